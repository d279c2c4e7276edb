//! Keyword arguments as [`Options`].

use std::path::PathBuf;

use ambit::{Data, Filter, Options, Schema, Text, View};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyMapping};

use crate::diagnostics::raise;
use crate::from_python::from_python;
use crate::{detached, filters};

pub fn read(py: Python<'_>, lang: Option<&str>, keywords: Option<&Bound<'_, PyDict>>) -> PyResult<Options> {
    let (mut options, mut views) = (Options::default(), Vec::<PathBuf>::new());
    let (mut functions, mut vars) = (Vec::<PathBuf>::new(), Vec::<Bound<PyAny>>::new());
    options.lang = lang.map(str::parse).transpose().map_err(|error| raise(py, &error))?;
    for (name, value) in keywords.into_iter().flatten() {
        match name.extract()? {
            "entry" => options.entry = value.extract()?,
            "syntax" => options.syntax = value.extract()?,
            "include" => options.include = value.extract()?,
            "escape" => match value.extract::<&str>() {
                Ok(format) => options.escape_as = Some(format.parse().map_err(|error| raise(py, &error))?),
                Err(_) => options.escape = value.extract()?,
            },
            "trim_blocks" => options.trim_blocks = value.extract()?,
            "lstrip_blocks" => options.lstrip_blocks = value.extract()?,
            "delimiters" => options.delimiters = value.extract()?,
            "keep_unknown" => options.keep_unknown = value.extract()?,
            "keep_edits" => options.keep_edits = value.extract()?,
            "foreign" => options.foreign = value.extract()?,
            "private" => options.private = value.extract()?,
            "edits" => options.edits = value.extract::<&str>()?.parse().map_err(|error| raise(py, &error))?,
            "encoding" => options.encoding = value.extract()?,
            "dialect" => {
                options.dialect = value.extract::<&str>()?.parse().map_err(|error| raise(py, &error))?
            }
            "functions" => functions = value.extract()?,
            "fixed" => options.fixed.push(from_python(&value)?),
            "vars" => vars = if value.cast::<PyMapping>().is_ok() { vec![value] } else { value.extract()? },
            "fallback" => {
                options.filters.push(filters::one_way("fallback", value, |_, run| Filter::fallback(run))?)
            }
            "views" => views = value.extract()?,
            "filters" => {
                for (name, functions) in entries(&value)? {
                    options.filters.push(filters::filter(&name, functions)?);
                }
            }
            "tests" => {
                for (name, function) in entries(&value)? {
                    options
                        .filters
                        .push(filters::one_way(&name, function, |name, run| Filter::test(name, run))?);
                }
            }
            "globals" => {
                for (name, global) in entries(&value)? {
                    if global.is_callable() {
                        options
                            .filters
                            .push(filters::one_way(&name, global, |name, run| Filter::function(name, run))?);
                    } else {
                        options.fixed.insert(0, from_python([(name, global)].into_py_dict(py)?.as_any())?);
                    }
                }
            }
            "schema" => {
                let schema = match value.extract::<PathBuf>() {
                    Ok(path) => Schema::load(path, &options),
                    Err(_) => Schema::new(&from_python(&value)?),
                };
                options.schemas.push(schema.map_err(|error| raise(py, &error))?);
            }
            "limits" => {
                for (name, number) in entries(&value)? {
                    let setting = format!("{}={}", name.replace('_', "-"), number.extract::<usize>()?);
                    options.limits.set(&setting).map_err(|error| raise(py, &error))?;
                }
            }
            unknown => return Err(PyTypeError::new_err(format!("unexpected keyword argument '{unknown}'"))),
        }
    }
    for layer in vars {
        match layer.extract::<PathBuf>() {
            Ok(path) => options.vars.extend(detached(py, || Data::load_all(path, &options))?),
            Err(_) => options.vars.push(from_python(&layer)?),
        }
    }
    // `entry` is meant for the template, so a view starts at its `main`.
    let entry = options.entry.take();
    options.views = detached(py, || views.iter().map(|path| View::load(path, &options)).collect())?;
    options.functions = detached(py, || functions.iter().map(|path| Text::read(path, &options)).collect())?;
    options.entry = entry;
    Ok(options)
}

fn entries<'py>(mapping: &Bound<'py, PyAny>) -> PyResult<Vec<(String, Bound<'py, PyAny>)>> {
    mapping.cast::<PyMapping>()?.items()?.extract()
}
