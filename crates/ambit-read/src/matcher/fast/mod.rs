//! Shortcuts through the search. Each gives the reading that the plain search would, or gives up.
//!
//! [`Request::fast`](super::Request::fast) switches them all off, which is how the tests hold them to that.

pub mod columns;
pub mod first_sets;
pub mod line;
mod plain;
pub mod stream;
#[cfg(test)]
mod tests;
