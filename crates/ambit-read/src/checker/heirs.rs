//! The part of Owed that doubts the pairing of items: lines that may as well be another item's edit none.
//!
//! If an item is deleted and its neighbour is edited, what is left resembles both. A wrong guess gives one the
//! hidden fields of the other. The script follows that guess, so only the values can tell.

use ambit_base::diff::Hunk;
use ambit_base::source::trimmed;
use ambit_template::ir::Tree;
use foldhash::{HashMap, HashSet};

use super::{Breach, Check};
use crate::roles::compare::{Difference, Sort};
use crate::roles::{Act, Cause, Proposal, Spot, edits_at, is_telling, meet, shown_holes};

/// An item of the reading, and the old one that it is taken for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Heir {
    at: usize,
    printed: usize,
}

/// The old items that the text has no more, by the places where their words start and end.
struct Gaps<'a> {
    old: &'a Tree<'a>,
    by_start: HashMap<usize, usize>,
    by_end: HashMap<usize, usize>,
}

pub fn check<'c>(proposal: &Proposal, causes: impl Fn() -> &'c Vec<Cause>) -> Vec<Breach> {
    let (old, reading, edits) = (proposal.old.trace, proposal.reading, proposal.edits);
    let struck = struck_items(proposal);
    let may_drop_item =
        |edit: &Hunk| edit.after.is_empty() || old.text[edit.before.clone()].lines().nth(1).is_some();
    if struck.is_empty() && !edits.iter().any(may_drop_item) || edits.iter().all(|edit| edit.after.is_empty())
    {
        return Vec::new();
    }
    let missing = proposal.changes().iter().filter(|one| one.sort == Sort::Missing).map(|one| one.printed);
    let gaps = Gaps::new(old, missing.filter(|&at| old.is_item(at)).chain(struck));
    let mut heirs =
        Vec::from_iter(proposal.changes().iter().flat_map(|change| heirs_around(proposal, change)));
    heirs.sort_unstable();
    heirs.dedup();
    heirs.retain(|&heir| {
        let has_rival = is_deleted(proposal, heir.printed) || gaps.siblings(heir.printed).next().is_some();
        // To hold back a part of an item that is replaced as a whole would mix the two.
        let mut around = reading.ancestors(heir.at).zip(old.ancestors(heir.printed)).skip(1);
        (has_rival && gaps.is_replaced(reading, heir) || gaps.donor(reading, heir).is_some())
            && !around
                .any(|(at, printed)| reading.is_item(at) && gaps.is_replaced(reading, Heir { at, printed }))
    });

    let ids = proposal.old.ids(heirs.iter().map(|heir| heir.printed));
    let breach = |heir: Heir| {
        let id = &ids.get(&heir.printed).filter(|ids| ids.is_stored)?.shown[0];
        let hides_fields =
            proposal.old.data.at(&id.0).parts().count() > shown_holes(old, heir.printed).count();
        let would = match gaps.donor(reading, heir) {
            Some(_) => format!("give `{id}` the values of an item of another list"),
            None if hides_fields => format!("give a new item the hidden fields of `{id}`"),
            None => return None,
        };
        let gone = gaps.siblings(heir.printed).chain(gaps.donor(reading, heir));
        Some(Breach::new(Check::Owed, would, culprits(proposal, heir, gone.collect(), causes())))
    };
    heirs.into_iter().filter_map(breach).collect()
}

/// All edits to an item, and the deletions of those `gone` beside it. With only some of them held back, the rest would
/// reach an item for which they were not meant.
fn culprits(proposal: &Proposal, heir: Heir, gone: Vec<usize>, causes: &[Cause]) -> Vec<Spot> {
    let words = |tree: &Tree, item: usize| trimmed(&tree.text, tree.events[item].range());
    let (typed, old) = (words(proposal.reading, heir.at), proposal.old.trace);
    let printed = Vec::from_iter(gone.into_iter().chain([heir.printed]).map(|item| words(old, item)));
    let is_own = |cause: &Cause| {
        !cause.spot.range.is_empty() && meet(&cause.spot.range, &typed)
            || !cause.spot.printed.is_empty() && printed.iter().any(|item| meet(&cause.spot.printed, item))
    };
    // Another loop may show these items too, and must not delete or rename them alone.
    let deleted = causes.iter().filter(|cause| cause.act == Act::DeletedItem && is_own(cause));
    let deleted = Vec::from_iter(deleted.filter_map(|cause| cause.item.as_ref()));
    let name = shown_holes(proposal.reading, heir.at).next().map(|hole| proposal.reading.text_of(hole));
    let is_copy = |cause: &Cause| match &cause.item {
        Some(item) => deleted.contains(&item),
        None => is_telling(&cause.typed) && name == Some(&cause.typed),
    };
    causes.iter().filter(|cause| is_own(cause) || is_copy(cause)).map(|cause| cause.spot.clone()).collect()
}

/// The items that have a `change` inside them.
fn heirs_around(proposal: &Proposal, change: &Difference) -> impl Iterator<Item = Heir> {
    let (old, reading) = (proposal.old.trace, proposal.reading);
    let at = if change.sort == Sort::Extra { reading.parent(change.at) } else { Some(change.at) };
    let printed =
        if change.sort == Sort::Missing { old.parent(change.printed) } else { Some(change.printed) };
    let pairs = at
        .zip(printed)
        .into_iter()
        .flat_map(|(at, printed)| reading.ancestors(at).zip(old.ancestors(printed)));
    pairs.filter(|&(at, _)| reading.is_item(at)).map(|(at, printed)| Heir { at, printed })
}

/// The items whose deletion stays in the text. Their neighbours are no more surely the ones that are left.
fn struck_items(proposal: &Proposal) -> Vec<usize> {
    let (old, mut items) = (proposal.old.trace, Vec::new());
    for held in proposal.held.iter().filter(|held| held.typed.is_empty() && !held.printed.is_empty()) {
        let is_covered = |&at: &usize| {
            let words = trimmed(&old.text, old.events[at].range());
            old.is_item(at) && held.printed.start <= words.start && words.end <= held.printed.end
        };
        let around = old.events_around(held.printed.start).into_iter();
        items.extend(around.chain(old.events_within(held.printed.clone())).filter(is_covered));
    }
    items
}

/// Whether all lines of the old `item` are deleted. Those of one that moves with the item around it are too, and it is
/// still in its place there.
fn is_deleted(proposal: &Proposal, item: usize) -> bool {
    let old = proposal.old.trace;
    let is_covered = |item: usize| {
        let words = trimmed(&old.text, old.events[item].range());
        let covers = |edit: &Hunk| {
            edit.after.is_empty() && edit.before.start <= words.start && words.end <= edit.before.end
        };
        !words.is_empty() && edits_at(proposal.edits, |edit| &edit.before, words.clone()).any(covers)
    };
    is_covered(item) && !old.ancestors(item).skip(1).any(|outer| old.is_item(outer) && is_covered(outer))
}

impl<'a> Gaps<'a> {
    fn new(old: &'a Tree<'a>, items: impl Iterator<Item = usize>) -> Self {
        let (mut by_start, mut by_end) = (HashMap::default(), HashMap::default());
        for item in items {
            let words = trimmed(&old.text, old.events[item].range());
            by_start.entry(words.start).or_insert(item);
            by_end.entry(words.end).or_insert(item);
        }
        Gaps { old, by_start, by_end }
    }

    /// Those with no words between them and the old `item`.
    fn beside(&self, item: usize) -> impl Iterator<Item = usize> {
        let (text, words) = (&*self.old.text, trimmed(&self.old.text, self.old.events[item].range()));
        let is_layout = |sign: char| sign.is_whitespace() || sign == ',';
        let above = self.by_end.get(&text[..words.start].trim_end_matches(is_layout).len());
        let above = above.or_else(|| self.by_end.get(&text[..words.start].trim_end().len()));
        let below = self.by_start.get(&(text.len() - text[words.end..].trim_start_matches(is_layout).len()));
        let below = below.or_else(|| self.by_start.get(&(text.len() - text[words.end..].trim_start().len())));
        above.into_iter().chain(below).copied()
    }

    fn siblings(&self, item: usize) -> impl Iterator<Item = usize> {
        self.beside(item).filter(move |&other| self.old.events[other].node == self.old.events[item].node)
    }

    /// Whether the values of `heir` speak no more for its old item than for a neighbour, or than for a new one.
    fn is_replaced(&self, reading: &Tree, Heir { at, printed }: Heir) -> bool {
        let (old, shown, had) = (self.old, words(reading, at), words(self.old, printed));
        // A value that the neighbour had too does not tell which of the two is left.
        let own = self.siblings(printed).fold(had.clone(), |own, other| &own - &words(old, other));
        let kept = shown.intersection(&own).count();
        let has_name_of = |item: usize| {
            let mut names = shown_holes(old, item).filter(|&hole| old.shows_name_of(item, hole));
            names.any(|name| split(old.text_of(name)).all(|word| shown.contains(word)))
        };
        let is_rival = |other: usize| {
            has_name_of(other) || (&words(old, other) - &had).intersection(&shown).count() >= kept
        };
        !own.is_empty() && (kept == 0 || !has_name_of(printed) && self.siblings(printed).any(is_rival))
    }

    /// The neighbour from another list of which `heir` has all values, where it has none of its own left.
    fn donor(&self, reading: &Tree, Heir { at, printed }: Heir) -> Option<usize> {
        let old = self.old;
        self.beside(printed).filter(|&other| old.events[other].node != old.events[printed].node).find(
            |&other| {
                let (shown, given) = (words(reading, at), words(old, other));
                given.len() > 1 && given.is_subset(&shown) && shown.is_disjoint(&words(old, printed))
            },
        )
    }
}

/// The words of the values of an item. Two neighbouring holes may part them in another way than before.
pub(super) fn words<'t>(tree: &'t Tree, item: usize) -> HashSet<&'t str> {
    let values = shown_holes(tree, item).map(|at| tree.text_of(at));
    values.flat_map(|value| split(tree.renamed.get(value).map_or(value, String::as_str))).collect()
}

pub(super) fn split(value: &str) -> impl Iterator<Item = &str> {
    value.split([' ', '\t', '\n', ',']).filter(|word| !word.is_empty())
}
