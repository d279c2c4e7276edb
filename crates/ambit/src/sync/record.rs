//! What a pair last agreed on. `docs/sync.md` describes the format, and every release must open it.

use ambit_ansible::Memory;
use ambit_base::diagnostic::Words;
use ambit_base::value::json::{self, Flavor, Style};
use ambit_base::value::{Step, Value};

use super::Bytes;
use super::commit::Write;
use super::ledger::{Known, Ledger};
use super::pair::Pair;
use super::recipe::Recipe;
use super::root::{LOCAL, Root, STORE};
use crate::files::access::Access;
use crate::files::replace::Rights;
use crate::{Diagnostic, Limits, Options, Result, Text};

const VERSION: i64 = 3;

#[derive(PartialEq)]
pub struct Record {
    pub recipe: Recipe,
    /// The part of the data that the spec reads, after the views.
    pub base: Value,
    /// One for each item.
    pub files: Vec<Known>,
    /// Empty unless the pair is private, as a weak password can be guessed from its hash.
    pub secrets: Memory,
    /// A merge has garbled the spec and the data, and today's stand in for them.
    pub is_rebuilt: bool,
}

/// The two files of a record, as they are on disk.
pub struct Stored {
    /// The name of the first. The second has an `l` more.
    pub name: String,
    /// Nothing of the pair may be shown or committed.
    pub is_private: bool,
    snapshot: Option<Bytes>,
    ledger: Option<Bytes>,
    /// `None` if there is none, or it is that of a pair with another `data`, `each` or `as`.
    pub record: Option<Record>,
}

/// A name for a file in the store: the last words of `label`, and a hash of `content`.
pub fn stem(label: &str, content: &str) -> String {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let label = Vec::from_iter(words).join("-").to_lowercase();
    let label = label[label.len().saturating_sub(48)..].trim_start_matches('-');
    format!("{label}-{}", &blake3::hash(content.as_bytes()).to_hex()[..8])
}

/// Each pair has files of its own, which keeps merges in version control apart.
fn name_in(folder: &str, pair: &Pair) -> String {
    format!("{folder}/{}.json", stem(&pair.text, &pair.text))
}

/// Whether the last sync has found the pair private. Its text may still have a secret that its data has lost, and
/// a flag is soon forgotten, so it stays private.
pub fn is_local(root: &Root, pair: &Pair) -> bool {
    root.exists(&name_in(LOCAL, pair)) && !root.exists(&name_in(STORE, pair))
}

pub fn lines_of(text: &str) -> Value {
    text.split('\n').map(Value::from).collect()
}

pub fn text_of(lines: &Value) -> Option<String> {
    Some(lines.as_list()?.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?.join("\n"))
}

/// The paths of the values in `base` that have a quality which JSON cannot say; absent if there are none.
fn paths_where(base: &Value, has_it: fn(&Value) -> bool) -> Value {
    fn find(value: &Value, has_it: fn(&Value) -> bool, path: &mut Vec<Value>, found: &mut Vec<Value>) {
        found.extend(has_it(value).then(|| path.clone().into()));
        let (names, parts) =
            value.as_map().map_or((&[][..], value.items()), |fields| (fields.names(), fields.values()));
        let may_have_it = |part: &Value| matches!(part, Value::List(_) | Value::Map(_) | Value::Time(_));
        for (at, part) in parts.iter().enumerate().filter(|(_, part)| may_have_it(part)) {
            path.push(names.get(at).map_or(at.into(), |name| Value::Str(name.clone())));
            ambit_base::stack::grow(|| find(part, has_it, path, found));
            path.pop();
        }
    }
    let mut found = Vec::new();
    find(base, has_it, &mut Vec::new(), &mut found);
    if found.is_empty() { Value::Absent } else { found.into() }
}

/// One of the paths that [`paths_where`] gives.
fn path_of(steps: &Value) -> Option<Vec<Step>> {
    let step = |step: &Value| {
        step.as_str()
            .map(|name| Step::Field(name.into()))
            .or(step.as_int().map(|at| Step::Index(at as usize)))
    };
    steps.items().iter().map(step).collect()
}

/// For each item of `base`, a digest of all that its text is printed from.
fn digests(pair: &Pair, recipe: &Recipe, base: &Value) -> Vec<String> {
    let mut common = blake3::Hasher::new();
    for value in [recipe.to_value(), pair.files.with_items(base, Vec::new())] {
        common.update(Style::LINE.text(&value).as_bytes());
    }
    let common = common.finalize();
    let digest = |item| blake3::keyed_hash(common.as_bytes(), Style::LINE.text(item).as_bytes()).to_hex();
    pair.files.items(base).unwrap_or_default().iter().map(|item| digest(item)[..16].to_owned()).collect()
}

/// Whether a snapshot starts and ends as it should. Merging two by their lines leaves those parts alone.
fn has_its_frame(snapshot: &str) -> bool {
    let starts = |version| snapshot.lines().take(2).eq(["{", &format!("  \"version\": {version},")]);
    (2..=VERSION).any(starts) && snapshot.lines().next_back() == Some("}")
}

impl Stored {
    /// `view` is today's data. The record may show that a pair is private, though nothing else does.
    pub fn load(root: &Root, pair: &Pair, view: &Value, is_private: bool) -> Result<Stored> {
        let is_local = is_local(root, pair);
        let (name, mut is_private) =
            (name_in(if is_local { LOCAL } else { STORE }, pair), is_private || is_local);
        let limits = Limits { file_size: i32::MAX as usize, ..pair.options.limits };
        let ledger = root.read(&format!("{name}l"), &limits)?.map(Bytes::from);
        let Some(bytes) = root.read(&name, &limits)? else {
            return Ok(Stored { name, is_private, snapshot: None, ledger, record: None });
        };
        let shown = root.show(&name);
        let damaged = || {
            Diagnostic::input(format!("the record {shown} is damaged")).quoting_nothing().help(
                Words::apart("restore it from version control; or delete it and sync again, with `prefer` if the files disagree", "restore it from version control; or delete it and sync again, with `--prefer data` or \
                 `--prefer text` if the files disagree"),
            )
        };
        let text =
            Text::decode(&shown, bytes, &Options { limits, ..Options::default() }).map_err(|_| damaged())?;
        let entries = || Ledger::read(ledger.as_deref().unwrap_or_default());
        let snapshot = || json::read(text.as_str(), Flavor::Json, limits.nesting.saturating_add(2)).ok();
        let (value, known) = rayon::join(|| snapshot().map(|(value, _)| value).unwrap_or_default(), entries);
        let rebuilt = || {
            let is_merged = ledger.is_some() && has_its_frame(text.as_str());
            is_merged.then(|| Record::rebuilt(pair, view, entries())).flatten()
        };
        let record = match value.field("version").as_int() {
            Some(version) if version > VERSION => {
                return Err(Diagnostic::input(format!(
                    "the record {shown} has format version {version}, which is newer than this Ambit's {VERSION}"
                ))
                .quoting_nothing()
                .help("upgrade Ambit; or delete the record and sync again"));
            }
            Some(1..)
                if value.field("pair").as_map().is_some() && *value.field("pair") != pair.identity() =>
            {
                None
            }
            Some(1..) => Some(Record::from_value(pair, &value, known).or_else(rebuilt).ok_or_else(damaged)?),
            _ => Some(rebuilt().ok_or_else(damaged)?),
        };
        is_private |= record.as_ref().is_some_and(|record| record.secrets != Memory::default());
        if pair.options.is_ansible() {
            is_private |= record.as_ref().is_some_and(|record| ambit_ansible::holds_secret(&record.base));
        }
        Ok(Stored { name, is_private, snapshot: Some(Bytes::of(&text)?), ledger, record })
    }

    /// What replaces the files with those of `record`.
    /// They are no more open than `data`, nor than the other files that they copy from.
    pub fn writes(&self, root: &Root, pair: &Pair, record: &Record, data: Access) -> Result<Vec<Write>> {
        let texts =
            record.files.iter().filter(|file| !file.overrides.is_empty()).map(|file| file.name.as_str());
        let of = |name: &str| Access::of(&root.path(name));
        let access = texts.chain(record.recipe.names()).map(of).fold(data, Access::and);
        let access = if self.is_private { Access::Owner } else { access };
        let name = name_in(if self.is_private { LOCAL } else { STORE }, pair);
        let names = [name.clone(), format!("{name}l")];
        if self.record.as_ref() == Some(record)
            && name == self.name
            && names.iter().all(|name| of(name).is_within(access))
        {
            return Ok(Vec::new());
        }
        let snapshot = Value::record([
            ("version", VERSION.into()),
            ("pair", pair.identity()),
            ("spec", record.recipe.to_value()),
            ("base", record.base.clone()),
            (
                "number-keys",
                paths_where(&record.base, |one| one.as_map().is_some_and(|map| map.has_number_keys())),
            ),
            ("times", paths_where(&record.base, |one| matches!(one, Value::Time(_)))),
            ("files", record.files.iter().map(|file| Value::from(file.name.as_str())).collect()),
            ("secrets", record.secrets.to_value()),
        ]);
        let ledger = || {
            let mut ledger = Vec::new();
            for (known, shows) in record.files.iter().zip(digests(pair, &record.recipe, &record.base)) {
                known.write(shows, &mut ledger);
            }
            ledger
        };
        let (snapshot, ledger) =
            rayon::join(|| (Style::INDENTED.text(&snapshot) + "\n").into_bytes(), ledger);
        let read =
            [(self.name.clone(), self.snapshot.clone()), (format!("{}l", self.name), self.ledger.clone())];
        let (mut writes, rights) = (Vec::new(), Rights::AtMost(access));
        // Both are written even if one stays, so that undoing restores the two as one.
        for ((name, new), (former, mut old)) in names.into_iter().zip([snapshot, ledger]).zip(read) {
            if name != former {
                // The pair has become private, and what its committed record has must leave.
                writes.extend(old.map(|old| Write {
                    name: former,
                    old: Some(old),
                    new: None,
                    rights,
                    moved_from: None,
                }));
                old = root
                    .read(&name, &Limits { file_size: usize::MAX, ..pair.options.limits })?
                    .map(Bytes::from);
            }
            writes.push(Write { name, old, new: Some(new.into()), rights, moved_from: None });
        }
        Ok(writes)
    }
}

impl Record {
    fn from_value(pair: &Pair, value: &Value, mut ledger: Ledger) -> Option<Record> {
        value.field("pair").as_map()?;
        let (recipe, mut base) =
            (Recipe::from_value(value.field("spec"))?, value.as_map()?.get("base")?.clone());
        for steps in value.field("number-keys").items() {
            let path = path_of(steps)?;
            base.set(&path, Value::Map(base.at(&path).as_map()?.clone().with_number_keys(true)));
        }
        for steps in value.field("times").items() {
            let path = path_of(steps)?;
            base.set(&path, Value::Time(base.at(&path).as_str()?.into()));
        }
        let count = pair.files.items(&base).ok()?.len();
        let files = value.field("files").as_list().filter(|files| files.len() == count)?.iter();
        let files = if value.field("version").as_int() == Some(1) {
            let known = |file: &Value| {
                let unknown = file.as_map()?.get("unknown").map_or(Some(String::new()), text_of)?;
                Some(Known::of_format_1(file.field("name").as_str()?, file.field("hash").as_str()?, &unknown))
            };
            files.map(known).collect::<Option<_>>()?
        } else {
            let known = |(name, shows): (&Value, String)| Some(ledger.take(name.as_str()?, &shows));
            files.zip(digests(pair, &recipe, &base)).map(known).collect::<Option<_>>()?
        };
        let secrets = Memory::from_value(value.field("secrets"));
        Some(Record { recipe, base, files, secrets, is_rebuilt: false })
    }

    /// The ledger tells which texts show today's spec and data, and the others are not trusted.
    fn rebuilt(pair: &Pair, view: &Value, mut ledger: Ledger) -> Option<Record> {
        let names = &pair.files.names(view).ok()?;
        let (recipe, base) = (pair.recipe.clone(), pair.base(view));
        let is_known = |(_, name): &(&Value, &String)| pair.files.each().is_none() || ledger.has(name);
        let known = pair.files.items(&base).ok()?.iter().zip(names).filter(is_known);
        let (items, names): (Vec<_>, Vec<_>) = known.map(|(item, name)| (item.clone(), name)).unzip();
        let base = pair.files.with_items(&base, items);
        let files = names.into_iter().zip(digests(pair, &recipe, &base));
        let files = files.map(|(name, shows)| ledger.take(name, &shows)).collect();
        Some(Record { recipe, base, files, secrets: Memory::default(), is_rebuilt: true })
    }
}
