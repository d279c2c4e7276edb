//! All that went into a compiled spec, so that it can be compiled again after its files change.

use std::path::Path;

use ambit_base::markers;
use ambit_base::source::{Load, Named, Recorder, unix_lines};
use ambit_base::value::{Value, schema};
use ambit_read::Patch;

use super::record::{lines_of, text_of};
use super::root::Root;
use crate::api::engine::Engine;
use crate::files::{self, Folders};
use crate::{Diagnostic, Dialect, Escape, Lang, Options, Result, Schema, Text};

#[derive(Clone, PartialEq)]
pub struct Recipe {
    lang: Lang,
    entry: Option<String>,
    syntax: Option<String>,
    escape: Option<bool>,
    escape_as: Option<Escape>,
    trim_blocks: bool,
    lstrip_blocks: bool,
    delimiters: Option<String>,
    dialect: Dialect,
    /// The texts of the files of functions.
    functions: Vec<String>,
    /// For each schema, its files.
    schemas: Vec<Value>,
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
        let source = Named { name: text.name(), text: text.as_str() };
        let folders = Folders { home: Some(files::folder_of(&path)), options };
        let recorder = Recorder { loader: &folders, loads: Default::default() };
        let engine = Engine::compile(source, &recorder, options)?;
        Ok((engine, Recipe::new(root, (spec, &text), recorder.loads.into_inner(), options)?))
    }

    /// That of the `spec` with this `text`, which has made these `loads`.
    pub fn new(
        root: &Root,
        (spec, text): (&str, &Text),
        loads: Vec<Load>,
        options: &Options,
    ) -> Result<Recipe> {
        let own = Source { name: spec.to_owned(), asked: Vec::new(), text: text.lines(false).into_owned() };
        let mut sources = vec![own];
        let name = |shown: &str| {
            if shown == text.name() { Ok(spec.to_owned()) } else { root.name(Path::new(shown)) }
        };
        for load in loads {
            let (ask, name) = ((name(&load.from)?, load.path), name(&load.name)?);
            match sources.iter_mut().find(|source| source.name == name) {
                Some(source) => source.asked.push(ask),
                None => {
                    sources.push(Source { name, asked: vec![ask], text: unix_lines(&load.text).into_owned() })
                }
            }
        }
        Ok(Recipe {
            lang: options.lang.map_or_else(|| Lang::of_file(spec), Ok)?,
            entry: options.entry.clone(),
            syntax: options.syntax.clone(),
            escape: options.escape,
            escape_as: options.escape_as,
            trim_blocks: options.trim_blocks,
            lstrip_blocks: options.lstrip_blocks,
            delimiters: options.delimiters.clone(),
            dialect: options.dialect,
            functions: options.functions.iter().map(|file| file.lines(false).into_owned()).collect(),
            schemas: options.schemas.iter().map(|schema| Value::Map(schema.0.files.clone())).collect(),
            sources,
        })
    }

    /// The spec as it was. Limits and filters are today's.
    pub fn compile_again(&self, options: &Options) -> Result<Engine> {
        let Recipe {
            lang,
            entry,
            syntax,
            escape,
            escape_as,
            trim_blocks,
            lstrip_blocks,
            delimiters,
            dialect,
            functions,
            schemas,
            sources,
        } = self.clone();
        let options = Options {
            lang: Some(lang),
            entry,
            syntax,
            escape,
            escape_as,
            trim_blocks,
            lstrip_blocks,
            delimiters,
            dialect,
            functions: functions.into_iter().map(|text| Text::new("the functions", text)).collect(),
            schemas: schemas
                .iter()
                .filter_map(Value::as_map)
                .map(|files| Ok(Schema(schema::Schema::new(files.clone())?)))
                .collect::<Result<_>>()?,
            ..options.clone()
        };
        let loads = sources.iter().flat_map(|Source { name, asked, text }| {
            asked.iter().cloned().map(|(from, path)| Load {
                from,
                path,
                name: name.clone(),
                text: text.clone(),
            })
        });
        Engine::compile(
            Named { name: &sources[0].name, text: &sources[0].text },
            &loads.collect::<Vec<_>>(),
            &options,
        )
    }

    /// Refuses the conflict markers that the spec has gained since it was `former`.
    pub fn refuse_markers(&self, root: &Root, former: &Recipe) -> Result<()> {
        self.sources.iter().try_for_each(|Source { name, text, .. }| {
            let old = former.sources.iter().find(|source| source.name == *name);
            Ok(markers::refuse(Named { name: &root.show(name), text }, old.map_or("", |old| &old.text))?)
        })
    }

    /// A warning if a setting of the `recorded` recipe is no longer given, and the sources are the same. That is rather
    /// forgotten than meant, and it changes the text.
    pub fn dropped_settings(&self, recorded: &Recipe) -> Option<Diagnostic> {
        let settings = [
            ("`trim-blocks`", recorded.trim_blocks && !self.trim_blocks),
            ("`lstrip-blocks`", recorded.lstrip_blocks && !self.lstrip_blocks),
            ("`syntax`", recorded.syntax.is_some() && self.syntax.is_none()),
            ("`dialect`", recorded.dialect != self.dialect && self.dialect == Dialect::default()),
        ];
        let names =
            Vec::from_iter(settings.into_iter().filter(|(_, is_dropped)| *is_dropped).map(|(name, _)| name));
        (!names.is_empty() && self.sources == recorded.sources).then(|| {
            Diagnostic::warning(format!("the last sync had {}, and this one has not", names.join(" and ")))
                .quoting_nothing()
                .help("if that is a slip, give the same settings again; ambit.toml can hold them")
        })
    }

    /// The recipe with new texts for those of its files for which `edit` has one.
    pub fn edited(&self, edit: impl Fn(&str, &str) -> Option<String>) -> Recipe {
        let mut recipe = self.clone();
        for Source { name, text, .. } in &mut recipe.sources {
            *text = edit(name, text).unwrap_or_else(|| std::mem::take(text));
        }
        recipe
    }

    pub fn with_patches(&self, patches: &[Patch]) -> Recipe {
        self.edited(|name, text| Patch::apply(patches, name, text))
    }

    /// Refuses a file that is not as it was when the spec was compiled.
    pub fn require_unchanged(&self, name: &str, file: &Text) -> Result<()> {
        match self.texts().any(|(own, text)| own == name && text == file.lines(false)) {
            true => Ok(()),
            false => Err(Diagnostic::mismatch(format!("{} has changed since it was loaded", file.name()))
                .help("try again")),
        }
    }

    pub fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.sources.iter().map(|source| (source.name.as_str(), source.text.as_str()))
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
            ("escape-as", self.escape_as.map(|format| format.name().into()).unwrap_or_default()),
            ("trim-blocks", self.trim_blocks.into()),
            ("lstrip-blocks", self.lstrip_blocks.into()),
            ("delimiters", self.delimiters.as_deref().map(Value::from).unwrap_or_default()),
            (
                "dialect",
                if self.dialect == Dialect::default() { Value::Absent } else { self.dialect.name().into() },
            ),
            (
                "functions",
                if self.functions.is_empty() {
                    Value::Absent
                } else {
                    self.functions.iter().map(|text| lines_of(text)).collect()
                },
            ),
            ("schemas", if self.schemas.is_empty() { Value::Absent } else { self.schemas.clone().into() }),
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
            escape_as: string(value, "escape-as").map(|name| name.parse()).transpose().ok()?,
            trim_blocks: value.field("trim-blocks").is_truthy(),
            lstrip_blocks: value.field("lstrip-blocks").is_truthy(),
            delimiters: string(value, "delimiters"),
            dialect: string(value, "dialect").map_or(Some(Dialect::default()), |name| name.parse().ok())?,
            functions: value.field("functions").items().iter().map(text_of).collect::<Option<_>>()?,
            schemas: value.field("schemas").items().to_vec(),
            sources: Some(sources).filter(|sources| !sources.is_empty())?,
        })
    }
}
