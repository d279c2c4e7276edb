//! What a pair last agreed on. `docs/sync.md` describes the format, and every release must open it.

use super::Bytes;
use super::pair::Pair;
use super::recipe::Recipe;
use super::root::{Root, STORE};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::limits::Limits;
use crate::template::Recorded;
use crate::value::Value;
use crate::value::json::{self, Flavor, Style};
use crate::{Options, Text};

const VERSION: i64 = 2;

#[derive(PartialEq)]
pub struct Record {
    /// The pair's `data`, `text`, `each` and `as`. With others, the rest means nothing.
    pub pair: Value,
    pub recipe: Recipe,
    /// The part of the data that the spec reads, after the views.
    pub base: Value,
    /// One for each item.
    pub files: Vec<Known>,
}

#[derive(Clone, PartialEq)]
pub struct Known {
    pub name: String,
    pub hash: String,
    pub overrides: Vec<Recorded>,
}

/// Line endings and encodings do not count, as a checkout may change them.
pub fn hash(text: &Text) -> String {
    blake3::hash(text.lines(false).as_bytes()).to_hex()[..32].to_owned()
}

/// One file for each pair keeps merges in version control apart.
pub fn name(pair: &Pair) -> String {
    let words: Vec<_> =
        pair.text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let label = words.join("-").to_lowercase();
    format!(
        "{STORE}/{}-{}.json",
        &label[label.len().saturating_sub(48)..].trim_start_matches('-'),
        &blake3::hash(pair.text.as_bytes()).to_hex()[..8]
    )
}

pub fn lines_of(text: &str) -> Value {
    text.split('\n').map(Value::from).collect()
}

pub fn text_of(lines: &Value) -> Option<String> {
    Some(lines.as_list()?.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?.join("\n"))
}

fn value_of(Recorded { old, new, before, after, hides_values }: &Recorded) -> Value {
    let texts = [("before", before), ("old", old), ("new", new), ("after", after)];
    let texts = texts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(name, text)| (name, text.as_str().into()));
    Value::record(texts.chain(hides_values.then_some(("hides-values", Value::Bool(true)))))
}

fn override_of(value: &Value) -> Option<Recorded> {
    let text = |name: &str| value.as_map()?.get(name).map_or(Some(""), Value::as_str).map(str::to_owned);
    let hides_values = value.field("hides-values").is_truthy();
    Some(Recorded {
        old: text("old")?,
        new: text("new")?,
        before: text("before")?,
        after: text("after")?,
        hides_values,
    })
}

impl Record {
    /// The bytes of the pair's record, and what they say.
    pub fn load(root: &Root, pair: &Pair) -> Result<Option<(Bytes, Record)>> {
        let name = name(pair);
        let limits = Limits { file_size: i32::MAX as usize, ..pair.options.limits };
        let Some(bytes) = root.read(&name, &limits)? else { return Ok(None) };
        let shown = root.show(&name);
        let damaged = || {
            Diagnostic::input(format!("the record {shown} is damaged")).help(
                "restore it from version control; or delete it and sync again, with `--prefer data` or \
                 `--prefer text` if the files disagree",
            )
        };
        let text =
            Text::decode(&shown, bytes, &Options { limits, ..Options::default() }).map_err(|_| damaged())?;
        let (value, _) = json::read(text.as_str(), Flavor::Json, limits.nesting.saturating_add(2))
            .map_err(|_| damaged())?;
        match value.field("version").as_int() {
            Some(1..=VERSION) => {
                let is_whole = |record: &Record| {
                    record.pair != pair.identity()
                        || pair.files.items(&record.base).is_ok_and(|items| items.len() == record.files.len())
                };
                let record = Record::from_value(&value).filter(is_whole).ok_or_else(damaged)?;
                Ok(Some((Bytes::of(&text)?, record)))
            }
            Some(version) if version > VERSION => Err(Diagnostic::input(format!(
                "the record {shown} has format version {version}, which is newer than this Ambit's {VERSION}"
            ))
            .help("upgrade Ambit; or delete the record and sync again")),
            _ => Err(damaged()),
        }
    }

    fn from_value(value: &Value) -> Option<Record> {
        let known = |file: &Value| {
            // Format 1 has only the lines that were added, and not where.
            let unknown = if file.field("unknown").is_absent() {
                String::new()
            } else {
                text_of(file.field("unknown"))?
            };
            let added = unknown
                .lines()
                .filter(|line| !line.trim().is_empty())
                .map(|line| Some(Recorded { new: format!("{line}\n"), ..Recorded::default() }));
            let overrides = file
                .field("overrides")
                .items()
                .iter()
                .map(override_of)
                .chain(added)
                .collect::<Option<_>>()?;
            Some(Known {
                name: file.field("name").as_str()?.to_owned(),
                hash: file.field("hash").as_str()?.to_owned(),
                overrides,
            })
        };
        let present = |name: &str| value.as_map()?.get(name).cloned();
        Some(Record {
            pair: present("pair")?,
            recipe: Recipe::from_value(value.field("spec"))?,
            base: present("base")?,
            files: value.field("files").as_list()?.iter().map(known).collect::<Option<_>>()?,
        })
    }

    pub fn to_bytes(&self) -> Bytes {
        let file = |file: &Known| {
            let overrides = if file.overrides.is_empty() {
                Value::Absent
            } else {
                file.overrides.iter().map(value_of).collect()
            };
            Value::record([
                ("name", file.name.as_str().into()),
                ("hash", file.hash.as_str().into()),
                ("overrides", overrides),
            ])
        };
        let value = Value::record([
            ("version", VERSION.into()),
            ("pair", self.pair.clone()),
            ("spec", self.recipe.to_value()),
            ("base", self.base.clone()),
            ("files", self.files.iter().map(file).collect()),
        ]);
        (Style::INDENTED.text(&value) + "\n").into_bytes().into()
    }
}
