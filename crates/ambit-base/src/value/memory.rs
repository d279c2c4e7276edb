//! Care for memory where lists are long. Touching fresh or scattered memory is most of what they cost.

use std::slice::from_ref;

use prefetch_index::prefetch_index;

use super::Value;
use crate::stack;

/// How many references to follow before asking for memory. What they pass has been asked for already.
pub type Hops = usize;

/// Asks for the first few cache lines of `items`, without waiting for them.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    const LINE: usize = 64;
    let step = (LINE / size_of::<T>()).max(1);
    (0..items.len()).step_by(step).take(4).for_each(|at| prefetch_index(items, at));
    prefetch_index(items, items.len().saturating_sub(1).min(4 * step));
}

/// Asks for `item`, or hops `onward` from it.
#[inline(always)]
pub fn hop<'a, T>(item: &'a T, hops: Hops, onward: impl FnOnce(&'a T, Hops)) {
    match hops.checked_sub(1) {
        None => prefetch(from_ref(item)),
        Some(hops) => onward(item, hops),
    }
}

/// For a walk that calls this with the `rest` of a list at each item: now and then, `fetch`es what the items
/// some way ahead refer to. Once a long list has been sorted or shuffled, that is scattered, and fetching each
/// in its turn would mostly wait for memory. So would asking for one at each step: the processor
/// looks up the pages of several addresses at once only if they come close together.
#[inline(always)]
pub fn fetch_ahead<T>(rest: &[T], fetch: impl Fn(&T, Hops)) {
    const BATCH: usize = 32;
    const STAYS_CACHED: usize = 1000;
    if rest.len().is_multiple_of(BATCH) && rest.len() > STAYS_CACHED {
        for hops in 0..3 {
            rest[BATCH..2 * BATCH].iter().for_each(|item| fetch(item, hops));
        }
    }
}

/// The items of a list, with what they refer to fetched ahead.
#[inline]
pub fn fetched(items: &[Value]) -> impl Iterator<Item = &Value> {
    fetched_by(items, Value::fetch)
}

#[inline]
pub fn fetched_by<T>(items: &[T], fetch: impl Fn(&T, Hops)) -> impl Iterator<Item = &T> {
    items.iter().enumerate().map(move |(at, item)| {
        fetch_ahead(&items[at..], &fetch);
        item
    })
}

impl Value {
    /// Asks for the memory of a string or a small record, and after a hop for that of the record's fields.
    #[inline]
    pub fn fetch(&self, hops: Hops) {
        let fetch_own = |value: &Value| match value {
            Value::Map(record) => record.fetch(),
            Value::Str(text) if text.is_heap_allocated() => prefetch(text.as_bytes()),
            _ => {}
        };
        match (self, hops) {
            (_, 0) => fetch_own(self),
            (Value::Map(record), 1) => record.values().iter().take(8).for_each(fetch_own),
            _ => {}
        }
    }
}

/// An optional index in a quarter of the room. No text or list is long enough to need more.
#[derive(Clone, Copy, PartialEq)]
pub struct Position(u32);

impl Position {
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn get(self) -> Option<usize> {
        (self != Self::NONE).then_some(self.0 as usize)
    }
}

impl From<Option<usize>> for Position {
    #[inline]
    fn from(index: Option<usize>) -> Self {
        index.map_or(Self::NONE, |index| Self(index as u32))
    }
}

/// Drops the nested ones of `values` on a stack that has room for it.
#[inline]
pub(super) fn release(values: &mut [Value]) {
    if values.iter().any(|value| matches!(value, Value::List(_) | Value::Map(_))) {
        stack::grow(|| values.fill(Value::Absent));
    }
}

/// Takes the values from `at` on off a stack. A long list keeps the stack's memory instead of being copied.
pub fn split_off(stack: &mut Vec<Value>, at: usize) -> Vec<Value> {
    if stack.len() - at < 1024.max(at) {
        return stack.split_off(at);
    }
    let below = stack.drain(..at).collect();
    std::mem::replace(stack, below)
}

/// The room to reserve for the rest of a long list of `count` items, of which `done` have taken `size`.
/// Growing by doubling would touch twice the memory.
#[inline]
pub fn forecast(size: usize, done: usize, count: usize) -> usize {
    const MOST: usize = 64 << 20;
    if done == 1024 { size.saturating_mul((count - done) / 850).min(MOST) } else { 0 }
}
