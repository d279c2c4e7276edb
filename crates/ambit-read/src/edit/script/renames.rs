//! The values that a person has replaced all over a text.
//!
//! Such an edit changes the item of that name and each that refers to it. Beside a new item, which is as unlike the old one,
//! only the other places tell which is which.

use ambit_base::diff;
use foldhash::{HashMap, HashSet};

use super::Script;
use crate::roles::{is_telling, shown_holes};

impl Script<'_> {
    /// By their new text, the values that stood in several places, and for which a new word is typed in several.
    pub fn renamed(&self) -> &HashMap<String, String> {
        self.renamed.get_or_init(|| {
            let (printed, lines) = (self.printed(), |text: &str| text.matches('\n').count());
            // Where each line has stayed in its place, so has each item.
            if self
                .hunks
                .iter()
                .all(|hunk| lines(&printed[hunk.before.clone()]) == lines(&self.typed[hunk.after.clone()]))
            {
                return HashMap::default();
            }
            let mut counts = HashMap::<&str, usize>::default();
            for word in self.hunks.iter().flat_map(|hunk| diff::words(&self.typed[hunk.after.clone()])) {
                *counts.entry(word).or_default() += 1;
            }
            let mut votes = HashMap::<(&str, &str), usize>::default();
            let changed = (0..self.hunks.len()).filter(|&hunk| !self.hunks[hunk].before.is_empty());
            for edit in changed.flat_map(|hunk| self.finest(&self.whole(hunk))) {
                let (old, new) = (&printed[edit.printed.clone()], &self.typed[edit.typed.clone()]);
                let is_value =
                    || self.value_edited(&edit).is_some_and(|hole| self.trace.text_of(hole) == old);
                if counts.get(new) > Some(&1) && !counts.contains_key(old) && is_telling(old) && is_value() {
                    *votes.entry((old, new)).or_default() += 1;
                }
            }
            let mut shown = HashMap::<&str, usize>::default();
            for hole in shown_holes(self.trace, 0).take_while(|_| !votes.is_empty()) {
                *shown.entry(self.trace.text_of(hole)).or_default() += 1;
            }
            // Of a value that stood once, only a diff says what has become of it.
            let is_rename = |(old, new): (&str, &str)| shown.get(old) > Some(&1) && !shown.contains_key(new);
            let mut ranked = Vec::from_iter(votes.into_iter().filter(|&(pair, _)| is_rename(pair)));
            ranked.sort_unstable_by_key(|&(pair, count)| std::cmp::Reverse((count, counts[pair.1], pair)));
            let (mut renamed, mut taken) = (HashMap::default(), HashSet::default());
            for ((old, new), _) in ranked {
                if !renamed.contains_key(new) && taken.insert(old) {
                    renamed.insert(new.to_owned(), old.to_owned());
                }
            }
            renamed
        })
    }
}
