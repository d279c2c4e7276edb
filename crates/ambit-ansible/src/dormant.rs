//! Secrets that the template can print, and does not print from today's data.
//!
//! The text may have been deployed while their branch was on. Nothing then stands for them in the print, and a loop
//! whose lines have no word of their own would take such a line for a new item.

use ambit_base::diff::words;
use ambit_base::stack;
use ambit_base::value::Value;
use ambit_base::value::ansible::{FILE_VARIABLE, SECRET_MARK};
use ambit_read::Compiled;
use foldhash::HashSet;

use super::secrets::has_placeholder;

/// The words with which the template begins those of its lines that have no secret.
pub struct Openings(HashSet<String>);

/// Adds the name of each field in `value` whose secret is not `printed`.
fn unprinted<'a>(name: &'a str, value: &'a Value, printed: &str, names: &mut HashSet<&'a str>) {
    if value.as_str().is_some_and(|word| has_placeholder(word) && !printed.contains(word)) {
        names.insert(name);
    }
    for item in value.items() {
        stack::grow(|| unprinted(name, item, printed, names));
    }
    for (name, field) in value.as_map().into_iter().flat_map(|fields| fields.iter()) {
        stack::grow(|| unprinted(name, field, printed, names));
    }
}

fn first_word(line: &str) -> Option<&str> {
    words(line).into_iter().find(|word| word.starts_with(char::is_alphanumeric))
}

impl Openings {
    /// `None` if the template names no secret of `data` that is not `printed`.
    pub fn of(template: &Compiled, data: &Value, printed: &str) -> Option<Openings> {
        let mut names = HashSet::default();
        unprinted("", data, printed, &mut names);
        if template.module.encrypted_file.is_some()
            && !printed.contains(&[SECRET_MARK, FILE_VARIABLE].concat())
        {
            names.extend(["lookup", "query", "q"]);
        }
        let lines = template.module.sources.texts().flat_map(|(_, source)| source.lines());
        let (secret, plain): (Vec<_>, Vec<_>) =
            lines.partition(|line| words(line).iter().any(|word| names.contains(word)));
        let opening = |line: &&str| first_word(line.split('{').next()?).map(str::to_owned);
        let taken = HashSet::from_iter(secret.iter().filter_map(opening));
        let own = plain.iter().filter_map(opening).filter(|word| !taken.contains(word));
        (!secret.is_empty()).then(|| Openings(own.collect()))
    }

    /// Whether `line` has no word, or begins as one of the template's that has no secret.
    pub fn identify(&self, line: &str) -> bool {
        first_word(line).is_none_or(|word| self.0.contains(word))
    }
}
