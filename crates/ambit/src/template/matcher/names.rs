//! The value that an item shows again and again, as `neighbor {{ peer.address }} …` does on each of its lines.
//!
//! Nearly every choice in the item depends on that [fact](super::facts). So it is a part of the keys of memos,
//! where other facts are only noted once they have been looked at.

use foldhash::HashMap;

use crate::expr::Var;
use crate::template::ir::{Module, NodeId, NodeKind};

/// For each hole that shows the name of an item, the loop and the variable of that item.
pub type Names = HashMap<NodeId, (NodeId, Var)>;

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
