//! Tells from its last sign that a long text has no reading, as when a file has been cut off.
//!
//! The search still has to find where the text stops fitting. But once it is at the end, it need not go
//! back through all of its choices.

use ambit_base::source::line_start;
use ambit_template::ir::NodeKind;

use super::machine::Machine;
use super::{NEAR, Request};

#[derive(Clone, Copy)]
pub struct WrongEnd {
    pub pos: usize,
    /// Once the search has got there, the effort at which it stops.
    stop_at: Option<usize>,
}

impl WrongEnd {
    pub fn is_reached(self) -> bool {
        self.stop_at.is_some()
    }

    /// Whether the machine has got there, and has had the steps to learn what could stand there.
    pub fn has_seen_enough(&mut self, machine: &Machine) -> bool {
        const LAST_BYTES: usize = 256;
        const STEPS: usize = 100_000;
        let spent = machine.effort.spent;
        machine.furthest.pos + LAST_BYTES >= self.pos && spent > *self.stop_at.get_or_insert(spent + STEPS)
    }
}

impl Request<'_> {
    /// Where the text ends, if it is long and cannot end as the template does.
    pub(super) fn wrong_end(&self) -> Option<WrongEnd> {
        let (module, text) = (self.module, self.text.trim_ascii_end());
        (text.len() > NEAR as usize && !self.keep_unknown && self.window.is_none()).then_some(())?;
        // The star in the margin of a comment is optional.
        let sign = self.last_sign().filter(|&sign| sign != '*')?;
        let (syntax, line) = (&module.syntax, &text[line_start(text, text.len())..]);
        let may_end_in_comment = syntax.has_comment(line)
            || syntax.block_comments.iter().any(|[_, close]| line.ends_with(close.as_str()));
        (!text.ends_with(sign) && !may_end_in_comment).then_some(WrongEnd { pos: text.len(), stop_at: None })
    }

    /// The character that all texts of the template end with, layout aside.
    fn last_sign(&self) -> Option<char> {
        const DEEPEST: usize = 8;
        let mut template = self.template;
        for _ in 0..DEEPEST {
            let mut nodes = self.module.templates[template].body.iter().map(|&id| self.module.node(id));
            match &nodes.rfind(|node| !node.traits.silent)?.kind {
                NodeKind::Text(text) => return text.trim_ascii_end().chars().next_back(),
                NodeKind::Call(call) => template = call.template,
                _ => break,
            }
        }
        None
    }
}
