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
    match numeral(text)? {
        Numeral::Infinity => Some(Value::Float(if sign == "-" { f64::NEG_INFINITY } else { f64::INFINITY })),
        Numeral::Integer(10) => Value::number(&format!("{sign}{digits}")),
        Numeral::Integer(8) => in_radix(sign, &digits, 8),
        Numeral::Integer(radix) => in_radix(sign, &digits[2..], radix),
        Numeral::Sexagesimal => sexagesimal(sign, &digits),
        Numeral::Float => format!("{sign}{digits}").parse().ok().map(Value::Float),
    }
}

/// The ways to write a number.
enum Numeral {
    Infinity,
    Integer(u32),
    Sexagesimal,
    Float,
}

/// PyYAML decides by the looks alone. It takes `0x_` for a number too, and then fails to load the file.
fn numeral(text: &str) -> Option<Numeral> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_digits = |part: &str, radix: u32| part.chars().all(|c| c == '_' || c.is_digit(radix));
    let is_decimal = |part: &str| part.starts_with(|c: char| c.is_ascii_digit()) && is_digits(part, 10);
    match unsigned.as_bytes() {
        b".inf" | b".Inf" | b".INF" => Some(Numeral::Infinity),
        [b'0', b'x', _, ..] => is_digits(&unsigned[2..], 16).then_some(Numeral::Integer(16)),
        [b'0', b'b', _, ..] => is_digits(&unsigned[2..], 2).then_some(Numeral::Integer(2)),
        [b'0', _, ..] if is_decimal(unsigned) => is_digits(unsigned, 8).then_some(Numeral::Integer(8)),
        _ if is_decimal(unsigned) => Some(Numeral::Integer(10)),
        [b'0'..=b'9', ..] if let Some((first, rest)) = unsigned.split_once(':') => {
            let (sixtieths, has_right_end) = match rest.split_once('.') {
                Some((sixtieths, fraction)) => (sixtieths, is_digits(fraction, 10)),
                None => (rest, !first.starts_with('0')),
            };
            let is_sixtieth =
                |part: &str| matches!(part.as_bytes(), [b'0'..=b'9'] | [b'0'..=b'5', b'0'..=b'9']);
            (is_decimal(first) && has_right_end && sixtieths.split(':').all(is_sixtieth))
                .then_some(Numeral::Sexagesimal)
        }
        [b'0'..=b'9' | b'.', ..] => {
            let (number, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "+0"));
            let (whole, fraction) = number.split_once('.')?;
            let power = exponent.strip_prefix(['+', '-'])?;
            let is_number = match whole {
                "" => unsigned == text && is_decimal(fraction),
                _ => is_decimal(whole) && is_digits(fraction, 10),
            };
            (is_number && is_decimal(power) && !power.contains('_')).then_some(Numeral::Float)
        }
        _ => None,
    }
}

fn in_radix(sign: &str, digits: &str, radix: u32) -> Option<Value> {
    /// The work grows with the square of the length, and Python prints no longer integer.
    const LONGEST: usize = 4300;
    if digits.is_empty() || digits.len() > LONGEST {
        return None;
    }
    // The lowest digit comes first.
    let mut decimal = vec![0];
    for digit in digits.chars() {
        let mut carry = digit.to_digit(radix)?;
        for place in &mut decimal {
            carry += *place * radix;
            (*place, carry) = (carry % 10, carry / 10);
        }
        while carry > 0 {
            decimal.push(carry % 10);
            carry /= 10;
        }
    }
    let digits = decimal.iter().rev().filter_map(|&digit| char::from_digit(digit, 10));
    Value::number(&String::from_iter(sign.chars().chain(digits)))
}

/// `1:30` is ninety.
fn sexagesimal(sign: &str, text: &str) -> Option<Value> {
    let (whole, fraction) =
        text.split_once('.').map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let add = |total: i64, part: &str| total.checked_mul(60)?.checked_add(part.parse().ok()?);
    let total = whole.split(':').try_fold(0, add)?;
    Value::number(
        &fraction.map_or_else(|| format!("{sign}{total}"), |fraction| format!("{sign}{total}.{fraction}0")),
    )
}

/// Whether a YAML 1.1 reader takes a plain `text` for something other than a string.
pub fn is_special(text: &str) -> bool {
    Timestamp::read(text).is_some()
        || matches!(text, "<<" | "=")
        || numeral(text).is_some()
        || resolve(text).is_some()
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

    /// What Ansible makes of `text`, if that is a timestamp. A mere date is spelled alike everywhere, so it is a string.
    pub fn loaded(text: &str) -> Option<Value> {
        let stamp = Timestamp::read(text).filter(Timestamp::exists)?;
        Some(if stamp.clock.is_some() {
            Value::Time(stamp.to_string().into())
        } else {
            stamp.to_string().into()
        })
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
