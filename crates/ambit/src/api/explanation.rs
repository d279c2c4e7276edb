//! What stands behind one line of a text, as `ambit explain` tells it.

use std::fmt::{self, Display};

use ambit_base::diagnostic::Words;
use ambit_base::value::Value;

use super::edits::flag;
use crate::{Data, Diagnostic, Edit, Home, Location};

/// Where one line of a text comes from, and why each edit on it has its home. It displays as a few lines for people.
///
/// ```
/// fn paths(explanation: &ambit::Explanation) -> Vec<&str> {
///     explanation.values.iter().map(|value| value.path.as_str()).collect()
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The name of the text.
    pub file: String,
    /// The line, counted from 1.
    pub line: usize,
    /// The place in the template that prints it; nothing for a line that a person has added.
    pub template: Option<Location>,
    /// The innermost item that it is printed for, such as `servers[1]`.
    pub item: Option<String>,
    /// The values that it shows, or is computed from.
    pub values: Vec<ShownValue>,
    /// What a person has done to it.
    pub edits: Vec<Decision>,
    /// What a sync would say of it.
    pub warnings: Vec<Diagnostic>,
    /// The text is private, so all values and words are left out.
    pub private: bool,
}

/// A value on a line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShownValue {
    /// Where it is in the data, such as `servers[1].port`.
    pub path: String,
    /// What it is, with the edits that wait; nothing if the data lacks it.
    pub value: Option<Data>,
    /// The file that has it.
    pub file: String,
}

/// An edit, and why it has its home.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decision {
    /// The edit, with its home.
    pub edit: Edit,
    /// Why that is its home.
    pub reason: String,
    /// The check that keeps it from the data: `kept`, `same role`, `owed`, `reach` or `prints`.
    pub check: Option<String>,
    /// The next best reading, if it has another.
    pub next_best: Option<String>,
    /// The same, with its wording for the command.
    pub(crate) next_best_words: Option<Words>,
}

impl Explanation {
    /// See [`Diagnostic::for_command`].
    #[doc(hidden)]
    pub fn for_command(mut self) -> Self {
        for decision in &mut self.edits {
            decision.next_best =
                decision.next_best_words.take().map(|words| String::from(&*words.for_command()));
        }
        Self { warnings: self.warnings.into_iter().map(Diagnostic::for_command).collect(), ..self }
    }

    /// All of it as data, in the form that `ambit explain --json` prints.
    pub fn to_data(&self) -> Data {
        let text = |text: &Option<String>| text.as_deref().map(Value::from).unwrap_or_default();
        let place = |at: &Location| Value::record([("file", at.file().into()), ("line", at.line().into())]);
        let value = |shown: &ShownValue| {
            let value = shown.value.as_ref().map(|data| data.value.clone()).unwrap_or_default();
            Value::record([
                ("path", shown.path.as_str().into()),
                ("value", value),
                ("file", shown.file.as_str().into()),
            ])
        };
        let decision = |Decision { edit, reason, check, next_best, .. }: &Decision| {
            let why =
                [("reason", reason.as_str().into()), ("check", text(check)), ("next-best", text(next_best))];
            Value::record(edit.fields().into_iter().chain(why))
        };
        Data::new(Value::record([
            ("file", self.file.as_str().into()),
            ("line", self.line.into()),
            ("template", self.template.as_ref().map(place).unwrap_or_default()),
            ("item", text(&self.item)),
            ("values", self.values.iter().map(value).collect()),
            ("edits", self.edits.iter().map(decision).collect()),
            ("warnings", self.warnings.iter().map(|warning| warning.to_data().value).collect()),
            ("private", flag(self.private)),
        ]))
    }
}

impl Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", self.file, self.line)?;
        match &self.template {
            Some(at) => write!(f, "printed by {}:{}", at.file(), at.line())?,
            None => f.write_str("written by hand")?,
        }
        self.item.iter().try_for_each(|item| write!(f, ", for {item}"))?;
        writeln!(f)?;
        for ShownValue { path, value, file } in &self.values {
            match value {
                Some(data) => writeln!(f, "  {path} = {}, from {file}", data.value.brief())?,
                None if self.private => writeln!(f, "  {path}, from {file}")?,
                None => writeln!(f, "  {path} is not set in {file}")?,
            }
        }
        for Decision { edit, reason, check, next_best, .. } in &self.edits {
            writeln!(f, "{edit}")?;
            let home = if edit.home == Home::Data { "goes to the data" } else { "stays in the text" };
            let check = check.as_ref().map(|check| format!(" (check: {check})")).unwrap_or_default();
            writeln!(f, "  {home}: {reason}{check}")?;
            next_best.iter().try_for_each(|reading| writeln!(f, "  next best: {reading}"))?;
        }
        Ok(())
    }
}
