//! The fixed text around a key in the references to it, such as the `#//` of `#//Ware`.

use ambit_base::value::{PLAIN, Str, Value};

use crate::Expr;
use crate::builtins::{ADD, CONCAT, TYPED};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affixes {
    prefix: Str,
    suffix: Str,
}

impl Affixes {
    /// The part of `expr` that is not constant text, and the text around it.
    pub fn around(expr: &Expr) -> (&Expr, Affixes) {
        fn text(expr: &Expr) -> Option<&str> {
            expr.as_const()?.as_str()
        }
        let (mut core, mut affixes) = (expr, Affixes::default());
        while let Some([left, right]) = core.applies(&CONCAT).or(core.applies(&ADD)) {
            core = match (text(left), text(right)) {
                (Some(prefix), None) => {
                    affixes.prefix = [&affixes.prefix, prefix].concat().into();
                    right
                }
                (None, Some(suffix)) => {
                    affixes.suffix = [suffix, &affixes.suffix].concat().into();
                    left
                }
                _ => break,
            };
            core = core.applies(&TYPED).map_or(core, |typed| &typed[0]).unneeded();
        }
        (core, affixes)
    }

    pub fn is_empty(&self) -> bool {
        self.prefix.is_empty() && self.suffix.is_empty()
    }

    /// What a reference to `key` holds.
    pub fn add(&self, key: &Value) -> Value {
        if self.is_empty() || key.is_nothing() {
            return key.clone();
        }
        format!("{}{}{}", self.prefix, PLAIN.show(key), self.suffix).into()
    }

    /// The text of the key that `reference` names, unless it has another form.
    pub fn strip(&self, reference: Value) -> Option<Value> {
        if self.is_empty() {
            return Some(reference);
        }
        Some(reference.as_str()?.strip_prefix(&*self.prefix)?.strip_suffix(&*self.suffix)?.into())
    }
}
