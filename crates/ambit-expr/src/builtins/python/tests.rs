//! Jinja's tests, as in `x is defined`.

use ambit_base::value::{Map, Value};

use super::text::{is_lower, is_upper};
use super::{Table, entry};
use crate::Want;
use crate::builtins::Property::{Shallow, TestsSort, TestsString};
use crate::builtins::{self as core, Args, Builtin, Outcome, Plan, equal, remainder, work};

pub static TESTS: Table = &[
    ("defined", &core::DEFINED),
    ("undefined", &core::UNDEFINED),
    entry!(
        "none",
        |args| Ok((*args.get(0) == Value::Null).into()),
        back | args,
        want | become_or_leave(args, want, Value::Null), work work::flat, properties &[Shallow]
    ),
    entry!(
        "true",
        |args| Ok((*args.get(0) == Value::Bool(true)).into()),
        back | _,
        want | Vec::from_iter(want.truth().map(|truth| Plan::set(0, truth))), work work::flat
    ),
    entry!(
        "false",
        |args| Ok((*args.get(0) == Value::Bool(false)).into()),
        back | _,
        want | Vec::from_iter(want.truth().map(|truth| Plan::set(0, !truth))), work work::flat
    ),
    entry!(
        "boolean",
        |args| Ok(matches!(args.get(0), Value::Bool(_)).into()),
        back | args,
        want | become_or_leave(args, want, false.into()), work work::flat, properties &[Shallow]
    ),
    entry!(
        "string",
        |args| Ok(args.get(0).as_str().is_some().into()),
        back | args,
        want | become_or_leave(args, want, args.text(0).as_ref().into()), work work::flat,
        properties &[Shallow, TestsSort, TestsString]
    ),
    entry!("integer", |args| Ok(matches!(args.get(0), Value::Int(_) | Value::BigInt(_)).into()), back become_number, work work::flat, properties &[Shallow]),
    entry!("float", |args| Ok(matches!(args.get(0), Value::Float(_)).into()), back become_number, work work::flat, properties &[Shallow]),
    entry!("number", |args| Ok((args.get(0).as_float().is_some() || matches!(args.get(0), Value::Bool(_))).into()), back become_number, work work::flat, properties &[Shallow]),
    entry!(
        "mapping",
        |args| Ok(args.get(0).as_map().is_some().into()),
        back | args,
        want | become_or_leave(args, want, Value::Map(Map::default())), work work::flat,
        properties &[Shallow, TestsSort]
    ),
    entry!("iterable", has_items, back become_list, work work::flat, properties &[Shallow, TestsSort]),
    entry!("sequence", has_items, back become_list, work work::flat, properties &[Shallow, TestsSort]),
    entry!("callable", |args| Ok(args.get(0).is_absent().into()), work work::flat),
    entry!("escaped", |args| Ok(matches!(args.get(0), Value::Markup(_)).into()), work work::flat),
    entry!("lower", is_lower),
    entry!("upper", is_upper),
    entry!("odd", |args| leaves(args, &Value::Int(2), 1.0)),
    entry!("even", |args| leaves(args, &Value::Int(2), 0.0)),
    entry!("divisibleby", |args| leaves(args, args.get(1), 0.0), signature "num"),
    entry!(
        "sameas",
        |args| Ok(args.get(0).is_shared_with(args.get(1)).into()),
        back | args,
        want | become_or_leave(args, want, args.get(1).clone()), work work::glancing, signature "other"),
    entry!("filter", |args| Ok(super::filter(&args.text(0)).is_some().into())),
    entry!("test", |args| Ok(super::test(&args.text(0)).is_some().into())),
    entry!(
        "truthy",
        |args| Ok(is_truthy(args).into()),
        back | _,
        want | core::ask_first(want.truth().map(Want::Truth)), work work::flat, signature "convert_bool="),
    entry!(
        "falsy",
        |args| Ok((!is_truthy(args)).into()),
        back | _,
        want | core::ask_first(want.truth().map(|truth| Want::Truth(!truth))), work work::flat, signature "convert_bool="),
    entry!("any", |args| Ok(args.list(0)?.iter().any(Value::is_truthy).into())),
    entry!("all", |args| Ok(args.list(0)?.iter().all(Value::is_truthy).into())),
    entry!("abs", |args| Ok(args.text(0).starts_with('/').into())),
    entry!("subset", |args| covers(args, 1, 0), signature "b"),
    entry!("superset", |args| covers(args, 0, 1), signature "b"),
    ("contains", &core::INCLUDES),
    ("eq", &core::EQUAL),
    ("equalto", &core::EQUAL),
    ("==", &core::EQUAL),
    ("ne", &core::UNEQUAL),
    ("!=", &core::UNEQUAL),
    ("lt", &core::LESS),
    ("lessthan", &core::LESS),
    ("<", &core::LESS),
    ("le", &core::AT_MOST),
    ("<=", &core::AT_MOST),
    ("gt", &core::GREATER),
    ("greaterthan", &core::GREATER),
    (">", &core::GREATER),
    ("ge", &core::AT_LEAST),
    (">=", &core::AT_LEAST),
];

/// With the second argument, a word that Ansible takes for false is false.
fn is_truthy(args: Args) -> bool {
    let word = args.get(0).as_str().filter(|_| args.flag(1)).map(|word| word.trim().to_lowercase());
    args.flag(0) && !matches!(word.as_deref(), Some("n" | "no" | "off" | "0" | "false" | "f"))
}

/// To pass a test of its sort, a value becomes `sample`; to fail it, it goes, or becomes plain true.
fn become_or_leave(_: Args, want: &Want, sample: Value) -> Vec<Plan> {
    match want.truth() {
        Some(true) => vec![Plan { forced: sample == Value::Null, ..Plan::set(0, sample) }],
        Some(false) => vec![Plan::set(0, Value::Absent), Plan::set(0, true)],
        None => Vec::new(),
    }
}

fn become_number(args: Args, want: &Want) -> Vec<Plan> {
    let own = Value::number(&args.text(0));
    [own.unwrap_or(Value::Int(0)), Value::Float(0.0)]
        .into_iter()
        .flat_map(|sample| become_or_leave(args, want, sample))
        .collect()
}

fn become_list(args: Args, want: &Want) -> Vec<Plan> {
    become_or_leave(args, want, Vec::new().into())
}

fn has_items(args: Args) -> Outcome {
    Ok(args.list(0).is_ok().into())
}

fn leaves(args: Args, divisor: &Value, rest: f64) -> Outcome {
    let left = remainder(Args { values: &[args.get(0).clone(), divisor.clone()], ..args })?;
    Ok((left.as_float() == Some(rest)).into())
}

fn covers(args: Args, whole: usize, part: usize) -> Outcome {
    let (whole, part) = (args.list(whole)?, args.list(part)?);
    let one_each = part.iter().map(work::of_comparing).fold(0, usize::saturating_add);
    args.cx.work(one_each.saturating_mul(whole.len() / 2))?;
    Ok(part.iter().all(|item| whole.iter().any(|other| equal(item, other, args.cx.notation()))).into())
}
