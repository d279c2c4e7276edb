//! How a spec relates the lists of its data: by `find`, by a filter on a key, or by position.
//!
//! An expression on its own shows that two values are compared. Which places of the data those are, and
//! what else is shown of an item that was found, takes a look at the whole spec.

mod analysis;
mod renames;

pub use analysis::{Analysis, Source};
pub use renames::Rename;

use ambit_base::source::Span;
use ambit_base::value::{Step, Str};
use foldhash::HashMap;

use super::{Each, Expr, ExprKind, Join};

/// Fields with these names say what a record is, not what it refers to.
const IDENTITIES: [&str; 6] = ["id", "uuid", "key", "name", "slug", "code"];

/// A path in which `None` stands for any item.
type Route = Vec<Option<Str>>;

/// The values at `members` refer to those at `key`.
#[derive(Debug, PartialEq)]
struct Link {
    key: Route,
    members: Route,
}

#[derive(Debug, Default)]
pub struct Relations {
    /// The fields that the spec declares to be references.
    references: Vec<Str>,
    links: Vec<Link>,
    /// The lists whose items are referred to by position.
    numbered: Vec<Route>,
    /// For each reference, the fields that are read of its target.
    columns: Vec<Vec<Str>>,
    /// The position in `columns`, by the test of a `find` or the index into a list.
    sites: HashMap<Span, usize>,
    /// The expressions that read a field of a target: the position in `columns`, and the field.
    reads: HashMap<Span, (usize, Str)>,
}

impl Relations {
    /// Whether the items that `each` goes through refer to the owner of the key, and not the other way round.
    pub fn is_lookup(&self, join: &Join, each: Each) -> bool {
        let key = if let ExprKind::Field { name, .. } = &join.key.kind { Some(name) } else { None };
        let sides = |test: &dyn Fn(&Str) -> bool| [test(join.field), key.is_some_and(test)];
        match (
            sides(&|name| self.references.contains(name)),
            sides(&|name| IDENTITIES.contains(&name.as_str())),
        ) {
            ([item, key], _) if item != key => item,
            (_, [item, key]) if item != key => key,
            _ => each == Each::Filter,
        }
    }

    /// Whether the value at `path` refers to a key elsewhere in the data.
    pub fn is_reference(&self, path: &[Step]) -> bool {
        let fits = |(part, step): (&Option<Str>, &Step)| {
            part.as_ref().is_none_or(|name| matches!(step, Step::Field(own) if own == name))
        };
        self.links
            .iter()
            .any(|link| link.members.len() == path.len() && link.members.iter().zip(path).all(fits))
    }

    /// Whether `expr` shows a field of a reference's target, other than one that names it.
    pub fn shows_detail(&self, expr: &Expr) -> bool {
        expr.any(&mut |part| {
            self.reads.get(&part.span).is_some_and(|(at, name)| !is_naming(name, &self.columns[*at]))
        })
    }

    /// The fields that are read of the target, if `site` is the test or the index of a reference.
    pub(super) fn columns(&self, site: &Expr) -> Option<&[Str]> {
        self.sites.get(&site.span).map(|&at| &self.columns[at][..])
    }
}

/// Whether `column` is one by which a reader knows the item.
pub(super) fn is_naming(column: &Str, columns: &[Str]) -> bool {
    let is_identity = |name: &Str| IDENTITIES.contains(&name.as_str());
    is_identity(column) || !columns.iter().any(is_identity) && columns.first() == Some(column)
}
