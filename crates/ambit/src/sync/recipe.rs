//! All that went into a compiled spec, so that it can be compiled again after its files change.

use std::cell::RefCell;
use std::path::Path;

use super::record::{lines_of, text_of};
use super::root::Root;
use crate::diagnostic::Result;
use crate::engine::Engine;
use crate::files::{self, Folders};
use crate::source::{Loaded, Loader, Named};
use crate::value::Value;
use crate::{Lang, Options, Text};

#[derive(Clone, PartialEq)]
pub struct Recipe {
    lang: Lang,
    entry: Option<String>,
    syntax: Option<String>,
    escape: Option<bool>,
    trim_blocks: bool,
    lstrip_blocks: bool,
    /// The first is the spec itself.
    sources: Vec<Source>,
}

#[derive(Clone, PartialEq)]
struct Source {
    name: String,
    /// The files that asked for this one, each with the path that it used.
    asked: Vec<(String, String)>,
    text: String,
}

impl Recipe {
    pub fn compile(root: &Root, spec: &str, options: &Options) -> Result<(Engine, Recipe)> {
        let path = root.path(spec);
        let text = Text::read(&path, options)?;
        let source = Named { name: text.name(), text: &text.lines(false) };
        let own = Source { name: spec.to_owned(), asked: Vec::new(), text: source.text.to_owned() };
        let folders = Folders { home: Some(files::folder_of(&path)), options };
        let recorder = Recorder { root, folders, top: source.name, sources: RefCell::new(vec![own]) };
        let engine = Engine::compile(source, &recorder, options)?;
        let recipe = Recipe {
            lang: options.lang.map_or_else(|| Lang::of_file(spec), Ok)?,
            entry: options.entry.clone(),
            syntax: options.syntax.clone(),
            escape: options.escape,
            trim_blocks: options.trim_blocks,
            lstrip_blocks: options.lstrip_blocks,
            sources: recorder.sources.into_inner(),
        };
        Ok((engine, recipe))
    }

    /// The spec as it was. Limits and filters are today's.
    pub fn compile_again(&self, options: &Options) -> Result<Engine> {
        let Recipe { lang, entry, syntax, escape, trim_blocks, lstrip_blocks, sources } = self.clone();
        let options = Options {
            lang: Some(lang),
            entry,
            syntax,
            escape,
            trim_blocks,
            lstrip_blocks,
            ..options.clone()
        };
        Engine::compile(Named { name: &sources[0].name, text: &sources[0].text }, self, &options)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().map(|source| source.name.as_str())
    }

    pub fn to_value(&self) -> Value {
        let source = |source: &Source| {
            let asked = source.asked.iter().map(|(from, path)| {
                Value::record([("from", from.as_str().into()), ("path", path.as_str().into())])
            });
            let asked = if source.asked.is_empty() { Value::Absent } else { asked.collect() };
            Value::record([
                ("name", source.name.as_str().into()),
                ("asked", asked),
                ("lines", lines_of(&source.text)),
            ])
        };
        Value::record([
            ("lang", self.lang.name().into()),
            ("entry", self.entry.as_deref().map(Value::from).unwrap_or_default()),
            ("syntax", self.syntax.as_deref().map(Value::from).unwrap_or_default()),
            ("escape", self.escape.map(Value::from).unwrap_or_default()),
            ("trim-blocks", self.trim_blocks.into()),
            ("lstrip-blocks", self.lstrip_blocks.into()),
            ("sources", self.sources.iter().map(source).collect()),
        ])
    }

    pub fn from_value(value: &Value) -> Option<Recipe> {
        let string = |value: &Value, name: &str| value.field(name).as_str().map(str::to_owned);
        let source = |source: &Value| {
            let asked =
                source.field("asked").items().iter().map(|ask| string(ask, "from").zip(string(ask, "path")));
            Some(Source {
                name: string(source, "name")?,
                asked: asked.collect::<Option<_>>()?,
                text: text_of(source.field("lines"))?,
            })
        };
        let sources: Vec<_> = value.field("sources").items().iter().map(source).collect::<Option<_>>()?;
        Some(Recipe {
            lang: value.field("lang").as_str()?.parse().ok()?,
            entry: string(value, "entry"),
            syntax: string(value, "syntax"),
            escape: Some(value.field("escape")).filter(|escape| !escape.is_absent()).map(Value::is_truthy),
            trim_blocks: value.field("trim-blocks").is_truthy(),
            lstrip_blocks: value.field("lstrip-blocks").is_truthy(),
            sources: Some(sources).filter(|sources| !sources.is_empty())?,
        })
    }
}

impl Loader for Recipe {
    fn load(&self, from: &str, path: &str, _confined: bool) -> Result<Option<Loaded>, String> {
        let was_asked = |source: &&Source| source.asked.iter().any(|ask| ask.0 == from && ask.1 == path);
        let found = self.sources.iter().find(was_asked);
        Ok(found.map(|source| Loaded { name: source.name.clone(), text: source.text.clone() }))
    }

    fn list(&self) -> Vec<String> {
        let mut paths: Vec<_> =
            self.sources.iter().flat_map(|source| &source.asked).map(|(_, path)| path.clone()).collect();
        paths.sort();
        paths.dedup();
        paths
    }
}

struct Recorder<'a> {
    root: &'a Root,
    folders: Folders<'a>,
    top: &'a str,
    sources: RefCell<Vec<Source>>,
}

impl Loader for Recorder<'_> {
    fn load(&self, from: &str, path: &str, confined: bool) -> Result<Option<Loaded>, String> {
        let Some(loaded) = self.folders.load(from, path, confined)? else { return Ok(None) };
        let mut sources = self.sources.borrow_mut();
        let name = |shown: &str| match shown == self.top {
            true => Ok(sources[0].name.clone()),
            false => self.root.name(Path::new(shown)).map_err(|error| error.message().to_owned()),
        };
        let (ask, name) = ((name(from)?, path.to_owned()), name(&loaded.name)?);
        match sources.iter_mut().find(|source| source.name == name) {
            Some(source) if source.asked.contains(&ask) => {}
            Some(source) => source.asked.push(ask),
            None => sources.push(Source { name, asked: vec![ask], text: loaded.text.replace("\r\n", "\n") }),
        }
        Ok(Some(loaded))
    }

    fn list(&self) -> Vec<String> {
        self.folders.list()
    }
}
