//! Brings a text from the print of one template to that of another: a three-way merge that is sure, or says where it is not.
//!
//! 1. What both sides have done alike stands once.
//! 2. The lines in which the rest [overlaps](super::overlap) are conflicts.
//! 3. An override that no change touches keeps its bytes. The [`Transfer`] carries the others.
//! 4. If the result falls short of the [`Standard`] that both sides meet, the changes that break it are conflicts too.

use std::ops::Range;

use ambit_base::source::{indentation, is_line_start, line_start, lines_in, next_line};
use ambit_template::ir::Tree;
use foldhash::HashSet;

use super::comebacks::comebacks;
use super::names::is_section;
use super::overlap::{Change, Changes, Overlap, has_words};
use super::sound::Standard;
use super::transfer::Transfer;
use super::weave::{Placed, keep_order, weave};
use crate::edit::marks::Marks;
use crate::edit::overrides::{Origin, Override, shifts};
use crate::edit::script::gist;
use crate::edit::{Shifts, Side};

/// So many changes are left out one at a time, to find the one that breaks a text. Each try reads the whole text.
const SUSPECTS: usize = 64;

/// How a text is brought up to date.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    /// In a conflict the template's lines stand, and not the person's.
    pub yields: bool,
    /// Whether a text is valid in its data format, if it has one.
    pub loads: &'a dyn Fn(&str) -> bool,
}

/// Whole lines of the old print, with those that stand for them in the typed text and in the new print.
#[derive(Clone)]
pub struct Region {
    pub old: Range<usize>,
    pub typed: Range<usize>,
    pub new: Range<usize>,
    /// Its overrides, by their positions among all.
    overrides: Range<usize>,
    has_changes: bool,
}

pub struct Updated {
    pub placed: Vec<Placed<'static>>,
    pub conflicts: Vec<Region>,
    /// The typed ranges of the comments that go with their lines.
    pub dropped: Vec<Range<usize>>,
    /// The conflicts are not due to overlaps: with both sides' changes, the text would be broken.
    pub would_break: bool,
    /// It is broken even with the conflicts settled.
    pub is_broken: bool,
}

pub struct Update<'a> {
    old: &'a str,
    typed: &'a str,
    new: &'a str,
    marks: &'a Marks,
    transfer: Transfer<'a>,
    /// From the old print to the new one.
    to_new: Shifts,
    overrides: &'a [Override],
    /// For each override, the parts that the new print does not have by itself.
    left: Vec<Vec<Override>>,
    /// The lines of the old print for which both sides have the same.
    agreed: Vec<Range<usize>>,
}

impl<'a> Update<'a> {
    pub fn new(
        old: &'a Tree<'a>,
        typed: &'a str,
        new: &'a str,
        overrides: &'a [Override],
        marks: &'a Marks,
    ) -> Self {
        let transfer = Transfer::new((old, 0..old.text.len()), typed, (new, 0..new.len()), marks);
        let to_new = Shifts(transfer.differences.clone());
        let left = overrides.iter().map(|one| transfer.without_what_is_printed_now(one));
        let left = left.map(Vec::from_iter).collect();
        Update { old: &old.text, typed, new, marks, transfer, to_new, overrides, left, agreed: Vec::new() }
    }

    pub fn merge(mut self, terms: Terms) -> Updated {
        // Two diffs may cut the same change in different ways, so whole regions are compared first.
        for region in self.changed_regions() {
            if self.typed[region.typed] == self.new[region.new] {
                self.left[region.overrides].fill(Vec::new());
                self.agreed.push(region.old);
            }
        }
        let mut doubts = self.drop_lines_added_twice();
        doubts.extend(self.lines_moved_apart());
        doubts.extend(comebacks(&self.all_changes(), self.marks));
        let overlap = self.overlap();
        doubts.extend(overlap.conflicts());
        let goes = |at: &usize| overlap.goes_with_line(&self.change(&self.overrides[*at]));
        let dropped = Vec::from_iter((0..self.overrides.len()).filter(goes));
        dropped.iter().for_each(|&at| self.left[at].clear());
        let dropped_outside = |conflicts: &[Region]| {
            let outside =
                dropped.iter().filter(|at| !conflicts.iter().any(|region| region.overrides.contains(at)));
            outside.map(|&at| self.overrides[at].typed.clone()).collect()
        };
        let mut conflicts = self.conflicts(&doubts);
        // An override may turn out to have no place, and the region around it may take that of another.
        let mut placed = loop {
            let (placed, homeless) = self.place(&conflicts, terms.yields);
            let count =
                |regions: &[Region]| regions.iter().map(|region| region.overrides.len()).sum::<usize>();
            doubts.extend(homeless);
            let more = self.conflicts(&doubts);
            if count(&more) == count(&conflicts) {
                break placed;
            }
            conflicts = more;
        };
        let standard = (!self.overrides.is_empty())
            .then(|| Standard::new(self.old, [self.typed, self.new], self.marks, terms.loads));
        let breaks = |placed: &[Placed], conflicts: &[Region]| {
            let conflicts = Vec::from_iter(conflicts.iter().map(|region| region.old.clone()));
            standard
                .as_ref()
                .is_some_and(|all| !all.is_met_by(&weave(self.new, placed.to_vec()).text, &conflicts))
        };
        if !breaks(&placed, &conflicts) {
            return Updated {
                dropped: dropped_outside(&conflicts),
                placed,
                conflicts,
                would_break: false,
                is_broken: false,
            };
        }
        let (would_break, mut changes) = (conflicts.is_empty(), self.changed_regions());
        changes.retain(|region| self.typed[region.typed.clone()] != self.new[region.new.clone()]);
        changes.sort_by_key(|region| region.overrides.is_empty());
        let with = |suspects: &[Region]| {
            self.conflicts(&Vec::from_iter(
                doubts.iter().cloned().chain(suspects.iter().map(|one| one.old.clone())),
            ))
        };
        // Where the template's lines stand, the person's other lines must still have their blocks.
        let mends = |suspects: &&[Region]| {
            let conflicts = with(suspects);
            let is_whole = |yields| !breaks(&self.place(&conflicts, yields).0, &conflicts);
            is_whole(false) && (!terms.yields || is_whole(true))
        };
        let suspects = changes.chunks(1).take(SUSPECTS).chain([&changes[..]]).find(mends);
        // One conflict over the whole text leaves it as it was typed, and that is whole.
        conflicts = suspects.map_or_else(|| self.regions(std::slice::from_ref(&(0..self.old.len()))), with);
        placed = self.place(&conflicts, terms.yields).0;
        Updated {
            is_broken: breaks(&placed, &conflicts),
            dropped: dropped_outside(&conflicts),
            placed,
            conflicts,
            would_break,
        }
    }

    fn conflicts(&self, doubts: &[Range<usize>]) -> Vec<Region> {
        let mut all = self.regions(doubts);
        all.retain(|region| self.typed[region.typed.clone()] != self.new[region.new.clone()]);
        all
    }

    /// The new places of the lines that both sides have taken from their old one. Merged blindly, such a line would
    /// stand twice, or come back though one side has deleted it.
    fn lines_moved_apart(&self) -> Vec<Range<usize>> {
        let (old, to_typed) = (self.old, shifts(self.overrides));
        let sides = [(self.typed, &to_typed), (self.new, &self.to_new)];
        let [ours, theirs] = sides.map(|(_, shifts)| {
            let deleted =
                shifts.0.iter().filter(|(range, own)| own.is_empty() && is_line_start(old, range.start));
            let lines = deleted.flat_map(|(range, _)| old[range.clone()].split_inclusive('\n'));
            HashSet::from_iter(lines.filter(|line| line.ends_with('\n') && has_words(line)).map(str::trim))
        });
        // A line that the print has several times says nothing of where it went.
        let (mut taken, mut seen) = (&ours & &theirs, HashSet::default());
        for line in old.lines().map(str::trim) {
            if taken.contains(line) && !seen.insert(line) {
                taken.remove(line);
            }
        }
        let arrivals = sides.iter().flat_map(|(text, shifts)| {
            let has_taken =
                |own: &Range<usize>| text[own.clone()].lines().any(|line| taken.contains(line.trim()));
            Vec::from_iter(shifts.0.iter().filter(|(range, own)| range.is_empty() && has_taken(own)))
        });
        arrivals.map(|(range, _)| range.clone()).collect()
    }

    fn changed_regions(&self) -> Vec<Region> {
        self.regions(&Vec::from_iter(self.to_new.0.iter().map(|(old, _)| old.clone())))
    }

    fn change(&self, one: &Override) -> Change<'a> {
        Change {
            old: one.clean.clone(),
            text: &self.typed[one.typed.clone()],
            rest: &self.typed[one.typed.end..],
        }
    }

    fn overlap(&self) -> Overlap<'_> {
        let own = self.left.iter().flatten().filter(|one| one.origin != Origin::Formatter);
        let ours = own.map(|one| self.change(one));
        let is_done_alike = |change: &Change| {
            let agreed = self.agreed.get(self.agreed.partition_point(|lines| lines.end < change.old.end));
            if agreed.is_some_and(|lines| lines.start <= change.old.start) {
                return true;
            }
            let from = self.overrides.partition_point(|one| one.clean.end < change.old.start);
            let near = (from..self.overrides.len())
                .take_while(|&at| self.overrides[at].clean.start <= change.old.end);
            near.into_iter().any(|at| {
                let (one, is_addition) = (&self.overrides[at], change.old.is_empty());
                let text = &self.typed[one.typed.clone()];
                one.clean == change.old
                    && (text == change.text || is_addition && self.has_dropped(at, change.text))
            })
        };
        let theirs = self.template_changes().filter(|change| !is_done_alike(change));
        Overlap {
            ours: Changes { old: self.old, all: ours.collect() },
            theirs: Changes { old: self.old, all: theirs.collect() },
            marks: self.marks,
        }
    }

    fn template_changes(&self) -> impl Iterator<Item = Change<'a>> {
        self.transfer.changes.iter().map(|edit| Change {
            old: edit.printed.clone(),
            text: &self.new[edit.typed.clone()],
            rest: &self.new[edit.typed.end..],
        })
    }

    /// All changes, also those that both sides have made.
    fn all_changes(&self) -> [Changes<'a>; 2] {
        let ours = self.overrides.iter().map(|one| self.change(one));
        [ours.collect(), self.template_changes().collect()].map(|all| Changes { old: self.old, all })
    }

    /// Whether the override at `at` starts or ends with the `lines`, which are left to the template.
    fn has_dropped(&self, at: usize, lines: &str) -> bool {
        let all = &self.overrides[at].typed;
        let left: usize = self.left[at].iter().map(|one| one.typed.len()).sum();
        left < all.len() && self.typed[all.clone()].contains(lines)
    }

    /// Takes out of the overrides the lines that the template adds to the same list. Where their place may
    /// matter, as that of a command does, they are returned as doubts instead.
    fn drop_lines_added_twice(&mut self) -> Vec<Range<usize>> {
        let (old, typed) = (self.old, self.typed);
        let is_program = self.marks.code.as_ref().is_some_and(|code| !code.brackets.is_empty());
        let additions = self.transfer.changes.iter().filter(|edit| edit.printed.is_empty());
        let additions = additions.filter(|edit| is_line_start(old, edit.printed.start));
        let additions =
            Vec::from_iter(additions.map(|edit| (edit.printed.start, &self.new[edit.typed.clone()])));
        let mut doubts = Vec::new();
        for parts in &mut self.left {
            let [one] = &parts[..] else { continue };
            let (one, pos) = (one.clone(), one.clean.start);
            if !one.adds_lines(typed) || !is_list(&typed[one.typed.clone()]) {
                continue;
            }
            let (own, next) = (&typed[one.typed.clone()], additions.partition_point(|(at, _)| *at < pos));
            let is_in_list =
                |&&(at, _): &&(usize, &str)| is_list(&[&old[at.min(pos)..at.max(pos)], own].concat());
            let near = additions[..next]
                .iter()
                .rev()
                .take_while(is_in_list)
                .chain(additions[next..].iter().take_while(is_in_list));
            let near = Vec::from_iter(near.filter(|(_, lines)| is_list(lines)));
            parts.clear();
            for line in lines_in(typed, one.typed.clone()) {
                let words = &typed[line.clone()];
                let twin =
                    near.iter().find(|(_, lines)| lines.split_inclusive('\n').any(|added| added == words));
                let is_lone_word = line == one.typed && !words.trim().contains(' ');
                // An item of several words may be a step, as `- run: make` is.
                let is_entry = match words.trim().strip_prefix("- ") {
                    Some(item) => !item.contains(' '),
                    None => words.contains('=') || words.contains(": "),
                };
                let is_unordered = !is_program && (is_entry || is_lone_word);
                match twin.filter(|_| has_words(words)) {
                    Some((at, _)) if *at != pos && !is_unordered => doubts.push(pos.min(*at)..pos.max(*at)),
                    Some(_) => continue,
                    None => {}
                }
                match parts.last_mut().filter(|last| last.typed.end == line.start) {
                    Some(last) => last.typed.end = line.end,
                    None => parts.push(Override { typed: line, ..one.clone() }),
                }
            }
        }
        doubts
    }

    /// The whole lines of the old print that a change lies in. Added lines lie in none.
    fn lines_of(&self, old: &Range<usize>, (text, own): (&str, &Range<usize>)) -> Range<usize> {
        let start = line_start(self.old, old.start);
        let ends_line = is_line_start(self.old, old.end) && is_line_start(text, own.end);
        start..if ends_line { old.end } else { next_line(self.old, old.end) }
    }

    /// The `doubts`, grown until each change of either side is wholly inside one or outside all.
    fn regions(&self, doubts: &[Range<usize>]) -> Vec<Region> {
        let to_typed = shifts(self.overrides);
        let sides = [(self.typed, &to_typed), (self.new, &self.to_new)];
        let lines = sides.map(|(text, shifts)| {
            Vec::from_iter(shifts.0.iter().map(|(old, own)| self.lines_of(old, (text, own))))
        });
        // Lines that are added at either end are inside, as they often stand for the deleted ones.
        let inside = |lines: &[Range<usize>], span: &Range<usize>| {
            let is_before =
                |own: &Range<usize>| own.end < span.start || own.end == span.start && !own.is_empty();
            let is_begun = |own: &Range<usize>| own.start < span.end || own.end == span.end;
            let start = lines.partition_point(is_before);
            start..start + lines[start..].iter().take_while(|own| is_begun(own)).count()
        };
        let grown = |doubt: &Range<usize>| {
            let is_point = doubt.is_empty() && lines.iter().any(|lines| !inside(lines, doubt).is_empty());
            let ends_line = is_line_start(self.old, doubt.end) && (is_point || !doubt.is_empty());
            let end = if ends_line { doubt.end } else { next_line(self.old, doubt.end) };
            let mut span = line_start(self.old, doubt.start)..end;
            loop {
                let own = lines.iter().flat_map(|lines| &lines[inside(lines, &span)]);
                let wider = own.fold(span.clone(), |all, own| all.start.min(own.start)..all.end.max(own.end));
                if wider == span {
                    return span;
                }
                span = wider;
            }
        };
        let mut spans = Vec::from_iter(doubts.iter().map(grown));
        spans.sort_by_key(|span| (span.start, span.end));
        // Two conflicts with only blank lines between them read better as one.
        spans.dedup_by(|next, last| {
            let joins = next.start <= last.end || self.old[last.end..next.start].trim().is_empty();
            if joins {
                last.end = last.end.max(next.end);
            }
            joins
        });
        let region = |old: Range<usize>| {
            let own = [0, 1].map(|side| inside(&lines[side], &old));
            let [typed, new] = [0, 1].map(|side| {
                let at = |count: usize, pos: usize| {
                    sides[side].1.0[..count].last().map_or(pos, |(old, own)| own.end + pos - old.end)
                };
                at(own[side].start, old.start)..at(own[side].end, old.end)
            });
            let [overrides, changes] = own;
            Region { old, typed, new, overrides, has_changes: !changes.is_empty() }
        };
        spans
            .into_iter()
            .map(region)
            .filter(|region| region.has_changes || !region.overrides.is_empty())
            .collect()
    }

    /// The overrides in the new print, and the old ranges of those that have no place in it.
    fn place(&self, conflicts: &[Region], yields: bool) -> (Vec<Placed<'static>>, Vec<Range<usize>>) {
        let (mut placed, mut touched) = (Vec::new(), Vec::<Override>::new());
        for (at, parts) in self.left.iter().enumerate() {
            let region = conflicts.get(conflicts.partition_point(|region| region.overrides.end <= at));
            if region.is_some_and(|region| region.overrides.contains(&at)) {
                continue;
            }
            for one in parts {
                if !self.is_touched(one) {
                    let start = self.to_new.at(one.clean.start, Side::After);
                    placed.push(Placed::new(one, self.typed, start..start + one.clean.len()));
                    continue;
                }
                // Carried one by one, a comment and the blank line under it could change places.
                let is_continued = |last: &&mut Override| {
                    last.typed.end == one.typed.start
                        && last.adds_lines(self.typed)
                        && one.adds_lines(self.typed)
                };
                match touched.last_mut().filter(is_continued) {
                    Some(last) if last.origin == one.origin || one.origin != Origin::Record => {
                        last.typed.end = one.typed.end
                    }
                    Some(last) => *last = Override { typed: last.typed.start..one.typed.end, ..one.clone() },
                    None => touched.push(one.clone()),
                }
            }
        }
        let carried = self.transfer.carry_each(&touched, self.overrides);
        // A line that the template has moved may lead an override into the lines of a conflict, and crowd those out.
        let is_clear = |one: &Placed| {
            !conflicts
                .iter()
                .any(|region| region.new.start < one.clean.end && one.clean.start < region.new.end)
        };
        let (fitting, slipped): (Vec<_>, Vec<_>) =
            carried.placed.into_iter().partition(|one| self.is_in_place(one) && is_clear(one));
        placed.extend(fitting);
        placed.sort_by_key(|one| (one.source.typed.start, one.source.clean.start));
        keep_order(&mut placed);
        let own = placed.len();
        self.transfer.carrier().indent_new_lines(&mut placed);
        // The template's lines in a conflict are not in the text, so they need no indentation.
        let is_shown =
            |one: &Placed| yields || !conflicts.iter().any(|region| region.new.contains(&one.clean.start));
        let margins = placed.split_off(own);
        placed.extend(margins.into_iter().filter(is_shown));
        for region in conflicts.iter().filter(|_| !yields) {
            let one =
                Override { clean: region.old.clone(), typed: region.typed.clone(), origin: Origin::Record };
            placed.push(Placed::new(&one, self.typed, region.new.clone()));
        }
        let placed = Vec::from_iter(placed.into_iter().map(Placed::into_owned));
        let crowded = weave(self.new, placed.clone()).lost;
        let crowded =
            self.overrides.iter().filter(|one| crowded.iter().any(|typed| typed.contains(&one.typed.start)));
        // Lines that the person has deleted need no place if the template has deleted them too.
        let unplaced = carried.orphans.iter().chain(crowded).filter(|one| !one.typed.is_empty());
        let homeless = unplaced.chain(&carried.clashes).chain(slipped.iter().map(|one| &one.source));
        let matters = |one: &&Override| {
            one.origin != Origin::Formatter
                && gist(&self.old[one.clean.clone()]) != gist(&self.typed[one.typed.clone()])
        };
        (placed, homeless.filter(matters).map(|one| one.clean.clone()).collect())
    }

    /// Whether the template has changed the lines of an override. Added lines follow the nearest line with words on
    /// either side when that is indented anew or moves, so for them those count.
    fn is_touched(&self, one: &Override) -> bool {
        let Range { mut start, mut end } = self.lines_of(&one.clean, (self.typed, &one.typed));
        if one.adds_lines(self.typed) {
            start = line_start(self.old, self.old[..start].trim_end().len());
            end = next_line(self.old, self.old.len() - self.old[end..].trim_start().len());
        }
        let all = &self.to_new.0;
        let near = all[all.partition_point(|(old, _)| old.end < start)..].iter();
        near.take_while(|(old, _)| old.start <= end).any(|(old, new)| {
            let lines = self.lines_of(old, (self.new, new));
            *old == one.clean || lines.start < end && start < lines.end
        })
    }

    /// Whether `one` has come to stand in place of what it replaced. Where lines are much alike, the alignment may slip.
    fn is_in_place(&self, one: &Placed) -> bool {
        let (before, now) = (&self.old[one.source.clean.clone()], &self.new[one.clean.clone()]);
        gist(before) == gist(now) && before.matches('\n').count() == now.matches('\n').count()
    }
}

/// Whether `lines` are entries of one list: none is blank, a bracket, a heading, or indented under another.
fn is_list(lines: &str) -> bool {
    let margin = indentation(lines, 0);
    let is_heading = |line: &str| is_section(line) || line.trim_end().ends_with([':', '[', '{', '(']);
    lines.lines().all(|line| indentation(line, 0) == margin && has_words(line) && !is_heading(line))
}
