//! What a record knows of each text.
//!
//! Each line stands by itself, so Git can merge two ledgers by keeping the lines of both.

use ambit_base::source::unix_lines;
use ambit_base::value::Value;
use ambit_read::{Layout, Lost, MovedLine, Recorded, Revised, relocate, synced_text};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::found::State;
use crate::Text;
use crate::api::engine::Engine;

#[derive(Clone, PartialEq)]
pub struct Known {
    pub name: String,
    /// After a merge, each branch may have given one.
    pub hashes: Vec<String>,
    pub overrides: Vec<Recorded>,
    layout: Layout,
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
enum Entry {
    Text {
        text: String,
        hash: String,
        shows: String,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        free: Vec<String>,
        /// These stand here, so that the line of an override stays as it is when the text above it grows.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        at: Vec<usize>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        moved: Vec<[usize; 3]>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        layout: Vec<(usize, usize, String)>,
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
    hash_of_lines(&text.lines(false))
}

fn hash_of_lines(lines: &str) -> String {
    blake3::hash(lines.as_bytes()).to_hex()[..32].to_owned()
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
        Known {
            name: name.to_owned(),
            hashes,
            overrides,
            layout: revised.layout.clone(),
            free,
            origin: Origin::Sync,
        }
    }

    /// Format 1 has only the lines that were added, and not where.
    pub fn of_format_1(name: &str, hash: &str, unknown: &str) -> Known {
        let added = |line| Recorded { new: format!("{line}\n"), ..Recorded::default() };
        let overrides = unknown.lines().filter(|line| !line.trim().is_empty()).map(added).collect();
        let (name, hashes) = (name.to_owned(), vec![hash.to_owned()]);
        Known { name, hashes, overrides, layout: Layout::new(), free: Vec::new(), origin: Origin::Format1 }
    }

    /// Whether `text` is as a sync has left it, and has nothing that a person wrote.
    pub fn is_plain_print(&self, text: &Text) -> bool {
        self.overrides.is_empty() && self.free.is_empty() && self.hashes.contains(&hash(text))
    }

    pub fn renamed(&self, name: &str) -> Known {
        Known { name: name.to_owned(), ..self.clone() }
    }

    /// Its overrides, each with its position in `text` if that is known. `engine` has printed it from `base`.
    pub fn overrides_in(&self, text: &Text, state: State, engine: &Engine, base: &Value) -> Vec<Recorded> {
        if matches!(state, State::Untouched | State::Stale)
            || self.overrides.iter().all(|one| one.at.is_none())
        {
            return self.overrides.clone();
        }
        let synced = engine
            .print(base)
            .ok()
            .and_then(|printed| synced_text(&unix_lines(&printed), &self.layout, &self.overrides));
        // A print that depends on the clock, or on a merged record, gives another text.
        let is_true = |synced: &String| {
            let ways = [synced.as_str(), synced.strip_suffix('\n').unwrap_or(synced)];
            ways.iter().any(|lines| self.hashes.contains(&hash_of_lines(lines)))
        };
        match synced.filter(is_true) {
            Some(synced) => relocate(&self.overrides, &synced, &text.lines(engine.closes_lines())),
            None => self.overrides.iter().map(|one| Recorded { at: None, ..one.clone() }).collect(),
        }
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
        let moved = self
            .overrides
            .iter()
            .enumerate()
            .flat_map(|(to, one)| one.moved.iter().map(move |line| [to, line.offset, line.from]));
        let own = Entry::Text {
            text: text(),
            hash: self.hashes[0].clone(),
            shows,
            free: self.free.clone(),
            at: self.overrides.iter().map(|one| one.at).collect::<Option<_>>().unwrap_or_default(),
            moved: moved.collect(),
            layout: self.layout.iter().map(|(range, text)| (range.start, range.end, text.clone())).collect(),
        };
        let overrides = self.overrides.iter().cloned().map(
            |Recorded { old, new, before, after, hides_values, .. }| Entry::Override {
                text: text(),
                before,
                old,
                new,
                after,
                hides_values,
            },
        );
        for line in std::iter::once(own).chain(overrides) {
            serde_json::to_writer(&mut *ledger, &line).expect("strings and lists can be written to memory");
            ledger.push(b'\n');
        }
    }
}

/// The lines of a ledger, by the name of their text.
pub struct Ledger(HashMap<String, Vec<Entry>>);

impl Ledger {
    /// Skips what is no entry, such as a conflict marker. A text that lacks its entry is only trusted less.
    pub fn read(bytes: &[u8]) -> Ledger {
        let mut all: HashMap<_, Vec<_>> = HashMap::default();
        for line in bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()) {
            let (Entry::Text { text, .. } | Entry::Override { text, .. }) = &line;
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
        let mut places = (Vec::new(), Vec::new(), Vec::new());
        for line in self.0.remove(name).unwrap_or_default() {
            match line {
                Entry::Text { hash, shows, free, at, moved, layout, .. } => {
                    places = (at, moved, layout);
                    agrees &= shows == recorded;
                    hashes.push(hash);
                    all_free.extend(free);
                }
                Entry::Override { before, old, new, after, hides_values, .. } => {
                    overrides.push(Recorded { old, new, before, after, hides_values, ..Recorded::default() });
                }
            }
        }
        // After a merge, the overrides of both branches stand beside the positions of either.
        let is_one = hashes.len() == 1 && places.0.len() == overrides.len();
        let (at, moved, layout) = if is_one { places } else { Default::default() };
        overrides.iter_mut().zip(at).for_each(|(one, at)| one.at = Some(at));
        for [to, offset, from] in moved {
            overrides
                .get_mut(to)
                .into_iter()
                .for_each(|one| one.moved.push(MovedLine { offset, from, was: None }));
        }
        let layout = layout.into_iter().map(|(start, end, text)| (start..end, text)).collect();
        let origin = if agrees && !hashes.is_empty() { Origin::Sync } else { Origin::Merge };
        Known { name: name.to_owned(), hashes, overrides, layout, free: all_free, origin }
    }
}
