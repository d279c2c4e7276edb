//! TOML files. `toml_edit` finds the values; the edits are our own, as its tables regroup dotted keys.

mod patch;
mod write;

use std::ops::Range;

pub(super) use patch::patch;
use toml_edit::{Document, Item, TableLike};
pub use write::write;

use super::Input;
use ambit_base::diagnostic::Result;
use ambit_base::value::{Path, Step, Value};

pub(super) fn parse<'a>(input: Input<'a>) -> Result<Document<&'a str>> {
    Document::parse(input.file.text)
        .map_err(|error| input.invalid("TOML", error.message().trim_end(), error.span().unwrap_or_default()))
}

pub(super) fn read(input: Input) -> Result<Value> {
    Ok(table(parse(input)?.as_table(), input.file.text))
}

fn table(table: &dyn TableLike, text: &str) -> Value {
    Value::record(table.iter().map(|(name, field)| (name, item(field, text))))
}

fn item(item: &Item, text: &str) -> Value {
    match item {
        Item::None => Value::Absent,
        Item::Value(inline) => value(inline, text),
        Item::Table(fields) => table(fields, text),
        Item::ArrayOfTables(tables) => tables.iter().map(|fields| table(fields, text)).collect(),
    }
}

fn value(inline: &toml_edit::Value, text: &str) -> Value {
    match inline {
        toml_edit::Value::String(string) => string.value().as_str().into(),
        toml_edit::Value::Integer(n) => Value::Int(*n.value()),
        toml_edit::Value::Float(x) => Value::Float(*x.value()),
        toml_edit::Value::Boolean(b) => Value::Bool(*b.value()),
        toml_edit::Value::Datetime(time) => text[time.span().unwrap_or_default()].into(),
        toml_edit::Value::Array(items) => items.iter().map(|item| value(item, text)).collect(),
        toml_edit::Value::InlineTable(fields) => table(fields, text),
    }
}

pub(super) fn locate(document: &Document<&str>, path: &Path) -> Range<usize> {
    along(document, path).filter_map(Item::span).last().unwrap_or_default()
}

/// The item after each step of `path`, as far as there are any.
fn along<'d>(document: &'d Document<&str>, path: &Path) -> impl Iterator<Item = &'d Item> {
    path.0.iter().scan(document.as_item(), |item, step| {
        *item = match step {
            Step::Field(name) => item.get(name.as_str())?,
            Step::Index(index) => item.get(*index)?,
        };
        Some(*item)
    })
}
