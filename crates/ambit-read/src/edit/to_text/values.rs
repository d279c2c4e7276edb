//! Which line of a changed value is which old one.
//!
//! One hole may print a whole list, as `to_yaml` does. No event tells where its items are, so blocks by indentation
//! stand in for them. Otherwise a comment would stay at its offset, and end up in another item.

use std::ops::Range;

use ambit_base::diff::Hunk;
use ambit_base::source::{indentation, lines_in};
use ambit_base::stack;
use ambit_base::value::align::{Feature, Items, MOST_FEATURES, align};
use ambit_base::value::digest;
use ambit_template::ir::{NodeKind, Tree, is_word};

/// The lines of the value `old` that `new` still has or has changed, and their line breaks. Each is a range of a text.
pub fn paired_lines(old: (&str, Range<usize>), new: (&str, Range<usize>)) -> Vec<Hunk> {
    let [old_lines, new_lines] =
        [&old, &new].map(|(text, range)| Vec::from_iter(lines_in(text, range.clone())));
    let mut pairs = Vec::new();
    pair(&Blocks::new(old.0, &old_lines), &Blocks::new(new.0, &new_lines), &mut pairs);
    pairs
}

fn pair(old: &Blocks, new: &Blocks, pairs: &mut Vec<Hunk>) {
    for (at, origin) in align(old, new).into_iter().enumerate() {
        let Some(origin) = origin.filter(|&origin| old.may_become(origin, new, at)) else { continue };
        let (ours, theirs) = (old.blocks[origin], new.blocks[at]);
        let (before, after) = (old.content(&ours[0]), new.content(&theirs[0]));
        if before.end < ours[0].end && after.end < theirs[0].end {
            pairs.push(Hunk { before: before.end..ours[0].end, after: after.end..theirs[0].end });
        }
        pairs.push(Hunk { before, after });
        stack::grow(|| pair(&Blocks::new(old.text, &ours[1..]), &Blocks::new(new.text, &theirs[1..]), pairs));
    }
}

struct Blocks<'a> {
    text: &'a str,
    /// Each is a line, and those below it that are indented further.
    blocks: Vec<&'a [Range<usize>]>,
}

impl<'a> Blocks<'a> {
    fn new(text: &'a str, mut lines: &'a [Range<usize>]) -> Self {
        let depth = |line: &Range<usize>| indentation(text, line.start).len();
        let mut blocks = Vec::new();
        while let Some(head) = lines.first() {
            let below = lines[1..].iter().take_while(|line| depth(line) > depth(head)).count();
            let (block, rest) = lines.split_at(1 + below);
            blocks.push(block);
            lines = rest;
        }
        Blocks { text, blocks }
    }

    /// `line` without its line break.
    fn content(&self, line: &Range<usize>) -> Range<usize> {
        line.start..line.start + self.text[line.clone()].trim_end_matches('\n').len()
    }

    fn words(&self, block: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.blocks[block].iter().map(|line| self.text[line.clone()].trim())
    }

    /// The aligner pairs whatever stands in the same place. But a setting does not become one with another key, nor a
    /// block one with which it has no line in common.
    fn may_become(&self, block: usize, new: &Blocks, other: usize) -> bool {
        let (ours, theirs) = (self.features(block), new.features(other));
        match ours.len().min(theirs.len()) {
            1 => ours[0].label == theirs[0].label,
            _ => ours.iter().any(|line| theirs.contains(line)),
        }
    }
}

impl<'a> Items for Blocks<'a> {
    fn count(&self) -> usize {
        self.blocks.len()
    }

    fn digests(&self) -> Vec<u64> {
        (0..self.count()).map(|block| self.words(block).fold(0, |all, line| digest(&(all, line)))).collect()
    }

    fn features(&self, block: usize) -> Vec<Feature<'_>> {
        let feature = |line: &'a str| {
            // An item of a list has no key, though it may be `host:80`.
            let is_scalar = line.starts_with("- ") && !line.contains(": ") && !line.ends_with(':');
            let (key, value) = line.split_once([':', '=']).filter(|_| !is_scalar).unwrap_or(("", line));
            Feature { label: digest(key), text: value.into() }
        };
        self.words(block).take(MOST_FEATURES).map(feature).collect()
    }
}

/// Whether the event is a branch that prints one word, as `yes` or `no`. To whoever edits it, that is a value.
pub fn is_chosen_word(tree: &Tree, at: usize) -> bool {
    let (node, text) = (tree.node(at), tree.text_of(at));
    matches!(node.kind, NodeKind::Branch(_))
        && node.traits.holes == 0
        && !text.is_empty()
        && text.bytes().all(is_word)
}
