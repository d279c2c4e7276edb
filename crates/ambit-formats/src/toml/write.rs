//! Writes new TOML.

use ambit_base::diagnostic::Result;
use ambit_base::value::{Map, Value, float_text, json};
use toml_edit::Datetime;

use crate::{cannot_hold, first_where};

/// Fails on a value that TOML has no way to write.
pub fn check(value: &Value) -> Result<&Map> {
    /// The parser refuses deeper data.
    const DEEPEST: usize = 60;
    let misfit = |value: &Value, depth: usize| {
        depth > DEEPEST || matches!(value, Value::Absent | Value::Null | Value::BigInt(_))
    };
    match (first_where(value, &misfit), value.as_map()) {
        (Some(path), _) if path.0.len() > DEEPEST => {
            Err(cannot_hold("TOML", "data that nests this deeply", path))
        }
        (Some(path), _) => Err(cannot_hold("TOML", &value.at(&path.0).brief(), path)),
        (None, fields) => fields.ok_or_else(|| {
            cannot_hold("TOML", &format!("{} at the top of a file", value.sort()), Default::default())
        }),
    }
}

/// The old bytes of values that have moved.
pub trait Moved {
    /// Those of a member with this name, if they can stand within a line.
    fn inline(&self, _name: Option<&str>, _value: &Value) -> Option<String> {
        None
    }

    /// Those of a table that had a header, which is now for `path`.
    fn section(&self, _name: Option<&str>, _value: &Value, _path: &str) -> Option<String> {
        None
    }
}

impl Moved for () {}

pub fn write(value: &Value) -> Result<String> {
    Ok(body(check(value)?, "", &()).trim_start_matches('\n').to_owned())
}

pub fn key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { name.to_owned() } else { string(name, "") }
}

pub fn joined(path: &str, name: &str) -> String {
    if path.is_empty() { key(name) } else { format!("{path}.{}", key(name)) }
}

/// A string, in the quotes that `like` starts with if they can hold it.
pub fn string(text: &str, like: &str) -> String {
    let is_plain = |allowed: &str| text.chars().all(|c| !c.is_control() || allowed.contains(c));
    let first_line = if like.get(3..).is_some_and(|rest| rest.starts_with('\n')) || text.starts_with('\n') {
        "\n"
    } else {
        ""
    };
    match like.as_bytes() {
        [b'\'', b'\'', b'\'', ..] if is_plain("\n\t") && !text.contains("''") && !text.ends_with('\'') => {
            format!("'''{first_line}{text}'''")
        }
        [b'"', b'"', b'"', ..] if is_plain("\n\t") && !text.contains("\"\"") && !text.ends_with('"') => {
            format!("\"\"\"{first_line}{}\"\"\"", text.replace('\\', "\\\\"))
        }
        [b'\'', ..] if is_plain("\t") && !text.contains('\'') => format!("'{text}'"),
        _ => json::quoted(text).replace('\u{7f}', "\\u007f"),
    }
}

/// Whether `text` is a date or time to every reader. The parser here also takes TOML 1.1, where the seconds are
/// optional, and Python has neither a leap second nor a year 0.
pub fn is_time(text: &str) -> bool {
    let Ok(Datetime { date, time, .. }) = text.parse() else { return false };
    date.is_none_or(|date| date.year > 0)
        && time.is_none_or(|time| time.second.is_some_and(|second| second < 60))
}

/// A value within a line. A string takes the quotes of `like`.
pub fn inline(value: &Value, like: &str, moved: &dyn Moved) -> String {
    match value {
        Value::Str(text) => string(text, like),
        Value::Markup(text) | Value::Time(text) => string(text, like),
        Value::Float(x) => float_text(*x),
        Value::List(items) => {
            format!(
                "[{}]",
                items.iter().map(|item| member(None, item, "", moved)).collect::<Vec<_>>().join(", ")
            )
        }
        Value::Map(fields) if !fields.is_empty() => {
            format!(
                "{{ {} }}",
                fields
                    .iter()
                    .map(|(name, field)| member(Some(name), field, "", moved))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        _ => value.to_string(),
    }
}

/// An item, or a key and its value, within a line.
pub fn member(name: Option<&str>, value: &Value, like: &str, moved: &dyn Moved) -> String {
    let text = moved.inline(name, value).unwrap_or_else(|| inline(value, like, moved));
    name.map(|name| key(name) + " = ").unwrap_or_default() + &text
}

/// Whether `value` is written under headers of its own.
pub fn has_headers(value: &Value) -> bool {
    value.as_map().is_some()
        || (!value.items().is_empty() && value.items().iter().all(|item| item.as_map().is_some()))
}

/// The lines of a table below its header.
pub fn body(fields: &Map, path: &str, moved: &dyn Moved) -> String {
    let (nested, own): (Vec<_>, Vec<_>) = fields.iter().partition(|(_, field)| has_headers(field));
    let own = own.into_iter().map(|(name, field)| member(Some(name), field, "", moved) + "\n");
    own.chain(nested.into_iter().map(|(name, field)| sections(name, field, &joined(path, name), moved)))
        .collect()
}

/// One table, with its header. With no `name`, it is an item of an array.
pub fn section(name: Option<&str>, value: &Value, path: &str, moved: &dyn Moved) -> String {
    moved.section(name, value, path).unwrap_or_else(|| {
        let lines = body(&value.as_map().cloned().unwrap_or_default(), path, moved);
        if name.is_some() { format!("[{path}]\n{lines}") } else { format!("[[{path}]]\n{lines}") }
    })
}

/// A table or an array of tables, with a blank line above each header.
pub fn sections(name: &str, value: &Value, path: &str, moved: &dyn Moved) -> String {
    match value.as_list() {
        None => format!("\n{}", section(Some(name), value, path, moved)),
        Some(items) => items.iter().map(|item| format!("\n{}", section(None, item, path, moved))).collect(),
    }
}
