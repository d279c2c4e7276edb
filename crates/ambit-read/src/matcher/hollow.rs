//! Optional blocks in which all is optional again, such as the sections of a device's config.
//!
//! Where one shows nothing, its test may have passed or not, and a run of them would have a reading for
//! each combination. So with no guide, a block is entered only to show something. Passing it by then says
//! that it prints nothing, and nothing about its test.

use ambit_base::value::Str;
use ambit_template::ir::Event;
use foldhash::HashSet;

use super::guide::NONE;
use super::literal::Zone;
use super::machine::{Machine, State};
use super::program::{Instr, Pc, Program};

impl Program {
    /// The words with which the code in `start..end` can begin to show; `None` for any.
    pub(super) fn first_words(&self, start: Pc, end: Pc) -> Option<Vec<Str>> {
        let (mut words, mut pending, mut seen) = (HashSet::default(), vec![start], HashSet::default());
        while let Some(pc) = pending.pop() {
            if pc >= end || !seen.insert(pc) {
                continue;
            }
            match &self.code[pc as usize] {
                Instr::Literal(literal) if literal.opens_comment || literal.pieces[0].zone != Zone::Code => {
                    return None;
                }
                Instr::Literal(literal) => match literal.pieces.iter().find(|piece| !piece.is_space) {
                    Some(word) => _ = words.insert(Str::from(&literal.text[word.range.clone()])),
                    None => pending.push(pc + 1),
                },
                // A call is patched in later, in the place of an `End`.
                Instr::Hole(_) | Instr::Newline(_) | Instr::Final | Instr::End => return None,
                _ => pending.extend(self.successors(pc)),
            }
        }
        Some(words.into_iter().collect())
    }
}

impl Machine<'_> {
    /// Whether the branch at hand is such a block. It is not once passing it by has been refuted.
    pub fn must_show(&self, state: &State) -> bool {
        let node = self.node_at(state.pc);
        let passed_by = Event { node, tag: 1, start: state.pos, end: state.pos, next: 0 };
        self.request.module.node(node).traits.is_hollow
            && (state.guide == NONE || self.is_in_new_item(state))
            && self.request.ranks
            && !self.request.is_refuted.is_some_and(|is_refuted| is_refuted(&passed_by))
    }

    /// Whether the next word rules out the block at hand.
    #[inline]
    pub fn cannot_show(&self, state: &State, first_words: &[Str]) -> bool {
        if state.margin > 0 || !self.must_show(state) {
            return false;
        }
        let (text, pos) = (self.request.text, state.pos as usize);
        let starts = [pos, self.layout.past_blanks(pos), self.layout.lead(pos, Zone::Code).0];
        !first_words.iter().any(|word| starts.iter().any(|&start| text[start..].starts_with(word.as_str())))
    }
}
