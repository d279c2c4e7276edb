//! Whose Jinja a template is written in.

use std::str::FromStr;

use crate::api::options::named;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::expr::builtins::{Builtin, python};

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
}

pub struct Preset {
    /// Whether `trim_blocks` and `lstrip_blocks` are set.
    pub trims: bool,
    pub keeps_last_line_break: bool,
    /// Whether every byte of the text counts, as it does to a tokenizer.
    pub is_exact: bool,
    pub has_prose: bool,
    pub filters: python::Table,
    pub functions: &'static [(&'static str, &'static Builtin)],
}

impl Dialect {
    const NAMES: &[(&str, Dialect)] = &[("jinja2", Dialect::Jinja2), ("transformers", Dialect::Transformers)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, dialect)| *dialect == self).map_or("", |(name, _)| name)
    }

    pub(crate) fn preset(self) -> Preset {
        match self {
            Dialect::Jinja2 => Preset {
                trims: false,
                keeps_last_line_break: true,
                is_exact: false,
                has_prose: false,
                filters: &[],
                functions: &[],
            },
            Dialect::Transformers => Preset {
                trims: true,
                keeps_last_line_break: false,
                is_exact: true,
                has_prose: true,
                filters: python::transformers::FILTERS,
                functions: python::transformers::FUNCTIONS,
            },
        }
    }
}

impl FromStr for Dialect {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Dialect> {
        named("dialect", name, Self::NAMES)
    }
}
