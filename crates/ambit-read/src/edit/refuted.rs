//! What has turned out not to hold.
//!
//! The matcher does not know what values mean, so only running a reading backward shows that no data prints
//! it. Its faulty parts are then ruled out, and the next best reading of the same place is taken.

use std::collections::BTreeSet;
use std::ops::Range;

use ambit_template::ir::{Event, Module, NodeId, NodeKind};

use super::{Edit, Shifts};

#[derive(Default)]
pub struct Refuted {
    /// By its range in the typed text, the node and arm of an event.
    events: BTreeSet<(usize, usize, NodeId, u32)>,
    /// By their printed and typed ranges, the edits that the data cannot take, however they are read.
    edits: BTreeSet<[usize; 4]>,
    known: Vec<Edit>,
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

    pub fn count_in(&self, typed: Range<usize>) -> usize {
        self.events.range((typed.start, 0, 0, 0)..(typed.end + 1, 0, 0, 0)).count()
    }

    pub fn has_any_in(&self, typed: Range<usize>) -> bool {
        self.events.range((typed.start, 0, 0, 0)..(typed.end + 1, 0, 0, 0)).next().is_some()
    }

    /// Returns false if `edit` was ruled out already.
    pub fn add_edit(&mut self, Edit { printed, typed, .. }: &Edit) -> bool {
        self.edits.insert([printed.start, printed.end, typed.start, typed.end])
    }

    /// Rules out an edit that is known to be an override.
    pub fn add_known(&mut self, edit: &Edit) {
        self.add_edit(edit);
        self.known.push(edit.clone());
    }

    pub fn is_known(&self, edit: &Edit) -> bool {
        self.known.contains(edit)
    }

    /// Whether `edit` is for the data, and holds one that the data cannot take.
    pub fn has_edit(&self, edit: &Edit) -> bool {
        let Edit { printed, typed, .. } = edit;
        let mut near = self.edits.range([printed.start, 0, 0, 0]..[printed.end + 1, 0, 0, 0]);
        edit.is_data()
            && near.any(|&[_, end, from, to]| end <= printed.end && typed.start <= from && to <= typed.end)
    }
}
