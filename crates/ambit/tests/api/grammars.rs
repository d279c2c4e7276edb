//! Grammars, both ways.
