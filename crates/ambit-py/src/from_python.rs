//! Python values as data, by way of JSON. The `json` module would do, but it recurses, and it turns
//! keys into strings without a word.

use std::collections::HashSet;
use std::fmt::Write;

use ambit::Data;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::diagnostics::raise;

pub fn from_python(value: &Bound<'_, PyAny>) -> PyResult<Data> {
    let mut writer = ObjectEncoder::default();
    writer.value(value)?;
    while !writer.open.is_empty() {
        writer.step()?;
    }
    writer.json.parse().map_err(|error| raise(value.py(), &error))
}

#[derive(Default)]
struct ObjectEncoder<'py> {
    json: String,
    open: Vec<Container<'py>>,
    /// The addresses of the open containers, to find a cycle.
    ancestors: HashSet<usize>,
}

struct Container<'py> {
    object: Bound<'py, PyAny>,
    entries: Vec<Entry<'py>>,
    started: usize,
    close: char,
}

/// A value, with its key if it is in a dict.
type Entry<'py> = (Option<Bound<'py, PyAny>>, Bound<'py, PyAny>);

impl<'py> ObjectEncoder<'py> {
    /// Writes the next entry of the innermost container, or closes it.
    fn step(&mut self) -> PyResult<()> {
        let Some(container) = self.open.last_mut() else { return Ok(()) };
        let Some((key, value)) = container.entries.get(container.started).cloned() else {
            self.json.push(container.close);
            self.ancestors.remove(&container.object.as_ptr().addr());
            self.open.pop();
            return Ok(());
        };
        if container.started > 0 {
            self.json.push(',');
        }
        container.started += 1;
        if let Some(key) = key {
            let not_a_string =
                |_| PyTypeError::new_err(format!("the key of {} is not a string", self.path()));
            let key = key.cast::<PyString>().map_err(not_a_string)?;
            self.string(key.to_str()?);
            self.json.push(':');
        }
        self.value(&value)
    }

    fn value(&mut self, value: &Bound<'py, PyAny>) -> PyResult<()> {
        if let Ok(string) = value.cast::<PyString>() {
            self.string(string.to_str()?);
        } else if value.is_none() {
            self.json.push_str("null");
        } else if let Ok(flag) = value.cast::<PyBool>() {
            _ = write!(self.json, "{}", flag.is_true());
        } else if value.is_instance_of::<PyInt>() {
            match value.extract::<i64>() {
                Ok(small) => _ = write!(self.json, "{small}"),
                // A subclass, such as an enum, may have another `repr`.
                Err(_) => {
                    let digits = value.py().get_type::<PyInt>().call_method1("__repr__", (value,))?;
                    self.json.push_str(digits.extract()?);
                }
            }
        } else if let Ok(float) = value.cast::<PyFloat>() {
            if !float.value().is_finite() {
                return Err(PyValueError::new_err(format!(
                    "{} is {value}, which is not finite",
                    self.path()
                )));
            }
            _ = write!(self.json, "{:?}", float.value());
        } else if let Ok(dict) = value.cast::<PyDict>() {
            // An `OrderedDict` keeps its order apart from the dict that it extends.
            let items: Vec<(Bound<PyAny>, Bound<PyAny>)> = if value.is_exact_instance_of::<PyDict>() {
                dict.iter().collect()
            } else {
                dict.as_mapping().items()?.extract()?
            };
            self.enter(value, ['{', '}'], items.into_iter().map(|(key, item)| (Some(key), item)).collect())?;
        } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            let items = value.try_iter()?.map(|item| Ok((None, item?))).collect::<PyResult<_>>()?;
            self.enter(value, ['[', ']'], items)?;
        } else {
            return Err(PyTypeError::new_err(format!(
                "{} has the type {}; data is made of dict, list, tuple, str, int, float, bool and None",
                self.path(),
                value.get_type().name()?
            )));
        }
        Ok(())
    }

    fn enter(
        &mut self,
        object: &Bound<'py, PyAny>,
        [open, close]: [char; 2],
        entries: Vec<Entry<'py>>,
    ) -> PyResult<()> {
        if !self.ancestors.insert(object.as_ptr().addr()) {
            return Err(PyValueError::new_err(format!("{} contains itself", self.path())));
        }
        self.json.push(open);
        self.open.push(Container { object: object.clone(), entries, started: 0, close });
        Ok(())
    }

    fn string(&mut self, text: &str) {
        self.json.push('"');
        for c in text.chars() {
            match c {
                '"' | '\\' => self.json.extend(['\\', c]),
                ..' ' => _ = write!(self.json, "\\u{:04x}", u32::from(c)),
                _ => self.json.push(c),
            }
        }
        self.json.push('"');
    }

    /// The value that is being written, as in `data['hosts'][2]`.
    fn path(&self) -> String {
        let step = |container: &Container| match &container.entries[container.started - 1] {
            (Some(key), _) => format!("[{key:?}]"),
            (None, _) => format!("[{}]", container.started - 1),
        };
        format!("data{}", self.open.iter().map(step).collect::<String>())
    }
}
