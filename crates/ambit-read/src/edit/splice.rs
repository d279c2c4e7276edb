//! Joins the trace and the sites that were matched anew into the tree of the clean text.

use std::borrow::Cow;
use std::ops::Range;

use ambit_template::ir::{Event, Module, NodeKind, Tree};

use super::site::{Placed, Site};
use crate::matcher::{Match, PREFIX, Program};

impl Placed {
    /// The printed text with the edits that the data takes.
    pub fn clean_text<'t>(&self, printed: &'t str, typed: &'t str) -> Cow<'t, str> {
        if self.edits.iter().all(|edit| edit.is_data()) {
            return typed.into();
        }
        let (mut text, mut done) = (String::with_capacity(typed.len()), 0);
        for site in &self.sites {
            text.extend([&printed[done..site.printed.start], &site.text[PREFIX.len()..]]);
            done = site.printed.end;
        }
        (text + &printed[done..]).into()
    }

    /// Where each site is in the clean text.
    pub fn clean_ranges(&self) -> Vec<Range<usize>> {
        let range = |ends: &mut (usize, usize), site: &Site| {
            let start = ends.1 + site.printed.start - ends.0;
            *ends = (site.printed.end, start + site.text.len() - PREFIX.len());
            Some(start..ends.1)
        };
        self.sites.iter().scan((0, 0), range).collect()
    }

    /// With a `rival`, that reading stands for the site at its position.
    pub fn tree<'t>(
        &self,
        module: &'t Module,
        program: &Program,
        trace: &Tree,
        clean: Cow<'t, str>,
        rival: Option<(usize, &Match)>,
    ) -> Tree<'t> {
        let events = Vec::with_capacity(
            trace.events.len() + self.sites.iter().map(|site| site.best.taken.events.len()).sum::<usize>(),
        );
        let mut splicer =
            Splicer { trace, reorders: program.reorders, events, open: Vec::new(), copied: 0, shift: 0 };
        for (at, site) in self.sites.iter().enumerate() {
            splicer
                .site(site, rival.filter(|(of, _)| *of == at).map_or(&site.best.taken, |(_, rival)| rival));
        }
        splicer.copy_to(trace.events.len(), 0);
        program.tree(module, clean, splicer.events)
    }
}

/// Writes events in the order of the text, as the matcher does.
struct Splicer<'a> {
    trace: &'a Tree<'a>,
    reorders: bool,
    events: Vec<Event>,
    /// The events that have no end yet, each with the one of the trace that it ends with.
    open: Vec<(usize, usize)>,
    /// How many events of the trace have been dealt with.
    copied: usize,
    /// What the sites so far add to each position, modulo 2^32.
    shift: u32,
}

impl Splicer<'_> {
    /// Copies the trace up to the event `end`, and leaves `depth` events open.
    fn copy_to(&mut self, end: usize, depth: usize) {
        let trace = self.trace;
        while self.copied < end {
            let (at, mut event) = (self.copied, trace.events[self.copied]);
            while self.open.last().is_some_and(|&(_, source)| trace.after(source) <= at) {
                self.close();
            }
            self.copied += 1;
            match trace.node(at).kind {
                NodeKind::Loop(_) if event.tag == Event::HIDDEN => self.copied = trace.after(at),
                _ if self.reorders && trace.only_groups_items(at) => {}
                ref kind => {
                    if matches!(kind, NodeKind::Final(_)) {
                        event.tag = event.tag.wrapping_add(self.shift);
                    }
                    if !matches!(kind, NodeKind::Hole(_)) {
                        self.open.push((self.events.len(), at));
                    }
                    let (start, end) =
                        (event.start.wrapping_add(self.shift), event.end.wrapping_add(self.shift));
                    self.events.push(Event { start, end, next: self.events.len() as u32 + 1, ..event });
                }
            }
        }
        while self.open.len() > depth {
            self.close();
        }
    }

    fn close(&mut self) {
        let (Some((at, source)), next) = (self.open.pop(), self.events.len() as u32) else { return };
        (self.events[at].end, self.events[at].next) =
            (self.trace.events[source].end.wrapping_add(self.shift), next);
    }

    fn site(&mut self, site: &Site, found: &Match) {
        let (trace, Site { window, printed, .. }) = (self.trace, site);
        // The match starts with the events that were open at the start of its window.
        let depth = window.from.open_events(trace).count();
        self.copy_to(window.from.next as usize, depth);
        let shift = (printed.start as u32).wrapping_add(self.shift).wrapping_sub(PREFIX.len() as u32);
        let (outer, added) = (std::mem::take(&mut self.open), (self.events.len() - depth) as u32);
        for (&(at, _), event) in outer.iter().zip(&found.events) {
            (self.events[at].end, self.events[at].next) = (event.end.wrapping_add(shift), event.next + added);
        }
        self.events.extend(found.events[depth..].iter().map(|event| {
            let is_final =
                Match::has_node(event) && matches!(trace.module.node(event.node).kind, NodeKind::Final(_));
            Event {
                node: event.node,
                tag: if is_final { event.tag.wrapping_add(shift) } else { event.tag },
                start: event.start.wrapping_add(shift),
                end: event.end.wrapping_add(shift),
                next: event.next + added,
            }
        }));
        let position = |&at: &usize| outer.get(at).map_or(at + added as usize, |&(at, _)| at);
        self.open = found.open.iter().map(position).zip(window.to.open_events(trace)).collect();
        self.copied = window.to.next as usize;
        self.shift = shift.wrapping_add(site.text.len() as u32).wrapping_sub(printed.end as u32);
    }
}
