//! Splits text into tokens. What lies between them is layout: white space and comments.

use std::fmt::{self, Display};
use std::ops::Range;

use ambit_base::source::line_end;
use ambit_base::value::Str;
use regex_automata::{Anchored, Input, MatchKind, meta};

use super::literals;

pub struct Terminal {
    /// The text of a fixed terminal, or the name of any other.
    pub name: Str,
    pub class: Class,
    /// Its precedence level; higher binds tighter.
    pub level: Option<usize>,
}

pub enum Class {
    Fixed,
    Pattern(meta::Regex),
    Name,
    Int,
    Float,
    String,
}

#[derive(Clone)]
pub struct Comment {
    pub open: Str,
    /// A comment without one ends with its line.
    pub close: Option<Str>,
    pub nests: bool,
}

pub struct Lexer {
    pub terminals: Vec<Terminal>,
    comments: Vec<Comment>,
    /// For each first byte, the terminals that can start with it. Of two that match the same text,
    /// the earlier wins.
    candidates: Vec<Vec<usize>>,
}

impl Terminal {
    pub fn is_fixed(&self) -> bool {
        matches!(self.class, Class::Fixed)
    }

    pub fn is_one_of(&self, texts: &[&str]) -> bool {
        self.is_fixed() && texts.contains(&self.name.as_str())
    }

    pub fn is_separator(&self) -> bool {
        self.is_one_of(&[",", ";"])
    }

    pub fn is_closer(&self) -> bool {
        self.is_one_of(&[")", "]", "}"])
    }

    pub fn is_keyword(&self) -> bool {
        self.is_fixed() && self.name.starts_with(char::is_alphabetic)
    }

    fn may_start_with(&self, byte: u8) -> bool {
        match self.class {
            Class::Fixed => self.name.as_bytes()[0] == byte,
            Class::Pattern(_) => true,
            Class::Name => byte.is_ascii_alphabetic() || byte == b'_' || !byte.is_ascii(),
            Class::Int | Class::Float => byte.is_ascii_digit(),
            Class::String => byte == b'"',
        }
    }

    /// How much of the start of `text` it matches; 0 for nothing.
    fn length(&self, text: &str) -> usize {
        let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
        let part = |at: usize, marks: &[&str]| {
            let from = marks.iter().find(|mark| text[at..].starts_with(**mark)).map(|mark| at + mark.len());
            from.filter(|&from| digits(from) > from).map_or(at, digits)
        };
        match &self.class {
            Class::Fixed if text.starts_with(self.name.as_str()) => self.name.len(),
            Class::Fixed => 0,
            Class::Pattern(regex) => {
                regex.search_half(&Input::new(text).anchored(Anchored::Yes)).map_or(0, |found| found.offset())
            }
            Class::Name => text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()),
            Class::Int => digits(0),
            Class::Float => part(part(digits(0), &["."]), &["e-", "e+", "e", "E-", "E+", "E"]),
            Class::String => literals::string_length(text).unwrap_or(0),
        }
    }
}

impl Display for Terminal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_fixed() { write!(f, "'{}'", self.name) } else { f.write_str(&self.name) }
    }
}

impl Class {
    pub fn pattern(pattern: &str, size_limit: usize) -> Result<Class, String> {
        // `All` makes a search go on to the longest match.
        let config = meta::Regex::config().match_kind(MatchKind::All).nfa_size_limit(Some(size_limit));
        match meta::Regex::builder().configure(config).build(pattern) {
            Ok(regex) if regex.is_match("") => {
                Err("a token cannot be empty, and this pattern can".to_owned())
            }
            Ok(regex) => Ok(Class::Pattern(regex)),
            Err(error) => {
                let reason = error.syntax_error().map_or_else(|| error.to_string(), ToString::to_string);
                let reason = reason.lines().last().unwrap_or_default().trim_start_matches("error: ");
                Err(format!("this pattern is not valid: {reason}"))
            }
        }
    }
}

impl Lexer {
    pub fn new(mut comments: Vec<Comment>, terminals: Vec<Terminal>) -> Self {
        comments.sort_by_key(|comment| std::cmp::Reverse(comment.open.len()));
        let mut order: Vec<usize> = (0..terminals.len()).collect();
        order.sort_by_key(|&at| match terminals[at].class {
            Class::Fixed => 0,
            Class::Pattern(_) => 1,
            Class::Name | Class::Int | Class::String => 2,
            Class::Float => 3,
        });
        let starting =
            |byte| order.iter().copied().filter(|&at| terminals[at].may_start_with(byte)).collect();
        Self { candidates: (0..=u8::MAX).map(starting).collect(), terminals, comments }
    }

    /// The terminal that matches the most of the start of `text`, and how much that is.
    pub fn token(&self, text: &str) -> Option<(usize, usize)> {
        let mut best = (0, 0);
        for &at in &self.candidates[usize::from(*text.as_bytes().first()?)] {
            let length = self.terminals[at].length(text);
            if length > best.1 {
                best = (at, length);
            }
        }
        (best.1 > 0).then_some(best)
    }

    /// Like [`token`](Self::token), if `text` starts with a sign and a built-in number.
    pub fn signed(&self, text: &str) -> Option<(usize, usize)> {
        let (terminal, length) = self.token(text.strip_prefix(['-', '+'])?)?;
        matches!(self.terminals[terminal].class, Class::Int | Class::Float).then_some((terminal, length + 1))
    }

    /// The terminal of a text that is one token.
    fn terminal_of(&self, token: &str) -> Option<usize> {
        let is_whole = |(terminal, length)| (length == token.len()).then_some(terminal);
        self.token(token).and_then(is_whole).or_else(|| self.signed(token).and_then(is_whole))
    }

    /// Whether `text` on its own is one token of this terminal.
    pub fn reads_as(&self, text: &str, terminal: usize) -> bool {
        self.skip(text, 0) == Ok(0) && self.terminal_of(text) == Some(terminal)
    }

    /// Whether the token `left` would be read differently with `right` directly after it.
    pub fn would_merge(&self, left: &str, right: &str) -> bool {
        let joined = [left, right].concat();
        let first = if self.signed(left).is_some() { self.signed(&joined) } else { self.token(&joined) };
        self.comment(&joined).is_some() || first.is_none_or(|(_, length)| length != left.len())
    }

    /// The kind of comment that `text` starts with.
    pub fn comment(&self, text: &str) -> Option<&Comment> {
        let first = text.as_bytes().first();
        let opens = |open: &str| open.as_bytes().first() == first && text.starts_with(open);
        self.comments.iter().find(|comment| opens(&comment.open))
    }

    /// Where the layout from `pos` on ends. The error is the start of a comment that is not closed.
    pub fn skip(&self, text: &str, mut pos: usize) -> Result<usize, usize> {
        loop {
            pos = text.len() - text[pos..].trim_start().len();
            let Some(comment) = self.comment(&text[pos..]) else { return Ok(pos) };
            pos = comment.end(text, pos).ok_or(pos)?;
        }
    }

    /// The comments in a stretch of layout.
    pub fn comments_in(&self, layout: &str) -> impl Iterator<Item = (Range<usize>, &Comment)> {
        let mut pos = 0;
        std::iter::from_fn(move || {
            let start = layout.len() - layout[pos..].trim_start().len();
            let comment = self.comment(&layout[start..])?;
            pos = comment.end(layout, start)?;
            Some((start..pos, comment))
        })
    }
}

impl Comment {
    fn end(&self, text: &str, start: usize) -> Option<usize> {
        let Some(close) = &self.close else { return Some(line_end(text, start)) };
        let (mut pos, mut depth) = (start + self.open.len(), 1);
        let (open, close) = (self.open.as_bytes(), close.as_bytes());
        while depth > 0 {
            pos += memchr::memchr2(open[0], close[0], &text.as_bytes()[pos..])?;
            (pos, depth) = match &text.as_bytes()[pos..] {
                rest if rest.starts_with(close) => (pos + close.len(), depth - 1),
                rest if self.nests && rest.starts_with(open) => (pos + open.len(), depth + 1),
                _ => (pos + 1, depth),
            };
        }
        Some(pos)
    }
}
