//! The entities of a file: an edit beside one keeps it, and none may expand to far more than the file holds.

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::diff::{Placing, hunks, starts, words};
use foldhash::HashMap;

use crate::Input;

/// The parser follows entities through so many levels.
const DEPTH: usize = 11;

/// The parser limits how deeply entities nest, but not how often a large one is used.
pub(crate) fn refuse_bombs(input: Input) -> Result<()> {
    let text = input.file.text;
    let definitions: Vec<(&str, &str)> = definitions(text).collect();
    let mut sizes: HashMap<&str, usize> = HashMap::default();
    let expanded = |text: &str, sizes: &HashMap<&str, usize>| {
        let references = text.split('&').skip(1).filter_map(|rest| sizes.get(rest.split_once(';')?.0));
        references.fold(text.len(), |total, size| total.saturating_add(*size))
    };
    for _ in 0..if definitions.is_empty() { 0 } else { DEPTH } {
        sizes = definitions.iter().rev().map(|(name, value)| (*name, expanded(value, &sizes))).collect();
    }
    if !sizes.is_empty() && expanded(text, &sizes) > (16 << 20) + 16 * text.len() {
        return Err(Diagnostic::input(format!(
            "the entities in {} expand to far more data than the file holds",
            input.file.name
        )));
    }
    Ok(())
}

fn definitions(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split("<!ENTITY").skip(1).filter_map(definition)
}

fn definition(declaration: &str) -> Option<(&str, &str)> {
    let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
    let rest = rest.trim_start();
    let quote = rest.chars().next().filter(|c| "\"'".contains(*c))?;
    Some((name, rest[1..].split(quote).next()?))
}

/// The entities that a file declares, by their names.
pub struct Entities<'a>(HashMap<&'a str, &'a str>);

impl<'a> Entities<'a> {
    pub fn of(text: &'a str) -> Self {
        let mut all = HashMap::from_iter([
            ("amp", "&#38;"),
            ("lt", "&#60;"),
            ("gt", ">"),
            ("quot", "\""),
            ("apos", "'"),
        ]);
        definitions(text).for_each(|(name, value)| _ = all.entry(name).or_insert(value));
        Entities(all)
    }

    /// The parts of `raw`, each as it is written and as it is read. A reference is one part.
    fn parts<'r>(&self, mut raw: &'r str, depth: usize) -> Option<Vec<(&'r str, String)>> {
        let mut parts = Vec::new();
        while let Some((plain, rest)) = raw.split_once('&') {
            let (name, rest) = rest.split_once(';')?;
            let read = match (name.strip_prefix("#x"), name.strip_prefix('#')) {
                (Some(hex), _) => char::from_u32(u32::from_str_radix(hex, 16).ok()?)?.to_string(),
                (_, Some(decimal)) => char::from_u32(decimal.parse().ok()?)?.to_string(),
                _ => self
                    .parts(self.0.get(name)?, depth.checked_sub(1)?)?
                    .into_iter()
                    .map(|(_, read)| read)
                    .collect(),
            };
            parts.extend([(plain, plain.to_owned()), (&raw[plain.len()..raw.len() - rest.len()], read)]);
            raw = rest;
        }
        parts.push((raw, raw.to_owned()));
        Some(parts)
    }

    /// What replaces `raw`, which reads as `old`, so that it reads as `new`. It keeps the references whose words stay.
    /// `None` if it has none, or if they do not account for `old`, as when one has markup.
    pub fn respelled(
        &self,
        raw: &str,
        [old, new]: [&str; 2],
        escape: &dyn Fn(&str) -> String,
    ) -> Option<String> {
        let parts = self.parts(raw, DEPTH).filter(|parts| parts.len() > 1)?;
        // An attribute reads a line break as a blank.
        let blank = |c: char| if c.is_ascii_whitespace() { ' ' } else { c };
        let read = String::from_iter(parts.iter().map(|(_, read)| read.as_str()));
        if !read.trim().chars().map(blank).eq(old.trim().chars().map(blank)) {
            return None;
        }
        let (before, after) = (words(&read), words(new));
        let (from, to) = (starts(&before, 0), starts(&after, 0));
        let changes = hunks(&before, &after, Placing::Joined);
        let (mut text, mut start, mut done) = (String::new(), 0, 0);
        for (written, read) in &parts {
            let last = changes.partition_point(|hunk| from[hunk.before.end] <= start).checked_sub(1);
            let at = last
                .map_or(start, |last| to[changes[last].after.end] + start - from[changes[last].before.end]);
            let is_kept = at >= done && new.get(at..).is_some_and(|rest| rest.starts_with(read));
            // An attribute would read the line break in an entity as a blank.
            if written != read && is_kept && (written.starts_with("&#") || !read.contains(['\n', '\t'])) {
                text.extend([&escape(&new[done..at]), *written]);
                done = at + read.len();
            }
            start += read.len();
        }
        Some(text + &escape(&new[done..]))
    }
}
