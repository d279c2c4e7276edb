//! Comments that the template prints.
//!
//! Any comment can be skipped as layout, and that is cheaper than reading a change. Left at that,
//! editing a printed comment would delete its value from the data, and a new one would go unseen.

use super::Rank;
use super::machine::{Machine, State};
use super::program::{Instr, Pc};

impl Machine<'_> {
    /// Charges for going on at `taken` and so past a comment with which one of `ways` starts.
    /// False if that is not allowed.
    #[inline]
    pub fn pass_over_comments(
        &mut self,
        state: &mut State,
        ways: impl IntoIterator<Item = Pc>,
        taken: Pc,
    ) -> bool {
        if !self.program.prints_comments || state.wall != u32::MAX {
            return true;
        }
        let Some(start) = ways.into_iter().find_map(|way| self.opening_comment(state, way)) else {
            return true;
        };
        self.saw_comment_ahead = false;
        self.look_ahead(state, taken, state.pos as usize);
        if self.saw_comment_ahead {
            return true;
        }
        let end = self.layout.scanner.comment_end(start).unwrap_or(start);
        let lines = self.request.text[start..end].lines().count();
        self.depart(state, Rank::Comment, lines)
    }

    /// Where the comment starts that the code at `pc` is sure to match first.
    fn opening_comment(&self, state: &State, mut pc: Pc) -> Option<usize> {
        const REACH: usize = 8;
        for _ in 0..REACH {
            pc = match &self.program.code[pc as usize] {
                Instr::Literal(literal) if literal.opens_comment => {
                    let starts = self.layout.comment_starts(state.pos as usize, 0);
                    return starts
                        .map(|(start, _)| start)
                        .find(|&start| self.layout.literal(literal, start, 0).is_ok());
                }
                Instr::Literal(literal) if !literal.has_word => pc + 1,
                Instr::Item | Instr::Newline(_) | Instr::Gap => pc + 1,
                Instr::Jump(to) | Instr::Call { entry: to } => *to,
                _ => return None,
            };
        }
        None
    }
}
