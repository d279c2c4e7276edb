//! Items that leave one loop and turn up in another.
//!
//! Each loop pairs only its own items, so on its own it would see a deletion or an insertion, and
//! the fields that the text does not show would be lost.

use foldhash::{HashMap, HashSet};

use crate::base::stack;
use crate::expr::{Expr, ExprKind, Var};
use crate::template::ir::NodeId;
use crate::value::{Str, Value, digest};

/// Items move only between lists of one name, which are taken to hold one sort of item.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Family<'a> {
    Field(&'a Str),
    Variable(Var),
    Loop(NodeId),
}

impl<'a> Family<'a> {
    pub fn of(list: &'a Expr, each: NodeId) -> Self {
        match &list.kind {
            ExprKind::Each(_, pair) => Self::of(&pair[0], each),
            ExprKind::Need(list, _) => Self::of(list, each),
            ExprKind::Apply(_, args) if args.len() == 1 => Self::of(&args[0], each),
            ExprKind::Field { name, .. } => Family::Field(name),
            ExprKind::Var(var) => Family::Variable(*var),
            _ => Family::Loop(each),
        }
    }
}

/// By its event in the text, the old item that a seemingly new one is.
pub type Arrivals = HashMap<usize, Value>;

#[derive(Default)]
pub struct Moves<'a> {
    pub dropped: Vec<(Family<'a>, Value)>,
    pub added: Vec<(Family<'a>, usize, Value)>,
}

impl Moves<'_> {
    pub fn arrivals(&self) -> Arrivals {
        let mut holders: HashMap<u64, Vec<usize>> = HashMap::default();
        for (index, (family, item)) in self.dropped.iter().enumerate().filter(|_| !self.added.is_empty()) {
            marks(*family, item).for_each(|mark| holders.entry(mark).or_default().push(index));
        }
        let mut taken = HashSet::default();
        let arrival = |(family, at, item): &(Family, usize, Value)| {
            let candidates =
                marks(*family, item).map(|mark| holders.get(&mark).map_or(&[][..], Vec::as_slice));
            let is_twin = |&&index: &&usize| shows(item, &self.dropped[index].1) && taken.insert(index);
            let twin = candidates.min_by_key(|all| all.len())?.iter().find(is_twin)?;
            Some((*at, self.dropped[*twin].1.clone()))
        };
        self.added.iter().filter_map(arrival).collect()
    }
}

/// Hashes of the strings and numbers of a record, by which its twin is found without a search.
fn marks(family: Family, item: &Value) -> impl Iterator<Item = u64> {
    let fields = item.as_map().into_iter().flat_map(|fields| fields.iter());
    let scalars = fields.filter(|(_, value)| value.as_str().is_some() || value.as_float().is_some());
    scalars.map(move |(name, value)| digest(&(family, name, value.digest())))
}

/// Whether `whole` has all that `part` has.
fn shows(part: &Value, whole: &Value) -> bool {
    stack::grow(|| match (part, whole) {
        (Value::Map(fields), Value::Map(_)) => {
            fields.iter().all(|(name, value)| shows(value, whole.field(name)))
        }
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| shows(a, b))
        }
        _ => part == whole || (whole.is_nothing() && !part.is_truthy()),
    })
}
