//! A loaded spec, and the operations on it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Result, Warned};
use crate::files::{self, Folders};
use crate::format::{self, Document, Format, Hints};
use crate::options::named;
use crate::source::Named;
use crate::template::core::{Spacing, Syntax};
use crate::template::{Compiled, Mode, Settings, bit, jinja, mustache};
use crate::{Data, Lang, Options, Text};

/// A compiled template. It is cheap to clone, and can be shared between threads.
///
/// ```
/// use ambit::Spec;
///
/// let spec = Spec::new("host.bit", "template main(name: String, port: int) '''«name»:«port»'''")?;
/// let data = r#"{"name": "web", "port": 80, "owner": "ops"}"#.parse()?;
/// assert_eq!(spec.print(&data)?.as_str(), "web:80");
///
/// let edited = spec.parse_onto(&"web:8080".into(), &data)?.value;
/// assert_eq!(edited.to_string(), r#"{"name": "web", "port": 8080, "owner": "ops"}"#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone)]
pub struct Spec(Arc<Loaded>);

struct Loaded {
    name: String,
    options: Options,
    template: Compiled,
}

impl Spec {
    /// Compiles `source`. The extension of `name` tells its language.
    pub fn new(name: &str, source: &str) -> Result<Spec> {
        Spec::with_options(name, source, &Options::default())
    }

    /// Like [`new`](Spec::new). Imports are found in [`Options::include`] only.
    pub fn with_options(name: &str, source: &str, options: &Options) -> Result<Spec> {
        Spec::compile(&Text::new(name, source), &Folders { home: None, options }, options)
    }

    /// Compiles the file at `path`, with the files that it imports or includes.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Spec> {
        let path = path.as_ref();
        Spec::compile(
            &Text::read(path, options)?,
            &Folders { home: Some(files::folder_of(path)), options },
            options,
        )
    }

    fn compile(text: &Text, loader: &Folders, options: &Options) -> Result<Spec> {
        let source = Named { name: text.name(), text: text.as_str() };
        let syntax =
            |name: &String| named("syntax", name, &Syntax::NAMES.map(|name| (name, name))).map(Syntax::named);
        let settings = Settings {
            loader,
            entry: options.entry.clone(),
            syntax: options.syntax.as_ref().map(syntax).transpose()?.flatten(),
            escape: options.escape,
            trim_blocks: options.trim_blocks,
            lstrip_blocks: options.lstrip_blocks,
            limits: options.limits,
            filters: options.filters.iter().map(|filter| filter.0.clone()).collect(),
        };
        let module = match options.lang.map_or_else(|| Lang::of_file(source.name), Ok)? {
            Lang::Jinja => jinja::compile(source, &settings)?,
            Lang::Mustache => mustache::compile(source, &settings)?,
            Lang::Bit => bit::compile(source, &settings, &|view, _| {
                Err(Diagnostic::spec(format!("{} is not a template", view.name)))
            })?,
        };
        Ok(Spec(Arc::new(Loaded {
            name: source.name.to_owned(),
            options: options.clone(),
            template: Compiled::new(module),
        })))
    }

    /// The text of `data`, in the spec's own layout.
    pub fn print(&self, data: &Data) -> Result<Text> {
        Text::fresh(self.0.template.print(&data.value).map_err(|error| data.locate(error))?, &self.0.options)
    }

    /// The text of `data`, with the layout and the hand-written parts of `onto`.
    pub fn print_onto(&self, data: &Data, onto: &Text) -> Result<Warned<Text>> {
        let lines = onto.lines(self.closes_lines());
        let printed =
            self.0.template.print_onto(&data.value, Named { name: onto.name(), text: &lines }, self.mode());
        Ok(printed
            .map_err(|error| data.locate(error))?
            .map(|lines| onto.with_lines(lines, self.closes_lines())))
    }

    /// The data that `text` shows.
    pub fn parse(&self, text: &Text) -> Result<Warned<Data>> {
        let lines = text.lines(self.closes_lines());
        Ok(self
            .0
            .template
            .parse(Named { name: text.name(), text: &lines }, None, self.mode())?
            .map(Data::new))
    }

    /// The data that `text` shows, with all of `onto` that the text does not show.
    pub fn parse_onto(&self, text: &Text, onto: &Data) -> Result<Warned<Data>> {
        let lines = text.lines(self.closes_lines());
        let parsed =
            self.0.template.parse(Named { name: text.name(), text: &lines }, Some(&onto.value), self.mode());
        Ok(parsed?.map(|value| onto.with(value)))
    }

    /// Reads a data file. With no `format`, its name or else its content tells.
    /// The spec's types say what is a list or a number where the format does not.
    pub fn read_data(&self, text: &Text, format: Option<Format>) -> Result<Data> {
        let format = format
            .or_else(|| Format::of_path(text.name()))
            .unwrap_or_else(|| Format::of_content(text.as_str()));
        let document = Document::read(text, format, self.hints(), &self.0.options.limits)?;
        Ok(Data { value: document.value.clone(), origin: Some(Arc::new(document)) })
    }

    /// A data file for `data`. If it came from a file in the same format, only the bytes of the
    /// values that changed differ from that file. With no `format` and no such file, it is JSON.
    pub fn write_data(&self, data: &Data, format: Option<Format>) -> Result<Text> {
        let origin =
            data.origin.as_ref().filter(|origin| format.is_none_or(|format| format == origin.format));
        let (text, read_back) = match origin {
            Some(origin) => origin.patch(&data.value)?,
            None => format::write(
                &data.value,
                format.unwrap_or(Format::Json),
                &self.hints(),
                &self.0.options.limits,
            )?,
        };
        // A format may blur what it does not mark, such as a list of one in XML. That must not show.
        if read_back != data.value
            && self.0.template.print(&read_back).ok() != self.0.template.print(&data.value).ok()
        {
            return Err(format::blurred(&data.value, &read_back));
        }
        Ok(text)
    }

    fn hints(&self) -> Hints {
        let module = &self.0.template.module;
        Hints { types: module.types.clone(), root: module.data_type.clone() }
    }

    fn mode(&self) -> Mode<'static> {
        Mode { keep_unknown: self.0.options.keep_unknown, ..Mode::default() }
    }

    /// Whether the last line break of a text is optional.
    fn closes_lines(&self) -> bool {
        self.0.template.module.syntax.spacing != Spacing::Exact
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Spec").field(&self.0.name).finish()
    }
}
