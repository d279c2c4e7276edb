//! The way from a data file to what a spec sees, and back: layers, templates inside values, views and schemas.
//!
//! Each is a [lens](crate::lens), and the way is their composition. `passage` runs the single stages.

mod passage;

use std::path::Path;

use ambit_ansible::{Print, Resolved, Templar};
use ambit_base::diagnostic::{Words, quote};
use ambit_base::source::Named;
use ambit_base::value::ansible::MANAGED;
use ambit_base::value::{self, Step, Str, Value, diff};
use ambit_formats::layers::{Layer, Layers};
use ambit_read::listing::LISTED;

use crate::api::engine::Engine;
use crate::files::Folders;
use crate::lens::{Complement, Lens};
use crate::{Data, Diagnostic, Lang, Options, Result, Schema, View, Warned};
use passage::{Passage, Stage};

pub struct Stages {
    /// The composition of the stages in `order`, each by its position there.
    lens: Lens<Data>,
    order: Vec<Stage>,
    layers: Layers,
    templar: Option<Templar>,
    views: Vec<View>,
    schemas: Vec<Schema>,
    /// The variables that can matter, if that is known.
    names: Option<Vec<Str>>,
    /// Those of them that can reach the text.
    names_read: Option<Vec<Str>>,
}

/// Data on its way through the stages. What each takes is kept, so that none runs twice.
pub struct Staged<'a> {
    stages: &'a Stages,
    own: Value,
    layered: Value,
    resolved: Option<Resolved>,
    complement: Complement<Data>,
    pub view: Value,
}

/// The texts of some data, for when an edit could change more of them than it should.
#[derive(Clone, Copy)]
pub struct Texts<'a> {
    pub print: &'a Print<'a>,
    /// They are printed again afterwards, so what is derived from an edited value may change with it.
    pub follow: bool,
}

fn templar(options: &Options, home: Option<&Path>) -> Templar {
    let (home, general) = (home.map(Path::to_owned), options.clone());
    let options = Options {
        lang: Some(Lang::Jinja),
        syntax: Some("exact".to_owned()),
        escape: Some(false),
        escape_as: None,
        schemas: Vec::new(),
        is_native: true,
        ..general
    };
    let limits = options.limits.for_engines();
    let compile = move |text: &str| {
        let loader = Folders { home: home.as_deref(), options: &options };
        let engine = Engine::compile(Named { name: "the value", text }, &loader, &options)
            .map_err(Diagnostic::into_inner)?;
        Ok(engine.into_template().expect("Jinja is a language of templates"))
    };
    Templar::new(compile, limits)
}

impl Stages {
    /// `home` is the folder of the spec, and `names` the top-level fields that it reads.
    pub fn new(options: &Options, home: Option<&Path>, names: Option<Vec<Str>>) -> Stages {
        let layers = |all: &[Data], unnamed: &str| {
            let layer = |data: &Data| Layer {
                name: data.file().unwrap_or(unnamed).to_owned(),
                value: data.value.clone(),
                yaml: data.origin.as_ref().and_then(|file| file.yaml()),
            };
            Vec::from_iter(all.iter().map(layer))
        };
        let views = (0..options.views.len()).map(Stage::View);
        let order = Vec::from_iter(
            [Stage::Layers, Stage::Templates].into_iter().chain(views).chain([Stage::Schemas]),
        );
        Stages {
            lens: (0..order.len()).map(Lens::hosted).fold(Lens::replace(), Lens::then),
            order,
            layers: Layers {
                below: layers(&options.vars, "the variables"),
                above: layers(&options.fixed, "the fixed data"),
            },
            templar: options.is_ansible().then(|| templar(options, home)),
            views: options.views.clone(),
            schemas: options.schemas.clone(),
            names_read: names.clone().filter(|_| options.views.is_empty()),
            names: names.filter(|_| options.views.is_empty() && options.schemas.is_empty()),
        }
    }

    /// Whether the spec sees the data as its file has it.
    pub fn is_empty(&self) -> bool {
        self.layers.is_empty() && self.templar.is_none() && self.views.is_empty()
    }

    /// Whether the text that `engine` prints from `data` can have a secret.
    pub fn can_print_secret(&self, engine: &Engine, data: &Value) -> bool {
        let Some(templar) = &self.templar else { return false };
        if engine.template().is_some_and(ambit_ansible::looks_up_secret) {
            return true;
        }
        // Layers that do not merge are an error, whose message should not be the one to quote the text.
        let Ok(layered) = self.layers.merged(data) else { return true };
        templar.reaches_secret(&layered, self.names_read.as_deref())
    }

    /// Warns if the text that `engine` prints from `data`, which it sees as `view`, rests on a guess at a secret.
    pub fn guess(&self, engine: &Engine, data: &Value, view: &Value) -> Option<Diagnostic> {
        let (templar, template) = (self.templar.as_ref()?, engine.of_ansible()?);
        if !ambit_ansible::holds_secret(view) {
            return None;
        }
        // Only the sources of variables show what those test. The view adds the item of `each`.
        let mut variables = view.clone();
        if self.views.is_empty() {
            for (name, source) in self.layers.merged(data).ok()?.parts() {
                variables.set(&[name], source.clone());
            }
        }
        templar.guess(template, &variables).map(Diagnostic::from)
    }

    pub fn beneath(&self) -> Vec<Layer> {
        self.layers.below.clone()
    }

    /// With no data, and none beneath it, the views are absent too.
    pub fn get(&self, data: Option<&Value>) -> Result<Staged<'_>> {
        let (own, has_data) =
            (data.cloned().unwrap_or_default(), data.is_some() || !self.layers.below.is_empty());
        let passage = Passage::forward(self, has_data);
        let (view, complement) = passage.outcome(self.lens.get_and_keep(&passage, Data::new(own.clone())))?;
        let (layered, resolved) = passage.into_parts();
        Ok(Staged { stages: self, own, layered, resolved, complement, view: view.value })
    }

    /// A schema is about the person's data, so it is not asked about what the Ansible dialect puts there.
    /// `resolved` is what the views start from.
    fn check(&self, view: &Value, resolved: Option<&Resolved>) -> Result<()> {
        let derived = resolved.map(|resolved| self.made_from_secrets(&resolved.view)).unwrap_or_default();
        let is_unknown = |value: &Value| ambit_ansible::is_unknown(value) || derived.contains(value);
        for Schema(schema) in &self.schemas {
            if self.templar.is_none() {
                schema.check(view)?;
                continue;
            }
            let (mut own, required) =
                (view.clone(), schema.root().get("required").map_or(&[][..], Value::items));
            if !view.field(MANAGED).is_absent() && !required.contains(&MANAGED.into()) {
                own.set(&[Step::Field(MANAGED.into())], Value::Absent);
            }
            schema.check_known(&own, &is_unknown)?;
        }
        Ok(())
    }

    /// The values that the views compute from the placeholders in `data`, if a schema could judge them.
    fn made_from_secrets(&self, data: &Value) -> Vec<Value> {
        if self.views.is_empty() || self.schemas.is_empty() || !ambit_ansible::holds_secret(data) {
            return Vec::new();
        }
        let shown = |data: Value| self.views.iter().try_fold(data, |data, view| view.program().get(&data));
        match (shown(data.clone()), shown(ambit_ansible::with_other_placeholders(data))) {
            (Ok(own), Ok(other)) => {
                diff::changes(&own, &other, LISTED).into_iter().map(|one| one.old).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// A value that an edit would change, and that takes no edits.
pub struct ReadOnly {
    pub id: value::Path,
    /// It goes on from "in the data, this edit would".
    pub would: String,
    /// An edit inside it is a mistake, and not an override.
    pub is_refused: bool,
}

impl Staged<'_> {
    /// The values that would have to change for the view to be `edited`, and cannot. Behind views, only `put` tells.
    pub fn read_only(&self, edited: &Value) -> Vec<ReadOnly> {
        let Stages { layers, templar, views, .. } = self.stages;
        if !views.is_empty() || layers.is_empty() && templar.is_none() {
            return Vec::new();
        }
        let read_only = |change: diff::Change| {
            let Some(Step::Field(name)) = change.path.0.first() else { return None };
            let is_managed = templar.is_some() && name == MANAGED && self.own.field(MANAGED).is_absent();
            if templar.is_some() && ambit_ansible::exposes_secret(&change) {
                let would = "write a secret in clear".to_owned();
                return Some(ReadOnly { id: change.path, would, is_refused: false });
            }
            let would = match layers.obstacle(name, edited.field(name)) {
                _ if is_managed => format!("change `{MANAGED}`, which is Ansible's own"),
                Some((file, true)) => format!("change `{}`, which is fixed in {file}", change.path),
                Some((file, false)) => format!("need `{name}` to be undefined, and {file} sets it"),
                None => return None,
            };
            Some(ReadOnly { id: change.path, would, is_refused: !is_managed })
        };
        diff::changes(&self.view, edited, LISTED).into_iter().filter_map(read_only).collect()
    }

    /// The value of the data that the views show at `path`: the one that changes when that is changed.
    pub fn behind_views(&self, path: &value::Path) -> Option<value::Path> {
        let mut data = self.view.clone();
        let other = match self.view.at(&path.0) {
            Value::Int(number) => Value::Int(number.checked_add(1)?),
            Value::Float(number) => Value::Float(number + 1.0),
            Value::Bool(flag) => Value::Bool(!flag),
            text => format!("{}0", text.as_str()?).into(),
        };
        data.set(&path.0, other);
        let passage = Passage::through_views(self.stages);
        let data = self.stages.lens.resume(&passage, self.complement.clone(), Data::new(data)).ok()?.value;
        let shown = self.resolved.as_ref().map_or(&self.layered, |resolved| &resolved.view);
        diff::changes(shown, &data, 1).pop().map(|change| change.path)
    }

    /// The data whose view is `edited`.
    pub fn put(&self, edited: Value, texts: Texts) -> Result<Warned<Value>> {
        let passage = Passage::backward(self, texts);
        let data = self.stages.lens.resume(&passage, self.complement.clone(), Data::new(edited));
        Ok(Warned { value: passage.outcome(data)?.value, warnings: passage.into_warnings() })
    }

    /// With several files of data, the one that the value at `path` comes from. `own` names the data's.
    pub fn source(&self, path: &value::Path, own: Option<&str>) -> Option<String> {
        let layers = &self.stages.layers;
        match path.0.first() {
            Some(Step::Field(name)) if !layers.is_empty() && !self.layered.field(name).is_absent() => {
                layers.source(&self.own, name).or(own).map(str::to_owned)
            }
            _ => None,
        }
    }
}

/// Warns of each value of `old` that looks like one of Ansible's templates, and is plain in `new`.
pub fn overwritten_templates(old: &Data, new: &Value, options: &Options) -> Vec<Diagnostic> {
    let has_hole =
        |text: &str| memchr::memmem::find(text.as_bytes(), b"{{").is_some_and(|at| text[at..].contains("}}"));
    // Comparing large data takes time, and searching its file hardly any.
    if options.is_ansible()
        || options.dialect.preset().has_prose
        || old.origin.as_ref().is_some_and(|file| !has_hole(file.text.as_str()))
    {
        return Vec::new();
    }
    let warning = |change: diff::Change| {
        let source = change.old.as_str().filter(|old| has_hole(old) && !change.new.is_absent())?;
        let message =
            format!("`{}` gets a plain value in place of the template {}", change.path, quote(source));
        let warning = Diagnostic::warning(message).about(Some(change.path)).help(Words::apart(
            "if it is a variable of Ansible's, set the `dialect` to Ansible",
            "if it is a variable of Ansible's, use `--dialect ansible`",
        ));
        (!change.new.as_str().is_some_and(ambit_base::value::ansible::is_template))
            .then(|| old.locate(warning))
    };
    diff::changes(&old.value, new, LISTED).into_iter().filter_map(warning).collect()
}
