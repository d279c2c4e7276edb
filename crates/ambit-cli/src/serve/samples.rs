//! One entry of the picker: a spec with its data and text, and the way to compile what is typed over it.

use std::path::{Path, PathBuf};

use ambit::{Format, Lang, Limits, Options, Result, Spec, Text, View};
use serde::Serialize;

use crate::streams::Streams;

#[derive(Serialize)]
pub struct Sample {
    group: &'static str,
    title: String,
    lang: &'static str,
    pub spec: File,
    pub data: File,
    pub text: File,
    #[serde(skip)]
    pub format: Option<Format>,
    /// Without include folders, so that nothing compiled with them can read a file.
    #[serde(skip)]
    pub options: Options,
    /// The spec as it was loaded at start, with its imports, and the path that its messages give.
    #[serde(skip)]
    loaded: Option<(Spec, PathBuf)>,
}

#[derive(Serialize)]
pub struct File {
    /// Without its folder, where the imports of a typed spec would be looked for.
    pub name: String,
    content: String,
}

impl File {
    pub fn new(path: &str, content: &str) -> File {
        let name = Path::new(path).file_name().unwrap_or_default().to_string_lossy().into_owned();
        // A text area has no other line ending.
        File { name, content: content.replace("\r\n", "\n") }
    }

    fn of(text: &Text) -> File {
        File::new(text.name(), text.as_str())
    }

    pub fn empty(name: &str) -> File {
        File::new(name, "")
    }
}

impl Sample {
    pub fn new(
        group: &'static str,
        title: &str,
        [spec, data, text]: [File; 3],
        mut options: Options,
    ) -> Sample {
        options.include.clear();
        options.keep_edits = true;
        let lang = match options.lang.or_else(|| spec.name.rsplit_once('.')?.1.parse().ok()) {
            Some(Lang::Jinja) => "jinja",
            Some(Lang::Mustache) => "mustache",
            Some(Lang::Grammar) => "biy",
            Some(Lang::View) => "bix",
            _ => "bit",
        };
        Sample { group, title: title.to_owned(), lang, spec, data, text, format: None, options, loaded: None }
    }

    /// These are the only files that the playground ever reads.
    pub fn of_files(spec: &Path, data: Option<&Path>, streams: &Streams, limits: Limits) -> Result<Sample> {
        let mut options = streams.options.clone();
        (options.limits, options.keep_edits) = (limits, true);
        let read = |path: &Path| Text::read(path, &options).map(|text| File::of(&text));
        let (source, data) = (read(spec)?, data.map_or_else(|| Ok(File::empty("data")), read)?);
        let (loaded, text) = match streams.is_view(spec) {
            true => (None, "view.json"),
            false => (Some((Spec::load(spec, &options)?, spec.to_owned())), "text"),
        };
        let title = source.name.clone();
        let sample = Sample::new("Your files", &title, [source, data, File::empty(text)], options);
        Ok(Sample { loaded, format: streams.format, ..sample })
    }

    pub fn is_view(&self) -> bool {
        self.lang == "bix"
    }

    /// Whether `source` is the spec of a shipped example, as it came.
    pub fn is_shipped(&self, source: &str) -> bool {
        self.loaded.is_none() && source == self.spec.content
    }

    pub fn data_format(&self) -> Option<Format> {
        self.format.or_else(|| Format::of_path(&self.data.name))
    }

    pub fn is_spec_file(&self, file: &str) -> bool {
        file == self.spec.name || self.loaded.as_ref().is_some_and(|(_, path)| path == Path::new(file))
    }

    pub fn spec(&self, source: &str) -> Result<Spec> {
        match &self.loaded {
            Some((loaded, _)) => loaded.with_source(source),
            None => Spec::with_options(&self.spec.name, source, &self.options),
        }
    }

    pub fn view(&self, source: &str) -> Result<View> {
        View::with_options(&self.spec.name, source, &self.options)
    }
}
