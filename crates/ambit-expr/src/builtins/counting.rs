//! Functions between lists and numbers: positions, ranges, and whether a list has anything.

use ambit_base::value::Value;

use super::Property::{DropsItems, Locates, Measures, SeesOutline, TakesList};
use super::python::UNIQUE;
use super::{Args, Builtin, Plan, Precedence, RANGE, equal, expected, work};
use crate::Want;

/// Backward, the value that is looked for becomes the one at the wanted position.
pub static INDEX_OF: Builtin = Builtin::new("indexOf", |args| {
    let position = args.list(0)?.iter().position(|item| equal(item, args.get(1), args.cx.notation()));
    Ok(position.map_or(Value::Int(-1), Value::from))
})
.properties(&[Measures, Locates, TakesList])
.work(work::searching)
.back(|args, want| {
    let position = want.number().and_then(|number| usize::try_from(number.as_int()?).ok());
    // A record would be overwritten by a copy of another.
    let item = position.and_then(|at| args.get(0).items().get(at)).filter(|item| item.is_leaf());
    Vec::from_iter(item.map(|item| Plan::set(1, item.clone())))
});

/// Whether a filter has found anything. Its way back needs the filter's test, and so is in `membership`.
pub static EXISTS: Builtin = Builtin::new("exists", |args| Ok((!args.list(0)?.is_empty()).into()))
    .properties(&[SeesOutline])
    .work(work::flat)
    .back(|_, _| Vec::new());

/// The items of a list as their own keys.
fn keyed(args: Args) -> [Value; 2] {
    [args.get(0).clone(), args.get(0).clone()]
}

pub static DISTINCT: Builtin = Builtin::new("distinct", |args| UNIQUE.apply(args.cx, &keyed(args)))
    .properties(&[DropsItems, TakesList])
    .back(|args, want| {
        UNIQUE.backward.map(|back| back(Args { values: &keyed(args), ..args }, want)).unwrap_or_default()
    });

/// Unlike Jinja's `int`, it fails on what is no integer, as a zero in its place would go unnoticed.
pub static TO_INT: Builtin = Builtin::new("toInt", |args| match args.get(0) {
    value @ (Value::Absent | Value::Null | Value::Int(_) | Value::BigInt(_)) => Ok(value.clone()),
    value => {
        let number = value.as_str().and_then(|text| text.trim().parse().ok());
        number.map(Value::Int).ok_or_else(|| expected("the digits of an integer", value))
    }
})
.back(|args, want| match (want.number(), args.get(0)) {
    (Some(number @ Value::Int(_)), Value::Int(_)) => vec![Plan::set(0, number)],
    (Some(Value::Int(number)), _) => vec![Plan::set(0, number.to_string())],
    _ => Vec::new(),
});

/// `start..<end`. Backward, more or fewer items move the end, and another first one moves both.
pub static UP_TO: Builtin = Builtin::new("..", |args| RANGE.apply(args.cx, args.values))
    .infix(Precedence::Fallback)
    .back(|args, want| {
        let Some((items, _)) = want.items(&[]) else { return Vec::new() };
        let Some(start) = items.first().and_then(Value::as_int).or(args.get(0).as_int()) else {
            return Vec::new();
        };
        let Some(end) = start.checked_add(items.len() as i64) else { return Vec::new() };
        let wants = [start, end].into_iter().map(|bound| Want::Value(bound.into())).enumerate().collect();
        vec![Plan { wants, ..Plan::default() }]
    });
