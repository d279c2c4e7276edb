//! Works out filters and tests of what a variable holds, for each way in which it can have been set.
//!
//! After `if a: set line = "x"`, the test `line is defined` is the test `a`. The matcher and the
//! way back know what to do with that one.

use ambit_base::stack;
use ambit_base::value::Value;
use ambit_expr::builtins::{
    DEFAULT, DEFINED, EQUAL, GREATER, JOIN, JSON_SLICE, LENGTH, NOT, SLICE, UNDEFINED, UNEQUAL,
};
use ambit_expr::{Expr, ExprKind};

use super::built::{cond, either, has_text, is_inherited, is_text, items, joined, or};
use super::{Known, name_of, substitute};
use crate::ir::Module;

/// Joining takes an arm for each optional item, and each arm has all the items after its own.
const MOST_JOINED: usize = 16;

/// `expr`, with fields, `default` and `join` applied to the records, text and lists that are spelled out in it.
pub fn folded(expr: &Expr) -> Expr {
    let expr = expr.with_operands(|operand| stack::grow(|| folded(operand)));
    let simpler = match (&expr.kind, expr.applies(&DEFAULT), expr.applies(&JOIN)) {
        (ExprKind::Need(value, empty), ..) if is_text(value) || items(value).is_some() => {
            let needed =
                |way: &Expr| Expr::new(ExprKind::Need(Box::new(way.clone()), empty.clone()), expr.span);
            each_way(value, &|way| Some(if is_set(way) { way.clone() } else { needed(way) }), &cond)
        }
        (ExprKind::Field { base, name, .. }, ..) => {
            let field = |way: &Expr| {
                let ExprKind::Record(fields) = &way.kind else { return None };
                let is_named = |key: &Expr| key.as_const().and_then(Value::as_str) == Some(name);
                let field = fields.iter().rfind(|(key, _)| is_named(key) || key.as_const().is_none())?;
                is_named(&field.0).then(|| field.1.clone())
            };
            each_way(base, &field, &cond)
        }
        (_, Some([value, fallback]), _) if value.path_root().is_none() && !is_inherited(value) => {
            let or_fallback = |way: &Expr| match is_inherited(way) {
                true => {
                    Some(cond(&Expr::apply(&DEFINED, [way.clone()], way.span), way.clone(), fallback.clone()))
                }
                false => is_set(way).then(|| way.clone()),
            };
            each_way(value, &or_fallback, &cond)
        }
        _ if let Some(args @ [whole, ..]) = expr.applies(&SLICE)
            && whole.is_json() =>
        {
            Some(Expr::apply(&JSON_SLICE, args, expr.span))
        }
        (_, _, Some([list, joint])) if joint.as_const().is_some() => {
            items(list).filter(|items| items.len() <= MOST_JOINED).map(|items| joined(&items, joint))
        }
        _ => None,
    };
    simpler.unwrap_or(expr)
}

/// Whether one way of setting a variable surely defines it.
fn is_set(way: &Expr) -> bool {
    way.as_const().map_or_else(|| is_text(way) || items(way).is_some(), |value| !value.is_absent())
}

/// `value`, with each of the ways that it chooses between replaced. `choose` puts two together again.
fn each_way(
    value: &Expr,
    replace: &dyn Fn(&Expr) -> Option<Expr>,
    choose: &dyn Fn(&Expr, Expr, Expr) -> Expr,
) -> Option<Expr> {
    let ExprKind::Cond(parts) = &value.kind else { return replace(value) };
    let [then, otherwise] = [1, 2].map(|at| stack::grow(|| each_way(&parts[at], replace, choose)));
    Some(choose(&parts[0], then?, otherwise?))
}

impl Module {
    /// `test` in terms of the conditions under which its variables were set, where those decide any part of it.
    pub(super) fn decided(&self, test: &Expr, known: &Known) -> Option<Expr> {
        if matches!(test.kind, ExprKind::And(_) | ExprKind::Or(_)) || test.applies(&NOT).is_some() {
            let mut has_changed = false;
            let new = test.with_operands(|part| {
                self.decided(part, known).inspect(|_| has_changed = true).unwrap_or_else(|| part.clone())
            });
            return has_changed.then_some(new);
        }
        let mut found = None;
        test.any(&mut |part| {
            found = name_of(part).and_then(|name| Some((known.get(&name)?, name)));
            found.is_some()
        });
        let (value, name) = found.filter(|(value, _)| !is_inherited(value))?;
        let decide = |way: &Expr| {
            let test = substitute(test, &Known::from_iter([(name.clone(), way.clone().into())]));
            let constant = || self.constant(&test).map(|value| Expr::constant(value.is_truthy(), test.span));
            if is_inherited(way) { Some(test) } else { constant().or_else(|| of_built(&test)) }
        };
        each_way(value, &decide, &either)
    }
}

/// A test of text or a list whose parts come from the data, if it needs none of those.
fn of_built(test: &Expr) -> Option<Expr> {
    let constant = |truth: bool| Expr::constant(truth, test.span);
    let has_parts = |value: &Expr| match value.unneeded() {
        text if has_text(text) => Some(constant(true)),
        list => Some(items(list)?.into_iter().map(|(test, _)| test).fold(constant(false), or)),
    };
    let ExprKind::Apply(_, args) = &test.kind else { return has_parts(test) };
    let is_empty_text = |other: &Expr| other.as_const().and_then(Value::as_str) == Some("");
    let is = |builtin| test.applies(builtin).is_some();
    match &args[..] {
        [value] if is(&DEFINED) || is(&UNDEFINED) => is_set(value).then(|| constant(is(&DEFINED))),
        [text, other] if (is(&EQUAL) || is(&UNEQUAL)) && is_empty_text(other) => {
            has_text(text.unneeded()).then(|| constant(is(&UNEQUAL)))
        }
        [length, zero] if is(&GREATER) && zero.as_const() == Some(&Value::Int(0)) => {
            has_parts(&length.applies(&LENGTH)?[0])
        }
        _ => has_parts(test),
    }
}
