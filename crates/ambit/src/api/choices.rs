//! The formats, dialects and other choices that a caller can name.

use std::str::FromStr;

use ambit_base::diagnostic::named;
use ambit_template::front::Preset;
use ambit_template::ir::Target;

use crate::{Diagnostic, Result};

/// The format of a data file.
///
/// ```
/// assert_eq!(ambit::Format::of_path("model.json"), Some(ambit::Format::Json));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// JSON, with or without comments.
    Json,
    /// YAML 1.1, as PyYAML and Ansible read it.
    Yaml,
    /// TOML.
    Toml,
    /// XML, and XMI.
    Xml,
    /// A table, whose rows are the list `rows`. Commas, semicolons, tabs or bars set its cells apart.
    Csv,
    /// The same, with tabs.
    Tsv,
}

impl Format {
    const NAMES: &[(&str, Format)] = &[
        ("json", Format::Json),
        ("jsonc", Format::Json),
        ("yaml", Format::Yaml),
        ("yml", Format::Yaml),
        ("toml", Format::Toml),
        ("xml", Format::Xml),
        ("xmi", Format::Xml),
        ("csv", Format::Csv),
        ("tsv", Format::Tsv),
    ];

    /// The format that the extension of `path` stands for.
    pub fn of_path(path: impl AsRef<std::path::Path>) -> Option<Format> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }

    pub(crate) fn for_engines(self) -> ambit_formats::Format {
        match self {
            Format::Json => ambit_formats::Format::Json,
            Format::Yaml => ambit_formats::Format::Yaml,
            Format::Toml => ambit_formats::Format::Toml,
            Format::Xml => ambit_formats::Format::Xml,
            Format::Csv => ambit_formats::Format::Csv,
            Format::Tsv => ambit_formats::Format::Tsv,
        }
    }
}

impl FromStr for Format {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Format> {
        Ok(named("format", name, Self::NAMES)?)
    }
}

/// Whose Jinja a template is written in: its settings, filters and functions.
///
/// ```
/// assert_eq!("transformers".parse::<ambit::Dialect>()?, ambit::Dialect::Transformers);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Jinja2 itself, with Ansible's usual filters.
    #[default]
    Jinja2,
    /// The chat templates of Hugging Face's transformers.
    Transformers,
    /// The templates of ansible-core 2.19, whose variables may hold templates too.
    Ansible,
    /// The templates of Copier.
    Copier,
    /// The templates of Cookiecutter and cruft.
    Cookiecutter,
}

impl Dialect {
    const NAMES: &[(&str, Dialect)] = &[
        ("jinja2", Dialect::Jinja2),
        ("transformers", Dialect::Transformers),
        ("ansible", Dialect::Ansible),
        ("copier", Dialect::Copier),
        ("cookiecutter", Dialect::Cookiecutter),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, dialect)| *dialect == self).map_or("", |(name, _)| name)
    }

    /// Whether it is that of a tool which makes projects. Their answers take no edits from the texts.
    pub(crate) fn makes_projects(self) -> bool {
        matches!(self, Dialect::Copier | Dialect::Cookiecutter)
    }

    pub(crate) fn preset(self) -> Preset {
        match self {
            Dialect::Jinja2 => Preset::JINJA2,
            Dialect::Transformers => Preset::TRANSFORMERS,
            Dialect::Ansible => Preset::ANSIBLE,
            Dialect::Copier => Preset::COPIER,
            Dialect::Cookiecutter => Preset::COOKIECUTTER,
        }
    }
}

impl FromStr for Dialect {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Dialect> {
        Ok(named("dialect", name, Self::NAMES)?)
    }
}

/// A format that values are escaped for. Within quotes a value gets that format's escapes, and
/// where it stands alone it gets the quotes that it needs.
///
/// ```
/// let mut options = ambit::Options::default();
/// options.escape_as = Some(ambit::Escape::Yaml);
/// let spec = ambit::Spec::with_options("t.j2", "country: {{ code }}", &options)?;
/// assert_eq!(spec.print(&r#"{"code": "no"}"#.parse()?)?.as_str(), r#"country: "no""#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Escape {
    /// JSON.
    Json,
    /// YAML.
    Yaml,
}

impl Escape {
    pub(crate) fn target(self) -> Target {
        if self == Escape::Json { Target::Json } else { Target::Yaml }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Escape::Json { "json" } else { "yaml" }
    }
}

impl FromStr for Escape {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Escape> {
        Ok(named("format", name, &[Escape::Json, Escape::Yaml].map(|format| (format.name(), format)))?)
    }
}

/// Where the edits to a text may go.
///
/// ```
/// assert_eq!("text".parse::<ambit::Edits>()?, ambit::Edits::Text);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edits {
    /// To the data where that does no harm. The rest stay in the text.
    #[default]
    Data,
    /// They all stay in the text, and the data is never written. This suits data that another program makes.
    Text,
}

impl FromStr for Edits {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Edits> {
        Ok(named("home for edits", name, &[("data", Edits::Data), ("text", Edits::Text)])?)
    }
}
