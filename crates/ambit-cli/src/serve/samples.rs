//! What the picker offers: the files named at start, and the shipped examples.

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
    fn new(path: &str, content: &str) -> File {
        let name = Path::new(path).file_name().unwrap_or_default().to_string_lossy().into_owned();
        // A text area has no other line ending.
        File { name, content: content.replace("\r\n", "\n") }
    }

    fn of(text: &Text) -> File {
        File::new(text.name(), text.as_str())
    }

    fn empty(name: &str) -> File {
        File::new(name, "")
    }
}

impl Sample {
    fn new(group: &'static str, title: &str, [spec, data, text]: [File; 3], mut options: Options) -> Sample {
        options.include.clear();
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
        options.limits = limits;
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

    pub fn is_spec_file(&self, file: &str) -> bool {
        file == self.spec.name || self.loaded.as_ref().is_some_and(|(_, path)| path == Path::new(file))
    }

    pub fn spec(&self, source: &str) -> Result<Spec> {
        match &self.loaded {
            Some((loaded, _)) if source == self.spec.content => Ok(loaded.clone()),
            _ => Spec::with_options(&self.spec.name, source, &self.options),
        }
    }

    pub fn view(&self, source: &str) -> Result<View> {
        View::with_options(&self.spec.name, source, &self.options)
    }
}

/// `examples` links to the repository's folder, and `cargo package` follows the link.
macro_rules! example {
    ($path:literal) => {
        File::new($path, include_str!(concat!("examples/", $path)))
    };
}

/// An example that has a text starts by reading it, and any other by printing its data.
pub fn shipped(limits: Limits) -> impl Iterator<Item = Sample> {
    let blank =
        |name, source| [File::new(name, source), File::new("data", "name: world\n"), File::empty("text")];
    let templates = [
        (
            "Java class",
            [
                example!("java-class/class.bit"),
                example!("java-class/model.yaml"),
                example!("java-class/Person.java"),
            ],
        ),
        ("/etc/hosts", [example!("hosts/hosts.bit"), File::empty("hosts.yaml"), example!("hosts/hosts")]),
        ("/etc/fstab", [example!("fstab/fstab.bit"), File::empty("fstab.yaml"), example!("fstab/fstab")]),
    ];
    let program = File::new(
        "sum.tig",
        "/* Comments and brackets survive edits to the tree. */\n(price + 2) * (count)\n",
    );
    let grammars = [("Tiger", [example!("tiger/tiger.biy"), File::empty("tree.yaml"), program])];
    let views = [(
        "Titles in XML",
        [example!("xml-titles/titles.bix"), example!("xml-titles/shelf.xml"), File::empty("titles.yaml")],
    )];
    let blanks = [
        ("New Ambit template", blank("new.bit", "template main(name: String) '''\nHello, «name»!\n'''\n")),
        ("New Jinja template", blank("new.j2", "Hello, {{ name }}!\n")),
        ("New Mustache template", blank("new.mustache", "Hello, {{name}}!\n")),
    ];
    let mut options = Options::default();
    options.limits = limits;
    let groups: [(_, Vec<_>); 4] = [
        ("Templates", templates.into()),
        ("Grammars", grammars.into()),
        ("Views", views.into()),
        ("From scratch", blanks.into()),
    ];
    let entries =
        groups.into_iter().flat_map(|(group, all)| all.into_iter().map(move |entry| (group, entry)));
    entries.map(move |(group, (title, files))| Sample::new(group, title, files, options.clone()))
}
