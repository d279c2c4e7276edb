//! Views, both ways.
