//! What the blanks of a line say about its columns, where no old text of that line does.

use ambit_base::source::{indentation, line_start};
use ambit_template::ir::Spacing;

use super::Rank;
use super::machine::{Machine, State};
use super::program::Instr;
use super::weights::Span;

/// An empty column in an aligned table leaves so many blanks at least: its own width, and two that part it from the next.
const EMPTY_COLUMN: usize = 3;

impl Machine<'_> {
    /// Charges for a value that does not stand where its column does.
    pub(super) fn weigh_column(&self, state: &mut State, span: &Span) {
        if self.layout.spacing(span.slot.zone) != Spacing::Lines {
            return;
        }
        // A value that is taken into the column before its own has one blank less to swallow, and must not gain by it.
        if span.hole.padding.is_some_and(|padding| !padding.is_exact(span.raw)) {
            state.cost.charge(Rank::Swallowed, if span.raw.trim().is_empty() { 2 } else { 1 });
        }
        if span.raw.is_empty() && self.request.guide.is_none() {
            state.cost.charge(Rank::Swallowed, self.against_empty_column(state, span));
        }
        if self.request.ranks && self.has_nearer_line(state, span) {
            state.cost.charge(Rank::Unlike, 1);
        }
    }

    /// What speaks against an empty value in a line whose columns are aligned by runs of blanks. It would leave a whole
    /// column to another value, and shift all after it. Just two blanks are what one empty value prints.
    fn against_empty_column(&self, state: &State, &Span { slot, alt, .. }: &Span) -> usize {
        let (text, pos) = (self.request.text, alt.start as usize);
        let is_last = self.line_end(pos) == self.layout.past_blanks(pos);
        let is_apart =
            text[..pos].ends_with(' ') || self.line_end(pos) == pos || self.layout.starts_line(pos);
        if !(slot.before_space || slot.ends_line) || !is_apart || slot.columns.is_none() {
            return 0;
        }
        let line = text[line_start(text, pos)..self.line_end(pos)].trim();
        self.layout.scanner.charge(line.len());
        let runs = line.split(|c| c != ' ').map(str::len).filter(|&length| length > 1);
        let (count, longest) = runs.fold((0, 0), |(count, longest), length| (count + 1, length.max(longest)));
        if count < 2 && longest < EMPTY_COLUMN {
            return 0;
        }
        // One long run may be what the template prints for two empty values.
        let is_aligned = count > 1 && longest >= EMPTY_COLUMN;
        if self.layout.starts_line(pos) {
            let spare = indentation(text, pos).len().saturating_sub(self.own_indentation(state, pos));
            let has_room = spare >= if is_aligned { EMPTY_COLUMN } else { 1 };
            return if has_room { 0 } else { 2 };
        }
        if is_aligned && !is_last { 2 } else { 1 }
    }

    /// Whether the value starts a line that is indented more like another of the template's lines that start with one.
    /// No word tells such lines apart, and the one with more columns would always swallow less.
    fn has_nearer_line(&self, state: &State, &Span { alt, .. }: &Span) -> bool {
        let (text, pos) = (self.request.text, alt.start as usize);
        if alt.start == state.pos || !self.layout.starts_line(pos) || self.line_end(pos) == pos {
            return false;
        }
        if self.request.guide.is_some() && !self.request.is_inserted(pos..alt.end as usize) {
            return false;
        }
        let typed = indentation(text, pos).len();
        let distance = typed.abs_diff(self.own_indentation(state, pos));
        if distance == 0 {
            return false;
        }
        let mut others = self.program.outline(self.request.module).indents_of_values();
        others.any(|other| typed.abs_diff(other) < distance)
    }

    /// How far the template indents the hole that has just been taken, whose text starts a line at `pos`.
    fn own_indentation(&self, state: &State, pos: usize) -> usize {
        let matched = (state.pos as usize).saturating_sub(line_start(self.request.text, pos));
        // Blanks that the text has too few of are matched by nothing.
        let unmatched = match &self.program.code[state.pc as usize - 2] {
            Instr::Literal(before) if !before.has_word => before.text.len(),
            _ => 0,
        };
        if matched > 0 { matched } else { state.margin as usize + unmatched }
    }
}
