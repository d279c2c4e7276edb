//! What a print leaves for reading its text back, and what that says of the values of each hole.

use std::collections::hash_map::Entry;
use std::sync::OnceLock;

use ambit_base::value::{List, Str};
use ambit_expr::{ExprKind, Var};
use foldhash::HashMap;

use crate::ir::{NodeId, NodeKind, Rule, Spelling, Tree, is_word};

/// A printed text with the record of how it was printed. Its lines end in `\n` alone.
pub struct Trace<'a> {
    pub tree: Tree<'a>,
    /// The list behind each loop, by the loop's tag.
    pub lists: Vec<List>,
    /// What the values of each hole had in common, by node.
    pub siblings: Vec<Option<Spelling>>,
    /// The innermost event around each thing that could not be printed.
    pub failures: Vec<usize>,
    /// Something could not be printed. It is marked as failed, and the rest went on.
    pub is_partial: bool,
    pub(super) arms_taken: OnceLock<Vec<u64>>,
    pub(super) common_signs: OnceLock<HashMap<Str, String>>,
    /// For each top-level field that is printed as it is, an event that shows it.
    pub(super) fields: OnceLock<HashMap<Str, usize>>,
}

impl Trace<'_> {
    /// If `hole` shows a top-level field as it is, the text that this has anywhere in the trace.
    pub fn text_of_field(&self, hole: NodeId) -> Option<&str> {
        let name = |id: NodeId| match &self.tree.module.node(id).kind {
            NodeKind::Hole(hole) if !hole.escape && matches!(hole.rule, Rule::Auto) => match &hole.value.kind
            {
                ExprKind::Field { base, name, .. } if matches!(base.kind, ExprKind::Var(Var::DATA)) => {
                    Some(name)
                }
                _ => None,
            },
            _ => None,
        };
        let find = || {
            let shown = self.tree.events.iter().enumerate().filter(|(_, event)| event.start < event.end);
            shown.filter_map(|(at, event)| Some((name(event.node)?.clone(), at))).collect()
        };
        let name = name(hole)?;
        self.fields.get_or_init(find).get(name).map(|&at| self.tree.text_of(at))
    }

    /// The signs and blanks that all values of `hole` have, such as the three dots of an address.
    /// Holes that are written alike count as one, as those in the arms of a branch often are.
    pub fn common_signs(&self, hole: NodeId) -> &str {
        let module = self.tree.module;
        let source = |hole: NodeId| module.sources.snippet(module.node(hole).span);
        let find = || {
            let mut all = HashMap::<&str, String>::default();
            for at in (0..self.tree.events.len()).filter(|&at| self.tree.is_hole(at)) {
                let text = self.tree.text_of(at);
                let signs = text.bytes().filter(|&byte| !is_word(byte)).map(char::from);
                match all.entry(source(self.tree.events[at].node)) {
                    _ if text.is_empty() => {}
                    Entry::Vacant(first) => _ = first.insert(signs.collect()),
                    Entry::Occupied(common) if common.get().is_empty() => {}
                    Entry::Occupied(mut common) => {
                        let mut left = [0u32; 128];
                        signs.for_each(|sign| left[sign as usize & 127] += 1);
                        common.get_mut().retain(|sign| {
                            let left = &mut left[sign as usize & 127];
                            std::mem::replace(left, left.saturating_sub(1)) > 0
                        });
                    }
                }
            }
            all.into_iter().map(|(source, signs)| (source.into(), signs)).collect()
        };
        self.common_signs.get_or_init(find).get(source(hole)).map_or("", String::as_str)
    }

    /// A bit for each arm of `branch` that is taken somewhere. Arms past the last bit share that.
    pub fn arms_taken(&self, branch: NodeId) -> u64 {
        let find = || {
            let mut taken = vec![0; self.tree.module.nodes.len()];
            self.tree.events.iter().for_each(|event| taken[event.node as usize] |= 1 << event.tag.min(63));
            taken
        };
        self.arms_taken.get_or_init(find)[branch as usize]
    }
}
