//! What values mean to Python, and how it spells them.

use std::fmt::Write;

use ambit_base::stack;
use ambit_base::value::json::Flavor;
use ambit_base::value::{Notation, PLAIN, Value};

/// `True`, `None` and `['a']`, as Jinja2 prints them.
pub static NOTATION: Notation = Notation {
    spell: repr,
    booleans: ["True", "False"],
    literals: Flavor::Python,
    quote_entity: "&#34;",
    null_is_absent: false,
    passes_nothing_on: false,
    iterates_keys: true,
    iterates_characters: true,
    has_number_keys: true,
    has_computed_fields: false,
    booleans_are_numbers: true,
    adds_any_to_text: false,
    divides_to_float: true,
    floors_remainder: true,
};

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
        _ => out.push_str(&PLAIN.show(value)),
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
