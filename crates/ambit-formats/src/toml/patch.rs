//! Patches TOML. A table's lines can be anywhere in the file, so each is edited where it stands.

use std::ops::Range;

use ambit_base::diagnostic::Result;
use ambit_base::source::{indentation, line_end, line_start, next_line};
use ambit_base::value::align::{align, dropped, field_origins};
use ambit_base::value::{Map, Step, Str, Value, json};
use toml_edit::{Document, Item, Table};

use super::write::{self, Moved, check, has_headers, inline, joined, key, section, sections};
use crate::edits::{Comments, Edit, Group, Members, apply, permute, refill};
use crate::json::{member, origins};
use crate::moves::Relocations;
use crate::{Input, respell_integer};

const COMMENTS: Comments = Comments { line: Some("#"), block: None };

pub(crate) fn patch(input: Input, old: &Value, new: &Value) -> Result<String> {
    let (text, document, mut edits) = (input.file.text, super::parse(input)?, Vec::new());
    Patcher { text, document: &document, moves: &Relocations::new(old, new) }.table(
        document.as_table(),
        Names { path: "", dotted: "" },
        old,
        check(new)?,
        &mut edits,
    )?;
    Ok(apply(text, 0..text.len(), edits))
}

#[derive(Clone, Copy)]
struct Patcher<'a> {
    text: &'a str,
    document: &'a Document<&'a str>,
    moves: &'a Relocations<'a>,
}

/// A table's name from the top, and from the header that its lines stand under.
#[derive(Clone, Copy)]
struct Names<'a> {
    path: &'a str,
    dotted: &'a str,
}

fn header(table: &Table) -> Option<usize> {
    table.span().filter(|_| !table.is_implicit() && !table.is_dotted()).map(|span| span.start)
}

/// Where each part of the dotted key or the header at `start` stands.
fn segments(text: &str, start: usize) -> Vec<Range<usize>> {
    let skip = |at: usize, signs: &[char]| text.len() - text[at..].trim_start_matches(signs).len();
    let segment = |at: usize| {
        let length = match text.as_bytes().get(at)? {
            b'"' => json::length(&text[at..])?,
            b'\'' => text[at + 1..].find('\'')? + 2,
            _ => text[at..]
                .find(|c: char| !c.is_alphanumeric() && c != '_' && c != '-')
                .unwrap_or(text.len() - at),
        };
        Some(at..at + length)
    };
    let next = |last: &Range<usize>| {
        let dot = Some(skip(last.end, &[' ', '\t'])).filter(|&at| text[at..].starts_with('.'))?;
        segment(skip(dot + 1, &[' ', '\t']))
    };
    std::iter::successors(segment(skip(start, &[' ', '\t', '['])), next).collect()
}

impl Patcher<'_> {
    /// From the key to the end of the value, for each of a table's lines that stand under one header.
    fn own_lines(&self, table: &Table) -> Vec<Range<usize>> {
        let lines = table.iter().flat_map(|(name, item)| match item {
            Item::Table(inner) if inner.is_dotted() => self.own_lines(inner),
            _ => Vec::from_iter(self.line(table, name)),
        });
        lines.collect()
    }

    fn line(&self, table: &Table, name: &str) -> Option<Range<usize>> {
        let (key, item) = table.get_key_value(name)?;
        let line = line_start(self.text, key.span()?.start);
        Some(line + indentation(self.text, line).len()..item.as_value()?.span()?.end)
    }

    /// The stretches of text that make up a table: a header with its lines, or single dotted lines.
    fn stretches(&self, table: &Table) -> Vec<Range<usize>> {
        let lines = self.own_lines(table);
        let mut all = match header(table) {
            Some(start) => Vec::from([start].map(|start| {
                start..lines.iter().map(|line| line.end).max().unwrap_or(line_end(self.text, start))
            })),
            None => lines,
        };
        self.nested_stretches(table, &mut all);
        all
    }

    fn nested_stretches(&self, table: &Table, all: &mut Vec<Range<usize>>) {
        for (_, item) in table {
            match item {
                Item::Table(inner) if inner.is_dotted() => self.nested_stretches(inner, all),
                Item::Table(inner) => all.extend(self.stretches(inner)),
                Item::ArrayOfTables(tables) => {
                    all.extend(tables.iter().flat_map(|inner| self.stretches(inner)))
                }
                _ => {}
            }
        }
    }

    fn stretches_of(&self, table: &Table, name: &str) -> Vec<Range<usize>> {
        match table.get(name) {
            Some(Item::Table(inner)) => self.stretches(inner),
            Some(Item::ArrayOfTables(tables)) => {
                tables.iter().flat_map(|inner| self.stretches(inner)).collect()
            }
            _ => Vec::from_iter(self.line(table, name)),
        }
    }

    fn is_header(&self, stretch: &Range<usize>) -> bool {
        self.text[stretch.start..].starts_with('[')
    }

    /// The lines from the first of `stretches` to the last, with the comments above.
    fn lines_of(&self, stretches: &[Range<usize>]) -> Range<usize> {
        let start = stretches.iter().map(|stretch| stretch.start).min().unwrap_or(0);
        let end = stretches.iter().map(|stretch| stretch.end).max().unwrap_or(0);
        COMMENTS.above(self.text, line_start(self.text, start), 0)..next_line(self.text, end)
    }

    fn remove(&self, table: &Table, name: &str, edits: &mut Vec<Edit>) {
        for stretch in self.stretches_of(table, name) {
            let mut lines = self.lines_of(std::slice::from_ref(&stretch));
            lines.start -=
                usize::from(self.is_header(&stretch) && self.text[..lines.start].ends_with("\n\n"));
            edits.push(Edit::new(lines, ""));
        }
    }

    /// Gives the member of a table at `item` a new value. Returns false if it needs another form for that.
    fn member(
        &self,
        item: &Item,
        names: Names,
        name: &str,
        [old, new]: [&Value; 2],
        edits: &mut Vec<Edit>,
    ) -> Result<bool> {
        let path = &joined(names.path, name);
        match (item, new) {
            _ if old.is_shared_with(new) => {}
            (Item::Value(_), Value::List(items))
                if !old.is_truthy() && items.iter().any(|item| self.moved_table(None, item).is_some()) =>
            {
                return Ok(false);
            }
            (Item::Value(inner), _) => self.value(inner, old, new, edits)?,
            // A table with no header of its own is there only through what it holds.
            (Item::Table(inner), Value::Map(fields)) if !fields.is_empty() || header(inner).is_some() => {
                let dotted = if inner.is_dotted() { joined(names.dotted, name) } else { String::new() };
                self.table(inner, Names { path, dotted: &dotted }, old, fields, edits)?;
            }
            (Item::ArrayOfTables(tables), Value::List(items)) if has_headers(new) => {
                let tables: Vec<_> = tables.iter().collect();
                let extent = |table: &&Table| {
                    header(table).unwrap_or(0)
                        ..self.stretches(table).iter().map(|stretch| stretch.end).max().unwrap_or(0)
                };
                let (text, members) = (self.text, tables.iter().map(extent).collect());
                Group {
                    text,
                    comments: COMMENTS,
                    members,
                    floor: 0,
                    commas: false,
                    is_list: true,
                    joint: "\n",
                }
                .rewrite(
                    &align(old.items(), items),
                    &mut Tables { patcher: *self, tables, path, old: old.items(), new: items },
                    edits,
                )?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The table that a new member was, if that had a header, with the number of names in that.
    fn moved_table(&self, name: Option<&str>, value: &Value) -> Option<(&Table, usize)> {
        let path = self.moves.peek(name, value)?;
        let table = super::along(self.document, &path).nth(path.0.len() - 1)?.as_table()?;
        let is_alike = matches!(path.0.last(), Some(Step::Field(_))) == name.is_some();
        (is_alike && header(table).is_some())
            .then(|| (table, path.0.iter().filter(|step| matches!(step, Step::Field(_))).count()))
    }

    fn table(
        &self,
        table: &Table,
        names: Names,
        old: &Value,
        new: &Map,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, before) = (self.text, old.as_map().cloned().unwrap_or_default());
        let origins = field_origins(&before, new);
        dropped(origins.iter().copied(), before.len())
            .for_each(|at| self.remove(table, &before.names()[at], edits));
        let has_inline_tables = table.is_dotted() || table.iter().any(|(_, item)| item.is_inline_table());
        let is_line = |value: &Value| !has_headers(value) || has_inline_tables;
        // Lines can change places with lines, and sections with sections.
        let (mut added, mut lines, mut sections_kept) =
            (Vec::<(&Str, &Value)>::new(), Vec::new(), Vec::new());
        for ((name, value), origin) in new.iter().zip(origins) {
            let Some((former, was, item)) = origin
                .and_then(|at| before.entry(at))
                .and_then(|(former, was)| Some((former, was, table.get(former)?)))
            else {
                added.push((name, value));
                continue;
            };
            let mut own = Vec::new();
            if !self.member(item, names, name, [was, value], &mut own)? {
                self.remove(table, former, edits);
                added.push((name, value));
                continue;
            }
            let stretches = self.stretches_of(table, former);
            for stretch in stretches.iter().filter(|_| former != name) {
                let depth =
                    segments(if self.is_header(stretch) { names.path } else { names.dotted }, 0).len();
                own.extend(
                    segments(text, stretch.start)
                        .get(depth)
                        .map(|segment| Edit::new(segment.clone(), key(name))),
                );
            }
            let extent = self.lines_of(&stretches);
            match stretches.iter().filter(|stretch| self.is_header(stretch)).count() {
                0 => {
                    let line =
                        |(name, value): (&Str, &Value)| self.new_line(names, name, value, stretches.first());
                    own.push(Edit::insert(
                        extent.start,
                        String::from_iter(added.extract_if(.., |(_, value)| is_line(value)).map(line)),
                    ));
                    lines.push((extent, own));
                }
                count if count == stretches.len() => sections_kept.push((extent, own)),
                _ => edits.extend(own),
            }
        }
        permute(text, lines, edits);
        permute(text, sections_kept, edits);
        if added.is_empty() {
            return Ok(());
        }

        let last = self.own_lines(table).into_iter().max_by_key(|line| line.end);
        let end = self
            .stretches(table)
            .iter()
            .map(|stretch| next_line(text, stretch.end))
            .max()
            .filter(|_| !names.path.is_empty())
            .unwrap_or(text.len());
        let (own, nested): (Vec<_>, Vec<_>) = added.into_iter().partition(|(_, value)| is_line(value));
        let lines = String::from_iter(
            own.into_iter().map(|(name, value)| self.new_line(names, name, value, last.as_ref())),
        );
        edits.push(match (last, header(table)) {
            _ if lines.is_empty() => Edit::insert(end, ""),
            (Some(line), _) => Edit::insert(next_line(text, line.end), lines),
            (None, _) if names.path.is_empty() => {
                let first =
                    self.first_header(table).map(|start| COMMENTS.above(text, line_start(text, start), 0));
                Edit::insert(first.unwrap_or(text.len()), lines + if first.is_some() { "\n" } else { "" })
            }
            (None, Some(start)) => Edit::insert(next_line(text, start), lines),
            (None, None) => Edit::insert(end, format!("\n[{}]\n{lines}", names.path)),
        });
        edits.extend(
            nested.iter().map(|(name, value)| {
                Edit::insert(end, sections(name, value, &joined(names.path, name), self))
            }),
        );
        Ok(())
    }

    /// A line for a new key, in the style of the line `like`.
    fn new_line(&self, names: Names, name: &str, value: &Value, like: Option<&Range<usize>>) -> String {
        let (indent, like) = like.map_or(("", ""), |line| {
            (
                indentation(self.text, line.start),
                self.text[line.clone()].rsplit("= ").next().unwrap_or_default(),
            )
        });
        let like = if like.starts_with("'''") || like.starts_with("\"\"\"") { "" } else { like };
        let dot = if names.dotted.is_empty() { "" } else { "." };
        format!("{indent}{}{dot}{}\n", names.dotted, write::member(Some(name), value, like, self))
    }

    fn first_header(&self, root: &Table) -> Option<usize> {
        let mut all = Vec::new();
        self.nested_stretches(root, &mut all);
        all.iter().map(|stretch| stretch.start).min()
    }

    fn value(&self, at: &toml_edit::Value, old: &Value, new: &Value, edits: &mut Vec<Edit>) -> Result<()> {
        let (text, range) = (self.text, at.span().unwrap_or_default());
        let children: Option<Vec<_>> = match at {
            toml_edit::Value::Array(items) => items.iter().map(|item| Some((item.span()?, item))).collect(),
            toml_edit::Value::InlineTable(fields) => {
                let is_plain =
                    |item: &&toml_edit::Value| item.as_inline_table().is_none_or(|inner| !inner.is_dotted());
                fields
                    .iter()
                    .map(|(name, item)| {
                        Some((
                            fields.key(name)?.span()?.start..Some(item).filter(is_plain)?.span()?.end,
                            item,
                        ))
                    })
                    .collect()
            }
            _ => None,
        };
        match (children.zip(origins(old, new)), new) {
            _ if old == new => {}
            (Some((children, origins)), _) if children.is_empty() || origins.is_empty() => {
                edits.push(refill(text, range, &inline(new, "", self), COMMENTS))
            }
            (Some((children, origins)), _) => {
                let (members, children) = children.into_iter().unzip();
                let group = Group {
                    text,
                    comments: COMMENTS,
                    members,
                    floor: range.start + 1,
                    commas: true,
                    joint: ", ",
                    is_list: new.as_list().is_some(),
                };
                group.rewrite(
                    &origins,
                    &mut Inline { patcher: *self, members: &group.members, children, old, new },
                    edits,
                )?;
            }
            (None, Value::Str(time)) if at.is_datetime() && super::write::is_time(time) => {
                edits.push(Edit::new(range, time.as_str()))
            }
            (None, _) => {
                let old = &text[range.clone()];
                edits.push(Edit::new(
                    range,
                    new.as_int()
                        .and_then(|n| respell_integer(old, n))
                        .unwrap_or_else(|| inline(new, old, self)),
                ));
            }
        }
        Ok(())
    }
}

impl Moved for Patcher<'_> {
    fn inline(&self, name: Option<&str>, value: &Value) -> Option<String> {
        let path = self.moves.take(name, value)?;
        let (old, mut edits) =
            (super::along(self.document, &path).nth(path.0.len() - 1)?.as_value()?, Vec::new());
        self.value(old, self.moves.old.at(&path.0), value, &mut edits).ok()?;
        Some(apply(self.text, old.span()?, edits))
    }

    fn section(&self, name: Option<&str>, value: &Value, path: &str) -> Option<String> {
        let ((table, depth), mut edits) = (self.moved_table(name, value)?, Vec::new());
        let old = self.moves.old.at(&self.moves.take(name, value)?.0);
        self.table(table, Names { path, dotted: "" }, old, value.as_map()?, &mut edits).ok()?;
        let stretches = self.stretches(table);
        for stretch in &stretches {
            let names = segments(self.text, stretch.start);
            edits.push(Edit::new(names.first()?.start..names.get(depth - 1)?.end, path));
        }
        Some(apply(self.text, self.lines_of(&stretches), edits))
    }
}

struct Tables<'a> {
    patcher: Patcher<'a>,
    tables: Vec<&'a Table>,
    path: &'a str,
    old: &'a [Value],
    new: &'a [Value],
}

impl Members for Tables<'_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let fields = self.new[new].as_map().cloned().unwrap_or_default();
        self.patcher.table(
            self.tables[old],
            Names { path: self.path, dotted: "" },
            &self.old[old],
            &fields,
            edits,
        )
    }

    fn create(&mut self, new: usize, _: &str) -> Result<String> {
        // One table alone does not show how tables are set apart.
        let above = if self.tables.len() == 1 && new > 0 { "\n" } else { "" };
        Ok(above.to_owned() + section(None, &self.new[new], self.path, &self.patcher).trim_end())
    }
}

struct Inline<'a> {
    patcher: Patcher<'a>,
    members: &'a [Range<usize>],
    children: Vec<&'a toml_edit::Value>,
    old: &'a Value,
    new: &'a Value,
}

impl Members for Inline<'_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let ((former, before), (name, after)) = (member(self.old, old), member(self.new, new));
        if let Some(name) = name.filter(|_| name != former) {
            edits.extend(
                segments(self.patcher.text, self.members[old].start)
                    .pop()
                    .map(|segment| Edit::new(segment, key(name))),
            );
        }
        self.patcher.value(self.children[old], before, after, edits)
    }

    fn create(&mut self, new: usize, _: &str) -> Result<String> {
        let (name, value) = member(self.new, new);
        let like =
            self.children.last().and_then(|last| last.span()).map_or("", |span| &self.patcher.text[span]);
        Ok(write::member(name, value, like.get(..1).unwrap_or_default(), &self.patcher))
    }
}
