//! How a deployed text differs from its print, by the reader's own comparison.

use std::ops::Range;

use ambit_base::diagnostic::Result;
use ambit_base::source::{Named, line_end, line_start, lines_in};
use ambit_base::value::Value;
use ambit_read::{Compiled, Hold, Mode, Why};
use foldhash::HashSet;

/// Where a text differs from its print.
pub struct Difference {
    pub printed: String,
    pub typed: Range<usize>,
}

/// All that sets `text` apart from the print of `data`, by words.
pub fn differences(template: &Compiled, text: Named, data: &Value) -> Result<Vec<Difference>> {
    let all = [Hold { range: 0..text.text.len() + 1, why: Why::Asked }];
    let revised = template.revise(text, data, data, Mode { held: &all, accepts_loss: true, ..Mode::SYNC })?;
    let whole = || vec![Difference { printed: String::new(), typed: 0..text.text.len() }];
    if revised.text != text.text {
        return Ok(whole());
    }
    let each = revised.overrides.into_iter();
    let each = each.map(|one| Some(Difference { typed: one.at?..one.at? + one.new.len(), printed: one.old }));
    Ok(each.collect::<Option<_>>().unwrap_or_else(whole))
}

/// The lines of `text` that have words which are neither `printed` nor in one of `all` differences.
pub fn comments(printed: &str, text: &str, all: &[Difference]) -> Vec<Difference> {
    let packed = |line: &str| String::from_iter(line.split_whitespace());
    let known = HashSet::from_iter(printed.lines().map(packed));
    let mut comments = Vec::new();
    for line in lines_in(text, 0..text.len()) {
        let first = all.partition_point(|one| one.typed.end <= line.start);
        let differs = all.get(first).is_some_and(|one| one.typed.start < line.end);
        if !differs && !known.contains(&packed(&text[line.clone()])) {
            comments.push(Difference { printed: String::new(), typed: line });
        }
    }
    comments
}

pub fn has_word(text: &str) -> bool {
    text.contains(char::is_alphanumeric)
}

/// Whether the line at `pos` has a word outside of `all` differences. If not, it may as well be any other line.
pub fn keeps_a_word(text: &str, pos: usize, all: &[Difference]) -> bool {
    let (mut start, end) = (line_start(text, pos), line_end(text, pos));
    let first = all.partition_point(|one| one.typed.end < start);
    for one in all[first..].iter().take_while(|one| one.typed.start <= end) {
        if has_word(&text[start..one.typed.start.max(start)]) {
            return true;
        }
        start = one.typed.end.clamp(start, end);
    }
    has_word(&text[start..end])
}

/// Whether the first word of `line` is outside of `all` differences.
pub fn keeps_first_word(text: &str, line: &Range<usize>, all: &[Difference]) -> bool {
    let Some(offset) = text[line.clone()].find(char::is_alphanumeric) else { return false };
    !all.iter().any(|one| one.typed.contains(&(line.start + offset)))
}
