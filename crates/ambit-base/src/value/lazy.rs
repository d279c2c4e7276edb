//! Values that hold a template, as Ansible's variables may.

use std::sync::OnceLock;

use super::{Str, Value};
use crate::stack;

/// A value that is worked out when it is first used, so that a mistake in it counts only then.
#[derive(Debug)]
pub struct Thunk {
    /// The top-level name that it stands under.
    pub variable: Str,
    /// The string that the data has.
    pub source: Str,
    pub outcome: OnceLock<Result<Value, Failure>>,
}

#[derive(Clone, Debug)]
pub enum Failure {
    /// It uses an undefined value, and so counts as undefined itself.
    Undefined(String),
    /// It is encrypted, or made from the value with this ciphertext.
    Secret(Str),
    Error(String),
}

impl Value {
    /// This value with what `replace` gives for each leaf; `None` if it gives nothing for any.
    /// A leaf that becomes absent is left out.
    pub fn map_leaves<E>(
        &self,
        replace: &mut dyn FnMut(&Value) -> Result<Option<Value>, E>,
    ) -> Result<Option<Value>, E> {
        let mut changed = |parts: &[Value]| {
            let mut changed = Vec::new();
            for (at, part) in parts.iter().enumerate() {
                changed.extend(stack::grow(|| part.map_leaves(replace))?.map(|new| (at, new)));
            }
            Ok(Some(changed).filter(|changed| !changed.is_empty()))
        };
        Ok(match self {
            Value::List(items) => changed(items)?.map(|changed| {
                let mut items = items.clone();
                changed.into_iter().for_each(|(at, new)| items.edit()[at] = new);
                items.edit().retain(|item| !item.is_absent());
                Value::List(items)
            }),
            Value::Map(old) => changed(old.values())?.map(|changed| {
                let mut fields = old.clone();
                changed.into_iter().for_each(|(at, new)| fields.set(&old.names()[at], new));
                Value::Map(fields)
            }),
            leaf => replace(leaf)?,
        })
    }

    /// This value as Ansible hands it on: with lists for tuples, and no item that is omitted. `None` if it is so already.
    pub fn with_plain_lists(&self) -> Option<Value> {
        let parts = self.as_map().map_or(self.items(), |fields| fields.values());
        let changed = Vec::from_iter(parts.iter().map(|part| stack::grow(|| part.with_plain_lists())));
        let is_plain =
            !self.as_list().is_some_and(|items| items.is_tuple() || items.iter().any(Value::is_absent));
        if is_plain && changed.iter().all(Option::is_none) {
            return None;
        }
        let parts = changed.into_iter().zip(parts).map(|(new, old)| new.unwrap_or_else(|| old.clone()));
        Some(match self {
            Value::Map(fields) => Value::Map(fields.with_values(parts.collect())),
            _ => parts.filter(|item| !item.is_absent()).collect(),
        })
    }

    /// Like [`map_leaves`](Self::map_leaves), where nothing can fail.
    pub fn with_leaves(&self, mut replace: impl FnMut(&Value) -> Option<Value>) -> Value {
        let Ok(new) = self.map_leaves::<std::convert::Infallible>(&mut |leaf| Ok(replace(leaf)));
        new.unwrap_or_else(|| self.clone())
    }
}
