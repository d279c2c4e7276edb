//! How each spec language spells values in text.

use std::borrow::Cow;
use std::fmt::Write;

use crate::stack;
use crate::value::json::{self, Flavor};
use crate::value::{Value, float_text, plain_float, plain_integer};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Notation {
    /// `true`, nothing for null, and JSON for lists and records.
    #[default]
    Plain,
    /// `True`, `None` and `['a']`, as Jinja2 prints them.
    Python,
}

impl Notation {
    #[inline]
    pub fn show(self, value: &Value) -> Cow<'_, str> {
        match (self, value) {
            (_, Value::Str(text)) => text.as_str().into(),
            (_, Value::Markup(text) | Value::BigInt(text)) => Cow::Borrowed(text),
            (_, Value::Absent) | (Notation::Plain, Value::Null) => "".into(),
            (_, Value::Int(n)) => itoa::Buffer::new().format(*n).to_owned().into(),
            (_, Value::Float(x)) => float_text(*x).into(),
            (Notation::Plain, _) => value.to_string().into(),
            (Notation::Python, _) => repr(value).into(),
        }
    }

    /// The value that shows as `text`, of the same sort as `like` if there is one.
    /// Failing that, a plainly written integer is a number and all else is a string.
    pub fn read(self, text: &str, like: &Value) -> Value {
        let flavor = if self == Notation::Python { Flavor::Python } else { Flavor::Json };
        let literal = || json::read_literal(text, flavor).filter(|value| self.show(value) == text);
        let read = match like {
            Value::Str(_) | Value::Markup(_) => None,
            Value::Absent | Value::Null | Value::Lazy(_) => plain_integer(text),
            Value::Int(_) | Value::BigInt(_) | Value::Float(_) => {
                plain_integer(text).or_else(|| plain_float(text))
            }
            Value::Bool(_) | Value::List(_) | Value::Map(_) => {
                literal().filter(|value| value.as_str().is_none())
            }
        };
        read.unwrap_or_else(|| text.into())
    }
}

/// What Python's `repr` gives.
pub fn repr(value: &Value) -> String {
    let mut out = String::new();
    write_repr(&mut out, value);
    out
}

fn write_repr(out: &mut String, value: &Value) {
    match value {
        Value::Absent => out.push_str("Undefined"),
        Value::Null => out.push_str("None"),
        Value::Bool(b) => out.push_str(if *b { "True" } else { "False" }),
        value if let Some(text) = value.as_str() => write_quoted(out, text),
        Value::List(list) => {
            out.push(if list.is_tuple() { '(' } else { '[' });
            for (at, item) in list.iter().enumerate() {
                out.push_str(if at > 0 { ", " } else { "" });
                stack::grow(|| write_repr(out, item));
            }
            out.push_str(match (list.is_tuple(), list.len()) {
                (true, 1) => ",)",
                (true, _) => ")",
                (false, _) => "]",
            });
        }
        Value::Map(map) => {
            out.push('{');
            for (at, (key, field)) in map.iter().enumerate() {
                out.push_str(if at > 0 { ", " } else { "" });
                write_repr(out, &map.key(key));
                out.push_str(": ");
                stack::grow(|| write_repr(out, field));
            }
            out.push('}');
        }
        _ => out.push_str(&Notation::Plain.show(value)),
    }
}

fn write_quoted(out: &mut String, text: &str) {
    let quote = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    out.push(quote);
    for c in text.chars() {
        let invisible = c.is_control() || (c.is_whitespace() && c != ' ');
        let invisible = invisible || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{feff}');
        let _ = match c {
            '\n' | '\r' | '\t' | '\\' => write!(out, "{}", c.escape_default()),
            _ if c == quote => write!(out, "\\{c}"),
            ..='\u{ff}' if invisible => write!(out, "\\x{:02x}", c as u32),
            _ if invisible => write!(out, "\\u{:04x}", c as u32),
            _ => write!(out, "{c}"),
        };
    }
    out.push(quote);
}
