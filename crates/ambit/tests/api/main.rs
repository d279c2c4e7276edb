//! Tests of the library, in one binary so that it links once.

mod formats;
mod laws;
mod support;
