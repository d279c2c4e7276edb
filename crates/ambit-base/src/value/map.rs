//! Shared, copy-on-write records.

use std::sync::LazyLock;

use triomphe::{Arc, HeaderSlice};

use super::memo::Memos;
use super::memory::{prefetch, release};
use super::shape::Shape;
use super::{Str, Value, digest, plain_float, plain_integer, yaml};

/// A record that keeps the order of its fields.
///
/// Fresh memory is most of what large inputs cost, so a record is one allocation that holds only its
/// values. There may be more of those than the shape has names: they are absent, and room to grow.
#[derive(Clone, Debug)]
pub struct Map(Arc<HeaderSlice<Header, [Value]>>);

#[derive(Debug)]
struct Header {
    shape: Arc<Shape>,
    memos: Memos,
}

impl Map {
    #[inline]
    pub(super) fn with_shape(shape: Arc<Shape>, values: impl ExactSizeIterator<Item = Value>) -> Self {
        Self(Arc::from_header_and_iter(Header { shape, memos: Memos::default() }, values))
    }

    pub fn with_capacity(capacity: usize) -> Self {
        static EMPTY: LazyLock<Arc<Shape>> = LazyLock::new(Arc::default);
        Self::with_shape(EMPTY.clone(), (0..capacity).map(|_| Value::Absent))
    }

    /// A record with the same names, and these values. An absent one is left out.
    pub fn with_values(&self, values: Vec<Value>) -> Self {
        if values.iter().any(Value::is_absent) {
            return Map::from_iter(self.names().iter().cloned().zip(values))
                .with_number_keys(self.has_number_keys());
        }
        Self::with_shape(self.0.header.shape.clone(), values.into_iter())
    }

    /// A record of `entries`, or the position of the first entry whose name came before.
    pub fn from_unique(entries: Vec<(Str, Value)>) -> Result<Self, usize> {
        let shape = Shape::new(entries.iter().map(|(name, _)| name.clone()).collect())?;
        Ok(Self::with_shape(Arc::new(shape), entries.into_iter().map(|(_, value)| value)))
    }

    #[inline]
    pub fn names(&self) -> &[Str] {
        self.0.header.shape.names()
    }

    #[inline]
    pub fn values(&self) -> &[Value] {
        &self.0.slice[..self.len()]
    }

    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Str, &Value)> + ExactSizeIterator + Clone {
        self.names().iter().zip(&self.0.slice)
    }

    /// Whether the names that spell a number or a boolean stand for that.
    pub fn has_number_keys(&self) -> bool {
        self.0.header.shape.has_number_keys
    }

    /// Numbers and booleans share one mark. Beside a number, `on` or `no` is more likely a string.
    pub fn has_boolean_keys(&self) -> bool {
        self.has_number_keys() && self.names().iter().all(|name| number(name).is_none())
    }

    pub fn with_number_keys(mut self, has_them: bool) -> Self {
        if has_them != self.has_number_keys() {
            Arc::make_mut(&mut self.edit(self.len()).header.shape).has_number_keys = has_them;
        }
        self
    }

    /// One of its names, as an expression sees it.
    pub fn key(&self, name: &Str) -> Value {
        let boolean = || {
            let [_, yes] = yaml::boolean_words(name)?;
            self.has_boolean_keys().then(|| Value::Bool(name == yes))
        };
        let typed = self.has_number_keys().then(|| number(name).or_else(boolean));
        typed.flatten().unwrap_or_else(|| Value::Str(name.clone()))
    }

    /// The name that stands for `key`, if that is a boolean. YAML has several words for each.
    pub fn name_of_boolean(&self, key: &Value) -> Option<&Str> {
        let is_possible = self.has_number_keys() && matches!(key, Value::Bool(_));
        is_possible.then(|| self.names().iter().find(|name| yaml::resolve(name).as_ref() == Some(key)))?
    }

    pub fn entry(&self, at: usize) -> Option<(&Str, &Value)> {
        self.names().get(at).zip(self.0.slice.get(at))
    }

    /// Copies of its fields.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (Str, Value)> + ExactSizeIterator {
        self.iter().map(|(name, value)| (name.clone(), value.clone()))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.names().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.header.shape.position(name)
    }

    #[inline]
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.slice.get(self.position(name)?)
    }

    /// The field called `name`, added as [`Value::Absent`] if it is missing.
    pub fn slot(&mut self, name: &Str) -> &mut Value {
        let (length, at) = (self.len(), self.position(name).unwrap_or(self.len()));
        let fields = self.edit(length.max(at + 1));
        if at == length {
            Arc::make_mut(&mut fields.header.shape).push(name.clone());
        }
        &mut fields.slice[at]
    }

    /// Sets a field, or removes it if `value` is absent.
    pub fn set(&mut self, name: &Str, value: Value) {
        if !value.is_absent() {
            *self.slot(name) = value;
        } else if let Some(at) = self.position(name) {
            let fields = self.edit(self.len());
            Arc::make_mut(&mut fields.header.shape).remove(at);
            fields.slice[at] = Value::Absent;
            fields.slice[at..].rotate_left(1);
        }
    }

    /// Makes it unshared, with room for `length` values.
    fn edit(&mut self, length: usize) -> &mut HeaderSlice<Header, [Value]> {
        let room = self.0.slice.len();
        if !self.0.is_unique() || length > room {
            let room = if length > room { length + length / 2 } else { length };
            let values = (0..room).map(|at| self.0.slice.get(at).cloned().unwrap_or_default());
            *self = Self::with_shape(self.0.header.shape.clone(), values);
        }
        let fields = Arc::get_mut(&mut self.0).expect("it has just been copied if it was shared");
        fields.header.memos = Memos::default();
        fields
    }

    /// Whether the two have the same names in the same order.
    #[inline]
    pub fn is_shaped_like(&self, other: &Map) -> bool {
        Arc::ptr_eq(&self.0.header.shape, &other.0.header.shape)
            || self.names() == other.names() && self.has_number_keys() == other.has_number_keys()
    }

    /// Saves memory by using the names of `other`, if they are the same.
    pub fn share_shape(&mut self, other: &Map) {
        if self.is_shaped_like(other)
            && let Some(fields) = Arc::get_mut(&mut self.0)
        {
            fields.header.shape = other.0.header.shape.clone();
        }
    }

    #[inline]
    pub(super) fn fetch(&self) {
        prefetch(std::slice::from_ref(&self.0.header));
        prefetch(&self.0.slice);
    }

    pub(super) fn weight(&self) -> usize {
        let field = |(key, value): (&Str, &Value)| value.weight().saturating_add(key.len());
        let weigh = || self.iter().map(field).fold(2, usize::saturating_add) as u64;
        self.0.header.memos.weight.get_or(weigh) as usize
    }

    #[inline]
    pub(super) fn is_shared_with(&self, other: &Map) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn digest(&self) -> u64 {
        let field = |(key, value): (&Str, &Value)| digest(&(key.as_bytes(), value.digest()));
        self.0.header.memos.digest.get_or(|| self.iter().map(field).fold(7, u64::wrapping_add))
    }
}

fn number(name: &str) -> Option<Value> {
    plain_integer(name).or_else(|| plain_float(name))
}

impl Default for Map {
    fn default() -> Self {
        Self::with_capacity(0)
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

impl Drop for Map {
    #[inline]
    fn drop(&mut self) {
        if let Some(fields) = Arc::get_mut(&mut self.0) {
            release(&mut fields.slice);
        }
    }
}
