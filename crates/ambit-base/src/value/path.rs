//! Paths from the top of the data to one value.

use std::fmt::{self, Display};

use super::{ABSENT, Map, Str, Value};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    Field(Str),
    Index(usize),
}

/// Displays as `classes[2].name`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path(pub Vec<Step>);

impl Path {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn join(&self, step: Step) -> Path {
        Path(self.0.iter().cloned().chain([step]).collect())
    }

    /// Whether `other` is this value, or one inside it.
    pub fn holds(&self, other: &Path) -> bool {
        other.0.starts_with(&self.0)
    }

    /// Whether a change to one of the two can be one to the other.
    pub fn overlaps(&self, other: &Path) -> bool {
        self.holds(other) || other.holds(self)
    }

    /// The paths that lead to it, from the top of the data to itself.
    pub fn prefixes(&self) -> impl Iterator<Item = &[Step]> {
        (0..=self.0.len()).map(|length| &self.0[..length])
    }

    /// The path as a JSON Pointer (RFC 6901).
    pub fn pointer(&self) -> String {
        let step = |step: &Step| match step {
            Step::Field(name) => format!("/{}", name.replace("~", "~0").replace("/", "~1")),
            Step::Index(index) => format!("/{index}"),
        };
        self.0.iter().map(step).collect()
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 40;
        let skipped = self.0.len().saturating_sub(SHOWN);
        if skipped > 0 {
            f.write_str("…")?;
        }
        for (at, step) in self.0.iter().enumerate().skip(skipped) {
            match step {
                Step::Index(index) => write!(f, "[{index}]")?,
                Step::Field(name)
                    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_') =>
                {
                    write!(f, "[{}]", Value::Str(name.clone()))?;
                }
                Step::Field(name) if at == 0 => f.write_str(name)?,
                Step::Field(name) => write!(f, ".{name}")?,
            }
        }
        Ok(())
    }
}

impl Value {
    pub fn step(&self, step: &Step) -> &Value {
        match step {
            Step::Field(name) => self.field(name),
            Step::Index(index) => self.items().get(*index).unwrap_or(&ABSENT),
        }
    }

    pub fn at(&self, path: &[Step]) -> &Value {
        path.iter().fold(self, Value::step)
    }

    /// Whether no value of another sort is in the way of `path`.
    pub fn has_room_at(&self, path: &[Step]) -> bool {
        let next = |value: &Value, step: &Step| {
            value.is_nothing()
                || matches!((value, step), (Value::Map(_), Step::Field(_)) | (Value::List(_), Step::Index(_)))
        };
        path.iter().try_fold(self, |value, step| next(value, step).then(|| value.step(step))).is_some()
    }

    /// Writes `value` at `path`, making the records and lists that lead there.
    /// Returns false if a value of another sort is in the way.
    pub fn set(&mut self, path: &[Step], value: Value) -> bool {
        let Some((last, way)) = path.split_last() else {
            *self = value;
            return true;
        };
        if value.is_absent() && self.at(path).is_absent() {
            return true;
        }
        match (way.iter().try_fold(self, Value::slot), last) {
            (Some(Value::Map(map)), Step::Field(name)) => map.set(name, value),
            (Some(parent), _) => match parent.slot(last) {
                Some(slot) => *slot = if value.is_absent() { Value::Null } else { value },
                None => return false,
            },
            (None, _) => return false,
        }
        true
    }

    fn slot(&mut self, step: &Step) -> Option<&mut Value> {
        /// How far past its end a list is padded to reach an index.
        const PADDING: usize = 1024;
        if self.is_nothing() {
            *self = match step {
                Step::Field(_) => Value::Map(Map::default()),
                Step::Index(_) => Vec::new().into(),
            };
        }
        match (self, step) {
            (Value::Map(map), Step::Field(name)) => Some(map.slot(name)),
            (Value::List(list), &Step::Index(index)) if index <= list.len() + PADDING => {
                let items = list.edit();
                items.resize(items.len().max(index + 1), Value::Null);
                items.get_mut(index)
            }
            _ => None,
        }
    }
}
