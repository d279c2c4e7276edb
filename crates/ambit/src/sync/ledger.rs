//! What a record knows of each text.
//!
//! Each line stands by itself, so Git can merge two ledgers by keeping the lines of both.

use ambit_read::{Lost, Recorded, Revised};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::Text;

#[derive(Clone, PartialEq)]
pub struct Known {
    pub name: String,
    /// After a merge, each branch may have given one.
    pub hashes: Vec<String>,
    pub overrides: Vec<Recorded>,
    /// A short hash of each line of its comments and hand-written bodies.
    free: Vec<String>,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// The sync that printed the text also recorded its spec and its data.
    Sync,
    /// The same, in a format that does not have the free text.
    Format1,
    /// A merge has put it beside a spec or data that it may never have shown.
    Merge,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, rename_all_fields = "kebab-case")]
enum Line {
    Text {
        text: String,
        hash: String,
        shows: String,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        free: Vec<String>,
    },
    Override {
        text: String,
        before: String,
        old: String,
        new: String,
        after: String,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        hides_values: bool,
    },
}

/// Line endings and encodings do not count, as a checkout may change them.
pub fn hash(text: &Text) -> String {
    blake3::hash(text.lines(false).as_bytes()).to_hex()[..32].to_owned()
}

fn hash_of_line(line: &str) -> String {
    blake3::hash(line.trim().as_bytes()).to_hex()[..8].to_owned()
}

impl Known {
    pub fn new(name: &str, revised: &Revised<Text>) -> Known {
        let mut free = Vec::from_iter(revised.free.iter().flat_map(|text| text.lines()).map(hash_of_line));
        free.sort_unstable();
        free.dedup();
        let (hashes, overrides) = (vec![hash(&revised.text)], revised.overrides.clone());
        Known { name: name.to_owned(), hashes, overrides, free, origin: Origin::Sync }
    }

    /// Format 1 has only the lines that were added, and not where.
    pub fn of_format_1(name: &str, hash: &str, unknown: &str) -> Known {
        let added = |line| Recorded { new: format!("{line}\n"), ..Recorded::default() };
        let overrides = unknown.lines().filter(|line| !line.trim().is_empty()).map(added).collect();
        let (name, hashes) = (name.to_owned(), vec![hash.to_owned()]);
        Known { name, hashes, overrides, free: Vec::new(), origin: Origin::Format1 }
    }

    pub fn renamed(&self, name: &str) -> Known {
        Known { name: name.to_owned(), ..self.clone() }
    }

    /// Whether all of `lost` was there at the last sync.
    pub fn has(&self, lost: &Lost) -> bool {
        lost.text.lines().map(str::trim).filter(|line| !line.is_empty()).all(|line| {
            self.overrides.iter().any(|one| one.new.contains(line)) || self.free.contains(&hash_of_line(line))
        })
    }

    /// Adds its lines to a ledger. `shows` is the digest of its spec and its data.
    pub fn write(&self, shows: String, ledger: &mut Vec<u8>) {
        let text = || self.name.clone();
        let own = Line::Text { text: text(), hash: self.hashes[0].clone(), shows, free: self.free.clone() };
        let overrides =
            self.overrides.iter().cloned().map(|Recorded { old, new, before, after, hides_values }| {
                Line::Override { text: text(), before, old, new, after, hides_values }
            });
        for line in std::iter::once(own).chain(overrides) {
            serde_json::to_writer(&mut *ledger, &line).expect("strings and lists can be written to memory");
            ledger.push(b'\n');
        }
    }
}

/// The lines of a ledger, by the name of their text.
pub struct Ledger(HashMap<String, Vec<Line>>);

impl Ledger {
    /// Skips what is no entry, such as a conflict marker. A text that lacks its entry is only trusted less.
    pub fn read(bytes: &[u8]) -> Ledger {
        let mut all: HashMap<_, Vec<_>> = HashMap::default();
        for line in bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()) {
            let (Line::Text { text, .. } | Line::Override { text, .. }) = &line;
            all.entry(text.clone()).or_default().push(line);
        }
        Ledger(all)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The entry of a text, beside which the record has the spec and the data with the digest `recorded`.
    pub fn take(&mut self, name: &str, recorded: &str) -> Known {
        let (mut hashes, mut overrides, mut all_free, mut agrees) =
            (Vec::new(), Vec::new(), Vec::new(), true);
        for line in self.0.remove(name).unwrap_or_default() {
            match line {
                Line::Text { hash, shows, free, .. } => {
                    agrees &= shows == recorded;
                    hashes.push(hash);
                    all_free.extend(free);
                }
                Line::Override { before, old, new, after, hides_values, .. } => {
                    overrides.push(Recorded { old, new, before, after, hides_values });
                }
            }
        }
        let origin = if agrees && !hashes.is_empty() { Origin::Sync } else { Origin::Merge };
        Known { name: name.to_owned(), hashes, overrides, free: all_free, origin }
    }
}
