//! Filters on numbers.

use ambit_base::value::Value;
use ambit_base::value::ansible::is_placeholder;

use super::{Table, entry};
use crate::Want;
use crate::builtins::Property::{Normalizes, TakesList};
use crate::builtins::{Args, Builtin, Outcome, Plan, expected, sum, work};

pub static INT: Builtin =
    Builtin::new("int", integer).properties(&[Normalizes]).signature("default=, base=").back(convert_back);

pub static SUM: Builtin = Builtin::new("sum", |args| {
    args.list(0)?.iter().try_fold(fallback(args, Value::Int(0)), |total, item| add(&total, item))
})
.signature("start=")
.properties(&[TakesList]);

pub static FILTERS: Table = &[
    ("int", &INT),
    entry!("float", |args| Ok(float(args.get(0)).map(Value::Float).unwrap_or_else(|| no_number(args, Value::Float(0.0)))), signature "default=", back convert_back),
    entry!("abs", absolute),
    entry!("round", round, signature "precision=, method=", back convert_back, work work::slow),
    ("sum", &SUM),
    entry!("filesizeformat", file_size, signature "binary="),
];

fn fallback(args: Args, default: Value) -> Value {
    if args.get(1).is_absent() { default } else { args.get(1).clone() }
}

/// What a conversion gives for a text that spells no number. A secret may spell one, so its result is as unknown.
fn no_number(args: Args, default: Value) -> Value {
    if is_placeholder(args.get(0)) { args.get(0).clone() } else { fallback(args, default) }
}

fn add(total: &Value, item: &Value) -> Outcome {
    match (total, item) {
        (Value::List(total), Value::List(more)) => Ok(total.iter().chain(more.iter()).cloned().collect()),
        _ => sum(total, item),
    }
}

fn float(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(b) => Some(f64::from(*b)),
        value if let Some(text) = value.as_str() => text.trim().replace('_', "").parse().ok(),
        number => number.as_float(),
    }
}

fn integer(args: Args) -> Outcome {
    let base = u32::try_from(args.int_or(2, 10)?).ok().filter(|base| (2..=36).contains(base)).unwrap_or(10);
    let exact = match args.get(0) {
        whole @ (Value::Int(_) | Value::BigInt(_)) => Some(whole.clone()),
        value if let Some(text) = value.as_str() => {
            let prefix = [(2, "0b"), (8, "0o"), (16, "0x")]
                .into_iter()
                .find(|(radix, _)| *radix == base)
                .map_or("_", |(_, prefix)| prefix);
            let digits = text.trim().to_lowercase().replacen(prefix, "", 1).replace('_', "");
            i128::from_str_radix(&digits, base).ok().and_then(|n| Value::number(&n.to_string()))
        }
        _ => None,
    };
    let truncated = || Value::number(&format!("{:.0}", float(args.get(0))?.trunc()));
    Ok(exact.or_else(truncated).unwrap_or_else(|| no_number(args, Value::Int(0))))
}

/// A number that was kept as a string stays one.
fn convert_back(args: Args, want: &Want) -> Vec<Plan> {
    let Some(number) = want.number() else { return Vec::new() };
    let is_text = args.get(0).as_str().is_some_and(|text| !text.is_empty());
    vec![Plan::set(0, if is_text { args.cx.notation().show(&number).as_ref().into() } else { number })]
}

fn absolute(args: Args) -> Outcome {
    let shown =
        args.get(0).as_float().map(|_| args.text(0)).ok_or_else(|| expected("a number", args.get(0)))?;
    Ok(Value::number(shown.trim_start_matches('-')).unwrap_or(Value::Float(f64::INFINITY)))
}

fn round(args: Args) -> Outcome {
    let (x, digits) = (
        args.get(0).as_float().ok_or_else(|| expected("a number", args.get(0)))?,
        args.int_or(1, 0)?.clamp(-300, 300),
    );
    let scale = 10f64.powi(digits as i32);
    Ok(match (&*args.text_or(2, "common"), usize::try_from(digits)) {
        ("ceil", _) => Value::Float((x * scale).ceil() / scale),
        ("floor", _) => Value::Float((x * scale).floor() / scale),
        ("common", Ok(_)) if args.get(0).as_int().is_some() => args.get(0).clone(),
        ("common", Ok(digits)) => Value::Float(format!("{x:.digits$}").parse().unwrap_or(x)),
        ("common", Err(_)) => {
            let step = 10f64.powi(-digits as i32);
            let rounded = (x / step).round_ties_even() * step;
            if args.get(0).as_int().is_some() { Value::Int(rounded as i64) } else { Value::Float(rounded) }
        }
        _ => return Err("the method must be common, ceil or floor".into()),
    })
}

fn file_size(args: Args) -> Outcome {
    let bytes = float(args.get(0)).ok_or_else(|| expected("a number", args.get(0)))?;
    let (base, suffix) = if args.flag(1) { (1024f64, "iB") } else { (1000f64, "B") };
    let prefixes = if args.flag(1) { "KMGTPEZY" } else { "kMGTPEZY" };
    let power = (1..8).find(|&power| bytes < base.powi(power + 1)).unwrap_or(8);
    Ok(match bytes {
        1.0 => "1 Byte".to_owned(),
        _ if bytes < base => format!("{} Bytes", bytes as i64),
        _ => format!(
            "{:.1} {}{suffix}",
            bytes / base.powi(power),
            &prefixes[power as usize - 1..power as usize]
        ),
    }
    .into())
}
