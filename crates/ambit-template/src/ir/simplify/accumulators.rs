//! Text that a loop collects in a variable, only to print it at the end, is printed as it is collected.

use ambit_base::stack;
use ambit_expr::builtins::{ADD, CONCAT, SET_IN};
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::HashSet;

use super::built::is_text;
use super::{Name, name_of};
use crate::ir::{Block, Hole, Module, NodeId, NodeKind};

/// Lowers the printing of an expression in the manner of a hole, in the template at hand.
type Output<'a, 'b> = &'a mut (dyn FnMut(&mut Module, Expr, &Hole, &mut Block) + 'b);

/// What an assignment gives to `name`.
fn assigned<'e>(kind: &'e NodeKind, name: &Name) -> Option<&'e Expr> {
    let NodeKind::Assign { var, value, .. } = kind else { return None };
    let is_field = |key: &Expr| key.as_const().and_then(|key| key.as_str()) == name.1.as_deref();
    match (&value.kind, value.applies(&SET_IN)) {
        _ if *var != name.0 => None,
        _ if name.1.is_none() => Some(value),
        (_, Some([_, part, key])) if is_field(key) => Some(part),
        (ExprKind::Record(fields), _) => fields.iter().find(|(key, _)| is_field(key)).map(|(_, part)| part),
        _ => None,
    }
}

/// The parts that `value` adds to the end of `name`.
pub(super) fn added<'e>(value: &'e Expr, name: &Name) -> Option<Vec<&'e Expr>> {
    if name_of(value).as_ref() == Some(name) {
        return Some(Vec::new());
    }
    let [start, last] = value.applies(&CONCAT).or(value.applies(&ADD))? else { return None };
    Some([added(start, name)?, vec![last]].concat())
}

/// How often `expr` reads `name`, alone or with the rest of its namespace.
pub(super) fn reads(expr: &Expr, name: &Name) -> usize {
    match (name_of(expr), expr.applies(&SET_IN)) {
        (Some((var, field)), _) => {
            usize::from(var == name.0 && (field.is_none() || name.1.is_none() || field == name.1))
        }
        (_, Some([_, part, key])) if key.as_const().is_some() && name.1.is_some() => reads(part, name),
        _ => expr.operands().into_iter().map(|operand| reads(operand, name)).sum(),
    }
}

impl Module {
    /// Returns whether anything has changed in the `body` of a template.
    pub(super) fn print_accumulators(
        &mut self,
        body: &mut Block,
        pinned: &HashSet<Var>,
        output: Output,
    ) -> bool {
        let all = self.inside(body);
        let mut has_changed = self.print_accumulators_of(body, &all, pinned, output);
        for &id in &all {
            let mut kind = std::mem::replace(&mut self.nodes[id as usize].kind, NodeKind::Unord(Vec::new()));
            let mut blocks = Vec::from_iter(kind.blocks_mut().into_iter().map(std::mem::take));
            self.nodes[id as usize].kind = kind;
            blocks
                .iter_mut()
                .for_each(|block| has_changed |= self.print_accumulators_of(block, &all, pinned, output));
            self.nodes[id as usize]
                .kind
                .blocks_mut()
                .into_iter()
                .zip(blocks)
                .for_each(|(place, block)| *place = block);
        }
        has_changed
    }

    fn print_accumulators_of(
        &mut self,
        block: &mut Block,
        all: &[NodeId],
        pinned: &HashSet<Var>,
        output: Output,
    ) -> bool {
        let Some((name, start, indented, end)) =
            (0..block.len()).find_map(|end| self.accumulator(block, end, all, pinned))
        else {
            return false;
        };
        let NodeKind::Hole(shown) = &self.node(block[end]).kind else { return false };
        let hole = Hole::plain(shown.value.clone(), shown.escape);
        let mut new = [&block[..=start], &block[indented..end]].concat();
        if let Some(first) = assigned(&self.node(block[start]).kind, &name).cloned() {
            output(self, first, &hole, &mut new);
        }
        new.extend(self.printing(block[start + 1..indented].to_vec(), &name, &hole, output));
        block.splice(..=end, new);
        self.print_accumulators_of(block, all, pinned, output);
        true
    }

    /// If the node at `end` prints an accumulator: its name, where it is first set, and where the text in front of
    /// the hole starts. Between those nothing may print, and nothing else in the template may read it.
    fn accumulator(
        &self,
        block: &Block,
        end: usize,
        all: &[NodeId],
        pinned: &HashSet<Var>,
    ) -> Option<(Name, usize, usize, usize)> {
        let kind = |id: &NodeId| &self.node(*id).kind;
        let NodeKind::Hole(hole) = kind(&block[end]) else { return None };
        let name = name_of(&hole.value)
            .filter(|name| name.0 != Var::DATA && !pinned.contains(&name.0) && !hole.escape)?;
        let indented = block[..end].iter().rposition(|id| !matches!(kind(id), NodeKind::Text(_)))? + 1;
        let is_start = |id: &NodeId| {
            assigned(kind(id), &name).is_some_and(|first| reads(first, &name) == 0 && is_text(first))
        };
        let start = block[..indented].iter().rposition(is_start)?;
        let between = self.inside(&block[start + 1..indented].to_vec());
        between.iter().find(|id| matches!(kind(id), NodeKind::Loop(_)))?;
        let mut additions = 0;
        for id in &between {
            match (kind(id), assigned(kind(id), &name)) {
                (_, Some(value)) => additions += added(value, &name).map(|_| 1)?,
                (NodeKind::Assign { var, value, .. }, _) if *var == name.0 => _ = value.applies(&SET_IN)?,
                (NodeKind::Text(_) | NodeKind::Hole(_) | NodeKind::Call(_), _) => return None,
                _ => {}
            }
        }
        let in_macros = |node: &crate::ir::Node| {
            let Var::Slot(slot) = name.0 else { return true };
            node.kind.exprs().iter().any(|expr| reads(expr, &(Var::Global(slot), name.1.clone())) > 0)
        };
        let uses: usize = all.iter().flat_map(|id| kind(id).exprs()).map(|expr| reads(expr, &name)).sum();
        (uses == additions + 1 && !self.nodes.iter().any(in_macros)).then_some((name, start, indented, end))
    }

    /// `block`, printing what it has added to `name`.
    fn printing(&mut self, block: Block, name: &Name, hole: &Hole, output: Output) -> Block {
        let mut done = Block::new();
        for id in block {
            let mut kind = std::mem::replace(&mut self.nodes[id as usize].kind, NodeKind::Unord(Vec::new()));
            if let Some(parts) = assigned(&kind, name).and_then(|value| added(value, name)) {
                parts.into_iter().for_each(|part| output(self, part.clone(), hole, &mut done));
                continue;
            }
            for inner in kind.blocks_mut() {
                *inner = stack::grow(|| self.printing(std::mem::take(inner), name, hole, output));
            }
            self.nodes[id as usize].kind = kind;
            done.push(id);
        }
        done
    }
}
