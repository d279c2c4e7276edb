//! Reading a whole text, where there is no print to compare it with.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Kind, Result};
use ambit_base::source::{lines_in, trimmed};
use ambit_template::ir::{Event, Tree};

use super::{Driver, Keeps, ROUNDS, Reading, misfit};
use crate::edit::marks::Marks;
use crate::edit::recorded::Undone;
use crate::edit::refuted::Refuted;
use crate::edit::script::Script;
use crate::edit::verify::{Printing, Verdict};
use crate::edit::{Shifts, meet, moves, overrides};
use crate::matcher::{Best, Failure, Freedom, Match, Rank, Repair, Request, Siblings, Typed};

impl<'a> Driver<'a> {
    pub(super) fn read_whole(&self) -> Result<Reading<'a>> {
        let (plain, may_skip) = (Undone::none(self.text.text), self.mode.keeps >= Keeps::Lines);
        let exact = self.best_of_whole(Request { needs_words: may_skip, ..self.request() });
        // Code that runs on over a `;` has rather taken in lines of the person's own.
        let is_doubtful = |(_, best): &(Request, Best)| best.taken.cost[Rank::RunOn] > 0;
        match exact {
            Ok(exact) if !(may_skip && is_doubtful(&exact)) => self.read_exactly(exact, &plain),
            Err(failure) if !may_skip => Err(failure.report(&self.request(), self.text.name)),
            _ => self.read_repaired(plain),
        }
    }

    /// Where only lines can be kept, a moved one would be lacking in one place and the person's own in another. But the
    /// lines of a block may stand in any order, and a reading of the whole text knows that.
    pub(super) fn read_reordered(&self, script: &Script) -> Option<Reading<'a>> {
        (self.mode.keeps == Keeps::Lines && !moves::of_script(script).is_empty()).then_some(())?;
        let whole = self.read_whole().ok().filter(|whole| !whole.moves.is_empty())?;
        // To skip a printed line that has a typo would delete its data.
        let is_typo = |line: Range<usize>| {
            moves::within(&whole.moves, &line).is_empty() && script.resembles_lost_line(&self.text.text[line])
        };
        let mut own = whole.overrides.iter().flat_map(|one| lines_in(self.text.text, one.typed.clone()));
        (!self.wants_data || !own.any(is_typo)).then_some(whole)
    }

    /// Reads a text that has lines of its own.
    fn read_repaired(&self, plain: Undone<'a>) -> Result<Reading<'a>> {
        let undone = match self.fit(plain, Freedom::Unknown) {
            Ok(fit) => fit.undone,
            Err(error) if error.kind() != Kind::Mismatch => return Err(error),
            // `sync` takes such a text only on the person's word.
            Err(_) if self.mode.keeps == Keeps::Edits && !self.mode.lenient => return self.read_foreign(),
            Err(error) => return Err(self.lacking_line().unwrap_or(error)),
        };
        let (request, locator) = (Request { text: &undone.text, ..self.request() }, self.locator(&undone));
        let best = self.best_of_whole(request);
        let best = best.map_err(|failure| failure.report_at(&request, &|range| locator.at(range)))?;
        let Reading { data, tree, warnings, .. } = self.read_exactly(best, &undone)?;
        let tree = Tree::new(&self.compiled.module, tree.text.into_owned(), tree.events);
        let overrides = overrides::with_recorded(Vec::new(), &undone);
        let marks = Marks::new(tree.module, self.text.name);
        let moves = moves::among(&overrides, &tree, self.text.text, &[], &marks, true);
        Ok(Reading { moves, ..Reading::new(data, tree, overrides, warnings) })
    }

    /// Where lines may be skipped, every reading gets to the end. What is wrong is the first line that must not be lacking.
    fn lacking_line(&self) -> Option<Diagnostic> {
        let (text, repairs) = (self.text.text, self.request().repairs(Freedom::Foreign, Typed::ALL).ok()?.0);
        let lacking = repairs.iter().find(|repair| !repair.text.is_empty())?;
        let is_in_its_place =
            |repair: &&Repair| !repair.range.is_empty() && meet(&repair.range, &lacking.range);
        let instead = repairs.iter().find(is_in_its_place).map(|repair| trimmed(text, repair.range.clone()));
        Some(misfit::lacking(&lacking.text, self.text.at(instead.unwrap_or(lacking.range.clone()))))
    }

    /// The data of a text that the template fits, from its `best` reading on.
    fn read_exactly<'t>(
        &self,
        (request, first): (Request<'t>, Best),
        undone: &Undone,
    ) -> Result<Reading<'t>> {
        let (is_cut_short, (mut best, siblings)) = (first.is_cut_short, self.like_siblings(request, first));
        let locator = self.locator(undone);
        let conclude = |data, tree, warnings| Ok(Reading::new(data, tree, Vec::new(), warnings));
        if !self.wants_data {
            return conclude(self.start.clone(), request.tree(best.taken), Vec::new());
        }
        // All further tries together take about as long as one search may.
        let size = (self.text.text.len() + 1000).max(8 * best.taken.events.len());
        let (tries, most_effort) = ((2_000_000 / size).clamp(2, ROUNDS), request.module.limits.search / 2);
        let (mut refuted, mut first_error, before) = (Refuted::default(), None, self.cx.searched.get());
        for round in 0..=tries {
            let cost = best.taken.cost;
            let (tree, is_exact) = (request.tree(best.taken), cost[Rank::Layout] == 0);
            let culprits = match self
                .backward(|backward| backward.judge(&tree, is_exact, Some(&locator).filter(|_| round == 0)))?
            {
                Verdict::Holds(Printing { data, .. }) => {
                    let rivals = best.rivals.into_iter().map(|rival| {
                        let fault = rival.cost.fault_beside(&cost);
                        (request.tree(rival), fault)
                    });
                    let warnings = self.ambiguities((&tree, &data), rivals, best.is_cut_short, &locator)?;
                    return conclude(data, tree, warnings);
                }
                Verdict::Fails { error, culprits } => {
                    first_error = first_error.or(error);
                    culprits.into_iter().next().unwrap_or_default()
                }
            };
            let mut has_news = false;
            for culprit in culprits {
                has_news |= refuted.add(tree.module, &tree.events[culprit.event], &Shifts::default());
            }
            if !has_news || self.cx.searched.get() - before > most_effort {
                break;
            }
            let is_refuted = |event: &Event| refuted.has(request.module, event, &Shifts::default());
            let narrower = Request { is_refuted: Some(&is_refuted), siblings: siblings.as_ref(), ..request };
            let Ok(next) = narrower.best(self.rivals()) else { break };
            self.charge(next.effort);
            best = next;
        }
        let error = first_error.unwrap_or_else(misfit::no_data);
        Err(if is_cut_short { misfit::cut_short(error) } else { error })
    }

    /// Old data would say what values are like. With none, the `first` reading does, and stays a rival of the result.
    /// That comes with the siblings if they have changed it.
    fn like_siblings(&self, request: Request, first: Best) -> (Best, Option<Siblings>) {
        let is_asked = self.wants_data && request.guide.is_none() && !request.module.has_prose;
        let siblings = (is_asked && !first.is_cut_short).then(|| Siblings::of(&first, &request)).flatten();
        let second = siblings
            .as_ref()
            .and_then(|siblings| Request { siblings: Some(siblings), ..request }.best(self.rivals()).ok());
        // Values that are like their siblings are not worth a far-fetched layout.
        let is_better = |second: &Best| {
            second.taken.events != first.taken.events
                && !second.is_cut_short
                && second.taken.cost[Rank::Layout] <= first.taken.cost[Rank::Layout]
        };
        let Some(mut second) = second.filter(is_better) else { return (first, None) };
        // Its own cost was counted with no siblings.
        let mut cost = second.taken.cost;
        cost.charge(Rank::Unlike, 1);
        second.rivals.insert(0, Match { cost, ..first.taken });
        (second, siblings)
    }

    /// The best reading, and the request that has found it.
    pub(super) fn best_of_whole<'t>(&self, request: Request<'t>) -> Result<(Request<'t>, Best), Failure> {
        let failure = match request.best(self.rivals()) {
            Ok(best) => return Ok((request, best)),
            Err(failure) => failure,
        };
        // A reading in which the copies differ makes for the better message, and can be printed onto.
        let unchecked = Request { facts: false, spent: failure.spent, ..request };
        let again = failure.copies_differ.then(|| unchecked.best(self.rivals()).ok()).flatten();
        let wider = Request { spans_lines: true, ..request };
        let may_widen = self.mode.keeps == Keeps::Nothing && !request.spans_lines && !failure.exhausted;
        again
            .map(|best| (unchecked, best))
            .or_else(|| Some((wider, may_widen.then(|| wider.best(self.rivals()))?.ok()?)))
            .ok_or(failure)
    }
}
