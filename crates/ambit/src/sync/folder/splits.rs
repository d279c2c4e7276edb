//! Answers that stand side by side, where the project does not show at which place one ends.
//!
//! `{{ first }} {{ last }}` prints `Mary Ann Lee` in two ways. Trying one answer at a time never finds the other way.

use std::collections::BTreeSet;

use ambit_base::value::Value;

use super::answers::{PROBE, with};
use super::likeness::Likeness;
use super::print::Printer;
use super::scheme::{Question, Scheme};

/// So many other splits are tried. Each try prints the project, and real answers allow a handful.
const TRIES: usize = 64;

/// The questions whose `answers` can be split in another way that comes as near to the project.
pub fn unsettled<'s>(
    printer: &Printer,
    scheme: &'s Scheme,
    answers: &Value,
    likeness: &dyn Fn(&Value) -> Option<Likeness>,
) -> BTreeSet<&'s str> {
    let is_free = |question: &&Question| {
        question.choices.is_empty() && scheme.context.at(&question.path).as_str().is_some()
    };
    let free = Vec::from_iter(scheme.questions.iter().filter(is_free));
    let (neighbours, best) = (neighbours(printer, scheme, &free), likeness(answers));
    let (mut pending, mut tried, mut open) = (vec![answers.clone()], vec![answers.clone()], BTreeSet::new());
    // With three in a row, the first can only give or take a word once the second has.
    while let Some(answers) = pending.pop() {
        for (left, between, right) in &neighbours {
            let pair = [free[*left], free[*right]];
            let [first, second] = pair.map(|question| {
                let value = answers.field(&question.name).as_str();
                value.or(scheme.context.at(&question.path).as_str()).unwrap_or_default()
            });
            let whole = [first, between, second].concat();
            for (at, _) in whole.match_indices(between.as_str()) {
                let (start, end) = (&whole[..at], &whole[at + between.len()..]);
                if start == first || start.is_empty() || end.is_empty() {
                    continue;
                }
                let rival = with(&with(&answers, pair[0], start.into()), pair[1], end.into());
                if tried.len() > TRIES || tried.contains(&rival) {
                    continue;
                }
                tried.push(rival.clone());
                if likeness(&rival) >= best {
                    open.extend(pair.map(|question| question.name.as_str()));
                    pending.push(rival);
                }
            }
        }
    }
    open
}

/// The positions of two `questions` whose answers follow each other in a line or a name, and the text between them.
fn neighbours(
    printer: &Printer,
    scheme: &Scheme,
    questions: &[&Question],
) -> BTreeSet<(usize, String, usize)> {
    let mut context = scheme.context.clone();
    for (at, question) in questions.iter().enumerate() {
        context.set(&question.path, format!("{PROBE}{at}{PROBE}").into());
    }
    let mut found = BTreeSet::new();
    for (index, source) in printer.sources.iter().enumerate() {
        for (name, context) in printer.names(source, &context).unwrap_or_default() {
            let print = printer.content(index, &context).ok();
            let lines = print.iter().filter_map(|print| print.text()).flat_map(str::lines);
            for line in lines.chain([name.as_str()]) {
                let parts = Vec::from_iter(line.split(PROBE).skip(1));
                let position = |part: &str| part.parse().ok().filter(|&at: &usize| at < questions.len());
                for [left, between, right] in parts.array_windows().step_by(2) {
                    let pair = position(left).zip(position(right)).filter(|(left, right)| left != right);
                    found.extend(pair.map(|(left, right)| (left, (*between).to_owned(), right)));
                }
            }
        }
    }
    found
}
