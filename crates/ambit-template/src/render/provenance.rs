//! What a printer keeps to tell the value ids of events. Doing so would slow down every print, so it is asked for.

use ambit_base::value::Value;
use ambit_expr::Var;

use super::Frames;
use super::sources::{Source, Tracer, ValueIds};
use crate::ir::Tree;

pub struct Provenance<'a> {
    data: Value,
    /// Beside the values of [`Frames`].
    variables: Vec<Source>,
    /// The trace that the print repeats, and the events of it that are asked for, in order.
    trace: Option<(&'a Tree<'a>, &'a [usize])>,
    /// How many events of that trace were in items that have been passed over.
    skipped: usize,
    pub found: Vec<(usize, ValueIds)>,
}

impl<'a> Provenance<'a> {
    pub fn new(data: Value, trace: Option<(&'a Tree<'a>, &'a [usize])>) -> Self {
        Self { data, variables: vec![Source::data()], trace, skipped: 0, found: Vec::new() }
    }

    pub fn tracer<'t>(&'t self, frames: &'t Frames) -> Tracer<'t> {
        Tracer { frames, data: &self.data, variables: &self.variables, locals: &[], depth: 0 }
    }

    /// The first event that is asked for, from the one that the printer counts as `event` on.
    fn next_wanted(&self, event: usize) -> Option<usize> {
        let (_, wanted) = self.trace?;
        wanted.get(wanted.partition_point(|&at| at < event + self.skipped)).copied()
    }

    pub fn wants(&self, event: usize) -> bool {
        self.next_wanted(event) == Some(event + self.skipped)
    }

    pub fn note(&mut self, event: usize, source: &Source) {
        if self.wants(event) {
            self.found.push((event + self.skipped, source.ids()));
        }
    }

    /// Passes over the item that would be `event`, if nothing in it is asked for.
    pub fn skips(&mut self, event: usize) -> bool {
        let Some(item) = self.trace.and_then(|(tree, _)| tree.events.get(event + self.skipped)) else {
            return false;
        };
        let is_needed = self.next_wanted(event).is_some_and(|at| at < item.next as usize);
        if !is_needed {
            self.skipped = item.next as usize - event;
        }
        !is_needed
    }

    pub fn bind(&mut self, frames: &Frames, var: Var, source: Source) {
        let position = frames.position(var);
        self.variables.resize(self.variables.len().max(position + 1), Source::default());
        self.variables[position] = source;
    }

    pub fn enter(&mut self, base: usize, args: Vec<Source>) {
        self.variables.resize(base, Source::default());
        self.variables.extend(args);
    }
}
