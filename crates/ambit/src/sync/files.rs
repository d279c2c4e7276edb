//! How a pair's data is spread over texts: all in one, or one for each item of a list.
//!
//! One text is treated as a list of one item, which is the whole data.

use ambit_base::diagnostic::quote;
use ambit_base::source::Named;
use ambit_base::value::align::{self, Origins};
use ambit_base::value::merge::Key;
use ambit_base::value::{Path, Step, Str, Value};
use ambit_read::Mode;
use foldhash::{HashMap, HashSet};
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::config::Entry;
use super::root::{Root, normal};
use crate::api::engine::Engine;
use crate::files::{self, Folders};
use crate::{Diagnostic, Lang, Options, Result, Text};

pub enum Files {
    One(String),
    /// One text, whose name has holes. Its list is not used.
    Named(Each),
    Each(Each),
}

pub struct Each {
    pub list: Path,
    /// The field that holds the item in the spec's data. Without one, the item is that data.
    pub parameter: Option<Str>,
    key: Option<Path>,
    pattern: Engine,
    /// The folder that all names start with, and the least number of parts that follow it.
    pub folder: String,
    depth: usize,
    ending: String,
    /// Files that fit the pattern, and are no items.
    ignored: GlobSet,
}

fn dotted(path: &str) -> Path {
    Path(path.split('.').filter(|name| !name.is_empty()).map(|name| Step::Field(name.into())).collect())
}

/// The names that the holes of `pattern` start from.
fn variables(pattern: &str) -> Vec<&str> {
    let holes = pattern.split('«').skip(1).filter_map(|hole| hole.split(['»', '|']).next());
    let code = holes.flat_map(|hole| hole.split('"').step_by(2));
    let paths = code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.'));
    let is_name = |name: &&str| {
        name.starts_with(|c: char| c == '_' || c.is_alphabetic())
            && !["true", "false", "null", "IF", "ELSE", "ELSEIF", "ENDIF"].contains(name)
    };
    let mut names: Vec<_> = paths.filter_map(|path| path.split('.').next()).filter(is_name).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// As in `.gitignore`, a pattern with no folder in it matches at any depth, and a folder stands for all in it.
fn globs(patterns: &[String]) -> Result<GlobSet> {
    let invalid = |error: globset::Error| Diagnostic::input(format!("`ignore` is not valid: {error}"));
    let mut all = GlobSetBuilder::new();
    for pattern in patterns.iter().map(|pattern| pattern.trim_end_matches('/')) {
        let start = if pattern.contains('/') { "" } else { "**/" };
        for end in ["", "/**"] {
            let glob = [start, pattern.trim_start_matches("./").trim_start_matches('/'), end].concat();
            all.add(GlobBuilder::new(&glob).literal_separator(true).build().map_err(invalid)?);
        }
    }
    all.build().map_err(invalid)
}

impl Files {
    pub fn new(entry: &Entry, options: &Options) -> Result<Files> {
        if entry.each.is_none() && (entry.place.is_none() || !entry.text.contains('«')) {
            return Ok(Files::One(normal(&entry.text)));
        }
        let text = entry.text.trim_start_matches("./");
        let Some(((start, _), (_, ending))) = text.split_once('«').zip(text.rsplit_once('»')) else {
            return Err(Diagnostic::input(
                "with `each`, `text` needs a hole that names the file, as in \"src/«c.name».java\"",
            ));
        };
        let source = format!("syntax exact\ntemplate main({})\n'''{text}'''", variables(text).join(", "));
        let plain = Options { lang: Some(Lang::Bit), limits: options.limits, ..Options::default() };
        let pattern = Engine::compile(
            Named { name: "the pair's `text`", text: &source },
            &Folders { home: None, options: &plain },
            &plain,
        )?;
        let folder = start.rsplit_once('/').map_or(String::new(), |(folder, _)| format!("{folder}/"));
        let literal = text[folder.len()..].split('«').filter_map(|part| part.rsplit('»').next());
        let parameter = entry.parameter.as_deref();
        let key = entry
            .key
            .as_deref()
            .map(|key| parameter.and_then(|name| key.strip_prefix(name)?.strip_prefix('.')).unwrap_or(key));
        let each = Each {
            list: dotted(entry.each.as_deref().unwrap_or_default()),
            parameter: parameter.map(Str::from),
            key: key.map(dotted),
            pattern,
            depth: 1 + literal.map(|part| part.matches('/').count()).sum::<usize>(),
            folder,
            ending: ending.to_owned(),
            ignored: globs(&entry.ignore)?,
        };
        Ok(if entry.each.is_some() { Files::Each(each) } else { Files::Named(each) })
    }

    pub fn each(&self) -> Option<&Each> {
        if let Files::Each(each) = self { Some(each) } else { None }
    }

    /// What names the texts, if the data has a say in that.
    pub fn pattern(&self) -> Option<&Each> {
        match self {
            Files::One(_) => None,
            Files::Named(each) | Files::Each(each) => Some(each),
        }
    }

    pub fn items<'v>(&self, data: &'v Value) -> Result<&'v [Value]> {
        match self.each().map(|each| (&each.list, data.at(&each.list.0))) {
            None => Ok(std::slice::from_ref(data)),
            Some((_, Value::List(items))) => Ok(items),
            Some((_, Value::Absent | Value::Null)) => Ok(&[]),
            Some((list, other)) => {
                Err(Diagnostic::mismatch(format!("`each` needs a list, and `{list}` is {}", other.sort()))
                    .about(Some(list.clone())))
            }
        }
    }

    pub fn with_items(&self, data: &Value, items: Vec<Value>) -> Value {
        let Some(each) = self.each() else { return items.into_iter().next().unwrap_or_default() };
        let mut data = data.clone();
        if items != data.at(&each.list.0).items() {
            data.set(&each.list.0, items.into());
        }
        data
    }

    /// Where the item at `index` is in the data.
    pub fn place(&self, index: usize) -> Path {
        self.each().map(|each| each.list.join(Step::Index(index))).unwrap_or_default()
    }

    pub fn parameter(&self) -> Option<&Str> {
        self.each()?.parameter.as_ref()
    }

    /// What the spec is given for `item`. `shared` holds the other fields that it reads.
    pub fn input(&self, shared: &Value, item: &Value) -> Value {
        let Some(parameter) = self.parameter() else { return item.clone() };
        let mut input = shared.as_map().cloned().unwrap_or_default();
        input.set(parameter, item.clone());
        Value::Map(input)
    }

    /// The item in what the spec is given.
    pub fn item_of<'v>(&self, input: &'v Value) -> &'v Value {
        self.parameter().map_or(input, |parameter| input.field(parameter))
    }

    /// The reverse of [`input`](Files::input): the shared fields, and the item.
    pub fn split(&self, input: &Value) -> (Value, Value) {
        let Some(parameter) = self.parameter() else { return (Value::record([]), input.clone()) };
        let mut shared = input.as_map().cloned().unwrap_or_default();
        shared.set(parameter, Value::Absent);
        (Value::Map(shared), input.field(parameter).clone())
    }

    /// The name of each item's file.
    pub fn names(&self, data: &Value) -> Result<Vec<String>> {
        self.names_after(data, (&Value::Absent, &[]))
    }

    /// Like [`names`](Files::names). Items that are as in the `old` data keep the names that they have there.
    pub fn names_after(&self, data: &Value, (old, names): (&Value, &[String])) -> Result<Vec<String>> {
        let each = match self {
            Files::One(name) => return Ok(vec![name.clone()]),
            Files::Named(each) | Files::Each(each) => each,
        };
        let shared = select(data, each.pattern.fields_read().as_deref());
        let is_steady =
            self.split(&shared).0 == self.split(&select(old, each.pattern.fields_read().as_deref())).0;
        let before = if is_steady { self.items(old)? } else { &[] };
        let name = |(index, item): (usize, &Value)| {
            if let Some(name) =
                names.get(index).filter(|_| before.get(index).is_some_and(|old| old.is_shared_with(item)))
            {
                return Ok(name.clone());
            }
            let name = each
                .pattern
                .print(&self.input(&shared, item))
                .map_err(|error| error.about(Some(self.place(index))))?;
            match name[each.folder.len()..] == each.ending {
                true => Err(Diagnostic::mismatch(format!(
                    "this item has no name for its file, which would be {}",
                    quote(&name)
                ))
                .about(Some(self.place(index)))),
                false
                    if name[each.folder.len()..].split(['/', '\\']).any(|part| part == "..")
                        && !each.holds(&name) =>
                {
                    let message = format!(
                        "the file of this item would be {}, which lies outside the folder that `text` names",
                        quote(&name)
                    );
                    Err(Diagnostic::mismatch(message).about(Some(self.place(index))))
                }
                false => Ok(normal(&name)),
            }
        };
        self.items(data)?.iter().enumerate().map(name).collect()
    }

    /// The files on disk that may be texts of this pair, down to `deepest` parts in their names.
    pub fn candidates(&self, root: &Root, deepest: usize) -> Vec<String> {
        let each = match self {
            Files::One(name) => return vec![name.clone()],
            Files::Named(each) | Files::Each(each) => each,
        };
        let depth =
            deepest.saturating_sub(each.folder.matches('/').count()).clamp(each.depth, each.depth + 16);
        let found = files::walk(&root.path(&each.folder), depth, usize::MAX).into_iter();
        found
            .filter(|name| name.ends_with(&each.ending))
            .map(|name| normal(&format!("{}{name}", each.folder)))
            .filter(|name| !each.ignored.is_match(name))
            .collect()
    }

    /// What the name of a file says about its item, if it fits the pattern.
    pub fn item_named(&self, name: &str, onto: Option<&Value>) -> Option<Value> {
        let read = self.each()?.pattern.parse(&Text::new(name, name), onto, Mode::default()).ok()?;
        Some(self.split(&read.value).1)
    }

    /// For each new item, the old one that it continues: by key, else by the name of its file, else by likeness.
    pub fn origins(&self, old: (&[Value], &[&str]), new: (&[Value], &[String])) -> Origins {
        if self.each().is_none() {
            return vec![(!old.0.is_empty()).then_some(0); new.0.len()];
        }
        if let Some(key) = self.each().and_then(|each| each.key.as_ref()) {
            // An item that came from a file has no key until the data gives it one.
            let keys =
                |items: &[Value]| -> Vec<u64> { items.iter().map(|item| item.at(&key.0).digest()).collect() };
            let has_key = |item: &Value| !item.at(&key.0).is_nothing();
            let mut origins = align::align_keys(&keys(old.0), &keys(new.0));
            origins.iter_mut().for_each(|origin| *origin = origin.filter(|&at| has_key(&old.0[at])));
            let is_open = |at: usize, to: usize| !has_key(&old.0[at]) || !has_key(&new.0[to]);
            return by_name_and_likeness(origins, old, new, &is_open);
        }
        by_name_and_likeness(vec![None; new.0.len()], old, new, &|_, _| true)
    }
}

fn by_name_and_likeness(
    mut origins: Origins,
    old: (&[Value], &[&str]),
    new: (&[Value], &[String]),
    may_pair: &dyn Fn(usize, usize) -> bool,
) -> Origins {
    let mut taken: HashSet<usize> = origins.iter().flatten().copied().collect();
    let named: HashMap<&str, usize> = old.1.iter().copied().zip(0..).collect();
    let mut fill = |origins: &mut Origins, guesses: Origins| {
        for (to, guess) in guesses.into_iter().enumerate() {
            origins[to] = origins[to].or_else(|| guess.filter(|&at| may_pair(at, to) && taken.insert(at)));
        }
    };
    fill(&mut origins, new.1.iter().map(|name| named.get(name.as_str()).copied()).collect());
    if origins.contains(&None) && origins.iter().flatten().count() < old.0.len() {
        fill(&mut origins, align::align(old.0, new.0));
    }
    origins
}

/// The `fields` of a record; all of it if they are not known.
pub fn select(data: &Value, fields: Option<&[Str]>) -> Value {
    match data.as_map().zip(fields.map(foldhash::HashSet::from_iter)) {
        Some((map, fields)) if map.iter().any(|(name, _)| !fields.contains(name)) => {
            Value::Map(map.entries().filter(|(name, _)| fields.contains(name)).collect())
        }
        _ => data.clone(),
    }
}

impl Each {
    /// With no folder in the pattern, it is the project that must hold a name.
    fn holds(&self, name: &str) -> bool {
        let tidy = |name: &str| files::tidy(std::path::Path::new(name));
        tidy(name).starts_with(tidy(&self.folder))
    }

    pub fn key(&self) -> Option<Key> {
        let Step::Field(list) = self.list.0.last()? else { return None };
        Some((list.clone(), self.key.clone()?))
    }

    /// The top-level fields that the holes of the names read.
    pub fn fields_named(&self) -> Option<Vec<Str>> {
        self.pattern.fields_read()
    }

    /// The top-level fields that the list and the names of its files come from.
    pub fn fields_read(&self) -> Option<Vec<Str>> {
        let Some(Step::Field(first)) = self.list.0.first() else { return None };
        let named = self.pattern.fields_read().filter(|_| self.parameter.is_some());
        Some(named.into_iter().flatten().chain([first.clone()]).collect())
    }
}
