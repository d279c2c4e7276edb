//! The steps that most of a long text takes, without the work of listing and weighing ways.

use ambit_base::bytes;
use ambit_template::ir::{Rule, is_blank};

use crate::matcher::Rank;
use crate::matcher::choices::{Alt, NO, YES};
use crate::matcher::machine::{Machine, State};
use crate::matcher::program::Instr;
use crate::matcher::slot::Slot;

impl Machine<'_> {
    /// Takes a plain hole whose text starts right here and is no edit. Nothing could be weighed against that.
    #[inline(always)]
    pub fn take_plain(&mut self, state: &mut State, slot: &Slot) -> bool {
        let (text, start, id) = (self.request.text, state.pos as usize, self.node_at(state.pc));
        let rest = &text.as_bytes()[start..];
        if !self.is_unbound(state) || state.margin > 0 || rest.first().is_none_or(u8::is_ascii_whitespace) {
            return false;
        }
        let (rule, tag) = match self.request.guide {
            None => (&slot.rule, slot.tag),
            Some(_) => {
                let (rule, spelling) = self.rule_and_spelling(id, state);
                (rule, spelling.pack())
            }
        };
        let length = match rule {
            Rule::Word => bytes::word_length(rest),
            Rule::Line if !self.layout.starts_line(start) => bytes::line_length(rest),
            Rule::Id | Rule::Int => rule
                .longest(text, start, text.len(), self.request.module.notation)
                .map_or(0, |end| end - start),
            _ => 0,
        };
        self.effort.spent += length / 16;
        let is_known =
            || self.guide.text(state.guide).is_some_and(|old| bytes::same(old.as_bytes(), &rest[..length]));
        if length == 0 || is_blank(rest[length - 1]) || !(self.request.guide.is_none() || is_known()) {
            return false;
        }
        let end = state.pos + length as u32;
        // With no choice open, there is no other reading to be ranked against.
        if self.protected.frames > 0 && self.request.guide.is_none() && self.request.ranks {
            state.cost.charge(Rank::Swallowed, self.swallowed(&text[start..start + length], ""));
        }
        self.leaf(id, tag, state.pos, end);
        (state.pc, state.pos, state.guide, state.unseen) =
            (state.pc + 1, end, self.guide.after(state.guide), 0);
        true
    }

    /// Whether only the template and the guide limit what can be read here.
    #[inline(always)]
    fn is_unbound(&self, state: &State) -> bool {
        self.request.fast
            && !self.request.spans_lines
            && !self.facts.enabled
            && self.request.is_refuted.is_none()
            && self.request.siblings.is_none()
            && state.wall == u32::MAX
    }

    /// The way on from a branch or loop, if its [`FirstSets`](super::first_sets::FirstSets) leave only one.
    #[inline(always)]
    pub fn only_way(&mut self, state: &State, instr: &Instr) -> Option<Alt> {
        if state.pos >= self.request.fast_until || self.request.keep_unknown || state.wall != u32::MAX {
            return None;
        }
        let (sets, pos) = (&self.program.first_sets[state.pc as usize], state.pos as usize);
        let way = match instr {
            Instr::Next { .. } => {
                let frame = self.frame(state);
                match sets[usize::from(frame.progress.count > 0)].only_way(&self.layout, pos)? {
                    0 => (frame.last != Some(true)).then_some(YES)?,
                    _ => NO,
                }
            }
            Instr::Branch { arms }
                if arms[0].first_words.as_ref().is_some_and(|words| self.cannot_show(state, words)) =>
            {
                1
            }
            _ => sets[usize::from(state.unseen > 0)].only_way(&self.layout, pos)? as u32,
        };
        self.has_taken_shortcut = true;
        Some(Alt::way(way))
    }
}
