//! Matching a part of a text, between two places of a trace.
//!
//! The machine starts with the events open that the trace has open at the first place, and ends when it is
//! about to print what the trace does at the second. All text outside keeps its meaning, as it is never read.

use ambit_template::ir::{Event, NodeKind, Tree};

use super::facts::placed_term;
use super::guide::NONE;
use super::machine::{Frame, Machine, Progress, State};
use super::program::{Instr, Pc, Program};

/// The text of a window has this in front, in place of all that precedes it. The items that are open at
/// its start have then shown something, as every item must.
pub const PREFIX: &str = "\n";

#[derive(Clone, Debug)]
pub struct Window {
    pub from: Point,
    pub to: Point,
}

/// Where the printer was at the start of a line.
#[derive(Clone, Debug)]
pub struct Point {
    pc: Pc,
    /// The open events, from the root on, each with its first instruction.
    open: Vec<(u32, Pc)>,
    /// The first event that has not begun.
    pub next: u32,
}

impl Point {
    /// The open events that the machine has frames for.
    pub fn open_events<'p>(&'p self, tree: &'p Tree) -> impl Iterator<Item = usize> + 'p {
        self.open.iter().map(|&(at, _)| at as usize).filter(|&at| !tree.only_groups_items(at))
    }
}

impl Program {
    /// The earliest point at `pos`, a line start in `trace`: right after the line break before it.
    pub fn point_after(&self, trace: &Tree, pos: usize) -> Result<Point, usize> {
        let Some(byte) = pos.checked_sub(1) else { return Ok(Point { pc: 0, open: vec![(0, 0)], next: 1 }) };
        // Lines may be skipped at the gap that follows each line break.
        self.point(trace, byte, pos).map(|point| Point { pc: point.pc - 1, ..point })
    }

    /// The latest point at `pos`: right before its byte is printed. Empty parts at `pos` lie before that.
    pub fn point_before(&self, trace: &Tree, pos: usize) -> Result<Point, usize> {
        if pos == trace.text.len() {
            return Ok(Point { pc: Program::EXIT, open: Vec::new(), next: trace.events.len() as u32 });
        }
        self.point(trace, pos, pos)
    }

    /// The point at `pos`, in the event whose own text has `byte`. The error is an event around that
    /// byte which can only be matched as a whole.
    fn point(&self, trace: &Tree, byte: usize, pos: usize) -> Result<Point, usize> {
        let NodeKind::Call(root) = &trace.node(0).kind else { return Err(0) };
        let (mut entry, mut open) = (self.entries[root.template], Vec::new());
        let path = trace.events_around(byte);
        for &at in &path {
            let (event, kind) = (trace.events[at], &trace.node(at).kind);
            let first =
                if at == 0 { 0 } else { self.spans.get(&(entry, event.node)).map_or(0, |span| span.start) };
            let is_whole = match kind {
                NodeKind::Hole(_) if byte == pos && event.start as usize == pos => {
                    return Ok(Point { pc: first, open, next: at as u32 });
                }
                NodeKind::Hole(_) | NodeKind::Default { .. } | NodeKind::Final(_) => true,
                NodeKind::Loop(_) => event.tag == Event::HIDDEN,
                // A part that is no loop stands once, which a match of only some parts cannot ensure.
                NodeKind::Unord(parts) => parts.iter().any(|part| trace.module.interleaved(part).is_none()),
                NodeKind::Call(call) => trace.module.templates[call.template].left_recursive,
                _ => false,
            };
            if is_whole {
                return Err(at);
            }
            if let (NodeKind::Call(_), Instr::Call { entry: called }) = (kind, &self.code[first as usize]) {
                entry = *called;
            }
            open.push((at as u32, first));
        }
        let (at, first) = open.last().map(|&(at, first)| (at as usize, first)).ok_or(0_usize)?;
        let (event, before) = (trace.events[at], trace.child_before(at, byte));
        let next = before.map_or(at + 1, |child| trace.after(child));
        let pc = match (&trace.node(at).kind, &self.code[first as usize..], before) {
            (NodeKind::Unord(_), ..) => return Err(at),
            (NodeKind::Loop(_), [_, Instr::Next { first, later, after, .. }, ..], _) if trace.is_loop(at) => {
                match before {
                    None => *first,
                    Some(_) if next < trace.after(at) => *later,
                    Some(_) => *after,
                }
            }
            (.., Some(child)) => self.spans.get(&(entry, trace.events[child].node)).ok_or(at)?.rest,
            (NodeKind::Loop(_), ..) => self.spans.get(&(entry, event.node)).ok_or(at)?.body,
            (NodeKind::Branch(_), [Instr::Branch { arms }, ..], _) => arms[event.tag as usize].pc,
            _ => entry,
        };
        let from = before.map_or(event.start, |child| trace.events[child].end) as usize;
        let pc = self.past_lines(pc, &trace.text, from, pos).ok_or(at)?;
        Ok(Point { pc, open, next: next as u32 })
    }

    /// Follows the template's own text, which `pc` prints at `from`, to the line start `to`.
    fn past_lines(&self, mut pc: Pc, text: &str, from: usize, to: usize) -> Option<Pc> {
        if matches!(self.code[pc as usize], Instr::IfInLine) {
            pc += if from == 0 || text.as_bytes()[from - 1] == b'\n' { 3 } else { 1 };
        }
        for _ in memchr::memchr_iter(b'\n', &text.as_bytes()[from..to]) {
            let is_in_line = |instr: &&Instr| matches!(instr, Instr::Literal(_) | Instr::Indent(_));
            pc += self.code[pc as usize..].iter().take_while(is_in_line).count() as Pc;
            matches!(self.code[pc as usize], Instr::Newline(_)).then_some(())?;
            pc += 2;
        }
        Some(pc)
    }
}

impl Machine<'_> {
    /// Opens what the guide has open at `from`, below the root.
    pub fn enter_window(&mut self, state: &mut State, from: &Point, trace: &Tree) {
        for (depth, &(at, first)) in from.open.iter().enumerate().skip(1) {
            let (event, inner) = (trace.events[at as usize], from.open.get(depth + 1).map(|&(at, _)| at));
            if trace.is_loop(at as usize) {
                self.guide.resume_loop(at, inner.map_or(from.next, |item| self.guide.after(item)));
            }
            if trace.only_groups_items(at as usize) {
                continue;
            }
            let is_loop = trace.is_loop(at as usize);
            // Only the first item differs from the others, so two stands for any later count.
            let count = |whole: u32, item: u32| if item == whole + 1 { 1 } else { 2 };
            state.guide = at;
            let has_terms = self.facts.enabled;
            let frame = self.open(state, event.node, if is_loop { 0 } else { event.tag });
            match &trace.node(at as usize).kind {
                NodeKind::Loop(_) if is_loop => {
                    frame.progress.count =
                        inner.map_or(u32::from(from.next > at + 1), |item| count(at, item));
                }
                NodeKind::Loop(_) => {
                    frame.progress.count = count(from.open[depth - 1].0, at);
                    frame.term = has_terms.then(|| placed_term(first, 0, at.into()));
                }
                NodeKind::Call(call) => {
                    (frame.link, frame.base) = (first + 1, NONE);
                    state.margin += call.indent.len() as u32;
                }
                NodeKind::Unord(_) => frame.link = u32::MAX,
                _ => {}
            }
        }
        self.expect_items(state, from);
        (state.pc, state.pos, state.guide) = (from.pc, PREFIX.len() as u32, from.next);
    }

    /// Tells each open loop which of the guide's items comes next.
    fn expect_items(&mut self, state: &State, from: &Point) {
        for at in 1..=state.frame as usize {
            let whole = self.frames[at].guide;
            match self.kind_of(&self.frames[at]) {
                NodeKind::Loop(_)
                    if self.guide.event(whole).is_some_and(|event| event.tag != Event::ITEM) =>
                {
                    self.frames[at].progress.expected = self.guide.first_item(whole);
                }
                NodeKind::Unord(parts) => {
                    self.frames[at].base = self.parts.len() as u32;
                    for part in 0..parts.len() {
                        let items = self.guide.part_loop(whole, part);
                        let is_over = self.guide.after(items) <= from.next;
                        let expected = if is_over { NONE } else { self.guide.first_item(items) };
                        self.parts.push(Progress { count: 1, expected });
                    }
                }
                _ => {}
            }
        }
    }

    /// How many parts of an `item` stand past the window. To end it inside would give them all to another one.
    #[inline]
    pub fn cut_off_by_window(&self, item: &Frame) -> usize {
        let Some(window) = self.request.window.filter(|_| self.start_of(item) == 0) else { return 0 };
        self.guide.after(item.guide).saturating_sub(window.to.next) as usize
    }

    /// How many parts past the window go to items that began before it, and were those of later ones.
    pub fn joined_by_window(&self, state: &State) -> usize {
        let Some(Window { to, .. }) = self.request.window else { return 0 };
        let is_item = |event: &Event| event.tag == Event::ITEM;
        let olds =
            to.open.iter().rev().map(|&(at, _)| at).filter(|&at| self.guide.event(at).is_some_and(is_item));
        let items = self.open_frames(state).filter(|frame| is_item(&self.events[frame.event as usize]));
        let joined = items.zip(olds).filter(|&(item, old)| self.start_of(item) == 0 && item.guide != old);
        joined.map(|(_, old)| self.guide.after(old).saturating_sub(to.next) as usize).sum()
    }

    /// Whether a window ends at `pc`, if nothing but layout is left at `pos`.
    #[inline]
    pub fn may_leave_window(&self, pc: Pc, pos: usize) -> bool {
        pc == self.exit && self.layout.end(pos).is_ok()
    }

    /// Whether the machine has reached the end of its window.
    pub fn leaves_window(&self, state: &State) -> bool {
        let Some((window, guide)) = self.request.window.zip(self.request.guide) else { return false };
        if !self.may_leave_window(state.pc, state.pos as usize) {
            return false;
        }
        let is_call = |kind: &NodeKind| matches!(kind, NodeKind::Call(_));
        let returns =
            self.open_frames(state).filter(|frame| is_call(self.kind_of(frame))).map(|frame| frame.link);
        let calls =
            window.to.open.iter().rev().filter(|&&(at, _)| is_call(&guide.tree.node(at as usize).kind));
        // A comment that the template prints next is no layout, but the start of another item.
        let starts_comment = || match &self.program.code[state.pc as usize] {
            Instr::Literal(literal) if literal.opens_comment => self
                .layout
                .comment_starts(state.pos as usize, state.margin)
                .any(|(start, _)| self.layout.literal(literal, start, 0).is_ok()),
            _ => false,
        };
        state.wall == u32::MAX && returns.eq(calls.map(|&(_, first)| first + 1)) && !starts_comment()
    }

    pub fn exit_of(window: Option<&Window>) -> Pc {
        window.map_or(Pc::MAX, |window| window.to.pc)
    }
}
