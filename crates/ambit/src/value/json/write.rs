//! Writing JSON.

use std::fmt::{self, Display, Write};

use crate::stack;
use crate::value::{Value, float_text, forecast};

/// How JSON is laid out.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    /// One level of indentation; `None` keeps everything on one line.
    pub indent: Option<&'a str>,
    /// What every line after the first starts with.
    pub margin: &'a str,
    pub colon: &'a str,
    /// What separates items that share a line.
    pub comma: &'a str,
    pub ascii: bool,
    pub sorted: bool,
}

impl Style<'_> {
    pub const LINE: Self =
        Self { indent: None, margin: "", colon: ": ", comma: ", ", ascii: false, sorted: false };
    pub const INDENTED: Self = Self { indent: Some("  "), ..Self::LINE };

    pub fn text(&self, value: &Value) -> String {
        let mut out = String::new();
        self.write(&mut out, value, 0);
        out
    }

    fn write(&self, out: &mut String, value: &Value, depth: usize) {
        match value {
            Value::Absent | Value::Null => out.push_str("null"),
            Value::Bool(b) => out.push_str(if *b { "true" } else { "false" }),
            Value::Int(n) => out.push_str(itoa::Buffer::new().format(*n)),
            Value::BigInt(digits) => out.push_str(digits),
            Value::Float(x) => out.push_str(&float_text(*x).replace("inf", "Infinity").replace("nan", "NaN")),
            Value::Str(s) | Value::Markup(s) => write_string(out, s, self.ascii),
            Value::List(list) => self.group(out, ['[', ']'], list.iter().map(|item| (None, item)), depth),
            Value::Map(map) if self.sorted => {
                let mut fields: Vec<_> = map.iter().map(|(key, value)| (Some(key.as_str()), value)).collect();
                fields.sort_by_key(|(key, _)| *key);
                self.group(out, ['{', '}'], fields.into_iter(), depth);
            }
            Value::Map(map) => {
                self.group(
                    out,
                    ['{', '}'],
                    map.iter().map(|(key, value)| (Some(key.as_str()), value)),
                    depth,
                );
            }
        }
    }

    fn group<'v>(
        &self,
        out: &mut String,
        [open, close]: [char; 2],
        members: impl ExactSizeIterator<Item = (Option<&'v str>, &'v Value)>,
        depth: usize,
    ) {
        /// Deeper levels share a line, or the indentation of a long chain would dwarf its data.
        const DEEPEST_INDENTED: usize = 100;
        let indent = self.indent.filter(|_| depth < DEEPEST_INDENTED && members.len() > 0);
        let new_line = |out: &mut String, depth: usize| {
            const SPACES: &str = "\n                ";
            if let Some(start) =
                SPACES.get(..=2 * depth).filter(|_| matches!(indent, Some("  ")) && self.margin.is_empty())
            {
                out.push_str(start);
            } else if let Some(indent) = indent {
                out.push('\n');
                out.push_str(self.margin);
                (0..depth).for_each(|_| out.push_str(indent));
            }
        };
        let (start, count) = (out.len(), members.len());
        out.push(open);
        stack::grow(|| {
            for (at, (key, value)) in members.enumerate() {
                out.reserve(forecast(out.len() - start, at, count));
                if at > 0 {
                    out.push_str(if indent.is_some() { "," } else { self.comma });
                }
                new_line(out, depth + 1);
                if let Some(key) = key {
                    write_string(out, key, self.ascii);
                    out.push_str(self.colon);
                }
                self.write(out, value, depth + 1);
            }
        });
        new_line(out, depth);
        out.push(close);
    }
}

/// Appends `text` in double quotes, with JSON's escapes.
#[inline]
pub fn write_string(out: &mut String, text: &str, ascii: bool) {
    out.push('"');
    let special = |b: u8| b < 0x20 || b == b'"' || b == b'\\' || (ascii && b > 0x7f);
    if !text.bytes().fold(false, |found, b| found | special(b)) {
        out.push_str(text);
    } else {
        write_escaped(out, text, ascii);
    }
    out.push('"');
}

#[cold]
fn write_escaped(out: &mut String, text: &str, ascii: bool) {
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            '\u{8}' => out.push_str("\\b"),
            '\u{c}' => out.push_str("\\f"),
            _ if c < ' ' || (ascii && !c.is_ascii()) => {
                for unit in c.encode_utf16(&mut [0; 2]) {
                    let _ = write!(out, "\\u{unit:04x}");
                }
            }
            _ => out.push(c),
        }
    }
}

pub fn quoted(text: &str) -> String {
    let mut out = String::new();
    write_string(&mut out, text, false);
    out
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Style::LINE.text(self))
    }
}

impl Value {
    /// The value cut to a length that fits a message.
    pub fn brief(&self) -> String {
        if self.is_absent() {
            return "nothing".to_owned();
        }
        let mut text = self.to_string();
        if text.len() > 100 {
            text.truncate(text.floor_char_boundary(97));
            text.push('…');
        }
        text
    }
}
