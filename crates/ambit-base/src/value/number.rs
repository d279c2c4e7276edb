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

/// Those of time, size, rate and length that configs have. A slip such as `15o` or `80x` is none.
const UNITS: &str = "ns us ms s sec m min h d w y k kb ki kib mb mi mib g gb gi gib t tb ti tib b \
                     bps kbps mbps gbps kbit mbit gbit hz khz mhz ghz % px pt em rem mm cm";

/// How many bytes at the start of `text` are a number with a unit, such as `120s`.
pub fn quantity_length(text: &str) -> Option<usize> {
    let number = text.bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b'.').count();
    let unit =
        text[number..].bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'%').count();
    let is_unit = |known: &str| known.eq_ignore_ascii_case(&text[number..number + unit]);
    (number > 0 && unit > 0 && UNITS.split_whitespace().any(is_unit)).then_some(number + unit)
}
