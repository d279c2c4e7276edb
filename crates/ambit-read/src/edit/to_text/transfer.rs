//! Carries overrides between two prints that have no tree in common.
//!
//! Both show the same data, so all that differs is the template's, and aligning them aligns the templates.

use std::ops::Range;

use ambit_base::diff;
use ambit_base::source::{indentation, line_start, lines_in, next_line, trimmed, whole_lines};
use ambit_template::ir::{Tree, is_word};
use foldhash::HashMap;

use super::carry::{Carrier, Transferred};
use super::copies::{Copies, Piece};
use super::overlap::{has_words, lines_above};
use super::weave::Placed;
use crate::edit::marks::Marks;
use crate::edit::overrides::{Origin, Override};
use crate::edit::script::{Script, gist, packed};
use crate::edit::{Edit, Home, meet};

pub struct Transfer<'a> {
    /// The old print, and that text with its overrides.
    old: &'a Tree<'a>,
    typed: &'a str,
    new: &'a str,
    marks: &'a Marks,
    /// Where the aligned part of the old print starts.
    start: usize,
    copies: Copies,
    /// What differs, as ranges of the old and the new print. Lines that have only moved are not among them.
    pub(super) changes: Vec<Edit>,
    /// The same, with those lines.
    pub(super) differences: Vec<(Range<usize>, Range<usize>)>,
}

impl<'a> Transfer<'a> {
    /// Aligns the part `from` of the old print with the part `to` of the new one.
    pub fn new(
        (old, from): (&'a Tree<'a>, Range<usize>),
        typed: &'a str,
        (new, to): (&'a str, Range<usize>),
        marks: &'a Marks,
    ) -> Self {
        let in_place = [&old.text[..from.start], &new[to.clone()], &old.text[from.end..]].concat();
        let script = Script::new(old, &in_place, marks);
        let in_old = |pos: usize| pos.clamp(from.start, from.end);
        let in_new = |pos: usize| (pos + to.start).saturating_sub(from.start).clamp(to.start, to.end);
        let (mut copies, mut changes, mut ends) = (Copies::default(), Vec::new(), (from.start, to.start));
        let (mut deleted, mut inserted, mut differences) = (Vec::new(), Vec::new(), Vec::new());
        for edit in script.differences() {
            let printed = in_old(edit.printed.start)..in_old(edit.printed.end);
            let typed = in_new(edit.typed.start)..in_new(edit.typed.end);
            copies.add(Piece { old: ends.0..printed.start, new: ends.1..typed.start, moved: 0 });
            ends = (printed.end, typed.end);
            differences.push((printed.clone(), typed.clone()));
            if script.is_whole_lines(&edit) && (printed.is_empty() || typed.is_empty()) {
                deleted.extend(lines_in(&old.text, printed.clone()));
                inserted.extend(lines_in(new, typed.clone()));
            } else {
                copies.add(Piece { old: printed.clone(), new: typed.clone(), moved: 0 });
                changes.push(Edit { printed, typed, ..edit });
                continue;
            }
            changes.extend(printed.is_empty().then_some(Edit { printed, typed, ..edit }));
        }
        copies.add(Piece { old: ends.0..from.end, new: ends.1..to.end, moved: 0 });
        let mut arrivals: HashMap<&str, Vec<Range<usize>>> = HashMap::default();
        for line in inserted.into_iter().rev() {
            arrivals.entry(new[line.clone()].trim_start()).or_default().push(line);
        }
        for line in deleted {
            let words = old.text[line.clone()].trim_start();
            match arrivals.get_mut(words).filter(|_| words.bytes().any(is_word)).and_then(Vec::pop) {
                Some(to) => {
                    let cut = |line: &Range<usize>| line.end - words.len();
                    copies.add(Piece { old: line.start..cut(&line), new: to.start..cut(&to), moved: 1 });
                    copies.add(Piece { old: cut(&line)..line.end, new: cut(&to)..to.end, moved: 1 });
                }
                None => changes.push(Edit { printed: line, typed: 0..0, home: Home::Text }),
            }
        }
        changes.sort_by_key(|change| (change.printed.start, change.printed.end));
        Transfer { old, typed, new, marks, start: from.start, copies: copies.sorted(), changes, differences }
    }

    pub fn carrier(&self) -> Carrier<'_> {
        Carrier {
            old: self.old,
            typed: self.typed,
            new: self.new,
            copies: &self.copies,
            marks: self.marks,
            moves: &[],
            insists: true,
        }
    }

    pub fn carry(&self, overrides: &[Override]) -> Transferred<'_> {
        let left = Vec::from_iter(overrides.iter().filter_map(|one| self.without_what_is_printed_now(one)));
        self.carry_each(&left, overrides)
    }

    /// Carries `some` of `all` overrides, none of which the new print has by itself.
    pub(super) fn carry_each(&self, some: &[Override], all: &[Override]) -> Transferred<'_> {
        let (mut done, mut rest) = (Transferred::default(), Vec::new());
        for one in some.iter().cloned() {
            let is_layout = one.origin == Origin::Formatter
                || gist(&self.old.text[one.clean.clone()]) == gist(&self.typed[one.typed.clone()]);
            match self.clashes(&one) {
                true if is_layout => {}
                true => done.clashes.push(one),
                false if self.has_lost_its_block(&one) => done.orphans.push(one),
                false => rest.push(one),
            }
        }
        let Transferred { placed, orphans, .. } = self.carrier().place(&rest);
        done.placed.extend(placed.into_iter().map(|one| self.reindented(one, all)));
        done.orphans.extend(orphans);
        done
    }

    fn changes_at(&self, range: Range<usize>) -> impl Iterator<Item = &Edit> {
        let first = self.changes.partition_point(|change| change.printed.end < range.start);
        self.changes[first..].iter().take_while(move |change| change.printed.start <= range.end)
    }

    fn lines_of(&self, one: &Override) -> Range<usize> {
        let (text, Range { start, end }) = (&*self.old.text, one.clean.clone());
        whole_lines(text, start..end.max(text.ceil_char_boundary(start + 1)))
    }

    /// The lines that continue the `old` ones; or, if there are none, the place where those would be.
    fn new_lines(&self, old: Range<usize>) -> Range<usize> {
        match self.copies.first_in(old.clone()).zip(self.copies.last_in(old.clone())) {
            Some((first, last)) => line_start(self.new, first)..next_line(self.new, last.max(first)),
            None => {
                let next = self.copies.first_unmoved_in(old.end..self.old.text.len(), 0);
                let at = next.map_or(self.new.len(), |at| line_start(self.new, at));
                at..at
            }
        }
    }

    /// What is left of an override, of which the template may have come to print some or all.
    pub(super) fn without_what_is_printed_now(&self, one: &Override) -> Option<Override> {
        let (words, Range { start, end }) = (&self.typed[one.typed.clone()], one.typed.clone());
        if !one.adds_lines(self.typed) {
            let is_same =
                |change: &Edit| change.printed == one.clean && self.new[change.typed.clone()] == *words;
            let lines = self.lines_of(one);
            let is_line_printed = || {
                let typed = whole_lines(self.typed, start..end.max(self.typed.ceil_char_boundary(start + 1)));
                self.typed[typed] == self.new[self.new_lines(lines.clone())]
            };
            let mut changes = self.changes_at(lines.clone()).peekable();
            let is_printed = changes.peek().is_some() && (changes.any(is_same) || is_line_printed());
            return (!is_printed).then(|| one.clone());
        }
        fn sorted(text: &str) -> Vec<&str> {
            let mut lines = Vec::from_iter(text.lines().map(str::trim));
            lines.sort_unstable();
            lines
        }
        // Two diffs may have slid the same lines to different places, though by less than their length.
        let near = one.clean.start.saturating_sub(words.len())..one.clean.start + words.len();
        for change in self.changes_at(near).filter(|change| change.printed.is_empty()) {
            let (added, is_here) = (&self.new[change.typed.clone()], change.printed == one.clean);
            let between =
                change.printed.start.min(one.clean.start)..change.printed.start.max(one.clean.start);
            let has_slid = self.old.text[between].lines().all(|line| words.contains(line));
            let has_words = words.bytes().any(is_word) && added.ends_with('\n');
            let typed = match () {
                () if has_slid && sorted(added) == sorted(words) => return None,
                () if !is_here || !has_words || !added.bytes().any(is_word) => continue,
                () if format!("\n{added}").contains(&format!("\n{words}")) => return None,
                () if words.starts_with(added) => start + added.len()..end,
                () if words.ends_with(&format!("\n{added}")) => start..end - added.len(),
                () => continue,
            };
            return Some(Override { typed, ..one.clone() });
        }
        Some(one.clone())
    }

    /// Whether the new print has other words for those that an override replaces, or stands amid.
    fn clashes(&self, one: &Override) -> bool {
        let (clean, is_deletion) = (&one.clean, one.typed.is_empty());
        let is_clash = |change: &Edit| {
            let (old, new) = (&self.old.text[change.printed.clone()], &self.new[change.typed.clone()]);
            let overlaps = change.printed.start < clean.end && clean.start < change.printed.end;
            // What is added to a line goes with that line, and what both have deleted is no matter.
            let is_gone = new.is_empty() && (is_deletion || clean.is_empty() && old.ends_with('\n'));
            overlaps && !is_gone && packed(old) != packed(new)
        };
        !one.adds_lines(self.typed) && self.changes_at(clean.clone()).any(is_clash)
    }

    /// Whether `one` adds lines under a heading, such as that of a method, which is no longer printed.
    fn has_lost_its_block(&self, one: &Override) -> bool {
        let depth = self.typed[one.typed.clone()].lines().find(|line| !line.trim().is_empty());
        let Some(depth) = depth.map(|line| indentation(line, 0).len()).filter(|_| one.adds_lines(self.typed))
        else {
            return false;
        };
        let is_heading = |line: &Range<usize>| indentation(&self.old.text, line.start).len() < depth;
        let heading = lines_above(&self.old.text, one.clean.start)
            .find(is_heading)
            .filter(|heading| heading.end > self.start);
        let end = next_line(&self.old.text, one.clean.start);
        heading.is_some_and(|heading| {
            let below = indentation(&self.old.text, one.clean.start).len() >= depth;
            self.copies.first_in(heading.start..if below { end } else { one.clean.start }).is_none()
        })
    }

    /// Each added line follows the nearest printed line that is indented no deeper than it is.
    fn reindented<'p>(&self, mut one: Placed<'p>, all: &[Override]) -> Placed<'p> {
        let (text, pos) = (&*self.old.text, one.source.clean.start);
        let is_as_printed = |line: &Range<usize>| {
            let start = line.start..line.start + indentation(text, line.start).len();
            let near = all[all.partition_point(|one| one.clean.end < start.start)..].iter();
            let mut near = near.take_while(|one| one.clean.start <= start.end);
            !near.any(|one| {
                meet(&one.clean, &start)
                    && self.typed[one.typed.clone()].trim_matches([' ', '\t']).is_empty()
                    && !text[one.clean.clone()].contains('\n')
            })
        };
        // A line that only stands where another stood says nothing about how deep that one is now.
        let now = |anchor: &Range<usize>| {
            let words = trimmed(text, anchor.clone());
            let at = line_start(self.new, self.copies.last_in(anchor.clone())?);
            let first =
                |line: &'_ str| diff::words(line).into_iter().find(|word| has_words(word)).map(str::to_owned);
            (first(&text[words]) == first(&self.new[at..next_line(self.new, at)])).then_some(at)
        };
        let shift_of = |own: &str| {
            let below = Some(pos..next_line(text, pos))
                .filter(|below| !text[below.clone()].trim().is_empty() && indentation(text, pos) == own);
            let anchors = below.into_iter().chain(lines_above(text, pos));
            let (anchor, now) = anchors
                .filter(|anchor| own.starts_with(indentation(text, anchor.start)))
                .find_map(|anchor| Some((anchor.clone(), now(&anchor)?)))
                .filter(|(anchor, _)| is_as_printed(anchor))?;
            Some((indentation(text, anchor.start).len(), indentation(self.new, now)))
        };
        if !one.adds_lines {
            return one;
        }
        let (mut lines, mut head) = (String::new(), None);
        for line in one.text.split_inclusive('\n') {
            if line.trim().is_empty() {
                lines += line;
                continue;
            }
            // What is indented under an added line moves with that line, or the block would fall apart.
            let own = indentation(line, 0);
            head.take_if(|(margin, _): &mut (&str, _)| !own.starts_with(*margin));
            let (cut, margin) = head.get_or_insert_with(|| (own, shift_of(own))).1.unwrap_or((0, ""));
            lines.extend([margin, &line[cut..]]);
        }
        one.text = lines.into();
        one
    }
}
