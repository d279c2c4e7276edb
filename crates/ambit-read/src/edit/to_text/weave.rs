//! Makes one text of a clean one and the overrides that have been placed in it.

use std::borrow::Cow;
use std::ops::Range;

use ambit_base::source::is_line_start;

use crate::edit::moves::Move;
use crate::edit::overrides::Override;

pub struct Carried {
    pub text: String,
    pub overrides: Vec<Override>,
    pub moves: Vec<Move>,
    /// The typed ranges that had no room, as another override covers their place.
    pub lost: Vec<Range<usize>>,
}

/// Where an override goes among others at the same place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Clings {
    /// To the text before it.
    Back,
    Loosely,
    /// To the line below, as a decorator does.
    Down,
    /// To the text after it.
    Forth,
}

/// An override with its place in the new text.
#[derive(Clone)]
pub struct Placed<'a> {
    pub clean: Range<usize>,
    pub text: Cow<'a, str>,
    /// What it was in the old text.
    pub source: Override,
    pub adds_lines: bool,
    /// The moved lines in `text`, with their places in the new clean text.
    pub(super) moves: Vec<Move>,
    pub(super) clings: Clings,
}

impl<'a> Placed<'a> {
    /// `one` of the text `typed`, in place of `clean`.
    pub fn new(one: &Override, typed: &'a str, clean: Range<usize>) -> Self {
        let (text, adds_lines) = (typed[one.typed.clone()].into(), one.adds_lines(typed));
        let clings = if clean.is_empty() { Clings::Back } else { Clings::Forth };
        Placed { clean, text, source: one.clone(), adds_lines, moves: Vec::new(), clings }
    }

    pub fn into_owned(self) -> Placed<'static> {
        Placed { text: self.text.into_owned().into(), ..self }
    }
}

/// What stood at one point and still does keeps its order, whatever each part clings to.
pub fn keep_order(placed: &mut [Placed]) {
    for at in 1..placed.len() {
        let (last, next) = (&placed[at - 1], &placed[at]);
        if last.source.typed.end == next.source.typed.start && last.clean == next.clean {
            placed[at].clings = last.clings.max(next.clings);
        }
    }
}

/// Puts overrides into the clean text `new`.
pub fn weave(new: &str, mut placed: Vec<Placed>) -> Carried {
    placed.sort_by_key(|one| (one.clean.start, !one.clean.is_empty(), one.clings));
    let (mut text, mut done) = (String::with_capacity(new.len()), 0);
    let (mut overrides, mut moves, mut lost) = (Vec::new(), Vec::new(), Vec::new());
    for one in placed {
        if one.clean.start < done {
            lost.push(one.source.typed);
            continue;
        }
        text += &new[done..one.clean.start];
        let start = text.len();
        // An item may have come to end a text that lacks its last line break.
        if one.adds_lines && !is_line_start(&text, start) {
            text.push('\n');
        }
        let at = text.len();
        moves.extend(
            one.moves
                .into_iter()
                .map(|line| Move { typed: at + line.typed.start..at + line.typed.end, ..line }),
        );
        text += &one.text;
        done = one.clean.end;
        overrides.push(Override { clean: one.clean, typed: start..text.len(), origin: one.source.origin });
    }
    Carried { text: text + &new[done..], overrides, moves, lost }
}
