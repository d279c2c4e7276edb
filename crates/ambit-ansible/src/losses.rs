//! A ciphertext leaves the data only if its secret has left the text.
//!
//! A secret's place takes any words, so a careless edit can hide another secret in it: two lines are joined, or a
//! deletion runs from one item's password to the next one's. The comparison then sees just an item that has gone.

use ambit_base::value::{Path, Value};
use foldhash::HashSet;

use super::secrets::{is_placeholder, secrets_in};

/// What a text has in the places of its secrets, where a record does not vouch for it.
#[derive(Clone, Default)]
pub struct Hideouts {
    /// Whether the record knows a place to have other words than it had.
    pub is_overwritten: bool,
    /// The words in the places of which there is no record.
    pub unknown: Vec<String>,
}

fn strings(value: &Value) -> HashSet<&str> {
    let (mut found, mut pending) = (HashSet::default(), vec![value]);
    while let Some(value) = pending.pop() {
        pending.extend(value.parts().map(|(_, part)| part));
        found.extend(value.as_str());
    }
    found
}

impl Hideouts {
    /// The paths of the secrets of `old` that `new` lacks, and that the text may still have.
    pub fn faults(&self, old: &Value, new: &Value) -> Vec<Path> {
        let kept = strings(new);
        let is_lost = |value: &Value| value.as_str().is_some_and(|text| !kept.contains(text));
        // With no record, only the values that stood beside a secret show where its line has gone.
        let has_swallowed = |path: &Path| {
            let item = old.at(&path.0[..path.0.len().saturating_sub(1)]);
            let lost = item.parts().filter(|(_, part)| is_lost(part) && !is_placeholder(part));
            let mut lost = lost.filter_map(|(_, part)| part.as_str()).filter(|text| !text.is_empty());
            lost.any(|text| self.unknown.iter().any(|clear| clear.contains(text)))
        };
        let lost = secrets_in(old).into_iter().filter(|(_, secret)| is_lost(secret)).map(|(path, _)| path);
        lost.filter(|path| self.is_overwritten || has_swallowed(path)).collect()
    }
}
