//! What refers to the keys that an edit removes.

use ambit_base::value::align::{Stray, align, dropped, moved};
use ambit_base::value::{Path, Step, Value};
use foldhash::{HashMap, HashSet};

use super::walk::{Route, changes, visit};
use super::{Link, Relations, Tie};
use crate::namesakes::is_entity;

/// A reference whose target is gone.
pub struct Dangling {
    /// Where the target was in the old data.
    pub target: Path,
    /// Where the reference is in the new data, and what it holds.
    pub reference: Path,
    pub value: Value,
    tie: Tie,
}

impl Relations {
    /// The references in `new` to items that only `old` has.
    pub fn dangling(&self, old: &Value, new: &Value) -> Vec<Dangling> {
        let mut found = Vec::new();
        for link in self.between_items() {
            let shared = link.shared();
            changes(&link.key[..shared], [old, new], &mut |paths, sides| {
                link.dangling(paths, sides, &mut found)
            });
        }
        found
    }

    /// Gives the members that `new` has gained their hidden fields, if they were taken along between `first` and `old`.
    /// A key that is renamed and moved at once looks deleted, until its members turn out to be still shown.
    pub fn bring_back(&self, [first, old]: [&Value; 2], new: &mut Value) {
        let fields = |route: &Route| {
            route.iter().map(|name| name.clone().map(Step::Field)).collect::<Option<Vec<_>>>()
        };
        for link in self.between_items().filter(|link| link.tie == Tie::Member) {
            let Some(item) = link.members.iter().position(Option::is_none) else { continue };
            let Some((list, reference)) =
                fields(&link.members[..item]).zip(fields(&link.members[item + 1..]))
            else {
                continue;
            };
            let (all, left) = (first.at(&list).items(), old.at(&list).items());
            if all.len() <= left.len() || new.at(&list).items().len() <= left.len() {
                continue;
            }
            let former =
                Vec::from_iter(dropped(align(all, left).into_iter(), all.len()).map(|at| all[at].clone()));
            let mut items = new.at(&list).items().to_vec();
            rehouse(left, &mut items, &former, &reference);
            new.set(&list, items.into());
        }
    }

    /// Removes from `new` what belonged to the items that only `old` has. With `members`, that is also all that was
    /// shown under them; else it is only the entries that linked them.
    pub fn take_along(&self, old: &Value, new: &mut Value, members: bool) {
        let goes = |one: &Dangling| one.tie == Tie::Link || members && one.tie == Tie::Member;
        let mut by_list = HashMap::<Vec<Step>, Going>::default();
        for Dangling { reference: Path(path), .. } in self.dangling(old, new).into_iter().filter(goes) {
            let Some(end) = path.iter().rposition(|step| matches!(step, Step::Index(_))) else { continue };
            let Step::Index(at) = path[end] else { continue };
            if is_entity(new.at(&path[..=end]), path.len() - end - 1) {
                continue;
            }
            by_list.entry(path[..end].to_vec()).or_default().insert(at, path[end + 1..].to_vec());
        }
        // Inner lists first, while the paths to them still hold.
        let mut lists = Vec::from_iter(by_list);
        lists.sort_by_key(|(path, _)| std::cmp::Reverse(path.len()));
        for (path, gone) in lists {
            let mut items = new.at(&path).items().to_vec();
            // A position on the way may have shifted, and so lead to another list of the old data.
            if path.iter().all(|step| matches!(step, Step::Field(_))) {
                let mut leaving = Vec::from_iter(&gone);
                leaving.sort_unstable();
                let former = Vec::from_iter(leaving.iter().map(|(at, _)| items[**at].clone()));
                rehouse(old.at(&path).items(), &mut items, &former, leaving[0].1);
            }
            let kept = items.into_iter().enumerate().filter(|(at, _)| !gone.contains_key(at));
            new.set(&path, kept.map(|(_, item)| item).collect());
        }
    }
}

/// The positions of the items that go from a list, each with the path from it to its reference.
type Going = HashMap<usize, Vec<Step>>;

/// A member that is now shown under another key seems new there, and lacks all that is hidden. It takes that from its old self.
fn rehouse(old: &[Value], items: &mut [Value], former: &[Value], reference: &[Step]) {
    if former.is_empty() || reference.is_empty() {
        return;
    }
    let origins = align(old, items);
    let arriving = Vec::from_iter((0..items.len()).filter(|&at| origins[at].is_none()));
    let stray = |item: &Value| {
        let mut item = item.clone();
        item.set(reference, Value::Absent);
        Stray { item, family: 0, sibling: None }
    };
    let added = Vec::from_iter(arriving.iter().map(|&at| stray(&items[at])));
    for (at, twin) in arriving.into_iter().zip(moved(&Vec::from_iter(former.iter().map(stray)), &added, &[]))
    {
        let Some(mut item) = twin.map(|twin| former[twin].clone()) else { continue };
        item.set(reference, items[at].at(reference).clone());
        items[at] = item;
    }
}

impl Link {
    /// `paths` lead to the `old` and the `new` part of the data that holds both keys and members.
    fn dangling(&self, paths: [&[Step]; 2], [old, new]: [&Value; 2], found: &mut Vec<Dangling>) {
        let (key, members) = (&self.key[self.shared()..], &self.members[self.shared()..]);
        let mut gone = HashMap::default();
        visit(key, &mut paths[0].to_vec(), old, &mut |path, value| {
            gone.extend((!value.is_nothing()).then(|| (self.spelled(value).digest(), Path(path.to_vec()))));
        });
        visit(key, &mut Vec::new(), new, &mut |_, value| _ = gone.remove(&self.spelled(value).digest()));
        if gone.is_empty() {
            return;
        }
        // A key that is edited into one that is in use chooses other members, which then must not go.
        let list = key.iter().rposition(Option::is_none).unwrap_or(0);
        changes(&key[..list], [old, new], &mut |_, [old, new]| {
            if self.tie == Tie::Referrer {
                return;
            }
            let removed =
                HashSet::from_iter(dropped(align(old.items(), new.items()).into_iter(), old.items().len()));
            for (_, item) in old.items().iter().enumerate().filter(|(at, _)| !removed.contains(at)) {
                visit(&key[list + 1..], &mut Vec::new(), item, &mut |_, value| {
                    _ = gone.remove(&self.spelled(value).digest())
                });
            }
        });
        visit(members, &mut paths[1].to_vec(), new, &mut |path, value| {
            let Some(target) = gone.get(&value.digest()).cloned() else { return };
            found.push(Dangling {
                target,
                reference: Path(path.to_vec()),
                value: value.clone(),
                tie: self.tie,
            });
        });
    }
}
