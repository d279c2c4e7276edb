//! Finds the items of a list that have a key, without going through them all.

use std::cell::RefCell;
use std::rc::Rc;

use ambit_base::value::{Hops, List, PLAIN, Str, Value, digest, hop};
use foldhash::HashMap;

use super::{ExprKind, Join};

/// The lists that were last searched, the latest first. One gets an index when it is searched again.
#[derive(Default)]
pub struct Indexes(RefCell<Vec<Searched>>);

struct Searched {
    list: List,
    field: Str,
    /// The field is compared as a part of a text, so `7` and `"7"` are one.
    is_spelled: bool,
    /// The field that the key was taken from, as `by` is in `find (\p -> p.id == order.by)`.
    foreign_key: Option<Str>,
    index: Option<Rc<Index>>,
}

pub struct Index {
    first: HashMap<u32, u32>,
    /// For each item, the next one with its hash.
    next: Vec<Option<u32>>,
}

/// Equal for all values that `==` takes for equal, and for some more. Half a digest keeps more of a table in the cache.
fn hash(key: &Value) -> u32 {
    let number = if let Value::Bool(flag) = key { Some(f64::from(*flag)) } else { key.as_float() };
    // Adding zero turns -0.0 into 0.0.
    number.map_or_else(|| digest(&key.as_str()), |number| digest(&(number + 0.0).to_bits())) as u32
}

impl Indexes {
    /// A shorter list is searched in less time than it takes to look for its index.
    pub const SHORTEST: usize = 8;
    /// More than a row of any usual join searches. Each keeps its list from being freed or changed in place.
    const KEPT: usize = 16;
    /// Partners are fetched from so many lists. Any that were searched before those are likely done with.
    const JOINED: usize = 2;

    pub fn of(&self, list: &List, join: &Join) -> Option<Rc<Index>> {
        let (&Join { field, key, .. }, is_spelled) = (join, !join.affixes.is_empty());
        let mut all = self.0.borrow_mut();
        let Some(at) = all.iter().position(|known| {
            known.list.is_shared_with(list) && known.field == *field && known.is_spelled == is_spelled
        }) else {
            all.truncate(Self::KEPT - 1);
            let foreign_key =
                if let ExprKind::Field { name, .. } = &key.kind { Some(name.clone()) } else { None };
            all.insert(
                0,
                Searched { list: list.clone(), field: field.clone(), is_spelled, foreign_key, index: None },
            );
            return None;
        };
        all[..=at].rotate_right(1);
        Some(all[0].index.get_or_insert_with(|| Rc::new(Index::new(list, field, is_spelled))).clone())
    }

    /// Asks for the memory of what `row` is likely to be joined with. The order of the rows is seldom that of
    /// their partners, so a join would spend a third of its time waiting for those.
    #[inline]
    pub fn fetch_partners(&self, row: &Value, hops: Hops) {
        let Some(hops) = hops.checked_sub(1) else { return };
        for Searched { list, foreign_key, index, .. } in self.0.borrow().iter().take(Self::JOINED) {
            let partner =
                index.as_ref().zip(foreign_key.as_ref()).and_then(|(index, key)| index.first(row.field(key)));
            partner.into_iter().for_each(|at| hop(&list[at], hops, Value::fetch));
        }
    }
}

impl Index {
    fn new(list: &List, field: &str, is_spelled: bool) -> Index {
        let (mut first, mut next) = (HashMap::default(), vec![None; list.len()]);
        for (at, item) in list.iter().enumerate().rev() {
            let key = item.field(field);
            let hash = if is_spelled { hash(&Value::from(&*PLAIN.show(key))) } else { hash(key) };
            next[at] = first.insert(hash, at as u32);
        }
        Index { first, next }
    }

    /// The position of the first item that may have `key`.
    pub fn first(&self, key: &Value) -> Option<usize> {
        self.first.get(&hash(key)).map(|&at| at as usize)
    }

    /// The next item that may have the key of the one `at`.
    pub fn next(&self, at: usize) -> Option<usize> {
        self.next[at].map(|at| at as usize)
    }
}
