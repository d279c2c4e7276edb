//! Ambit keeps text and data in step. One [`Spec`] prints [`Data`] to [`Text`], reads edited text
//! back into the data, and reprints without losing what a person wrote.
//!
//! Every operation keeps two laws, or fails with a [`Diagnostic`]:
//!
//! ```text
//! parse(text, onto d) = d'   implies   print(d', onto text) = text
//! print(d, onto text) = t'   implies   parse(t', onto d)    = d
//! ```

#![warn(missing_docs)]

mod api;
mod files;
pub mod lens;
pub mod sync;

/// ```
/// let error = ambit::Spec::new("t.bit", "template").unwrap_err();
/// assert_eq!(error.kind(), ambit::Kind::Spec);
/// ```
pub use ambit_base::diagnostic::Kind;
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(n: int) '''n = «n»'''")?;
/// let error = spec.parse(&"n = x".into()).unwrap_err();
/// assert_eq!(error.location().map(|at| (at.line(), at.column())), Some((1, 5)));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
pub use ambit_base::diagnostic::Location;
/// ```
/// let spec = ambit::Spec::new("t.j2", "{{ name }} has {{ items | length }} and says {{ word | reverse | hash }}")?;
/// let reach = |path| spec.check().paths.into_iter().find(|(known, _)| known == path).map(|(_, reach)| reach);
/// assert_eq!(reach("name"), Some(ambit::Reach::Determined));
/// assert_eq!(reach("word"), Some(ambit::Reach::ReadOnly));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
pub use ambit_read::check::Reach;
pub use api::batch::Batch;
pub use api::choices::{Dialect, Edits, Escape, Format};
pub use api::data::Data;
pub use api::diagnostic::{Diagnostic, Result, Warned};
pub use api::edits::{Diff, Edit, Home};
pub use api::explanation::{Decision, Explanation, ShownValue};
pub use api::filter::Filter;
pub use api::findings::{Checked, Inversion, Origin, Reading};
pub use api::limits::Limits;
pub use api::options::{Lang, Options};
pub use api::schema::Schema;
pub use api::spec::Spec;
pub use api::views::View;
pub use files::text::Text;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/how-to/rust.md")]
struct HowTo;
