//! Evaluates lenses.
//!
//! By definition, `put` through `a.then(b)` needs `get` of `a` and then `put` of `a`. Done that way,
//! a stage runs once for every composition that it is nested in. Here `get` can leave a complement
//! instead: what it dropped, and which branches it took. *Resuming* walks the lens in reverse, and
//! builds the new source from the complement and a new view.
//!
//! Each item of a list is a level of recursion, and on the call stack that takes kilobytes. So what
//! remains to be done is kept on a stack of its own.

use std::collections::vec_deque::Iter;
use std::mem::take;
use std::ptr;
use std::sync::Weak;

use super::{Body, Branch, Convert, Error, Lens, Node, Reason, Term};
use crate::stack;

type Outcome<T> = Result<T, Error<T>>;

pub enum Job<T> {
    /// With `keep`, leaves the complement.
    Get { source: T, keep: bool },
    /// Finishes a `put` whose source the last unfinished `get` of this lens has read.
    Resume { view: T },
    /// Unlike getting and resuming, this does not need the old source to have a view.
    Put { source: T, view: T },
}

enum Next<'l, T> {
    Run(&'l Lens<T>, Job<T>),
    Done(T),
}

/// What to do with a result. The terms that it needs wait in [`Run::held`].
enum Then<'l, T> {
    GetSecond(&'l Lens<T>, bool),
    PutSecond(&'l Lens<T>),
    ResumeFirst(&'l Lens<T>),
    PairAsSecond,
    PairAsFirst,
    Convert(&'l Convert<T>),
    GetStages(Iter<'l, Lens<T>>, bool),
    PutLastStage(&'l Lens<T>),
    ResumeStages(Iter<'l, Lens<T>>),
    /// Checks that the view belongs to the branch, and keeps the source if asked to.
    LeaveGet(Taken<'l, T>, bool),
    /// Checks that the new source belongs to the branch.
    LeavePut(Taken<'l, T>),
    KeepChoice(Choice),
    LeaveFamily,
    Return,
}

/// The branch that an open case runs, and where its source, and then any view, are held.
struct Taken<'l, T> {
    branches: &'l [Branch<T>],
    branch: usize,
    held: usize,
}

/// The branch that a `get` took, and how high the stacks were before it.
struct Choice {
    branch: usize,
    terms: usize,
    choices: usize,
}

pub struct Run<'l, T> {
    /// The complements of all stages that wait for their new view, as two stacks.
    terms: Vec<T>,
    choices: Vec<Choice>,
    pending: Vec<Then<'l, T>>,
    held: Vec<T>,
    /// The recursive lenses that are running.
    families: Vec<&'l Vec<Lens<T>>>,
    calls_left: usize,
}

fn fitting<T, U>(result: Option<U>) -> Result<U, Error<T>> {
    result.ok_or_else(|| Error::new(Reason::Misfit))
}

fn by_entry<T>(branches: &[Branch<T>], source: &T, view: &T) -> Option<usize> {
    branches.iter().position(|branch| (branch.entry)(source, view))
}

fn by_exit<'a, T>(branches: &'a [Branch<T>], source: &T) -> Option<(usize, &'a Lens<T>)> {
    branches.iter().enumerate().find_map(|(at, branch)| match &branch.body {
        Body::Normal(exit, lens) if exit(source) => Some((at, lens)),
        _ => None,
    })
}

/// The normal branch that `put` runs when it has `chosen` one, and the source that it runs on.
fn adapted<'l, T: Clone>(
    branches: &'l [Branch<T>],
    chosen: Option<usize>,
    source: &T,
    view: &T,
) -> Result<(usize, &'l Lens<T>, T), Error<T>> {
    let (chosen, source) = match chosen.map(|at| &branches[at].body) {
        Some(Body::Adaptive(adapt)) => {
            let adapted = fitting(adapt(source, view))?;
            (by_entry(branches, &adapted, view), adapted)
        }
        _ => (chosen, source.clone()),
    };
    match chosen.map(|at| (at, &branches[at].body)) {
        Some((at, Body::Normal(_, lens))) => Ok((at, lens, source)),
        _ => Err(Error::new(Reason::NoBranch)),
    }
}

fn does_work<T>(stage: &&Lens<T>) -> bool {
    !matches!(*stage.0, Node::Replace)
}

impl<'l, T: Term> Run<'l, T> {
    pub fn new(calls: usize) -> Self {
        let (terms, choices, pending, held, families) = Default::default();
        Self { terms, choices, pending, held, families, calls_left: calls }
    }

    pub fn run(&mut self, lens: &'l Lens<T>, job: Job<T>) -> Outcome<T> {
        let mut next = Next::Run(lens, job);
        loop {
            let stepped = match next {
                Next::Run(lens, job) => self.enter(lens, job),
                Next::Done(result) => match self.pending.pop() {
                    Some(then) => self.go_on(then, result),
                    None => return Ok(result),
                },
            };
            next = stepped.map_err(|error| self.blame(error))?;
        }
    }

    /// Adds the terms of the innermost open case.
    #[cold]
    fn blame(&self, error: Error<T>) -> Error<T> {
        let terms = self.pending.iter().rev().find_map(|then| match then {
            Then::LeaveGet(taken, _) => Some((&self.held[taken.held], None)),
            Then::LeavePut(taken) => Some((&self.held[taken.held], Some(&self.held[taken.held + 1]))),
            _ => None,
        });
        terms.into_iter().fold(error, |error, (source, view)| error.within(source.clone(), view.cloned()))
    }

    #[inline(always)]
    fn before(&mut self, then: Then<'l, T>, lens: &'l Lens<T>, job: Job<T>) -> Next<'l, T> {
        self.pending.push(then);
        Next::Run(lens, job)
    }

    #[inline(always)]
    fn enter(&mut self, lens: &'l Lens<T>, job: Job<T>) -> Result<Next<'l, T>, Error<T>> {
        Ok(match (&*lens.0, job) {
            (
                Node::Replace,
                Job::Get { source: term, .. } | Job::Resume { view: term } | Job::Put { view: term, .. },
            ) => Next::Done(term),
            (Node::Skip(derive), Job::Get { source, keep }) => {
                let view = fitting(derive(&source))?;
                if keep {
                    self.terms.extend([source, view.clone()]);
                }
                Next::Done(view)
            }
            (Node::Skip(_), Job::Resume { view }) if self.kept() == view => Next::Done(self.kept()),
            (Node::Skip(derive), Job::Put { source, view }) if fitting(derive(&source))? == view => {
                Next::Done(source)
            }
            (Node::Skip(_), _) => return Err(Error::new(Reason::Changed)),
            (Node::Product(first, second), Job::Get { source, keep }) => {
                let (source, other) = fitting(source.unpair())?;
                self.held.push(other);
                self.before(Then::GetSecond(second, keep), first, Job::Get { source, keep })
            }
            (Node::Product(first, second), Job::Resume { view }) => {
                let (other, view) = fitting(view.unpair())?;
                self.held.push(other);
                self.before(Then::ResumeFirst(first), second, Job::Resume { view })
            }
            (Node::Product(first, second), Job::Put { source, view }) => {
                let (sources, views) = fitting(source.unpair().zip(view.unpair()))?;
                self.held.extend([sources.1, views.1]);
                self.before(Then::PutSecond(second), first, Job::Put { source: sources.0, view: views.0 })
            }
            (Node::Source(it), Job::Get { source, keep }) => {
                Next::Run(&it.inner, Job::Get { source: fitting((it.inward)(source))?, keep })
            }
            (Node::Source(it), Job::Put { source, view }) => {
                let source = fitting((it.inward)(source))?;
                self.before(Then::Convert(&it.outward), &it.inner, Job::Put { source, view })
            }
            (Node::Source(it), job @ Job::Resume { .. }) | (Node::View(it), job @ Job::Get { .. }) => {
                self.before(Then::Convert(&it.outward), &it.inner, job)
            }
            (Node::View(it), Job::Resume { view }) => {
                Next::Run(&it.inner, Job::Resume { view: fitting((it.inward)(view))? })
            }
            (Node::View(it), Job::Put { source, view }) => {
                Next::Run(&it.inner, Job::Put { source, view: fitting((it.inward)(view))? })
            }
            (Node::Case(branches), Job::Get { source, keep }) => self.get_case(branches, source, keep)?,
            (Node::Case(branches), Job::Resume { view }) => self.resume_case(branches, view)?,
            (Node::Case(branches), Job::Put { source, view }) => {
                self.put_case(branches, by_entry(branches, &source, &view), source, view)?
            }
            (Node::Chain(stages), Job::Get { source, keep }) => self.get_stages(stages.iter(), source, keep),
            (Node::Chain(stages), Job::Resume { view }) => self.resume_stages(stages.iter(), view),
            (Node::Chain(stages), Job::Put { source, view }) => {
                let last = stages.len() - 1;
                self.held.push(view);
                self.pending
                    .extend([Then::ResumeStages(stages.range(..last)), Then::PutLastStage(&stages[last])]);
                self.get_stages(stages.range(..last), source, true)
            }
            (Node::Member(family, at), job) => {
                self.families.push(family);
                self.before(Then::LeaveFamily, &family[*at], job)
            }
            (Node::Recurse(family, at), job) => {
                self.calls_left =
                    self.calls_left.checked_sub(1).ok_or_else(|| Error::new(Reason::Recursion))?;
                self.pending.push(Then::Return);
                match self.families.iter().rfind(|&&open| ptr::eq(open, family.as_ptr())) {
                    Some(open) => Next::Run(&open[*at], job),
                    None => Next::Done(self.run_apart(family, *at, job)?),
                }
            }
        })
    }

    #[inline(always)]
    fn go_on(&mut self, then: Then<'l, T>, result: T) -> Result<Next<'l, T>, Error<T>> {
        Ok(match then {
            Then::GetSecond(second, keep) => {
                let source = self.swap_held(result);
                self.before(Then::PairAsSecond, second, Job::Get { source, keep })
            }
            Then::PutSecond(second) => {
                let (view, source) = (self.take_held(), self.swap_held(result));
                self.before(Then::PairAsSecond, second, Job::Put { source, view })
            }
            Then::ResumeFirst(first) => {
                let view = self.swap_held(result);
                self.before(Then::PairAsFirst, first, Job::Resume { view })
            }
            Then::PairAsSecond => Next::Done(T::pair(self.take_held(), result)),
            Then::PairAsFirst => Next::Done(T::pair(result, self.take_held())),
            Then::Convert(outward) => Next::Done(fitting(outward(result))?),
            Then::GetStages(stages, keep) => self.get_stages(stages, result, keep),
            Then::PutLastStage(last) => Next::Run(last, Job::Put { source: result, view: self.take_held() }),
            Then::ResumeStages(stages) => self.resume_stages(stages, result),
            Then::LeaveGet(taken, keep) => {
                let source = self.take_held();
                if by_entry(taken.branches, &source, &result) != Some(taken.branch) {
                    return Err(Error::new(Reason::OtherBranch).within(source, None));
                }
                self.terms.extend(keep.then_some(source));
                Next::Done(result)
            }
            Then::LeavePut(taken) => {
                let (view, source) = (self.take_held(), self.take_held());
                if by_exit(taken.branches, &result).is_none_or(|(branch, _)| branch != taken.branch) {
                    return Err(Error::new(Reason::OtherBranch).within(source, Some(view)));
                }
                Next::Done(result)
            }
            Then::KeepChoice(choice) => {
                self.choices.push(choice);
                Next::Done(result)
            }
            Then::LeaveFamily => {
                self.families.pop();
                Next::Done(result)
            }
            Then::Return => {
                self.calls_left += 1;
                Next::Done(result)
            }
        })
    }

    /// Runs a recursive call that one of the lens's own functions has started.
    #[cold]
    fn run_apart(&mut self, family: &Weak<Vec<Lens<T>>>, at: usize, job: Job<T>) -> Outcome<T> {
        let family = family.upgrade().ok_or_else(|| Error::new(Reason::Recursion))?;
        let (terms, choices) = (take(&mut self.terms), take(&mut self.choices));
        let mut apart = Run { terms, choices, families: vec![&family], ..Run::new(self.calls_left) };
        let outcome = stack::grow(|| apart.run(&family[at], job));
        (self.terms, self.choices) = (apart.terms, apart.choices);
        outcome
    }

    fn get_stages(&mut self, mut stages: Iter<'l, Lens<T>>, source: T, keep: bool) -> Next<'l, T> {
        let Some(stage) = stages.find(does_work) else { return Next::Done(source) };
        self.before(Then::GetStages(stages, keep), stage, Job::Get { source, keep })
    }

    fn resume_stages(&mut self, mut stages: Iter<'l, Lens<T>>, view: T) -> Next<'l, T> {
        let Some(stage) = stages.rfind(does_work) else { return Next::Done(view) };
        self.before(Then::ResumeStages(stages), stage, Job::Resume { view })
    }

    fn get_case(
        &mut self,
        branches: &'l [Branch<T>],
        source: T,
        keep: bool,
    ) -> Result<Next<'l, T>, Error<T>> {
        let Some((branch, lens)) = by_exit(branches, &source) else {
            return Err(Error::new(Reason::NoBranch).within(source, None));
        };
        let choice = Choice { branch, terms: self.terms.len(), choices: self.choices.len() };
        self.pending.extend(keep.then_some(Then::KeepChoice(choice)));
        let taken = Taken { branches, branch, held: self.held.len() };
        self.held.push(source.clone());
        Ok(self.before(Then::LeaveGet(taken, keep), lens, Job::Get { source, keep }))
    }

    fn resume_case(&mut self, branches: &'l [Branch<T>], view: T) -> Result<Next<'l, T>, Error<T>> {
        let Choice { branch, terms, choices } = self.choices.pop().expect("`get` left its choice");
        let source = self.kept();
        match (&branches[branch].body, by_entry(branches, &source, &view)) {
            (Body::Normal(_, lens), Some(chosen)) if chosen == branch => {
                self.open_put(branches, branch, [source, view.clone()]);
                Ok(Next::Run(lens, Job::Resume { view }))
            }
            (_, chosen) => {
                // The complement is that of a branch which `put` does not take.
                self.terms.truncate(terms);
                self.choices.truncate(choices);
                self.put_case(branches, chosen, source, view)
            }
        }
    }

    fn put_case(
        &mut self,
        branches: &'l [Branch<T>],
        chosen: Option<usize>,
        given: T,
        view: T,
    ) -> Result<Next<'l, T>, Error<T>> {
        match adapted(branches, chosen, &given, &view) {
            Ok((branch, lens, source)) => {
                self.open_put(branches, branch, [given, view.clone()]);
                Ok(Next::Run(lens, Job::Put { source, view }))
            }
            Err(error) => Err(error.within(given, Some(view))),
        }
    }

    fn open_put(&mut self, branches: &'l [Branch<T>], branch: usize, terms: [T; 2]) {
        self.pending.push(Then::LeavePut(Taken { branches, branch, held: self.held.len() }));
        self.held.extend(terms);
    }

    fn kept(&mut self) -> T {
        self.terms.pop().expect("`get` left its complement")
    }

    fn take_held(&mut self) -> T {
        self.held.pop().expect("what is pending holds its terms")
    }

    fn swap_held(&mut self, term: T) -> T {
        let held = self.take_held();
        self.held.push(term);
        held
    }
}
