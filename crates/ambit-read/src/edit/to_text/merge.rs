//! Printing onto a text: carries what differs in a fresh print into the old text.
//!
//! Nothing is evaluated here. Both texts come with their trees, and all of the old text is copied
//! but for the holes, branches and items that differ.

use std::cell::OnceCell;
use std::ops::Range;

use ambit_base::source::{last_line_start, starts_line};
use ambit_base::stack;
use ambit_template::ir::{Event, NodeKind, Spacing, Syntax, Tree, is_word};
use ambit_template::render::Trace;

use super::copies::{Copies, Piece};
use super::values::{self, is_chosen_word};

pub struct Merged {
    pub text: String,
    /// An item or branch of the old text has gone.
    pub drops_text: bool,
    pub copies: Copies,
}

/// `past` is the trace of the data that the old text has shown, if that is known.
pub fn merge(old: &Tree, past: Option<&Trace>, fresh: &Trace) -> Merged {
    let new = &fresh.tree;
    let (out, syntax) = (String::with_capacity(old.text.len().max(new.text.len()) + 64), &old.module.syntax);
    let mut merger = Merger {
        old,
        new,
        past,
        fresh,
        in_past: OnceCell::new(),
        syntax,
        out,
        copied: 0,
        floor: 0,
        limit: old.text.len(),
        moved: 0,
        drops_text: false,
        copies: Copies::default(),
    };
    merger.event(0, 0);
    merger.copy_to(old.text.len());
    Merged { text: merger.out, drops_text: merger.drops_text, copies: merger.copies.sorted() }
}

pub(super) struct Merger<'a> {
    pub old: &'a Tree<'a>,
    pub new: &'a Tree<'a>,
    pub past: Option<&'a Trace<'a>>,
    /// The trace whose tree is `new`.
    pub fresh: &'a Trace<'a>,
    /// For each event of `old`, its counterpart in `past`.
    pub in_past: OnceCell<Vec<Option<usize>>>,
    pub syntax: &'a Syntax,
    pub out: String,
    /// How far the old text has been dealt with.
    pub copied: usize,
    /// The start of the item that is being merged. The lead above it is placed by its list.
    pub floor: usize,
    /// The end of the item that is being merged.
    pub limit: usize,
    /// The innermost item that is being merged and has changed its place, or the root.
    pub moved: usize,
    pub copies: Copies,
    pub drops_text: bool,
}

impl<'a> Merger<'a> {
    pub fn copy_to(&mut self, pos: usize) {
        let pos = pos.min(self.limit);
        if pos > self.copied {
            self.copy(self.copied..pos);
            self.copied = pos;
        }
    }

    pub fn copy(&mut self, old: Range<usize>) {
        let start = self.out.len();
        self.out.push_str(&self.old.text[old.clone()]);
        self.copies.add(Piece { old, new: start..self.out.len(), moved: self.moved });
    }

    pub fn is_exact(&self) -> bool {
        self.syntax.spacing == Spacing::Exact
    }

    pub fn children(&mut self, old: usize, new: usize) {
        let (old_tree, new_tree) = (self.old, self.new);
        stack::grow(|| {
            old_tree.children(old).zip(new_tree.children(new)).for_each(|(old, new)| self.event(old, new))
        });
    }

    fn event(&mut self, old: usize, new: usize) {
        let (tag, new_tag) = (self.old.events[old].tag, self.new.events[new].tag);
        match &self.old.node(old).kind {
            NodeKind::Hole(hole) if self.old.agrees(old, self.new, new, hole) => {}
            NodeKind::Hole(_) => {
                let old = self.old.events[old].range();
                let new = self.splice(old.clone(), self.new.events[new].range());
                if !self.old.text[old.clone()].trim().contains('\n') {
                    return self.copies.add(Piece { old, new, moved: self.moved });
                }
                for line in values::paired_lines((&self.old.text, old), (&self.out, new)) {
                    self.copies.add(Piece { old: line.before, new: line.after, moved: self.moved });
                }
            }
            NodeKind::Branch(_)
                if tag != new_tag && is_chosen_word(self.old, old) && is_chosen_word(self.new, new) =>
            {
                let old = self.old.events[old].range();
                let new = self.splice(old.clone(), self.new.events[new].range());
                self.copies.add(Piece { old, new, moved: self.moved });
            }
            NodeKind::Branch(_) if tag != new_tag => self.replace(old, new),
            NodeKind::Branch(_) | NodeKind::Call(_) if self.outgrows_its_line(old, new) => {
                self.replace(old, new)
            }
            NodeKind::Default { .. } if tag == Event::REPLACED => {}
            NodeKind::Loop(each) => self.list(old, new, each),
            NodeKind::Unord(parts) => self.unordered(old, new, parts),
            _ => self.children(old, new),
        }
    }

    /// Whether `old` is a comment that a formatter has put on one line, and that is to get more lines.
    fn outgrows_its_line(&self, old: usize, new: usize) -> bool {
        let spans_lines = |tree: &Tree, at: usize| {
            let text = tree.text_of(at).trim();
            (self.syntax.scan(text).comment_end(0) == Some(text.len())).then(|| text.contains('\n'))
        };
        !self.syntax.block_comments.is_empty()
            && self.old.after(old) - old != self.new.after(new) - new
            && (spans_lines(self.old, old), spans_lines(self.new, new)) == (Some(false), Some(true))
    }

    /// Puts the fresh text `new` in place of `old`, with the blanks that it needs on either side.
    /// Returns where it stands.
    pub fn splice(&mut self, old: Range<usize>, new: Range<usize>) -> Range<usize> {
        self.copy_to(old.start);
        self.copied = self.copied.max(old.end.min(self.limit));
        let fresh = self.new.text.as_bytes();
        // Beside an empty hole, one blank may stand for two, or be trimmed away.
        let needs_blank =
            |before: Option<u8>, after: Option<u8>, in_fresh: Option<&u8>| match (before, after, in_fresh) {
                (Some(before), Some(after), Some(between)) if between.is_ascii_whitespace() => {
                    let both_solid = !before.is_ascii_whitespace() && !after.is_ascii_whitespace();
                    both_solid && (old.is_empty() || (is_word(before) && is_word(after)))
                }
                _ => false,
            };
        let (last, next) =
            (self.out.bytes().last(), self.old.text.as_bytes()[..self.limit].get(self.copied).copied());
        let text = &self.new.text[new.clone()];
        let before = needs_blank(last, text.bytes().next().or(next), fresh.get(new.start.wrapping_sub(1)));
        let after = needs_blank(text.bytes().last().or(last.filter(|_| !before)), next, fresh.get(new.end));
        let blank = |needed: bool| if needed && self.syntax.spacing != Spacing::Exact { " " } else { "" };
        let start = self.out.len() + blank(before).len();
        self.out.extend([blank(before), text, blank(after)]);
        start..start + text.len()
    }

    /// Then its layout is the template's, and goes with it. Left behind, it would change a string around it.
    fn is_as_printed(&self, old: usize) -> bool {
        let printed = self.past.zip(self.printed_as(old));
        printed.is_some_and(|(past, at)| past.tree.text_of(at) == self.old.text_of(old))
    }

    /// Puts a whole fresh event in place of an old one. Comments above it stay.
    pub fn replace(&mut self, old: usize, new: usize) {
        let (text, fresh) = (&*self.old.text, self.new.text_of(new));
        let (mut range, mut new_range) = (self.old.events[old].range(), self.new.events[new].range());
        range.start = range.start.max(self.copied).min(range.end.max(self.copied));
        range.end = range.end.min(self.limit).max(range.start);
        let starts_line = starts_line(text, range.start);
        let content = self.syntax.scan(text).skip_layout(range.start);
        if fresh.ends_with('\n') || text[range.clone()].ends_with('\n') {
            let above = last_line_start(text, range.start..content.min(range.end));
            if !self.is_exact()
                && self.syntax.has_comment(&text[range.start..above])
                && !self.old.prints_comment(old)
            {
                range.start = above;
            }
        } else if !self.is_exact() {
            let next_in_fresh = self.syntax.scan(&self.new.text).skip_layout(new_range.end) == new_range.end;
            let lead = &text[range.start..content];
            let keeps_lead = match range.is_empty() {
                true => {
                    starts_line && next_in_fresh && !fresh.is_empty() && new_range.end < self.new.text.len()
                }
                false => {
                    content < range.end
                        && (starts_line || lead.contains('\n'))
                        && !self.is_as_printed(old)
                        && !self.old.prints_comment(old)
                }
            };
            if keeps_lead && !lead.is_empty() {
                range = content..range.end.max(content);
                new_range.start += fresh.len() - fresh.trim_start().len();
            }
        }
        self.splice(range, new_range);
        self.drops_text = true;
    }
}
