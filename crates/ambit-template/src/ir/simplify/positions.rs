//! A loop over the positions of a list, `for i in range(xs | length)`, goes through its items.
//!
//! A range takes no edits, so only then can an item be added or removed.

use ambit_base::stack;
use ambit_base::value::Value;
use ambit_expr::builtins::{ADD, Builtin, INDEXED, LENGTH, RANGE, SUBTRACT};
use ambit_expr::{Expr, ExprKind, Var};

use super::{Inliner, Known, mentions, substitute};
use crate::ir::Loop;

impl Inliner<'_> {
    pub(super) fn by_items(&mut self, each: &mut Loop, known: &Known) -> Option<()> {
        if self.pinned.contains(&Var::Slot(each.item)) {
            return None;
        }
        let span = each.list.span;
        let (start, end) = match each.list.applies(&RANGE)? {
            [end] => (Expr::constant(0i64, span), end),
            [start, end] => (start.clone(), end),
            _ => return None,
        };
        let has_length = end.any(&mut |part| part.applies(&LENGTH).is_some());
        let end = if has_length { end.clone() } else { substitute(end, known) };
        // In `range(1, xs | length + 1)`, the item is `xs[i - 1]`.
        let (length, offset) = with_offset(&end, &ADD);
        let list = length.unneeded().applies(&LENGTH)?.first()?;
        let (path, position) = (list.fields()?, Var::Slot(each.item));
        let changed = self.assigned(&each.body);
        let is_steady = |var: Var| !self.sets_global && !changed.contains(&var);
        (is_steady(path.0) && is_steady(position) && start.reads_only(is_steady)).then_some(())?;
        let is_position =
            |(at, less): (&Expr, i64)| less == offset && at.fields() == Some((position, Vec::new()));
        let is_item = |expr: &Expr| {
            matches!(&expr.kind, ExprKind::Index { base, index, .. }
                if base.fields().as_ref() == Some(&path) && is_position(with_offset(index, &SUBTRACT)))
        };
        // A macro or `call` block that is defined in the loop would take the item for the position.
        let mut all = self.module.nodes.iter().flat_map(|node| node.kind.exprs());
        (!all.any(|expr| mentions(expr, Var::Global(each.item)))).then_some(())?;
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
        let start = if offset == 0 {
            start
        } else {
            Expr::apply(&SUBTRACT, [start, Expr::constant(offset, span)], span)
        };
        (each.list, each.counted) = (Expr::apply(&INDEXED, [list.clone(), start], list.span), true);
        Some(())
    }
}

/// The operands, if `expr` applies `operator` to a value and a constant integer; else itself and zero.
fn with_offset<'e>(expr: &'e Expr, operator: &Builtin) -> (&'e Expr, i64) {
    match expr.applies(operator) {
        Some([value, Expr { kind: ExprKind::Const(Value::Int(offset)), .. }]) => (value, *offset),
        _ => (expr, 0),
    }
}

/// `expr`, with the outermost parts replaced for which `new` has something.
fn replaced(expr: &Expr, new: &dyn Fn(&Expr) -> Option<ExprKind>) -> Expr {
    match new(expr) {
        Some(kind) => Expr::new(kind, expr.span),
        None => expr.with_operands(|operand| stack::grow(|| replaced(operand, new))),
    }
}
