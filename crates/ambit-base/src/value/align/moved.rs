//! Pairs items that have left one list with those that have turned up in another.
//!
//! Their places say nothing here, so likeness is not enough: many items have the same type or flags.

use foldhash::{HashMap, HashSet};

use super::identity::ID_FIELDS;
use super::{Items, Origins};
use crate::stack;
use crate::value::{Value, digest};

/// An item that is gone from its list, or new in it.
pub struct Stray {
    pub item: Value,
    /// Equal for lists that are taken to hold one sort of item.
    pub family: u64,
    /// An item that its list has had before.
    pub sibling: Option<Value>,
}

/// For each of the `added` items, which may lack fields, the `dropped` one that it is. `old` is all old data.
pub fn moved(dropped: &[Stray], added: &[Stray], old: &[&Value]) -> Origins {
    let mut holders: HashMap<u64, Vec<usize>> = HashMap::default();
    for (at, stray) in dropped.iter().enumerate().filter(|_| !added.is_empty()) {
        marks(&stray.item).for_each(|mark| holders.entry(mark).or_default().push(at));
    }
    let holders_of = |mark: u64| holders.get(&mark).map_or(&[][..], Vec::as_slice);
    let mut taken = HashSet::default();
    let twin = |new: &Stray| {
        let is_twin =
            |&at: &usize| fits(&dropped[at], new) && shows(&new.item, &dropped[at].item) && taken.insert(at);
        marks(&new.item).map(holders_of).min_by_key(|all| all.len())?.iter().copied().find(is_twin)
    };
    let mut origins = Origins::from_iter(added.iter().map(twin));
    if taken.len() == dropped.len().min(added.len()) {
        return origins;
    }
    let census = census(old, &holders);
    for (origin, new) in origins.iter_mut().zip(added).filter(|(origin, _)| origin.is_none()) {
        let telling = marks(&new.item).filter(|mark| census.get(mark) == Some(&1));
        *origin = telling.flat_map(holders_of).copied().find(|&at| {
            let old = &dropped[at];
            fits(old, new)
                && (has_its_id(&new.item, &old.item) || is_mostly(&new.item, &old.item))
                && taken.insert(at)
        });
    }
    origins
}

/// Hashes of an item's own strings and numbers, by which its twin is found without a search.
fn marks(item: &Value) -> impl Iterator<Item = u64> {
    let is_scalar = |value: &Value| value.as_str().is_some() || value.as_float().is_some();
    let fields = item.as_map().into_iter().flat_map(|fields| fields.iter());
    let fields = fields.filter(move |(_, value)| is_scalar(value));
    fields.map(|(name, value)| digest(&(name, value.digest()))).chain(is_scalar(item).then(|| item.digest()))
}

/// How many records in `data` have each of the `sought` marks.
fn census<T>(data: &[&Value], sought: &HashMap<u64, T>) -> HashMap<u64, usize> {
    let (mut counts, mut pending) = (HashMap::default(), data.to_vec());
    while let Some(value) = pending.pop() {
        pending.extend(value.items());
        if let Some(fields) = value.as_map() {
            pending.extend(fields.iter().map(|(_, field)| field));
            for mark in marks(value).filter(|mark| sought.contains_key(mark)) {
                *counts.entry(mark).or_default() += 1;
            }
        }
    }
    counts
}

/// An item goes to a list of another name only if the items there have its fields.
fn fits(old: &Stray, new: &Stray) -> bool {
    let is_known = |name: &str| {
        new.sibling.as_ref().is_none_or(|sibling| !sibling.field(name).is_absent())
            || !new.item.field(name).is_absent()
    };
    old.family == new.family || old.item.as_map().is_none_or(|old| old.iter().all(|(name, _)| is_known(name)))
}

/// Whether `whole` has all that `part` has.
fn shows(part: &Value, whole: &Value) -> bool {
    stack::grow(|| match (part, whole) {
        (Value::Map(fields), Value::Map(_)) => {
            fields.iter().all(|(name, value)| shows(value, whole.field(name)))
        }
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| shows(a, b))
        }
        _ => part == whole || (whole.is_nothing() && !part.is_truthy()),
    })
}

fn has_its_id(new: &Value, old: &Value) -> bool {
    ID_FIELDS.iter().any(|name| !new.field(name).is_nothing() && new.field(name) == old.field(name))
}

/// Whether `old` has at least half of the features of `new`.
pub fn is_mostly(new: &Value, old: &Value) -> bool {
    let [new, old] = [new, old].map(|item| std::slice::from_ref(item).features(0));
    let vote = |(at, feature)| if old.contains(feature) { 1 } else { -1 } * if at == 0 { 2 } else { 1 };
    new.iter().enumerate().map(vote).sum::<i32>() >= 0
}
