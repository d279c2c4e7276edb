//! Writes helpers out where the shape of an expression decides how it is read. So it means the same in a helper.

use ambit_base::stack;
use ambit_expr::{Expr, ExprKind};

use super::Lowerer;

/// A helper may call itself, and each level may multiply the size.
const DEEPEST: usize = 3;

impl Lowerer<'_> {
    /// `expr`, with the body of each small helper in place of its call.
    pub(super) fn written_out(&self, expr: &Expr) -> Expr {
        self.everywhere(expr, DEEPEST)
    }

    fn everywhere(&self, expr: &Expr, depth: usize) -> Expr {
        match self.body_of(expr).filter(|_| depth > 0) {
            Some(body) => self.everywhere(&body, depth - 1),
            None => expr.with_operands(|operand| stack::grow(|| self.everywhere(operand, depth))),
        }
    }

    /// `value` as the choice that it is, if it calls a helper that makes one.
    pub(super) fn as_choice(&self, value: &Expr) -> Option<Expr> {
        self.choice(value, DEEPEST)
    }

    fn choice(&self, value: &Expr, depth: usize) -> Option<Expr> {
        let ExprKind::Cond(parts) = &value.kind else {
            return self.choice(&self.body_of(value)?, depth.checked_sub(1)?);
        };
        let arm =
            |at: usize| stack::grow(|| self.choice(&parts[at], depth)).unwrap_or_else(|| parts[at].clone());
        Some(Expr::new(ExprKind::Cond(Box::new([parts[0].clone(), arm(1), arm(2)])), value.span))
    }

    fn body_of(&self, call: &Expr) -> Option<Expr> {
        let ExprKind::Call(index, args) = &call.kind else { return None };
        let function = &self.module.functions[*index];
        // Any other argument would be computed again wherever it is used.
        let is_cheap = |arg: &Expr| arg.path_root().is_some() || arg.as_const().is_some();
        if !self.checked_helpers.contains(index) || !function.is_simple() || !args.iter().all(is_cheap) {
            return None;
        }
        Some(Expr { span: call.span, ..function.body.given(args) })
    }
}
