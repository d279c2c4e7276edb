//! The public types. `lib.rs` exports them.

pub mod batch;
pub mod choices;
pub mod data;
pub mod diagnostic;
pub mod edits;
pub mod engine;
pub mod explanation;
pub mod filter;
pub mod findings;
pub mod limits;
pub mod options;
pub mod privacy;
pub mod reading;
mod round;
pub mod schema;
pub mod spec;
pub mod stages;
pub mod views;
