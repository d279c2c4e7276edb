//! Data files: reading them, and patching them so that only changed values change.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

mod csv;
mod edits;
mod json;
pub mod layers;
mod moves;
mod toml;
mod xml;
mod yaml;

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Location, Result, Warned};
use ambit_base::limits::Limits;
use ambit_base::source::{Named, closed_lines, is_open_ended, line_end, line_start};
use ambit_base::value::PLAIN;
use ambit_base::value::align::align;
use ambit_base::value::ansible::is_template;
use ambit_base::value::json::{Flavor, Outline, spells};
use ambit_base::value::types::{Type, Types};
use ambit_base::value::{Path, Step, Str, Value, diff};

/// The format of a data file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Json,
    Yaml,
    Toml,
    Xml,
    Csv,
    Tsv,
}

impl Format {
    /// Whether the last line of `text` needs a line break. Adding one takes a copy, and large JSON files often lack it.
    pub fn closes(self, text: &str) -> bool {
        self != Format::Json || !text.ends_with(['}', ']'])
    }

    pub fn of_content(text: &str) -> Format {
        let first = text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with('#'))
            .unwrap_or_default();
        let is_json = || ambit_base::value::json::read_literal(text, Flavor::Json).is_some();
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

/// What the spec expects of the data.
#[derive(Clone, Default)]
pub struct Hints {
    pub types: Types,
    pub root: Type,
    /// Strings may be templates, and YAML marks those that are not with `!unsafe`.
    pub is_ansible: bool,
    /// The spec takes its values by name, so several documents are the field `documents`.
    pub needs_record: bool,
    /// The data beneath the file, lowest first, from which a variable may be copied up.
    pub beneath: Vec<layers::Layer>,
    /// The fields that the spec declares to be references.
    pub references: Vec<Str>,
}

/// What a format's reader and patcher work from. The text's lines all end in `\n`.
#[derive(Clone, Copy)]
struct Input<'a> {
    file: Named<'a>,
    hints: &'a Hints,
    limits: &'a Limits,
    /// The file itself lacks the last line break.
    is_open_ended: bool,
}

impl Input<'_> {
    fn invalid(&self, format: &str, message: impl std::fmt::Display, range: Range<usize>) -> Diagnostic {
        let error = Diagnostic::input(format!("{} is not valid {format}: {message}", self.file.name))
            .at(self.file.at(range.clone()));
        // It looks like a blank, and a parser may stumble only on the next line.
        let (text, at) = (self.file.text, self.file.text.floor_char_boundary(range.start));
        let start = line_start(text, line_start(text, at).saturating_sub(1));
        match text[start..line_end(text, at)].find('\u{a0}') {
            Some(found) => error.label(
                self.file.at(start + found..start + found + 2),
                "this is a no-break space, and no blank",
            ),
            None => error,
        }
    }

    fn too_deep(&self, range: Range<usize>) -> Diagnostic {
        ambit_base::limits::exceeded("nesting", self.limits.nesting, "the data nests too deeply")
            .at(self.file.at(range))
    }
}

/// The text of a data file, with `\n` alone at the end of each line. [`Format::closes`] says whether the last has one.
#[derive(Clone, Copy)]
pub struct Contents<'a> {
    pub file: Named<'a>,
    /// The file itself lacks the last line break.
    pub is_open_ended: bool,
}

/// What has been read from a data file. Its methods need the same contents again.
pub struct Document {
    pub format: Format,
    pub value: Value,
    /// It is XMI, whose references follow their targets. So a patched file may read as other data than it was given.
    pub is_linked: bool,
    /// Empty unless it is JSON.
    outline: Outline,
    hints: Hints,
    limits: Limits,
}

impl Document {
    pub fn read(contents: Contents, format: Format, mut hints: Hints, limits: &Limits) -> Result<Document> {
        // Specs that share a file may each declare a reference, and it must be written once.
        hints.references.sort();
        hints.references.dedup();
        let Contents { file, is_open_ended } = contents;
        let input = Input { file, hints: &hints, limits, is_open_ended };
        let (value, outline) = read(format, input)?;
        let is_linked = format == Format::Xml && xml::xmi::is_xmi(input);
        let value = if is_linked { xml::xmi::followed(input, value)? } else { value };
        // Any text at all is a string in YAML.
        if let Some(string) = value.as_str().filter(|_| format == Format::Yaml) {
            if ambit_base::value::ansible::is_encrypted(string) {
                return Err(Diagnostic::input(format!("{} is encrypted", file.name))
                    .help("decrypt it, or encrypt single values with `ansible-vault encrypt_string`"));
            }
            if hints.needs_record && matches!(hints.root, Type::Record(_)) {
                return Err(Diagnostic::input(format!(
                    "{} is not a file of data: it holds one text, and no names with values",
                    file.name
                )));
            }
        }
        Ok(Document { format, value, is_linked, outline, hints, limits: *limits })
    }

    fn input<'a>(&'a self, Contents { file, is_open_ended }: Contents<'a>) -> Input<'a> {
        Input { file, hints: &self.hints, limits: &self.limits, is_open_ended }
    }

    /// Where the value at `path` stands, or the nearest one around it.
    pub fn locate(&self, contents: Contents, path: &Path) -> Option<Location> {
        let input = self.input(contents);
        let range = match self.format {
            Format::Json => json::locate(input.file.text, &self.outline, &self.value, path).value,
            Format::Csv | Format::Tsv => csv::Table::read(input, self.format).ok()?.locate(path),
            Format::Yaml => yaml::locate(&yaml::read(input).ok()?, path),
            Format::Toml => toml::locate(&toml::parse(input).ok()?, path),
            Format::Xml => xml::locate(input, &xml::parse(input).ok()?, path),
        };
        Some(input.file.at(range))
    }

    /// The contents with `new` as their data, and what they read back as. The file's encoding `can_hold` some characters.
    pub fn patch(
        &self,
        contents: Contents,
        new: &Value,
        can_hold: &dyn Fn(char) -> bool,
    ) -> Result<Warned<(String, Value)>> {
        let input = self.input(contents);
        let checked = |patched: String| {
            let file = Named { text: &patched, ..input.file };
            let read_back = read_back(self.format, Input { file, ..input }, new)?;
            Ok(Warned::clean((patched, read_back)))
        };
        match self.format {
            Format::Json => {
                refuse_live_keys(&self.hints, &self.value, new)?;
                checked(json::patch(input.file.text, &self.outline, &self.value, new)?)
            }
            Format::Toml => checked(toml::patch(input, &self.value, new)?),
            Format::Xml if self.is_linked => xml::xmi::patch(input, &self.value, new, can_hold),
            Format::Xml => checked(xml::patch(input, &self.value, new, can_hold)?),
            Format::Csv | Format::Tsv => checked(csv::patch(&csv::Table::read(input, self.format)?, new)?),
            Format::Yaml => {
                let outline = yaml::read(input)?;
                let patched = |block_scalars: bool| {
                    let Warned { value, warnings } = yaml::patch(input, &outline, new, block_scalars)?;
                    Ok(Warned { warnings, ..checked(value)? })
                };
                // A new block scalar would swallow an indented comment that happens to follow it.
                patched(true).or_else(|_: Diagnostic| patched(false))
            }
        }
    }
}

fn read(format: Format, input: Input) -> Result<(Value, Outline)> {
    let value = match format {
        Format::Json => return json::read(input),
        Format::Yaml => yaml::read(input)?.value,
        Format::Csv | Format::Tsv => csv::Table::read(input, format)?.value,
        Format::Toml => toml::read(input)?,
        Format::Xml => xml::read(input)?,
    };
    Ok((value, Outline::default()))
}

/// Whether `file` is well-formed, and has no key twice.
pub fn is_valid(file: Named, format: Format, limits: &Limits) -> bool {
    let file = Named { text: &closed_lines(file.text), ..file };
    read(format, Input { file, hints: &Hints::default(), limits, is_open_ended: false }).is_ok()
}

/// The value of a YAML text that a filter is given.
pub fn read_yaml(text: &str, limits: &Limits) -> Result<Value> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let contents = Contents {
        file: Named { name: "this text", text: &closed_lines(text) },
        is_open_ended: is_open_ended(text),
    };
    Document::read(contents, Format::Yaml, Hints::default(), limits).map(|document| document.value)
}

/// A new file for `value`, and what it reads back as.
pub fn write(value: &Value, format: Format, hints: &Hints, limits: &Limits) -> Result<(String, Value)> {
    let text = match format {
        Format::Json => {
            refuse_live_keys(hints, &Value::Absent, value)?;
            return Ok((json::write(value), value.clone()));
        }
        Format::Yaml => yaml::write(value, hints, limits),
        Format::Csv | Format::Tsv => csv::write(value, format)?,
        Format::Toml => toml::write(value)?,
        Format::Xml => xml::write(value)?,
    };
    let read_back = read_back(
        format,
        Input { file: Named { name: "the output", text: &text }, hints, limits, is_open_ended: false },
        value,
    )?;
    Ok((text, read_back))
}

/// The value of a text in a format that has no types. Text that does not fit its type stays a string, for the type check to point at.
fn untyped(text: &str, ty: &Type) -> Value {
    match (ty, text.trim()) {
        (Type::Int | Type::Float | Type::Bool, "") => Value::Null,
        (Type::Int | Type::Float, number) => Value::number(number).unwrap_or_else(|| text.into()),
        (Type::Bool, "true" | "1") => true.into(),
        (Type::Bool, "false" | "0") => false.into(),
        (Type::Tested { .. }, "false") => false.into(),
        // Jinja would print the boolean as `True`, and the string is as true.
        (Type::Tested { is_printed: false }, "true") => true.into(),
        _ => text.into(),
    }
}

/// The path of the first value that passes `test`, which also gets its depth.
fn first_where(value: &Value, test: &dyn Fn(&Value, usize) -> bool) -> Option<Path> {
    fn search(value: &Value, test: &dyn Fn(&Value, usize) -> bool, path: &mut Vec<Step>) -> bool {
        let is_found = test(value, path.len());
        let mut within = |step: Step, inner: &Value| {
            path.push(step);
            ambit_base::stack::grow(|| search(inner, test, path)) || path.pop().is_none()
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

/// Ansible runs a key as a template when a task loops over it, and only YAML can mark one as text.
fn refuse_live_keys(hints: &Hints, old: &Value, new: &Value) -> Result<()> {
    let is_known = |name: &str| first_where(old, &|value, _| !value.field(name).is_absent()).is_some();
    let has_live_key = |value: &Value, _| {
        value
            .as_map()
            .is_some_and(|fields| fields.names().iter().any(|name| is_template(name) && !is_known(name)))
    };
    match hints.is_ansible.then(|| first_where(new, &has_live_key)).flatten() {
        Some(path) => Err(cannot_hold("JSON", "a key that Ansible would run as a template", path)
            .help("keep these variables in YAML")),
        None => Ok(()),
    }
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
    let (found, _) = read(format, input).map_err(|error| refusal().note(error.message().to_owned()))?;
    let is_untyped = matches!(format, Format::Xml | Format::Csv | Format::Tsv);
    if found.equivalent(intended) || is_untyped && reads_as(intended, &found) {
        return Ok(found);
    }
    Err(refusal().about(diff::changes(intended, &found, 1).pop().map(|change| change.path)))
}

/// Whether `found` is `intended` but for what XML and tables do not mark: the types of scalars, lists
/// of one item or none, and whether a field is empty or missing.
pub fn reads_as(intended: &Value, found: &Value) -> bool {
    let is_blank = |value: &Value| {
        value.is_nothing()
            || value.as_str() == Some("")
            || value.as_list().is_some_and(|list| list.is_empty())
    };
    ambit_base::stack::grow(|| match (intended, found) {
        _ if is_blank(intended) && is_blank(found) => true,
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| reads_as(a, b))
        }
        (Value::List(list), one) => list.len() == 1 && reads_as(&list[0], one),
        (one, Value::List(list)) => list.len() == 1 && reads_as(one, &list[0]),
        (Value::Map(a), Value::Map(b)) => a.iter().chain(b.iter()).all(|(name, _)| {
            reads_as(intended.field(name), found.field(name))
                || name == xml::TEXT && xml::is_mixed(intended, found)
        }),
        (Value::Map(fields), Value::Str(_)) => {
            fields.iter().all(|(name, field)| name == xml::TEXT || is_blank(field))
                && reads_as(intended.field(xml::TEXT), found)
        }
        (_, Value::Map(_)) if intended.as_str().is_some() => reads_as(found, intended),
        _ => intended.equivalent(found) || PLAIN.show(intended) == PLAIN.show(found),
    })
}

/// The path of a record whose keys have another order in `new` than in `old`, and do not have that in `found`.
pub fn lost_order(old: &Value, new: &Value, found: &Value) -> Option<Path> {
    let within = |step: Step, old: &Value| {
        let inner = ambit_base::stack::grow(|| lost_order(old, new.step(&step), found.step(&step)))?;
        Some(Path([vec![step], inner.0].concat()))
    };
    match (old, new, found) {
        _ if old.is_shared_with(new) => None,
        (Value::Map(before), Value::Map(after), Value::Map(now)) => {
            let kept = || after.names().iter().filter(|name| before.get(name).is_some());
            if [before, now].iter().all(|fields| !kept().filter_map(|name| fields.position(name)).is_sorted())
            {
                return Some(Path::default());
            }
            kept().find_map(|name| within(Step::Field(name.clone()), old.field(name)))
        }
        _ => align(old.items(), new.items())
            .into_iter()
            .enumerate()
            .find_map(|(at, origin)| within(Step::Index(at), &old.items()[origin?])),
    }
}

/// The error for a file that reads back as data which prints another text.
pub fn blurred(intended: &Value, found: &Value) -> Diagnostic {
    let change = diff::changes(intended, found, 1).pop();
    let Some(diff::Change { path, old, new }) = change else {
        return Diagnostic::mismatch("the format of the data file cannot hold this order of fields")
            .about(lost_order(found, intended, found))
            .help("keep the order that the file needs, or let the template sort them");
    };
    Diagnostic::mismatch(format!(
        "this format cannot hold the data as it is: it would misread {} as {}",
        old.brief(),
        new.brief()
    ))
    .about(Some(path))
}
