//! Tells which loops go through lists of one sort.

use ambit_base::value::Str;
use ambit_expr::{Expr, ExprKind, Var};
use ambit_template::ir::NodeId;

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
