//! Keeps recursive walks over deep input from overflowing the call stack.

/// Runs `f`, first moving to a new stack segment if little of this one is left.
#[inline]
pub fn grow<T>(f: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 * 1024, 4 * 1024 * 1024, f)
}
