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
    for line in lines_in(old, 0..old.len()) {
        if !has_words(&old[line.clone()])
            || ![ours, theirs].iter().all(|side| side.removes(line.clone(), marks))
        {
            continue;
        }
        if ours.replaces(line.clone()) != theirs.replaces(line.clone()) {
            found.push(line.clone());
        }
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
