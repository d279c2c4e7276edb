//! Prints: the new data, printed anew, gives each edit.

use ambit_template::ir::Tree;
use foldhash::HashSet;

use crate::roles::compare::{Difference, Sort, differences};

/// Where a reading differs from the print of its data.
#[derive(Default)]
pub struct Printed {
    /// Printing would undo an edit there.
    pub undone: Vec<Difference>,
    /// Nobody has touched that text. Whether it may change is for the other checks to say.
    pub stale: Vec<Difference>,
}

/// Compares a `reading` with the `new` trace. Unless it `may_be_stale`, all of its text counts as edited.
pub fn check<'e>(reading: &Tree, new: &Tree, edited: &dyn Fn() -> &'e Edited, may_be_stale: bool) -> Printed {
    let is_undone = |difference: &Difference| !may_be_stale || edited().has(reading, difference);
    let (mut undone, stale): (Vec<_>, Vec<_>) = differences(reading, new).into_iter().partition(is_undone);
    // Two arms may print alike, and then no text says which one a new item takes.
    if new.text == reading.text && undone.iter().all(|difference| edited().is_new(difference.at)) {
        undone.clear();
    }
    Printed { undone, stale }
}

/// Where a reading differs from the old data: what a person did, as opposed to text that is merely stale.
pub struct Edited {
    /// `None` if there is no old data, so that all is new.
    direct: Option<HashSet<(usize, Sort)>>,
    /// The events inside new items and branches.
    new: HashSet<usize>,
}

impl Edited {
    pub fn new(tree: &Tree, old: Option<&Tree>) -> Edited {
        let found = old.map(|old| differences(tree, old));
        let wholes =
            found.iter().flatten().filter(|difference| matches!(difference.sort, Sort::Extra | Sort::Arm));
        let new = wholes.flat_map(|whole| whole.at + 1..tree.after(whole.at)).collect();
        Edited {
            direct: found
                .map(|found| found.iter().map(|difference| (difference.at, difference.sort)).collect()),
            new,
        }
    }

    fn is_new(&self, at: usize) -> bool {
        self.direct.is_none() || self.new.contains(&at)
    }

    /// Whether printing would undo an edit at `difference`.
    pub fn has(&self, tree: &Tree, &Difference { sort, at, .. }: &Difference) -> bool {
        let is_derived = |at: usize| tree.node(at).traits.derived;
        let Some(direct) = &self.direct else { return sort != Sort::Missing && !is_derived(at) };
        // Numbering in a new item is put right, as the item was most likely copied from another.
        let is_edited = |at: usize, sort: Sort| {
            direct.contains(&(at, sort))
                || matches!(sort, Sort::Hole | Sort::Arm | Sort::Extra)
                    && !is_derived(at)
                    && self.new.contains(&at)
        };
        // A stale item that a person has edited is gone from the data, and the edit with it.
        let holds_edit =
            |at: usize| !is_derived(at) && (is_edited(at, Sort::Hole) || is_edited(at, Sort::Arm));
        is_edited(at, sort) || sort == Sort::Extra && (at..tree.after(at)).any(holds_edit)
    }
}
