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
    /// With its quotes, and any blanks before them.
    range: Range<usize>,
    text: Str,
    has_quotes: bool,
}

type Row = Vec<Cell>;

pub(super) struct Table<'a> {
    text: &'a str,
    separator: u8,
    /// A blank follows each separator of the header, as in `name, port`. It is then no part of any cell's value.
    is_spaced: bool,
    /// A column with no name is kept, and is not data. Empty if the file is.
    header: Row,
    /// What the data calls each column.
    names: Vec<Str>,
    /// Without the empty ones, which stay where they are.
    rows: Vec<Row>,
    pub value: Value,
}

fn filled(row: &Row) -> usize {
    row.iter().filter(|cell| !cell.text.trim().is_empty()).count()
}

/// The rows from `start` on. An error is the place of a cell whose quotes do not pair up.
fn rows(text: &str, start: usize, separator: u8) -> impl Iterator<Item = Result<Row, usize>> {
    let mut at = start;
    std::iter::from_fn(move || {
        at = text.len() - text[at..].trim_start_matches(['\n', '\r']).len();
        if at == text.len() {
            return None;
        }
        let mut row = Row::new();
        loop {
            let Some(cell) = cell(text, at, separator) else {
                return Some(Err(std::mem::replace(&mut at, text.len())));
            };
            at = cell.range.end;
            row.push(cell);
            if text.as_bytes().get(at) != Some(&separator) {
                return Some(Ok(row));
            }
            at += 1;
        }
    })
}

/// The cell at `start`, unless it begins with a quote that has no partner at its end.
fn cell(text: &str, start: usize, separator: u8) -> Option<Cell> {
    let rest = &text[start..];
    let blanks = rest.bytes().take_while(|&byte| byte == b' ' && byte != separator).count();
    let ends_cell = |byte: u8| [separator, b'\n', b'\r'].contains(&byte);
    match in_quotes(&rest[blanks..]) {
        Some(inside) if rest[blanks + inside.len() + 2..].bytes().next().is_none_or(ends_cell) => {
            let range = start..start + blanks + inside.len() + 2;
            Some(Cell { range, text: inside.replace("\"\"", "\"").into(), has_quotes: true })
        }
        _ if rest.starts_with('"') => None,
        // After a blank, quotes that are not around all of the cell are a part of it, as in ` "Al" Smith`.
        _ => {
            let length = rest.bytes().position(ends_cell).unwrap_or(rest.len());
            Some(Cell { range: start..start + length, text: rest[..length].into(), has_quotes: false })
        }
    }
}

/// What stands between the quote that starts `text` and its partner.
fn in_quotes(text: &str) -> Option<&str> {
    let (inside, mut end) = (text.strip_prefix('"')?, 0);
    loop {
        end += inside[end..].find('"')?;
        if !inside[end + 1..].starts_with('"') {
            return Some(&inside[..end]);
        }
        end += 2;
    }
}

/// Whether a heading is the name of a field but for case and blanks, as `First Name` is `first_name` or `firstName`.
fn is_heading_of(heading: &str, field: &str) -> bool {
    let words = |text: &str| Vec::from_iter(text.split_whitespace().map(str::to_lowercase));
    let (heading, field) = (words(heading), words(field));
    ["", "_"].iter().any(|joint| heading.join(joint) == field.join(joint))
}

/// The name of each column in the data: its heading, or the spec's way to spell that. Otherwise the spec would
/// print blanks, and a new row would add the same columns again.
fn column_names(input: Input, header: &Row, row_type: Option<&Type>) -> Result<Vec<Str>> {
    let mut names = Vec::from_iter(header.iter().map(|cell| Str::from(cell.text.trim())));
    let Some(Type::Record(fields)) = row_type.map(|ty| input.hints.types.resolve(ty)) else {
        return Ok(names);
    };
    for (field, _) in fields.iter() {
        if names.contains(field) {
            continue;
        }
        let is_unread = |name: &Str| !name.is_empty() && fields.iter().all(|(other, _)| other != name);
        let fits = |&at: &usize| is_unread(&names[at]) && is_heading_of(&names[at], field);
        match Vec::from_iter((0..names.len()).filter(fits))[..] {
            [] => {}
            [only] => names[only] = field.clone(),
            [first, second, ..] => {
                let [a, b] = [first, second].map(|at| quote(&names[at]));
                return Err(Diagnostic::input(format!(
                    "cannot tell whether the column {a} or {b} is `{field}`"
                ))
                .at(input.file.at(header[second].range.clone()))
                .help("spell one of them as the field is spelled"));
            }
        }
    }
    Ok(names)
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
            [b's', b'e', b'p', b'=', separator @ ..0x80, b'\n', ..] => (*separator, next_line(text, 0)),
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
            if !cell.has_quotes {
                cell.text = cell.text[1..].into();
            }
        }
        let types = &input.hints.types;
        let row_type = types.field(&input.hints.root, ROWS).and_then(|list| types.item(list, 0));
        let all_names = column_names(input, &header, row_type)?;
        let named =
            Vec::from_iter(header.iter().enumerate().filter(|(_, cell)| !cell.text.trim().is_empty()));
        if let Some((_, cell)) =
            named.first().filter(|_| named.iter().all(|(_, cell)| Value::number(cell.text.trim()).is_some()))
        {
            return Err(invalid("its first row has only numbers, and must name the columns", &cell.range));
        }
        let names =
            Map::from_unique(named.iter().map(|&(at, _)| (all_names[at].clone(), Value::Null)).collect());
        let names = names.map_err(|at| invalid("two columns have this name", &named[at].1.range))?;
        if let Some(cell) =
            rows.iter().flat_map(|row| row.iter().skip(header.len())).find(|cell| !cell.text.is_empty())
        {
            return Err(invalid("this row has more cells than the header", &cell.range)
                .help("put a cell in quotes if it has the separator in it"));
        }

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
        Ok(Table { text, separator, is_spaced, header, names: all_names, rows, value })
    }

    pub(super) fn locate(&self, path: &Path) -> Range<usize> {
        let row = if let Some(Step::Index(at)) = path.0.get(1) { self.rows.get(*at) } else { None };
        let column = self.names.iter().position(|name| path.0.get(2) == Some(&Step::Field(name.clone())));
        row.unwrap_or(&self.header)
            .get(column.unwrap_or(0))
            .map(|cell| cell.range.clone())
            .unwrap_or_default()
    }
}

fn number(text: &str) -> Option<Value> {
    plain_integer(text).or_else(|| plain_float(text))
}
