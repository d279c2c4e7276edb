//! Brings the lines of a hand-kept text into the order of the template, block by block.

use std::cmp::Reverse;
use std::ops::Range;

use ambit_base::source::lines_in;
use ambit_base::stack;
use ambit_base::value::align;
use ambit_template::ir::Syntax;
use foldhash::HashSet;

use super::marks::Marks;
use crate::matcher::{Outline, OutlineLine, Repair};
use crate::roles::has_words;

/// What takes out the comments that are the person's own. A line of nothing but values would fit any of them.
pub fn without_comments(text: &str, outline: &Outline, marks: &Marks) -> Vec<Repair> {
    // `# {{ header }}` fits all comments too, and says nothing of one outside a list.
    let shows = |line: &OutlineLine| {
        let words = line.pattern.words();
        marks.uncommented(words).is_some() && (has_words(words) || !line.loops.is_empty())
    };
    let is_own = |line: &Range<usize>| {
        let line = &text[line.clone()];
        marks.uncommented(line).is_some() && !outline.matches(line).any(|(at, _)| shows(&outline.lines[at]))
    };
    let at_end = |line: Range<usize>| {
        let words = &text[line.clone()];
        let comment = marks.remark(words)?;
        let has_one = |(at, _): (usize, usize)| !marks.comments(outline.lines[at].pattern.words()).is_empty();
        let start = line.start + words[..comment.start].trim_end().len();
        (!outline.matches(words).any(has_one)).then_some(start..line.start + comment.end)
    };
    let own = lines_in(text, 0..text.len())
        .filter_map(|line| if is_own(&line) { Some(line) } else { at_end(line) });
    let mut repairs = Vec::from_iter(own.map(Repair::deletion));
    repairs.dedup_by(|next, last| {
        (last.range.end == next.range.start).then(|| last.range.end = next.range.end).is_some()
    });
    repairs
}

/// What moves the fewest lines so that all stand in the template's order.
pub fn in_order(text: &str, outline: &Outline, syntax: &Syntax) -> Vec<Repair> {
    let lines = Vec::from_iter(lines_in(text, 0..text.len()));
    let (scanner, mut comment_end) = (syntax.scan(text), 0);
    let depth = |line: &Range<usize>| {
        // A comment may take several lines, and what those say is no line of the template.
        if comment_end <= line.start {
            comment_end = scanner.comment_end(scanner.past_blanks(line.start)).unwrap_or(0);
        }
        outline.shape.depth(&text[line.clone()]).filter(|_| comment_end <= line.start)
    };
    let depths = Vec::from_iter(lines.iter().map(depth));
    let mut arranger = Arranger { text, outline, lines: &lines, depths: &depths, order: Vec::new() };
    arranger.block(0..lines.len(), None);
    let stays = align::unmoved(&arranger.order);
    let (mut repairs, mut end) = (Vec::new(), 0);
    for (line, stays) in arranger.order.iter().flatten().map(|&at| lines[at].clone()).zip(stays) {
        if stays {
            end = line.end;
        } else {
            repairs.push(Repair { range: end..end, text: text[line.clone()].to_owned() });
            repairs.push(Repair::deletion(line));
        }
    }
    repairs.sort_by_key(|repair| (repair.range.start, repair.range.end));
    repairs
}

struct Arranger<'a> {
    text: &'a str,
    outline: &'a Outline,
    lines: &'a [Range<usize>],
    depths: &'a [Option<usize>],
    order: Vec<Option<usize>>,
}

/// A line with the comments above it, the block below it, and the bracket that ends that.
struct Unit {
    all: Range<usize>,
    block: Range<usize>,
    /// Which of the template's lines it is.
    line: Option<usize>,
    place: usize,
}

impl Arranger<'_> {
    /// Sorts the lines of one block, whose first line is the template's `head`.
    fn block(&mut self, lines: Range<usize>, head: Option<&OutlineLine>) {
        let (mut units, mut start, mut place) = (Vec::<Unit>::new(), lines.start, 0);
        let mut heads = HashSet::default();
        while let Some(first) = (start..lines.end).find(|&at| self.depths[at].is_some()) {
            let block = first + 1..self.end_of_block(first, lines.end);
            let is_closer =
                |&at: &usize| !has_words(self.line(at)) || self.line(at).trim_start().starts_with("</");
            let closer = Some(block.end).filter(|&at| at < lines.end && !block.is_empty()).filter(is_closer);
            let line = self.line_of_template(first, block.clone(), head, place);
            // A second copy of a block is the person's own. Moved up to the first, it would part that from what follows it.
            let opens_below = first + 1 < lines.end && self.line(first + 1).trim() == "{";
            let is_spare = (!block.is_empty() || opens_below)
                && line.is_some_and(|line| !heads.insert(line) && self.is_printed_once(line, head));
            // A line that the template lacks stays below the one above it.
            if let Some(line) = line.filter(|_| !is_spare) {
                place = self.place_of(line, head);
            }
            let end = closer.map_or(block.end, |at| at + 1);
            // A `{` on a line of its own goes with the line above it.
            if let Some(above) = units.last().filter(|_| self.line(first).trim() == "{") {
                place = above.place;
            }
            units.push(Unit { all: start..end, block, line, place });
            start = end;
        }
        units.sort_by_key(|unit| unit.place);
        for Unit { all, block, line, .. } in units {
            self.order.extend((all.start..block.start).map(Some));
            match line {
                Some(line) => stack::grow(|| self.block(block.clone(), Some(&self.outline.lines[line]))),
                None => self.order.extend(block.clone().map(Some)),
            }
            self.order.extend((block.end..all.end).map(Some));
        }
        self.order.extend((start..lines.end).map(Some));
    }

    fn line(&self, at: usize) -> &str {
        &self.text[self.lines[at].clone()]
    }

    fn end_of_block(&self, head: usize, limit: usize) -> usize {
        let solid = (head + 1..limit).filter(|&at| self.depths[at].is_some());
        solid.take_while(|&at| self.depths[at] > self.depths[head]).last().unwrap_or(head) + 1
    }

    /// Of those that fit the line `at` and its `block` equally well, the first that keeps it below the `previous` place.
    fn line_of_template(
        &self,
        at: usize,
        block: Range<usize>,
        head: Option<&OutlineLine>,
        previous: usize,
    ) -> Option<usize> {
        let lines = &self.outline.lines;
        // Two arms may each print the same first line.
        let is_in_block = |&(line, _): &(usize, usize)| {
            lines[line].head.map(|own| lines[own].pattern.words()) == head.map(|head| head.pattern.words())
        };
        let rank = |&(line, weight): &(usize, usize)| {
            // The places of two blocks that start alike say nothing about each other.
            let is_own =
                lines[line].head.zip(head).is_some_and(|(own, head)| std::ptr::eq(&lines[own], head));
            (
                weight,
                is_own,
                self.fit_of_block(block.clone(), line),
                self.place_of(line, head) >= previous,
                Reverse(line),
            )
        };
        match Vec::from_iter(self.outline.matches(self.line(at)).filter(is_in_block))[..] {
            [(only, _)] => Some(only),
            ref several => several.iter().max_by_key(|one| rank(one)).map(|&(line, _)| line),
        }
    }

    /// How many lines of `block` the template has below its line `head`, and then how few others it has there.
    fn fit_of_block(&self, block: Range<usize>, head: usize) -> (usize, Reverse<usize>) {
        let lines = &self.outline.lines;
        let is_below = |&line: &usize| lines[line].head == Some(head);
        let fitting = block
            .clone()
            .filter_map(|at| self.outline.matches(self.line(at)).map(|(line, _)| line).find(is_below));
        let fitting = Vec::from_iter(fitting);
        let others =
            (head..lines.len()).filter(|line| !block.is_empty() && is_below(line) && !fitting.contains(line));
        (fitting.len(), Reverse(others.count()))
    }

    /// Whether no loop repeats `line` in the block of `head`, and the template has no other like it.
    fn is_printed_once(&self, line: usize, head: Option<&OutlineLine>) -> bool {
        let (lines, own) = (&self.outline.lines, &self.outline.lines[line]);
        let is_alike = |other: &&OutlineLine| other.pattern.words() == own.pattern.words();
        own.loops.len() <= head.map_or(0, |head| head.loops.len())
            && lines.iter().filter(is_alike).count() == 1
    }

    /// All lines of a list share one place, so that its items stay whole and in their order.
    fn place_of(&self, line: usize, head: Option<&OutlineLine>) -> usize {
        let outer = head.map_or(0, |head| head.loops.len());
        self.outline.lines[line].loops.get(outer).copied().unwrap_or(line)
    }
}
