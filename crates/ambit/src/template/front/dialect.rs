//! Whose Jinja a template is written in.

use std::str::FromStr;

use crate::api::options::named;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::expr::builtins::{Builtin, python};
use crate::template::ir::{Implied, Vocabulary};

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
}

pub struct Preset {
    pub trim_blocks: bool,
    pub lstrip_blocks: bool,
    pub last_line_break: LastLineBreak,
    /// Whether a file is escaped because its name ends in `.html` or `.xml`.
    pub escapes_by_name: bool,
    /// Whether using an undefined value is an error, and printing null gives no text.
    pub is_strict: bool,
    /// Whether there are `lookup`, `query`, `vars` and `omit`.
    pub has_lookups: bool,
    /// Whether a string in the data may be a template, or a secret.
    pub has_lazy_values: bool,
    /// Whether every byte of the text counts, as it does to a tokenizer.
    pub is_exact: bool,
    pub has_prose: bool,
    pub vocabulary: Vocabulary,
    pub filters: python::Table,
    pub functions: &'static [(&'static str, &'static Builtin)],
}

/// What becomes of the line break at the end of a template.
#[derive(Clone, Copy, PartialEq)]
pub enum LastLineBreak {
    Kept,
    Dropped,
    /// It is dropped, and the output then gets as many as the template ends in, if it has fewer.
    Restored,
}

impl Dialect {
    const NAMES: &[(&str, Dialect)] = &[
        ("jinja2", Dialect::Jinja2),
        ("transformers", Dialect::Transformers),
        ("ansible", Dialect::Ansible),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, dialect)| *dialect == self).map_or("", |(name, _)| name)
    }

    pub(crate) fn preset(self) -> Preset {
        let jinja2 = Preset {
            trim_blocks: false,
            lstrip_blocks: false,
            last_line_break: LastLineBreak::Kept,
            escapes_by_name: true,
            is_strict: false,
            has_lookups: false,
            has_lazy_values: false,
            is_exact: false,
            has_prose: false,
            vocabulary: Vocabulary::default(),
            filters: &[],
            functions: &[],
        };
        match self {
            Dialect::Jinja2 => jinja2,
            Dialect::Transformers => Preset {
                trim_blocks: true,
                lstrip_blocks: true,
                last_line_break: LastLineBreak::Dropped,
                is_exact: true,
                has_prose: true,
                vocabulary: Vocabulary {
                    tokens: &["bos_token", "eos_token"],
                    labels: &["role", "name", "id", "tool_call_id"],
                    // Many templates know such a message by its calls alone, and never ask for its role.
                    implied: &[Implied { by: "tool_calls", field: "role", value: "assistant" }],
                },
                filters: python::transformers::FILTERS,
                functions: python::transformers::FUNCTIONS,
                ..jinja2
            },
            Dialect::Ansible => Preset {
                trim_blocks: true,
                last_line_break: LastLineBreak::Restored,
                escapes_by_name: false,
                is_strict: true,
                has_lookups: true,
                has_lazy_values: true,
                ..jinja2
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
