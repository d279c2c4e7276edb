//! What a YAML scalar without quotes means. This follows YAML 1.1 as PyYAML and Ansible read it.

use super::Value;

const BOOLEANS: [[&str; 2]; 9] = [
    ["false", "true"],
    ["False", "True"],
    ["FALSE", "TRUE"],
    ["no", "yes"],
    ["No", "Yes"],
    ["NO", "YES"],
    ["off", "on"],
    ["Off", "On"],
    ["OFF", "ON"],
];

/// The words for false and true of which `word` is one.
pub fn boolean_words(word: &str) -> Option<[&'static str; 2]> {
    BOOLEANS.into_iter().find(|pair| pair.contains(&word))
}

/// The value of a plain scalar that is not a string.
pub fn resolve(text: &str) -> Option<Value> {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => return Some(Value::Null),
        ".nan" | ".NaN" | ".NAN" => return Some(Value::Float(f64::NAN)),
        _ if !text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            return boolean_words(text).map(|[_, yes]| Value::Bool(text == yes));
        }
        _ => {}
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (sign, digits) = (&text[..text.len() - unsigned.len()], unsigned.replace('_', ""));
    let is_decimal = |part: &str| part.bytes().all(|b| b.is_ascii_digit());
    let in_radix = |digits: &str, radix: u32| {
        let size = u128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))?;
        Value::number(&format!("{sign}{size}"))
    };
    match unsigned.as_bytes() {
        b".inf" | b".Inf" | b".INF" => {
            Some(Value::Float(if sign == "-" { f64::NEG_INFINITY } else { f64::INFINITY }))
        }
        [b'0', b'x', ..] => in_radix(&digits[2..], 16),
        [b'0', b'b', ..] => in_radix(&digits[2..], 2),
        [b'0', _, ..] if is_decimal(&digits) => in_radix(&digits, 8),
        [b'0'..=b'9', ..] if is_decimal(&digits) => Value::number(&format!("{sign}{digits}")),
        [b'0'..=b'9', ..] if digits.contains(':') => sexagesimal(sign, &digits),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let (number, exponent) = digits.split_once(['e', 'E']).unwrap_or((&digits, "+0"));
            let (whole, fraction) = number.split_once('.')?;
            let is_float = is_decimal(whole) && is_decimal(fraction) && exponent.starts_with(['+', '-']);
            format!("{sign}{digits}")
                .parse()
                .ok()
                .filter(|_| is_float && (sign.is_empty() || !whole.is_empty()))
                .map(Value::Float)
        }
        _ => None,
    }
}

/// `1:30` is ninety.
fn sexagesimal(sign: &str, text: &str) -> Option<Value> {
    let (whole, fraction) =
        text.split_once('.').map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let mut parts = whole.split(':');
    let number = |part: &str| part.parse::<i64>().ok().filter(|_| part.bytes().all(|b| b.is_ascii_digit()));
    let first = number(parts.next()?).filter(|_| fraction.is_some() || !text.starts_with('0'))?;
    let sixtieth = |part: &str| number(part).filter(|&n| n < 60 && part.len() <= 2);
    let total = parts.try_fold(first, |total, part| total.checked_mul(60)?.checked_add(sixtieth(part)?))?;
    Value::number(
        &fraction.map_or_else(|| format!("{sign}{total}"), |fraction| format!("{sign}{total}.{fraction}0")),
    )
}

/// Whether a YAML 1.1 reader takes a plain `text` for something other than a string.
pub fn is_special(text: &str) -> bool {
    is_date(text) || matches!(text, "<<" | "=") || resolve(text).is_some()
}

pub fn is_date(text: &str) -> bool {
    let numbers = |text: &str, sign: char| {
        text.split(sign)
            .map(|part| if part.bytes().all(|b| b.is_ascii_digit()) { part.len() } else { 0 })
            .collect::<Vec<_>>()
    };
    text.as_bytes().get(4) == Some(&b'-')
        && match text.split_once(['T', 't', ' ']) {
            Some((date, time)) => {
                let clock = time.trim_start().split(['.', 'Z', '+', '-', ' ']).next().unwrap_or_default();
                matches!(numbers(date, '-')[..], [4, 1 | 2, 1 | 2])
                    && matches!(numbers(clock, ':')[..], [1 | 2, 2, 2])
            }
            None => numbers(text, '-') == [4, 2, 2],
        }
}

/// Whether `text` can stand without quotes, as far as YAML's punctuation goes.
pub fn can_be_plain(text: &str, in_flow: bool) -> bool {
    let ends_token = |rest: &str| rest.is_empty() || rest.starts_with([' ', '\t']);
    let starts_badly = text.starts_with(|c| "#,[]{}&*!|>'\"%@` ".contains(c))
        || text.strip_prefix(['-', '?', ':']).is_some_and(ends_token)
        || text.starts_with("---")
        || text.starts_with("...");
    let has_sign = text.contains(": ")
        || text.contains(" #")
        || text.ends_with([':', ' '])
        || (in_flow && text.contains(|c| ",?[]{}:".contains(c)));
    !text.is_empty() && !starts_badly && !has_sign && text.chars().all(is_printable)
}

/// Whether `text` would end a scalar that has no quotes, if it stood inside one.
pub fn ends_plain(text: &str, in_flow: bool) -> bool {
    text.contains(['\n', '\r'])
        || text.contains(": ")
        || text.contains(" #")
        || in_flow && text.contains([',', '[', ']', '{', '}'])
}

/// JSON reads this too.
pub fn double_quoted(text: &str) -> String {
    let escape = |c: char| if is_printable(c) { c.to_string() } else { format!("\\u{:04X}", c as u32) };
    super::json::quoted(text).chars().map(escape).collect()
}

/// Whether `c` can stand unescaped within a line.
pub fn is_printable(c: char) -> bool {
    !c.is_control() && !matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// A float as YAML 1.1 spells it, always with a point.
pub fn float_text(x: f64) -> String {
    match super::float_text(x) {
        text if !x.is_finite() => text.replace("inf", ".inf").replace("nan", ".nan"),
        text if text.contains('.') => text,
        text => text.replace('e', ".0e"),
    }
}
