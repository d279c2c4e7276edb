//! Overrides as a record keeps them, and finding them again in a text that has been edited since.
//!
//! Each has a position, which [`relocate`](super::relocate) keeps up to date. It is also known by its words and their
//! surroundings. So it is found where its item has moved or been copied, and in a record that a merge has left stale.
//! What is not found is read anew.

use std::borrow::Cow;
use std::ops::Range;

use aho_corasick::AhoCorasick;
use ambit_base::source::{is_line_start, line_start, next_line};
use ambit_template::ir::{Syntax, Tree, is_word};
use foldhash::{HashMap, HashSet};

use super::moves::Move;
use super::overrides::{Origin, Override};
use super::{Edit, Shifts, format};
use crate::hold::covers;
use crate::matcher::Repair;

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
    /// Where `new` stands in the text, if that is known.
    pub at: Option<usize>,
    pub moved: Vec<MovedLine>,
}

/// A line of `new` that the template prints elsewhere.
#[derive(Clone, Debug, PartialEq)]
pub struct MovedLine {
    pub offset: usize,
    /// The position among the text's overrides of the one that strikes it out there.
    pub from: usize,
    /// The line as the last sync left it, where that may differ from what `new` has.
    pub was: Option<String>,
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
        let at = range.start;
        let start = line_start(before, before.len().saturating_sub(usize::from(is_lines)));
        let (before, after) = (before[start..].to_owned(), after[..next_line(after, 0)].to_owned());
        Recorded {
            old: old.to_owned(),
            new: typed[range].to_owned(),
            before,
            after,
            hides_values,
            at: Some(at),
            moved: Vec::new(),
        }
    }

    fn is_added_lines(&self) -> bool {
        self.old.is_empty() && self.new.ends_with('\n')
    }
}

/// A typed text with its recorded overrides and a formatter's work undone, so that only new edits are left to read.
#[derive(Clone)]
pub struct Undone<'a> {
    typed: &'a str,
    pub text: Cow<'a, str>,
    /// From `text` to the typed text: one range for each override.
    pub shifts: Shifts,
    /// For each of those, where it comes from.
    pub origins: Vec<Origin>,
    /// The lines that are known to be moved, with their places in `text`.
    pub moves: Vec<Move>,
    /// The overrides that were not found.
    missing: Vec<&'a Recorded>,
}

/// A range of the typed text, and what the template prints for it.
struct Undo<'a> {
    typed: Range<usize>,
    old: &'a str,
    origin: Origin,
    /// By this, moved lines name the one that strikes them out.
    id: Option<usize>,
}

/// A moved line with the id of its source.
type Link = (Move, usize);

/// The overrides that look alike.
#[derive(Default)]
struct Group {
    /// Their positions in the record.
    all: Vec<usize>,
    /// Where `new` stands in the typed text.
    starts: Vec<usize>,
    /// The template prints the same, or another override has the same words for other ones.
    is_unclear: bool,
}

impl<'a> Undone<'a> {
    /// `code` is the syntax of a text that a formatter may have rewritten. The overrides on `reopened` lines stay.
    pub fn new(
        typed: &'a str,
        printed: &Tree,
        recorded: &'a [Recorded],
        reopened: Option<&Range<usize>>,
        code: Option<&Syntax>,
    ) -> Self {
        let (mut all, missing) = find(typed, &printed.text, recorded);
        all.retain(|undo| !reopened.is_some_and(|lines| covers(lines, &undo.typed)));
        let links = Vec::from_iter(
            all.iter().filter_map(|undo| Some((undo.typed.start, &recorded[undo.id?]))).flat_map(links),
        );
        let undone = Undone::of(typed, &all, &links, missing);
        let rewrites = code.map(|code| format::rewrites(printed, &undone.text, code)).unwrap_or_default();
        let repair = |edit: &Edit| Repair {
            range: edit.typed.clone(),
            text: printed.text[edit.printed.clone()].to_owned(),
        };
        let origin = |typed: &str| if typed.bytes().any(is_word) { Origin::New } else { Origin::Formatter };
        undone.with(&Vec::from_iter(rewrites.iter().map(repair)), origin)
    }

    /// `typed` as it is.
    pub fn none(typed: &'a str) -> Self {
        Undone::of(typed, &[], &[], Vec::new())
    }

    /// This with the `repairs` of its text undone too. They are new overrides.
    pub fn repaired(&self, repairs: &[Repair]) -> Self {
        self.with(repairs, |_| Origin::New)
    }

    /// The `origin` of a repair is told from its typed words. Those that overlap what was undone before take that in.
    fn with(&self, repairs: &[Repair], origin: impl Fn(&str) -> Origin) -> Self {
        enum Part<'p> {
            Known(&'p Range<usize>, Origin),
            Repair(&'p str),
        }
        if repairs.is_empty() {
            return self.clone();
        }
        let known = self
            .shifts
            .0
            .iter()
            .zip(&self.origins)
            .map(|((place, typed), &origin)| (place, Part::Known(typed, origin)));
        let mut parts =
            Vec::from_iter(known.chain(repairs.iter().map(|one| (&one.range, Part::Repair(&one.text)))));
        parts.sort_by_key(|(place, _)| (place.start, !place.is_empty()));

        let (mut shifts, mut origins, mut text) = (Shifts::default(), Vec::new(), String::new());
        // By the old place of a known part, its new one.
        let mut places = HashMap::default();
        // How much of the old text is dealt with, and where the last known part ends there and in the typed one.
        let (mut done, mut ends, mut parts) = (0, (0, 0), parts.into_iter().peekable());
        while let Some(first) = parts.next() {
            text += &self.text[done..first.0.start];
            done = first.0.start;
            let (old_start, start, typed_start) = (done, text.len(), ends.1 + done - ends.0);
            let (mut end, mut kept, mut is_repaired, mut next) = (done, None, false, Some(first));
            while let Some((place, part)) = next {
                end = end.max(place.end);
                match part {
                    Part::Known(typed, origin) => (ends, kept) = ((place.end, typed.end), Some(origin)),
                    Part::Repair(words) => {
                        text.extend([&self.text[done..place.start], words]);
                        (done, is_repaired) = (place.end, true);
                    }
                }
                next = parts.next_if(|(place, _)| place.start < end);
            }
            text += &self.text[done..end];
            done = end;
            let typed = typed_start..ends.1 + end - ends.0;
            places.extend((!is_repaired).then_some((old_start..end, start..text.len())));
            if start < text.len() || !typed.is_empty() {
                origins.push(
                    kept.filter(|_| !is_repaired).unwrap_or_else(|| origin(&self.typed[typed.clone()])),
                );
                shifts.0.push((start..text.len(), typed));
            }
        }
        let placed = |line: &Move| Move {
            printed: places.get(&line.printed).cloned().unwrap_or_default(),
            ..line.clone()
        };
        let (text, moves) = ((text + &self.text[done..]).into(), self.moves.iter().map(placed).collect());
        Undone { typed: self.typed, text, shifts, origins, moves, missing: self.missing.clone() }
    }

    /// `typed` without the `overrides` of a `clean` text. The `edited` moved lines come back with other words.
    pub fn with_moved_lines(
        typed: &'a str,
        clean: &str,
        overrides: &[Override],
        moves: &[Move],
        edited: &[(&Move, String)],
    ) -> Self {
        let edited =
            HashMap::from_iter(edited.iter().map(|(one, line)| (one.printed.clone(), line.as_str())));
        let undo = |one: &Override| Undo {
            typed: one.typed.clone(),
            old: edited.get(&one.clean).copied().unwrap_or(&clean[one.clean.clone()]),
            origin: one.origin,
            id: Some(one.clean.start).filter(|_| !one.clean.is_empty()),
        };
        let links = Vec::from_iter(moves.iter().map(|one| (one.clone(), one.printed.start)));
        Undone::of(typed, &Vec::from_iter(overrides.iter().map(undo)), &links, Vec::new())
    }

    /// `typed` with other words in some of its ranges. Of those that overlap, the first counts.
    fn of(typed: &'a str, all: &[Undo], links: &[Link], missing: Vec<&'a Recorded>) -> Self {
        let (mut text, mut done, mut places) = (String::new(), 0, HashMap::default());
        let (mut shifts, mut origins) = (Shifts::default(), Vec::new());
        for undo in all {
            if undo.typed.start >= done {
                text.extend([&typed[done..undo.typed.start], undo.old]);
                done = undo.typed.end;
                let place = text.len() - undo.old.len()..text.len();
                places.extend(undo.id.map(|id| (id, place.clone())));
                shifts.0.push((place, undo.typed.clone()));
                origins.push(undo.origin);
            }
        }
        let text = if origins.is_empty() { typed.into() } else { (text + &typed[done..]).into() };
        let placed = |(one, from): &Link| Move {
            printed: places.get(from).cloned().unwrap_or_default(),
            ..one.clone()
        };
        Undone { typed, text, shifts, origins, moves: links.iter().map(placed).collect(), missing }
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

fn links((start, one): (usize, &Recorded)) -> impl Iterator<Item = Link> {
    one.moved.iter().filter_map(move |MovedLine { offset, from, was }| {
        let line = one.new.get(*offset..)?.split_inclusive('\n').next()?;
        let (typed, was) = (start + offset..start + offset + line.len(), was.as_deref().unwrap_or(line));
        Some((Move { printed: 0..0, typed, was: Some(was.to_owned()) }, *from))
    })
}

/// The `recorded` overrides in `typed`, in order, and those that it lacks.
fn find<'a>(typed: &str, printed: &str, recorded: &'a [Recorded]) -> (Vec<Undo<'a>>, Vec<&'a Recorded>) {
    let (mut found, mut is_found) = (Vec::new(), vec![false; recorded.len()]);
    for (id, one) in recorded.iter().enumerate() {
        if let Some(at) = one.at.filter(|&at| typed.get(at..).is_some_and(|rest| rest.starts_with(&one.new)))
        {
            found.push(Undo {
                typed: at..at + one.new.len(),
                old: &one.old,
                origin: Origin::Record,
                id: Some(id),
            });
            is_found[id] = true;
        }
    }
    // Added lines are still found by themselves if their surroundings have changed.
    for with_surroundings in [true, false] {
        let is_sought = |&id: &usize| match (&recorded[id], with_surroundings) {
            (one, true) => !(one.hides_values || one.before.is_empty() && one.after.is_empty()),
            (one, false) => !is_found[id] && one.is_added_lines(),
        };
        let (sought, taken) = (Vec::from_iter((0..recorded.len()).filter(is_sought)), found.len());
        for Group { mut all, mut starts, is_unclear } in
            search(recorded, sought, with_surroundings, typed, printed)
        {
            let (model, length) = (&recorded[all[0]], recorded[all[0]].new.len());
            let is_taken = |&start: &usize| {
                let near =
                    found[..taken][found[..taken].partition_point(|undo| undo.typed.end < start)..].iter();
                let mut near = near.take_while(|undo| undo.typed.start <= start + length);
                near.any(|undo| {
                    undo.typed == (start..start + length)
                        || undo.typed.start < start + length && start < undo.typed.end
                })
            };
            starts.retain(|start| !is_taken(start));
            all.retain(|&id| !is_found[id]);
            // Words can be copied with their item. More than that may as well be a new edit for the data.
            let may_be_copied = with_surroundings && length > 0;
            if is_unclear || starts.len() > all.len() && !may_be_copied {
                continue;
            }
            for start in starts {
                let id = all.pop().inspect(|&id| is_found[id] = true);
                let origin = if id.is_some() { Origin::Record } else { Origin::New };
                found.push(Undo { typed: start..start + length, old: &model.old, origin, id });
            }
        }
        found.sort_by_key(|undo| (undo.typed.start, undo.typed.end));
    }
    // Without the line break that ended the text, a line that has been added since would be joined to the last one.
    let joins_lines = |undo: &Undo| {
        let was_last = undo.id.is_some_and(|id| recorded[id].after.is_empty() && recorded[id].new == "\n");
        was_last && !is_line_start(typed, undo.typed.start) && undo.typed.end < typed.len()
    };
    found.retain(|undo| !joins_lines(undo));
    (found, recorded.iter().zip(is_found).filter(|(_, is_found)| !is_found).map(|(one, _)| one).collect())
}

/// Added lines count one by one, as they may have been joined or parted since.
fn keys<'t>(old: &'t str, new: &'t str) -> impl Iterator<Item = (&'t str, &'t str)> {
    let lines =
        new.lines().map(|line| ("", line.trim())).filter(|(_, line)| old.is_empty() && !line.is_empty());
    lines.chain((!old.is_empty()).then_some((old.trim(), new.trim())))
}

fn search(
    recorded: &[Recorded],
    sought: Vec<usize>,
    with_surroundings: bool,
    typed: &str,
    printed: &str,
) -> Vec<Group> {
    let (mut groups, mut patterns, mut index) = (Vec::<Group>::new(), Vec::new(), HashMap::default());
    for id in sought {
        let one = &recorded[id];
        let (before, after) =
            if with_surroundings { (one.before.as_str(), one.after.as_str()) } else { ("", "") };
        let at = *index.entry((before, one.new.as_str(), after)).or_insert_with(|| {
            patterns.push(([before, &one.new, after].concat(), before.len()));
            groups.push(Group::default());
            groups.len() - 1
        });
        groups[at].is_unclear |= groups[at].all.first().is_some_and(|&first| recorded[first].old != one.old);
        groups[at].all.push(id);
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
