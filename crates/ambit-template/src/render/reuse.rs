//! An item that is as it was prints as it did, if its loop's body reads nothing but the item.

use ambit_base::value::Value;
use ambit_expr::Var;

use super::Trace;
use crate::ir::{Loop, Module, NodeId, NodeKind};

/// So many old items are looked at for each new one. After a longer gap, items are printed anew.
const AHEAD: usize = 8;

/// The items of a loop in an earlier trace, with their texts.
pub struct Printed<'a> {
    items: Vec<(&'a Value, &'a str)>,
    next: usize,
}

impl<'a> Printed<'a> {
    /// Only a loop outside all others is sure to have run once.
    pub fn of(old: &'a Trace, id: NodeId, each: &Loop) -> Option<Self> {
        let tree = &old.tree;
        let run = tree.children(0).find(|&at| tree.events[at].node == id)?;
        let is_closed =
            !old.is_partial && !tree.node(run).traits.assigns && reads_only_its_item(tree.module, each);
        let items = old.lists[tree.events[run].tag as usize]
            .iter()
            .zip(tree.children(run).map(|item| tree.text_of(item)));
        is_closed.then(|| Printed { items: items.collect(), next: 0 })
    }

    pub fn text_of(&mut self, item: &Value) -> Option<&'a str> {
        let is_same = |old: &Value| old.as_map().is_some() && old.is_shared_with(item);
        self.next += self.items[self.next..].iter().take(AHEAD).position(|(old, _)| is_same(old))? + 1;
        Some(self.items[self.next - 1].1)
    }
}

fn reads_only_its_item(module: &Module, each: &Loop) -> bool {
    let (mut own, mut exprs, mut pending) = (vec![Var::Slot(each.item)], Vec::new(), each.body.clone());
    while let Some(id) = pending.pop() {
        let kind = &module.node(id).kind;
        match kind {
            NodeKind::Call(_) => return false,
            NodeKind::Assign { var, declares: true, .. } => own.push(*var),
            NodeKind::Loop(inner) => {
                own.extend((0..if inner.counted { 3 } else { 1 }).map(|at| Var::Slot(inner.item + at)))
            }
            _ => {}
        }
        exprs.extend(kind.exprs());
        pending.extend(kind.blocks().into_iter().flatten());
    }
    exprs.into_iter().all(|expr| expr.reads_only(|var| matches!(var, Var::Local(_)) || own.contains(&var)))
}
