//! What the search asks of a reading when it chooses among the ways to offer an edit.

use std::ops::Range;

use ambit_base::source::{line_end, line_start, trimmed};
use ambit_template::ir::{Event, NodeKind, Rule, Spelling};
use foldhash::HashSet;

use super::site::Offer;
use super::{Edit, meet};
use crate::checker::signs;
use crate::matcher::Match;
use crate::roles::Passage;

/// A reading of a window, beside what was printed there.
pub struct Candidate<'a> {
    offer: &'a Offer<'a>,
    old: Passage<'a>,
    new: Passage<'a>,
}

impl<'a> Candidate<'a> {
    pub fn new(offer: &'a Offer<'a>, found: &Match) -> Self {
        Candidate { offer, old: offer.printed_passage(), new: offer.passage(found) }
    }

    /// The first of the `comments` of the typed text that a value takes in, unless it had one before.
    pub fn swallowed_comment(&self, comments: &[Edit]) -> Option<Range<usize>> {
        let (script, to_matched) = (self.offer.script, self.offer.shifts.reversed());
        let comments = comments.iter().filter(|edit| !edit.is_data());
        let comments = comments.map(|comment| to_matched.range(trimmed(script.typed, comment.typed.clone())));
        let had_one = |value: &str| !script.marks.comments(value).is_empty();
        signs::gained_comment((&self.old, &self.new), comments, had_one)
            .map(|comment| self.offer.shifts.range(comment))
    }

    /// Whether a value differs that is still shown beside the printed lines `gone`.
    pub fn edits_a_value_at(&self, gone: &Range<usize>) -> bool {
        let Some((_, place)) = self.offer.data_edits().find(|(edit, _)| edit.printed == *gone) else {
            return false;
        };
        let near = place.start.saturating_sub(1)..place.end + 1;
        let printed = self.offer.script.printed();
        let old = HashSet::from_iter(self.old.holes.iter().map(|hole| (hole.node, &printed[hole.range()])));
        self.new
            .holes
            .iter()
            .filter(|hole| meet(&hole.range(), &near))
            .any(|hole| !old.contains(&(hole.node, &self.offer.text[hole.range()])))
    }

    /// Whether the words of some inserted lines are all values, so that nothing of the template vouches for them.
    pub fn has_bare_insertion(&self) -> bool {
        let (holes, text) = (&self.new.holes, self.offer.text.as_str());
        let is_value = |words: Range<usize>| {
            holes.iter().any(|hole| hole.start as usize <= words.start && words.end <= hole.end as usize)
        };
        self.offer.data_edits().any(|(edit, range)| {
            edit.printed.is_empty()
                && !text[range.clone()].trim().is_empty()
                && is_value(trimmed(text, range))
        })
    }

    /// Whether each value that has gained line breaks has its ends as they were.
    pub fn keeps_the_ends_of_values(&self) -> bool {
        let (printed, text) = (self.offer.script.printed(), self.offer.text.as_str());
        let old = &self.old.holes;
        let has_gained = |hole: &&Event| {
            let has_no_rule = matches!(&self.new.module.node(hole.node).kind, NodeKind::Hole(hole) if matches!(hole.rule, Rule::Auto));
            has_no_rule && !Spelling::unpack(hole.tag).multiline && text[hole.range()].contains('\n')
        };
        let new = &self.new.holes;
        new.iter().filter(has_gained).all(|hole| {
            let (Range { start, end }, value) = (hole.range(), &text[hole.range()]);
            let (opener, closer) =
                (text[line_start(text, start)..start].trim(), text[end..line_end(text, end)].trim());
            let mut before = old.iter().filter(|old| old.node == hole.node).map(|old| &printed[old.range()]);
            let is_broken_inside = |old: &str| {
                let ends = old.split_once(' ').zip(old.rsplit_once(' '));
                ends.is_some_and(|((first, _), (_, last))| value.starts_with(first) && value.ends_with(last))
            };
            let starts_alike = |old: &str| value.starts_with(old.split(' ').next().unwrap_or_default());
            let first_sign = closer.split_whitespace().next().unwrap_or_default();
            // The matcher has ended a new value before any other text of the template.
            let count = |holes: &[Event]| holes.iter().filter(|other| other.node == hole.node).count();
            if count(new) > count(old) && before.clone().all(|old| old.is_empty() || !starts_alike(old)) {
                let has_other_value = self.new.holes_in(end..line_end(text, end)).next().is_some();
                return !(value.contains(first_sign) || opener.is_empty() && has_other_value);
            }
            // A value that ended its line has not gained lines if other words end the last of them.
            let is_own = |old: &&Event| {
                old.node == hole.node
                    && printed[line_start(printed, old.start as usize)..old.start as usize].trim() == opener
            };
            let ended_its_line = |old: &Event| {
                printed[old.end as usize..line_end(printed, old.end as usize)].trim().is_empty()
            };
            match closer.is_empty() {
                false if old.iter().find(is_own).is_some_and(ended_its_line) => false,
                // That is the old value, and a line that only ends alike.
                true if before.clone().any(|old| !old.is_empty() && value.lines().next() == Some(old)) => {
                    false
                }
                true => before.any(|old| old.is_empty() && opener.is_empty() || is_broken_inside(old)),
                // Or it would be the old value, its closer, and a new line that happens to end alike.
                false if value.contains(first_sign) => false,
                // With another value in the closer, that does not show which lines are complete by themselves.
                false
                    if opener.is_empty() || self.new.holes_in(end..line_end(text, end)).next().is_some() =>
                {
                    before.any(starts_alike)
                }
                false => true,
            }
        })
    }
}
