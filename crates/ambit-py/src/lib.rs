//! The native part of the Python package `ambit`.

#![forbid(unsafe_code)]

mod diagnostics;
mod filters;
mod from_python;
mod options;
mod to_python;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use ambit::sync::{Project, Promotion, Report, Settings};
use ambit::{Spec, Text};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use diagnostics::{raise, warn};
use from_python::from_python;
use to_python::to_python;

/// Runs `work` without the GIL.
fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> ambit::Result<T> + Send) -> PyResult<T> {
    let result = py.detach(work);
    match (result, filters::take_exception()) {
        (_, Some(exception)) if filters::is_interrupt(py, &exception) => Err(exception),
        (Ok(value), _) => Ok(value),
        (Err(diagnostic), exception) => {
            let error = raise(py, &diagnostic);
            // The search for a reading survives most exceptions, so the last one need not be the cause.
            error
                .set_cause(py, exception.filter(|cause| diagnostic.to_string().contains(&cause.to_string())));
            Err(error)
        }
    }
}

/// Unlike `Text::as_str`, this keeps a byte-order mark.
fn string_of(text: &Text) -> ambit::Result<String> {
    Ok(String::from_utf8_lossy(&text.to_bytes()?).into_owned())
}

/// A compiled template or grammar. It can be shared between threads.
#[pyclass(frozen, module = "ambit")]
struct Template(Spec);

#[pymethods]
impl Template {
    #[new]
    #[pyo3(signature = (source, lang = "jinja", **options))]
    fn new(py: Python<'_>, source: &str, lang: &str, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let options = options::read(py, Some(lang), options)?;
        detached(py, || Spec::with_options("<template>", source, &options)).map(Template)
    }

    /// The text of `data`, with the layout and the hand-written parts of `onto`.
    /// If `onto` last showed `base`, its edits to the template's own text are kept too.
    #[pyo3(signature = (data, onto = None, *, base = None))]
    fn print(
        &self,
        py: Python<'_>,
        data: &Bound<'_, PyAny>,
        onto: Option<&str>,
        base: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<String> {
        let (data, base) = (from_python(data)?, base.map(from_python).transpose()?);
        if onto.is_none() && base.is_some() {
            return Err(PyTypeError::new_err("`base` needs `onto`"));
        }
        warn(py, &detached(py, || Ok(self.0.hazards(&data, "").unwrap_or_default()))?)?;
        let Some(onto) = onto else { return detached(py, || string_of(&self.0.print(&data)?)) };
        let onto = Text::new("<text>", onto);
        let printed = detached(py, || match &base {
            Some(base) => self.0.reprint(&data, &onto, base),
            None => self.0.print_onto(&data, &onto),
        })?;
        warn(py, &printed.warnings)?;
        string_of(&printed.value).map_err(|error| raise(py, &error))
    }

    /// The data that `text` shows, with all of `onto` that it does not show. `onto` is not changed.
    #[pyo3(signature = (text, onto = None))]
    fn parse<'py>(
        &self,
        py: Python<'py>,
        text: &str,
        onto: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (text, onto) = (Text::new("<text>", text), onto.map(from_python).transpose()?);
        let parsed = detached(py, || match &onto {
            Some(onto) => self.0.parse_onto(&text, onto),
            None => self.0.parse(&text),
        })?;
        warn(py, &parsed.warnings)?;
        to_python(py, &parsed.value)
    }

    /// The data of each file that can be read, under its path. Each of the others is a warning.
    fn parse_files<'py>(&self, py: Python<'py>, paths: Vec<PathBuf>) -> PyResult<Bound<'py, PyAny>> {
        let batch = detached(py, || Ok(self.0.parse_files(&paths, &|_| {})))?;
        warn(py, &[batch.warnings, batch.errors].concat())?;
        to_python(py, &batch.data)
    }

    /// The data in the `content` of a data file. With no `format`, the content tells.
    #[pyo3(signature = (content, format = None))]
    fn read_data<'py>(
        &self,
        py: Python<'py>,
        content: &str,
        format: Option<&str>,
    ) -> PyResult<Bound<'py, PyAny>> {
        to_python(
            py,
            &detached(py, || {
                self.0.read_data(&Text::new("<data>", content), format.map(str::parse).transpose()?)
            })?,
        )
    }

    /// The content of a data file for `data`. All of `onto` stays as it is but the values that differ.
    #[pyo3(signature = (data, onto = None, format = None))]
    fn write_data(
        &self,
        py: Python<'_>,
        data: &Bound<'_, PyAny>,
        onto: Option<&str>,
        format: Option<&str>,
    ) -> PyResult<String> {
        let data = from_python(data)?;
        let file = detached(py, || {
            let format = format.map(str::parse).transpose()?;
            let old =
                onto.map(|content| self.0.read_data(&Text::new("<data>", content), format)).transpose()?;
            self.0.write_data(&old.map_or_else(|| data.clone(), |old| data.onto(&old)), format)
        })?;
        warn(py, file.warnings())?;
        string_of(&file).map_err(|error| raise(py, &error))
    }

    /// What a person has done to `text` since it was printed from `data`: value edits and overrides.
    fn diff<'py>(
        &self,
        py: Python<'py>,
        text: &str,
        data: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let data = from_python(data)?;
        to_python(py, &detached(py, || self.0.diff(&Text::new("<text>", text), &data))?.to_data())
    }

    /// Every data value that prints `text`, up to `limit` readings.
    #[pyo3(
        signature = (text, limit = NonZeroUsize::new(100).unwrap()),
        text_signature = "($self, text, limit=100)"
    )]
    fn invert<'py>(&self, py: Python<'py>, text: &str, limit: NonZeroUsize) -> PyResult<Bound<'py, PyAny>> {
        let inversion = detached(py, || self.0.invert(&Text::new("<text>", text), limit.get()))?;
        to_python(py, &inversion.to_data())
    }

    /// Warns of what may be ambiguous, and tells how far the text reaches each data path.
    fn check<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let checked = detached(py, || Ok(self.0.check()))?;
        warn(py, &checked.warnings)?;
        let paths = PyDict::new(py);
        checked.paths.iter().try_for_each(|(path, reach)| paths.set_item(path, reach.to_string()))?;
        Ok(paths)
    }

    fn __repr__(&self) -> String {
        format!("<ambit.Template of {:?}>", self.0)
    }
}

/// Compiles the file at `path`, with the files that it imports or includes.
#[pyfunction]
#[pyo3(signature = (path, lang = None, **options))]
fn load(
    py: Python<'_>,
    path: PathBuf,
    lang: Option<&str>,
    options: Option<&Bound<'_, PyDict>>,
) -> PyResult<Template> {
    let options = options::read(py, lang, options)?;
    detached(py, || Spec::load(path, &options)).map(Template)
}

/// Carries edits both ways between the pairs of the `ambit.toml` in `folder` or above it.
#[pyfunction]
#[pyo3(signature = (folder, *, check = false, prefer = None, prune = false, markers = false, strict = false, **options))]
#[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
fn sync<'py>(
    py: Python<'py>,
    folder: PathBuf,
    check: bool,
    prefer: Option<&str>,
    prune: bool,
    markers: bool,
    strict: bool,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let options = options::read(py, None, options)?;
    let report = detached(py, || {
        let mut settings = Settings::default();
        (settings.check, settings.prune, settings.markers, settings.strict) = (check, prune, markers, strict);
        settings.prefer = prefer.map(str::parse).transpose()?;
        Project::load(folder, &options)?.sync(&settings)
    })?;
    warn(py, &report.warnings)?;
    to_python(py, &report.to_data())
}

/// The answers with which the Copier or Cookiecutter template in the folder `template` prints the folder `project`.
#[pyfunction]
#[pyo3(signature = (template, project, **options))]
fn recover_answers<'py>(
    py: Python<'py>,
    template: PathBuf,
    project: PathBuf,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let options = options::read(py, None, options)?;
    let answers = detached(py, || ambit::sync::recover_answers(template, project, &options))?;
    warn(py, &answers.warnings)?;
    to_python(py, &answers.value)
}

/// The value edits that wait in the texts of the project around `folder`, and their overrides.
#[pyfunction]
#[pyo3(signature = (folder, **options))]
fn diff<'py>(
    py: Python<'py>,
    folder: PathBuf,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let options = options::read(py, None, options)?;
    to_python(py, &detached(py, || Project::load(folder, &options)?.diff())?.to_data())
}

/// Moves overrides into the templates of the project around `folder`, and syncs. `text` starts at `folder`.
#[pyfunction]
#[pyo3(signature = (folder, text = None, line = None, *, all = false, literal = false, name = None, check = false, prefer = None, **options))]
#[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
fn promote<'py>(
    py: Python<'py>,
    folder: PathBuf,
    text: Option<PathBuf>,
    line: Option<usize>,
    all: bool,
    literal: bool,
    name: Option<String>,
    check: bool,
    prefer: Option<&str>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let mut promotion = Promotion::default();
    promotion.text = text.map(|text| folder.join(text));
    (promotion.line, promotion.all, promotion.literal, promotion.name) = (line, all, literal, name);
    step(py, &folder, (check, prefer), options, |project, settings| project.promote(&promotion, settings))
}

/// Takes on the texts of the project around `folder` that have no record, and leaves them as they are.
#[pyfunction]
#[pyo3(signature = (folder, *, check = false, **options))]
fn adopt<'py>(
    py: Python<'py>,
    folder: PathBuf,
    check: bool,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    step(py, &folder, (check, None), options, Project::adopt)
}

/// Makes the edits that wait in a text overrides, and syncs. `text` starts at `folder`.
#[pyfunction]
#[pyo3(signature = (folder, text, line = None, *, check = false, prefer = None, **options))]
fn keep<'py>(
    py: Python<'py>,
    folder: PathBuf,
    text: PathBuf,
    line: Option<usize>,
    check: bool,
    prefer: Option<&str>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    step(py, &folder, (check, prefer), options, |project, settings| {
        project.keep(folder.join(text), line, settings)
    })
}

/// Carries the overrides of a text into the data, and syncs. `text` starts at `folder`.
#[pyfunction]
#[pyo3(signature = (folder, text, line = None, *, check = false, prefer = None, **options))]
fn take<'py>(
    py: Python<'py>,
    folder: PathBuf,
    text: PathBuf,
    line: Option<usize>,
    check: bool,
    prefer: Option<&str>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    step(py, &folder, (check, prefer), options, |project, settings| {
        project.take(folder.join(text), line, settings)
    })
}

/// Where a line comes from, and why each edit on it has its home. `text` starts at `folder`.
#[pyfunction]
#[pyo3(signature = (folder, text, line, **options))]
fn explain<'py>(
    py: Python<'py>,
    folder: PathBuf,
    text: PathBuf,
    line: usize,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let options = options::read(py, None, options)?;
    to_python(
        py,
        &detached(py, || Project::load(&folder, &options)?.explain(folder.join(text), line))?.to_data(),
    )
}

/// Runs something that ends in a sync, and gives its report.
fn step<'py>(
    py: Python<'py>,
    folder: &Path,
    (check, prefer): (bool, Option<&str>),
    options: Option<&Bound<'py, PyDict>>,
    run: impl FnOnce(&Project, &Settings) -> ambit::Result<Report> + Send,
) -> PyResult<Bound<'py, PyAny>> {
    let options = options::read(py, None, options)?;
    let report = detached(py, || {
        let mut settings = Settings::default();
        (settings.check, settings.prefer) = (check, prefer.map(str::parse).transpose()?);
        run(&Project::load(folder, &options)?, &settings)
    })?;
    warn(py, &report.warnings)?;
    to_python(py, &report.to_data())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Template>()?;
    module.add_function(wrap_pyfunction!(adopt, module)?)?;
    module.add_function(wrap_pyfunction!(diff, module)?)?;
    module.add_function(wrap_pyfunction!(explain, module)?)?;
    module.add_function(wrap_pyfunction!(keep, module)?)?;
    module.add_function(wrap_pyfunction!(take, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(promote, module)?)?;
    module.add_function(wrap_pyfunction!(recover_answers, module)?)?;
    module.add_function(wrap_pyfunction!(sync, module)?)
}
