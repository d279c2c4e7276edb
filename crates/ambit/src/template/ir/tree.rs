//! How a text came from a template, as a flat arena of spans.
//!
//! The printer and the matcher both make these. Two trees of one template have the same shape
//! wherever they took the same branches, so comparing, merging and updating walk them side by side.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Range;

use super::{Hole, Module, Node, NodeId, NodeKind, Rule, Spelling};
use crate::base::bytes;
use crate::value::align::{self, Feature, Items, MOST_FEATURES, Origins};
use crate::value::{Hops, digest, prefetch};

/// One run of a node. Events are in the order of the template, each before those inside it.
///
/// The tag of a hole is its [`Spelling`]; of a branch, its arm; of `FINAL`, where its body starts.
/// The children of a loop are its items, and those of `UNORD` its parts; both share its node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub node: NodeId,
    pub tag: u32,
    pub start: u32,
    pub end: u32,
    /// The index of the first event after this one and all inside it.
    pub next: u32,
}

impl Event {
    pub const ITEM: u32 = u32::MAX;
    /// An item that printed nothing. Only the printer sees these.
    pub const HIDDEN: u32 = u32::MAX - 1;
    /// `DEFAULT` text that a person has replaced.
    pub const REPLACED: u32 = 1;
    /// The tag of the first part of `UNORD`.
    pub const FIRST_PART: u32 = 1;

    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Events of one tree that stand in another `to`, with the same text.
#[derive(Clone)]
pub struct Copied {
    pub from: Range<usize>,
    pub to: usize,
}

pub struct Tree<'a> {
    pub module: &'a Module,
    pub text: Cow<'a, str>,
    /// The first is the root.
    pub events: Vec<Event>,
    /// Lines that the template does not explain, in order.
    pub unknown: Vec<Range<usize>>,
    /// The events that came from another tree, in order. They need no digests of their own.
    pub copies: Option<(&'a Tree<'a>, Vec<Copied>)>,
    digests: OnceCell<Vec<u64>>,
}

impl<'a> Tree<'a> {
    pub fn new(module: &'a Module, text: impl Into<Cow<'a, str>>, events: Vec<Event>) -> Self {
        Self {
            module,
            text: text.into(),
            events,
            unknown: Vec::new(),
            copies: None,
            digests: OnceCell::new(),
        }
    }

    #[inline]
    pub fn node(&self, at: usize) -> &'a Node {
        self.module.node(self.events[at].node)
    }

    #[inline]
    pub fn text_of(&self, at: usize) -> &str {
        &self.text[self.events[at].range()]
    }

    #[inline]
    pub fn after(&self, at: usize) -> usize {
        self.events[at].next as usize
    }

    pub fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let end = self.after(at);
        let within = move |child: usize| (child < end).then_some(child);
        std::iter::successors(within(at + 1), move |&child| within(self.after(child)))
    }

    /// The events as the matcher would have found them: without the items that do not show.
    pub fn visible_events(&self) -> Vec<Event> {
        let (mut visible, mut new_index) =
            (Vec::with_capacity(self.events.len()), Vec::with_capacity(self.events.len() + 1));
        let mut hidden_until = 0;
        for (at, event) in self.events.iter().enumerate() {
            new_index.push(visible.len() as u32);
            if event.tag == Event::HIDDEN && matches!(self.node(at).kind, NodeKind::Loop(_)) {
                hidden_until = hidden_until.max(self.after(at));
            }
            visible.extend((at >= hidden_until).then_some(*event));
        }
        new_index.push(visible.len() as u32);
        visible.iter_mut().for_each(|event| event.next = new_index[event.next as usize]);
        visible
    }

    /// Whether the template itself prints a comment anywhere in the event.
    pub fn prints_comment(&self, at: usize) -> bool {
        let module = self.module;
        let is_comment = |id: &NodeId| matches!(&module.node(*id).kind, NodeKind::Text(text) if module.syntax.has_comment(text));
        (at..self.after(at)).any(|inner| match &self.node(inner).kind {
            NodeKind::Branch(arms) => arms[self.events[inner].tag as usize].body.iter().any(is_comment),
            NodeKind::Call(call) => module.templates[call.template].body.iter().any(is_comment),
            kind => kind.blocks().into_iter().flatten().any(is_comment),
        })
    }

    /// Whether a value goes on past a line break, or code past a `;`.
    pub fn has_value_that_runs_on(&self) -> bool {
        (0..self.events.len()).any(|at| match &self.node(at).kind {
            NodeKind::Hole(Hole { rule: Rule::Code, .. }) => self.text_of(at).contains(['\n', ';']),
            NodeKind::Hole(_) => self.text_of(at).contains('\n'),
            _ => false,
        })
    }

    /// Whether the event is a loop, and not one of its items.
    pub fn is_loop(&self, at: usize) -> bool {
        matches!(self.node(at).kind, NodeKind::Loop(_)) && self.events[at].tag < Event::HIDDEN
    }

    /// The items of a loop that show in the text.
    pub fn items(&self, at: usize) -> Vec<usize> {
        self.children(at).filter(|&item| self.events[item].tag != Event::HIDDEN).collect()
    }

    #[inline(always)]
    pub fn meaning(&self, at: usize, hole: &Hole) -> Cow<'_, str> {
        hole.meaning(self.text_of(at), Spelling::unpack(self.events[at].tag))
    }

    /// The text of a hole, and how it is to be read.
    #[inline]
    pub fn spelled(&self, at: usize) -> (&str, Spelling) {
        (self.text_of(at), Spelling::unpack(self.events[at].tag))
    }

    /// Whether a hole says here what it does at `printed` in `trace`, however it is spelled.
    #[inline]
    pub fn agrees(&self, at: usize, trace: &Tree, printed: usize, hole: &Hole) -> bool {
        let (ours, theirs) = (self.spelled(at), trace.spelled(printed));
        let same_bytes =
            ours.1.margin == theirs.1.margin && bytes::same(ours.0.as_bytes(), theirs.0.as_bytes());
        !ours.1.failed && !theirs.1.failed && (same_bytes || hole.says(ours, theirs, self.module))
    }

    /// A hash of the data that the event shows. Layout and derived text do not count.
    #[inline]
    pub fn digest(&self, at: usize) -> u64 {
        match self.copy_of(at) {
            Some((other, at)) => other.digest(at),
            None => self.digests.get_or_init(|| self.all_digests())[at],
        }
    }

    /// Asks for the memory of a small event, and after a hop for its text.
    #[inline]
    pub fn fetch(&self, at: usize, hops: Hops) {
        match hops {
            0 => prefetch(&self.events[at..]),
            1 => prefetch(&self.text.as_bytes()[self.events[at].range()]),
            _ => {}
        }
    }

    #[inline]
    pub fn fetch_digest(&self, at: usize) {
        self.digests.get().into_iter().for_each(|digests| prefetch(&digests[at..=at]));
    }

    #[inline]
    fn copy_of(&self, at: usize) -> Option<(&Tree<'a>, usize)> {
        let (other, copies) = self.copies.as_ref()?;
        let copy = &copies[copies.partition_point(|copy| copy.to <= at).checked_sub(1)?];
        Some((*other, copy.from.clone().nth(at - copy.to)?))
    }

    /// Those of copies are left at zero, so that their memory is never touched.
    fn all_digests(&self) -> Vec<u64> {
        let mut digests = vec![0; self.events.len()];
        let mut copies = self.copies.iter().flat_map(|(_, copies)| copies).rev().peekable();
        let mut at = self.events.len();
        while at > 0 {
            if let Some(copy) = copies.next_if(|copy| copy.to + copy.from.len() == at) {
                at = copy.to;
                continue;
            }
            at -= 1;
            let (event, node) = (&self.events[at], self.node(at));
            let own = match &node.kind {
                _ if node.traits.derived => 0,
                NodeKind::Hole(_) if Spelling::unpack(event.tag).failed => 1,
                NodeKind::Hole(hole) => digest(hole.essence(&self.meaning(at, hole), self.module)),
                NodeKind::Branch(_) => u64::from(event.tag) + 1,
                NodeKind::Loop(_) if event.tag == Event::HIDDEN => continue,
                NodeKind::Loop(_) => 1,
                _ => 0,
            };
            let inner = |child: usize| match self.copy_of(child) {
                Some((other, child)) => other.digest(child),
                None => digests[child],
            };
            let inside = self.children(at).map(inner).filter(|&inner| inner != 0);
            digests[at] = inside.fold(own, |hash, inner| digest(&(hash, inner)));
        }
        digests
    }

    /// For each of the items `new` of `other`, which of the items `old` of this tree it continues.
    pub fn align(&self, old: &[usize], other: &Tree, new: &[usize]) -> Origins {
        match old.first().filter(|_| !new.is_empty()).map(|&item| &self.node(item).kind) {
            None => vec![None; new.len()],
            Some(NodeKind::Loop(each)) if !each.key_holes.is_empty() => {
                let keys = |tree: &Tree, items: &[usize]| -> Vec<u64> {
                    items.iter().map(|&item| tree.key(item, &each.key_holes)).collect()
                };
                align::align_keys(&keys(self, old), &keys(other, new))
            }
            Some(_) => align::align(&Listed { tree: self, items: old }, &Listed { tree: other, items: new }),
        }
    }

    fn key(&self, item: usize, key_holes: &[Vec<NodeId>]) -> u64 {
        let part = |holes: &Vec<NodeId>| {
            (item..self.after(item))
                .find(|&at| holes.contains(&self.events[at].node))
                .map(|at| self.digest(at))
        };
        key_holes.iter().fold(0, |hash, holes| digest(&(hash, part(holes))))
    }
}

struct Listed<'a> {
    tree: &'a Tree<'a>,
    items: &'a [usize],
}

impl Items for Listed<'_> {
    fn count(&self) -> usize {
        self.items.len()
    }

    fn digests(&self) -> Vec<u64> {
        self.items.iter().map(|&item| self.tree.digest(item)).collect()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        let (tree, item) = (self.tree, self.items[index]);
        let feature = |at: usize| match &tree.node(at).kind {
            NodeKind::Hole(hole) if !tree.node(at).traits.derived => {
                Some(Feature { label: tree.events[at].node.into(), text: tree.meaning(at, hole) })
            }
            _ => None,
        };
        (item..tree.after(item)).take(4 * MOST_FEATURES).filter_map(feature).take(MOST_FEATURES).collect()
    }
}
