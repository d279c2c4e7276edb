//! Finds the answers that a project was printed from.
//!
//! No one file has to fit: each only proposes values, by being read. An answer is then the value with which all files
//! together come nearest to the project, and it is settled if no other does as well.

use std::path::Path;

use ambit_base::value::{Step, Value, diff};
use ambit_read::Mode;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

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
    let dialect = match () {
        () if options.dialect.makes_projects() => options.dialect,
        () if copier::config_file(template).is_some() => Dialect::Copier,
        () if cookiecutter::config_file(template).is_some() => Dialect::Cookiecutter,
        () => {
            return Err(Diagnostic::input(format!(
                "{} has no copier.yml and no cookiecutter.json",
                template.display()
            )));
        }
    };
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
        let Some(&top) = scores.iter().max() else { return (answers.clone(), false) };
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

    /// How near the print of `answers` is to the project: what they share, less what only the print has.
    fn likeness(&self, answers: &Value) -> i64 {
        let Ok(scheme) = self.scheme(answers) else { return i64::MIN };
        let of_file = |index: usize, name: &str, context: &Value| {
            // People delete files, and so do hooks. That says no more against an answer than one line does.
            if self.place.project.join(name).symlink_metadata().is_err() {
                return -1;
            }
            let (Some(text), Ok(print)) = (self.text(name), self.printer.content(index, context)) else {
                return 1;
            };
            let mut own: HashMap<&str, i64> = HashMap::default();
            text.as_str().lines().for_each(|line| *own.entry(line.trim()).or_default() += 1);
            let lines =
                print.text().unwrap_or_default().lines().map(str::trim).filter(|line| !line.is_empty());
            let count = |line| {
                let left = own.entry(line).or_default();
                *left -= 1;
                if *left >= 0 { 1 } else { -1 }
            };
            1 + lines.map(count).sum::<i64>()
        };
        let of_source = |index: usize| {
            let names = self.printer.names(&self.printer.sources[index], &scheme.context).unwrap_or_default();
            let names = names
                .iter()
                .filter(|(name, _)| !scheme.excluded.has(name) && name != self.place.answers_file);
            names.map(|(name, context)| of_file(index, name, context)).sum::<i64>()
        };
        (0..self.printer.sources.len()).into_par_iter().map(of_source).sum()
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
            let values = readings.iter().map(|reading| reading.at(&question.path));
            let all = proposed.entry(question.name.clone()).or_default();
            for value in values.filter(|value| !value.is_absent() && *value != context.at(&question.path)) {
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
