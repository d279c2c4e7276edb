//! The steps that most of a long text takes, without the work of listing and weighing ways.

use super::choices::{Alt, NO, YES};
use super::guide::NONE;
use super::machine::{Machine, Progress, State};
use super::program::{Instr, Slot};
use crate::bytes;
use crate::template::core::{Event, Loop, Rule, is_blank};

/// Before so many items, a loop is not worth any loss of readings.
const LONG: u32 = 8;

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
        self.effort += length / 16;
        let is_known =
            || self.guide.text(state.guide).is_some_and(|old| bytes::same(old.as_bytes(), &rest[..length]));
        if length == 0 || is_blank(rest[length - 1]) || !(self.request.guide.is_none() || is_known()) {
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
        if !self.request.hurries || self.request.keep_unknown || state.wall != u32::MAX {
            return None;
        }
        let (forks, pos) = (&self.program.forks[state.pc as usize], state.pos as usize);
        let way = match instr {
            Instr::Next { .. } => {
                let frame = self.frame(state);
                match forks[usize::from(frame.progress.count > 0)].only_way(self.layout, pos)? {
                    0 => (frame.last != Some(true)).then_some(YES)?,
                    _ => NO,
                }
            }
            _ => forks[0].only_way(self.layout, pos)? as u32,
        };
        self.has_hurried = true;
        Some(Alt::way(way))
    }

    /// Takes items of a long loop as the guide has them, for as long as the text goes on as the guide's.
    /// The last of such a run is left to be matched, as it may have been added to.
    pub fn take_unchanged_items(&mut self, state: &mut State) {
        let frame = self.frame(state);
        let (whole, mut progress) = (frame.guide, frame.progress);
        let is_possible = self.request.hurries && self.program.copies_items && self.is_unbound(state);
        if !is_possible || progress.count < LONG || frame.last == Some(true) || progress.expected == whole + 1
        {
            return;
        }
        let Some((trace, each)) =
            self.request.guide.filter(|trace| !trace.is_partial).zip(self.loop_at(state.pc))
        else {
            return;
        };
        let (count, mut pos) = (progress.count, state.pos);
        let mut end = self.end_of_unchanged(each, progress.expected, pos);
        while let Some(item_end) = end {
            let (item, next) = (progress.expected, self.guide.next_item(whole, progress.expected));
            let events = &trace.tree.events[item as usize..trace.tree.after(item as usize)];
            end = self.end_of_unchanged(each, next, item_end);
            if end.is_none() || events.iter().any(|event| event.tag == Event::HIDDEN) {
                break;
            }
            let (at, shift) = (self.events.len() as u32, item_end.wrapping_sub(events[0].end));
            self.events.extend(events.iter().map(|event| Event {
                start: event.start.wrapping_add(shift),
                end: event.end.wrapping_add(shift),
                next: event.next - item + at,
                ..*event
            }));
            self.effort += events.len();
            (pos, progress) = (item_end, Progress { count: progress.count + 1, expected: next });
        }
        if progress.count > count {
            (state.pos, state.unseen, self.has_hurried) = (pos, 0, true);
            let frame = self.edit_frame(state);
            (frame.progress, frame.link) = (progress, pos);
        }
    }

    /// Where the guide's `item` ends, if it stands at `pos` with its separator.
    #[inline]
    fn end_of_unchanged(&self, each: &Loop, item: u32, pos: u32) -> Option<u32> {
        let text = self.guide.text(item).filter(|text| item != NONE && !text.trim_start().is_empty())?;
        let rest =
            self.request.text[pos as usize..].strip_prefix(each.separator.as_str())?.strip_prefix(text)?;
        Some((self.request.text.len() - rest.len()) as u32)
    }
}
