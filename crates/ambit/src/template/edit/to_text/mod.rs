//! Data to text, onto a text that exists: its clean part is merged with a fresh print, and its overrides follow.

mod carry;
mod copies;
mod lists;
mod merge;

pub use carry::Carrier;
pub use merge::merge;
