//! Values as JSON text: for data files, quoted strings, filters and messages.

mod lexer;
mod outline;
mod read;
mod write;

pub use lexer::Flavor;
pub use outline::{Extent, Outline};
pub use read::{read, read_literal, spells};
pub use write::{Style, quoted};
