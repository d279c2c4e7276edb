//! Settles a choice whose ways all meet again at the end of its line.
//!
//! In `{{ a }} {{ b }} {{ c }}`, only the rest of the line shows that `a` cannot take two words. The search
//! keeps a choice until the whole text has been read, and a long text has no room for some at each line.

use foldhash::HashMap;

use crate::matcher::machine::{Machine, State, Stop};
use crate::matcher::program::{Instr, Pc};
use crate::matcher::rank::Cost;

/// How many ways are tried for one line.
const FUEL: u32 = 600;
/// The steps that all lines may take: some to start with, and more for each byte. Past that, choices stay
/// open, so that a text that is dear at every line soon reaches the search's limit.
const FREE_STEPS: usize = 1_000_000;
const STEPS_PER_BYTE: usize = 4;
const NEVER: Cost = Cost::MAX;

/// What the rest of the line costs.
#[derive(Clone, Copy)]
struct Rest {
    /// By the preferred way at each choice.
    preferred: Cost,
    /// By the cheapest of all other ways.
    other: Cost,
}

impl Rest {
    const DEAD: Rest = Rest { preferred: NEVER, other: NEVER };

    fn after(self, cost: Cost) -> Rest {
        Rest { preferred: self.preferred + cost, other: self.other + cost }
    }
}

/// Trying is dear, so an instruction that keeps failing is tried ever more rarely.
#[derive(Clone, Copy, Default)]
struct Patience {
    failures: u32,
    pause: u32,
}

#[derive(Default)]
pub struct Lines {
    patience: HashMap<Pc, Patience>,
    /// For the line at hand: the choices seen, the state in which its ways end, and the position there.
    known: HashMap<u64, Rest>,
    meeting: Option<(u64, u32)>,
    fuel: u32,
    /// The machine's effort at which the line at hand is given up.
    deadline: usize,
    /// For all lines so far: what they took, and the furthest position among them.
    steps: usize,
    furthest: u32,
}

impl Lines {
    /// The end of the line, if no way there is worth trying but the preferred one. Any way is that costs no
    /// more than that one, or that brings the reading's cost to no more than `affordable`.
    pub fn settle(&mut self, machine: &mut Machine, state: &State, affordable: Cost) -> Option<u32> {
        let is_gap = matches!(machine.program.code[state.pc as usize], Instr::Gap);
        if !machine.request.fast || self.steps_left() == 0 || machine.facts.enabled || is_gap {
            return None;
        }
        let patience = self.patience.entry(state.pc).or_default();
        if patience.pause > 0 {
            patience.pause -= 1;
            return None;
        }
        let failures = patience.failures;
        let end = self.survey(machine, state, affordable);
        let patience = match end {
            Some(_) => Patience::default(),
            None => Patience { failures: failures + 1, pause: (1 << failures.min(10)) - 1 },
        };
        self.patience.insert(state.pc, patience);
        end
    }

    fn steps_left(&self) -> usize {
        (FREE_STEPS + STEPS_PER_BYTE * self.furthest as usize).saturating_sub(self.steps)
    }

    fn survey(&mut self, machine: &mut Machine, state: &State, affordable: Cost) -> Option<u32> {
        machine.count_scanning();
        let (marks, alts, spent) = (machine.marks(), machine.alts.len(), machine.effort.spent);
        let (protected, bound) = (machine.protected, machine.bound);
        self.known.clear();
        (self.meeting, self.fuel, self.deadline) = (None, FUEL, spent + self.steps_left());
        (machine.protected, machine.bound, machine.stops_at_line_end) = (marks, Cost::MAX, true);
        let rest = self.follow(machine, *state);
        machine.restore(marks);
        machine.alts.truncate(alts);
        (machine.protected, machine.bound, machine.stops_at_line_end) = (protected, bound, false);
        machine.count_scanning();
        let steps = std::mem::replace(&mut machine.effort.spent, spent) - spent;
        self.steps += steps;
        machine.effort.aside += steps;
        self.furthest = self.furthest.max(state.pos);
        let Rest { preferred, other } = rest?.after(state.cost);
        let is_alone = other == NEVER || other > preferred.max(affordable).with_ties();
        self.meeting.filter(|_| preferred != NEVER && is_alone).map(|(_, end)| end)
    }

    /// `None` if the ways from `start` do not meet, or are too many.
    fn follow(&mut self, machine: &mut Machine, start: State) -> Option<Rest> {
        let (mut state, alts) = (start, machine.alts.len());
        let rest = match machine.run(&mut state) {
            Stop::Failed if !machine.gave_up => Rest::DEAD,
            Stop::LineEnd => {
                let here = (machine.key(&state), state.pos);
                (*self.meeting.get_or_insert(here) == here)
                    .then_some(Rest { preferred: Cost::ZERO, other: NEVER })?
            }
            Stop::Choice => match self.known.get(&machine.key(&state)) {
                Some(&rest) => rest,
                None => self.weigh(machine, &state, alts)?,
            },
            _ => return None,
        };
        machine.alts.truncate(alts);
        Some(rest.after(state.cost - start.cost))
    }

    /// Tries each way of a choice. Those that are listed start at `alts`.
    fn weigh(&mut self, machine: &mut Machine, choice: &State, alts: usize) -> Option<Rest> {
        let (marks, mut rest, mut taken) = (machine.marks(), None, None);
        loop {
            machine.restore(marks);
            taken = machine.next_alt(choice, alts, taken);
            let Some(alt) = taken else { break };
            machine.count_scanning();
            self.fuel = self.fuel.checked_sub(1).filter(|_| machine.effort.spent <= self.deadline)?;
            let mut state = *choice;
            let way = if machine.take(&mut state, alt) { self.follow(machine, state)? } else { Rest::DEAD };
            let way = way.after(state.cost - choice.cost);
            let with_way = |rest: Rest| Rest { other: rest.other.min(way.preferred).min(way.other), ..rest };
            rest = Some(rest.map_or(way, with_way));
        }
        let rest = rest.filter(|_| !machine.gave_up)?;
        if rest.preferred.min(rest.other) == NEVER {
            machine.bury_ends(choice);
        }
        self.known.insert(machine.key(choice), rest);
        Some(rest)
    }
}
