//! The [tokens](ambit_template::ir::Vocabulary::tokens) of a dialect. One often stands right beside a message, as in
//! `{{ content + eos_token }}`, where only its shape says how much of the text it is.

use ambit_template::ir::{Hole, Module};

/// What the text of a token looks like.
#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    /// Like `</s>` or `[END]`, as nearly all do.
    Bracketed,
    Bare,
    /// Several words, which no token is.
    Prose,
}

impl Token {
    /// `None` unless `hole` shows a token.
    #[inline]
    pub fn of(hole: &Hole, text: &str, module: &Module) -> Option<Token> {
        let is_in = |[open, close]: [char; 2]| {
            let name = text.strip_prefix(open).and_then(|rest| rest.strip_suffix(close));
            name.is_some_and(|name| !name.contains([open, close]))
        };
        module.vocabulary.is_token(&hole.value).then(|| {
            if text.contains(char::is_whitespace) && text.contains(char::is_alphanumeric) {
                Token::Prose
            } else if is_in(['<', '>']) || is_in(['[', ']']) {
                Token::Bracketed
            } else {
                Token::Bare
            }
        })
    }
}
