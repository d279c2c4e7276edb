//! Values that may have taken in a part of the secret beside them. In `{{ pw }}@{{ host }}`, a password with an `@`
//! would leave its end in `host`, in clear.

use ambit_base::source::{line_end, line_start};
use ambit_base::value::diff::changes;
use ambit_base::value::{Path, Value};
use ambit_read::Compiled;

use super::secrets::{Blanks, has_placeholder};

/// A string that an edit has brought into the data, and what it replaces.
struct Edit {
    path: Path,
    old: String,
    new: String,
}

fn edits(old: &Value, new: &Value) -> Vec<Edit> {
    let mut edits = Vec::new();
    for change in changes(old, new, usize::MAX) {
        change.new.with_leaves(|leaf| {
            let new = leaf.as_str().map_or_else(|| leaf.to_string(), str::to_owned);
            if !new.is_empty() && !has_placeholder(&new) {
                let old = change.old.as_str().unwrap_or_default().to_owned();
                edits.push(Edit { path: change.path.clone(), old, new });
            }
            None
        });
    }
    edits
}

/// The paths of the values in `new` that have gained the text which bounds a secret on their line.
pub fn spilled(template: &Compiled, old: &Value, new: &Value) -> Vec<Path> {
    let Ok(Blanks { printed, spans, .. }) = Blanks::of(template, new) else { return Vec::new() };
    if spans.is_empty() {
        return Vec::new();
    }
    let (edits, mut paths) = (edits(old, new), Vec::new());
    for span in spans {
        let before = &printed[line_start(&printed, span.start)..span.start];
        let after = &printed[span.end..line_end(&printed, span.end).max(span.end)];
        // A bound reaches to the nearest edited value. Its first sign alone would hold each new space after `{{ pw }} note=`.
        let end = edits.iter().filter_map(|one| after.find(&one.new)).min();
        let start = edits.iter().filter_map(|one| Some(before.rfind(&one.new)? + one.new.len())).max();
        let bounds = [
            end.map(|end| (after, &after[..after.ceil_char_boundary(end.max(1))])),
            start.map(|start| (before, &before[before.floor_char_boundary(start.min(before.len() - 1))..])),
        ];
        for (side, bound) in bounds.into_iter().flatten() {
            let gains = |one: &&Edit| {
                side.contains(&one.new) && one.new.matches(bound).count() > one.old.matches(bound).count()
            };
            // An item that only moves brings along what the data has in clear already.
            let is_new = |one: &&Edit| {
                old.find_leaf(&Path::default(), &|_, leaf| leaf.as_str() == Some(&one.new)).is_none()
            };
            paths.extend(edits.iter().filter(gains).filter(is_new).map(|one| one.path.clone()));
        }
    }
    paths
}
