//! Lists of groups, of which some print nothing but their members.
//!
//! No text says where one such *bare* group ends and the next begins, or how many are empty. Otherwise there would be a
//! reading for each way to cut the members, and each would be incomplete. So the matcher gives a bare group one member,
//! which it can do without looking back, and neighbours are then joined.

use ambit_base::stack;
use ambit_base::value::{Path, Step};
use ambit_template::ir::{Arm, Event, Loop, Module, NodeId, NodeKind, Tree};

use super::uses::{self, ITEM, Use};

/// The loops over such lists, for which nothing in the template depends on the cuts.
#[derive(Default)]
pub struct Groups {
    outer: Vec<NodeId>,
    /// For each of those, the loop over the members.
    pub inner: Vec<NodeId>,
    lists: Vec<Path>,
}

/// A loop whose items print one other loop, and around that perhaps a heading and a footer.
#[derive(Clone, Copy)]
struct Nest {
    outer: NodeId,
    inner: NodeId,
    has_heading: bool,
}

impl Groups {
    pub fn of(module: &Module) -> Groups {
        let nests = Vec::from_iter((0..module.nodes.len() as NodeId).filter_map(|id| nest(module, id)));
        let mut groups = Groups::default();
        let Some(uses) = (!nests.is_empty()).then(|| uses::all(module)).flatten() else { return groups };
        for nest in &nests {
            let Some(list) = list_of(nest.outer, &uses).filter(|list| !list.contains(&ITEM)) else {
                continue;
            };
            let all = Vec::from_iter(
                nests.iter().copied().filter(|other| list_of(other.outer, &uses) == Some(list)),
            );
            // A heading in one loop shows cuts that another loop has to make too.
            if (all.len() == 1 || all.iter().all(|nest| !nest.has_heading)) && hides_cuts(list, &all, &uses) {
                groups.outer.push(nest.outer);
                groups.inner.push(nest.inner);
                groups.lists.push(Path(list.to_vec()));
            }
        }
        groups
    }

    pub fn is_outer(&self, node: NodeId) -> bool {
        self.outer.contains(&node)
    }

    /// JSON Pointers to the lists that `tree` shows.
    pub fn shown(&self, tree: &Tree) -> Vec<String> {
        let is_shown = |(node, _): &(&NodeId, &Path)| tree.events.iter().any(|event| event.node == **node);
        let mut pointers = Vec::from_iter(
            self.outer.iter().zip(&self.lists).filter(is_shown).map(|(_, list)| list.pointer()),
        );
        pointers.sort();
        pointers.dedup();
        pointers
    }

    /// `tree` as if the first of some bare neighbours had the members of all.
    pub fn join<'a>(&self, mut tree: Tree<'a>) -> Tree<'a> {
        if self.outer.is_empty() {
            return tree;
        }
        let mut events = Vec::with_capacity(tree.events.len());
        self.copy(&tree, 0, &mut events);
        let mut joined = Tree::new(tree.module, std::mem::take(&mut tree.text), events);
        joined.unknown = tree.unknown;
        joined
    }

    fn copy(&self, tree: &Tree, at: usize, events: &mut Vec<Event>) {
        let own = events.len();
        events.push(tree.events[at]);
        let children = if tree.is_loop(at) { self.items(tree, at) } else { tree.children(at).collect() };
        for child in children {
            let copy = events.len();
            stack::grow(|| self.copy(tree, child, events));
            events[own].end = events[own].end.max(events[copy].end);
        }
        events[own].next = events.len() as u32;
    }

    /// The items that the loop `at` has once bare neighbours are joined.
    fn items(&self, tree: &Tree, at: usize) -> Vec<usize> {
        let mut items = Vec::from_iter(tree.children(at));
        if self.is_outer(tree.events[at].node) {
            items.dedup_by(|next, first| {
                self.bare_members(tree, *first).and(self.bare_members(tree, *next)).is_some()
            });
        } else if self.inner.contains(&tree.events[at].node)
            && let Some(group) = tree.parent(at).filter(|&group| self.bare_members(tree, group).is_some())
            && let Some(outer) = tree.parent(group)
        {
            let later = std::iter::successors(Some(group), |&group| {
                Some(tree.after(group)).filter(|&next| next < tree.after(outer))
            })
            .skip(1);
            let members = later.map_while(|group| self.bare_members(tree, group));
            items.extend(members.flat_map(|members| tree.children(members)));
        }
        items
    }

    /// The loop over the members of `group`, if no heading stands before it.
    fn bare_members(&self, tree: &Tree, group: usize) -> Option<usize> {
        let members = tree.children(group).find(|&at| self.inner.contains(&tree.events[at].node))?;
        (tree.events[members].start == tree.events[group].start).then_some(members)
    }
}

fn nest(module: &Module, outer: NodeId) -> Option<Nest> {
    // What a loop counts, separates or adds up would show the cuts.
    let plain = |id: NodeId| match &module.node(id).kind {
        NodeKind::Loop(each) if !each.counted && !each.is_decorated() && each.key.is_none() => {
            Some(&**each).filter(|_| !module.node(id).traits.assigns)
        }
        _ => None::<&Loop>,
    };
    let (mut inner, mut heading) = (None, None);
    for &id in &plain(outer)?.body {
        let node = module.node(id);
        match &node.kind {
            NodeKind::Assign { value, declares: true, .. } if value.path_root().is_some() => {}
            NodeKind::Loop(_) if inner.is_none() && !node.traits.hides_items && !node.traits.silent => {
                inner = plain(id).and(Some(id));
                inner?;
            }
            NodeKind::Branch(arms) if !node.traits.assigns => {
                let [Arm { test: Some(test), body, .. }, otherwise] = &arms[..] else { return None };
                let is_solid = |&id: &NodeId| matches!(&module.node(id).kind, NodeKind::Text(text) if module.syntax.is_solid(text));
                let test = module.sources.snippet(test.span);
                if inner.is_none() && heading.is_none() && body.iter().any(is_solid) {
                    heading = Some(test);
                }
                // The matcher must know at its first member that a group is bare, so only a heading may bring a footer.
                (otherwise.body.is_empty() && heading == Some(test)).then_some(())?;
            }
            _ => return None,
        }
    }
    Some(Nest { outer, inner: inner?, has_heading: heading.is_some() })
}

/// The one list that the loop `node` goes over, in all calls of its template.
fn list_of(node: NodeId, uses: &[Use]) -> Option<&[Step]> {
    let mut own = uses.iter().filter(|one| one.node == node);
    let first = own.next().filter(|first| first.is_list)?;
    own.all(|other| other.is_list && other.path == first.path).then_some(&first.path)
}

/// Whether only the `nests` read `list`, their headings no member, and their members nothing else of the group.
fn hides_cuts(list: &[Step], nests: &[Nest], uses: &[Use]) -> bool {
    let group = [list, &[ITEM]].concat();
    let Some(members) = list_of(nests[0].inner, uses)
        .filter(|members| members.starts_with(&group) && members.len() == group.len() + 1)
    else {
        return false;
    };
    let member = [members, &[ITEM]].concat();
    let is_harmless = |one: &Use| match &one.path[..] {
        path if !path.starts_with(list) => !list.starts_with(path),
        path if path == list => nests.iter().any(|nest| nest.outer == one.node),
        path if path == members => nests.iter().any(|nest| nest.inner == one.node),
        path if path.starts_with(members) => path.starts_with(&member),
        path => {
            path.len() > group.len()
                && path.starts_with(&group)
                && nests.iter().any(|nest| one.within == Some(nest.outer))
        }
    };
    nests.iter().all(|nest| list_of(nest.inner, uses) == Some(members)) && uses.iter().all(is_harmless)
}
