//! Collects the items that leave one list and turn up in another, while edits are carried back.
//!
//! Each list pairs only its own items, so on its own it would see a deletion or an insertion, and the
//! fields that are not shown would be lost. A second run, which knows the arrivals, keeps those.
//! An item that moves to where another has gone looks like an edit of that one, and takes a run more to part them.

use foldhash::{HashMap, HashSet};

use super::{Edited, Feature, Stray, moved, replaced, successors};
use crate::value::Value;

#[derive(Default)]
pub struct Strays {
    /// The ids of the items that only seem to be edited. `None` in the first run, which finds them.
    replacements: Option<HashSet<u64>>,
    /// The edited items that have another name than they had.
    renamed: Vec<Edited>,
    is_last_run: bool,
    /// What an earlier run has found: by its id, the old item that a seemingly new one is.
    pub arrivals: HashMap<u64, Value>,
    /// The digests of the hidden items that a filter shows again: as this run finds them, and as earlier ones have.
    returning: HashSet<u64>,
    returned: HashSet<u64>,
    dropped: Vec<Stray>,
    added: Vec<Stray>,
    /// For each dropped item, a hash of what was shown of it, and the item in the data.
    sources: Vec<(u64, Value)>,
    /// For each added item, a hash of what is shown of it, and its id.
    ids: Vec<(u64, u64)>,
}

impl Strays {
    pub fn drop(&mut self, stray: Stray, shown: u64, source: &Value) {
        self.dropped.push(stray);
        self.sources.push((shown, source.clone()));
    }

    pub fn add(&mut self, stray: Stray, shown: u64, id: u64) {
        self.added.push(stray);
        self.ids.push((shown, id));
    }

    pub fn note_return(&mut self, item: &Value) {
        self.returning.insert(item.digest());
    }

    pub fn has_returned(&self, item: &Value) -> bool {
        !self.returned.is_empty() && self.returned.contains(&item.digest())
    }

    /// Whether `edit` is known to be a new item in the place of a dropped one. `features` has those of both.
    pub fn is_replaced<'a>(
        &mut self,
        edit: Edited,
        features: impl FnOnce() -> [Vec<Feature<'a>>; 2],
    ) -> bool {
        if let Some(replacements) = &self.replacements {
            return replacements.contains(&edit.id);
        }
        // That one lone value turns up in another list too may well be chance.
        let [old, new] = features();
        if old.len() > 1 && new.len() > 1 && old[0] != new[0] {
            self.renamed.push(edit);
        }
        false
    }

    /// What the next run starts with, if one is needed. `old` holds all that the strays were taken from.
    pub fn next_run(mut self, old: &Value) -> Option<Strays> {
        let replacements = match self.replacements.take() {
            _ if self.is_last_run => return None,
            Some(known) => known,
            None => match self.find_replacements() {
                found if found.is_empty() => found,
                found => return Some(Strays { replacements: Some(found), ..Strays::default() }),
            },
        };
        let arrivals = self.find_arrivals(old);
        let replacements = Some(replacements);
        (!arrivals.is_empty() || !self.returning.is_empty()).then(|| Strays {
            returned: self.returning,
            arrivals,
            replacements,
            is_last_run: true,
            ..Strays::default()
        })
    }

    fn find_replacements(&self) -> HashSet<u64> {
        let left = self.dropped.iter().zip(&self.sources).map(|(stray, (shown, _))| (stray.family, *shown));
        let joined = self.added.iter().zip(&self.ids).map(|(stray, (shown, _))| (stray.family, *shown));
        replaced(&self.renamed, left, joined)
    }

    fn find_arrivals(&self, old: &Value) -> HashMap<u64, Value> {
        let origins = moved(&self.dropped, &self.added, &[old]);
        // What shows only a part of each value gives other values than the data has, but looks the same.
        let mut unpaired = HashMap::<_, Vec<usize>>::default();
        for (at, _) in
            successors(&origins, self.dropped.len()).iter().enumerate().rev().filter(|(_, new)| new.is_none())
        {
            unpaired.entry((self.dropped[at].family, self.sources[at].0)).or_default().push(at);
        }
        let arrival = |((origin, stray), &(shown, id)): ((Option<usize>, &Stray), &(u64, u64))| {
            let origin = origin.or_else(|| unpaired.get_mut(&(stray.family, shown))?.pop())?;
            Some((id, self.sources[origin].1.clone()))
        };
        origins.into_iter().zip(&self.added).zip(&self.ids).filter_map(arrival).collect()
    }
}
