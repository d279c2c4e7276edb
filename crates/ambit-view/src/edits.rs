//! The edits between an old view and an edited one: whether they all arrived, and which are at
//! fault when they cannot.

use std::cell::LazyCell;

use ambit_base::stack;
use ambit_base::value::align::{self, Origins};
use ambit_base::value::merge::{Side, merge};
use ambit_base::value::{ABSENT, Map, Path, Step, Value};
use ambit_expr::same;

/// Digests are remembered, so a walk that asks at every level stays linear.
fn is_unchanged(old: &Value, new: &Value) -> bool {
    old.digest() == new.digest() && same(old, new)
}

/// For each new item, the old one that it continues; a moved item continues none.
///
/// Data does not tell tuples from lists, so positions count where they explain the change as well.
fn pairing(old: &[Value], new: &[Value]) -> Origins {
    let origins = align::align(old, new);
    let stayed = align::unmoved(&origins);
    let origins: Origins =
        origins.into_iter().zip(stayed).map(|(origin, stayed)| origin.filter(|_| stayed)).collect();
    let differs = |from: usize, to: usize| usize::from(old[from].digest() != new[to].digest());
    let aligned: usize = (0..new.len()).map(|at| origins[at].map_or(2, |origin| differs(origin, at))).sum();
    if old.len() == new.len() && (0..new.len()).map(|at| differs(at, at)).sum::<usize>() <= aligned {
        return (0..new.len()).map(Some).collect();
    }
    origins
}

/// An edited value that `shown`, the view of the new data, does not have, and what it has instead.
/// What was not edited may differ: it is a copy of an edited value, or computed from one.
pub fn lost<'a>(old: &Value, edited: &'a Value, shown: &'a Value) -> Option<[&'a Value; 2]> {
    if is_unchanged(edited, shown) || is_unchanged(old, edited) {
        return None;
    }
    stack::grow(|| match (edited, shown) {
        (Value::Map(ours), Value::Map(theirs)) => {
            let names = ours.iter().chain(theirs.iter().filter(|(name, _)| ours.get(name).is_none()));
            { names }.find_map(|(name, _)| lost(old.field(name), edited.field(name), shown.field(name)))
        }
        (Value::List(ours), Value::List(theirs)) if ours.len() == theirs.len() => {
            let before = |origin: Option<usize>| origin.map_or(&ABSENT, |at| &old.items()[at]);
            // Pairing is dear, and mostly no item needs it: each has arrived, or has not been edited.
            let origins = LazyCell::new(|| pairing(old.items(), ours));
            let is_unedited =
                |at: usize| old.items().len() == ours.len() && is_unchanged(&old.items()[at], &ours[at]);
            let mut open =
                (0..ours.len()).filter(|&at| !is_unedited(at) && !is_unchanged(&ours[at], &theirs[at]));
            open.find_map(|at| lost(before(origins[at]), &ours[at], &theirs[at]))
        }
        // Another copy of the list may have gained or lost items.
        (Value::List(_), Value::List(_)) => {
            let (merged, conflicts) = merge(old, edited, shown, Side::Ours);
            (!conflicts.is_empty() || !same(&merged, shown)).then_some([edited, shown])
        }
        // A list that was left out has no items.
        (Value::Absent | Value::Null, Value::List(items)) if items.is_empty() => None,
        _ => (!same(edited, shown) && !same(old, edited)).then_some([edited, shown]),
    })
}

/// The paths of one edit that `fails` alone, or of two that fail together.
///
/// Trying parts of the edit again finds them whatever functions they went through, and costs
/// nothing when `put` succeeds.
pub fn at_fault(old: &Value, edited: &Value, fails: impl Fn(&Value) -> bool) -> Vec<Path> {
    let replay = |before: usize, chosen: Option<usize>| {
        let mut replay = Replay { before, chosen, count: 0, path: Path::default(), found: Path::default() };
        (replay.value(old, edited), replay)
    };
    // The first edit that makes those before it fail, given that the first `count` do.
    let last_straw = |count: usize, chosen: Option<usize>| {
        if count == 0 || fails(&replay(0, chosen).0) {
            return None;
        }
        let edits: Vec<usize> = (0..count - 1).collect();
        Some(edits.partition_point(|&edit| !fails(&replay(edit + 1, chosen).0)))
    };
    let Some(later) = last_straw(replay(0, None).1.count, None) else { return Vec::new() };
    let earlier = last_straw(later, Some(later));
    earlier.into_iter().chain([later]).map(|edit| replay(0, Some(edit)).1.found).collect()
}

/// Makes some of the edits, which it numbers in order: those `before` a number, and a `chosen` one.
struct Replay {
    before: usize,
    chosen: Option<usize>,
    count: usize,
    path: Path,
    /// Where the chosen edit is.
    found: Path,
}

impl Replay {
    fn value(&mut self, old: &Value, new: &Value) -> Value {
        match (old, new) {
            _ if old.is_absent() == new.is_absent() && is_unchanged(old, new) => old.clone(),
            (Value::Map(before), Value::Map(after)) => {
                let names = after.iter().chain(before.iter().filter(|(name, _)| after.get(name).is_none()));
                let fields = names.map(|(name, _)| {
                    (name.clone(), self.within(Step::Field(name.clone()), old.field(name), new.field(name)))
                });
                Value::Map(Map::from_iter(fields))
            }
            (Value::List(before), Value::List(after)) => {
                let origins = pairing(before, after);
                let successors = align::successors(&origins, before.len());
                let gone = (0..before.len()).filter(|&at| successors[at].is_none()).map(|at| (at, at));
                let steps = align::weave(origins.into_iter().zip(0..).collect(), gone);
                let item = |(origin, at): (Option<usize>, usize)| {
                    let is_gone = origin.is_some_and(|origin| successors[origin].is_none());
                    let (old, new) = (
                        origin.map_or(&ABSENT, |origin| &before[origin]),
                        if is_gone { &ABSENT } else { &after[at] },
                    );
                    self.within(Step::Index(at), old, new)
                };
                steps.into_iter().map(item).filter(|item| !item.is_absent()).collect()
            }
            _ => self.edit(old, new),
        }
    }

    fn within(&mut self, step: Step, old: &Value, new: &Value) -> Value {
        self.path.0.push(step);
        let value = stack::grow(|| self.value(old, new));
        self.path.0.pop();
        value
    }

    fn edit(&mut self, old: &Value, new: &Value) -> Value {
        let is_chosen = self.chosen == Some(self.count);
        if is_chosen {
            self.found = self.path.clone();
        }
        self.count += 1;
        if is_chosen || self.count <= self.before { new.clone() } else { old.clone() }
    }
}
