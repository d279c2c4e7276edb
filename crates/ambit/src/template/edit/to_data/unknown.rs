//! Lines that the template does not explain: reporting them, and telling typos from additions.

use std::ops::Range;

use crate::base::diagnostic::{Diagnostic, Result, quote};
use crate::base::diff::{Placing, hunks};
use crate::base::source::Named;
use crate::template::ir::{Tree, is_word};

struct Line {
    range: Range<usize>,
    /// Without white space.
    packed: String,
}

impl AsRef<str> for Line {
    fn as_ref(&self) -> &str {
        &self.packed
    }
}

fn lines(text: &str, within: Range<usize>) -> impl Iterator<Item = Line> {
    let mut start = within.start;
    text[within].split_inclusive('\n').filter_map(move |line| {
        let from = start + line.len() - line.trim_start().len();
        start += line.len();
        let packed: String = line.split_whitespace().collect();
        (!packed.is_empty()).then(|| Line { range: from..from + line.trim().len(), packed })
    })
}

fn resemblance(a: &Line, b: &Line) -> f64 {
    let head = |line: &Line| line.packed.chars().take(200).collect::<String>();
    let is_wordy = |line: &Line| line.packed.bytes().filter(|&b| is_word(b)).count() >= 2;
    if is_wordy(a) && is_wordy(b) { strsim::normalized_damerau_levenshtein(&head(a), &head(b)) } else { 0.0 }
}

/// One warning for each unknown line or block, up to a number that a person would read.
pub fn warnings(tree: &Tree, name: &str, is_familiar: &dyn Fn(&str) -> bool) -> Vec<Diagnostic> {
    const SHOWN: usize = 50;
    let text = Named { name, text: &tree.text };
    let fresh: Vec<_> =
        tree.unknown.iter().filter(|unknown| !is_familiar(&text.text[(*unknown).clone()])).collect();
    let warning = |unknown: &&Range<usize>| {
        let start = tree.module.syntax.scan(text.text).skip_layout(unknown.start).min(unknown.end);
        let count = lines(text.text, start..unknown.end).count();
        let what =
            if count > 1 { format!("these {count} lines; they are") } else { "this line; it is".to_owned() };
        Diagnostic::warning(format!("the template does not explain {what} left as written"))
            .at(text.at(start..unknown.end))
    };
    let more = (fresh.len() > SHOWN).then(|| {
        Diagnostic::warning(format!("{name} has {} more unknown lines or blocks", fresh.len() - SHOWN))
    });
    fresh.iter().take(SHOWN).map(warning).chain(more).collect()
}

/// Refuses an unknown line that stands where a line of `expected` has gone, and resembles it.
/// Skipping it would delete that line's data.
pub fn refuse_typos(
    tree: &Tree,
    name: &str,
    expected: &str,
    is_familiar: &dyn Fn(&str) -> bool,
) -> Result<()> {
    const RESEMBLES: f64 = 0.6;
    /// A diff may place a change a few lines off among lines that repeat.
    const SLACK: usize = 2;
    /// How many lines of one change are compared with one unknown line.
    const NEARBY: usize = 400;
    if tree.unknown.is_empty() {
        return Ok(());
    }
    let text = &*tree.text;
    let starts = std::iter::once(0).chain(tree.unknown.iter().map(|unknown| unknown.end));
    let ends = tree.unknown.iter().map(|unknown| unknown.start).chain([text.len()]);
    let known: Vec<_> = starts.zip(ends).flat_map(|(start, end)| lines(text, start..end)).collect();
    let before: Vec<_> = lines(expected, 0..expected.len()).collect();

    for hunk in hunks(&before, &known, Placing::Anywhere).into_iter().filter(|hunk| !hunk.before.is_empty()) {
        let (gone, added) = (&before[hunk.before], hunk.after);
        let from = added.start.checked_sub(SLACK).map_or(0, |line| known[line].range.end);
        let to = known.get(added.end + SLACK - 1).map_or(text.len(), |line| line.range.start);
        let first = tree.unknown.partition_point(|unknown| unknown.end <= from);
        for unknown in tree.unknown[first..].iter().take_while(|unknown| unknown.start < to) {
            let start = tree.module.syntax.scan(text).skip_layout(unknown.start).min(unknown.end);
            let block: Vec<_> = lines(text, start..unknown.end).take(NEARBY).collect();
            let closest = |line: &Line| {
                gone.iter()
                    .take(NEARBY)
                    .map(|old| (resemblance(line, old), old))
                    .max_by(|a, b| a.0.total_cmp(&b.0))
            };
            let Some((score, old)) = block.first().and_then(closest).filter(|(score, _)| *score >= RESEMBLES)
            else {
                continue;
            };
            // The line has not gone if an edited line that is known is as close to it as to any other.
            let stands_for_it = |line: &Line| {
                let own = resemblance(line, old);
                own >= score.min(RESEMBLES) && closest(line).is_some_and(|(best, _)| own >= best)
            };
            let is_edited = gone.len() <= added.len()
                || known[added.clone()].iter().take(NEARBY).any(|line| score < 1.0 && stands_for_it(line));
            let is_edited = is_edited
                && known[added.clone()].iter().take(NEARBY).any(|line| resemblance(line, old) >= 0.3);
            if is_edited || (score < 1.0 && is_familiar(&text[unknown.clone()])) {
                continue;
            }
            let altered = block.iter().find_map(|line| {
                Some((line, closest(line).filter(|(score, _)| (RESEMBLES..1.0).contains(score))?.1))
            });
            let (line, old) = altered.unwrap_or((&block[0], old));
            let (message, label) = match altered {
                Some(_) => (
                    "this line looks like a typo",
                    format!("it does not fit, and resembles {}", quote(&expected[old.range.clone()])),
                ),
                None => (
                    "these lines no longer fit the template",
                    "a line that belongs with this one is missing or changed".to_owned(),
                ),
            };
            return Err(Diagnostic::mismatch(message)
                .label(Named { name, text }.at(line.range.clone()), label)
                .note("skipping it as unknown would delete its data")
                .help("correct it, or remove it first and add it again as a line of your own"));
        }
    }
    Ok(())
}
