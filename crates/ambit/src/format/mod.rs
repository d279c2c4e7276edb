//! Data files: reading them, and patching them so that only changed values change.

mod edits;
mod json;

use std::ops::Range;
use std::str::FromStr;

use crate::Text;
use crate::diagnostic::{Diagnostic, Location, Result};
use crate::limits::Limits;
use crate::options::named;
use crate::source::Named;
use crate::value::json::Extent;
use crate::value::types::{Type, Types};
use crate::value::{Path, Value, diff};

/// The format of a data file.
///
/// ```
/// assert_eq!(ambit::Format::of_path("model.json"), Some(ambit::Format::Json));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// JSON, with or without comments.
    Json,
}

impl Format {
    const NAMES: &[(&str, Format)] = &[("json", Format::Json), ("jsonc", Format::Json)];

    /// The format that the extension of `path` stands for.
    pub fn of_path(path: impl AsRef<std::path::Path>) -> Option<Format> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }

    pub(crate) fn of_content(_text: &str) -> Format {
        Format::Json
    }
}

impl FromStr for Format {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Format> {
        named("format", name, Self::NAMES)
    }
}

/// What the spec expects of the data.
#[derive(Clone, Default)]
pub struct Hints {
    pub types: Types,
    pub root: Type,
}

/// What a format's reader and patcher work from. The text's lines all end in `\n`.
#[derive(Clone, Copy)]
struct Input<'a> {
    file: Named<'a>,
    hints: &'a Hints,
    limits: &'a Limits,
}

impl Input<'_> {
    fn invalid(&self, format: &str, message: impl std::fmt::Display, range: Range<usize>) -> Diagnostic {
        Diagnostic::input(format!("{} is not valid {format}: {message}", self.file.name))
            .at(self.file.at(range))
    }

    fn too_deep(&self, range: Range<usize>) -> Diagnostic {
        crate::limits::exceeded("nesting", self.limits.nesting, "the data nests too deeply")
            .at(self.file.at(range))
    }
}

/// A data file that has been read.
pub struct Document {
    pub format: Format,
    pub value: Value,
    text: Text,
    hints: Hints,
    limits: Limits,
    /// Large JSON files are common, so they are not read again to be patched.
    extents: Vec<Extent>,
}

impl Document {
    pub fn read(text: &Text, format: Format, hints: Hints, limits: &Limits) -> Result<Document> {
        let (value, extents) = read(
            format,
            Input { file: Named { name: text.name(), text: &text.lines(true) }, hints: &hints, limits },
        )?;
        Ok(Document { format, value, text: text.as_data(), hints, limits: *limits, extents })
    }

    fn input<'a>(&'a self, lines: &'a str) -> Input<'a> {
        Input {
            file: Named { name: self.text.name(), text: lines },
            hints: &self.hints,
            limits: &self.limits,
        }
    }

    /// Where the value at `path` stands, or the nearest one around it.
    pub fn locate(&self, path: &Path) -> Option<Location> {
        let lines = self.text.lines(true);
        let range = match self.format {
            Format::Json => json::locate(&self.extents, &self.value, path),
        };
        Some(self.input(&lines).file.at(range))
    }

    /// The file with `new` as its data, and what that file reads back as.
    pub fn patch(&self, new: &Value) -> Result<(Text, Value)> {
        if *new == self.value {
            return Ok((self.text.clone(), new.clone()));
        }
        let lines = self.text.lines(true);
        let patched = match self.format {
            Format::Json => json::patch(&lines, &self.extents, &self.value, new)?,
        };
        let read_back = read_back(self.format, self.input(&patched), new)?;
        Ok((self.text.with_lines(patched, true), read_back))
    }
}

fn read(format: Format, input: Input) -> Result<(Value, Vec<Extent>)> {
    match format {
        Format::Json => json::read(input),
    }
}

/// A new file for `value`, and what it reads back as.
pub fn write(value: &Value, format: Format, _hints: Hints, _limits: &Limits) -> Result<(Text, Value)> {
    match format {
        Format::Json => Ok((Text::new("the output", json::write(value)), value.clone())),
    }
}

/// Nothing is written that does not read as intended.
fn read_back(format: Format, input: Input, intended: &Value) -> Result<Value> {
    let refusal = || {
        Diagnostic::mismatch(format!("cannot make this change to {} without disturbing it", input.file.name))
    };
    let (found, _) = read(format, input).map_err(|error| refusal().note(error.message()))?;
    if found.equivalent(intended) {
        return Ok(found);
    }
    Err(refusal().about(diff::changes(intended, &found, 1).pop().map(|change| change.path)))
}

/// The error for a file that reads back as data which prints another text.
pub fn blurred(intended: &Value, found: &Value) -> Diagnostic {
    let change = diff::changes(intended, found, 1).pop();
    let what = change.as_ref().map_or("the order of its fields".to_owned(), |change| {
        format!("{} as {}", change.old.brief(), change.new.brief())
    });
    Diagnostic::mismatch(format!("this format cannot hold the data as it is: it would misread {what}"))
        .about(change.map(|change| change.path))
}
