//! Finds the places where a hole's rule lets it end, one after another.

use std::ops::Range;

use ambit_template::ir::{NodeKind, Rule, Spacing, is_blank, is_word};

use super::holes::Shape;
use super::literal::Zone;
use super::machine::{Machine, State};
use super::program::Instr;
use super::slot::Slot;

impl Machine<'_> {
    /// A long line with many holes would be searched for its end again and again.
    #[inline]
    pub(super) fn line_end(&self, pos: usize) -> usize {
        let (start, end) = self.line.get();
        if (start..=end).contains(&pos) {
            return end;
        }
        let joins = pos < start
            && start <= end
            && memchr::memchr(b'\n', &self.request.text.as_bytes()[pos..start]).is_none();
        self.layout.scanner.charge(if joins { (start - pos) / 16 } else { 0 });
        let end = if joins { end } else { self.layout.scanner.line_end(pos) };
        self.line.set((pos, end));
        end
    }

    /// The part of `start..limit` in which ends are still worth trying.
    #[inline]
    fn live_limit(&self, state: &State, start: usize, limit: usize) -> usize {
        if self.dead_ends.is_empty() {
            return limit;
        }
        let dead = self.dead_ends.get(&(state.pc, self.context(state)));
        dead.filter(|dead| dead.end == limit).map_or(limit, |dead| dead.start.max(start))
    }

    /// Remembers that no end of this hole led to a match. Without that, a text that nearly fits
    /// would try every end again from every start.
    pub fn bury_ends(&mut self, state: &State) {
        let Instr::Hole(slot) = &self.program.code[state.pc as usize] else { return };
        let (text, id) = (self.request.text, self.node_at(state.pc));
        let (shape, module) = (self.shape(state, id, slot), self.request.module);
        let is_token =
            matches!(&module.node(id).kind, NodeKind::Hole(hole) if module.vocabulary.is_token(&hole.value));
        let limit = match shape.rule {
            // What can follow these depends on where they start.
            _ if slot.hanging_indent > 0
                || self.order_at(id).is_some()
                || is_token
                || self.facts.enabled && self.program.names.contains_key(&id) =>
            {
                None
            }
            _ if state.wall != u32::MAX || shape.padding.is_some() || self.is_fenced(slot, &shape) => None,
            Rule::Text => Some(shape.limit),
            Rule::Line => Some(self.line_end(shape.start)),
            Rule::Word | Rule::Id | Rule::Int => self.longest(shape.rule, shape.start, text.len()),
            _ => None,
        };
        if let Some(limit) = limit {
            let dead = self.dead_ends.entry((state.pc, self.context(state))).or_default();
            *dead = (if dead.end == limit { dead.start.min(shape.start) } else { shape.start })..limit;
        }
    }

    /// Where a value of prose would end, if the text after it is as in the guide.
    #[inline]
    pub(super) fn anchored_end(&self, state: &State, slot: &Slot, shape: &Shape) -> Option<usize> {
        /// As long as the shortest markers, such as `</s>`.
        const ANCHOR: usize = 4;
        let is_free = self.request.module.has_prose && matches!(shape.rule, Rule::Text) && self.request.ranks;
        let old = self.guide.event(state.guide).filter(|_| is_free && !self.is_fenced(slot, shape))?;
        let anchor = self.request.guide?.tree.text.as_bytes().get(old.end as usize..)?.get(..ANCHOR)?;
        let rest = self.request.text.as_bytes().get(shape.start..shape.limit.min(state.wall as usize))?;
        let length = memchr::memmem::find(rest, anchor);
        self.layout.scanner.charge(length.unwrap_or(rest.len()) / 16);
        length.filter(|&length| length > 0 && !shape.trims).map(|length| shape.start + length)
    }

    /// The end of the longest match of `rule` within `start..limit`.
    #[inline]
    pub(super) fn longest(&self, rule: &Rule, start: usize, limit: usize) -> Option<usize> {
        let text = self.request.text;
        let (end, looked) = match rule {
            Rule::Regex(pattern) => pattern.longest(text, start..limit),
            _ => {
                let end = rule.longest(text, start, limit, self.request.module.notation);
                if matches!(rule, Rule::Json) && end.is_none() && text[start..].starts_with(['[', '{']) {
                    self.layout.scanner.charge(limit - start);
                }
                let is_unclosed = matches!(rule, Rule::Quoted | Rule::Json) && text[start..].starts_with('"');
                (end, end.unwrap_or_else(|| if is_unclosed { self.line_end(start) } else { start }) - start)
            }
        };
        self.layout.scanner.charge(looked);
        end
    }

    /// The next end for a rule that takes the longest text first.
    #[inline]
    pub(super) fn shorter(
        &mut self,
        state: &State,
        slot: &Slot,
        shape: &Shape,
        last: Option<usize>,
    ) -> Option<usize> {
        let start = shape.start;
        let is_run = matches!(shape.rule, Rule::Word | Rule::Id);
        if matches!(shape.rule, Rule::Json) {
            return last.is_none().then(|| self.longest(shape.rule, start, self.request.text.len()))?;
        }
        let mut end = match last {
            Some(last) => last,
            None if shape.sheds_comments && is_run && self.layout.comment_end(start, slot.zone).is_some() => {
                return None;
            }
            None => {
                let longest = self.longest(shape.rule, start, self.request.text.len())?;
                self.live_limit(state, start, longest) + 1
            }
        };
        loop {
            let follows = |&end: &usize| self.layout.byte(end).is_none_or(|b| slot.follow[b as usize]);
            let limit = (start + 1..end).rev().find(follows)?;
            end = if is_run {
                limit
            } else {
                self.longest(shape.rule, start, limit).filter(|&end| end > start)?
            };
            if end == limit {
                return Some(end);
            }
            self.effort.spent += 1;
            if self.has_scanned_too_much(0) {
                return None;
            }
            end += 1;
        }
    }

    /// Whether `part` of a value has the start of a line that is indented less than the hole indents it.
    #[inline]
    pub(super) fn dedents(&self, slot: &Slot, part: Range<usize>) -> bool {
        let is_shallow = |at: usize| {
            let (line, word) = (part.start + at + 1, self.layout.past_blanks(part.start + at + 1));
            word < part.end && word - line < slot.hanging_indent && self.layout.byte(word) != Some(b'\n')
        };
        slot.hanging_indent > 0
            && memchr::memchr_iter(b'\n', &self.request.text.as_bytes()[part.clone()]).any(is_shallow)
    }

    /// Whether the syntax keeps a lazy hole from running over just any text.
    #[inline]
    pub(super) fn is_fenced(&self, slot: &Slot, shape: &Shape) -> bool {
        match shape.rule {
            Rule::Code => true,
            Rule::Line if slot.zone == Zone::Code => {
                shape.spelling.escaped || shape.sheds_comments || !self.layout.syntax.brackets.is_empty()
            }
            _ => shape.spelling.escaped || matches!(slot.zone, Zone::Quoted(_) | Zone::BlockComment(_)),
        }
    }

    /// The next end for a rule that takes the shortest text first.
    #[inline]
    pub(super) fn longer(
        &mut self,
        state: &State,
        slot: &Slot,
        shape: &Shape,
        last: Option<usize>,
    ) -> Option<usize> {
        let (text, start) = (self.request.text, shape.start);
        let (bytes, from) = (text.as_bytes(), last.unwrap_or(start));
        let is_line = matches!(shape.rule, Rule::Line);
        let may_end = |end: usize| {
            (bytes.get(end).is_none_or(|&b| slot.follow[b as usize])
                || (bytes[end - 1] == b'\n' && text.is_char_boundary(end)))
                && !(shape.trims
                    && is_blank(bytes[end - 1])
                    && !(slot.is_closed && text[end..].starts_with(['"', '\''])))
        };
        if !self.is_fenced(slot, shape) {
            let limit =
                self.live_limit(state, start, if is_line { self.line_end(from) } else { shape.limit });
            if is_line && slot.ends_line && shape.trims && self.layout.spacing(slot.zone) == Spacing::Lines {
                return Some(self.layout.scanner.before_blanks(limit)).filter(|&end| end > from);
            }
            let room = last.filter(|_| is_line).and_then(|last| self.room_for_columns(slot, last));
            let limit = limit.min(room.unwrap_or(limit));
            let end = (from + 1..=limit).find(|&end| may_end(end));
            self.effort.spent += (end.unwrap_or(limit).saturating_sub(from)) / 16;
            return end;
        }
        let decisive = [self.layout.scanner.marks(), self.code.marks(), &slot.follow];
        let is_plain = |byte: u8| is_word(byte) && decisive.iter().all(|bytes| !bytes[usize::from(byte)]);
        let mut end = from;
        loop {
            self.effort.spent += 1;
            let word_end = self.code.past(end, is_plain);
            if word_end > end && may_end(word_end) {
                return Some(word_end);
            }
            end = word_end;
            let is_comment = shape.sheds_comments && self.layout.comment_end(end, slot.zone).is_some();
            let next = self.unit_end(slot, shape, end)?;
            if next > shape.limit
                || is_line
                    && (bytes[end..next].contains(&b'\n') || (is_comment && bytes.get(next) == Some(&b'\n')))
            {
                return None;
            }
            end = next;
            if may_end(end)
                && !is_comment
                && !(shape.trims && bytes[end - 1] == b'\n' && !matches!(shape.rule, Rule::Text))
            {
                return Some(end);
            }
        }
    }

    /// Past the next thing that a fenced hole takes as a whole; `None` at a fence.
    fn unit_end(&self, slot: &Slot, shape: &Shape, pos: usize) -> Option<usize> {
        let (text, syntax) = (self.request.text, self.layout.syntax);
        let rest = &text[pos..];
        let character = |text: &str| text.chars().next().map(char::len_utf8);
        match (slot.zone, shape.rule) {
            _ if shape.spelling.escaped && rest.starts_with('<') => None,
            (Zone::Quoted(quote), _) if rest.starts_with(syntax.strings[quote].as_str()) => None,
            (Zone::Quoted(_), _) if rest.starts_with('\\') && !syntax.markup => {
                Some(pos + 1 + character(&rest[1..])?)
            }
            (Zone::BlockComment(pair), _) if rest.starts_with(syntax.block_comments[pair][1].as_str()) => {
                None
            }
            (Zone::Code, Rule::Code) => self.code.unit_end(pos),
            (Zone::Code, Rule::Line)
                if !syntax.brackets.is_empty()
                    && (shape.sheds_comments || self.layout.scanner.comment_end(pos).is_none()) =>
            {
                self.layout.scanner.unit_end(pos)
            }
            _ => self
                .layout
                .comment_end(pos, slot.zone)
                .filter(|_| shape.sheds_comments)
                .or(Some(pos + character(rest)?)),
        }
    }
}
