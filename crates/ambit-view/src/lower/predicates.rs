//! Writes out the function that `filter` or `find` is given, so that a join or a link can be seen in it.

use ambit_base::stack;
use ambit_expr::{Case, Each, Expr, ExprKind, Function, Pattern};

/// `expr`, with the body in place of each predicate that is one clause with only variables for parameters.
pub fn inlined(expr: &Expr, functions: &[Function]) -> Expr {
    let mut expr = expr.with_operands(|operand| stack::grow(|| inlined(operand, functions)));
    if let ExprKind::Each(Each::Filter | Each::Find, pair) = &mut expr.kind
        && let Some(body) = body_of(&pair[1], functions)
    {
        pair[1] = Expr { span: pair[1].span, ..body };
    }
    expr
}

fn body_of(test: &Expr, functions: &[Function]) -> Option<Expr> {
    // A lambda is a case of the item. A function is one of its parameters, and sees nothing else.
    match &test.kind {
        ExprKind::Case(lambda) => only_clause(lambda),
        ExprKind::Call(function, args) if let ExprKind::Case(case) = &functions[*function].body.kind => {
            let are_paths = args.iter().all(|arg| arg.path_root().is_some());
            Some(only_clause(case).filter(|_| are_paths)?.given(args))
        }
        _ => None,
    }
}

fn only_clause(case: &Case) -> Option<Expr> {
    let [arm] = &case.arms[..] else { return None };
    let is_plain = arm.guard.is_none() && arm.patterns.iter().all(|pattern| matches!(pattern, Pattern::Bind));
    is_plain.then(|| arm.body.given(&case.subjects))
}
