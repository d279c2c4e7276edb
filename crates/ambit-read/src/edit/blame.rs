//! From the parts of a reading that no data prints, back to the edits behind them.

use std::ops::Range;

use ambit_base::source::{lines_in, trimmed, whole_lines};
use ambit_template::ir::{Tree, is_word};
use foldhash::HashSet;

use super::refuted::Refuted;
use super::script::{Kind, Script, packed};
use super::site::Placed;
use super::verify::{Culprit, Flaw};
use super::{Edit, Home, Shifts, meet};

/// A line is read in so many ways before its edit is given up. By then the readings are far-fetched.
const READINGS: usize = 3;

pub struct Blame<'a> {
    pub script: &'a Script<'a>,
    pub placed: &'a Placed,
}

impl Blame<'_> {
    /// Rules out the `culprits` of `tree`, or else their edits. Returns whether anything is new.
    pub fn refute(
        &self,
        refuted: &mut Refuted,
        tree: &Tree,
        to_typed: &Shifts,
        culprits: &[Culprit],
    ) -> bool {
        let (sites, mut is_new) = (self.placed.clean_ranges(), false);
        for Culprit { event, flaw } in culprits {
            let (at, event) = (*event, &tree.events[*event]);
            let (clean, typed) = (event.range(), to_typed.range(event.range()));
            let site = sites.get(sites.partition_point(|site| site.end < clean.end));
            let can_be_read_anew = site.is_some_and(|site| site.start <= clean.start) && !tree.is_loop(at);
            let lines = whole_lines(self.script.typed, typed.clone());
            if can_be_read_anew
                && refuted.count_in(lines) < READINGS
                && refuted.add(tree.module, event, to_typed)
            {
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
        near.take_while(move |edit| edit.typed.start <= end)
            .filter(move |edit| edit.is_data() && meet(&edit.typed, &typed))
    }

    fn has_line_of(&self, edit: &Edit, item: &str) -> bool {
        let lines = &self.script.printed()[whole_lines(self.script.printed(), edit.printed.clone())];
        let is_gone =
            |line: &str| lines.contains(line) && !self.script.typed[edit.typed.clone()].contains(line);
        item.lines().map(str::trim).any(|line| !line.is_empty() && is_gone(line))
    }

    /// The printed lines with values that the data would lose, each with its edit.
    /// With `or_changed`, those whose values it would change count too.
    fn deleted_lines(&self, or_changed: bool) -> impl Iterator<Item = (&Edit, Range<usize>)> {
        let (script, printed) = (self.script, self.script.printed());
        let hunks = self.placed.edits.iter().filter(|edit| edit.is_data() && script.is_whole_lines(edit));
        let is_deleted = move |edit: &Edit, line: &Range<usize>| {
            let lines = script.hunk_at(edit).map_or(&[][..], |hunk| script.lines(hunk));
            let around = lines.get(lines.partition_point(|around| around.printed.end <= line.start));
            around.is_some_and(|around| {
                (or_changed || around.kind == Kind::Delete) && around.printed.start <= line.start
            })
        };
        let lines =
            hunks.flat_map(|edit| lines_in(printed, edit.printed.clone()).map(move |line| (edit, line)));
        lines.filter(move |(edit, line)| {
            script.values(line.clone()).next().is_some() && is_deleted(edit, line)
        })
    }

    /// The whole lines that are the person's own.
    fn added_lines(&self) -> Vec<Range<usize>> {
        let added =
            self.placed.edits.iter().filter(|edit| !edit.is_data() && self.script.is_whole_lines(edit));
        added.flat_map(|edit| lines_in(self.script.typed, edit.typed.clone())).collect()
    }

    /// The edits that take values out of the data whose lines still stand elsewhere, as overrides.
    pub fn deletions_that_are_moves(&self) -> Vec<&Edit> {
        let standing =
            HashSet::from_iter(self.added_lines().into_iter().map(|line| packed(&self.script.typed[line])));
        if standing.is_empty() {
            return Vec::new();
        }
        let stands = |edit: &Edit, line: &str| {
            line.bytes().any(is_word)
                && standing.contains(&packed(line))
                && !self.script.typed[edit.typed.clone()].contains(line.trim())
        };
        self.deleted_lines(true)
            .filter(|(edit, line)| stands(edit, &self.script.printed()[line.clone()]))
            .map(|(edit, _)| edit)
            .collect()
    }

    /// A line that the data would lose, and an added one that is the same but for a slip in a value.
    pub fn moved_typo(&self) -> Option<Edit> {
        /// Each pair of lines is compared, and nobody makes more edits than these by hand.
        const MOST: usize = 200;
        /// So many of a value's letters are left after a slip.
        const ALIKE: f64 = 0.6;
        let (script, added) = (self.script, self.added_lines());
        let deleted = (!added.is_empty()).then(|| self.deleted_lines(false)).into_iter().flatten().take(MOST);
        let is_slip = |line: &Edit| {
            let [word] = &script.words(line)[..] else { return false };
            let (old, new) = (&script.printed()[word.printed.clone()], &script.typed[word.typed.clone()]);
            script.value_edited(word).is_some()
                && old.len().max(new.len()) <= MOST
                && strsim::normalized_damerau_levenshtein(old, new) >= ALIKE
        };
        let pair = |printed: Range<usize>, typed: &Range<usize>| Edit {
            printed: trimmed(script.printed(), printed),
            typed: trimmed(script.typed, typed.clone()),
            home: Home::Data,
        };
        deleted
            .flat_map(|(_, printed)| added.iter().take(MOST).map(move |typed| pair(printed.clone(), typed)))
            .find(is_slip)
    }
}
