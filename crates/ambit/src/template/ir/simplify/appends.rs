//! A loop that only appends to a list is a `map` and a `filter`, and those run backward.

use std::convert::Infallible;

use super::{is_cheap, is_inert, mentions};
use crate::expr::builtins::ADD;
use crate::expr::{Each, Expr, ExprKind, Var};
use crate::template::ir::{Block, Loop, Module, NodeKind};

impl Module {
    /// The list that `each` adds to, and the items that it adds, if it does nothing else.
    pub(super) fn appended_by(&self, each: &Loop) -> Option<(Var, Expr)> {
        let mut temporary = Vec::new();
        let (test, statement) = match self.only_statement(&each.body, &mut temporary)? {
            NodeKind::Branch(arms) if arms.len() == 2 && arms[1].body.is_empty() => {
                (arms[0].test.as_ref(), self.only_statement(&arms[0].body, &mut temporary)?)
            }
            statement => (None, statement),
        };
        let NodeKind::Assign { var, value, .. } = statement else { return None };
        let [Expr { kind: ExprKind::Var(old), .. }, Expr { kind: ExprKind::List(items), .. }] =
            value.applies(&ADD)?
        else {
            return None;
        };
        let [item] = &items[..] else { return None };
        let is_closed = |expr: &Expr| {
            is_inert(expr) && is_cheap(expr) && !temporary.iter().chain([var]).any(|&var| mentions(expr, var))
        };
        if old != var || each.counted || each.is_decorated() || !test.into_iter().chain([item]).all(is_closed)
        {
            return None;
        }
        let steps = test.map(|test| (Each::Filter, test)).into_iter().chain([(Each::Map, item)]);
        let step =
            |list: Expr, (step, body)| list.each(step, with_local(body, Var::Slot(each.item)), value.span);
        Some((*var, steps.fold(each.list.clone(), step)))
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

/// `body`, which has no lambda in it, as that of a lambda whose parameter stands for `item`.
fn with_local(body: &Expr, item: Var) -> Expr {
    if matches!(body.kind, ExprKind::Var(var) if var == item) {
        return Expr::var(Var::Local(0), body.span);
    }
    let Ok(body) = body.map_operands(|operand| Ok::<_, Infallible>(with_local(operand, item)));
    body
}
