//! What a YAML scalar without quotes means. This follows YAML 1.1 as PyYAML and Ansible read it.

use std::fmt;
use std::ops::RangeInclusive;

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

/// What looks like a date, with or without a time.
pub struct Timestamp {
    date: [u32; 3],
    clock: Option<[u32; 3]>,
    /// The first six digits after the point of the seconds.
    microseconds: u32,
    /// In minutes.
    zone: Option<i32>,
}

/// Takes a number with so many digits from the start of `text`.
fn take_number(text: &mut &str, lengths: RangeInclusive<usize>) -> Option<u32> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    *text = rest;
    digits.parse().ok().filter(|_| lengths.contains(&digits.len()))
}

/// Like [`take_number`], after a `sign`.
fn take_part(text: &mut &str, sign: char, lengths: RangeInclusive<usize>) -> Option<u32> {
    *text = text.strip_prefix(sign)?;
    take_number(text, lengths)
}

impl Timestamp {
    pub fn read(text: &str) -> Option<Timestamp> {
        const BLANKS: [char; 2] = [' ', '\t'];
        let rest = &mut { text };
        let date = [take_number(rest, 4..=4)?, take_part(rest, '-', 1..=2)?, take_part(rest, '-', 1..=2)?];
        let mut stamp = Timestamp { date, clock: None, microseconds: 0, zone: None };
        if rest.is_empty() {
            return (text.len() == "2001-01-01".len()).then_some(stamp);
        }
        *rest = match rest.strip_prefix(['T', 't']) {
            Some(clock) => clock,
            None => rest.strip_prefix(BLANKS)?.trim_start_matches(BLANKS),
        };
        stamp.clock =
            Some([take_number(rest, 1..=2)?, take_part(rest, ':', 2..=2)?, take_part(rest, ':', 2..=2)?]);
        if let Some(fraction) = rest.strip_prefix('.') {
            *rest = fraction.trim_start_matches(|c: char| c.is_ascii_digit());
            stamp.microseconds =
                format!("{:0<6.6}", &fraction[..fraction.len() - rest.len()]).parse().ok()?;
        }
        if rest.is_empty() {
            return Some(stamp);
        }
        *rest = rest.trim_start_matches(BLANKS);
        if *rest == "Z" {
            return Some(Timestamp { zone: Some(0), ..stamp });
        }
        let (sign, direction) = if rest.starts_with('-') { ('-', -1) } else { ('+', 1) };
        let hours = take_part(rest, sign, 1..=2)?;
        let minutes = if rest.is_empty() { 0 } else { take_part(rest, ':', 2..=2)? };
        stamp.zone = Some(direction * (60 * hours + minutes) as i32);
        rest.is_empty().then_some(stamp)
    }

    /// Whether Python has such a time. If not, it cannot load a file that has it without quotes.
    pub fn exists(&self) -> bool {
        let ([year, month, day], [hour, minute, second]) = (self.date, self.clock.unwrap_or_default());
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let days = match month {
            1 | 3 | 5 | 7 | 8 | 10 | 12 => 31,
            4 | 6 | 9 | 11 => 30,
            2 => 28 + u32::from(is_leap),
            _ => return false,
        };
        let has_day = year > 0 && (1..=days).contains(&day);
        has_day && hour < 24 && minute < 60 && second < 60 && self.zone.unwrap_or(0).abs() < 24 * 60
    }
}

/// As Python prints it.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [year, month, day] = self.date;
        write!(f, "{year:04}-{month:02}-{day:02}")?;
        if let Some([hour, minute, second]) = self.clock {
            write!(f, " {hour:02}:{minute:02}:{second:02}")?;
        }
        if self.microseconds > 0 {
            write!(f, ".{:06}", self.microseconds)?;
        }
        let Some(zone) = self.zone else { return Ok(()) };
        write!(f, "{}{:02}:{:02}", if zone < 0 { '-' } else { '+' }, zone.abs() / 60, zone.abs() % 60)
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
