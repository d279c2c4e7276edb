//! The one matcher: finds how a text could have come from a template.
//!
//! It knows the shape of the text, not what the values mean. A [`Program`] runs on a backtracking
//! [`machine`]; [`search`] drives it to the best reading or through all of them. Two things keep
//! it from wandering: a [`guide`], which is the trace of the data that the text is expected to
//! show, and [`facts`] about values that are printed twice.

mod choices;
mod columns;
mod comments;
mod compile;
mod effort;
mod ending;
mod ends;
mod facts;
mod failure;
mod forks;
mod guide;
mod holes;
mod index;
mod layout;
mod line;
mod literal;
mod machine;
mod nesting;
mod probe;
mod program;
mod reshape;
mod search;
mod shortcuts;
mod slot;
mod stream;

pub use failure::Failure;
pub use literal::Zone;
pub use program::{Instr, Pc, Program};
pub use search::Best;

use foldhash::HashSet;

use crate::template::ir::{Event, Module, NodeId, NodeKind, Tree};
use crate::template::render::Trace;

/// Readings are ranked by the sum of these. Each outweighs any number of the one before.
mod cost {
    /// Text that differs from the template's only in layout.
    pub const LAYOUT: u64 = 1;
    /// Derived text that differs from the guide's.
    pub const DERIVED: u64 = 1 << 16;
    /// A value that differs from the guide's.
    pub const CHANGE: u64 = 1 << 26;
    /// Another branch than the guide's. It keeps the values that it hides, so it costs less.
    pub const FLIP: u64 = CHANGE / 4 * 3;
    /// A line of a comment that is skipped where the template would print it.
    pub const COMMENT_LINE: u64 = CHANGE << 3;
    /// `DEFAULT` text that is not read.
    pub const REPLACED: u64 = CHANGE << 5;
    /// A piece of a reading that has turned out not to hold.
    pub const DOUBTED: u64 = CHANGE << 7;
    /// A line or block that is skipped.
    pub const UNKNOWN: u64 = CHANGE << 10;
    /// A `;` inside code that the template ends with one, or a line after it.
    pub const RUN_ON: u64 = UNKNOWN << 1;
}

const ALL_THE_WAY: u32 = u32::MAX;
/// So many bytes are near a place.
const NEAR: u32 = 16 << 10;

/// Takes the events so far, and which of them is the open loop whose finished items come last.
pub type Drain<'a> = &'a mut dyn FnMut(&[Event], usize) -> Option<()>;

/// What to match, and how freely.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub module: &'a Module,
    pub program: &'a Program,
    pub text: &'a str,
    pub template: usize,
    pub guide: Option<&'a Trace<'a>>,
    /// Accepts only text that shows the same as the guide.
    pub follow: bool,
    /// A hole with no type takes only values of the sort that it has in the guide.
    pub keep_sorts: bool,
    /// Copies of a value must agree.
    pub facts: bool,
    pub keep_unknown: bool,
    /// Only the best reading is wanted, so unlikely ones may be charged for.
    pub ranks: bool,
    /// Up to here, takes the [`shortcuts`] that may miss a far-fetched reading, and say less about a failure.
    /// Those that rely on the guide are taken only if that is [`ALL_THE_WAY`].
    pub hurries_to: u32,
    pub doubts: Option<&'a Doubts>,
    /// The effort of earlier searches that have failed. After much of it, a hopeless one stops sooner.
    pub spent: usize,
}

impl<'a> Request<'a> {
    pub fn new(module: &'a Module, program: &'a Program, text: &'a str) -> Self {
        let (follow, keep_sorts, facts, keep_unknown) = (false, false, true, false);
        Self {
            module,
            program,
            text,
            template: 0,
            guide: None,
            follow,
            keep_sorts,
            facts,
            keep_unknown,
            ranks: true,
            hurries_to: ALL_THE_WAY,
            doubts: None,
            spent: 0,
        }
    }

    /// The best reading, and up to `rivals` others that are only worse by preference.
    pub fn best(&self, rivals: usize) -> Result<Best<'a>, Failure> {
        let hurries_to = self.wrong_end().map_or(self.hurries_to, |end| end.pos as u32 - NEAR);
        search::best(Self { hurries_to, ..*self }, rivals)
    }

    /// The events of the only reading, if lookahead settles every choice. The items of long loops are
    /// not among them: those go to `drain` on the way. The template must keep its events in order.
    pub fn stream(&self, drain: Drain) -> Option<Vec<Event>> {
        self.wrong_end().is_none().then(|| stream::run(*self, drain))?
    }

    /// Whether the text shows just what the guide does.
    pub fn followed(&self) -> Result<Tree<'a>, Failure> {
        Ok(Self { follow: true, facts: false, ..*self }.best(0)?.tree)
    }

    /// Calls `visit` with each reading in order of preference, until it returns false.
    /// With `exact`, only those count that need no layout freedom.
    /// None skips more than `unknown` lines or blocks. The result says why there were no more.
    pub fn each(
        &self,
        exact: bool,
        unknown: Option<usize>,
        visit: &mut dyn FnMut(Tree<'a>) -> bool,
    ) -> Failure {
        let skipping =
            unknown.map_or(u64::MAX, |unknown| (unknown as u64 + 1).saturating_mul(cost::UNKNOWN) - 1);
        search::each(Self { ranks: false, hurries_to: 0, ..*self }, if exact { 0 } else { skipping }, visit)
    }
}

/// Pieces of earlier readings that the data could not be made to print.
#[derive(Default)]
pub struct Doubts(HashSet<(NodeId, u32, u32, u32)>);

impl Doubts {
    fn key(event: &Event, module: &Module) -> (NodeId, u32, u32, u32) {
        let is_branch = matches!(module.node(event.node).kind, NodeKind::Branch(_));
        (event.node, if is_branch { event.tag } else { 0 }, event.start, event.end)
    }

    /// Returns false if the event was in doubt already.
    pub fn add(&mut self, tree: &Tree, at: usize) -> bool {
        self.0.insert(Self::key(&tree.events[at], tree.module))
    }

    fn cost(&self, event: &Event, module: &Module) -> u64 {
        if self.0.contains(&Self::key(event, module)) { cost::DOUBTED } else { 0 }
    }
}
