//! A variable that is set under conditions gets one conditional expression as its value.
//!
//! No text shows which arm of such a branch was taken, and the data of a new item is not there yet to say.
//! On the way back, the expression takes the arm that can give the variable's new value.

use ambit_expr::builtins::SET_IN;
use ambit_expr::{Expr, ExprKind, Var};

use super::built::cond;
use super::{Inliner, Known, is_inert};
use crate::ir::{Arm, Block, NodeId, NodeKind};

impl Inliner<'_> {
    /// Assignments to follow the branch `id`, if that prints nothing: for each variable that it sets, the choice
    /// in terms of the data.
    pub(super) fn chosen_by(&mut self, id: NodeId, known: &Known) -> Block {
        /// Each is evaluated on top of its branch, and a run of branches gives ever larger ones.
        const LARGEST_CHOICE: usize = 200;
        let is_branch = matches!(self.module.node(id).kind, NodeKind::Branch(_));
        let inside = if is_branch { self.module.inside(&vec![id]) } else { Vec::new() };
        let mut choices = Vec::<(Var, &Expr)>::new();
        for inner in inside {
            match self.module.node(inner).kind {
                NodeKind::Assign { var, .. } if choices.iter().all(|&(other, _)| other != var) => {
                    choices.extend(known.get(&(var, None)).map(|value| (var, &**value)))
                }
                NodeKind::Assign { .. } | NodeKind::Assert(_) | NodeKind::Branch(_) => {}
                _ => return Block::new(),
            }
        }
        choices
            .retain(|(_, value)| matches!(value.kind, ExprKind::Cond(_)) && value.size() <= LARGEST_CHOICE);
        self.has_inlined |= !choices.is_empty();
        let assign = |(var, value): (Var, &Expr)| {
            self.module.add(NodeKind::Assign { var, value: value.clone(), declares: false }, value.span)
        };
        choices.into_iter().map(assign).collect()
    }

    /// One assignment in the place of a branch that does nothing but set a variable to the text of a macro.
    /// That is never [`Known`], and must not be run twice.
    pub(super) fn as_choice(&self, kind: &NodeKind) -> Option<NodeKind> {
        let NodeKind::Branch(arms) = kind else { return None };
        let assignment = |arm: &Arm| match &self.module.node(*arm.body.first()?).kind {
            NodeKind::Assign { var, value, declares: false } if arm.body.len() == 1 => Some((*var, value)),
            _ => None,
        };
        let (var, sample) = arms.iter().filter_map(assignment).find(|(_, value)| !is_inert(value))?;
        if self.pinned.contains(&var) {
            return None;
        }
        let mut choice = Expr::var(var, sample.span);
        for arm in arms.iter().rev() {
            let value = match assignment(arm) {
                Some((own, value)) if own == var && value.applies(&SET_IN).is_none() => value.clone(),
                _ => arm.body.is_empty().then(|| Expr::var(var, arm.span))?,
            };
            choice = match &arm.test {
                Some(test) => cond(test, value, choice),
                None => value,
            };
        }
        Some(NodeKind::Assign { var, value: choice, declares: false })
    }
}
