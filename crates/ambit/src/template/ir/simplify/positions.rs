//! A loop over the positions of a list, `for i in range(xs | length)`, goes through its items.
//!
//! A range takes no edits, so only then can an item be added or removed.

use super::{Inliner, Known, substitute};
use crate::base::stack;
use crate::expr::builtins::python::{INDEXED, RANGE};
use crate::expr::builtins::{ADD, LENGTH};
use crate::expr::{Expr, ExprKind, Var};
use crate::template::ir::Loop;
use crate::value::Value;

impl Inliner<'_> {
    pub(super) fn by_items(&mut self, each: &mut Loop, known: &Known) -> Option<()> {
        let span = each.list.span;
        let (start, end) = match each.list.applies(&RANGE)? {
            [end] => (Expr::constant(0i64, span), end),
            [start, end] => (start.clone(), end),
            _ => return None,
        };
        let end =
            if end.unneeded().applies(&LENGTH).is_some() { end.clone() } else { substitute(end, known) };
        let list = end.unneeded().applies(&LENGTH)?.first()?;
        let (path, position) = (list.fields()?, Var::Slot(each.item));
        let changed = self.assigned(&each.body);
        let is_steady = |var: Var| !self.sets_global && !changed.contains(&var);
        (is_steady(path.0) && is_steady(position) && start.reads_only(is_steady)).then_some(())?;
        let is_item = |expr: &Expr| {
            matches!(&expr.kind, ExprKind::Index { base, index, .. }
                if base.fields().as_ref() == Some(&path) && index.fields() == Some((position, Vec::new())))
        };
        let nodes = self.module.inside(&each.body);
        let mut exprs = nodes.iter().flat_map(|&id| self.module.node(id).kind.exprs());
        exprs.find(|expr| expr.any(&mut { is_item }))?;

        let (item, count) = (ExprKind::Var(position), Expr::var(Var::Slot(each.item + 1), span));
        let index = match start.as_const() {
            Some(Value::Int(0)) => count.kind,
            _ => Expr::apply(&ADD, [start.clone(), count], span).kind,
        };
        for id in nodes {
            for expr in self.module.nodes[id as usize].kind.exprs_mut() {
                *expr = replaced(expr, &|part| match part.kind {
                    ExprKind::Var(var) if var == position => Some(index.clone()),
                    _ => is_item(part).then(|| item.clone()),
                });
            }
        }
        (each.list, each.counted) = (Expr::apply(&INDEXED, [list.clone(), start], list.span), true);
        Some(())
    }
}

/// `expr`, with the outermost parts replaced for which `new` has something.
fn replaced(expr: &Expr, new: &dyn Fn(&Expr) -> Option<ExprKind>) -> Expr {
    match new(expr) {
        Some(kind) => Expr::new(kind, expr.span),
        None => expr.with_operands(|operand| stack::grow(|| replaced(operand, new))),
    }
}
