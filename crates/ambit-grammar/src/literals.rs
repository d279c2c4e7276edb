//! Converts between tokens and the values that they spell.

use ambit_base::value::{Str, Value, float_text};
use ambit_declarations::Ty;

use super::lexer::{Class, Lexer};

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    /// The value is the token's text.
    Verbatim,
    Quoted,
    Integer,
    Natural,
    Float,
}

impl Codec {
    /// How a token of this class holds a value of this type, if it can.
    pub fn between(class: &Class, ty: &Ty) -> Option<Codec> {
        match (class, ty) {
            (Class::String, Ty::String | Ty::Char) => Some(Codec::Quoted),
            (Class::Name | Class::Pattern(_), Ty::String | Ty::Char) => Some(Codec::Verbatim),
            (Class::Int | Class::Pattern(_), Ty::Int) => Some(Codec::Integer),
            (Class::Int | Class::Pattern(_), Ty::Natural) => Some(Codec::Natural),
            (Class::Int | Class::Float | Class::Pattern(_), Ty::Float) => Some(Codec::Float),
            _ => None,
        }
    }

    pub fn read(self, text: &str) -> Option<Value> {
        match self {
            Codec::Verbatim => Some(Value::Str(text.into())),
            Codec::Quoted => Some(Value::Str(unquote(text))),
            Codec::Integer => integer(text),
            Codec::Natural => integer(text).filter(|_| !text.starts_with('-')),
            Codec::Float => {
                text.replace("_", "").parse().ok().filter(|x: &f64| x.is_finite()).map(Value::Float)
            }
        }
    }

    /// A token of `terminal` that reads as `value`, in place of the token `old`.
    pub fn write(self, value: &Value, old: &str, terminal: usize, lexer: &Lexer) -> Option<Str> {
        let spellings = match (self, value) {
            (Codec::Verbatim, Value::Str(text)) => vec![text.to_string()],
            (Codec::Quoted, Value::Str(text)) => vec![quote(text, old)],
            (Codec::Integer | Codec::Natural, Value::Int(n)) => {
                vec![
                    n.to_string(),
                    format!("{n:#x}"),
                    format!("{n:#X}"),
                    format!("{n:#o}"),
                    format!("{n:#b}"),
                ]
            }
            (Codec::Integer | Codec::Natural, Value::BigInt(digits)) => vec![digits.to_string()],
            (Codec::Float, Value::Float(x)) => vec![float_text(*x), x.to_string(), format!("{x}.0")],
            _ => return None,
        };
        let mut tokens = spellings.into_iter().map(Str::from).filter(|text| lexer.reads_as(text, terminal));
        tokens.find(|text| self.read(text).as_ref() == Some(value))
    }
}

fn integer(text: &str) -> Option<Value> {
    let text = text.strip_prefix('+').unwrap_or(text).replace("_", "");
    let radix = match text.get(..2) {
        Some("0x" | "0X") => 16,
        Some("0o" | "0O") => 8,
        Some("0b" | "0B") => 2,
        _ => return Value::number(&text).filter(|number| !matches!(number, Value::Float(_))),
    };
    i64::from_str_radix(&text[2..], radix).ok().map(Value::Int)
}

/// Reads the escape after a backslash: what it stands for, and its length. `None` if there is none.
fn escape(rest: &str) -> Option<(Option<char>, usize)> {
    let blanks = rest.len() - rest.trim_start().len();
    Some(match rest.as_bytes() {
        [b'n', ..] => (Some('\n'), 1),
        [b't', ..] => (Some('\t'), 1),
        [b'r', ..] => (Some('\r'), 1),
        [same @ (b'\\' | b'"' | b'\''), ..] => (Some(char::from(*same)), 1),
        [b'^', control @ b'@'..=b'_', ..] => (Some(char::from(control - b'@')), 2),
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', ..] => (char::from_u32(rest[..3].parse().ok()?), 3),
        _ if blanks > 0 && rest[blanks..].starts_with('\\') => (None, blanks + 1),
        _ => return None,
    })
}

/// The length of the string token that `text` starts with.
pub fn string_length(text: &str) -> Option<usize> {
    let mut pos = 1;
    loop {
        pos += memchr::memchr3(b'"', b'\\', b'\n', &text.as_bytes()[pos..])? + 1;
        match text.as_bytes()[pos - 1] {
            b'"' => return Some(pos),
            b'\\' => pos += escape(&text[pos..]).map_or(0, |(_, length)| length),
            _ => return None,
        }
    }
}

fn unquote(token: &str) -> Str {
    let (mut text, mut rest) = (String::new(), &token[1..token.len() - 1]);
    while let Some((plain, after)) = rest.split_once('\\') {
        let (meaning, length) =
            escape(after).filter(|_| !is_numeric_escape(after)).unwrap_or((Some('\\'), 0));
        text.push_str(plain);
        text.extend(meaning);
        rest = &after[length..];
    }
    text.push_str(rest);
    text.into()
}

/// Whether `rest`, after any backslashes, spells a character by its hexadecimal code, as many languages do.
/// Such a run of backslashes stays as it is, so that `\u00e9` and `\\u00e9` remain two strings.
fn is_numeric_escape(rest: &str) -> bool {
    // A longer run would be looked at again for each of its backslashes.
    const LONGEST_RUN: usize = 16;
    let rest = &rest[rest.bytes().take(LONGEST_RUN).take_while(|&byte| byte == b'\\').count()..];
    [("u", 4), ("U", 8), ("x", 2), ("u{", 1)].iter().any(|(mark, digits)| {
        rest.strip_prefix(mark)
            .and_then(|code| code.get(..*digits))
            .is_some_and(|code| code.bytes().all(|byte| byte.is_ascii_hexdigit()))
    })
}

/// The characters that follow a backslash in `token`, and make no escape that is known.
fn unknown_escapes(mut token: &str) -> foldhash::HashSet<char> {
    let mut found = foldhash::HashSet::default();
    while let Some((_, after)) = token.split_once('\\') {
        let known = escape(after);
        found.extend(after.chars().next().filter(|_| known.is_none()));
        token = &after[known.map_or(0, |(_, length)| length)..];
    }
    found
}

fn quote(text: &str, old: &str) -> String {
    let (mut token, unknown) = (String::from('"'), unknown_escapes(old));
    for (at, c) in text.char_indices() {
        let rest = &text[at + c.len_utf8()..];
        match c {
            '\\' if is_numeric_escape(rest)
                || rest.starts_with(|next| unknown.contains(&next)) && escape(rest).is_none() =>
            {
                token.push(c)
            }
            '\n' => token.push_str("\\n"),
            '\t' => token.push_str("\\t"),
            '"' | '\\' => token.extend(['\\', c]),
            _ if c.is_control() => token.push_str(&format!("\\{:03}", u32::from(c))),
            _ => token.push(c),
        }
    }
    token + "\""
}
