//! FIRST sets: for a branch or loop, the one way on that the next byte leaves.
//!
//! They spare nearly all [`lookahead`](crate::matcher::lookahead), at the price of not noting what else was expected.

use ambit_template::ir::{Hole, Module, NodeKind, Rule, Spacing, is_blank};
use foldhash::{HashMap, HashSet};

use crate::matcher::layout::Layout;
use crate::matcher::literal::Zone;
use crate::matcher::program::{Instr, Pc, Program};

/// By the next byte after any blanks, the position of the only way that can match.
#[derive(Debug)]
pub struct FirstSets {
    /// Where a line break must be matched by one of the template's.
    within_line: Table,
    elsewhere: Table,
}

type Table = [Option<u8>; 256];

impl FirstSets {
    #[inline]
    pub fn only_way(&self, layout: &Layout, pos: usize) -> Option<usize> {
        let is_within_line = layout.syntax.spacing != Spacing::Free && !layout.starts_line(pos);
        let table = if is_within_line { &self.within_line } else { &self.elsewhere };
        let pos = layout.past_blanks(pos);
        table[usize::from(layout.byte(pos)?)].or_else(|| self.below_line_breaks(layout, pos)).map(usize::from)
    }

    /// Jinja's tags leave line breaks, with which all ways may start.
    fn below_line_breaks(&self, layout: &Layout, pos: usize) -> Option<u8> {
        const REACH: usize = 64;
        let mut ahead = layout.text.as_bytes()[pos..].iter().take(REACH);
        self.elsewhere[usize::from(*ahead.find(|&&byte| byte != b'\n' && !is_blank(byte))?)]
    }
}

/// By instruction. A loop has sets for before its first item, and for after. A branch has sets for
/// anywhere, and for an item that has shown nothing yet and so cannot end.
pub fn all(program: &Program, module: &Module) -> Vec<Vec<FirstSets>> {
    let mut finder = Finder { program, module, returns: HashMap::default() };
    for (pc, instr) in (0..).zip(&program.code) {
        if let Instr::Call { entry } = instr {
            finder.returns.entry(*entry).or_default().push(pc + 1);
        }
    }
    let sets = |instr: &Instr| match *instr {
        Instr::Branch { ref arms } => {
            let ways = Vec::from_iter(arms.iter().map(|arm| arm.pc));
            vec![finder.sets(&ways, false), finder.sets(&ways, true)]
        }
        Instr::Next { first, later, after, end } => {
            vec![finder.sets(&[first, end], false), finder.sets(&[later, after], false)]
        }
        _ => Vec::new(),
    };
    program.code.iter().map(sets).collect()
}

struct Finder<'a> {
    program: &'a Program,
    module: &'a Module,
    /// By the entry of a template, where its calls go on.
    returns: HashMap<Pc, Vec<Pc>>,
}

impl Finder<'_> {
    fn sets(&self, ways: &[Pc], is_unseen: bool) -> FirstSets {
        FirstSets {
            within_line: self.table(ways, is_unseen, true),
            elsewhere: self.table(ways, is_unseen, false),
        }
    }

    fn table(&self, ways: &[Pc], is_unseen: bool, within_line: bool) -> Table {
        let firsts: Vec<_> =
            ways.iter().map(|&pc| self.firsts((pc, is_unseen), within_line).unwrap_or([true; 256])).collect();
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
    fn firsts(&self, start: (Pc, bool), within_line: bool) -> Option<[bool; 256]> {
        const FURTHEST: usize = 64;
        let (mut firsts, mut pending, mut seen) = ([false; 256], vec![start], HashSet::default());
        while let Some((pc, is_unseen)) = pending.pop() {
            if !seen.insert((pc, is_unseen)) {
                continue;
            }
            let onward = |pc: Pc| (pc, is_unseen);
            match &self.program.code[pc as usize] {
                _ if seen.len() + pending.len() > FURTHEST => return None,
                Instr::Literal(literal) if literal.is_optional => return None,
                Instr::Literal(literal) if literal.pieces[0].zone == Zone::Code => {
                    match literal.text.bytes().find(|&byte| !is_blank(byte)) {
                        Some(byte) => firsts[usize::from(byte)] = true,
                        None => pending.push((pc + 1, is_unseen && !literal.has_word)),
                    }
                }
                Instr::Newline(Zone::Code) if !within_line => {
                    pending.push((pc + 1, is_unseen && self.module.syntax.spacing != Spacing::Exact))
                }
                Instr::Newline(Zone::Code) | Instr::End => firsts[usize::from(b'\n')] = true,
                Instr::Hole(_) if self.needs_a_word(pc) => {
                    (0..256).filter(|&byte| byte != usize::from(b'\n')).for_each(|byte| firsts[byte] = true);
                }
                Instr::Return { template, entry } if !self.module.templates[*template].left_recursive => {
                    let callers = self.returns.get(entry).into_iter().flatten().take(FURTHEST).copied();
                    pending.extend(callers.chain([Program::EXIT]).map(onward));
                }
                Instr::ItemEnd(_) if is_unseen && !self.is_decorated(pc) => {}
                Instr::ItemEnd(next) => pending.push((*next, false)),
                Instr::Literal(_)
                | Instr::Newline(_)
                | Instr::Hole(_)
                | Instr::Final
                | Instr::Return { .. } => {
                    return None;
                }
                _ => pending.extend(self.program.successors(pc).into_iter().map(onward)),
            }
        }
        Some(firsts)
    }

    fn kind_at(&self, pc: Pc) -> &NodeKind {
        &self.module.node(self.program.nodes[pc as usize]).kind
    }

    fn is_decorated(&self, pc: Pc) -> bool {
        matches!(self.kind_at(pc), NodeKind::Loop(each) if each.is_decorated())
    }

    fn needs_a_word(&self, pc: Pc) -> bool {
        matches!(
            self.kind_at(pc),
            NodeKind::Hole(Hole { rule: Rule::Word | Rule::Id | Rule::Int, padding: None, .. })
        )
    }
}
