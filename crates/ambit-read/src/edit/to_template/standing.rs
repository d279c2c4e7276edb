//! Tells changes to the template's words from what the template leaves to the person.
//!
//! A method's body or a comment belongs to its item. If it went along with a word on the same line, every item would get it.

use std::ops::Range;

use ambit_template::ir::{NodeKind, Tree};

use crate::edit::overrides::{Origin, Override};

/// What a difference between the print and the text is to the template. What is likelier meant for it comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Override,
    /// Layout, a comment, or text inside `DEFAULT` or `FINAL`.
    Allowed,
    /// Free text that has been laid out anew with the words around it. No part of that is a change by itself.
    AroundFreeText,
}

/// One for each of `overrides`, which set `typed` apart from the text of `tree`.
pub fn standings(overrides: &[Override], tree: &Tree, typed: &str) -> Vec<Standing> {
    let is_free = |&at: &usize| matches!(tree.node(at).kind, NodeKind::Default { .. } | NodeKind::Final(_));
    let free = Vec::from_iter((0..tree.events.len()).filter(is_free).map(|at| tree.events[at].range()));
    let is_layout = |one: &Override| one.is_layout(&tree.module.syntax, &tree.text, typed);
    // A comparison by lines cuts lines that were joined into an insertion and some deletions.
    let is_one_change = |a: &Override, b: &Override| {
        tree.text.get(a.clean.end..b.clean.start).is_some_and(|between| between.trim().is_empty())
    };
    let mut standings = Vec::new();
    for parts in overrides.chunk_by(is_one_change) {
        let (first, last) = (&parts[0], &parts[parts.len() - 1]);
        let (clean, typed) = (first.clean.start..last.clean.end, first.typed.start..last.typed.end);
        let met = free.iter().find(|free| free.start <= clean.end && clean.start <= free.end);
        let standing = match met {
            Some(free) if has_only_blanks_outside(&tree.text, &clean, free) => Standing::Allowed,
            Some(free) if free.start < clean.end && clean.start < free.end => Standing::AroundFreeText,
            _ if parts.len() > 1 && is_layout(&Override { clean, typed, origin: Origin::New }) => {
                Standing::Allowed
            }
            _ => Standing::Override,
        };
        let of_part =
            |part: &Override| if is_layout(part) { standing.max(Standing::Allowed) } else { standing };
        standings.extend(parts.iter().map(of_part));
    }
    standings
}

fn has_only_blanks_outside(text: &str, range: &Range<usize>, inner: &Range<usize>) -> bool {
    let sides = [range.start.min(inner.start)..inner.start, inner.end..range.end.max(inner.end)];
    sides.into_iter().all(|side| text[side].trim().is_empty())
}
