//! With `--markers`, a value that both a text and the data have changed stands in the text in all its versions.
//!
//! The data keeps its own, and the record has that too. So taking the text's side is an edit like any other.

use ambit_base::markers;
use ambit_base::value::Value;
use ambit_base::value::merge::{Side, merge_keyed};
use ambit_read::{Cause, Lost, Mode, Revised};

use super::Settings;
use super::found::Found;
use super::pair::Pair;
use crate::{Diagnostic, Result, Text};

/// Whether the conflicts between the values of `found` and the data get markers, and so are no errors.
pub fn are_marked(pair: &Pair, found: &Found, settings: &Settings) -> bool {
    let is_same_spec = std::ptr::eq(found.engine, &pair.engine);
    settings.markers && settings.prefer.is_none() && found.known.is_some() && is_same_spec
}

/// Marks in `draft`, which shows `input`, what `found` disputes, and returns those conflicts.
pub fn mark(
    pair: &Pair,
    found: &Found,
    input: &Value,
    draft: &mut Revised<Text>,
    lost: &mut Vec<Lost>,
) -> Result<Vec<Diagnostic>> {
    let (name, sides) = (found.text.name(), [&found.base, input, &found.shows]);
    let (own, disputed) = merge_keyed(sides, Side::Theirs, &pair.keys);
    let overridden = lost.extract_if(.., |lost| lost.cause == Cause::Outdated).map(|lost| {
        Diagnostic::mismatch(format!("conflict: the data has changed a value that {name} overrides"))
            .quoting_nothing()
            .at(lost.place)
    });
    let changed = disputed.iter().map(|conflict| {
        let path = &conflict.paths[1];
        Diagnostic::mismatch(format!("conflict: `{path}` has changed in both {name} and the data"))
    });
    let conflicts = Vec::from_iter(changed.chain(overridden));
    if conflicts.is_empty() {
        return Ok(conflicts);
    }
    let print = |data: &Value| {
        found.engine.revise(&found.text, &found.base, data, Mode { insists: true, ..found.mode() })
    };
    let (ours, old) = (print(&own)?.text, print(&merge_keyed(sides, Side::Base, &pair.keys).0)?.text);
    draft.marked =
        Some(markers::between(&ours.lines(true), Some(&old.lines(true)), &draft.text.lines(true), "data"));
    Ok(conflicts)
}
