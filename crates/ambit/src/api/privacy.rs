//! The one boundary for private texts. All that is said of one passes through a [`Veil`] on its way to the caller.
//!
//! Ambit cannot tell which word of a text is a secret, so nothing here looks for one. Each result is built anew from
//! the parts that cannot come from a text: Ambit's own literals, names of files, line numbers, and words of the spec.

use ambit_base::diagnostic as inner;
use ambit_base::diff::words;
use foldhash::HashSet;

use super::edits::Verb;
use super::engine::Engine;
use crate::{Decision, Diagnostic, Edit, Explanation, Home, Result, ShownValue, Warned};

/// What may be said of private texts. The default knows no spec, and so says the least.
#[derive(Default)]
pub struct Veil {
    /// The files of their specs, which may be quoted.
    specs: HashSet<String>,
    /// The words of those files. Any other name of a field may be a key that a text has.
    words: HashSet<String>,
}

impl Veil {
    pub fn of(engine: &Engine) -> Veil {
        let mut veil = Veil::default();
        veil.allow_spec(engine);
        veil
    }

    pub fn allow_spec(&mut self, engine: &Engine) {
        let Some(template) = engine.template() else { return };
        for (file, source) in template.module.sources.texts() {
            self.specs.insert(template.module.sources.name(file).to_owned());
            self.allow_words(source);
        }
    }

    pub fn allow_words(&mut self, source: &str) {
        self.words.extend(words(source).into_iter().map(str::to_owned));
    }

    pub fn is_spec(&self, file: &str) -> bool {
        self.specs.contains(file)
    }

    /// A path as far as it has only positions, and fields that a spec names.
    pub fn path(&self, path: &str) -> String {
        let mut end = 0;
        for step in path.split_inclusive(['.', '[']) {
            let name = step.trim_end_matches(['.', '[']);
            let is_position = name.strip_suffix(']').is_some_and(|at| at.parse::<usize>().is_ok());
            if !(is_position || name.is_empty() || self.words.contains(name)) {
                break;
            }
            end += step.len();
        }
        path[..end].trim_end_matches(['.', '[']).to_owned()
    }

    /// A path that is cut short names what holds the value. To call that removed or added would be false.
    pub fn change(&self, path: &str, verb: Verb) -> (String, Verb) {
        let shown = self.path(path);
        let verb = if shown == path { verb } else { Verb::Changed };
        (shown, verb)
    }

    /// One problem, without the further ones.
    pub fn problem(&self, problem: inner::Diagnostic) -> inner::Diagnostic {
        problem.withheld(|file| self.is_spec(file), |name| self.words.contains(name))
    }

    pub fn diagnostic(&self, diagnostic: Diagnostic) -> Diagnostic {
        diagnostic.map_each(&|problem| self.problem(problem))
    }

    pub fn diagnostics(&self, all: Vec<Diagnostic>) -> Vec<Diagnostic> {
        all.into_iter().map(|one| self.diagnostic(one)).collect()
    }

    /// The value is the text or the data that was asked for, so it passes whole.
    pub fn warned<T>(&self, result: Result<Warned<T>>) -> Result<Warned<T>> {
        let Warned { value, warnings } = result.map_err(|error| self.diagnostic(error))?;
        Ok(Warned { value, warnings: self.diagnostics(warnings) })
    }

    pub fn edit(&self, edit: Edit) -> Edit {
        let Edit { file, line, home, path, source, template, verb, old: _, new: _, private: _ } = edit;
        let (path, verb) = path.map(|path| self.change(&path, verb)).unzip();
        let verb = verb.unwrap_or(Verb::Changed);
        Edit { file, line, home, path, source, template, verb, old: None, new: None, private: true }
    }

    pub fn explanation(&self, explanation: Explanation) -> Explanation {
        let Explanation { file, line, template, item, values, edits, warnings, private: _ } = explanation;
        let value =
            |ShownValue { path, file, value: _ }| ShownValue { path: self.path(&path), file, value: None };
        let decision = |Decision { edit, check, reason: _, next_best: _, next_best_words: _ }| {
            let reason = match (edit.home, &check) {
                (Home::Data, _) => "the template prints it, and it passes all checks",
                (Home::Text, Some(_)) => "it fails a check",
                (Home::Text, None) => "the data does not take it",
            };
            Decision {
                edit: self.edit(edit),
                check,
                reason: reason.to_owned(),
                next_best: None,
                next_best_words: None,
            }
        };
        Explanation {
            file,
            line,
            template,
            item: item.map(|item| self.path(&item)),
            values: values.into_iter().map(value).collect(),
            edits: edits.into_iter().map(decision).collect(),
            warnings: self.diagnostics(warnings),
            private: true,
        }
    }
}

/// A template is for all to read, so no word of a private text may go there.
pub fn refuse_promotion(name: &str) -> Diagnostic {
    Diagnostic::mismatch(format!("{name} is private, so its words cannot go into the template"))
        .quoting_nothing()
        .help("make the change in the template by hand")
}
