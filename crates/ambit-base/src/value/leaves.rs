//! The scalars inside a value, and their words.

use super::{PLAIN, Path, Step, Value};
use crate::stack;

/// The runs of letters and digits in `text`, in lower case.
pub fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

impl Value {
    pub fn is_leaf(&self) -> bool {
        !matches!(self, Value::List(_) | Value::Map(_))
    }

    /// Whether all that it says is yes or no.
    pub fn is_flag(&self) -> bool {
        const WORDS: [&str; 11] = ["", "0", "1", "y", "n", "yes", "no", "on", "off", "true", "false"];
        self.is_leaf() && WORDS.iter().any(|word| PLAIN.show(self).eq_ignore_ascii_case(word))
    }

    pub fn words(&self) -> Vec<String> {
        words(&PLAIN.show(self)).collect()
    }

    /// Its fields or items.
    pub fn parts(&self) -> impl Iterator<Item = (Step, &Value)> {
        let fields = self.as_map().into_iter().flat_map(|fields| fields.iter());
        let fields = fields.map(|(name, field)| (Step::Field(name.clone()), field));
        fields.chain(self.items().iter().enumerate().map(|(at, item)| (Step::Index(at), item)))
    }

    pub fn each_leaf(&self, visit: &mut dyn FnMut(&Value)) {
        match self.is_leaf() {
            true => visit(self),
            false => stack::grow(|| self.parts().for_each(|(_, part)| part.each_leaf(visit))),
        }
    }

    /// The path of the first leaf that passes `test`, where this value is at `path`.
    pub fn find_leaf(&self, path: &Path, test: &dyn Fn(&Path, &Value) -> bool) -> Option<Path> {
        match self.is_leaf() {
            true => test(path, self).then(|| path.clone()),
            false => {
                stack::grow(|| self.parts().find_map(|(step, part)| part.find_leaf(&path.join(step), test)))
            }
        }
    }
}
