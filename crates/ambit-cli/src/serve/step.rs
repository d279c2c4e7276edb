//! One step: carries an edit in one pane to the other.

use ambit::{Data, Diagnostic, Format, Home, Kind, Location, Result, Spec, Text, Warned};
use serde::{Deserialize, Serialize};

use super::samples::Sample;

const MOST_READINGS: usize = 5;
const MOST_PROBLEMS: usize = 20;
const MOST_EDITS: usize = 200;

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Pane {
    Spec,
    Data,
    Text,
}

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

#[derive(Serialize)]
struct Listed {
    line: usize,
    /// How many lines of the text it has. A deleted line has none.
    lines: usize,
    is_override: bool,
    description: String,
}

#[derive(Serialize)]
struct Origin {
    /// In UTF-16 units, as JavaScript counts.
    start: usize,
    end: usize,
    path: Option<String>,
    file: String,
    place: Option<LineColumn>,
    line: usize,
}

#[derive(Serialize)]
struct Problem {
    is_error: bool,
    message: String,
    report: String,
    pane: Pane,
    place: Option<LineColumn>,
}

#[derive(Serialize)]
struct LineColumn {
    line: usize,
    column: usize,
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
            let is_at = |edit: &Listed, line: usize| {
                edit.is_override && (edit.line..edit.line + edit.lines.max(1)).contains(&line)
            };
            !warning.location().is_some_and(|at| edits.iter().any(|edit| is_at(edit, at.line())))
        });
        if !parsed.warnings.is_empty() {
            let readings = spec.invert(&self.text, MOST_READINGS).map(|all| all.readings).unwrap_or_default();
            if readings.len() > 1 {
                self.outcome.readings = readings.iter().map(|reading| reading.data.to_string()).collect();
            }
        }
        let data = self.accept(parsed);
        let written = spec.write_data(&data, self.data_format())?;
        (self.outcome.origins, self.outcome.edits) = (self.origins(spec, &self.text, &data), edits);
        Ok(written)
    }

    fn describe(&mut self, spec: &Spec, text: &Text, data: &Data) {
        (self.outcome.origins, self.outcome.edits) =
            (self.origins(spec, text, data), listed(spec, text, data));
    }

    fn through_view(&self) -> Result<Text> {
        let view = self.sample.view(&self.edit.spec)?;
        let data = view.read_data(&self.data, self.sample.format)?;
        if let Pane::Text = self.edit.edited {
            return view
                .write_data(&view.put(&view.read_view(&self.text, None)?, &data)?, self.data_format());
        }
        let (shown, format) = (view.get(&data)?, Format::of_path(self.text.name()));
        match (self.edit.edited, view.read_view(&self.text, None)) {
            (Pane::Data, Ok(old)) if !is_blank(&self.text) => view.write_view(&shown.onto(&old), format),
            _ => view.write_view(&shown, format),
        }
    }

    fn data_format(&self) -> Option<Format> {
        self.sample.format.or_else(|| Format::of_path(self.data.name()))
    }

    /// A text that cannot be traced is still worth showing, so that is no error.
    fn origins(&self, spec: &Spec, text: &Text, data: &Data) -> Vec<Origin> {
        let mut units = vec![0; text.as_str().len() + 1];
        for (at, c) in text.as_str().char_indices() {
            units[at + c.len_utf8()] = units[at] + c.len_utf16();
        }
        let convert = |ambit::Origin { range, path, location, .. }| Origin {
            start: units[range.start],
            end: units[range.end],
            path,
            file: location.file().to_owned(),
            place: matches!(self.pane_of(&location), Some(Pane::Spec)).then(|| place(&location)),
            line: location.line(),
        };
        spec.origins(text, data).unwrap_or_default().into_iter().map(convert).collect()
    }

    fn accept<T>(&mut self, result: Warned<T>) -> T {
        result.warnings.iter().for_each(|warning| self.report(warning));
        result.value
    }

    fn report(&mut self, first: &Diagnostic) {
        let room = MOST_PROBLEMS.saturating_sub(self.outcome.problems.len());
        for diagnostic in std::iter::once(first).chain(first.others()).take(room) {
            let shown = diagnostic.location().and_then(|at| Some((self.pane_of(at)?, place(at))));
            let fallback = if diagnostic.kind() == Kind::Spec { Pane::Spec } else { self.edit.edited };
            // A report goes on with those of the others, which get their own.
            let others: usize = diagnostic.others().iter().map(|other| other.to_string().len() + 2).sum();
            let mut report = diagnostic.to_string();
            report.truncate(report.floor_char_boundary(report.len().saturating_sub(others)));
            self.outcome.problems.push(Problem {
                is_error: diagnostic.kind() != Kind::Warning,
                message: diagnostic.message().to_owned(),
                report,
                pane: shown.as_ref().map_or(fallback, |(pane, _)| *pane),
                place: shown.map(|(_, place)| place),
            });
        }
    }

    /// None for a place in an import.
    fn pane_of(&self, location: &Location) -> Option<Pane> {
        match location.file() {
            file if self.sample.is_spec_file(file) => Some(Pane::Spec),
            file if file == self.data.name() => Some(Pane::Data),
            file if file == self.text.name() => Some(Pane::Text),
            _ => None,
        }
    }
}

fn listed(spec: &Spec, text: &Text, onto: &Data) -> Vec<Listed> {
    let listed = |edit: ambit::Edit| {
        let report = edit.to_string();
        let (heading, lines) = report.split_once('\n').unwrap_or((&report, ""));
        let is_override = edit.home == Home::Text;
        let heading = heading.split_once(": data: ").map_or(heading, |(_, change)| change);
        Listed {
            line: edit.line,
            lines: lines.lines().filter(|line| line.starts_with("  +")).count(),
            is_override,
            description: if is_override { lines } else { heading }.to_owned(),
        }
    };
    spec.diff(text, onto).unwrap_or_default().edits.into_iter().take(MOST_EDITS).map(listed).collect()
}

fn place(location: &Location) -> LineColumn {
    LineColumn { line: location.line(), column: location.column() }
}
