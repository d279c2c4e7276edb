//! Text to data: match the text, carry the reading into the data, and check it by printing.

mod cells;
mod compare;
pub mod direct;
mod explain;
mod hiding;
mod items;
mod loops;
mod moves;
mod put;
pub mod unknown;

use std::cell::OnceCell;

use foldhash::HashSet;

use cells::Cells;
use compare::{Difference, Sort, differences};
use explain::Rejection;
use moves::{Arrivals, Moves};
use put::{Putter, Refusals};

use crate::base::diagnostic::{Diagnostic, Kind, Result};
use crate::base::source::Named;
use crate::expr::{Context, Expr, Fault, Policy};
use crate::template::Compiled;
use crate::template::ir::Tree;
use crate::template::matcher::{Best, Doubts, Request};
use crate::template::render::{self, Start, Trace};
use crate::value::Value;

/// How freely a text is read.
#[derive(Clone, Copy, Default)]
pub struct Mode<'a> {
    pub keep_unknown: bool,
    /// One edited copy of a value wins over the unedited ones, and derived text may be stale.
    pub lenient: bool,
    /// An earlier state of the text. Unknown lines that it had are no news.
    pub familiar: Option<&'a str>,
}

impl Mode<'_> {
    pub const SYNC: Self = Self { keep_unknown: true, lenient: true, familiar: None };

    pub fn is_familiar(&self, lines: &str) -> bool {
        self.familiar.is_some_and(|text| text.contains(lines.trim()))
    }
}

pub struct Reading<'a> {
    pub data: Start,
    pub tree: Tree<'a>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Reader<'a> {
    compiled: &'a Compiled,
    cx: &'a Context<'a>,
    text: Named<'a>,
    mode: Mode<'a>,
    start: Start,
    /// The trace of the old data, if there is any.
    old: Option<&'a Trace<'a>>,
}

/// A reading that does not hold: why, and the events to doubt.
struct Rejected {
    error: Option<Diagnostic>,
    doubtful: Vec<usize>,
}

impl<'a> Reader<'a> {
    pub fn new(
        compiled: &'a Compiled,
        cx: &'a Context<'a>,
        text: Named<'a>,
        mode: Mode<'a>,
        start: Start,
        old: Option<&'a Trace<'a>>,
    ) -> Self {
        cx.allow(text.text.len());
        Self { compiled, cx, text, mode, start, old }
    }

    fn fatal(&self, fault: Fault) -> Diagnostic {
        fault.report(&self.compiled.module.sources)
    }

    pub fn read(&self) -> Result<Reading<'a>> {
        let Compiled { module, .. } = self.compiled;
        let mut request = Request::new(module, self.compiled.program(), self.text.text);
        (request.template, request.guide) = (self.start.template, self.old);
        (request.keep_sorts, request.facts) = (true, !self.mode.lenient);
        if let Some(tree) =
            self.old.filter(|old| !old.is_partial).and_then(|_| self.compiled.unchanged(&mut request))
        {
            return Ok(Reading { data: self.start.clone(), tree, warnings: Vec::new() });
        }

        let rivals = if self.text.text.len() < 100_000 { 8 } else { 2 };
        let mut best = request.best(rivals);
        if self.mode.keep_unknown
            && best
                .as_ref()
                .map_or_else(|failure| !failure.exhausted && !failure.copies_differ, |best| best.strained)
        {
            (request.keep_unknown, request.spent) = (true, best.map_or_else(|failure| failure.spent, |_| 0));
            best = request.best(rivals);
        }
        let best = best.or_else(|failure| {
            // A reading in which the copies differ makes for the better message.
            let unchecked = Request {
                facts: false,
                keep_unknown: self.mode.keep_unknown,
                spent: failure.spent,
                ..request
            };
            let again = failure.copies_differ.then(|| unchecked.best(rivals).ok()).flatten();
            request = if again.is_some() { unchecked } else { request };
            again.ok_or_else(|| failure.report(&request, self.text.name))
        })?;
        let is_whole = self.old.is_some_and(|old| !old.is_partial);
        let mut reading = match is_whole && self.compiled.has_only_gained_lines(&request, &best.tree) {
            true => Reading { data: self.start.clone(), tree: best.tree, warnings: Vec::new() },
            false => self.settle(request, best)?,
        };

        let is_familiar = |lines: &str| self.mode.is_familiar(lines);
        if let Some(old) = self.old {
            unknown::refuse_typos(&reading.tree, self.text.name, &old.tree.text, &is_familiar)?;
        }
        reading.warnings.extend(unknown::warnings(&reading.tree, self.text.name, &is_familiar));
        Ok(reading)
    }

    /// The best reading that holds. The matcher does not know what values mean, so its first
    /// may not; then the parts that failed are put in doubt, and at last all readings are tried.
    fn settle(&self, request: Request<'a>, best: Best<'a>) -> Result<Reading<'a>> {
        let Rejected { error, mut doubtful } = match self.judge(&best.tree, best.exact, true)? {
            Ok(data) => return self.conclude(data, best),
            Err(rejected) => rejected,
        };
        // All further tries together take about as long as one search may.
        let size = (self.text.text.len() + 1000).max(8 * best.tree.events.len());
        let (tries, most_effort) = ((2_000_000 / size).clamp(2, 400), request.module.limits.search / 2);
        let (mut doubts, mut tree, mut effort) = (Doubts::default(), best.tree, 0);
        for _ in 0..tries.min(24) {
            if effort > most_effort || doubtful.iter().filter(|&&at| doubts.add(&tree, at)).count() == 0 {
                break;
            }
            let Ok(next) = Request { doubts: Some(&doubts), ..request }.best(0) else { break };
            effort += next.effort;
            let (events, unknown) = (next.tree.events, next.tree.unknown);
            if events == tree.events {
                break;
            }
            tree = Tree::new(request.module, request.text, events);
            tree.unknown = unknown;
            match self.judge(&tree, false, false)? {
                Ok(data) => return Ok(Reading { data, tree, warnings: Vec::new() }),
                Err(rejected) => doubtful = rejected.doubtful,
            }
        }
        let (mut left, mut found) = (tries, None);
        // Trying all ways to skip lines would turn a bad edit into a deletion.
        if !request.keep_unknown && !self.mode.lenient && effort <= most_effort {
            request.each(false, None, &mut |tree| {
                left -= 1;
                found = self.judge(&tree, false, false).ok().and_then(Result::ok).map(|data| (data, tree));
                found.is_none() && left > 0
            });
        }
        let reading = found.map(|(data, tree)| Reading { data, tree, warnings: Vec::new() });
        reading.ok_or_else(|| error.unwrap_or_else(|| Diagnostic::mismatch("the text does not fit the data")))
    }

    fn conclude(&self, data: Start, best: Best<'a>) -> Result<Reading<'a>> {
        let mut warnings = Vec::new();
        for rival in &best.rivals {
            if let Ok(other) = self.judge(rival, false, false)?
                && !other.globals[0].equivalent(&data.globals[0])
            {
                warnings.push(explain::ambiguity(
                    self.text.name,
                    (&best.tree, &data.globals[0]),
                    (rival, &other.globals[0]),
                ));
                break;
            }
        }
        if best.unproven {
            let message =
                format!("{} may be ambiguous: it has too many readings to compare them all", self.text.name);
            warnings
                .push(Diagnostic::warning(message).help("holes with narrower rules leave fewer readings"));
        }
        Ok(Reading { data, tree: best.tree, warnings })
    }

    /// The data that prints `tree`. One pass may leave text unexplained that depends on text after
    /// it, so there are a few.
    fn judge(&self, tree: &Tree, exact: bool, explain: bool) -> Result<Result<Start, Rejected>> {
        const PASSES: usize = 4;
        let module = &self.compiled.module;
        let edited = OnceCell::new();
        let (mut data, mut printed, mut first) = (self.start.clone(), None, None);
        for pass in 0..PASSES {
            let basis = if self.mode.lenient { self.old } else { printed.as_ref().or(self.old) };
            let (next, refusals) = self.put(tree, &data, basis, pass).map_err(|fault| self.fatal(fault))?;
            let is_stuck = pass > 1 && next.globals == data.globals && next.args == data.args;
            data = next;
            let misfit = module.types.check(&module.data_type, &data.globals[0]).err();
            let prints =
                || render::prints(module, self.cx, &data, &tree.text).map_err(|fault| self.fatal(fault));
            if exact && pass == 0 && misfit.is_none() && prints()? {
                return Ok(Ok(data));
            }
            let trace = render::trace(module, self.cx, &data).map_err(|fault| self.fatal(fault))?;
            let mut found = differences(tree, &trace.tree);
            if self.mode.lenient {
                found.retain(|difference| self.is_edit(tree, difference, &edited));
            }
            if found.is_empty() && !trace.is_partial && misfit.is_none() {
                return Ok(Ok(data));
            }
            first.get_or_insert_with(|| {
                let rejection = Rejection {
                    text: tree,
                    name: self.text.name,
                    data: &data,
                    printed: &trace.tree,
                    differences: &found,
                    refusals: &refusals,
                };
                let unprintable =
                    || render::print(module, &module.context(), &data).err().map(|fault| self.fatal(fault));
                let error = explain.then(|| {
                    misfit
                        .or_else(|| found.is_empty().then(unprintable)?)
                        .unwrap_or_else(|| rejection.report())
                });
                Rejected { error, doubtful: found.iter().map(|difference| difference.at).collect() }
            });
            if is_stuck || found.is_empty() {
                break;
            }
            printed = Some(trace);
        }
        match first {
            Some(Rejected { error: Some(error), .. }) if error.kind() == Kind::Spec => Err(error),
            first => Ok(Err(first.unwrap_or(Rejected { error: None, doubtful: Vec::new() }))),
        }
    }

    /// Whether a difference undoes something that a person did, and is not just stale text.
    fn is_edit(
        &self,
        tree: &Tree,
        difference: &Difference,
        edited: &OnceCell<HashSet<(usize, Sort)>>,
    ) -> bool {
        let edited = edited.get_or_init(|| {
            let Some(old) = self.old else { return HashSet::default() };
            let mut edited = HashSet::default();
            for Difference { sort, at, .. } in differences(tree, &old.tree) {
                edited.insert((at, sort));
                // All inside a new item or branch is new.
                let inside = (at + 1..tree.after(at)).filter(|_| matches!(sort, Sort::Extra | Sort::Arm));
                edited.extend(
                    inside.flat_map(|at| [Sort::Hole, Sort::Arm, Sort::Extra].map(|sort| (at, sort))),
                );
            }
            edited
        });
        let is_new_text = self.old.is_none() && difference.sort != Sort::Missing;
        // A stale item that a person has edited is gone from the data, and the edit with it.
        let holds_edit = || {
            difference.sort == Sort::Extra
                && (difference.at..tree.after(difference.at)).any(|at| {
                    !tree.node(at).traits.derived
                        && [Sort::Hole, Sort::Arm].iter().any(|&sort| edited.contains(&(at, sort)))
                })
        };
        !tree.node(difference.at).traits.derived
            && (is_new_text || edited.contains(&(difference.at, difference.sort)) || holds_edit())
    }

    fn put(
        &self,
        tree: &Tree,
        data: &Start,
        basis: Option<&Trace>,
        pass: usize,
    ) -> Result<(Start, Refusals), Fault> {
        let module = &self.compiled.module;
        let spare = |expr: &Expr| module.mentions.is_shared(expr, &module.sources);
        let policy = Policy { spare: &spare, reversed: pass == 2, edits_found: pass > 0, ..Policy::PLAIN };
        let unrender = |start: Start, text: &str| self.unrender(start, text);
        let run = |arrivals: &Arrivals| {
            let mut putter = Putter {
                cells: Cells::new(module, self.cx, policy, &unrender),
                text: tree,
                lenient: self.mode.lenient,
                is_first_reading: self.old.is_none(),
                refusals: Refusals::default(),
                template: data.template,
                moves: Moves::default(),
                arrivals,
            };
            putter.run(data, basis).map(|data| (data, putter.refusals, putter.moves.arrivals()))
        };
        let (data, refusals, arrivals) = run(&Arrivals::default())?;
        if arrivals.is_empty() {
            return Ok((data, refusals));
        }
        run(&arrivals).map(|(data, refusals, _)| (data, refusals))
    }

    /// Reads the text that a macro gave inside an expression.
    fn unrender(&self, start: Start, text: &str) -> Result<Start, Fault> {
        let old = render::trace(&self.compiled.module, self.cx, &start)?;
        let mode = Mode { lenient: self.mode.lenient, ..Mode::default() };
        let reader = Reader { text: Named { text, ..self.text }, mode, start, old: Some(&old), ..*self };
        reader
            .read()
            .map(|reading| reading.data)
            .map_err(|error| format!("in the output of this: {}", error.message()).into())
    }
}

/// Whether a reading and a trace differ only in layout.
pub fn agree(text: &Tree, printed: &Tree) -> bool {
    differences(text, printed).is_empty()
}

impl Reading<'_> {
    pub fn value(&self) -> Value {
        self.data.globals[0].clone()
    }
}
