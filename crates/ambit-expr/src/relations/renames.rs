//! Keeps references whole when the keys that they name are edited.

use ambit_base::value::align::align;
use ambit_base::value::{Step, Str, Value};
use foldhash::{HashMap, HashSet};

use super::{Link, Relations};

type Route = [Option<Str>];

/// New values for some of the keys of one list.
pub struct Rename<'a> {
    /// The part of the data that holds both the keys and their members, and the ways to those from there.
    base: Vec<Step>,
    key: &'a Route,
    members: &'a Route,
    /// By the digest of the old value.
    new: HashMap<u64, Value>,
}

impl Relations {
    /// The keys that have other values in `new` than in `old`, and have had members.
    pub fn renames(&self, old: &Value, new: &Value) -> Vec<Rename<'_>> {
        let mut found = Vec::new();
        for Link { key, members } in &self.links {
            let list = key.iter().rposition(Option::is_none).unwrap_or(0);
            let shared = key[..list].iter().zip(members).take_while(|(a, b)| a == b).count();
            changes(&key[..shared], &mut Vec::new(), [old, new], &mut |base, [old, new]| {
                let (key, members) = (&key[shared..], &members[shared..]);
                let new = renamed(key, members, old, new);
                found.extend((!new.is_empty()).then(|| Rename { base: base.to_vec(), key, members, new }));
            });
        }
        found
    }

    /// Whether an item that may be referred to by its position has another one in `new`.
    pub fn shifts(&self, old: &Value, new: &Value) -> bool {
        let mut shifts = false;
        for route in &self.numbered {
            changes(route, &mut Vec::new(), [old, new], &mut |_, [old, new]| {
                let origins = align(old.items(), new.items());
                shifts |=
                    origins.iter().enumerate().any(|(at, origin)| origin.is_some_and(|origin| origin != at));
            });
        }
        shifts
    }
}

fn renamed(key: &Route, members: &Route, old: &Value, new: &Value) -> HashMap<u64, Value> {
    let mut renamed = HashMap::default();
    changes(key, &mut Vec::new(), [old, new], &mut |_, [old, new]| {
        renamed.extend((!old.is_nothing() && !new.is_nothing()).then(|| (old.digest(), new.clone())));
    });
    if renamed.is_empty() {
        return renamed;
    }
    let (mut keys, mut used) = (HashMap::<u64, usize>::default(), HashSet::default());
    visit(key, &mut Vec::new(), old, &mut |_, value| *keys.entry(value.digest()).or_default() += 1);
    visit(members, &mut Vec::new(), old, &mut |_, value| _ = used.insert(value.digest()));
    let freed = HashSet::from_iter(renamed.keys().copied());
    // A value that several items have is no key. One that is in use already chooses other members.
    let is_free = |new: u64| freed.contains(&new) || !keys.contains_key(&new) && !used.contains(&new);
    renamed.retain(|old, new| keys[old] == 1 && used.contains(old) && is_free(new.digest()));
    renamed
}

impl Rename<'_> {
    pub fn is(&self, old: &Value, new: &Value) -> bool {
        old.as_map().is_none() && old.as_list().is_none() && self.new.get(&old.digest()) == Some(new)
    }

    /// Renames the members in `data`. With `keys`, that still has the old keys, and those are renamed too.
    pub fn apply_all(renames: &[Rename], data: &mut Value, keys: bool) {
        // All are found before any is written, as two keys may have traded their values.
        let mut writes = Vec::new();
        for Rename { base, key, members, new } in renames {
            let mut present = HashSet::default();
            for (route, is_key) in [(key, true), (members, false)].into_iter().skip(usize::from(!keys)) {
                visit(route, &mut base.clone(), data.at(base), &mut |path, value| {
                    let old = value.digest();
                    present.extend(is_key.then_some(old));
                    let new = new.get(&old).filter(|_| !keys || present.contains(&old));
                    writes.extend(new.map(|new| (path.to_vec(), new.clone())));
                });
            }
        }
        writes.into_iter().for_each(|(path, value)| _ = data.set(&path, value));
    }
}

fn visit(route: &Route, path: &mut Vec<Step>, value: &Value, found: &mut dyn FnMut(&[Step], &Value)) {
    let Some((first, rest)) = route.split_first() else { return found(path, value) };
    let items = (0..value.items().len()).filter(|_| first.is_none()).map(Step::Index);
    for step in items.chain(first.clone().map(Step::Field)) {
        let part = value.step(&step);
        path.push(step);
        visit(rest, path, part, found);
        path.pop();
    }
}

/// Finds the values along `route` that have changed, each with its path in the new data.
fn changes(
    route: &Route,
    path: &mut Vec<Step>,
    [old, new]: [&Value; 2],
    found: &mut dyn FnMut(&[Step], [&Value; 2]),
) {
    let mut within = |step: Step, old: &Value| {
        let new = new.step(&step);
        path.push(step);
        changes(&route[1..], path, [old, new], found);
        path.pop();
    };
    match route.first() {
        _ if old.is_shared_with(new) => {}
        None => found(path, [old, new]),
        Some(Some(name)) => within(Step::Field(name.clone()), old.field(name)),
        Some(None) => {
            for (at, origin) in align(old.items(), new.items()).into_iter().enumerate() {
                origin.into_iter().for_each(|origin| within(Step::Index(at), &old.items()[origin]));
            }
        }
    }
}
