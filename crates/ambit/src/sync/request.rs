//! What the person has said of the edits on some lines of a text.

use std::ops::Range;
use std::path::Path;

use ambit_base::diagnostic::Words;
use ambit_base::source::lines_in;
use ambit_read::covers;
use ambit_read::listing::Change;

use super::found::Found;
use super::root::Root;
use crate::{Diagnostic, Result, Text};

#[derive(Clone, Copy, PartialEq)]
pub enum Wish {
    /// The edits that wait there become overrides.
    Keep,
    /// The overrides there reach the data.
    Take,
    /// The overrides there are read as if they were new, only to see why they are none to the data.
    Reopen,
}

#[derive(Clone)]
pub struct Request {
    pub wish: Wish,
    pub text: String,
    pub line: Option<usize>,
}

impl Request {
    pub fn new(root: &Root, wish: Wish, text: &Path, line: Option<usize>) -> Result<Request> {
        Ok(Request { wish, text: root.name(text)?, line })
    }

    pub fn is_about(&self, root: &Root, name: &str) -> bool {
        self.text == name || root.resolve(&self.text) == root.resolve(name)
    }

    /// Its lines in `text`. Lines that are deleted at the end count as being on the one after the last.
    pub fn lines(&self, text: &Text) -> Result<Range<usize>> {
        let lines = text.lines(true);
        let Some(number) = self.line else { return Ok(0..lines.len() + 1) };
        let mut all = lines_in(&lines, 0..lines.len()).chain(std::iter::once(lines.len()..lines.len() + 1));
        let line = text.folds.folded(number).checked_sub(1).and_then(|before| all.nth(before));
        line.ok_or_else(|| {
            Diagnostic::input(format!("{} has no line {number}", text.name())).quoting_nothing()
        })
    }

    /// Fails if there has been nothing to do in the text that was `found`.
    pub fn require_effect(&self, found: &Found) -> Result<()> {
        let (lines, name) = (self.lines(&found.text)?, found.text.name());
        let place = self.line.map(|line| format!(" on line {line}")).unwrap_or_default();
        let (is_done, message) = match self.wish {
            Wish::Keep => {
                let edits = found.engine.edits(&found.text, &found.base, found.mode())?;
                let mut kept = edits.iter().filter(|edit| matches!(edit.change, Change::Text { .. }));
                (kept.any(|edit| covers(&lines, &edit.range)), format!("{name} has no edit{place}"))
            }
            Wish::Take => {
                let causes = found.engine.causes(&found.text, &found.base, found.mode())?;
                let is_taken = causes.iter().any(|cause| covers(&lines, &cause.spot.range));
                (is_taken, format!("{name} has no edit{place} that the data can take"))
            }
            Wish::Reopen => return Ok(()),
        };
        let help = Words::apart(
            "`diff` lists the edits with their lines, and `explain` says why each is where it is",
            "`ambit diff` lists the edits with their lines, and `ambit explain` says why each is where it is",
        );
        if is_done { Ok(()) } else { Err(Diagnostic::mismatch(message).quoting_nothing().help(help)) }
    }

    pub fn unknown_text(&self, root: &Root) -> Diagnostic {
        Diagnostic::input(format!(
            "{} is no text of this project, or does not exist yet",
            root.show(&self.text)
        ))
    }
}
