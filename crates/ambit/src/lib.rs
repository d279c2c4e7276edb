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

mod ansible;
mod api;
mod base;
mod data;
mod declarations;
mod expr;
mod grammar;
pub mod lens;
pub mod sync;
mod template;
mod value;
mod view;

pub use api::data::Data;
pub use api::edits::{Diff, Edit, Home};
pub use api::filter::Filter;
pub use api::findings::{Checked, Inversion, Origin, Reading};
pub use api::options::{Lang, Options};
pub use api::schema::Schema;
pub use api::spec::Spec;
pub use api::views::View;
pub use base::diagnostic::{Diagnostic, Kind, Location, Result, Warned};
pub use base::limits::Limits;
pub use base::text::Text;
pub use data::Format;
pub use template::check::Reach;
pub use template::front::Dialect;
pub use template::ir::Escape;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/how-to/rust.md")]
struct HowTo;
