//! What a value looks like. Where no word of the template says which hole a value is in, only this does.

use ambit_base::value::Value;
use ambit_template::ir::{Hole, Node, NodeKind, Rule};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Number,
    Word,
    Phrase,
}

/// Tells an address from a name or a number, but not one address from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Form {
    pub kind: Kind,
    starts_with_digit: bool,
    /// One bit for each sign of ASCII that it has.
    signs: u128,
}

impl Form {
    pub fn of(text: &str) -> Form {
        if Value::number(text).is_some() {
            return Form { kind: Kind::Number, starts_with_digit: true, signs: 0 };
        }
        Form {
            kind: if text.contains(char::is_whitespace) { Kind::Phrase } else { Kind::Word },
            starts_with_digit: text.starts_with(|c: char| c.is_ascii_digit()),
            signs: text.bytes().filter(u8::is_ascii_punctuation).fold(0, |signs, sign| signs | 1 << sign),
        }
    }

    /// Whether this is several words where `usual` is one, or a plain word where that is an address or a path.
    pub fn is_far_from(self, usual: Form) -> bool {
        let marks = 1 << b'.' | 1 << b'/';
        match (self.kind, usual.kind) {
            (Kind::Phrase, Kind::Number | Kind::Word) => true,
            (Kind::Word, Kind::Word) => self.signs & (marks | 1 << b':') == 0 && usual.signs & marks != 0,
            _ => false,
        }
    }
}

/// Whether only its siblings say what the values of a hole are like.
pub fn is_free(node: &Node) -> bool {
    matches!(node.kind, NodeKind::Hole(Hole { rule: Rule::Auto, .. })) && !node.traits.derived
}
