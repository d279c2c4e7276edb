//! Care for memory where lists are long. Touching fresh or scattered memory is most of what they cost.

use super::Value;
use crate::stack;

/// For a walk that calls this with the `rest` of a list at each item: now and then, `touch`es what the items
/// some way ahead refer to. Once a list has been sorted or edited, that is scattered, and fetching each
/// in its turn would mostly wait for memory.
#[inline(always)]
pub fn fetch_ahead<T>(rest: &[T], touch: impl Fn(&T) -> bool) {
    const BATCH: usize = 32;
    if rest.len().is_multiple_of(BATCH)
        && let Some(batch) = rest.get(BATCH..2 * BATCH)
    {
        std::hint::black_box(batch.iter().filter(|item| touch(item)).count());
    }
}

/// The items of a list, with what they refer to fetched ahead.
#[inline]
pub fn fetched(items: &[Value]) -> impl Iterator<Item = &Value> {
    fetched_by(items, Value::touch)
}

#[inline]
pub fn fetched_by<T>(items: &[T], touch: impl Fn(&T) -> bool) -> impl Iterator<Item = &T> {
    items.iter().enumerate().map(move |(at, item)| {
        fetch_ahead(&items[at..], &touch);
        item
    })
}

impl Value {
    /// Reads from all the memory of a small record. The result means nothing.
    #[inline]
    pub fn touch(&self) -> bool {
        self.as_map().is_some_and(|record| record.touch())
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
