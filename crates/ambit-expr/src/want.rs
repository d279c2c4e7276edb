//! What an update asks of an expression.

use std::borrow::Cow;

use ambit_base::value::align::{self, Origins};
use ambit_base::value::{List, Map, Notation, Str, Value};

#[derive(Clone, Debug)]
pub enum Want {
    Value(Value),
    /// Any value that shows as this text. The value that it replaces decides the type.
    Text(Str),
    Truth(bool),
    /// Anything but null.
    Present,
    /// A list, and for each item its position in the list that the expression gives now.
    Items(List, Origins),
}

/// Items, and the origin of each.
type Aligned<'a> = (&'a [Value], Cow<'a, [Option<usize>]>);

impl Want {
    pub fn holds(&self, value: &Value, notation: &Notation) -> bool {
        match self {
            Want::Value(wanted) => {
                wanted == value || (wanted.as_float().is_some() && wanted.equivalent(value))
            }
            Want::Text(text) => notation.show(value) == text.as_str(),
            Want::Truth(truth) => value.is_truthy() == *truth,
            Want::Present => !value.is_nothing(),
            Want::Items(keys, _)
                if notation.iterates_keys
                    && let Value::Map(map) = value =>
            {
                map.names().iter().cloned().eq(keys.iter().map(|key| notation.name_like(key, map)))
            }
            Want::Items(items, _) => value.as_list().is_some_and(|list| list == items),
        }
    }

    /// The value closest to `old` that meets the want, if one stands out.
    pub fn settle(&self, old: &Value, notation: &Notation) -> Option<Value> {
        Some(match (self, old) {
            (Want::Value(value), _) => value.clone(),
            (Want::Items(keys, origins), Value::Map(old)) if notation.iterates_keys => {
                let field = |(key, origin): (&Value, &Option<usize>)| {
                    let name = notation.name_like(key, old);
                    let value = old.get(&name).or_else(|| old.values().get((*origin)?));
                    (name, value.cloned().unwrap_or(Value::Null))
                };
                Value::Map(
                    Map::from_unique(keys.iter().zip(origins).map(field).collect())
                        .ok()?
                        .with_number_keys(old.has_number_keys()),
                )
            }
            (Want::Items(parts, _), Value::Str(old))
                if notation.iterates_characters && !old.is_empty() && !parts.is_empty() =>
            {
                let text: String = parts.iter().map(|part| notation.show(part)).collect();
                if text.chars().count() == parts.len() { text.into() } else { Value::List(parts.clone()) }
            }
            (Want::Items(items, _), _) => Value::List(items.clone()),
            _ if self.holds(old, notation) => old.clone(),
            (Want::Text(text), _) => notation.read(text, old),
            (Want::Truth(truth), Value::Absent | Value::Null | Value::Bool(_) | Value::Lazy(_)) => {
                (*truth).into()
            }
            (Want::Truth(truth), Value::Int(_) | Value::BigInt(_) | Value::Float(_)) => {
                i64::from(*truth).into()
            }
            (Want::Truth(false), Value::Str(_) | Value::Markup(_) | Value::Time(_)) => "".into(),
            (Want::Truth(false), Value::List(_)) => Vec::new().into(),
            (Want::Truth(false), Value::Map(_)) => Value::Absent,
            (Want::Truth(true), _) => return None,
            (Want::Present, _) => true.into(),
        })
    }

    /// The wanted string.
    pub fn text(&self) -> Option<&str> {
        match self {
            Want::Text(text) => Some(text),
            Want::Value(value) => value.as_str(),
            Want::Truth(false) => Some(""),
            _ => None,
        }
    }

    /// The wanted number.
    pub fn number(&self) -> Option<Value> {
        match self {
            Want::Text(text) => Value::number(text),
            Want::Value(value) => value.as_float().map(|_| value.clone()),
            Want::Truth(truth) => Some(i64::from(*truth).into()),
            _ => None,
        }
    }

    /// The wanted boolean.
    pub fn truth(&self) -> Option<bool> {
        match self {
            Want::Truth(truth) | Want::Value(Value::Bool(truth)) => Some(*truth),
            Want::Text(text) => text.to_lowercase().parse().ok(),
            _ => None,
        }
    }

    /// The wanted list, aligned with `now`.
    pub fn items(&self, now: &[Value]) -> Option<Aligned<'_>> {
        match self {
            Want::Items(items, origins) => Some((items, origins.into())),
            Want::Value(Value::List(items)) => Some((items, align::align(now, items).into())),
            Want::Truth(false) => Some(Default::default()),
            _ => None,
        }
    }

    /// Asks for `text` from an operand that is used as a string and is now `old`.
    pub fn string(text: &str, old: &Value) -> Want {
        if old.is_nothing() { Want::Value(text.into()) } else { Want::Text(text.into()) }
    }
}

impl From<Vec<(Option<usize>, Value)>> for Want {
    fn from(items: Vec<(Option<usize>, Value)>) -> Want {
        let (origins, items): (_, Vec<_>) = items.into_iter().unzip();
        Want::Items(items.into(), origins)
    }
}
