//! Data from several files. Each top-level name has the value of the highest layer that sets it.

use std::sync::Arc;

use ambit_base::diagnostic::{Diagnostic, Result, SUBJECT, Words};
use ambit_base::value::{Map, Path, Step, Str, Value, diff};

/// A record that is only read, with the name of its file.
#[derive(Clone)]
pub struct Layer {
    pub name: String,
    pub value: Value,
    /// The text of the file, if that is YAML.
    pub yaml: Option<Arc<String>>,
}

/// What lies beneath the data and above it, lowest first.
#[derive(Clone, Default)]
pub struct Layers {
    pub below: Vec<Layer>,
    pub above: Vec<Layer>,
}

fn holder<'a>(layers: &'a [Layer], name: &str) -> Option<&'a Layer> {
    layers.iter().rev().find(|layer| !layer.value.field(name).is_absent())
}

/// An empty file has no fields.
fn fields(name: &str, value: &Value) -> Result<Map> {
    let error = || {
        Diagnostic::input(format!(
            "with data from several files each must hold a record, and {name} holds {}",
            value.sort()
        ))
    };
    if value.is_nothing() { Ok(Map::default()) } else { value.as_map().cloned().ok_or_else(error) }
}

impl Layers {
    pub fn is_empty(&self) -> bool {
        self.below.is_empty() && self.above.is_empty()
    }

    pub fn merged(&self, own: &Value) -> Result<Value> {
        if self.is_empty() {
            return Ok(own.clone());
        }
        let own = Layer { name: "the data".to_owned(), value: own.clone(), yaml: None };
        let mut all = Map::default();
        for layer in self.below.iter().chain([&own]).chain(&self.above) {
            fields(&layer.name, &layer.value)?.iter().for_each(|(name, value)| all.set(name, value.clone()));
        }
        Ok(Value::Map(all))
    }

    pub fn is_fixed(&self, name: &str) -> bool {
        holder(&self.above, name).is_some()
    }

    /// The file that `name` has its value from, unless that is the data's `own`.
    pub fn source(&self, own: &Value, name: &str) -> Option<&str> {
        let below = || holder(&self.below, name).filter(|_| own.field(name).is_absent());
        holder(&self.above, name).or_else(below).map(|layer| layer.name.as_str())
    }

    /// The file that keeps `name` from having a `new` value, and whether that lies above the data.
    pub fn obstacle(&self, name: &str, new: &Value) -> Option<(&str, bool)> {
        let below = || {
            holder(&self.below, name).filter(|_| new.is_absent()).map(|layer| (layer.name.as_str(), false))
        };
        holder(&self.above, name).map(|layer| (layer.name.as_str(), true)).or_else(below)
    }

    /// `own`, with all that has changed between the `old` merged data and the `new`.
    pub fn put(&self, own: &Value, old: &Value, new: Value) -> Result<Value> {
        let (Some(before), Some(after), false) = (old.as_map(), new.as_map(), self.is_empty()) else {
            return Ok(new);
        };
        let mut own = fields("the data", own)?;
        let names =
            after.names().iter().chain(before.names().iter().filter(|name| after.get(name).is_none()));
        for name in names.filter(|name| old.field(name) != new.field(name)) {
            let (was, is) = (old.field(name), new.field(name));
            let refusal = |message: String| {
                Diagnostic::mismatch(message).about(Some(Path(vec![Step::Field(Str::clone(name))])))
            };
            match (holder(&self.above, name), holder(&self.below, name)) {
                (Some(_), _) if is.is_absent() || is.equivalent(was) => {}
                (Some(Layer { name: file, .. }), _) => {
                    let inner =
                        diff::changes(was, is, 1).pop().map(|change| change.path.0).unwrap_or_default();
                    let path = Path([vec![Step::Field(Str::clone(name))], inner].concat());
                    return Err(Diagnostic::mismatch(format!("`{path}` is fixed in {file}"))
.gist(format!("{SUBJECT} is fixed in {file}"))
                        .about(Some(path))
                        .help(Words::apart("undo that edit, or change the fixed data; in a project, `keep` holds the edit in the text", "undo that edit, or change the fixed data; `ambit keep` holds the edit in the text")));
                }
                (None, Some(Layer { name: file, .. })) if is.is_absent() => {
                    return Err(refusal(format!(
                        "this edit needs `{name}` to be undefined, and {file} sets it"
                    ))
                    .help("undo that edit, or remove the name there"));
                }
                _ => own.set(name, is.clone()),
            }
        }
        Ok(Value::Map(own))
    }
}
