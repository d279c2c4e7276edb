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

mod bytes;
mod data;
mod declarations;
mod diagnostic;
mod engine;
mod expr;
mod files;
mod filter;
mod findings;
mod format;
mod grammar;
mod hunks;
pub mod lens;
mod limits;
mod options;
mod scan;
mod source;
mod spec;
mod stack;
pub mod sync;
mod template;
mod text;
mod value;
mod view;
mod views;

pub use data::Data;
pub use diagnostic::{Diagnostic, Kind, Location, Result, Warned};
pub use filter::Filter;
pub use findings::{Checked, Inversion, Origin, Reading};
pub use format::Format;
pub use limits::Limits;
pub use options::{Lang, Options};
pub use spec::Spec;
pub use template::check::Reach;
pub use text::Text;
pub use views::View;
