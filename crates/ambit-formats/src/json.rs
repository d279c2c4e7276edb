//! JSON files, with or without comments.

use std::ops::Range;

use ambit_base::diagnostic::Result;
use ambit_base::source::indentation;
use ambit_base::stack;
use ambit_base::value::align::{Origins, align, field_origins};
use ambit_base::value::json::{self, Extent, Flavor, Outline, Style, quoted};
use ambit_base::value::{Hops, Map, Path, Step, Value, prefetch};

use super::Input;
use super::edits::{Comments, Edit, Group, Members, apply, refill};
use super::moves::{Relocations, reindented};

const COMMENTS: Comments = Comments { line: Some("//"), block: Some(["/*", "*/"]) };

pub(super) fn read(input: Input) -> Result<(Value, Outline)> {
    json::read(input.file.text, Flavor::Json, input.limits.nesting).map_err(|invalid| {
        match invalid.too_deep {
            true => input.too_deep(invalid.range),
            false => input.invalid("JSON", invalid.message, invalid.range),
        }
    })
}

pub fn write(value: &Value) -> String {
    Style::INDENTED.text(value) + "\n"
}

pub fn locate(text: &str, outline: &Outline, mut value: &Value, path: &Path) -> Extent {
    let mut found = outline.root(text);
    for step in &path.0 {
        let position = match step {
            Step::Field(name) => value.as_map().and_then(|map| map.position(name)),
            Step::Index(index) => value.as_list().map(|_| *index),
        };
        let Some(member) = position.and_then(|position| outline.members(text, &found.value).nth(position))
        else {
            break;
        };
        (found, value) = (member, value.step(step));
    }
    found
}

/// For each member of `new`, the member of `old` that it continues; `None` unless both are lists or both records.
pub fn origins(old: &Value, new: &Value) -> Option<Origins> {
    match (old, new) {
        (Value::List(old), Value::List(new)) => Some(align(&old[..], &new[..])),
        (Value::Map(old), Value::Map(new)) => Some(field_origins(old, new)),
        _ => None,
    }
}

/// The name, if it has one, and the value of a member of a list or record.
pub fn member(group: &Value, at: usize) -> (Option<&str>, &Value) {
    match group.as_map() {
        Some(map) => (Some(&map.names()[at]), &map.values()[at]),
        None => (None, &group.items()[at]),
    }
}

pub fn patch(text: &str, outline: &Outline, old: &Value, new: &Value) -> Result<String> {
    let root = outline.root(text).value;
    let first = outline.members(text, &root).next().map(|first| first.member);
    let is_broken = |&first: &usize| text[root.start..first].contains('\n');
    let unit =
        first.map_or(Some("  "), |first| Some(first).filter(is_broken).map(|first| indentation(text, first)));
    let key = outline.first_field(text).map(|field| &text[field.member..field.value.start]);
    let colon = key
        .and_then(|key| key.get(key.rfind('"')? + 1..))
        .filter(|colon| colon.trim_matches(' ') == ":")
        .unwrap_or(": ");
    let style = Style { indent: unit, colon, comma: if colon == ":" { "," } else { ", " }, ..Style::LINE };
    let mut edits = Vec::new();
    Patcher { text, outline, style, moves: &Relocations::new(old, new) }
        .value(&root, old, new, &mut edits)?;
    Ok(apply(text, 0..text.len(), edits))
}

#[derive(Clone, Copy)]
struct Patcher<'a> {
    text: &'a str,
    outline: &'a Outline,
    /// The file's own.
    style: Style<'a>,
    moves: &'a Relocations<'a>,
}

struct Children<'a> {
    patcher: Patcher<'a>,
    /// Where the value of each old member stands.
    values: &'a [Range<usize>],
    members: &'a [Range<usize>],
    old: &'a Value,
    new: &'a Value,
}

impl Patcher<'_> {
    fn value(&self, whole: &Range<usize>, old: &Value, new: &Value, edits: &mut Vec<Edit>) -> Result<()> {
        // Comparing in depth at every level would be quadratic.
        let is_alike = |(old, new): (&Map, &Map)| {
            old.is_shaped_like(new)
                && old.values().iter().zip(new.values()).all(|(old, new)| old.is_shared_with(new))
        };
        if old.is_shared_with(new) || old.as_map().zip(new.as_map()).is_some_and(is_alike) {
            return Ok(());
        }
        let (is_record, count) =
            old.as_map().map_or((false, old.items().len()), |fields| (true, fields.len()));
        let fresh = |start: usize| self.like(None, new, indentation(self.text, start));
        match origins(old, new) {
            Some(origins) if origins.is_empty() && count == 0 => {}
            Some(origins) if origins.is_empty() || count == 0 => {
                edits.push(refill(self.text, whole.clone(), &fresh(whole.start), COMMENTS));
            }
            Some(origins) => {
                let (mut members, mut fields) = (Vec::with_capacity(count), Vec::new());
                for Extent { member, value } in self.outline.members(self.text, whole) {
                    members.push(member..value.end);
                    fields.extend(is_record.then_some(value));
                }
                let group = Group {
                    text: self.text,
                    comments: COMMENTS,
                    members,
                    floor: whole.start + 1,
                    commas: true,
                    joint: self.style.comma,
                    is_list: !is_record,
                };
                let values = if is_record { &fields } else { &group.members };
                stack::grow(|| {
                    group.rewrite(
                        &origins,
                        &mut Children { patcher: *self, values, members: &group.members, old, new },
                        edits,
                    )
                })?;
            }
            None if new.as_list().is_none() && new.as_map().is_none() => {
                edits.push(Edit::new(whole.clone(), new.to_string()))
            }
            None => edits.push(Edit::new(whole.clone(), fresh(whole.start))),
        }
        Ok(())
    }

    /// A new member. If it has moved here, it has the bytes that it had.
    fn member(
        &self,
        name: Option<&str>,
        value: &Value,
        sibling: Option<&Range<usize>>,
        margin: &str,
    ) -> String {
        let key = name.map(|name| quoted(name) + self.style.colon).unwrap_or_default();
        let moved = self.moves.take(name, value).and_then(|path| {
            let (Extent { member, value: range }, mut edits) =
                (locate(self.text, self.outline, self.moves.old, &path), Vec::new());
            self.value(&range, self.moves.old.at(&path.0), value, &mut edits).ok()?;
            let text = reindented(
                &apply(self.text, range.clone(), edits),
                indentation(self.text, member).len(),
                margin,
            );
            Some([COMMENTS.around(self.text, member..range.end, true, margin), key.clone(), text].concat())
        });
        moved.unwrap_or_else(|| key + &self.like(sibling, value, margin))
    }

    /// `value`, laid out like the list or record at `sibling` if there is one.
    fn like(&self, sibling: Option<&Range<usize>>, value: &Value, margin: &str) -> String {
        if self.moves.is_inside(value) {
            let (count, [open, close]) =
                value.as_map().map_or((value.items().len(), ['[', ']']), |fields| (fields.len(), ['{', '}']));
            let inner = [margin, self.style.indent.unwrap_or_default()].concat();
            let members = Vec::from_iter(
                (0..count)
                    .map(|at| member(value, at))
                    .map(|(name, part)| self.member(name, part, None, &inner)),
            );
            return match self.style.indent {
                Some(_) => {
                    format!("{open}\n{inner}{}\n{margin}{close}", members.join(&format!(",\n{inner}")))
                }
                None => format!("{open}{}{close}", members.join(self.style.comma)),
            };
        }
        let Some(sibling) =
            sibling.map(|sibling| &self.text[sibling.clone()]).filter(|sibling| !sibling.contains('\n'))
        else {
            return Style { margin, ..self.style }.text(value);
        };
        let text = Style { indent: None, ..self.style }.text(value);
        let is_padded = sibling[1..].starts_with(' ') && text.len() > 2 && text.starts_with(&sibling[..1]);
        if is_padded {
            format!("{} {} {}", &text[..1], &text[1..text.len() - 1], &text[text.len() - 1..])
        } else {
            text
        }
    }
}

impl Members for Children<'_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let ((former, before), (name, after)) = (member(self.old, old), member(self.new, new));
        if let Some(name) = name.filter(|_| name != former) {
            let start = self.members[old].start;
            let length = json::length(&self.patcher.text[start..]).unwrap_or_default();
            edits.push(Edit::new(start..start + length, quoted(name)));
        }
        self.patcher.value(&self.values[old], before, after, edits)
    }

    fn fetch(&self, old: usize, hops: Hops) {
        if hops == 0 {
            prefetch(std::slice::from_ref(member(self.old, old).1));
        }
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        let (name, value) = member(self.new, new);
        let is_alike = |&at: &usize| {
            let old = member(self.old, at).1;
            old.sort() == value.sort() && matches!(old, Value::List(_) | Value::Map(_)) && old.is_truthy()
        };
        let sibling = (0..self.values.len()).rev().take(16).find(is_alike).map(|at| &self.values[at]);
        Ok(self.patcher.member(name, value, sibling, indent))
    }
}
