//! A failed evaluation or update. Searches meet many, so these stay cheap until one is reported.

use ambit_base::diagnostic::{Diagnostic, Kind, Words};
use ambit_base::limits;
use ambit_base::source::{Sources, Span};
use ambit_base::value::{Failure, Path};

use super::Write;

#[derive(Clone, Debug)]
pub struct Fault(Box<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub message: String,
    pub span: Option<Span>,
    /// Places to show instead of `span`, each with what happens there.
    pub labels: Vec<(Span, String)>,
    pub kind: Kind,
    pub help: Option<Words>,
    pub path: Option<Path>,
    /// The name and size of the limit that was reached.
    limit: Option<(&'static str, usize)>,
    /// A write that would make the evaluation go through.
    pub remedy: Option<Write>,
    /// What a lazy value that meets this fault comes to, if that is not just an error.
    pub failure: Option<Failure>,
}

impl Fault {
    pub fn limit(name: &'static str, size: usize, what: &str) -> Fault {
        let mut fault = Fault::from(what);
        (fault.kind, fault.limit) = (Kind::Limit, Some((name, size)));
        fault
    }

    /// A mistake of the spec's own.
    pub fn spec(message: &str) -> Fault {
        let mut fault = Fault::from(message);
        fault.kind = Kind::Spec;
        fault
    }

    /// Sets the place, unless a narrower one is known.
    pub fn at(mut self, span: Span) -> Fault {
        self.span.get_or_insert(span);
        self
    }

    /// Whether trying something else instead would only hide the problem.
    pub fn is_fatal(&self) -> bool {
        self.kind == Kind::Limit
    }

    pub fn report(self, sources: &Sources) -> Diagnostic {
        let Details { message, span, labels, kind, help, path, limit, .. } = *self.0;
        let diagnostic = match limit {
            Some((name, size)) => limits::exceeded(name, size, &message),
            None => help.into_iter().fold(Diagnostic::new(kind, message), Diagnostic::help),
        };
        let main = span.filter(|_| labels.is_empty()).map(|span| (span, String::new()));
        let places = main.into_iter().chain(labels);
        places
            .fold(diagnostic.about(path), |diagnostic, (span, text)| diagnostic.label(sources.at(span), text))
    }
}

impl From<String> for Fault {
    fn from(message: String) -> Fault {
        Fault(Box::new(Details {
            message,
            span: None,
            labels: Vec::new(),
            kind: Kind::Mismatch,
            help: None,
            path: None,
            limit: None,
            remedy: None,
            failure: None,
        }))
    }
}

impl From<&str> for Fault {
    fn from(message: &str) -> Fault {
        message.to_owned().into()
    }
}

impl std::ops::Deref for Fault {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl std::ops::DerefMut for Fault {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}
