//! How long a built-in takes, in about nanoseconds, judged from its arguments and its result.
//!
//! One call may go through megabytes, so a count of calls would not bound the time of a loop.

use ambit_base::value::Value;

pub type Estimate = fn(&[Value], &Value) -> usize;

/// The bytes of a string, or as many as the items or fields of anything else are worth.
#[inline]
pub fn size(value: &Value) -> usize {
    match value {
        Value::Str(text) => text.len(),
        Value::Markup(text) | Value::Time(text) | Value::BigInt(text) => text.len(),
        Value::List(items) => 4 * items.len(),
        Value::Map(fields) => 8 * fields.len(),
        _ => 0,
    }
}

fn all_sizes(args: &[Value], result: &Value) -> usize {
    args.iter().chain([result]).map(size).sum()
}

/// It does not look inside its arguments, or counts that itself.
pub fn flat(_: &[Value], _: &Value) -> usize {
    0
}

/// It goes through a string quickly, and through nothing else.
pub fn glancing(args: &[Value], _: &Value) -> usize {
    args.first().and_then(Value::as_str).map_or(0, |text| text.len() / 8)
}

/// It joins or repeats.
pub fn copying(_: &[Value], result: &Value) -> usize {
    result.as_str().map_or_else(|| 3 * size(result), |text| text.len() / 8)
}

/// It goes once through its arguments, but not through the lists and records inside them.
pub fn usual(args: &[Value], result: &Value) -> usize {
    3 * all_sizes(args, result)
}

/// Likewise, and does much for each number, character or item.
pub fn slow(args: &[Value], result: &Value) -> usize {
    250 + 32 * all_sizes(args, result)
}

/// It puts the items of its lists in a set. A list or record knows its own hash.
pub fn hashing(args: &[Value], _: &Value) -> usize {
    args.iter().flat_map(Value::items).map(|item| 64 + item.as_str().map_or(0, str::len)).sum()
}

/// It orders a list by the keys in its second argument.
pub fn ranking(args: &[Value], _: &Value) -> usize {
    args.get(1).map_or(0, |keys| of_sorting(keys.items()))
}

pub fn of_sorting(keys: &[Value]) -> usize {
    let one_round = keys.iter().map(of_comparing).fold(0, usize::saturating_add);
    one_round.saturating_mul(2 * keys.len().max(1).ilog2() as usize)
}

/// What it takes to find that something is equal to `value`.
pub fn of_comparing(value: &Value) -> usize {
    value.as_str().map_or_else(|| value.weight().saturating_mul(2), |text| 8 + text.len() / 8)
}

/// It compares its two arguments.
pub fn comparing(args: &[Value], _: &Value) -> usize {
    match args {
        [a @ (Value::List(_) | Value::Map(_)), b] if a.is_shared_with(b) => 0,
        _ => args.iter().min_by_key(|value| size(value)).map_or(0, of_comparing),
    }
}

/// It looks for the second argument in the first.
pub fn searching(args: &[Value], _: &Value) -> usize {
    match args {
        [Value::List(items), sought, ..] => items.len().saturating_mul(of_comparing(sought)),
        [Value::Map(_), sought, ..] => size(sought),
        _ => args.iter().map(size).sum(),
    }
}
