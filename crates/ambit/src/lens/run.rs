//! Evaluates lenses.
//!
//! By definition, `put` through `a.then(b)` needs `get` of `a` and then `put` of `a`. Done that way,
//! a stage runs once for every composition that it is nested in. Here `get` can leave a complement
//! instead: what it dropped, and which branches it took. `resume` walks the lens in reverse, and
//! builds the new source from the complement and a new view.

use super::{Body, Branch, Error, Lens, Node, Reason, Term};
use crate::stack;

type Outcome<T> = Result<T, Error<T>>;

pub struct Run<T> {
    /// The complements of all stages that wait for their new view, as two stacks.
    terms: Vec<T>,
    choices: Vec<Choice>,
    calls_left: usize,
}

/// The branch that a `get` took, and how high the stacks were before it.
struct Choice {
    branch: usize,
    terms: usize,
    choices: usize,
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

fn leaving<T>(branches: &[Branch<T>], branch: usize, source: T) -> Outcome<T> {
    match by_exit(branches, &source) {
        Some((at, _)) if at == branch => Ok(source),
        _ => Err(Error::new(Reason::OtherBranch)),
    }
}

impl<T: Term> Run<T> {
    pub fn new(calls: usize) -> Self {
        Self { terms: Vec::new(), choices: Vec::new(), calls_left: calls }
    }

    /// With `KEEP`, leaves the complement for [`resume`](Self::resume).
    #[inline]
    pub fn get<const KEEP: bool>(&mut self, lens: &Lens<T>, source: T) -> Outcome<T> {
        match &*lens.0 {
            Node::Replace => Ok(source),
            node => stack::grow(|| self.get_node::<KEEP>(node, source)),
        }
    }

    fn get_node<const KEEP: bool>(&mut self, node: &Node<T>, source: T) -> Outcome<T> {
        match node {
            Node::Replace => Ok(source),
            Node::Skip(derive) => {
                let view = fitting(derive(&source))?;
                if KEEP {
                    self.terms.extend([source, view.clone()]);
                }
                Ok(view)
            }
            Node::Product(first, second) => {
                let (a, b) = fitting(source.unpair())?;
                Ok(T::pair(self.get::<KEEP>(first, a)?, self.get::<KEEP>(second, b)?))
            }
            Node::Source(it) => self.get::<KEEP>(&it.inner, fitting((it.inward)(source))?),
            Node::View(it) => fitting((it.outward)(self.get::<KEEP>(&it.inner, source)?)),
            Node::Case(branches) => {
                self.get_case::<KEEP>(branches, &source).map_err(|error| error.within(source, None))
            }
            Node::Chain(stages) => {
                stages.iter().try_fold(source, |term, stage| self.get::<KEEP>(stage, term))
            }
            Node::Member(family, at) => self.get::<KEEP>(&family[*at], source),
            Node::Recurse(family, at) => self.call(family, |run, all| run.get::<KEEP>(&all[*at], source)),
        }
    }

    fn get_case<const KEEP: bool>(&mut self, branches: &[Branch<T>], source: &T) -> Outcome<T> {
        let (branch, lens) = by_exit(branches, source).ok_or_else(|| Error::new(Reason::NoBranch))?;
        let choice = Choice { branch, terms: self.terms.len(), choices: self.choices.len() };
        let view = self.get::<KEEP>(lens, source.clone())?;
        if by_entry(branches, source, &view) != Some(branch) {
            return Err(Error::new(Reason::OtherBranch));
        }
        if KEEP {
            self.terms.push(source.clone());
            self.choices.push(choice);
        }
        Ok(view)
    }

    /// Finishes a `put` whose source the last unfinished `get` of this lens has read.
    #[inline]
    pub fn resume(&mut self, lens: &Lens<T>, view: T) -> Outcome<T> {
        match &*lens.0 {
            Node::Replace => Ok(view),
            node => stack::grow(|| self.resume_node(node, view)),
        }
    }

    fn resume_node(&mut self, node: &Node<T>, view: T) -> Outcome<T> {
        match node {
            Node::Replace => Ok(view),
            Node::Skip(_) if self.kept() == view => Ok(self.kept()),
            Node::Skip(_) => Err(Error::new(Reason::Changed)),
            Node::Product(first, second) => {
                let (a, b) = fitting(view.unpair())?;
                let b = self.resume(second, b)?;
                Ok(T::pair(self.resume(first, a)?, b))
            }
            Node::Source(it) => fitting((it.outward)(self.resume(&it.inner, view)?)),
            Node::View(it) => self.resume(&it.inner, fitting((it.inward)(view))?),
            Node::Case(branches) => {
                let source = self.kept();
                self.resume_case(branches, &source, &view).map_err(|error| error.within(source, Some(view)))
            }
            Node::Chain(stages) => stages.iter().try_rfold(view, |term, stage| self.resume(stage, term)),
            Node::Member(family, at) => self.resume(&family[*at], view),
            Node::Recurse(family, at) => self.call(family, |run, all| run.resume(&all[*at], view)),
        }
    }

    fn resume_case(&mut self, branches: &[Branch<T>], source: &T, view: &T) -> Outcome<T> {
        let Choice { branch, terms, choices } = self.choices.pop().expect("`get` left its choice");
        let chosen = by_entry(branches, source, view);
        match &branches[branch].body {
            Body::Normal(_, lens) if chosen == Some(branch) => {
                leaving(branches, branch, self.resume(lens, view.clone())?)
            }
            _ => {
                // The complement is that of a branch which `put` does not take.
                self.terms.truncate(terms);
                self.choices.truncate(choices);
                self.put_branch(branches, chosen, source, view)
            }
        }
    }

    fn kept(&mut self) -> T {
        self.terms.pop().expect("`get` left its complement")
    }

    /// Unlike `get` and then `resume`, this does not need the old source to have a view.
    pub fn put(&mut self, lens: &Lens<T>, source: T, view: T) -> Outcome<T> {
        stack::grow(|| match &*lens.0 {
            Node::Replace => Ok(view),
            Node::Skip(derive) if fitting(derive(&source))? == view => Ok(source),
            Node::Skip(_) => Err(Error::new(Reason::Changed)),
            Node::Product(first, second) => {
                let (sources, views) = fitting(source.unpair().zip(view.unpair()))?;
                Ok(T::pair(self.put(first, sources.0, views.0)?, self.put(second, sources.1, views.1)?))
            }
            Node::Source(it) => {
                fitting((it.outward)(self.put(&it.inner, fitting((it.inward)(source))?, view)?))
            }
            Node::View(it) => self.put(&it.inner, source, fitting((it.inward)(view))?),
            Node::Case(branches) => self
                .put_branch(branches, by_entry(branches, &source, &view), &source, &view)
                .map_err(|error| error.within(source, Some(view))),
            Node::Chain(stages) => {
                let last = stages.len() - 1;
                let source =
                    stages.range(..last).try_fold(source, |term, stage| self.get::<true>(stage, term))?;
                let updated = self.put(&stages[last], source, view)?;
                stages.range(..last).try_rfold(updated, |term, stage| self.resume(stage, term))
            }
            Node::Member(family, at) => self.put(&family[*at], source, view),
            Node::Recurse(family, at) => self.call(family, |run, all| run.put(&all[*at], source, view)),
        })
    }

    fn put_branch(
        &mut self,
        branches: &[Branch<T>],
        chosen: Option<usize>,
        source: &T,
        view: &T,
    ) -> Outcome<T> {
        let (chosen, source) = match chosen.map(|at| &branches[at].body) {
            Some(Body::Adaptive(adapt)) => {
                let adapted = fitting(adapt(source, view))?;
                (by_entry(branches, &adapted, view), adapted)
            }
            _ => (chosen, source.clone()),
        };
        match chosen.map(|at| (at, &branches[at].body)) {
            Some((at, Body::Normal(_, lens))) => leaving(branches, at, self.put(lens, source, view.clone())?),
            _ => Err(Error::new(Reason::NoBranch)),
        }
    }

    fn call(
        &mut self,
        family: &std::sync::Weak<Vec<Lens<T>>>,
        run: impl FnOnce(&mut Self, &[Lens<T>]) -> Outcome<T>,
    ) -> Outcome<T> {
        let family = family.upgrade().filter(|_| self.calls_left > 0);
        let family = family.ok_or_else(|| Error::new(Reason::Recursion))?;
        self.calls_left -= 1;
        let outcome = run(self, &family);
        self.calls_left += 1;
        outcome
    }
}
