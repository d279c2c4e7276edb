//! Writes out the function that `filter` or `find` is given, so that a join can be seen in it.

use std::convert::Infallible;

use ambit_base::stack;
use ambit_expr::{Each, Expr, ExprKind, Function, Pattern, Var};

/// `expr`, with the body in place of each predicate that is one clause with only variables for parameters.
pub fn inlined(expr: &Expr, functions: &[Function]) -> Expr {
    let mut expr = rewritten(expr, |operand| stack::grow(|| inlined(operand, functions)));
    if let ExprKind::Each(Each::Filter | Each::Find, pair) = &mut expr.kind
        && let Some(body) = body_of(&pair[1], functions)
    {
        pair[1] = body;
    }
    expr
}

fn rewritten(expr: &Expr, mut replace: impl FnMut(&Expr) -> Expr) -> Expr {
    let Ok(expr) = expr.map_operands(|operand| Ok::<_, Infallible>(replace(operand)));
    expr
}

fn body_of(test: &Expr, functions: &[Function]) -> Option<Expr> {
    // A lambda is a case of the item. A function is one of its arguments, and sees nothing else.
    let (case, args) = match &test.kind {
        ExprKind::Case(lambda) => (lambda, None),
        ExprKind::Call(function, args) if let ExprKind::Case(case) = &functions[*function].body.kind => {
            (case, Some(args))
        }
        _ => return None,
    };
    let [arm] = &case.arms[..] else { return None };
    let has_binders = arm.body.any(&mut |part| matches!(part.kind, ExprKind::Each(..) | ExprKind::Case(_)));
    let is_plain = arm.guard.is_none() && arm.patterns.iter().all(|pattern| matches!(pattern, Pattern::Bind));
    if has_binders || !is_plain || args.is_some_and(|args| args.iter().any(|arg| arg.path_root().is_none())) {
        return None;
    }
    let local = |depth: u32| match args {
        Some(args) => {
            args[args.len() - 1 - depth.checked_sub(arm.binds).unwrap_or(depth) as usize].kind.clone()
        }
        None => ExprKind::Var(Var::Local(depth.saturating_sub(1))),
    };
    Some(Expr { span: test.span, ..substituted(&arm.body, &local) })
}

fn substituted(expr: &Expr, local: &dyn Fn(u32) -> ExprKind) -> Expr {
    match expr.kind {
        ExprKind::Var(Var::Local(depth)) => Expr::new(local(depth), expr.span),
        _ => rewritten(expr, |operand| substituted(operand, local)),
    }
}
