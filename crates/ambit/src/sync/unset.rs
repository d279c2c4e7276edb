//! Names that a changed template reads, and the data lacks. An option that was renamed would else drop its
//! blocks without a word.

use ambit_base::value::{Str, Value};

use crate::Diagnostic;
use crate::api::engine::Engine;

/// A warning for each top-level name that `new` reads and `former` did not, if `data` lacks it.
pub fn newly_unset(former: &Engine, new: &Engine, data: &Value) -> Vec<(Str, Diagnostic)> {
    let known = (!std::ptr::eq(former, new)).then(|| former.fields_read()).flatten();
    known.map(|known| unset(new, data, &|name| known.iter().any(|known| known == name))).unwrap_or_default()
}

/// A warning for each name that `engine` needs of `data`, unless that has it or it `is_known`.
pub fn unset(engine: &Engine, data: &Value, is_known: &dyn Fn(&str) -> bool) -> Vec<(Str, Diagnostic)> {
    let mut all = Vec::new();
    for (name, place) in engine.template().map(|template| template.fields_needed()).unwrap_or_default() {
        if data.field(&name).is_absent() && !is_known(&name) {
            let warning =
                Diagnostic::warning(format!("the template now reads `{name}`, which the data lacks"));
            all.push((
                name,
                warning.at(place).help("if it is a new name for a value, rename that in the data too"),
            ));
        }
    }
    all
}
