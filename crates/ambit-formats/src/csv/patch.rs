//! Patches tables: cells, rows and columns.

use std::ops::Range;

use ambit_base::diagnostic::Result;
use ambit_base::source::next_line;
use ambit_base::value::PLAIN;
use ambit_base::value::align::align;
use ambit_base::value::{Map, Path, Step, Str, Value};

use super::{Cell, ROWS, Row, Table, is_formula, quoted};
use crate::edits::{Comments, Edit, Group, Members, apply};
use crate::{Format, cannot_hold, first_where};

/// A column of the new table.
struct Column {
    /// Empty for one that is not data.
    name: Str,
    origin: Option<usize>,
    /// All its cells have quotes.
    is_quoted: bool,
}

struct Patcher<'a> {
    table: &'a Table<'a>,
    columns: Vec<Column>,
    old: &'a [Value],
    new: &'a [Value],
}

fn rows_of(value: &Value) -> Result<&[Value]> {
    let misfit = |part: &Value, depth: usize| match depth {
        0 => part.as_map().is_none_or(|fields| fields.names().iter().any(|name| name != ROWS)),
        1 => part.as_list().is_none(),
        2 => part.as_map().is_none(),
        _ => part.as_list().is_some() || part.as_map().is_some(),
    };
    match first_where(value, &misfit) {
        Some(path) if path.0.len() > 2 => Err(cannot_hold("a cell", value.at(&path.0).sort(), path)),
        Some(path) => {
            Err(cannot_hold("a table", "anything but a list of records that is called `rows`", path))
        }
        None => Ok(value.field(ROWS).items()),
    }
}

pub fn write(value: &Value, format: Format) -> Result<String> {
    let separator = if format == Format::Tsv { b'\t' } else { b',' };
    patch(
        &Table {
            text: "",
            separator,
            is_spaced: false,
            header: Vec::new(),
            names: Vec::new(),
            rows: Vec::new(),
            value: Value::Absent,
        },
        value,
    )
}

pub(crate) fn patch(table: &Table, new: &Value) -> Result<String> {
    let (text, old, new) = (table.text, table.value.field(ROWS).items(), rows_of(new)?);
    let origins = align(old, new);
    let (mut patcher, mut edits) =
        (Patcher { table, columns: columns(table, old, new, &origins), old, new }, Vec::new());
    let names = Value::Map(
        patcher.columns.iter().map(|column| (column.name.clone(), Value::Str(column.name.clone()))).collect(),
    );
    let is_named = |column: &Column, at: usize| table.names[at] == column.name;
    let header = patcher.row(&table.header, &names, is_named);
    edits.push(if table.header.is_empty() {
        Edit::insert(text.len(), header + "\n")
    } else {
        Edit::new(extent(&table.header), header)
    });
    if table.rows.is_empty() {
        let end = table.header.last().map_or(text.len(), |cell| next_line(text, cell.range.end));
        (0..new.len())
            .try_for_each(|at| patcher.create(at, "").map(|row| edits.push(Edit::insert(end, row + "\n"))))?;
    } else {
        let (comments, members) =
            (Comments { line: None, block: None }, table.rows.iter().map(extent).collect());
        Group { text, comments, members, floor: 0, commas: false, is_list: true, joint: "\n" }.rewrite(
            &origins,
            &mut patcher,
            &mut edits,
        )?;
    }
    Ok(apply(text, 0..text.len(), edits))
}

fn extent(row: &Row) -> Range<usize> {
    row[0].range.start..row[row.len() - 1].range.end
}

/// The old columns that stay, under their new names, and then those that are added.
fn columns(table: &Table, old: &[Value], new: &[Value], origins: &[Option<usize>]) -> Vec<Column> {
    let names = Map::from_iter(
        new.iter().filter_map(Value::as_map).flat_map(Map::names).map(|name| (name.clone(), Value::Null)),
    );
    let mut added = Vec::from_iter(names.names().iter().filter(|name| !table.names.contains(name)));
    let kept = || origins.iter().zip(new).filter_map(|(origin, row)| Some((&old[(*origin)?], row)));
    let has_quotes = |at: usize| {
        let mut cells =
            table.rows.iter().filter_map(|row| row.get(at)).filter(|cell| !cell.range.is_empty()).peekable();
        cells.peek().is_some() && cells.all(|cell| cell.has_quotes)
    };
    let mut columns = Vec::new();
    for (at, former) in table.names.iter().enumerate() {
        // New rows lack what no text shows, so only a row that stays can tell that a column is gone.
        let stays = former.is_empty() || names.get(former).is_some() || kept().next().is_none();
        let is_renamed = |name: &&Str| kept().all(|(old, new)| old.field(former) == new.field(name));
        let name = if stays {
            Some(former.clone())
        } else {
            added.iter().position(is_renamed).map(|at| added.remove(at).clone())
        };
        columns.extend(name.map(|name| Column { name, origin: Some(at), is_quoted: has_quotes(at) }));
    }
    let is_quoted = !columns.is_empty() && columns.iter().all(|column| column.is_quoted);
    columns.extend(added.into_iter().map(|name| Column { name: name.clone(), origin: None, is_quoted }));
    columns
}

impl Patcher<'_> {
    /// The text of a row with the fields of `new`. The cells of `old` for which `is_same` holds keep their bytes.
    fn row(&self, old: &Row, new: &Value, is_same: impl Fn(&Column, usize) -> bool) -> String {
        let (text, separator) = (self.table.text, char::from(self.table.separator));
        let cell = |(position, column): (usize, &Column)| {
            let before = column.origin.and_then(|at| Some((at, &text[old.get(at)?.range.clone()])));
            if let Some((_, bytes)) = before.filter(|&(at, _)| column.name.is_empty() || is_same(column, at))
            {
                return bytes.to_owned();
            }
            let shown = PLAIN.show(new.field(&column.name));
            let shown = if is_formula(&shown) { format!("'{shown}") } else { shown.into_owned() };
            let had_quotes = before.map_or(column.is_quoted, |(at, _)| old[at].has_quotes);
            // In a single column, any separator could be taken for the table's.
            let splits = |c: char| {
                c == separator
                    || self.columns.len() == 1
                        && u8::try_from(c).is_ok_and(|byte| super::SEPARATORS.contains(&byte))
            };
            if had_quotes || shown.contains(|c| splits(c) || "\"\n\r".contains(c)) {
                // Some readers take a quote after a blank for text, so it goes only where the file has one already.
                let model =
                    column.origin.and_then(|at| old.get(at).or_else(|| self.table.rows.last()?.get(at)));
                let has_blank = |cell: &Cell| cell.has_quotes && text[cell.range.clone()].starts_with(' ');
                [if model.is_some_and(has_blank) { " " } else { "" }, &quoted(&shown)].concat()
            } else if self.table.is_spaced && position > 0 && !shown.is_empty() {
                format!(" {shown}")
            } else {
                shown
            }
        };
        let beyond = old.iter().skip(self.table.header.len()).map(|cell| text[cell.range.clone()].to_owned());
        let mut cells = Vec::from_iter(self.columns.iter().enumerate().map(cell).chain(beyond));
        // A row that left out its last cells still does.
        while !old.is_empty()
            && old.len() < self.table.header.len()
            && cells.len() > old.len()
            && cells.pop_if(|cell| cell.is_empty()).is_some()
        {}
        cells.join(&separator.to_string())
    }

    fn require_content(&self, at: usize) -> Result<()> {
        let is_empty = |column: &Column| PLAIN.show(self.new[at].field(&column.name)).trim().is_empty();
        match self.columns.iter().all(is_empty) {
            true => Err(cannot_hold(
                "a table",
                "a row with nothing in it",
                Path(vec![Step::Field(ROWS.into()), Step::Index(at)]),
            )),
            false => Ok(()),
        }
    }
}

impl Members for Patcher<'_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let (row, before, after, names) =
            (&self.table.rows[old], &self.old[old], &self.new[new], &self.table.names);
        if !before.is_shared_with(after) || self.columns.len() != names.len() {
            let is_same = |column: &Column, at: usize| before.field(&names[at]) == after.field(&column.name);
            edits.push(Edit::new(extent(row), self.row(row, after, is_same)));
        }
        Ok(())
    }

    fn create(&mut self, new: usize, _: &str) -> Result<String> {
        self.require_content(new).map(|()| self.row(&Row::new(), &self.new[new], |_, _| false))
    }
}
