//! Lenses whose two directions Ambit's engines supply, such as a view. They compose as any others do.
//!
//! A lens outlives its runs, while an engine needs what only one run has: a place for warnings, or the texts in hand.
//! So the lens has just the number of such a stage, and each run is given a host.

use super::run::{Complement, Job, Run};
use super::{DEEPEST, Error, Lens, Node, Term};

/// Runs the hosted stages. It returns `None` for a failure, and keeps the reason itself.
pub trait Host<T> {
    fn get(&self, stage: usize, source: &T) -> Option<T>;

    /// `source`, which gave `shown`, changed to give `edited`.
    fn put(&self, stage: usize, source: &T, shown: &T, edited: T) -> Option<T>;
}

impl<T: Term> Lens<T> {
    pub(crate) fn hosted(stage: usize) -> Self {
        Self::new(Node::Hosted(stage))
    }

    /// The view of `source`, and all that it takes to put another back.
    pub(crate) fn get_and_keep(&self, host: &dyn Host<T>, source: T) -> Result<(T, Complement<T>), Error<T>> {
        let mut run = Run::hosted(DEEPEST, host, Complement::default());
        let view = run.run(self, Job::GetAndKeep, source)?;
        Ok((view, run.into_complement()))
    }

    /// The source that left `complement`, changed so that its view is `view`. No stage runs forward again.
    pub(crate) fn resume(
        &self,
        host: &dyn Host<T>,
        complement: Complement<T>,
        view: T,
    ) -> Result<T, Error<T>> {
        Run::hosted(DEEPEST, host, complement).run(self, Job::Resume, view)
    }
}
