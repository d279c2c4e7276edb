//! Edits: what a person did to a printed text, and the home of each.
//!
//! Three texts take part. The *printed* one is what the old data prints, and the *typed* one is what the person
//! left. The *clean* one is the printed text with just those edits that the data takes, so the template
//! explains all of it. What still sets the typed text apart from it are the *overrides*.
//!
//! [`script`] finds the edits, and [`site`] matches some of them in their place. [`to_data`] runs the result
//! backward, [`verify`] checks it, and [`to_text`] carries overrides into the text of other data.
//! [`to_template`] moves them into the template.

pub mod arrange;
pub mod blame;
pub mod candidate;
mod companions;
pub mod explain;
mod format;
pub mod halves;
pub mod heads;
pub mod marks;
pub mod moves;
pub mod overrides;
pub mod recorded;
pub mod refuted;
pub mod relocate;
pub mod script;
pub mod site;
pub mod splice;
pub mod to_data;
pub mod to_template;
pub mod to_text;
pub mod verify;

use std::ops::Range;

pub use crate::roles::meet;

/// A range of the printed text, and what stands for it in the typed one.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub printed: Range<usize>,
    pub typed: Range<usize>,
    pub home: Home,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Home {
    /// The template explains it: as data, or as layout.
    Data,
    /// It is an override.
    Text,
}

impl Edit {
    pub fn is_data(&self) -> bool {
        self.home == Home::Data
    }

    pub fn with_home(&self, home: Home) -> Edit {
        Edit { home, ..self.clone() }
    }
}

/// Where each of all the `edits` of a text is in the clean text.
pub fn clean_ranges(edits: &[Edit]) -> impl Iterator<Item = Range<usize>> {
    edits.iter().scan((0, 0), |ends, edit| {
        let start = ends.1 + edit.printed.start - ends.0;
        *ends =
            (edit.printed.end, start + if edit.is_data() { edit.typed.len() } else { edit.printed.len() });
        Some(start..ends.1)
    })
}

/// Which side of something that is inserted at a position the position is taken for.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Before,
    After,
}

/// Carries positions from one text into another, which differs from it in some ranges.
#[derive(Clone, Default)]
pub struct Shifts(pub Vec<(Range<usize>, Range<usize>)>);

impl Shifts {
    /// A position inside a range that differs keeps its distance from the start, as far as there is room.
    pub fn at(&self, pos: usize, side: Side) -> usize {
        let is_passed =
            |(from, _): &(Range<usize>, _)| from.start < pos || (from.end == pos && side == Side::After);
        match self.0[..self.0.partition_point(is_passed)].last() {
            None => pos,
            Some((from, to)) if pos < from.end => (to.start + pos - from.start).min(to.end),
            Some((from, to)) => to.end + pos - from.end,
        }
    }

    /// Leaves out what is inserted at the ends of `range`.
    pub fn range(&self, range: Range<usize>) -> Range<usize> {
        let start = self.at(range.start, Side::After);
        start..self.at(range.end, Side::Before).max(start)
    }

    /// Takes in what is inserted at the ends of `range`.
    pub fn grown(&self, range: Range<usize>) -> Range<usize> {
        let start = self.at(range.start, Side::Before);
        start..self.at(range.end, Side::After).max(start)
    }

    pub fn reversed(&self) -> Shifts {
        Shifts(self.0.iter().map(|(from, to)| (to.clone(), from.clone())).collect())
    }
}
