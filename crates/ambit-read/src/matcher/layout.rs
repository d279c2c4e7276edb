//! Matches a template's own text, with the freedom of layout that its syntax gives.
//!
//! A blank or line break of the template takes as little as it can. All further layout belongs to
//! the next word or hole, as its *lead*. That is how an item comes to own the comments above it.

use ambit_base::bytes;
use ambit_base::source::next_line;
use ambit_template::ir::{Scanner, Spacing, Syntax, is_blank, is_word};

use super::literal::{Literal, Zone};

/// What one freedom of layout counts in [`Rank::Layout`](super::Rank::Layout).
pub const LAYOUT: u32 = 1;

pub struct Layout<'a> {
    pub text: &'a str,
    pub syntax: &'a Syntax,
    pub scanner: Scanner<'a>,
}

/// Where a match ended and what its layout cost.
pub type Matched = (usize, u32);

/// Where a literal stopped matching, and at which of its pieces.
pub type Missed = (usize, usize);

impl<'a> Layout<'a> {
    pub fn new(text: &'a str, syntax: &'a Syntax) -> Self {
        Self { text, syntax, scanner: syntax.scan(text) }
    }

    #[inline]
    pub fn byte(&self, pos: usize) -> Option<u8> {
        self.text.as_bytes().get(pos).copied()
    }

    #[inline]
    fn before(&self, pos: usize) -> Option<u8> {
        self.byte(pos.wrapping_sub(1))
    }

    #[inline]
    pub fn spacing(&self, zone: Zone) -> Spacing {
        match zone {
            Zone::Code => self.syntax.spacing,
            Zone::Quoted(_) => Spacing::Exact,
            Zone::LineComment | Zone::BlockComment(_) => Spacing::Lines,
        }
    }

    #[inline]
    pub fn past_blanks(&self, pos: usize) -> usize {
        self.scanner.past_blanks(pos)
    }

    /// Whether only blanks come before `pos` on its line.
    #[inline]
    pub fn starts_line(&self, pos: usize) -> bool {
        self.before(self.scanner.before_blanks(pos)).is_none_or(|b| b == b'\n')
    }

    #[inline]
    pub fn comment_end(&self, pos: usize, zone: Zone) -> Option<usize> {
        let has_comments = !(self.syntax.comments.is_empty() && self.syntax.block_comments.is_empty());
        if has_comments && zone == Zone::Code { self.scanner.comment_end(pos) } else { None }
    }

    /// Past the indentation that calls add, if `pos` starts a line that is not empty.
    #[inline]
    pub fn margin(&self, pos: usize, margin: u32) -> Result<usize, usize> {
        if margin == 0 || self.before(pos).is_some_and(|b| b != b'\n') || self.byte(pos) == Some(b'\n') {
            return Ok(pos);
        }
        Some(pos + margin as usize).filter(|&end| end <= self.past_blanks(pos)).ok_or(pos)
    }

    /// Past the white space that may come before a word, stopping at a comment.
    #[inline]
    pub fn white_lead(&self, pos: usize, zone: Zone) -> usize {
        if !self.byte(pos).is_some_and(|b| b.is_ascii_whitespace()) {
            return pos;
        }
        let all = || self.scanner.past_white_space(pos);
        match self.spacing(zone) {
            Spacing::Free => all(),
            Spacing::Lines if self.starts_line(pos) => all(),
            Spacing::Lines if self.before(pos).is_some_and(is_blank) => self.past_blanks(pos),
            _ => pos,
        }
    }

    /// The end of the comment at `pos` and of the white space after it, if it can be part of a lead.
    #[inline]
    pub fn past_comment(&self, pos: usize, zone: Zone) -> Option<usize> {
        let end = self.comment_end(pos, zone)?;
        let all = self.scanner.past_white_space(end);
        match self.spacing(zone) {
            Spacing::Lines if !self.starts_line(pos) => {
                (self.byte(end) != Some(b'\n')).then(|| self.past_blanks(end))
            }
            _ => Some(all),
        }
    }

    /// Past all the layout that may come before a word or hole.
    #[inline]
    pub fn lead(&self, pos: usize, zone: Zone) -> Matched {
        let mut end = self.white_lead(pos, zone);
        let mut cost = LAYOUT * u32::from(end > pos);
        while let Some(next) = self.past_comment(end, zone) {
            (end, cost) = (next, cost + LAYOUT);
        }
        if end > pos && self.would_join(pos, end) { (pos, 0) } else { (end, cost) }
    }

    /// Past the layout at `pos` that stands between two words, as it may between two parts of `UNORD`.
    pub fn between_words(&self, pos: usize) -> Matched {
        let end = if self.syntax.spacing == Spacing::Free {
            self.scanner.skip_layout(pos)
        } else {
            self.past_blanks(pos)
        };
        if end > pos && self.syntax.parts_words() && self.would_join(pos, end) {
            (end, LAYOUT * u32::from(&self.text[pos..end] != " "))
        } else {
            (pos, 0)
        }
    }

    /// Whether leaving out `start..end` would make one word of two.
    fn would_join(&self, start: usize, end: usize) -> bool {
        self.before(start).is_some_and(is_word) && self.byte(end).is_some_and(is_word)
    }

    fn space(&self, pos: usize, zone: Zone) -> Option<Matched> {
        let next = self.byte(pos);
        if self.starts_line(pos) {
            return Some((pos, 0));
        }
        if next.is_some_and(is_blank) {
            return Some((pos + 1, 0));
        }
        let end = match self.spacing(zone) {
            Spacing::Free => match self.scanner.skip_layout(pos) {
                end if self.would_join(pos, end) => Some(end).filter(|&end| end > pos)?,
                _ => pos,
            },
            _ if self.before(pos).is_some_and(is_blank) || next.is_none_or(|b| b == b'\n') => pos,
            _ => return None,
        };
        Some((end, if next.is_some_and(|b| b != b'\n') { 2 * LAYOUT } else { 0 }))
    }

    #[inline]
    pub fn newline(&self, pos: usize, zone: Zone) -> Result<Matched, usize> {
        if self.byte(pos) == Some(b'\n') { Ok((pos + 1, 0)) } else { self.loose_newline(pos, zone) }
    }

    fn loose_newline(&self, pos: usize, zone: Zone) -> Result<Matched, usize> {
        let spacing = self.spacing(zone);
        if spacing == Spacing::Exact {
            return Err(pos);
        }
        let starts_line = self.starts_line(pos);
        let mut end = self.past_blanks(pos);
        // A comment on a line of its own belongs to what follows it.
        while let Some(next) = self.comment_end(end, zone).filter(|_| !starts_line) {
            end = self.past_blanks(next);
        }
        match self.byte(end) {
            Some(b'\n') => Ok((end + 1, LAYOUT)),
            None => Ok((end, LAYOUT)),
            Some(_) if starts_line => Ok((pos, LAYOUT)),
            Some(_) if spacing == Spacing::Free => {
                self.space(pos, zone).map(|(end, cost)| (end, cost + LAYOUT)).ok_or(pos)
            }
            Some(_) if self.is_at_comment_edge(end, zone) => Ok((pos, LAYOUT)),
            Some(_) => Err(end),
        }
    }

    /// Whether only blanks and stars lie between `pos` and an end of the block comment.
    /// Formatters put a short comment on one line, so a line break is optional there.
    fn is_at_comment_edge(&self, pos: usize, zone: Zone) -> bool {
        let Zone::BlockComment(pair) = zone else { return false };
        let [open, close] = &self.syntax.block_comments[pair];
        let before = &self.text[..self.scanner.before_blanks(pos)];
        let is_opened = [Some(before), before.strip_suffix('*')]
            .into_iter()
            .flatten()
            .any(|text| text.ends_with(open.as_str()));
        self.syntax.spacing == Spacing::Free && (is_opened || self.text[pos..].starts_with(close.as_str()))
    }

    #[inline(always)]
    fn exactly(&self, literal: &Literal, pos: usize, margin: u32) -> Option<usize> {
        let start = self.margin(pos, margin).ok()?;
        let (found, wanted) =
            (self.text.as_bytes().get(start..start + literal.text.len())?, literal.text.as_bytes());
        bytes::same(found, wanted).then_some(start + wanted.len())
    }

    #[inline(always)]
    pub fn literal(&self, literal: &Literal, pos: usize, margin: u32) -> Result<Matched, Missed> {
        match self.exactly(literal, pos, margin) {
            Some(end) => Ok((end, 0)),
            None => self.loose_literal(literal, pos, margin),
        }
    }

    #[inline(never)]
    fn loose_literal(&self, literal: &Literal, mut pos: usize, margin: u32) -> Result<Matched, Missed> {
        if self.syntax.spacing == Spacing::Exact {
            let start = self.margin(pos, margin).map_err(|pos| (pos, 0))?;
            let common =
                self.text.as_bytes()[start..].iter().zip(literal.text.bytes()).take_while(|(a, b)| **a == *b);
            return Err((start + common.count(), 0));
        }
        let (start, mut cost) = (pos, LAYOUT);
        for (index, piece) in literal.pieces.iter().enumerate() {
            if piece.is_space {
                let (end, missing) = self.space(pos, piece.zone).ok_or((pos, index))?;
                (pos, cost) = (end, cost + missing);
                continue;
            }
            let (at, skipped) =
                if index == 0 && literal.opens_comment { (pos, 0) } else { self.lead(pos, piece.zone) };
            let word = &literal.text.as_bytes()[piece.range.clone()];
            if self.byte(at) != Some(word[0]) || !self.text.as_bytes()[at..].starts_with(word) {
                // A comment on one line has no `*` in its margin.
                if word == b"*" && index <= 1 && self.is_at_comment_edge(at, piece.zone) {
                    continue;
                }
                return Err((at, index));
            }
            // Below blank lines and comments, the line itself may still be just as the template has it.
            if pos == start
                && let Some(line) = memchr::memrchr(b'\n', &self.text.as_bytes()[pos..at])
                && let Some(end) = self.exactly(literal, pos + line + 1, margin)
            {
                return Ok((end, skipped));
            }
            (pos, cost) = (at + word.len(), cost + skipped);
        }
        Ok((pos, cost))
    }

    /// The comments in the lead at `pos` that a literal which opens one could be, with their cost.
    pub fn comment_starts(&self, pos: usize, margin: u32) -> impl Iterator<Item = Matched> {
        let exact = self.margin(pos, margin);
        let first = self.white_lead(exact.unwrap_or(pos), Zone::Code);
        let next = |&(at, cost): &Matched| Some((self.past_comment(at, Zone::Code)?, cost + LAYOUT));
        std::iter::successors(Some((first, LAYOUT * u32::from(exact != Ok(first)))), next)
    }

    /// The cost of the layout that is left at the end of the text, if that is all there is.
    pub fn end(&self, pos: usize) -> Result<u32, usize> {
        let end = if self.syntax.spacing == Spacing::Exact { pos } else { self.scanner.skip_layout(pos) };
        let is_last_line_break = self.text.len() - pos <= usize::from(self.before(pos) != Some(b'\n'));
        if end < self.text.len() { Err(end) } else { Ok(LAYOUT * u32::from(!is_last_line_break)) }
    }

    /// Where an unknown block that starts at `pos` could end, the likelier first.
    /// Under a bracket syntax a block is whole; otherwise it may take the lines indented below it.
    pub fn unknown_ends(&self, pos: usize, code: &Scanner) -> [Option<usize>; 2] {
        let start = if self.syntax.spacing == Spacing::Exact { pos } else { self.scanner.skip_layout(pos) };
        if start == self.text.len() {
            return [None; 2];
        }
        let end = code.outer_line_end(start);
        let (bracketed, line) = (end.map(|end| next_line(self.text, end)), next_line(self.text, start));
        if !self.syntax.brackets.is_empty() {
            return [bracketed, None];
        }
        let depth = ambit_base::source::indentation(self.text, start).len();
        let mut indented = line;
        while self.past_blanks(indented) - indented > depth {
            indented = next_line(self.text, indented);
        }
        self.scanner.charge(indented - start);
        let block = bracketed.filter(|&end| end > line).unwrap_or(indented);
        [Some(block), Some(line).filter(|&line| line != block)]
    }

    /// The nearest of those.
    pub fn unknown_end(&self, pos: usize, code: &Scanner) -> Option<usize> {
        if !self.syntax.brackets.is_empty() {
            return self.unknown_ends(pos, code)[0];
        }
        let start = if self.syntax.spacing == Spacing::Exact { pos } else { self.scanner.skip_layout(pos) };
        (start < self.text.len()).then(|| next_line(self.text, start))
    }
}
