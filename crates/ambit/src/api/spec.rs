//! A loaded spec, and the operations on it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ambit_ansible::{Memory, Secrets};
use ambit_base::diagnostic::Words;
use ambit_base::source::{Load, Loader, Named, Recorder};
use ambit_base::value::merge::{Side, merge};
use ambit_base::value::{Value, diff};
use ambit_formats::Hints;
use ambit_read::{History, Hold, Keeps, Lost, Mode, Patch, Promoted, Promoter, Terms};

use crate::api::engine::Engine;
use crate::api::privacy::{Veil, refuse_promotion};
use crate::api::reading::{self, Holds, held};
use crate::api::round::SpecRound;
use crate::api::stages::{Staged, Stages, overwritten_templates};
use crate::files::access::Access;
use crate::files::{self, Folders};
use crate::{
    Checked, Data, Diagnostic, Diff, Edits, Format, Inversion, Options, Origin, Result, Text, View, Warned,
};

/// A compiled template or grammar. It is cheap to clone, and can be shared between threads.
///
/// ```
/// use ambit::Spec;
///
/// let spec = Spec::new("host.bit", "template main(name: String, port: int) '''«name»:«port»'''")?;
/// let data = r#"{"name": "web", "port": 80, "owner": "ops"}"#.parse()?;
/// assert_eq!(spec.print(&data)?.as_str(), "web:80");
///
/// let edited = spec.parse_onto(&"web:8080".into(), &data)?.value;
/// assert_eq!(edited.to_string(), r#"{"name": "web", "port": 8080, "owner": "ops"}"#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone)]
pub struct Spec(Arc<Loaded>);

struct Loaded {
    source: Text,
    options: Options,
    engine: Engine,
    loads: Vec<Load>,
    /// The folder of its file.
    home: Option<PathBuf>,
    stages: Stages,
}

impl Spec {
    /// Compiles `source`. The extension of `name` tells its language.
    pub fn new(name: &str, source: &str) -> Result<Spec> {
        Spec::with_options(name, source, &Options::default())
    }

    /// Like [`new`](Spec::new). Imports are found in [`Options::include`] only.
    pub fn with_options(name: &str, source: &str, options: &Options) -> Result<Spec> {
        Spec::compile(&Text::new(name, source), &Folders { home: None, options }, None, options)
    }

    /// Compiles the file at `path`, with the files that it imports or includes.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Spec> {
        let path = path.as_ref();
        let home = Some(files::folder_of(path));
        Spec::compile(&Text::read(path, options)?, &Folders { home, options }, home, options)
    }

    /// This spec with another `source`. It can import what this one did, and reads no file.
    pub fn with_source(&self, source: &str) -> Result<Spec> {
        Spec::compile(
            &Text::new(self.0.source.name(), source),
            &self.0.loads,
            self.0.home.as_deref(),
            &self.0.options,
        )
    }

    fn compile(text: &Text, loader: &dyn Loader, home: Option<&Path>, options: &Options) -> Result<Spec> {
        let recorder = Recorder { loader, loads: Default::default() };
        let engine = Engine::compile(Named { name: text.name(), text: text.as_str() }, &recorder, options)?;
        let loads = recorder.loads.into_inner();
        let (stages, home) = (Stages::new(options, home, engine.fields_read()), home.map(Path::to_owned));
        Ok(Spec(Arc::new(Loaded {
            source: text.clone(),
            options: options.clone(),
            engine,
            loads,
            home,
            stages,
        })))
    }

    /// The text of `data`, in the spec's own layout.
    pub fn print(&self, data: &Data) -> Result<Text> {
        // With no text to read, no secret is at hand.
        let printed = self.veiled(self.0.options.private, || self.fresh(data).map(Warned::clean))?;
        Ok(printed.value)
    }

    fn fresh(&self, data: &Data) -> Result<Text> {
        let (view, engine) = (self.view(data)?, &self.0.engine);
        let text =
            Text::fresh(engine.print(&view).map_err(|error| self.locate(data, error))?, &self.0.options)?;
        self.finished(text, data, &view, &Secrets::default())
    }

    /// Warns of each value that would break out of its place in the JSON, YAML, SVG or XHTML that `data` prints.
    /// The name of the spec tells the format, or else `name`, which is that of the text.
    /// It also warns if the template tests a value of Ansible's vault, as the result is then a guess.
    ///
    /// ```
    /// let spec = ambit::Spec::new("t.json.j2", r#"{"note": "{{ note }}"}"#)?;
    /// assert_eq!(spec.hazards(&r#"{"note": "a \" sign"}"#.parse()?, "")?.len(), 1);
    /// # Ok::<(), ambit::Diagnostic>(())
    /// ```
    pub fn hazards(&self, data: &Data, name: &str) -> Result<Vec<Diagnostic>> {
        let Loaded { engine, stages, .. } = &*self.0;
        let hazards = engine.template().and_then(|template| template.hazards(name));
        let is_private = self.is_private(Some(data));
        if hazards.is_none() && !is_private {
            return Ok(Vec::new());
        }
        let find = || {
            let view = self.view(data)?;
            let mut warnings = Diagnostic::each(hazards.into_iter().flat_map(|hazards| hazards.of(&view)));
            warnings.extend(stages.guess(engine, &data.value, &view));
            Ok(Warned { value: (), warnings })
        };
        Ok(self.veiled(is_private, find)?.warnings)
    }

    /// The text of `data`, with the layout and the hand-written parts of `onto`.
    pub fn print_onto(&self, data: &Data, onto: &Text) -> Result<Warned<Text>> {
        self.veiled(self.is_private(Some(data)), || self.printed_onto(data, onto))
    }

    fn printed_onto(&self, data: &Data, onto: &Text) -> Result<Warned<Text>> {
        let (view, engine) = (self.view(data)?, &self.0.engine);
        let (onto, secrets) = self.without_secrets(onto, &view)?;
        let Warned { value, warnings } =
            engine.print_onto(&view, &onto, self.mode()).map_err(|error| self.locate(data, error))?;
        Ok(Warned { value: self.finished(value, data, &view, &secrets)?, warnings })
    }

    /// Like [`print_onto`](Spec::print_onto), for a text that last showed `base`. Whatever a person has
    /// done to the template's own text since then is carried over. Their edits to values are not, and are warned of.
    ///
    /// ```
    /// let spec = ambit::Spec::new("t.j2", "listen {{ port }};\nroot /var/www;\n")?;
    /// let (old, new) = (r#"{"port": 80}"#.parse()?, r#"{"port": 81}"#.parse()?);
    /// let text = spec.reprint(&new, &"listen 80;\nroot /srv;\n".into(), &old)?.value;
    /// assert_eq!(text.as_str(), "listen 81;\nroot /srv;\n");
    /// # Ok::<(), ambit::Diagnostic>(())
    /// ```
    pub fn reprint(&self, data: &Data, onto: &Text, base: &Data) -> Result<Warned<Text>> {
        let is_private = self.is_private(Some(data)) || self.is_private(Some(base));
        self.veiled(is_private, || self.reprinted(data, onto, base))
    }

    fn reprinted(&self, data: &Data, onto: &Text, base: &Data) -> Result<Warned<Text>> {
        let staged = self.stage(Some(&base.value)).map_err(|error| base.locate(error))?;
        let (old, new, engine) = (staged.view.clone(), self.view(data)?, &self.0.engine);
        let (onto, secrets) = &self.without_secrets(onto, &old)?;
        let mode = Mode { held: &self.held(onto, &staged, secrets), ..Mode::SYNC };
        let shown = engine.parse(onto, Some(&old), mode)?.value;
        let mut printed = engine.reprint(onto, &old, &new, mode).map_err(|error| self.locate(data, error))?;
        let (merged, _) = merge(&old, &new, &shown, Side::Theirs);
        let overwritten = |change: diff::Change| {
            let message = format!(
                "{} has {} for `{}`, and that edit is overwritten",
                onto.name(),
                change.old.brief(),
                change.path
            );
            Diagnostic::warning(message)
                .gist(format!("an edit to a value in {} is overwritten", onto.name()))
                .help(Words::apart(
                    "parsing with `keep_edits` takes it into the data first",
                    "`ambit parse --keep-edits` takes it into the data first, and `ambit sync` does both",
                ))
        };
        printed.warnings.extend(diff::changes(&merged, &new, 20).into_iter().map(overwritten));
        printed.value = self.finished(printed.value, data, &new, secrets)?;
        Ok(printed)
    }

    pub(crate) fn options(&self) -> &Options {
        &self.0.options
    }

    /// Its source, what that has imported, and the folder of its file.
    pub(crate) fn inputs(&self) -> (&Text, &[Load], Option<&Path>) {
        (&self.0.source, &self.0.loads, self.0.home.as_deref())
    }

    /// The data that `text` shows.
    pub fn parse(&self, text: &Text) -> Result<Warned<Data>> {
        let parsed = self.veiled(self.is_private(None), || self.parsed(text, None))?;
        Ok(parsed.map(|value| Data { access: text.access(), ..Data::new(value) }))
    }

    /// The data that `text` shows, with all of `onto` that the text does not show.
    pub fn parse_onto(&self, text: &Text, onto: &Data) -> Result<Warned<Data>> {
        let parsed = self.veiled(self.is_private(Some(onto)), || {
            let mut parsed = self.parsed(text, Some(&onto.value))?;
            if self.0.engine.has_templates_in_data() {
                parsed.warnings.extend(overwritten_templates(onto, &parsed.value, &self.0.options));
            }
            Ok(parsed)
        })?;
        Ok(parsed.map(|value| Data { access: onto.access.and(text.access()), ..onto.with(value) }))
    }

    /// What a person has done to `text` since it was printed from `data`: the edits to values, and the overrides.
    /// With [`Options::views`], the paths are in the last view.
    pub fn diff(&self, text: &Text, data: &Data) -> Result<Diff> {
        if !self.is_private(Some(data)) {
            return self.listed(text, data);
        }
        let veil = Veil::of(&self.0.engine);
        let Diff { edits } = self.listed(text, data).map_err(|error| veil.diagnostic(error))?;
        Ok(Diff { edits: edits.into_iter().map(|edit| veil.edit(edit)).collect() })
    }

    fn listed(&self, text: &Text, data: &Data) -> Result<Diff> {
        let (staged, mut diff) = (self.stage(Some(&data.value))?, Diff::default());
        let (text, secrets) = self.without_secrets(text, &staged.view)?;
        let listed = self.0.engine.edits(
            &text,
            &staged.view,
            Mode { held: &self.held(&text, &staged, &secrets), ..self.lenient_mode() },
        );
        let listed = listed.map_err(|error| text.unfolded(error))?;
        diff.add(&text, listed, |path| (path.clone(), staged.source(path, data.file())));
        Ok(diff)
    }

    /// Every data value that prints `text`, up to `limit` readings. It fails if there is none.
    /// With [`Options::views`], the readings are values of the last view.
    pub fn invert(&self, text: &Text, limit: usize) -> Result<Inversion> {
        Ok(self.veiled(self.is_private(None), || self.inverted(text, limit).map(Warned::clean))?.value)
    }

    fn inverted(&self, text: &Text, limit: usize) -> Result<Inversion> {
        let lines = text.lines(self.0.engine.closes_lines());
        let text = Named { name: text.name(), text: &lines };
        match &self.0.engine {
            Engine::Template(template) => {
                let schemas = Vec::from_iter(self.0.options.schemas.iter().map(|schema| &*schema.0));
                let keeps = self.mode().keeps != Keeps::Nothing;
                Ok(Inversion::new(template.invert(text, limit.max(1), keeps, &schemas)?))
            }
            Engine::Grammar(_) => Err(Diagnostic::input("`invert` takes a template, not a grammar")
                .help("a grammar has one reading at most, which `parse` gives")),
        }
    }

    /// What stands behind the parts of a `text` that shows `data`, each part before those inside it.
    /// A grammar has no such parts.
    pub fn origins(&self, text: &Text, data: &Data) -> Result<Vec<Origin>> {
        let Engine::Template(template) = &self.0.engine else { return Ok(Vec::new()) };
        let mode = Mode {
            keeps: if self.0.options.keep_edits { Keeps::Edits } else { Keeps::Lines },
            ..Mode::default()
        };
        let annotate = || self.0.engine.annotate(text, &self.stage(Some(&data.value))?.view, mode);
        let shown = self.veiled(self.is_private(Some(data)), || annotate().map(Warned::clean))?.value;
        Ok(Origin::all(shown, text, &template.module.sources))
    }

    /// What may be ambiguous, and what cannot run backward. Mistakes have already failed the loading.
    pub fn check(&self) -> Checked {
        match &self.0.engine {
            Engine::Template(template) => {
                Checked { warnings: Diagnostic::each(template.warnings()), paths: template.usage() }
            }
            Engine::Grammar(grammar) => {
                Checked { warnings: Diagnostic::each(grammar.warnings()), paths: Vec::new() }
            }
        }
    }

    /// Reads a data file. With no `format`, its name or else its content tells.
    /// The spec's types say what is a list or a number where the format does not.
    pub fn read_data(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        Data::read(text, format, &|| self.hints(), &self.0.options.limits)
            .map_err(|error| self.0.options.veiled(error))
    }

    /// A data file for `data`. If it came from a file in the same format, only the bytes of the
    /// values that changed differ from that file. With no `format` and no such file, it is JSON.
    pub fn write_data(&self, data: &Data, format: Option<Format>) -> Result<Text> {
        let prints_alike = |a: &Value, b: &Value| self.printed(a).ok() == self.printed(b).ok();
        let Warned { value, warnings } = self.veiled(self.0.options.private, || {
            let file = data.write(format, &|| self.hints(), &self.0.options.limits, &prints_alike)?;
            Ok(Warned { warnings: file.warnings().to_vec(), value: file })
        })?;
        Ok(value.with_warnings(warnings))
    }

    /// Moves the overrides on a `line` of `text`, which shows `data`, into the spec's own source. Returns the new
    /// source, and the text as that prints it. [`Project::promote`](crate::sync::Project::promote) does so on disk.
    ///
    /// ```
    /// let spec = ambit::Spec::new("t.j2", "listen {{ port }};\n")?;
    /// let (source, _) = spec.promote(&"listen 80 ssl;\n".into(), &r#"{"port": 80}"#.parse()?, 1)?.value;
    /// assert_eq!(source.as_str(), "listen {{ port }} ssl;\n");
    /// # Ok::<(), ambit::Diagnostic>(())
    /// ```
    pub fn promote(&self, text: &Text, data: &Data, line: usize) -> Result<Warned<(Text, Text)>> {
        let Loaded { source, options, engine, loads, .. } = &*self.0;
        let Some(template) = engine.template() else {
            return Err(Diagnostic::input("`promote` takes a template, not a grammar"));
        };
        if self.is_private(Some(data)) {
            return Err(refuse_promotion(text.name()));
        }
        let (view, closes, name) =
            (self.stage(Some(&data.value))?.view, engine.closes_lines(), source.name());
        let patched = |patches: &[Patch]| {
            let is_own = patches.iter().all(|patch| patch.file == name);
            Patch::apply(patches, name, &source.lines(false)).filter(|_| is_own)
        };
        let compile = |patches: &[Patch]| {
            Engine::compile(Named { name, text: &patched(patches)? }, loads, options).ok()?.into_template()
        };
        let promoter = Promoter {
            compile: &compile,
            line: Some(line),
            name: None,
            parameter: None,
            is_literal: false,
            takes_new: false,
        };
        let file = Named { name: text.name(), text: &text.lines(closes) };
        let Promoted { patches, text: undone, warnings, .. } =
            promoter.promote(&template.written(file, &view, &[])?)?;
        let new = patched(&patches).zip(compile(&patches)).filter(|_| !patches.is_empty());
        let (lines, new) =
            new.ok_or_else(|| Diagnostic::mismatch(format!("{} has no override on line {line}", file.name)))?;
        let terms = Terms { yields: true, loads: &|_| true };
        let revised =
            template.written(Named { text: &undone, ..file }, &view, &[])?.update(&new, &view, terms, &[])?;
        let value = (source.with_lines(lines, false), text.with_lines(revised.text, closes));
        Ok(Warned { value, warnings: Diagnostic::each([warnings, Lost::warnings(&revised.lost)].concat()) })
    }

    /// Whether no word of a text of `data` may be shown.
    fn is_private(&self, data: Option<&Data>) -> bool {
        let Loaded { options, stages, engine, .. } = &*self.0;
        options.private || stages.can_print_secret(engine, data.map_or(&Value::Absent, |data| &data.value))
    }

    fn veiled<T>(&self, is_private: bool, run: impl FnOnce() -> Result<Warned<T>>) -> Result<Warned<T>> {
        if is_private { Veil::of(&self.0.engine).warned(run()) } else { run() }
    }

    /// A spec has no record, and so remembers no secret.
    fn without_secrets(&self, text: &Text, view: &Value) -> Result<(Text, Secrets)> {
        self.0.engine.without_secrets(text, view, &Memory::default(), self.mode().is_foreign)
    }

    /// A `text` that shows the `view` of `data`, as the caller gets it.
    fn finished(&self, text: Text, data: &Data, view: &Value, secrets: &Secrets) -> Result<Text> {
        let text = self.0.engine.with_secrets(text.copied_from(self.access(data)), view, secrets)?;
        if self.is_private(Some(data)) {
            // This error quotes a line, and no veil is there when the caller writes the text.
            text.to_bytes()?;
        }
        Ok(text)
    }

    fn stage(&self, data: Option<&Value>) -> Result<Staged<'_>> {
        self.0.stages.get(data)
    }

    fn view(&self, data: &Data) -> Result<Value> {
        self.stage(Some(&data.value)).map(|staged| staged.view).map_err(|error| data.locate(error))
    }

    fn access(&self, data: &Data) -> Access {
        data.access.and(self.0.options.access())
    }

    fn printed(&self, data: &Value) -> Result<String> {
        self.0.engine.print(&self.stage(Some(data))?.view)
    }

    fn parsed(&self, text: &Text, onto: Option<&Value>) -> Result<Warned<Value>> {
        let staged = self.stage(onto)?;
        let (text, secrets) = self.without_secrets(text, &staged.view)?;
        // Fixed values alone have printed no text, but they tell what the text shows.
        // Only edits can be held back, so a text that may have a stray secret is read as edits.
        let history =
            if onto.is_none() && secrets.held.is_empty() { History::Unrelated } else { History::Edited };
        let mut holds = Holds::from_iter([(text.name().to_owned(), secrets.held.clone())]);
        let read = self.read(&text, &staged, Mode { history, ..self.mode() }, &mut holds);
        let unfolded = |diagnostic| text.unfolded(diagnostic);
        let read = read.map_err(unfolded)?;
        let SpecRound { mut warnings, stored, shows, .. } = read.value;
        let stored = stored.map_err(unfolded)?;
        if let Some(template) = self.0.engine.of_ansible() {
            secrets.check(template, &staged.view, &shows)?;
            warnings.extend(onto.and_then(|data| self.0.stages.guess(&self.0.engine, data, &staged.view)));
        }
        warnings.extend(
            stored
                .warnings
                .into_iter()
                .chain(read.warnings)
                .chain(Diagnostic::each(secrets.warnings(text.name()))),
        );
        Ok(Warned { value: stored.value, warnings: warnings.into_iter().map(unfolded).collect() })
    }

    fn read<'a>(
        &'a self,
        text: &'a Text,
        staged: &'a Staged,
        mode: Mode<'a>,
        holds: &mut Holds,
    ) -> Result<Warned<SpecRound<'a>>> {
        let Loaded { engine, options, stages, .. } = &*self.0;
        reading::read(holds, false, |holds| {
            SpecRound::new((engine, stages), text, staged, mode, held(options, text, holds))
        })
    }

    /// The edits of `text` that stay in it, though its own reading would give them to the data.
    fn held(&self, text: &Text, staged: &Staged, secrets: &Secrets) -> Vec<Hold> {
        let mut holds = Holds::from_iter([(text.name().to_owned(), secrets.held.clone())]);
        if !self.0.stages.is_empty() {
            // An edit that is refused is not held back, and the caller goes on without storing any.
            _ = self.read(text, staged, self.lenient_mode(), &mut holds);
        }
        held(&self.0.options, text, &holds)
    }

    /// A path into a view says nothing about the data file.
    fn locate(&self, data: &Data, error: Diagnostic) -> Diagnostic {
        if self.0.options.views.is_empty() { data.locate(error) } else { error }
    }

    fn hints(&self) -> Hints {
        let hints = self.0.options.views.first().map_or_else(|| self.0.engine.hints(), View::hints);
        Hints { is_ansible: self.0.options.is_ansible(), beneath: self.0.stages.beneath(), ..hints }
    }

    fn lenient_mode(&self) -> Mode<'static> {
        Mode { is_foreign: self.0.options.foreign, ..Mode::SYNC }
    }

    fn mode(&self) -> Mode<'static> {
        let keeps = match self.0.options {
            Options { keep_edits: true, .. }
            | Options { foreign: true, .. }
            | Options { edits: Edits::Text, .. } => Keeps::Edits,
            Options { keep_unknown: true, .. } => Keeps::Lines,
            _ => Keeps::Nothing,
        };
        Mode { keeps, is_foreign: self.0.options.foreign, ..Mode::default() }
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Spec").field(&self.0.source.name()).finish()
    }
}
