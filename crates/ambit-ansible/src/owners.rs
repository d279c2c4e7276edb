//! Whose each secret is. A ciphertext stays with its item, which is known by its key and its other values.

use ambit_base::stack;
use ambit_base::value::align::{align, field_origins, successors};
use ambit_base::value::ansible::SECRET_MARK;
use ambit_base::value::{Path, Step, Value};
use foldhash::{HashMap, HashSet};

use super::secrets::{holds_secret, is_placeholder, secrets_in};

/// By placeholder, whether the text has the same words for it as at the last sync, where there is a sign of either.
pub type Sameness = HashMap<String, bool>;

/// The secrets of old data, followed into new data.
pub struct Owners<'a> {
    old: &'a Value,
    new: &'a Value,
    sameness: &'a Sameness,
    /// The secret that belongs at a path of the new data.
    due: HashMap<Path, &'a Value>,
    /// The items and lists of the new data of which there is no telling whose secrets they have.
    doubts: Vec<Path>,
}

/// `value` with all its secrets alike. The placeholders of a reading are guesses, and must not pair items.
fn masked(value: &Value) -> Value {
    value.with_leaves(|leaf| is_placeholder(leaf).then(|| SECRET_MARK.into()))
}

/// The strings of `item` itself, any of which may be its name.
fn names(item: &Value) -> impl Iterator<Item = (Step, &Value)> {
    item.parts().filter(|(_, part)| part.as_str().is_some() && !is_placeholder(part))
}

/// Whether `other` has all that an item has kept from `was` to `is`, so that `is` may as well have come from it.
fn shares_all_kept(was: &Value, is: &Value, other: &Value) -> bool {
    is.parts().all(|(step, part)| was.step(&step) != part || other.step(&step) == part)
}

/// For each old item, its position among the `new` ones. Items that differ only in their secrets go by those.
fn item_successors(old: &[Value], new: &[Value]) -> Vec<Option<usize>> {
    let mut equal = HashMap::<u64, Vec<usize>>::default();
    (0..new.len()).rev().for_each(|at| equal.entry(new[at].digest()).or_default().push(at));
    let mut all = Vec::from_iter(old.iter().map(|item| equal.get_mut(&item.digest())?.pop()));
    let taken = HashSet::from_iter(all.iter().flatten().copied());
    let from = Vec::from_iter((0..old.len()).filter(|&at| all[at].is_none()));
    let to = Vec::from_iter((0..new.len()).filter(|at| !taken.contains(at)));
    let [before, after] = [(&from, old), (&to, new)]
        .map(|(rest, items)| Vec::from_iter(rest.iter().map(|&at| masked(&items[at]))));
    for (&at, origin) in to.iter().zip(align(&before[..], &after[..])) {
        origin.into_iter().for_each(|origin| all[from[origin]] = Some(at));
    }
    all
}

impl<'a> Owners<'a> {
    pub fn new(old: &'a Value, new: &'a Value, sameness: &'a Sameness) -> Self {
        let mut owners = Owners { old, new, sameness, due: HashMap::default(), doubts: Vec::new() };
        owners.follow(old, Path::default());
        owners
    }

    /// Whether the text is known to have the same words as before for a `secret`, or known to have others.
    fn is_same(&self, secret: &Value) -> Option<bool> {
        self.sameness.get(secret.as_str()?).copied()
    }

    /// Follows `old` to its `path` in the new data.
    fn follow(&mut self, old: &'a Value, path: Path) {
        let new = self.new.at(&path.0);
        if is_placeholder(old) {
            self.due.insert(path, old);
        } else if holds_secret(old) && !new.is_absent() {
            stack::grow(|| {
                if old.as_map().is_some() {
                    self.fields(old, new, &path)
                } else {
                    self.items(old, new, &path)
                }
            });
        }
    }

    fn fields(&mut self, old: &'a Value, new: &Value, path: &Path) {
        let (masked_old, masked_new) = (masked(old), masked(new));
        let (Some(before), Some(after)) = (masked_old.as_map(), masked_new.as_map()) else { return };
        for (name, successor) in
            before.names().iter().zip(successors(&field_origins(before, after), before.len()))
        {
            let Some(key) = successor.map(|at| &after.names()[at]) else { continue };
            let (entry, path) = (old.field(name), path.join(Step::Field(key.clone())));
            if key != name && self.is_replaced(entry, new.field(key), 1) {
                self.doubts.push(path.clone());
            }
            self.follow(entry, path);
        }
    }

    fn items(&mut self, old: &'a Value, new: &Value, path: &Path) {
        let (before, after) = (old.items(), new.items());
        let successors = item_successors(before, after);
        let pairs = || before.iter().zip(&successors).map(|(item, at)| (item, at.map(|at| &after[at])));
        let gone = Vec::from_iter(pairs().filter(|(_, now)| now.is_none()).map(|(item, _)| masked(item)));
        let gone_digests = HashSet::from_iter(gone.iter().map(Value::digest));
        // An item that takes over a name which another has given up may as well be that other one.
        let mut given_up = HashSet::default();
        for (item, now) in pairs() {
            let lost = names(item).filter(|(step, name)| now.is_none_or(|now| now.step(step) != *name));
            given_up.extend(lost.map(|(step, name)| (step, name.digest())));
        }
        for (item, &successor) in before.iter().zip(&successors).filter(|(item, _)| holds_secret(item)) {
            let Some(at) = successor else { continue };
            let changed = Vec::from_iter(names(&after[at]).filter(|(step, name)| item.step(step) != *name));
            let is_replaced = !changed.is_empty() && self.is_replaced(item, &after[at], 0);
            let takes_over =
                changed.into_iter().any(|(step, name)| given_up.contains(&(step, name.digest())));
            if is_replaced || takes_over {
                self.doubts.push(path.join(Step::Index(at)));
            }
            // Only its secret tells it from one that is gone.
            let is_known = || secrets_in(item).iter().any(|(_, secret)| self.is_same(secret) == Some(true));
            let (was, is) = (masked(item), masked(&after[at]));
            // Most items are unchanged, and to compare each with all that are gone would take quadratic time.
            let has_double = match was == is {
                true => gone_digests.contains(&was.digest()),
                false => gone.iter().any(|other| shares_all_kept(&was, &is, other)),
            };
            if has_double && !is_known() {
                self.doubts.push(path.clone());
            }
            self.follow(item, path.join(Step::Index(at)));
        }
    }

    /// Whether `old`, which has another name as `new`, is no longer the item that its ciphertext was made for: its
    /// secret has changed too, or nothing else vouches for it. `keys` is 1 for an entry of a mapping, whose name is not in it.
    fn is_replaced(&self, old: &Value, new: &Value, keys: usize) -> bool {
        let known = Vec::from_iter(secrets_in(old).iter().filter_map(|(_, secret)| self.is_same(secret)));
        if !known.is_empty() {
            return known.contains(&false);
        }
        let values = Vec::from_iter(old.parts().filter(|(_, part)| !holds_secret(part)));
        // An item with nothing but a name could never be renamed otherwise.
        keys + values.len() > 1 && values.iter().all(|(step, value)| new.step(step) != *value)
    }

    /// The new data with its own secret for each item that has another's, if any has.
    pub fn restored(&self) -> Option<Value> {
        let mut restored = self.new.clone();
        for (path, &secret) in self.due.iter().filter(|(path, _)| is_placeholder(self.new.at(&path.0))) {
            restored.set(&path.0, secret.clone());
        }
        (restored != *self.new).then_some(restored)
    }

    /// The paths in the new data at which a ciphertext may have changed its owner.
    pub fn faults(&self) -> Vec<Path> {
        let (former, all) = (secrets_in(self.old), secrets_in(self.new));
        let is_right = |path: &Path, secret: &Value| match self.due.get(path) {
            Some(&due) => due == secret,
            // An item that has gone to another list is known by the words that it has taken along.
            None => {
                let is_once =
                    |all: &[(Path, &Value)]| all.iter().filter(|(_, one)| *one == secret).count() == 1;
                self.is_same(secret) == Some(true) && is_once(&former) && is_once(&all)
            }
        };
        let wrong = all.iter().filter(|(path, secret)| !is_right(path, secret));
        // With only the name of a new item held back, its other values would go to the item that it has replaced.
        let owner = |(path, _): &(Path, &Value)| {
            let new_item = path.prefixes().find(|outer| self.old.at(outer).is_absent());
            Path(new_item.unwrap_or(&path.0).to_vec())
        };
        wrong.map(owner).chain(self.doubts.iter().cloned()).collect()
    }
}
