//! Finds where the comments, strings and bracketed groups of a text end.
//!
//! One look may cover the rest of the text, and a search takes millions. So a scanner keeps count of its
//! work, and remembers long runs of white space and the openers that it has found no end for.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use ambit_base::bytes;
use ambit_base::source::line_end;
use ambit_base::value::Str;

use super::syntax::{Spacing, Syntax, is_blank, is_word};

pub struct Scanner<'a> {
    pub text: &'a str,
    pub syntax: &'a Syntax,
    /// The latest long runs of white space and of blanks.
    white: Run,
    blank: Run,
    marks: OnceCell<[bool; 256]>,
    /// In the time that it takes to test one byte.
    work: Cell<usize>,
    /// Openers of comments and strings, each with a stretch in which it opens nothing.
    unclosed: RefCell<Vec<(&'a Str, Range<usize>)>>,
}

type Run = Cell<(usize, usize)>;

const LONG_RUN: usize = 32;
/// The work of telling what stands at one place.
const TOKEN: usize = 8;
/// So many bytes are passed in the time of one when `memchr` does it.
const AT_ONCE: usize = 16;

#[inline(always)]
fn starts_with(text: &[u8], token: &str) -> bool {
    text.get(..token.len()).is_some_and(|start| bytes::same(start, token.as_bytes()))
}

impl Syntax {
    pub fn scan<'a>(&'a self, text: &'a str) -> Scanner<'a> {
        Scanner {
            text,
            syntax: self,
            white: Run::default(),
            blank: Run::default(),
            marks: OnceCell::new(),
            work: Cell::new(0),
            unclosed: RefCell::default(),
        }
    }
}

impl<'a> Scanner<'a> {
    #[inline]
    pub fn charge(&self, work: usize) {
        self.work.set(self.work.get() + work);
    }

    /// The work done since the last call.
    #[inline]
    pub fn take_work(&self) -> usize {
        self.work.take()
    }

    /// Past the bytes from `pos` on that pass `test`.
    #[inline]
    pub fn past(&self, pos: usize, test: impl Fn(u8) -> bool) -> usize {
        let length = self.text.as_bytes()[pos..].iter().take_while(|&&byte| test(byte)).count();
        self.charge(length);
        pos + length
    }

    #[inline]
    pub fn past_white_space(&self, pos: usize) -> usize {
        self.past_run(&self.white, pos, |byte| byte.is_ascii_whitespace())
    }

    #[inline]
    pub fn past_blanks(&self, pos: usize) -> usize {
        self.past_run(&self.blank, pos, is_blank)
    }

    #[inline]
    pub fn before_blanks(&self, pos: usize) -> usize {
        match self.text.as_bytes()[..pos]
            .iter()
            .rev()
            .take(LONG_RUN)
            .take_while(|&&byte| is_blank(byte))
            .count()
        {
            LONG_RUN => self.long_run(&self.blank, pos - 1, is_blank).start,
            length => pos - length,
        }
    }

    #[inline]
    fn past_run(&self, latest: &Run, pos: usize, test: fn(u8) -> bool) -> usize {
        match self.text.as_bytes()[pos..].iter().take(LONG_RUN).take_while(|&&byte| test(byte)).count() {
            LONG_RUN => self.long_run(latest, pos, test).end,
            length => pos + length,
        }
    }

    /// The whole run around `pos`. Each way to read what is near it asks again.
    #[cold]
    fn long_run(&self, latest: &Run, pos: usize, test: fn(u8) -> bool) -> Range<usize> {
        let (start, end) = latest.get();
        if !(start..end).contains(&pos) {
            let before = self.text.as_bytes()[..pos].iter().rev().take_while(|&&byte| test(byte)).count();
            self.charge(before);
            latest.set((pos - before, self.past(pos, test)));
        }
        latest.get().0..latest.get().1
    }

    #[inline]
    pub fn line_end(&self, pos: usize) -> usize {
        let end = line_end(self.text, pos);
        self.charge((end - pos) / AT_ONCE);
        end
    }

    /// The bytes with which a bracket, or either end of a comment or string, may start.
    pub fn marks(&self) -> &[bool; 256] {
        self.marks.get_or_init(|| {
            let Syntax { comments, block_comments, strings, brackets, .. } = self.syntax;
            let all = comments.iter().chain(strings).chain(block_comments.iter().chain(brackets).flatten());
            let mut marks = [false; 256];
            all.filter_map(|mark| mark.bytes().next())
                .chain(*b"'\n")
                .for_each(|byte| marks[usize::from(byte)] = true);
            marks
        })
    }

    fn next_mark(&self, pos: usize) -> usize {
        let marks = self.marks();
        self.past(pos, |byte| !marks[usize::from(byte)])
    }

    /// Where `find` says that what `opener` opens at `pos` ends. Its error is how far it looked in vain.
    fn close(
        &self,
        opener: &'a Str,
        pos: usize,
        find: impl FnOnce() -> Result<usize, usize>,
    ) -> Option<usize> {
        let mut unclosed = self.unclosed.borrow_mut();
        let is_it = |known: &Str| std::ptr::eq(known, opener);
        if unclosed.iter().any(|(known, stretch)| is_it(known) && stretch.contains(&pos)) {
            return None;
        }
        let found = find();
        self.charge(TOKEN + found.unwrap_or_else(|end| end) - pos);
        if let Err(end) = found {
            unclosed.retain(|(known, _)| !is_it(known));
            unclosed.push((opener, pos..end));
        }
        found.ok()
    }

    /// The end of the comment that starts at `pos`. A line comment ends before its line break.
    pub fn comment_end(&self, pos: usize) -> Option<usize> {
        let (syntax, bytes) = (self.syntax, self.text.as_bytes());
        if let Some([open, close]) =
            syntax.block_comments.iter().find(|[open, _]| starts_with(&bytes[pos..], open))
        {
            let inside = pos + open.len();
            // Setting up a search for the whole closer would take longer than most comments do.
            let mut places = memchr::memchr_iter(*close.as_bytes().first()?, &bytes[inside..]);
            let mut length = || places.find(|&at| starts_with(&bytes[inside + at..], close));
            return self.close(open, pos, || {
                length().map(|length| inside + length + close.len()).ok_or(bytes.len())
            });
        }
        if syntax.is_ios {
            let is_first = self.before_blanks(pos).checked_sub(1).is_none_or(|before| bytes[before] == b'\n');
            let comment = || (bytes.get(pos) == Some(&b'!')).then(|| self.line_end(pos));
            return is_first.then(|| comment().or_else(|| self.banner_end(pos)))?;
        }
        // In line-based files, `a#b` is one word.
        let apart = || syntax.spacing == Spacing::Free || pos == 0 || bytes[pos - 1].is_ascii_whitespace();
        (syntax.comments.iter().any(|open| starts_with(&bytes[pos..], open)) && apart()).then(|| {
            self.charge(TOKEN);
            self.line_end(pos)
        })
    }

    /// The end of the line that closes the banner at `pos`. Its lines may say anything, and are no settings.
    fn banner_end(&self, pos: usize) -> Option<usize> {
        let rest = self.text.get(pos..)?.strip_prefix("banner ")?;
        let (head, below) = rest.split_once('\n')?;
        let opening = head.trim_start().split_once(' ').map_or("", |(_, opening)| opening.trim_start());
        // A device shows its delimiter as `^C`. Arista's have none, and end with a line of their own.
        let (inside, delimiter) = match opening.chars().next() {
            None => (self.text.len() - below.len() - 1, "\nEOF"),
            Some(first) => {
                let length = if opening.starts_with("^C") { 2 } else { first.len_utf8() };
                (self.text.len() - below.len() - 1 - opening.len() + length, &opening[..length])
            }
        };
        let length = self.text[inside..].find(delimiter);
        self.charge(length.unwrap_or(self.text.len() - inside) / AT_ONCE);
        Some(self.line_end(inside + length? + delimiter.len()))
    }

    /// The end of the string that starts at `pos`. Only long quotes and backquotes span lines.
    pub fn string_end(&self, pos: usize) -> Option<usize> {
        let bytes = self.text.as_bytes();
        if self.syntax.characters && bytes.get(pos) == Some(&b'\'') {
            let inside = &self.text[pos + 1..];
            let length = match inside.chars().next()? {
                '\\' => 2 + inside.bytes().skip(2).take(10).position(|b| b == b'\'')?,
                c => c.len_utf8(),
            };
            return (inside.as_bytes().get(length) == Some(&b'\'')).then_some(pos + length + 2);
        }
        let quote = self.syntax.strings.iter().find(|quote| {
            starts_with(&bytes[pos..], quote) && self.syntax.opens_string(&self.text[..pos], quote)
        })?;
        self.close(quote, pos, || {
            let mut at = pos + quote.len();
            while !starts_with(bytes.get(at..).ok_or(at)?, quote) {
                at += match bytes.get(at).ok_or(at)? {
                    b'\\' => 2,
                    b'\n' if !Syntax::spans_lines(quote) => return Err(at),
                    _ => 1,
                };
            }
            Ok(at + quote.len())
        })
    }

    /// The pair that has a bracket at `pos` on the given side.
    fn bracket(&self, pos: usize, side: usize) -> Option<&'a [Str; 2]> {
        let bytes = self.text.as_bytes();
        self.syntax.brackets.iter().find(|pair| {
            let bracket = &pair[side];
            let word_at = |at: Option<usize>| at.and_then(|at| bytes.get(at)).is_some_and(|&b| is_word(b));
            starts_with(&bytes[pos..], bracket)
                && !(word_at(Some(pos))
                    && (word_at(pos.checked_sub(1)) || word_at(Some(pos + bracket.len()))))
        })
    }

    /// The end of the string, comment, bracketed group or single character at `pos`, if its brackets balance.
    pub fn unit_end(&self, mut pos: usize) -> Option<usize> {
        let mut closers: Vec<&Str> = Vec::new();
        loop {
            let next = self.text[pos..].chars().next()?;
            pos = if let Some(end) = self.comment_end(pos).or_else(|| self.string_end(pos)) {
                end
            } else if let Some([open, close]) = self.bracket(pos, 0) {
                closers.push(close);
                pos + open.len()
            } else if let Some([_, close]) = self.bracket(pos, 1) {
                closers.pop().filter(|expected| *expected == close)?;
                pos + close.len()
            } else {
                pos + next.len_utf8()
            };
            if closers.is_empty() {
                return Some(pos);
            }
            self.charge(TOKEN);
            pos = self.next_mark(pos);
        }
    }

    /// Where the units of the text start, up to its end or to a bracket that is out of balance.
    pub fn units(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(0), |&at| self.unit_end(at))
    }

    pub fn is_balanced(&self) -> bool {
        self.units().last() == Some(self.text.len())
    }

    /// The first line break from `pos` on that is in no string, comment or bracketed group; else the end.
    pub fn outer_line_end(&self, mut pos: usize) -> Option<usize> {
        loop {
            pos = self.next_mark(pos);
            if self.text.as_bytes().get(pos).is_none_or(|&byte| byte == b'\n') {
                return Some(pos);
            }
            self.charge(TOKEN);
            pos = self.unit_end(pos)?;
        }
    }

    /// Past all white space and comments from `pos`.
    pub fn skip_layout(&self, mut pos: usize) -> usize {
        loop {
            pos = self.past_white_space(pos);
            let Some(end) = self.comment_end(pos) else { return pos };
            pos = end;
        }
    }
}
