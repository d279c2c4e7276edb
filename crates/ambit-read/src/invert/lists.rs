//! Merges the sightings of a list that several loops have shown in part.
//!
//! The paper merges only complete sequences. Here a sighting also joins a complete list if it fits
//! there in just one way, and sightings with a `KEY` join each other if that leaves one order.

use std::collections::hash_map::Entry;

use ambit_base::value::schema::Schema;
use foldhash::HashMap;

use super::Stop;
use super::solve::Solver;
use super::store::{Id, Sighting};
use super::walk::place;

impl Solver<'_> {
    pub fn merge_sightings(&mut self) -> Result<(), Stop> {
        for list in self.store.partial_lists() {
            let sightings = std::mem::take(&mut self.store.list(list)?.sightings);
            let left = match self.store.list(list)?.complete.clone() {
                Some(all) => {
                    let mut by_key = HashMap::default();
                    let mut left = Vec::new();
                    for sighting in sightings {
                        left.extend(self.embed(sighting, &all, &mut by_key)?);
                    }
                    left
                }
                None => self.join_by_key(sightings)?,
            };
            self.store.list(list)?.sightings.extend(left);
        }
        Ok(())
    }

    /// A list that shows as many items as a schema allows can hide none.
    pub fn close_full_lists(&mut self, schemas: &[&Schema]) -> Result<(), Stop> {
        let partial = self.store.partial_lists().into_iter().collect();
        let mut lists = Vec::from_iter(self.store.paths(&partial));
        lists.sort();
        for (id, path) in lists {
            let Some(most) = schemas.iter().filter_map(|schema| schema.most_items(&path)).min() else {
                continue;
            };
            let list = self.store.list(id)?;
            if list.sightings.iter().any(|sighting| sighting.items.len() > most) {
                return Err(Stop::Contradiction);
            }
            if list.sightings.iter().any(|sighting| sighting.items.len() == most && !sighting.is_shuffled) {
                self.store.complete(id, most)?;
            }
        }
        Ok(())
    }

    /// The keys of `items`, if they are all known.
    fn keys(&mut self, sighting: &Sighting, items: &[Id]) -> Result<Option<Vec<u64>>, Stop> {
        let Some(key) = &sighting.key else { return Ok(None) };
        let mut keys = Vec::with_capacity(items.len());
        for &item in items {
            let key = self.applied(key, &[place(item, key.span)], 0)?;
            let Some(value) = self.evaluated(&key)? else { return Ok(None) };
            keys.push(value.digest());
        }
        Ok(Some(keys))
    }

    /// Joins a sighting to the complete list `all`. Returns it if that does not use it up.
    /// `by_key` keeps the first position of each key, by where the key is written.
    fn embed(
        &mut self,
        sighting: Sighting,
        all: &[Id],
        by_key: &mut HashMap<u32, Option<HashMap<u64, usize>>>,
    ) -> Result<Option<Sighting>, Stop> {
        let seen = &sighting.items;
        let fits = |this: &Self, item: Id, at: usize| this.store.could_be_same(item, all[at]);
        let positions = if sighting.is_shuffled {
            let written = sighting.key.as_ref().map_or(u32::MAX, |key| key.span.start);
            if let Entry::Vacant(vacant) = by_key.entry(written) {
                vacant.insert(
                    self.keys(&sighting, all)?.map(|keys| keys.into_iter().zip(0..all.len()).rev().collect()),
                );
            }
            let mut positions = Vec::new();
            match (&by_key[&written], self.keys(&sighting, seen)?) {
                (Some(index), Some(keys)) => {
                    positions = keys
                        .iter()
                        .map(|key| index.get(key).copied().ok_or(Stop::Contradiction))
                        .collect::<Result<_, _>>()?
                }
                _ => {
                    for &item in seen {
                        self.cx.spend(all.len() / 8)?;
                        let mut places = (0..all.len()).filter(|&at| fits(self, item, at));
                        let (first, None) = (places.next().ok_or(Stop::Contradiction)?, places.next()) else {
                            return Ok(Some(sighting));
                        };
                        positions.push(first);
                    }
                }
            }
            positions
        } else {
            // It fits in one way if fitting it as early and as late as possible come to the same.
            let (mut forward, mut backward) = (0..all.len(), 0..all.len());
            let early: Option<Vec<_>> =
                seen.iter().map(|&item| forward.find(|&at| fits(self, item, at))).collect();
            let early = early.ok_or(Stop::Contradiction)?;
            if !seen
                .iter()
                .zip(&early)
                .rev()
                .all(|(&item, &at)| backward.rfind(|&at| fits(self, item, at)) == Some(at))
            {
                return Ok(Some(sighting));
            }
            early
        };
        seen.iter().zip(&positions).try_for_each(|(&item, &at)| self.store.unify(all[at], item))?;
        if sighting.is_shuffled {
            return Ok(None);
        }
        let unseen = (0..all.len()).filter(|at| positions.binary_search(at).is_err());
        match &sighting.guard {
            Some(guard) => unseen.into_iter().try_for_each(|at| self.exclude(all[at], guard))?,
            None => self.is_approximate |= unseen.count() > 0,
        }
        Ok(None)
    }

    fn join_by_key(&mut self, sightings: Vec<Sighting>) -> Result<Vec<Sighting>, Stop> {
        if sightings.len() < 2 {
            return Ok(sightings);
        }
        let key = sightings.iter().find_map(|sighting| sighting.key.clone());
        let (mut first, mut keyed, mut rest) = (HashMap::default(), Vec::new(), Vec::new());
        for sighting in sightings.into_iter().filter(|sighting| !sighting.items.is_empty()) {
            let sighting = Sighting { key: sighting.key.clone().or(key.clone()), ..sighting };
            let Some(keys) = self.keys(&sighting, &sighting.items)? else {
                rest.push(sighting);
                continue;
            };
            let written = sighting.key.as_ref().map_or("", |key| {
                self.module.sources.snippet(key.span).rsplit('.').next().unwrap_or_default()
            });
            for (&item, key) in sighting.items.iter().zip(keys) {
                self.store.unify(*first.entry((written, key)).or_insert(item), item)?;
            }
            keyed.push(sighting);
        }
        let orders: Vec<Vec<Id>> = keyed
            .iter()
            .map(|sighting| sighting.items.iter().map(|&item| self.store.find(item)).collect())
            .collect();
        let is_shuffled = keyed.iter().all(|sighting| sighting.is_shuffled);
        let ordered = orders.iter().zip(&keyed).map(|(items, sighting)| (&items[..], !sighting.is_shuffled));
        match common_order(ordered, is_shuffled)? {
            Some(items) if !items.is_empty() || rest.is_empty() => {
                rest.insert(0, Sighting { items, key, guard: None, is_shuffled })
            }
            _ => rest.extend(keyed),
        }
        Ok(rest)
    }
}

/// The one order of all items that keeps each sequence that is marked as ordered; with `any`, the first such.
fn common_order<'s>(
    sequences: impl Iterator<Item = (&'s [Id], bool)>,
    any: bool,
) -> Result<Option<Vec<Id>>, Stop> {
    let (mut all, mut waits, mut after) =
        (Vec::new(), HashMap::<Id, usize>::default(), HashMap::<Id, Vec<Id>>::default());
    for (items, is_ordered) in sequences {
        for &item in items {
            waits.entry(item).or_insert_with(|| {
                all.push(item);
                0
            });
        }
        for pair in items.windows(2).filter(|_| is_ordered) {
            *waits.entry(pair[1]).or_default() += 1;
            after.entry(pair[0]).or_default().push(pair[1]);
        }
    }
    let (mut ready, mut order, mut is_forced): (Vec<_>, _, _) =
        (all.iter().rev().copied().filter(|item| waits[item] == 0).collect(), Vec::new(), true);
    while let Some(item) = ready.pop() {
        is_forced &= ready.is_empty();
        order.push(item);
        for next in after.remove(&item).unwrap_or_default() {
            let waiting = waits.entry(next).or_default();
            *waiting -= 1;
            ready.extend((*waiting == 0).then_some(next));
        }
    }
    if order.len() < all.len() { Err(Stop::Contradiction) } else { Ok((is_forced || any).then_some(order)) }
}
