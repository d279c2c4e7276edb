//! Lines that are nothing but text and holes, such as `{{ a }},{{ b }},{{ c }}`.
//!
//! However their text is divided, all readings meet again at the line's end. And the signs between the
//! holes can be counted, which often leaves only one way to divide it.

use std::ops::Range;

use ambit_template::ir::{Hole, Module, NodeId, NodeKind, Rule, Spacing, is_blank};

use crate::matcher::choices::Alt;
use crate::matcher::holes::Stage;
use crate::matcher::literal::Zone;
use crate::matcher::machine::{Machine, State};
use crate::matcher::program::{Instr, Pc, Program};
use crate::matcher::rank::{Cost, Rank};
use crate::matcher::slot::Slot;

/// The rest of a line, from a hole on.
#[derive(Clone, Debug)]
pub struct Columns {
    /// The line break.
    end: Pc,
    holes: Vec<NodeId>,
    /// The sign after the first hole and how often it comes, if that is more than once.
    next_sign: Option<(u8, usize)>,
    /// The bytes that a value must be free of, for the line to have one exact reading at most: a sign from
    /// between each two holes, and the start of any comment. `None` if there is no such set.
    stops: Option<Box<[bool; 256]>>,
    /// It can match where the text has no line for it.
    may_be_empty: bool,
    /// It shows a value that is also shown elsewhere.
    repeats: bool,
}

impl Program {
    /// The columns that start with the hole at `start`.
    pub fn find_columns(&self, start: Pc, module: &Module) -> Option<Columns> {
        const FURTHEST: usize = 200;
        let syntax = &module.syntax;
        (syntax.spacing != Spacing::Free && syntax.block_comments.is_empty() && !syntax.indents)
            .then_some(())?;
        let rest = &self.code[start as usize..];
        let length = rest.iter().take(FURTHEST).position(|instr| matches!(instr, Instr::Newline(_)))?;
        let (mut holes, mut text, mut may_be_empty) = (Vec::new(), String::new(), true);
        for (instr, &id) in rest[..length].iter().zip(&self.nodes[start as usize..]) {
            match (instr, &module.node(id).kind) {
                (Instr::Literal(literal), _) if !literal.opens_comment => {
                    text.push_str(&literal.text);
                    may_be_empty &= !literal.has_word;
                }
                (Instr::Hole(_), NodeKind::Hole(Hole { rule, .. }))
                    if !matches!(rule, Rule::Text | Rule::Code | Rule::Quoted | Rule::Regex(_)) =>
                {
                    holes.push(id);
                    may_be_empty &= rule.is_lazy();
                }
                _ => return None,
            }
        }
        let sign = match &rest[1] {
            Instr::Literal(literal) => literal.text.bytes().find(|&byte| !is_blank(byte)),
            _ => None,
        };
        let counted = |sign: u8| (sign, text.bytes().filter(|&byte| byte == sign).count());
        Some(Columns {
            end: start + length as Pc,
            next_sign: sign.map(counted).filter(|&(_, count)| count > 1),
            stops: self.find_stops(start as usize..start as usize + length, module),
            may_be_empty,
            repeats: holes.iter().any(|&hole| module.node(hole).traits.repeated),
            holes,
        })
    }

    fn find_stops(&self, line: Range<usize>, module: &Module) -> Option<Box<[bool; 256]>> {
        module.syntax.brackets.is_empty().then_some(())?;
        let mut stops = Box::new([false; 256]);
        for byte in module.syntax.comment_openers().map(|open| open.as_bytes()[0]).chain([b'\n']) {
            stops[usize::from(byte)] = true;
        }
        for pc in line.step_by(2) {
            let is_padded =
                matches!(module.node(self.nodes[pc]).kind, NodeKind::Hole(Hole { padding: Some(_), .. }));
            match &self.code[pc..] {
                [Instr::Hole(slot), ..] if is_padded || slot.zone != Zone::Code => return None,
                [Instr::Hole(_), Instr::Literal(between), Instr::Hole(_), ..] => {
                    // The sign that values are least likely to have in them.
                    let rank = |&byte: &u8| (!byte.is_ascii_punctuation(), !is_blank(byte));
                    stops[usize::from(between.text.bytes().min_by_key(rank)?)] = true;
                }
                [Instr::Hole(_), Instr::Newline(_), ..]
                | [Instr::Hole(_), Instr::Literal(_), Instr::Newline(_), ..] => {}
                _ => return None,
            }
        }
        Some(stops)
    }
}

impl Machine<'_> {
    /// The columns from a hole on, if no value in them runs over lines.
    fn columns<'s>(&self, slot: &'s Slot) -> Option<&'s Columns> {
        let is_one_line = |&hole: &NodeId| !self.guide.siblings(hole).multiline;
        slot.columns.as_ref().filter(|columns| {
            self.request.fast && !self.request.spans_lines && columns.holes.iter().all(is_one_line)
        })
    }

    /// Those of them whose division does not matter to the rest of the text.
    fn free_columns(&self, pc: Pc) -> Option<&Columns> {
        let Instr::Hole(slot) = &self.program.code[pc as usize] else { return None };
        self.columns(slot).filter(|columns| !(columns.repeats && self.facts.enabled))
    }

    /// How far past `from` a hole of one line may reach, so that the columns after it still fit.
    pub fn room_for_columns(&mut self, slot: &Slot, from: usize) -> Option<usize> {
        let (sign, count) = slot.columns.as_ref()?.next_sign?;
        self.columns(slot)?;
        let rest = &self.request.text.as_bytes()[from..self.line_end(from)];
        let room = memchr::memrchr_iter(sign, rest).nth(count - 1).unwrap_or(0);
        self.effort.spent += (rest.len() - room) / 16;
        Some(from + room)
    }

    /// Where the line of the hole at `state` ends, if `alt` begins it and any other way that does leads on alike.
    pub fn meeting_place(&self, state: &State, alt: Alt) -> Option<u32> {
        self.free_columns(state.pc).filter(|_| !self.layout.starts_line(alt.end as usize))?;
        Some(self.line_end(alt.end as usize) as u32)
    }

    /// Takes the rest of a line that has just the signs that the template prints. Any other reading of it
    /// needs freedom of layout and keeps no more of the guide, so none is worth a choice.
    pub fn take_columns(&mut self, state: &mut State) -> bool {
        let wants_exact = !self.request.ranks && self.bound == Cost::ZERO;
        if !(state.pos < self.request.fast_until || wants_exact) || self.free_columns(state.pc).is_none() {
            return false;
        }
        let events = self.events.len();
        let Some(after) = self.read_columns(*state) else {
            self.events.truncate(events);
            return false;
        };
        (*state, self.has_taken_shortcut, self.has_counted_signs) = (after, true, true);
        true
    }

    fn read_columns(&mut self, start: State) -> Option<State> {
        let (code, text) = (&self.program.code, self.request.text);
        let Instr::Hole(first) = &code[start.pc as usize] else { return None };
        let columns = first.columns.as_ref()?;
        let is_stop = columns.stops.as_ref().map(|stops| |byte: u8| stops[usize::from(byte)])?;
        let (mut state, mut pos) = (start, self.layout.margin(start.pos as usize, start.margin).ok()?);
        while let Instr::Hole(slot) = &code[state.pc as usize] {
            let after =
                if let Instr::Literal(next) = &code[state.pc as usize + 1] { &*next.text } else { "" };
            let length = text[pos..].bytes().position(is_stop).unwrap_or(text.len() - pos);
            self.effort.spent += 1 + length / 16;
            let end = pos + length.checked_sub(after.bytes().position(is_stop).unwrap_or(after.len()))?;
            text.as_bytes()[end..].starts_with(after.as_bytes()).then_some(())?;
            self.take_column(&mut state, slot, pos..end, start.pos as usize)?;
            pos = end + after.len();
            (state.pc, state.pos) = (state.pc + 1 + Pc::from(!after.is_empty()), pos as u32);
        }
        let may_be_skipped = columns.may_be_empty && self.layout.starts_line(start.pos as usize);
        let is_alone = self.layout.byte(pos) == Some(b'\n')
            && state.pos <= state.wall
            && (!may_be_skipped || self.is_dead_end(&start, columns.end));
        is_alone.then_some(state)
    }

    /// Takes `span` as a hole, if no reading of its line, which is read from `line` on, makes that hole cheaper.
    fn take_column(&mut self, state: &mut State, slot: &Slot, span: Range<usize>, line: usize) -> Option<()> {
        let (text, id, before) = (self.request.text, self.node_at(state.pc), state.cost);
        let (raw, old) = (text.get(span.clone())?, self.guide.text(state.guide));
        let stage = if old == Some(raw) { Stage::Guided } else { Stage::ByRule };
        let (rule, spelling) = self.rule_and_spelling(id, state);
        let fits = !raw.is_empty()
            && raw.trim_ascii().len() == raw.len()
            && !(spelling.escaped && raw.contains('<'))
            && rule.accepts(raw, self.layout.syntax, self.request.module.notation);
        let alt = Alt { start: span.start as u32, end: span.end as u32, stage };
        (fits && self.take_span(state, id, slot, alt)).then_some(())?;
        // Every reading of the line gives its values at least the signs that this one does.
        let mut cost = state.cost - before;
        cost[Rank::Swallowed] = 0;
        let is_edit = cost[Rank::Layout] == 0 && cost <= Cost::up_to(Rank::Changed, 1);
        let is_cheapest = cost == Cost::ZERO
            || is_edit && old.is_some_and(|old| !self.may_keep(old, slot, line, span.start));
        is_cheapest.then_some(())
    }

    /// Whether the hole that stands at `start` could be its `old` text anywhere from `from` to the line's end.
    fn may_keep(&mut self, old: &str, slot: &Slot, from: usize, start: usize) -> bool {
        let (bytes, line_end) = (self.request.text.as_bytes(), self.line_end(start));
        self.effort.spent += (line_end - from) / 16;
        let may_start = |at: usize| {
            at == from || is_blank(bytes[at - 1]) || (start > from && bytes[at - 1] == bytes[start - 1])
        };
        let may_end = |at: usize| bytes.get(at).is_none_or(|&byte| slot.follow[usize::from(byte)]);
        let is_there = |at: usize| bytes[at..line_end].starts_with(old.as_bytes()) && may_end(at + old.len());
        old.is_empty() || (from..line_end).any(|at| may_start(at) && is_there(at))
    }
}
