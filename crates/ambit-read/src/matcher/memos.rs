//! What is known about the rest of the text from each choice that the search has been through.
//!
//! That may depend on [`facts`](super::facts) from before the choice. So a choice has a list of the terms that
//! have mattered there, and a memo for each combination of their values that has been met.

use ambit_base::value::digest;
use foldhash::HashMap;

use super::NEAR;
use super::facts::Facts;
use super::rank::Cost;
use super::reliance::Reliance;

#[derive(Clone, Copy)]
pub enum Outcome {
    Dead,
    /// Nothing was cheap enough.
    Outbid,
    /// The cost of the whole reading, and its next decision.
    Solved(Cost, u32),
}

/// A choice, as the search comes to it.
pub struct Visit {
    pub key: u64,
    /// A hash of the open items. Another reading may have started them elsewhere, which gives their facts other terms.
    pub items: u64,
    pub pos: u32,
    pub cost: Cost,
}

struct Memo {
    outcome: Outcome,
    /// The cost with which the choice was reached.
    arrival: Cost,
    pos: u32,
    /// The terms that it relies on.
    terms: Box<[u64]>,
    /// If it relies on more: the place and the serial number of the newest fact among those.
    beyond: Option<(u32, Option<u64>)>,
}

#[derive(Default)]
pub struct Memos {
    memos: HashMap<u64, Memo>,
    /// By choice and open items, its position and the terms that have mattered.
    terms: HashMap<u64, (u32, Vec<u64>)>,
}

impl Memos {
    pub fn is_empty(&self) -> bool {
        self.memos.is_empty()
    }

    fn key(&self, visit: &Visit, facts: &Facts) -> u64 {
        let terms = self.terms.get(&(visit.key ^ visit.items)).into_iter().flat_map(|(_, terms)| terms);
        terms.fold(visit.key, |key, &term| digest(&(key, term, facts.peek(term).map(|(value, _)| value))))
    }

    /// How this visit will end, if an earlier one tells, and which facts that relies on.
    pub fn recall(&self, visit: &Visit, facts: &Facts) -> Option<(Outcome, Reliance)> {
        let memo = self.memos.get(&self.key(visit, facts))?;
        let outcome = match memo.outcome {
            _ if memo.beyond.is_some_and(|(place, serial)| facts.serial_at(place) != serial) => return None,
            Outcome::Outbid if visit.cost.with_ties() < memo.arrival => return None,
            Outcome::Solved(cost, step) => Outcome::Solved(cost - memo.arrival + visit.cost, step),
            outcome => outcome,
        };
        let mut reliance = Reliance::default();
        memo.terms.iter().filter_map(|&term| facts.peek(term)).for_each(|(_, place)| reliance.insert(place));
        reliance.beyond = memo.beyond.map(|(place, _)| place);
        Some((outcome, reliance))
    }

    pub fn remember(&mut self, visit: &Visit, outcome: Outcome, reliance: &Reliance, facts: &Facts) {
        let terms = Box::<[u64]>::from_iter(reliance.places().map(|place| facts.term_at(place)));
        if !terms.is_empty() {
            let (_, all) = self.terms.entry(visit.key ^ visit.items).or_insert((visit.pos, Vec::new()));
            all.extend(Vec::from_iter(terms.iter().filter(|term| !all.contains(term))));
        }
        let beyond = reliance.beyond.map(|place| (place, facts.serial_at(place)));
        let memo = Memo { outcome, arrival: visit.cost, pos: visit.pos, terms, beyond };
        self.memos.insert(self.key(visit, facts), memo);
    }

    /// Keeps the memos within `most`, and says whether that has left enough room. The search works its way
    /// back through the text, so it is those far past `pos` that go.
    pub fn make_room(&mut self, pos: u32, most: usize) -> bool {
        if self.memos.len() <= most {
            return true;
        }
        self.memos.retain(|_, memo| memo.pos.saturating_sub(pos) < NEAR);
        self.terms.retain(|_, (at, _)| at.saturating_sub(pos) < NEAR);
        self.memos.len() <= most / 2
    }
}
