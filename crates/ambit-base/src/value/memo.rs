//! What a list or record works out about itself once. Without it, nested ones cost depth times size.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::stack;

#[derive(Debug, Default)]
pub struct Memos {
    pub digest: Memo,
    pub weight: Memo,
}

/// A copy is made to be changed, so it remembers nothing.
impl Clone for Memos {
    fn clone(&self) -> Self {
        Self::default()
    }
}

#[derive(Debug, Default)]
pub struct Memo(AtomicU64);

impl Memo {
    pub fn get_or(&self, compute: impl FnOnce() -> u64) -> u64 {
        if self.0.load(Relaxed) == 0 {
            self.0.store(stack::grow(compute) | 1, Relaxed);
        }
        self.0.load(Relaxed)
    }
}
