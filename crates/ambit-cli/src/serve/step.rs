//! `POST /step`: carries an edit in one pane to the other, with no record.
//!
//! The page uses `/sync`. This route is released, so programs may rely on it.

use ambit::{Data, Diagnostic, Kind, Result, Spec, Text, Warned};
use serde::{Deserialize, Serialize};

use super::findings::{self, Listed, MOST_PROBLEMS, Origin, Pane, Problem};
use super::samples::Sample;
use super::view;

/// More than anybody reads in a list.
const MOST_EDITS: usize = 200;

#[derive(Deserialize)]
pub struct Edit {
    pub sample: usize,
    edited: Pane,
    spec: String,
    data: String,
    text: String,
    /// The data that the text last showed, if the data was edited.
    base: Option<String>,
    /// The line of the text whose override goes into the spec.
    promote: Option<usize>,
}

#[derive(Default, Serialize)]
pub struct Outcome {
    /// The new data if the text was edited, else the new text; none after an error.
    result: Option<String>,
    origins: Vec<Origin>,
    problems: Vec<Problem>,
    /// All readings of an ambiguous text, up to a few.
    readings: Vec<String>,
    /// What the edits to the text have done, and its older overrides.
    edits: Vec<Listed>,
    /// The new spec, after a promotion.
    spec: Option<String>,
}

struct Step<'a> {
    sample: &'a Sample,
    edit: &'a Edit,
    data: Text,
    text: Text,
    outcome: Outcome,
}

pub fn run(sample: &Sample, edit: &Edit) -> Outcome {
    let (data, text) = (Text::new(&sample.data.name, &edit.data), Text::new(&sample.text.name, &edit.text));
    let mut step = Step { sample, edit, data, text, outcome: Outcome::default() };
    match if sample.is_view() { step.through_view() } else { step.through_spec() } {
        Ok(result) => step.outcome.result = Some(result.as_str().to_owned()),
        Err(error) => step.report(&error),
    }
    step.outcome
}

fn is_blank(text: &Text) -> bool {
    text.as_str().trim().is_empty()
}

impl Step<'_> {
    fn through_spec(&mut self) -> Result<Text> {
        let spec = self.sample.spec(&self.edit.spec)?;
        let data =
            (!is_blank(&self.data)).then(|| spec.read_data(&self.data, self.sample.format)).transpose()?;
        if let Pane::Text = self.edit.edited {
            return self.parse(&spec, data.as_ref());
        }
        let data = data.map_or_else(|| "{}".parse(), Ok)?;
        if let Some(line) = self.edit.promote {
            let (source, text) = self.accept(spec.promote(&self.text, &data, line)?);
            self.describe(&self.sample.spec(source.as_str())?, &text, &data);
            self.outcome.spec = Some(source.as_str().to_owned());
            return Ok(text);
        }
        let base = self
            .edit
            .base
            .as_ref()
            .map(|base| Text::new(self.data.name(), base))
            .filter(|base| !is_blank(base));
        let base = base.and_then(|base| spec.read_data(&base, self.sample.format).ok());
        let text = match (self.edit.edited, base) {
            (Pane::Data, Some(base)) if !is_blank(&self.text) => {
                self.accept(spec.reprint(&data, &self.text, &base)?)
            }
            (Pane::Data, None) if !is_blank(&self.text) => self.accept(spec.print_onto(&data, &self.text)?),
            _ => spec.print(&data)?,
        };
        if let Pane::Spec = self.edit.edited {
            spec.check().warnings.iter().for_each(|warning| self.report(warning));
        }
        self.describe(&spec, &text, &data);
        Ok(text)
    }

    fn parse(&mut self, spec: &Spec, onto: Option<&Data>) -> Result<Text> {
        let mut parsed =
            onto.map_or_else(|| spec.parse(&self.text), |onto| spec.parse_onto(&self.text, onto))?;
        let edits = onto.map(|onto| listed(spec, &self.text, onto)).unwrap_or_default();
        // Each override is listed, so it needs no warning too.
        parsed.warnings.retain(|warning| {
            !warning.location().is_some_and(|at| edits.iter().any(|edit| edit.overrides(at.line())))
        });
        if !parsed.warnings.is_empty() {
            self.outcome.readings = findings::readings(spec, &self.text);
        }
        let data = self.accept(parsed);
        let written = spec.write_data(&data, self.sample.data_format())?;
        (self.outcome.origins, self.outcome.edits) =
            (findings::origins(self.sample, spec, &self.text, &data), edits);
        Ok(written)
    }

    fn describe(&mut self, spec: &Spec, text: &Text, data: &Data) {
        (self.outcome.origins, self.outcome.edits) =
            (findings::origins(self.sample, spec, text, data), listed(spec, text, data));
    }

    fn through_view(&self) -> Result<Text> {
        let Edit { spec, data, text, edited, .. } = self.edit;
        match edited {
            Pane::Text => view::put(self.sample, spec, data, text),
            Pane::Data => view::get(self.sample, spec, data, text),
            Pane::Spec => view::get(self.sample, spec, data, ""),
        }
    }

    fn accept<T>(&mut self, result: Warned<T>) -> T {
        result.warnings.iter().for_each(|warning| self.report(warning));
        result.value
    }

    fn report(&mut self, first: &Diagnostic) {
        let pane_for = |kind| if kind == Kind::Spec { Pane::Spec } else { self.edit.edited };
        self.outcome.problems.extend(findings::problems(self.sample, first, pane_for));
        self.outcome.problems.truncate(MOST_PROBLEMS);
    }
}

fn listed(spec: &Spec, text: &Text, onto: &Data) -> Vec<Listed> {
    spec.diff(text, onto).unwrap_or_default().edits.iter().take(MOST_EDITS).map(Listed::new).collect()
}
