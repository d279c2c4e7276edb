//! Filters, tests and functions that a program supplies.

use std::fmt;

use ambit_base::value::Value;

type Forward = dyn Fn(&[Value]) -> Result<Value, String> + Send + Sync;
type Backward = dyn Fn(&Value, &[Value]) -> Result<Value, String> + Send + Sync;

/// How a template uses a [`Custom`]. Jinja has names of each kind apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Usage {
    Filter,
    Test,
    Function,
    /// It stands for every filter, test and lookup that is not known.
    Fallback,
}

pub struct Custom {
    pub name: String,
    pub usage: Usage,
    /// Takes the value and then the filter's arguments.
    pub forward: Box<Forward>,
    /// Takes the wanted result and what `forward` took, and gives the new value.
    pub backward: Option<Box<Backward>>,
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
