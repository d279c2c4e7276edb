//! Looks ahead to the next word. Where that decides between ways, no choice is left behind.

use ambit_template::ir::{NodeKind, Spacing};

use super::machine::{Machine, State};
use super::program::{Instr, Pc};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    No,
    /// It may fit, with some freedom of layout.
    Loose,
    /// Nothing speaks against it.
    Exact,
}

#[derive(Clone, Copy)]
struct Cursor {
    pc: Pc,
    pos: usize,
    margin: u32,
    /// Where to look for the open call that a return goes back to.
    frame: u32,
    /// The return address and margin of a call that this look went into.
    call: Option<(Pc, u32)>,
    /// The items that this look went into.
    items: u32,
    /// The item that this look started in has shown nothing yet.
    is_unseen: bool,
    /// The end of the [`hollow`](super::hollow) block that this look starts with, while that has shown nothing.
    hollow_end: Option<Pc>,
    /// Goes on past words and line breaks, up to the first hole.
    is_far: bool,
    best: Fit,
}

impl Cursor {
    #[inline]
    fn new(state: &State, pc: Pc, pos: usize) -> Self {
        let State { margin, frame, .. } = *state;
        Self {
            pc,
            pos,
            margin,
            frame,
            call: None,
            items: 0,
            is_unseen: false,
            hollow_end: None,
            is_far: false,
            best: Fit::Exact,
        }
    }

    fn note_shown(&mut self) {
        (self.items, self.is_unseen, self.hollow_end) = (0, false, None);
    }
}

/// How many instructions one look follows. Past that it answers yes, and the search finds out.
const FUEL: u32 = 96;

impl Machine<'_> {
    /// Whether the text at `pos` could match from `pc` on. It errs only toward yes.
    #[inline]
    pub fn look_ahead(&mut self, state: &State, pc: Pc, pos: usize) -> Fit {
        if state.wall != u32::MAX {
            return Fit::Exact;
        }
        let hollow_end = match &self.program.code[state.pc as usize] {
            Instr::Branch { arms } if pc == arms[0].pc && self.must_show(state) => Some(arms[1].pc - 1),
            _ => None,
        };
        self.look(state, Cursor { hollow_end, ..Cursor::new(state, pc, pos) }, &mut { FUEL })
    }

    /// Whether a longer look than [`look_ahead`](Self::look_ahead)'s rules out the way at `pc`.
    pub fn is_dead_end(&mut self, state: &State, pc: Pc) -> bool {
        let start = Cursor::new(state, pc, state.pos as usize);
        let far = Cursor { is_unseen: state.unseen > 0, is_far: true, ..start };
        state.wall == u32::MAX && self.look(state, far, &mut { FUEL }) == Fit::No
    }

    fn look(&mut self, state: &State, mut at: Cursor, fuel: &mut u32) -> Fit {
        while *fuel > 0 {
            *fuel -= 1;
            self.effort.spent += 1;
            if self.may_leave_window(at.pc, at.pos) {
                break;
            }
            let mut passed = |(end, cost): (usize, u32)| {
                at.best = if cost > 0 { Fit::Loose } else { at.best };
                end
            };
            match &self.program.code[at.pc as usize] {
                Instr::Literal(literal) if literal.opens_comment => {
                    let found = self
                        .layout
                        .comment_starts(at.pos, at.margin)
                        .any(|(start, _)| self.layout.literal(literal, start, 0).is_ok());
                    self.saw_comment_ahead |= found;
                    if found {
                        break;
                    }
                    if !literal.is_optional {
                        return self.miss(self.layout.white_lead(at.pos, literal.pieces[0].zone), at.pc, 0);
                    }
                    (at.pc, at.best) = (at.pc + 1, Fit::Loose);
                }
                Instr::Literal(literal) => match self.layout.literal(literal, at.pos, at.margin) {
                    Ok(matched) => {
                        at.pos = passed(matched);
                        match (literal.has_word, at.is_far) {
                            (true, true) => at.note_shown(),
                            (true, false) => break,
                            _ => {}
                        }
                    }
                    Err((pos, piece)) => return self.miss(pos, at.pc, piece),
                },
                Instr::Newline(zone) => match self.layout.newline(at.pos, *zone) {
                    Ok(matched) => {
                        let (from, spacing) = (at.pos, self.layout.spacing(*zone));
                        at.pos = passed(matched);
                        let stops = self.request.keep_unknown || (spacing != Spacing::Free && !at.is_far);
                        if at.pos > from && stops {
                            break;
                        }
                        if at.is_far && self.layout.syntax.spacing == Spacing::Exact {
                            at.note_shown();
                        }
                    }
                    Err(pos) => return self.miss(pos, at.pc, 0),
                },
                Instr::End
                    if self.request.keep_unknown
                        && self.request.text[at.pos..self.line_end(at.pos)].trim().is_empty() =>
                {
                    break;
                }
                Instr::End => {
                    return self.layout.end(at.pos).map_or_else(|pos| self.miss(pos, at.pc, 0), |_| at.best);
                }
                Instr::Hole(slot) => {
                    return self
                        .may_start(at.pc, slot, at.pos, at.margin)
                        .map_or_else(|pos| self.miss(pos, at.pc, 0), |fit| fit.min(at.best));
                }
                Instr::Close(_) if at.hollow_end == Some(at.pc) => return Fit::No,
                Instr::Close(to) | Instr::Jump(to) => at.pc = to - 1,
                Instr::Item => at.items += 1,
                Instr::ItemEnd(_) if at.items > 0 || at.is_unseen => {
                    return if self.loop_at(at.pc).is_some_and(|each| each.is_decorated()) {
                        at.best
                    } else {
                        Fit::No
                    };
                }
                Instr::ItemEnd(to) => at.pc = to - 1,
                Instr::Loop => {
                    let Instr::Next { first, end, .. } = self.program.code[at.pc as usize + 1] else { break };
                    return self.look_at_each(state, at, [first, end], fuel);
                }
                Instr::Next { later, after, .. } => {
                    return self.look_at_each(state, at, [*later, *after], fuel);
                }
                Instr::Branch { arms } => {
                    return self.look_at_each(state, at, arms.iter().map(|arm| arm.pc), fuel);
                }
                Instr::IfInLine => at.pc += if self.layout.starts_line(at.pos) { 2 } else { 0 },
                Instr::Call { entry } => {
                    let NodeKind::Call(call) = &self.request.module.node(self.node_at(at.pc)).kind else {
                        break;
                    };
                    if at.call.is_some() || self.request.module.templates[call.template].left_recursive {
                        break;
                    }
                    at.call = Some((at.pc + 1, at.margin));
                    (at.pc, at.margin) = (entry - 1, at.margin + call.indent.len() as u32);
                }
                Instr::Return { template, .. } if self.request.module.templates[*template].left_recursive => {
                    break;
                }
                Instr::Return { .. } => {
                    let open = self.open_frames(&State { frame: at.frame, ..*state });
                    let mut calls = open.filter(|frame| matches!(self.kind_of(frame), NodeKind::Call(_)));
                    let outer = || calls.next().map(|call| (call.link, call.margin, call.parent));
                    let Some((pc, margin, frame)) =
                        at.call.take().map(|(pc, margin)| (pc, margin, at.frame)).or_else(outer)
                    else {
                        break;
                    };
                    (at.pc, at.margin, at.frame) = (pc - 1, margin, frame);
                }
                Instr::Gap if at.pc > 0 && !self.request.keep_unknown => {}
                Instr::LoopEnd => {}
                _ => break,
            }
            at.pc += 1;
        }
        at.best
    }

    fn look_at_each(
        &mut self,
        state: &State,
        at: Cursor,
        ways: impl IntoIterator<Item = Pc>,
        fuel: &mut u32,
    ) -> Fit {
        let mut best = Fit::No;
        for pc in ways {
            best = best.max(self.look(state, Cursor { pc, ..at }, fuel));
            if best == at.best {
                break;
            }
        }
        best
    }

    fn miss(&mut self, pos: usize, pc: Pc, piece: usize) -> Fit {
        self.furthest.note(pos, pc, piece);
        Fit::No
    }
}
