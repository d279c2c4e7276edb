//! What has turned out not to hold.
//!
//! The matcher does not know what values mean, so only running a reading backward shows that no data prints
//! it. Its faulty parts are then ruled out, and the next best reading of the same place is taken.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ambit_template::ir::{Event, Module, NodeId, NodeKind};

use super::{Edit, Shifts, meet};
use crate::hold::{Hold, Why};

#[derive(Default)]
pub struct Refuted {
    /// By its range in the typed text, the node and arm of an event.
    events: BTreeSet<(usize, usize, NodeId, u32)>,
    /// By their printed and typed ranges, the edits that the data cannot take, however they are read.
    edits: BTreeSet<[usize; 4]>,
    /// By the same ranges, the edits of which no part is for the data, with the reason if it is news.
    known: BTreeMap<[usize; 4], Option<Why>>,
    /// The edits of which a reading has failed a check. That is the reason if they find no other.
    suspects: Vec<Hold>,
    /// No edit of the text is for the data, however it is cut up.
    pub has_all: bool,
}

fn key(module: &Module, event: &Event, to_typed: &Shifts) -> (usize, usize, NodeId, u32) {
    let Range { start, end } = to_typed.range(event.range());
    let is_branch = matches!(module.node(event.node).kind, NodeKind::Branch(_));
    (start, end, event.node, if is_branch { event.tag } else { 0 })
}

impl Refuted {
    /// Returns false if the event was ruled out already.
    pub fn add(&mut self, module: &Module, event: &Event, to_typed: &Shifts) -> bool {
        self.events.insert(key(module, event, to_typed))
    }

    pub fn has(&self, module: &Module, event: &Event, to_typed: &Shifts) -> bool {
        self.events.contains(&key(module, event, to_typed))
    }

    fn events_in(&self, typed: Range<usize>) -> impl Iterator {
        self.events.range((typed.start, 0, 0, 0)..).take_while(move |(start, ..)| *start <= typed.end)
    }

    pub fn count_in(&self, typed: Range<usize>) -> usize {
        self.events_in(typed).count()
    }

    pub fn has_any_in(&self, typed: Range<usize>) -> bool {
        self.events_in(typed).next().is_some()
    }

    /// Returns false if `edit` was ruled out already.
    pub fn add_edit(&mut self, edit: &Edit) -> bool {
        self.edits.insert(ranges(edit))
    }

    /// Rules out all parts of an edit, as it is to be an override. Returns false if that was known.
    pub fn add_known(&mut self, edit: &Edit, why: Option<Why>) -> bool {
        // Whoever is told of a reason that can be waived must not meet another one then.
        let is_final =
            |known: &Option<Why>| matches!(known, Some(Why::Failed(reason)) if !reason.can_be_waived());
        !self.known.get(&ranges(edit)).is_some_and(is_final) && self.known.insert(ranges(edit), why).is_none()
    }

    pub fn suspect(&mut self, edit: &Edit, why: Why) {
        self.suspects.push(Hold { range: edit.typed.clone(), why });
    }

    /// The override that `edit` has a part of.
    fn known_in(&self, edit: &Edit) -> Option<(&[usize; 4], &Option<Why>)> {
        let Edit { printed, typed, .. } = edit;
        let overlap = |a: &Range<usize>, b: Range<usize>| a.start.max(b.start) < a.end.min(b.end);
        let before = self.known.range(..[printed.start, 0, 0, 0]).next_back();
        let inside = self.known.range([printed.start, 0, 0, 0]..[printed.end + 1, 0, 0, 0]);
        before
            .into_iter()
            .chain(inside)
            .find(|&(&[start, end, from, to], _)| overlap(printed, start..end) || overlap(typed, from..to))
    }

    pub fn is_known(&self, edit: &Edit) -> bool {
        self.has_all || self.known_in(edit).is_some()
    }

    pub fn why(&self, edit: &Edit) -> Option<&Why> {
        let suspect =
            || self.suspects.iter().find(|hold| meet(&hold.range, &edit.typed)).map(|hold| &hold.why);
        self.known_in(edit).and_then(|(_, why)| why.as_ref()).or_else(suspect)
    }

    pub fn holds(&self) -> impl Iterator<Item = Hold> {
        let known = self
            .known
            .iter()
            .filter_map(|(&[.., from, to], why)| Some(Hold { range: from..to, why: why.clone()? }));
        known.chain(self.suspects.iter().cloned())
    }

    /// Whether `edit` is for the data, and holds one that the data cannot take.
    pub fn has_edit(&self, edit: &Edit) -> bool {
        let Edit { printed, typed, .. } = edit;
        let mut near = self.edits.range([printed.start, 0, 0, 0]..[printed.end + 1, 0, 0, 0]);
        let is_inside =
            |&[_, end, from, to]: &[usize; 4]| end <= printed.end && typed.start <= from && to <= typed.end;
        edit.is_data() && (near.any(is_inside) || self.is_known(edit))
    }
}

fn ranges(Edit { printed, typed, .. }: &Edit) -> [usize; 4] {
    [printed.start, printed.end, typed.start, typed.end]
}
