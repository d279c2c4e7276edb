//! Items that go from a loop which shows only some of a list.
//!
//! If another loop shows the whole list, it is that one which says what the list holds. To remove
//! a user's line from the administrators then means that the user is none, not that the user is gone.

use ambit_base::value::align::dropped;
use ambit_base::value::{List, Value};
use ambit_expr::{Each, ExprKind, Var, Want};
use ambit_template::ir::{Arm, Loop, Node, NodeId, NodeKind};
use foldhash::HashMap;

use super::cells::{Cell, Origin};
use super::family::Family;
use super::items::{Entry, with_unshown};
use super::put::Putter;

impl<'a> Putter<'a> {
    /// Adds to `entries` the items that are to stay unseen, and returns by position what they become.
    pub(super) fn hide_missing(
        &mut self,
        id: NodeId,
        each: &'a Loop,
        items: &List,
        entries: &mut Vec<Entry>,
    ) -> HashMap<usize, Value> {
        let module = self.cells.module;
        let is_partial =
            module.node(id).traits.hides_items || matches!(each.list.kind, ExprKind::Each(Each::Filter, _));
        if !is_partial || entries.iter().filter_map(|entry| entry.item.get()).count() == items.len() {
            return HashMap::default();
        }
        let shows_all = |(other, node): (NodeId, &Node)| match &node.kind {
            NodeKind::Loop(whole) if whole.list.path_root().is_some() && other != id => {
                node.traits.repeated
                    && !node.traits.hides_items
                    && !node.traits.silent
                    && Family::of(&whole.list, other) == Family::of(&each.list, id)
            }
            _ => false,
        };
        if !(0..).zip(&module.nodes).any(shows_all) {
            return HashMap::default();
        }
        let missing = dropped(entries.iter().map(|entry| entry.item.get()), items.len());
        let hidden: Vec<_> = missing.filter_map(|at| Some((at, self.hidden(each, &items[at])?))).collect();
        *entries = with_unshown(std::mem::take(entries), hidden.iter().map(|(at, _)| *at));
        hidden.into_iter().collect()
    }

    /// `item`, changed so that it fails the loop's filter or the one `IF` that is its body.
    fn hidden(&mut self, each: &'a Loop, item: &Value) -> Option<Value> {
        if let ExprKind::Each(Each::Filter, pair) = &each.list.kind {
            return self.cells.view(&[]).scope().rejected(item, &pair[1], self.cells.policy);
        }
        let module = self.cells.module;
        let [only] = each.body[..] else { return None };
        let NodeKind::Branch(arms) = &module.node(only).kind else { return None };
        let [Arm { test: Some(test), .. }, otherwise] = &arms[..] else { return None };
        let slot = Var::Slot(each.item);
        let cell = self.cells.bind(slot, Cell::new(item.clone(), Origin::Held, false));
        let writes =
            self.cells.view(&[]).scope().update(test, &Want::Truth(false), self.cells.policy).ok()?;
        if !otherwise.body.is_empty() || writes.iter().any(|write| write.var != slot) {
            return None;
        }
        self.cells.apply(writes, &[]).ok()?;
        Some(self.cells.cells[cell].value.clone())
    }
}
