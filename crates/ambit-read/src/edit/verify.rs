//! Finds the data behind a reading, and checks it by printing.

use std::cell::OnceCell;

use ambit_base::diagnostic::{Diagnostic, Kind, Result};
use ambit_base::value::Str;
use ambit_expr::{Expr, ExprKind, Fault};
use ambit_template::ir::{self, NodeKind, Spelling, Tree};
use ambit_template::render::{self, Start, Trace};
use foldhash::HashSet;

use super::compare::{Difference, Sort, differences};
use super::explain::{Locator, Rejection};
use super::to_data::Backward;

pub enum Verdict {
    /// `rewrites` says that the data prints some untouched text in another way, besides what is derived.
    Holds { data: Start, rewrites: bool },
    /// The culprits come in groups, the likeliest first.
    Fails { error: Option<Diagnostic>, culprits: Vec<Vec<Culprit>> },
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
pub fn shows(text: &Tree, printed: &Tree, data: &Start) -> Verdict {
    match &differences(text, printed)[..] {
        [] => Verdict::Holds { data: data.clone(), rewrites: false },
        found => Verdict::Fails {
            error: None,
            culprits: vec![found.iter().map(|difference| culprit(difference, printed)).collect()],
        },
    }
}

impl Backward<'_> {
    /// The data that prints `tree`. With `exact`, the text is likely to be just what that prints.
    /// A failure is explained only if there is a `locator`.
    pub fn judge(&self, tree: &Tree, exact: bool, locator: Option<&Locator>) -> Result<Verdict> {
        /// A pass may leave text unexplained that depends on text after it. The third tries operands in reverse.
        const PASSES: usize = 4;
        let module = tree.module;
        let fatal = |fault: Fault| fault.report(&module.sources);
        let exact = exact && !render::has_stray_return(&tree.text);
        let edited = OnceCell::new();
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
                return Ok(Verdict::Holds { data, rewrites: false });
            }
            let trace = render::trace(module, self.cx, &data).map_err(fatal)?;
            let is_edit = |difference: &Difference| {
                !self.lenient || edited.get_or_init(|| Edited::new(tree, self.old)).has(tree, difference)
            };
            let (found, stale): (Vec<_>, Vec<_>) =
                differences(tree, &trace.tree).into_iter().partition(is_edit);
            // Two arms may print alike, and then no text says which one a new item takes.
            let is_new = |difference: &Difference| {
                edited.get_or_init(|| Edited::new(tree, self.old)).is_new(difference.at)
            };
            let holds = found.is_empty() || trace.tree.text == tree.text && found.iter().all(is_new);
            if holds && !trace.is_partial && misfit.is_none() {
                let rewrites = stale.iter().any(|difference| !tree.node(difference.at).traits.derived);
                let flips =
                    edited.get().map(|edited| edited.flips_that_change(tree, &stale)).unwrap_or_default();
                if flips.is_empty() {
                    return Ok(Verdict::Holds { data, rewrites });
                }
                // Only a strict reading looks for another value to switch them by.
                return Ok(match (Backward { lenient: false, ..*self }).judge(tree, exact, locator)? {
                    Verdict::Fails { error, .. } => Verdict::Fails { error, culprits: vec![flips] },
                    holds => holds,
                });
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
                    && !edited.get_or_init(|| Edited::new(tree, self.old)).has(tree, difference)
            };
            if is_stuck || found.iter().all(is_left_over) {
                break;
            }
            printed = Some(trace);
        }
        Ok(Verdict::Fails { error, culprits })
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

/// Where a reading differs from the old data: what a person did, as opposed to text that is merely stale.
struct Edited {
    /// `None` if there is no old data, so that all is new.
    direct: Option<HashSet<(usize, Sort)>>,
    /// The events inside new items and branches.
    new: HashSet<usize>,
}

impl Edited {
    fn new(tree: &Tree, old: Option<&Trace>) -> Edited {
        let found = old.map(|old| differences(tree, &old.tree));
        let wholes =
            found.iter().flatten().filter(|difference| matches!(difference.sort, Sort::Extra | Sort::Arm));
        let new = wholes.flat_map(|whole| whole.at + 1..tree.after(whole.at)).collect();
        Edited {
            direct: found
                .map(|found| found.iter().map(|difference| (difference.at, difference.sort)).collect()),
            new,
        }
    }

    fn is_new(&self, at: usize) -> bool {
        self.direct.is_none() || self.new.contains(&at)
    }

    /// Whether printing would undo an edit at `difference`.
    fn has(&self, tree: &Tree, &Difference { sort, at, .. }: &Difference) -> bool {
        let is_derived = |at: usize| tree.node(at).traits.derived;
        let Some(direct) = &self.direct else { return sort != Sort::Missing && !is_derived(at) };
        // Numbering in a new item is put right, as the item was most likely copied from another.
        let is_edited = |at: usize, sort: Sort| {
            direct.contains(&(at, sort))
                || matches!(sort, Sort::Hole | Sort::Arm | Sort::Extra)
                    && !is_derived(at)
                    && self.new.contains(&at)
        };
        // A stale item that a person has edited is gone from the data, and the edit with it.
        let holds_edit =
            |at: usize| !is_derived(at) && (is_edited(at, Sort::Hole) || is_edited(at, Sort::Arm));
        is_edited(at, sort) || sort == Sort::Extra && (at..tree.after(at)).any(holds_edit)
    }

    /// The switched branches that have changed a value which untouched text shows, and which nobody edited.
    /// A lookup that was emptied is like a branch, as its key may as well be one that is not there.
    fn flips_that_change(&self, tree: &Tree, stale: &[Difference]) -> Vec<Culprit> {
        let is_value = |at: &usize| {
            !tree.node(*at).traits.derived && Spelling::unpack(tree.events[*at].tag).sort != ir::Sort::Bool
        };
        let stale = Vec::from_iter(
            stale
                .iter()
                .filter(|difference| difference.sort == Sort::Hole)
                .map(|difference| difference.at)
                .filter(is_value),
        );
        let Some(direct) = self.direct.as_ref().filter(|_| !stale.is_empty()) else { return Vec::new() };
        let of_sort =
            |wanted: Sort| direct.iter().filter(move |(_, sort)| *sort == wanted).map(|&(at, _)| at);
        let typed = of_sort(Sort::Hole).chain(self.new.iter().copied().filter(|&at| tree.is_hole(at)));
        let owed = HashSet::from_iter(typed.flat_map(|at| fields(tree, at)));
        let unowed = HashSet::from_iter(
            stale.iter().flat_map(|&at| fields(tree, at)).filter(|name| !owed.contains(name)),
        );
        // Through a variable of the template, a test may change a value without naming it.
        let has_only_flips =
            direct.iter().all(|(_, sort)| *sort == Sort::Arm) && !self.new.iter().any(|&at| tree.is_hole(at));
        let flips = of_sort(Sort::Arm)
            .filter(|&at| has_only_flips || fields(tree, at).iter().any(|name| unowed.contains(name)));
        let is_lookup = |expr: &&Expr| matches!(&expr.kind, ExprKind::Index { index, .. } if !matches!(index.kind, ExprKind::Const(_)));
        let emptied = of_sort(Sort::Hole)
            .filter(|&at| tree.text_of(at).is_empty() && tree.node(at).kind.exprs().iter().any(is_lookup));
        flips.chain(emptied).map(|event| Culprit { event, flaw: Flaw::Shown }).collect()
    }
}

/// The last names of the paths that the hole or the tests of an event read.
fn fields<'t>(tree: &Tree<'t>, at: usize) -> Vec<Str> {
    let (mut names, mut bases) = (Vec::new(), Vec::<*const Expr>::new());
    let kind = &tree.node(at).kind;
    for expr in kind.exprs().into_iter().filter(|_| matches!(kind, NodeKind::Hole(_) | NodeKind::Branch(_))) {
        expr.any(&mut |part| {
            if let ExprKind::Field { base, name, .. } = &part.kind {
                names.extend((!bases.contains(&std::ptr::from_ref(part))).then(|| name.clone()));
                bases.push(&**base);
            }
            false
        });
    }
    names
}
