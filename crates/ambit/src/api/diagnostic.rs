//! Errors and warnings as callers see them. The engines' own type is wrapped, so that it can change freely.

use std::fmt;

use ambit_base::diagnostic::{self as inner, Words};
use ambit_base::value::Path;

use crate::{Data, Kind, Location};

/// The result of an operation that can fail with a [`Diagnostic`].
pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// An error or a warning. It displays in the style of rustc.
///
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(n: int) '''«n»'''")?;
/// let error = spec.print(&r#"{"n": "one"}"#.parse()?).unwrap_err();
/// assert_eq!(error.path().as_deref(), Some("n"));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone)]
pub struct Diagnostic {
    own: inner::Diagnostic,
    others: Vec<Diagnostic>,
}

impl Diagnostic {
    /// A diagnostic with no place yet.
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        inner::Diagnostic::new(kind, message.into()).into()
    }

    /// What it is about.
    pub fn kind(&self) -> Kind {
        self.own.kind()
    }

    /// Its first line.
    pub fn message(&self) -> &str {
        self.own.message()
    }

    /// The place that it mainly points at.
    pub fn location(&self) -> Option<&Location> {
        self.own.location()
    }

    /// The value that it concerns, such as `classes[2].name`.
    pub fn path(&self) -> Option<String> {
        self.own.path()
    }

    /// Further problems that were found in the same run.
    pub fn others(&self) -> &[Diagnostic] {
        &self.others
    }

    /// Like `to_string`, with terminal colours.
    pub fn colored(&self) -> String {
        self.clone().into_inner().colored()
    }

    /// Its message, place, data path, notes and help as data. [`others`](Self::others) are left out.
    pub fn to_data(&self) -> Data {
        Data::new(self.own.to_value())
    }

    /// With advice that names flags and commands, in place of options and operations. It is for the `ambit` command.
    #[doc(hidden)]
    pub fn for_command(self) -> Self {
        self.into_inner().for_command().into()
    }

    pub(crate) fn into_inner(self) -> inner::Diagnostic {
        self.own.followed_by(self.others.into_iter().map(Diagnostic::into_inner))
    }

    pub(crate) fn mismatch(message: impl Into<Words>) -> Self {
        inner::Diagnostic::mismatch(message).into()
    }

    pub(crate) fn input(message: impl Into<Words>) -> Self {
        inner::Diagnostic::input(message).into()
    }

    pub(crate) fn warning(message: impl Into<Words>) -> Self {
        inner::Diagnostic::warning(message).into()
    }

    /// The first of `all`, carrying the rest; `Ok` if there are none.
    pub(crate) fn all(all: Vec<Diagnostic>) -> Result<()> {
        Ok(inner::Diagnostic::all(all.into_iter().map(Diagnostic::into_inner).collect())?)
    }

    pub(crate) fn each(all: impl IntoIterator<Item = inner::Diagnostic>) -> Vec<Diagnostic> {
        all.into_iter().map(Diagnostic::from).collect()
    }

    pub(crate) fn followed_by(self, others: impl IntoIterator<Item = Diagnostic>) -> Self {
        self.into_inner().followed_by(others.into_iter().map(Diagnostic::into_inner)).into()
    }

    pub(crate) fn at(self, location: Location) -> Self {
        self.label(location, "")
    }

    pub(crate) fn label(self, location: Location, text: impl Into<Words>) -> Self {
        Self { own: self.own.label(location, text), ..self }
    }

    /// Makes `location` the main place.
    pub(crate) fn lead_with(self, location: Location, text: impl Into<Words>) -> Self {
        Self { own: self.own.lead_with(location, text), ..self }
    }

    pub(crate) fn about(self, path: Option<Path>) -> Self {
        Self { own: self.own.about(path), ..self }
    }

    pub(crate) fn data_path(&self) -> Option<&Path> {
        self.own.data_path()
    }

    pub(crate) fn gist(self, gist: impl Into<Words>) -> Self {
        Self { own: self.own.gist(gist), ..self }
    }

    pub(crate) fn quoting_nothing(self) -> Self {
        Self { own: self.own.quoting_nothing(), ..self }
    }

    /// This problem and the further ones, each as `change` leaves it.
    pub(crate) fn map_each(self, change: &dyn Fn(inner::Diagnostic) -> inner::Diagnostic) -> Self {
        let others = self.others.into_iter().map(|other| other.map_each(change)).collect();
        Self { own: change(self.own), others }
    }

    pub(crate) fn note(self, text: impl Into<Words>) -> Self {
        Self { own: self.own.note(text), ..self }
    }

    pub(crate) fn help(self, text: impl Into<Words>) -> Self {
        Self { own: self.own.help(text), ..self }
    }
}

#[doc(hidden)]
impl From<inner::Diagnostic> for Diagnostic {
    fn from(diagnostic: inner::Diagnostic) -> Self {
        let (own, others) = diagnostic.apart();
        Self { own, others: Diagnostic::each(others) }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.clone().into_inner(), f)
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostic {}

/// A result together with the warnings that came up on the way.
///
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(a, b) '''«a» «b»'''")?;
/// let read = spec.parse(&"one two three".into())?;
/// assert!(read.warnings[0].message().contains("ambiguous"));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Warned<T> {
    /// The result.
    pub value: T,
    /// What deserves a look.
    pub warnings: Vec<Diagnostic>,
}

impl<T> Warned<T> {
    pub(crate) fn clean(value: T) -> Self {
        Self { value, warnings: Vec::new() }
    }

    pub(crate) fn of(inner::Warned { value, warnings }: inner::Warned<T>) -> Self {
        Self { value, warnings: Diagnostic::each(warnings) }
    }

    pub(crate) fn map<U>(self, f: impl FnOnce(T) -> U) -> Warned<U> {
        Warned { value: f(self.value), warnings: self.warnings }
    }
}
