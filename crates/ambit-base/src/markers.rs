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
        .at(file.at(marker))
        .help("resolve the conflict and remove its markers, then try again"))
}

/// A conflict in Git's diff3 style: the lines of the text, of the old print and of the new one.
pub fn around([text, old, new]: [&str; 3]) -> String {
    let mut all = String::new();
    for (marker, lines) in [("<<<<<<< text", text), ("||||||| last sync", old), ("=======", new)] {
        all.extend([marker, "\n", lines]);
        if !all.ends_with('\n') {
            all.push('\n');
        }
    }
    all + ">>>>>>> template\n"
}
