//! Keeps the items of a left-recursive list in the order of the text.
//!
//! A pattern takes a list apart at its front, and `Items -> Items Item` takes a text apart at its end.
//! So the lenses see such a list reversed, and it is turned round on the way to and from the data.

use super::rules::{Action, Filler, Group, Rules};
use super::tree::{Tag, Tree};
use crate::base::stack;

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
pub fn turned(rules: &Rules, group: usize, tree: Tree) -> Tree {
    let is_backward = Vec::from_iter(rules.groups.iter().map(is_backward));
    if is_backward.contains(&true) {
        Turner { rules, is_backward }.tree(group, &tree, &mut Vec::new()).unwrap_or(tree)
    } else {
        tree
    }
}

struct Turner<'a> {
    rules: &'a Rules,
    is_backward: Vec<bool>,
}

impl Turner<'_> {
    /// `None` if no action takes it. `tried` keeps actions that pass the whole tree on from going in circles.
    fn tree(&self, group: usize, tree: &Tree, tried: &mut Vec<usize>) -> Option<Tree> {
        if tried.contains(&group) {
            return None;
        }
        tried.push(group);
        let actions = &self.rules.groups[group].actions;
        if self.is_backward[group] {
            let item = actions.iter().flat_map(|action| &action.holes).find(|hole| hole.in_tree == [0]);
            let items = std::iter::successors(Some(tree), |cell| cell.children.get(1))
                .filter_map(|cell| cell.children.first());
            let items =
                items.map(|tree| item.map_or_else(|| tree.clone(), |hole| self.part(hole.filler, tree)));
            return Some(
                items.fold(Tree::new(Tag::Nil, Vec::new()), |rest, item| {
                    Tree::new(Tag::Cons, vec![item, rest])
                }),
            );
        }
        actions.iter().filter(|action| action.pattern.matches(tree)).find_map(|action| {
            match action.forward() {
                Some((_, inner)) => self.tree(inner, tree, tried),
                None => action.build(&Vec::from_iter(
                    action.holes.iter().map(|hole| self.part(hole.filler, tree.at(&hole.in_tree))),
                )),
            }
        })
    }

    fn part(&self, filler: Filler, tree: &Tree) -> Tree {
        let Filler::Group(group) = filler else { return tree.clone() };
        stack::grow(|| self.tree(group, tree, &mut Vec::new())).unwrap_or_else(|| tree.clone())
    }
}
