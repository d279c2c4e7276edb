//! A loaded view.

use std::fmt;
use std::sync::Arc;

use ambit_base::source::Named;
use ambit_formats::Hints;
use ambit_view::Program;

use crate::files::data::DataFile;
use crate::{Data, Diagnostic, Format, Limits, Options, Result, Text};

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
        let program = Program::compile(source, options.entry.as_deref(), options.limits.for_engines())?;
        Ok(View(Arc::new(Loaded { name: name.to_owned(), limits: options.limits, program })))
    }

    /// Compiles the file at `path`.
    pub fn load(path: impl AsRef<std::path::Path>, options: &Options) -> Result<View> {
        let text = Text::read(path, options)?;
        View::with_options(text.name(), text.as_str(), options)
    }

    /// The view of `data`.
    pub fn get(&self, data: &Data) -> Result<Data> {
        self.0
            .program
            .get(&data.value)
            .map(|value| Data { access: data.access, ..Data::new(value) })
            .map_err(|error| data.locate(error.into()))
    }

    /// `onto`, changed so that its view is `edited`.
    pub fn put(&self, edited: &Data, onto: &Data) -> Result<Data> {
        self.0
            .program
            .put(&edited.value, &onto.value)
            .map(|value| onto.with(value))
            .map_err(|error| edited.locate(error.into()))
    }

    /// Reads a file of the data that the view takes, as [`Spec::read_data`](crate::Spec::read_data) does.
    pub fn read_data(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        Data::read(text, format, &|| self.hints(), &self.0.limits)
    }

    /// Writes the data that the view takes, as [`Spec::write_data`](crate::Spec::write_data) does.
    pub fn write_data(&self, data: &Data, format: Option<Format>) -> Result<Text> {
        data.write(format, &|| self.hints(), &self.0.limits, &|a, b| {
            let [a, b] = [a, b].map(|data| self.0.program.get(data).ok());
            a.as_ref().zip(b.as_ref()).map_or(a == b, |(a, b)| ambit_formats::reads_as(a, b))
        })
    }

    /// A warning if `data` has a new order of keys that its `file` could not take. TOML, for one, has tables last.
    pub fn order_warning(&self, data: &Data, file: &Text) -> Option<Diagnostic> {
        let old = &data.origin.as_ref()?.document;
        ambit_formats::lost_order(&old.value, &data.value, &old.value)?;
        let written = DataFile::read(file, old.format, self.hints(), &self.0.limits).ok()?;
        let path = ambit_formats::lost_order(&old.value, &data.value, &written.document.value)?;
        Some(
            Diagnostic::warning(format!("{} cannot hold the new order of these keys", file.name()))
                .gist("the data file cannot hold the new order of some keys")
                .about(Some(path)),
        )
    }

    /// Reads a file that holds a view.
    pub fn read_view(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        Data::read(text, format, &|| self.view_hints(), &self.0.limits)
    }

    /// Writes a view. With no `format`, and no file that it came from, it is JSON.
    pub fn write_view(&self, view: &Data, format: Option<Format>) -> Result<Text> {
        view.write(format, &|| self.view_hints(), &self.0.limits, &ambit_formats::reads_as)
    }

    pub(crate) fn program(&self) -> &Program {
        &self.0.program
    }

    pub(crate) fn hints(&self) -> Hints {
        let (types, source, _) = self.0.program.types();
        Hints {
            types: types.clone(),
            root: source.clone(),
            references: self.0.program.references().to_vec(),
            ..Hints::default()
        }
    }

    fn view_hints(&self) -> Hints {
        let (types, _, view) = self.0.program.types();
        Hints { types: types.clone(), root: view.clone(), ..Hints::default() }
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("View").field(&self.0.name).finish()
    }
}
