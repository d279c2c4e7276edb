//! Numbers as text.

use super::Value;

/// The integer that prints as exactly `text`: no plus sign, no leading zero.
pub fn plain_integer(text: &str) -> Option<Value> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let plain = match digits.as_bytes() {
        [b'0'] => text == "0",
        [b'1'..=b'9', rest @ ..] => rest.iter().all(u8::is_ascii_digit),
        _ => false,
    };
    plain.then(|| text.parse().map_or_else(|_| Value::BigInt(text.into()), Value::Int))
}

/// The float that prints as exactly `text`.
pub fn plain_float(text: &str) -> Option<Value> {
    text.parse().ok().filter(|x: &f64| x.is_finite() && float_text(*x) == text).map(Value::Float)
}

/// The shortest text that reads back as `x`, spelled as Python spells it.
pub fn float_text(x: f64) -> String {
    let text = format!("{x:?}");
    match text.split_once('e') {
        Some((digits, exponent)) => {
            let (sign, size) = exponent.strip_prefix('-').map_or(('+', exponent), |size| ('-', size));
            format!("{digits}e{sign}{size:0>2}")
        }
        None if x.is_nan() => "nan".to_owned(),
        None => text,
    }
}

impl Value {
    /// A decimal number in any usual spelling, such as `+7`, `007` or `1.50`.
    pub fn number(text: &str) -> Option<Value> {
        let (sign, digits) = match text.as_bytes().first()? {
            b'-' => ("-", &text[1..]),
            b'+' => ("", &text[1..]),
            _ => ("", text),
        };
        if !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()) {
            let big = |_| Value::BigInt(format!("{sign}{}", digits.trim_start_matches('0')).into());
            return Some(text.parse().map_or_else(big, Value::Int));
        }
        text.parse().ok().filter(|x: &f64| x.is_finite()).map(Value::Float)
    }
}
