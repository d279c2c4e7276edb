//! Which item of the new data is an old one, for the sake of what belongs to it, such as hand-written text.
//!
//! That asks more than [`align`](super::align) does: to hand such text to a stranger is worse than to set it aside.

use foldhash::HashMap;

use super::{Items, Keyed, Origins, Pairs, key_of};
use crate::value::Value;

/// The fields that say which item a record is, whatever else has changed.
pub(super) const ID_FIELDS: [&str; 2] = ["id", "uuid"];

/// Whether a record is known by this field. An id may have a prefix, as `xmi:id` has.
pub fn is_naming(field: &str) -> bool {
    field == "name" || ID_FIELDS.contains(&field) || field.ends_with(":id")
}

/// For each of the `new` items, the `old` one that it is.
pub fn identities(old: &[Value], new: &[Value]) -> Origins {
    let mut pairs = Pairs::equal(&old.digests(), &new.digests());
    if pairs.is_open() {
        pairs.pair_ids(old, new);
    }
    if !pairs.is_open() {
        return pairs.origins;
    }
    let key = key_of(old);
    let [before, after] = &[old, new].map(|items| Keyed { items, key });
    pairs.pair_alike(before, after);
    let unpaired = Vec::from_iter((0..new.len()).filter(|&at| pairs.origins[at].is_none()));
    pairs.pair_gaps(before, after);
    for at in unpaired {
        pairs.origins[at].take_if(|origin| are_strangers(&old[*origin], &new[at]));
    }
    pairs.origins
}

/// The record that `item` is, or that it has under a name, as the entries of a record do.
pub fn record_of(item: &Value) -> Option<&Value> {
    let record = match item.items() {
        [name, record] if name.as_str().is_some() => record,
        _ => item,
    };
    record.as_map().map(|_| record)
}

/// An item with a single value can only be renamed by changing all that it has.
fn are_strangers(old: &Value, new: &Value) -> bool {
    if record_of(old).is_none() {
        return false;
    }
    let [old, new] = [old, new].map(|item| std::slice::from_ref(item).features(0));
    old.len().min(new.len()) > 1 && !old.iter().any(|feature| new.contains(feature))
}

impl Pairs {
    fn pair_ids(&mut self, old: &[Value], new: &[Value]) {
        let (olds, news) = (by_id(old), by_id(new));
        for (id, at) in news {
            if let Some((&origin, at)) = olds.get(&id).and_then(Option::as_ref).zip(at)
                && !self.taken[origin]
                && self.origins[at].is_none()
            {
                self.pair(origin, at);
            }
        }
    }
}

/// By the digest of each id, the item that has it, unless several do.
fn by_id(items: &[Value]) -> HashMap<u64, Option<usize>> {
    let mut found = HashMap::default();
    for (at, item) in items.iter().enumerate() {
        let Some(record) = record_of(item) else { continue };
        if let Some(id) = ID_FIELDS.iter().map(|name| record.field(name)).find(|id| !id.is_nothing()) {
            found.entry(id.digest()).and_modify(|holder| *holder = None).or_insert(Some(at));
        }
    }
    found
}
