//! Collects the items that leave one list and turn up in another, while edits are carried back.
//!
//! Each list pairs only its own items, so on its own it would see a deletion or an insertion, and the
//! fields that are not shown would be lost. A second run, which knows the arrivals, keeps those.

use foldhash::HashMap;

use super::{Stray, moved, successors};
use crate::value::Value;

#[derive(Default)]
pub struct Strays {
    /// What an earlier run has found: by its id, the old item that a seemingly new one is.
    pub arrivals: HashMap<u64, Value>,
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

    /// What a second run starts with, if any item has moved. `old` holds all that the strays were taken from.
    pub fn paired(&self, old: &Value) -> Option<Strays> {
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
        let arrivals =
            HashMap::from_iter(origins.into_iter().zip(&self.added).zip(&self.ids).filter_map(arrival));
        (!arrivals.is_empty()).then(|| Strays { arrivals, ..Strays::default() })
    }
}
