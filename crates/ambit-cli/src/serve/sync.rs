//! `POST /sync`: the panes in step, with all that the page says of them; or why they are not, and what would help.

use ambit::sync::Report;
use ambit::{Diagnostic, Home, Kind, Result, Text};
use serde::Serialize;

use super::findings::{self, Listed, MOST_PROBLEMS, Origin, Pane, Problem};
use super::pair::Pair;
use super::panes::{Panes, Question, Request, Stop, Wish};
use super::samples::Sample;
use super::view;

#[derive(Default, Serialize)]
pub struct Outcome {
    /// None after an error or a question.
    panes: Option<Panes>,
    /// With their places in the panes that were sent.
    problems: Vec<Problem>,
    question: Option<Question>,
    /// The wishes that would bring the panes in step.
    choices: Vec<Wish>,
    /// The edits that have reached the data, with their lines in the text that was sent.
    carried: Vec<Listed>,
    /// With their lines in the new text.
    overrides: Vec<Listed>,
    origins: Vec<Origin>,
    /// What `ambit adopt` would report.
    adopted: Option<String>,
    readings: Vec<String>,
}

pub fn run(sample: &Sample, request: &Request) -> Outcome {
    let mut answer = Answer { sample, request, outcome: Outcome::default() };
    match answer.sync() {
        Ok(panes) => answer.outcome.panes = Some(panes),
        Err(stop) => answer.offer_choices(stop),
    }
    answer.check_spec();
    answer.outcome
}

struct Answer<'a> {
    sample: &'a Sample,
    request: &'a Request,
    outcome: Outcome,
}

impl Answer<'_> {
    fn sync(&mut self) -> Result<Panes, Stop> {
        let Request { panes, wish, accepts_loss, .. } = self.request;
        if self.sample.is_view() {
            return view::sync(self.sample, panes, *wish);
        }
        let pair = Pair::new(self.sample, panes)?;
        let (synced, report) = pair.sync(*wish, *accepts_loss)?;
        self.describe(&pair, &synced, &report)?;
        Ok(synced)
    }

    /// What is doubtful in a spec stays so, whichever pane is edited and however the sync ends.
    fn check_spec(&mut self) {
        let source = &self.request.panes.spec;
        // An example would open on warnings about what the person has not written.
        if self.sample.is_view() || self.sample.is_shipped(source) {
            return;
        }
        let Ok(spec) = self.sample.spec(source) else { return };
        spec.check().warnings.iter().for_each(|warning| self.report_in(warning, |_| Pane::Spec));
    }

    fn describe(&mut self, old: &Pair, synced: &Panes, report: &Report) -> Result<()> {
        let (sample, new) = (self.sample, Pair::new(self.sample, synced)?);
        let text = Text::new(&sample.text.name, &synced.text);
        let data = new.spec.read_data(&Text::new(&sample.data.name, &synced.data), sample.format)?;
        self.outcome.overrides = new.project()?.diff()?.edits.iter().map(Listed::new).collect();
        self.outcome.overrides.retain(|edit| edit.is_override);
        self.outcome.origins = findings::origins(sample, &new.spec, &text, &data);

        let Request { panes, wish, .. } = self.request;
        // Nobody has asked to adopt the text of a sample, and its overrides have their rows.
        let adopted = report.adopted.first().filter(|_| !matches!(wish, Some(Wish::Open)));
        self.outcome.adopted = adopted.map(ToString::to_string);
        let has_edits = panes.record.is_some() && (panes.data != synced.data || !report.warnings.is_empty());
        // A text that needed a wish to be read may have no list of edits.
        let mut edits = if has_edits { old.project()?.diff().unwrap_or_default().edits } else { Vec::new() };
        // A row gets its place in the template from its explanation.
        edits.iter_mut().for_each(|edit| edit.template = None);
        // The list knows nothing of a wish, which may have kept some of these from the data.
        let carried = edits.iter().filter(|edit| edit.home == Home::Data && wish.is_none());
        self.outcome.carried = carried.map(Listed::new).collect();

        // An override has a row that says why it is one, so it needs no warning too.
        let rows = match panes.text == synced.text {
            true => self.outcome.overrides.clone(),
            false => edits.iter().map(Listed::new).collect(),
        };
        let has_row = |warning: &&Diagnostic| {
            let place = warning.location().filter(|place| place.file() == text.name());
            place.is_some_and(|place| rows.iter().any(|row| row.overrides(place.line())))
        };
        report.warnings.iter().filter(|warning| !has_row(warning)).for_each(|warning| self.report(warning));

        // An adoption has no warnings, not even of a guess.
        let is_guessed = || new.spec.parse(&text).is_ok_and(|read| !read.warnings.is_empty());
        let is_whole = self.outcome.adopted.is_some() && self.outcome.overrides.is_empty();
        if !self.outcome.problems.is_empty() || is_whole && is_guessed() {
            self.outcome.readings = findings::readings(&new.spec, &text);
        }
        Ok(())
    }

    /// Each choice is tried, so that no button leads to another error.
    fn offer_choices(&mut self, stop: Stop) {
        let wishes = match stop {
            Stop::Error(error) => {
                self.report(&error);
                if error.kind() == Kind::Mismatch { self.remedies(&error) } else { Vec::new() }
            }
            Stop::Question(question) => self.outcome.question.insert(question).wishes.to_vec(),
        };
        self.outcome.choices = wishes.into_iter().filter(|wish| self.succeeds(*wish)).collect();
    }

    fn remedies(&self, error: &Diagnostic) -> Vec<Wish> {
        let in_text = self.outcome.problems.iter().filter(|problem| problem.pane == Pane::Text);
        let line = in_text.filter_map(|problem| Some(problem.place.as_ref()?.line)).next();
        match line {
            _ if self.request.panes.record.is_none() || self.sample.is_view() => vec![Wish::Print],
            _ if error.message().starts_with("conflict") => vec![Wish::PreferText, Wish::PreferData],
            Some(line) if self.succeeds(Wish::Keep(line)) => vec![Wish::Keep(line)],
            _ => vec![Wish::Adopt, Wish::Print],
        }
    }

    fn succeeds(&self, wish: Wish) -> bool {
        let panes = &self.request.panes;
        match self.sample.is_view() {
            true => view::sync(self.sample, panes, Some(wish)).is_ok(),
            false => Pair::new(self.sample, panes).is_ok_and(|pair| pair.sync(Some(wish), true).is_ok()),
        }
    }

    fn report(&mut self, first: &Diagnostic) {
        self.report_in(first, pane_for);
    }

    fn report_in(&mut self, first: &Diagnostic, pane_for: fn(Kind) -> Pane) {
        for mut problem in findings::problems(self.sample, first, pane_for) {
            let lines = problem.report.lines().filter(|line| !advises_command(line));
            problem.report = Vec::from_iter(lines).join("\n");
            self.outcome.problems.push(problem);
        }
        self.outcome.problems.truncate(MOST_PROBLEMS);
    }
}

/// The pane of a problem that has no place. Below the one that was edited, it would follow the person around.
fn pane_for(kind: Kind) -> Pane {
    match kind {
        Kind::Spec => Pane::Spec,
        Kind::Input => Pane::Data,
        _ => Pane::Text,
    }
}

/// The page has buttons for these, and no files that a command could work on.
fn advises_command(line: &str) -> bool {
    let is_advice = line.trim_start().starts_with("= ");
    is_advice && ["`ambit ", "`--prefer", "`--markers", "`--keep"].iter().any(|words| line.contains(words))
}
