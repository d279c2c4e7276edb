//! What has stood in the places of secrets, as the local record of a private pair keeps it.
//!
//! A password that is replaced in its text is still the vault's, and nothing else would know it on another line.
//! Only hashes are kept, so that the record does not collect every password that a text ever had.

use std::collections::{BTreeMap, BTreeSet};

use ambit_base::value::Value;

use super::owners::Sameness;
use super::pieces::{forms, pieces};
use super::places::Place;
use super::secrets::Blanks;

#[derive(Clone, Default, PartialEq)]
pub struct Memory {
    /// For each placeholder, what stood in its place last.
    last: BTreeMap<String, String>,
    /// The pieces of all that ever stood there, by their lengths.
    pieces: BTreeMap<usize, BTreeSet<String>>,
}

/// With 64 bits, no other words are taken for a secret by chance.
fn hash(text: &str) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..16].to_owned()
}

impl Memory {
    pub(super) fn note_place(&mut self, word: &str, clear: &str) {
        self.last.insert(word.to_owned(), hash(clear));
    }

    pub(super) fn note(&mut self, clear: &str) {
        for piece in pieces(clear) {
            self.pieces.entry(piece.len()).or_default().insert(hash(&piece));
        }
    }

    /// Gets to know the secrets of another pair, wherever they may stand.
    pub fn learn_from(&mut self, other: &Memory) {
        for (length, hashes) in &other.pieces {
            self.pieces.entry(*length).or_default().extend(hashes.iter().cloned());
        }
    }

    /// How often `text` has each piece of a secret, also inside a longer word.
    fn pieces_in(&self, text: &str) -> BTreeMap<&str, usize> {
        let mut counts = BTreeMap::new();
        if self.pieces.is_empty() {
            return counts;
        }
        for form in forms(text) {
            for (length, hashes) in &self.pieces {
                let parts = (0..form.len()).filter_map(|start| form.get(start..start + length));
                for known in parts.filter_map(|part| hashes.get(&hash(part))) {
                    *counts.entry(known.as_str()).or_default() += 1;
                }
            }
        }
        counts
    }

    /// Whether `new` has a piece of a secret more often than `old`.
    pub(super) fn is_gained(&self, old: &str, new: &str) -> bool {
        let after = self.pieces_in(new);
        if after.is_empty() {
            return false;
        }
        let before = self.pieces_in(old);
        after.iter().any(|(piece, count)| before.get(piece).is_none_or(|former| former < count))
    }

    pub(super) fn is_in(&self, text: &str) -> bool {
        self.is_gained("", text)
    }

    /// Whether `clear` is what stood last in the place of the placeholder `word`.
    pub(super) fn is_last(&self, word: &str, clear: &str) -> bool {
        self.last.get(word) == Some(&hash(clear))
    }

    /// Gives each of the `places` in `text` that has the last words of another placeholder to that one.
    pub(super) fn recognise(&self, places: &mut Vec<Place>, text: &str, blanks: &Blanks) {
        let hash_at = |place: &Place| hash(&text[place.range.clone()]);
        let is_own = |place: &Place| self.is_last(&place.word, &text[place.range.clone()]);
        // One that is in its own place has only been copied.
        let settled =
            BTreeSet::from_iter(places.iter().filter(|place| is_own(place)).map(|place| &*place.word));
        let missing = blanks.words().filter(|word| !settled.contains(word));
        let missing = BTreeMap::from_iter(missing.filter_map(|word| Some((self.last.get(word)?, word))));
        let mut claimed = BTreeSet::new();
        for place in places.iter_mut().filter(|place| !is_own(place)) {
            if let Some(&word) = missing.get(&hash_at(place)) {
                place.word = word.to_owned();
                claimed.insert(word);
            }
        }
        places.retain(|place| !claimed.contains(&*place.word) || is_own(place));
    }

    /// `found` has placeholders, and the words in their places.
    pub(super) fn sameness(&self, found: &[(String, String)]) -> Sameness {
        let known =
            |(word, clear): &(String, String)| Some((word.clone(), *self.last.get(word)? == hash(clear)));
        found.iter().filter_map(known).collect()
    }

    /// Absent if it is empty.
    pub fn to_value(&self) -> Value {
        if *self == Memory::default() {
            return Value::Absent;
        }
        let last = self.last.iter().map(|(word, hash)| (word.as_str(), Value::from(hash.as_str())));
        let pieces = self.pieces.iter().flat_map(|(length, hashes)| {
            hashes.iter().map(move |hash| Value::from(format!("{length}:{hash}")))
        });
        Value::record([("last", Value::record(last)), ("pieces", pieces.collect())])
    }

    pub fn from_value(value: &Value) -> Memory {
        let last = value.field("last").as_map().into_iter().flat_map(|fields| fields.iter());
        let last = last.filter_map(|(word, hash)| Some((word.to_string(), hash.as_str()?.to_owned())));
        let mut memory = Memory { last: last.collect(), pieces: BTreeMap::new() };
        for piece in value.field("pieces").items() {
            let Some((length, hash)) = piece.as_str().and_then(|piece| piece.split_once(':')) else {
                continue;
            };
            let Ok(length) = length.parse::<u32>() else { continue };
            memory.pieces.entry(length as usize).or_default().insert(hash.to_owned());
        }
        memory
    }
}
