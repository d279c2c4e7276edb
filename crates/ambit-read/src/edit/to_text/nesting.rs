//! Whether each line of a merge still stands in the block that it has on the side that it comes from.
//!
//! A line means what its headings make of it: `"requests",` is another thing under `dev = [` than under
//! `dependencies = [`. There are many ways to change the block around the other side's line, such as to move its
//! neighbours, or to wrap, split or comment out their block. So it is the result that is checked.
//!
//! The blocks of a list have no heading that tells them apart: each starts with `{`, `-` or `[[table]]`. A diff takes
//! two such *records* that have changed places for two that have changed names, and leaves all other lines where they
//! were. So a record is known by one of its own lines.

use std::ops::Range;

use ambit_base::source::{lines_in, trimmed};
use foldhash::{HashMap, HashSet};

use super::names::{defined, is_section};
use super::overlap::{depth, has_words};
use crate::edit::marks::Marks;

/// A line that is neither blank nor a comment of its own.
struct Line<'t> {
    words: &'t str,
    start: usize,
    /// What it goes by as a heading, so that a function with one more parameter is the same function.
    name: String,
    /// The position of the line in whose block it is.
    heading: Option<usize>,
    /// It lies in a comment of several lines, which is a block too.
    is_off: bool,
}

/// The blocks of the old print and of the two sides.
pub struct Nesting<'a> {
    old: Vec<Line<'a>>,
    sides: [Vec<Line<'a>>; 2],
    marks: &'a Marks,
}

impl<'a> Nesting<'a> {
    pub fn of(old: &'a str, sides: [&'a str; 2], marks: &'a Marks) -> Self {
        Nesting { old: outline(old, marks), sides: sides.map(|side| outline(side, marks)), marks }
    }

    pub fn holds_in(&self, merged: &str, conflicts: &[Range<usize>]) -> bool {
        let merged = outline(merged, self.marks);
        self.keeps_headings(&merged) && self.keeps_records(&merged, conflicts)
    }

    fn keeps_headings(&self, merged: &[Line]) -> bool {
        let [ours, theirs] = self.sides.each_ref().map(|side| compare(side, merged));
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

    /// Whether each record has all the lines that both sides give it, none that they give only to others, and none
    /// that one has taken from it. In the `conflicts`, which are ranges of the old print, either side's lines may stand.
    fn keeps_records(&self, merged: &[Line], conflicts: &[Range<usize>]) -> bool {
        let lists = Lists::of(&self.sides);
        let [ours, theirs] = self.sides.each_ref().map(|side| lists.records(side, &[]));
        let old = lists.records(&self.old, conflicts);
        let known = HashSet::from_iter(self.sides.iter().flatten().map(|line| line.words));
        lists.records(merged, &[]).iter().all(|(name, lines)| match (ours.get(name), theirs.get(name)) {
            (Some(ours), Some(theirs)) => {
                // A line in which both sides have changed words is on neither.
                let is_own =
                    |line: &&str| ours.contains(line) || theirs.contains(line) || !known.contains(line);
                // An edit that looks like a part of the other side's move passes for a change that both have made.
                let is_back = |line: &&str| {
                    old.get(name).is_some_and(|old| old.contains(line))
                        && ours.contains(line) != theirs.contains(line)
                };
                lines.iter().all(is_own)
                    && !lines.iter().any(is_back)
                    && ours.intersection(theirs).all(|line| lines.contains(line))
            }
            // Whether a heading is only renamed is for `keeps_headings` to say.
            _ if matches!(name, RecordName::Heading(_)) => true,
            // Nothing tells a renamed record from another in its place, for which the other side's edits were not meant.
            (Some(only), None) | (None, Some(only)) => lines == only,
            (None, None) => true,
        })
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum RecordName<'t> {
    /// The words of its opener, and of the first field that tells it from its siblings.
    Field(Vec<&'t str>),
    /// An outermost block with a name, as `[web]` or `Host web`. Those can change places as well.
    Heading(&'t str),
}

/// What the two sides show of their lists of records.
#[derive(Default)]
struct Lists<'t> {
    /// The lines that open several blocks under one heading, as `<dependency>` does.
    openers: HashSet<&'t str>,
    /// For an opener, the keys that have one value in two records of a list, and so name neither.
    shared_keys: HashSet<(&'t str, &'t str)>,
}

impl<'t> Lists<'t> {
    fn of(sides: &[Vec<Line<'t>>; 2]) -> Self {
        let mut lists = Lists::default();
        for side in sides {
            let mut seen = HashSet::default();
            for line in side {
                // Two `else:` or `} else {` are parts of statements, and no list.
                let is_clause = line.words.ends_with(':') || line.words.starts_with('}');
                if !is_clause && !seen.insert((line.heading, line.words)) {
                    lists.openers.insert(line.words);
                }
            }
        }
        for side in sides {
            let mut seen = HashSet::default();
            for (record, opener, field) in lists.fields(side) {
                if !seen.insert((side[record].heading, opener, field)) {
                    lists.shared_keys.insert((opener, first_word(field)));
                }
            }
        }
        lists
    }

    /// What the records of its list start with, if the line at `at` may open one.
    fn opener(&self, lines: &[Line<'t>], at: usize) -> Option<&'t str> {
        let Line { words, heading, .. } = lines[at];
        if words.starts_with("- ") {
            // An item with no key is prose, or a plain value.
            return words.split_whitespace().nth(1)?.ends_with(':').then_some("-");
        }
        let is_in_array = words == "{" && heading.is_some_and(|above| lines[above].words.ends_with('['));
        let is_table = words.starts_with("[[") && is_section(words);
        (is_in_array || is_table || self.openers.contains(words)).then_some(words)
    }

    /// The lines that stand directly in a record, each with the position and the opener of that.
    fn fields(&self, lines: &[Line<'t>]) -> Vec<(usize, &'t str, &'t str)> {
        let field = |(at, line): (usize, &Line<'t>)| {
            // YAML has the first field on the line of the dash.
            let record = if self.opener(lines, at) == Some("-") { at } else { line.heading? };
            Some((record, self.opener(lines, record)?, line.words.trim_start_matches("- ")))
        };
        lines.iter().enumerate().filter_map(field).filter(|(.., field)| has_words(field)).collect()
    }

    /// The lines of each record, but for those that start in one of the `skipped` ranges.
    fn records(
        &self,
        lines: &[Line<'t>],
        skipped: &[Range<usize>],
    ) -> HashMap<RecordName<'t>, HashSet<&'t str>> {
        let (mut fields, mut names) = (self.fields(lines), HashMap::default());
        fields.sort_by_key(|&(_, opener, field)| self.shared_keys.contains(&(opener, first_word(field))));
        for (record, opener, field) in fields {
            // With a remark, or as `checkout@v4` for `checkout@v3`, it is still the same record.
            let field = field.split(" #").next().unwrap_or_default();
            let field = field.split("@v").next().unwrap_or_default();
            names
                .entry(record)
                .or_insert_with(|| RecordName::Field(words_of(opener).chain(words_of(field)).collect()));
        }
        for at in lines.iter().filter_map(|line| line.heading).filter(|&at| lines[at].heading.is_none()) {
            names.entry(at).or_insert(RecordName::Heading(lines[at].words));
        }
        // For each line, the innermost record that it opens or stands in.
        let (mut owners, mut records) = (Vec::new(), HashMap::<_, HashSet<_>>::default());
        for (at, line) in lines.iter().enumerate() {
            let outer = line.heading.and_then(|above| owners[above]);
            let own = names.get(&at);
            owners.push(own.or(outer));
            let next = skipped.get(skipped.partition_point(|range| range.end <= line.start));
            if !has_words(line.words) || next.is_some_and(|range| range.contains(&line.start)) {
                continue;
            }
            for name in own.into_iter().chain(outer) {
                records.entry(name.clone()).or_default().insert(line.words);
            }
        }
        records
    }
}

fn words_of(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

fn first_word(line: &str) -> &str {
    words_of(line).next().unwrap_or_default()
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
        let mut last_kept = HashMap::default();
        for line in lines {
            let outer = line.heading.map(|at| blocks[at]);
            // A name that has gone and one that has come may be one heading, renamed. So all such count as the same,
            // if they follow the same block. Else one block is dropped, and another is added elsewhere.
            let name = Some(&*line.name).filter(|name| before.contains(name) && now.contains(name));
            let has_block =
                lines.get(blocks.len() + 1).is_some_and(|below| below.heading == Some(blocks.len()));
            let follows = last_kept.get(&line.heading).copied().filter(|_| name.is_none());
            last_kept.extend(name.filter(|_| has_block).map(|name| (line.heading, name)));
            let next = numbers.len();
            blocks.push(*numbers.entry((outer, name, follows)).or_insert(next));
            let opening = line.heading.and_then(|at| opening(lines[at].words));
            places.push((outer, opening, line.is_off, line.words));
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

/// The sign with which a heading opens its block. With another or none, as in `branches: main`, it has the same name,
/// and makes something else of the lines below it.
fn opening(heading: &str) -> Option<char> {
    let code = heading.split(" #").next()?.trim_end().trim_end_matches(['-', '+']);
    // The parameters of a `def` may come to be wrapped.
    let last = code.chars().next_back().map(|sign| if sign == '(' { ':' } else { sign });
    last.filter(|&sign| ":=[{|>".contains(sign))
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
            all.push(Line { words, start: span.start, name: String::new(), heading: None, is_off: true });
            continue;
        }
        while open.pop_if(|(_, above)| !encloses(above, line)).is_some() {}
        let heading = open.last().map(|&(at, _)| at);
        // After `) -> int:` comes the block of the `def` that has opened the bracket.
        if !words.starts_with(')') {
            open.push((all.len(), line));
        }
        let name = defined(line.trim_end()).map_or_else(|| words.to_owned(), |name| name.words);
        all.push(Line {
            words: words.trim_end_matches(','),
            start: span.start,
            name,
            heading,
            is_off: false,
        });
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
