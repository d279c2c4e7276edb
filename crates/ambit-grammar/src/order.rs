//! Keeps the items of a left-recursive list in the order of the text.
//!
//! A pattern takes a list apart at its front, and `Items -> Items Item` takes a text apart at its end.
//! So the lenses see such a list reversed, and it is turned round on the way to and from the data.

use ambit_base::stack;

use super::rules::{Action, Filler, Group, Rules};
use super::tree::{Forest, TreeId};

/// Whether the group prints the first cell of a list after the rest.
fn is_backward(group: &Group) -> bool {
    let rest_first = |action: &Action| {
        let place = |child: usize| action.holes.iter().position(|hole| hole.in_tree.first() == Some(&child));
        Some(place(1)? < place(0)?)
    };
    let mut orders = group.actions.iter().filter_map(rest_first).peekable();
    group.is_of_lists && orders.peek().is_some() && orders.all(|rest_first| rest_first)
}

/// `tree`, with each list reversed that a left-recursive group takes. Doing this twice gives `tree` back.
pub fn turned(rules: &Rules, group: usize, forest: &mut Forest, tree: TreeId) -> TreeId {
    let is_backward = Vec::from_iter(rules.groups.iter().map(is_backward));
    if is_backward.contains(&true) {
        Turner { rules, forest, is_backward }.part(Filler::Group(group), tree)
    } else {
        tree
    }
}

struct Turner<'a> {
    rules: &'a Rules,
    forest: &'a mut Forest,
    is_backward: Vec<bool>,
}

impl Turner<'_> {
    /// `None` if no action takes it. `tried` keeps actions that pass the whole tree on from going in circles.
    fn tree(&mut self, group: usize, tree: TreeId, tried: &mut Vec<usize>) -> Option<TreeId> {
        if tried.contains(&group) {
            return None;
        }
        tried.push(group);
        let actions = &self.rules.groups[group].actions;
        if self.is_backward[group] {
            let mut items = Vec::from_iter(self.forest.tree(tree).items().map(|item| item.id));
            if let Some(hole) =
                actions.iter().flat_map(|action| &action.holes).find(|hole| hole.in_tree == [0])
            {
                items.iter_mut().for_each(|item| *item = self.part(hole.filler, *item));
            }
            return Some(self.forest.add_list(items));
        }
        actions.iter().find_map(|action| match action.forward() {
            _ if !action.pattern.matches(self.forest.tree(tree)) => None,
            Some((_, inner)) => self.tree(inner, tree, tried),
            None => {
                let old = Vec::from_iter(
                    action.holes.iter().map(|hole| self.forest.tree(tree).at(&hole.in_tree).id),
                );
                let new = Vec::from_iter(
                    action.holes.iter().zip(&old).map(|(hole, &part)| self.part(hole.filler, part)),
                );
                if new == old { Some(tree) } else { action.build(self.forest, &new) }
            }
        })
    }

    fn part(&mut self, filler: Filler, tree: TreeId) -> TreeId {
        let Filler::Group(group) = filler else { return tree };
        stack::grow(|| self.tree(group, tree, &mut Vec::new())).unwrap_or(tree)
    }
}
