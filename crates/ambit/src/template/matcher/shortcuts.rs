//! The steps that most of a long text takes, without the work of listing and weighing ways.

use super::ALL_THE_WAY;
use super::choices::{Alt, NO, YES};
use super::machine::{Machine, Progress, Sight, State};
use super::program::Instr;
use super::slot::Slot;
use crate::base::bytes;
use crate::template::ir::{Copied, Event, Loop, Rule, is_blank};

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
                let (rule, spelling) = self.rule_and_spelling(id, state.guide);
                (rule, spelling.pack())
            }
        };
        let length = match rule {
            Rule::Word => bytes::word_length(rest),
            Rule::Line if !self.layout.starts_line(start) => bytes::line_length(rest),
            Rule::Id | Rule::Int => rule
                .longest(text, start, text.len(), self.request.module.dialect)
                .map_or(0, |end| end - start),
            _ => 0,
        };
        self.effort.spent += length / 16;
        let is_known =
            || self.guide.text(state.guide).is_some_and(|old| bytes::same(old.as_bytes(), &rest[..length]));
        if length == 0
            || is_blank(rest[length - 1])
            || !(self.request.guide.is_none() || self.sight == Sight::Blind || is_known())
        {
            return false;
        }
        let end = state.pos + length as u32;
        self.leaf(id, tag, state.pos, end);
        (state.pc, state.pos, state.guide, state.unseen) =
            (state.pc + 1, end, self.guide.after(state.guide), 0);
        true
    }

    /// Whether only the template and the guide limit what can be read here.
    #[inline(always)]
    fn is_unbound(&self, state: &State) -> bool {
        !self.facts.enabled && self.request.doubts.is_none() && state.wall == u32::MAX
    }

    /// The way on from a branch or loop, if its [`Fork`](super::forks::Fork) leaves only one.
    #[inline(always)]
    pub fn only_way(&mut self, state: &State, instr: &Instr) -> Option<Alt> {
        if state.pos >= self.request.hurries_to || self.request.keep_unknown || state.wall != u32::MAX {
            return None;
        }
        let (forks, pos) = (&self.program.forks[state.pc as usize], state.pos as usize);
        let way = match instr {
            Instr::Next { .. } => {
                let frame = self.frame(state);
                match forks[usize::from(frame.progress.count > 0)].only_way(&self.layout, pos)? {
                    0 => (frame.last != Some(true)).then_some(YES)?,
                    _ => NO,
                }
            }
            _ => forks[usize::from(state.unseen > 0)].only_way(&self.layout, pos)? as u32,
        };
        self.has_hurried = true;
        Some(Alt::way(way))
    }

    /// Takes items of a long loop as the guide has them, for as long as the text goes on as the guide's.
    /// The last of such a run is left to be matched, as it may have been added to.
    pub fn take_unchanged_items(&mut self, state: &mut State) {
        let frame = self.frame(state);
        let (whole, mut progress) = (frame.guide, frame.progress);
        let is_possible =
            self.request.hurries_to == ALL_THE_WAY && self.program.copies_items && self.is_unbound(state);
        if !is_possible
            || !self.guide.is_long(whole)
            || frame.last == Some(true)
            || progress.expected == whole + 1
        {
            return;
        }
        let Some((trace, each)) =
            self.request.guide.filter(|trace| !trace.is_partial).zip(self.loop_at(state.pc))
        else {
            return;
        };
        let (guide, first, mut pos) = (&trace.tree, progress.expected, state.pos);
        let mut end = self.end_of_unchanged(each, first, pos);
        while let Some(item_end) = end {
            let (item, next) = (progress.expected as usize, self.guide.after(progress.expected));
            end = (next < self.guide.after(whole))
                .then(|| self.end_of_unchanged(each, next, item_end))
                .flatten();
            // A call's margin may come between two items.
            let is_adjacent =
                || guide.events[item].end + each.separator.len() as u32 == guide.events[next as usize].start;
            let is_hidden = |event: &Event| event.tag == Event::HIDDEN;
            if end.is_none() || !is_adjacent() || guide.events[item..=next as usize].iter().any(is_hidden) {
                break;
            }
            (pos, progress) = (item_end, Progress { count: progress.count + 1, expected: next });
        }
        if progress.expected == first {
            return;
        }
        let copy = Copied { from: first as usize..progress.expected as usize, to: self.events.len() };
        let shift =
            (state.pos + each.separator.len() as u32).wrapping_sub(guide.events[copy.from.start].start);
        self.events.extend(guide.events[copy.from.clone()].iter().map(|event| Event {
            start: event.start.wrapping_add(shift),
            end: event.end.wrapping_add(shift),
            next: event.next - first + copy.to as u32,
            ..*event
        }));
        self.effort.spent += copy.from.len() / 4 + (pos - state.pos) as usize / 256;
        self.copies.push(copy);
        (state.pos, state.unseen, self.has_hurried) = (pos, 0, true);
        let frame = self.edit_frame(state);
        (frame.progress, frame.link) = (progress, pos);
    }

    /// Where the guide's `item` ends, if it stands at `pos` with its separator.
    #[inline]
    fn end_of_unchanged(&self, each: &Loop, item: u32, pos: u32) -> Option<u32> {
        let text = self.guide.text(item).filter(|text| !text.trim_start().is_empty())?;
        let rest =
            self.request.text[pos as usize..].strip_prefix(each.separator.as_str())?.strip_prefix(text)?;
        Some((self.request.text.len() - rest.len()) as u32)
    }
}
