//! Hand-written text that cannot stay.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Location};
use ambit_base::source::{Named, trimmed};

use super::edit::script::{gist, packed};

/// Hand-written text for which the new text has no place.
#[derive(Clone)]
pub struct Lost {
    pub text: String,
    /// Where it was.
    pub range: Range<usize>,
    pub place: Location,
    pub cause: Cause,
    /// The template's side, if it has changed there.
    pub clash: Option<Clash>,
}

/// What a changed template has in place of hand-written lines.
#[derive(Clone)]
pub struct Clash {
    /// The lines as it printed them, and as it does now.
    pub old: String,
    pub new: String,
    pub source: Option<Location>,
    /// The two sides do not overlap, and break the text together.
    pub would_break: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// Its item or branch is gone from the data.
    Removed,
    /// It is a comment on a line that the template no longer prints.
    Unprinted,
    /// The template has changed the same words.
    Clash,
    /// It stands in place of a value that has changed.
    Outdated,
    /// The person has chosen the data over it.
    Discarded,
    /// It was written on a branch, and a merge has taken the text of another.
    Merged,
}

impl Lost {
    /// The `ranges` of `file`, in order. Blanks and what a formatter adds are no loss.
    pub fn all(file: Named, ranges: impl IntoIterator<Item = Range<usize>>, cause: Cause) -> Vec<Lost> {
        let mut ranges = Vec::from_iter(ranges);
        ranges.retain(|range| {
            matches!(cause, Cause::Clash | Cause::Outdated) || !gist(&file.text[range.clone()]).is_empty()
        });
        ranges.sort_by_key(|range| range.start);
        let lost = |range: Range<usize>| {
            let words = Some(trimmed(file.text, range.clone())).filter(|words| !words.is_empty());
            let place = file.at(words.unwrap_or(range.start..range.start));
            Lost { text: file.text[range.clone()].to_owned(), range, place, cause, clash: None }
        };
        ranges.into_iter().map(lost).collect()
    }

    /// All of a file that goes, unless it differs only in white space from what is `printed`.
    pub fn unless_printed(file: Named, printed: &str) -> Vec<Lost> {
        let differs = packed(file.text) != packed(printed);
        Lost::all(file, differs.then_some(0..file.text.len()), Cause::Removed)
    }

    /// Names each of `all`, unless they would fill several screens.
    pub fn warnings(all: &[Lost]) -> Vec<Diagnostic> {
        const NAMED: usize = 200;
        let warning = |lost: &Lost| {
            let reason = match lost.cause {
                Cause::Removed => "what it belongs to is removed",
                Cause::Unprinted => "the template no longer prints what it belongs to",
                Cause::Clash => "the template has changed there",
                Cause::Outdated => "the value that it replaces has changed",
                Cause::Merged => "a merge has taken the text of another branch",
                Cause::Discarded => "the data is preferred",
            };
            Diagnostic::warning(format!("hand-written text goes, as {reason}"))
                .quoting_nothing()
                .at(lost.place.clone())
        };
        let more = all.get(NAMED).map(|next| {
            let (count, file) = (all.len() - NAMED, next.place.file());
            Diagnostic::warning(format!("hand-written text goes from {count} more places in {file}"))
        });
        all.iter().take(NAMED).map(warning).chain(more).collect()
    }
}
