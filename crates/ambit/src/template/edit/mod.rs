//! Edits.

pub mod to_data;
pub mod to_text;
