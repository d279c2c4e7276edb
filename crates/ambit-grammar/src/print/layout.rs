//! Lays out a concrete syntax tree. Old places keep their white space, and new ones break their lines as their
//! like do. With none of those, they get what the look of the production suggests.

use std::cell::OnceCell;

use super::comments::Comments;
use super::habits::{Habit, Habits};
use super::writer::{Space, TokenWriter};
use crate::cst::{Child, Cst, NodeId, Part};
use crate::lexer::Terminal;
use crate::rules::Rules;

const LINE: usize = 80;
/// Text no wider than this is a word, which gets no line of its own.
const WORD: u16 = 6;

pub fn write(rules: &Rules, cst: &Cst, root: NodeId) -> String {
    let writer = TokenWriter::new(rules, &cst.old, Comments::place(rules, cst, root));
    let mut layout = Layout { rules, cst, writer, habits: OnceCell::new(), previous: None };
    let mut stack = vec![layout.open(root, false, false, false)];
    while let Some(open) = stack.last_mut() {
        if open.next as usize == cst.parts(open.node).len() {
            stack.pop();
        } else if let Some(inner) = layout.next_child(open) {
            stack.push(inner);
        }
    }
    layout.writer.finish()
}

struct Layout<'a> {
    rules: &'a Rules,
    cst: &'a Cst<'a>,
    writer: TokenWriter<'a>,
    /// Most prints make no new node, and so never ask.
    habits: OnceCell<Habits>,
    /// The terminal that was written last.
    previous: Option<&'a Terminal>,
}

/// A node that is being written.
struct Open {
    node: NodeId,
    /// The child to write next.
    next: u32,
    /// The number of its first token in the output.
    first: u32,
    /// Whether it is a list with one item on each line, if it starts a line itself.
    is_column: bool,
    /// Whether its old text stood elsewhere.
    has_moved: bool,
    is_in_moved_item: bool,
    /// Whether the child before stands on lines of its own.
    is_after_block: bool,
    /// Whether any child so far does.
    has_block: bool,
}

impl<'a> Layout<'a> {
    fn open(&self, node: NodeId, in_column: bool, has_moved: bool, is_in_moved_item: bool) -> Open {
        Open {
            node,
            next: 0,
            first: self.writer.count(),
            is_column: in_column || !self.cst[node].is_new || self.cst[node].width as usize > LINE,
            has_moved,
            is_in_moved_item: is_in_moved_item || has_moved && self.rules.is_list(self.cst, node),
            is_after_block: false,
            has_block: false,
        }
    }

    /// Writes the next child if it is a token, and opens it if it is a node.
    fn next_child(&mut self, open: &mut Open) -> Option<Open> {
        let (cst, at) = (self.cst, open.next as usize);
        let (head, Child { part, slot }) = (cst.child(open.node, 0), cst.child(open.node, at));
        open.next += 1;
        let first = &self.rules.lexer.terminals[cst.first(part)?];
        let mut is_on_new_line = false;
        if self.writer.count() > open.first {
            let space = self.space(open, at, first);
            open.is_after_block = matches!(space, Space::Line { is_deeper: true, .. });
            open.has_block |= open.is_after_block;
            is_on_new_line = matches!(space, Space::Line { .. });
            self.writer.space = space;
            let places = [cst[open.node].old, head.slot, cst.origin(head.part)];
            self.writer.anchor = places.iter().find(|old| !old.is_empty()).map(|old| (old.start, open.first));
        }
        if let Some(token) = cst.token(part) {
            self.writer.is_in_moved_item = open.is_in_moved_item;
            self.writer.token(token);
            self.previous = Some(first);
        }
        part.as_node()
            .map(|inner| self.open(inner, is_on_new_line, cst[inner].old != slot, open.is_in_moved_item))
    }

    fn fixed(&self, part: Part) -> Option<&'a Terminal> {
        let terminal = &self.rules.lexer.terminals[self.cst.token(part)?.terminal as usize];
        terminal.is_fixed().then_some(terminal)
    }

    fn is_list(&self, part: Part) -> bool {
        part.as_node().is_some_and(|node| self.rules.is_list(self.cst, node))
    }

    /// What goes before the child `at`, which starts with `next`.
    fn space(&self, open: &Open, at: usize, next: &Terminal) -> Space {
        let Open { node, first, .. } = *open;
        let children = self.cst.parts(node);
        let (before, child) = (self.cst.child(node, at - 1), self.cst.child(node, at));
        let line = |is_deeper| Space::Line { like: first, is_deeper };
        let is_closing = self.fixed(child.part).is_some_and(|it| it.is_keyword() || it.is_closer());
        let width = self.cst.width(child.part);
        let is_too_long = width > WORD && self.writer.column() + width as usize > LINE;
        let is_body = child.part.as_node().zip(self.fixed(before.part)).is_some_and(|(inner, opener)| {
            (open.has_block && opener.is_keyword())
                || (opener.is_one_of(&["{"]) && self.has_statements(inner))
        });
        let is_after_closer = self.previous.is_some_and(Terminal::is_closer) && at + 1 < children.len();
        if open.is_after_block && is_closing {
            line(false)
        } else if !child.slot.is_empty() && child.slot.start > 0 && !before.slot.is_empty() {
            let is_out_of_line =
                open.has_moved && self.starts_item(node, at) && self.writer.starts_line(first);
            let old = child.slot.start;
            if is_out_of_line { Space::Realigned { old, like: first } } else { Space::Old(old) }
        } else if next.is_separator() {
            Space::Tight
        } else if self.starts_item(node, at) {
            let starts_line = self.writer.starts_line(first);
            let breaks = (starts_line && open.is_column) || self.is_tall(node) || self.writer.column() > LINE;
            if breaks { line(!starts_line) } else { Space::Blank }
        } else if let Some(Habit::NewLine { is_deeper }) = self.habit(node, at) {
            line(is_deeper)
        } else if (is_body && self.habit(node, at).is_none())
            || (self.fixed(before.part).is_some() && self.needs_block(child.part, is_too_long))
        {
            line(true)
        } else if is_closing && next.is_keyword() && !is_after_closer && self.writer.has_wrapped_since(first)
        {
            line(false)
        } else if !child.slot.is_empty() && child.slot.start > 0 && next.is_closer() {
            Space::Old(child.slot.start)
        } else if self.is_tight(node, at, next) {
            Space::Tight
        } else {
            Space::Blank
        }
    }

    /// The items of a list break by their number and width, and not by their production.
    fn habit(&self, node: NodeId, at: usize) -> Option<Habit> {
        if self.rules.is_list(self.cst, node) {
            return None;
        }
        self.habits.get_or_init(|| Habits::new(self.cst)).before(self.cst[node].production(), at)
    }

    /// Whether one item of a list ends before the child `at`, and another starts.
    fn starts_item(&self, node: NodeId, at: usize) -> bool {
        let children = self.cst.parts(node);
        let (before, child) = (self.cst.child(node, at - 1), self.cst.child(node, at));
        self.rules.is_list(self.cst, node)
            && (self.fixed(before.part).is_some_and(Terminal::is_separator)
                || (at + 1 == children.len()
                    && self.is_list(child.part)
                    && self.fixed(before.part).is_none())
                || (at == 1 && self.is_list(before.part) && self.fixed(child.part).is_none()))
    }

    /// Whether it is a list of statements or declarations, rather than of values.
    fn has_statements(&self, node: NodeId) -> bool {
        let parts = || self.cst.parts(node).iter().copied();
        let has = |sign| {
            self.cst.parts(node).iter().any(|&it| self.fixed(it).is_some_and(|it| it.is_one_of(&[sign])))
        };
        let is_statement =
            |part: Part| part.as_node().is_some() && !self.is_list(part) && self.cst.width(part) > WORD;
        self.rules.is_list(self.cst, node)
            && parts().any(|part| self.is_list(part))
            && !has(",")
            && (has(";") || parts().any(is_statement))
    }

    /// Whether it is a new list of several statements, which never share a line.
    fn is_tall(&self, node: NodeId) -> bool {
        let is_rest = |&part: &Part| self.is_list(part) && self.cst.first(part).is_some();
        self.cst[node].is_new && self.cst.parts(node).iter().any(is_rest) && self.has_statements(node)
    }

    /// Whether a child that follows a terminal goes on lines of its own.
    fn needs_block(&self, part: Part, is_too_long: bool) -> bool {
        let Some(node) = part.as_node() else { return false };
        let holds_tall = |part: &Part| part.as_node().is_some_and(|inner| self.is_tall(inner));
        let is_bracketed = self
            .cst
            .parts(node)
            .first()
            .and_then(|&it| self.fixed(it))
            .is_some_and(|it| it.is_one_of(&["(", "[", "{"]));
        let may_hang = is_bracketed && self.cst[node].width as usize > LINE / 2;
        self.is_tall(node)
            || (!is_bracketed && self.cst.parts(node).iter().any(holds_tall))
            || (is_too_long && !may_hang)
    }

    fn is_tight(&self, node: NodeId, at: usize, next: &Terminal) -> bool {
        let Some(previous) = self.previous else { return true };
        let children = self.cst.parts(node);
        let is_prefix = at == 1
            && children.len() == 2
            && self
                .fixed(children[0])
                .is_some_and(|sign| !sign.is_keyword() && !sign.is_one_of(&[",", ";", ":", "=", ":=", "->"]));
        let is_applied = self.fixed(children[at]).is_some_and(|it| it.is_one_of(&["(", "["]))
            && (!previous.is_fixed() || previous.is_closer());
        is_prefix
            || is_applied
            || previous.is_one_of(&["(", "[", "{", "."])
            || next.is_closer()
            || next.is_one_of(&[".", ":"])
    }
}
