//! Runs a [`Program`] over a text, as far as it can go without having to choose.
//!
//! All that a run builds lives in stacks, so going back to a choice only cuts them to their
//! earlier lengths. Neither long lists nor deep recursion use the call stack.

use ambit_base::value::digest;
use ambit_template::ir::{Event, Loop, NodeId, NodeKind, Scanner, Spacing};

use super::Request;
use super::choices::Alt;
use super::effort::Effort;
use super::facts::{Facts, Term};
use super::failure::Furthest;
use super::guide::{Guide, NONE};
use super::layout::Layout;
use super::order::Key;
use super::program::{Instr, Pc, Program};
use super::rank::{Cost, Rank};

/// Events that only [`reshape`](super::reshape) sees.
pub mod marker {
    use ambit_template::ir::NodeId;

    pub const UNKNOWN: NodeId = NodeId::MAX;
    /// What the template has matched so far turns out to be a left-recursive call of itself.
    pub const WRAP: NodeId = NodeId::MAX - 1;
    /// That call. The tag is its node.
    pub const ADOPT: NodeId = NodeId::MAX - 2;
}

#[derive(Clone, Copy, Debug)]
pub struct State {
    pub pc: Pc,
    pub pos: u32,
    /// The innermost open event's frame.
    pub frame: u32,
    /// The guide's event that the next event stands for, if any.
    pub guide: u32,
    /// How many of the innermost open items and [`hollow`](super::hollow) blocks have shown nothing yet.
    pub unseen: u32,
    /// No text may be taken beyond this.
    pub wall: u32,
    /// The indentation that open calls add.
    pub margin: u32,
    /// The indentation that the template's own text has added to this line, where that counts.
    pub indent: u32,
    pub key: Key,
    pub cost: Cost,
}

/// An open event, and what is needed when it closes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frame {
    pub parent: u32,
    pub event: u32,
    /// The guide's event for this one, and the one to go on with afterwards.
    pub guide: u32,
    pub resume: u32,
    /// The margin outside it.
    pub margin: u32,
    /// A call's return address; where a loop's latest item ended; the wall outside an `UNORD`.
    pub link: u32,
    /// A call's first argument in `Facts::arguments`; an `UNORD`'s first part in `Machine::parts`.
    pub base: u32,
    pub progress: Progress,
    /// Whether a loop's latest item has said that it is the last.
    pub last: Option<bool>,
    /// Where a left-recursive call was last wrapped.
    pub wrapped_at: Option<u32>,
    /// A call is looking for the call of itself that it has matched; an `UNORD` has only empty parts left.
    pub seeking: bool,
    /// It is a [`hollow`](super::hollow) block that has to show something.
    pub must_show: bool,
    pub term: Term,
    /// The key outside a sorted loop.
    pub key: Option<Key>,
    /// A hash of all in this frame and those below it that can make the rest match or fail.
    pub context: u64,
}

/// How far a loop or a part of `UNORD` has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub count: u32,
    /// The guide's item that is expected next.
    pub expected: u32,
}

/// The lengths of the machine's stacks.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub events: u32,
    pub frames: u32,
    pub parts: u32,
    arguments: u32,
    pub facts: u32,
}

pub enum Stop {
    Matched,
    Failed,
    /// The reading already costs more than `bound`.
    Outbid,
    /// There are several ways on. They are on top of `alts`, the preferred one last.
    Choice,
    /// An item has ended, and its loop has more events than `most_events`.
    Full,
    /// A line has ended, and the machine `stops_at_line_end` or `stops_at_gaps`.
    LineEnd,
}

pub struct Machine<'a> {
    pub request: Request<'a>,
    pub program: &'a Program,
    pub layout: Layout<'a>,
    /// The text as `CODE` and `FINAL` see it.
    pub code: Scanner<'a>,
    pub guide: Guide<'a>,
    pub facts: Facts,
    pub events: Vec<Event>,
    pub frames: Vec<Frame>,
    pub parts: Vec<Progress>,
    pub alts: Vec<Alt>,
    /// Frames below this are seen by a choice, so they are copied instead of changed.
    pub protected: Marks,
    pub furthest: Furthest,
    /// By hole and context, a stretch of text in which no end of the hole leads anywhere.
    pub dead_ends: foldhash::HashMap<(Pc, u64), std::ops::Range<usize>>,
    /// Whether looking ahead has matched a comment since this was cleared.
    pub saw_comment_ahead: bool,
    /// A place, and the end of its line.
    pub line: std::cell::Cell<(usize, usize)>,
    pub bound: Cost,
    /// The instruction at which the window ends.
    pub exit: Pc,
    pub most_events: usize,
    pub stops_at_line_end: bool,
    pub stops_at_gaps: bool,
    pub effort: Effort,
    /// A hole had more ends than there was effort left to try.
    pub gave_up: bool,
    pub has_taken_shortcut: bool,
    /// Readings of some line that need freedom of layout have been passed over.
    pub has_counted_signs: bool,
}

impl<'a> Machine<'a> {
    pub fn new(request: Request<'a>) -> Self {
        Self {
            request,
            program: request.program,
            layout: Layout::new(request.text, &request.module.syntax),
            code: request.program.code_syntax.scan(request.text),
            guide: Guide::new(request.guide, request.window.map_or(NONE, |window| window.to.next)),
            facts: Facts::new(request.facts && request.program.repeats),
            events: Vec::new(),
            frames: Vec::new(),
            parts: Vec::new(),
            alts: Vec::new(),
            protected: Marks::default(),
            furthest: Furthest::new(&request),
            dead_ends: foldhash::HashMap::default(),
            saw_comment_ahead: false,
            line: (1, 0).into(),
            bound: Cost::MAX,
            exit: Self::exit_of(request.window),
            most_events: usize::MAX,
            stops_at_line_end: false,
            stops_at_gaps: false,
            effort: Effort::new(&request),
            gave_up: false,
            has_taken_shortcut: false,
            has_counted_signs: false,
        }
    }

    pub fn start(&mut self) -> State {
        self.restore(Marks::default());
        self.frames.push(Frame::default());
        let guide = if self.request.guide.is_some() { 0 } else { NONE };
        let mut state = State {
            pc: 0,
            pos: 0,
            frame: 0,
            guide,
            unseen: 0,
            wall: u32::MAX,
            margin: 0,
            indent: 0,
            key: (0, 0),
            cost: Cost::ZERO,
        };
        let root = self.request.module.templates[self.request.template].root;
        self.open(&mut state, root, 0).link = Program::EXIT;
        if let Some((window, guide)) = self.request.window.zip(self.request.guide) {
            self.enter_window(&mut state, &window.from, &guide.tree);
        }
        state
    }

    pub fn marks(&self) -> Marks {
        Marks {
            events: self.events.len() as u32,
            frames: self.frames.len() as u32,
            parts: self.parts.len() as u32,
            arguments: self.facts.arguments.len() as u32,
            facts: self.facts.len(),
        }
    }

    pub fn restore(&mut self, marks: Marks) {
        self.events.truncate(marks.events as usize);
        self.frames.truncate(marks.frames as usize);
        self.parts.truncate(marks.parts as usize);
        self.facts.arguments.truncate(marks.arguments as usize);
        self.facts.undo(marks.facts);
        self.protected = marks;
    }

    /// Equal for two states from which the same rest of the text matches, at the same cost.
    pub fn key(&self, state: &State) -> u64 {
        // A reading that has used up an item of the guide has to pay for that item's own text as new.
        let guided = self.request.guide.map(|_| {
            let places = self.open_frames(state).take(8).map(|frame| (frame.resume, frame.progress.expected));
            places.fold(u64::from(state.guide), |all, place| digest(&(all, place)))
        });
        let started_here =
            self.open_frames(state).take_while(|frame| self.start_of(frame) == state.pos).take(8).count();
        digest(&(
            state.pc,
            state.pos,
            state.unseen,
            state.wall,
            state.indent,
            started_here,
            guided,
            self.context(state),
        ))
    }

    /// A hash of what has been read before `state`, as far as it can make the rest match or fail.
    #[inline]
    pub fn context(&self, state: &State) -> u64 {
        let takes_one = !self.request.member_loops.is_empty()
            && self.open_frames(state).any(|frame| self.takes_one_member(frame));
        let frames = self.frame(state).context ^ u64::from(takes_one);
        match self.facts.enabled {
            true => digest(&(frames, self.key_text(state.key), self.open_names(state))),
            false => frames,
        }
    }

    #[inline]
    pub fn frame(&self, state: &State) -> &Frame {
        &self.frames[state.frame as usize]
    }

    /// From the innermost outward.
    pub fn open_frames(&self, state: &State) -> impl Iterator<Item = &Frame> + Clone + use<'_, 'a> {
        let indexes = std::iter::successors(Some(state.frame), |&at| Some(self.frames[at as usize].parent));
        indexes.take_while(|&at| at != 0).map(|at| &self.frames[at as usize])
    }

    #[inline]
    pub fn start_of(&self, frame: &Frame) -> u32 {
        self.events[frame.event as usize].start
    }

    #[inline]
    pub fn kind_of(&self, frame: &Frame) -> &'a NodeKind {
        &self.request.module.node(self.events[frame.event as usize].node).kind
    }

    #[inline]
    pub fn node_at(&self, pc: Pc) -> NodeId {
        self.program.nodes[pc as usize]
    }

    #[inline]
    pub fn loop_at(&self, pc: Pc) -> Option<&'a Loop> {
        if let NodeKind::Loop(each) = &self.request.module.node(self.node_at(pc)).kind {
            Some(each)
        } else {
            None
        }
    }

    #[inline]
    pub fn edit_frame(&mut self, state: &mut State) -> &mut Frame {
        if state.frame < self.protected.frames {
            self.frames.push(*self.frame(state));
            state.frame = self.frames.len() as u32 - 1;
        }
        &mut self.frames[state.frame as usize]
    }

    #[inline]
    pub fn leaf(&mut self, node: NodeId, tag: u32, start: u32, end: u32) {
        self.events.push(Event { node, tag, start, end, next: self.events.len() as u32 + 1 });
    }

    /// Opens an event that stands for the guide's next one.
    #[inline(always)]
    pub fn open(&mut self, state: &mut State, node: NodeId, tag: u32) -> &mut Frame {
        let (Frame { context, last, .. }, margin) = (*self.frame(state), state.margin);
        let (event, guide, resume) = (self.events.len() as u32, state.guide, self.guide.after(state.guide));
        self.leaf(node, tag, state.pos, state.pos);
        self.frames.push(Frame {
            parent: state.frame,
            event,
            guide,
            resume,
            margin,
            context,
            last,
            ..Frame::default()
        });
        (state.frame, state.guide) = (self.frames.len() as u32 - 1, guide.saturating_add(1));
        &mut self.frames[state.frame as usize]
    }

    #[inline(always)]
    pub fn close(&mut self, state: &mut State) -> Frame {
        let frame = *self.frame(state);
        let next = self.events.len() as u32;
        let event = &mut self.events[frame.event as usize];
        (event.end, event.next) = (state.pos, next);
        (state.frame, state.guide) = (frame.parent, frame.resume);
        self.frames.truncate(self.protected.frames.max(frame.parent + 1) as usize);
        frame
    }

    /// Whether a finished event is one that no data prints.
    #[inline]
    pub fn is_refuted(&self, event: u32) -> bool {
        self.request.is_refuted.is_some_and(|is_refuted| is_refuted(&self.events[event as usize]))
    }

    /// Charges for departing from the guide. False if that is not allowed.
    #[inline]
    pub fn depart(&self, state: &mut State, rank: Rank, count: usize) -> bool {
        state.cost.charge(rank, count);
        !self.request.follow
    }

    /// Goes on at `end`, with so many freedoms of layout.
    #[inline]
    pub fn advance(&self, state: &mut State, (end, layout): (usize, u32)) -> bool {
        state.pos = end as u32;
        state.cost.charge(Rank::Layout, layout as usize);
        state.pos <= state.wall
    }

    pub fn run(&mut self, state: &mut State) -> Stop {
        loop {
            if state.cost > self.bound {
                return Stop::Outbid;
            }
            self.effort.spent += 1;
            let (pc, pos) = (state.pc, state.pos as usize);
            let went_on = match &self.program.code[pc as usize] {
                instr if matches!(instr, Instr::End) || pc == self.exit && self.leaves_window(state) => {
                    return self.finish(state);
                }
                Instr::Literal(literal) if !literal.opens_comment => {
                    state.pc += 1;
                    state.unseen *= u32::from(!literal.has_word);
                    match self.layout.literal(literal, pos, state.margin) {
                        Ok(_) if !self.is_literal_in_column(state, literal) => self.furthest.note(pos, pc, 0),
                        Ok(matched) => self.advance(state, matched),
                        Err((at, piece)) => self.furthest.note(at, pc, piece),
                    }
                }
                Instr::Newline(zone) => {
                    state.pc += if self.request.keep_unknown { 1 } else { 2 };
                    state.indent *= u32::from(self.stops_at_gaps);
                    state.unseen *= u32::from(self.layout.syntax.spacing != Spacing::Exact);
                    match self.layout.newline(pos, *zone) {
                        Ok(matched) if self.stops_at_line_end && matched.0 > pos => {
                            return if self.advance(state, matched) { Stop::LineEnd } else { Stop::Failed };
                        }
                        Ok(matched) => self.advance(state, matched),
                        Err(at) => self.furthest.note(at, pc, 0),
                    }
                }
                Instr::Gap if self.stops_at_gaps => return Stop::LineEnd,
                Instr::Hole(slot) if slot.is_plain && self.take_plain(state, slot) => true,
                instr @ (Instr::Next { .. } | Instr::Branch { .. })
                    if let Some(only) = self.only_way(state, instr) =>
                {
                    self.take_way(state, instr, only.start)
                }
                Instr::ItemEnd(next) => {
                    let is_seen = self.close_item(state);
                    state.pc = *next;
                    if is_seen && self.events.len() - self.frame(state).event as usize > self.most_events {
                        return Stop::Full;
                    }
                    is_seen
                }
                instr => match self.step(state, instr) {
                    Some(went_on) => went_on,
                    None => {
                        let base = self.alts.len();
                        self.facts.start_listing();
                        self.list_alts(state, instr);
                        if self.alts.len() > base + 1 {
                            if self.take_columns(state) {
                                self.alts.truncate(base);
                                continue;
                            }
                            return Stop::Choice;
                        }
                        self.alts.len() > base && self.alts.pop().is_some_and(|only| self.take(state, only))
                    }
                },
            };
            if !went_on {
                return Stop::Failed;
            }
        }
    }

    /// Takes the layout that is left at the end of the template or window.
    fn finish(&mut self, state: &mut State) -> Stop {
        match self.layout.end(state.pos as usize) {
            // The template has ended without reaching the text that follows the window.
            Ok(_) if self.request.window.is_some() && state.pc != self.exit => return Stop::Failed,
            Ok(layout) => state.cost.charge(Rank::Layout, layout as usize),
            Err(at) => {
                self.furthest.note(at, state.pc, 0);
                return Stop::Failed;
            }
        }
        state.cost.charge(Rank::Changed, self.joined_by_window(state));
        if state.cost > self.bound { Stop::Outbid } else { Stop::Matched }
    }

    /// Runs an instruction that has only one way on, and says if it worked. `None` for the others.
    #[inline]
    pub fn step(&mut self, state: &mut State, instr: &Instr) -> Option<bool> {
        let (pc, node) = (state.pc, self.node_at(state.pc));
        let mut next = pc + 1;
        let worked = match *instr {
            Instr::Jump(to) => {
                next = to;
                true
            }
            Instr::Close(to) => {
                next = to;
                let closed = self.close(state);
                if closed.last != self.frame(state).last {
                    let frame = self.edit_frame(state);
                    (frame.last, frame.context) = (closed.last, closed.context);
                }
                if matches!(self.kind_of(&closed), NodeKind::Unord(_)) {
                    state.wall = closed.link;
                }
                let is_hollow = closed.must_show && state.unseen > 0;
                !is_hollow && !self.is_refuted(closed.event)
            }
            Instr::IfInLine => {
                next += if self.layout.starts_line(state.pos as usize) { 2 } else { 0 };
                true
            }
            Instr::Indent(width) => match self.layout.margin(state.pos as usize, state.margin + width) {
                Ok(end) => self.advance(state, (end, 0)),
                Err(_) => self.layout.syntax.spacing != Spacing::Exact,
            },
            Instr::Loop => {
                let term = self.list_term(state);
                let expected = self.guide.first_item(state.guide);
                let key = self.order_at(node).map(|_| std::mem::take(&mut state.key));
                let outer = key.map_or(0, |key| digest(self.key_text(key)));
                let frame = self.open(state, node, 0);
                (frame.term, frame.progress.expected, frame.last) = (term, expected, None);
                (frame.key, frame.context) = (key, frame.context ^ outer);
                true
            }
            Instr::Item => self.open_item(state),
            Instr::LoopEnd => {
                let closed = self.close(state);
                state.key = closed.key.unwrap_or(state.key);
                (closed.progress.count == 0 || state.pos > self.start_of(&closed))
                    && !self.is_refuted(closed.event)
            }
            Instr::Unord { parts } => {
                let (base, whole, wall) = (self.parts.len() as u32, state.guide, state.wall);
                let first_item = |part: usize| self.guide.first_item(self.guide.part_loop(whole, part));
                let progress: Vec<_> =
                    (0..parts).map(|part| Progress { count: 0, expected: first_item(part) }).collect();
                self.parts.extend(progress);
                let frame = self.open(state, node, 0);
                (frame.base, frame.link) = (base, wall);
                true
            }
            Instr::PartEnd(to) => {
                next = to;
                let closed = self.close(state);
                // Empty parts are matched last, in one order, or every order of them would be tried.
                state.pos > self.start_of(&closed) || self.frame(state).seeking
            }
            Instr::Call { entry } => return Some(self.call(state, entry)),
            Instr::Return { template, .. } if !self.request.module.templates[template].left_recursive => {
                return Some(self.leave(state));
            }
            Instr::Gap if !self.request.keep_unknown => {
                next = self.after_gap(pc);
                true
            }
            _ => return None,
        };
        state.pc = next;
        Some(worked)
    }

    /// The gap before the first line leads to the template.
    pub fn after_gap(&self, pc: Pc) -> Pc {
        if pc == 0 { self.program.entries[self.request.template] } else { pc + 1 }
    }
}
