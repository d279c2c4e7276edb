//! The values that a promoted text spells out. Left as words, one project's name would reach all others.

use std::ops::Range;

use ambit_base::value::Value;
use ambit_template::ir::Tree;

use super::places::tag_of;

/// So many holes are tried for one value. Each try compiles the template.
const TRIES: usize = 6;

/// Where `text` has `value` as whole words. `_` parts words here, as it does in `kiln_tests`.
pub fn mentions(text: &str, value: &str) -> Vec<Range<usize>> {
    // A single letter or digit, such as Cookiecutter's `y`, stands in most texts.
    if value.chars().count() < 2 || !value.contains(char::is_alphanumeric) || value.contains('\n') {
        return Vec::new();
    }
    let is_whole = |range: &Range<usize>| {
        !text[..range.start].ends_with(char::is_alphanumeric)
            && !text[range.end..].starts_with(char::is_alphanumeric)
    };
    text.match_indices(value).map(|(at, _)| at..at + value.len()).filter(is_whole).collect()
}

/// Numbers and very short words are more often a coincidence than a copy, so they become no holes.
pub fn may_be_chance(value: &str) -> bool {
    value.chars().count() < 3 || !value.contains(char::is_alphabetic)
}

/// The values that `text` mentions, the longest first, each with the holes that may print it at `pos`, in `file`.
pub fn spelled_in(
    text: &str,
    tree: &Tree,
    data: &Value,
    (pos, file): (usize, u32),
) -> Vec<(String, Vec<String>)> {
    let mut holes = Vec::from_iter((0..tree.events.len()).filter(|&at| tree.is_hole(at)));
    holes.sort_by_key(|&at| (tree.events[at].start as usize).abs_diff(pos));
    let shown = holes
        .into_iter()
        .map(|at| (tree.text_of(at), tree.module.sources.snippet(tag_of(tree, at)).to_owned()));
    let (open, close) = tree.module.delimiters(file).first().copied().unwrap_or_default();
    let blank = if open.is_ascii() { " " } else { "" };
    let fields =
        strings(data).into_iter().map(|(path, value)| (value, [open, blank, &path, blank, close].concat()));
    let mut found = Vec::<(String, Vec<String>)>::new();
    for (value, hole) in
        shown.chain(fields).filter(|(value, _)| !may_be_chance(value) && !mentions(text, value).is_empty())
    {
        match found.iter_mut().find(|(known, _)| known == value) {
            Some((_, holes)) if holes.len() >= TRIES || holes.contains(&hole) => {}
            Some((_, holes)) => holes.push(hole),
            None => found.push((value.to_owned(), vec![hole])),
        }
    }
    found.sort_by_key(|(value, _)| std::cmp::Reverse(value.len()));
    found
}

/// The strings outside lists, with their paths. Names that start with `_` are a tool's own.
pub fn strings(data: &Value) -> Vec<(String, &str)> {
    let (mut pending, mut found) = (vec![(String::new(), data)], Vec::new());
    while let Some((prefix, record)) = pending.pop() {
        for (name, value) in record.as_map().into_iter().flat_map(|fields| fields.iter()) {
            let is_name = name.chars().all(|c| c.is_alphanumeric() || c == '_');
            if !is_name || !name.starts_with(char::is_alphabetic) {
                continue;
            }
            match value.as_str() {
                Some(text) => found.push((format!("{prefix}{name}"), text)),
                None => pending.push((format!("{prefix}{name}."), value)),
            }
        }
    }
    found
}
