//! Items that leave one loop and turn up in another.
//!
//! Each loop pairs only its own items, so on its own it would see a deletion or an insertion, and
//! the fields that the text does not show would be lost.

use foldhash::HashMap;

use crate::expr::{Expr, ExprKind, Var};
use crate::template::ir::NodeId;
use crate::value::align::{self, Stray};
use crate::value::{Str, Value, digest};

/// Lists of one name are taken to hold one sort of item.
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
pub struct Moves {
    dropped: Vec<Stray>,
    added: Vec<Stray>,
    /// The event of each added item.
    events: Vec<usize>,
}

impl Moves {
    pub fn drop(&mut self, family: Family, item: &Value) {
        self.dropped.push(Stray { item: item.clone(), family: digest(&family), sibling: None });
    }

    pub fn add(&mut self, family: Family, event: usize, item: &Value, sibling: Option<&Value>) {
        self.added.push(Stray { item: item.clone(), family: digest(&family), sibling: sibling.cloned() });
        self.events.push(event);
    }

    pub fn arrivals(&self, old: &Value) -> Arrivals {
        let origins = self.events.iter().zip(align::moved(&self.dropped, &self.added, &[old]));
        origins.filter_map(|(&event, origin)| Some((event, self.dropped[origin?].item.clone()))).collect()
    }
}
