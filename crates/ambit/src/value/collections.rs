//! Shared, copy-on-write lists and records.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use foldhash::HashMap;

use super::{Str, Value, digest};
use crate::stack;

/// A digest or weight that is worked out once. Without it, nested lists cost depth times size.
#[derive(Debug, Default)]
struct Memo(AtomicU64);

impl Memo {
    fn get_or(&self, compute: impl FnOnce() -> u64) -> u64 {
        if self.0.load(Relaxed) == 0 {
            self.0.store(stack::grow(compute) | 1, Relaxed);
        }
        self.0.load(Relaxed)
    }
}

impl Clone for Memo {
    fn clone(&self) -> Self {
        Self::default()
    }
}

fn is_nested(value: &Value) -> bool {
    matches!(value, Value::List(_) | Value::Map(_))
}

#[derive(Clone, Debug, Default)]
pub struct List(Arc<Items>);

#[derive(Clone, Debug, Default)]
struct Items {
    items: Vec<Value>,
    /// Python prints tuples in round brackets. Nothing else tells them from lists.
    tuple: bool,
    digest: Memo,
    weight: Memo,
}

impl List {
    pub fn tuple(items: Vec<Value>) -> Self {
        Self(Arc::new(Items { items, tuple: true, digest: Memo::default(), weight: Memo::default() }))
    }

    pub fn is_tuple(&self) -> bool {
        self.0.tuple
    }

    pub fn edit(&mut self) -> &mut Vec<Value> {
        let inner = Arc::make_mut(&mut self.0);
        (inner.digest, inner.weight) = Default::default();
        &mut inner.items
    }

    pub(super) fn weight(&self) -> usize {
        self.0.weight.get_or(|| self.iter().map(Value::weight).fold(2, usize::saturating_add) as u64) as usize
    }

    pub(super) fn is_shared_with(&self, other: &List) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn digest(&self) -> u64 {
        self.0.digest.get_or(|| self.iter().fold(5, |hash, item| digest(&(hash, item.digest()))))
    }
}

impl Deref for List {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0.items
    }
}

impl From<Vec<Value>> for List {
    fn from(items: Vec<Value>) -> Self {
        static EMPTY: LazyLock<List> = LazyLock::new(List::default);
        if items.is_empty() {
            return EMPTY.clone();
        }
        Self(Arc::new(Items { items, tuple: false, digest: Memo::default(), weight: Memo::default() }))
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        if self.items.iter().any(is_nested) {
            stack::grow(|| self.items.clear());
        }
    }
}

/// A record that keeps the order of its fields.
#[derive(Clone, Debug, Default)]
pub struct Map(Arc<Fields>);

#[derive(Clone, Debug, Default)]
struct Fields {
    entries: Vec<(Str, Value)>,
    /// Most records are small, and a scan of those beats hashing in both time and memory.
    index: Option<Box<HashMap<Str, usize>>>,
    digest: Memo,
    weight: Memo,
}

const SCAN_UP_TO: usize = 16;

/// Names are short, so a call of `memcmp` would cost more than the comparison.
#[inline]
pub(super) fn same_name(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b)
}

impl Fields {
    #[inline(always)]
    fn position(&self, name: &str) -> Option<usize> {
        match &self.index {
            Some(index) => index.get(name).copied(),
            None => self.entries.iter().position(|(key, _)| same_name(key, name)),
        }
    }

    fn reindex(&mut self) {
        self.index = (self.entries.len() > SCAN_UP_TO).then(|| {
            Box::new(self.entries.iter().enumerate().map(|(at, (key, _))| (key.clone(), at)).collect())
        });
    }
}

impl Map {
    pub fn with_capacity(capacity: usize) -> Self {
        Self(Arc::new(Fields {
            entries: Vec::with_capacity(capacity),
            index: None,
            digest: Memo::default(),
            weight: Memo::default(),
        }))
    }

    /// A record of `entries`, or the position of the first entry whose name came before.
    pub fn from_unique(entries: Vec<(Str, Value)>) -> Result<Self, usize> {
        let mut fields = Fields { entries, index: None, digest: Memo::default(), weight: Memo::default() };
        fields.reindex();
        let repeated = match &fields.index {
            Some(index) if index.len() == fields.entries.len() => None,
            Some(_) => {
                let mut seen = foldhash::HashSet::default();
                fields.entries.iter().position(|(key, _)| !seen.insert(key))
            }
            None => (1..fields.entries.len()).find(|&at| fields.position(&fields.entries[at].0) != Some(at)),
        };
        repeated.map_or(Ok(Self(Arc::new(fields))), Err)
    }

    pub fn entries(&self) -> &[(Str, Value)] {
        &self.0.entries
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Str, &Value)> + ExactSizeIterator {
        self.entries().iter().map(|(key, value)| (key, value))
    }

    pub fn len(&self) -> usize {
        self.entries().len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.position(name)
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.position(name).map(|at| &self.0.entries[at].1)
    }

    /// The field called `name`, added as [`Value::Absent`] if it is missing.
    #[inline]
    pub fn slot(&mut self, name: &Str) -> &mut Value {
        let fields = self.edit();
        let at = fields.position(name).unwrap_or_else(|| {
            let at = fields.entries.len();
            fields.entries.push((name.clone(), Value::Absent));
            match &mut fields.index {
                Some(index) => drop(index.insert(name.clone(), at)),
                None if at == SCAN_UP_TO => fields.reindex(),
                None => {}
            }
            at
        });
        &mut fields.entries[at].1
    }

    /// Sets a field, or removes it if `value` is absent.
    pub fn set(&mut self, name: &Str, value: Value) {
        if !value.is_absent() {
            *self.slot(name) = value;
        } else if let Some(at) = self.position(name) {
            let fields = self.edit();
            fields.entries.remove(at);
            fields.reindex();
        }
    }

    #[inline]
    fn edit(&mut self) -> &mut Fields {
        let fields = Arc::make_mut(&mut self.0);
        (fields.digest, fields.weight) = Default::default();
        fields
    }

    pub(super) fn weight(&self) -> usize {
        let field = |(key, value): (&Str, &Value)| value.weight().saturating_add(key.len());
        self.0.weight.get_or(|| self.iter().map(field).fold(2, usize::saturating_add) as u64) as usize
    }

    pub(super) fn is_shared_with(&self, other: &Map) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn digest(&self) -> u64 {
        let field = |(key, value): (&Str, &Value)| digest(&(key.as_bytes(), value.digest()));
        self.0.digest.get_or(|| self.iter().map(field).fold(7, u64::wrapping_add))
    }
}

impl FromIterator<(Str, Value)> for Map {
    fn from_iter<I: IntoIterator<Item = (Str, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter();
        let mut map = Map::with_capacity(entries.size_hint().0);
        entries.for_each(|(key, value)| map.set(&key, value));
        map
    }
}

impl Drop for Fields {
    fn drop(&mut self) {
        if self.entries.iter().any(|(_, value)| is_nested(value)) {
            stack::grow(|| self.entries.clear());
        }
    }
}
