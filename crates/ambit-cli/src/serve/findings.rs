//! What the library finds in the three panes, in the form that the page shows.

use ambit::{Data, Diagnostic, Home, Kind, Location, Spec, Text};
use serde::{Deserialize, Serialize};

use super::samples::Sample;

/// Enough to show how a text is ambiguous, and few enough to fit below it.
const MOST_READINGS: usize = 5;
/// As many as a sync reports at once.
pub const MOST_PROBLEMS: usize = 20;

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Pane {
    Spec,
    Data,
    Text,
}

#[derive(Serialize)]
pub struct LineColumn {
    pub line: usize,
    column: usize,
}

/// An edit to the text.
#[derive(Clone, Serialize)]
pub struct Listed {
    pub line: usize,
    /// How many lines of the text it has. A deleted line has none.
    lines: usize,
    pub is_override: bool,
    description: String,
}

#[derive(Serialize)]
pub struct Origin {
    /// In UTF-16 units, as JavaScript counts.
    start: usize,
    end: usize,
    path: Option<String>,
    file: String,
    place: Option<LineColumn>,
    line: usize,
}

#[derive(Serialize)]
pub struct Problem {
    is_error: bool,
    message: String,
    pub report: String,
    pub pane: Pane,
    pub place: Option<LineColumn>,
}

impl Listed {
    pub fn new(edit: &ambit::Edit) -> Listed {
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
    }

    pub fn overrides(&self, line: usize) -> bool {
        self.is_override && (self.line..self.line + self.lines.max(1)).contains(&line)
    }
}

/// A text that cannot be traced is still worth showing, so that is no error.
pub fn origins(sample: &Sample, spec: &Spec, text: &Text, data: &Data) -> Vec<Origin> {
    let mut units = vec![0; text.as_str().len() + 1];
    for (at, c) in text.as_str().char_indices() {
        units[at + c.len_utf8()] = units[at] + c.len_utf16();
    }
    let convert = |ambit::Origin { range, path, location, .. }| Origin {
        start: units[range.start],
        end: units[range.end],
        path,
        file: location.file().to_owned(),
        place: sample.is_spec_file(location.file()).then(|| place(&location)),
        line: location.line(),
    };
    spec.origins(text, data).unwrap_or_default().into_iter().map(convert).collect()
}

/// Some of the readings of `text`, if it has several.
pub fn readings(spec: &Spec, text: &Text) -> Vec<String> {
    let all = spec.invert(text, MOST_READINGS).map(|all| all.readings).unwrap_or_default();
    if all.len() > 1 { all.iter().map(|reading| reading.data.to_string()).collect() } else { Vec::new() }
}

/// `first` and those that follow it. The kind of one that points at no pane says where it is shown.
pub fn problems(sample: &Sample, first: &Diagnostic, pane_for: impl Fn(Kind) -> Pane) -> Vec<Problem> {
    let problem = |diagnostic: &Diagnostic| {
        let shown = diagnostic.location().and_then(|at| Some((pane_of(sample, at)?, place(at))));
        let fallback = pane_for(diagnostic.kind());
        // A report goes on with those of the others, which get their own.
        let others: usize = diagnostic.others().iter().map(|other| other.to_string().len() + 2).sum();
        let mut report = diagnostic.to_string();
        report.truncate(report.floor_char_boundary(report.len().saturating_sub(others)));
        Problem {
            is_error: diagnostic.kind() != Kind::Warning,
            message: diagnostic.message().to_owned(),
            report,
            pane: shown.as_ref().map_or(fallback, |(pane, _)| *pane),
            place: shown.map(|(_, place)| place),
        }
    };
    let first = first.clone().for_command();
    std::iter::once(&first).chain(first.others()).take(MOST_PROBLEMS).map(problem).collect()
}

/// None for a place in an import.
fn pane_of(sample: &Sample, location: &Location) -> Option<Pane> {
    match location.file() {
        file if sample.is_spec_file(file) => Some(Pane::Spec),
        file if file == sample.data.name => Some(Pane::Data),
        file if file == sample.text.name => Some(Pane::Text),
        _ => None,
    }
}

fn place(location: &Location) -> LineColumn {
    LineColumn { line: location.line(), column: location.column() }
}
