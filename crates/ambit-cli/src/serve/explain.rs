//! `POST /explain`: why an edit has its home, and what can be done with it.
//!
//! That takes several readings of the text for each edit, which is too slow to go with the answer to each key.

use ambit::{Decision, Explanation, Home};
use serde::{Deserialize, Serialize};

use super::pair::Pair;
use super::panes::{Request, Wish};
use super::samples::Sample;

#[derive(Deserialize)]
pub struct Row {
    pub request: Request,
    line: usize,
    is_override: bool,
}

#[derive(Default, Serialize)]
pub struct Explained {
    /// What `ambit explain` says, in sentences.
    sentences: Vec<String>,
    /// The wishes that would succeed.
    choices: Vec<Wish>,
}

pub fn run(sample: &Sample, Row { request, line, is_override }: &Row) -> Explained {
    let Ok(pair) = Pair::new(sample, &request.panes) else { return Explained::default() };
    let (home, mut choices) = match is_override {
        true => (Home::Text, vec![Wish::Take(*line), Wish::Promote(*line)]),
        false => (Home::Data, vec![Wish::Keep(*line)]),
    };
    choices.retain(|wish| pair.sync(Some(*wish), true).is_ok());
    // A grammar explains nothing, and its edits still have their rows.
    let explanation = pair.project().and_then(|project| project.explain(*line)).map(Explanation::for_command);
    Explained { sentences: explanation.map(|all| sentences(&all, home)).unwrap_or_default(), choices }
}

fn sentences(explanation: &Explanation, home: Home) -> Vec<String> {
    let mut sentences = Vec::new();
    let decision = explanation.edits.iter().find(|decision| decision.edit.home == home);
    if let Some(Decision { edit, reason, check, next_best, .. }) = decision {
        let check = check.as_ref().map(|check| format!(" (check: {check})")).unwrap_or_default();
        sentences.push(format!("Why: {reason}{check}."));
        let command = format!("`ambit take {}:{}`", edit.file, edit.line);
        sentences
            .extend(next_best.iter().map(|next| format!("Next best: {}.", next.replace(&command, "Take"))));
    }
    // A deleted line counts as being on the one below it, which has another place and another item.
    let is_deletion = decision.is_some_and(|decision| decision.edit.new.is_none());
    if let Some(place) = explanation.template.as_ref().filter(|_| !is_deletion) {
        let item = explanation.item.as_ref().map(|item| format!(", for {item}")).unwrap_or_default();
        sentences.push(format!("Printed by line {} of {}{item}.", place.line(), place.file()));
    }
    sentences
}
