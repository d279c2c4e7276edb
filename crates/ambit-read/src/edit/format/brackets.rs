//! Round brackets that say nothing, as in `x = (a + b);`. A formatter takes them away, or adds them.

use super::tokens::{Code, Token};

/// What only a whole expression can follow, and what only can follow one. Next to an operator, brackets may matter.
const BEFORE: [&str; 14] =
    ["=", ":", "?", ",", "(", "[", "return", "yield", "throw", "assert", "if", "elif", "while", "in"];
const AFTER: [&str; 6] = [",", ":", ";", ")", "]", "}"];

/// The positions among `tokens` of each such pair.
pub fn idle_pairs(code: &Code, tokens: &[Token]) -> Vec<[usize; 2]> {
    // The open brackets, each with whether it may still be idle.
    let (mut open, mut pairs) = (Vec::new(), Vec::new());
    let word = |at: usize| if code.is_code(&tokens[at]) { &code.text[tokens[at].range.clone()] } else { "" };
    // The first token is empty.
    for (at, token) in tokens.iter().enumerate().skip(1) {
        match word(at) {
            "(" => open.push((at, starts_expression(code, token, word(at - 1)))),
            "[" | "{" => open.push((at, false)),
            // That makes a tuple.
            "," => open.last_mut().into_iter().for_each(|(_, is_idle)| *is_idle = false),
            ")" | "]" | "}" => {
                let Some((start, true)) = open.pop() else { continue };
                if word(at) == ")" && start + 1 < at && ends_expression(code, token) {
                    pairs.push([start, at]);
                }
            }
            _ => {}
        }
    }
    pairs
}

fn starts_expression(code: &Code, bracket: &Token, last_word: &str) -> bool {
    let before = code.text[..bracket.range.start].trim_end();
    let is_comparison = ["==", "!=", "<=", ">="].iter().any(|sign| before.ends_with(sign));
    before.ends_with("=>") || BEFORE.contains(&last_word) && !is_comparison
}

fn ends_expression(code: &Code, bracket: &Token) -> bool {
    // A comma at the end is no token, and `(a,)` is a tuple too.
    if code.text[..bracket.range.start].trim_end().ends_with(',') {
        return false;
    }
    let after = code.text[bracket.range.end..].trim_start_matches([' ', '\t']);
    after.is_empty() || after.starts_with('\n') || AFTER.iter().any(|sign| after.starts_with(sign))
}
