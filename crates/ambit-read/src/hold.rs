//! Edits that stay in the text though the template could print them, and what the person is told of those.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Location, Words};

use crate::checker::Reason;

/// The edits that meet a range of the text are overrides.
#[derive(Clone, Debug, PartialEq)]
pub struct Hold {
    pub range: Range<usize>,
    pub why: Why,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Why {
    /// The person has asked for it, and needs no warning.
    Asked,
    /// The data takes no edits at all.
    Setting,
    /// This value takes none. It goes on from "in the data, this edit would".
    ReadOnly(String),
    Failed(Reason),
}

impl Why {
    /// Whether the person can have the edit carried into the data all the same.
    pub fn can_be_waived(&self) -> bool {
        matches!(self, Why::Failed(reason) if reason.can_be_waived())
    }

    pub fn reason(&self) -> String {
        match self {
            Why::Asked => "it was kept on request".to_owned(),
            Why::Setting => "the data takes no edits, as `edits` is `text`".to_owned(),
            Why::ReadOnly(would) | Why::Failed(Reason { would, .. }) => {
                format!("in the data, it would {would}")
            }
        }
    }

    /// `diagnostic`, which is about an edit at `place`, with the reason and the way out.
    pub fn explain(&self, diagnostic: Diagnostic, place: &Location) -> Diagnostic {
        let diagnostic = diagnostic.note(self.reason());
        match self.can_be_waived() {
            true => diagnostic.help(Words::formatted(
                "in a project, `take` does that all the same".to_owned(),
                format!("`ambit take {}:{}` does that all the same", place.file(), place.line()),
            )),
            false => diagnostic,
        }
    }
}

/// Whether what is said of `range` is said of the edit that has typed `typed`. A deletion at the end of whole lines is on the next.
pub fn covers(range: &Range<usize>, typed: &Range<usize>) -> bool {
    match typed.is_empty() {
        true => range.contains(&typed.start) || range == typed,
        false => range.start < typed.end && typed.start < range.end,
    }
}
