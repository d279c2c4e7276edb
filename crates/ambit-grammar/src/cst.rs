//! The concrete syntax tree. Its tokens point into the text that was parsed, where the layout stays.
//!
//! A large text has millions of nodes, so they are kept in flat arrays and named by their numbers.
//! The nodes of the parsed text never change. Printing adds others, which can refer to them.

use std::ops::{Index, Range};

use ambit_base::value::{Position, Str};

use super::parser::Tokens;

pub struct Cst<'a> {
    pub old: Tokens<'a>,
    nodes: Vec<Node>,
    parts: Vec<Part>,
    /// Those of the last parts. A part of a parsed node is in its own slot.
    slots: Vec<Stretch>,
    /// How many of the nodes are those of the parsed text.
    parsed: usize,
    /// Numbered after the old tokens.
    written: Vec<Written>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct NodeId(u32);

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// Text that is yet to be made.
    Missing,
    Token(u32),
    Node(NodeId),
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub terminal: u32,
    /// The old token that it is, or whose place it took.
    pub old: Option<u32>,
    pub text: &'a str,
}

struct Written {
    terminal: u32,
    old: Option<u32>,
    text: Str,
}

#[derive(Clone)]
pub struct Node {
    production: u32,
    parts: Range<u32>,
    /// The tokens of the old node that it is, or is an update of.
    pub old: Stretch,
    /// The terminal that it starts with, if it has tokens.
    first: Position,
    /// About how many columns it takes on one line.
    pub width: u16,
    /// Whether none of its tokens is old.
    pub is_new: bool,
}

#[derive(Clone, Copy)]
pub struct Child {
    pub part: Part,
    /// The old tokens that stood in this place. The white space around them belongs to the place.
    pub slot: Stretch,
}

/// A range of old tokens.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Stretch {
    pub start: u32,
    pub end: u32,
}

impl Stretch {
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }
}

impl Node {
    pub fn production(&self) -> usize {
        self.production as usize
    }
}

impl Part {
    pub fn as_node(self) -> Option<NodeId> {
        match self {
            Part::Node(node) => Some(node),
            _ => None,
        }
    }
}

impl<'a> Cst<'a> {
    pub fn new(old: Tokens<'a>) -> Self {
        Self { old, nodes: Vec::new(), parts: Vec::new(), slots: Vec::new(), parsed: 0, written: Vec::new() }
    }

    /// Adds a node of the text that is being parsed. These come before all others.
    pub fn add_parsed(&mut self, production: usize, parts: &[Part], old: Stretch) -> NodeId {
        self.parsed += 1;
        self.push(production, parts.iter().copied(), old)
    }

    pub fn parsed_nodes(&self) -> impl Iterator<Item = NodeId> {
        (0..self.parsed as u32).map(NodeId)
    }

    pub fn add(&mut self, production: usize, children: &[Child], old: Stretch) -> NodeId {
        self.slots.extend(children.iter().map(|child| child.slot));
        self.push(production, children.iter().map(|child| child.part), old)
    }

    fn push(&mut self, production: usize, parts: impl Iterator<Item = Part>, old: Stretch) -> NodeId {
        let start = self.parts.len() as u32;
        self.parts.extend(parts);
        let (production, parts) = (production as u32, start..self.parts.len() as u32);
        self.nodes.push(Node { production, parts, old, first: Position::NONE, width: 0, is_new: true });
        self.summarize(NodeId(self.nodes.len() as u32 - 1))
    }

    pub fn add_token(&mut self, terminal: usize, old: Option<u32>, text: Str) -> Part {
        self.written.push(Written { terminal: terminal as u32, old, text });
        Part::Token((self.old.ranges.len() + self.written.len() - 1) as u32)
    }

    /// `node`, with `part` at the end of `path`. A parsed node is copied. Any other has one parent,
    /// and is changed in place.
    pub fn with(&mut self, mut node: NodeId, path: &[usize], part: Part) -> NodeId {
        let present = self.parts(node)[path[0]];
        let part = match (present, &path[1..]) {
            (Part::Node(inner), rest @ [_, ..]) => Part::Node(self.with(inner, rest, part)),
            _ => part,
        };
        if (node.0 as usize) < self.parsed {
            if part == present {
                return node;
            }
            node = self.add(self[node].production(), &self.children(node), self[node].old);
        }
        let at = self[node].parts.start as usize + path[0];
        self.parts[at] = part;
        self.summarize(node)
    }

    fn summarize(&mut self, id: NodeId) -> NodeId {
        let parts = || self.parts(id).iter().copied();
        let first = parts().find_map(|part| self.first(part)).into();
        let width = parts().map(|part| self.width(part)).fold(0, u16::saturating_add);
        let is_new = parts().all(|part| self.is_new(part));
        let node = &mut self.nodes[id.0 as usize];
        (node.first, node.width, node.is_new) = (first, width, is_new);
        id
    }

    pub fn parts(&self, node: NodeId) -> &[Part] {
        let Range { start, end } = self[node].parts;
        &self.parts[start as usize..end as usize]
    }

    pub fn child(&self, node: NodeId, at: usize) -> Child {
        let (part, index) = (self.parts(node)[at], self[node].parts.start as usize + at);
        let stored = index.checked_sub(self.parts.len() - self.slots.len());
        Child { part, slot: stored.map_or_else(|| self.origin(part), |at| self.slots[at]) }
    }

    pub fn children(&self, node: NodeId) -> Vec<Child> {
        (0..self.parts(node).len()).map(|at| self.child(node, at)).collect()
    }

    /// The part at the end of a path that exists and is not empty.
    pub fn at(&self, node: NodeId, path: &[usize]) -> Part {
        match (self.parts(node)[path[0]], &path[1..]) {
            (Part::Node(inner), rest @ [_, ..]) => self.at(inner, rest),
            (part, _) => part,
        }
    }

    pub fn token(&self, part: Part) -> Option<Token<'_>> {
        let Part::Token(number) = part else { return None };
        let at = number as usize;
        Some(match at.checked_sub(self.old.ranges.len()).map(|at| &self.written[at]) {
            Some(Written { terminal, old, text }) => Token { terminal: *terminal, old: *old, text },
            None => Token { terminal: self.old.terminals[at], old: Some(number), text: self.old.token(at) },
        })
    }

    /// The terminal that `part` starts with.
    pub fn first(&self, part: Part) -> Option<usize> {
        match part {
            Part::Node(node) => self[node].first.get(),
            _ => self.token(part).map(|token| token.terminal as usize),
        }
    }

    pub fn width(&self, part: Part) -> u16 {
        match part {
            Part::Node(node) => self[node].width,
            _ => self.token(part).map_or(0, |token| (token.text.len() + 1).try_into().unwrap_or(u16::MAX)),
        }
    }

    fn is_new(&self, part: Part) -> bool {
        match part {
            Part::Node(node) => self[node].is_new,
            _ => self.token(part).is_none_or(|token| token.old.is_none()),
        }
    }

    /// The old tokens that `part` is, or is an update of.
    pub fn origin(&self, part: Part) -> Stretch {
        match (part, self.token(part).and_then(|token| token.old)) {
            (Part::Node(node), _) => self[node].old,
            (_, at) => at.map(|at| Stretch { start: at, end: at + 1 }).unwrap_or_default(),
        }
    }
}

impl Index<NodeId> for Cst<'_> {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node.0 as usize]
    }
}
