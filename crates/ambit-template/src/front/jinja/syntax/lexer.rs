//! Cuts a file into text and the tokens of its tags, and strips white space as Jinja2 does.

use std::ops::Range;

use ambit_base::diagnostic::quote;
use ambit_base::scan::Parsed;
use ambit_base::source::{Span, is_line_start, line_end};
use ambit_base::value::Value;

use super::strings::unescaped;
use super::{Environment, error};

#[derive(PartialEq)]
pub enum Token<'a> {
    Text(&'a str),
    VariableStart,
    VariableEnd,
    /// A line statement starts and ends with these too.
    BlockStart,
    BlockEnd,
    Name(&'a str),
    Sign(&'static str),
    String(String),
    Number(Value),
    End,
}

impl Token<'_> {
    /// Whether it is this sign or word.
    pub fn is(&self, text: &str) -> bool {
        matches!(*self, Token::Name(own) | Token::Sign(own) if own == text)
    }
}

/// Each comes before those that it starts with.
const SIGNS: [&str; 25] = [
    "//", "**", "==", "!=", ">=", "<=", "+", "-", "/", "*", "%", "~", "[", "]", "(", ")", "{", "}", ">", "<",
    "=", ".", ":", "|", ",",
];

#[derive(Clone, Copy, PartialEq)]
enum Tag {
    Block,
    Variable,
    Comment,
    LineStatement,
    LineComment,
}

pub struct Lexer<'a, 'e> {
    text: &'a str,
    file: u32,
    pos: usize,
    environment: &'e Environment,
    /// The strings between the delimiters of a variable keep their backslashes, as in the values of Ansible's variables.
    pub has_verbatim_strings: bool,
    tokens: Vec<(Token<'a>, Span)>,
}

fn is_name(c: char) -> bool {
    unicode_ident::is_xid_continue(c)
}

impl<'a, 'e> Lexer<'a, 'e> {
    /// Reads `text` from `start` on.
    pub fn new(text: &'a str, start: usize, file: u32, environment: &'e Environment) -> Self {
        let dropped = text.strip_suffix('\n').filter(|_| environment.keep_trailing_newline == Some(false));
        let text = dropped.unwrap_or(text);
        Lexer {
            text,
            file,
            pos: start.min(text.len()),
            environment,
            has_verbatim_strings: false,
            tokens: Vec::new(),
        }
    }

    pub fn tokens(mut self) -> Parsed<Vec<(Token<'a>, Span)>> {
        while let Some((tag, opener)) = self.next_tag() {
            let opener = self.open(tag, opener);
            match tag {
                Tag::Comment => self.comment(opener)?,
                Tag::LineComment => self.pos = line_end(self.text, self.pos),
                Tag::Block if let Some(start) = self.past_lone_word(self.pos, "raw", false) => {
                    self.raw(opener, start)?
                }
                Tag::Variable => self.tag(tag, opener, [Token::VariableStart, Token::VariableEnd])?,
                Tag::Block | Tag::LineStatement => {
                    self.tag(tag, opener, [Token::BlockStart, Token::BlockEnd])?
                }
            }
        }
        let end = self.text.len();
        self.push_text(self.pos..end);
        self.push(Token::End, end..end);
        Ok(self.tokens)
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span::new(self.file, range)
    }

    fn push(&mut self, token: Token<'a>, range: Range<usize>) {
        self.tokens.push((token, self.span(range)));
    }

    fn push_text(&mut self, range: Range<usize>) {
        if !range.is_empty() {
            self.push(Token::Text(&self.text[range.clone()]), range);
        }
    }

    fn past_white_space(&self, pos: usize) -> usize {
        self.text.len() - self.text[pos..].trim_start().len()
    }

    fn past(&self, pos: usize, word: &str) -> Option<usize> {
        self.text[pos..].starts_with(word).then_some(pos + word.len())
    }

    /// The next opening delimiter. Of those at one place the longest counts, as `<%=` does beside `<%`.
    fn next_tag(&self) -> Option<(Tag, Range<usize>)> {
        let Environment { block, variable, comment, line_statement, line_comment, .. } = self.environment;
        let mut openers =
            vec![(Tag::Variable, &variable[0]), (Tag::Comment, &comment[0]), (Tag::Block, &block[0])];
        openers.splice(1..1, line_statement.iter().map(|prefix| (Tag::LineStatement, prefix)));
        openers.splice(1..1, line_comment.iter().map(|prefix| (Tag::LineComment, prefix)));
        openers.sort_by_key(|(_, opener)| std::cmp::Reverse(opener.len()));
        let (text, bytes) = (self.text, self.text.as_bytes());
        let past_blanks = |pos: usize| text.len() - text[pos..].trim_start_matches([' ', '\t', '\x0b']).len();
        let opens = |pos: usize, &(tag, opener): &(Tag, &String)| {
            let start = match tag {
                Tag::LineStatement if is_line_start(text, pos) => past_blanks(pos),
                // It takes the blanks before it along.
                Tag::LineComment if pos == 0 || !matches!(bytes[pos - 1], b' ' | b'\t') => past_blanks(pos),
                Tag::LineStatement | Tag::LineComment => return None,
                _ => pos,
            };
            Some((tag, pos..self.past(start, opener)?))
        };
        let firsts = [block, variable, comment].map(|[opener, _]| opener.as_bytes()[0]);
        let has_prefixes = line_statement.is_some() || line_comment.is_some();
        let mut pos = self.pos;
        while pos < text.len() {
            if !has_prefixes {
                pos += memchr::memchr3(firsts[0], firsts[1], firsts[2], &bytes[pos..])?;
            }
            if let Some(found) = openers.iter().find_map(|opener| opens(pos, opener)) {
                return Some(found);
            }
            pos = text.ceil_char_boundary(pos + 1);
        }
        None
    }

    /// Takes the text up to an `opener`, and that with its `-` or `+`.
    fn open(&mut self, tag: Tag, opener: Range<usize>) -> Range<usize> {
        let (before, sign) = (&self.text[self.pos..opener.start], self.text.as_bytes().get(opener.end));
        let unindented = before.trim_end_matches(|c: char| c.is_whitespace() && c != '\n');
        let strips = self.environment.lstrip_blocks == Some(true) && tag != Tag::Variable;
        let kept = match sign {
            Some(b'-') => before.trim_end(),
            Some(b'+') => before,
            _ if strips && is_line_start(self.text, self.pos + unindented.len()) => unindented,
            _ => before,
        };
        self.push_text(self.pos..self.pos + kept.len());
        self.pos = opener.end + usize::from(matches!(sign, Some(b'-' | b'+')));
        opener.start..self.pos
    }

    /// Where the text goes on if the `closer` of a tag is at `pos`. A block `trims` the line break after it.
    fn past_closer(&self, pos: usize, closer: &str, trims: bool) -> Option<usize> {
        let signed = |sign: &str| self.past(self.past(pos, sign)?, closer);
        if let Some(end) = signed("-") {
            return Some(self.past_white_space(end));
        }
        if let Some(end) = signed("+").filter(|_| trims) {
            return Some(end);
        }
        let end = self.past(pos, closer)?;
        let is_trimmed = trims && self.environment.trim_blocks == Some(true);
        Some(self.past(end, "\n").filter(|_| is_trimmed).unwrap_or(end))
    }

    /// Where the text goes on if all that is left of a block tag at `pos` is this `word`.
    fn past_lone_word(&self, pos: usize, word: &str, trims: bool) -> Option<usize> {
        let end = self.past_white_space(self.past(self.past_white_space(pos), word)?);
        let closer = &self.environment.block[1];
        self.past_closer(end, closer, trims).or_else(|| self.past(self.past(end, "+")?, closer))
    }

    fn comment(&mut self, opener: Range<usize>) -> Parsed<()> {
        let closer = &self.environment.comment[1];
        let Some(length) = self.text[self.pos..].find(closer.as_str()) else {
            return error(self.span(opener), "this comment is not closed");
        };
        let has_sign = self.text[self.pos..self.pos + length].ends_with(['-', '+']);
        let end = self.pos + length - usize::from(has_sign);
        self.pos = self.past_closer(end, closer, true).unwrap_or(end);
        Ok(())
    }

    /// Takes the text from `start` up to `endraw`.
    fn raw(&mut self, opener: Range<usize>, start: usize) -> Parsed<()> {
        let (delimiter, mut from) = (self.environment.block[0].as_str(), start);
        while let Some(at) = self.text[from..].find(delimiter).map(|at| from + at) {
            let inside = at + delimiter.len();
            let word = inside + usize::from(self.text[inside..].starts_with(['-', '+']));
            if let Some(end) = self.past_lone_word(word, "endraw", true) {
                self.pos = start;
                self.open(Tag::Block, at..inside);
                self.pos = end;
                return Ok(());
            }
            from = self.text.ceil_char_boundary(at + 1);
        }
        error(self.span(opener), "this `raw` has no `endraw`")
    }

    /// Where the text goes on if a line statement ends here. It takes the blank lines below along.
    fn past_line_statement(&self) -> Option<usize> {
        let next = self.past_white_space(self.pos);
        if next == self.text.len() {
            return Some(next);
        }
        self.text[self.pos..next].rfind('\n').map(|at| self.pos + at + 1)
    }

    fn tag(&mut self, tag: Tag, opener: Range<usize>, [start, end]: [Token<'a>; 2]) -> Parsed<()> {
        self.push(start, opener.clone());
        // A closer between brackets is none, as in `{{ {"a": {}} }}`.
        let mut depth = 0usize;
        loop {
            let next = self.past_white_space(self.pos);
            let closed = match tag {
                _ if depth > 0 => None,
                Tag::LineStatement => self.past_line_statement(),
                Tag::Variable => self.past_closer(next, &self.environment.variable[1], false),
                _ => self.past_closer(next, &self.environment.block[1], true),
            };
            if let Some(after) = closed {
                let at = if tag == Tag::LineStatement { self.pos } else { next };
                self.push(end, at..at + self.text[at..after].trim_end().len());
                self.pos = after;
                return Ok(());
            }
            if next == self.text.len() {
                return error(self.span(opener), "this tag is not closed");
            }
            self.pos = next;
            let (token, length) = self.token(tag)?;
            match token {
                Token::Sign("(" | "[" | "{") => depth += 1,
                Token::Sign(")" | "]" | "}") => depth = depth.saturating_sub(1),
                _ => {}
            }
            self.push(token, next..next + length);
            self.pos += length;
        }
    }

    /// The next token inside a tag, and its length.
    fn token(&self, tag: Tag) -> Parsed<(Token<'a>, usize)> {
        let rest = &self.text[self.pos..];
        let first = rest.chars().next().unwrap_or_default();
        let fail = |length: usize, message: String| error(self.span(self.pos..self.pos + length), message);
        if first.is_ascii_digit() {
            let (number, length) = number(rest, self.text[..self.pos].ends_with('.'));
            return match number {
                Some(number) => Ok((Token::Number(number), length)),
                None => fail(length, "this number is too large".to_owned()),
            };
        }
        if is_name(first) {
            let length = rest.find(|c| !is_name(c)).unwrap_or(rest.len());
            return Ok((Token::Name(&rest[..length]), length));
        }
        if matches!(first, '"' | '\'') {
            let Some(inside) = quoted(rest) else { return fail(1, "this string is not closed".to_owned()) };
            let is_verbatim = self.has_verbatim_strings && tag == Tag::Variable;
            return match if is_verbatim { Ok(inside.to_owned()) } else { unescaped(inside) } {
                Ok(text) => Ok((Token::String(text), inside.len() + 2)),
                Err(message) => fail(inside.len() + 2, message),
            };
        }
        match SIGNS.iter().find(|sign| rest.starts_with(**sign)) {
            Some(sign) => Ok((Token::Sign(sign), sign.len())),
            None => fail(first.len_utf8(), format!("unexpected {}", quote(&first.to_string()))),
        }
    }
}

/// What stands between the quote that `text` starts with and the one that closes it.
fn quoted(text: &str) -> Option<&str> {
    let (bytes, mut at) = (text.as_bytes(), 1);
    while *bytes.get(at)? != bytes[0] {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    Some(&text[1..at])
}

/// The number that `text` starts with, and its length. After a dot it `is_index`, so `a.0.1` has no fraction.
fn number(text: &str, is_index: bool) -> (Option<Value>, usize) {
    let is_digit =
        |at: usize, radix: u32| text.as_bytes().get(at).is_some_and(|&byte| (byte as char).is_digit(radix));
    let digits = |mut at: usize, radix: u32| {
        while is_digit(at, radix) || text[at..].starts_with('_') && is_digit(at + 1, radix) {
            at += 1;
        }
        at
    };
    let radix = match text.get(..2) {
        Some("0b" | "0B") => 2,
        Some("0o" | "0O") => 8,
        Some("0x" | "0X") => 16,
        _ => 10,
    };
    if radix != 10 && digits(2, radix) > 2 {
        let end = digits(2, radix);
        let whole = u128::from_str_radix(&text[2..end].replace('_', ""), radix);
        return (whole.ok().and_then(|whole| Value::number(&whole.to_string())), end);
    }
    let part = |at: usize, marks: &[&str]| {
        let starts = marks.iter().filter(|mark| text[at..].starts_with(**mark)).map(|mark| at + mark.len());
        starts.into_iter().find(|&start| is_digit(start, 10)).map_or(at, |start| digits(start, 10))
    };
    let whole = digits(0, 10);
    let end = if is_index { whole } else { part(part(whole, &["."]), &["e", "E", "e+", "e-", "E+", "E-"]) };
    let spelled = text[..end].replace('_', "");
    if end > whole {
        return (spelled.parse().ok().map(Value::Float), end);
    }
    let zeros = spelled.len() - spelled.trim_start_matches('0').len();
    (Value::number(&spelled[zeros.min(spelled.len() - 1)..]), end)
}
