//! Lines that one side of a merge has deleted or commented out, and the other has rewritten.
//!
//! A diff may tell a rewrite as a deletion and an addition. Both sides then seem to have made the deletion alike, and the
//! addition would bring the line back in other words.

use std::ops::Range;

use ambit_base::source::lines_in;
use foldhash::HashMap;

use super::names::{defined, subject, without_remark};
use super::overlap::{Change, Changes, has_words, statements};
use crate::edit::marks::Marks;

/// The ranges of the old print in which such lines have stood, or would come to stand.
pub fn comebacks([ours, theirs]: &[Changes; 2], marks: &Marks) -> Vec<Range<usize>> {
    let (old, mut found) = (ours.old, Vec::new());
    let topics = Topics::of(old);
    let arrivals = [ours, theirs].map(|side| topics.added_by(side, marks));
    for own in ours.all.iter().filter(|change| ours.deletes_lines(change)) {
        for other in theirs.at(own.old.clone()).filter(|change| theirs.deletes_lines(change)) {
            let shared = own.old.start.max(other.old.start)..own.old.end.min(other.old.end);
            if has_words(&old[shared.clone()]) && ours.replaces_lines(own) != theirs.replaces_lines(other) {
                found.push(shared);
            }
        }
    }
    let is_removed =
        |line: &Range<usize>| ours.removes(line.clone(), marks) && theirs.removes(line.clone(), marks);
    for line in lines_in(old, 0..old.len()).filter(is_removed) {
        let Some(topic) = topics.name(&old[line.clone()]) else { continue };
        if let [Some(&pos), None] | [None, Some(&pos)] = arrivals.each_ref().map(|side| side.get(&topic)) {
            found.extend([line, pos..pos]);
        }
    }
    found
}

/// How many lines of the old print have each subject.
struct Topics<'a>(HashMap<&'a str, usize>);

impl<'a> Topics<'a> {
    fn of(old: &'a str) -> Self {
        let mut counts = HashMap::default();
        old.lines().for_each(|line| *counts.entry(subject(line)).or_default() += 1);
        Topics(counts)
    }

    /// By what a line is known in other words. A word that starts many lines, such as `import`, tells none of them.
    fn name(&self, line: &str) -> Option<String> {
        let own = Some(subject(line)).filter(|word| has_words(word) && self.0.get(word) == Some(&1));
        defined(without_remark(line)).map(|name| name.words).or(own.map(str::to_owned))
    }

    /// The names of the lines that a `side` adds, each with its place in the old print.
    fn added_by(&self, side: &Changes, marks: &Marks) -> HashMap<String, usize> {
        let mut places = HashMap::default();
        for Change { old, text, .. } in side.all.iter().filter(|change| side.adds_lines(change)) {
            let names = statements(text, marks).into_iter().filter_map(|line| self.name(line));
            places.extend(names.map(|name| (name, old.start)));
        }
        places
    }
}
