//! The one list aligner: which new item is which old item?
//!
//! Pairing by position would hand an item's hidden fields and comments to its neighbour as soon
//! as anything is inserted. So equal items pair first, moved or not, then the most alike, then
//! those that stand in the same gap between pairs.

use std::borrow::Cow;

use foldhash::{HashMap, HashMapExt};

use super::{Value, digest};

/// For each new item, the old item that it continues.
pub type Origins = Vec<Option<usize>>;

/// One labelled scalar of an item. An item's first feature, usually its name, counts double.
#[derive(PartialEq)]
pub struct Feature<'a> {
    pub label: u64,
    pub text: Cow<'a, str>,
}

/// Features beyond this many say little more, and would make nested lists quadratic.
pub const MOST_FEATURES: usize = 48;

/// A list as the aligner sees it.
pub trait Items {
    fn count(&self) -> usize;
    /// Equal for equal items.
    fn digest(&self, index: usize) -> u64;
    fn features(&self, index: usize) -> Vec<Feature<'_>>;
}

pub fn align<I: Items + ?Sized>(old: &I, new: &I) -> Origins {
    let digests = |items: &I| (0..items.count()).map(|index| items.digest(index)).collect::<Vec<_>>();
    let mut pairs = Pairs::equal(&digests(old), &digests(new));
    if pairs.is_open() {
        if old.count() > 1 || new.count() > 1 {
            pairs.pair_alike(old, new);
        }
        pairs.pair_gaps(old, new);
    }
    pairs.origins
}

/// Pairs items with equal keys, and no others.
pub fn align_keys(old: &[u64], new: &[u64]) -> Origins {
    Pairs::equal(old, new).origins
}

/// For each of `count` old items, the new item that continues it.
pub fn successors(origins: &[Option<usize>], count: usize) -> Vec<Option<usize>> {
    let mut successors = vec![None; count];
    for (new, old) in origins.iter().enumerate() {
        if let Some(old) = old {
            successors[*old] = Some(new);
        }
    }
    successors
}

/// Marks the new items that did not move: a longest run whose origins increase.
pub fn unmoved(origins: &[Option<usize>]) -> Vec<bool> {
    let mut tails: Vec<usize> = Vec::new();
    let mut before = vec![None; origins.len()];
    for new in (0..origins.len()).filter(|&new| origins[new].is_some()) {
        let extends = tails.last().is_none_or(|&tail| origins[tail] < origins[new]);
        let length =
            if extends { tails.len() } else { tails.partition_point(|&tail| origins[tail] < origins[new]) };
        before[new] = length.checked_sub(1).map(|shorter| tails[shorter]);
        match tails.get_mut(length) {
            Some(tail) => *tail = new,
            None => tails.push(new),
        }
    }
    let mut marks = vec![false; origins.len()];
    std::iter::successors(tails.last().copied(), |&new| before[new]).for_each(|new| marks[new] = true);
    marks
}

/// Puts old items that the other side never saw back among the new ones: each stays behind the
/// unmoved item that it followed, and ahead of what was added there.
pub fn weave<T>(
    shown: Vec<(Option<usize>, T)>,
    hidden: impl IntoIterator<Item = (usize, T)>,
) -> Vec<(Option<usize>, T)> {
    let mut hidden = hidden.into_iter().peekable();
    if hidden.peek().is_none() {
        return shown;
    }
    let origins: Origins = shown.iter().map(|(origin, _)| *origin).collect();
    let mut next_anchor = vec![usize::MAX; shown.len() + 1];
    for (at, stayed) in unmoved(&origins).into_iter().enumerate().rev() {
        next_anchor[at] = origins[at].filter(|_| stayed).unwrap_or(next_anchor[at + 1]);
    }
    let mut woven = Vec::with_capacity(shown.len());
    for (entry, anchor) in shown.into_iter().zip(next_anchor) {
        while let Some((old, item)) = hidden.next_if(|(old, _)| *old < anchor) {
            woven.push((Some(old), item));
        }
        woven.push(entry);
    }
    woven.extend(hidden.map(|(old, item)| (Some(old), item)));
    woven
}

/// How many items have their lookups done together.
const BATCH: usize = 64;

struct Pairs {
    origins: Origins,
    taken: Vec<bool>,
    paired: usize,
}

impl Pairs {
    fn pair(&mut self, old: usize, new: usize) {
        self.origins[new] = Some(old);
        self.taken[old] = true;
        self.paired += 1;
    }

    fn is_open(&self) -> bool {
        self.paired < self.origins.len().min(self.taken.len())
    }

    fn equal(old: &[u64], new: &[u64]) -> Self {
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
            let found = match old.get(expected) == Some(&new[at]) && is_free(&pairs, expected) {
                true => Some(expected),
                false => first[at].filter(|first| first.is_alone).map(|first| first.at as usize),
            };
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

    fn pair_alike<I: Items + ?Sized>(&mut self, old: &I, new: &I) {
        /// Below this many combinations, every one is scored.
        const COMPARE_ALL: usize = 10_000;
        /// Up to this many old items, all of them say how common a feature is.
        const SURVEY_ALL: usize = 2_000;
        /// A feature that more items share singles none of them out.
        const TELLING: u32 = 4;
        const ALIKE: f32 = 0.3;
        let olds: Vec<usize> = (0..old.count()).filter(|&at| !self.taken[at]).collect();
        let news: Vec<usize> = (0..new.count()).filter(|&at| self.origins[at].is_none()).collect();

        let surveyed = if old.count() <= SURVEY_ALL { &Vec::from_iter(0..old.count()) } else { &olds };
        let census = self.census(old, surveyed);
        let all: Option<Vec<_>> = (olds.len() * news.len() <= COMPARE_ALL)
            .then(|| olds.iter().map(|&at| (at, old.features(at))).collect());
        let (mut scored, mut candidates) = (Vec::new(), Vec::new());
        for batch in news.chunks(BATCH) {
            let features: Vec<_> = batch.iter().map(|&at| new.features(at)).collect();
            let digests: Vec<_> = features.iter().flatten().map(Feature::digest).collect();
            let tallies: Vec<_> =
                digests.iter().map(|digest| census.get(digest).copied().unwrap_or_default()).collect();
            let mut rest = &tallies[..];
            for (&at, features) in batch.iter().zip(&features) {
                let tallies = rest.split_off(..features.len()).unwrap_or_default();
                let mut score = |candidate: usize, known: &[Feature]| {
                    let score = likeness(known, features, tallies);
                    scored.extend((score >= ALIKE).then_some((score, candidate, at)));
                };
                if let Some(all) = &all {
                    all.iter().for_each(|(candidate, known)| score(*candidate, known));
                    continue;
                }
                let telling = tallies.iter().filter(|tally| (1..=TELLING).contains(&tally.count));
                candidates.extend(telling.map(|tally| tally.holder as usize));
                candidates.sort_unstable();
                candidates.dedup();
                candidates.drain(..).for_each(|candidate| score(candidate, &old.features(candidate)));
            }
        }
        scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.abs_diff(a.2).cmp(&b.1.abs_diff(b.2))));
        for (_, old, new) in scored {
            if !self.taken[old] && self.origins[new].is_none() {
                self.pair(old, new);
            }
        }
    }

    /// By the digest of each feature of the `surveyed` old items, which of them have it.
    fn census<I: Items + ?Sized>(&self, old: &I, surveyed: &[usize]) -> HashMap<u64, Tally> {
        let mut census = HashMap::with_capacity(surveyed.len());
        for batch in surveyed.chunks(BATCH) {
            let digests =
                |&at: &usize| old.features(at).into_iter().map(move |feature| (feature.digest(), at as u32));
            for (digest, at) in Vec::from_iter(batch.iter().flat_map(digests)) {
                let tally = census.entry(digest).or_insert(Tally { count: 0, holder: at });
                tally.count += 1;
                if self.taken[tally.holder as usize] {
                    tally.holder = at;
                }
            }
        }
        census
    }

    fn pair_gaps<I: Items + ?Sized>(&mut self, old: &I, new: &I) {
        let stayed = unmoved(&self.origins);
        let anchors =
            (0..new.count()).filter(|&at| stayed[at]).filter_map(|at| Some((self.origins[at]?, at)));
        let anchors: Vec<_> = anchors.chain([(old.count(), new.count())]).collect();
        let mut from = (0, 0);
        for (old_end, new_end) in anchors {
            let olds: Vec<usize> = (from.0..old_end).filter(|&at| !self.taken[at]).collect();
            let news: Vec<usize> = (from.1..new_end).filter(|&at| self.origins[at].is_none()).collect();
            let score = |a: usize, b: usize| likeness(&old.features(olds[a]), &new.features(news[b]), &[]);
            for (a, b) in pair_in_order(olds.len(), news.len(), score) {
                self.pair(olds[a], news[b]);
            }
            from = (old_end + 1, new_end + 1);
        }
    }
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
    /// It takes one share of the digests at a time, as a table for all would outgrow the processor's cache.
    fn of(old: &[u64], new: &[u64]) -> Self {
        let count = (old.len() >> 14).next_power_of_two();
        let shares = |digests: &[u64]| {
            let mut shares = vec![Vec::new(); count];
            for (at, &digest) in (0_u32..).zip(digests) {
                shares[(digest >> 8) as usize & (count - 1)].push((digest, at));
            }
            shares
        };
        let mut twins = Self { next: vec![None; old.len()], first: vec![None; new.len()] };
        let mut firsts = HashMap::<u64, First>::default();
        for (olds, news) in shares(old).into_iter().zip(shares(new)) {
            firsts.clear();
            for (digest, at) in olds.into_iter().rev() {
                let first = firsts.entry(digest).or_insert(First { at, is_alone: true });
                if first.at != at {
                    twins.next[at as usize] = Some(first.at);
                    *first = First { at, is_alone: false };
                }
            }
            news.into_iter().for_each(|(digest, at)| twins.first[at as usize] = firsts.get(&digest).copied());
        }
        twins
    }
}

/// Pairs every item of the shorter side, in order, skipping the least alike of the longer side.
fn pair_in_order(olds: usize, news: usize, score: impl Fn(usize, usize) -> f32) -> Vec<(usize, usize)> {
    let (short, slack) = (olds.min(news), olds.abs_diff(news));
    if slack == 0 || short * slack > 2_000 {
        return (0..short).map(|at| (at, at)).collect();
    }
    let pair = |at: usize, skipped: usize| if olds < news { (at, at + skipped) } else { (at + skipped, at) };
    // best[at][skipped]: the score of pairing the rest, and whether to pair rather than skip.
    let mut best = vec![vec![(0.0, true); slack + 1]; short + 1];
    for at in (0..short).rev() {
        for skipped in (0..=slack).rev() {
            let (a, b) = pair(at, skipped);
            let paired = score(a, b) + best[at + 1][skipped].0;
            let skip = best[at].get(skipped + 1).map(|&(score, _)| score).filter(|&score| score > paired);
            best[at][skipped] = skip.map_or((paired, true), |score| (score, false));
        }
    }
    let mut skipped = 0;
    let next = |at: usize| {
        while !best[at][skipped].1 {
            skipped += 1;
        }
        pair(at, skipped)
    };
    (0..short).map(next).collect()
}

/// How many old items have a feature, and one of them.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: u32,
    holder: u32,
}

impl Feature<'_> {
    fn digest(&self) -> u64 {
        digest(&(self.label, self.text.as_bytes()))
    }
}

/// From 0 to 1. A feature that many old items share counts for little: the `tallies` of
/// the new features say which, if there are any.
fn likeness(old: &[Feature], new: &[Feature], tallies: &[Tally]) -> f32 {
    let mut sum = 0.0;
    for (at, feature) in old.iter().enumerate() {
        let share = if let Some(same) = new.iter().position(|other| other == feature) {
            1.0 / tallies.get(same).map_or(1, |tally| tally.count.max(1)) as f32
        } else {
            let peer = new
                .get(at)
                .filter(|other| other.label == feature.label)
                .or_else(|| new.iter().find(|other| other.label == feature.label));
            peer.map_or(0.0, |other| 0.6 * resemblance(&feature.text, &other.text))
        };
        sum += if at == 0 { 2.0 * share } else { share };
    }
    sum / (old.len().max(new.len()) + 1) as f32
}

/// The share of two texts that is their common start and end; 0 if that is under half.
fn resemblance(a: &str, b: &str) -> f32 {
    let same = |(a, b): &(u8, u8)| a.eq_ignore_ascii_case(b);
    let start = a.bytes().zip(b.bytes()).take_while(same).count();
    let end = a.bytes().skip(start).rev().zip(b.bytes().skip(start).rev()).take_while(same).count();
    let share = 2.0 * (start + end) as f32 / (a.len() + b.len()).max(1) as f32;
    if share >= 0.5 { share } else { 0.0 }
}

impl Items for [Value] {
    fn count(&self) -> usize {
        self.len()
    }

    fn digest(&self, index: usize) -> u64 {
        self[index].digest()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        let mut features = Vec::new();
        let mut queue = vec![(0, &self[index])];
        // Breadth first, so that an item's own fields come before those of its children.
        let mut at = 0;
        while let Some(&(label, value)) = queue.get(at) {
            let room = (2 * MOST_FEATURES).saturating_sub(queue.len());
            match value {
                Value::List(items) => {
                    queue.extend(items.iter().take(room).map(|item| (digest(&label), item)))
                }
                Value::Map(fields) => {
                    queue.extend(
                        fields.iter().take(room).map(|(name, field)| (digest(&(label, name)), field)),
                    );
                }
                value if let Some(text) = value.as_str() => {
                    features.push(Feature { label, text: text.into() })
                }
                _ => features.push(Feature { label, text: value.to_string().into() }),
            }
            at += 1;
        }
        features
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn origins(old: &str, new: &str) -> Origins {
        let words = |text: &str| text.split(' ').map(Value::from).collect::<Vec<_>>();
        align(&words(old)[..], &words(new)[..])
    }

    #[test]
    fn equal_items_pair_wherever_they_moved() {
        assert_eq!(origins("a b c", "c a b"), [Some(2), Some(0), Some(1)]);
    }

    #[test]
    fn an_edited_item_pairs_with_the_most_alike() {
        assert_eq!(origins("Algorithms Cooking Sailing", "Cooking2 Sailing Poems"), [Some(1), Some(2), None]);
    }

    #[test]
    fn unlike_items_pair_only_within_a_gap() {
        assert_eq!(origins("a b c", "a x c"), [Some(0), Some(1), Some(2)]);
        assert_eq!(origins("a b c", "a c x"), [Some(0), Some(2), None]);
    }

    #[test]
    fn equal_items_keep_their_places_around_an_edit() {
        assert_eq!(origins("a a a a", "x a a y"), [Some(0), Some(1), Some(2), Some(3)]);
    }

    #[test]
    fn hidden_items_stay_behind_their_predecessor() {
        let woven = weave(vec![(Some(1), 'b'), (None, 'x'), (Some(3), 'd')], [(0, 'a'), (2, 'c')]);
        assert_eq!(woven.into_iter().map(|(_, item)| item).collect::<String>(), "abcxd");
    }
}
