//! Keeps a hole from taking signs that the rest of its line needs, as in `{{ a }},{{ b }},{{ c }}`.

use super::machine::Machine;
use super::program::{Instr, Pc, Program};
use super::slot::Slot;
use crate::template::core::{Hole, Module, NodeId, NodeKind, Rule, Spacing, is_blank};

/// The rest of a hole's line, if that is nothing but text and holes, and has the next sign several times.
#[derive(Clone, Debug)]
pub struct Columns {
    sign: u8,
    count: usize,
    holes: Vec<NodeId>,
}

impl Program {
    /// The columns after a hole, given the instruction after it.
    pub(super) fn find_columns(&self, next: Pc, module: &Module) -> Option<Columns> {
        const FURTHEST: usize = 200;
        let Instr::Literal(first) = &self.code[next as usize] else { return None };
        let keeps_to_lines =
            module.syntax.spacing != Spacing::Free && module.syntax.block_comments.is_empty();
        let sign = first.text.bytes().find(|&byte| !is_blank(byte)).filter(|_| keeps_to_lines)?;
        let mut columns = Columns { sign, count: 0, holes: Vec::new() };
        for (instr, &id) in self.code.iter().zip(&self.nodes).skip(next as usize).take(FURTHEST) {
            match (instr, &module.node(id).kind) {
                (Instr::Newline(_), _) => return Some(columns).filter(|columns| columns.count > 1),
                (Instr::Literal(literal), _) if !literal.opens_comment => {
                    columns.count += literal.text.bytes().filter(|&byte| byte == sign).count()
                }
                (Instr::Hole(_), NodeKind::Hole(Hole { rule, .. }))
                    if !matches!(rule, Rule::Text | Rule::Code | Rule::Quoted | Rule::Regex(_)) =>
                {
                    columns.holes.push(id)
                }
                _ => break,
            }
        }
        None
    }
}

impl Machine<'_> {
    /// How far past `from` a hole of one line may reach, so that the columns after it still fit.
    pub(super) fn room_for_columns(&mut self, slot: &Slot, from: usize) -> Option<usize> {
        let is_one_line = |&hole: &NodeId| !self.guide.siblings(hole).multiline;
        let columns = slot.columns.as_ref().filter(|columns| columns.holes.iter().all(is_one_line))?;
        let rest = &self.request.text.as_bytes()[from..self.line_end(from)];
        let room = memchr::memrchr_iter(columns.sign, rest).nth(columns.count - 1).unwrap_or(0);
        self.effort.spent += (rest.len() - room) / 16;
        Some(from + room)
    }
}
