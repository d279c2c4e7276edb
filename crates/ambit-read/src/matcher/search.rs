//! Drives the machine through its choices.
//!
//! Depth first, the first reading is only the *preferred* one, not the cheapest. So the search
//! goes on, and remembers for each choice the cheapest way from there to the end. Any other way
//! that arrives at the same choice stops there, which keeps the whole near linear; the decisions
//! of the cheapest reading are then replayed.

use ambit_base::value::digest;

use super::choices::Alt;
use super::ending::WrongEnd;
use super::fast::line::Lines;
use super::guide::NONE;
use super::machine::{Machine, Marks, State, Stop};
use super::memos::{Memos, Outcome, Visit};
use super::program::{Instr, Pc};
use super::rank::Cost;
use super::reliance::Used;
use super::{Failure, Match, NEAR, Request};

#[derive(Clone)]
pub struct Best {
    pub taken: Match,
    /// Other readings of the same cost.
    pub rivals: Vec<Match>,
    /// The search ran out of effort before it had ruled out a better or an equal reading.
    pub is_cut_short: bool,
    pub effort: usize,
}

/// Once there is a reading, this many ways on from each choice are enough to look for a better.
const WAYS_AFTER_FIRST: u32 = 64;
/// The effort that a choice stands for, given the memory that it takes.
const CHOICE_EFFORT: usize = 12;
/// Settled lines leave a choice this many bytes apart, where other ways can find a memo.
const CHECKPOINT: u32 = 4096;
const NO_STEP: u32 = u32::MAX;

/// One decision of a reading, linked to the rest.
#[derive(Clone, Copy)]
struct Step {
    pc: Pc,
    pos: u32,
    alt: Alt,
    next: u32,
    /// Another decision here that is as cheap.
    rival: u32,
}

struct Choice {
    state: State,
    marks: Marks,
    /// Where its untried ways start in `Machine::alts`.
    alts: usize,
    taken: Alt,
    tried: u32,
    /// Only its first way is worth trying.
    is_settled: bool,
    outcome: Outcome,
    /// One of its ways was not followed to the end.
    is_outbid: bool,
    /// How much text the best arm of a branch took.
    length: u32,
    /// How far into the text its ways have got.
    reach: u32,
    /// The end of a line past which a way has failed, and so would any other that gets there.
    dead_line: Option<u32>,
    /// Most choices use no facts, and a search may have a million open.
    used: Option<Box<Used>>,
}

impl Choice {
    fn absorb(&mut self, used: &mut Used) {
        if !used.consulted.is_empty() {
            self.used.get_or_insert_default().add(&std::mem::take(used));
        }
    }
}

struct Search<'a> {
    machine: Machine<'a>,
    choices: Vec<Choice>,
    memos: Memos,
    steps: Vec<Step>,
    lines: Lines,
    /// Up to here, the way that the machine is on has no rival.
    settled_to: u32,
    /// How far the way that has just ended got, at a cost that was within bounds.
    reach: u32,
    /// Visits every reading, instead of looking for the cheapest.
    exhaustive: bool,
    /// How many choices are left of those that led to the first reading.
    first_path: Option<usize>,
    improved: bool,
    rivals_wanted: usize,
    exhausted: bool,
    wrong_end: Option<WrongEnd>,
}

pub fn best(request: Request<'_>, rivals: usize) -> Result<Best, Failure> {
    let mut search = Search::new(request, false, 4 * rivals);
    let mut first = None;
    let outcome = search.run(&mut |machine, state, alone| {
        first.get_or_insert_with(|| machine.reading(state, alone));
        !request.follow
    });
    let Some(first) = first else {
        return search.look_again(rivals);
    };
    let (cost, path) = match outcome {
        Outcome::Solved(cost, head) => (cost, Vec::from_iter(search.chain(head))),
        _ => (first.cost, Vec::new()),
    };
    // A memo may have promised a reading that facts rule out on this way to it.
    let better = search.improved.then(|| search.replay(&path));
    search.exhausted |= matches!(better, Some(None)) && cost.with_ties() < first.cost;
    let taken = better.flatten().unwrap_or(first);
    let ties = (0..path.len()).filter(|&at| path[at].rival != NO_STEP).take(4 * rivals);
    let rivals = ties
        .filter_map(|tie| {
            let rival: Vec<_> = path[..tie].iter().copied().chain(search.chain(path[tie].rival)).collect();
            search.replay(&rival)
        })
        .take(rivals)
        .collect::<Vec<_>>();
    Ok(Best { taken, is_cut_short: search.exhausted, rivals, effort: search.machine.effort.spent })
}

pub fn each(request: Request, bound: Cost, visit: &mut dyn FnMut(Match) -> bool) -> Failure {
    let mut search = Search::new(request, true, 0);
    search.machine.bound = bound;
    search.run(&mut |machine, state, alone| visit(machine.reading(state, alone)));
    search.failure()
}

impl<'a> Search<'a> {
    fn new(request: Request<'a>, exhaustive: bool, rivals_wanted: usize) -> Self {
        let mut machine = Machine::new(request);
        let guessed = (request.text.len() / 6).min(1 << 23);
        machine.events.reserve(guessed);
        Self {
            machine,
            choices: Vec::new(),
            memos: Memos::default(),
            steps: Vec::new(),
            lines: Lines::default(),
            settled_to: 0,
            reach: 0,
            exhaustive,
            first_path: None,
            improved: false,
            rivals_wanted,
            exhausted: false,
            wrong_end: request.wrong_end(),
        }
    }

    /// After finding no reading, searches once more without the shortcuts that may have hidden one.
    fn look_again(self, rivals: usize) -> Result<Best, Failure> {
        let (failure, request) = (self.failure(), self.machine.request);
        // What lookahead has ruled out far from the failure matters there only through facts.
        let is_local = !self.machine.facts.enabled;
        let fast_until = if is_local { (failure.pos() as u32).saturating_sub(NEAR) } else { 0 };
        // Going all the way back again would do little but lengthen the list of what was expected.
        let is_too_dear = is_local && request.guide.is_none() && self.machine.effort.has_stalled();
        let is_final =
            failure.exhausted || request.follow || self.wrong_end.is_some_and(WrongEnd::is_reached);
        if !self.machine.has_taken_shortcut || fast_until >= request.fast_until || is_too_dear || is_final {
            return Err(failure);
        }
        drop(self);
        // Where the text stops fitting says more than that far-fetched readings are too many to try.
        best(Request { fast_until, spent: failure.spent, ..request }, rivals)
            .map_err(|last| if last.exhausted { Failure { spent: last.spent, ..failure } } else { last })
    }

    fn failure(&self) -> Failure {
        let (furthest, copies_differ) = (self.machine.furthest.clone(), self.machine.facts.ever_refuted);
        Failure { furthest, exhausted: self.exhausted, copies_differ, spent: self.machine.effort.total() }
    }

    /// `found` gets the machine at each reading, and whether it is the last; it says whether to go on.
    fn run(&mut self, found: &mut dyn FnMut(&mut Machine<'a>, &State, bool) -> bool) -> Outcome {
        let mut state = self.machine.start();
        loop {
            let alts = self.machine.alts.len();
            let stop = self.machine.run(&mut state);
            self.exhausted |= self.machine.gave_up;
            self.reach = state.pos.saturating_sub(u32::from(matches!(stop, Stop::Outbid)));
            let mut outcome = match stop {
                Stop::Failed => Outcome::Dead,
                Stop::Outbid => Outcome::Outbid,
                Stop::Full | Stop::LineEnd => continue,
                Stop::Matched => {
                    if !found(&mut self.machine, &state, self.choices.is_empty()) {
                        return Outcome::Dead;
                    }
                    self.note_reading(&state);
                    Outcome::Solved(state.cost, NO_STEP)
                }
                Stop::Choice => match self.meet_choice(&mut state, alts) {
                    Some(outcome) => outcome,
                    None => continue,
                },
            };
            self.settled_to = 0;
            if self.wrong_end.as_mut().is_some_and(|end| end.has_seen_enough(&self.machine)) {
                return Outcome::Dead;
            }
            loop {
                if self.choices.is_empty() {
                    return outcome;
                }
                self.pass_up(outcome);
                outcome = match self.next_way() {
                    Some((from, alt)) => {
                        state = from;
                        if self.machine.take(&mut state, alt) {
                            break;
                        }
                        self.reach = 0;
                        Outcome::Dead
                    }
                    None => self.retire(),
                };
            }
        }
    }

    /// `None` if `state` has gone on by the only way worth trying. The ways are listed from `alts` on.
    fn meet_choice(&mut self, state: &mut State, alts: usize) -> Option<Outcome> {
        if state.pos >= self.settled_to {
            if let Some(outcome) = self.recall(state) {
                self.machine.alts.truncate(alts);
                return Some(outcome);
            }
            let affordable = if self.exhaustive { self.machine.bound } else { Cost::ZERO };
            let end = self.lines.settle(&mut self.machine, state, affordable);
            let needs_memo = |last: &Choice| !last.is_settled || state.pos > last.state.pos + CHECKPOINT;
            if end.is_none() || self.choices.last().is_some_and(needs_memo) {
                self.open_choice(*state, alts, end.is_some());
                self.reach = 0;
                return Some(Outcome::Dead);
            }
            self.settled_to = end.unwrap_or_default();
        }
        let preferred = self.machine.alts.pop();
        self.machine.alts.truncate(alts);
        (!preferred.is_some_and(|alt| self.machine.take(state, alt))).then_some(Outcome::Dead)
    }

    fn open_choice(&mut self, state: State, alts: usize, is_settled: bool) {
        let (marks, (taken, tried, length, used)) = (self.machine.marks(), Default::default());
        let mut on_the_way = std::mem::take(&mut self.machine.facts.used_before);
        self.choices.last_mut().into_iter().for_each(|outer| outer.absorb(&mut on_the_way));
        let outcome = Outcome::Dead;
        self.choices.push(Choice {
            state,
            marks,
            alts,
            taken,
            tried,
            is_settled,
            outcome,
            is_outbid: false,
            length,
            reach: 0,
            dead_line: None,
            used,
        });
        self.machine.effort.spent += CHOICE_EFFORT;
    }

    fn note_reading(&mut self, state: &State) {
        if self.exhaustive {
            self.machine.effort.grant_all();
            // Each reading is copied and then judged.
            self.machine.effort.spent += self.machine.events.len();
            return;
        }
        self.machine.bound = state.cost.with_ties();
        if self.first_path.is_none() {
            self.first_path = Some(self.choices.len());
            self.machine.effort.grant_comparing();
        }
    }

    fn visit(&self, state: &State) -> Visit {
        let items = self.machine.open_items(state).fold(0, |all, item| digest(&(all, item)));
        Visit { key: self.machine.key(state), items, pos: state.pos, cost: state.cost }
    }

    fn recall(&mut self, state: &State) -> Option<Outcome> {
        if self.memos.is_empty() {
            return None;
        }
        let visit = self.visit(state);
        let (outcome, reliance) = self.memos.recall(&visit, &self.machine.facts)?;
        self.machine.facts.used.consulted.add(&reliance);
        match outcome {
            Outcome::Solved(cost, _) => self.machine.bound = self.machine.bound.min(cost.with_ties()),
            _ => self.machine.facts.used.refuting.add(&reliance),
        }
        Some(outcome)
    }

    /// Tells the innermost choice how the way that it took has ended.
    fn pass_up(&mut self, outcome: Outcome) {
        let on_first_path = self.first_path.is_some_and(|left| self.choices.len() <= left);
        let Some(choice) = self.choices.last_mut() else { return };
        choice.absorb(&mut self.machine.facts.used_before);
        choice.absorb(&mut self.machine.facts.used);
        choice.reach = choice.reach.max(self.reach);
        choice.is_outbid |= matches!(outcome, Outcome::Outbid);
        let is_hopeless = match outcome {
            Outcome::Outbid => self.machine.bound <= Cost::ZERO.with_ties(),
            _ => matches!(outcome, Outcome::Dead),
        };
        if is_hopeless && self.reach > choice.taken.end && choice.dead_line.is_none() {
            choice.dead_line =
                self.machine.meeting_place(&choice.state, choice.taken).filter(|&end| end < self.reach);
        }
        let (cost, next) = match (outcome, choice.outcome) {
            (Outcome::Solved(..), _) if self.exhaustive => return choice.outcome = outcome,
            (Outcome::Solved(cost, next), _) => (cost, next),
            (Outcome::Outbid, Outcome::Dead) => return choice.outcome = outcome,
            _ => return,
        };
        let is_branch = matches!(self.machine.program.code[choice.state.pc as usize], Instr::Branch { .. });
        let arm = self.machine.events.get(choice.marks.events as usize).filter(|_| is_branch);
        // An arm that a memo has cut short has no end yet.
        let has_shown = is_branch && choice.taken.start == 0 && self.machine.must_show(&choice.state);
        let length = arm.map_or(0, |arm| arm.end - arm.start).max(has_shown.into());
        let State { pc, pos, .. } = choice.state;
        let mut step = Step { pc, pos, alt: choice.taken, next, rival: NO_STEP };
        let index = self.steps.len() as u32;
        match choice.outcome {
            Outcome::Solved(best, _) if cost > best.with_ties() => return,
            Outcome::Solved(best, rival) if cost.with_ties() == best.with_ties() => {
                self.rivals_wanted = self.rivals_wanted.saturating_sub(usize::from(on_first_path));
                // Where nothing shows, nothing speaks for a test having passed.
                let is_plainer = is_branch && length == 0 && choice.length == 0 && choice.state.guide == NONE;
                if cost > best || cost == best && length <= choice.length && !is_plainer {
                    self.steps.push(step);
                    let known = &mut self.steps[rival as usize].rival;
                    return *known = index.min(*known);
                }
                (step.rival, self.improved) = (rival, true);
            }
            Outcome::Solved(..) => self.improved = true,
            _ => {}
        }
        self.steps.push(step);
        (choice.outcome, choice.length) = (Outcome::Solved(cost, index), length);
    }

    /// The next way to try from the innermost choice, with the machine set back to it.
    fn next_way(&mut self) -> Option<(State, Alt)> {
        let pos = self.choices.last()?.state.pos as usize;
        self.machine.effort.open_choices = self.choices.len();
        self.exhausted |=
            self.machine.must_stop() || self.choices.len() > self.machine.effort.most_choices(pos);
        let has_ways = |choice: &&mut Choice| !choice.is_settled || choice.tried == 0;
        let choice = self.choices.last_mut().filter(|_| !self.exhausted).filter(has_ways)?;
        let instr = &self.machine.program.code[choice.state.pc as usize];
        let is_branch = matches!(instr, Instr::Branch { .. });
        let enough = match choice.outcome {
            Outcome::Solved(..) if self.machine.settles_early(&choice.state) => true,
            _ if self.exhaustive => false,
            Outcome::Solved(cost, _) if cost == choice.state.cost && self.rivals_wanted == 0 => !is_branch,
            _ => self.first_path.is_some() && choice.tried >= WAYS_AFTER_FIRST && !is_branch,
        };
        if enough {
            if let Outcome::Dead = choice.outcome {
                choice.outcome = Outcome::Outbid;
            }
            return None;
        }
        self.machine.restore(choice.marks);
        if choice.dead_line.is_some() && !self.machine.layout.starts_line(pos) {
            return None;
        }
        loop {
            choice.taken = self.machine.next_alt(&choice.state, choice.alts, Some(choice.taken))?;
            if choice
                .dead_line
                .is_none_or(|end| self.machine.meeting_place(&choice.state, choice.taken) != Some(end))
            {
                break;
            }
        }
        choice.tried += 1;
        Some((choice.state, choice.taken))
    }

    /// Drops the innermost choice and remembers how it ended.
    fn retire(&mut self) -> Outcome {
        let Some(mut choice) = self.choices.pop() else { return Outcome::Dead };
        self.first_path = self.first_path.map(|left| left.min(self.choices.len()));
        self.machine.alts.truncate(choice.alts);
        self.reach = choice.reach;
        // A memo can give a way that is past the bound, and one that was outbid may be cheaper than that.
        if choice.is_outbid && matches!(choice.outcome, Outcome::Solved(cost, _) if cost > self.machine.bound)
        {
            choice.outcome = Outcome::Outbid;
        }
        let facts = &mut self.machine.facts;
        choice.absorb(&mut facts.used);
        let used = choice.used.map_or_else(Used::default, |used| *used);
        facts.used = used.before(choice.marks.facts);
        let reliance = match choice.outcome {
            Outcome::Solved(..) if self.exhaustive => return choice.outcome,
            _ if self.exhausted => return choice.outcome,
            Outcome::Solved(..) => facts.used.consulted,
            _ => facts.used.refuting,
        };
        // The memo is filed under what was known when the choice was met.
        facts.undo(choice.marks.facts);
        let visit = self.visit(&choice.state);
        self.exhausted |= !self.memos.make_room(visit.pos, self.machine.request.module.limits.search / 25);
        self.memos.remember(&visit, choice.outcome, &reliance, &self.machine.facts);
        if matches!(choice.outcome, Outcome::Dead) && used.refuting.is_empty() {
            self.machine.bury_ends(&choice.state);
        }
        choice.outcome
    }

    fn chain(&self, head: u32) -> impl Iterator<Item = Step> {
        std::iter::successors(self.steps.get(head as usize), |step| self.steps.get(step.next as usize))
            .copied()
    }

    /// The reading that makes these decisions, if it holds up.
    fn replay(&mut self, path: &[Step]) -> Option<Match> {
        let machine = &mut self.machine;
        (machine.bound, machine.gave_up) = (Cost::MAX, false);
        machine.effort.lift();
        machine.dead_ends.clear();
        let (mut state, mut path) = (machine.start(), path.iter());
        loop {
            machine.alts.clear();
            match machine.run(&mut state) {
                Stop::Matched => return Some(machine.reading(&state, true)),
                Stop::Failed | Stop::Outbid => return None,
                Stop::Full | Stop::LineEnd => {}
                Stop::Choice => {
                    let here = |step: &&Step| (step.pc, step.pos) == (state.pc, state.pos);
                    let skipped =
                        path.clone().take_while(|step| step.pos <= state.pos).position(|step| here(&step));
                    // A way that was ruled out during the search may leave a choice that it did not have.
                    let alt = skipped
                        .and_then(|skipped| path.nth(skipped))
                        .map(|step| step.alt)
                        .or_else(|| machine.alts.pop())?;
                    machine.take(&mut state, alt).then_some(())?;
                }
            }
        }
    }
}
