//! Jinja2's syntax: a lexer for any delimiters, and a parser by recursive descent.

pub mod ast;
mod environment;
mod expressions;
mod lexer;
mod statements;
mod strings;

pub use environment::Environment;
pub use lexer::{Lexer, Token};

use ambit_base::diagnostic::quote;
use ambit_base::limits::DEEPEST;
use ambit_base::scan::{Parsed, SyntaxError};
use ambit_base::source::Span;

use crate::front::dialect::Tag;
use ast::{Spanned, Stmt};

/// The statements of a file. Its `tokens` end with [`Token::End`].
pub fn parse<'a>(text: &'a str, tokens: &[(Token<'a>, Span)], tags: &'static [Tag]) -> Parsed<Vec<Stmt<'a>>> {
    let mut parser =
        Parser { text, tokens, tags, at: 0, depth: 0, in_loop: false, in_macro: false, blocks: Vec::new() };
    parser.statements(None, &[])
}

struct Parser<'a, 't> {
    text: &'a str,
    tokens: &'t [(Token<'a>, Span)],
    tags: &'static [Tag],
    at: usize,
    depth: usize,
    in_loop: bool,
    in_macro: bool,
    /// The names of the blocks so far.
    blocks: Vec<&'a str>,
}

fn error<T>(span: Span, message: impl Into<String>) -> Parsed<T> {
    Err(SyntaxError { message: message.into(), span })
}

impl<'a, 't> Parser<'a, 't> {
    fn ahead(&self, count: usize) -> &'t Token<'a> {
        self.tokens.get(self.at + count).map_or(&Token::End, |(token, _)| token)
    }

    fn peek(&self) -> &'t Token<'a> {
        self.ahead(0)
    }

    /// The place of the next token.
    fn span(&self) -> Span {
        self.tokens[self.at.min(self.tokens.len() - 1)].1
    }

    /// From `start` to the end of the last token that was taken.
    fn since(&self, start: Span) -> Span {
        Span { end: self.tokens[self.at.saturating_sub(1)].1.end.max(start.start), ..start }
    }

    fn spanned<T>(&self, start: Span, node: T) -> Spanned<T> {
        Spanned::new(node, self.since(start))
    }

    /// Whether this sign or word comes next.
    fn sees(&self, text: &str) -> bool {
        self.peek().is(text)
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.sees(text);
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn expect_token(&mut self, token: Token, what: &str) -> Parsed<()> {
        if *self.peek() != token {
            return self.expected(what);
        }
        self.at += 1;
        Ok(())
    }

    fn name(&mut self) -> Parsed<&'a str> {
        let Token::Name(name) = self.peek() else { return self.expected("a name") };
        self.at += 1;
        Ok(name)
    }

    fn expected<T>(&self, what: &str) -> Parsed<T> {
        let found = match self.peek() {
            Token::End => "the end of the file".to_owned(),
            Token::BlockEnd | Token::VariableEnd => "the end of the tag".to_owned(),
            _ => quote(&self.text[self.span().range()]),
        };
        error(self.span(), format!("expected {what}, found {found}"))
    }

    /// Parses one level further in.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= DEEPEST {
            return error(self.span(), format!("this nests more than {DEEPEST} levels deep"));
        }
        self.depth += 1;
        let parsed = ambit_base::stack::grow(|| parse(self));
        self.depth -= 1;
        parsed
    }

    /// Items with commas between them and perhaps after the last, up to and with the sign `close`.
    fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.sees(close) && !self.eat(",") {
                return self.expected(&format!("`,` or `{close}`"));
            }
        }
        Ok(items)
    }
}
