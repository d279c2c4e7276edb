//! Which [`facts`](super::facts) the outcome of a choice depends on.

/// So many facts are told apart. The rest of a text seldom looks at more that were learned before it.
const EXACT: usize = 12;
const UNUSED: u32 = u32::MAX;

/// A set of facts, by their places on the trail.
#[derive(Clone, Copy, Debug)]
pub struct Reliance {
    /// In ascending order. The search works its way back through the trail, so these matter the longest.
    oldest: [u32; EXACT],
    /// The newest, if there are more. It stands for all in between too.
    pub beyond: Option<u32>,
}

impl Default for Reliance {
    fn default() -> Self {
        Self { oldest: [UNUSED; EXACT], beyond: None }
    }
}

impl Reliance {
    pub fn insert(&mut self, mut place: u32) {
        for known in &mut self.oldest {
            if *known == place {
                return;
            }
            (*known, place) = (place.min(*known), place.max(*known));
        }
        self.beyond = self.beyond.max(Some(place).filter(|&place| place != UNUSED));
    }

    pub fn add(&mut self, other: &Reliance) {
        other.places().for_each(|place| self.insert(place));
        self.beyond = self.beyond.max(other.beyond);
    }

    /// Those of the facts that are among the first `count`.
    fn before(self, count: u32) -> Reliance {
        Reliance {
            oldest: self.oldest.map(|place| if place < count { place } else { UNUSED }),
            beyond: self.beyond.filter(|_| self.oldest[EXACT - 1] < count).map(|last| last.min(count - 1)),
        }
    }

    pub fn places(&self) -> impl Iterator<Item = u32> {
        self.oldest.into_iter().take_while(|&place| place != UNUSED)
    }

    pub fn is_empty(&self) -> bool {
        self.oldest[0] == UNUSED
    }
}

/// The facts that were looked at, and those of them that ruled something out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Used {
    pub consulted: Reliance,
    pub refuting: Reliance,
}

impl Used {
    pub fn add(&mut self, other: &Used) {
        self.consulted.add(&other.consulted);
        self.refuting.add(&other.refuting);
    }

    pub fn before(self, count: u32) -> Used {
        Used { consulted: self.consulted.before(count), refuting: self.refuting.before(count) }
    }
}
