//! Filters of your own.

use std::sync::Arc;

use ambit_base::value::Value;
use ambit_expr::{Custom, Usage};

use crate::Data;

/// A filter for Jinja templates. It must give the same result whenever it is given the same values.
///
/// ```
/// use ambit::{Data, Filter};
///
/// let scale = |value: &Data, factor: f64| -> Result<Data, Box<dyn std::error::Error>> {
///     Ok(Data::from_serde(&((value.to_serde::<f64>()? * factor) as i64))?)
/// };
/// let mut options = ambit::Options::default();
/// options.filters.push(Filter::two_way("kib", move |args| scale(&args[0], 1.0 / 1024.0), move |wanted, _| scale(wanted, 1024.0)));
/// let spec = ambit::Spec::with_options("t.j2", "{{ size | kib }} KiB", &options)?;
/// assert_eq!(spec.parse(&"2 KiB".into())?.value.to_string(), r#"{"size": 2048}"#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Filter(pub(crate) Arc<Custom>);

type Outcome = Result<Data, Box<dyn std::error::Error>>;

fn wrap(values: &[Value]) -> Vec<Data> {
    values.iter().cloned().map(Data::new).collect()
}

fn unwrap(outcome: Outcome) -> Result<Value, String> {
    outcome.map(|data| data.value).map_err(|error| error.to_string())
}

impl Filter {
    /// A filter whose text cannot be edited. `forward` takes the value and then the filter's arguments.
    pub fn new(name: &str, forward: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static) -> Filter {
        Filter(Arc::new(Self::custom(name, forward)))
    }

    /// A filter that takes edits. `backward` takes the wanted result and what `forward` took, and
    /// gives the new value. If `forward` of that is not the wanted result, the edit is refused.
    pub fn two_way(
        name: &str,
        forward: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static,
        backward: impl Fn(&Data, &[Data]) -> Outcome + Send + Sync + 'static,
    ) -> Filter {
        let backward =
            move |wanted: &Value, old: &[Value]| unwrap(backward(&Data::new(wanted.clone()), &wrap(old)));
        Filter(Arc::new(Custom { backward: Some(Box::new(backward)), ..Self::custom(name, forward) }))
    }

    /// A test, as in `port is privileged`. `test` takes the value and then the test's arguments.
    pub fn test(name: &str, test: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static) -> Filter {
        Filter(Arc::new(Custom { usage: Usage::Test, ..Self::custom(name, test) }))
    }

    /// A global function, as in `hostname()`. Its text cannot be edited.
    pub fn function(name: &str, function: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static) -> Filter {
        Filter(Arc::new(Custom { usage: Usage::Function, ..Self::custom(name, function) }))
    }

    /// What stands in for each filter, test and lookup that Ambit lacks. It takes four values: which of these three
    /// words it is, the name, a list of the arguments, and a record of the named ones. Its text cannot be edited.
    pub fn fallback(run: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static) -> Filter {
        Filter(Arc::new(Custom { usage: Usage::Fallback, ..Self::custom("the fallback", run) }))
    }

    fn custom(name: &str, forward: impl Fn(&[Data]) -> Outcome + Send + Sync + 'static) -> Custom {
        Custom {
            name: name.to_owned(),
            usage: Usage::Filter,
            forward: Box::new(move |args| unwrap(forward(&wrap(args)))),
            backward: None,
        }
    }
}
