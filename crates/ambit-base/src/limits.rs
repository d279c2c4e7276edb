//! Bounds on the work that input can cause.

use crate::diagnostic::{Diagnostic, Kind};

/// Front ends refuse deeper expressions, so walks over one need no stack guard.
pub const DEEPEST: usize = 200;

/// `ambit::Limits` says what each of these bounds.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub file_size: usize,
    pub nesting: usize,
    pub recursion: usize,
    pub output: usize,
    pub steps: usize,
    pub search: usize,
    pub regex: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            file_size: 256 << 20,
            nesting: 250_000,
            recursion: 120_000,
            output: 64 << 20,
            steps: 10_000_000,
            search: 20_000_000,
            regex: 10 << 20,
        }
    }
}

/// The error for passing the limit called `name`.
pub fn exceeded(name: &str, limit: usize, what: &str) -> Diagnostic {
    Diagnostic::new(Kind::Limit, format!("{what} (the `{name}` limit is {limit})"))
        .gist(format!("the `{name}` limit of {limit} is reached; `--max {name}=NUMBER` raises it"))
        .help(format!("if this is intended, raise it with `--max {name}=NUMBER`"))
}
