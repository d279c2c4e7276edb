//! Lenses that are written as their `put`, and compose without running a stage twice.
//!
//! A [`Lens`] relates a source to a view of it. [`get`](Lens::get) computes the view, and
//! [`put`](Lens::put) writes an edited view back. Sources and views are values of one [`Term`]
//! type, such as [`Data`].
//!
//! If the functions that rearrange are inverse to each other, two laws hold wherever both sides
//! succeed:
//!
//! ```text
//! put(s, get(s)) = s
//! get(put(s, v)) = v
//! ```

mod error;
mod hosted;
mod run;

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Weak};

pub use error::{Error, Reason};
pub(crate) use hosted::Host;
pub(crate) use run::Complement;

use crate::Data;
use ambit_base::stack;
use run::{Job, Run};

#[cfg(doctest)]
#[doc = include_str!("../../../../docs/lenses.md")]
struct Manual;

/// What lenses work on: values that can be paired. Terms are cloned often, so that should be cheap.
///
/// For [`Data`], a pair is a list of two.
///
/// ```
/// use ambit::{Data, lens::Term};
///
/// let pair = Data::pair("1".parse()?, "true".parse()?);
/// assert_eq!(pair.to_string(), "[1, true]");
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
pub trait Term: Clone + PartialEq {
    /// The pair of two terms.
    fn pair(first: Self, second: Self) -> Self;

    /// The halves of a pair; `None` for any other term.
    fn unpair(self) -> Option<(Self, Self)>;
}

impl Term for Data {
    fn pair(first: Data, second: Data) -> Data {
        Data::new(vec![first.value, second.value].into())
    }

    fn unpair(self) -> Option<(Data, Data)> {
        let [first, second] = self.value.items() else { return None };
        Some((Data::new(first.clone()), Data::new(second.clone())))
    }
}

/// A transformation that runs both ways. Cloning one is cheap.
///
/// ```
/// use ambit::{Data, lens::{Lens, Term}};
///
/// let null: Data = "null".parse()?;
/// let hidden = Lens::skip({ let null = null.clone(); move |_| Some(null.clone()) });
/// let first = Lens::product(Lens::replace(), hidden).rearrange_view(
///     move |view| Some(Data::pair(view, null.clone())),
///     |pair| Some(pair.unpair()?.0),
/// );
/// let corner = first.clone().then(first);
/// let (source, view) = corner.put_get("[[1, 2], 3]".parse()?, "9".parse()?)?;
/// assert_eq!(source.to_string(), "[[9, 2], 3]");
/// assert_eq!(view.to_string(), "1");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Lens<T>(Arc<Node<T>>);

type Convert<T> = Box<dyn Fn(T) -> Option<T> + Send + Sync>;
type Derive<T> = Box<dyn Fn(&T) -> Option<T> + Send + Sync>;
type Adapt<T> = Box<dyn Fn(&T, &T) -> Option<T> + Send + Sync>;
type Entry<T> = Box<dyn Fn(&T, &T) -> bool + Send + Sync>;
type Exit<T> = Box<dyn Fn(&T) -> bool + Send + Sync>;

enum Node<T> {
    Skip(Derive<T>),
    Replace,
    /// A stage that the [`Host`] of the run knows by this number.
    Hosted(usize),
    Product(Lens<T>, Lens<T>),
    Source(Rearranged<T>),
    View(Rearranged<T>),
    Case(Vec<Branch<T>>),
    /// Composition is associative, so nested compositions are kept as one flat run of stages.
    Chain(VecDeque<Lens<T>>),
    /// A lens that uses itself, seen from outside.
    Recursive(Arc<Lens<T>>),
    /// The same from inside. A strong reference would keep it alive for ever.
    Recurse(Weak<Lens<T>>),
}

struct Rearranged<T> {
    inward: Convert<T>,
    outward: Convert<T>,
    inner: Lens<T>,
}

/// How many recursive calls may be open at once.
const DEEPEST: usize = 1_000_000;

impl<T: Term> Lens<T> {
    fn new(node: Node<T>) -> Self {
        Self(Arc::new(node))
    }

    /// The view is computed from the source, and cannot be changed.
    pub fn skip(view: impl Fn(&T) -> Option<T> + Send + Sync + 'static) -> Self {
        Self::new(Node::Skip(Box::new(view)))
    }

    /// The view is the whole source.
    pub fn replace() -> Self {
        Self::new(Node::Replace)
    }

    /// Source and view are pairs, and each half has a lens of its own.
    pub fn product(first: Self, second: Self) -> Self {
        Self::new(Node::Product(first, second))
    }

    /// This lens on a source of another form. `inward` gives the form that this lens takes, and
    /// `outward` undoes that. Either returns `None` for a term that does not fit.
    pub fn rearrange_source(
        self,
        inward: impl Fn(T) -> Option<T> + Send + Sync + 'static,
        outward: impl Fn(T) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        let (inward, outward) = (Box::new(inward), Box::new(outward));
        Self::new(Node::Source(Rearranged { inward, outward, inner: self }))
    }

    /// Like [`rearrange_source`](Self::rearrange_source), for the view.
    pub fn rearrange_view(
        self,
        inward: impl Fn(T) -> Option<T> + Send + Sync + 'static,
        outward: impl Fn(T) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        let (inward, outward) = (Box::new(inward), Box::new(outward));
        Self::new(Node::View(Rearranged { inward, outward, inner: self }))
    }

    /// A choice. `put` takes the first branch whose entry condition holds, and `get` the first whose
    /// exit condition does. Afterwards the other kind of condition must pick the same branch.
    pub fn case(branches: impl IntoIterator<Item = Branch<T>>) -> Self {
        Self::new(Node::Case(branches.into_iter().collect()))
    }

    /// Composition: the view of this lens is the source of `next`.
    pub fn then(self, next: Self) -> Self {
        let (mut front, mut back) = (self.into_stages(), next.into_stages());
        // Moving the shorter side keeps building a chain cheap, whichever way it nests.
        if front.len() >= back.len() {
            front.append(&mut back);
            return Self::new(Node::Chain(front));
        }
        front.into_iter().rev().for_each(|stage| back.push_front(stage));
        Self::new(Node::Chain(back))
    }

    fn into_stages(mut self) -> VecDeque<Self> {
        match Arc::get_mut(&mut self.0) {
            Some(Node::Chain(stages)) => std::mem::take(stages),
            _ => VecDeque::from([self]),
        }
    }

    /// A lens that uses itself. The argument of `define` stands for the result, and works only as
    /// a part of it.
    pub fn recursive(define: impl FnOnce(Self) -> Self) -> Self {
        Self::new(Node::Recursive(Arc::new_cyclic(|own| define(Self::new(Node::Recurse(own.clone()))))))
    }

    /// The view of `source`.
    pub fn get(&self, source: T) -> Result<T, Error<T>> {
        Run::new(DEEPEST).run(self, Job::Get, source)
    }

    /// `source`, changed so that its view is `view`.
    pub fn put(&self, source: T, view: T) -> Result<T, Error<T>> {
        Run::new(DEEPEST).put(self, source, view)
    }

    /// The results of [`put`](Self::put) and of [`get`](Self::get) on the old source, in one pass.
    pub fn put_get(&self, source: T, view: T) -> Result<(T, T), Error<T>> {
        let mut run = Run::new(DEEPEST);
        let old = run.run(self, Job::GetAndKeep, source)?;
        Ok((run.run(self, Job::Resume, view)?, old))
    }
}

impl<T> Clone for Lens<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Drop for Lens<T> {
    fn drop(&mut self) {
        if let Some(node) = Arc::get_mut(&mut self.0) {
            stack::grow(|| *node = Node::Replace);
        }
    }
}

impl<T> fmt::Debug for Lens<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lens").finish_non_exhaustive()
    }
}

/// One branch of a [`Lens::case`].
///
/// ```
/// use ambit::{Data, lens::{Branch, Lens, Term}};
///
/// let is_pair = |term: &Data| term.clone().unpair().is_some();
/// let both = Lens::product(Lens::replace(), Lens::replace());
/// let lens = Lens::case([
///     Branch::normal(move |source, _| is_pair(source), is_pair, both),
///     Branch::adaptive(|_, _| true, |_, _| "[0, 0]".parse().ok()),
/// ]);
/// assert_eq!(lens.put("null".parse()?, "[1, 2]".parse()?)?.to_string(), "[1, 2]");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Branch<T> {
    entry: Entry<T>,
    body: Body<T>,
}

enum Body<T> {
    Normal(Exit<T>, Lens<T>),
    Adaptive(Adapt<T>),
}

impl<T: Term> Branch<T> {
    /// Runs `lens`. `entry` is a condition on source and view, and `exit` one on the source alone.
    pub fn normal(
        entry: impl Fn(&T, &T) -> bool + Send + Sync + 'static,
        exit: impl Fn(&T) -> bool + Send + Sync + 'static,
        lens: Lens<T>,
    ) -> Self {
        Self { entry: Box::new(entry), body: Body::Normal(Box::new(exit), lens) }
    }

    /// Makes a new source from source and view, and chooses again. That choice must be a normal
    /// branch. `get` never takes an adaptive branch.
    pub fn adaptive(
        entry: impl Fn(&T, &T) -> bool + Send + Sync + 'static,
        adapt: impl Fn(&T, &T) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        Self { entry: Box::new(entry), body: Body::Adaptive(Box::new(adapt)) }
    }
}

impl<T> fmt::Debug for Branch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Branch").finish_non_exhaustive()
    }
}
