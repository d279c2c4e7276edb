//! New values that stand where the data keeps secrets, such as the password of a new item. Ambit cannot encrypt them.

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::value::diff::changes;
use ambit_base::value::{Path, Step, Value};
use ambit_read::Compiled;

use super::secrets::{is_placeholder, secrets_in};

fn last_name(path: &Path) -> Option<&Step> {
    path.0.iter().rfind(|step| matches!(step, Step::Field(_)))
}

/// Whether `template` asks for a field by this `name`. Any other is the key of an item.
fn is_named(template: &Compiled, name: &str) -> bool {
    let is_in = |source: &str| {
        source.match_indices(name).any(|(at, _)| {
            source[..at].ends_with(['.', '\'', '"'])
                && !source[at + name.len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_')
        })
    };
    template.module.sources.texts().any(|(_, source)| is_in(source))
}

/// Whether a value at `path` is in a field with the name of the `secret`'s, or is its like in another item.
fn is_like(template: &Compiled, path: &Path, secret: &Path) -> bool {
    let is_alike = |(own, other): (&Step, &Step)| match own {
        Step::Field(name) => own == other || !is_named(template, name),
        _ => matches!(other, Step::Index(_)),
    };
    let is_beside = path.0.len() == secret.0.len() && path.0.first() == secret.0.first();
    last_name(path) == last_name(secret) || is_beside && path.0.iter().zip(&secret.0).all(is_alike)
}

/// The paths of the items and fields that `new` adds to `old`, and that may have a secret in clear.
pub fn exposed(template: &Compiled, old: &Value, new: &Value) -> Vec<Path> {
    let secrets = secrets_in(old);
    if secrets.is_empty() {
        return Vec::new();
    }
    let is_exposed = |path: &Path, leaf: &Value| {
        let has_words =
            leaf.is_truthy() && !matches!(leaf, Value::Bool(_) | Value::Lazy(_)) && !is_placeholder(leaf);
        // An item that is only renamed brings along what the data has in clear already.
        let is_old = |former: &Path, value: &Value| value == leaf && last_name(former) == last_name(path);
        has_words
            && secrets.iter().any(|(secret, _)| is_like(template, path, secret))
            && old.find_leaf(&Path::default(), &is_old).is_none()
    };
    let added = changes(old, new, usize::MAX).into_iter().filter(|change| !change.old.is_truthy());
    added
        .filter(|change| change.new.find_leaf(&change.path, &is_exposed).is_some())
        .map(|change| change.path)
        .collect()
}

/// Fails if `new` adds a value to `old` that may be a secret.
pub fn refuse_exposure(template: &Compiled, old: &Value, new: &Value) -> Result<()> {
    if old.is_shared_with(new) || exposed(template, old, new).is_empty() {
        return Ok(());
    }
    Err(Diagnostic::mismatch("an edit would add a value in clear where the data keeps secrets")
        .help("add it to the data by hand, with `ansible-vault encrypt_string`"))
}
