//! How a text that the template never printed compares with the print of its data.

use std::ops::Range;

use ambit_base::diagnostic::Result;
use ambit_base::source::{Named, lines_in};
use ambit_base::value::Value;
use foldhash::{HashMap, HashSet};

use crate::Compiled;
use crate::edit::heads::Heads;
use crate::edit::marks::Marks;
use crate::edit::script::packed;
use crate::roles::{has_words, shown_holes};

pub struct Survey {
    /// How many values stand in the text as the data prints them.
    pub values: usize,
    pub unknown: Vec<UnknownLine>,
    /// The printed lines that the text lacks.
    pub lacking: Vec<String>,
}

/// A line that the template cannot express.
pub struct UnknownLine {
    pub number: usize,
    pub text: String,
    /// A line of the template that starts alike, with `…` for each value.
    pub resembles: Option<String>,
}

impl Compiled {
    /// Lines count as the same whatever their blanks and quotes, and anywhere but in a block that the template lacks. Comments and
    /// lone signs do not count.
    pub fn survey(&self, text: Named, data: &Value) -> Result<Survey> {
        let trace = self.trace_of_old(&self.module.context(), data)?;
        let (tree, marks) = (&trace.tree, Marks::new(&self.module, text.name));
        let counts = |line: &str| has_words(line) && marks.uncommented(line).is_none();
        let bare = |line: &str| packed(line).replace(['"', '\''], "");
        let key =
            |line: &str| bare(&line[..marks.comments(line).pop().map_or(line.len(), |last| last.start)]);
        let take_one = |counts: &mut HashMap<String, usize>, line: &str| {
            counts.get_mut(&key(line)).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
        };
        let outline = self.program().outline(&self.module);
        let (heads, printed) = (Heads::new(text.text), HashSet::from_iter(tree.text.lines().map(key)));
        // Among brackets, the template may well print just the inside of a block.
        let is_in_own_block = |line: &Range<usize>| {
            !outline.shape.has_closers
                && heads.above(line.start).is_some_and(|head| !printed.contains(&bare(&head)))
        };
        let typed = (1..).zip(lines_in(text.text, 0..text.text.len()));
        let typed = typed.map(|(number, line)| (number, is_in_own_block(&line), &text.text[line]));
        let typed = Vec::from_iter(typed.filter(|(.., line)| counts(line)));
        let mut spare = HashMap::<String, usize>::default();
        for (.., line) in typed.iter().filter(|(_, is_own, _)| !is_own) {
            *spare.entry(key(line)).or_default() += 1;
        }
        let mut matched = HashMap::<String, usize>::default();

        let (mut values, mut lacking, mut holes) = (0, Vec::new(), shown_holes(tree, 0).peekable());
        for line in lines_in(&tree.text, 0..tree.text.len()) {
            let shown =
                std::iter::from_fn(|| holes.next_if(|&at| (tree.events[at].start as usize) < line.end))
                    .count();
            let line = &tree.text[line];
            if !counts(line) {
                continue;
            }
            if take_one(&mut spare, line) {
                *matched.entry(key(line)).or_default() += 1;
                values += shown;
            } else {
                lacking.push(line.trim().to_owned());
            }
        }
        let unknown = typed.into_iter().filter(|(_, is_own, line)| *is_own || !take_one(&mut matched, line));
        let unknown = unknown.map(|(number, _, line)| UnknownLine {
            number,
            text: line.trim().to_owned(),
            resembles: outline.resembling(line).map(|like| like.pattern.to_string()),
        });
        Ok(Survey { values, unknown: unknown.collect(), lacking })
    }
}
