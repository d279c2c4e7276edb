//! The concrete syntax tree. Its tokens point into the text that was parsed, where the layout stays.

use std::rc::Rc;

use crate::base::stack;
use crate::value::Str;

#[derive(Clone)]
pub enum Part {
    /// Text that is yet to be made.
    Missing,
    Token(Token),
    Node(Rc<Node>),
}

#[derive(Clone)]
pub struct Token {
    pub terminal: u32,
    /// The old token that it is, or whose place it took.
    pub old: Option<u32>,
    pub text: Str,
}

pub struct Node {
    pub production: usize,
    pub children: Box<[Child]>,
    /// The tokens of the old node that it is, or is an update of.
    pub old: Stretch,
    /// The terminal that it starts with; `None` if it has no tokens.
    pub first: Option<u32>,
    /// About how many columns it takes on one line.
    pub width: u32,
    /// Whether none of its tokens is old.
    pub is_new: bool,
}

#[derive(Clone)]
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
    pub fn new(production: usize, children: Box<[Child]>, old: Stretch) -> Rc<Node> {
        let parts = || children.iter().map(|child| &child.part);
        Rc::new(Node {
            production,
            old,
            first: parts().find_map(Part::first),
            width: parts().map(Part::width).fold(0, u32::saturating_add),
            is_new: parts().all(Part::is_new),
            children,
        })
    }

    /// The part at the end of a path that exists and is not empty.
    pub fn at(&self, path: &[usize]) -> &Part {
        match (&self.children[path[0]].part, &path[1..]) {
            (Part::Node(inner), rest @ [_, ..]) => inner.at(rest),
            (part, _) => part,
        }
    }

    /// A copy with other parts at the ends of these paths.
    pub fn with<'a>(&self, parts: impl IntoIterator<Item = (&'a [usize], Part)>) -> Rc<Node> {
        let mut children = self.children.clone();
        for (path, part) in parts {
            let child = &mut children[path[0]];
            child.part = match (&child.part, &path[1..]) {
                (Part::Node(inner), rest @ [_, ..]) => Part::Node(inner.with(vec![(rest, part)])),
                _ => part,
            };
        }
        Node::new(self.production, children, self.old)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        stack::grow(|| self.children = Box::default());
    }
}

impl Part {
    pub fn as_node(&self) -> Option<&Rc<Node>> {
        match self {
            Part::Node(node) => Some(node),
            _ => None,
        }
    }

    pub fn first(&self) -> Option<u32> {
        match self {
            Part::Missing => None,
            Part::Token(token) => Some(token.terminal),
            Part::Node(node) => node.first,
        }
    }

    pub fn width(&self) -> u32 {
        match self {
            Part::Missing => 0,
            Part::Token(token) => token.text.len() as u32 + 1,
            Part::Node(node) => node.width,
        }
    }

    pub fn is_new(&self) -> bool {
        match self {
            Part::Missing => true,
            Part::Token(token) => token.old.is_none(),
            Part::Node(node) => node.is_new,
        }
    }

    /// The old tokens that it is, or is an update of.
    pub fn old(&self) -> Stretch {
        match self {
            Part::Token(Token { old: Some(at), .. }) => Stretch { start: *at, end: at + 1 },
            Part::Node(node) => node.old,
            _ => Stretch::default(),
        }
    }
}
