//! Arithmetic, and the `+` that also joins strings and lists.

use ambit_base::value::{Value, align};

use super::Property::{Lossless, Shallow};
use super::{Args, Builtin, Outcome, Plan, Precedence, expected, work};
use crate::{Fault, Want};

enum Numbers {
    Ints(i128, i128),
    Floats(f64, f64),
}

fn integer(value: &Value) -> Option<i128> {
    match value {
        Value::Int(n) => Some((*n).into()),
        Value::Bool(b) => Some((*b).into()),
        Value::BigInt(digits) => digits.parse().ok(),
        _ => None,
    }
}

fn numbers(a: &Value, b: &Value) -> Result<Numbers, Fault> {
    if let (Some(a), Some(b)) = (integer(a), integer(b)) {
        return Ok(Numbers::Ints(a, b));
    }
    let float = |value: &Value| match (value, integer(value)) {
        (Value::Float(x), _) => Ok(*x),
        (_, Some(n)) => Ok(n as f64),
        (Value::BigInt(_), _) => Err(too_large()),
        _ => Err(expected("a number", value)),
    };
    Ok(Numbers::Floats(float(a)?, float(b)?))
}

fn too_large() -> Fault {
    "the number is too large to compute with".into()
}

fn compute(
    a: &Value,
    b: &Value,
    ints: fn(i128, i128) -> Option<i128>,
    floats: fn(f64, f64) -> f64,
) -> Outcome {
    match numbers(a, b)? {
        Numbers::Floats(a, b) => Ok(Value::Float(floats(a, b))),
        Numbers::Ints(a, b) => {
            let n = ints(a, b).ok_or_else(too_large)?;
            Ok(i64::try_from(n).map_or_else(|_| Value::BigInt(n.to_string().into()), Value::Int))
        }
    }
}

fn divisor<'a>(args: Args<'a>) -> Result<&'a Value, Fault> {
    let divisor = args.get(1);
    if divisor.is_nothing() || divisor.is_truthy() { Ok(divisor) } else { Err("division by zero".into()) }
}

pub fn sum(a: &Value, b: &Value) -> Outcome {
    compute(a, b, i128::checked_add, |a, b| a + b)
}

fn difference(a: &Value, b: &Value) -> Outcome {
    compute(a, b, i128::checked_sub, |a, b| a - b)
}

fn product(a: &Value, b: &Value) -> Outcome {
    compute(a, b, i128::checked_mul, |a, b| a * b)
}

fn quotient(a: &Value, b: &Value) -> Outcome {
    compute(a, b, i128::checked_div, |a, b| a / b)
}

/// Plans for a numeric operator, given how to solve for the left and for the right operand.
fn solve(args: Args, want: &Want, forced: bool, solvers: [fn(&Value, &Value) -> Outcome; 2]) -> Vec<Plan> {
    let Some(result) = want.number() else { return Vec::new() };
    let solve_for = |side: usize| {
        let solved = solvers[side](&result, args.get(1 - side)).ok()?;
        let whole = solved.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 1e15);
        let solved = match (whole, args.get(side)) {
            (Some(whole), Value::Int(_) | Value::Absent) if matches!(solved, Value::Float(_)) => {
                Value::Int(whole as i64)
            }
            _ => solved,
        };
        Some(Plan { forced: forced && args.get(1 - side).is_truthy(), ..Plan::set(side, solved) })
    };
    (0..2).filter_map(solve_for).collect()
}

pub static ADD: Builtin = Builtin::new("+", |args| match (args.get(0), args.get(1)) {
    (Value::List(a), Value::List(b)) => {
        args.cx.reserve((a.len() + b.len()) * size_of::<Value>())?;
        args.cx.spend((a.len() + b.len()) / 8)?;
        Ok(Value::List(a.alike(a.iter().chain(b.iter()).cloned().collect())))
    }
    (a, b) if a.as_str().is_some() && b.as_str().is_some() => concatenate(args),
    (a, b) if args.cx.notation().adds_any_to_text && a.as_str().or(b.as_str()).is_some() => concatenate(args),
    (a, b) => sum(a, b),
})
.infix(Precedence::Sum)
.properties(&[Lossless, Shallow])
.work(work::copying)
.back(|args, want| {
    let (a, b) = (args.get(0), args.get(1));
    if a.as_list().or(b.as_list()).is_some() || matches!(want, Want::Items(..)) {
        return split_list(args, want);
    }
    if a.as_str().or(b.as_str()).is_some() || (want.text().is_some() && want.number().is_none()) {
        let typed = |text: &str, old: &Value| {
            if args.cx.notation().adds_any_to_text {
                Want::Text(text.into())
            } else {
                Want::string(text, old)
            }
        };
        return split_text(args, want, typed);
    }
    let mut plans: Vec<_> = solve(args, want, true, [difference; 2]).into_iter().map(Plan::forced).collect();
    if let Some(result) = want.number().filter(|_| a.is_nothing() && b.is_nothing()) {
        plans.push(Plan {
            wants: vec![(0, Want::Value(result)), (1, Want::Value(Value::Int(0)))],
            ..Plan::default()
        });
    }
    plans
});

/// Jinja's `~`.
pub static CONCAT: Builtin = Builtin::new("~", concatenate)
    .infix(Precedence::Sum)
    .properties(&[Lossless])
    .work(work::copying)
    .back(|args, want| split_text(args, want, |text, _| Want::Text(text.into())));

fn concatenate(args: Args) -> Outcome {
    let markup = args.values.iter().any(|value| matches!(value, Value::Markup(_)));
    let part =
        |at: usize| if markup { super::escaped(args.get(at), args.cx.notation()) } else { args.text(at) };
    let (a, b) = (part(0), part(1));
    args.cx.reserve(a.len() + b.len())?;
    args.cx.spend((a.len() + b.len()) / 1024)?;
    let joined = [a, b].concat();
    Ok(if markup { Value::Markup(joined.into()) } else { joined.into() })
}

fn split_text(args: Args, want: &Want, typed: impl Fn(&str, &Value) -> Want) -> Vec<Plan> {
    /// Longer texts are cut only where one side is unchanged.
    const TRY_EVERY_CUT: usize = 512;
    let Some(text) = want.text() else { return Vec::new() };
    let side = |at: usize, text: &str| (at, typed(text, args.get(at)));
    let rest_beside = |kept: usize, rest: Option<&str>| {
        let rest = rest.filter(|_| !args.get(kept).is_absent())?;
        Some(Plan { wants: vec![side(1 - kept, rest)], forced: true, ..Plan::default() })
    };
    let kept = [
        rest_beside(1, text.strip_suffix(&*args.text(1))),
        rest_beside(0, text.strip_prefix(&*args.text(0))),
    ];
    let cuts = (0..=text.len()).filter(|&at| text.len() <= TRY_EVERY_CUT && text.is_char_boundary(at));
    let cut = |at: usize| Plan { wants: vec![side(0, &text[..at]), side(1, &text[at..])], ..Plan::default() };
    kept.into_iter().flatten().chain(cuts.map(cut)).collect()
}

/// Items stay on the side that they came from. New ones at the seam may go to either side.
fn split_list(args: Args, want: &Want) -> Vec<Plan> {
    let (left, right) = (args.get(0).items(), args.get(1).items());
    let now = [left, right].concat();
    let Some((items, origins)) = want.items(&now) else { return Vec::new() };
    let stayed = align::unmoved(&origins);
    let from =
        |at: usize, on_left: bool| stayed[at] && origins[at].is_some_and(|old| (old < left.len()) == on_left);
    let earliest = (0..items.len()).rfind(|&at| from(at, true)).map_or(0, |at| at + 1);
    let latest = (earliest..items.len()).find(|&at| from(at, false)).unwrap_or(items.len());
    let cut = |at: usize| {
        let left_origins = origins[..at].iter().map(|old| old.filter(|&old| old < left.len()));
        let right_origins = origins[at..].iter().map(|old| old.and_then(|old| old.checked_sub(left.len())));
        let left = Want::Items(items[..at].to_vec().into(), left_origins.collect());
        let right = Want::Items(items[at..].to_vec().into(), right_origins.collect());
        Plan { wants: vec![(0, left), (1, right)], ..Plan::default() }
    };
    let by_length =
        [left.len(), items.len().saturating_sub(right.len())].map(|at| at.clamp(earliest, latest));
    [latest, earliest, by_length[0], by_length[1]].into_iter().map(cut).collect()
}

pub static SUBTRACT: Builtin = Builtin::new("-", |args| difference(args.get(0), args.get(1)))
    .infix(Precedence::Sum)
    .properties(&[Lossless])
    .back(|args, want| {
        solve(args, want, true, [sum, |result, a| difference(a, result)])
            .into_iter()
            .map(Plan::forced)
            .collect()
    });

pub static MULTIPLY: Builtin = Builtin::new("*", |args| {
    let ((repeated, Value::Int(times)) | (Value::Int(times), repeated)) = (args.get(0), args.get(1)) else {
        return product(args.get(0), args.get(1));
    };
    let times = usize::try_from(*times).unwrap_or(0);
    match repeated {
        Value::Str(text) => {
            args.cx.reserve(text.len().saturating_mul(times)).map(|()| text.as_str().repeat(times).into())
        }
        Value::List(items) => {
            let length = items.len().saturating_mul(times);
            args.cx.reserve(
                length.saturating_mul(size_of::<Value>()).max(repeated.weight().saturating_mul(times)),
            )?;
            Ok(Value::List(items.alike(items.iter().cycle().take(length).cloned().collect())))
        }
        _ => product(args.get(0), args.get(1)),
    }
})
.infix(Precedence::Product)
.properties(&[Lossless])
.work(work::copying)
.back(|args, want| solve(args, want, true, [quotient; 2]));

/// Integers divide toward zero in `.bit`, and to a float in Jinja.
pub static DIVIDE: Builtin = Builtin::new("/", |args| match args.cx.notation().divides_to_float {
    false => quotient(args.get(0), divisor(args)?),
    true => quotient(&product(args.get(0), &Value::Float(1.0))?, divisor(args)?),
})
.infix(Precedence::Product)
.back(undivide);

fn undivide(args: Args, want: &Want) -> Vec<Plan> {
    let (Some(result), Some(old), Some(by)) = (want.number(), args.get(0).as_int(), args.get(1).as_int())
    else {
        return solve(args, want, false, [product, |result, a| quotient(a, result)]);
    };
    // The remainder is not shown, so it stays.
    let kept =
        product(&result, args.get(1)).and_then(|whole| sum(&whole, &old.checked_rem(by).unwrap_or(0).into()));
    let kept = kept.ok().filter(|kept| kept.as_int().is_some()).map(|kept| Plan::set(0, kept));
    kept.into_iter().chain(solve(args, want, false, [product, |result, a| quotient(a, result)])).collect()
}

pub static FLOOR_DIVIDE: Builtin = Builtin::new("//", |args| {
    let floor = |a: i128, b: i128| Some(a.checked_div(b)? - i128::from(a % b != 0 && (a < 0) != (b < 0)));
    compute(args.get(0), divisor(args)?, floor, |a, b| ((a - floored_remainder(a, b)) / b).round())
})
.infix(Precedence::Product)
.back(undivide);

/// Python's `%`. Going through `a / b` would round: `3 / 0.1` is 30, though 0.1 goes into 3 only 29 times.
fn floored_remainder(a: f64, b: f64) -> f64 {
    match a % b {
        0.0 => 0f64.copysign(b),
        rest if (rest < 0.0) != (b < 0.0) => rest + b,
        rest => rest,
    }
}

pub fn remainder(args: Args) -> Outcome {
    let (a, b) = (args.get(0), divisor(args)?);
    let floored = |a: i128, b: i128| a.checked_rem(b)?.checked_add(b)?.checked_rem(b);
    match args.cx.notation().floors_remainder {
        false => compute(a, b, i128::checked_rem, |a, b| a % b),
        true => compute(a, b, floored, floored_remainder),
    }
}

pub fn change_remainder(args: Args, want: &Want) -> Vec<Plan> {
    let Some(result) = want.number() else { return Vec::new() };
    let kept = remainder(args).and_then(|old| sum(&difference(args.get(0), &old)?, &result));
    kept.into_iter().chain([result]).map(|value| Plan::set(0, value)).collect()
}

pub static REMAINDER: Builtin =
    Builtin::new("%", remainder).infix(Precedence::Product).back(change_remainder);

pub static POWER: Builtin = Builtin::new("**", |args| match args.get(1) {
    Value::Int(..0) => {
        compute(&product(args.get(0), &Value::Float(1.0))?, args.get(1), |_, _| None, f64::powf)
    }
    Value::Float(exponent)
        if exponent.fract() != 0.0 && args.get(0).as_float().is_some_and(|base| base < 0.0) =>
    {
        Err("a negative number has no such power".into())
    }
    exponent => compute(args.get(0), exponent, |a, b| a.checked_pow(b.try_into().ok()?), f64::powf),
})
.infix(Precedence::Product);

pub static NEGATE: Builtin = Builtin::new("-", |args| product(&Value::Int(-1), args.get(0)))
    .properties(&[Lossless])
    .back(|_, want| {
        let negated = want.number().and_then(|result| product(&Value::Int(-1), &result).ok());
        negated.map(|value| Plan::set(0, value).forced()).into_iter().collect()
    });
