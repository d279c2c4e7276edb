//! Brings the matcher's events into the order of the template, as the printer has them.

use std::borrow::Cow;
use std::ops::Range;

use ambit_base::stack;
use ambit_template::ir::{Event, Module, NodeKind, Tree};

use super::machine::{Machine, State, marker};
use super::program::Program;
use super::rank::Cost;

/// A reading as the machine has found it: its events are in the order of the text.
#[derive(Clone)]
pub struct Match {
    pub events: Vec<Event>,
    pub cost: Cost,
    /// The events that are still open at the end of a window, from the root on. They have no end yet.
    pub open: Vec<usize>,
}

impl Match {
    /// The lines that it skips.
    pub fn unknown(&self) -> impl Iterator<Item = Range<usize>> {
        self.events.iter().filter(|event| event.node == marker::UNKNOWN).map(Event::range)
    }

    /// Whether the event stands for a node of the template.
    pub fn has_node(event: &Event) -> bool {
        event.node < marker::ADOPT
    }
}

impl Machine<'_> {
    /// The reading that has just ended. If it is the `last`, its events need not be kept.
    pub fn reading(&mut self, state: &State, last: bool) -> Match {
        let mut open = Vec::from_iter(self.open_frames(state).map(|frame| frame.event as usize));
        open.reverse();
        let events = if last { std::mem::take(&mut self.events) } else { self.events.clone() };
        Match { events, cost: state.cost, open }
    }
}

impl Program {
    /// The tree of `events` that are in the order of the text.
    pub fn tree<'a>(&self, module: &'a Module, text: Cow<'a, str>, events: Vec<Event>) -> Tree<'a> {
        let found = Match { events, cost: Cost::ZERO, open: Vec::new() };
        let (unknown, events) = (Vec::from_iter(found.unknown()), found.events);
        if !self.reorders && unknown.is_empty() {
            return Tree::new(module, text, events);
        }
        let new = Vec::with_capacity(events.len());
        let mut reshaper = Reshaper { module, old: &events, new, wrapped: None };
        reshaper.event(0);
        let mut tree = Tree::new(module, text, reshaper.new);
        tree.unknown = unknown;
        tree
    }
}

struct Reshaper<'a> {
    module: &'a Module,
    old: &'a [Event],
    new: Vec<Event>,
    /// While the left-recursive call that a template starts with has not been reached:
    /// the events of all the calls inside it, innermost first, and where they all start.
    wrapped: Option<(Vec<Layer>, u32)>,
}

/// The events of one call of a left-recursive template, and where its text ends.
type Layer = (Range<usize>, u32);

impl Reshaper<'_> {
    fn siblings(&self, within: Range<usize>) -> Vec<usize> {
        let all = std::iter::successors(Some(within.start), |&at| {
            self.old.get(at).map(|event| event.next as usize)
        });
        all.take_while(|&at| at < within.end).filter(|&at| self.old[at].node != marker::UNKNOWN).collect()
    }

    fn group(&mut self, mut event: Event, inside: impl FnOnce(&mut Self)) {
        let at = self.new.len();
        let origin = |this: &Self| this.wrapped.as_ref().map(|(_, start)| *start);
        event.start = origin(self).unwrap_or(event.start);
        self.new.push(event);
        stack::grow(|| inside(self));
        (self.new[at].end, self.new[at].next) = (origin(self).unwrap_or(event.end), self.new.len() as u32);
    }

    fn events(&mut self, all: Vec<usize>) {
        all.into_iter().for_each(|at| self.event(at));
    }

    fn event(&mut self, at: usize) {
        let event = self.old[at];
        if event.node == marker::ADOPT {
            let Some((layers, start)) = self.wrapped.take() else { return };
            return self.layer(Event { node: event.tag, tag: 0, start, ..event }, layers);
        }
        let children = self.siblings(at + 1..event.next as usize);
        if children.iter().any(|&child| self.old[child].node == marker::WRAP) {
            let wraps: Vec<_> =
                children.into_iter().filter(|&child| self.old[child].node == marker::WRAP).collect();
            let starts = std::iter::once(at).chain(wraps.iter().copied());
            let ends = wraps
                .iter()
                .map(|&wrap| (wrap, self.old[wrap].start))
                .chain([(event.next as usize, event.end)]);
            return self
                .layer(event, starts.zip(ends).map(|(start, (end, pos))| (start + 1..end, pos)).collect());
        }
        match &self.module.node(event.node).kind {
            NodeKind::Unord(parts) if event.tag == 0 => self.group(event, |this| {
                for (tag, part) in (Event::FIRST_PART..).zip(parts) {
                    let each = this.module.interleaved(part).map(|(id, _)| id);
                    let is_part = |child: &Event| {
                        each.map_or((child.node, child.tag) == (event.node, tag), |id| child.node == id)
                    };
                    let found: Vec<_> =
                        children.iter().copied().filter(|&child| is_part(&this.old[child])).collect();
                    match each {
                        None => this.events(found),
                        Some(node) => this.group(Event { tag, ..event }, |this| {
                            this.group(Event { node, ..event }, |this| this.events(found))
                        }),
                    }
                }
            }),
            _ => self.group(event, |this| this.events(children)),
        }
    }

    fn layer(&mut self, call: Event, mut layers: Vec<Layer>) {
        let Some((events, end)) = layers.pop() else { return };
        self.group(Event { end, ..call }, |this| {
            this.wrapped = (!layers.is_empty()).then_some((layers, call.start));
            this.events(this.siblings(events));
        });
    }
}
