//! Diagnostics as Python's exceptions and warnings.

use ambit::{Diagnostic, Kind, Location};
use pyo3::prelude::*;

fn instance<'py>(py: Python<'py>, class: &str, diagnostic: &Diagnostic) -> PyResult<Bound<'py, PyAny>> {
    let instance = py.import("ambit._diagnostics")?.getattr(class)?.call1((diagnostic.to_string(),))?;
    let location = diagnostic.location();
    instance.setattr("message", diagnostic.message())?;
    instance.setattr("file", location.map(Location::file))?;
    instance.setattr("line", location.map(Location::line))?;
    instance.setattr("column", location.map(Location::column))?;
    instance.setattr("path", diagnostic.path())?;
    Ok(instance)
}

pub fn raise(py: Python<'_>, diagnostic: &Diagnostic) -> PyErr {
    let class = match diagnostic.kind() {
        Kind::Mismatch => "MismatchError",
        Kind::Spec => "SpecError",
        _ => "Error",
    };
    instance(py, class, diagnostic).map_or_else(|failure| failure, PyErr::from_value)
}

/// Fails if Python's filters turn a warning into an error.
pub fn warn(py: Python<'_>, warnings: &[Diagnostic]) -> PyResult<()> {
    for warning in warnings {
        py.import("warnings")?.call_method1("warn", (instance(py, "AmbitWarning", warning)?,))?;
    }
    Ok(())
}
