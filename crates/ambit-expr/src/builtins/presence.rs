//! Tests of whether a value is there, and fallbacks for one that is not.

use ambit_base::value::Value;

use super::Property::{Normalizes, PassesOn, PassesTest, SeesOutline, Shallow};
use super::{Args, Builtin, Plan, Precedence, work};
use crate::Want;

pub static DEFINED: Builtin = Builtin::new("defined", |args| Ok((!args.get(0).is_absent()).into()))
    .properties(&[Shallow, SeesOutline])
    .work(work::flat)
    .back(|_, want| define(want.truth()));

pub static UNDEFINED: Builtin = Builtin::new("undefined", |args| Ok(args.get(0).is_absent().into()))
    .properties(&[SeesOutline])
    .work(work::flat)
    .back(|_, want| define(want.truth().map(|truth| !truth)));

fn define(truth: Option<bool>) -> Vec<Plan> {
    Vec::from_iter(
        truth.map(
            |truth| if truth { Plan::ask(0, Want::Present) } else { Plan::set(0, Value::Absent).forced() },
        ),
    )
}

/// The second argument where the first is absent, or, if the third says so, false.
pub static DEFAULT: Builtin = Builtin::new("default", |args| {
    let is_missing = args.get(0).is_absent() || (args.flag(2) && !args.flag(0));
    Ok(if !is_missing {
        args.get(0).clone()
    } else if args.values.len() > 1 {
        args.get(1).clone()
    } else {
        "".into()
    })
})
.properties(&[PassesOn, Normalizes, Shallow, PassesTest])
.work(work::flat)
.signature("default_value=, boolean=")
.back(edit_the_value);

/// An edit goes to the value, and to its fallback only if the value cannot take it.
fn edit_the_value(args: Args, want: &Want) -> Vec<Plan> {
    let like = if args.get(0).is_nothing() { args.get(1) } else { args.get(0) };
    let settled = match want {
        Want::Truth(true) => None,
        Want::Text(_) if like.as_str() == Some("") => None,
        _ => want.settle(like, args.cx.notation()),
    };
    let direct = Plan::ask(0, want.clone());
    let mut plans = match settled {
        Some(value) if args.get(0).is_nothing() && !matches!(want, Want::Items(..)) => {
            vec![Plan::set(0, value), direct]
        }
        _ => vec![direct, Plan::set(0, Value::Absent)],
    };
    // Text that differs from the fallback's can only be the value's own.
    plans[0].forced = !want.holds(args.get(1), args.cx.notation()) && !matches!(want, Want::Truth(_));
    plans.push(Plan::ask(1, want.clone()));
    plans
}

/// `a ?: b`
pub static ELVIS: Builtin =
    Builtin::new("?:", |args| Ok(args.get(usize::from(args.get(0).is_nothing())).clone()))
        .infix(Precedence::Fallback)
        .properties(&[PassesOn, PassesTest])
        .work(work::flat)
        .back(edit_the_value);
