//! Prints a template folder: the names of its files, and what is in them.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ambit_base::diagnostic::quote;
use ambit_base::source::{Loaded, Loader, Named, into_unix_lines};
use ambit_base::value::json::Style;
use ambit_base::value::{Step, Value};
use ambit_read::{Compiled, Patch};
use foldhash::HashMap;

use super::record::Record;
use super::saving::{line_end, with_line_ends_of};
use super::scheme::{LineEnds, Scheme};
use super::sources::{self, Content, Source};
use crate::api::engine::Engine;
use crate::files::{Folders, tidy};
use crate::sync::root::normal;
use crate::sync::{MOST_PROBLEMS, Settings, in_parallel};
use crate::{Data, Diagnostic, Location, Result};

pub struct Printer {
    pub scheme: Scheme,
    pub sources: Vec<Source>,
    /// By source. One whose file is left out is never compiled, as it need not be valid.
    engines: Vec<OnceLock<Result<Engine>>>,
    /// The parts of names that have tags, compiled.
    parts: HashMap<String, Part>,
    /// They apply to the files as those are on disk.
    pub patches: Vec<Patch>,
}

/// The name of a file or a folder.
struct Part {
    engine: Engine,
    /// With Copier's `yield`, it stands once for each item: the item's name, and what prints the list as JSON.
    each: Option<(String, Engine)>,
}

/// A file of the project, as the template would have it.
pub struct Printed {
    pub name: String,
    pub source: usize,
    pub context: Value,
    pub content: Content,
    pub mode: u32,
    /// It shows a secret, so no record may hold it.
    pub is_secret: bool,
    /// If it shows the time, a digest of all else that it is printed from.
    pub inputs: Option<String>,
    /// If it shows the time, the words of its content that do.
    pub times: Option<Vec<String>>,
}

/// Finds includes, with the patches of a promotion.
struct Patched<'a>(Folders<'a>, &'a [Patch]);

impl Loader for Patched<'_> {
    fn load(&self, from: &str, path: &str, confined: bool) -> Result<Option<Loaded>, String> {
        Ok(self
            .0
            .load(from, path, confined)?
            .map(|Loaded { name, text }| Loaded { text: patched(self.1, &name, &text), name }))
    }

    fn list(&self) -> Vec<String> {
        self.0.list()
    }
}

/// The `text` of the file `name` with its patches, and with `\n` line ends if it has any.
fn patched(patches: &[Patch], name: &str, text: &str) -> String {
    let has_patches = patches.iter().any(|patch| patch.file == name);
    let new = has_patches.then(|| Patch::apply(patches, name, &into_unix_lines(text.to_owned())));
    new.flatten().unwrap_or_else(|| text.to_owned())
}

impl Printer {
    pub fn new(mut scheme: Scheme) -> Result<Printer> {
        // Such a folder may be large, or hold links that would be refused.
        let is_excluded = |name: &str| {
            let is_own_name = !scheme.has_tags(name)
                && scheme.suffixes.iter().all(|end| end.is_empty() || !name.ends_with(end));
            is_own_name && !scheme.excluded.has_exceptions() && scheme.excluded.has(name)
        };
        let sources =
            sources::read(&scheme.template, &scheme.top, scheme.keeps_links, &is_excluded, &scheme.options)?;
        super::copier::note_unset_fields(&mut scheme, &sources);
        let engines = sources.iter().map(|_| OnceLock::new()).collect();
        let mut printer =
            Printer { scheme, sources, engines, parts: HashMap::default(), patches: Vec::new() };
        let mut parts = HashMap::default();
        for source in &printer.sources {
            for part in printer.parts_of(source).into_iter().filter(|part| printer.scheme.has_tags(part)) {
                if !parts.contains_key(part) {
                    parts.insert(part.to_owned(), printer.compile_part(part, source)?);
                }
            }
        }
        printer.parts = parts;
        Ok(printer)
    }

    pub fn path(&self, source: &Source) -> PathBuf {
        tidy(&self.scheme.top.join(&source.name))
    }

    fn suffix(&self, source: &Source) -> Option<&str> {
        self.scheme.suffixes.iter().map(String::as_str).find(|suffix| source.name.ends_with(suffix))
    }

    /// The parts of the name of `source`, without the ending of a template.
    pub fn parts_of<'s>(&self, source: &'s Source) -> Vec<&'s str> {
        source.name[..source.name.len() - self.suffix(source).map_or(0, str::len)].split('/').collect()
    }

    pub fn part(&self, part: &str) -> Option<&Engine> {
        self.parts.get(part).map(|part| &part.engine)
    }

    fn compile_part(&self, part: &str, source: &Source) -> Result<Part> {
        let (scheme, what) = (&self.scheme, format!("the name of {}", self.path(source).display()));
        let ([open, close], [start, end]) =
            (&scheme.options.environment.block, &scheme.options.environment.variable);
        let tag = |word: &str| {
            let is_named =
                |at: &usize| part[at + open.len()..].trim_start_matches(['-', '+', ' ']).starts_with(word);
            let at = part.match_indices(open.as_str()).map(|(at, _)| at).find(is_named)?;
            Some(at..at + part[at..].find(close.as_str())? + close.len())
        };
        let head = tag("yield ").zip(tag("endyield")).filter(|(head, foot)| head.end <= foot.start);
        let each = head.and_then(|(head, foot)| {
            let words =
                part.get(head.start + open.len()..head.end - close.len())?.trim_matches(['-', '+', ' ']);
            let body = [&part[..head.start], &part[head.end..foot.start], &part[foot.end..]].concat();
            Some((words.strip_prefix("yield ")?.split_once(" from ")?, body))
        });
        let Some(((item, list), body)) = each else {
            return Ok(Part { engine: scheme.compile(&what, part)?, each: None });
        };
        let items = scheme.compile(&what, &format!("{start} ({list}) | list | to_json {end}"))?;
        Ok(Part { engine: scheme.compile(&what, &body)?, each: Some((item.trim().to_owned(), items)) })
    }

    /// The names that `source` gets in the project, each with what its template sees.
    pub fn names(&self, source: &Source, context: &Value) -> Result<Vec<(String, Value)>> {
        let (mut all, mut above) = (vec![(String::new(), context.clone())], String::new());
        for part in self.parts_of(source) {
            // Cookiecutter copies such a folder whole, with the names in it as they are.
            let compiled =
                self.parts.get(part).filter(|_| above.is_empty() || !self.scheme.copied.has(&above[1..]));
            above.extend(["/", part]);
            let mut longer = Vec::new();
            for (start, context) in all {
                for context in
                    compiled.map_or_else(|| Ok(vec![context.clone()]), |part| part.contexts(&context))?
                {
                    let name =
                        compiled.map_or_else(|| Ok(part.to_owned()), |part| part.engine.print(&context))?;
                    if !name.is_empty() {
                        longer
                            .push((if start.is_empty() { name } else { format!("{start}/{name}") }, context));
                    }
                }
            }
            all = longer;
        }
        for (name, _) in &mut all {
            let is_outside = Path::new(name).has_root() || tidy(Path::new(name)).starts_with("..");
            if is_outside || name.ends_with('/') || name.contains(char::is_control) || normal(name).is_empty()
            {
                let reason =
                    if is_outside { "lies outside the project" } else { "is not the name of a file" };
                let message = format!(
                    "{} would be called {}, which {reason}",
                    self.path(source).display(),
                    quote(name)
                );
                return Err(Diagnostic::mismatch(message));
            }
            *name = normal(name);
        }
        all.retain(|(name, _)| !self.scheme.excluded.has(name));
        Ok(all)
    }

    /// The template that `source` is with some `patches`, unless it is just copied.
    pub fn compile(&self, source: &Source, patches: &[Patch]) -> Option<Result<Engine>> {
        let (scheme, suffix, path) = (&self.scheme, self.suffix(source)?, self.path(source));
        if source.content.is_link() || scheme.copied.has(&source.name) {
            return None;
        }
        let name = path.to_string_lossy();
        let Some(text) = source.content.text() else {
            return (!suffix.is_empty()).then(|| {
                Err(Diagnostic::input(format!("{name} is a template by its name, and no text in UTF-8")))
            });
        };
        let loader = Patched(Folders { home: Some(&scheme.home), options: &scheme.options }, patches);
        Some(Engine::compile(
            Named { name: &name, text: &patched(patches, &name, text) },
            &loader,
            &scheme.options,
        ))
    }

    /// The template of the source at `index`, unless that is just copied.
    pub fn engine(&self, index: usize) -> Result<Option<&Engine>> {
        if self.engines[index].get().is_none() {
            let Some(engine) = self.compile(&self.sources[index], &self.patches) else { return Ok(None) };
            self.engines[index].get_or_init(|| engine);
        }
        self.engines[index].get().map(|engine| engine.as_ref().map_err(Diagnostic::clone)).transpose()
    }

    /// The same folder with `patches`.
    pub fn with_patches(self, patches: Vec<Patch>) -> Printer {
        Printer { engines: self.sources.iter().map(|_| OnceLock::new()).collect(), patches, ..self }
    }

    /// What the source at `index` holds for `context`.
    pub fn content(&self, index: usize, context: &Value) -> Result<Content> {
        let source = &self.sources[index];
        let what = self.path(source).to_string_lossy().into_owned();
        let (text, line_ends) = match (self.engine(index)?, source.content.text()) {
            (Some(engine), _) => (engine.print(context)?, self.scheme.line_ends),
            (None, Some(text)) if self.patches.iter().any(|patch| patch.file == what) => {
                (patched(&self.patches, &what, text), LineEnds::Kept)
            }
            (None, _) if source.content.is_link() && self.suffix(source).is_some() => {
                let target =
                    self.scheme.render(&what, &String::from_utf8_lossy(source.content.bytes()), context)?;
                return Ok(Content::Link(target.into_bytes().into()));
            }
            (None, _) => return Ok(source.content.clone()),
        };
        let is_windows = match line_ends {
            LineEnds::Kept => source.content.text().and_then(line_end) == Some("\r\n"),
            ends => ends == LineEnds::Windows,
        };
        Ok(Content::File(if is_windows { text.replace('\n', "\r\n") } else { text }.into_bytes().into()))
    }

    fn shows_time(&self, template: &Compiled) -> bool {
        let is_named = |name: &String| template.module.sources.texts().any(|(_, text)| text.contains(name));
        template.reads_clock() || self.scheme.times.iter().any(is_named)
    }

    /// The `content` of the source at `index`, with the times that `model` shows in their places.
    pub fn with_times_of(
        &self,
        index: usize,
        context: &Value,
        content: Content,
        model: &str,
        only: Option<&[String]>,
    ) -> Content {
        let template = self.engine(index).ok().flatten().and_then(Engine::template);
        match template.zip(content.text()) {
            Some((template, text)) => Content::File(
                template.with_times_of((context, &self.scheme.times), text, model, only).into_bytes().into(),
            ),
            None => content,
        }
    }

    /// The words that tell the time in `content`, which the source at `index` has printed.
    pub fn time_words(&self, index: usize, context: &Value, content: &Content) -> Option<Vec<String>> {
        let template = self.engine(index).ok()??.template()?;
        Some(template.time_words((context, &self.scheme.times), content.text()?))
    }

    fn print(
        &self,
        index: usize,
        (name, context): (String, Value),
        record: Option<&Record>,
    ) -> Result<Printed> {
        let (source, engine) = (&self.sources[index], self.engine(index)?);
        let fields = engine.map_or(Some(Vec::new()), Engine::fields_read);
        let is_read =
            |secret: &String| fields.as_ref().is_none_or(|fields| fields.iter().any(|field| field == secret));
        let is_secret = self.scheme.secrets.iter().any(is_read);
        let inputs =
            engine.and_then(Engine::template).filter(|template| self.shows_time(template)).map(|template| {
                let mut digest = blake3::Hasher::new();
                template.module.sources.texts().for_each(|(_, text)| _ = digest.update(text.as_bytes()));
                digest.update(
                    Style::LINE.text(&crate::sync::files::select(&context, fields.as_deref())).as_bytes(),
                );
                digest.finalize().to_hex()[..16].to_owned()
            });
        // Or each sync on another day would change the file.
        let known = record.filter(|_| inputs.is_some()).and_then(|record| {
            let by_name = record.files.iter().find(|known| known.name == name);
            by_name.or_else(|| record.files.iter().find(|known| known.source == source.name))
        });
        let (fresh, mut times) = (self.content(index, &context)?, None);
        let content = match known.and_then(|known| Some((known, known.print.as_deref()?))) {
            // The digest does not cover the line ends.
            Some((known, print)) if known.name == name && known.inputs == inputs => {
                times.clone_from(&known.times);
                Content::File(with_line_ends_of(print, fresh.text().unwrap_or_default()).into_bytes().into())
            }
            Some((known, print)) => self.with_times_of(index, &context, fresh, print, known.time_words()),
            None => fresh,
        };
        if content.is_link() && !sources::stays_inside(&name, &String::from_utf8_lossy(content.bytes())) {
            return Err(Diagnostic::input(format!(
                "the link {} leads out of the template",
                self.path(source).display()
            )));
        }
        if inputs.is_some() && times.is_none() {
            times = self.time_words(index, &context, &content);
        }
        Ok(Printed { name, source: index, context, content, mode: source.mode, is_secret, inputs, times })
    }

    /// Whether a template beside `source` has its name and an ending, and so takes its place.
    pub fn is_shadowed(&self, source: &Source) -> bool {
        let exists = |name: String| self.sources.binary_search_by(|other| other.name.cmp(&name)).is_ok();
        let is_copier = self.scheme.options.dialect == crate::Dialect::Copier;
        is_copier
            && self
                .scheme
                .suffixes
                .iter()
                .any(|suffix| !suffix.is_empty() && exists(source.name.clone() + suffix))
    }

    /// All files of the project, by their names.
    pub fn print_all(&self, record: Option<&Record>) -> Result<Vec<Printed>> {
        let is_open =
            |question: &&super::scheme::Question| self.scheme.context.at(&question.path).is_absent();
        let unanswered = self.scheme.questions.iter().filter(is_open).map(|question| {
            Diagnostic::mismatch(format!(
                "the template asks for `{}`, which has no answer and no default",
                question.name
            ))
            .help("add it to the answers")
        });
        Diagnostic::all(unanswered.collect())?;
        let indices =
            Vec::from_iter((0..self.sources.len()).filter(|&at| !self.is_shadowed(&self.sources[at])));
        let all = in_parallel("printing", &indices, &Settings::default(), |&index| {
            // One such file stops the whole sync, and the template may be someone else's to mend.
            let print_one = |named: (String, Value)| {
                let advice = format!("to go on without {}, add it to the pair's `ignore`", named.0);
                self.print(index, named, record).map_err(|error| error.note(advice))
            };
            let print = |names: Vec<_>| names.into_iter().map(print_one).collect();
            Ok(self.names(&self.sources[index], &self.scheme.context).and_then(print))
        })?;
        let mut all = each_problem_once(all)?;
        all.sort_by(|a, b| a.name.cmp(&b.name));
        for (at, file) in all.iter().enumerate() {
            let folder = format!("{}/", file.name);
            let inside = all
                .get(all.partition_point(|other| other.name < folder))
                .filter(|other| other.name.starts_with(&folder));
            if let Some(other) = all.get(at + 1).filter(|next| next.name == file.name).or(inside) {
                let [first, second] = [file, other].map(|file| self.path(&self.sources[file.source]));
                let message = format!(
                    "{} and {} both need the name {}",
                    first.display(),
                    second.display(),
                    quote(&file.name)
                );
                return Err(Diagnostic::mismatch(message));
            }
        }
        Ok(all)
    }

    /// The place in the template that prints the byte at `pos` of the lines of `file`.
    pub fn source_at(&self, file: &Printed, pos: usize) -> Option<Location> {
        if let Some(template) = self.engine(file.source).ok()?.and_then(Engine::template) {
            return template.source_at(&file.context, pos);
        }
        let (name, text) =
            (self.path(&self.sources[file.source]), into_unix_lines(file.content.text()?.to_owned()));
        let pos = text.floor_char_boundary(pos);
        Some(
            Named { name: &name.to_string_lossy(), text: &text }
                .at(pos..ambit_base::source::line_end(&text, pos)),
        )
    }
}

/// The files of all sources, or their problems. An extension's filter may fail in every file, and would bury the rest.
fn each_problem_once(results: Vec<Result<Vec<Printed>>>) -> Result<Vec<Printed>> {
    let (mut files, mut problems) = (Vec::new(), Vec::<(Diagnostic, usize)>::new());
    for result in results {
        match result {
            Ok(printed) => files.extend(printed),
            Err(error) => match problems.iter_mut().find(|(first, _)| first.message() == error.message()) {
                Some((_, repeats)) => *repeats += 1,
                None => problems.push((error, 0)),
            },
        }
    }
    let counted = |(problem, repeats): (Diagnostic, usize)| match repeats {
        0 => problem,
        1 => problem.note("1 more file fails in the same way"),
        _ => problem.note(format!("{repeats} more files fail in the same way")),
    };
    Diagnostic::all(problems.into_iter().map(counted).take(MOST_PROBLEMS).collect()).map(|()| files)
}

impl Part {
    fn contexts(&self, context: &Value) -> Result<Vec<Value>> {
        let Some((name, items)) = &self.each else { return Ok(vec![context.clone()]) };
        let with = |item: &Value| {
            let mut context = context.clone();
            context.set(&[Step::Field(name.into())], item.clone());
            context
        };
        Ok(items.print(context)?.parse::<Data>()?.value.items().iter().map(with).collect())
    }
}
