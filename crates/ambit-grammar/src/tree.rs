//! The abstract syntax tree, in flat arrays like the concrete one.
//!
//! Patterns take a list apart into its head and its tail, which an array cannot do in constant time.
//! So lists are chains of cells here, and `Just` is a node of its own.

use std::sync::Arc;

use ambit_base::value::{Str, Value, digest};
use ambit_declarations::{Constructor, Ty};
use foldhash::HashMap;

/// Holds the nodes of trees.
#[derive(Default)]
pub struct Forest {
    nodes: Vec<Node>,
    /// By node. Inside a node, one would leave a gap.
    digests: Vec<u64>,
    children: Vec<TreeId>,
    tags: Vec<Tag>,
    /// The tags other than leaves, by their digests. There are few, so each is kept once.
    shared: HashMap<u64, u32>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct TreeId(u32);

struct Node {
    tag: u32,
    size: u32,
    /// Its children end where those of the next node start.
    first_child: u32,
}

#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pub forest: &'a Forest,
    pub id: TreeId,
}

#[derive(Clone)]
pub enum Tag {
    Data(Arc<Constructor>),
    Record(Arc<Vec<Str>>),
    Tuple,
    Cons,
    Nil,
    Just,
    Nothing,
    Leaf(Value),
}

impl Tag {
    /// A scalar. Data may write a float without its point.
    pub fn leaf(value: &Value, ty: &Ty) -> Tag {
        Tag::Leaf(value.as_float().filter(|_| *ty == Ty::Float).map_or_else(|| value.clone(), Value::Float))
    }

    pub fn labels(&self) -> &[Str] {
        match self {
            Tag::Data(constructor) => &constructor.labels,
            Tag::Record(labels) => labels,
            _ => &[],
        }
    }

    pub fn digest(&self) -> u64 {
        match self {
            Tag::Data(constructor) => digest(constructor.name.as_bytes()),
            Tag::Record(labels) => digest(labels),
            Tag::Leaf(value) => value.digest(),
            other => digest(&std::mem::discriminant(other)),
        }
    }
}

impl PartialEq for Tag {
    #[inline]
    fn eq(&self, other: &Tag) -> bool {
        match (self, other) {
            (Tag::Data(a), Tag::Data(b)) => Arc::ptr_eq(a, b),
            (Tag::Record(a), Tag::Record(b)) => a == b,
            (Tag::Leaf(a), Tag::Leaf(b)) => a == b,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl TreeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Forest {
    pub fn add(&mut self, tag: Tag, children: &[TreeId]) -> TreeId {
        let (own, first_child, new) = (tag.digest(), self.children.len() as u32, self.tags.len() as u32);
        let known = if matches!(tag, Tag::Leaf(_)) { new } else { *self.shared.entry(own).or_insert(new) };
        let is_known = self.tags.get(known as usize) == Some(&tag);
        self.tags.extend((!is_known).then_some(tag));
        self.children.extend(children);
        self.digests
            .push(children.iter().fold(own, |hash, child| digest(&(hash, self.digests[child.index()]))));
        let size = children.iter().map(|child| self.nodes[child.index()].size).fold(1, u32::saturating_add);
        self.nodes.push(Node { tag: if is_known { known } else { new }, size, first_child });
        TreeId(self.nodes.len() as u32 - 1)
    }

    /// The built-in list of these items, the last of them first.
    pub fn add_list(&mut self, reversed: impl IntoIterator<Item = TreeId>) -> TreeId {
        let end = self.add(Tag::Nil, &[]);
        reversed.into_iter().fold(end, |rest, item| self.add(Tag::Cons, &[item, rest]))
    }

    pub fn tree(&self, id: TreeId) -> Tree<'_> {
        Tree { forest: self, id }
    }

    /// How many nodes it holds.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }
}

impl<'a> Tree<'a> {
    fn node(self) -> &'a Node {
        &self.forest.nodes[self.id.index()]
    }

    pub fn tag(self) -> &'a Tag {
        &self.forest.tags[self.node().tag as usize]
    }

    pub fn digest(self) -> u64 {
        self.forest.digests[self.id.index()]
    }

    /// How many nodes it has.
    pub fn size(self) -> usize {
        self.node().size as usize
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Tree<'a>> + ExactSizeIterator {
        let Forest { nodes, children, .. } = self.forest;
        let end = nodes.get(self.id.index() + 1).map_or(children.len(), |next| next.first_child as usize);
        children[self.node().first_child as usize..end].iter().map(|&child| self.forest.tree(child))
    }

    pub fn at(self, path: &[usize]) -> Tree<'a> {
        let child = |tree: Tree, &at: &usize| self.forest.children[tree.node().first_child as usize + at];
        path.iter().fold(self, |tree, at| self.forest.tree(child(tree, at)))
    }

    /// The items of a built-in list.
    pub fn items(self) -> impl Iterator<Item = Tree<'a>> {
        std::iter::successors(Some(self), |cell| cell.children().nth(1))
            .filter_map(|cell| cell.children().next())
    }

    pub fn is(self, other: Tree) -> bool {
        self.id == other.id && std::ptr::eq(self.forest, other.forest)
    }

    /// Whether it is an item and the rest of a list, built in or declared.
    pub fn is_cell(self) -> bool {
        matches!(self.tag(), Tag::Data(constructor) if constructor.is_cell) || *self.tag() == Tag::Cons
    }

    /// Its first node that `other` does not have in the same place, and what `other` has there.
    pub fn difference(self, other: Tree<'a>) -> Option<(Tree<'a>, Tree<'a>)> {
        let mut pending = vec![(self, other)];
        while let Some((ours, theirs)) = pending.pop() {
            if ours.tag() != theirs.tag() {
                return Some((ours, theirs));
            }
            pending.extend(ours.children().zip(theirs.children()).rev());
        }
        None
    }
}

impl PartialEq for Tree<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.is(*other) || self.difference(*other).is_none()
    }
}
