//! How much work a search may do.
//!
//! Any search may take as many steps as the limit says. A long text needs more, and gets them for as long
//! as the pace so far would bring the search to an end within what its length allows. So a search that
//! cannot end well stops near the limit, not after it has used up the share of every byte.

use ambit_template::ir::Event;

use super::Request;
use super::machine::Machine;

/// So much of a scanner's work takes as long as a step.
const WORK_PER_STEP: usize = 16;

pub struct Effort {
    pub spent: usize,
    /// Steps that take time but do not count as the search's: earlier searches, surveys and guesses.
    pub aside: usize,
    pub open_choices: usize,
    limit: usize,
    length: usize,
    /// No pace earns more steps than this.
    ceiling: usize,
    bytes_per_choice: usize,
    /// Whether the pace matters. It does until there is a reading.
    is_paced: bool,
    peak: Peak,
}

/// Where the search stood when its reading last grew to a new length.
#[derive(Clone, Copy, Default)]
struct Peak {
    spent: usize,
    total: usize,
    pos: usize,
    choices: usize,
    /// The fewest choices that have been open since.
    choices_left: usize,
    /// A reading with more events is the next peak.
    events_to_beat: usize,
}

impl Effort {
    pub fn new(request: &Request) -> Self {
        let (limit, length) = (request.limit, request.text.len());
        let (steps_per_byte, bytes_per_choice) = if request.keep_unknown { (64, 16) } else { (16, 64) };
        let aside = request.spent.min(limit - limit / 4);
        Self {
            spent: 0,
            aside,
            open_choices: 0,
            limit,
            length,
            ceiling: limit.saturating_add(length * steps_per_byte),
            bytes_per_choice,
            is_paced: true,
            peak: Peak { total: aside, ..Peak::default() },
        }
    }

    pub fn total(&self) -> usize {
        self.spent.saturating_add(self.aside)
    }

    /// How many choices may be open at `pos`. Time may grow with the text much faster than memory may.
    pub fn most_choices(&self, pos: usize) -> usize {
        self.limit / 16 + pos / self.bytes_per_choice
    }

    /// Whether the search must stop, now that its reading has these `events`.
    #[inline]
    fn is_used_up(&mut self, events: &[Event]) -> bool {
        if events.len() > self.peak.events_to_beat {
            self.peak = Peak {
                spent: self.spent,
                total: self.total(),
                pos: events.last().map_or(0, |event| event.end as usize),
                choices: self.open_choices,
                choices_left: self.open_choices,
                events_to_beat: events.len() + events.len() / 128 + 16,
            };
        }
        self.peak.choices_left = self.peak.choices_left.min(self.open_choices);
        self.total() > self.limit && (self.spent > self.ceiling || self.is_paced && !self.can_finish())
    }

    /// Whether the search has long stopped getting on.
    pub fn has_stalled(&self) -> bool {
        self.total().saturating_sub(self.peak.total) > self.limit / 8 + self.peak.spent / 16 + self.length / 4
    }

    /// Whether the search will reach the end of the text, or else be back at its start, at its present pace.
    fn can_finish(&self) -> bool {
        let Peak { spent, total, pos, choices, choices_left, .. } = self.peak;
        if self.has_stalled() {
            let since = self.total() - total;
            let left = (4 * spent).min(self.ceiling.saturating_sub(spent)).saturating_sub(since);
            // With a margin, a search that may go on at first is not stopped just short of its end.
            return is_within(since, (choices - choices_left + 1, choices_left.max(1)), left - left / 4);
        }
        let keeps_pace = |so_far: usize, most: usize| is_within(so_far, (pos, self.length), most);
        let is_too_early_to_tell = spent <= self.limit / 8;
        is_too_early_to_tell
            || keeps_pace(spent, self.ceiling) && keeps_pace(choices, self.most_choices(self.length))
    }

    /// The reading has grown, though it has fewer events.
    pub fn note_drained(&mut self) {
        self.peak.events_to_beat = 0;
    }

    /// Stops asking the search to keep its pace.
    pub fn grant_all(&mut self) {
        self.is_paced = false;
    }

    /// Leaves enough to look for a better reading than the one that has just been found.
    pub fn grant_comparing(&mut self) {
        self.ceiling = self.ceiling.max(self.spent.saturating_mul(4));
        self.grant_all();
    }

    pub fn lift(&mut self) {
        self.limit = usize::MAX;
    }
}

impl Machine<'_> {
    /// Counts what has been scanned since the last call, and returns that.
    #[inline]
    pub fn count_scanning(&mut self) -> usize {
        let work = self.layout.scanner.take_work() + self.code.take_work();
        self.layout.scanner.charge(work % WORK_PER_STEP);
        self.effort.spent += work / WORK_PER_STEP;
        work / WORK_PER_STEP
    }

    /// Like [`must_stop`](Self::must_stop), but only after a scan far longer than the `length` that it has
    /// found. Even a text that leaves no choice is too dear if each hole looks to its end.
    #[inline]
    pub fn has_scanned_too_much(&mut self, length: usize) -> bool {
        const LONG: usize = 128;
        self.count_scanning() > LONG + length && self.must_stop()
    }

    /// Whether the effort is used up. If so, the machine has given up.
    #[inline]
    pub fn must_stop(&mut self) -> bool {
        self.count_scanning();
        self.gave_up |= self.effort.is_used_up(&self.events);
        self.gave_up
    }
}

/// Whether the `whole` takes at `most` so much, at the pace at which a `part` has taken `so_far`.
fn is_within(so_far: usize, (part, whole): (usize, usize), most: usize) -> bool {
    so_far as u128 * whole as u128 <= most as u128 * part as u128
}
