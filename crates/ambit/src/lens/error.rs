//! Why a lens fails.

use std::fmt::{self, Display};

/// What went wrong in a lens.
///
/// ```
/// use ambit::{Data, lens::{Lens, Reason}};
///
/// let empty = Lens::<Data>::case([]);
/// assert_eq!(empty.get("1".parse()?).unwrap_err().reason(), Reason::NoBranch);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// A product met a term that is no pair, or one of the lens's functions returned `None`.
    Misfit,
    /// The view of a `skip` was changed.
    Changed,
    /// No branch of a case applies, or only an adaptive one after adapting.
    NoBranch,
    /// The entry and exit conditions of a case pick different branches.
    OtherBranch,
    /// Recursion went too deep, or a recursive lens was run outside its definition.
    Recursion,
}

/// The failure of a lens, with the terms that the innermost case was given.
///
/// ```
/// use ambit::{Data, lens::Lens};
///
/// let lens = Lens::<Data>::product(Lens::replace(), Lens::case([]));
/// let error = lens.put("[1, 2]".parse()?, "[3, 4]".parse()?).unwrap_err();
/// assert_eq!(error.to_string(), "no branch applies");
/// assert_eq!(error.view().map(Data::to_string).as_deref(), Some("4"));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Error<T>(Box<Failure<T>>);

#[derive(Clone, Debug)]
struct Failure<T> {
    reason: Reason,
    source: Option<T>,
    view: Option<T>,
}

impl<T> Error<T> {
    /// What went wrong.
    pub fn reason(&self) -> Reason {
        self.0.reason
    }

    /// The source of the innermost case around the failure, if there is one.
    pub fn source_term(&self) -> Option<&T> {
        self.0.source.as_ref()
    }

    /// The view of that case, if it was putting one.
    pub fn view(&self) -> Option<&T> {
        self.0.view.as_ref()
    }

    #[cold]
    pub(super) fn new(reason: Reason) -> Self {
        Self(Box::new(Failure { reason, source: None, view: None }))
    }

    pub(super) fn within(mut self, source: T, view: Option<T>) -> Self {
        if self.0.source.is_none() {
            (self.0.source, self.0.view) = (Some(source), view);
        }
        self
    }
}

impl<T> Display for Error<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.reason() {
            Reason::Misfit => "a term does not have the form that the lens needs",
            Reason::Changed => "a part of the view that cannot change was changed",
            Reason::NoBranch => "no branch applies",
            Reason::OtherBranch => "the result belongs to another branch",
            Reason::Recursion => "the lens recurses without end",
        })
    }
}

impl<T: fmt::Debug> std::error::Error for Error<T> {}
