//! Ambit keeps text and data in step. One [`Spec`] prints [`Data`] to [`Text`], reads edited text
//! back into the data, and reprints without losing what a person wrote.
//!
//! Every operation keeps two laws, or fails with a [`Diagnostic`]:
//!
//! ```text
//! parse(text, onto d) = d'   implies   print(d', onto text) = text
//! print(d, onto text) = t'   implies   parse(t', onto d)    = d
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod data;
mod diagnostic;
mod expr;
mod files;
mod filter;
mod format;
mod limits;
mod options;
mod scan;
mod source;
mod spec;
mod stack;
mod template;
mod text;
mod value;

pub use data::Data;
pub use diagnostic::{Diagnostic, Kind, Location, Result, Warned};
pub use filter::Filter;
pub use format::Format;
pub use limits::Limits;
pub use options::{Lang, Options};
pub use spec::Spec;
pub use text::Text;
