//! Hand-written text follows no value, so a rename leaves the old one standing there.

use ambit_base::diagnostic::quote;
use ambit_base::diff::changed_lines;
use ambit_base::source::Named;
use ambit_read::{may_be_chance, spellings};

use crate::Diagnostic;

/// A warning for each of the `renamed` values that `file` still spells where its `print` does not. Each is given
/// by its path and its old text.
pub fn left_behind(file: Named, print: &str, renamed: &[(String, String)]) -> Vec<Diagnostic> {
    /// More lines would be a search's job.
    const LISTED: usize = 10;
    let mut warnings = Vec::new();
    for (path, old) in renamed.iter().filter(|(_, old)| !may_be_chance(old)) {
        // Most files lack it, and need no comparison.
        if spellings(file.text, old).is_empty() {
            continue;
        }
        let mut places = Vec::new();
        for hunk in changed_lines(print, file.text) {
            let own = spellings(&file.text[hunk.after.clone()], old);
            if own.len() > spellings(&print[hunk.before], old).len() {
                places.extend(
                    own.into_iter().map(|range| hunk.after.start + range.start..hunk.after.start + range.end),
                );
            }
        }
        let warning =
            Diagnostic::warning(format!("hand-written text still has {}, which `{path}` was", quote(old)));
        if !places.is_empty() {
            warnings.push(
                places.into_iter().take(LISTED).fold(warning, |warning, range| warning.at(file.at(range))),
            );
        }
    }
    warnings
}
