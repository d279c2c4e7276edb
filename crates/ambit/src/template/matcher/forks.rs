//! First sets: for a branch or loop, the one way on that the next byte leaves.
//!
//! It spares nearly every [`probe`](super::probe), at the price of not noting what else was expected.

use foldhash::{HashMap, HashSet};

use super::layout::Layout;
use super::literal::Zone;
use super::program::{Instr, Pc, Program};
use crate::template::core::{Hole, Module, NodeKind, Rule, Spacing, is_blank};

/// By the next byte after any blanks, the position of the only way that can match.
#[derive(Debug)]
pub struct Fork {
    /// Where a line break must be matched by one of the template's.
    within_line: Table,
    elsewhere: Table,
}

type Table = [Option<u8>; 256];

impl Fork {
    #[inline]
    pub fn only_way(&self, layout: Layout, pos: usize) -> Option<usize> {
        let is_within_line = layout.syntax.spacing != Spacing::Free && !layout.starts_line(pos);
        let table = if is_within_line { &self.within_line } else { &self.elsewhere };
        table[usize::from(layout.byte(layout.past_blanks(pos))?)].map(usize::from)
    }
}

/// By instruction. A branch has one fork; a loop has one before its first item, and one after.
pub fn all(program: &Program, module: &Module) -> Vec<Vec<Fork>> {
    let mut finder = Finder { program, module, returns: HashMap::default() };
    for (pc, instr) in (0..).zip(&program.code) {
        if let Instr::Call { entry } = instr {
            finder.returns.entry(*entry).or_default().push(pc + 1);
        }
    }
    let forks = |instr: &Instr| match *instr {
        Instr::Branch { ref arms } => vec![finder.fork(&Vec::from_iter(arms.iter().map(|arm| arm.pc)))],
        Instr::Next { first, later, after, end } => {
            vec![finder.fork(&[first, end]), finder.fork(&[later, after])]
        }
        _ => Vec::new(),
    };
    program.code.iter().map(forks).collect()
}

struct Finder<'a> {
    program: &'a Program,
    module: &'a Module,
    /// By the entry of a template, where its calls go on.
    returns: HashMap<Pc, Vec<Pc>>,
}

impl Finder<'_> {
    fn fork(&self, ways: &[Pc]) -> Fork {
        Fork { within_line: self.table(ways, true), elsewhere: self.table(ways, false) }
    }

    fn table(&self, ways: &[Pc], within_line: bool) -> Table {
        let firsts: Vec<_> =
            ways.iter().map(|&pc| self.firsts(pc, within_line).unwrap_or([true; 256])).collect();
        let mut table: Table = std::array::from_fn(|byte| {
            let mut open = (0..ways.len()).filter(|&way| firsts[way][byte]);
            open.next().filter(|_| open.next().is_none())?.try_into().ok()
        });
        let comments = self.module.syntax.comment_openers().map(|open| open.as_bytes()[0]);
        for layout in comments.chain(*b"\r\x0c").chain((!within_line).then_some(b'\n')) {
            table[usize::from(layout)] = None;
        }
        table
    }

    /// The bytes with which a match from `start` can begin, blanks and comments aside; `None` for any.
    fn firsts(&self, start: Pc, within_line: bool) -> Option<[bool; 256]> {
        const FURTHEST: usize = 64;
        let (mut firsts, mut pending, mut seen) = ([false; 256], vec![start], HashSet::default());
        while let Some(pc) = pending.pop() {
            if !seen.insert(pc) {
                continue;
            }
            match &self.program.code[pc as usize] {
                _ if seen.len() + pending.len() > FURTHEST => return None,
                Instr::Literal(literal) if literal.pieces[0].zone == Zone::Code => {
                    match literal.text.bytes().find(|&byte| !is_blank(byte)) {
                        Some(byte) => firsts[usize::from(byte)] = true,
                        None => pending.push(pc + 1),
                    }
                }
                Instr::Newline(Zone::Code) if !within_line => pending.push(pc + 1),
                Instr::Newline(Zone::Code) | Instr::End => firsts[usize::from(b'\n')] = true,
                Instr::Hole(_) if self.needs_a_word(pc) => {
                    (0..256).filter(|&byte| byte != usize::from(b'\n')).for_each(|byte| firsts[byte] = true);
                }
                Instr::Return { template, entry } if !self.module.templates[*template].left_recursive => {
                    pending.extend(
                        self.returns.get(entry).into_iter().flatten().take(FURTHEST).chain([&Program::EXIT]),
                    );
                }
                Instr::Literal(_)
                | Instr::Newline(_)
                | Instr::Hole(_)
                | Instr::Final
                | Instr::Return { .. } => {
                    return None;
                }
                _ => pending.extend(self.program.successors(pc)),
            }
        }
        Some(firsts)
    }

    fn needs_a_word(&self, pc: Pc) -> bool {
        let kind = &self.module.node(self.program.nodes[pc as usize]).kind;
        matches!(kind, NodeKind::Hole(Hole { rule: Rule::Word | Rule::Id | Rule::Int, padding: None, .. }))
    }
}
