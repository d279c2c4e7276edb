//! From the parts of a reading that no data prints, back to the edits behind them.

use std::ops::Range;

use super::refuted::Refuted;
use super::script::{Script, packed};
use super::site::Placed;
use super::verify::{Culprit, Flaw};
use super::{Edit, Shifts, meet};
use crate::base::source::{lines_in, trimmed, whole_lines};
use crate::template::ir::{Tree, is_word};

/// A line is read in so many ways before its edit is given up. By then the readings are far-fetched.
const READINGS: usize = 3;

pub struct Blame<'a> {
    pub script: &'a Script<'a>,
    pub placed: &'a Placed,
}

impl Blame<'_> {
    /// Rules out the `culprits` of `tree`, or else their edits. Returns whether anything is new.
    pub fn refute(&self, refuted: &mut Refuted, tree: &Tree, to_typed: &Shifts, culprits: &[Culprit]) -> bool {
        let (sites, mut is_new) = (self.placed.clean_ranges(), false);
        for Culprit { event, flaw } in culprits {
            let (at, event) = (*event, &tree.events[*event]);
            let (clean, typed) = (event.range(), to_typed.range(event.range()));
            let site = sites.get(sites.partition_point(|site| site.end < clean.end));
            let can_be_read_anew = site.is_some_and(|site| site.start <= clean.start) && !tree.is_loop(at);
            let lines = whole_lines(self.script.typed, typed.clone());
            if can_be_read_anew && refuted.count_in(lines) < READINGS && refuted.add(tree.module, event, to_typed) {
                is_new = true;
                continue;
            }
            let all = Vec::from_iter(self.data_edits(typed));
            let is_likely = |edit: &&Edit| match flaw {
                Flaw::Shown => true,
                Flaw::Lacks(item) => self.has_line_of(edit, item),
                Flaw::Order => edit.printed.is_empty() || edit.typed.is_empty(),
            };
            let likely = Vec::from_iter(all.iter().copied().filter(is_likely));
            for edit in if likely.is_empty() { all } else { likely } {
                is_new |= refuted.add_edit(edit);
            }
        }
        is_new
    }

    fn data_edits(&self, typed: Range<usize>) -> impl Iterator<Item = &Edit> {
        let edits = &self.placed.edits;
        let near = edits[edits.partition_point(|edit| edit.typed.end < typed.start)..].iter();
        let end = typed.end;
        near.take_while(move |edit| edit.typed.start <= end).filter(move |edit| edit.is_data() && meet(&edit.typed, &typed))
    }

    fn has_line_of(&self, edit: &Edit, item: &str) -> bool {
        let lines = &self.script.printed()[whole_lines(self.script.printed(), edit.printed.clone())];
        let is_gone = |line: &str| lines.contains(line) && !self.script.typed[edit.typed.clone()].contains(line);
        item.lines().map(str::trim).any(|line| !line.is_empty() && is_gone(line))
    }

    /// The edits that take values out of the data whose lines still stand elsewhere, as overrides.
    pub fn deletions_that_are_moves(&self) -> Vec<&Edit> {
        let (script, printed) = (self.script, self.script.printed());
        let kept = self.placed.edits.iter().filter(|edit| !edit.is_data() && script.is_whole_lines(edit));
        let standing = foldhash::HashSet::from_iter(kept.flat_map(|edit| script.typed[edit.typed.clone()].lines().map(packed)));
        let has_moved = |edit: &&Edit| {
            let stands = |line: Range<usize>| {
                let words = &printed[trimmed(printed, line.clone())];
                let is_telling = words.bytes().any(is_word) && script.values(line).next().is_some();
                is_telling && standing.contains(&packed(words)) && !script.typed[edit.typed.clone()].contains(words)
            };
            !standing.is_empty() && edit.is_data() && lines_in(printed, edit.printed.clone()).any(stands)
        };
        self.placed.edits.iter().filter(has_moved).collect()
    }
}
