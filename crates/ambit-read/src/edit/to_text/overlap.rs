//! Whether the person's changes and the template's get in each other's way.
//!
//! Both sides have changed one old print, and each rule holds for either of them. The rules lean towards a conflict:
//! that costs a minute, and a wrong merge may never be noticed.

use std::ops::Range;

use ambit_base::diff::words;
use ambit_base::source::{indentation, is_line_start, line_start, lines_in, next_line};
use ambit_template::ir::is_word;
use foldhash::HashMap;

use super::names::{Name, declares, defined, is_section, starts_definition, subject};
use crate::edit::marks::Marks;
use crate::edit::script::{gist, packed};

/// The heading of a line is searched among so many lines above it. Few blocks are longer.
const REACH: usize = 200;

/// One side's `text` in place of a range of the old print.
#[derive(Clone)]
pub struct Change<'a> {
    pub old: Range<usize>,
    pub text: &'a str,
    /// All that follows it on its side.
    pub rest: &'a str,
}

/// The changes of one side, in order.
pub struct Changes<'a> {
    pub old: &'a str,
    pub all: Vec<Change<'a>>,
}

pub fn has_words(text: &str) -> bool {
    text.bytes().any(is_word)
}

pub fn depth(line: &str) -> usize {
    indentation(line, 0).len()
}

/// Whether `line` is in the block of one `above` it, if no nearer one takes it.
fn is_heading_of(above: &str, line: &str, marks: &Marks) -> bool {
    let is_outer = depth(above) < depth(line) || is_section(above) && !is_section(line);
    is_outer && marks.uncommented(above).is_none()
}

pub fn solid_lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines().filter(|line| !line.trim().is_empty())
}

/// The lines that are neither blank nor a comment.
pub fn statements<'t>(text: &'t str, marks: &Marks) -> Vec<&'t str> {
    solid_lines(text).filter(|line| marks.uncommented(line).is_none()).collect()
}

/// Those of `lines` that have words, and are not indented under the first.
fn heads<'t>(lines: &[&'t str]) -> impl Iterator<Item = &'t str> {
    lines.iter().copied().filter(|line| depth(line) == depth(lines[0]) && has_words(line))
}

/// The lines above `pos` that are not blank, the nearest first.
pub fn lines_above(text: &str, pos: usize) -> impl Iterator<Item = Range<usize>> {
    let above = move |line: &Range<usize>| Some(line_start(text, line.start.checked_sub(1)?)..line.start);
    let lines = std::iter::successors(above(&(pos..pos)), above).take(REACH);
    lines.filter(|line| !text[line.clone()].trim().is_empty())
}

impl<'a> Changes<'a> {
    /// Those that overlap or touch `range`.
    pub fn at(&self, range: Range<usize>) -> impl Iterator<Item = &Change<'a>> {
        let first = self.all.partition_point(|change| change.old.end < range.start);
        self.all[first..].iter().take_while(move |change| change.old.start <= range.end)
    }

    pub fn adds_lines(&self, change: &Change) -> bool {
        change.old.is_empty() && is_line_start(self.old, change.old.start) && change.text.ends_with('\n')
    }

    pub fn deletes_lines(&self, change: &Change) -> bool {
        let is_lines =
            is_line_start(self.old, change.old.start) && self.old[change.old.clone()].ends_with('\n');
        is_lines && change.text.is_empty()
    }

    fn is_layout(&self, change: &Change) -> bool {
        gist(&self.old[change.old.clone()]) == gist(change.text)
    }

    /// Whether `change` does more than put words for words. A new sign or blank may give the text around it
    /// another meaning, as a quote does.
    fn reshapes(&self, change: &Change) -> bool {
        let signs = |text: &str| text.replace(|c: char| c.is_alphanumeric() || c == '_', "");
        let old = &self.old[change.old.clone()];
        packed(old) != packed(change.text) && signs(old) != signs(change.text)
    }

    /// A script often has no ending that would tell.
    fn is_program(&self, marks: &Marks) -> bool {
        marks.is_program || self.old.starts_with("#!")
    }

    /// The first line of `change`, as it is with that.
    fn line_with(&self, change: &Change) -> String {
        let before = &self.old[line_start(self.old, change.old.start)..change.old.start];
        let line = [before, change.text, change.rest.lines().next().unwrap_or_default()].concat();
        line.lines().next().unwrap_or_default().to_owned()
    }

    /// The line of a program that this side has reshaped or replaced, right beside those that the other has `added`
    /// to its block. They were written to go before or after the line as it was.
    fn reshapes_neighbour_of(&self, added: &Change, marks: &Marks) -> Option<Range<usize>> {
        let (old, pos) = (self.old, added.old.start);
        let own = statements(added.text, marks);
        // A whole function or class does not go on from the line above it.
        if heads(&own).all(starts_definition) {
            return None;
        }
        let (first, is_plain) = (own.first().filter(|_| self.is_program(marks))?, heads(&own).all(declares));
        let below = lines_in(old, pos..old.len()).find(|line| !old[line.clone()].trim().is_empty());
        lines_above(old, pos).next().into_iter().chain(below).find(|line| {
            let words = &old[line.clone()];
            let matters = |change: &Change| match self.deletes_lines(change) {
                true => {
                    change.old.contains(&line.start)
                        && self.replaces_lines(change)
                        && !(is_plain && declares(words))
                }
                false => {
                    let is_on_line = line.contains(&change.old.start) && !self.adds_lines(change);
                    let is_code = marks.uncommented(change.text).is_none() && !self.is_layout(change);
                    is_on_line
                        && is_code
                        && self.reshapes(change)
                        && !(is_plain && declares(&self.line_with(change)))
                }
            };
            depth(words) == depth(first)
                && marks.uncommented(words).is_none()
                && self.at(line.clone()).any(matters)
        })
    }

    /// Whether this side has commented out the `line` or the end of it, or brought that back.
    fn switches(&self, line: Range<usize>, marks: &Marks) -> bool {
        let before = &self.old[line.clone()];
        let is_off = |line: &str| marks.uncommented(line).is_some();
        let has_comment = |line: &str| !marks.comments(line).is_empty();
        let moves_mark = |change: &Change| {
            let tail = &self.old[change.old.end.min(line.end)..line.end];
            let now = [&self.old[line.start..change.old.start], change.text, tail].concat();
            has_words(tail) && has_comment(&now) != has_comment(before)
        };
        self.within(line.clone()).take(1).any(|first| is_off(&self.line_with(first)) != is_off(before))
            || self.within(line.clone()).take(REACH).any(moves_mark)
    }

    /// Whether this side has joined `line` to another, or split it. A comment mark would then cover other words.
    fn rewraps(&self, line: Range<usize>) -> bool {
        let breaks = |text: &str| text.matches('\n').count();
        let near =
            self.at(line.start.saturating_sub(1)..line.end - 1).filter(|change| !self.is_lines(change));
        near.filter(|change| change.old.end >= line.start)
            .any(|change| breaks(&self.old[change.old.clone()]) != breaks(change.text))
    }

    fn deletion_of(&self, line: Range<usize>) -> Option<&Change<'a>> {
        self.at(line.clone()).find(|change| self.deletes_lines(change) && change.old.contains(&line.start))
    }

    /// Whether this side has deleted `line`, and put other lines in its place.
    pub fn replaces(&self, line: Range<usize>) -> bool {
        self.deletion_of(line).is_some_and(|deletion| self.replaces_lines(deletion))
    }

    /// Whether this side has deleted `line`, or commented it out.
    pub fn removes(&self, line: Range<usize>, marks: &Marks) -> bool {
        let is_comment = |change: &Change| marks.uncommented(&self.line_with(change)).is_some();
        self.deletion_of(line.clone()).is_some()
            || self.within(line.clone()).take(1).any(is_comment) && self.switches(line, marks)
    }

    /// Whether this side has made `line` set another key, or start with other signs, as the `!` that negates it.
    fn renames(&self, line: Range<usize>, marks: &Marks) -> bool {
        let name =
            |line: &str| defined(line).filter(|_| marks.uncommented(line).is_none()).map(|name| name.words);
        // A function or a class with another name or modifier still has its purpose.
        let words = self.old[line.clone()].trim_end();
        let before = name(words).filter(|_| !starts_definition(words));
        let signs = |line: &str| {
            let start = line.split(char::is_alphanumeric).next().unwrap_or_default();
            start.replace([' ', '\t', '\n', '"', '\''], "")
        };
        let Some(now) = self.within(line.clone()).next().map(|first| self.line_with(first)) else {
            return false;
        };
        before.is_some() && name(&now) != before || signs(&now) != signs(&self.old[line])
    }

    /// The changes that start in `line`, and are not whole lines.
    fn within(&self, line: Range<usize>) -> impl Iterator<Item = &Change<'a>> {
        // A new line may come as two changes: its words, and the line break after them.
        let is_above = move |change: &Change| change.old.end == line.start && change.rest.starts_with('\n');
        self.at(line.clone()).filter(move |change| {
            line.contains(&change.old.start) && !self.is_lines(change) && !is_above(change)
        })
    }

    /// Whether `line` is deleted, commented out, or so rewritten that little is left of it.
    fn is_gone(&self, line: Range<usize>, marks: &Marks) -> bool {
        let is_comment = |change: &Change| marks.uncommented(&self.line_with(change)).is_some();
        if self.within(line.clone()).take(1).any(is_comment) && self.switches(line.clone(), marks) {
            return true;
        }
        let weight = |range: Range<usize>| self.old[range].bytes().filter(|&byte| is_word(byte)).count();
        let mut lost = 0;
        for change in self.at(line.clone()) {
            let inside = change.old.start.max(line.start)..change.old.end.min(line.end);
            if inside == line && change.text.is_empty() {
                return true;
            }
            lost += weight(inside);
        }
        // A line of two words, such as `port 80`, is still the same line when one of them is new.
        4 * lost > 3 * weight(line)
    }

    /// Whether this side has taken away the lines that the other has `added` some to.
    fn takes_ground_of(&self, added: &Change, marks: &Marks) -> bool {
        let (old, pos) = (self.old, added.old.start);
        let Some(first) = solid_lines(added.text).next() else { return false };
        let below = lines_in(old, pos..old.len()).find(|line| !old[line.clone()].trim().is_empty());
        let is_below_gone = below.clone().is_some_and(|line| self.is_gone(line, marks));
        let is_below_in_block = below.is_some_and(|line| depth(&old[line]) >= depth(first).max(1));
        for line in lines_above(old, pos) {
            if !self.is_gone(line.clone(), marks) {
                return false;
            }
            if is_below_gone {
                return true;
            }
            // With their heading gone, the lines would pass for the end of the block above.
            let words = &old[line];
            if depth(words) < depth(first) || is_section(words) && !is_section(first) {
                return !is_below_in_block;
            }
        }
        false
    }

    /// Whether this side has put other lines in place of those that `deletion` is a part of.
    fn replaces_lines(&self, deletion: &Change) -> bool {
        let is_joined =
            |a: &Change, b: &Change| a.old.end == b.old.start && self.is_lines(a) && self.is_lines(b);
        let at = self.all.partition_point(|change| change.old.end <= deletion.old.start);
        let before =
            self.all[..=at].array_windows().rev().take_while(|[a, b]| is_joined(a, b)).map(|[a, _]| a);
        let after = self.all[at..].array_windows().take_while(|[a, b]| is_joined(a, b)).map(|[_, b]| b);
        before.take(REACH).chain(after.take(REACH)).any(|change| has_words(change.text))
    }

    /// The line of the old print that `line` comes to stand under, if it is added at `pos`.
    fn heading(&self, line: &str, pos: usize, marks: &Marks) -> Option<Range<usize>> {
        lines_above(self.old, pos).find(|above| is_heading_of(&self.old[above.clone()], line, marks))
    }

    /// What this side newly defines in the blocks of the old print, each with its heading and its place.
    fn definitions(&self, marks: &Marks) -> Vec<(Option<usize>, Name, usize)> {
        let mut all = Vec::new();
        for added in self.all.iter().filter(|change| self.adds_lines(change)) {
            // What stands under an added line is in a block that the other side does not have.
            let mut outermost: Option<&str> = None;
            for line in solid_lines(added.text).filter(|line| marks.uncommented(line).is_none()) {
                if outermost.is_some_and(|above| is_heading_of(above, line, marks)) {
                    continue;
                }
                outermost = Some(line);
                let Some(name) = defined(line) else { continue };
                let heading = self.heading(line, added.old.start, marks);
                all.push((heading.map(|heading| heading.start), name, added.old.start));
            }
        }
        // A key that is renamed is as new as one that is added.
        let mut last_line = None;
        for change in self.all.iter().filter(|change| !self.is_lines(change)) {
            let start = line_start(self.old, change.old.start);
            // The first change of a line has all later ones in its `rest`.
            if last_line.replace(start) == Some(start) {
                continue;
            }
            let line = self.line_with(change);
            let line = if marks.uncommented(&line).is_none() { line.as_str() } else { "" };
            let before = defined(&self.old[start..next_line(self.old, start)]).map(|name| name.words);
            if let Some(name) = defined(line).filter(|name| before.as_ref() != Some(&name.words)) {
                all.push((
                    self.heading(line, start, marks).map(|heading| heading.start),
                    name,
                    change.old.start,
                ));
            }
        }
        all
    }

    /// Where this side has moved the lines that the other has `added` to into another block, by putting a heading
    /// above them or taking theirs away. Nothing tells which of the two blocks the added ones are meant for.
    fn regroups(&self, added: &Change, marks: &Marks) -> Option<usize> {
        let first = solid_lines(added.text).find(|line| marks.uncommented(line).is_none())?;
        let (pos, heading) = (added.old.start, self.heading(first, added.old.start, marks)?);
        let words = &self.old[heading.clone()];
        let opens_block = |change: &Change| {
            let Some(next) = solid_lines(change.rest).next() else { return false };
            // A line that is deeper than the old heading only wraps a part of its block.
            let is_rival = |line: &&str| depth(line) <= depth(words) && has_words(line);
            solid_lines(change.text).filter(is_rival).any(|line| is_heading_of(line, next, marks))
        };
        let splits = |change: &&Change| {
            // Right under the old heading, a new one is more likely that heading in other words.
            let is_amid = change.old.start < pos
                && has_words(&self.old[heading.end.min(change.old.start)..change.old.start]);
            is_amid && self.adds_lines(change) && opens_block(change)
        };
        let joins = |change: &&Change| {
            let is_deleted = self.deletes_lines(change) && change.old.contains(&heading.start);
            is_section(words) && is_deleted && !self.replaces_lines(change)
        };
        self.at(heading.start..pos)
            .find(|change| splits(change) || joins(change))
            .map(|change| change.old.start)
    }

    /// The line that this side has deleted, if the other's `added` lines begin or end with a copy of it. A diff
    /// cannot tell which of two `fi`s is the old one, so the wrong one might go.
    fn deletes_twin_of(&self, added: &Change) -> Option<Range<usize>> {
        let (old, pos) = (self.old, added.old.start);
        let below = lines_in(old, pos..old.len()).find(|line| !old[line.clone()].trim().is_empty());
        let ends = [
            (below, solid_lines(added.text).next()),
            (lines_above(old, pos).next(), solid_lines(added.text).last()),
        ];
        ends.into_iter().find_map(|(line, own)| {
            let line = line.filter(|line| Some(old[line.clone()].trim_end()) == own.map(str::trim_end))?;
            self.deletion_of(line.clone()).map(|_| line)
        })
    }

    fn is_lines(&self, change: &Change) -> bool {
        self.adds_lines(change) || self.deletes_lines(change)
    }
}

/// The two sides, without what both have done alike.
pub struct Overlap<'a> {
    pub ours: Changes<'a>,
    pub theirs: Changes<'a>,
    pub marks: &'a Marks,
}

impl Overlap<'_> {
    /// The ranges of the old print in which the two sides conflict.
    pub fn conflicts(&self) -> Vec<Range<usize>> {
        let (ours, theirs, old) = (&self.ours, &self.theirs, self.ours.old);
        let mut found = Vec::new();
        for (side, other) in [(ours, theirs), (theirs, ours)] {
            for added in side.all.iter().filter(|change| side.adds_lines(change)) {
                if other.takes_ground_of(added, self.marks) {
                    let above = lines_above(old, added.old.start).next();
                    found.push(above.map_or(added.old.start, |line| line.start)..added.old.end);
                }
                let pos = added.old.start;
                found.extend(other.regroups(added, self.marks).map(|start| start..pos));
                let beside = other
                    .deletes_twin_of(added)
                    .into_iter()
                    .chain(other.reshapes_neighbour_of(added, self.marks));
                found.extend(beside.map(|line| line.start.min(pos)..line.end.max(pos)));
            }
        }
        found.extend(self.names_defined_twice().into_iter().map(|pos| pos..pos));
        found.extend(self.lines_repurposed());
        for own in &ours.all {
            let lines = line_start(old, own.old.start)..next_line(old, own.old.end);
            for other in theirs.at(lines).filter(|other| self.collide(own, other)) {
                found.push(own.old.start.min(other.old.start)..own.old.end.max(other.old.end));
            }
        }
        found
    }

    /// The lines in which one side has changed words, and that the other has given another purpose. However far apart
    /// the changes are, a value that was chosen for `select` is none for `ignore`, and does nothing in a comment.
    fn lines_repurposed(&self) -> Vec<Range<usize>> {
        let (old, marks) = (self.ours.old, self.marks);
        let is_repurposed = |side: &Changes, other: &Changes, line: &Range<usize>| {
            let is_remark = |change: &Change| {
                let ends_line = old[change.old.end.min(line.end)..line.end].trim().is_empty();
                change.old.is_empty() && ends_line && marks.uncommented(change.text).is_some()
            };
            let is_changed =
                other.within(line.clone()).any(|change| !other.is_layout(change) && !is_remark(change));
            (is_changed || other.rewraps(line.clone()))
                && (side.switches(line.clone(), marks) || side.renames(line.clone(), marks))
        };
        let (ours, theirs) = (&self.ours, &self.theirs);
        lines_in(old, 0..old.len())
            .filter(|line| is_repurposed(ours, theirs, line) || is_repurposed(theirs, ours, line))
            .collect()
    }

    /// The places at which the two sides define one name in one block.
    fn names_defined_twice(&self) -> Vec<usize> {
        let (mut theirs, mut found) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        // Many readers of settings take `Max-Size` and `max_size` for one key.
        let is_exact = self.ours.is_program(self.marks);
        let key = |words: String| if is_exact { words } else { words.to_lowercase().replace('_', "-") };
        for (heading, name, pos) in self.theirs.definitions(self.marks) {
            theirs.entry((heading, key(name.words))).or_default().push((name.is_bare, pos));
        }
        for (heading, name, pos) in self.ours.definitions(self.marks) {
            let rivals = theirs.get(&(heading, key(name.words))).into_iter().flatten();
            let mut rivals = rivals.filter(|(is_bare, _)| !(*is_bare && name.is_bare));
            found.extend(rivals.next().into_iter().flat_map(|&(_, other)| [pos, other]));
        }
        found
    }

    fn collide(&self, own: &Change, other: &Change) -> bool {
        let (ours, theirs, old) = (&self.ours, &self.theirs, self.ours.old);
        match (ours.adds_lines(own), theirs.adds_lines(other)) {
            (true, true) => return own.old == other.old && !self.stand_apart(own, other),
            (false, false) => {}
            _ => return false,
        }
        let is_on = |change: &Change, lines: &Range<usize>| lines.contains(&change.old.start);
        match (ours.deletes_lines(own), theirs.deletes_lines(other)) {
            (true, true) => {
                let is_shared = is_on(own, &other.old) || is_on(other, &own.old);
                let is_replaced = || ours.replaces_lines(own) || theirs.replaces_lines(other);
                return is_shared && has_words(&old[own.old.clone()]) && is_replaced();
            }
            (true, false) => return is_on(other, &own.old) && self.is_missed(own, other),
            (false, true) => {
                return is_on(own, &other.old) && !ours.is_layout(own) && !self.goes_with_line(own);
            }
            (false, false) => {}
        }
        let (start, end) = (own.old.end.min(other.old.end), own.old.start.max(other.old.start));
        let is_one_line = start > end || !old[start..end].contains('\n');
        let is_comment = own.old.is_empty() && self.marks.uncommented(own.text).is_some();
        // Each side has chosen its signs for the line as it was: a `#` is harmless only while the quotes are there.
        if is_one_line && !is_comment && ours.reshapes(own) && theirs.reshapes(other) {
            return true;
        }
        // Indentation and the like follow whatever words come to stand there.
        if ours.is_layout(own) || packed(&old[other.old.clone()]) == packed(other.text) {
            return false;
        }
        if start > end {
            return true;
        }
        if !is_one_line || is_comment {
            return false;
        }
        // Neighbours are one phrase, and so are the parts of `1.0.0` or `>=1,<2`. Nobody wrote its merged form.
        let between = &old[start..end];
        between.chars().all(|c| " \t.-_/".contains(c))
            || !between.contains([' ', '\t', '"', '\''])
            || self.add_the_same_word(own, other)
    }

    /// Whether `own` is a comment on a line that the template has dropped with nothing in its place.
    pub fn goes_with_line(&self, own: &Change) -> bool {
        let is_dropped = |other: &Change| {
            other.old.contains(&own.old.start)
                && self.theirs.deletes_lines(other)
                && !self.theirs.replaces_lines(other)
        };
        let is_comment =
            own.old.is_empty() && !own.text.contains('\n') && self.marks.uncommented(own.text).is_some();
        is_comment && self.theirs.at(own.old.clone()).any(is_dropped)
    }

    /// Whether it matters that the template's change is to a line that the person has deleted.
    fn is_missed(&self, deletion: &Change, other: &Change) -> bool {
        if !self.theirs.is_layout(other) {
            return true;
        }
        // A line that has only moved would keep its old indentation.
        let line = self.ours.old[deletion.old.clone()].trim();
        let is_moved = |change: &Change| change.text.lines().any(|added| added.trim() == line);
        has_words(line) && self.ours.all.iter().any(is_moved)
    }

    /// Added to one line at two places, a name would stand twice.
    fn add_the_same_word(&self, own: &Change, other: &Change) -> bool {
        let theirs = words(other.text);
        let is_shared = |word: &&str| has_words(word) && theirs.contains(word);
        own.old.is_empty() && other.old.is_empty() && words(own.text).iter().any(is_shared)
    }

    /// Whether lines that both sides add at one point mean the same in either order: each is whole, they are
    /// about different things, and neither is a step of a program.
    fn stand_apart(&self, own: &Change, other: &Change) -> bool {
        let is_open = |text: &str| {
            let count = |signs: [char; 3]| text.matches(signs).count();
            text.matches("\"\"\"").count() % 2 == 1 || count(['(', '[', '{']) != count([')', ']', '}'])
        };
        if is_open(own.text) && is_open(other.text) {
            return false;
        }
        let below = [own, other].map(|change| solid_lines(change.rest).next().map(depth));
        let [own, other] = [own, other].map(|change| statements(change.text, self.marks));
        let (Some(first), Some(second)) = (own.first(), other.first()) else { return true };
        // A formatter may have indented one side anew, so being level with the line below counts too.
        let is_level = depth(first) == depth(second) || below == [Some(depth(first)), Some(depth(second))];
        // Lines that end a block or open a section would take the other side's into theirs.
        let stays_at_level = |lines: &[&str]| lines.iter().all(|line| depth(line) >= depth(lines[0]));
        let sections = [&own, &other].map(|lines| lines.iter().position(|line| is_section(line)));
        let keeps_sections = matches!(sections, [None, None] | [Some(0), Some(0)]);
        if !is_level || !stays_at_level(&own) || !stays_at_level(&other) || !keeps_sections {
            return false;
        }
        if self.ours.is_program(self.marks) && !heads(&own).chain(heads(&other)).all(declares) {
            return false;
        }
        let theirs = Vec::from_iter(heads(&other).map(subject));
        !heads(&own).any(|line| theirs.contains(&subject(line)))
    }
}
