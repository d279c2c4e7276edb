//! The filters, tests and methods of Jinja and Ansible that take plain values.

mod addresses;
mod ansible;
mod base64;
mod digests;
mod format;
mod markup;
mod notation;
mod numbers;
mod patterns;
mod random;
mod re;
pub mod scaffolding;
mod sequences;
mod tests;
mod text;
mod to_yaml;
pub mod transformers;
mod versions;

pub use ansible::{FUNCTIONS as ANSIBLE_FUNCTIONS, UNDEF};
pub use format::{
    FIELD, FORMAT, PERCENT, Piece, Spec, brace_pieces, integer_pattern, percent_pieces, require_fields,
};
pub use markup::{ESCAPE, SAFE, UNMARKED};
pub use notation::NOTATION;
pub use numbers::SUM;
pub use sequences::{
    CLEARED, GROUP, INSERT, IS_TUPLE, KEY_OF, LARGEST, MERGE, REMOVE, SMALLEST, SORT_KEY, UNIQUE, WITHOUT,
};

use super::{self as core, Builtin};

pub type Table = &'static [(&'static str, &'static Builtin)];

/// A built-in that is known by one name.
macro_rules! entry {
    ($name:literal, $forward:expr $(, $setting:ident $value:expr)*) => {
        ($name, &Builtin::new($name, $forward)$(.$setting($value))*)
    };
}
use entry;

static SHARED_FILTERS: Table = &[
    ("count", &core::LENGTH),
    ("length", &core::LENGTH),
    ("first", &core::FIRST),
    ("last", &core::LAST),
    ("join", &core::JOIN),
    ("list", &core::LIST),
    ("items", &core::PAIRS),
    ("dict2items", &core::ENTRIES),
    ("lower", &core::LOWER),
    ("upper", &core::UPPER),
    ("replace", &core::REPLACE),
    ("trim", &core::TRIM),
    ("split", &core::SPLIT),
];

static SHARED_METHODS: Table = &[
    ("items", &core::PAIRS),
    ("iteritems", &core::PAIRS),
    ("keys", &core::KEYS),
    ("values", &core::VALUES),
    ("lower", &core::LOWER),
    ("upper", &core::UPPER),
    ("replace", &core::REPLACE),
    ("strip", &core::TRIM),
    ("split", &core::SPLIT),
    ("startswith", &core::STARTS_WITH),
    ("endswith", &core::ENDS_WITH),
];

pub fn find(tables: &[Table], name: &str) -> Option<&'static Builtin> {
    let collections = ["ansible.builtin.", "ansible.utils.", "ansible.netcommon."];
    let name = collections.iter().find_map(|collection| name.strip_prefix(collection)).unwrap_or(name);
    tables.iter().copied().flatten().find(|(known, _)| *known == name).map(|(_, builtin)| *builtin)
}

pub fn filter(name: &str) -> Option<&'static Builtin> {
    find(
        &[
            SHARED_FILTERS,
            text::FILTERS,
            markup::FILTERS,
            numbers::FILTERS,
            sequences::FILTERS,
            ansible::FILTERS,
            base64::FILTERS,
            patterns::FILTERS,
            addresses::FILTERS,
            digests::FILTERS,
            random::FILTERS,
        ],
        name,
    )
}

pub fn test(name: &str) -> Option<&'static Builtin> {
    find(&[tests::TESTS, patterns::TESTS, versions::TESTS], name)
}

pub fn method(name: &str) -> Option<&'static Builtin> {
    find(&[SHARED_METHODS, text::METHODS, sequences::METHODS], name)
}
