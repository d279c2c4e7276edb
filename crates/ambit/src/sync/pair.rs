//! One spec with its data file and its texts.

use std::path::PathBuf;
use std::sync::Arc;

use ambit_base::value::merge::Key;
use ambit_base::value::types::Type;
use ambit_base::value::{Path, Step, Str, Value};
use ambit_formats::Hints;
use foldhash::HashMap;

use super::Bytes;
use super::config::Entry;
use super::files::{Each, Files, select};
use super::recipe::Recipe;
use super::root::{Root, normal};
use crate::api::engine::Engine;
use crate::api::stages::{Staged, Stages, Texts};
use crate::files::access::Access;
use crate::files::folder_of;
use crate::{Data, Diagnostic, Format, Options, Result, Spec, Text, Warned};

pub struct Pair {
    pub entry: Entry,
    pub data: String,
    /// The name of the text, or the pattern of the names.
    pub text: String,
    pub files: Arc<Files>,
    pub engine: Engine,
    pub recipe: Recipe,
    pub options: Options,
    pub stages: Stages,
    /// What identifies the items of lists, by `key` or by `KEY`.
    pub keys: Vec<Key>,
    /// That of the data, if its name is not to tell.
    pub format: Option<Format>,
    /// The folder of the spec, if it comes from a file.
    home: Option<PathBuf>,
}

/// The top-level fields that the texts depend on, if that is known.
fn fields_read(files: &Files, engine: &Engine) -> Option<Vec<Str>> {
    match files.each() {
        None => {
            let named = files.pattern().map_or(Some(Vec::new()), Each::fields_named);
            engine.fields_read().zip(named).map(|(a, b)| [a, b].concat())
        }
        Some(each) if each.parameter.is_none() => each.fields_read(),
        Some(each) => each.fields_read().zip(engine.fields_read()).map(|(a, b)| [a, b].concat()),
    }
}

impl Pair {
    pub fn load(root: &Root, entry: Entry, general: &Options) -> Result<Pair> {
        let parts = || -> Result<_> {
            let mut options = entry.load_options(root, general)?;
            let files = Files::new(&entry, &options)?;
            options.items = files.each().map(|each| (each.list.clone(), each.parameter.clone()));
            let spec =
                if entry.place.is_some() { root.name(&root.path(&entry.spec))? } else { entry.spec.clone() };
            Ok((files, Recipe::compile(root, &spec, &options)?, options))
        };
        let (files, compiled, options) = parts().map_err(|error| entry.blame(error))?;
        let home = folder_of(&root.path(&entry.spec)).to_owned();
        Ok(Pair::new(entry, files, compiled, options, Some(home)))
    }

    /// The pair of a `spec` that is loaded already. It reads no file.
    pub fn of_spec(
        root: &Root,
        spec: &Spec,
        [data, text]: [&str; 2],
        format: Option<Format>,
    ) -> Result<Pair> {
        let (source, loads, home) = spec.inputs();
        // What is in memory has been decoded.
        let options = Options { encoding: None, ..spec.options().clone() };
        let recipe = Recipe::new(root, (source.name(), source), loads.to_vec(), &options)?;
        let entry =
            Entry { spec: source.name().into(), data: data.into(), text: text.into(), ..Entry::default() };
        let (files, engine) = (Files::new(&entry, &options)?, recipe.compile_again(&options)?);
        Ok(Pair { format, ..Pair::new(entry, files, (engine, recipe), options, home.map(PathBuf::from)) })
    }

    fn new(
        entry: Entry,
        files: Files,
        (engine, recipe): (Engine, Recipe),
        options: Options,
        home: Option<PathBuf>,
    ) -> Pair {
        let mut keys = Vec::from_iter(files.each().and_then(Each::key));
        if let Engine::Template(template) = &engine {
            keys.extend(template.keys());
        }
        Pair {
            keys,
            stages: Stages::new(&options, home.as_deref(), fields_read(&files, &engine)),
            data: normal(&entry.data),
            text: normal(&entry.text),
            entry,
            files: files.into(),
            engine,
            recipe,
            options,
            format: None,
            home,
        }
    }

    /// The pair with other lines in some of the files of its spec. These may go by other names here.
    pub fn patched(&self, root: &Root, files: &HashMap<String, String>) -> Result<Pair> {
        let lines = |name: &str| files.iter().find(|(file, _)| root.resolve(file) == root.resolve(name));
        let recipe = self.recipe.edited(|name, _| lines(name).map(|(_, lines)| lines.clone()));
        let engine = recipe.compile_again(&self.options)?;
        Ok(Pair {
            stages: Stages::new(&self.options, self.home.as_deref(), fields_read(&self.files, &engine)),
            entry: self.entry.clone(),
            data: self.data.clone(),
            text: self.text.clone(),
            files: self.files.clone(),
            engine,
            recipe,
            options: self.options.clone(),
            keys: self.keys.clone(),
            format: self.format,
            home: self.home.clone(),
        })
    }

    /// What must be as it was for a record to apply.
    pub fn identity(&self) -> Value {
        let optional = |setting: &Option<String>| setting.as_deref().map(Value::from).unwrap_or_default();
        Value::record([
            ("data", self.data.as_str().into()),
            ("text", self.text.as_str().into()),
            ("each", optional(&self.entry.each)),
            ("as", optional(&self.entry.parameter)),
        ])
    }

    /// The part of the data that the texts depend on.
    pub fn relevant(&self, data: &Value) -> Value {
        select(data, fields_read(&self.files, &self.engine).as_deref())
    }

    /// The [`relevant`](Pair::relevant) part as a record has it.
    pub fn base(&self, data: &Value) -> Value {
        let relevant = self.relevant(data);
        if self.options.is_ansible() { ambit_ansible::without_lazy(&relevant) } else { relevant }
    }

    /// All the texts of `view`, one after the other.
    pub fn texts(&self, view: &Value) -> Option<String> {
        let shared = self.shared(&self.engine, view);
        self.files
            .items(view)
            .ok()?
            .iter()
            .map(|item| self.engine.print(&self.files.input(&shared, item)).ok())
            .collect()
    }

    /// Who may read all the data that goes into its texts.
    pub fn access(&self, root: &Root) -> Access {
        Access::of(&root.path(&self.data)).and(self.options.access())
    }

    /// The data whose view is `edited`.
    pub fn put(&self, staged: &Staged, edited: Value) -> Result<Warned<Value>> {
        staged.put(edited, Texts { print: &|view| self.texts(view), follow: true })
    }

    /// Like [`relevant`](Pair::relevant), for what one text shows.
    pub fn relevant_item(&self, item: &Value) -> Value {
        if self.files.each().is_some() { item.clone() } else { self.relevant(item) }
    }

    /// The fields that `engine` reads beside the item.
    pub fn shared(&self, engine: &Engine, data: &Value) -> Value {
        match self.files.parameter() {
            Some(_) => self.files.split(&select(data, engine.fields_read().as_deref())).0,
            None => Value::record([]),
        }
    }

    /// Turns a path in what the spec is given for the item at `index` into one in the data.
    pub fn path_in_data(&self, index: usize, path: &Path) -> Path {
        let inside = match (self.files.parameter(), &path.0[..]) {
            (None, steps) => steps,
            (Some(parameter), [Step::Field(first), rest @ ..]) if first == parameter => rest,
            _ => return path.clone(),
        };
        Path([&self.files.place(index).0, inside].concat())
    }

    /// Points an error about a value into the data file. A path into a view says nothing about that.
    pub fn locate(&self, data: &Data, error: Diagnostic) -> Diagnostic {
        if self.options.views.is_empty() { data.locate(error) } else { error }
    }

    /// The bytes of a file and its text, if there is such a file.
    pub fn read(&self, root: &Root, name: &str) -> Result<Option<(Bytes, Text)>> {
        let decode = |bytes: Vec<u8>| {
            let text = match root.is_in_memory {
                // It is UTF-8, whatever an XML declaration in it says.
                true => Text::new(name, String::from_utf8_lossy(&bytes)),
                false => Text::decode(&root.show(name), bytes, &self.options)?,
            };
            Ok((Bytes::of(&text)?, text))
        };
        root.read(name, &self.options.limits)?.map(decode).transpose()
    }

    /// What the spec expects of the data file.
    pub fn hints(&self) -> Hints {
        if let Some(view) = self.options.views.first() {
            return Hints { is_ansible: self.options.is_ansible(), ..view.hints() };
        }
        let mut hints = self.engine.hints();
        if let Some(each) = self.files.each() {
            let item = match &each.parameter {
                Some(parameter) => hints.types.field(&hints.root, parameter).cloned().unwrap_or_default(),
                None => std::mem::take(&mut hints.root),
            };
            let wrap = |inner: Type, step: &Step| match step {
                Step::Field(name) => Type::Record([(name.clone(), inner)].into()),
                Step::Index(_) => Type::list(inner),
            };
            hints.root = hints.types.union(&each.list.0.iter().rfold(Type::list(item), wrap), &hints.root, 0);
        }
        hints
    }
}
