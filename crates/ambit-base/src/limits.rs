//! Bounds on the work that input can cause.

use crate::diagnostic::{Diagnostic, Kind, Words};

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
    let reached = format!("the `{name}` limit of {limit} is reached");
    Diagnostic::new(Kind::Limit, format!("{what} (the `{name}` limit is {limit})"))
        .gist(Words::formatted(reached.clone(), format!("{reached}; `--max {name}=NUMBER` raises it")))
        .help(how_to_raise(name))
}

/// The advice for somebody who has met the limit called `name`.
pub fn how_to_raise(name: &str) -> Words {
    Words::formatted(
        "if this is intended, raise it in `limits`".to_owned(),
        format!("if this is intended, raise it with `--max {name}=NUMBER`"),
    )
}
