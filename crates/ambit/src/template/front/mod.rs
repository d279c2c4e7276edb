//! The template languages. Each lowers its source to the [`ir`](super::ir), and knows nothing of the engines.

pub mod bit;
mod dialect;
pub mod jinja;
pub mod mustache;

pub use dialect::Dialect;

use std::sync::Arc;

use super::ir::Syntax;
use crate::base::limits::Limits;
use crate::base::source::{Loader, Named};
use crate::expr::Custom;

/// What a front end needs beside the source.
pub struct Settings<'a> {
    pub loader: &'a dyn Loader,
    pub entry: Option<String>,
    pub syntax: Option<Syntax>,
    pub escape: Option<bool>,
    pub trim_blocks: bool,
    pub lstrip_blocks: bool,
    pub limits: Limits,
    pub dialect: Dialect,
    /// The template stands inside a value, and may give any sort of value.
    pub is_native: bool,
    /// `.bit` files whose helpers a Jinja template can use.
    pub functions: Vec<Named<'a>>,
    pub filters: Vec<Arc<Custom>>,
}
