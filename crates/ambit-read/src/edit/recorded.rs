//! Overrides as a record keeps them, and finding them again in a text that has been edited since.
//!
//! Each is known by its words and their surroundings, not by a position. So it is found wherever its item
//! has moved, and a record that a merge has left stale does no harm: what is not found is read anew.

use std::borrow::Cow;
use std::ops::Range;

use aho_corasick::AhoCorasick;
use ambit_base::source::{is_line_start, line_start, next_line};
use ambit_template::ir::{Syntax, Tree, is_word};
use foldhash::{HashMap, HashSet};

use super::overrides::{Origin, Override};
use super::{Shifts, format};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recorded {
    /// What the template prints, and what stands in its place.
    pub old: String,
    pub new: String,
    /// The rest of the line on either side; for whole lines, the line above and the one below.
    pub before: String,
    pub after: String,
    /// `old` shows values, which are not those of another item that has the same surroundings.
    pub hides_values: bool,
}

/// A line may be the whole file, so no more of it than this is kept.
const SURROUNDINGS: usize = 200;

impl Recorded {
    pub fn new(old: &str, typed: &str, range: Range<usize>, hides_values: bool) -> Recorded {
        let is_lines = is_line_start(typed, range.start)
            && is_line_start(typed, range.end)
            && (old.is_empty() || old.ends_with('\n'));
        let before = &typed[typed.floor_char_boundary(range.start.saturating_sub(SURROUNDINGS))..range.start];
        let after = &typed[range.end..typed.floor_char_boundary(range.end + SURROUNDINGS)];
        let start = line_start(before, before.len().saturating_sub(usize::from(is_lines)));
        let (before, after) = (before[start..].to_owned(), after[..next_line(after, 0)].to_owned());
        Recorded { old: old.to_owned(), new: typed[range].to_owned(), before, after, hides_values }
    }

    fn is_added_lines(&self) -> bool {
        self.old.is_empty() && self.new.ends_with('\n')
    }
}

/// A typed text with its recorded overrides and a formatter's work undone, so that only new edits are left to read.
pub struct Undone<'a> {
    pub text: Cow<'a, str>,
    /// From `text` to the typed text: one range for each override.
    pub shifts: Shifts,
    /// For each of those, where it comes from.
    pub origins: Vec<Origin>,
    /// The overrides that were not found.
    missing: Vec<&'a Recorded>,
}

/// The overrides that look alike.
#[derive(Default)]
struct Group<'a> {
    all: Vec<&'a Recorded>,
    /// Where `new` stands in the typed text.
    starts: Vec<usize>,
    /// The template prints the same, or another override has the same words for other ones.
    is_unclear: bool,
}

impl<'a> Undone<'a> {
    /// `code` is the syntax of a text that a formatter may have rewritten.
    pub fn new(typed: &'a str, printed: &Tree, recorded: &'a [Recorded], code: Option<&Syntax>) -> Self {
        let undone = Undone::without_recorded(typed, &printed.text, recorded);
        let rewrites = code.map(|code| format::rewrites(printed, &undone.text, code)).unwrap_or_default();
        if rewrites.is_empty() {
            return undone;
        }
        let known = undone.shifts.0.iter().zip(&undone.origins);
        let mut all = Vec::from_iter(
            known.map(|((old, new), &origin)| (new.clone(), &undone.text[old.clone()], origin)),
        );
        for edit in rewrites {
            let range = undone.shifts.range(edit.typed.clone());
            let old = &printed.text[edit.printed.clone()];
            let has_words = typed[range.clone()].bytes().any(is_word);
            all.push((range, old, if has_words { Origin::New } else { Origin::Formatter }));
        }
        // A rewrite that has a recorded override inside it takes that in.
        all.sort_by_key(|(range, ..)| (range.start, !range.is_empty(), std::cmp::Reverse(range.end)));
        Undone::of(typed, all, undone.missing.clone())
    }

    /// `typed` with other words in some of its ranges. Of those that overlap, the first counts.
    fn of(typed: &'a str, all: Vec<(Range<usize>, &str, Origin)>, missing: Vec<&'a Recorded>) -> Self {
        let mut undone =
            Undone { text: typed.into(), shifts: Shifts::default(), origins: Vec::new(), missing };
        let (mut text, mut done) = (String::new(), 0);
        for (range, old, origin) in all {
            if range.start >= done {
                text.extend([&typed[done..range.start], old]);
                done = range.end;
                undone.shifts.0.push((text.len() - old.len()..text.len(), range));
                undone.origins.push(origin);
            }
        }
        if !undone.origins.is_empty() {
            undone.text = (text + &typed[done..]).into();
        }
        undone
    }

    fn without_recorded(typed: &'a str, printed: &str, recorded: &'a [Recorded]) -> Self {
        let (mut missing, mut found) =
            (Vec::from_iter(recorded), Vec::<(Range<usize>, &Recorded, bool)>::new());
        // Added lines are still found by themselves if their surroundings have changed.
        for with_surroundings in [true, false] {
            let is_sought = |one: &&Recorded| {
                if with_surroundings {
                    !(one.hides_values || one.before.is_empty() && one.after.is_empty())
                } else {
                    one.is_added_lines()
                }
            };
            let (sought, rest) = missing.into_iter().partition(is_sought);
            missing = rest;
            let taken = found.len();
            for Group { mut all, mut starts, is_unclear } in search(sought, with_surroundings, typed, printed)
            {
                let length = all[0].new.len();
                let is_taken = |&start: &usize| {
                    let next =
                        found[..taken].get(found[..taken].partition_point(|(range, ..)| range.end <= start));
                    next.is_some_and(|(range, ..)| range.start < start + length)
                };
                starts.retain(|start| !is_taken(start));
                // Words can be copied with their item. More than that may as well be a new edit for the data.
                let may_be_copied = with_surroundings && length > 0;
                if !is_unclear && (starts.len() <= all.len() || may_be_copied) {
                    let model = all[0];
                    found.extend(
                        starts.into_iter().map(|start| (start..start + length, model, all.pop().is_none())),
                    );
                }
                missing.extend(all);
            }
            found.sort_by_key(|(range, ..)| (range.start, range.end));
        }
        // One more than the record has is a copy.
        let origin = |is_copy| if is_copy { Origin::New } else { Origin::Record };
        let found = found.into_iter().map(|(range, one, is_copy)| (range, one.old.as_str(), origin(is_copy)));
        Undone::of(typed, found.collect(), missing)
    }

    /// Whether an override that was not found replaces `old` with `new`.
    pub fn lacks(&self) -> impl Fn(&str, &str) -> bool {
        let missing = HashSet::from_iter(self.missing.iter().map(|one| (one.old.as_str(), one.new.as_str())));
        move |old, new| missing.contains(&(old, new))
    }

    pub fn has_found_all(&self) -> bool {
        self.missing.is_empty()
    }

    /// Marks those of the new `overrides` as known that have the words of one that was not found.
    pub fn recognise(&self, overrides: &mut [Override], clean: &str, typed: &str) {
        let mut known: HashMap<(&str, &str), usize> = HashMap::default();
        for recorded in &self.missing {
            keys(&recorded.old, &recorded.new).for_each(|key| *known.entry(key).or_default() += 1);
        }
        for one in overrides.iter_mut().filter(|one| one.is_new() && !self.missing.is_empty()) {
            let mut take =
                |key| known.get_mut(&key).filter(|left| **left > 0).map(|left| *left -= 1).is_some();
            if keys(&clean[one.clean.clone()], &typed[one.typed.clone()]).filter(|&key| !take(key)).count()
                == 0
            {
                one.origin = Origin::Record;
            }
        }
    }
}

/// Added lines count one by one, as they may have been joined or parted since.
fn keys<'t>(old: &'t str, new: &'t str) -> impl Iterator<Item = (&'t str, &'t str)> {
    let lines =
        new.lines().map(|line| ("", line.trim())).filter(|(_, line)| old.is_empty() && !line.is_empty());
    lines.chain((!old.is_empty()).then_some((old.trim(), new.trim())))
}

fn search<'a>(
    sought: Vec<&'a Recorded>,
    with_surroundings: bool,
    typed: &str,
    printed: &str,
) -> Vec<Group<'a>> {
    let (mut groups, mut patterns, mut index) = (Vec::<Group>::new(), Vec::new(), HashMap::default());
    for one in sought {
        let (before, after) =
            if with_surroundings { (one.before.as_str(), one.after.as_str()) } else { ("", "") };
        let at = *index.entry((before, one.new.as_str(), after)).or_insert_with(|| {
            patterns.push(([before, &one.new, after].concat(), before.len()));
            groups.push(Group::default());
            groups.len() - 1
        });
        groups[at].is_unclear |= groups[at].all.first().is_some_and(|first| first.old != one.old);
        groups[at].all.push(one);
    }
    let Some(searcher) = (!groups.is_empty())
        .then(|| AhoCorasick::new(patterns.iter().map(|(pattern, _)| pattern)).ok())
        .flatten()
    else {
        return groups;
    };
    for (text, is_printed) in [(printed, true), (typed, false)] {
        for hit in searcher.find_overlapping_iter(text) {
            let (group, before) = (&mut groups[hit.pattern()], patterns[hit.pattern()].1);
            if is_line_start(text, hit.start()) || before >= SURROUNDINGS {
                group.is_unclear |= is_printed;
                group.starts.extend((!is_printed).then_some(hit.start() + before));
            }
        }
    }
    groups
}
