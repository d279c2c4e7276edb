//! Tables. The data is one list, `rows`, of records whose names are in the header.

mod patch;

use std::ops::Range;

pub(super) use patch::{patch, write};

use super::{Format, Input};
use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::source::next_line;
use ambit_base::value::types::Type;
use ambit_base::value::{Map, Path, Step, Str, Value, plain_float, plain_integer};

const ROWS: &str = "rows";
const SEPARATORS: [u8; 4] = *b",;\t|";
/// The separator and the header show within so many rows. No title is longer.
const SAMPLE: usize = 50;

struct Cell {
    /// With its quotes.
    range: Range<usize>,
    text: Str,
}

type Row = Vec<Cell>;

pub(super) struct Table<'a> {
    text: &'a str,
    separator: u8,
    /// A blank follows each separator of the header, as in `name, port`. It is then no part of any cell's value.
    is_spaced: bool,
    /// A column with no name is kept, and is not data. Empty if the file is.
    header: Row,
    /// Without the empty ones, which stay where they are.
    rows: Vec<Row>,
    pub value: Value,
}

fn filled(row: &Row) -> usize {
    row.iter().filter(|cell| !cell.text.trim().is_empty()).count()
}

/// The rows from `start` on. An error is the place of a cell whose quotes do not pair up.
fn rows(text: &str, start: usize, separator: u8) -> impl Iterator<Item = Result<Row, usize>> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(&text.as_bytes()[start..]);
    // The reader does not tell where a cell stands, but each has only one way to be spelled.
    reader.into_records().scan(start, move |at, record| {
        *at += text[*at..].len() - text[*at..].trim_start_matches(['\n', '\r']).len();
        let Ok(record) = record else { return Some(Err(*at)) };
        let cell = |value: &str| {
            let spelled = if text[*at..].starts_with('"') { quoted(value) } else { value.to_owned() };
            let range = *at..*at + spelled.len();
            if text.get(range.clone()) != Some(&spelled) {
                return Err(*at);
            }
            *at = text.ceil_char_boundary(range.end + 1);
            Ok(Cell { range, text: value.into() })
        };
        Some(record.iter().map(cell).collect())
    })
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// Whether a spreadsheet would run `text`. With a `'` before it, it shows it instead.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && text.len() > 1
        && Value::number(&text.replace(',', ".")).is_none()
}

/// The position of the header among the first rows: a title above it fills few of its cells.
fn header_of(sample: &[Row]) -> Option<usize> {
    let widest = sample.iter().map(filled).max()?;
    sample.iter().position(|row| 2 * filled(row) > widest)
}

fn separator_of(input: Input) -> Result<u8> {
    let score = |separator: u8| {
        let sample = Vec::from_iter(rows(input.file.text, 0, separator).take(SAMPLE).map_while(Result::ok));
        let table = &sample[header_of(&sample)?..];
        let width = table[0].len();
        (width > 1).then(|| (table.iter().filter(|row| row.len() == width).count(), width))
    };
    let mut scores =
        Vec::from_iter(SEPARATORS.into_iter().filter_map(|separator| Some((score(separator)?, separator))));
    scores.sort_unstable();
    match scores[..] {
        [.., (second, a), (best, b)] if second == best => {
            let [a, b] = [a, b].map(|separator| quote(&char::from(separator).escape_default().to_string()));
            Err(Diagnostic::input(format!(
                "cannot tell whether {a} or {b} sets the cells of {} apart",
                input.file.name
            ))
            .help("say so in a first line, such as `sep=;`"))
        }
        // A sign in a few cells of one column is no separator.
        [.., ((agreeing, _), separator)] if agreeing > 1 || splits_first_row(input, separator) => {
            Ok(separator)
        }
        _ => Ok(b','),
    }
}

/// Whether the very first row has several cells.
fn splits_first_row(input: Input, separator: u8) -> bool {
    rows(input.file.text, 0, separator).next().is_some_and(|row| row.is_ok_and(|row| row.len() > 1))
}

impl<'a> Table<'a> {
    pub(super) fn read(input: Input<'a>, format: Format) -> Result<Table<'a>> {
        let text = input.file.text;
        let (separator, start) = match text.as_bytes() {
            [b's', b'e', b'p', b'=', separator, b'\n', ..] => (*separator, next_line(text, 0)),
            _ if format == Format::Tsv => (b'\t', 0),
            _ => (separator_of(input)?, 0),
        };
        let invalid = |message: &str, at: &Range<usize>| input.invalid("CSV", message, at.clone());
        let all: Result<Vec<_>, _> = rows(text, start, separator).collect();
        let mut rows = all.map_err(|at| invalid("the quotes of this cell do not pair up", &(at..at + 1)))?;
        rows.retain(|row| filled(row) > 0);
        let header = header_of(&rows[..rows.len().min(SAMPLE)])
            .and_then(|at| rows.drain(..=at).next_back())
            .unwrap_or_default();
        let has_blank = |cell: &Cell| text[cell.range.clone()].starts_with(' ');
        let is_spaced = header.len() > 1 && header[1..].iter().all(has_blank);
        for cell in rows.iter_mut().flat_map(|row| &mut row[1..]).filter(|cell| is_spaced && has_blank(cell))
        {
            cell.text = cell.text[1..].into();
        }
        let named =
            Vec::from_iter(header.iter().enumerate().filter(|(_, cell)| !cell.text.trim().is_empty()));
        if let Some((_, cell)) =
            named.first().filter(|_| named.iter().all(|(_, cell)| Value::number(cell.text.trim()).is_some()))
        {
            return Err(invalid("its first row has only numbers, and must name the columns", &cell.range));
        }
        let names =
            Map::from_unique(named.iter().map(|(_, cell)| (cell.text.trim().into(), Value::Null)).collect());
        let names = names.map_err(|at| invalid("two columns have this name", &named[at].1.range))?;
        if let Some(cell) =
            rows.iter().flat_map(|row| row.iter().skip(header.len())).find(|cell| !cell.text.is_empty())
        {
            return Err(invalid("this row has more cells than the header", &cell.range)
                .help("put a cell in quotes if it has the separator in it"));
        }

        let types = &input.hints.types;
        let row_type = types.field(&input.hints.root, ROWS).and_then(|list| types.item(list, 0));
        let column_type = |(name, &(at, _)): (&Str, &(usize, &Cell))| match row_type
            .and_then(|ty| types.field(ty, name))
            .map(|ty| types.resolve(ty))
        {
            Some(ty @ (Type::String | Type::Int | Type::Float | Type::Bool)) => (ty, false),
            // One `007` makes text of its column, so that all its cells are of one kind.
            ty => (
                ty.unwrap_or(&Type::Any),
                rows.iter()
                    .filter_map(|row| row.get(at))
                    .all(|cell| cell.text.is_empty() || number(&cell.text).is_some()),
            ),
        };
        let columns = Vec::from_iter(names.names().iter().zip(&named).map(column_type));
        let record = |row: &Row| {
            let mut fields = names.clone();
            for ((name, (at, _)), (ty, has_numbers)) in names.names().iter().zip(&named).zip(&columns) {
                let text = row.get(*at).map_or("", |cell| &cell.text);
                let text = text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text);
                *fields.slot(name) =
                    number(text).filter(|_| *has_numbers).unwrap_or_else(|| super::untyped(text, ty));
            }
            Value::Map(fields)
        };
        let value = Value::record([(ROWS, rows.iter().map(record).collect())]);
        Ok(Table { text, separator, is_spaced, header, rows, value })
    }

    pub(super) fn locate(&self, path: &Path) -> Range<usize> {
        let row = if let Some(Step::Index(at)) = path.0.get(1) { self.rows.get(*at) } else { None };
        let column =
            self.header.iter().position(|cell| path.0.get(2) == Some(&Step::Field(cell.text.trim().into())));
        row.unwrap_or(&self.header)
            .get(column.unwrap_or(0))
            .map(|cell| cell.range.clone())
            .unwrap_or_default()
    }
}

fn number(text: &str) -> Option<Value> {
    plain_integer(text).or_else(|| plain_float(text))
}
