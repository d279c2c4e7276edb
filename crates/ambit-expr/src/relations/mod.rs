//! How a spec relates the lists of its data: by `find`, by a filter on a key, or by position.
//!
//! An expression on its own shows that two values are compared. Which places of the data those are, and
//! what else is shown of an item that was found, takes a look at the whole spec.

mod affixes;
mod analysis;
mod removals;
mod renames;
mod walk;

pub(crate) use affixes::Affixes;
pub use analysis::{Analysis, Source};
pub use removals::Dangling;
pub use renames::Rename;

use ambit_base::source::Span;
use ambit_base::value::{Step, Str, Value};
use foldhash::HashMap;

use super::{Each, Expr, ExprKind, Join};

/// Fields with these names say what a record is, not what it refers to.
pub(crate) const IDENTITIES: [&str; 6] = ["id", "uuid", "key", "name", "slug", "code"];

/// A path in which `None` stands for any item.
type Route = Vec<Option<Str>>;

/// The values at `members` refer to those at `key`.
#[derive(Debug, PartialEq)]
struct Link {
    key: Route,
    members: Route,
    affixes: Affixes,
    tie: Tie,
    /// The test of a filter asks whether a member is there.
    is_tested: bool,
}

/// What the item that holds a reference is to its target.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tie {
    /// It stands on its own.
    Referrer,
    /// It is shown under the target, as a cell is in its column.
    Member,
    /// It is nothing but the reference.
    Link,
}

impl Link {
    /// How many steps lead to the part of the data that holds both the keys and their members.
    fn shared(&self) -> usize {
        let list = self.key.iter().rposition(Option::is_none).unwrap_or(0);
        self.key[..list].iter().zip(&self.members).take_while(|(a, b)| a == b).count()
    }

    fn spelled(&self, key: &Value) -> Value {
        self.affixes.add(key)
    }
}

fn is_on(route: &[Option<Str>], path: &[Step]) -> bool {
    let fits = |(part, step): (&Option<Str>, &Step)| {
        part.as_ref().is_none_or(|name| matches!(step, Step::Field(own) if own == name))
    };
    route.len() == path.len() && route.iter().zip(path).all(fits)
}

#[derive(Debug, Default)]
pub struct Relations {
    /// The fields that the spec declares to be references.
    pub references: Vec<Str>,
    links: Vec<Link>,
    /// By the key of a join, the field of the data that it is, through variables, helpers and lists.
    keys: HashMap<Span, Str>,
    /// The lists whose items are referred to by position.
    numbered: Vec<Route>,
    /// The values whose position `indexOf` gives.
    located: Vec<Route>,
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
        let written = match &Affixes::around(join.key).0.kind {
            ExprKind::Field { name, .. } => Some(name),
            _ => None,
        };
        self.refers(Some(join.field), self.keys.get(&join.key.span).or(written))
            .unwrap_or(each == Each::Filter)
    }

    /// Whether the field `one` refers to the field `other`, or the other way round, if their names tell.
    fn refers(&self, one: Option<&Str>, other: Option<&Str>) -> Option<bool> {
        let sides = |test: &dyn Fn(&Str) -> bool| [one, other].map(|name| name.is_some_and(test));
        match (
            sides(&|name| self.references.contains(name)),
            sides(&|name| IDENTITIES.contains(&name.as_str())),
        ) {
            ([one, other], _) if one != other => Some(one),
            (_, [one, other]) if one != other => Some(other),
            _ => None,
        }
    }

    /// The links whose keys belong to items. A key that is in no list only chooses what is shown.
    fn between_items(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.key.contains(&None))
    }

    /// Whether the value at `path` refers to a key elsewhere in the data.
    pub fn is_reference(&self, path: &[Step]) -> bool {
        self.between_items().any(|link| is_on(&link.members, path))
    }

    /// Whether a filter looks for a key in a list of its items.
    pub fn has_tested_links(&self) -> bool {
        self.links.iter().any(|link| link.is_tested)
    }

    /// Whether the item at `path` is an entry of a list that a filter looks for a key in. Text shows such an entry
    /// by where another item stands.
    pub fn is_link(&self, path: &[Step]) -> bool {
        self.links.iter().filter(|link| link.is_tested).any(|link| {
            let item = link.members.iter().rposition(Option::is_none).map_or(0, |at| at + 1);
            is_on(&link.members[..item], path)
        })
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
