//! The public types. `lib.rs` exports them.

pub mod data;
pub mod edits;
pub mod engine;
pub mod filter;
pub mod findings;
pub mod options;
pub mod schema;
pub mod spec;
pub mod stages;
pub mod views;
