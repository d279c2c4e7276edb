//! Data as Python values, read from the JSON that it displays as. Serde would round big integers, and
//! the `json` module would give up on deep syntax trees.

use ambit::Data;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyList};

pub fn to_python<'py>(py: Python<'py>, data: &Data) -> PyResult<Bound<'py, PyAny>> {
    let json = data.to_string();
    let root = PyList::empty(py);
    let (mut rest, mut open, mut key) = (json.as_str(), vec![root.clone().into_any()], None);
    while let (Some(token), Some(parent)) = (next_token(&mut rest), open.last()) {
        let value = match token {
            "]" | "}" => {
                open.pop();
                continue;
            }
            "[" => PyList::empty(py).into_any(),
            "{" => PyDict::new(py).into_any(),
            _ => scalar(py, token)?,
        };
        match (parent.cast::<PyList>(), key.take()) {
            (Ok(list), _) => list.append(&value)?,
            (_, Some(key)) => parent.set_item(key, &value)?,
            (_, None) => key = Some(value.clone()),
        }
        if matches!(token, "[" | "{") {
            open.push(value);
        }
    }
    root.get_item(0)
}

fn next_token<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start_matches([' ', ',', ':']);
    let bytes = text.as_bytes();
    let length = match bytes.first()? {
        b'[' | b']' | b'{' | b'}' => 1,
        b'"' => {
            let mut end = 1;
            while *bytes.get(end)? != b'"' {
                end += if bytes[end] == b'\\' { 2 } else { 1 };
            }
            end + 1
        }
        _ => text.find([',', ']', '}']).unwrap_or(text.len()),
    };
    *rest = &text[length..];
    Some(&text[..length])
}

fn scalar<'py>(py: Python<'py>, token: &str) -> PyResult<Bound<'py, PyAny>> {
    match token {
        "null" => Ok(py.None().into_bound(py)),
        "true" | "false" => (token == "true").into_bound_py_any(py),
        _ if token.starts_with('"') && !token.contains('\\') => {
            token[1..token.len() - 1].into_bound_py_any(py)
        }
        _ if token.starts_with('"') => serde_json::from_str::<String>(token)
            .map_err(|error| PyValueError::new_err(error.to_string()))?
            .into_bound_py_any(py),
        _ if token.bytes().all(|byte| byte == b'-' || byte.is_ascii_digit()) => match token.parse::<i64>() {
            Ok(small) => small.into_bound_py_any(py),
            Err(_) => py.get_type::<PyInt>().call1((token,)),
        },
        _ => py.get_type::<PyFloat>().call1((token,)),
    }
}
