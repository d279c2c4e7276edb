//! Templates: the front ends lower each language to the [`ir`], and [`render`] prints that.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

pub mod front;
pub mod ir;
pub mod render;
