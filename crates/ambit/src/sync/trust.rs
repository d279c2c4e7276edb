//! When a text may not change the data.
//!
//! Both branches of a merge were in step, so their data has all their edits. What only the merged text says is
//! more likely left over from one of them: an item that one branch added still shows what the other has changed.

use ambit_base::diff::changed_lines;
use ambit_base::source::{Named, lines_in};
use ambit_base::value::{Path, Value, diff};
use ambit_read::listing::LISTED;
use ambit_read::{Mode, Share, Shown};

use super::Prefer;
use super::conflict::{self, SETTLE};
use super::found::{Found, State};
use super::read::Reader;
use crate::api::engine::Engine;
use crate::{Diagnostic, Text, Warned};

impl Reader<'_, '_> {
    pub(super) fn distrusts(&self, found: &Found) -> bool {
        found.state == State::Merged && self.settings.prefer != Some(Prefer::Text)
    }

    /// What `engine` is given for `item` by today's data.
    pub(super) fn input_now(&self, engine: &Engine, item: &Value) -> Value {
        self.pair.files.input(&self.pair.shared(engine, self.view), &self.pair.relevant_item(item))
    }

    /// Whether the text looks merged though its record does not, as when one branch's record was chosen:
    /// it has gained a part that the data has gained too, and that part shows another value than the data has.
    pub(super) fn looks_merged(&self, found: &Found, item: &Value) -> bool {
        let current = self.input_now(found.engine, item);
        if current == found.base {
            return false;
        }
        let Ok(Warned { value: shows, .. }) =
            found.engine.parse(&found.text, Some(&found.base), found.mode())
        else {
            return false;
        };
        let in_data = diff::changes(&found.base, &current, LISTED);
        let is_in_data = |change: &diff::Change| {
            in_data.iter().any(|other| other.new == change.new && other.old == change.old)
        };
        let (both, own): (Vec<_>, Vec<_>) =
            diff::changes(&found.base, &shows, LISTED).into_iter().partition(is_in_data);
        if both.is_empty() || own.is_empty() {
            return false;
        }
        let (data, mode) = (&shows, Mode::SYNC);
        let Ok(revised) = found.engine.revise(&found.text, &found.base, data, found.mode()) else {
            return false;
        };
        let shown = found
            .engine
            .annotate(&revised.text, data, Mode { recorded: &revised.overrides, ..mode })
            .unwrap_or_default();
        let showing = |changes: &[diff::Change]| {
            let shows = |part: &&Shown| changes.iter().any(|change| part.path.as_ref() == Some(&change.path));
            Vec::from_iter(shown.iter().filter(shows).map(|part| &part.range))
        };
        let parts = showing(&both);
        showing(&own)
            .iter()
            .any(|value| parts.iter().any(|part| part.start <= value.start && value.end <= part.end))
    }

    /// The error for a text that is not trusted, and would change the value at `place` from `old` to `new`.
    pub(super) fn unexplained(
        &self,
        found: &Found,
        place: &Path,
        old: &Value,
        new: &Value,
    ) -> Option<Diagnostic> {
        let change = diff::changes(old, new, 1).pop().filter(|_| self.settings.prefer.is_none())?;
        let (name, path) = (found.text.name(), Path([&place.0[..], &change.path.0].concat()));
        let data = self.root.show(&self.pair.data);
        let when = if found.known.is_some() { " after a merge" } else { ", and have not been synced before" };
        let error = Diagnostic::mismatch(format!("{name} and {data} disagree about `{path}`{when}"))
            .gist(format!("{name} and {data} disagree{when}"))
            .note(format!("{name} has {}, and {data} has {}", change.new.brief(), change.old.brief()));
        let in_text =
            if place.is_empty() { change.path } else { conflict::path_in_input(self.pair, &change.path) };
        let place = conflict::place_in_text(found.engine, &found.text, &found.shows, &in_text);
        Some(place.into_iter().fold(error, Diagnostic::at).help(SETTLE))
    }

    /// Drops the warnings of lines that today's spec prints and the recorded one did not. Who types those settles a conflict.
    pub(super) fn without_settled(&self, mut parsed: Warned<Value>, found: &Found) -> Warned<Value> {
        if parsed.warnings.is_empty() || std::ptr::eq(found.engine, &self.pair.engine) {
            return parsed;
        }
        let [Ok(old), Ok(new)] = [found.engine, &self.pair.engine].map(|engine| engine.print(&parsed.value))
        else {
            return parsed;
        };
        let typed = found.text.lines(false);
        let unsettled = changed_lines(&new, &typed);
        let is_settled = |number: usize| {
            let Some(line) = lines_in(&typed, 0..typed.len()).nth(number - 1) else { return old != new };
            !unsettled.iter().any(|hunk| {
                hunk.after.start <= line.start && line.start < hunk.after.end.max(hunk.after.start + 1)
            })
        };
        let is_unchanged = parsed.value == found.base;
        parsed.warnings.retain(|warning| {
            let place = warning.location().filter(|place| place.file() == found.text.name());
            !(is_unchanged && place.is_some_and(|place| is_settled(place.line())))
        });
        parsed
    }

    /// How much a text has of the changes to its spec. After a merge, it may be newer than its record.
    pub(super) fn share_of_change(&self, text: &Text, state: State, base: &Value) -> Share {
        match self.engine.template().zip(self.pair.engine.template()) {
            Some((former, new)) if state != State::Untouched && !std::ptr::eq(former, new) => {
                let text = Named { name: text.name(), text: &text.lines(self.engine.closes_lines()) };
                new.share_of_change(former, text, base)
            }
            _ => Share::None,
        }
    }
}
