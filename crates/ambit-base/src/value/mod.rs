//! Data: values, paths, types, list alignment and three-way merge.

pub mod align;
pub mod ansible;
pub mod diff;
pub mod json;
mod lazy;
pub mod leaves;
mod list;
mod map;
mod memo;
mod memory;
pub mod merge;
pub mod moves;
mod notation;
mod number;
mod path;
pub mod schema;
mod shape;
pub mod types;
pub mod yaml;

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

pub use lazy::{Failure, Thunk};
pub use list::List;
pub use map::Map;
pub use memory::{Hops, Position, fetch_ahead, fetched, fetched_by, forecast, hop, prefetch, split_off};
pub use notation::{Notation, PLAIN};
pub use number::{float_text, plain_float, plain_integer, quantity_length};
pub use path::{Path, Step};
pub use shape::Shapes;
pub use smol_str::SmolStr as Str;

use crate::stack;

/// A piece of data. Cloning is cheap: lists and records are shared until they are changed.
///
/// `==` is strict: it tells `1` from `1.0` and minds the order of fields, as both can show in text.
#[derive(Clone, Debug, Default)]
pub enum Value {
    /// What a missing field reads as. Writing it to a field removes the field.
    #[default]
    Absent,
    Null,
    Bool(bool),
    Int(i64),
    /// The digits of an integer beyond `i64`.
    BigInt(Arc<str>),
    Float(f64),
    Str(Str),
    /// A string that is already escaped. Only expressions make these.
    Markup(Arc<str>),
    /// A date with a time, which Ansible loads as such. It is the string that Python prints for it, but to `to_json`.
    Time(Arc<str>),
    List(List),
    Map(Map),
    /// Expressions never give one: they work it out, or fail.
    Lazy(Arc<Thunk>),
}

/// The tag hides in a [`Str`], which is why the rare strings are of a smaller type.
const _: () = assert!(size_of::<Value>() <= 24);

pub static ABSENT: Value = Value::Absent;

impl Value {
    pub fn is_absent(&self) -> bool {
        matches!(self, Value::Absent)
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self, Value::Absent | Value::Null)
    }

    #[inline]
    pub fn is_truthy(&self) -> bool {
        match self {
            Value::Absent | Value::Null => false,
            Value::Bool(b) => *b,
            Value::Int(n) => *n != 0,
            Value::BigInt(_) | Value::Lazy(_) => true,
            Value::Float(x) => *x != 0.0,
            Value::Str(s) => !s.is_empty(),
            Value::Markup(s) | Value::Time(s) => !s.is_empty(),
            Value::List(list) => !list.is_empty(),
            Value::Map(map) => !map.is_empty(),
        }
    }

    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Value::Str(s) => Some(s),
            Value::Markup(s) | Value::Time(s) => Some(s),
            _ => None,
        }
    }

    pub fn as_int(&self) -> Option<i64> {
        match self {
            Value::Int(n) => Some(*n),
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        match self {
            Value::Int(n) => Some(*n as f64),
            Value::BigInt(digits) => digits.parse().ok(),
            Value::Float(x) => Some(*x),
            _ => None,
        }
    }

    /// Whether a record with this as a key must [note so](Map::has_number_keys), or it would come back as a string.
    pub fn is_typed_key(&self) -> bool {
        matches!(self, Value::Bool(_)) || self.as_float().is_some()
    }

    pub fn as_list(&self) -> Option<&List> {
        match self {
            Value::List(list) => Some(list),
            _ => None,
        }
    }

    pub fn as_map(&self) -> Option<&Map> {
        match self {
            Value::Map(map) => Some(map),
            _ => None,
        }
    }

    /// The items of a list; none for any other value.
    pub fn items(&self) -> &[Value] {
        self.as_list().map_or(&[], |list| list)
    }

    /// The field called `name`, or [`Value::Absent`].
    #[inline]
    pub fn field(&self, name: &str) -> &Value {
        self.as_map().and_then(|map| map.get(name)).unwrap_or(&ABSENT)
    }

    pub fn record<'a>(fields: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
        Value::Map(fields.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }

    /// What messages call this sort of value.
    pub fn sort(&self) -> &'static str {
        match self {
            Value::Absent => "nothing",
            Value::Null => "null",
            Value::Bool(_) => "a boolean",
            Value::Int(_) | Value::BigInt(_) => "an integer",
            Value::Float(_) => "a number",
            Value::Str(_) | Value::Markup(_) | Value::Time(_) => "a string",
            Value::List(_) => "a list",
            Value::Map(_) => "a record",
            Value::Lazy(_) => "a template",
        }
    }

    /// A hash that ignores the order of fields. Lists and records remember theirs.
    pub fn digest(&self) -> u64 {
        match self {
            Value::Absent | Value::Null => 1,
            Value::Bool(b) => 2 + u64::from(*b),
            Value::Int(n) => digest(n),
            Value::Float(x) => digest(&(0u8, x.to_bits())),
            Value::Str(s) => digest(s.as_bytes()),
            Value::Markup(s) | Value::Time(s) | Value::BigInt(s) => digest(s.as_bytes()),
            Value::Lazy(thunk) => digest(thunk.source.as_bytes()),
            Value::List(list) => list.digest(),
            Value::Map(map) => map.digest(),
        }
    }

    /// About how many bytes it takes to spell out.
    pub fn weight(&self) -> usize {
        match self {
            Value::Str(s) => s.len() + 2,
            Value::Markup(s) | Value::Time(s) | Value::BigInt(s) => s.len() + 2,
            Value::List(list) => list.weight(),
            Value::Map(map) => map.weight(),
            _ => 4,
        }
    }

    /// Its [`weight`](Self::weight), or any number from `enough` up to that. It looks at no more than it needs to.
    pub fn weight_up_to(&self, enough: usize) -> usize {
        let (inside, names) =
            self.as_map().map_or((self.items(), &[][..]), |map| (map.values(), map.names()));
        if inside.is_empty() {
            return self.weight();
        }
        let mut sum = 2 + names.iter().map(Str::len).sum::<usize>();
        for value in inside {
            let Some(lacking @ 1..) = enough.checked_sub(sum) else { break };
            sum += stack::grow(|| value.weight_up_to(lacking));
        }
        sum
    }

    /// Whether the two are known to be equal without looking inside a list or record.
    pub fn is_shared_with(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::List(a), Value::List(b)) => a.is_shared_with(b),
            (Value::Map(a), Value::Map(b)) => a.is_shared_with(b),
            _ => self == other,
        }
    }

    /// Equality as expressions see it: `1` equals `1.0`, and the order of fields is free.
    pub fn equivalent(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Int(n), Value::Float(x)) | (Value::Float(x), Value::Int(n)) => *n as f64 == *x,
            (Value::List(_), Value::List(_)) | (Value::Map(_), Value::Map(_))
                if self.is_shared_with(other) =>
            {
                true
            }
            (Value::List(a), Value::List(b)) => {
                a.len() == b.len() && stack::grow(|| a.iter().zip(b.iter()).all(|(a, b)| a.equivalent(b)))
            }
            (Value::Map(a), Value::Map(b)) if a.is_shaped_like(b) => {
                stack::grow(|| a.values().iter().zip(b.values()).all(|(a, b)| a.equivalent(b)))
            }
            (Value::Map(a), Value::Map(b)) => {
                a.len() == b.len()
                    && stack::grow(|| a.iter().all(|(name, a)| b.get(name).is_some_and(|b| a.equivalent(b))))
            }
            _ => self == other,
        }
    }
}

/// The hash behind every digest. It is the same in every run.
#[inline]
pub fn digest<T: Hash + ?Sized>(value: &T) -> u64 {
    foldhash::quality::FixedState::with_seed(0).hash_one(value)
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Absent, Value::Absent) | (Value::Null, Value::Null) => true,
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::BigInt(a), Value::BigInt(b)) => a == b,
            (Value::Float(a), Value::Float(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Value::Str(a), Value::Str(b)) => a == b,
            (Value::Str(_) | Value::Markup(_) | Value::Time(_), _) => self.as_str() == other.as_str(),
            (Value::Lazy(a), Value::Lazy(b)) => a.source == b.source,
            (Value::List(a), Value::List(b)) => a == b,
            (Value::Map(a), Value::Map(b)) => {
                a.is_shared_with(b) || (a.is_shaped_like(b) && stack::grow(|| a.values() == b.values()))
            }
            _ => false,
        }
    }
}

impl From<bool> for Value {
    fn from(b: bool) -> Value {
        Value::Bool(b)
    }
}

impl From<i64> for Value {
    fn from(n: i64) -> Value {
        Value::Int(n)
    }
}

impl From<usize> for Value {
    fn from(n: usize) -> Value {
        Value::Int(n as i64)
    }
}

impl From<&str> for Value {
    fn from(s: &str) -> Value {
        Value::Str(s.into())
    }
}

impl From<String> for Value {
    fn from(s: String) -> Value {
        Value::Str(s.into())
    }
}

impl From<Vec<Value>> for Value {
    fn from(items: Vec<Value>) -> Value {
        Value::List(items.into())
    }
}

impl FromIterator<Value> for Value {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> Value {
        Vec::from_iter(items).into()
    }
}
