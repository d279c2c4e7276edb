//! What all parts share: diagnostics, sources, limits, files, text encodings and the diff.

pub mod access;
pub mod bytes;
pub mod calls;
pub mod diagnostic;
pub mod diff;
pub mod encoding;
pub mod files;
pub mod limits;
pub mod markers;
pub mod replace;
pub mod scan;
pub mod source;
pub mod stack;
pub mod text;
