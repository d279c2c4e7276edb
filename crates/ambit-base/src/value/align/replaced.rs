//! Tells a renamed item from one that has only taken another's place, by what the other lists have lost and gained.

use foldhash::{HashMap, HashSet};

/// An item that its list has paired with a different one.
pub struct Edited {
    /// Equal for lists that are taken to hold one sort of item.
    pub family: u64,
    pub id: u64,
    /// Hashes of what was shown of the old item, and of what is shown of this one.
    pub shown: [u64; 2],
}

/// A family, and a hash of what is shown of an item.
type Look = (u64, u64);

/// Nobody passes more items round in one edit, and with no bound a long chain of renames would take quadratic time.
const LONGEST_RING: usize = 8;

/// The ids of the `renamed` items whose new self has `left` another list, whose old self has `joined` one, or that have
/// traded places. An item that keeps its name in its own list is itself, and must not be among them.
pub fn replaced(
    renamed: &[Edited],
    left: impl Iterator<Item = Look>,
    joined: impl Iterator<Item = Look>,
) -> HashSet<u64> {
    // An item that has left one list and joined another is accounted for. It says nothing of a third that looked like it.
    let mut missing = HashMap::<Look, isize>::default();
    for (look, change) in left.map(|look| (look, 1)).chain(joined.map(|look| (look, -1))) {
        *missing.entry(look).or_default() += change;
    }
    let looks = |edit: &Edited| edit.shown.map(|shown| (edit.family, shown));
    let next = HashMap::from_iter(renamed.iter().map(|edit| looks(edit).into()));
    let mut by_look = HashMap::<Look, Vec<usize>>::default();
    for (at, edit) in renamed.iter().enumerate() {
        looks(edit).into_iter().for_each(|look| by_look.entry(look).or_default().push(at));
    }

    let mut is_replaced = vec![false; renamed.len()];
    let mut pending = Vec::from_iter((0..renamed.len()).rev());
    while let Some(at) = pending.pop() {
        let [old, new] = looks(&renamed[at]);
        let has_come = missing.get(&new).is_some_and(|&count| count > 0);
        let has_gone = missing.get(&old).is_some_and(|&count| count < 0);
        let onward = std::iter::successors(Some(new), |look| next.get(look).copied());
        let is_in_ring = onward.take(LONGEST_RING).any(|look| look == old);
        if is_replaced[at] || !(has_come || has_gone || is_in_ring) {
            continue;
        }
        is_replaced[at] = true;
        // The item that it has pushed out may in turn have taken the place of another.
        for (look, change) in [(old, 1), (new, -1)] {
            *missing.entry(look).or_default() += change;
            pending.extend(by_look.remove(&look).unwrap_or_default());
        }
    }
    renamed.iter().zip(is_replaced).filter(|(_, is_replaced)| *is_replaced).map(|(edit, _)| edit.id).collect()
}
