//! The part of Owed for edits whose other half is held back: no item goes, or comes again, while that shows it.

use ambit_base::diagnostic::quote;
use foldhash::{HashMap, HashSet};

use super::heirs::{split, words};
use super::{Breach, Check};
use crate::roles::compare::Sort;
use crate::roles::{Act, Cause, Proposal, has_words, meet, shown_holes};

pub fn check<'c>(proposal: &Proposal, causes: impl Fn() -> &'c Vec<Cause>) -> Vec<Breach> {
    let (old, reading) = (proposal.old.trace, proposal.reading);
    let changes = proposal.changes().iter().filter(|one| matches!(one.sort, Sort::Missing | Sort::Extra));
    if proposal.held.is_empty() || changes.clone().next().is_none() {
        return Vec::new();
    }
    let held = HashSet::from_iter(proposal.held.iter().flat_map(|held| split(held.typed)));
    let mut counts = HashMap::<&str, usize>::default();
    shown_holes(old, 0)
        .flat_map(|at| split(old.text_of(at)))
        .for_each(|word| *counts.entry(word).or_default() += 1);
    let overridden = proposal.held.iter().filter(|held| !held.printed.is_empty());
    let overridden = overridden.flat_map(|held| old.events_around(held.printed.start));
    let overridden = HashSet::from_iter(overridden.filter(|&at| old.is_item(at)).map(|at| old.digest(at)));

    let mut breaches = Vec::new();
    for change in changes {
        let (would, is_culprit): (_, &dyn Fn(&Cause) -> bool) = if change.sort == Sort::Missing {
            let mut own = words(old, change.printed);
            own.retain(|word| counts.get(word) == Some(&1) && has_words(word));
            let standing = Vec::from_iter(own.intersection(&held).copied());
            // One of several words may well be taken over by another item.
            let Some(word) = standing.iter().min().filter(|_| 2 * standing.len() > own.len()) else {
                continue;
            };
            let item = old.events[change.printed].range();
            let would = format!("remove the item with {}, which the text has only moved", quote(word));
            (would, &move |cause| cause.act == Act::DeletedItem && meet(&cause.spot.printed, &item))
        } else if overridden.contains(&reading.digest(change.at)) {
            let would = "copy an item that the text has only moved".to_owned();
            (would, &|cause| cause.act == Act::NewItem && cause.spot.event == Some(change.at))
        } else {
            continue;
        };
        let culprits = causes().iter().filter(|cause| is_culprit(cause)).map(|cause| cause.spot.clone());
        breaches.push(Breach::new(Check::Owed, would, culprits));
    }
    breaches
}
