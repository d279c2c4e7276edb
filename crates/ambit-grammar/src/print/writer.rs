//! Writes tokens with the white space and the comments between them.

use std::borrow::Cow;
use std::ops::Range;

use ambit_base::source::{indentation, line_start};

use super::comments::{Comments, Gap};
use crate::cst::Token;
use crate::parser::Tokens;
use crate::rules::Rules;

/// Beyond this, lines are indented no further. Deep trees would take quadratic space.
const DEEPEST_INDENT: usize = 60;

/// What is to stand before the next token.
#[derive(Clone)]
pub enum Space {
    /// The white space before this old token.
    Old(u32),
    /// The same, but a new line is indented like that of a printed token.
    Realigned {
        old: u32,
        like: u32,
    },
    Tight,
    Blank,
    /// A new line, indented like that of this printed token, or one step more.
    Line {
        like: u32,
        is_deeper: bool,
    },
}

struct Printed {
    /// Where the indentation of its line is in the output.
    indent: Range<u32>,
    starts_line: bool,
}

pub struct TokenWriter<'a> {
    rules: &'a Rules,
    old: &'a Tokens<'a>,
    comments: Comments<'a>,
    /// One level of indentation.
    step: &'a str,
    out: String,
    printed: Vec<Printed>,
    line_start: usize,
    /// Where the last token is in the output, and which old one it is.
    last: (Range<usize>, Option<u32>),
    /// Comments that wait for the next gap, each with whether it ended its line.
    held: Vec<(&'a str, bool)>,
    pub space: Space,
    /// The first token of the node that the next gap is in, as an old one and as a printed one.
    pub anchor: Option<(u32, u32)>,
    /// Whether that node is in an item that has moved. Other text that is wrapped keeps its indentation.
    pub is_in_moved_item: bool,
}

impl<'a> TokenWriter<'a> {
    pub fn new(rules: &'a Rules, old: &'a Tokens<'a>, comments: Comments<'a>) -> Self {
        let indents = (1..old.ranges.len()).filter_map(|at| Some(old.gap(at).rsplit_once('\n')?.1));
        let step = indents.into_iter().find(|indent| !indent.is_empty() && indent.trim().is_empty());
        Self {
            rules,
            old,
            comments,
            step: step.filter(|step| step.len() <= 4).unwrap_or("  "),
            out: String::with_capacity(old.text.text.len()),
            printed: Vec::new(),
            line_start: 0,
            last: (0..0, None),
            held: Vec::new(),
            space: Space::Tight,
            anchor: None,
            is_in_moved_item: false,
        }
    }

    /// How many tokens are written.
    pub fn count(&self) -> u32 {
        self.printed.len() as u32
    }

    pub fn column(&self) -> usize {
        self.out.len() - self.line_start
    }

    pub fn starts_line(&self, token: u32) -> bool {
        self.printed[token as usize].starts_line
    }

    pub fn has_wrapped_since(&self, token: u32) -> bool {
        self.printed[token as usize].indent.start as usize != self.line_start
    }

    pub fn token(&mut self, token: Token) {
        let (before, number) = (self.out.len(), self.count());
        let leading = self.comments.leading.remove(&number).unwrap_or_default();
        if number == 0 {
            self.open();
        } else {
            self.gap(token, &leading);
        }
        leading.iter().for_each(|comments| self.lead(comments, token));
        let added = &self.out[before..];
        let starts_line = number == 0 || added.contains('\n');
        let indent = match self.printed.last() {
            Some(last) if !starts_line => last.indent.clone(),
            _ => {
                self.line_start = line_start(&self.out, self.out.len());
                let blanks =
                    self.out[self.line_start..].bytes().take_while(|b| matches!(b, b' ' | b'\t')).count();
                self.line_start as u32..(self.line_start + blanks) as u32
            }
        };
        self.printed.push(Printed { indent, starts_line });
        self.last = (self.out.len()..self.out.len() + token.text.len(), token.old);
        self.out.push_str(token.text);
        self.held.extend(self.comments.trailing.remove(&number).unwrap_or_default());
    }

    /// Writes the comments above a token. If they moved, their lines take the new indentation.
    fn lead(&mut self, comments: &str, token: Token) {
        let blanks = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
        let old = comments.rsplit_once('\n').filter(|_| !self.keeps_its_place(token));
        let Some(old) = old.map(|(_, line)| &line[..blanks(line)]) else {
            return self.out.push_str(&self.shifted(comments));
        };
        let new = indentation(&self.out, self.out.len()).to_owned();
        for (at, line) in
            comments.split_inclusive('\n').chain(comments.ends_with('\n').then_some("")).enumerate()
        {
            match line.strip_prefix(old).filter(|_| at > 0 && line != "\n") {
                Some(rest) => self.out.extend([&new, rest]),
                None => self.out.push_str(line),
            }
        }
    }

    /// Old layout, with its lines moved sideways as far as the line of the anchor has.
    fn shifted<'t>(&self, layout: &'t str) -> Cow<'t, str> {
        let Some(((old, like), (first, rest))) = self.anchor.zip(layout.split_once('\n')) else {
            return layout.into();
        };
        let Range { start, end } = self.printed[like as usize].indent;
        let has_joined_a_line = self.old.gap(old as usize).contains('\n') && !self.starts_line(like);
        let old = indentation(self.old.text.text, self.old.ranges[old as usize].start as usize);
        let new = &self.out[start as usize..end as usize];
        if old == new || has_joined_a_line || new.len() > old.len() && !self.is_in_moved_item {
            return layout.into();
        }
        let (mut shifted, mut lines) = (first.to_owned(), rest.split('\n').peekable());
        while let Some(line) = lines.next() {
            match line.strip_prefix(old).filter(|_| !line.is_empty() || lines.peek().is_none()) {
                Some(rest) => shifted.extend(["\n", new, rest]),
                None => shifted.extend(["\n", line]),
            }
        }
        shifted.into()
    }

    /// The old token that `token` is, if the last one stood before it in the old text too.
    fn follows(&self, token: Token) -> Option<u32> {
        token.old.filter(|&old| self.last.1.is_some_and(|last| last + 1 == old))
    }

    /// Whether `token` comes after the same gap as before. A closing keyword does, whatever its block now holds.
    fn keeps_its_place(&self, token: Token) -> bool {
        let has_own_gap = matches!(self.space, Space::Old(at) if Some(at) == token.old);
        self.follows(token).is_some() || has_own_gap
    }

    fn open(&mut self) {
        let layout = Gap::before(0, self.old, self.rules).space;
        self.out.push_str(layout);
        if self.ends_in_line_comment(layout) {
            self.out.push('\n');
        }
    }

    fn gap(&mut self, token: Token, leading: &[&str]) {
        let follows = self.follows(token);
        let space = follows.map_or(self.space.clone(), Space::Old);
        let mut white = match space {
            Space::Old(at) => self.shifted(Gap::before(at as usize, self.old, self.rules).space),
            Space::Realigned { old, like } => {
                let space = Gap::before(old as usize, self.old, self.rules).space;
                space.rsplit_once('\n').map_or(space.into(), |(blank, _)| {
                    (blank.to_owned() + &self.new_line(like, false)).into()
                })
            }
            Space::Tight => "".into(),
            Space::Blank => " ".into(),
            Space::Line { like, is_deeper } => Cow::Owned(self.new_line(like, is_deeper)),
        };
        // A separator goes ahead of the comment that ended its item's line.
        let is_separator = self.rules.lexer.terminals[token.terminal as usize].is_separator();
        let defers = is_separator && !white.contains('\n') && self.held.iter().all(|(_, ended)| *ended);
        let must_break = !defers && self.release();
        let was_own_line = follows.is_none() && leading.first().is_some_and(|it| it.contains('\n'));
        if (must_break || was_own_line) && !white.contains('\n') {
            white = self.new_line(self.count() - 1, false).into();
        }
        let next = leading.first().copied().unwrap_or(token.text);
        if white.is_empty() && self.would_merge(next) {
            white = " ".into();
        }
        self.out.push_str(&white);
    }

    /// Whether the output ends in a token that `next` would change.
    fn would_merge(&self, next: &str) -> bool {
        let token = &self.last.0;
        token.end == self.out.len() && self.rules.lexer.would_merge(&self.out[token.clone()], next)
    }

    fn new_line(&self, like: u32, is_deeper: bool) -> String {
        let Range { start, end } = self.printed[like as usize].indent;
        let indent = &self.out[start as usize..end as usize];
        ["\n", indent, if is_deeper && indent.len() < DEEPEST_INDENT { self.step } else { "" }].concat()
    }

    /// Writes the held comments, and tells whether the line must end there.
    fn release(&mut self) -> bool {
        let mut must_break = false;
        for (comment, _) in std::mem::take(&mut self.held) {
            if must_break {
                self.out.push('\n');
            } else if self.would_merge(comment) {
                self.out.push(' ');
            }
            self.out.push_str(comment);
            must_break = self.ends_in_line_comment(comment);
        }
        must_break
    }

    fn ends_in_line_comment(&self, layout: &str) -> bool {
        let last = self.rules.lexer.comments_in(layout).last();
        last.is_some_and(|(range, comment)| range.end == layout.len() && comment.close.is_none())
    }

    pub fn finish(mut self) -> String {
        if self.printed.is_empty() {
            self.open();
        }
        if self.old.ranges.is_empty() {
            return if self.printed.is_empty() { self.out } else { self.out + "\n" };
        }
        let layout = Gap::before(self.old.ranges.len(), self.old, self.rules).space;
        if self.release() && !layout.lines().next().unwrap_or_default().trim().is_empty() {
            self.out.push('\n');
        }
        self.out + layout
    }
}
