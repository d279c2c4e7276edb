//! Reading JSON with comments. The reader keeps its own stack, so depth costs no call stack.

use std::ops::Range;

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use crate::value::{Map, Str, Value};

/// Where one value stands in the text. A file's extents are in the order of the text.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// Where the member starts: at its key, if it has one.
    pub member: u32,
    pub start: u32,
    pub end: u32,
    /// The index of the first extent after this value and all inside it.
    pub next: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Flavor {
    Json,
    /// Also single quotes, `True`, `False` and `None`.
    Python,
}

pub struct Invalid {
    pub message: String,
    pub range: Range<usize>,
    pub too_deep: bool,
}

/// The value that a short text spells, if it is one.
pub fn read_literal(text: &str, flavor: Flavor) -> Option<Value> {
    read(text, flavor, 10_000).ok()
}

pub fn read(text: &str, flavor: Flavor, nesting: usize) -> Result<Value, Invalid> {
    scan(text, flavor, nesting, false).map(|(value, _)| value)
}

/// Where each value of a valid text stands.
pub fn extents(text: &str) -> Vec<Extent> {
    scan(text, Flavor::Json, usize::MAX, true).map(|(_, extents)| extents).unwrap_or_default()
}

fn scan(text: &str, flavor: Flavor, nesting: usize, outlines: bool) -> Result<(Value, Vec<Extent>), Invalid> {
    let options = ScannerOptions {
        allow_single_quoted_strings: flavor == Flavor::Python,
        allow_hexadecimal_numbers: false,
        allow_unary_plus_numbers: false,
        allow_bare_decimal_point_numbers: false,
        allow_non_finite_numbers: true,
        allow_extended_string_escapes: flavor == Flavor::Python,
    };
    let scanner = Scanner::new(text, &options);
    let extents = Vec::with_capacity(if outlines { text.len() / 16 } else { 0 });
    let mut reader = Reader { scanner, flavor, outlines, extents, open: Vec::new(), members: Vec::new() };
    let value = reader.value(nesting)?;
    match reader.token()? {
        None => Ok((value, reader.extents)),
        Some(_) => Err(reader.invalid("expected the end of the data")),
    }
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    flavor: Flavor,
    /// Keeps all extents and no values. Otherwise only the extents of open members are kept, for errors.
    outlines: bool,
    extents: Vec<Extent>,
    open: Vec<Open>,
    /// The members read so far of every open list and record.
    members: Vec<(Str, Value)>,
}

struct Open {
    is_record: bool,
    key: Str,
    extent: usize,
    first_member: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn token(&mut self) -> Result<Option<Token<'a>>, Invalid> {
        loop {
            match self.scanner.scan() {
                Ok(Some(Token::CommentLine(_) | Token::CommentBlock(_))) => {}
                Ok(token) => return Ok(token),
                Err(error) => {
                    let (message, range) = (error.kind().to_string().to_lowercase(), error.range());
                    return Err(Invalid { message, range: range.start..range.end, too_deep: false });
                }
            }
        }
    }

    fn invalid(&self, message: &str) -> Invalid {
        let range = self.scanner.token_start()..self.scanner.token_end();
        Invalid { message: message.to_owned(), range, too_deep: false }
    }

    fn closes(&self, token: &Option<Token>) -> bool {
        match token {
            Some(Token::CloseBrace) => self.open.last().is_some_and(|open| open.is_record),
            Some(Token::CloseBracket) => self.open.last().is_some_and(|open| !open.is_record),
            _ => false,
        }
    }

    fn value(&mut self, nesting: usize) -> Result<Value, Invalid> {
        loop {
            let mut token = self.token()?;
            let (mut key, mut value);
            if self.closes(&token) {
                (key, value) = self.close()?;
            } else {
                let member = self.scanner.token_start() as u32;
                key = Str::new();
                if self.open.last().is_some_and(|open| open.is_record) {
                    let Some(Token::String(name)) = token else {
                        return Err(self.invalid("expected a name in double quotes, or `}`"));
                    };
                    key = name.as_ref().into();
                    if !matches!(self.token()?, Some(Token::Colon)) {
                        return Err(self.invalid("expected `:`"));
                    }
                    token = self.token()?;
                }
                let (start, end) = (self.scanner.token_start() as u32, self.scanner.token_end() as u32);
                let extent = self.extents.len();
                self.extents.push(Extent { member, start, end, next: extent as u32 + 1 });
                if let Some(bracket @ (Token::OpenBrace | Token::OpenBracket)) = &token {
                    if self.open.len() >= nesting {
                        return Err(Invalid { too_deep: true, ..self.invalid("the data nests too deeply") });
                    }
                    let is_record = matches!(bracket, Token::OpenBrace);
                    self.open.push(Open { is_record, key, extent, first_member: self.members.len() });
                    continue;
                }
                value = if self.outlines { Value::Null } else { self.scalar(token)? };
            }
            loop {
                let Some(is_record) = self.open.last().map(|open| open.is_record) else { return Ok(value) };
                if !self.outlines {
                    self.members.push((key, value));
                }
                match self.token()? {
                    Some(Token::Comma) => break,
                    token if self.closes(&token) => (key, value) = self.close()?,
                    _ => {
                        return Err(self.invalid(if is_record {
                            "expected `,` or `}`"
                        } else {
                            "expected `,` or `]`"
                        }));
                    }
                }
            }
        }
    }

    #[inline]
    fn scalar(&self, token: Option<Token>) -> Result<Value, Invalid> {
        let python = self.flavor == Flavor::Python;
        Ok(match token {
            Some(Token::String(text)) => text.as_ref().into(),
            Some(Token::Number(text)) => {
                Value::number(text).unwrap_or_else(|| Value::Float(text.parse().unwrap_or(f64::NAN)))
            }
            Some(Token::Boolean(b)) => b.into(),
            Some(Token::Null) => Value::Null,
            Some(Token::Word("None")) if python => Value::Null,
            Some(Token::Word(word @ ("True" | "False"))) if python => (word == "True").into(),
            _ => return Err(self.invalid("expected a value")),
        })
    }

    fn close(&mut self) -> Result<(Str, Value), Invalid> {
        let Some(open) = self.open.pop() else { return Err(self.invalid("expected a value")) };
        self.extents[open.extent].end = self.scanner.token_end() as u32;
        if self.outlines {
            self.extents[open.extent].next = self.extents.len() as u32;
            return Ok((open.key, Value::Null));
        }
        if !open.is_record {
            self.extents.truncate(open.extent + 1);
            return Ok((open.key, self.members.drain(open.first_member..).map(|(_, item)| item).collect()));
        }
        let record = Map::from_unique(self.members.split_off(open.first_member)).map_err(|repeated| {
            let at = open.extent + 1 + repeated;
            let range = self.extents[at].member as usize..self.extents[at].start as usize;
            Invalid {
                message: "duplicate key: a record has this name twice".to_owned(),
                range,
                too_deep: false,
            }
        })?;
        self.extents.truncate(open.extent + 1);
        Ok((open.key, Value::Map(record)))
    }
}
