//! The marks that version control leaves in a file when a merge conflicts.

use std::ops::Range;

use super::diagnostic::{Diagnostic, Result};
use super::diff::changed_lines;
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

/// A conflict in Git's diff3 style: the lines of the text, of the last sync, and of the `other` side.
pub fn around([text, old, new]: [&str; 3], other: &str) -> String {
    let mut all = String::new();
    for (marker, lines) in [("<<<<<<< text", text), ("||||||| last sync", old), ("=======", new)] {
        all.extend([marker, "\n", lines]);
        if !all.ends_with('\n') {
            all.push('\n');
        }
    }
    format!("{all}>>>>>>> {other}\n")
}

/// The `new` text, with a conflict wherever `text` differs from it. `old` is what both have come from, if anything.
pub fn between(text: &str, old: Option<&str>, new: &str, other: &str) -> String {
    let sides = [text, old.unwrap_or(new)].map(|side| changed_lines(new, side));
    let mut spans = Vec::from_iter(sides.iter().flatten().map(|hunk| hunk.before.clone()));
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|next, last| {
        let joins = next.start <= last.end;
        last.end = if joins { last.end.max(next.end) } else { last.end };
        joins
    });
    let (mut marked, mut done) = (String::new(), 0);
    for span in spans {
        let [ours, base] = sides.each_ref().map(|hunks| {
            let at = |count: usize, pos: usize| {
                hunks[..count].last().map_or(pos, |hunk| hunk.after.end + pos - hunk.before.end)
            };
            let counts =
                [span.start, span.end + 1].map(|end| hunks.partition_point(|hunk| hunk.before.start < end));
            at(counts[0], span.start)..at(counts[1], span.end)
        });
        if text[ours.clone()] != new[span.clone()] {
            marked += &new[done..span.start];
            marked += &around([&text[ours], old.map_or("", |old| &old[base]), &new[span.clone()]], other);
            done = span.end;
        }
    }
    marked + &new[done..]
}
