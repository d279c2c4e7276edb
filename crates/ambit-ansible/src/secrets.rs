//! Encrypted values. Ambit has no password, so a template prints a placeholder for each.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, Words};
use ambit_base::diff::{Hunk, Placing, changed_lines, hunks, starts, words};
use ambit_base::source::into_unix_lines;
pub use ambit_base::value::ansible::is_placeholder;
use ambit_base::value::ansible::{self, SECRET_MARK, is_encrypted, is_template, placeholder_parts};
use ambit_base::value::{Failure, Path, Str, Thunk, Value, diff};
use ambit_read::Compiled;
use ambit_read::listing::LISTED;
use foldhash::HashSet;

use super::Templar;

/// A shorter word that is made from a secret could also be a part of the text, so it stands in for nothing.
pub const DISTINCT: usize = 6;

pub fn has_placeholder(text: &str) -> bool {
    text.contains(SECRET_MARK)
}

/// Whether there is a placeholder anywhere in `value`.
pub fn holds_secret(value: &Value) -> bool {
    value.map_leaves(&mut |leaf| if is_placeholder(leaf) { Err(()) } else { Ok(None) }).is_err()
}

/// The placeholders in `value`, with their paths.
pub fn secrets_in(value: &Value) -> Vec<(Path, &Value)> {
    let (mut found, mut pending) = (Vec::new(), vec![(Path::default(), value)]);
    while let Some((path, value)) = pending.pop() {
        let parts = value.parts().filter(|(_, part)| !part.is_leaf() || is_placeholder(part));
        pending.extend(parts.map(|(step, part)| (path.join(step), part)));
        found.extend(is_placeholder(value).then_some((path, value)));
    }
    found
}

pub fn placeholder(thunk: &Thunk) -> Option<Str> {
    let Some(Err(Failure::Secret(ciphertext))) = thunk.outcome.get() else { return None };
    Some(ansible::placeholder(&thunk.variable, ciphertext, &thunk.source).into())
}

pub fn in_clear(path: &Path) -> Diagnostic {
    Diagnostic::mismatch(format!("this edit would put a secret into `{path}` in clear"))
        .gist("this edit would put a secret into the data in clear")
        .help("change it with `ansible-vault encrypt_string`")
}

/// Whether the data could take `change` only by writing a secret in clear.
pub fn exposes_secret(change: &diff::Change) -> bool {
    is_placeholder(&change.old) && !change.new.is_absent() && !is_placeholder(&change.new)
}

/// `old` with each secret that `new` has replaced. A text cannot tell which of the two it has.
pub fn with_renewed_secrets(old: &Value, new: &Value) -> Value {
    let renewals = Vec::from_iter(
        diff::changes(old, new, LISTED)
            .into_iter()
            .filter(|one| is_placeholder(&one.old) && is_placeholder(&one.new)),
    );
    old.with_leaves(|leaf| renewals.iter().find(|one| one.old == *leaf).map(|one| one.new.clone()))
}

/// `data` with placeholders that start, end and measure otherwise. What changes with them is made from a secret.
pub fn with_other_placeholders(data: &Value) -> Value {
    data.with_leaves(|leaf| {
        let word = leaf.as_str().filter(|word| placeholder_parts(word).is_some())?;
        Some(format!("xyz{word}xyz").into())
    })
}

/// Whether `template` has a secret by itself, whatever its variables are.
pub fn looks_up_secret(template: &Compiled) -> bool {
    template.module.encrypted_file.is_some() || template.module.has_foreign_lookup
}

impl Templar {
    /// Whether a secret can come out of the variables with these `names`, or else out of any.
    ///
    /// No condition is worked out. A branch that is off today may have been on when the text was deployed.
    pub fn reaches_secret(&self, raw: &Value, names: Option<&[Str]>) -> bool {
        let all = raw.as_map().map_or(&[][..], |variables| variables.names());
        let (mut pending, mut seen) = (names.unwrap_or(all).to_vec(), HashSet::default());
        while let Some(name) = pending.pop() {
            if !seen.insert(name.clone()) {
                continue;
            }
            let found = raw.field(&name).map_leaves(&mut |leaf| {
                let Value::Str(source) = leaf else { return Ok(None) };
                if is_encrypted(source) {
                    return Err(());
                }
                if is_template(source)
                    && let Ok(template) = self.compiled(source)
                {
                    if looks_up_secret(&template) {
                        return Err(());
                    }
                    pending.extend(template.fields_read().unwrap_or_else(|| all.to_vec()));
                }
                Ok(None)
            });
            if found.is_err() {
                return true;
            }
        }
        false
    }
}

/// The length of the Base64 padding that `text` starts with. It depends on the secret's length, so it is a part of it.
pub fn padding(text: &str) -> usize {
    let rest = text.trim_start_matches('=');
    if rest.starts_with(char::is_alphanumeric) { 0 } else { text.len() - rest.len() }
}

/// The words of a print that are placeholders, or are made from them.
#[derive(Default)]
pub struct Blanks {
    pub printed: String,
    pub spans: Vec<Range<usize>>,
    variables: Vec<String>,
}

impl Blanks {
    /// A second print, with other placeholders, shows what is made from them.
    pub fn of(template: &Compiled, data: &Value) -> Result<Blanks> {
        let mut variables = Vec::new();
        data.with_leaves(|leaf| {
            variables.push(format!("`{}`", placeholder_parts(leaf.as_str()?)?.0));
            None
        });
        if variables.is_empty() && template.module.encrypted_file.is_none() {
            return Ok(Blanks::default());
        }
        variables.sort();
        variables.dedup();
        let print = |data| template.print(data).map(into_unix_lines);
        let (Ok(printed), Ok(other)) = (print(data), print(&with_other_placeholders(data))) else {
            return Err(Diagnostic::mismatch(
                "cannot tell where the text has its secrets, as the data does not print",
            )
            .help(Words::apart("printing the data says why", "`ambit print` says why")));
        };
        // Those of files are constants, so both prints have them alike.
        let other = other.replace(SECRET_MARK, &format!("xyz{SECRET_MARK}"));
        let mut spans = Vec::new();
        for Hunk { before, after } in changed_lines(&printed, &other) {
            let ours = words(&printed[before.clone()]);
            let starts = starts(&ours, before.start);
            for hunk in hunks(&ours, &words(&other[after]), Placing::Joined) {
                spans.push(starts[hunk.before.start]..starts[hunk.before.end]);
            }
        }
        spans.retain(|span| !span.is_empty());
        for span in spans.iter_mut().filter(|span| !has_placeholder(&printed[(*span).clone()])) {
            span.end += padding(&printed[span.end..]);
        }
        Ok(Blanks { printed, spans, variables })
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.spans.iter().map(|span| &self.printed[span.clone()])
    }

    /// What a message calls the secret behind `word`.
    pub fn name(&self, word: &str) -> String {
        placeholder_parts(word).map_or_else(|| self.variables.join(" or "), |(name, _)| format!("`{name}`"))
    }
}
