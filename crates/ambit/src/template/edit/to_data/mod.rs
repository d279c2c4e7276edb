//! Text to data: runs the template backward along a reading.

mod cells;
pub mod direct;
mod hiding;
mod items;
mod loops;
mod moves;
mod put;

pub use cells::Unrender;
pub use put::Refusals;

use cells::Cells;
use moves::{Arrivals, Moves};
use put::Putter;

use crate::expr::{Context, Expr, Fault, Policy};
use crate::template::ir::Tree;
use crate::template::render::{Start, Trace};

/// What stays the same while the readings of one text are run backward.
#[derive(Clone, Copy)]
pub struct Backward<'a> {
    pub cx: &'a Context<'a>,
    /// The old data, and its trace if there is any.
    pub start: &'a Start,
    pub old: Option<&'a Trace<'a>>,
    /// One edited copy of a value wins over the unedited ones, and derived text may be stale.
    pub lenient: bool,
    pub unrender: Unrender<'a>,
}

impl Backward<'_> {
    /// Carries what `tree` shows, and `basis` does not, into `data`. Later passes try other ways to do so.
    pub fn put(
        &self,
        tree: &Tree,
        data: &Start,
        basis: Option<&Trace>,
        pass: usize,
    ) -> Result<(Start, Refusals), Fault> {
        let module = tree.module;
        let spare = |expr: &Expr| module.mentions.is_shared(expr, &module.sources);
        let policy = Policy { spare: &spare, reversed: pass == 2, edits_found: pass > 0, ..Policy::PLAIN };
        let run = |arrivals: &Arrivals| {
            let mut putter = Putter {
                cells: Cells::new(module, self.cx, policy, self.unrender),
                text: tree,
                lenient: self.lenient,
                is_first_reading: self.old.is_none(),
                refusals: Refusals::default(),
                template: data.template,
                moves: Moves::default(),
                arrivals,
            };
            putter.run(data, basis).map(|new| (new, putter.refusals, putter.moves.arrivals(&data.globals[0])))
        };
        // Which items have moved to another list is known only once all lists have been seen.
        let (data, refusals, arrivals) = run(&Arrivals::default())?;
        if arrivals.is_empty() {
            return Ok((data, refusals));
        }
        run(&arrivals).map(|(data, refusals, _)| (data, refusals))
    }
}
