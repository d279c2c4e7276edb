//! Whether each line of a merge still joins the one above as it does on the side that it comes from.
//!
//! Two lines that are each right may be wrong in a row, and still load: Python makes one string of `"a"` and `"b"`
//! with no comma between them, and a docstring below a statement is just a string.

use ambit_base::source::{lines_in, trimmed};
use foldhash::{HashMap, HashSet};

use super::overlap::{depth, has_words, statements};
use crate::edit::marks::Marks;

/// These mean something only in the first line of a file.
const FIRST: [&str; 5] = ["#!", "<?", "---", "# syntax=", "@charset"];
/// These do only before all statements of their file or block.
const LEADING: [&str; 6] = ["\"\"\"", "r\"\"\"", "'''", "\"use ", "'use ", "package "];

/// What stands above a line.
#[derive(Clone, Copy, PartialEq)]
enum Seam {
    Nothing,
    /// Only comments, or the head of a block.
    Head,
    /// A comma or an open bracket.
    List,
    Backslash,
    Statement,
}

/// The seams that each line has on either side.
pub struct Seams<'a> {
    known: HashMap<&'a str, Vec<Seam>>,
    /// Whether a line has a block under it wherever it stands.
    is_heading: HashMap<&'a str, bool>,
    marks: &'a Marks,
}

impl<'a> Seams<'a> {
    pub fn of(sides: [&'a str; 2], marks: &'a Marks) -> Self {
        let mut known: HashMap<_, Vec<_>> = HashMap::default();
        for (line, seam) in sides.into_iter().flat_map(|side| seams(side, marks)) {
            let all = known.entry(line).or_default();
            if !all.contains(&seam) {
                all.push(seam);
            }
        }
        let [ours, theirs] = sides.map(|side| blocks(side, marks));
        let mut is_heading = HashMap::default();
        for &(line, has_block) in ours.iter().chain(&theirs) {
            *is_heading.entry(line).or_insert(true) &= has_block;
        }
        // A line that one side has reworded may have lost its block on the other, and that is no fault of the merge.
        for side in [ours, theirs] {
            let lines = HashSet::from_iter(side.into_iter().map(|(line, _)| line));
            is_heading.retain(|line, _| lines.contains(line));
        }
        Seams { known, is_heading, marks }
    }

    pub fn hold_in(&self, merged: &str) -> bool {
        // If each side deletes a part of a block, none may be left, and YAML takes a key with nothing under it for null.
        let is_emptied =
            |(line, has_block): (&str, bool)| !has_block && self.is_heading.get(line) == Some(&true);
        if blocks(merged, self.marks).into_iter().any(is_emptied) {
            return false;
        }
        // A line in which both sides have changed words is on neither, and cannot be judged.
        seams(merged, self.marks).into_iter().all(|(line, now)| {
            self.known.get(line).is_none_or(|all| all.iter().any(|&before| means_the_same(line, before, now)))
        })
    }
}

/// The lines that are more than a comment, each with whether the next is in its block.
fn blocks<'t>(text: &'t str, marks: &Marks) -> Vec<(&'t str, bool)> {
    let lines = statements(text, marks);
    let is_under = |line: &str, next: &str| {
        // YAML need not indent a list under its key.
        let starts_list = line.trim_end().ends_with(':') && next.trim_start().starts_with("- ");
        depth(next) > depth(line) || depth(next) == depth(line) && starts_list
    };
    let has_block = |at: usize| lines.get(at + 1).is_some_and(|next| is_under(lines[at], next));
    (0..lines.len()).map(|at| (lines[at].trim(), has_block(at))).collect()
}

fn starts_with_any(line: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| line.starts_with(start))
}

fn means_the_same(line: &str, before: Seam, now: Seam) -> bool {
    match (before, now) {
        _ if before == now => true,
        (Seam::Backslash, _) | (_, Seam::Backslash) => false,
        (Seam::Nothing, _) if starts_with_any(line, &FIRST) => false,
        (Seam::Nothing | Seam::Head, Seam::Statement) => !starts_with_any(line, &LEADING),
        // A closing bracket needs no comma before it.
        (Seam::List, Seam::Statement) => !has_words(line) || line.starts_with([')', ']', '}']),
        _ => true,
    }
}

/// The lines that are more than a comment, each without the sign that joins it to the next.
fn seams<'t>(text: &'t str, marks: &Marks) -> Vec<(&'t str, Seam)> {
    let (comments, mut all, mut seam) = (marks.comments(text), Vec::new(), Seam::Nothing);
    for line in lines_in(text, 0..text.len()) {
        let mut words = trimmed(text, line);
        let comment = comments.get(comments.partition_point(|comment| comment.end <= words.start));
        if let Some(comment) = comment.filter(|_| !starts_with_any(&text[words.clone()], &FIRST)) {
            words.end = comment.start.clamp(words.start, words.end);
        }
        let words = text[words].trim_end();
        if !words.is_empty() {
            all.push((words.trim_end_matches([',', '\\', ' ']), seam));
        }
        seam = match words.chars().next_back() {
            None if matches!(seam, Seam::Nothing) => Seam::Head,
            // A backslash joins just the next line, even a blank one.
            None if matches!(seam, Seam::Backslash) => Seam::Statement,
            None => seam,
            Some('\\') => Seam::Backslash,
            Some(',' | '[' | '(') => Seam::List,
            Some(':') => Seam::Head,
            Some(_) if words.starts_with('#') => Seam::Head,
            Some(_) => Seam::Statement,
        };
    }
    all
}
