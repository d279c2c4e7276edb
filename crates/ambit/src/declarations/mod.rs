//! Type declarations, as views and grammars write them.
