//! What patches would do to the template that the edit does not show.
//!
//! Printing proves a patch right for one set of data. The text shows neither that a word was a hole, nor that a line
//! had a condition, nor the lines that other data would print, and all of those are other projects' concern.

use std::ops::Range;

use ambit_base::diff::words;
use ambit_base::source::{is_line_start, lines_in, trimmed};
use ambit_template::ir::{Block, NodeKind, Tree};

use super::places::tag_of;
use crate::edit::overrides::Override;
use crate::roles::has_words;

/// An override with the items and branches that own it, and the source that its patch writes.
pub struct Rewrite {
    pub one: Override,
    pub owners: Vec<usize>,
    pub source: String,
}

#[derive(Clone, Copy)]
pub enum Loss {
    /// Words would take the place of a hole.
    Hole,
    /// A moved line would leave a condition or a loop, or come under one.
    Logic,
    /// Lines that only other data prints would stay behind, without those that they stand among.
    HiddenLines,
}

/// The first loss, with the override that causes it and the event of `tree` that suffers it.
/// If the promotion `is_literal`, words are meant to stand for values.
pub fn first_loss<'r>(
    tree: &Tree,
    typed: &str,
    rewrites: &'r [Rewrite],
    is_literal: bool,
) -> Option<(Loss, &'r Override, usize)> {
    // Each deleted line is an override, and so are the lines that are typed in their place.
    let runs = Vec::from_iter(rewrites.chunk_by(|a, b| a.one.clean.end == b.one.clean.start));
    for (index, run) in runs.iter().enumerate() {
        let gone = run[0].one.clean.start..run[run.len() - 1].one.clean.end;
        let in_place = Vec::from_iter(run.iter().filter(|new| has_words(&typed[new.one.typed.clone()])));
        let elsewhere = runs[..index].iter().chain(&runs[index + 1..]).copied().flatten();
        let elsewhere = Vec::from_iter(elsewhere.filter(|new| new.one.adds_lines(typed)));
        for Rewrite { one, .. } in *run {
            for line in lines_in(&tree.text, one.clean.clone()) {
                let line = line.start.max(one.clean.start)..line.end.min(one.clean.end);
                let moved = destination(tree, &line, typed, &elsewhere);
                let successors = Vec::from_iter(in_place.iter().copied().chain(moved));
                let hole = lost_hole(tree, &line, &successors).filter(|_| !is_literal);
                let logic = moved.and_then(|new| lost_logic(tree, &line, &gone, new));
                if let Some((loss, at)) = logic.or(hole.map(|at| (Loss::Hole, at))) {
                    return Some((loss, one, at));
                }
            }
        }
        let is_amid = |&at: &usize| {
            let pos = (tree.events[at].start as usize).max(gone.start);
            has_words(&tree.text[gone.start..pos]) && has_words(&tree.text[pos..gone.end])
        };
        if let Some(at) = hidden_lines(tree, gone.clone()).find(is_amid) {
            return Some((Loss::HiddenLines, &run[0].one, at));
        }
    }
    None
}

/// Where among the `added` lines the deleted `line` stands now, as it was or with most of its words.
fn destination<'r>(
    tree: &Tree,
    line: &Range<usize>,
    typed: &str,
    added: &[&'r Rewrite],
) -> Option<&'r Rewrite> {
    fn solid_words(line: &str) -> Vec<&str> {
        words(line).into_iter().filter(|word| has_words(word)).collect()
    }
    if !is_line_start(&tree.text, line.start) || !is_line_start(&tree.text, line.end) {
        return None;
    }
    let old = solid_words(&tree.text[line.clone()]);
    let is_alike = |new: &str| {
        let new = solid_words(new);
        2 * old.iter().filter(|word| new.contains(word)).count() > old.len().max(new.len())
    };
    added.iter().copied().find(|new| typed[new.one.typed.clone()].lines().any(is_alike))
}

/// A hole in `range` that none of its `successors` has. With no successors it is deleted, as the edit shows.
fn lost_hole(tree: &Tree, range: &Range<usize>, successors: &[&Rewrite]) -> Option<usize> {
    let is_lost = |&at: &usize| {
        let (hole, tag) = (tree.events[at].range(), tree.module.sources.snippet(tag_of(tree, at)));
        let is_inside = range.start < hole.end && hole.start < range.end;
        is_inside && !successors.iter().any(|new| new.source.contains(tag))
    };
    tree.holes_at(range.clone()).filter(|_| !successors.is_empty()).find(is_lost)
}

/// What a `line` is parted from when it moves to `new`. It is one of those that are `gone` from their place.
fn lost_logic(tree: &Tree, line: &Range<usize>, gone: &Range<usize>, new: &Rewrite) -> Option<(Loss, usize)> {
    // Nothing tells whether hidden lines belong to those above them or below.
    if let Some(at) = hidden_lines(tree, gone.clone()).chain(hidden_lines(tree, new.one.clean.clone())).next()
    {
        return Some((Loss::HiddenLines, at));
    }
    let words = trimmed(&tree.text, line.clone());
    let around = tree.events_around(words.start);
    let starts_inside =
        tree.events_within(words.clone()).filter(|&at| (tree.events[at].end as usize) < line.end);
    let mut own = around
        .iter()
        .copied()
        .chain(starts_inside)
        .filter(|&at| tree.is_owner(at) || tree.is_loop(at) && tree.text_of(at).is_empty());
    let left = own.find(|at| !new.owners.contains(at));
    let entered = || new.owners.iter().copied().find(|at| tree.is_owner(*at) && !around.contains(at));
    left.or_else(entered).map(|at| (Loss::Logic, at))
}

/// The branches and loops in `range`, or at its ends, that print no words here and whole lines for other data.
fn hidden_lines(tree: &Tree, range: Range<usize>) -> impl Iterator<Item = usize> {
    let has_lines = |block: &Block| {
        block.iter().map(|&id| tree.module.node(id)).any(|node| match &node.kind {
            NodeKind::Text(text) => text.contains('\n'),
            NodeKind::Hole(_) => false,
            _ => !node.traits.silent,
        })
    };
    let is_hidden = move |&at: &usize| match &tree.node(at).kind {
        NodeKind::Branch(arms) => arms.iter().any(|arm| has_lines(&arm.body)),
        NodeKind::Loop(each) => has_lines(&each.body),
        _ => false,
    };
    // With `{%- if %}`, they start before the line break of the line above.
    let start = range.start - usize::from(tree.text[..range.start].ends_with('\n'));
    tree.events_within(start..range.end).filter(|&at| tree.text_of(at).trim().is_empty()).filter(is_hidden)
}
