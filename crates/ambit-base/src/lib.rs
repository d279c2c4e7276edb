//! What all layers share: diagnostics, sources, limits and the diff; values, paths and the list aligner.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

pub mod bytes;
pub mod calls;
pub mod diagnostic;
pub mod diff;
pub mod limits;
pub mod markers;
pub mod paths;
pub mod scan;
pub mod source;
pub mod stack;
pub mod value;
mod words;
