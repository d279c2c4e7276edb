//! The one list aligner: which new item is which old item?
//!
//! Pairing by position would hand an item's hidden fields and comments to its neighbour as soon
//! as anything is inserted. So equal items pair first, moved or not, then the most alike, then
//! those that stand in the same gap between pairs.

mod alike;
mod equal;
mod identity;
mod join;
mod keyed;
mod moved;
mod replaced;
mod strays;

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

pub use equal::anchors;
pub use identity::{identities, is_naming, record_of};
pub use join::are_among;
pub use moved::{Stray, is_mostly, moved};
pub use replaced::{Edited, replaced};
pub use strays::Strays;

use keyed::{Keyed, key_of};

use super::{Map, Value, digest, fetched};

/// For each new item, the old item that it continues.
pub type Origins = Vec<Option<usize>>;

/// One labelled scalar of an item. An item's first feature is taken for its name, and counts double.
/// So a field that [names](is_naming) the item comes first, wherever it is stored or shown.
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
    fn digests(&self) -> Vec<u64>;
    fn features(&self, index: usize) -> Vec<Feature<'_>>;
}

pub fn align<I: Items + ?Sized>(old: &I, new: &I) -> Origins {
    let mut pairs = Pairs::equal(&old.digests(), &new.digests());
    if pairs.is_open() {
        let key = key_of(old);
        let [old, new] = &[old, new].map(|items| Keyed { items, key });
        if old.count() > 1 || new.count() > 1 {
            pairs.pair_alike(old, new);
        }
        pairs.pair_gaps(old, new);
    }
    pairs.origins
}

/// For each field of `new`, the field of `old` that it continues: the one of its name, or one that was renamed.
pub fn field_origins(old: &Map, new: &Map) -> Origins {
    let mut origins = Origins::from_iter(new.names().iter().map(|name| old.position(name)));
    if !origins.contains(&None) {
        return origins;
    }
    let mut gone = HashSet::from_iter(dropped(origins.iter().copied(), old.len()));
    let has_parts = |value: &Value| value.is_truthy() && matches!(value, Value::List(_) | Value::Map(_));
    let mut by_value: HashMap<u64, Vec<usize>> = HashMap::default();
    for at in (0..old.len()).rev().filter(|at| gone.contains(at) && has_parts(&old.values()[*at])) {
        by_value.entry(old.values()[at].digest()).or_default().push(at);
    }
    for (origin, value) in origins.iter_mut().zip(new.values()).filter(|(origin, _)| origin.is_none()) {
        *origin = by_value.get_mut(&value.digest()).and_then(Vec::pop).filter(|at| gone.remove(at));
    }
    // Many fields have the same scalar, and a changed value says little, so these must stand in the same place.
    let mut next = 0;
    for (origin, value) in origins.iter_mut().zip(new.values()) {
        let is_alike =
            |old: &Value| old == value || has_parts(old) && has_parts(value) && is_mostly(value, old);
        *origin = origin.or_else(|| {
            (gone.contains(&next) && is_alike(&old.values()[next]) && gone.remove(&next)).then_some(next)
        });
        next = origin.map_or(next, |at| at + 1);
    }
    origins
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

/// Those of `count` old items that none of the `origins` continues.
pub fn dropped(origins: impl Iterator<Item = Option<usize>>, count: usize) -> impl Iterator<Item = usize> {
    let mut is_kept = vec![false; count];
    origins.flatten().for_each(|old| is_kept[old] = true);
    (0..count).filter(move |&old| !is_kept[old])
}

/// Marks the new items that did not move: a longest run whose origins increase.
pub fn unmoved(origins: &[Option<usize>]) -> Vec<bool> {
    if origins.iter().flatten().is_sorted_by(|a, b| a < b) {
        return origins.iter().map(Option::is_some).collect();
    }
    // For each length, the last item of the best run so far, and its origin.
    let mut tails: Vec<(u32, u32)> = Vec::new();
    let mut before = vec![None; origins.len()];
    for (new, origin) in (0..).zip(origins).filter_map(|(new, origin)| Some((new, (*origin)? as u32))) {
        let extends = tails.last().is_none_or(|&(_, last)| last < origin);
        let length = if extends { tails.len() } else { tails.partition_point(|&(_, last)| last < origin) };
        before[new as usize] = length.checked_sub(1).map(|shorter| tails[shorter].0);
        match tails.get_mut(length) {
            Some(tail) => *tail = (new, origin),
            None => tails.push((new, origin)),
        }
    }
    let mut marks = vec![false; origins.len()];
    std::iter::successors(tails.last().map(|&(new, _)| new), |&new| before[new as usize])
        .for_each(|new| marks[new as usize] = true);
    marks
}

/// Puts old items that the other side never saw back among the new ones: each stays behind the
/// unmoved item that it followed, and ahead of what was added there.
pub fn weave<T>(
    shown: Vec<(Option<usize>, T)>,
    hidden: impl IntoIterator<Item = (usize, T)>,
) -> Vec<(Option<usize>, T)> {
    weave_by(shown, hidden.into_iter().map(|(old, item)| (Some(old), item)), |(origin, _)| *origin)
}

/// Like [`weave`], for items that know their `origin`.
pub fn weave_by<T>(
    shown: Vec<T>,
    hidden: impl Iterator<Item = T>,
    origin: impl Fn(&T) -> Option<usize>,
) -> Vec<T> {
    let mut hidden = hidden.peekable();
    if hidden.peek().is_none() {
        return shown;
    }
    let origins: Origins = shown.iter().map(&origin).collect();
    let mut next_anchor = vec![usize::MAX; shown.len() + 1];
    for (at, stayed) in unmoved(&origins).into_iter().enumerate().rev() {
        next_anchor[at] = origins[at].filter(|_| stayed).unwrap_or(next_anchor[at + 1]);
    }
    let mut woven = Vec::with_capacity(shown.len() + hidden.size_hint().0);
    for (item, anchor) in shown.into_iter().zip(next_anchor) {
        woven.extend(std::iter::from_fn(|| hidden.next_if(|item| origin(item) < Some(anchor))));
        woven.push(item);
    }
    woven.extend(hidden);
    woven
}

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
}

impl Items for [Value] {
    fn count(&self) -> usize {
        self.len()
    }

    fn digests(&self) -> Vec<u64> {
        fetched(self).map(Value::digest).collect()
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
                    let start = queue.len();
                    queue.extend(
                        fields.iter().take(room).map(|(name, field)| (digest(&(label, name)), field)),
                    );
                    if let Some(name) = fields.iter().take(room).position(|(name, _)| is_naming(name)) {
                        queue[start..=start + name].rotate_right(1);
                    }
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

    /// Each word is a row, and each letter a cell.
    fn row_origins(old: &str, new: &str) -> Origins {
        let row = |word: &str| Value::from_iter(word.chars().map(|cell| Value::from(&*cell.to_string())));
        let rows = |text: &str| text.split(' ').map(row).collect::<Vec<_>>();
        align(&rows(old)[..], &rows(new)[..])
    }

    #[test]
    fn rows_that_hand_on_cells_keep_their_places() {
        assert_eq!(row_origins("abcd e", "d abce"), [Some(0), Some(1)]);
        assert_eq!(row_origins("xy abyx", "abxy yx"), [Some(0), Some(1)]);
        assert_eq!(row_origins("d abce", "abcd e"), [Some(0), Some(1)]);
    }

    #[test]
    fn whole_rows_move_though_all_have_a_cell_in_common() {
        assert_eq!(row_origins("xab xc", "xc xab"), [Some(1), Some(0)]);
        assert_eq!(row_origins("xab xcd", "xcde xabf"), [Some(1), Some(0)]);
        assert_eq!(row_origins("xab xcd", "xcd xef"), [Some(1), None]);
        assert_eq!(row_origins("xab xcd", "xcdg xef"), [Some(1), None]);
    }

    #[test]
    fn hidden_items_stay_behind_their_predecessor() {
        let woven = weave(vec![(Some(1), 'b'), (None, 'x'), (Some(3), 'd')], [(0, 'a'), (2, 'c')]);
        assert_eq!(woven.into_iter().map(|(_, item)| item).collect::<String>(), "abcxd");
    }
}
