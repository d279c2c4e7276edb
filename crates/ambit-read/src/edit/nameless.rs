//! Items of several lines that a person's new overrides have left with nothing to be known by.
//!
//! Such an item has rather been deleted, and a diff has taken the lines of another for what is left of it. If it took
//! their edits, it would be half the one and half the other.

use std::cell::LazyCell;
use std::ops::Range;

use ambit_base::diff::{self, Hunk};
use ambit_base::source::{trimmed, whole_lines};
use ambit_template::ir::Tree;
use foldhash::HashMap;

use crate::roles::{is_telling, shown_holes};

/// The words of those items in `tree`, in order. Their names are gone, or else all their telling values are.
/// The `overrides` go from that tree to the `typed` text, and `is_edited` tells where the data takes an edit.
pub fn nameless_items(
    tree: &Tree,
    typed: &str,
    overrides: &[Hunk],
    is_edited: impl Fn(Range<usize>) -> bool,
) -> Vec<Range<usize>> {
    let overlaps = |a: &Range<usize>, b: &Range<usize>| a.start < b.end && b.start < a.end;
    let mut struck = HashMap::<usize, Vec<usize>>::default();
    for Hunk { before, .. } in overrides.iter().filter(|one| !one.before.is_empty()) {
        for hole in tree.holes_at(before.clone()).filter(|&hole| overlaps(&tree.events[hole].range(), before))
        {
            let item = tree.ancestors(hole).find(|&at| tree.is_item(at));
            item.into_iter().for_each(|item| struck.entry(item).or_default().push(hole));
        }
    }
    let own_lines = LazyCell::new(|| {
        let mut by_first_word = HashMap::<_, Vec<_>>::default();
        let lines = overrides.iter().flat_map(|one| typed[one.after.clone()].lines());
        lines.for_each(|line| by_first_word.entry(first_word(line)).or_default().push(line));
        by_first_word
    });
    let has_moved = |hole: usize| {
        let line = &tree.text[whole_lines(&tree.text, tree.events[hole].range())];
        own_lines
            .get(&first_word(line))
            .is_some_and(|lines| lines.iter().any(|own| own.contains(tree.text_of(hole))))
    };
    let is_nameless = |&(&item, struck): &(&usize, &Vec<usize>)| {
        let is_lost = |hole: usize| struck.contains(&hole) && !has_moved(hole);
        let holes = shown_holes(tree, item);
        let name = holes.clone().find(|&at| tree.shows_name_of(item, at)).or(holes.clone().next());
        let mut telling = holes.filter(|&hole| is_telling(tree.text_of(hole)));
        let has_lost_name = telling.clone().any(|hole| Some(hole) == name && is_lost(hole));
        tree.text_of(item).trim().contains('\n')
            && struck.iter().any(|&hole| is_lost(hole))
            && (has_lost_name || telling.all(|hole| is_lost(hole) || is_edited(tree.events[hole].range())))
    };
    let items = struck.iter().filter(is_nameless);
    let mut items = Vec::from_iter(items.map(|(&item, _)| trimmed(&tree.text, tree.events[item].range())));
    items.sort_by_key(|item| item.start);
    items
}

pub fn is_in_any(items: &[Range<usize>], range: &Range<usize>) -> bool {
    items.iter().any(|item| item.start < range.end && range.start < item.end)
}

fn first_word(line: &str) -> Option<&str> {
    diff::words(line.trim_start()).into_iter().next()
}
