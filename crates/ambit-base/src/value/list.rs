//! Shared, copy-on-write lists.

use std::ops::Deref;
use std::sync::LazyLock;

use triomphe::Arc;

use super::memo::{Memo, Memos};
use super::memory::{fetched, release};
use super::{Value, digest};
use crate::stack;

#[derive(Clone, Debug)]
pub struct List {
    shared: Arc<Items>,
    /// How many of those are left out at the front. So a recursion takes the rest of a list without copying it.
    skipped: u32,
}

#[derive(Clone, Debug)]
struct Items {
    items: Vec<Value>,
    /// Its items stand for their places, so it is not expected to grow. Python prints it in round brackets.
    tuple: bool,
    memos: Memos,
}

impl List {
    fn new(items: Vec<Value>, tuple: bool) -> Self {
        Self { shared: Arc::new(Items { items, tuple, memos: Memos::default() }), skipped: 0 }
    }

    pub fn tuple(items: Vec<Value>) -> Self {
        Self::new(items, true)
    }

    /// A tuple of `items` if this is one, and else a list.
    pub fn alike(&self, items: Vec<Value>) -> Self {
        Self::new(items, self.is_tuple())
    }

    pub fn is_tuple(&self) -> bool {
        self.shared.tuple
    }

    /// All but the first `count` items, if it has so many.
    pub fn after(&self, count: usize) -> Option<List> {
        (count <= self.len())
            .then(|| List { shared: self.shared.clone(), skipped: self.skipped + count as u32 })
    }

    pub fn edit(&mut self) -> &mut Vec<Value> {
        if self.skipped > 0 {
            *self = self.to_vec().into();
        }
        let inner = Arc::make_mut(&mut self.shared);
        inner.memos = Memos::default();
        &mut inner.items
    }

    /// The rest of a list weighs as much as the whole, which it keeps in memory.
    pub(super) fn weight(&self) -> usize {
        let weigh = || fetched(&self.shared.items).map(Value::weight).fold(2, usize::saturating_add) as u64;
        self.shared.memos.weight.get_or(weigh) as usize
    }

    pub fn is_shared_with(&self, other: &List) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared) && self.skipped == other.skipped
    }

    pub(super) fn digest(&self) -> u64 {
        let (own, hash) =
            (Memo::default(), || fetched(self).fold(5, |hash, item| digest(&(hash, item.digest()))));
        if self.skipped == 0 { &self.shared.memos.digest } else { &own }.get_or(hash)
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
        &self.shared.items[self.skipped as usize..]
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
