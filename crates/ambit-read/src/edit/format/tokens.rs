//! Code as a formatter sees it: tokens that it keeps, and gaps between them that it may rewrite.

use std::ops::Range;

use ambit_base::diff;
use ambit_base::source::starts_line;
use ambit_template::ir::{Spacing, Syntax, is_word};

#[derive(Clone, Copy, PartialEq)]
enum Within {
    Code,
    String,
    Comment,
}

#[derive(Clone)]
pub struct Token {
    pub range: Range<usize>,
    pub is_comment: bool,
}

pub struct Code<'a> {
    pub text: &'a str,
    /// The strings, without their quotes, and the comments; in order.
    parts: Vec<(Range<usize>, Within)>,
    /// Where each quote of a string is, and each bullet of a list, as those are swapped alike.
    quotes: Vec<usize>,
    has_semicolons: bool,
}

impl<'a> Code<'a> {
    pub fn new(text: &'a str, syntax: &Syntax) -> Self {
        let (scanner, mut parts, mut quotes, mut at) = (syntax.scan(text), Vec::new(), Vec::new(), 0);
        let is_markdown = syntax.is_markdown();
        while let Some(&byte) = text.as_bytes().get(at) {
            let start = at;
            at += 1;
            if !byte.is_ascii_punctuation() {
                continue;
            }
            // A quote that follows a letter is an apostrophe, unless that is a prefix as in `f'…'`.
            let letters = text.as_bytes()[..start].iter().rev().take(3).take_while(|&&byte| is_word(byte));
            if is_markdown
                && b"*-+".contains(&byte)
                && starts_line(text, start)
                && text[at..].starts_with(' ')
            {
                quotes.push(start);
            } else if let Some(end) = scanner.comment_end(start) {
                parts.push((start..end, Within::Comment));
                at = end;
            } else if let Some(end) = (letters.count() < 3).then(|| scanner.string_end(start)).flatten() {
                let is_triple = end - start >= 6 && text.as_bytes()[start..start + 3] == [byte; 3];
                let width = if is_triple { 3 } else { 1 };
                quotes.extend((start..start + width).chain(end - width..end));
                parts.push((start + width..end - width, Within::String));
                at = end;
            }
        }
        Code { text, parts, quotes, has_semicolons: syntax.spacing == Spacing::Free }
    }

    fn within(&self, pos: usize) -> Within {
        let part = self.parts.get(self.parts.partition_point(|(range, _)| range.end <= pos));
        part.filter(|(range, _)| range.start <= pos).map_or(Within::Code, |&(_, within)| within)
    }

    /// Whether `token` is in no string and no comment.
    pub fn is_code(&self, token: &Token) -> bool {
        self.within(token.range.start) == Within::Code
    }

    pub fn quotes_in(&self, range: Range<usize>) -> &[usize] {
        let [start, end] = [range.start, range.end].map(|pos| self.quotes.partition_point(|&at| at < pos));
        &self.quotes[start..end]
    }

    /// The tokens of `range`, between two empty ones at its ends.
    pub fn tokens(&self, range: Range<usize>) -> Vec<Token> {
        let edge = |at: usize| Token { range: at..at, is_comment: false };
        let (mut tokens, mut end) = (vec![edge(range.start)], range.start);
        for word in diff::words(&self.text[range.clone()]) {
            let (start, within) = (end, self.within(end));
            end += word.len();
            let is_gap = match (within, word) {
                (Within::String, _) => false,
                (Within::Code, ";") => self.has_semicolons,
                (Within::Code, ",") => self.text[end..].trim_ascii_start().starts_with([')', ']', '}', '>']),
                _ => word.trim_ascii().is_empty() || !self.quotes_in(start..end).is_empty(),
            };
            tokens.extend(
                (!is_gap).then_some(Token { range: start..end, is_comment: within == Within::Comment }),
            );
        }
        tokens.push(edge(range.end));
        tokens
    }
}
