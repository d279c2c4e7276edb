//! Pairs the items that are equal.

use super::join::join;
use super::{Pairs, unmoved};

impl Pairs {
    pub(super) fn equal(old: &[u64], new: &[u64]) -> Self {
        let mut pairs = Self { origins: vec![None; new.len()], taken: vec![false; old.len()], paired: 0 };
        let prefix = old.iter().zip(new).take_while(|(a, b)| a == b).count();
        let suffix =
            old[prefix..].iter().rev().zip(new[prefix..].iter().rev()).take_while(|(a, b)| a == b).count();
        (0..prefix).for_each(|at| pairs.pair(at, at));
        (1..=suffix).for_each(|back| pairs.pair(old.len() - back, new.len() - back));
        if !pairs.is_open() {
            return pairs;
        }
        let (old, new) = (&old[prefix..old.len() - suffix], &new[prefix..new.len() - suffix]);
        let Twins { mut next, first } = Twins::of(old, new);
        let is_free = |pairs: &Self, old: usize| !pairs.taken[prefix + old];

        // Among equal items, one that continues a run is the likeliest, so runs go first.
        let mut expected = 0;
        for at in 0..new.len() {
            let found = first[at].and_then(|first| match first.is_alone {
                true => Some(first.at as usize),
                false => (old.get(expected) == Some(&new[at])).then_some(expected),
            });
            let found = found.filter(|&found| is_free(&pairs, found));
            if let Some(found) = found {
                pairs.pair(prefix + found, prefix + at);
            }
            expected = found.unwrap_or(expected) + 1;
        }
        for (at, first) in first.into_iter().enumerate() {
            let Some(first) = first.filter(|_| pairs.origins[prefix + at].is_none()) else { continue };
            let mut chain = std::iter::successors(Some(first.at), |&twin| next[twin as usize]);
            let found = chain.find(|&twin| is_free(&pairs, twin as usize));
            // Later searches skip the twins that this one has passed.
            next[first.at as usize] = found.and_then(|found| next[found as usize]);
            if let Some(found) = found {
                pairs.pair(prefix + found as usize, prefix + at);
            }
        }
        pairs
    }
}

/// The old and new positions of as many items as are unique among the old ones and keep their order.
pub fn anchors(old: &[u64], new: &[u64]) -> impl Iterator<Item = (usize, usize)> + use<> {
    let unique = (0..).zip(Twins::of(old, new).first).filter_map(|(at, first)| {
        first.filter(|first| first.is_alone).map(|first| (Some(first.at as usize), at))
    });
    let (origins, places): (Vec<_>, Vec<usize>) = unique.unzip();
    let stayed = unmoved(&origins);
    origins.into_iter().flatten().zip(places).zip(stayed).filter_map(|(pair, stayed)| stayed.then_some(pair))
}

/// Which items have equal digests.
struct Twins {
    /// For each old item, the next old one like it.
    next: Vec<Option<u32>>,
    /// For each new item, the first old one like it.
    first: Vec<Option<First>>,
}

#[derive(Clone, Copy)]
struct First {
    at: u32,
    is_alone: bool,
}

impl Twins {
    fn of(old: &[u64], new: &[u64]) -> Self {
        let mut next = vec![None; old.len()];
        let backward = old.iter().copied().zip(0..old.len() as u32).rev();
        let first = join(backward, old.len(), new, |later: Option<First>, at| {
            later.into_iter().for_each(|later| next[at as usize] = Some(later.at));
            First { at, is_alone: later.is_none() }
        });
        Self { first: first.collect(), next }
    }
}
