//! Keeps references whole when the keys that they name are edited.

use ambit_base::value::align::align;
use ambit_base::value::{Path, Step, Value};
use foldhash::{HashMap, HashSet};

use super::walk::{Route, changes, visit};
use super::{Link, Relations};

/// New values for some of the keys of one list.
pub struct Rename<'a> {
    /// The part of the data that holds both the keys and their members, and the ways to those from there.
    base: Vec<Step>,
    key: &'a Route,
    members: &'a Route,
    link: &'a Link,
    /// By the digest of what refers to the old value.
    new: HashMap<u64, Value>,
}

impl Relations {
    /// The keys that have other values in `new` than in `old`, and have had members.
    pub fn renames(&self, old: &Value, new: &Value) -> Vec<Rename<'_>> {
        let mut found = Vec::new();
        for link in self.between_items() {
            let (key, members) = (&link.key[link.shared()..], &link.members[link.shared()..]);
            changes(&link.key[..link.shared()], [old, new], &mut |[_, base], [old, new]| {
                let new = renamed(link, [key, members], old, new);
                found.extend((!new.is_empty()).then(|| Rename {
                    base: base.to_vec(),
                    key,
                    members,
                    link,
                    new,
                }));
            });
        }
        found
    }

    /// The keys that `indexOf` looks among, and that have become equal to another. An edit to an item's own position
    /// would do that, as it runs backward as if it were a reference.
    pub fn doubled(&self, old: &Value, new: &Value) -> Vec<Path> {
        let mut found = Vec::new();
        for route in &self.located {
            let (list, key) = route.split_at(route.iter().rposition(Option::is_none).unwrap_or(0));
            changes(list, [old, new], &mut |[_, base], lists| {
                let mut counts = HashMap::<u64, usize>::default();
                visit(key, &mut Vec::new(), lists[1], &mut |_, value| {
                    *counts.entry(value.digest()).or_default() += 1
                });
                changes(key, lists, &mut |[_, path], [_, value]| {
                    found.extend((counts[&value.digest()] > 1).then(|| Path([base, path].concat())));
                });
            });
        }
        found
    }

    /// Whether an item that may be referred to by its position has another one in `new`.
    pub fn shifts(&self, old: &Value, new: &Value) -> bool {
        let mut shifts = false;
        for route in &self.numbered {
            changes(route, [old, new], &mut |_, [old, new]| {
                let origins = align(old.items(), new.items());
                shifts |=
                    origins.iter().enumerate().any(|(at, origin)| origin.is_some_and(|origin| origin != at));
            });
        }
        shifts
    }
}

fn renamed(link: &Link, [key, members]: [&Route; 2], old: &Value, new: &Value) -> HashMap<u64, Value> {
    let digest = |key: &Value| link.spelled(key).digest();
    let mut renamed = HashMap::default();
    changes(key, [old, new], &mut |_, [old, new]| {
        renamed.extend((!old.is_nothing() && !new.is_nothing()).then(|| (digest(old), new.clone())));
    });
    if renamed.is_empty() {
        return renamed;
    }
    let (mut keys, mut used) = (HashMap::<u64, usize>::default(), HashSet::default());
    visit(key, &mut Vec::new(), old, &mut |_, value| *keys.entry(digest(value)).or_default() += 1);
    visit(members, &mut Vec::new(), old, &mut |_, value| _ = used.insert(value.digest()));
    let freed = HashSet::from_iter(renamed.keys().copied());
    // A value that several items have is no key. One that is in use already chooses other members.
    let is_free = |new: u64| freed.contains(&new) || !keys.contains_key(&new) && !used.contains(&new);
    renamed.retain(|old, new| keys[old] == 1 && used.contains(old) && is_free(digest(new)));
    renamed
}

impl Rename<'_> {
    pub fn is(&self, old: &Value, new: &Value) -> bool {
        old.is_leaf() && self.new.get(&self.link.spelled(old).digest()) == Some(new)
    }

    /// Renames the members in `data`. With `keys`, that still has the old keys, and those are renamed too.
    pub fn apply_all(renames: &[Rename], data: &mut Value, keys: bool) {
        // All are found before any is written, as two keys may have traded their values.
        let mut writes = Vec::new();
        for Rename { base, key, members, link, new } in renames {
            let mut present = HashSet::default();
            for (route, is_key) in [(key, true), (members, false)].into_iter().skip(usize::from(!keys)) {
                visit(route, &mut base.clone(), data.at(base), &mut |path, value| {
                    let old = if is_key { link.spelled(value).digest() } else { value.digest() };
                    present.extend(is_key.then_some(old));
                    let new = new.get(&old).filter(|_| !keys || present.contains(&old));
                    writes.extend(
                        new.map(|new| (path.to_vec(), if is_key { new.clone() } else { link.spelled(new) })),
                    );
                });
            }
        }
        writes.into_iter().for_each(|(path, value)| _ = data.set(&path, value));
    }
}
