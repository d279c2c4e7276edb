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

use ambit_base::stack;

use super::{Body, Branch, Convert, Derive, Error, Host, Lens, Node, Reason, Term};

type Outcome<T> = Result<T, Error<T>>;

/// What a lens does to a term.
#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    Get,
    /// Gets, and leaves the complement.
    GetAndKeep,
    /// Takes a view, and finishes a `put` whose source this lens has last got and kept.
    Resume,
    /// Takes a view, for the source that is held. That source need not have a view.
    Put,
}

/// What to do with a result. The terms that it needs wait in [`Run::held`].
enum Then<'l, T> {
    /// Resuming starts with the second half of a pair, and all else with the first.
    OtherHalf(&'l Lens<T>, Job),
    Pair(Job),
    Convert(&'l Convert<T>),
    Stages(Iter<'l, Lens<T>>, Job),
    PutLastStage(&'l Lens<T>),
    /// Checks that the view belongs to the branch.
    LeaveGet(Taken<'l, T>, Job),
    /// Checks that the new source belongs to the branch.
    LeavePut(Taken<'l, T>),
    KeepChoice(Choice),
    LeaveRecursive,
    Return,
}

/// The branch that an open case runs, and where its source, and then any view, are held.
struct Taken<'l, T> {
    branches: &'l [Branch<T>],
    branch: usize,
    held: usize,
}

/// The branch that a `get` took, and how high the stacks were before it.
#[derive(Clone)]
struct Choice {
    branch: usize,
    terms: usize,
    choices: usize,
}

/// What a run has kept once it has got a view, for another run to resume from.
#[derive(Clone)]
pub struct Complement<T> {
    terms: Vec<T>,
    choices: Vec<Choice>,
}

impl<T> Default for Complement<T> {
    fn default() -> Self {
        Complement { terms: Vec::new(), choices: Vec::new() }
    }
}

pub struct Run<'l, T> {
    host: Option<&'l dyn Host<T>>,
    /// The complements of all stages that wait for their new view, as two stacks.
    terms: Vec<T>,
    choices: Vec<Choice>,
    pending: Vec<Then<'l, T>>,
    held: Vec<T>,
    /// The recursive lenses that are running.
    recursive: Vec<&'l Lens<T>>,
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

impl<'l, T: Term> Run<'l, T> {
    pub fn new(calls: usize) -> Self {
        let (terms, choices, pending, held, recursive) = Default::default();
        Self { host: None, terms, choices, pending, held, recursive, calls_left: calls }
    }

    pub fn hosted(calls: usize, host: &'l dyn Host<T>, Complement { terms, choices }: Complement<T>) -> Self {
        Self { host: Some(host), terms, choices, ..Self::new(calls) }
    }

    pub fn into_complement(self) -> Complement<T> {
        Complement { terms: self.terms, choices: self.choices }
    }

    pub fn put(&mut self, lens: &'l Lens<T>, source: T, view: T) -> Outcome<T> {
        self.held.push(source);
        self.run(lens, Job::Put, view)
    }

    pub fn run(&mut self, lens: &'l Lens<T>, job: Job, term: T) -> Outcome<T> {
        self.enter(lens, job, term).and_then(|result| self.go_on(result)).map_err(|error| self.blame(error))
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

    /// Goes into `lens` as far as its first result, and leaves the rest pending.
    fn enter(&mut self, mut lens: &'l Lens<T>, mut job: Job, mut term: T) -> Outcome<T> {
        loop {
            (lens, term) = match (&*lens.0, job) {
                (Node::Replace, _) => {
                    self.held.pop_if(|_| job == Job::Put);
                    return Ok(term);
                }
                (Node::Skip(derive), _) => return self.skip(derive, job, term),
                (Node::Hosted(stage), _) => return self.run_hosted(*stage, job, term),
                (Node::Product(first, second), _) => {
                    let (half, other) = fitting(term.unpair())?;
                    if job == Job::Resume {
                        self.held.push(half);
                        self.pending.push(Then::OtherHalf(first, job));
                        (second, other)
                    } else {
                        self.hold_other_half(job, other)?;
                        self.pending.push(Then::OtherHalf(second, job));
                        (first, half)
                    }
                }
                (Node::Source(it), Job::Get | Job::GetAndKeep) | (Node::View(it), Job::Resume | Job::Put) => {
                    (&it.inner, fitting((it.inward)(term))?)
                }
                (Node::Source(it) | Node::View(it), _) => {
                    if job == Job::Put {
                        let source = fitting((it.inward)(self.take_held()))?;
                        self.held.push(source);
                    }
                    self.pending.push(Then::Convert(&it.outward));
                    (&it.inner, term)
                }
                (Node::Case(branches), _) => (self.enter_case(branches, &mut job, &term)?, term),
                (Node::Chain(stages), Job::Put) => {
                    let last = stages.len() - 1;
                    self.pending.extend([
                        Then::Stages(stages.range(..last), Job::Resume),
                        Then::PutLastStage(&stages[last]),
                        Then::Stages(stages.range(..last), Job::GetAndKeep),
                    ]);
                    return Ok(self.swap_held(term));
                }
                (Node::Chain(stages), _) => {
                    self.pending.push(Then::Stages(stages.iter(), job));
                    return Ok(term);
                }
                (Node::Recursive(body), _) => {
                    self.recursive.push(body);
                    self.pending.push(Then::LeaveRecursive);
                    (&**body, term)
                }
                (Node::Recurse(body), _) => {
                    self.calls_left =
                        self.calls_left.checked_sub(1).ok_or_else(|| Error::new(Reason::Recursion))?;
                    self.pending.push(Then::Return);
                    match self.recursive.iter().rfind(|&&open| ptr::eq(open, body.as_ptr())) {
                        Some(open) => (*open, term),
                        None => return self.run_apart(body, job, term),
                    }
                }
            };
        }
    }

    /// Takes `result` through all that is pending.
    fn go_on(&mut self, mut result: T) -> Outcome<T> {
        while let Some(then) = self.pending.pop() {
            result = match then {
                Then::OtherHalf(lens, job) => {
                    let source = self.held.pop_if(|_| job == Job::Put);
                    let other = self.swap_held(result);
                    self.held.extend(source);
                    self.pending.push(Then::Pair(job));
                    self.enter(lens, job, other)?
                }
                Then::Pair(Job::Resume) => T::pair(result, self.take_held()),
                Then::Pair(_) => T::pair(self.take_held(), result),
                Then::Convert(outward) => fitting(outward(result))?,
                Then::Stages(mut stages, job) => {
                    let stage = if job == Job::Resume { stages.next_back() } else { stages.next() };
                    let Some(stage) = stage else { continue };
                    self.pending.push(Then::Stages(stages, job));
                    self.enter(stage, job, result)?
                }
                Then::PutLastStage(last) => {
                    let view = self.swap_held(result);
                    self.enter(last, Job::Put, view)?
                }
                Then::LeaveGet(taken, job) => {
                    let source = self.take_held();
                    if by_entry(taken.branches, &source, &result) != Some(taken.branch) {
                        return Err(Error::new(Reason::OtherBranch).within(source, None));
                    }
                    self.terms.extend((job == Job::GetAndKeep).then_some(source));
                    continue;
                }
                Then::LeavePut(taken) => {
                    let (view, source) = (self.take_held(), self.take_held());
                    if by_exit(taken.branches, &result).is_none_or(|(branch, _)| branch != taken.branch) {
                        return Err(Error::new(Reason::OtherBranch).within(source, Some(view)));
                    }
                    continue;
                }
                Then::KeepChoice(choice) => {
                    self.choices.push(choice);
                    continue;
                }
                Then::LeaveRecursive => {
                    self.recursive.pop();
                    continue;
                }
                Then::Return => {
                    self.calls_left += 1;
                    continue;
                }
            };
        }
        Ok(result)
    }

    #[inline]
    fn skip(&mut self, derive: &Derive<T>, job: Job, term: T) -> Outcome<T> {
        let (view, source) = match job {
            Job::Get => return fitting(derive(&term)),
            Job::GetAndKeep => {
                let view = fitting(derive(&term))?;
                self.terms.extend([term, view.clone()]);
                return Ok(view);
            }
            Job::Resume => (self.kept(), self.kept()),
            Job::Put => {
                let source = self.take_held();
                (fitting(derive(&source))?, source)
            }
        };
        if view == term { Ok(source) } else { Err(Error::new(Reason::Changed)) }
    }

    fn run_hosted(&mut self, stage: usize, job: Job, term: T) -> Outcome<T> {
        let host = fitting(self.host)?;
        let (shown, source) = match job {
            Job::Get | Job::GetAndKeep => {
                let view = fitting(host.get(stage, &term))?;
                self.terms
                    .extend((job == Job::GetAndKeep).then(|| [term, view.clone()]).into_iter().flatten());
                return Ok(view);
            }
            Job::Resume => (self.kept(), self.kept()),
            Job::Put => {
                let source = self.take_held();
                (fitting(host.get(stage, &source))?, source)
            }
        };
        fitting(host.put(stage, &source, &shown, term))
    }

    /// For `put`, it also splits the held source, whose first half ends up on top.
    #[inline]
    fn hold_other_half(&mut self, job: Job, other: T) -> Result<(), Error<T>> {
        if job == Job::Put {
            let (first, second) = fitting(self.take_held().unpair())?;
            self.held.extend([other, second, first]);
        } else {
            self.held.push(other);
        }
        Ok(())
    }

    /// Runs a recursive call that one of the lens's own functions has started.
    #[cold]
    fn run_apart(&mut self, body: &Weak<Lens<T>>, job: Job, term: T) -> Outcome<T> {
        let body = body.upgrade().ok_or_else(|| Error::new(Reason::Recursion))?;
        let (terms, choices, held) = (take(&mut self.terms), take(&mut self.choices), take(&mut self.held));
        let mut apart = Run {
            host: self.host,
            terms,
            choices,
            held,
            recursive: vec![&body],
            ..Run::new(self.calls_left)
        };
        let outcome = stack::grow(|| apart.run(&body, job, term));
        (self.terms, self.choices, self.held) = (apart.terms, apart.choices, apart.held);
        outcome
    }

    /// The lens of the branch to run. Resuming becomes putting where the new view takes another branch.
    fn enter_case(
        &mut self,
        branches: &'l [Branch<T>],
        job: &mut Job,
        term: &T,
    ) -> Result<&'l Lens<T>, Error<T>> {
        let given = match job {
            Job::Get | Job::GetAndKeep => return self.open_get(branches, *job, term),
            Job::Resume => self.kept(),
            Job::Put => self.take_held(),
        };
        let chosen = by_entry(branches, &given, term);
        if *job == Job::Resume {
            let Choice { branch, terms, choices } = self.choices.pop().expect("`get` left its choice");
            if let (Body::Normal(_, lens), true) = (&branches[branch].body, chosen == Some(branch)) {
                self.open_put(branches, branch, [given, term.clone()]);
                return Ok(lens);
            }
            self.terms.truncate(terms);
            self.choices.truncate(choices);
            *job = Job::Put;
        }
        let (branch, lens, source) = adapted(branches, chosen, &given, term)
            .map_err(|error| error.within(given.clone(), Some(term.clone())))?;
        self.open_put(branches, branch, [given, term.clone()]);
        self.held.push(source);
        Ok(lens)
    }

    fn open_get(&mut self, branches: &'l [Branch<T>], job: Job, source: &T) -> Result<&'l Lens<T>, Error<T>> {
        let (branch, lens) = by_exit(branches, source)
            .ok_or_else(|| Error::new(Reason::NoBranch).within(source.clone(), None))?;
        let choice = Choice { branch, terms: self.terms.len(), choices: self.choices.len() };
        self.pending.extend((job == Job::GetAndKeep).then_some(Then::KeepChoice(choice)));
        self.pending.push(Then::LeaveGet(Taken { branches, branch, held: self.held.len() }, job));
        self.held.push(source.clone());
        Ok(lens)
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
        std::mem::replace(self.held.last_mut().expect("what is pending holds its terms"), term)
    }
}
