//! Text and lists that are built part by part, and what can be told of them without the data.

use ambit_base::stack;
use ambit_base::value::Value;
use ambit_expr::builtins::{ADD, CONCAT, INHERITED, JOIN, STRING};
use ambit_expr::{Each, Expr, ExprKind};

use super::is_same;

/// Whether the matcher gains by seeing its parts.
pub fn is_text(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Const(value) => value.as_str().is_some(),
        ExprKind::Cond(parts) => parts[1..].iter().any(is_text),
        _ => {
            expr.applies(&CONCAT).or(expr.applies(&STRING)).is_some()
                || expr.applies(&ADD).is_some_and(|sides| sides.iter().any(is_text))
                || joined_texts(expr).is_some()
        }
    }
}

/// The list, the text for its innermost local and what stands between two, if `expr` is one text for each item.
pub fn joined_texts(expr: &Expr) -> Option<(&Expr, &Expr, &str)> {
    let [Expr { kind: ExprKind::Each(Each::Map, pair), .. }, joint] = expr.applies(&JOIN)? else {
        return None;
    };
    (is_text(&pair[1]) && !pair[1].has_free_locals(1)).then_some((
        &pair[0],
        &pair[1],
        joint.as_const()?.as_str()?,
    ))
}

/// Whether it is text that is never empty.
pub fn has_text(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Const(value) => value.as_str().is_some_and(|text| !text.is_empty()),
        ExprKind::Cond(parts) => parts[1..].iter().all(has_text),
        _ => expr.applies(&CONCAT).or(expr.applies(&ADD)).is_some_and(|sides| sides.iter().any(has_text)),
    }
}

/// Whether it is a variable's value from before the template has set it.
pub fn is_inherited(expr: &Expr) -> bool {
    expr.applies(&INHERITED).is_some()
}

/// An item of a list, and the condition under which it is there.
pub type Item = (Expr, Expr);

/// The items of a list that is spelled out, or appended to under conditions.
pub fn items(expr: &Expr) -> Option<Vec<Item>> {
    match (&expr.kind, expr.applies(&ADD)) {
        (ExprKind::List(all), _) => {
            Some(all.iter().map(|item| (Expr::constant(true, item.span), item.clone())).collect())
        }
        (ExprKind::Cond(parts), _) => {
            let under = |test: Expr, list: &Expr| {
                Some(Vec::from_iter(
                    items(list)?.into_iter().map(|(own, item)| (and(test.clone(), own), item)),
                ))
            };
            Some(
                [under(parts[0].clone(), &parts[1])?, under(parts[0].clone().negated(), &parts[2])?].concat(),
            )
        }
        (_, Some([first, rest])) => Some([stack::grow(|| items(first))?, items(rest)?].concat()),
        _ => None,
    }
}

/// The item of a list that has at most one, whichever way its conditions go.
pub fn only_item(list: &Expr) -> Option<Item> {
    let is_never = |(test, _): &Item| truth(test) == Some(false);
    match (&list.kind, list.applies(&ADD)) {
        (ExprKind::List(all), _) if all.len() <= 1 => {
            Some((Expr::constant(all.len() == 1, list.span), all.first().unwrap_or(list).clone()))
        }
        (ExprKind::Cond(parts), _) => {
            let [then, otherwise] = [1, 2].map(|at| stack::grow(|| only_item(&parts[at])));
            let item = match (then.as_ref()?, otherwise.as_ref()?) {
                (only, other) | (other, only) if is_never(other) => only.1.clone(),
                (then, otherwise) => cond(&parts[0], then.1.clone(), otherwise.1.clone()),
            };
            Some((either(&parts[0], then?.0, otherwise?.0), item))
        }
        (_, Some([first, rest])) => match (stack::grow(|| only_item(first))?, only_item(rest)?) {
            (only, other) | (other, only) if is_never(&other) => Some(only),
            _ => None,
        },
        _ => None,
    }
}

/// The text of `items` with `joint` between them. The first that is there has no joint before it,
/// so each that can be the first gets an arm.
pub fn joined(items: &[Item], joint: &Expr) -> Expr {
    let nothing = || Expr::constant("", joint.span);
    let concat = |left: Expr, right: Expr| {
        let span = right.span;
        Expr::apply(&CONCAT, [left, right], span)
    };
    let Some(((test, first), rest)) = items.split_first() else { return nothing() };
    let later = rest.iter().map(|(test, item)| cond(test, concat(joint.clone(), item.clone()), nothing()));
    let text = later.fold(concat(nothing(), first.clone()), concat);
    if truth(test) == Some(true) { text } else { cond(test, text, joined(rest, joint)) }
}

pub fn truth(test: &Expr) -> Option<bool> {
    test.as_const().map(Value::is_truthy)
}

pub fn cond(test: &Expr, then: Expr, otherwise: Expr) -> Expr {
    match truth(test) {
        Some(true) => then,
        Some(false) => otherwise,
        None => Expr::new(ExprKind::Cond(Box::new([test.clone(), then, otherwise])), test.span),
    }
}

/// A test that both hold.
pub fn and(a: Expr, b: Expr) -> Expr {
    match (truth(&a), truth(&b), a.span) {
        (Some(true), ..) | (_, Some(false), _) => b,
        (Some(false), ..) | (_, Some(true), _) => a,
        (.., span) => Expr::new(ExprKind::And(Box::new([a, b])), span),
    }
}

/// A test that either holds.
pub fn or(a: Expr, b: Expr) -> Expr {
    match (truth(&a), truth(&b), a.span) {
        (Some(false), ..) | (_, Some(true), _) => b,
        (Some(true), ..) | (_, Some(false), _) => a,
        (.., span) => Expr::new(ExprKind::Or(Box::new([a, b])), span),
    }
}

/// A choice between two tests, as one test.
pub fn either(test: &Expr, then: Expr, otherwise: Expr) -> Expr {
    match (truth(&then), truth(&otherwise)) {
        (Some(true), _) => or(test.clone(), otherwise),
        (Some(false), _) => and(test.clone().negated(), otherwise),
        (_, Some(true)) => or(test.clone().negated(), then),
        (_, Some(false)) => and(test.clone(), then),
        _ => cond(test, then, otherwise),
    }
}

/// What `longer` has after `start`, if it is made by adding to that. `nothing` is an empty text or list.
fn rest_after(longer: &Expr, start: &Expr, nothing: &Expr) -> Option<Expr> {
    if is_same(longer, start) {
        return Some(nothing.clone());
    }
    let adds = !is_text(nothing) || is_text(longer);
    let [left, right] = longer.applies(&CONCAT).or(longer.applies(&ADD).filter(|_| adds))? else {
        return None;
    };
    let ExprKind::Apply(operator, _) = longer.kind else { return None };
    Some(Expr::apply(
        operator,
        [stack::grow(|| rest_after(left, start, nothing))?, right.clone()],
        longer.span,
    ))
}

/// `then if test else otherwise`, with the text or the items that both start with in front of it.
pub fn choice(test: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
    let mut starts = std::iter::successors(Some(otherwise), |longer| {
        Some(&longer.applies(&CONCAT).or(longer.applies(&ADD))?[0])
    });
    let shared = starts.find_map(|start| {
        let (operator, nothing) = match is_text(start) {
            true => (&CONCAT, Expr::constant("", then.span)),
            false => (&ADD, items(start).map(|_| Expr::new(ExprKind::List(Vec::new()), then.span))?),
        };
        let rest = cond(test, rest_after(then, start, &nothing)?, rest_after(otherwise, start, &nothing)?);
        Some(Expr::apply(operator, [start.clone(), rest], start.span))
    });
    shared.unwrap_or_else(|| cond(test, then.clone(), otherwise.clone()))
}
