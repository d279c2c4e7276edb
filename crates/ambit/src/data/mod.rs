//! Data files: reading them, and patching them so that only changed values change.

mod edits;
mod json;
mod toml;
mod xml;
mod yaml;

use std::ops::Range;
use std::str::FromStr;

use crate::Text;
use crate::api::options::named;
use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::limits::Limits;
use crate::base::source::Named;
use crate::value::json::{Flavor, Outline, spells};
use crate::value::types::{Type, Types};
use crate::value::{Path, Step, Value, diff};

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
    /// YAML 1.1, as PyYAML and Ansible read it.
    Yaml,
    /// TOML.
    Toml,
    /// XML, and XMI.
    Xml,
}

impl Format {
    const NAMES: &[(&str, Format)] = &[
        ("json", Format::Json),
        ("jsonc", Format::Json),
        ("yaml", Format::Yaml),
        ("yml", Format::Yaml),
        ("toml", Format::Toml),
        ("xml", Format::Xml),
        ("xmi", Format::Xml),
    ];

    /// The format that the extension of `path` stands for.
    pub fn of_path(path: impl AsRef<std::path::Path>) -> Option<Format> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }

    pub(crate) fn of_content(text: &str) -> Format {
        let first = text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with('#'))
            .unwrap_or_default();
        let is_json = || crate::value::json::read_literal(text, Flavor::Json).is_some();
        let is_toml = || toml_edit::Document::parse(text).is_ok();
        let assigns = first
            .split_once('=')
            .is_some_and(|(key, _)| !key.contains(':') && toml_edit::Key::parse(key.trim()).is_ok());
        let has_quoted_key = first.trim_start_matches(['[', '{', ' ']).starts_with('"') || first == "{";
        match first.as_bytes() {
            [b'<', ..] if !first.starts_with("<<") => Format::Xml,
            [b'/', b'/' | b'*', ..] => Format::Json,
            [b'{', ..] if has_quoted_key => Format::Json,
            _ if is_json() => Format::Json,
            [b'[', ..] if is_toml() => Format::Toml,
            [b'[', ..] if has_quoted_key || first == "[" => Format::Json,
            _ if assigns => Format::Toml,
            _ => Format::Yaml,
        }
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
        crate::base::limits::exceeded("nesting", self.limits.nesting, "the data nests too deeply")
            .at(self.file.at(range))
    }
}

/// A data file that has been read.
pub struct Document {
    pub format: Format,
    pub value: Value,
    text: Text,
    /// Empty unless it is JSON.
    outline: Outline,
    hints: Hints,
    limits: Limits,
}

impl Document {
    pub fn read(text: &Text, format: Format, hints: Hints, limits: &Limits) -> Result<Document> {
        let (value, outline) = read(
            format,
            Input {
                file: Named { name: text.name(), text: &text.lines(closes(text, format)) },
                hints: &hints,
                limits,
            },
        )?;
        Ok(Document { format, value, text: text.as_data(), outline, hints, limits: *limits })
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
        let input = self.input(&lines);
        let range = match self.format {
            Format::Json => json::locate(&lines, &self.outline, &self.value, path),
            Format::Yaml => yaml::locate(&yaml::read(input).ok()?, path),
            Format::Toml => toml::locate(&toml::parse(input).ok()?, path),
            Format::Xml => xml::locate(input, &xml::parse(input).ok()?, path),
        };
        Some(input.file.at(range))
    }

    /// The file with `new` as its data, and what that file reads back as.
    pub fn patch(&self, new: &Value) -> Result<(Text, Value)> {
        if *new == self.value {
            return Ok((self.text.clone(), new.clone()));
        }
        let close = closes(&self.text, self.format);
        let lines = self.text.lines(close);
        let input = self.input(&lines);
        let checked = |patched: String| {
            let read_back = read_back(self.format, self.input(&patched), new)?;
            Ok((self.text.with_lines(patched, close), read_back))
        };
        match self.format {
            Format::Json => checked(json::patch(&lines, &self.outline, &self.value, new)?),
            Format::Toml => checked(toml::patch(input, &self.value, new)?),
            Format::Xml => checked(xml::patch(input, &self.value, new, &|c| self.text.can_hold(c))?),
            Format::Yaml => {
                let outline = yaml::read(input)?;
                // A new block scalar would swallow an indented comment that happens to follow it.
                checked(yaml::patch(&lines, &outline, new, true)?)
                    .or_else(|_| checked(yaml::patch(&lines, &outline, new, false)?))
            }
        }
    }
}

/// Whether the last line needs a line break. Adding one takes a copy, and large JSON files often lack it.
fn closes(text: &Text, format: Format) -> bool {
    format != Format::Json || !text.as_str().ends_with(['}', ']'])
}

fn read(format: Format, input: Input) -> Result<(Value, Outline)> {
    let value = match format {
        Format::Json => return json::read(input),
        Format::Yaml => yaml::read(input)?.swap_remove(0).value,
        Format::Toml => toml::read(input)?,
        Format::Xml => xml::read(input)?,
    };
    Ok((value, Outline::default()))
}

/// A new file for `value`, and what it reads back as.
pub fn write(value: &Value, format: Format, hints: &Hints, limits: &Limits) -> Result<(Text, Value)> {
    const NAME: &str = "the output";
    let text = match format {
        Format::Json => return Ok((Text::new(NAME, json::write(value)), value.clone())),
        Format::Yaml => yaml::write(value),
        Format::Toml => toml::write(value)?,
        Format::Xml => xml::write(value)?,
    };
    let read_back =
        read_back(format, Input { file: Named { name: NAME, text: &text }, hints, limits }, value)?;
    Ok((Text::new(NAME, text), read_back))
}

/// The path of the first value that passes `test`, which also gets its depth.
fn first_where(value: &Value, test: &dyn Fn(&Value, usize) -> bool) -> Option<Path> {
    fn search(value: &Value, test: &dyn Fn(&Value, usize) -> bool, path: &mut Vec<Step>) -> bool {
        let is_found = test(value, path.len());
        let mut within = |step: Step, inner: &Value| {
            path.push(step);
            crate::base::stack::grow(|| search(inner, test, path)) || path.pop().is_none()
        };
        is_found
            || match value {
                Value::Map(fields) => {
                    fields.iter().any(|(name, field)| within(Step::Field(name.clone()), field))
                }
                _ => value.items().iter().enumerate().any(|(at, item)| within(Step::Index(at), item)),
            }
    }
    let mut path = Vec::new();
    search(value, test, &mut path).then_some(Path(path))
}

fn cannot_hold(format: &str, what: &str, path: Path) -> Diagnostic {
    let place = if path.is_empty() { String::new() } else { format!(", at `{path}`") };
    Diagnostic::mismatch(format!("{format} cannot hold {what}{place}")).about(Some(path))
}

/// `new` in the radix that `old` is written in, if that is not ten.
fn respell_integer(old: &str, new: i64) -> Option<String> {
    match old.get(..2).filter(|_| new >= 0)? {
        "0x" if old.contains(char::is_uppercase) => Some(format!("0x{new:X}")),
        "0x" => Some(format!("{new:#x}")),
        "0o" => Some(format!("{new:#o}")),
        "0b" => Some(format!("{new:#b}")),
        _ => None,
    }
}

/// Nothing is written that does not read as intended.
fn read_back(format: Format, input: Input, intended: &Value) -> Result<Value> {
    let refusal = || {
        Diagnostic::mismatch(format!("cannot make this change to {} without disturbing it", input.file.name))
    };
    if format == Format::Json && spells(input.file.text, intended, input.limits.nesting) {
        return Ok(intended.clone());
    }
    let (found, _) = read(format, input).map_err(|error| refusal().note(error.message()))?;
    if found.equivalent(intended) || (format == Format::Xml && xml::reads_as(intended, &found)) {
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
