//! Finds the answers that a project was printed from.
//!
//! No one file has to fit: each only proposes values, by being read. An answer is then the value with which all files
//! together come nearest to the project, and it is settled if no other does as well.

use std::path::Path;

use ambit_base::diagnostic::Words;
use ambit_base::diff::{Placing, hunks};
use ambit_base::value::{Step, Value, diff};
use ambit_read::Mode;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::likeness::{Likeness, solid_lines};
use super::print::Printer;
use super::scheme::{Place, Question, Scheme};
use super::{cookiecutter, copier};
use crate::api::engine::Engine;
use crate::files::failed;
use crate::{Data, Diagnostic, Dialect, Options, Result, Text, Warned};

/// An answer can bring files and questions into view, which the next round then reads. Few chains are longer.
const ROUNDS: usize = 4;
/// So many of the values that are proposed most often are tried for one answer. Each try prints the project.
const PROPOSALS: usize = 6;
/// Printed for an answer, it shows where that stands. No project has this word, and few filters change it.
const PROBE: &str = "qzxprobexzq";

/// The answers with which the Copier or Cookiecutter template in the folder `template` prints the folder `project`.
/// Those that the project does not show are left out, and a warning names them.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let (template, project) = (folder.path().join("template"), folder.path().join("project"));
/// std::fs::create_dir(&template)?;
/// std::fs::create_dir(&project)?;
/// std::fs::write(template.join("copier.yml"), "name: demo\n")?;
/// std::fs::write(template.join("README.jinja"), "Welcome to {{ name }}!\n")?;
/// std::fs::write(project.join("README"), "Welcome to Kiln!\n")?;
///
/// let answers = ambit::sync::recover_answers(template, project, &Default::default())?.value;
/// assert_eq!(answers.to_string(), r#"{"name": "Kiln"}"#);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn recover_answers(
    template: impl AsRef<Path>,
    project: impl AsRef<Path>,
    options: &Options,
) -> Result<Warned<Data>> {
    let (template, project) = (template.as_ref(), project.as_ref());
    let dialect = match (copier::config_file(template), cookiecutter::config_file(template)) {
        _ if options.dialect.makes_projects() => options.dialect,
        (Some(_), None) => Dialect::Copier,
        (None, Some(_)) => Dialect::Cookiecutter,
        (Some(_), Some(_)) => {
            let message =
                format!("{} has a cookiecutter.json too, and is read as Copier's", template.display());
            let help = Words::apart(
                "choose one of the two as the `dialect`",
                "choose with `--dialect copier` or `--dialect cookiecutter`",
            );
            let doubt = Diagnostic::warning(message).help(help);
            let mut found = recover(template, project, Dialect::Copier, options)
                .map_err(|error| error.followed_by(vec![doubt.clone()]))?;
            found.warnings.insert(0, doubt);
            return Ok(found);
        }
        (None, None) => {
            return Err(Diagnostic::input(format!(
                "{} has no copier.yml and no cookiecutter.json",
                template.display()
            )));
        }
    };
    recover(template, project, dialect, options)
}

fn recover(template: &Path, project: &Path, dialect: Dialect, options: &Options) -> Result<Warned<Data>> {
    std::fs::read_dir(project).map_err(|error| failed("read", project, &error))?;
    let real = project.canonicalize().map_err(|error| failed("read", project, &error))?;
    let (place, options) = (
        Place { template, project: &real, answers_file: ".copier-answers.yml" },
        Options { dialect, ..options.clone() },
    );
    let mut answers = Value::record([]);
    let printer = Printer::new(Scheme::load(place, &Data::new(answers.clone()), &options)?)?;
    let search = Search { place, printer };
    let mut proposed = Proposals::default();
    for _ in 0..ROUNDS {
        let before = answers.clone();
        let scheme = search.scheme(&answers)?;
        search.propose(&scheme, &mut proposed);
        for question in &scheme.questions {
            answers = search.best(question, &answers, &proposed).0;
        }
        if answers == before {
            break;
        }
    }
    let (mut settled, mut open) = (Vec::new(), Vec::new());
    let scheme = search.scheme(&answers)?;
    for question in &scheme.questions {
        match search.best(question, &answers, &proposed) {
            (best, true) => settled
                .push((question.name.as_str(), search.scheme(&best)?.context.at(&question.path).clone())),
            (_, false) => open.push(format!("`{}`", question.name)),
        }
    }
    let message = format!("the project does not settle {}", open.join(", "));
    let warning = Diagnostic::warning(message).help("a question with no answer gets its default");
    Ok(Warned {
        value: Data::new(Value::record(settled)),
        warnings: Vec::from_iter((!open.is_empty()).then_some(warning)),
    })
}

/// By question, each value that was read, and how often.
type Proposals = HashMap<String, Vec<(Value, usize)>>;

/// What `line` has for the [`PROBE`] of `pattern`, if it is otherwise the same.
fn filling<'t>(pattern: &str, line: &'t str) -> Option<&'t str> {
    let (start, count) = (pattern.find(PROBE)?, pattern.matches(PROBE).count());
    // A line of nothing but the answer would fit every line.
    let fixed = Some(pattern.len() - count * PROBE.len()).filter(|&fixed| fixed > 0)?;
    let value = line.get(start..start + line.len().checked_sub(fixed)? / count)?;
    // A comment that the person has added is no part of an answer.
    let value = Some(value).filter(|value| !value.is_empty() && pattern.replace(PROBE, value) == line)?;
    Some(value.split(" #").next()?.split(" //").next()?.trim_end())
}

struct Search<'a> {
    place: Place<'a>,
    printer: Printer,
}

fn with(answers: &Value, question: &Question, value: Value) -> Value {
    let mut answers = answers.clone();
    answers.set(&[Step::Field(question.name.as_str().into())], value);
    answers
}

impl Search<'_> {
    fn scheme(&self, answers: &Value) -> Result<Scheme> {
        let options = Options { include: Vec::new(), ..self.printer.scheme.options.clone() };
        Scheme::load(self.place, &Data::new(answers.clone()), &options)
    }

    fn text(&self, name: &str) -> Option<Text> {
        let path = Some(self.place.project.join(name)).filter(|path| path.is_file())?;
        Text::read(path, &self.printer.scheme.options).ok()
    }

    /// The answers with the best value for `question`, and whether no other is as good.
    fn best(&self, question: &Question, answers: &Value, proposed: &Proposals) -> (Value, bool) {
        let Ok(scheme) = self.scheme(answers) else { return (answers.clone(), false) };
        let current = scheme.context.at(&question.path).clone();
        let mut read = proposed.get(&question.name).cloned().unwrap_or_default();
        read.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let mut rivals = Vec::from_iter(read.into_iter().take(PROPOSALS).map(|(value, _)| value));
        if question.takes_several {
            let toggled = |choice: &Value| {
                let is_chosen = |other: &&Value| current.items().contains(other) != (*other == choice);
                question.choices.iter().filter(is_chosen).cloned().collect()
            };
            rivals.extend(question.choices.iter().map(toggled));
        } else if !question.choices.is_empty() {
            rivals.clone_from(&question.choices);
        }
        // The one in use comes first, and so stays if none is better.
        let mut values = Vec::from_iter(Some(current).filter(|value| !value.is_absent()));
        for rival in rivals {
            values.extend((!values.contains(&rival)).then_some(rival));
        }
        let score = |value: &Value| self.likeness(&with(answers, question, value.clone()));
        let scores = Vec::from_iter(values.iter().map(score));
        let Some(&top @ Some(_)) = scores.iter().max() else { return (answers.clone(), false) };
        let at = scores.iter().position(|&score| score == top).unwrap_or_default();
        let mut is_alone = scores.iter().filter(|&&score| score == top).count() == 1;
        // A value that nothing shows, or that the project does not have, does as well as any other.
        if question.choices.is_empty() {
            let other = match (&values[at], values[at].as_str()) {
                (_, Some(text)) => format!("{text}q").into(),
                (Value::Int(number), _) => Value::Int(number.wrapping_add(1)),
                (Value::Float(number), _) => Value::Float(number + 1.0),
                _ => Value::Null,
            };
            is_alone &= score(&other) < top;
        }
        // An answer that is left to its default goes on following those that it is computed from.
        let is_default = at == 0 && !scheme.context.at(&question.path).is_absent();
        (if is_default { answers.clone() } else { with(answers, question, values[at].clone()) }, is_alone)
    }

    /// How near the print of `answers` is to the project, unless the template refuses them.
    fn likeness(&self, answers: &Value) -> Option<Likeness> {
        let scheme = self.scheme(answers).ok()?;
        let of_file = |index: usize, name: &str, context: &Value| {
            // People delete files, and so do hooks. That says no more against an answer than one line does.
            if self.place.project.join(name).symlink_metadata().is_err() {
                return Likeness::of_file(-1);
            }
            let (Some(text), Ok(print)) = (self.text(name), self.printer.content(index, context)) else {
                return Likeness::of_file(1);
            };
            Likeness::of_file(1).plus(Likeness::of_lines(print.text().unwrap_or_default(), text.as_str()))
        };
        let of_source = |index: usize| {
            let names = self.printer.names(&self.printer.sources[index], &scheme.context).unwrap_or_default();
            let names = names
                .iter()
                .filter(|(name, _)| !scheme.excluded.has(name) && name != self.place.answers_file);
            names
                .map(|(name, context)| of_file(index, name, context))
                .fold(Likeness::default(), Likeness::plus)
        };
        Some(
            (0..self.printer.sources.len())
                .into_par_iter()
                .map(of_source)
                .reduce(Likeness::default, Likeness::plus),
        )
    }

    /// All that the lines of the project have where the template prints the answer to `question`. A reading gives
    /// just one value for a file, so it hides that another would do as well, and gives none where copies differ.
    fn fillings(&self, question: &Question, context: &Value) -> Vec<Value> {
        if !question.choices.is_empty() || context.at(&question.path).as_str().is_none() {
            return Vec::new();
        }
        let of_source = |index: usize| {
            let names = self.printer.names(&self.printer.sources[index], context).ok()?;
            let (name, mut context) = names.into_iter().next()?;
            context.set(&question.path, PROBE.into());
            let print = self.printer.content(index, &context).ok()?;
            let (print, text) = (print.text().filter(|print| print.contains(PROBE))?, self.text(&name)?);
            let (print, text, mut found) = (solid_lines(print), solid_lines(text.as_str()), Vec::new());
            for hunk in hunks(&print, &text, Placing::Anchored) {
                for pattern in print[hunk.before].iter().filter(|line| line.contains(PROBE)) {
                    found.extend(
                        text[hunk.after.clone()]
                            .iter()
                            .filter_map(|line| filling(pattern, line))
                            .map(Value::from),
                    );
                }
            }
            Some(found)
        };
        (0..self.printer.sources.len()).into_par_iter().filter_map(of_source).flatten().collect()
    }

    /// Reads each file and each name that is not as the `scheme` would print it.
    fn propose(&self, scheme: &Scheme, proposed: &mut Proposals) {
        // An answer with no default gets a stand-in, or its holes would have no place in the print.
        let mut context = scheme.context.clone();
        for question in
            scheme.questions.iter().filter(|question| scheme.context.at(&question.path).is_absent())
        {
            context.set(
                &question.path,
                question.choices.first().cloned().unwrap_or_else(|| question.name.as_str().into()),
            );
        }
        let read = |engine: &Engine, text: &Text, context: &Value| {
            let mode = Mode { accepts_loss: true, ..Mode::SYNC };
            let value = engine.parse(text, Some(context), mode).ok()?.value;
            (!diff::changes(context, &value, 1).is_empty()).then_some(value)
        };
        let of_source = |index: usize| {
            let names = self.printer.names(&self.printer.sources[index], &context).ok()?;
            let (name, context) = names.first()?;
            read(self.printer.engine(index).ok()??, &self.text(name)?, context)
        };
        let mut readings: Vec<Value> =
            (0..self.printer.sources.len()).into_par_iter().filter_map(of_source).collect();
        for (part, folder) in self.missing_names(&context) {
            let entries = std::fs::read_dir(self.place.project.join(folder)).into_iter().flatten().flatten();
            let mut names = Vec::from_iter(entries.filter_map(|entry| entry.file_name().into_string().ok()));
            names.sort();
            readings.extend(
                names
                    .iter()
                    .filter_map(|name| read(self.printer.part(part)?, &Text::new(name, name), &context)),
            );
        }
        for question in &scheme.questions {
            let read = readings.iter().map(|reading| reading.at(&question.path));
            let read = read.filter(|value| !value.is_absent() && *value != context.at(&question.path));
            let fillings = self.fillings(question, &context);
            let all = proposed.entry(question.name.clone()).or_default();
            for value in read.chain(&fillings) {
                match all.iter_mut().find(|(known, _)| known == value) {
                    Some((_, count)) => *count += 1,
                    None => all.push((value.clone(), 1)),
                }
            }
        }
    }

    /// The parts of names that print what the project lacks, each with the folder that should have it.
    fn missing_names(&self, context: &Value) -> HashSet<(&str, String)> {
        let mut all = HashSet::default();
        for source in &self.printer.sources {
            let mut folder = String::new();
            for part in self.printer.parts_of(source) {
                let name = self
                    .printer
                    .part(part)
                    .map_or_else(|| Ok(part.to_owned()), |engine| engine.print(context));
                let Some(name) = name
                    .ok()
                    .filter(|name| !name.is_empty() && !name.contains("..") && !name.starts_with('/'))
                else {
                    break;
                };
                if !self.place.project.join(&folder).join(&name).exists() {
                    all.extend(self.printer.part(part).map(|_| (part, folder)));
                    break;
                }
                folder = format!("{folder}{name}/");
            }
        }
        all
    }
}
