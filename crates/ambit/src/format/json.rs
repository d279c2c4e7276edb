//! JSON files, with or without comments.

use std::ops::Range;

use super::Input;
use super::edits::{Comments, Edit, Group, Members, apply, refill};
use crate::diagnostic::Result;
use crate::source::indentation;
use crate::stack;
use crate::value::align::{Origins, align};
use crate::value::json::{self, Extent, Flavor, Style, quoted};
use crate::value::{Path, Step, Value};

const COMMENTS: Comments = Comments { line: Some("//"), block: Some(["/*", "*/"]) };

pub(super) fn read(input: Input) -> Result<Value> {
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

fn children(extents: &[Extent], at: usize) -> impl Iterator<Item = usize> {
    let within = move |child: usize| (child < extents[at].next as usize).then_some(child);
    std::iter::successors(within(at + 1), move |&child| within(extents[child].next as usize))
}

fn range(extent: &Extent) -> Range<usize> {
    extent.start as usize..extent.end as usize
}

pub fn locate(extents: &[Extent], mut value: &Value, path: &Path) -> Range<usize> {
    let mut at = 0;
    for step in &path.0 {
        let position = match step {
            Step::Field(name) => value.as_map().and_then(|map| map.position(name)),
            Step::Index(index) => value.as_list().map(|_| *index),
        };
        let Some(child) = position.and_then(|position| children(extents, at).nth(position)) else { break };
        (at, value) = (child, value.step(step));
    }
    range(&extents[at])
}

/// For each member of `new`, the member of `old` that it continues; `None` unless both are lists or both records.
pub fn origins(old: &Value, new: &Value) -> Option<Origins> {
    match (old, new) {
        (Value::List(old), Value::List(new)) => Some(align(&old[..], &new[..])),
        (Value::Map(old), Value::Map(new)) => Some(new.iter().map(|(name, _)| old.position(name)).collect()),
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

pub fn patch(text: &str, extents: &[Extent], old: &Value, new: &Value) -> Result<String> {
    let first = children(extents, 0).next().map(|child| extents[child].member as usize);
    let is_broken = |&first: &usize| text[extents[0].start as usize..first].contains('\n');
    let unit =
        first.map_or(Some("  "), |first| Some(first).filter(is_broken).map(|first| indentation(text, first)));
    let key = extents
        .iter()
        .find(|extent| extent.member < extent.start)
        .map(|extent| &text[extent.member as usize..extent.start as usize]);
    let colon = key
        .and_then(|key| key.get(key.rfind('"')? + 1..))
        .filter(|colon| colon.trim_matches(' ') == ":")
        .unwrap_or(": ");
    let style = Style { indent: unit, colon, comma: if colon == ":" { "," } else { ", " }, ..Style::LINE };
    let mut edits = Vec::new();
    Patcher { text, extents, style }.value(0, old, new, &mut edits)?;
    Ok(apply(text, 0..text.len(), edits))
}

#[derive(Clone, Copy)]
struct Patcher<'a> {
    text: &'a str,
    extents: &'a [Extent],
    /// The file's own.
    style: Style<'a>,
}

struct Children<'a> {
    patcher: Patcher<'a>,
    extents: Vec<usize>,
    old: &'a Value,
    new: &'a Value,
}

impl Patcher<'_> {
    fn value(&self, at: usize, old: &Value, new: &Value, edits: &mut Vec<Edit>) -> Result<()> {
        if old.is_shared_with(new) {
            return Ok(());
        }
        let (whole, extents) = (range(&self.extents[at]), Vec::from_iter(children(self.extents, at)));
        // A file may be one line, and finding its start for each edit would be quadratic.
        let near = self.text.floor_char_boundary(whole.start.saturating_sub(4096));
        let is_near = near == 0 || self.text[near..whole.start].contains('\n');
        let margin = if is_near { indentation(self.text, whole.start) } else { "" };
        match origins(old, new) {
            Some(origins) if origins.is_empty() && extents.is_empty() => {}
            Some(origins) if origins.is_empty() || extents.is_empty() => {
                edits.push(refill(self.text, whole, &self.like(None, new, margin), COMMENTS));
            }
            Some(origins) => {
                let members = extents
                    .iter()
                    .map(|&child| self.extents[child].member as usize..self.extents[child].end as usize)
                    .collect();
                let group = Group {
                    text: self.text,
                    comments: COMMENTS,
                    members,
                    floor: whole.start + 1,
                    commas: true,
                    joint: self.style.comma,
                    drops_comments: old.as_list().is_some(),
                };
                stack::grow(|| {
                    group.rewrite(&origins, &mut Children { patcher: *self, extents, old, new }, edits)
                })?;
            }
            None => edits.push(Edit::new(whole, self.like(None, new, margin))),
        }
        Ok(())
    }

    /// `value`, laid out like the list or record at `sibling` if there is one.
    fn like(&self, sibling: Option<usize>, value: &Value, margin: &str) -> String {
        let Some(sibling) =
            sibling.map(|at| &self.text[range(&self.extents[at])]).filter(|sibling| !sibling.contains('\n'))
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
        self.patcher.value(self.extents[old], member(self.old, old).1, member(self.new, new).1, edits)
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        let (name, value) = member(self.new, new);
        let is_alike = |&at: &usize| {
            member(self.old, at).1.sort() == value.sort()
                && self.patcher.extents[self.extents[at]].next as usize > self.extents[at] + 1
        };
        let sibling = (0..self.extents.len()).rev().take(16).find(is_alike).map(|at| self.extents[at]);
        let key = name.map(|name| quoted(name) + self.patcher.style.colon).unwrap_or_default();
        Ok(key + &self.patcher.like(sibling, value, indent))
    }
}
