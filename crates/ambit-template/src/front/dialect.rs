//! Whose Jinja a template is written in.

use ambit_expr::builtins::{Builtin, python};

use crate::ir::{Implied, Vocabulary};

/// The settings, filters and functions of a dialect.
#[derive(Clone, Copy)]
pub struct Preset {
    pub trim_blocks: bool,
    pub lstrip_blocks: bool,
    pub last_line_break: LastLineBreak,
    /// Whether a file is escaped because its name ends in `.html` or `.xml`.
    pub escapes_by_name: bool,
    /// Whether using an undefined value is an error.
    pub is_strict: bool,
    /// Whether null prints nothing, and a tuple prints as a list.
    pub hides_null: bool,
    /// Whether a first line that starts with `#jinja2:` holds settings.
    pub has_header: bool,
    /// Whether there are `lookup`, `query`, `vars` and `omit`.
    pub has_lookups: bool,
    /// The variables that are null, and not undefined, where the data lacks them.
    pub nulls: &'static [&'static str],
    /// Whether a string in the data may be a template, or a secret.
    pub has_lazy_values: bool,
    pub tags: &'static [Tag],
    /// Whether every byte of the text counts, as it does to a tokenizer.
    pub is_exact: bool,
    pub has_prose: bool,
    pub vocabulary: Vocabulary,
    pub filters: python::Table,
    pub functions: &'static [(&'static str, &'static Builtin)],
}

/// A tag that Jinja2 itself lacks.
#[derive(Clone, Copy)]
pub enum Tag {
    /// It has this name and an end tag, and prints its body.
    Marks(&'static str),
    /// It has the name of a built-in, and prints what that gives for its arguments.
    Prints(&'static Builtin),
}

/// What becomes of the line break at the end of a template.
#[derive(Clone, Copy, PartialEq)]
pub enum LastLineBreak {
    Kept,
    Dropped,
    /// It is dropped, and the output then gets as many as the template ends in, if it has fewer.
    Restored,
}

impl Preset {
    /// Jinja2 itself, with Ansible's usual filters.
    pub const JINJA2: Preset = Preset {
        trim_blocks: false,
        lstrip_blocks: false,
        last_line_break: LastLineBreak::Kept,
        escapes_by_name: true,
        is_strict: false,
        hides_null: false,
        has_header: true,
        has_lookups: false,
        nulls: &[],
        has_lazy_values: false,
        tags: &[],
        is_exact: false,
        has_prose: false,
        vocabulary: Vocabulary { tokens: &[], labels: &[], implied: &[], facts: &[] },
        filters: &[],
        functions: &[],
    };

    pub const TRANSFORMERS: Preset = Preset {
        trim_blocks: true,
        lstrip_blocks: true,
        last_line_break: LastLineBreak::Dropped,
        nulls: &["tools", "documents"],
        tags: &[Tag::Marks("generation")],
        is_exact: true,
        has_prose: true,
        vocabulary: Vocabulary {
            tokens: &["bos_token", "eos_token"],
            labels: &["role", "name", "id", "tool_call_id"],
            // Many templates know such a message by its calls alone, and never ask for its role.
            implied: &[Implied { by: "tool_calls", field: "role", value: "assistant" }],
            facts: &[],
        },
        filters: python::transformers::FILTERS,
        functions: python::transformers::FUNCTIONS,
        ..Preset::JINJA2
    };

    pub const ANSIBLE: Preset = Preset {
        trim_blocks: true,
        last_line_break: LastLineBreak::Restored,
        escapes_by_name: false,
        is_strict: true,
        hides_null: true,
        has_lookups: true,
        has_lazy_values: true,
        functions: python::ANSIBLE_FUNCTIONS,
        vocabulary: Vocabulary { facts: &["ansible_", "inventory_hostname"], ..Preset::JINJA2.vocabulary },
        ..Preset::JINJA2
    };

    pub const COPIER: Preset = Preset {
        escapes_by_name: false,
        has_header: false,
        tags: &[Tag::Prints(python::scaffolding::NOW)],
        filters: python::scaffolding::COPIER_FILTERS,
        functions: python::scaffolding::COPIER_FUNCTIONS,
        ..Preset::JINJA2
    };

    pub const COOKIECUTTER: Preset = Preset {
        is_strict: true,
        filters: python::scaffolding::COOKIECUTTER_FILTERS,
        functions: &[],
        ..Preset::COPIER
    };
}
