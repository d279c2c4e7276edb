//! A loop that only appends to a list or a text is a `map` and a `filter`, and those run backward.

use super::accumulators::added;
use super::built::is_text;
use super::{Name, is_cheap, is_inert, mentions, name_of};
use crate::expr::builtins::python::SET_IN;
use crate::expr::builtins::{ADD, CONCAT, JOIN};
use crate::expr::{Each, Expr, ExprKind, Var};
use crate::template::ir::{Block, Loop, Module, NodeKind};

impl Module {
    /// One assignment that does what `each` does. `is_empty` tells whether a list has no items yet.
    pub(super) fn as_assignment(&self, each: &Loop, is_empty: impl Fn(&Name) -> bool) -> Option<NodeKind> {
        let mut temporary = Vec::new();
        let (test, statement) = match self.only_statement(&each.body, &mut temporary)? {
            NodeKind::Branch(arms) if arms.len() == 2 && arms[1].body.is_empty() => {
                (arms[0].test.as_ref(), self.only_statement(&arms[0].body, &mut temporary)?)
            }
            statement => (None, statement),
        };
        let NodeKind::Assign { var, value, .. } = statement else { return None };
        let (field, grown) = match value.applies(&SET_IN) {
            Some([_, part, key]) => (Some(key.as_const()?.as_str()?.into()), part),
            _ => (None, value),
        };
        let (name, span) = ((*var, field), value.span);
        let old = std::iter::successors(Some(grown), |longer| longer.operands().first().copied())
            .find(|start| name_of(start).as_ref() == Some(&name))?;
        let (item, is_list) = match &added(grown, &name)?[..] {
            [Expr { kind: ExprKind::List(items), .. }] if items.len() == 1 => (items[0].clone(), true),
            parts if is_text(grown) && grown.applies(&CONCAT).is_some() => {
                let concat = |text, part: &&Expr| Expr::apply(&CONCAT, [text, (*part).clone()], span);
                (parts.iter().fold(Expr::constant("", span), concat), false)
            }
            _ => return None,
        };
        let is_closed = |expr: &Expr| {
            is_inert(expr) && is_cheap(expr) && !temporary.iter().chain([var]).any(|&var| mentions(expr, var))
        };
        if each.counted || each.is_decorated() || !test.into_iter().chain([&item]).all(is_closed) {
            return None;
        }
        let steps = test.map(|test| (Each::Filter, test)).into_iter().chain([(Each::Map, &item)]);
        let step = |list: Expr, (step, body): (Each, &Expr)| {
            list.each(step, body.with_variable(Var::Slot(each.item), Var::Local(0)), span)
        };
        let items = steps.fold(each.list.clone(), step);
        let new = match is_list {
            true if is_empty(&name) => items,
            true => Expr::apply(&ADD, [old.clone(), items], span),
            false => Expr::apply(
                &CONCAT,
                [old.clone(), Expr::apply(&JOIN, [items, Expr::constant("", span)], span)],
                span,
            ),
        };
        let value = match value.applies(&SET_IN) {
            Some([whole, _, key]) => Expr::apply(&SET_IN, [whole.clone(), new, key.clone()], span),
            _ => new,
        };
        Some(NodeKind::Assign { var: *var, value, declares: false })
    }

    /// The one node of `block` beside those that set `temporary` variables, such as the `_` of `set _ = list.append(x)`.
    fn only_statement(&self, block: &Block, temporary: &mut Vec<Var>) -> Option<&NodeKind> {
        let mut statements = block.iter().map(|&id| &self.node(id).kind).filter(|kind| match kind {
            NodeKind::Assign { var, value, declares }
                if is_inert(value) && (*declares || temporary.contains(var)) =>
            {
                temporary.push(*var);
                false
            }
            _ => true,
        });
        statements.next().filter(|_| statements.next().is_none())
    }
}
