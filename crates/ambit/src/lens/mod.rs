//! Putback lenses.
