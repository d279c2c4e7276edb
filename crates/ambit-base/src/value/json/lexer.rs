//! The tokens of JSON with comments.
//!
//! Nearly all of a large file is plain strings, small integers and punctuation, which are read here.
//! All else goes to a full scanner, which is slower.

use std::borrow::Cow;
use std::ops::Range;

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use super::write::plain_length;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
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

pub type Lexed<T> = Result<T, Box<Invalid>>;

pub struct Lexer<'a> {
    text: &'a str,
    flavor: Flavor,
    pub pos: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, flavor: Flavor) -> Self {
        Self { text, flavor, pos: 0 }
    }

    /// Moves to the next token, and gives its first byte.
    #[inline(always)]
    pub fn peek(&mut self) -> Lexed<Option<u8>> {
        loop {
            match self.text.as_bytes().get(self.pos) {
                Some(b' ' | b'\n' | b'\t') => self.pos += 1,
                Some(&byte) if byte > b' ' && byte != b'/' && byte.is_ascii() => return Ok(Some(byte)),
                _ => break,
            }
        }
        self.pos = self.scan()?.1.start;
        Ok(self.text.as_bytes().get(self.pos).copied())
    }

    /// Moves past the next token, if it is `punctuation`.
    #[inline(always)]
    pub fn eat(&mut self, punctuation: u8) -> Lexed<bool> {
        let found = self.peek()? == Some(punctuation);
        self.pos += usize::from(found);
        Ok(found)
    }

    /// Reads the string that starts here, or says that one was `expected`.
    #[inline(always)]
    pub fn string(&mut self, expected: &str) -> Lexed<Cow<'a, str>> {
        if let Some(text) = self.plain_string() {
            return Ok(text.into());
        }
        let (Some(Token::String(text)), range) = self.scan()? else { return Err(self.invalid(expected)) };
        self.pos = range.end;
        Ok(text)
    }

    /// Reads the string, number or word that starts here.
    #[inline(always)]
    pub fn scalar(&mut self) -> Lexed<Value> {
        if let Some(text) = self.plain_string() {
            return Ok(text.into());
        }
        self.plain_word().map_or_else(|| self.other_scalar(), Ok)
    }

    #[inline(always)]
    pub fn skip_scalar(&mut self) -> Lexed<()> {
        if self.plain_string().is_some() { Ok(()) } else { self.scalar().map(drop) }
    }

    #[inline(always)]
    fn plain_string(&mut self) -> Option<&'a str> {
        let rest = self.text.get(self.pos..)?.strip_prefix('"')?;
        let (text, after) = rest.split_at_checked(plain_length(rest.as_bytes()))?;
        after.starts_with('"').then(|| self.pos += text.len() + 2)?;
        Some(text)
    }

    #[inline(always)]
    fn plain_word(&mut self) -> Option<Value> {
        let rest = self.text.as_bytes().get(self.pos..)?;
        let (value, length) = match rest {
            [b't', b'r', b'u', b'e', ..] => (true.into(), 4),
            [b'f', b'a', b'l', b's', b'e', ..] => (false.into(), 5),
            [b'0', ..] => (Value::Int(0), 1),
            [b'1'..=b'9', ..] => {
                let digits = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit());
                let (n, length) =
                    digits.fold((0, 0), |(n, at), digit| (10 * n + i64::from(digit - b'0'), at + 1));
                (Value::Int(n), length)
            }
            _ => return None,
        };
        matches!(rest.get(length)?, b',' | b'}' | b']' | b'\n').then(|| self.pos += length)?;
        Some(value)
    }

    fn other_scalar(&mut self) -> Lexed<Value> {
        let ((token, range), python) = (self.scan()?, self.flavor == Flavor::Python);
        let value = match token {
            Some(Token::String(text)) => text.as_ref().into(),
            Some(Token::Number(text)) => {
                Value::number(text).unwrap_or_else(|| Value::Float(text.parse().unwrap_or(f64::NAN)))
            }
            Some(Token::Boolean(b)) => b.into(),
            Some(Token::Null) => Value::Null,
            Some(Token::Word("None")) if python => Value::Null,
            Some(Token::Word(word @ ("True" | "False"))) if python => (word == "True").into(),
            _ => return Err(self.invalid("expected a value")),
        };
        self.pos = range.end;
        Ok(value)
    }

    /// The next token that is no comment, and where it stands.
    fn scan(&self) -> Lexed<(Option<Token<'a>>, Range<usize>)> {
        let options = ScannerOptions {
            allow_single_quoted_strings: self.flavor == Flavor::Python,
            allow_hexadecimal_numbers: false,
            allow_unary_plus_numbers: false,
            allow_bare_decimal_point_numbers: false,
            allow_non_finite_numbers: true,
            allow_extended_string_escapes: self.flavor == Flavor::Python,
        };
        let mut scanner = Scanner::new(&self.text[self.pos..], &options);
        let within = |start: usize, end: usize| self.pos + start..self.pos + end;
        loop {
            match scanner.scan() {
                Ok(Some(Token::CommentLine(_) | Token::CommentBlock(_))) => {}
                Ok(token) => return Ok((token, within(scanner.token_start(), scanner.token_end()))),
                Err(error) => {
                    let (message, range) = (error.kind().to_string().to_lowercase(), error.range());
                    return Err(Box::new(Invalid {
                        message,
                        range: within(range.start, range.end),
                        too_deep: false,
                    }));
                }
            }
        }
    }

    /// An error at the next token.
    #[cold]
    pub fn invalid(&self, message: &str) -> Box<Invalid> {
        let at = |(_, range)| Box::new(Invalid { message: message.to_owned(), range, too_deep: false });
        self.scan().map_or_else(|worse| worse, at)
    }
}
