//! The lines with no values that have moved along with others: the heading of a section, or the `}` of a block.
//!
//! Alone they are too common to be known again. Taken for the person's own, they would stay when their item or option goes.

use std::ops::Range;

use ambit_base::source::{indentation, trimmed};
use ambit_template::ir::Tree;
use foldhash::HashSet;

use super::moves::Move;
use super::script::packed;

/// Each line is compared with so many. Few blocks have more lines in a row that show no value.
const REACH: usize = 32;

type Lines<'l> = &'l [Range<usize>];

/// The further moves among the `struck` lines of `tree` and the `added` lines of `typed`, both in order.
pub fn companions(
    (tree, struck): (&Tree, Lines),
    (typed, added): (&str, Lines),
    known: &[Move],
) -> Vec<Move> {
    let mut sources = HashSet::from_iter(known.iter().map(|line| line.printed.start));
    let mut targets = HashSet::from_iter(known.iter().map(|line| line.typed.start));
    let index =
        |lines: Lines, line: &Range<usize>| lines.binary_search_by_key(&line.start, |own| own.start).ok();
    let anchors = known.iter().filter_map(|line| index(struck, &line.printed).zip(index(added, &line.typed)));
    let (anchors, mut found) = (Vec::from_iter(anchors), Vec::new());
    // A diff may take the `}` above a moved block for the one at its end, so the two sides may go on in opposite directions.
    for (down, onward) in [(1, 1), (-1, -1), (1, -1), (-1, 1)] {
        for &(from, to) in &anchors {
            let own = in_a_row(struck, from, down).take_while(|line| !sources.contains(&line.start));
            let arrivals = in_a_row(added, to, onward).take_while(|line| !targets.contains(&line.start));
            let (own, arrivals) = (Vec::from_iter(own.take(REACH)), Vec::from_iter(arrivals.take(REACH)));
            let mut arrivals = &arrivals[..];
            for printed in own {
                let words = trimmed(&tree.text, printed.clone());
                // A block of the person's own inside this one ends with a `}` too, but deeper.
                let is_same = |line: &&Range<usize>| {
                    let level = |text: &str, line: usize, anchor: usize| {
                        indentation(text, line).len().cmp(&indentation(text, anchor).len())
                    };
                    packed(&tree.text[words.clone()]) == packed(&typed[(*line).clone()])
                        && level(&tree.text, printed.start, struck[from].start)
                            == level(typed, line.start, added[to].start)
                };
                let Some(at) = arrivals.iter().position(is_same).filter(|_| !words.is_empty()) else {
                    continue;
                };
                let line = arrivals[at];
                arrivals = &arrivals[at + 1..];
                sources.insert(printed.start);
                targets.insert(line.start);
                // What the template always prints cannot go.
                if tree.events_around(words.start).into_iter().any(|at| at > 0 && tree.is_owner(at)) {
                    found.push(Move { printed: printed.clone(), typed: line.clone(), was: None });
                }
            }
        }
    }
    found
}

/// The `lines` that follow the one at `start` by this `step`, with no other text between them.
fn in_a_row(lines: Lines<'_>, start: usize, step: isize) -> impl Iterator<Item = &Range<usize>> {
    let next = move |&at: &usize| {
        let next = at.checked_add_signed(step).filter(|&next| next < lines.len())?;
        (lines[at.min(next)].end == lines[at.max(next)].start).then_some(next)
    };
    std::iter::successors(Some(start), next).skip(1).map(|at| &lines[at])
}
