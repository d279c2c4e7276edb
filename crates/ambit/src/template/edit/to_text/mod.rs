//! Edits.

mod lists;
mod merge;

pub use merge::merge;
