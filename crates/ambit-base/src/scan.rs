//! A cursor over the source of a spec, shared by the parsers of the spec languages.

use crate::diagnostic::quote;
use crate::limits::DEEPEST;
use crate::source::{Span, line_end};
use crate::value::{Str, Value};

pub struct SyntaxError {
    pub message: String,
    pub span: Span,
}

pub type Parsed<T> = Result<T, SyntaxError>;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Str,
    pub span: Span,
}

#[derive(Clone)]
pub struct Scanner<'a> {
    pub text: &'a str,
    pub file: u32,
    pub pos: usize,
    /// What starts a comment to the end of the line.
    pub comments: &'static [&'static str],
    pub block_comment: Option<[&'static str; 2]>,
    /// Tokens at this column or left of it are not seen. That is how layout ends a definition.
    pub fence: Option<usize>,
    depth: usize,
}

fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, file: u32, comments: &'static [&'static str]) -> Self {
        Self { text, file, pos: 0, comments, block_comment: None, fence: None, depth: 0 }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.pos..]
    }

    /// Where the next token starts.
    pub fn next_start(&self) -> usize {
        let mut pos = self.pos;
        loop {
            pos = self.text.len() - self.text[pos..].trim_start().len();
            let rest = &self.text[pos..];
            pos = match self.block_comment.filter(|[open, _]| rest.starts_with(open)) {
                Some([open, close]) => match rest[open.len()..].find(close) {
                    Some(at) => pos + open.len() + at + close.len(),
                    None => return pos,
                },
                None if self.comments.iter().any(|open| rest.starts_with(open)) => line_end(self.text, pos),
                None => return pos,
            };
        }
    }

    pub fn column(&self, pos: usize) -> usize {
        self.text[crate::source::line_start(self.text, pos)..pos].chars().count()
    }

    /// The text from the next token on; nothing if that is behind the fence.
    pub fn ahead(&self) -> &'a str {
        let start = self.next_start();
        let is_fenced = |fence| self.text[self.pos..start].contains('\n') && self.column(start) <= fence;
        if self.fence.is_some_and(is_fenced) { "" } else { &self.text[start..] }
    }

    /// Takes the first `length` bytes of the next token.
    pub fn take(&mut self, length: usize) -> Span {
        let start = self.next_start();
        self.pos = start + length;
        Span::new(self.file, start..self.pos)
    }

    pub fn since(&self, start: usize) -> Span {
        Span::new(self.file, start.min(self.pos)..self.pos)
    }

    /// Whether a sign or a whole word comes next.
    pub fn sees(&self, token: &str) -> bool {
        let is_word = token.ends_with(is_name_char);
        self.ahead().strip_prefix(token).is_some_and(|rest| !(is_word && rest.starts_with(is_name_char)))
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.sees(token) && {
            self.take(token.len());
            true
        }
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn expected(&self, what: &str) -> SyntaxError {
        let ahead = self.ahead();
        let length =
            self.peek_name().map_or_else(|| ahead.chars().next().map_or(0, char::len_utf8), str::len);
        let (start, found) = if ahead.is_empty() {
            (self.pos, "the end".to_owned())
        } else {
            (self.next_start(), quote(&ahead[..length]))
        };
        SyntaxError {
            message: format!("expected {what}, found {found}"),
            span: Span::new(self.file, start..start + length),
        }
    }

    pub fn peek_name(&self) -> Option<&'a str> {
        let ahead = self.ahead();
        let name = &ahead[..ahead.find(|c| !is_name_char(c)).unwrap_or(ahead.len())];
        name.starts_with(|c: char| !c.is_ascii_digit()).then_some(name)
    }

    pub fn name(&mut self, what: &str) -> Parsed<Name> {
        let name = self.peek_name().ok_or_else(|| self.expected(what))?;
        Ok(Name { text: name.into(), span: self.take(name.len()) })
    }

    pub fn number(&mut self) -> Option<Value> {
        let ahead = self.ahead();
        let digits = |from: usize| from + ahead[from..].bytes().take_while(u8::is_ascii_digit).count();
        let part = |at: usize, marks: &[&str]| {
            let from = marks.iter().find(|mark| ahead[at..].starts_with(**mark)).map(|mark| at + mark.len());
            from.filter(|&from| digits(from) > from).map_or(at, digits)
        };
        let end =
            Some(digits(0)).filter(|&end| end > 0).map(|end| part(part(end, &["."]), &["e-", "e+", "e"]))?;
        let number = Value::number(&ahead[..end])?;
        self.take(end);
        Some(number)
    }

    /// One or more names, with commas between them.
    pub fn names(&mut self, what: &str) -> Parsed<Vec<Str>> {
        let mut names = vec![self.name(what)?.text];
        while self.eat(",") {
            names.push(self.name(what)?.text);
        }
        Ok(names)
    }

    pub fn sees_string(&self) -> bool {
        self.ahead().starts_with(['"', '\''])
    }

    /// A string in either kind of quotes. An unknown escape keeps its backslash.
    pub fn string(&mut self) -> Parsed<Name> {
        let ahead = self.ahead();
        let mut chars = ahead.char_indices();
        let quote = chars
            .next()
            .map(|(_, c)| c)
            .filter(|_| self.sees_string())
            .ok_or_else(|| self.expected("a string"))?;
        let mut text = String::new();
        while let Some((at, c)) = chars.next().filter(|(_, c)| *c != '\n') {
            if c == quote {
                return Ok(Name { text: text.into(), span: self.take(at + 1) });
            }
            let unicode = || char::from_u32(u32::from_str_radix(ahead.get(at + 2..at + 6)?, 16).ok()?);
            match (c == '\\').then(|| chars.next()).flatten().map(|(_, escaped)| escaped) {
                None => text.push(c),
                Some('n') => text.push('\n'),
                Some('t') => text.push('\t'),
                Some('r') => text.push('\r'),
                Some(escaped @ ('\\' | '"' | '\'')) => text.push(escaped),
                Some('u') if unicode().is_some() => {
                    text.extend(unicode());
                    chars.nth(3);
                }
                Some(other) => text.extend(['\\', other]),
            }
        }
        let start = self.next_start();
        Err(SyntaxError {
            message: "this string is not closed".to_owned(),
            span: Span::new(self.file, start..start + 1),
        })
    }

    /// A pattern between slashes.
    pub fn regex(&mut self) -> Parsed<Name> {
        let inside =
            self.ahead().strip_prefix('/').ok_or_else(|| self.expected("a pattern between slashes"))?;
        let (mut in_class, mut escaped) = (false, false);
        for (at, c) in inside.char_indices().take_while(|(_, c)| *c != '\n') {
            match c {
                _ if std::mem::take(&mut escaped) => {}
                '\\' => escaped = true,
                '[' | ']' => in_class = c == '[',
                '/' if !in_class => return Ok(Name { text: inside[..at].into(), span: self.take(at + 2) }),
                _ => {}
            }
        }
        let start = self.next_start();
        Err(SyntaxError {
            message: "this pattern is not closed".to_owned(),
            span: Span::new(self.file, start..start + 1),
        })
    }

    /// Counts one more level of the tree that is being built, and returns the level before it.
    pub fn descend(&mut self) -> Parsed<usize> {
        self.depth += 1;
        if self.depth > DEEPEST {
            let message = format!("this nests more than {DEEPEST} levels deep");
            return Err(SyntaxError { message, span: self.since(self.pos) });
        }
        Ok(self.depth - 1)
    }

    pub fn ascend(&mut self, depth: usize) {
        self.depth = depth;
    }
}
