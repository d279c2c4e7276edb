//! Patterns for the names of files, as in `.gitignore`.

use globset::{GlobBuilder, GlobMatcher};

use crate::{Diagnostic, Result};

#[derive(Default)]
pub struct Patterns(Vec<Pattern>);

struct Pattern {
    glob: GlobMatcher,
    is_negated: bool,
    needs_folder: bool,
}

/// Braces are plain characters here: the names in a template are full of them.
fn glob(pattern: &str, stays_in_folder: bool) -> Result<GlobMatcher> {
    let plain = pattern.replace('{', "[{]").replace('}', "[}]");
    let glob = GlobBuilder::new(&plain).literal_separator(stays_in_folder).allow_unclosed_class(true).build();
    let invalid = |error: globset::Error| {
        Diagnostic::input(format!("the pattern `{pattern}` is not valid: {}", error.kind()))
    };
    Ok(glob.map_err(invalid)?.compile_matcher())
}

impl Patterns {
    pub fn add_all(&mut self, lines: &[impl AsRef<str>]) -> Result<()> {
        let lines = lines.iter().flat_map(|lines| lines.as_ref().lines()).map(str::trim);
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let pattern = line.strip_prefix('!').unwrap_or(line).trim_end_matches('/');
            let start = if pattern.contains('/') { "" } else { "**/" };
            let glob =
                glob(&[start, pattern.trim_start_matches("./").trim_start_matches('/')].concat(), true)?;
            self.0.push(Pattern {
                glob,
                is_negated: line.starts_with('!'),
                needs_folder: line.ends_with('/'),
            });
        }
        Ok(())
    }

    /// Adds a pattern of Python's `fnmatch`, which starts at the top, and whose `*` takes in `/` too.
    pub fn add_wildcard(&mut self, pattern: &str) -> Result<()> {
        self.0.push(Pattern { glob: glob(pattern, false)?, is_negated: false, needs_folder: false });
        Ok(())
    }

    /// Whether the last pattern that fits the file `name`, or a folder around it, names it.
    pub fn has(&self, name: &str) -> bool {
        let fits = |pattern: &&Pattern| {
            let mut folders = name.match_indices('/').map(|(end, _)| &name[..end]);
            !pattern.needs_folder && pattern.glob.is_match(name)
                || folders.any(|folder| pattern.glob.is_match(folder))
        };
        self.0.iter().rfind(fits).is_some_and(|pattern| !pattern.is_negated)
    }

    /// Whether a later pattern may take back what an earlier one names.
    pub fn has_exceptions(&self) -> bool {
        self.0.iter().any(|pattern| pattern.is_negated)
    }
}
