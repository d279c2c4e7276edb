//! Whether each line of a merge still stands in the block that it has on the side that it comes from.
//!
//! A line means what its headings make of it: `"requests",` is another thing under `dev = [` than under
//! `dependencies = [`. There are many ways to change the block around the other side's line, such as to move its
//! neighbours, or to wrap, split or comment out their block. So it is the result that is checked.

use ambit_base::source::{lines_in, trimmed};
use foldhash::{HashMap, HashSet};

use super::names::{defined, is_section};
use super::overlap::{depth, has_words};
use crate::edit::marks::Marks;

/// A line that is neither blank nor a comment of its own.
struct Line<'t> {
    words: &'t str,
    /// What it goes by as a heading, so that a function with one more parameter is the same function.
    name: String,
    /// The position of the line in whose block it is.
    heading: Option<usize>,
    /// It lies in a comment of several lines, which is a block too.
    is_off: bool,
}

/// The blocks of the two sides.
pub struct Nesting<'a> {
    sides: [Vec<Line<'a>>; 2],
    marks: &'a Marks,
}

impl<'a> Nesting<'a> {
    pub fn of(sides: [&'a str; 2], marks: &'a Marks) -> Self {
        Nesting { sides: sides.map(|side| outline(side, marks)), marks }
    }

    pub fn holds_in(&self, merged: &str) -> bool {
        let merged = outline(merged, self.marks);
        let [ours, theirs] = self.sides.each_ref().map(|side| compare(side, &merged));
        let known = HashSet::from_iter(self.sides.iter().flatten().map(|line| line.words));
        // A line that one side has moved by itself is where that side has it, and a closing bracket goes with its block.
        let is_astray = |(at, line): (usize, &Line)| {
            let has_left = ours.missed.contains(line.words) || theirs.missed.contains(line.words);
            let is_displaced = has_left && ours.is_extra[at] && theirs.is_extra[at];
            // A line in which both sides have changed words is on neither, and is known by its name alone.
            let is_mixed = !known.contains(line.words) && (ours.is_new_here[at] || theirs.is_new_here[at]);
            (is_displaced || is_mixed) && has_words(line.words)
        };
        !merged.iter().enumerate().any(is_astray)
    }
}

/// How the blocks of a merge differ from those of one side.
struct Difference<'t> {
    /// For each line of the merge, whether its block has it more often than on that side.
    is_extra: Vec<bool>,
    /// For each, whether that side has its name only in other blocks.
    is_new_here: Vec<bool>,
    /// The lines that some block has less often.
    missed: HashSet<&'t str>,
}

fn compare<'t>(side: &'t [Line], merged: &'t [Line]) -> Difference<'t> {
    let [before, now] = [side, merged].map(|lines| HashSet::from_iter(lines.iter().map(|line| &*line.name)));
    let mut numbers = HashMap::default();
    let [(own_blocks, own), (blocks, places)] = [side, merged].map(|lines| {
        // For each line, a number for the chain of headings that ends in it.
        let (mut blocks, mut places) = (Vec::new(), Vec::new());
        for line in lines {
            let outer = line.heading.map(|at| blocks[at]);
            // A name that has gone and one that has come may be one heading, renamed. So all such count as the same.
            let name = Some(&*line.name).filter(|name| before.contains(name) && now.contains(name));
            let next = numbers.len();
            blocks.push(*numbers.entry((outer, name)).or_insert(next));
            places.push((outer, line.is_off, line.words));
        }
        (blocks, places)
    });
    let own_blocks = HashSet::from_iter(own_blocks);
    let is_new_here = |(line, block): (&Line, _)| before.contains(&*line.name) && !own_blocks.contains(block);
    let mut gains: HashMap<_, isize> = HashMap::default();
    places.iter().for_each(|place| *gains.entry(place).or_default() += 1);
    own.iter().for_each(|place| *gains.entry(place).or_default() -= 1);
    Difference {
        is_extra: places.iter().map(|place| gains[place] > 0).collect(),
        is_new_here: merged.iter().zip(&blocks).map(is_new_here).collect(),
        missed: own.iter().filter(|place| gains[place] < 0).map(|&(.., words)| words).collect(),
    }
}

fn outline<'t>(text: &'t str, marks: &Marks) -> Vec<Line<'t>> {
    let (comments, mut all) = (marks.comments(text), Vec::new());
    let (mut open, mut is_fenced) = (Vec::<(usize, &str)>::new(), false);
    for range in lines_in(text, 0..text.len()) {
        let (line, span) = (&text[range.clone()], trimmed(text, range));
        let words = &text[span.clone()];
        is_fenced ^= words.starts_with("```");
        // In Markdown's code, `#` starts a comment and no heading.
        if words.is_empty() || marks.uncommented(words).is_some() || is_fenced && words.starts_with('#') {
            continue;
        }
        let comment = comments.get(comments.partition_point(|comment| comment.end <= span.start));
        if comment.is_some_and(|comment| comment.start <= span.start) {
            all.push(Line { words, name: String::new(), heading: None, is_off: true });
            continue;
        }
        while open.pop_if(|(_, above)| !encloses(above, line)).is_some() {}
        let heading = open.last().map(|&(at, _)| at);
        // After `) -> int:` comes the block of the `def` that has opened the bracket.
        if !words.starts_with(')') {
            open.push((all.len(), line));
        }
        let name = defined(line.trim_end()).map_or_else(|| words.to_owned(), |name| name.words);
        all.push(Line { words: words.trim_end_matches(','), name, heading, is_off: false });
    }
    all
}

/// Whether the block of `line` runs to the next such line with no indentation: a section, the part of a Markdown
/// heading, or a stage of a Dockerfile.
fn starts_part(line: &str) -> bool {
    let is_title = line.starts_with('#') && line.trim_start_matches('#').starts_with(' ');
    is_section(line) || is_title || line.starts_with("FROM ")
}

fn encloses(above: &str, line: &str) -> bool {
    if starts_part(above) {
        return !starts_part(line);
    }
    let is_item = |line: &str| line.trim_start().starts_with("- ");
    // YAML need not indent a list under its key.
    let starts_list = above.trim_end().ends_with(':') && !is_item(above) && is_item(line);
    let goes_on = starts_list || line.trim_start().starts_with(')');
    depth(above) < depth(line) || depth(above) == depth(line) && goes_on
}
