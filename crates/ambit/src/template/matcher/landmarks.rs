//! The template's own words, wherever it prints them. What is taken as a whole must not run over those.

use aho_corasick::{AhoCorasick, MatchKind};
use foldhash::HashSet;

use super::program::{Instr, Program};
use crate::base::diff;

#[derive(Debug)]
pub struct Landmarks {
    texts: Option<AhoCorasick>,
    first_words: HashSet<String>,
    /// Those between blanks that start with a letter.
    words: HashSet<String>,
}

impl Landmarks {
    fn new(code: &[Instr]) -> Landmarks {
        let literals = code.iter().filter_map(|instr| {
            if let Instr::Literal(literal) = instr { Some(&*literal.text) } else { None }
        });
        let literals = HashSet::<&str>::from_iter(literals.filter(|text| !text.trim().is_empty()));
        // Prose is full of single signs, so one counts only at the start of a line, or between blanks.
        let pattern = |text: &&str| match text.trim() {
            sign if sign.len() == 1 && text.len() < 3 => format!("\n{sign}"),
            sign if sign.len() == 1 => text.to_string(),
            words => words.to_owned(),
        };
        let texts = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostFirst)
            .build(literals.iter().map(pattern))
            .ok();
        Landmarks {
            texts,
            words: literals
                .iter()
                .flat_map(|text| text.split_whitespace())
                .filter(|word| word.starts_with(char::is_alphabetic))
                .map(str::to_owned)
                .collect(),
            first_words: literals.into_iter().filter_map(first_word).map(str::to_owned).collect(),
        }
    }

    /// Where the first of them from `pos` on starts, or else the end of `text`.
    pub fn next(&self, text: &str, pos: usize) -> usize {
        self.texts
            .as_ref()
            .map_or(pos, |texts| texts.find(&text[pos..]).map_or(text.len(), |found| pos + found.start()))
    }

    /// How many of the template's words `value` has.
    pub fn count_in(&self, value: &str) -> usize {
        value.split_ascii_whitespace().filter(|word| self.words.contains(*word)).count()
    }

    /// Whether `line` starts with a word with which some text of the template does.
    pub fn may_start(&self, line: &str) -> bool {
        first_word(line).is_some_and(|word| self.first_words.contains(word))
    }
}

fn first_word(text: &str) -> Option<&str> {
    diff::words(text.split_whitespace().next()?).first().copied()
}

impl Program {
    pub fn landmarks(&self) -> &Landmarks {
        self.landmarks.get_or_init(|| Landmarks::new(&self.code))
    }
}
