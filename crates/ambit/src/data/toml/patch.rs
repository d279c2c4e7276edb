//! Patches TOML. A table's lines can be anywhere in the file, so each is edited where it stands.

use std::ops::Range;

use toml_edit::{Item, Table};

use super::write::{body, check, has_headers, inline, joined, key, sections};
use crate::base::diagnostic::Result;
use crate::base::source::{indentation, line_end, line_start, next_line};
use crate::data::edits::{Comments, Edit, Group, Members, apply, refill};
use crate::data::json::{member, origins};
use crate::data::{Input, respell_integer};
use crate::value::align::align;
use crate::value::{Map, Value};

const COMMENTS: Comments = Comments { line: Some("#"), block: None };

pub(in crate::data) fn patch(input: Input, old: &Value, new: &Value) -> Result<String> {
    let (text, document, mut edits) = (input.file.text, super::parse(input)?, Vec::new());
    Patcher { text }.table(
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

    fn remove(&self, table: &Table, name: &str, edits: &mut Vec<Edit>) {
        let stretches = match table.get(name) {
            Some(Item::Table(inner)) => self.stretches(inner),
            Some(Item::ArrayOfTables(tables)) => {
                tables.iter().flat_map(|inner| self.stretches(inner)).collect()
            }
            _ => Vec::from_iter(self.line(table, name)),
        };
        for stretch in stretches {
            let mut start = line_start(self.text, stretch.start);
            if self.text[stretch.start..].starts_with('[') {
                start = COMMENTS.above(self.text, start, 0);
                start -= usize::from(self.text[..start].ends_with("\n\n"));
            }
            edits.push(Edit::new(start..next_line(self.text, stretch.end), ""));
        }
    }

    fn table(
        &self,
        table: &Table,
        names: Names,
        old: &Value,
        new: &Map,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, mut added) = (self.text, Vec::new());
        table
            .iter()
            .filter(|(name, _)| new.get(name).is_none())
            .for_each(|(name, _)| self.remove(table, name, edits));
        for (name, value) in new.iter().filter(|(name, value)| !old.field(name).is_shared_with(value)) {
            let path = joined(names.path, name);
            match (table.get(name), value) {
                (Some(Item::Value(inner)), _) => self.value(inner, old.field(name), value, edits)?,
                // A table with no header of its own is there only through what it holds.
                (Some(Item::Table(inner)), Value::Map(fields))
                    if !fields.is_empty() || header(inner).is_some() =>
                {
                    let dotted = if inner.is_dotted() { joined(names.dotted, name) } else { String::new() };
                    self.table(
                        inner,
                        Names { path: &path, dotted: &dotted },
                        old.field(name),
                        fields,
                        edits,
                    )?;
                }
                (Some(Item::ArrayOfTables(tables)), Value::List(items)) if has_headers(value) => {
                    let tables: Vec<_> = tables.iter().collect();
                    let extent = |table: &&Table| {
                        header(table).unwrap_or(0)
                            ..self.stretches(table).iter().map(|stretch| stretch.end).max().unwrap_or(0)
                    };
                    let group = Group {
                        text,
                        comments: COMMENTS,
                        members: tables.iter().map(extent).collect(),
                        floor: 0,
                        commas: false,
                        joint: "\n",
                        drops_comments: true,
                    };
                    let (old, origins) = (old.field(name).items(), align(old.field(name).items(), items));
                    group.rewrite(
                        &origins,
                        &mut Tables { patcher: *self, tables, path: &path, old, new: items },
                        edits,
                    )?;
                }
                _ => {
                    self.remove(table, name, edits);
                    added.push((name, value, path));
                }
            }
        }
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
        let has_inline_tables = table.is_dotted() || table.iter().any(|(_, item)| item.is_inline_table());
        let (nested, own): (Vec<_>, Vec<_>) =
            added.into_iter().partition(|(_, value, _)| has_headers(value) && !has_inline_tables);
        let (indent, like) = last.as_ref().map_or(("", ""), |line| {
            (indentation(text, line.start), text[line.clone()].rsplit("= ").next().unwrap_or_default())
        });
        let like = if like.starts_with("'''") || like.starts_with("\"\"\"") { "" } else { like };
        let lines: String = own
            .iter()
            .map(|(name, value, _)| {
                format!("{indent}{} = {}\n", joined(names.dotted, name), inline(value, like))
            })
            .collect();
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
        edits.extend(nested.iter().map(|(_, value, path)| Edit::insert(end, sections(value, path))));
        Ok(())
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
                edits.push(refill(text, range, &inline(new, ""), COMMENTS))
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
                    drops_comments: new.as_list().is_some(),
                };
                group.rewrite(&origins, &mut Inline { patcher: *self, children, old, new }, edits)?;
            }
            (None, Value::Str(time)) if at.is_datetime() && time.parse::<toml_edit::Datetime>().is_ok() => {
                edits.push(Edit::new(range, time.as_str()))
            }
            (None, _) => {
                let old = &text[range.clone()];
                edits.push(Edit::new(
                    range,
                    new.as_int().and_then(|n| respell_integer(old, n)).unwrap_or_else(|| inline(new, old)),
                ));
            }
        }
        Ok(())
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
        let lines = body(&self.new[new].as_map().cloned().unwrap_or_default(), self.path);
        // One table alone does not show how tables are set apart.
        let above = if self.tables.len() == 1 && new > 0 { "\n" } else { "" };
        Ok(format!("{above}[[{}]]\n{lines}", self.path).trim_end().to_owned())
    }
}

struct Inline<'a> {
    patcher: Patcher<'a>,
    children: Vec<&'a toml_edit::Value>,
    old: &'a Value,
    new: &'a Value,
}

impl Members for Inline<'_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        self.patcher.value(self.children[old], member(self.old, old).1, member(self.new, new).1, edits)
    }

    fn create(&mut self, new: usize, _: &str) -> Result<String> {
        let (name, value) = member(self.new, new);
        let like =
            self.children.last().and_then(|last| last.span()).map_or("", |span| &self.patcher.text[span]);
        Ok(name.map(|name| key(name) + " = ").unwrap_or_default()
            + &inline(value, like.get(..1).unwrap_or_default()))
    }
}
