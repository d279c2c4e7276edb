//! Finds the data behind a reading, and checks it by printing.

use std::cell::OnceCell;

use ambit_base::diagnostic::{Diagnostic, Kind, Result};
use ambit_expr::{ExprKind, Fault};
use ambit_template::ir::{Arm, NodeKind, Tree};
use ambit_template::render::{self, Start, Trace};

use super::explain::{Locator, Rejection};
use super::to_data::Backward;
use crate::checker::prints::{self, Edited, Printed};
use crate::roles::compare::{Difference, Sort, differences};

/// Data that prints each edit. Unless it prints just the text, there is its trace, and where that differs.
pub struct Printing<'a> {
    pub data: Start,
    pub trace: Option<Box<Trace<'a>>>,
    pub stale: Vec<Difference>,
}

pub enum Verdict<'a> {
    Holds(Printing<'a>),
    /// The culprits come in groups, the likeliest first.
    Fails {
        error: Option<Diagnostic>,
        culprits: Vec<Vec<Culprit>>,
    },
}

impl Verdict<'_> {
    pub fn holds(data: Start) -> Self {
        Verdict::Holds(Printing { data, trace: None, stale: Vec::new() })
    }
}

/// An event of a reading that no data was found for.
pub struct Culprit {
    pub event: usize,
    pub flaw: Flaw,
}

pub enum Flaw {
    /// The event itself.
    Shown,
    /// It is a loop that lacks the item with this text.
    Lacks(String),
    /// It is a loop whose items are in an order that no data gives.
    Order,
}

/// Whether a reading and a trace differ only in layout.
pub fn agree(text: &Tree, printed: &Tree) -> bool {
    differences(text, printed).is_empty()
}

/// Holds if a reading shows just `data`, whose trace is `printed`.
pub fn shows(text: &Tree, printed: &Tree, data: &Start) -> Verdict<'static> {
    match &differences(text, printed)[..] {
        [] => Verdict::holds(data.clone()),
        found => Verdict::Fails {
            error: None,
            culprits: vec![found.iter().map(|difference| culprit(difference, printed)).collect()],
        },
    }
}

impl Backward<'_> {
    /// The data that prints `tree`. With `exact`, the text is likely to be just what that prints.
    /// A failure is explained only if there is a `locator`.
    pub fn judge<'t>(&self, tree: &Tree<'t>, exact: bool, locator: Option<&Locator>) -> Result<Verdict<'t>> {
        /// A pass may leave text unexplained that depends on text after it. The third tries operands in reverse.
        const PASSES: usize = 4;
        let module = tree.module;
        let fatal = |fault: Fault| fault.report(&module.sources);
        let exact = exact && !render::has_stray_return(&tree.text);
        let edited = OnceCell::new();
        let edited = || edited.get_or_init(|| Edited::new(tree, self.old.map(|old| &old.tree)));
        let (mut data, mut printed) = (self.start.clone(), None);
        let (mut error, mut culprits) = (None, Vec::new());
        for pass in 0..PASSES {
            let basis = if self.lenient { self.old } else { printed.as_ref().or(self.old) };
            let (next, refusals) = self.put(tree, &data, basis, pass).map_err(fatal)?;
            let is_stuck = pass > 1 && next.globals == data.globals && next.args == data.args;
            data = next;
            let misfit = module.types.check(&module.data_type, &data.globals[0]).err();
            // If a test could not be met, the text may be right by chance, and old values changed for nothing.
            if exact
                && pass == 0
                && (refusals.is_empty() || self.old.is_none())
                && misfit.is_none()
                && render::prints_after(self.old, module, self.cx, &data, &tree.text).map_err(fatal)?
            {
                // So every test of a reading also tests that reusing the old print is sound.
                debug_assert!(
                    render::trace(module, &module.context(), &data)
                        .map_or(true, |new| new.tree.text == tree.text)
                );
                return Ok(Verdict::holds(data));
            }
            let trace = render::trace(module, self.cx, &data).map_err(fatal)?;
            let Printed { undone: found, stale } = prints::check(tree, &trace.tree, &edited, self.lenient);
            if found.is_empty() && !trace.is_partial && misfit.is_none() {
                return Ok(Verdict::Holds(Printing { data, trace: Some(Box::new(trace)), stale }));
            }
            if let Some(locator) = locator.filter(|_| pass == 0) {
                let unprintable = trace
                    .is_partial
                    .then(|| render::print(module, &module.context(), &data).err().map(fatal));
                let unprintable =
                    unprintable.flatten().filter(|error| found.is_empty() || error.kind() == Kind::Spec);
                let rejection = Rejection {
                    text: tree,
                    locator,
                    data: &data,
                    printed: &trace,
                    differences: &found,
                    refusals: &refusals,
                };
                let failed = failures(tree, &trace).next().map(|culprit| tree.events[culprit.event].range());
                error = Some(
                    misfit
                        .or(unprintable)
                        .map_or_else(|| rejection.report(), |error| locator.lead_with_edit(error, failed)),
                );
            }
            culprits.push(
                found
                    .chunk_by(|a, b| {
                        trace.is_partial && [a.sort, b.sort] == [Sort::Extra; 2] && a.printed == b.printed
                    })
                    // One item can make a list fail, and all are missing then. Most likely the loop has run on too far.
                    .map(|run| culprit(&run[run.len() - 1], &trace.tree))
                    .chain(failures(tree, &trace))
                    .collect(),
            );
            // Another pass would write what was shown of a reference's old target into its new one.
            let is_left_over = |difference: &Difference| {
                matches!(&tree.node(difference.at).kind, NodeKind::Hole(hole) if module.relations().shows_detail(&hole.value))
                    && !edited().has(tree, difference)
            };
            if is_stuck || found.iter().all(is_left_over) {
                break;
            }
            printed = Some(trace);
        }
        Ok(Verdict::Fails { error, culprits })
    }

    /// A branch of `tree` that either side of an `or` or an `and` would explain, and the data with the side that is not preferred.
    pub fn other_side(&self, tree: &Tree) -> Result<Option<(usize, Start)>> {
        let has = |arm: &Arm, is_kind: fn(&ExprKind) -> bool| {
            arm.test.as_ref().is_some_and(|test| is_kind(&test.kind))
        };
        let has_taken_choice = |at: usize| {
            let (node, taken) = (tree.node(at), tree.events[at].tag as usize);
            let NodeKind::Branch(arms) = &node.kind else { return false };
            // A deleted value says which side of an `and` has failed.
            let is_open = self.old.is_some() && node.traits.holes == 0;
            has(&arms[taken], |kind| matches!(kind, ExprKind::Or(_)))
                || is_open
                    && arms[..taken].iter().any(|arm| has(arm, |kind| matches!(kind, ExprKind::And(_))))
        };
        if !(0..tree.events.len()).any(has_taken_choice) {
            return Ok(None);
        }
        let first = OnceCell::new();
        let other = Backward { other_answer: Some(&first), ..*self };
        // Most such tests are settled by other text, and that shows without a print.
        other.put(tree, self.start, self.old, 0).map_err(|fault| fault.report(&tree.module.sources))?;
        let Some(&at) = first.get() else { return Ok(None) };
        Ok(match other.judge(tree, false, None)? {
            Verdict::Holds(printing) => Some((at, printing.data)),
            Verdict::Fails { .. } => None,
        })
    }
}

fn culprit(difference: &Difference, printed: &Tree) -> Culprit {
    let flaw = match difference.sort {
        Sort::Missing => Flaw::Lacks(printed.text_of(difference.printed).to_owned()),
        Sort::Order => Flaw::Order,
        _ => Flaw::Shown,
    };
    Culprit { event: difference.at, flaw }
}

/// The events of `tree` in which its trace could not print something, such as an assertion.
fn failures<'t>(tree: &'t Tree, trace: &'t Trace) -> impl Iterator<Item = Culprit> + 't {
    let in_text = |&failed: &usize| {
        let path = Vec::from_iter(trace.tree.ancestors(failed));
        let shown = |tree: &Tree, at: usize| {
            if tree.is_loop(at) { tree.items(at) } else { tree.children(at).collect() }
        };
        path.windows(2).rev().try_fold(0, |at, step| {
            let place = shown(&trace.tree, step[1]).iter().position(|&child| child == step[0])?;
            shown(tree, at)
                .get(place)
                .copied()
                .filter(|&child| tree.events[child].node == trace.tree.events[step[0]].node)
        })
    };
    // Each is looked for from the root on, and the rounds after this one find the rest.
    trace.failures.iter().take(100).filter_map(in_text).map(|event| Culprit { event, flaw: Flaw::Shown })
}
