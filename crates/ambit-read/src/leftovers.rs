//! The values that promoted words may still hold. Unnoticed, one project's data would reach all the others.

use std::collections::HashSet;
use std::ops::Range;

use ambit_base::diagnostic::quote;
use ambit_base::value::{Path, Step, Value};

use super::Written;
use super::edit::to_template::{may_be_chance, spelled_values, spelling, spellings};

/// Three letters, such as `app` or `log`, stand inside too many other words to tell anything.
const TELLING: usize = 4;

/// Where `text` has `value` whatever stands around it, as `kiln` in `kilnctl`, if that is unlikely to be chance.
pub fn inside_words(text: &str, value: &str) -> Vec<Range<usize>> {
    if may_be_chance(value) || value.chars().count() < TELLING {
        return Vec::new();
    }
    // Beyond ASCII a change of case may change lengths, and the places would be wrong.
    let [text, value] = [text, value].map(str::to_ascii_lowercase);
    text.match_indices(&value).map(|(at, _)| at..at + value.len()).collect()
}

/// Where `text` has `value` in any spelling, or inside a word.
pub fn traces(text: &str, value: &str) -> Vec<Range<usize>> {
    let (mut places, mut inside) = (spellings(text, value), inside_words(text, value));
    inside.retain(|at| !overlaps(&places, at));
    places.extend(inside);
    places
}

pub fn overlaps(places: &[Range<usize>], at: &Range<usize>) -> bool {
    places.iter().any(|place| place.start < at.end && at.start < place.end)
}

/// The strings and numbers of the data at any depth, and the texts of the holes, each once and with how a message
/// calls it. The longest come first, or `kiln` would hide `kilnctl`.
pub fn values(written: &Written) -> Vec<(String, String)> {
    let (tree, mut found) = (&written.trace.tree, Vec::new());
    let mut seen = HashSet::new();
    let mut add = |value: &str, subject: &dyn Fn() -> String| {
        if !value.is_empty() && seen.insert(value.to_owned()) {
            found.push((subject(), value.to_owned()));
        }
    };
    // Of two names for one value, the one that a hole can use helps more.
    for (path, value) in spelled_values(&written.data) {
        add(&value, &|| format!("the value of `{path}`"));
    }
    let mut pending = vec![(Path(Vec::new()), &written.data as &Value)];
    while let Some((path, value)) = pending.pop() {
        if let Some(text) = spelling(value) {
            add(&text, &|| format!("the value of `{path}`"));
        }
        // A tool's own fields, such as `_copier_conf`, are not the project's. Cookiecutter's `__slug` is.
        let is_tools = |step: &Step| matches!(step, Step::Field(name) if name.starts_with('_') && !name.starts_with("__"));
        pending.extend(
            value.parts().filter(|(step, _)| !is_tools(step)).map(|(step, part)| (path.join(step), part)),
        );
    }
    for at in (0..tree.events.len()).filter(|&at| tree.is_hole(at)) {
        let text = tree.text_of(at).trim();
        // `true` and `yes` stand in too many texts to tell anything, and so does mere punctuation.
        if !text.contains(char::is_alphanumeric) || Value::from(text).is_flag() {
            continue;
        }
        let hole = || quote(tree.module.sources.snippet(tree.node(at).span));
        add(text, &|| format!("the print of {}", hole()));
        // `name ~ "ctl"` is compiled to a hole and plain text, so no one hole has all of its print.
        add(whole_words(&tree.text, tree.events[at].range()), &|| format!("a word printed with {}", hole()));
    }
    found.sort_by_key(|(_, value)| std::cmp::Reverse(value.len()));
    found
}

/// The text at `range`, with the letters and digits that touch it.
fn whole_words(text: &str, range: Range<usize>) -> &str {
    fn reach(beside: impl Iterator<Item = char>) -> usize {
        /// Few names are longer. With no limit, a long run of holes would take quadratic time.
        const LONGEST: usize = 64;
        beside.take(LONGEST).take_while(|c| c.is_alphanumeric()).map(char::len_utf8).sum()
    }
    let (before, after) = (reach(text[..range.start].chars().rev()), reach(text[range.end..].chars()));
    text[range.start - before..range.end + after].trim()
}
