//! The instructions that can go on in several ways: which ways there are, and taking one.

use ambit_base::value::digest;
use ambit_template::ir::{Event, NodeKind, is_word};

use super::guide::NONE;
use super::lookahead::Fit;
use super::machine::{Frame, Machine, Progress, State, marker};
use super::program::{Instr, Part, Pc, Position, Way};
use super::{Rank, holes};

/// One way on. For a hole or skipped text, `start..end` is the text; elsewhere `start` numbers the way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Alt {
    pub start: u32,
    pub end: u32,
    pub stage: holes::Stage,
}

impl Alt {
    pub fn way(way: u32) -> Alt {
        Alt { start: way, ..Alt::default() }
    }
}

/// Another item, the body of `DEFAULT`, a wrap, or going on without skipping.
pub const YES: u32 = 0;
pub const NO: u32 = u32::MAX;

impl Machine<'_> {
    /// Pushes the ways on that the next text does not rule out, the preferred one last.
    pub fn list_alts(&mut self, state: &State, instr: &Instr) {
        let base = self.alts.len();
        let pos = state.pos as usize;
        match instr {
            Instr::Hole(slot) => self.list_spans(state, slot),
            Instr::Literal(literal) => {
                let layout = &self.layout;
                for (start, cost) in layout.comment_starts(pos, state.margin) {
                    self.effort.spent += 1;
                    match layout.literal(literal, start, 0) {
                        Ok(_) => self.alts.push(Alt { start: start as u32, end: cost, ..Alt::default() }),
                        Err((at, piece)) => drop(self.furthest.note(at, state.pc, piece)),
                    }
                }
                if literal.is_optional && self.alts.len() == base && layout.starts_line(pos) {
                    self.alts.push(Alt::way(NO));
                }
            }
            Instr::Branch { arms } => {
                let guided = self.guide.event(state.guide).map(|event| event.tag);
                self.offer(state, guided, (0..).zip(arms.iter().map(|arm| arm.pc)));
            }
            Instr::Next { first, later, after, end } => {
                let frame = self.frame(state);
                let (more, done) = if frame.progress.count == 0 { (*first, *end) } else { (*later, *after) };
                let guided =
                    (frame.guide != NONE).then_some(if frame.progress.expected == NONE { NO } else { YES });
                let more = (frame.last != Some(true)).then_some((YES, more));
                self.offer(state, guided, more.into_iter().chain([(NO, done)]));
                if self.alts.len() > base + 1
                    && self.alts[base].start == YES
                    && guided != Some(YES)
                    && self.names_another_list(state)
                {
                    self.alts.swap(base, base + 1);
                }
            }
            Instr::Default(other) => {
                self.offer(state, Some(YES), [(YES, state.pc + 1), (NO, *other)].into_iter())
            }
            Instr::Final => {
                let first = self.next_final(state, None);
                self.alts.extend(first);
                let second = first.and_then(|first| self.next_final(state, Some(first)));
                self.alts.extend(second);
            }
            Instr::Pick { parts, end } => {
                let frame = *self.frame(state);
                let is_open = |&(index, part): &(u32, &Part)| match part.each {
                    Some(_) => !frame.seeking,
                    None => self.parts[(frame.base + index) as usize].count == 0,
                };
                let open: Vec<_> =
                    (0..).zip(parts).filter(is_open).map(|(index, part)| (index, part.pc)).collect();
                self.effort.spent += parts.len() / 8;
                if frame.seeking {
                    self.alts.push(Alt::way(open.first().map_or(NO, |(index, _)| *index)));
                } else {
                    let pos = self.part_start(state).0 as u32;
                    self.offer(&State { pos, ..*state }, None, open.into_iter());
                    self.offer(state, None, [(NO, *end)].into_iter());
                }
            }
            Instr::Return { .. } => {
                let may_wrap = state.wall == u32::MAX && self.frame(state).wrapped_at != Some(state.pos);
                let guided = self.frame(state).guide != NONE;
                let order = if guided { [NO, YES] } else { [YES, NO] };
                self.alts.extend(order.into_iter().filter(|&way| way == NO || may_wrap).map(Alt::way));
            }
            _ => {
                self.offer(state, None, [(YES, self.after_gap(state.pc))].into_iter());
                if pos == 0 || self.layout.byte(pos - 1) == Some(b'\n') {
                    let ends = self.layout.unknown_ends(pos, &self.code).into_iter().flatten();
                    self.alts.extend(ends.map(|end| Alt {
                        start: state.pos,
                        end: end as u32,
                        ..Alt::default()
                    }));
                }
            }
        }
        self.alts[base..].reverse();
    }

    /// Where the next part of `UNORD` starts, and the cost of the layout before it.
    fn part_start(&self, state: &State) -> (usize, u32) {
        let (pos, is_first) = (state.pos as usize, state.pos == self.start_of(self.frame(state)));
        if is_first { (pos, 0) } else { self.layout.between_words(pos) }
    }

    /// Pushes the ways that may fit: first the guide's, then those that need no layout freedom.
    #[inline]
    fn offer(&mut self, state: &State, guided: Option<u32>, ways: impl Iterator<Item = (u32, Pc)> + Clone) {
        let base = self.alts.len();
        let is_branch = matches!(self.program.code[state.pc as usize], Instr::Branch { .. });
        let last = ways.clone().last().filter(|_| is_branch && state.pos < self.request.fast_until);
        for (way, pc) in ways.clone() {
            if self.request.follow && guided.is_some_and(|guided| guided != way) && !self.is_default(state) {
                continue;
            }
            // The only arm left may as well fail by itself. In a run of optional lines, each look would
            // go over those that follow.
            if last == Some((way, pc)) && self.alts.len() == base {
                return self.alts.push(Alt::way(way));
            }
            let rank = match self.look_ahead(state, pc, state.pos as usize) {
                Fit::No => continue,
                _ if guided == Some(way) => 0,
                Fit::Exact => 1,
                Fit::Loose => 2,
            };
            self.alts.push(Alt { start: way, end: rank, ..Alt::default() });
        }
        if self.alts.len() > base + 1 && state.pos < self.request.fast_until {
            self.drop_dead_ends(state, base, ways);
        }
        if self.alts.len() > base + 1 {
            self.alts[base..].sort_by_key(|alt| alt.end);
        }
        self.alts[base..].iter_mut().for_each(|alt| alt.end = 0);
    }

    /// A choice is kept until the whole text has been read, so one at each item of a long list is dear.
    #[inline(never)]
    fn drop_dead_ends(&mut self, state: &State, base: usize, ways: impl Iterator<Item = (u32, Pc)>) {
        let (mut at, mut kept) = (base, base);
        for (way, pc) in ways {
            let Some(&alt) = self.alts.get(at).filter(|alt| alt.start == way) else { continue };
            at += 1;
            if self.is_dead_end(state, pc) {
                self.has_taken_shortcut = true;
            } else {
                self.alts[kept] = alt;
                kept += 1;
            }
        }
        self.alts.truncate(kept);
    }

    fn is_default(&self, state: &State) -> bool {
        matches!(self.program.code[state.pc as usize], Instr::Default(_))
    }

    /// The way after `last`: one of those listed from `base` on, or else one that is found only now.
    pub fn next_alt(&mut self, state: &State, base: usize, last: Option<Alt>) -> Option<Alt> {
        match &self.program.code[state.pc as usize] {
            _ if self.alts.len() > base => self.alts.pop(),
            Instr::Hole(slot) => self.span_after(state, slot, last?),
            Instr::Final => self.next_final(state, Some(last?)),
            _ => None,
        }
    }

    /// Whether the first way that leads to a match is the one to keep. A hand-written region that
    /// were free to grow could swallow an item and so spare the reading a change.
    pub fn settles_early(&self, state: &State) -> bool {
        match self.program.code[state.pc as usize] {
            Instr::Final => true,
            Instr::Default(_) => !self.program.reads_defaults,
            Instr::Hole(_) => {
                matches!(self.request.module.node(self.node_at(state.pc)).kind, NodeKind::Default { .. })
            }
            _ => false,
        }
    }

    /// Whether the hole that ends here could have gone on. If hand-written text could start in
    /// the middle of a value, an edit of `count` to `count2` would never reach the data.
    fn cuts_value_short(&self, state: &State) -> bool {
        let (module, text, pos) = (self.request.module, self.request.text, state.pos as usize);
        let hole = self.events.iter().rev().take(8).find(|event| {
            event.end == state.pos
                && event.start < event.end
                && event.node < marker::ADOPT
                && matches!(module.node(event.node).kind, NodeKind::Hole(_))
        });
        hole.is_some_and(|event| {
            let NodeKind::Hole(hole) = &module.node(event.node).kind else { return false };
            let splits_word = is_word(text.as_bytes()[pos - 1]) && self.layout.byte(pos).is_some_and(is_word);
            splits_word
                || self.longest(&hole.rule, event.start as usize, text.len()).is_some_and(|end| end > pos)
        })
    }

    /// The next place where the body of `FINAL` could start.
    fn next_final(&mut self, state: &State, last: Option<Alt>) -> Option<Alt> {
        let mut pos = state.pos as usize;
        if let Some(last) = last {
            // Only the first place counts at which a body of plain text stands.
            if matches!(self.program.code[state.pc as usize + 1..], [Instr::Literal(_), Instr::Close(_), ..])
            {
                return None;
            }
            pos = self.code.unit_end(self.code.skip_layout(last.end as usize))?;
        }
        if self.cuts_value_short(state) {
            return (last.is_none()).then_some(Alt { start: state.pos, end: state.pos, ..Alt::default() });
        }
        while self.look_ahead(state, state.pc + 1, pos) == Fit::No {
            pos = self.code.unit_end(pos).filter(|_| !self.must_stop())?;
        }
        Some(Alt { start: state.pos, end: pos as u32, ..Alt::default() })
    }

    /// Goes on by `alt`. False if that fails at once.
    pub fn take(&mut self, state: &mut State, alt: Alt) -> bool {
        let (pc, node, way) = (state.pc, self.node_at(state.pc), alt.start);
        state.pc += 1;
        match &self.program.code[pc as usize] {
            Instr::Hole(slot) => self.take_span(state, node, slot, alt),
            Instr::Literal(_) if way == NO => {
                // The comment's line break goes with it.
                (state.pc, state.indent) = (pc + 2, 0);
                state.cost.charge(Rank::Comment, 1);
                true
            }
            Instr::Literal(literal) => {
                state.unseen = 0;
                let matched = self.layout.literal(literal, alt.start as usize, 0);
                matched.is_ok_and(|(end, cost)| self.advance(state, (end, cost + alt.end)))
            }
            instr @ (Instr::Branch { .. } | Instr::Next { .. }) => {
                state.pc = pc;
                self.take_way(state, instr, way)
            }
            Instr::Default(_) if way == YES => {
                self.open(state, node, 0);
                true
            }
            Instr::Default(other) => {
                state.pc = *other;
                let has_body =
                    self.request.module.node(node).kind.blocks().iter().any(|body| !body.is_empty());
                state.cost.charge(Rank::Replaced, usize::from(has_body));
                true
            }
            Instr::Final => {
                self.open(state, node, alt.end);
                state.unseen *= u32::from(alt.end == state.pos);
                self.advance(state, (alt.end as usize, 0))
            }
            Instr::Pick { parts, end } => {
                let loops = parts.iter().filter(|part| part.each.is_some()).map(|part| part.pc);
                let start = self.part_start(state);
                (way == NO
                    || self.frame(state).seeking
                    || start.0 == state.pos as usize
                    || self.advance(state, start))
                    && self.pass_over_comments(
                        state,
                        loops,
                        parts.get(way as usize).map_or(*end, |part| part.pc),
                    )
                    && self.take_part(state, pc, parts, *end, way)
            }
            Instr::Return { entry, .. } if way == YES => {
                self.leaf(marker::WRAP, 0, state.pos, state.pos);
                let (pos, guided) = (state.pos, self.frame(state).guide != NONE);
                let frame = self.edit_frame(state);
                if !frame.seeking {
                    frame.context = digest(&(frame.context, marker::WRAP));
                }
                (frame.seeking, frame.wrapped_at, frame.base) = (true, Some(pos), NONE);
                (state.pc, state.wall, state.guide) = (*entry, pos, NONE);
                !guided || self.depart(state, Rank::Changed, 1)
            }
            Instr::Return { .. } => self.leave(state),
            _ if alt.end == 0 => {
                state.pc = self.after_gap(pc);
                true
            }
            _ => {
                self.leaf(marker::UNKNOWN, 0, alt.start, alt.end);
                state.pc = pc;
                // Or a known block with one unknown line in it would be as cheap to skip as that line.
                let skipped = &self.request.text[alt.start as usize..alt.end as usize];
                let may_be_known = self.layout.syntax.brackets.is_empty()
                    && (self.look_ahead(state, self.after_gap(pc), alt.start as usize) != Fit::No
                        || self.landmarks().may_start(skipped));
                self.layout.scanner.charge(skipped.len());
                let lines = if may_be_known { skipped.trim().lines().count().max(1) } else { 1 };
                state.cost.charge(Rank::Skipped, lines);
                self.advance(state, (alt.end as usize, 0))
            }
        }
    }

    /// Goes on from a branch or loop.
    #[inline(always)]
    pub fn take_way(&mut self, state: &mut State, instr: &Instr, way: u32) -> bool {
        match *instr {
            Instr::Branch { ref arms } => {
                let arm = &arms[way as usize];
                self.pass_over_comments(state, arms.iter().map(|arm| arm.pc), arm.pc)
                    && self.take_arm(state, way, arms)
            }
            Instr::Next { first, later, after, end } => {
                let Frame { progress, term, last, guide, .. } = *self.frame(state);
                let (more, done) = if progress.count > 0 { (later, after) } else { (first, end) };
                if way == YES {
                    state.pc = more;
                    let makes_list = progress.count > 0 && self.guide.is_single(guide);
                    state.cost.charge(Rank::Reshaped, usize::from(makes_list));
                    return term.is_none() || self.may_have_more(term, progress.count);
                }
                state.pc = done;
                // The item that says it is not the last may be followed by one that prints nothing.
                let is_doubtful = last == Some(false) && !self.lists_hidden_items(self.frame(state));
                state.cost.charge(Rank::Toggled, usize::from(is_doubtful));
                let is_made_up = progress.count == 0 && self.is_known_list(state);
                state.cost.charge(Rank::Unusual, usize::from(is_made_up));
                (progress.expected == NONE || self.depart(state, Rank::Changed, 1))
                    && self.pass_over_comments(state, [more], done)
                    && (term.is_none() || self.learn_length(term, progress.count))
            }
            _ => false,
        }
    }

    /// Whether all readings are wanted, and the loop of `frame` can have items that print nothing.
    fn lists_hidden_items(&self, frame: &Frame) -> bool {
        let node = self.events[frame.event as usize].node;
        !self.request.ranks && self.request.module.node(node).traits.hides_items
    }

    fn take_arm(&mut self, state: &mut State, arm: u32, ways: &[Way]) -> bool {
        let (id, way) = (self.node_at(state.pc), &ways[arm as usize]);
        let node = self.request.module.node(id);
        let former = self.guide.event(state.guide).filter(|event| event.tag != arm);
        let flipped = former.is_some();
        let allowed = match former.and_then(|event| ways.get(event.tag as usize)) {
            None => true,
            Some(_) if self.is_in_new_item(state) => self.depart(state, Rank::Unusual, 1),
            Some(_) if node.traits.derived => self.depart(state, Rank::Derived, 1),
            Some(former) if former.is_empty || way.is_empty => {
                // A part that comes with a value in it changes that too.
                state.cost.charge(Rank::Changed, usize::from(!way.is_empty && node.traits.holes > 0));
                self.depart(state, Rank::Toggled, 1)
            }
            Some(_) => self.depart(state, Rank::Switched, 1),
        };
        if (way.depends_on_sort || state.guide == NONE && self.request.ranks) && self.guide.shuns(id, arm) {
            state.cost.charge(if way.depends_on_sort { Rank::Reshaped } else { Rank::Unusual }, 1);
        }
        let first = || self.open_item_frame(state).filter(|item| item.progress.count == 1);
        let fits = match way.position {
            Some(Position::First(true)) => first().is_some(),
            // The first item may have printed nothing.
            Some(Position::First(false))
                if first().is_some_and(|item| !self.lists_hidden_items(item))
                    && self.guide.event(state.guide).is_none_or(|_| flipped) =>
            {
                self.depart(state, Rank::Toggled, 1)
            }
            _ => true,
        };
        let (enters, passes_by) = if self.must_show(state) { (arm == 0, arm > 0) } else { (false, false) };
        let agrees = !self.facts.enabled || passes_by || self.learn_arm(state, node, arm as usize);
        state.unseen += u32::from(enters);
        let frame = self.open(state, id, arm);
        frame.must_show = enters;
        if let Some(Position::Last(last)) = way.position {
            (frame.last, frame.context) = (Some(last), digest(&(frame.context, last)));
        }
        (state.pc, state.guide) = (way.pc, if flipped { NONE } else { state.guide });
        allowed && fits && agrees
    }

    fn take_part(&mut self, state: &mut State, pc: Pc, parts: &[Part], end: Pc, way: u32) -> bool {
        let frame = *self.frame(state);
        let Some(part) = parts.get(way as usize) else {
            if frame.seeking {
                state.pc = end;
                return true;
            }
            let progress = self.parts[frame.base as usize..].iter().zip(parts);
            let dropped =
                progress.filter(|(progress, part)| part.each.is_some() && progress.expected != NONE).count();
            self.edit_frame(state).seeking = true;
            (state.pc, state.wall) = (pc, state.pos);
            return dropped == 0 || self.depart(state, Rank::Changed, dropped);
        };
        state.pc = part.pc;
        if part.each.is_some() {
            self.edit_frame(state).progress.count = way;
            return true;
        }
        self.set_part(state, way as usize, Progress { count: 1, expected: NONE });
        // A sum, so that the order in which the parts came does not matter.
        self.edit_frame(state).context = frame.context.wrapping_add(digest(&(pc, way)));
        state.guide = self.guide.part(frame.guide, way as usize);
        self.open(state, self.node_at(pc), Event::FIRST_PART + way);
        true
    }
}
