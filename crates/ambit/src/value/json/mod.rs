//! Values as JSON text: for data files, quoted strings, filters and messages.

mod lexer;
mod read;
mod write;

pub use lexer::Flavor;
pub use read::{Extent, extents, read, read_literal};
pub use write::{Style, quoted};
