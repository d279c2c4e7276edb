//! Removes what the other passes have left without a use.

use ambit_base::stack;
use ambit_expr::{Expr, Var};
use foldhash::{HashMap, HashSet};

use super::built::and;
use super::is_inert;
use crate::ir::{Arm, Block, Module, Node, NodeKind};

impl Module {
    /// Removes the assignments to variables that nothing reads but such assignments, and the branches that held them.
    pub(super) fn drop_dead_assignments(&mut self, pinned: &[HashSet<Var>]) {
        let bodies = Vec::from_iter(self.templates.iter().map(|template| self.inside(&template.body)));
        let key = |template: usize, var: Var| match var {
            Var::Global(slot) => (0, Var::Slot(slot)),
            _ => (template, var),
        };
        let (mut feeds, mut pending) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for (template, id) in
            bodies.iter().enumerate().flat_map(|(at, body)| body.iter().map(move |&id| (at, id)))
        {
            let kind = &self.node(id).kind;
            let read = kind.exprs().into_iter().flat_map(Expr::variables).map(|var| key(template, var));
            match kind {
                NodeKind::Assign { var, value, .. } if is_inert(value) && !pinned[template].contains(var) => {
                    feeds.entry(key(template, *var)).or_default().extend(read)
                }
                NodeKind::Assign { var, .. } => pending.extend(read.chain([key(template, *var)])),
                _ => pending.extend(read),
            }
        }
        pending.extend(
            self.templates.iter().flat_map(|template| &template.leaves).map(|&slot| (0, Var::Slot(slot))),
        );
        let mut live = HashSet::default();
        while let Some(var) = pending.pop() {
            pending.extend(live.insert(var).then(|| feeds.remove(&var)).flatten().into_iter().flatten());
        }
        let mut old = Vec::from_iter(std::mem::take(&mut self.nodes).into_iter().map(Some));
        for at in 0..self.templates.len() {
            let body = std::mem::take(&mut self.templates[at].body);
            self.templates[at].root = self.keep(&vec![self.templates[at].root], &mut old, &|_| true)[0];
            self.templates[at].body = self.keep(&body, &mut old, &|var| live.contains(&key(at, var)));
        }
    }

    /// Adds the nodes of a block that are still needed, each after those inside it, as the analysis expects.
    fn keep(&mut self, block: &Block, old: &mut [Option<Node>], is_live: &dyn Fn(Var) -> bool) -> Block {
        let mut kept = Block::new();
        for &id in block {
            let Some(mut node) = old[id as usize].take() else { continue };
            let was_empty = node.kind.blocks().iter().all(|block| block.is_empty());
            for inner in node.kind.blocks_mut() {
                *inner = stack::grow(|| self.keep(inner, old, is_live));
            }
            if let (NodeKind::Branch(arms), false) = (&mut node.kind, was_empty) {
                merge_empty_arms(arms);
            }
            let is_needed = match &node.kind {
                NodeKind::Assign { var, .. } => is_live(*var),
                NodeKind::Branch(arms) => {
                    was_empty || arms.iter().any(|arm| !arm.body.is_empty() || !arm.test.iter().all(is_inert))
                }
                _ => true,
            };
            kept.extend(is_needed.then(|| self.add(node.kind, node.span)));
        }
        kept
    }
}

/// Leaves one arm that does nothing, as no text could tell several apart.
fn merge_empty_arms(arms: &mut Vec<Arm>) {
    /// Each arm after one that goes gets a copy of its test.
    const MOST_COPIES: usize = 8;
    if arms.last().is_some_and(|last| !last.body.is_empty()) {
        return;
    }
    for at in (0..arms.len() - 1).rev() {
        if arms[at].body.is_empty()
            && arms[at].test.iter().all(is_inert)
            && arms.len() - at <= MOST_COPIES
            && arms.len() > 2
        {
            let Some(gone) = arms.remove(at).test else { continue };
            for test in arms[at..].iter_mut().filter_map(|arm| arm.test.as_mut()) {
                *test = and(gone.clone().negated(), test.clone());
            }
        }
    }
}
