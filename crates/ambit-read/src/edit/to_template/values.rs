//! The values that a promoted text spells out. Left as words, one project's name would reach all others.

use std::borrow::Cow;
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

/// The mentions of `value` that a hole may stand for, outside the places that longer values have `taken`.
pub fn copies<'r>(
    text: &str,
    value: &str,
    taken: impl Iterator<Item = &'r Range<usize>> + Clone,
) -> Vec<Range<usize>> {
    let mut places = mentions(text, value);
    places.retain(|place| {
        !is_reserved(text, place)
            && taken.clone().all(|taken| taken.end <= place.start || place.end <= taken.start)
    });
    places
}

/// A name such as `__main__` or `__FILE__` is its language's own, and the same in every project.
pub fn is_reserved(text: &str, place: &Range<usize>) -> bool {
    text[..place.start].ends_with("__") && text[place.end..].starts_with("__")
}

/// Where `text` has `value` as it is, or as names spell it: `kiln-tools` in `KILN_TOOLS_HOME` or `KilnToolsError`.
pub fn spellings(text: &str, value: &str) -> Vec<Range<usize>> {
    let mut places = mentions(text, value);
    let letters =
        String::from_iter(value.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase));
    if may_be_chance(&letters) || value.contains('\n') {
        return places;
    }
    let words = words_of_names(text);
    for (first, start) in words.iter().enumerate() {
        let (mut rest, mut end) = (&letters[..], start.start);
        for word in &words[first..] {
            let is_joined = matches!(&text[end..word.start], "" | "-" | "_" | "." | " " | "/");
            let mut own = text[word.clone()].chars().flat_map(char::to_lowercase);
            match own.try_fold(rest, |rest, letter| rest.strip_prefix(letter)).filter(|_| is_joined) {
                Some(left) => (rest, end) = (left, word.end),
                None => break,
            }
        }
        if rest.is_empty() && places.iter().all(|place| place.end <= start.start || end <= place.start) {
            places.push(start.start..end);
        }
    }
    places.sort_by_key(|place| place.start);
    places
}

/// The runs of letters and digits, cut where a capital starts a word, as in `myKiln` and `HTTPKiln`.
fn words_of_names(text: &str) -> Vec<Range<usize>> {
    let (mut words, mut last) = (Vec::<Range<usize>>::new(), ' ');
    for (at, c) in text.char_indices() {
        let end = at + c.len_utf8();
        let is_hump =
            c.is_uppercase() && (!last.is_uppercase() || text[end..].starts_with(char::is_lowercase));
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if word.end == at && !is_hump => word.end = end,
            _ => words.push(at..end),
        }
        last = c;
    }
    words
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
        .map(|at| (Cow::from(tree.text_of(at)), tree.module.sources.snippet(tag_of(tree, at)).to_owned()));
    let (open, close) = tree.module.delimiters(file).first().copied().unwrap_or_default();
    let blank = if open.is_ascii() { " " } else { "" };
    let fields = spelled_values(data)
        .into_iter()
        .map(|(path, value)| (value, [open, blank, &path, blank, close].concat()));
    let mut found = Vec::<(String, Vec<String>)>::new();
    for (value, hole) in
        shown.chain(fields).filter(|(value, _)| !may_be_chance(value) && !mentions(text, value).is_empty())
    {
        match found.iter_mut().find(|(known, _)| *known == value) {
            Some((_, holes)) if holes.len() >= TRIES || holes.contains(&hole) => {}
            Some((_, holes)) => holes.push(hole),
            None => found.push((value.into_owned(), vec![hole])),
        }
    }
    found.sort_by_key(|(value, _)| std::cmp::Reverse(value.len()));
    found
}

/// The words by which a text would show `value`. `true` and `null` stand in too many texts to tell anything.
pub fn spelling(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Int(_) | Value::BigInt(_) | Value::Float(_) => Some(value.to_string().into()),
        _ => value.as_str().map(Cow::from),
    }
}

/// The strings and numbers outside lists, with their paths. Names that start with `_` are a tool's own.
pub fn spelled_values(data: &Value) -> Vec<(String, Cow<'_, str>)> {
    let (mut pending, mut found) = (vec![(String::new(), data)], Vec::new());
    while let Some((prefix, record)) = pending.pop() {
        for (name, value) in record.as_map().into_iter().flat_map(|fields| fields.iter()) {
            let is_name = name.chars().all(|c| c.is_alphanumeric() || c == '_');
            if !is_name || !name.starts_with(char::is_alphabetic) {
                continue;
            }
            match spelling(value) {
                Some(text) => found.push((format!("{prefix}{name}"), text)),
                None => pending.push((format!("{prefix}{name}."), value)),
            }
        }
    }
    found
}
