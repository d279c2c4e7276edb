//! Shared, copy-on-write lists.

use std::ops::Deref;
use std::sync::LazyLock;

use triomphe::Arc;

use super::memo::Memos;
use super::memory::{fetched, release};
use super::{Value, digest};
use crate::base::stack;

#[derive(Clone, Debug)]
pub struct List(Arc<Items>);

#[derive(Clone, Debug)]
struct Items {
    items: Vec<Value>,
    /// Python prints tuples in round brackets. Nothing else tells them from lists.
    tuple: bool,
    memos: Memos,
}

impl List {
    fn new(items: Vec<Value>, tuple: bool) -> Self {
        Self(Arc::new(Items { items, tuple, memos: Memos::default() }))
    }

    pub fn tuple(items: Vec<Value>) -> Self {
        Self::new(items, true)
    }

    pub fn is_tuple(&self) -> bool {
        self.0.tuple
    }

    pub fn edit(&mut self) -> &mut Vec<Value> {
        let inner = Arc::make_mut(&mut self.0);
        inner.memos = Memos::default();
        &mut inner.items
    }

    pub(super) fn weight(&self) -> usize {
        let weigh = || fetched(self).map(Value::weight).fold(2, usize::saturating_add) as u64;
        self.0.memos.weight.get_or(weigh) as usize
    }

    pub fn is_shared_with(&self, other: &List) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn digest(&self) -> u64 {
        self.0.memos.digest.get_or(|| fetched(self).fold(5, |hash, item| digest(&(hash, item.digest()))))
    }
}

impl PartialEq for List {
    fn eq(&self, other: &List) -> bool {
        self.is_shared_with(other) || stack::grow(|| self[..] == other[..])
    }
}

impl Default for List {
    fn default() -> Self {
        static EMPTY: LazyLock<List> = LazyLock::new(|| List::new(Vec::new(), false));
        EMPTY.clone()
    }
}

impl Deref for List {
    type Target = [Value];

    #[inline]
    fn deref(&self) -> &[Value] {
        &self.0.items
    }
}

impl From<Vec<Value>> for List {
    fn from(items: Vec<Value>) -> Self {
        if items.is_empty() { Self::default() } else { Self::new(items, false) }
    }
}

impl FromIterator<Value> for List {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> Self {
        Vec::from_iter(items).into()
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        release(&mut self.items);
    }
}
