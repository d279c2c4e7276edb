//! Text to data: runs the template backward along a reading.

mod cells;
pub mod direct;
mod doubles;
mod family;
mod hiding;
mod items;
mod loops;
mod precedents;
mod put;

pub use cells::Unrender;
pub use put::Refusals;

use std::cell::OnceCell;

use ambit_base::value::align::Strays;
use ambit_expr::{Context, Expr, Fault, Policy, Rename};
use ambit_template::ir::Tree;
use ambit_template::render::{self, Start, Trace};

use cells::Cells;
use precedents::Precedents;
use put::Putter;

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
    /// Where either side of an `or` or an `and` would explain a branch, the last is taken. The first such event is noted here.
    pub other_answer: Option<&'a OnceCell<usize>>,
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
        let precedents = Precedents::new(&self.start.globals[0], self.old.map(|old| &old.tree));
        let run = |data: &Start, basis: Option<&Trace>, postponed: &[Rename], strays: Strays| {
            let mut putter = Putter {
                cells: Cells::new(module, self.cx, policy, self.unrender),
                text: tree,
                precedents: &precedents,
                lenient: self.lenient,
                is_first_reading: self.old.is_none(),
                is_first_pass: pass == 0,
                other_answer: self.other_answer,
                refusals: Refusals::default(),
                template: data.template,
                strays,
                alternatives: Vec::new(),
                assigned: Vec::new(),
            };
            putter.cells.postponed = postponed;
            putter.run(data, basis).map(|new| (new, putter.refusals, putter.strays))
        };
        // Which keys are renamed, and which items have moved to another list, is known only once all has been seen.
        let (old, relations) = (&data.globals[0], module.relations());
        let (mut new, mut refusals, mut strays) = run(data, basis, &[], Strays::default())?;
        let renames = relations.renames(old, &new.globals[0]);
        if !renames.is_empty() {
            (new, refusals, strays) = run(data, basis, &renames, Strays::default())?;
        }
        while let Some(next) = strays.next_run(old) {
            (new, refusals, strays) = run(data, basis, &renames, next)?;
        }
        Rename::apply_all(&renames, &mut new.globals[0], true);
        doubles::join(relations, old, &mut new.globals[0]);
        relations.bring_back([&self.start.globals[0], old], &mut new.globals[0]);
        // The checker refuses this where the text did not show them go.
        relations.take_along(old, &mut new.globals[0], true);
        // Untouched text that refers to an item by its position must go on naming that item.
        if self.lenient && relations.shifts(old, &new.globals[0]) {
            let shifted = render::trace(module, self.cx, &new)?;
            (new, refusals, _) = run(&new, Some(&shifted), &[], Strays::default())?;
        }
        Ok((new, refusals))
    }
}
