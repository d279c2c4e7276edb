//! Lists and strings by position: reversed, counted through and sliced.

use ambit_base::value::Value;

use super::Property::PassesOn;
use super::{Args, Builtin, Outcome, Plan, expected, work};
use crate::eval::step_to;
use crate::{Fault, Want};

pub static REVERSE: Builtin = Builtin::new("reverse", |args| match args.get(0).as_str() {
    Some(text) => Ok(text.chars().rev().collect::<String>().into()),
    None => Ok(args.list(0)?.iter().rev().cloned().collect()),
})
.properties(&[PassesOn])
.back(unreverse);

fn unreverse(args: Args, want: &Want) -> Vec<Plan> {
    let now: Vec<_> = args.get(0).items().iter().rev().cloned().collect();
    let Some((items, origins)) = want.items(&now) else { return Vec::new() };
    let origins = origins.iter().rev().map(|origin| origin.and_then(|at| now.len().checked_sub(at + 1)));
    vec![Plan::ask(0, Want::Items(items.iter().rev().cloned().collect(), origins.collect())).forced()]
}

pub static RANGE: Builtin = Builtin::new("range", |args| {
    let number =
        |at: usize| args.get(at).as_int().map(i128::from).ok_or_else(|| expected("an integer", args.get(at)));
    let (start, end) = if args.values.len() > 1 { (number(0)?, number(1)?) } else { (0, number(0)?) };
    let step = Some(i128::from(args.int_or(2, 1)?)).filter(|&step| step != 0).ok_or("the step is zero")?;
    let count = ((end - start + step - step.signum()) / step).max(0);
    args.cx.reserve(usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(size_of::<Value>()))?;
    Ok((0..count).map(|at| Value::Int((start + at * step) as i64)).collect())
})
.signature("start, stop=, step=, /");

/// `x[i]` for each `i` in `range(start, x | length)`. For a record those are not its keys.
pub static INDEXED: Builtin = Builtin::new("range", |args| {
    let (items, values) = (args.list(0)?, args.values);
    let whole = if values[0].as_map().is_some() { values[0].clone() } else { Value::List(items.clone()) };
    let positions = RANGE.apply(args.cx, &[args.get(1).clone(), items.len().into()])?;
    let item = |at: &Value| step_to(&whole, at).map_or(Value::Absent, |step| whole.step(&step).clone());
    Ok(positions.items().iter().map(item).collect())
})
.back(|args, want| if args.get(0).as_map().is_some() { Vec::new() } else { unslice(args, want) });

/// The positions that `[start:stop:step]` takes from `length` items.
fn sliced(args: Args, length: usize) -> Result<Vec<usize>, Fault> {
    let (length, step) =
        (length as i64, Some(args.int_or(3, 1)?).filter(|&step| step != 0).ok_or("the step is zero")?);
    let (low, high) = if step > 0 { (0, length) } else { (-1, length - 1) };
    let bound = |at: usize, default: i64| match args.get(at).is_nothing() {
        true => Ok(default),
        false => {
            args.int_or(at, 0).map(|bound| if bound < 0 { bound + length } else { bound }.clamp(low, high))
        }
    };
    let (start, stop) =
        if step > 0 { (bound(1, low)?, bound(2, high)?) } else { (bound(1, high)?, bound(2, low)?) };
    let positions = std::iter::successors(Some(start), |at| at.checked_add(step));
    Ok(positions
        .take_while(|&at| if step > 0 { at < stop } else { at > stop })
        .map(|at| at as usize)
        .collect())
}

pub static SLICE: Builtin = Builtin::new("[:]", slice).work(work::flat).back(unslice);

fn slice(args: Args) -> Outcome {
    let items = args.list(0)?;
    let taken = sliced(args, items.len())?.into_iter().map(|at| items[at].clone());
    args.cx.work(24 * taken.len())?;
    Ok(if args.get(0).as_str().is_some() {
        taken.map(|c| args.cx.notation().show(&c).into_owned()).collect::<String>().into()
    } else {
        Value::List(items.alike(taken.collect()))
    })
}

/// A slice of JSON, such as `(call | tojson)[:-1]`, which leaves a record open for more fields.
pub static JSON_SLICE: Builtin = Builtin::new("[:]", slice).work(work::flat).back(|args, want| {
    // With no old value, the ends that were cut off can only be guessed.
    let (is_opened, is_closed) = (args.get(1).as_int() != Some(1), args.get(2).as_int() != Some(-1));
    let whole = |[open, close]: [&str; 2]| {
        let parts = [if is_opened { "" } else { open }, want.text()?, if is_closed { "" } else { close }];
        Some(Plan::set(0, parts.concat()))
    };
    let guesses = [["{", "}"], ["[", "]"], ["\"", "\""]].into_iter().filter_map(whole);
    unslice(args, want).into_iter().chain(guesses).collect()
});

fn unslice(args: Args, want: &Want) -> Vec<Plan> {
    if args.get(3).as_int() == Some(-1) && args.get(1).is_nothing() && args.get(2).is_nothing() {
        return unreverse(args, want);
    }
    let old = args.list(0).unwrap_or_default();
    let Some(taken) = sliced(args, old.len()).ok().filter(|_| args.get(3).as_int().unwrap_or(1) == 1) else {
        return Vec::new();
    };
    let (start, end) = taken.first().map_or((old.len(), old.len()), |&start| (start, start + taken.len()));
    if let (Some(text), None) = (want.text(), args.get(0).as_list()) {
        let part = |items: &[Value]| items.iter().filter_map(Value::as_str).collect::<String>();
        return vec![Plan::set(0, [&part(&old[..start]), text, &part(&old[end..])].concat())];
    }
    let Some((items, origins)) = want.items(&old[start..end]) else { return Vec::new() };
    let kept = |range: std::ops::Range<usize>| range.map(|at| (Some(at), old[at].clone()));
    let shown = origins.iter().map(|origin| origin.map(|at| start + at)).zip(items.iter().cloned());
    vec![Plan::ask(0, kept(0..start).chain(shown).chain(kept(end..old.len())).collect::<Vec<_>>().into())]
}
