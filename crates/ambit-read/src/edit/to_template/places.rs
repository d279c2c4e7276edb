//! From a range of a print to the ranges of the source that it may have come from.
//!
//! Words are printed as they stand, so their place is known. White space is not, so positions in it
//! are counted from the nearest words on either side.

use std::iter::successors;
use std::ops::Range;

use ambit_base::source::{Span, indentation, is_line_start, line_start, next_line};
use ambit_template::ir::{Node, NodeKind, Tree};

/// So many lines beside the expected one are tried, as lines that hold only tags print nothing.
const TAG_LINES: usize = 12;

pub struct Place {
    pub span: Span,
    /// The indentation of the line beside it: as it is printed, and in the source.
    margins: (String, String),
    starts_line: bool,
}

impl Place {
    /// `text` with the indentation that its lines need in the source.
    pub fn reindent(&self, text: &str) -> String {
        let (printed, source) = &self.margins;
        let reindent = |(at, line): (usize, &str)| match () {
            () if at == 0 && !self.starts_line || line == "\n" => line.to_owned(),
            () if source.len() >= printed.len() => [&source[..source.len() - printed.len()], line].concat(),
            () => line.strip_prefix(&printed[..printed.len() - source.len()]).unwrap_or(line).to_owned(),
        };
        text.split_inclusive('\n').enumerate().map(reindent).collect()
    }
}

/// The likeliest first.
pub fn of(tree: &Tree, range: Range<usize>) -> Vec<Place> {
    if range.is_empty() {
        return after_words(tree, range.start).into_iter().chain(before_words(tree, range.start)).collect();
    }
    let starts = before_words(tree, range.start).into_iter().chain(after_words(tree, range.start));
    let ends = Vec::from_iter(after_words(tree, range.end).into_iter().chain(before_words(tree, range.end)));
    let printed = &tree.text[range.clone()];
    let is_lines = is_line_start(&tree.text, range.start) && printed.ends_with('\n');
    // What prints nothing for this data may print something for other data, so it must stay.
    let may_go = |span: &Span| {
        let is_logic = |node: &Node| match node.kind {
            NodeKind::Text(_) | NodeKind::Hole(_) => false,
            NodeKind::Assign { .. } => true,
            _ => !is_lines,
        };
        let is_inside = |node: &&Node| {
            node.span.file == span.file && span.start < node.span.start && node.span.start < span.end
        };
        tree.module.sources.snippet(*span).matches('\n').count() <= printed.matches('\n').count()
            && !tree.module.nodes.iter().filter(is_inside).any(is_logic)
    };
    let join = |start: Place| {
        let ends =
            ends.iter().filter(|end| end.span.file == start.span.file && end.span.start > start.span.start);
        let spans = ends.map(|end| start.span.to(end.span)).filter(may_go);
        Vec::from_iter(spans.map(|span| Place { span, margins: start.margins.clone(), ..start }))
    };
    starts.flat_map(join).collect()
}

/// Counts from the words before `pos`.
fn after_words(tree: &Tree, pos: usize) -> Vec<Place> {
    let end = tree.text[..pos].trim_ascii_end().len();
    let last = end.checked_sub(1).filter(|&last| !is_amid_value(tree, last, end));
    let Some((last, words)) = last.and_then(|last| Some((last, source_of(tree, last)?))) else {
        return Vec::new();
    };
    let (source, gap, end) = (tree.module.sources.text(words.file), &tree.text[end..pos], words.end as usize);
    let past_blanks =
        |at: usize, most: usize| at + source[at..].bytes().take(most).take_while(is_blank).count();
    let offsets = match gap.matches('\n').count() {
        0 => vec![past_blanks(end, gap.len())],
        breaks => {
            let lines = successors(Some(end), |&at| (at < source.len()).then(|| next_line(&source, at)));
            let column = gap.len() - line_start(gap, gap.len());
            lines.skip(breaks).take(TAG_LINES).map(|line| past_blanks(line, column)).collect()
        }
    };
    places(tree, pos, (last, words), offsets)
}

/// Counts from the words after `pos`.
fn before_words(tree: &Tree, pos: usize) -> Vec<Place> {
    let first = Some(tree.text.len() - tree.text[pos..].trim_ascii_start().len());
    let first = first.filter(|&at| at < tree.text.len() && !(at > 0 && is_amid_value(tree, at - 1, at)));
    let Some((first, words)) = first.and_then(|at| Some((at, source_of(tree, at)?))) else {
        return Vec::new();
    };
    let (source, gap, start) =
        (tree.module.sources.text(words.file), &tree.text[pos..first], words.start as usize);
    let before_blanks =
        |at: usize, most: usize| at - source[..at].bytes().rev().take(most).take_while(is_blank).count();
    let lines =
        successors(Some(line_start(&source, start)), |&at| Some(line_start(&source, at.checked_sub(1)?)));
    let offsets = match (gap.matches('\n').count(), gap.find('\n')) {
        (breaks, _) if is_line_start(&tree.text, pos) => {
            lines.skip(breaks).take(TAG_LINES).chain([before_blanks(start, gap.len())]).collect()
        }
        (breaks, Some(blanks)) => {
            let ends = lines.skip(breaks - 1).take(TAG_LINES).filter_map(|line| line.checked_sub(1));
            ends.map(|end| before_blanks(end, blanks)).collect()
        }
        (_, None) => vec![before_blanks(start, gap.len())],
    };
    places(tree, pos, (first, words), offsets)
}

fn places(tree: &Tree, pos: usize, (printed, words): (usize, Span), offsets: Vec<usize>) -> Vec<Place> {
    let source = tree.module.sources.text(words.file);
    let margins =
        (indentation(&tree.text, printed).to_owned(), indentation(&source, words.start as usize).to_owned());
    let starts_line = is_line_start(&tree.text, pos);
    let place =
        |at: usize| Place { span: Span::new(words.file, at..at), margins: margins.clone(), starts_line };
    offsets.into_iter().filter(|&at| source.is_char_boundary(at)).map(place).collect()
}

fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// Whether one value has words both up to the byte `last` and from `next` on.
fn is_amid_value(tree: &Tree, last: usize, next: usize) -> bool {
    tree.events_around(last).pop().filter(|&at| tree.is_hole(at)).is_some_and(|hole| {
        let Range { start, end } = tree.events[hole].range();
        !tree.text[start..next].trim().is_empty() && !tree.text[next..end].trim().is_empty()
    })
}

/// The source of a byte that is not white space: the same byte, or the whole tag of its hole.
fn source_of(tree: &Tree, pos: usize) -> Option<Span> {
    let at = tree.events_around(pos).pop()?;
    let sources = &tree.module.sources;
    if tree.is_hole(at) {
        return Some(tag_of(tree, at));
    }
    let (node, before) = tree.literal_at(at, pos)?;
    let NodeKind::Text(text) = &node.kind else { return None };
    // The source may have more, such as comments and the marks of verbatim text.
    let mut source = sources.snippet(node.span).bytes().enumerate();
    let mut found = None;
    for byte in text.bytes().filter(|byte| !byte.is_ascii_whitespace()).take(before + 1) {
        found = Some(source.find(|&(_, own)| own == byte)?.0 + node.span.start as usize);
    }
    found.map(|at| Span::new(node.span.file, at..at + 1))
}

/// The source of the hole `at`, with its delimiters. Its node may have only that of the expression.
pub fn tag_of(tree: &Tree, at: usize) -> Span {
    let (span, module) = (tree.node(at).span, tree.module);
    let (source, hole) = (module.sources.text(span.file), span.range());
    let words = &source[hole.clone()];
    let tags = module.delimiters(span.file).into_iter().filter_map(|(open, close)| {
        let start = if words.starts_with(open) { hole.start } else { source[..hole.start].rfind(open)? };
        let end = if words.ends_with(close) {
            hole.end
        } else {
            hole.end + source[hole.end..].find(close)? + close.len()
        };
        (!source[start..hole.start].contains(close)).then_some(start..end)
    });
    Span::new(span.file, tags.min_by_key(Range::len).unwrap_or(hole))
}
