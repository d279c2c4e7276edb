//! The template's own words, wherever it prints them. What is taken as a whole must not run over those.

use aho_corasick::{AhoCorasick, MatchKind};
use ambit_base::diff;
use foldhash::HashSet;

use super::machine::Machine;
use super::program::Instr;

#[derive(Debug)]
pub struct Landmarks {
    texts: Option<AhoCorasick>,
    first_words: HashSet<String>,
    /// Those between blanks that start with a letter.
    words: HashSet<String>,
    whole_texts: HashSet<String>,
}

impl Landmarks {
    fn new(code: &[Instr], has_prose: bool) -> Landmarks {
        let literals = code.iter().enumerate().filter_map(|(at, instr)| {
            let Instr::Literal(literal) = instr else { return None };
            // In prose each string may span lines, and only a near landmark keeps the search small.
            let stands_apart = !has_prose && matches!(code.get(at + 1), Some(Instr::Newline(_)));
            (!literal.text.trim().is_empty()).then_some((&*literal.text, stands_apart))
        });
        let literals = HashSet::<(&str, bool)>::from_iter(literals);
        let texts = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostFirst)
            .build(literals.iter().flat_map(|&(text, stands_apart)| patterns(text, stands_apart)))
            .ok();
        let literals = Vec::from_iter(literals.into_iter().map(|(text, _)| text));
        Landmarks {
            texts,
            words: literals
                .iter()
                .flat_map(|text| text.split_whitespace())
                .filter(|word| word.starts_with(char::is_alphabetic))
                .map(str::to_owned)
                .collect(),
            whole_texts: literals.iter().map(|&text| text.to_owned()).collect(),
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

    /// Whether `value` is all of one text of the template, as `model` is of `"model" if … else role`.
    pub fn is_whole_text(&self, value: &str) -> bool {
        self.whole_texts.contains(value)
    }

    /// Whether `line` starts with a word with which some text of the template does.
    pub fn may_start(&self, line: &str) -> bool {
        first_word(line).is_some_and(|word| self.first_words.contains(word))
    }
}

/// Prose is full of single signs, so one counts only at the start of a line, or between blanks.
fn patterns(text: &str, stands_apart: bool) -> Vec<String> {
    match text.trim() {
        words if words.len() > 1 => vec![words.to_owned()],
        _ if text.len() > 2 => vec![text.to_owned()],
        // A banner's border of `!!!!` is not the `!` that parts two sections.
        sign if stands_apart => ['\n', '\r', ' '].map(|blank| format!("\n{sign}{blank}")).into(),
        sign => vec![format!("\n{sign}")],
    }
}

fn first_word(text: &str) -> Option<&str> {
    diff::words(text.split_whitespace().next()?).first().copied()
}

impl<'a> Machine<'a> {
    pub fn landmarks(&self) -> &'a Landmarks {
        self.program
            .landmarks
            .get_or_init(|| Landmarks::new(&self.program.code, self.request.module.has_prose))
    }
}
