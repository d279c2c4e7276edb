//! The edit script: where a typed text differs from the printed one, by hunks, then lines, then words.

mod lines;
mod words;

pub use lines::{Kind, LineEdit, MOST_COMBINATIONS, gist, packed};

use std::cell::OnceCell;
use std::ops::Range;

use ambit_base::diff::{self, Hunk};
use ambit_base::source::{is_line_start, line_start, next_line, starts_line};
use ambit_base::value::digest;
use ambit_template::ir::{Spacing, Tree, is_word};
use foldhash::HashSet;

use super::marks::Marks;
use super::{Edit, Home};

/// Hunks with no more lines than this between them are aligned together. Most items are shorter.
const NEAR: usize = 12;

pub struct Script<'a> {
    pub trace: &'a Tree<'a>,
    pub typed: &'a str,
    pub marks: &'a Marks,
    /// Runs of whole lines, in bytes.
    pub hunks: Vec<Hunk>,
    /// By hunk. Most hunks are read whole, and never need these.
    lines: Vec<OnceCell<Vec<LineEdit>>>,
    /// Their digests.
    printed_lines: OnceCell<HashSet<u64>>,
    /// The digests of the lines that are both deleted and inserted.
    moved_lines: HashSet<u64>,
}

impl<'a> Script<'a> {
    /// A script with no hunks, which only compares the lines that it is given.
    pub fn unhunked(trace: &'a Tree<'a>, typed: &'a str, marks: &'a Marks) -> Self {
        let (hunks, lines, printed_lines, moved_lines) = Default::default();
        Self { trace, typed, marks, hunks, lines, printed_lines, moved_lines }
    }

    pub fn new(trace: &'a Tree<'a>, typed: &'a str, marks: &'a Marks) -> Self {
        let mut script = Self::unhunked(trace, typed, marks);
        let near = diff::changed_lines(&trace.text, typed);
        let lines = |text: &str, side: fn(&Hunk) -> Range<usize>| {
            HashSet::from_iter(
                near.iter().flat_map(|hunk| text[side(hunk)].lines()).map(|line| digest(line.trim())),
            )
        };
        script.moved_lines =
            &lines(&trace.text, |hunk| hunk.before.clone()) & &lines(typed, |hunk| hunk.after.clone());
        let is_near =
            |a: &Hunk, b: &Hunk| trace.text[a.before.end..b.before.start].lines().nth(NEAR).is_none();
        script.hunks = near.chunk_by(is_near).flat_map(|hunks| script.realigned(hunks)).collect();
        // Where all around them has changed, as after a formatter, blank lines and brackets agree only by chance.
        let is_free = trace.module.syntax.spacing == Spacing::Free;
        script.hunks.dedup_by(|next, last| {
            let replaces = |hunk: &Hunk| !hunk.before.is_empty() && !hunk.after.is_empty();
            let between = &trace.text[last.before.end..next.before.start];
            let joins = between.is_empty()
                || (is_free || replaces(last) && replaces(next)) && !between.bytes().any(is_word);
            if joins {
                (last.before.end, last.after.end) = (next.before.end, next.after.end);
            }
            joins
        });
        script.lines = vec![OnceCell::new(); script.hunks.len()];
        script
    }

    /// A diff sees only lines that are equal, so between `hunks` it may have paired those of two different items.
    /// Comparing the changed lines too puts that right.
    fn realigned(&self, hunks: &[Hunk]) -> Vec<Hunk> {
        let (first, last) = (&hunks[0], &hunks[hunks.len() - 1]);
        let all =
            Hunk { before: first.before.start..last.before.end, after: first.after.start..last.after.end };
        let counts = |hunk: &Hunk| {
            (
                self.printed()[hunk.before.clone()].lines().count(),
                self.typed[hunk.after.clone()].lines().count(),
            )
        };
        let is_small = || Some(counts(&all)).is_some_and(|(old, new)| old * new <= lines::MOST_COMBINATIONS);
        match hunks.len() > 1 && hunks.iter().map(counts).any(|(old, new)| old != new) && is_small() {
            true => self
                .pair_lines(&all)
                .into_iter()
                .map(|line| Hunk { before: line.printed, after: line.typed })
                .collect(),
            false => hunks.to_vec(),
        }
    }

    pub fn printed(&self) -> &'a str {
        &self.trace.text
    }

    pub fn lines(&self, hunk: usize) -> &[LineEdit] {
        self.lines[hunk].get_or_init(|| self.pair_lines(&self.hunks[hunk]))
    }

    /// Whether the same line is deleted in one place and inserted in another.
    pub fn is_moved(&self, line: &str) -> bool {
        self.moved_lines.contains(&digest(line.trim()))
    }

    fn is_printed(&self, line: &str) -> bool {
        self.printed_lines
            .get_or_init(|| self.printed().split_inclusive('\n').map(digest).collect())
            .contains(&digest(line))
    }

    /// The hunk that `edit` is a part of.
    pub fn hunk_at(&self, edit: &Edit) -> Option<usize> {
        self.hunks.partition_point(|hunk| hunk.before.start <= edit.printed.start).checked_sub(1)
    }

    /// The lines of `edit`, if it is a whole hunk.
    pub fn lines_in(&self, edit: &Edit) -> Option<&[LineEdit]> {
        let hunk = self.hunk_at(edit)?;
        (self.hunks[hunk].before == edit.printed && self.hunks[hunk].after == edit.typed)
            .then(|| self.lines(hunk))
    }

    /// `edit` by lines that come or go, and by words.
    pub fn finest(&self, edit: &Edit) -> Vec<Edit> {
        let split = |edit: Edit| {
            if edit.printed.is_empty() || edit.typed.is_empty() { vec![edit] } else { self.words(&edit) }
        };
        match self.lines_in(edit).filter(|_| !edit.printed.is_empty() && !edit.typed.is_empty()) {
            Some(lines) => lines.iter().flat_map(|line| split(line.edit())).collect(),
            None => split(edit.clone()),
        }
    }

    /// A hunk as one edit for the data.
    pub fn whole(&self, hunk: usize) -> Edit {
        let Hunk { before, after } = self.hunks[hunk].clone();
        Edit { printed: before, typed: after, home: Home::Data }
    }

    /// All that differs, by lines that come or go and by words, each as an override.
    pub fn differences(&self) -> Vec<Edit> {
        let of_line = |line: &LineEdit| match line.kind {
            Kind::Insert | Kind::Delete => vec![line.edit()],
            Kind::CommentOut => self.marks_of(line),
            Kind::Change | Kind::Replace => {
                let split = |edit: Edit| if edit.is_data() { self.words(&edit) } else { vec![edit] };
                self.but_comments(line).into_iter().flat_map(split).collect()
            }
        };
        let edits = (0..self.hunks.len()).flat_map(|hunk| self.lines(hunk)).flat_map(of_line);
        edits.map(|edit| edit.with_home(Home::Text)).collect()
    }

    /// `line` for the data, with the comments that the person added set apart as overrides.
    pub fn but_comments(&self, line: &LineEdit) -> Vec<Edit> {
        let LineEdit { printed, typed, kind } = line.clone();
        let comment = |at: usize, typed| Edit { printed: at..at, typed, home: Home::Text };
        let data = |printed, typed| Edit { printed, typed, home: Home::Data };
        let mut edits = Vec::new();
        match kind {
            Kind::CommentOut => {
                edits.extend([comment(printed.start, typed.clone()), data(printed, typed.end..typed.end)])
            }
            Kind::Insert => {
                let mut from = typed.start;
                for range in self.comments(typed.clone()) {
                    edits.extend([
                        data(printed.clone(), from..range.start),
                        comment(printed.start, range.clone()),
                    ]);
                    from = range.end;
                }
                edits.push(data(printed, from..typed.end));
            }
            _ => {
                let has_none = || self.marks.comments(&self.printed()[printed.clone()]).is_empty();
                let last =
                    self.comments(typed.clone()).pop().filter(|last| last.end + 1 == typed.end && has_none());
                match last.filter(|_| self.printed()[printed.clone()].ends_with('\n')) {
                    Some(mut last) => {
                        let end = printed.end - 1;
                        // Blanks that end the printed line are no part of the comment.
                        let content = &self.printed()[printed.start..end];
                        if self.typed[typed.clone()].starts_with(content) {
                            last.start = last.start.max(typed.start + content.len());
                        }
                        edits.extend([data(printed.start..end, typed.start..last.start), comment(end, last)]);
                    }
                    None => edits.push(line.edit()),
                }
            }
        }
        edits.retain(|edit| self.printed()[edit.printed.clone()] != self.typed[edit.typed.clone()]);
        edits
    }

    /// The comments in typed lines: each with its lines if it has them to itself, else with the blanks before it.
    fn comments(&self, lines: Range<usize>) -> Vec<Range<usize>> {
        let text = &self.typed[lines.clone()];
        let with_layout = |Range { start, end }| match starts_line(text, start) {
            true => line_start(text, start)..next_line(text, end),
            false => text[..start].trim_end_matches([' ', '\t']).len()..end,
        };
        let comments = self.marks.comments(text).into_iter().map(with_layout);
        let comments = comments.map(|range| lines.start + range.start..lines.start + range.end);
        comments.filter(|range| !self.marks.ends_a_longer_comment(self.typed, range.clone())).collect()
    }

    /// Some runs of typed lines, each with the lines below that belong to one of its own, up to `end`. Those are indented
    /// under it, or in the section that it heads.
    pub fn with_their_blocks(&self, mut runs: Vec<Range<usize>>, end: usize) -> Vec<Range<usize>> {
        let is_solid = |line: &&str| !line.trim().is_empty() && self.marks.uncommented(line).is_none();
        let depth = |line: &str| line.len() - line.trim_start().len();
        for run in &mut runs {
            let own = || self.typed[run.clone()].lines().filter(is_solid);
            let (Some(least), has_heading) =
                (own().map(depth).min(), own().any(|line| line.starts_with('[')))
            else {
                continue;
            };
            let is_inside = |line: &str| depth(line) > least || has_heading && !line.starts_with('[');
            let below = self.typed[run.end..end.max(run.end)].split_inclusive('\n');
            run.end += below
                .take_while(|line| !line.trim().is_empty() && is_inside(line))
                .map(str::len)
                .sum::<usize>();
        }
        runs.dedup_by(|next, last| {
            (next.start <= last.end).then(|| last.end = last.end.max(next.end)).is_some()
        });
        runs
    }

    /// Whether `edit` leaves the lines around it as they are.
    pub fn is_whole_lines(&self, edit: &Edit) -> bool {
        let is_whole = |text: &str, range: &Range<usize>| {
            is_line_start(text, range.start) && (is_line_start(text, range.end) || range.end == text.len())
        };
        is_whole(self.printed(), &edit.printed) && is_whole(self.typed, &edit.typed)
    }

    /// Whether more than half of the printed lines are gone, and stand neither elsewhere nor as comments.
    pub fn has_lost_most_lines(&self) -> bool {
        let printed = self.printed();
        let solid = |range: Range<usize>| printed[range].lines().filter(|line| !line.trim().is_empty());
        let all = solid(0..printed.len()).count();
        if 2 * self.hunks.iter().flat_map(|hunk| solid(hunk.before.clone())).count() <= all {
            return false;
        }
        let typed = HashSet::from_iter(
            self.hunks.iter().flat_map(|hunk| self.typed[hunk.after.clone()].lines()).map(packed),
        );
        let lines = (0..self.hunks.len()).flat_map(|hunk| self.lines(hunk));
        let is_gone = |line: &&LineEdit| {
            line.kind == Kind::Delete
                || line.kind == Kind::Replace && self.values(line.printed.clone()).next().is_none()
        };
        let gone = lines.filter(is_gone).flat_map(|line| solid(line.printed.clone()));
        2 * gone.filter(|line| !typed.contains(&packed(line))).count() > all
    }

    /// The printed ranges within `range` that show values.
    pub fn values(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let holes = self.trace.holes_at(range.clone()).map(|at| self.trace.events[at].range());
        holes
            .map(move |hole| hole.start.max(range.start)..hole.end.min(range.end))
            .filter(|hole| !hole.is_empty())
    }
}
