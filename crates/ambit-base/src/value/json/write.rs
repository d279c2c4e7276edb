//! Writing JSON.

use std::fmt::{self, Display, Write};
use std::io;

use crate::stack;
use crate::value::{Map, Value, fetched, float_text, forecast};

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
        let mut writer = JsonWriter { style: self, out: String::new(), sink: None, levels: Vec::new() };
        // Only a sink can fail.
        let _ = writer.value(value, 0);
        writer.out
    }

    /// Writes the text piece by piece, so that it is never in memory as a whole.
    pub fn stream(&self, value: &Value, sink: &mut dyn io::Write) -> io::Result<()> {
        let mut writer = JsonWriter { style: self, out: String::new(), sink: Some(sink), levels: Vec::new() };
        writer.value(value, 0)?;
        let rest = writer.out;
        sink.write_all(rest.as_bytes())
    }
}

/// Deeper levels share a line, or the indentation of a long chain would dwarf its data.
const DEEPEST_INDENTED: usize = 100;

struct JsonWriter<'a> {
    style: &'a Style<'a>,
    out: String,
    sink: Option<&'a mut dyn io::Write>,
    /// By depth.
    levels: Vec<Level<'a>>,
}

/// The text around the members of the lists and records at one depth.
#[derive(Default)]
struct Level<'a> {
    first: String,
    later: String,
    last: String,
    /// The latest record here, and all that comes before each of its values. The next is likely to need the same.
    record: Option<&'a Map>,
    labels: Vec<String>,
}

impl<'a> JsonWriter<'a> {
    #[inline]
    fn value(&mut self, value: &'a Value, depth: usize) -> io::Result<()> {
        let out = &mut self.out;
        match value {
            Value::Absent | Value::Null => out.push_str("null"),
            Value::Bool(true) => out.push_str("true"),
            Value::Bool(false) => out.push_str("false"),
            Value::Int(n) => out.push_str(itoa::Buffer::new().format(*n)),
            Value::BigInt(digits) => out.push_str(digits),
            Value::Float(x) => out.push_str(&float_text(*x).replace("inf", "Infinity").replace("nan", "NaN")),
            Value::Str(s) => write_string(out, s, self.style.ascii),
            Value::Markup(s) | Value::Time(s) => write_string(out, s, self.style.ascii),
            Value::Lazy(thunk) => write_string(out, &thunk.source, self.style.ascii),
            Value::List(items) if items.is_empty() => out.push_str("[]"),
            Value::Map(fields) if fields.is_empty() => out.push_str("{}"),
            Value::List(items) => return stack::grow(|| self.list(items, depth)),
            Value::Map(fields) => return stack::grow(|| self.record(fields, depth)),
        }
        Ok(())
    }

    /// The position of the level for `depth`.
    #[inline]
    fn level(&mut self, depth: usize) -> usize {
        let (style, at) = (self.style, depth.min(DEEPEST_INDENTED));
        if at == self.levels.len() {
            let indent = style.indent.filter(|_| at < DEEPEST_INDENTED);
            let line =
                |depth: usize| ["\n", style.margin, &indent.unwrap_or_default().repeat(depth)].concat();
            self.levels.push(match indent {
                Some(_) => Level {
                    first: line(at + 1),
                    later: format!(",{}", line(at + 1)),
                    last: line(at),
                    ..Level::default()
                },
                None => Level { later: style.comma.to_owned(), ..Level::default() },
            });
        }
        at
    }

    fn list(&mut self, items: &'a [Value], depth: usize) -> io::Result<()> {
        let (level, start) = (self.level(depth), self.out.len());
        self.out.push('[');
        for (at, item) in fetched(items).enumerate() {
            let Level { first, later, .. } = &self.levels[level];
            self.out.push_str(if at == 0 { first } else { later });
            self.value(item, depth + 1)?;
            match &mut self.sink {
                Some(sink) if self.out.len() >= 1 << 17 => {
                    sink.write_all(self.out.as_bytes())?;
                    self.out.clear();
                }
                Some(_) => {}
                None => self.out.reserve(forecast(self.out.len() - start, at, items.len())),
            }
        }
        self.out.push_str(&self.levels[level].last);
        self.out.push(']');
        Ok(())
    }

    fn record(&mut self, fields: &'a Map, depth: usize) -> io::Result<()> {
        let level = self.level(depth);
        let mut order = Vec::new();
        if self.style.sorted {
            order.extend(0..fields.len());
            order.sort_by_key(|&at| &fields.names()[at]);
        }
        let field = |at: usize| order.get(at).copied().unwrap_or(at);
        let Level { first, later, record, labels, .. } = &mut self.levels[level];
        let mut labels = std::mem::take(labels);
        if !record.take().is_some_and(|record| record.is_shaped_like(fields)) {
            labels.resize(labels.len().max(fields.len()), String::new());
            for (at, label) in labels.iter_mut().enumerate().take(fields.len()) {
                label.clear();
                label.extend(if at == 0 { ["{", first] } else { ["", later] });
                write_string(label, &fields.names()[field(at)], self.style.ascii);
                label.push_str(self.style.colon);
            }
        }
        let values = fields.values();
        for (at, label) in labels[..values.len()].iter().enumerate() {
            self.out.push_str(label);
            self.value(&values[field(at)], depth + 1)?;
        }
        let level = &mut self.levels[level];
        (level.record, level.labels) = (Some(fields), labels);
        self.out.push_str(&level.last);
        self.out.push('}');
        Ok(())
    }
}

/// Appends `text` in double quotes, with JSON's escapes.
#[inline]
fn write_string(out: &mut String, text: &str, ascii: bool) {
    out.push('"');
    if plain_length(text.as_bytes()) == text.len() && (!ascii || text.is_ascii()) {
        out.push_str(text);
    } else {
        write_escaped(out, text, ascii);
    }
    out.push('"');
}

/// How many bytes come before the first that a string must escape.
#[inline(always)]
pub(super) fn plain_length(bytes: &[u8]) -> usize {
    crate::bytes::length_before(bytes, |eight| eight.below(b' ') | eight.equal(b'"') | eight.equal(b'\\'))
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
