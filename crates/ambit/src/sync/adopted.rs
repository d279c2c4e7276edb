//! What a sync reports of a text that it has taken on, though it never printed it.

use std::fmt::{self, Display};

use ambit_base::source::Named;
use ambit_base::value::Value;

use crate::api::engine::Engine;
use crate::{Result, Text};

/// How much of a text the template and the data account for.
///
/// ```
/// fn is_all_data(text: &ambit::sync::Adopted) -> bool {
///     text.unknown.is_empty() && text.lacking.is_empty()
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adopted {
    /// The path of the text.
    pub path: String,
    /// How many values it shows, which follow the data from now on.
    pub values: usize,
    /// Its lines that the template cannot express, apart from comments. They stay, as overrides.
    pub unknown: Vec<UnknownLine>,
    /// The lines that the template prints and the text lacks. They stay out. Those of a private text are empty.
    pub lacking: Vec<String>,
}

/// A line of an adopted text that the template cannot express.
///
/// ```
/// fn may_be_a_typo(line: &ambit::sync::UnknownLine) -> bool {
///     line.resembles.is_some()
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UnknownLine {
    /// Its number, from 1.
    pub line: usize,
    /// Its words, unless the text is private.
    pub text: Option<String>,
    /// A line of the template that starts alike, with `…` for each value.
    pub resembles: Option<String>,
}

impl Adopted {
    /// That of a `text` which shows `input`. A grammar explains all of a text, or none.
    pub(super) fn new(engine: &Engine, text: &Text, input: &Value) -> Result<Option<Adopted>> {
        let Some(template) = engine.template() else { return Ok(None) };
        let survey =
            template.survey(Named { name: text.name(), text: &text.lines(engine.closes_lines()) }, input)?;
        let unknown = survey.unknown.into_iter();
        let unknown = unknown.map(|one| UnknownLine {
            line: text.folds.unfolded(one.number),
            text: Some(one.text),
            resembles: one.resembles,
        });
        Ok(Some(Adopted {
            path: text.name().to_owned(),
            values: survey.values,
            unknown: unknown.collect(),
            lacking: survey.lacking,
        }))
    }

    /// With only its numbers.
    pub(super) fn veiled(self) -> Adopted {
        let Adopted { path, values, unknown, lacking } = self;
        let unknown = unknown.into_iter().map(|UnknownLine { line, .. }| UnknownLine {
            line,
            text: None,
            resembles: None,
        });
        Adopted { path, values, unknown: unknown.collect(), lacking: vec![String::new(); lacking.len()] }
    }

    pub(super) fn to_value(&self) -> Value {
        let optional = |text: &Option<String>| text.as_deref().map(Value::from).unwrap_or_default();
        let unknown = |UnknownLine { line, text, resembles }: &UnknownLine| {
            Value::record([
                ("line", (*line).into()),
                ("text", optional(text)),
                ("resembles", optional(resembles)),
            ])
        };
        Value::record([
            ("path", self.path.as_str().into()),
            ("values", self.values.into()),
            ("unknown", self.unknown.iter().map(unknown).collect()),
            ("lacking", self.lacking.iter().map(|line| Value::from(line.as_str())).collect()),
        ])
    }
}

/// A hand-kept file may have anything in it, and a terminal would act on control characters.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}")
}

impl Display for Adopted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Adopted { path, values, unknown, lacking } = self;
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        let (own, missing) = (unknown.len(), lacking.len());
        write!(f, "adopted {path}: {values} value{}, ", plural(*values))?;
        writeln!(f, "{own} line{} of its own, {missing} of the template's left out", plural(own))?;
        for UnknownLine { line, text, resembles } in unknown {
            write!(f, "  {path}:{line}: {}", printable(text.as_deref().unwrap_or("a line of its own")))?;
            resembles.iter().try_for_each(|like| write!(f, " (resembles `{}`)", printable(like)))?;
            writeln!(f)?;
        }
        let mut shown = lacking.iter().filter(|line| !line.is_empty());
        shown.try_for_each(|line| writeln!(f, "  left out: {}", printable(line)))
    }
}
