//! Items that two loops have added under one name.
//!
//! A loop over the members of a link adds an item that it does not know. Another loop may be about to add that very item, or
//! to give an old one its name. Only once both have run can the two be told for one.

use ambit_base::value::align::is_naming;
use ambit_base::value::diff::{Change, changes};
use ambit_base::value::{Step, Value};
use ambit_expr::Relations;

/// Gives the links of each item that is only there for them to its namesake.
pub fn join(relations: &Relations, old: &Value, new: &mut Value) {
    if !relations.has_tested_links() {
        return;
    }
    // From the end, so that the paths of the others stay right.
    for Change { path, old: was, new: item } in changes(old, new, usize::MAX).into_iter().rev() {
        let (Some((&Step::Index(at), list)), Some(fields)) = (path.0.split_last(), item.as_map()) else {
            continue;
        };
        let Some((key, name)) = fields.iter().find(|(field, _)| is_naming(field)) else { continue };
        let is_link = |field: &Step| relations.is_link(&path.join(field.clone()).join(Step::Index(0)).0);
        let links = Vec::from_iter(item.parts().filter(|(field, value)| is_link(field) && value.is_truthy()));
        let items = new.at(list).items();
        let namesake = (0..items.len()).find(|&other| other != at && items[other].field(key) == name);
        let is_fresh = || old.at(list).items().iter().all(|other| other.field(key) != name);
        let Some(namesake) = namesake.filter(|_| was.is_absent() && !links.is_empty() && is_fresh()) else {
            continue;
        };
        let mut items = items.to_vec();
        for (field, more) in links {
            let known = items[namesake].step(&field).items();
            let all = known.iter().chain(more.items().iter().filter(|link| !known.contains(link)));
            let all = Value::from_iter(all.cloned());
            items[namesake].set(&[field], all);
        }
        items.remove(at);
        new.set(list, items.into());
    }
}
