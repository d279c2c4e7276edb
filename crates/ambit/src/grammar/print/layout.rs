//! Lays out a concrete syntax tree. Old places keep their white space, and new ones get what the
//! look of the production suggests.

use super::comments::Comments;
use super::writer::{Space, Writer};
use crate::base::stack;
use crate::grammar::cst::{Child, Node, Part};
use crate::grammar::lexer::Terminal;
use crate::grammar::parser::Tokens;
use crate::grammar::rules::Rules;

const LINE: usize = 80;
/// Text no wider than this is a word, which gets no line of its own.
const WORD: u32 = 6;

pub fn write(rules: &Rules, old: &Tokens, root: &Node) -> String {
    let writer = Writer::new(rules, old, Comments::place(rules, old, root));
    let mut layout = Layout { rules, writer, previous: None };
    layout.node(root, false, false);
    layout.writer.finish()
}

struct Layout<'a> {
    rules: &'a Rules,
    writer: Writer<'a>,
    /// The terminal that was written last.
    previous: Option<&'a Terminal>,
}

/// A node that is being written.
struct Open<'a> {
    node: &'a Node,
    /// The number of its first token in the output.
    first: u32,
    /// Whether it is a list with one item on each line, if it starts a line itself.
    is_column: bool,
    /// Whether its old text stood elsewhere.
    has_moved: bool,
    /// Whether the child before stands on lines of its own.
    is_after_block: bool,
    /// Whether any child so far does.
    has_block: bool,
}

impl<'a> Layout<'a> {
    fn node(&mut self, node: &Node, in_column: bool, has_moved: bool) {
        let was_in_moved_item = self.writer.is_in_moved_item;
        self.writer.is_in_moved_item |= has_moved && self.rules.nonterminal_of(node.production).is_list;
        let is_column = in_column || !node.is_new || node.width as usize > LINE;
        let mut open = Open {
            node,
            first: self.writer.count(),
            is_column,
            has_moved,
            is_after_block: false,
            has_block: false,
        };
        for (at, child) in node.children.iter().enumerate() {
            let Some(first) = child.part.first() else { continue };
            let mut is_on_new_line = false;
            if self.writer.count() > open.first {
                let space = self.space(&open, at, self.terminal(first));
                open.is_after_block = matches!(space, Space::Line { is_deeper: true, .. });
                open.has_block |= open.is_after_block;
                is_on_new_line = matches!(space, Space::Line { .. });
                self.writer.space = space;
                let places = [node.old, node.children[0].slot, node.children[0].part.old()];
                self.writer.anchor =
                    places.iter().find(|old| !old.is_empty()).map(|old| (old.start, open.first));
            }
            match &child.part {
                Part::Missing => {}
                Part::Node(inner) => {
                    stack::grow(|| self.node(inner, is_on_new_line, inner.old != child.slot))
                }
                Part::Token(token) => {
                    self.writer.token(token);
                    self.previous = Some(self.terminal(first));
                }
            }
        }
        self.writer.is_in_moved_item = was_in_moved_item;
    }

    fn terminal(&self, at: u32) -> &'a Terminal {
        &self.rules.lexer.terminals[at as usize]
    }

    fn fixed(&self, child: &Child) -> Option<&'a Terminal> {
        let Part::Token(token) = &child.part else { return None };
        Some(self.terminal(token.terminal)).filter(|terminal| terminal.is_fixed())
    }

    fn is_list(&self, part: &Part) -> bool {
        part.as_node().is_some_and(|node| self.rules.nonterminal_of(node.production).is_list)
    }

    /// What goes before the child `at`, which starts with `next`.
    fn space(&self, open: &Open, at: usize, next: &Terminal) -> Space {
        let Open { node, first, .. } = *open;
        let (before, child) = (&node.children[at - 1], &node.children[at]);
        let line = |is_deeper| Space::Line { like: first, is_deeper };
        let is_closing = self.fixed(child).is_some_and(|it| it.is_keyword() || it.is_closer());
        let width = child.part.width();
        let is_too_long = width > WORD && self.writer.column() + width as usize > LINE;
        let is_body = child.part.as_node().zip(self.fixed(before)).is_some_and(|(inner, opener)| {
            (open.has_block && opener.is_keyword())
                || (opener.is_one_of(&["{"]) && self.has_statements(inner))
        });
        let is_after_closer = self.previous.is_some_and(Terminal::is_closer) && at + 1 < node.children.len();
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
        } else if is_body || (self.fixed(before).is_some() && self.needs_block(&child.part, is_too_long)) {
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

    /// Whether one item of a list ends before the child `at`, and another starts.
    fn starts_item(&self, node: &Node, at: usize) -> bool {
        let (before, child) = (&node.children[at - 1], &node.children[at]);
        self.rules.nonterminal_of(node.production).is_list
            && (self.fixed(before).is_some_and(Terminal::is_separator)
                || (at + 1 == node.children.len()
                    && self.is_list(&child.part)
                    && self.fixed(before).is_none())
                || (at == 1 && self.is_list(&before.part) && self.fixed(child).is_none()))
    }

    /// Whether it is a list of statements or declarations, rather than of values.
    fn has_statements(&self, node: &Node) -> bool {
        let parts = || node.children.iter().map(|child| &child.part);
        let has =
            |sign| node.children.iter().any(|it| self.fixed(it).is_some_and(|it| it.is_one_of(&[sign])));
        let is_statement =
            |part: &Part| part.as_node().is_some() && !self.is_list(part) && part.width() > WORD;
        self.rules.nonterminal_of(node.production).is_list
            && parts().any(|part| self.is_list(part))
            && !has(",")
            && (has(";") || parts().any(is_statement))
    }

    /// Whether it is a new list of several statements, which never share a line.
    fn is_tall(&self, node: &Node) -> bool {
        let is_rest = |child: &Child| self.is_list(&child.part) && child.part.first().is_some();
        node.is_new && node.children.iter().any(is_rest) && self.has_statements(node)
    }

    /// Whether a child that follows a terminal goes on lines of its own.
    fn needs_block(&self, part: &Part, is_too_long: bool) -> bool {
        let Some(node) = part.as_node() else { return false };
        let holds_tall = |child: &Child| child.part.as_node().is_some_and(|inner| self.is_tall(inner));
        let is_bracketed = node
            .children
            .first()
            .and_then(|it| self.fixed(it))
            .is_some_and(|it| it.is_one_of(&["(", "[", "{"]));
        let may_hang = is_bracketed && node.width as usize > LINE / 2;
        self.is_tall(node)
            || (!is_bracketed && node.children.iter().any(holds_tall))
            || (is_too_long && !may_hang)
    }

    fn is_tight(&self, node: &Node, at: usize, next: &Terminal) -> bool {
        let Some(previous) = self.previous else { return true };
        let is_prefix = at == 1
            && node.children.len() == 2
            && self
                .fixed(&node.children[0])
                .is_some_and(|sign| !sign.is_keyword() && !sign.is_one_of(&[",", ";", ":", "=", ":=", "->"]));
        let is_applied = self.fixed(&node.children[at]).is_some_and(|it| it.is_one_of(&["(", "["]))
            && (!previous.is_fixed() || previous.is_closer());
        is_prefix
            || is_applied
            || previous.is_one_of(&["(", "[", "{", "."])
            || next.is_closer()
            || next.is_one_of(&[".", ":"])
    }
}
