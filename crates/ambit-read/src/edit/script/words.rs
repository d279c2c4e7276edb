//! Splits a changed line into the words that differ.

use std::ops::Range;

use ambit_base::diff::{self, Hunk, Placing};
use ambit_base::source::{line_end, lines_in, trimmed};
use ambit_template::ir::is_word;
use foldhash::HashSet;

use super::{LineEdit, Script};
use crate::checker::signs::COMMENT_MARKS;
use crate::edit::{Edit, Home};
use crate::roles::has_words;

impl<'a> Script<'a> {
    /// The words that are typed in values which other lines may show too.
    pub fn new_words_of_repeated_values(&self) -> HashSet<&'a str> {
        let changed = (0..self.hunks.len()).filter(|&hunk| !self.hunks[hunk].before.is_empty());
        let words = changed.flat_map(|hunk| self.finest(&self.whole(hunk)));
        let is_repeated =
            |word: &Edit| self.value_edited(word).is_some_and(|hole| self.trace.node(hole).traits.repeated);
        let words = words.filter(is_repeated).flat_map(|word| diff::words(&self.typed[word.typed]));
        words.filter(|word| word.bytes().any(is_word)).collect()
    }

    /// The parts of `edit` that differ.
    pub fn words(&self, edit: &Edit) -> Vec<Edit> {
        let (old, new) = (
            diff::words(&self.printed()[edit.printed.clone()]),
            diff::words(&self.typed[edit.typed.clone()]),
        );
        let starts = (diff::starts(&old, edit.printed.start), diff::starts(&new, edit.typed.start));
        let mut parts = Vec::new();
        // Blanks are so common that they would pull words out of line, so they are compared afterwards.
        let solid = |words: &[&str]| {
            Vec::from_iter((0..words.len()).filter(|&at| !words[at].trim_ascii().is_empty()))
        };
        let (ours, theirs) = (solid(&old), solid(&new));
        let texts = [(&old, &ours), (&new, &theirs)]
            .map(|(words, solid)| Vec::from_iter(solid.iter().map(|&at| words[at])));
        let end = Hunk { before: ours.len()..ours.len(), after: theirs.len()..theirs.len() };
        let (mut paired, mut from) = ((0, 0), (0, 0));
        for hunk in diff::hunks(&texts[0], &texts[1], Placing::Joined).into_iter().chain([end]) {
            for (&a, &b) in ours[paired.0..hunk.before.start].iter().zip(&theirs[paired.1..]) {
                parts.push((from.0..a, from.1..b));
                from = (a + 1, b + 1);
            }
            paired = (hunk.before.end, hunk.after.end);
        }
        parts.push((from.0..old.len(), from.1..new.len()));
        let within = |(before, after): (Range<usize>, Range<usize>)| {
            let hunks = if old[before.clone()] == new[after.clone()] {
                Vec::new()
            } else {
                diff::hunks(&old[before.clone()], &new[after.clone()], Placing::Joined)
            };
            let (ours, theirs) = (&starts.0[before.start..], &starts.1[after.start..]);
            hunks.into_iter().map(move |Hunk { before, after }| Edit {
                printed: ours[before.start]..ours[before.end],
                typed: theirs[after.start]..theirs[after.end],
                home: edit.home,
            })
        };
        parts
            .into_iter()
            .flat_map(within)
            .flat_map(|part| self.parted_from_blanks(part))
            .flat_map(|part| self.parted_at_value(part))
            .flat_map(|part| self.parted_at_remark(part))
            .map(|part| self.spare_values(part))
            .collect()
    }

    /// `= 80` turned into `=8080` is a deletion of the template's blank, and an edit to the value.
    fn parted_from_blanks(&self, edit: Edit) -> Vec<Edit> {
        let Edit { printed, typed, home } = edit.clone();
        let words = trimmed(self.printed(), printed.clone());
        let starts_value =
            self.values(printed.clone()).next().is_some_and(|value| value.start == words.start);
        if words.start == printed.start
            || !starts_value
            || !self.typed[typed.clone()].starts_with(char::is_alphanumeric)
        {
            return vec![edit];
        }
        vec![
            Edit { printed: printed.start..words.start, typed: typed.start..typed.start, home },
            Edit { printed: words.start..printed.end, typed, home },
        ]
    }

    /// `80 tag` turned into `8080` is an edit to the value, and a deletion of the words after it.
    fn parted_at_value(&self, edit: Edit) -> Vec<Edit> {
        let (Edit { printed, typed, home }, text) = (edit.clone(), self.printed());
        let ends_inside = |value: &Range<usize>| {
            value.start == printed.start && value.end < printed.end && text[value.end..].starts_with(' ')
        };
        let Some(value) = self.values(printed.clone()).find(ends_inside) else { return vec![edit] };
        let (old, new) =
            (&text[value.clone()], self.typed[typed.clone()].split(' ').next().unwrap_or_default());
        let is_number = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        if !(is_number(old) && is_number(new) || new.len() > old.len() && new.starts_with(old)) {
            return vec![edit];
        }
        let cut = typed.start + new.len();
        vec![
            Edit { printed: value.clone(), typed: typed.start..cut, home },
            Edit { printed: value.end..printed.end, typed: cut..typed.end, home },
        ]
    }

    /// `90` turned into `91 ! was 90` is an edit to the value and a remark after it, though a diff sees the value stand.
    fn parted_at_remark(&self, edit: Edit) -> Vec<Edit> {
        let (Edit { printed, typed, home }, words) = (edit.clone(), &self.typed[edit.typed.clone()]);
        let mark = COMMENT_MARKS.iter().filter_map(|mark| words.find(&format!(" {mark} "))).min();
        let Some(cut) = mark.filter(|&cut| printed.is_empty() && has_words(&words[..cut])) else {
            return vec![edit];
        };
        let line = printed.start..line_end(self.printed(), printed.start);
        let stands = |value: &Range<usize>| {
            *value == line && self.typed[typed.end..].lines().next() == Some(&self.printed()[line.clone()])
        };
        let Some(value) = self.values(line.clone()).find(stands) else { return vec![edit] };
        let cut = typed.start + cut;
        vec![
            Edit { printed: value.clone(), typed: typed.start..cut, home },
            Edit { printed: value.end..value.end, typed: cut..typed.end + value.len(), home },
        ]
    }

    /// Leaves out the values that start or end a changed word and are as they were, as in `get{{ name }}`.
    fn spare_values(&self, mut edit: Edit) -> Edit {
        let (start, end) =
            diff::common_ends(&self.printed()[edit.printed.clone()], &self.typed[edit.typed.clone()]);
        let (whole, values) = (edit.printed.clone(), Vec::from_iter(self.values(edit.printed.clone())));
        // A value that is all of the word has grown, and is not as it was.
        let head = values.iter().rfind(|value| value.end <= whole.start + start && value.end < whole.end);
        let tail = values.iter().find(|value| value.start >= whole.end - end && value.start > whole.start);
        let (head, tail) = (
            head.map_or(0, |value| value.end - whole.start),
            tail.map_or(0, |value| whole.end - value.start),
        );
        edit.printed = whole.start + head..whole.end - tail;
        edit.typed = edit.typed.start + head..edit.typed.end - tail;
        edit
    }

    /// The marks that have made comments of the printed lines of `edit`, and what else differs.
    pub fn marks_of(&self, edit: &LineEdit) -> Vec<Edit> {
        let lines =
            lines_in(self.printed(), edit.printed.clone()).zip(lines_in(self.typed, edit.typed.clone()));
        let marks = |(printed, typed): (Range<usize>, Range<usize>)| {
            let words = trimmed(self.printed(), printed.clone());
            let Some(at) =
                self.typed[typed.clone()].rfind(&self.printed()[words.clone()]).map(|at| typed.start + at)
            else {
                return self.words(&Edit { printed, typed, home: Home::Text });
            };
            let ends = [
                (printed.start..words.start, typed.start..at),
                (words.end..printed.end, at + words.len()..typed.end),
            ];
            let differing = ends.into_iter().filter_map(|(printed, typed)| {
                let (start, end) =
                    diff::common_ends(&self.printed()[printed.clone()], &self.typed[typed.clone()]);
                let (printed, typed) =
                    (printed.start + start..printed.end - end, typed.start + start..typed.end - end);
                (!printed.is_empty() || !typed.is_empty()).then_some(Edit {
                    printed,
                    typed,
                    home: Home::Text,
                })
            });
            differing.collect()
        };
        lines.flat_map(marks).collect()
    }

    /// The ways to part `edit` into one for the data and some words of the person's own beside it.
    pub fn partings(&self, edit: &Edit) -> Vec<[Edit; 2]> {
        /// Each is a search, and a value that is longer is taken whole if at all.
        const MOST: usize = 16;
        let Edit { printed, typed, .. } = edit.clone();
        let cuts = diff::starts(&diff::words(&self.typed[typed.clone()]), typed.start);
        let cuts = Vec::from_iter(
            cuts.into_iter()
                .skip(1)
                .filter(|&at| at < typed.end && self.values(printed.clone()).next().is_some())
                .take(MOST),
        );
        let own = |at: usize, typed| Edit { printed: at..at, typed, home: Home::Text };
        let data = |typed| Edit { typed, ..edit.clone() };
        let after = cuts.iter().rev().map(|&at| [data(typed.start..at), own(printed.end, at..typed.end)]);
        let before = cuts.iter().map(|&at| [own(printed.start, typed.start..at), data(at..typed.end)]);
        let closing_quote = self.printed()[printed.end..].chars().next().filter(|sign| "\"'".contains(*sign));
        // `15 00` and `1,500` are typos, and not a number with a remark.
        let is_apart = |edit: &Edit| {
            let words = &self.typed[edit.typed.clone()];
            match edit.home {
                Home::Data => {
                    words.trim() == words && !words.split(' ').any(|word| COMMENT_MARKS.contains(&word))
                }
                // `'nb' + 'user'` is one value in two parts, and not the first part with a remark.
                Home::Text if closing_quote.is_some_and(|quote| words.contains(quote)) => false,
                Home::Text => {
                    words.contains(' ')
                        && words.chars().find(|c| c.is_alphanumeric()).is_none_or(char::is_alphabetic)
                }
            }
        };
        after.chain(before).filter(|parts| parts.iter().all(is_apart)).collect()
    }

    /// Whether `edit` only adds to one end of a value, with no blank: `1` becomes `0.1`, `1.5` or `-1`.
    pub fn lengthens_value(&self, edit: &Edit) -> bool {
        let (pos, words) = (edit.printed.start, &self.typed[edit.typed.clone()]);
        let mut values = self.trace.holes_at(pos..pos).map(|at| self.trace.events[at].range());
        edit.printed.is_empty()
            && !words.contains(char::is_whitespace)
            && values.any(|value| {
                value.start == pos && words == "-"
                    || (value.start..=value.end).contains(&pos) && words.bytes().any(is_word)
            })
    }

    /// The hole whose own words `edit` changes, if it changes nothing else.
    pub fn value_edited(&self, edit: &Edit) -> Option<usize> {
        let (old, new) = (&self.printed()[edit.printed.clone()], &self.typed[edit.typed.clone()]);
        let (start, end) = diff::common_ends(old, new);
        let changed = edit.printed.start + start..edit.printed.end - end;
        let has_words = || [old, new].iter().any(|text| text.bytes().any(is_word));
        let is_inside = |&at: &usize| {
            let hole = self.trace.events[at].range();
            let is_part = hole.start < edit.printed.end && edit.printed.start < hole.end;
            is_part
                && hole.start <= changed.start
                && changed.end <= hole.end
                && !self.trace.node(at).traits.derived
        };
        self.trace.holes_at(changed.clone()).find(is_inside).filter(|_| has_words())
    }
}
