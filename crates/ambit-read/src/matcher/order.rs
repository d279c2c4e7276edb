//! Loops over sorted lists. With no old data, the place where their keys stop rising is where they end.
//!
//! Two such loops in a row may print alike, as those over the peer groups and the neighbours of a router do.

use std::cmp::Ordering;

use ambit_base::value::Str;
use ambit_expr::builtins::LIST;
use ambit_expr::{Each, Expr, ExprKind, Var, unfolded};
use ambit_template::ir::{Module, NodeId, NodeKind};
use foldhash::HashMap;

use super::choices::Alt;
use super::machine::{Machine, State};

/// For each sorted loop, and each hole that shows the key of the innermost one: how no key compares with the next.
pub type Orders = HashMap<NodeId, Ordering>;

/// The text of the key that the innermost sorted loop has last shown.
pub type Key = (u32, u32);

pub fn find(module: &Module) -> Orders {
    let mut orders = Orders::default();
    let bodies = module.templates.iter().flat_map(|template| &template.body);
    let mut pending = Vec::from_iter(bodies.map(|&id| (id, None)));
    while let Some((id, mut sorted)) = pending.pop() {
        let kind = &module.node(id).kind;
        match kind {
            NodeKind::Loop(each) if let Some((fields, wrong)) = sort_key(&each.list) => {
                sorted = Some(((Var::Slot(each.item), fields), wrong));
                orders.insert(id, wrong);
            }
            NodeKind::Hole(hole) if let Some((key, wrong)) = &sorted => {
                let shows_key = !hole.escape && hole.value.fields().as_ref() == Some(key);
                orders.extend(shows_key.then_some((id, *wrong)));
            }
            // Its items may stand among those of other loops.
            NodeKind::Unord(_) => continue,
            _ => {}
        }
        pending.extend(kind.blocks().into_iter().flatten().map(|&inner| (inner, sorted.clone())));
    }
    orders
}

/// The fields of an item by which `list` is sorted.
fn sort_key(list: &Expr) -> Option<(Vec<Str>, Ordering)> {
    match &list.unneeded().kind {
        ExprKind::Each(Each::SortBy { descending }, pair) => {
            let (var, fields) = unfolded(&pair[1]).fields()?;
            (var == Var::Local(0))
                .then_some((fields, if *descending { Ordering::Less } else { Ordering::Greater }))
        }
        ExprKind::Each(Each::Filter, pair) => sort_key(&pair[0]),
        _ => sort_key(list.unneeded().applies(&LIST)?.first()?),
    }
}

/// Whether two keys compare as `wrong` does, be they strings, with or without regard to case, or numbers.
fn are_out_of_order(first: &str, second: &str, wrong: Ordering) -> bool {
    let numbers = first.parse::<f64>().ok().zip(second.parse::<f64>().ok());
    [first, second].iter().all(|key| key.starts_with(char::is_alphanumeric) && !key.contains('\n'))
        && first.cmp(second) == wrong
        && first.to_lowercase().cmp(&second.to_lowercase()) == wrong
        && numbers.is_none_or(|(first, second)| first.total_cmp(&second) == wrong)
}

impl Machine<'_> {
    /// Old data has its own order. Where lines may be skipped, one that is out of order should not be.
    pub fn order_at(&self, node: NodeId) -> Option<Ordering> {
        let applies = self.facts.enabled && self.request.guide.is_none() && !self.request.keep_unknown;
        applies.then(|| self.program.orders.get(&node).copied())?
    }

    pub fn key_text(&self, (start, end): Key) -> &str {
        &self.request.text[start as usize..end as usize]
    }

    /// Whether the hole `id` can have the text of `alt`, as far as the order of its loop goes.
    pub fn is_in_order(&mut self, state: &mut State, id: NodeId, alt: Alt) -> bool {
        let Some(wrong) = self.order_at(id) else { return true };
        let last = std::mem::replace(&mut state.key, (alt.start, alt.end));
        let is_wrong = are_out_of_order(self.key_text(last), self.key_text(state.key), wrong);
        self.facts.ever_refuted |= is_wrong;
        !is_wrong
    }
}
