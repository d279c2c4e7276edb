//! Patterns: taking a value apart, and putting it together again.

use ambit_base::value::{ABSENT, PLAIN, Step, Str, Value};

use super::builtins::equal;

#[derive(Clone, Debug)]
pub enum Pattern {
    /// Anything.
    Skip,
    /// Anything, which becomes the next local.
    Bind,
    /// A scalar. Constructors with no fields are strings, and `Nothing` is null.
    Const(Value),
    /// Anything but null, as in `Just x`.
    Present(Box<Pattern>),
    /// A record whose one field is named after a constructor.
    Variant(Str, Box<Pattern>),
    /// A record, which may have other fields too.
    Record(Vec<(Str, Pattern)>),
    /// The first items of a list, and the rest if there may be any.
    List(Vec<Pattern>, Option<Box<Pattern>>),
}

impl Pattern {
    pub(super) fn matches(&self, value: &Value) -> bool {
        match self {
            Pattern::Skip | Pattern::Bind => true,
            Pattern::Const(constant) => equal(constant, value, &PLAIN),
            Pattern::Present(inner) => !value.is_nothing() && inner.matches(value),
            Pattern::Variant(label, inner) => payload(value, label).is_some_and(|value| inner.matches(value)),
            Pattern::Record(fields) => {
                value.as_map().is_some()
                    && fields.iter().all(|(name, field)| field.matches(value.field(name)))
            }
            Pattern::List(first, rest) => {
                let items = value.items();
                (value.as_list().is_some() || value.is_nothing())
                    && (items.len() == first.len() || (items.len() > first.len() && rest.is_some()))
                    && first.iter().zip(items).all(|(pattern, item)| pattern.matches(item))
            }
        }
    }

    /// Adds the values of its variables to `locals`. What `value` lacks is absent.
    pub(super) fn bind(&self, value: &Value, locals: &mut Vec<Value>) {
        match self {
            Pattern::Skip | Pattern::Const(_) => {}
            Pattern::Bind => locals.push(value.clone()),
            Pattern::Present(inner) => inner.bind(value, locals),
            Pattern::Variant(label, inner) => inner.bind(payload(value, label).unwrap_or(&ABSENT), locals),
            Pattern::Record(fields) => {
                for (name, field) in fields {
                    field.bind(value.field(name), locals);
                }
            }
            Pattern::List(first, rest) => {
                for (at, item) in first.iter().enumerate() {
                    item.bind(value.step(&Step::Index(at)), locals);
                }
                if let Some(Pattern::Bind) = rest.as_deref() {
                    let rest = value.as_list().and_then(|list| list.after(first.len()));
                    locals.push(rest.map_or(Value::Absent, Value::List));
                }
            }
        }
    }

    /// The value that binds `locals`, and is like `old` in all that the pattern leaves open.
    pub(super) fn rebuild(&self, old: &Value, locals: &mut impl Iterator<Item = Value>) -> Value {
        match self {
            Pattern::Skip => old.clone(),
            Pattern::Bind => locals.next().unwrap_or_default(),
            Pattern::Const(_) if self.matches(old) => old.clone(),
            Pattern::Const(constant) => constant.clone(),
            Pattern::Present(inner) => inner.rebuild(old, locals),
            Pattern::Variant(label, inner) => {
                variant(label, inner.rebuild(payload(old, label).unwrap_or(&ABSENT), locals))
            }
            Pattern::Record(fields) => {
                let mut record = old.as_map().cloned().unwrap_or_default();
                for (name, field) in fields {
                    record.set(name, field.rebuild(old.field(name), locals));
                }
                Value::Map(record)
            }
            Pattern::List(first, rest) => {
                let item =
                    |(at, item): (usize, &Pattern)| or_null(item.rebuild(old.step(&Step::Index(at)), locals));
                let mut items: Vec<_> = first.iter().enumerate().map(item).collect();
                match rest.as_deref() {
                    Some(Pattern::Bind) => items.extend_from_slice(locals.next().unwrap_or_default().items()),
                    Some(_) => items.extend_from_slice(old.items().get(first.len()..).unwrap_or_default()),
                    None => {}
                }
                items.into()
            }
        }
    }

    /// Adds the path from `here` to each of its variables. The rest of a list has none.
    pub(super) fn paths(&self, here: &[Step], found: &mut Vec<Option<Vec<Step>>>) {
        let then = |step: Step| [here, &[step]].concat();
        match self {
            Pattern::Skip | Pattern::Const(_) => {}
            Pattern::Bind => found.push(Some(here.to_vec())),
            Pattern::Present(inner) => inner.paths(here, found),
            Pattern::Variant(label, inner) => inner.paths(&then(Step::Field(label.clone())), found),
            Pattern::Record(fields) => {
                fields.iter().for_each(|(name, field)| field.paths(&then(Step::Field(name.clone())), found))
            }
            Pattern::List(first, rest) => {
                first.iter().enumerate().for_each(|(at, item)| item.paths(&then(Step::Index(at)), found));
                found.extend(matches!(rest.as_deref(), Some(Pattern::Bind)).then_some(None));
            }
        }
    }
}

/// What the constructor `label` holds, if `value` was made with it.
pub(super) fn payload<'a>(value: &'a Value, label: &str) -> Option<&'a Value> {
    value.as_map().filter(|record| record.len() == 1)?.get(label)
}

pub(super) fn variant(label: &str, payload: Value) -> Value {
    Value::record([(label, or_null(payload))])
}

/// An item of a list cannot be left out, so null stands for it.
pub(super) fn or_null(value: Value) -> Value {
    if value.is_absent() { Value::Null } else { value }
}
