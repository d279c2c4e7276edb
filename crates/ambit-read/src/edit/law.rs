//! The third law, for one window: what nobody touched keeps its meaning.
//!
//! Outside a window that holds by construction. Inside one, the matcher is free, so its reading is checked here.

use std::ops::Range;

use ambit_base::source::{is_line_start, line_end, line_start, lines_in, next_line, trimmed};
use ambit_template::ir::{Event, NodeKind, Rule, Spelling, is_word};
use foldhash::HashSet;

use super::site::Offer;
use super::{Edit, meet};
use crate::matcher::{Match, PREFIX};

/// A reading of a window.
pub struct Candidate<'a> {
    pub offer: &'a Offer<'a>,
    pub found: &'a Match,
}

impl Candidate<'_> {
    fn kind(&self, event: &Event) -> Option<&NodeKind> {
        Match::has_node(event).then(|| &self.offer.script.trace.module.node(event.node).kind)
    }

    /// The holes among `events`, but for those in `DEFAULT`, whose text may become a person's own.
    fn holes<'e>(&self, events: &'e [Event]) -> Vec<&'e Event> {
        let mut default_end = 0;
        let is_hole = |event: &&Event| match self.kind(event) {
            Some(NodeKind::Default { .. }) => {
                default_end = default_end.max(event.end);
                false
            }
            kind => matches!(kind, Some(NodeKind::Hole(_))) && event.start >= default_end,
        };
        events.iter().filter(is_hole).collect()
    }

    fn printed_events(&self) -> &[Event] {
        let window = &self.offer.window;
        &self.offer.script.trace.events[window.from.next as usize..window.to.next as usize]
    }

    /// The runs of untouched lines: each in the printed text, and in the matched one.
    fn untouched(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let (offer, printed) = (self.offer, self.offer.script.printed());
        let edits = offer.data_edits().map(|(edit, range)| (edit.printed.clone(), range));
        let ends = edits
            .clone()
            .map(|(old, new)| (old.start, new.start))
            .chain([(offer.printed.end, offer.text.len())]);
        let starts = [(offer.printed.start, PREFIX.len())]
            .into_iter()
            .chain(edits.map(|(old, new)| (old.end, new.end)));
        starts.zip(ends).filter_map(move |(start, end)| {
            let is_between_lines =
                |(old, new)| is_line_start(printed, old) && is_line_start(&offer.text, new);
            let first = if is_between_lines(start) { start.0 } else { next_line(printed, start.0) };
            let last = if is_between_lines(end) {
                end.0
            } else {
                line_start(printed, end.0.saturating_sub(usize::from(is_line_start(printed, end.0))))
            };
            (first < last).then(|| (first..last, start.1 + first - start.0..start.1 + last - start.0))
        })
    }

    pub fn is_lawful(&self) -> bool {
        self.keeps_values_in_place() && !self.fills_an_untouched_line() && !self.drops_a_standing_item()
    }

    /// Whether the words of untouched lines are values just where they were.
    fn keeps_values_in_place(&self) -> bool {
        let (old, new) = (self.holes(self.printed_events()), self.holes(&self.found.events));
        let values = |holes: &[&Event], text: &str, lines: Range<usize>| {
            let first = holes.partition_point(|hole| hole.end as usize <= lines.start);
            let inside =
                holes[first..].iter().map(|hole| hole.range()).take_while(|hole| hole.start < lines.end);
            let words =
                inside.map(|hole| trimmed(text, hole.start.max(lines.start)..hole.end.min(lines.end)));
            Vec::from_iter(
                words
                    .filter(|words| !words.is_empty())
                    .map(|words| words.start - lines.start..words.end - lines.start),
            )
        };
        self.untouched().all(|(printed, matched)| {
            values(&old, self.offer.script.printed(), printed) == values(&new, &self.offer.text, matched)
        })
    }

    /// Whether a hole that printed a blank line has taken text that stands beside that line, not in its place.
    fn fills_an_untouched_line(&self) -> bool {
        let (old, new) = (self.holes(self.printed_events()), self.holes(&self.found.events));
        let printed = self.offer.script.printed();
        let empty = |holes: &[&Event], node| {
            holes.iter().filter(|hole| hole.node == node && hole.start == hole.end).count()
        };
        let all = |holes: &[&Event], node| holes.iter().filter(|hole| hole.node == node).count();
        let is_filled = |node| empty(&new, node) < empty(&old, node) && all(&new, node) == all(&old, node);
        let blank_lines = Vec::from_iter(
            self.untouched()
                .flat_map(|(lines, _)| lines_in(printed, lines))
                .filter(|line| printed[line.clone()].trim().is_empty()),
        );
        let is_on_one = |hole: &&&Event| {
            let line = blank_lines.get(blank_lines.partition_point(|line| line.end <= hole.start as usize));
            hole.start == hole.end && line.is_some_and(|line| line.start <= hole.start as usize)
        };
        HashSet::from_iter(old.iter().filter(is_on_one).map(|hole| hole.node)).into_iter().any(is_filled)
    }

    /// Whether fewer items are left than have lines that still stand.
    fn drops_a_standing_item(&self) -> bool {
        let (offer, trace, printed) = (self.offer, self.offer.script.trace, self.offer.script.printed());
        let is_item =
            |event: &&Event| event.tag == Event::ITEM && matches!(self.kind(event), Some(NodeKind::Loop(_)));
        let open =
            Vec::from_iter(offer.window.from.open_events(trace).map(|at| &trace.events[at]).filter(is_item));
        let old = Vec::from_iter(open.into_iter().chain(self.printed_events().iter().filter(is_item)));
        let Some(gone @ 1..) = old.len().checked_sub(self.found.events.iter().filter(is_item).count()) else {
            return false;
        };
        let edited = Vec::from_iter(offer.data_edits().map(|(edit, _)| edit.printed.clone()));
        // Which of two equal lines was deleted, a diff cannot tell.
        let deleted = HashSet::from_iter(edited.iter().flat_map(|range| printed[range.clone()].lines()));
        let stands = |line: Range<usize>| {
            let (text, next) = (
                printed[line.clone()].trim_end_matches('\n'),
                edited.partition_point(|range| range.end <= line.start),
            );
            let whole = line_start(printed, line.start)..next_line(printed, line.start);
            text.bytes().any(is_word)
                && !deleted.contains(text)
                && !edited[next.saturating_sub(1)..]
                    .iter()
                    .take(2)
                    .any(|range| !range.is_empty() && meet(range, &whole))
        };
        old.iter().filter(|item| !lines_in(printed, item.range()).any(stands)).count() < gone
    }

    /// The first of the `comments` of the typed text that a value takes in, unless it had one before.
    pub fn swallowed_comment(&self, comments: &[Edit]) -> Option<Range<usize>> {
        let (offer, script) = (self.offer, self.offer.script);
        let mut comments = comments.iter().filter(|edit| !edit.is_data()).peekable();
        comments.peek()?;
        let had_one = |hole: &&Event| !script.marks.comments(&script.printed()[hole.range()]).is_empty();
        let known = HashSet::from_iter(
            self.holes(self.printed_events()).into_iter().filter(had_one).map(|hole| hole.node),
        );
        let holes = self.holes(&self.found.events).into_iter().filter(|hole| !known.contains(&hole.node));
        let holes = Vec::from_iter(holes.map(|hole| offer.shifts.range(hole.range())));
        comments.map(|comment| trimmed(script.typed, comment.typed.clone())).find(|comment| {
            holes
                .get(holes.partition_point(|hole| hole.end <= comment.start))
                .is_some_and(|hole| hole.start <= comment.start)
        })
    }

    /// Whether a value differs that is still shown beside the printed lines `gone`.
    pub fn edits_a_value_at(&self, gone: &Range<usize>) -> bool {
        let Some((_, place)) = self.offer.data_edits().find(|(edit, _)| edit.printed == *gone) else {
            return false;
        };
        let near = place.start.saturating_sub(1)..place.end + 1;
        let printed = self.offer.script.printed();
        let old = HashSet::from_iter(
            self.holes(self.printed_events()).into_iter().map(|hole| (hole.node, &printed[hole.range()])),
        );
        self.holes(&self.found.events)
            .into_iter()
            .filter(|hole| meet(&hole.range(), &near))
            .any(|hole| !old.contains(&(hole.node, &self.offer.text[hole.range()])))
    }

    /// Whether the words of some inserted lines are all values, so that nothing of the template vouches for them.
    pub fn has_bare_insertion(&self) -> bool {
        let (holes, text) = (self.holes(&self.found.events), self.offer.text.as_str());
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
        let old = self.holes(self.printed_events());
        let has_gained = |hole: &&Event| {
            let has_no_rule =
                matches!(self.kind(hole), Some(NodeKind::Hole(hole)) if matches!(hole.rule, Rule::Auto));
            has_no_rule && !Spelling::unpack(hole.tag).multiline && text[hole.range()].contains('\n')
        };
        let new = self.holes(&self.found.events);
        new.iter().copied().filter(has_gained).all(|hole| {
            let (Range { start, end }, value) = (hole.range(), &text[hole.range()]);
            let (opener, closer) =
                (text[line_start(text, start)..start].trim(), text[end..line_end(text, end)].trim());
            let mut before = old.iter().filter(|old| old.node == hole.node).map(|old| &printed[old.range()]);
            let is_broken_inside = |old: &str| {
                old.split_once(' ')
                    .zip(old.rsplit_once(' '))
                    .is_some_and(|((first, _), (_, last))| value.starts_with(first) && value.ends_with(last))
            };
            let starts_alike = |old: &str| value.starts_with(old.split(' ').next().unwrap_or_default());
            let first_sign = closer.split_whitespace().next().unwrap_or_default();
            // The matcher has ended a new value before any other text of the template.
            let count = |holes: &[&Event]| holes.iter().filter(|other| other.node == hole.node).count();
            if count(&new) > count(&old) && before.clone().all(|old| old.is_empty() || !starts_alike(old)) {
                return !value.contains(first_sign);
            }
            match closer.is_empty() {
                true => before.any(|old| old.is_empty() && opener.is_empty() || is_broken_inside(old)),
                // Or it would be the old value, its closer, and a new line that happens to end alike.
                false => !value.contains(first_sign) && (!opener.is_empty() || before.any(starts_alike)),
            }
        })
    }
}
