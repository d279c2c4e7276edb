//! Going into and out of items and calls.

use ambit_base::value::digest;
use ambit_template::ir::{Event, NodeKind};

use super::Rank;
use super::facts::{item_term, placed_term};
use super::guide::NONE;
use super::machine::{Frame, Machine, Progress, State, marker};
use super::program::Pc;

impl Machine<'_> {
    /// The innermost frame is the item's loop, or an `UNORD` whose count is the part that was picked.
    #[inline]
    pub fn open_item(&mut self, state: &mut State) -> bool {
        let (node, owner) = (self.node_at(state.pc), *self.frame(state));
        let in_loop = matches!(self.kind_of(&owner), NodeKind::Loop(_));
        if owner.progress.count > 0 && self.takes_one_member(&owner) {
            return false;
        }
        let part = owner.progress.count as usize;
        let (whole, progress) = if in_loop {
            (owner.guide, owner.progress)
        } else {
            (self.guide.part_loop(owner.guide, part), self.parts[owner.base as usize + part])
        };

        let (text, pos) = (self.request.text, state.pos as usize);
        let past_layout = || &text[self.layout.scanner.skip_layout(pos)..];
        let item = match whole {
            NONE => NONE,
            _ if self.request.follow => progress.expected,
            _ => self.guide.likeliest_item(whole, progress.expected, &text[pos..], past_layout),
        };
        self.effort.aside += std::mem::take(&mut self.guide.steps);
        // An edit shows which lines are new. In a foreign text, a list that is switched off would take any for nothing.
        let allowed = match item {
            _ if whole == NONE && !self.request.has_unrelated_guide() => true,
            // A new item is as many changes as it has values.
            NONE => {
                self.depart(state, Rank::Changed, self.request.module.node(node).traits.holes.max(1) as usize)
            }
            _ => item == progress.expected || self.depart(state, Rank::Changed, 1),
        };
        // Blanks do not end a value of prose, so it could as well be one item for each word or letter.
        let is_new_prose = item == NONE && self.request.module.has_prose && self.request.ranks;
        state.cost.charge(Rank::Unusual, usize::from(is_new_prose));
        let progress = Progress { count: progress.count + 1, expected: self.guide.next_item(whole, item) };
        if in_loop {
            self.edit_frame(state).progress = progress;
        } else {
            self.set_part(state, part, progress);
        }

        state.guide = item;
        state.unseen += 1;
        let (pc, pos, has_terms) = (state.pc, state.pos, self.facts.enabled);
        let frame = self.open(state, node, Event::ITEM);
        (frame.progress, frame.last) = (progress, None);
        frame.term = match owner.term.filter(|_| in_loop) {
            Some(list) => {
                frame.context = digest(&(frame.context, progress.count));
                Some(item_term(list, progress.count))
            }
            None => has_terms.then(|| placed_term(pc, pos, frame.context)),
        };
        allowed
    }

    /// Whether `frame` is one of [`member_loops`](super::Request::member_loops), with nothing before it in its item.
    #[inline]
    pub fn takes_one_member(&self, frame: &Frame) -> bool {
        let event = &self.events[frame.event as usize];
        self.request.member_loops.contains(&event.node)
            && event.tag != Event::ITEM
            && event.start == self.start_of(&self.frames[frame.parent as usize])
    }

    pub fn open_item_frame(&self, state: &State) -> Option<&Frame> {
        self.open_frames(state).find(|frame| self.events[frame.event as usize].tag == Event::ITEM)
    }

    /// Whether all of the innermost item so far is inserted text. Its guide is then only a sibling.
    pub fn is_in_new_item(&self, state: &State) -> bool {
        let so_far = |item: &Frame| self.start_of(item) as usize..state.pos as usize;
        !self.request.inserted.is_empty()
            && self.open_item_frame(state).is_some_and(|item| self.request.is_inserted(so_far(item)))
    }

    #[inline]
    pub fn close_item(&mut self, state: &mut State) -> bool {
        let item = self.close(state);
        if self.is_refuted(item.event) {
            return false;
        }
        state.cost.charge(Rank::Changed, self.cut_off_by_window(&item));
        let Some(each) = self.loop_at(state.pc) else { return false };
        let shown = if item.progress.count == 1 {
            each.is_decorated()
        } else {
            self.layout.syntax.is_solid(&each.separator)
        };
        let since = if each.is_decorated() { self.frame(state).link } else { self.start_of(&item) };
        let seen = shown || (state.unseen == 0 && state.pos > since);
        state.unseen = state.unseen.saturating_sub(1);
        if matches!(self.kind_of(self.frame(state)), NodeKind::Loop(_)) {
            let (pos, outside) = (state.pos, self.frames[self.frame(state).parent as usize].context);
            let outside = outside ^ self.frame(state).key.map_or(0, |key| digest(self.key_text(key)));
            let frame = self.edit_frame(state);
            let position = if frame.term.is_some() { item.progress.count } else { 1 };
            (frame.last, frame.link, frame.context) =
                (item.last, pos, digest(&(outside, item.last, position)));
        }
        seen
    }

    /// Changes the progress of one part of the innermost `UNORD`.
    pub fn set_part(&mut self, state: &mut State, part: usize, progress: Progress) {
        let frame = *self.frame(state);
        let mut base = frame.base as usize;
        if let (NodeKind::Unord(parts), true) = (self.kind_of(&frame), frame.base < self.protected.parts) {
            self.parts.extend_from_within(base..base + parts.len());
            base = self.parts.len() - parts.len();
            self.edit_frame(state).base = base as u32;
        }
        self.parts[base + part] = progress;
        if self.request.follow {
            // No item may be left out then, so whether the rest matches depends on which have been seen.
            self.edit_frame(state).context = frame.context.wrapping_add(digest(&(part, progress.count)));
        }
    }

    pub fn call(&mut self, state: &mut State, entry: Pc) -> bool {
        let (pc, node) = (state.pc, self.node_at(state.pc));
        let NodeKind::Call(call) = &self.request.module.node(node).kind else { return false };
        let calls_it = |frame: &&Frame| matches!(self.kind_of(frame), NodeKind::Call(open) if open.template == call.template);
        let is_here =
            |frame: &&Frame| self.start_of(frame) == state.pos || frame.wrapped_at == Some(state.pos);
        // A guide says how deep a left recursion goes. Without one, it is found by wrapping.
        let open = (state.guide == NONE)
            .then(|| self.open_frames(state).take_while(is_here).find(calls_it))
            .flatten();
        if let Some(seeking) = open.map(|open| open.seeking) {
            if !seeking || state.wall != state.pos {
                return false;
            }
            self.leaf(marker::ADOPT, node, state.pos, state.pos);
            (state.pc, state.wall, state.unseen) = (pc + 1, u32::MAX, 0);
            return true;
        }
        let base = self.pass_arguments(state, call);
        let frame = self.open(state, node, 0);
        (frame.link, frame.base, frame.last) = (pc + 1, base, None);
        frame.context = digest(&(frame.context, pc));
        (state.pc, state.margin) = (entry, state.margin + call.indent.len() as u32);
        true
    }

    pub fn leave(&mut self, state: &mut State) -> bool {
        let frame = self.close(state);
        (state.pc, state.margin) = (frame.link, frame.margin);
        frame.wrapped_at != Some(state.pos) && !self.is_refuted(frame.event)
    }
}
