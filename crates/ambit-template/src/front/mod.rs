//! The template languages. Each lowers its source to the [`ir`](super::ir), and knows nothing of the engines.

pub mod bit;
mod dialect;
pub mod jinja;
pub mod mustache;
mod parts;

pub use dialect::Preset;

use std::sync::Arc;

use ambit_base::limits::Limits;
use ambit_base::source::{Loader, Named};
use ambit_expr::Custom;

use super::ir::Syntax;

/// What a front end needs beside the source.
pub struct Settings<'a> {
    pub loader: &'a dyn Loader,
    pub entry: Option<String>,
    pub syntax: Option<Syntax>,
    pub escape: Option<bool>,
    pub trim_blocks: bool,
    pub lstrip_blocks: bool,
    pub environment: jinja::Environment,
    pub limits: Limits,
    pub dialect: Preset,
    /// The template stands inside a value, and may give any sort of value.
    pub is_native: bool,
    /// `.bit` files whose helpers a Jinja template can use.
    pub functions: Vec<Named<'a>>,
    pub filters: Vec<Arc<Custom>>,
}

impl<'a> Settings<'a> {
    pub fn new(loader: &'a dyn Loader) -> Self {
        Settings {
            loader,
            entry: None,
            syntax: None,
            escape: None,
            trim_blocks: false,
            lstrip_blocks: false,
            environment: jinja::Environment::default(),
            limits: Limits::default(),
            dialect: Preset::JINJA2,
            is_native: false,
            functions: Vec::new(),
            filters: Vec::new(),
        }
    }
}
