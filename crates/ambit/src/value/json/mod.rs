//! Values as JSON text: for data files, quoted strings, filters and messages.

mod read;
mod write;

pub use read::{Extent, Flavor, extents, read, read_literal};
pub use write::{Style, quoted};
