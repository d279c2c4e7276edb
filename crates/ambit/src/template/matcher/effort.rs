//! How much work a search may do.
//!
//! A long text needs more than a short one, but only for as long as the search gets on with it. So the
//! allowance doubles each time that it is used up, provided that the reading has grown meanwhile.

use super::Request;

pub struct Effort {
    pub spent: usize,
    allowance: usize,
    /// The allowance never doubles past this.
    ceiling: usize,
    /// How many events the reading had when the allowance last doubled.
    events: usize,
}

impl Effort {
    pub fn new(request: &Request) -> Self {
        let (limit, length) = (request.module.limits.search, request.text.len());
        let ceiling = limit.saturating_add(length * if request.keep_unknown { 64 } else { 16 });
        Self { spent: 0, allowance: limit.saturating_add(length / 4), ceiling, events: 0 }
    }

    /// Whether the search must stop, now that its reading has so many `events`.
    #[inline]
    pub fn is_used_up(&mut self, events: usize) -> bool {
        if self.spent > self.allowance && events > self.events + self.events / 4 + 1000 {
            (self.allowance, self.events) = (self.spent.saturating_mul(2).min(self.ceiling), events);
        }
        self.spent > self.allowance
    }

    /// Stops asking the reading to grow.
    pub fn grant_all(&mut self) {
        self.allowance = self.ceiling;
    }

    /// Leaves enough to look for a better reading than the one that has just been found.
    pub fn grant_comparing(&mut self) {
        self.ceiling = self.ceiling.max(self.spent.saturating_mul(4));
        self.grant_all();
    }

    pub fn lift(&mut self) {
        self.allowance = usize::MAX;
    }
}
