//! The marks that version control leaves in a file when a merge conflicts.

use std::ops::Range;

use super::diagnostic::{Diagnostic, Result};
use super::source::{Named, is_line_start, line_end};

/// The first line that opens or closes a conflict. One that is left over is as wrong as all three.
fn find(text: &str) -> Option<Range<usize>> {
    let first =
        |mark: &str| memchr::memmem::find_iter(text.as_bytes(), mark).find(|&at| is_line_start(text, at));
    first("<<<<<<< ").or_else(|| first(">>>>>>> ")).map(|at| at..line_end(text, at))
}

/// Refuses a file with conflict markers, unless the text that it is `expected` to be has some too.
pub fn refuse(file: Named, expected: &str) -> Result<()> {
    let Some(marker) = find(file.text).filter(|_| find(expected).is_none()) else { return Ok(()) };
    Err(Diagnostic::mismatch(format!("{} has conflict markers from a merge", file.name))
        .quoting_nothing()
        .at(file.at(marker))
        .help("resolve the conflict and remove its markers, then try again"))
}
