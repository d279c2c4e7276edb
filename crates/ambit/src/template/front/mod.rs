//! The template languages. Each lowers its source to the [`ir`](super::ir), and knows nothing of the engines.

pub mod bit;
pub mod jinja;
pub mod mustache;

use std::sync::Arc;

use super::ir::Syntax;
use crate::base::limits::Limits;
use crate::base::source::Loader;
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
    pub filters: Vec<Arc<Custom>>,
}
