//! Indentation, in the syntaxes where it counts.
//!
//! The layout rules skip it as in any other. Here the first word of each line is then held to its column.

use ambit_base::source::indentation;
use ambit_template::ir::is_blank;

use super::literal::{Literal, Zone};
use super::machine::{Machine, State};

impl Machine<'_> {
    /// Whether the literal that is about to be matched is indented as the template has it.
    #[inline]
    pub fn is_literal_in_column(&self, state: &mut State, literal: &Literal) -> bool {
        // Where lines may be passed over, it also tells which block a line is in.
        if !(self.layout.syntax.indents || self.stops_at_gaps && self.layout.starts_line(state.pos as usize))
        {
            return true;
        }
        state.indent += literal.text.bytes().take_while(|&byte| is_blank(byte)).count() as u32;
        !literal.has_word || self.is_in_column(state, self.layout.lead(state.pos as usize, Zone::Code).0)
    }

    /// Whether text that starts at `start` is indented as the template has it, if it starts a line.
    #[inline]
    pub fn is_in_column(&self, state: &State, start: usize) -> bool {
        !self.layout.syntax.indents
            || !self.layout.starts_line(start)
            || self.layout.byte(start).is_none_or(|byte| byte.is_ascii_whitespace())
            || indentation(self.request.text, start).len() == (state.margin + state.indent) as usize
    }
}
