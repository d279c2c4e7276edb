//! The value that an item shows again and again, as `neighbor {{ peer.address }} …` does on each of its lines.
//!
//! Nearly every choice in the item depends on that [fact](super::facts). So it is a part of the keys of memos,
//! where other facts are only noted once they have been looked at.

use ambit_expr::Var;
use ambit_template::ir::{Module, NodeId, NodeKind};
use foldhash::HashMap;

use super::choices::Alt;
use super::machine::{Machine, State};

/// For each hole that shows the name of an item, the loop and the variable of that item.
pub type Names = HashMap<NodeId, (NodeId, Var)>;

impl Machine<'_> {
    /// Whether inserted lines would start another item under the name of the one before it, if the hole `id` took `alt`.
    pub fn repeats_a_name(&self, state: &State, id: NodeId, alt: Alt) -> bool {
        /// The name is on most lines of an item, so its last copy is near.
        const FURTHEST: usize = 128;
        let names = &self.program.names;
        let Some(owner) = names.get(&id).filter(|_| !self.request.inserted.is_empty()) else { return false };
        let mut frames =
            self.open_frames(state).filter(|frame| self.events[frame.event as usize].node == owner.0);
        let Some((item, whole)) = frames.next().zip(frames.next()) else { return false };
        let recent = self.events.iter().enumerate().skip(whole.event as usize).rev().take(FURTHEST);
        let last = recent.into_iter().find(|(_, event)| names.get(&event.node) == Some(owner));
        last.is_some_and(|(at, last)| {
            let (text, own) = (self.request.text, alt.start as usize..alt.end as usize);
            at < item.event as usize
                && text[last.range()] == text[own.clone()]
                && [last.range(), own].into_iter().any(|name| self.request.is_inserted(name))
        })
    }
}

pub fn find(module: &Module) -> Names {
    let mut names = Names::default();
    for template in &module.templates {
        // By loop and fields: the holes, and how often they show. One in an inner loop counts as two.
        let mut shown = HashMap::<_, (usize, Vec<NodeId>)>::default();
        let mut pending = Vec::from_iter(template.body.iter().map(|&id| (id, Vec::new())));
        while let Some((id, mut loops)) = pending.pop() {
            let kind = &module.node(id).kind;
            match kind {
                NodeKind::Loop(each) => loops.push((id, Var::Slot(each.item))),
                NodeKind::Hole(hole)
                    if let Some((var, fields)) = hole.value.fields()
                        && let Some(depth) = loops.iter().rposition(|&(_, item)| item == var) =>
                {
                    let (count, holes) = shown.entry((loops[depth], fields)).or_default();
                    *count += 1 + usize::from(depth + 1 < loops.len());
                    holes.push(id);
                }
                _ => {}
            }
            pending.extend(kind.blocks().into_iter().flatten().map(|&inner| (inner, loops.clone())));
        }
        let mut most = HashMap::<_, (usize, Vec<NodeId>)>::default();
        for ((owner, _), holes) in shown.into_iter().filter(|(_, (count, _))| *count > 1) {
            let best = most.entry(owner).or_default();
            *best = holes.max(std::mem::take(best));
        }
        for (owner, (_, holes)) in most {
            names.extend(holes.into_iter().map(|hole| (hole, owner)));
        }
    }
    names
}
