//! Equality, order and membership.

use std::cmp::Ordering;

use ambit_base::stack;
use ambit_base::value::{Notation, Value};

use super::{Args, Builtin, Outcome, Plan, Precedence, expected, sum, work};
use crate::{Fault, Want};

pub fn equal(a: &Value, b: &Value, notation: &Notation) -> bool {
    match (a, b) {
        (Value::Absent | Value::Null, _) if notation.null_is_absent => b.is_nothing(),
        (Value::Bool(flag), number) | (number, Value::Bool(flag))
            if notation.booleans_are_numbers && number.as_float().is_some() =>
        {
            number.as_float() == Some(f64::from(*flag))
        }
        _ => a.equivalent(b),
    }
}

pub fn compare(a: &Value, b: &Value) -> Result<Ordering, Fault> {
    let number =
        |value: &Value| if let Value::Bool(b) = value { Some(f64::from(*b)) } else { value.as_float() };
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => Ok(a.cmp(b)),
        (a, b) if let (Some(a), Some(b)) = (a.as_str(), b.as_str()) => Ok(a.cmp(b)),
        (Value::List(a), Value::List(b)) => match a.iter().zip(b.iter()).find(|(a, b)| !a.equivalent(b)) {
            Some((a, b)) => stack::grow(|| compare(a, b)),
            None => Ok(a.len().cmp(&b.len())),
        },
        _ => match (number(a), number(b)) {
            (Some(a), Some(b)) => Ok((a + 0.0).total_cmp(&(b + 0.0))),
            _ => Err(format!("cannot compare {} with {}", a.sort(), b.sort()).into()),
        },
    }
}

/// The positions of `keys` in sorted order. Equal keys keep their order.
pub fn order(keys: &[Value], descending: bool) -> Result<Vec<usize>, Fault> {
    // A merge sort of our own: the standard sorts may panic when a comparison fails halfway.
    fn sorted(
        positions: Vec<usize>,
        after: &impl Fn(usize, usize) -> Result<bool, Fault>,
    ) -> Result<Vec<usize>, Fault> {
        if positions.len() < 2 {
            return Ok(positions);
        }
        let (left, right) = positions.split_at(positions.len() / 2);
        let mut right = sorted(right.to_vec(), after)?.into_iter().peekable();
        let mut merged = Vec::with_capacity(positions.len());
        for next in sorted(left.to_vec(), after)? {
            while right.peek().map_or(Ok(false), |&other| after(next, other))? {
                merged.extend(right.next());
            }
            merged.push(next);
        }
        merged.extend(right);
        Ok(merged)
    }
    let later = if descending { Ordering::Less } else { Ordering::Greater };
    sorted((0..keys.len()).collect(), &|a, b| {
        Ok(!(keys[a].is_absent() && keys[b].is_absent()) && compare(&keys[a], &keys[b])? == later)
    })
}

fn make_equal(args: Args, truth: Option<bool>) -> Vec<Plan> {
    let Some(truth) = truth else { return Vec::new() };
    let null_is_absent = args.cx.notation().null_is_absent;
    let plan = |side: usize| match (truth, args.get(1 - side)) {
        (true, Value::Null) if null_is_absent => Some(Plan::set(side, Value::Absent).forced()),
        (true, Value::Absent) => None,
        (true, other) => Some(Plan::set(side, other.clone()).forced()),
        (false, Value::Null | Value::Absent) => Some(Plan::ask(side, Want::Present)),
        (false, Value::Bool(b)) => Some(Plan::set(side, !b)),
        (false, number @ (Value::Int(_) | Value::Float(_))) => {
            Some(Plan::set(side, sum(number, &Value::Int(1)).ok()?))
        }
        (false, _) => Some(Plan::set(side, Value::Absent)),
    };
    (0..2).filter_map(plan).collect()
}

pub static EQUAL: Builtin =
    Builtin::new("==", |args| Ok(equal(args.get(0), args.get(1), args.cx.notation()).into()))
        .infix(Precedence::Comparison)
        .signature("other, /")
        .work(work::comparing)
        .back(|args, want| make_equal(args, want.truth()));

pub static UNEQUAL: Builtin =
    Builtin::new("!=", |args| Ok((!equal(args.get(0), args.get(1), args.cx.notation())).into()))
        .infix(Precedence::Comparison)
        .signature("other, /")
        .work(work::comparing)
        .back(|args, want| make_equal(args, want.truth().map(|truth| !truth)));

fn ordered(args: Args, test: fn(Ordering) -> bool) -> Outcome {
    Ok(test(compare(args.get(0), args.get(1))?).into())
}

/// Moves one side to the other, or one past it.
fn make_ordered(args: Args, _: &Want) -> Vec<Plan> {
    let near = |side: usize| {
        let other = args.get(1 - side);
        [0, 1, -1]
            .into_iter()
            .filter_map(move |step| Some(Plan::set(side, sum(other, &Value::Int(step)).ok()?)))
    };
    near(0).chain(near(1)).collect()
}

pub static LESS: Builtin = Builtin::new("<", |args| ordered(args, Ordering::is_lt))
    .infix(Precedence::Comparison)
    .signature("other, /")
    .work(work::comparing)
    .back(make_ordered);
pub static AT_MOST: Builtin = Builtin::new("<=", |args| ordered(args, Ordering::is_le))
    .infix(Precedence::Comparison)
    .signature("other, /")
    .work(work::comparing)
    .back(make_ordered);
pub static GREATER: Builtin = Builtin::new(">", |args| ordered(args, Ordering::is_gt))
    .infix(Precedence::Comparison)
    .signature("other, /")
    .work(work::comparing)
    .back(make_ordered);
pub static AT_LEAST: Builtin = Builtin::new(">=", |args| ordered(args, Ordering::is_ge))
    .infix(Precedence::Comparison)
    .signature("other, /")
    .work(work::comparing)
    .back(make_ordered);

/// Whether the first argument has the second as an item, a key or a substring.
pub static INCLUDES: Builtin = Builtin::new("includes", |args| {
    Ok(Value::Bool(match args.get(0) {
        Value::Absent => false,
        Value::Null if args.cx.notation().null_is_absent => false,
        Value::List(items) => items.iter().any(|item| equal(item, args.get(1), args.cx.notation())),
        Value::Map(map) if args.cx.is_of_other_type(map, args.get(1)) => false,
        Value::Map(map) => map.get(&args.text(1)).is_some() || map.name_of_boolean(args.get(1)).is_some(),
        value if let Some(text) = value.as_str() => {
            text.contains(args.get(1).as_str().ok_or_else(|| expected("a string", args.get(1)))?)
        }
        other => return Err(expected("a list, a record or a string", other)),
    }))
})
.signature("value")
.work(work::searching)
.back(|args, want| {
    let (whole, part) = (args.get(0), args.get(1));
    let others = || whole.items().iter().filter(|item| !equal(item, part, args.cx.notation())).cloned();
    let edited = match (want.truth(), whole) {
        (None, _) => return Vec::new(),
        // As for `is defined`, a key of which nothing else is known is a flag.
        (Some(true), Value::Map(map)) => part.as_str().map(|key| {
            let mut map = map.clone();
            map.set(&key.into(), true.into());
            Value::Map(map)
        }),
        (_, Value::Str(_) | Value::Markup(_) | Value::Time(_)) => None,
        (Some(true), _) => (!part.is_absent()).then(|| others().chain([part.clone()]).collect()),
        (Some(false), Value::Map(map)) => {
            Some(Value::Map(map.entries().filter(|(key, _)| *key != *args.text(1)).collect()))
        }
        (Some(false), _) => Some(others().collect()),
    };
    let member = whole.items().first().filter(|_| want.truth() == Some(true)).cloned().unwrap_or_default();
    edited.map(|whole: Value| Plan::set(0, whole)).into_iter().chain([Plan::set(1, member)]).collect()
});

/// Whether the first argument is of the same sort as the second, a sample of a type.
pub static INSTANCE_OF: Builtin =
    Builtin::new("instanceof", |args| Ok(is_instance(args.get(0), args.get(1)).into()))
        .work(work::flat)
        .back(|args, want| match (want.truth(), args.get(1)) {
            (Some(true), Value::Str(_)) => vec![Plan::set(0, &*args.text(0))],
            (Some(true), Value::Int(_) | Value::Float(_) | Value::Bool(_)) if !args.get(0).is_nothing() => {
                vec![Plan::set(0, args.cx.notation().read(&args.text(0), args.get(1)))]
            }
            (Some(true), sample) if args.get(0).is_nothing() => vec![Plan::set(0, sample.clone())],
            (Some(true), Value::Map(fields)) => {
                let missing = fields.entries().filter(|(name, _)| args.get(0).field(name).is_absent());
                let own = args.get(0).as_map().into_iter().flat_map(ambit_base::value::Map::entries);
                vec![Plan::set(0, Value::Map(own.chain(missing).collect()))]
            }
            (Some(false), _) => vec![Plan::set(0, Value::Absent)],
            _ => Vec::new(),
        });

/// A record is an instance of a record type if it has all of the type's fields.
fn is_instance(value: &Value, sample: &Value) -> bool {
    match (value, sample) {
        (Value::Map(_), Value::Map(fields)) => {
            fields.iter().all(|(name, sample)| is_instance(value.field(name), sample))
        }
        (Value::Absent, _) => false,
        (_, Value::Null) => true,
        (_, Value::Float(_)) => value.as_float().is_some(),
        _ => value.sort() == sample.sort(),
    }
}

/// Whether a loop's index is that of its first item.
pub static IS_FIRST: Builtin = Builtin::new("loop.first", |args| Ok((args.int_or(0, 0)? == 0).into()));

/// Whether a loop's index is that of its last item. The second argument is the number of items.
pub static IS_LAST: Builtin =
    Builtin::new("loop.last", |args| Ok((args.int_or(0, 0)? + 1 == args.int_or(1, 0)?).into()));
