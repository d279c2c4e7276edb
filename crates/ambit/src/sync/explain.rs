//! Says where a line comes from, and why each edit on it has its home.

use ambit_base::diagnostic::Words;
use ambit_base::value::{Path, Value, diff};
use ambit_read::listing::{Change, Listed};
use ambit_read::{Mode, Why, covers};

use super::Settings;
use super::found::Found;
use super::group::{Group, Member, Run, survey};
use super::pair::Pair;
use super::privacy::Privacy;
use super::request::Request;
use super::root::Root;
use crate::api::edits::{Verb, describe};
use crate::api::reading::Holds;
use crate::{Data, Decision, Diagnostic, Diff, Explanation, Home, Result, ShownValue};

/// The record has an override, and not why it was made.
const KEPT_EARLIER: &str = "an earlier sync kept it, on request or with a warning";

pub fn explain(root: &Root, pairs: &[Pair], request: &Request) -> Result<Explanation> {
    let (groups, claimed) = survey(root, pairs)?;
    let run = Run { root, settings: &Settings::default(), claimed: &claimed, request: None };
    for group in &groups {
        let (explained, privacy) = (group.explain(&run, request), Privacy::of(root, [group]));
        match (explained, privacy) {
            (Ok(None), _) => {}
            (Ok(Some(one)), Some(privacy)) if !privacy.is_public(&one.file) => {
                return Ok(privacy.veil.explanation(one));
            }
            (Ok(Some(one)), _) => return Ok(one),
            (Err(error), Some(privacy)) => return Err(privacy.diagnostic(error)),
            (Err(error), None) => return Err(error),
        }
    }
    Err(request.unknown_text(root))
}

impl<'a> Group<'a> {
    /// `None` if the text that `request` is about is not one of its own.
    fn explain(&'a self, run: &'a Run, request: &Request) -> Result<Option<Explanation>> {
        let Some((member, index, found)) = self.text(run, request)? else { return Ok(None) };
        // The record does not say why an override is one. Reading it anew does.
        let again = Run { request: Some(request), ..*run };
        let reopened = self.text(&again, request)?.map(|(.., found)| found);
        Explainer { root: run.root, group: self, member, index, request }
            .explain(&found, reopened.as_ref())
            .map(Some)
    }

    /// The text that `request` is about, with the position of its item, and all that a sync would hold back in it.
    fn text(&'a self, run: &'a Run, request: &Request) -> Result<Option<(&'a Member<'a>, usize, Found<'a>)>> {
        let holds = self.holds(run);
        for member in &self.members {
            let mut texts = self.reader(member, run, &holds).texts()?.into_iter();
            if let Some((index, found)) = texts.find(|(_, found)| request.is_about(run.root, &found.name)) {
                return Ok(Some((member, index, found)));
            }
        }
        Ok(None)
    }

    /// What a sync would hold back. A conflict would stop that, but there is still something to tell.
    pub fn holds(&'a self, run: &'a Run) -> Holds {
        let mut holds = Holds::default();
        _ = self.read(run, &mut holds);
        holds
    }
}

struct Explainer<'a> {
    root: &'a Root,
    group: &'a Group<'a>,
    member: &'a Member<'a>,
    index: usize,
    request: &'a Request,
}

impl Explainer<'_> {
    fn explain(&self, found: &Found, reopened: Option<&Found>) -> Result<Explanation> {
        let (lines, line) = (self.request.lines(&found.text)?, self.request.line.unwrap_or(1));
        let Some(behind) = found.engine.behind(&found.text, &found.base, found.mode(), lines.clone())? else {
            return Err(Diagnostic::input("`explain` takes a template, not a grammar"));
        };
        let edits = |found: &Found| -> Result<Vec<Listed>> {
            let mut all = found.engine.edits(
                &found.text,
                &found.base,
                Mode { explains: Some(&lines), ..found.mode() },
            )?;
            all.retain(|edit| covers(&lines, &edit.range));
            Ok(all)
        };
        let anew = reopened.map(edits).transpose().map(Option::unwrap_or_default);
        let decision = |listed: Listed| self.decision(found, listed, &anew);
        let warnings = Diagnostic::each(behind.warnings).into_iter().map(|one| found.text.unfolded(one));
        let is_here = |warning: &Diagnostic| warning.location().is_some_and(|at| at.line() == line);
        let value = |(path, value): (Path, Value)| {
            let (path, file) = self.origin(&path);
            ShownValue { path: path.to_string(), value: (!value.is_absent()).then(|| Data::new(value)), file }
        };
        Ok(Explanation {
            file: found.text.name().to_owned(),
            line,
            template: behind.template,
            item: behind.item.map(|path| self.member.pair.path_in_data(self.index, &path).to_string()),
            values: behind.values.into_iter().map(value).collect(),
            edits: edits(found)?.into_iter().map(decision).collect(),
            warnings: warnings.filter(is_here).collect(),
            private: false,
        })
    }

    /// `anew` is how the edits of the line would be read if none were recorded.
    fn decision(&self, found: &Found, listed: Listed, anew: &Result<Vec<Listed>>) -> Decision {
        let (again, mut diff) = (anew.as_deref().unwrap_or_default(), Diff::default());
        let why =
            listed.why.clone().or_else(|| again.iter().find(|one| one.range == listed.range)?.why.clone());
        let runner_up = listed.runner_up.as_ref().map(|(changes, fault)| self.runner_up(changes, fault));
        diff.add(&found.text, vec![listed], |path| (self.member.pair.path_in_data(self.index, path), None));
        let edit = diff.edits.remove(0);
        let change = |listed: &Listed| {
            let Change::Data(diff::Change { path, old, new }) = &listed.change else { return None };
            let verb = Verb::of(old, new);
            let [old, new] = [old, new].map(|value| (!value.is_absent()).then(|| Data::new(value.clone())));
            Some(describe(
                &self.member.pair.path_in_data(self.index, path).to_string(),
                verb,
                old.as_ref(),
                new.as_ref(),
            ))
        };
        let changes = Vec::from_iter(again.iter().filter_map(change));
        let take = || {
            Words::formatted(
                "`take` carries it into the data".to_owned(),
                format!("`ambit take {}:{}` carries it into the data", edit.file, edit.line),
            )
        };
        let (reason, next_best) = match (&why, anew) {
            _ if edit.home == Home::Data => (
                "the template prints it, and it passes all checks".to_owned(),
                Some(
                    runner_up
                        .map_or("an override, but that would leave the edit unexplained".into(), Words::from),
                ),
            ),
            (Some(why), _) => (why.reason(), why.can_be_waived().then(take)),
            (None, Ok(_)) if !changes.is_empty() => {
                (KEPT_EARLIER.to_owned(), Some(take().map(|take| format!("{}; {take}", changes.join(", ")))))
            }
            (None, Ok(_)) => ("no data makes the template print it".to_owned(), None),
            (None, Err(error)) => {
                (format!("{KEPT_EARLIER}; otherwise it is refused: {}", error.message()), None)
            }
        };
        let check = if let Some(Why::Failed(reason)) = why { Some(reason.check.to_string()) } else { None };
        Decision {
            edit,
            reason,
            check,
            next_best: next_best.as_deref().map(str::to_owned),
            next_best_words: next_best,
        }
    }

    /// Another reading in words, by the `changes` that would turn the one that was taken into it.
    fn runner_up(&self, changes: &[diff::Change], fault: &str) -> String {
        let instead = |diff::Change { path, new, .. }: &diff::Change| {
            let path = self.member.pair.path_in_data(self.index, path);
            if new.is_absent() { format!("no {path}") } else { format!("{path} = {}", new.brief()) }
        };
        format!("{}, but that would {fault}", Vec::from_iter(changes.iter().map(instead)).join(", "))
    }

    /// The path in the data of a value that the spec sees at `path`, and the file that has it.
    fn origin(&self, path: &Path) -> (Path, String) {
        let Member { pair, staged, .. } = self.member;
        let path = pair.path_in_data(self.index, path);
        let path = staged.behind_views(&path).unwrap_or(path);
        let file = staged.source(&path, None).unwrap_or_else(|| self.root.show(self.group.name));
        (path, file)
    }
}
