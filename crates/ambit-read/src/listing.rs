//! Lists the edits of a text, each with its home.

use std::ops::Range;

use ambit_base::diagnostic::{Location, Result};
use ambit_base::diff::{Hunk, changed_lines};
use ambit_base::source::{Named, trimmed, whole_lines};
use ambit_base::value::{Value, diff};

use super::edit::explain::why_kept;
use super::edit::overrides::{self, Override};
use super::edit::{Shifts, Side, meet};
use super::{Compiled, Mode, Shown, Why};

/// So many changed values are listed for one text. Finding the place of each takes a pass over it.
pub const LISTED: usize = 1000;

/// So many differences are enough to tell one reading from another.
const DIFFERENCES: usize = 4;

pub struct Listed {
    /// Where it is in the text.
    pub range: Range<usize>,
    /// For a new override, why the data does not take it.
    pub why: Option<Why>,
    pub change: Change,
    /// For a change to the data on the lines that are explained: how the next best reading differs, and why it has lost.
    pub runner_up: Option<(Vec<diff::Change>, &'static str)>,
    pub template: Option<Location>,
}

pub enum Change {
    Data(diff::Change),
    /// The lines that the template prints, and those that stand for them.
    Text {
        old: String,
        new: String,
    },
}

impl Compiled {
    /// What was done to `text` since it showed `base`, and its older overrides; in the order of the text.
    pub fn edits(&self, text: Named, base: &Value, mode: Mode) -> Result<Vec<Listed>> {
        let (cx, sources) = (self.module.context(), &self.module.sources);
        let old = self.trace_of_old(&cx, base)?;
        let reading = self.driver(&cx, text, base, &old, mode).read()?;
        let (data, clean, to_typed) =
            (&reading.data.globals[0], &*reading.tree.text, overrides::shifts(&reading.overrides));
        let hunks =
            changed_lines(&old.tree.text, clean).into_iter().map(|Hunk { before, after }| (before, after));
        let (to_clean, changes) = (Shifts(hunks.collect()), diff::changes(base, data, LISTED));
        let mut listed = Vec::new();
        if !changes.is_empty() {
            let is_edited = |range: &Range<usize>| to_clean.0.iter().any(|(_, lines)| meet(lines, range));
            let now = self.shown(&reading.tree, &self.trace_of_old(&cx, data)?.tree, data);
            let moved = |shown: Shown| Shown { range: to_clean.range(shown.range), ..shown };
            let before = Vec::from_iter(self.shown(&old.tree, &old.tree, base).into_iter().map(moved));
            for change in changes {
                let places =
                    Shown::nearest(if change.new.is_absent() { &before } else { &now }, &change.path);
                let place = places.iter().find(|shown| is_edited(&shown.range)).or(places.first());
                let first_edit = || to_clean.0.first().map_or(0, |(_, lines)| lines.start);
                let words = |range: Range<usize>| {
                    Some(trimmed(clean, range.clone())).filter(|words| !words.is_empty()).unwrap_or(range)
                };
                let at = place.map_or_else(first_edit, |shown| words(shown.range.clone()).start);
                let at = reading.typed_at(at, &to_typed);
                let template = place.map(|shown| sources.at(shown.span));
                let runner_up = reading
                    .runner_up
                    .as_ref()
                    .map(|next| (diff::changes(data, &next.data, DIFFERENCES), next.fault));
                listed.push(Listed {
                    range: at..at,
                    why: None,
                    change: Change::Data(change),
                    runner_up,
                    template,
                });
            }
        }
        let own = Vec::from_iter(
            reading.overrides.iter().filter(|one| !one.is_layout(&self.module.syntax, clean, text.text)),
        );
        let to_printed = to_clean.reversed();
        for group in overrides::groups(&own, clean, text.text) {
            let (first, last): (&Override, &Override) = (group[0], group[group.len() - 1]);
            let (mut old_lines, mut new_lines) =
                (first.clean.start..last.clean.end, first.typed.start..last.typed.end);
            if !first.adds_lines(text.text) && !clean[old_lines.clone()].ends_with('\n') {
                let lines = |text: &str, range: Range<usize>| {
                    whole_lines(text, range.start..text.ceil_char_boundary(range.end + 1))
                };
                (old_lines, new_lines) = (lines(clean, old_lines), lines(text.text, new_lines));
            }
            let lines = |lines: &str| lines.strip_suffix('\n').unwrap_or(lines).to_owned();
            let change = Change::Text { old: lines(&clean[old_lines]), new: lines(&text.text[new_lines]) };
            let template = sources.at(old.tree.span_at(to_printed.at(first.clean.start, Side::After)));
            listed.push(Listed {
                range: first.typed.start..last.typed.end,
                why: why_kept(group, &reading.holds).cloned(),
                change,
                runner_up: None,
                template: Some(template),
            });
        }
        listed.sort_by_key(|listed| listed.range.start);
        Ok(listed)
    }
}
