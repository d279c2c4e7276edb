//! How a language is written, for those who add to a template's source or quote it in a message.

use ambit_base::source::{Sources, Span};
use ambit_base::value::Value;

/// Turns text into source that may print it.
pub type Quoting = fn(&str) -> String;

/// A front end supplies one. What it proposes as source is compiled and printed before it is used, so it may be wrong.
#[derive(Debug)]
pub struct Surface {
    /// What may open and close a hole.
    pub delimiters: &'static [(&'static str, &'static str)],
    /// Ways to write text that would not print as it stands, the plainest first.
    pub quotings: &'static [Quoting],
    /// Ways to print a field, or a default where the data does not have it.
    pub holes: fn(field: &str, default: &Value) -> Vec<String>,
    /// The insertions of which one may be needed to declare a new field.
    pub declarations: fn(&Sources, field: &str) -> Vec<(Span, String)>,
    /// An example of a hole for this source with a narrower rule, in a language that has rules.
    pub narrowed: fn(value: &str, fits_a_word: bool) -> Option<String>,
    pub phrasing: Phrasing,
    /// Whether people write the language inside the strings of their data, too.
    pub is_written_in_data: bool,
}

/// How expressions are written.
#[derive(Debug)]
pub struct Phrasing {
    pub and: &'static str,
    pub or: &'static str,
    /// With how tightly it binds: `or` is 1, a comparison 3, and a sign in front of a number 7.
    pub not: (&'static str, u8),
    pub concat: &'static str,
    /// The operator between an item and a list that has it.
    pub membership: Option<&'static str>,
    /// `a if test else b`, and not `test ? a : b`.
    pub has_test_between: bool,
    /// `a | f(b)`, and not `a.f(b)`.
    pub has_filters: bool,
}

impl Surface {
    /// Proposes no source, and writes expressions as Ambit's own languages do.
    pub const PLAIN: Surface = Surface {
        delimiters: &[],
        quotings: &[],
        holes: |_, _| Vec::new(),
        declarations: |_, _| Vec::new(),
        narrowed: |_, _| None,
        phrasing: Phrasing {
            and: "&&",
            or: "||",
            not: ("!", 7),
            concat: "+",
            membership: None,
            has_test_between: false,
            has_filters: false,
        },
        is_written_in_data: false,
    };
}

impl Default for &Surface {
    fn default() -> Self {
        &Surface::PLAIN
    }
}

pub fn with_marks_escaped(mut text: &str, marks: &[&str], escape: impl Fn(&str) -> String) -> String {
    let mut done = String::new();
    while let Some((at, mark)) = marks.iter().filter_map(|mark| Some((text.find(mark)?, mark))).min() {
        done += &text[..at];
        done += &escape(mark);
        text = &text[at + mark.len()..];
    }
    done + text
}
