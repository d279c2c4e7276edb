//! How the readings of one stretch of text are ranked.

use std::ops::{Add, Index, IndexMut, Sub};

/// What can speak against a reading, the gravest first.
#[derive(Clone, Copy)]
pub enum Rank {
    /// A `;` inside code that the template ends with one, or a line after it. Without this rank, one
    /// edited initializer would swallow the statements below it to spare skipping them.
    RunOn,
    /// A line or block that is skipped. The template should explain all that it can.
    Skipped,
    /// A line of the template that the text lacks, or has in other words. Were it as grave as a skipped one, an item with
    /// few of its lines would be passed over whole.
    Lacking,
    /// `DEFAULT` text that is not read. Edits inside it reach the data only while it is read.
    Replaced,
    /// A line of a comment that the template prints, taken for layout or left out. Any comment could be
    /// skipped, and an edit to a printed one would then remove its value from the data.
    Comment,
    /// An arm for another sort of value than all siblings have, as `is string` chooses it. Without this rank, a new
    /// string would become a list of its own parts wherever the template can join those. Also a second item in a
    /// section that shows a record.
    Reshaped,
    /// In a text that is no edited print, a value that begins its line with one of the template's own words. Without this rank, a part
    /// that prints nothing but values would take the lines of all parts after it.
    Keyword,
    /// With no old data, a word among [numbers](super::siblings). Without this rank, an optional number in front
    /// of a phrase would take its first word. Also a [token](super::tokens) that does not look like one, and a value whose line is
    /// [indented](super::tables) more like another.
    Unlike,
    /// A sign or blank that a value has gained. Delimiters, quotes, separators and optional parts are made
    /// of those and of the template's words, so the reading with the fewest leaves to the template all that the template would print.
    Swallowed,
    /// A branch that shows another arm than it did. The arm in use takes an edit if it can.
    /// Also a new item with the [name](super::names) of the one before it.
    Switched,
    /// A value that differs, or an item that is new, moved or gone.
    Changed,
    /// An optional part that has come or gone. That keeps the values in it, which emptying them would not.
    Toggled,
    /// Text that differs and does not come from the data, such as numbering. It follows from the rest.
    Derived,
    /// A freedom of layout that the reading needs.
    Layout,
    /// A new value or arm that is unlike its siblings', an empty list where none would do, or one more item of prose.
    /// That is only a guess, so readings that differ in nothing else are rivals.
    Unusual,
}

const RANKS: usize = Rank::Unusual as usize + 1;

/// By rank, what a person is told of a reading that has lost by it. Each goes on from "that would".
const FAULTS: [&str; RANKS] = [
    "let a piece of code run on past its `;`",
    "leave more lines unexplained",
    "miss more lines of the template",
    "take generated text for your own",
    "lose a comment that the template prints",
    "give a value another shape than its siblings have",
    "start a value with one of the template's own words",
    "make a value unlike its siblings",
    "put more signs or words of the template into a value",
    "switch to another arm of a condition",
    "change more values or items",
    "switch more optional parts",
    "change more numbering or separators",
    "need more freedom of layout",
    "be a little less like its siblings",
];

/// How often each [`Rank`] speaks against a reading. Costs compare rank by rank, so no number of
/// lesser faults outweighs one graver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost([u32; RANKS]);

impl Cost {
    pub const ZERO: Cost = Cost([0; RANKS]);
    pub const MAX: Cost = Cost([u32::MAX; RANKS]);

    /// The highest cost that has `count` of `rank`, and nothing graver.
    pub fn up_to(rank: Rank, count: u32) -> Cost {
        let mut cost = Cost::MAX;
        cost.0[..rank as usize].fill(0);
        cost[rank] = count;
        cost
    }

    /// The highest cost that ties with this one.
    pub fn with_ties(mut self) -> Cost {
        self[Rank::Unusual] = u32::MAX;
        self
    }

    /// Why a reading of this cost has lost to one of the `other`.
    pub fn fault_beside(&self, other: &Cost) -> &'static str {
        let decisive = (0..RANKS).find(|&rank| self.0[rank] != other.0[rank]);
        decisive.map_or("be no better, and comes later in the template's order", |rank| FAULTS[rank])
    }

    /// Whether nothing graver than `rank` speaks against the reading.
    pub fn is_within(&self, rank: Rank) -> bool {
        self.0[..rank as usize].iter().all(|&count| count == 0)
    }

    #[inline]
    pub fn charge(&mut self, rank: Rank, count: usize) {
        self[rank] = self[rank].saturating_add(count as u32);
    }
}

impl Index<Rank> for Cost {
    type Output = u32;

    #[inline]
    fn index(&self, rank: Rank) -> &u32 {
        &self.0[rank as usize]
    }
}

impl IndexMut<Rank> for Cost {
    #[inline]
    fn index_mut(&mut self, rank: Rank) -> &mut u32 {
        &mut self.0[rank as usize]
    }
}

impl Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost(std::array::from_fn(|rank| self.0[rank].saturating_add(other.0[rank])))
    }
}

impl Sub for Cost {
    type Output = Cost;

    fn sub(self, other: Cost) -> Cost {
        Cost(std::array::from_fn(|rank| self.0[rank].saturating_sub(other.0[rank])))
    }
}
