//! One run of data through the stages: what each does in either direction.

use std::cell::{OnceCell, RefCell};

use ambit_ansible::{Context, Home, Resolved};
use ambit_base::value::ansible::MANAGED;
use ambit_base::value::{Step, Value};

use super::{Staged, Stages, Texts};
use crate::lens::{self, Host};
use crate::{Data, Diagnostic, Result, Warned};

#[derive(Clone, Copy)]
pub enum Stage {
    Layers,
    /// Ansible's templates inside values.
    Templates,
    View(usize),
    /// It changes nothing, and refuses what breaks a schema.
    Schemas,
}

pub struct Passage<'a> {
    stages: &'a Stages,
    has_data: bool,
    /// All other stages pass their data on as it is.
    only_views: bool,
    /// On the way back: the way there, and the texts that the data prints.
    back: Option<(&'a Staged<'a>, Texts<'a>)>,
    /// What the way there finds, beside the view.
    layered: OnceCell<Value>,
    resolved: OnceCell<Resolved>,
    warnings: RefCell<Vec<Diagnostic>>,
    failure: RefCell<Option<Diagnostic>>,
}

impl<'a> Passage<'a> {
    pub fn forward(stages: &'a Stages, has_data: bool) -> Self {
        let (layered, resolved, warnings, failure) = Default::default();
        Passage { stages, has_data, only_views: false, back: None, layered, resolved, warnings, failure }
    }

    pub fn backward(staged: &'a Staged, texts: Texts<'a>) -> Self {
        Passage { back: Some((staged, texts)), ..Passage::forward(staged.stages, true) }
    }

    pub fn through_views(stages: &'a Stages) -> Self {
        Passage { only_views: true, ..Passage::forward(stages, true) }
    }

    /// The `result` of a run, with the error of the stage that has failed.
    pub fn outcome<T>(&self, result: std::result::Result<T, lens::Error<Data>>) -> Result<T> {
        result.map_err(|error| self.failure.take().unwrap_or_else(|| Diagnostic::mismatch(error.to_string())))
    }

    /// The data with its layers, and with its templates worked out.
    pub fn into_parts(self) -> (Value, Option<Resolved>) {
        (self.layered.into_inner().unwrap_or_default(), self.resolved.into_inner())
    }

    pub fn into_warnings(self) -> Vec<Diagnostic> {
        self.warnings.into_inner()
    }

    fn view_of(&self, stage: Stage, source: &Value) -> Result<Value> {
        let Stages { layers, templar, views, names, .. } = self.stages;
        match (stage, templar) {
            (Stage::View(_), _) if !self.has_data => Ok(Value::Absent),
            (Stage::View(at), _) => Ok(views[at].program().get(source)?),
            _ if self.only_views => Ok(source.clone()),
            (Stage::Layers, _) => {
                let mut layered = layers.merged(source)?;
                if templar.is_some() && self.has_data && layered.field(MANAGED).is_absent() {
                    layered.set(&[Step::Field(MANAGED.into())], "Ansible managed".into());
                }
                Ok(self.layered.get_or_init(|| layered).clone())
            }
            (Stage::Templates, Some(templar)) => {
                let resolved = templar.resolve(source, names.as_deref())?;
                Ok(self.resolved.get_or_init(|| resolved).view.clone())
            }
            (Stage::Schemas, _) if self.has_data => {
                self.stages.check(source, self.resolved.get()).map(|()| source.clone())
            }
            _ => Ok(source.clone()),
        }
    }

    fn source_of(&self, stage: Stage, [source, shown]: [&Value; 2], edited: Value) -> Result<Value> {
        match (stage, self.back) {
            (Stage::View(at), _) => Ok(self.stages.views[at].program().put_with(&edited, source, shown)?),
            (_, None) => Ok(edited),
            (Stage::Schemas, Some((staged, _))) => {
                self.stages.check(&edited, staged.resolved.as_ref()).map(|()| edited)
            }
            (Stage::Templates, Some((staged, texts))) => self.pull(staged, texts, edited),
            (Stage::Layers, _) => Ok(self.stages.layers.put(source, shown, edited)?),
        }
    }

    /// Carries `edited` into the templates inside values.
    fn pull(&self, staged: &Staged, texts: Texts, edited: Value) -> Result<Value> {
        let Stages { lens, layers, templar, names, .. } = self.stages;
        let Some((templar, resolved)) = templar.as_ref().zip(staged.resolved.as_ref()) else {
            return Ok(edited);
        };
        let print = |data: &Value| {
            let (view, _) =
                lens.get_and_keep(&Passage::through_views(self.stages), Data::new(data.clone())).ok()?;
            (texts.print)(&view.value)
        };
        let home = |name: &str| match layers.source(&staged.own, name) {
            None => Home::Own,
            Some(_) if layers.is_fixed(name) => Home::Fixed,
            Some(_) => Home::Beneath,
        };
        let context = Context { names: names.as_deref(), print: &print, home: &home, follows: texts.follow };
        let Warned { value: mut data, warnings } = Warned::of(templar.pull(resolved, &edited, context)?);
        self.warnings.borrow_mut().extend(warnings);
        let is_ours = layers.is_empty() && staged.own.field(MANAGED).is_absent();
        if is_ours && data.field(MANAGED) == staged.layered.field(MANAGED) {
            data.set(&[Step::Field(MANAGED.into())], Value::Absent);
        }
        Ok(data)
    }

    fn noted(&self, result: Result<Value>) -> Option<Data> {
        result.map(Data::new).map_err(|error| self.failure.replace(Some(error))).ok()
    }
}

impl Host<Data> for Passage<'_> {
    fn get(&self, stage: usize, source: &Data) -> Option<Data> {
        self.noted(self.view_of(self.stages.order[stage], &source.value))
    }

    fn put(&self, stage: usize, source: &Data, shown: &Data, edited: Data) -> Option<Data> {
        self.noted(self.source_of(self.stages.order[stage], [&source.value, &shown.value], edited.value))
    }
}
