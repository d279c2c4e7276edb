//! A loaded view, and chains of them.

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::source::Named;
use crate::data::{Format, Hints};
use crate::value::{Path, Step, Value};
use crate::view::Program;
use crate::{Data, Limits, Options, Schema, Text};

/// A compiled `.bix` program, which reshapes data both ways. It is cheap to clone, and can be
/// shared between threads.
///
/// ```
/// let view = ambit::View::new("names.bix", "main d = map name d.hosts\nname h = h.name")?;
/// let data = r#"{"hosts": [{"name": "web", "port": 80}]}"#.parse()?;
/// assert_eq!(view.get(&data)?.to_string(), r#"["web"]"#);
///
/// let renamed = view.put(&r#"["www"]"#.parse()?, &data)?;
/// assert_eq!(renamed.to_string(), r#"{"hosts": [{"name": "www", "port": 80}]}"#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone)]
pub struct View(Arc<Loaded>);

struct Loaded {
    name: String,
    limits: Limits,
    program: Program,
}

impl View {
    /// Compiles `source`. Messages call it `name`.
    pub fn new(name: &str, source: &str) -> Result<View> {
        View::with_options(name, source, &Options::default())
    }

    /// Like [`new`](View::new), with [`Options::entry`] and [`Options::limits`].
    pub fn with_options(name: &str, source: &str, options: &Options) -> Result<View> {
        let source = Text::new(name, source);
        let source = Named { name, text: &source.lines(false) };
        let program = Program::compile(source, options.entry.as_deref(), options.limits)?;
        Ok(View(Arc::new(Loaded { name: name.to_owned(), limits: options.limits, program })))
    }

    /// Compiles the file at `path`.
    pub fn load(path: impl AsRef<std::path::Path>, options: &Options) -> Result<View> {
        let text = Text::read(path, options)?;
        View::with_options(text.name(), text.as_str(), options)
    }

    /// The view of `data`.
    pub fn get(&self, data: &Data) -> Result<Data> {
        self.0.program.get(&data.value).map(Data::new).map_err(|error| data.locate(error))
    }

    /// `onto`, changed so that its view is `edited`.
    pub fn put(&self, edited: &Data, onto: &Data) -> Result<Data> {
        self.0
            .program
            .put(&edited.value, &onto.value)
            .map(|value| onto.with(value))
            .map_err(|error| edited.locate(error))
    }

    /// Reads a file of the data that the view takes, as [`Spec::read_data`](crate::Spec::read_data) does.
    pub fn read_data(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        Data::read(text, format, &|| self.hints(), &self.0.limits)
    }

    /// Writes the data that the view takes, as [`Spec::write_data`](crate::Spec::write_data) does.
    pub fn write_data(&self, data: &Data, format: Option<Format>) -> Result<Text> {
        data.write(format, &|| self.hints(), &self.0.limits, &|a, b| {
            self.0.program.get(a).ok() == self.0.program.get(b).ok()
        })
    }

    /// Reads a file that holds a view.
    pub fn read_view(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        Data::read(text, format, &|| self.view_hints(), &self.0.limits)
    }

    /// Writes a view. With no `format`, and no file that it came from, it is JSON.
    pub fn write_view(&self, view: &Data, format: Option<Format>) -> Result<Text> {
        view.write(format, &|| self.view_hints(), &self.0.limits, &Value::equivalent)
    }

    pub(crate) fn hints(&self) -> Hints {
        let (types, source, _) = self.0.program.types();
        Hints { types: types.clone(), root: source.clone() }
    }

    fn view_hints(&self) -> Hints {
        let (types, _, view) = self.0.program.types();
        Hints { types: types.clone(), root: view.clone() }
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("View").field(&self.0.name).finish()
    }
}

/// Data on its way through several views. What each takes is kept, so that none runs twice.
pub struct Staged<'a> {
    views: &'a [View],
    fixed: &'a [Data],
    schemas: &'a [Schema],
    /// The data without what is fixed.
    own: Value,
    sources: Vec<Value>,
    pub view: Value,
}

impl<'a> Staged<'a> {
    /// With no data, every stage is absent.
    pub fn get(options: &'a Options, data: Option<&Value>) -> Result<Self> {
        let (Options { views, fixed, schemas, .. }, own) = (options, data.cloned().unwrap_or(Value::Absent));
        let (mut sources, mut view) = (Vec::new(), own.clone());
        for layer in fixed {
            let not_a_record = |value: &Value| {
                Diagnostic::input(format!(
                    "with fixed data, all data must be records, and this is {}",
                    value.sort()
                ))
            };
            for (name, value) in layer.value.as_map().ok_or_else(|| not_a_record(&layer.value))?.iter() {
                if !view.set(&[Step::Field(name.clone())], value.clone()) {
                    return Err(not_a_record(&view));
                }
            }
        }
        for stage in views {
            let next = if data.is_some() { stage.0.program.get(&view)? } else { Value::Absent };
            sources.push(std::mem::replace(&mut view, next));
        }
        schemas.iter().filter(|_| data.is_some()).try_for_each(|schema| schema.0.check(&view))?;
        Ok(Staged { views, fixed, schemas, own, sources, view })
    }

    pub fn put(&self, edited: Value) -> Result<Value> {
        self.schemas.iter().try_for_each(|schema| schema.0.check(&edited))?;
        let mut stages = self.views.iter().zip(&self.sources).rev();
        let mut data =
            stages.try_fold(edited, |edited, (stage, source)| stage.0.program.put(&edited, source))?;
        let mut seen = HashSet::default();
        for (name, value) in
            self.fixed.iter().rev().filter_map(|layer| layer.value.as_map()).flat_map(|fields| fields.iter())
        {
            if !seen.insert(name) {
                continue;
            }
            let (path, shown) = (Path(vec![Step::Field(name.clone())]), data.field(name));
            if !shown.is_absent() && !shown.equivalent(value) {
                let message =
                    format!("`{name}` is fixed as {}, and the text has {}", value.brief(), shown.brief());
                return Err(Diagnostic::mismatch(message)
                    .about(Some(path))
                    .help("undo that edit, or change the fixed data"));
            }
            data.set(&path.0, self.own.field(name).clone());
        }
        Ok(data)
    }
}
