//! What values mean to a spec language, and how it spells them.

use std::borrow::Cow;

use crate::value::json::{self, Flavor};
use crate::value::{Map, Str, Value, float_text, plain_float, plain_integer};

/// A front end supplies one. The engines read its fields, and never ask whose it is.
#[derive(Debug)]
pub struct Notation {
    /// The text of null, a boolean, a list or a record.
    pub spell: fn(&Value) -> String,
    /// How true and false are spelled, for the matcher to look for.
    pub booleans: [&'static str; 2],
    /// How the text of `spell` is read back.
    pub literals: Flavor,
    /// What `"` is escaped as in markup.
    pub quote_entity: &'static str,
    /// Null prints nothing, has no items, and equals a value that is not there.
    pub null_is_absent: bool,
    /// A field of nothing, or a function of its text, is nothing again. Otherwise the records on a path must exist.
    pub passes_nothing_on: bool,
    /// A loop over a record visits its keys.
    pub iterates_keys: bool,
    /// A loop over a string visits its characters.
    pub iterates_characters: bool,
    /// A key that is written as a number or a boolean stays one.
    pub has_number_keys: bool,
    /// Lists and strings have fields such as `length`.
    pub has_computed_fields: bool,
    /// True equals 1, and false 0.
    pub booleans_are_numbers: bool,
    /// `+` joins a string with a value of any sort.
    pub adds_any_to_text: bool,
    /// `/` gives a float even for two integers.
    pub divides_to_float: bool,
    /// A remainder has the sign of the divisor, and not that of the dividend.
    pub floors_remainder: bool,
}

/// That of Ambit's own languages and of data files: `true`, nothing for null, and JSON for lists and records.
pub static PLAIN: Notation = Notation {
    spell: Value::to_string,
    booleans: ["true", "false"],
    literals: Flavor::Json,
    quote_entity: "&quot;",
    null_is_absent: true,
    passes_nothing_on: true,
    iterates_keys: false,
    iterates_characters: false,
    has_number_keys: false,
    has_computed_fields: true,
    booleans_are_numbers: false,
    adds_any_to_text: true,
    divides_to_float: false,
    floors_remainder: false,
};

impl Default for &Notation {
    fn default() -> Self {
        &PLAIN
    }
}

impl Notation {
    #[inline]
    pub fn show<'v>(&self, value: &'v Value) -> Cow<'v, str> {
        match value {
            Value::Str(text) => text.as_str().into(),
            Value::Markup(text) | Value::Time(text) | Value::BigInt(text) => Cow::Borrowed(text),
            Value::Absent => "".into(),
            Value::Null if self.null_is_absent => "".into(),
            Value::Int(n) => itoa::Buffer::new().format(*n).to_owned().into(),
            Value::Float(x) => float_text(*x).into(),
            _ => (self.spell)(value).into(),
        }
    }

    /// The name under which a record holds `key`. A boolean is spelled as data files spell it, so that it is found there.
    pub fn name_of_key(&self, key: &Value) -> Str {
        if let Value::Bool(truth) = key { truth.to_string().into() } else { self.show(key).as_ref().into() }
    }

    /// The name for `key` in a record that takes the place of `old`. A key that was spelled `on` is not renamed to `True`.
    pub fn name_like(&self, key: &Value, old: &Map) -> Str {
        let shown = self.show(key);
        let truth = self.booleans.iter().position(|word| *word == shown).map(|at| Value::Bool(at == 0));
        let own = truth.filter(|_| old.get(&shown).is_none()).and_then(|truth| old.name_of_boolean(&truth));
        own.cloned().unwrap_or_else(|| shown.as_ref().into())
    }

    /// The value that shows as `text`, of the same sort as `like` if there is one.
    /// Failing that, a plainly written integer is a number and all else is a string.
    pub fn read(&self, text: &str, like: &Value) -> Value {
        let literal = || json::read_literal(text, self.literals).filter(|value| self.show(value) == text);
        let read = match like {
            Value::Str(_) | Value::Markup(_) => None,
            Value::Time(_) => super::yaml::Timestamp::loaded(text).filter(|time| time.as_str() == Some(text)),
            Value::Absent | Value::Null | Value::Lazy(_) => plain_integer(text),
            Value::Int(_) | Value::BigInt(_) | Value::Float(_) => {
                plain_integer(text).or_else(|| plain_float(text))
            }
            Value::Bool(_) | Value::List(_) | Value::Map(_) => {
                literal().filter(|value| value.as_str().is_none())
            }
        };
        read.unwrap_or_else(|| text.into())
    }
}
