//! Gives an item that returns to the text the fields that it had when it left.
//!
//! The playground syncs after each key, so an item that is cut or commented out leaves the data before it is put back.
//! Reading many edits as one would keep it too, but would take a deleted item and an added one for one that is renamed.

use ambit_base::stack::grow;
use ambit_base::value::align::align;
use ambit_base::value::{PLAIN, Path, Step, Value};
use serde::{Deserialize, Serialize};

use crate::{Data, Format, Result, Spec, Text};

/// They travel with each request of the page, whose size is limited.
const MOST_BYTES: usize = 128 << 10;
/// Each try prints the whole text.
const MOST_TRIES: usize = 256;

/// The items that edits to the text have removed.
#[derive(Default, Serialize, Deserialize)]
pub struct Dropped {
    /// The latest first.
    removals: Vec<Removal>,
    /// The hash of the data file as the last of these syncs has left it.
    synced: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Removal {
    /// The data file before it. The values alone would lack their comments.
    file: String,
    /// The paths in that file of the items that have yet to return.
    paths: Vec<Vec<Key>>,
    /// The data file has since been changed by other means, so it may have comments that `file` lacks.
    is_outdated: bool,
    /// An earlier removal has since brought back comments that `file` lacks, so its file is the one to write onto.
    is_superseded: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Key {
    Index(usize),
    Field(String),
}

/// The data file of a pair.
pub struct DataFile<'a> {
    pub spec: &'a Spec,
    pub name: &'a str,
    pub format: Option<Format>,
}

/// A list or a record that another version of the data lacks, or has otherwise.
struct Part {
    path: Path,
    /// The other version has nothing in its place.
    is_extra: bool,
}

/// A dropped item, with the number of its removal.
struct Item {
    removal: usize,
    path: Path,
    value: Value,
}

impl Dropped {
    /// Follows a sync that has changed the data file from `old` to `new`. Returns the file with the items that are back.
    pub fn follow(&mut self, file: &DataFile, old: &str, new: &str) -> Result<Option<String>> {
        let (before, after) = (file.read(old)?, file.read(new)?);
        if hash(old) != self.synced {
            self.removals.iter_mut().for_each(|removal| removal.is_outdated = true);
        }
        let revived = self.revive(file, (old, &before), &after)?;
        let gone = parts(&before.value, &after.value).into_iter().filter(|part| part.is_extra);
        let paths = Vec::from_iter(gone.map(|part| keys(&part.path)));
        self.removals.insert(0, Removal { file: old.to_owned(), paths, ..Removal::default() });
        self.prune();
        self.synced = hash(revived.as_deref().unwrap_or(new));
        Ok(revived)
    }

    fn prune(&mut self) {
        let (mut is_needed, mut bytes) = (false, 0);
        self.removals.retain(|removal| {
            if removal.paths.is_empty() && !is_needed {
                return false;
            }
            is_needed = removal.is_superseded;
            bytes += removal.file.len();
            bytes <= MOST_BYTES
        });
    }

    fn revive(
        &mut self,
        file: &DataFile,
        (old, before): (&str, &Data),
        after: &Data,
    ) -> Result<Option<String>> {
        let formers =
            self.removals.iter().map(|removal| file.read(&removal.file)).collect::<Result<Vec<_>>>()?;
        let items = self.items(&formers);
        let (value, returned) = put_back(file.spec, &before.value, after, &items)?;
        for Item { removal, path, .. } in &returned {
            self.removals[*removal].paths.retain(|keys| !path.overlaps(&path_of(keys)));
        }
        let Some(earliest) = returned.iter().map(|item| item.removal).max() else { return Ok(None) };
        // A former file has the comments of the items. It will do if only values have changed since.
        let is_current = |&at: &usize| {
            !self.removals[at].is_outdated
                || file.write(&before.onto(&formers[at])).is_ok_and(|written| written == old)
        };
        let base = (earliest..formers.len()).find(|&at| !self.removals[at].is_superseded).filter(is_current);
        self.removals[..base.unwrap_or(0)].iter_mut().for_each(|later| later.is_superseded = true);
        file.write(&base.map_or(after, |at| &formers[at]).with(value)).map(Some)
    }

    /// `formers` has the data of each removal.
    fn items(&self, formers: &[Data]) -> Vec<Item> {
        let mut items = Vec::new();
        for (removal, (Removal { paths, .. }, former)) in self.removals.iter().zip(formers).enumerate() {
            let item = |path: Path| Item { removal, value: former.value.at(&path.0).clone(), path };
            items.extend(paths.iter().map(|keys| item(path_of(keys))));
        }
        items
    }
}

impl DataFile<'_> {
    fn read(&self, content: &str) -> Result<Data> {
        self.spec.read_data(&Text::new(self.name, content), self.format)
    }

    fn write(&self, data: &Data) -> Result<String> {
        Ok(self.spec.write_data(data, self.format)?.as_str().to_owned())
    }
}

/// The value of `after`, with dropped `items` in place of the parts that are new since `before` and print just as they do.
fn put_back<'i>(
    spec: &Spec,
    before: &Value,
    after: &Data,
    items: &'i [Item],
) -> Result<(Value, Vec<&'i Item>)> {
    let parts = parts(&after.value, before);
    let (mut value, mut places, mut returned) =
        (after.value.clone(), Vec::<&Path>::new(), Vec::<&Item>::new());
    let candidates = candidates(&after.value, &parts, items);
    if candidates.is_empty() {
        return Ok((value, returned));
    }
    let (printed, mut tries) = (spec.print(after)?, 0..MOST_TRIES);
    for (part, item) in candidates {
        let is_used =
            returned.iter().any(|other| other.removal == item.removal && other.path.overlaps(&item.path));
        if is_used || places.iter().any(|place| place.overlaps(&part.path)) {
            continue;
        }
        if tries.next().is_none() {
            break;
        }
        let mut tried = value.clone();
        tried.set(&part.path.0, item.value.clone());
        if spec.print(&after.with(tried.clone())).is_ok_and(|text| text.as_str() == printed.as_str()) {
            value = tried;
            places.push(&part.path);
            returned.push(item);
        }
    }
    Ok((value, returned))
}

/// The items that each of the `parts` of `data` may be, the likeliest first.
fn candidates<'p, 'i>(data: &Value, parts: &'p [Part], items: &'i [Item]) -> Vec<(&'p Part, &'i Item)> {
    let (mut likely, mut possible) = (Vec::new(), Vec::new());
    for part in parts {
        let value = data.at(&part.path.0);
        for item in items.iter().filter(|item| name(&item.path) == name(&part.path)) {
            // An item whose lines return one by one is an edited part by the time that it is whole. Any other
            // edited part has fields of its own to lose. A new one has none, but may spell a filtered value otherwise.
            if holds(&item.value, value) {
                likely.push((part, item));
            } else if part.is_extra && possible.len() < MOST_TRIES {
                possible.push((part, item));
            }
        }
    }
    likely.extend(possible);
    likely
}

/// The name of a part in its record. That of an item in a list is `None`.
fn name(path: &Path) -> Option<&Step> {
    path.0.last().filter(|step| matches!(step, Step::Field(_)))
}

/// Whether `whole` has all that `part` says. A reading spells out flags and lists that the data may have left out.
fn holds(whole: &Value, part: &Value) -> bool {
    grow(|| match part {
        _ if whole.is_nothing() => !part.is_truthy(),
        Value::Map(fields) => fields.iter().all(|(name, value)| holds(whole.field(name), value)),
        Value::List(_) => {
            let (ours, theirs) = (whole.items(), part.items());
            ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(whole, part)| holds(whole, part))
        }
        _ => PLAIN.show(whole) == PLAIN.show(part),
    })
}

/// The parts of `ours` that differ from `theirs`, each before those inside it.
fn parts(ours: &Value, theirs: &Value) -> Vec<Part> {
    let mut found = Vec::new();
    add_parts(ours, theirs, &Path::default(), &mut found);
    found
}

fn add_parts(ours: &Value, theirs: &Value, path: &Path, found: &mut Vec<Part>) {
    for (step, other) in counterparts(ours, theirs) {
        let own = ours.step(&step);
        if own.is_leaf() || !own.is_truthy() || Some(own) == other {
            continue;
        }
        // A field comes and goes with its record. By itself, it would pass to any new item that looks alike there.
        let is_extra = other.is_none() && (matches!(step, Step::Index(_)) || !theirs.is_absent());
        let path = path.join(step);
        found.push(Part { path: path.clone(), is_extra });
        grow(|| add_parts(own, other.unwrap_or(&Value::Absent), &path, found));
    }
}

/// Each field or item of `ours`, with the one that stands for it in `theirs`.
fn counterparts<'v>(ours: &Value, theirs: &'v Value) -> Vec<(Step, Option<&'v Value>)> {
    if let Some(fields) = ours.as_map() {
        let other = |name: &str| Some(theirs.field(name)).filter(|value| !value.is_nothing());
        return fields.iter().map(|(name, _)| (Step::Field(name.clone()), other(name))).collect();
    }
    let origins = align(theirs.items(), ours.items());
    let pair = |(at, origin): (usize, Option<usize>)| (Step::Index(at), origin.map(|at| &theirs.items()[at]));
    origins.into_iter().enumerate().map(pair).collect()
}

fn hash(file: &str) -> String {
    blake3::hash(file.as_bytes()).to_hex().to_string()
}

fn keys(path: &Path) -> Vec<Key> {
    let key = |step: &Step| match step {
        Step::Index(at) => Key::Index(*at),
        Step::Field(name) => Key::Field(name.as_str().to_owned()),
    };
    path.0.iter().map(key).collect()
}

fn path_of(keys: &[Key]) -> Path {
    let step = |key: &Key| match key {
        Key::Index(at) => Step::Index(*at),
        Key::Field(name) => Step::Field(name.as_str().into()),
    };
    Path(keys.iter().map(step).collect())
}
