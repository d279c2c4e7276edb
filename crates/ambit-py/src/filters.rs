//! Python functions as filters.

use std::cell::Cell;
use std::error::Error;
use std::iter::once;

use ambit::{Data, Filter};
use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::from_python::from_python;
use crate::to_python::to_python;

thread_local! {
    /// What a filter last raised. The engine carries only its message, and the caller wants its traceback.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
}

pub fn take_exception() -> Option<PyErr> {
    RAISED.take()
}

/// `KeyboardInterrupt` and its like reach the caller as they are.
pub fn is_interrupt(py: Python<'_>, exception: &PyErr) -> bool {
    !exception.is_instance_of::<PyException>(py)
}

/// `functions` is a forward function, or a pair of a forward and a backward one.
pub fn filter(name: &str, functions: Bound<'_, PyAny>) -> PyResult<Filter> {
    if functions.is_callable() {
        let forward = functions.unbind();
        return Ok(Filter::new(name, move |args| call(&forward, args.iter())));
    }
    match functions.extract::<(Bound<PyAny>, Bound<PyAny>)>() {
        Ok((forward, backward)) if forward.is_callable() && backward.is_callable() => {
            let (forward, backward) = (forward.unbind(), backward.unbind());
            Ok(Filter::two_way(
                name,
                move |args| call(&forward, args.iter()),
                move |wanted, args| call(&backward, once(wanted).chain(args)),
            ))
        }
        _ => Err(PyTypeError::new_err(format!(
            "the filter '{name}' must be a function or a pair of functions"
        ))),
    }
}

type Run = Box<dyn Fn(&[Data]) -> Result<Data, Box<dyn Error>> + Send + Sync>;

/// `function` as what `make` makes of it, such as a test.
pub fn one_way(name: &str, function: Bound<'_, PyAny>, make: fn(&str, Run) -> Filter) -> PyResult<Filter> {
    if !function.is_callable() {
        return Err(PyTypeError::new_err(format!("'{name}' must be a function")));
    }
    let function = function.unbind();
    Ok(make(name, Box::new(move |args| call(&function, args.iter()))))
}

fn call<'a>(function: &Py<PyAny>, args: impl Iterator<Item = &'a Data>) -> Result<Data, Box<dyn Error>> {
    Python::attach(|py| {
        // Set aside, because the function may itself run a template.
        let earlier = RAISED.take();
        let run = || {
            if let Some(interrupt) = earlier.as_ref().filter(|raised| is_interrupt(py, raised)) {
                return Err(interrupt.clone_ref(py));
            }
            let args = args.map(|arg| to_python(py, arg)).collect::<PyResult<Vec<_>>>()?;
            from_python(&function.bind(py).call1(PyTuple::new(py, args)?)?)
        };
        let result = run();
        RAISED.set(result.as_ref().err().map(|raised| raised.clone_ref(py)).or(earlier));
        result.map_err(|raised| raised.to_string().into())
    })
}
