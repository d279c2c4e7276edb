//! Works out which part of the old tree each part of the new one continues.
//!
//! Equal subtrees pair first: those in the same place, then those that moved. A changed node
//! follows its largest paired child, and failing that its place. Lists go through the aligner.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::grammar::cst::Part;
use crate::grammar::rules::{Filler, Rules};
use crate::grammar::tree::{Home, Tag, Tree};
use crate::value::align::{self, Feature, Items, MOST_FEATURES, Origins};
use crate::value::{Hops, Position, digest, fetched_by, hop};

/// Gives the nodes of `new` their [`Home`]s in `text`, which `group` reads as `old`.
pub fn assign(rules: &Rules, group: usize, text: &Part, old: &Tree, new: &Tree) {
    settle(rules, group, text, old);
    let (old, new) = (Flat::new(old), Flat::new(new));
    let mut pairing = Pairing {
        old: &old,
        new: &new,
        origins: vec![Position::NONE; new.nodes.len()],
        is_taken: vec![false; old.nodes.len()],
        near: vec![Position::NONE; new.nodes.len()],
        alignments: HashMap::default(),
    };
    pairing.by_place(false);
    pairing.moved();
    pairing.by_children();
    pairing.by_place(true);
    let origins = fetched_by(&pairing.origins, |origin, hops| {
        origin.get().into_iter().for_each(|at| old.fetch(at, hops))
    });
    for (tree, origin) in new.nodes.iter().zip(origins) {
        if let Some(home) = origin.get().and_then(|at| old.nodes[at].home.get()) {
            tree.home.get_or_init(|| home.clone());
        }
    }
}

/// Records in the old tree what each node was read from.
fn settle(rules: &Rules, group: usize, text: &Part, tree: &Tree) {
    let mut pending = vec![(group, text, tree)];
    while let Some((group, text, tree)) = pending.pop() {
        let Some(node) = text.as_node() else { continue };
        tree.home.get_or_init(|| Home { node: node.clone(), group, digest: tree.digest });
        for hole in rules.groups[group].action_for(node, tree).iter().flat_map(|action| &action.holes) {
            if let Filler::Group(inner) = hole.filler {
                pending.push((inner, node.at(&hole.in_text), tree.at(&hole.in_tree)));
            }
        }
    }
}

/// A tree's nodes in preorder, so that a subtree is a range.
struct Flat<'a> {
    nodes: Vec<&'a Tree>,
    /// The parent of each, and which of its children it is.
    parents: Vec<(u32, u32)>,
}

impl<'a> Flat<'a> {
    fn new(root: &'a Tree) -> Self {
        let mut flat = Flat { nodes: Vec::with_capacity(root.size), parents: Vec::with_capacity(root.size) };
        let mut pending = vec![(root, (0, u32::MAX))];
        while let Some((tree, parent)) = pending.pop() {
            let own = flat.nodes.len() as u32;
            pending
                .extend(tree.children.iter().enumerate().rev().map(|(at, child)| (child, (own, at as u32))));
            flat.nodes.push(tree);
            flat.parents.push(parent);
        }
        flat
    }

    fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        self.nodes[at]
            .children
            .iter()
            .scan(at + 1, |next, child| Some(std::mem::replace(next, *next + child.size)))
    }

    /// The items of the list that starts at `at`, and what ends it.
    fn items(&self, mut at: usize) -> (Vec<usize>, usize) {
        let mut items = Vec::new();
        while self.nodes[at].is_cell() {
            items.push(at + 1);
            at += 1 + self.nodes[at + 1].size;
        }
        (items, at)
    }

    fn fetch(&self, at: usize, hops: Hops) {
        hop(&self.nodes[at], hops, |tree, hops| {
            hop(&***tree, hops, |tree, _| {
                tree.home.get().into_iter().for_each(|home| hop(&*home.node, 0, |_, _| ()))
            })
        });
    }

    fn digests(&self, places: &[usize]) -> Vec<u64> {
        places.iter().map(|&at| self.nodes[at].digest).collect()
    }

    fn trees(&self, places: &[usize]) -> Vec<&'a Tree> {
        places.iter().map(|&at| self.nodes[at]).collect()
    }
}

struct Pairing<'a> {
    old: &'a Flat<'a>,
    new: &'a Flat<'a>,
    origins: Vec<Position>,
    is_taken: Vec<bool>,
    /// The old node that stands where a changed one does.
    near: Vec<Position>,
    /// Of the lists that the first walk met, by where the old and the new one start.
    alignments: HashMap<(Option<usize>, usize), Origins>,
}

impl Pairing<'_> {
    fn origin(&self, new: usize) -> Option<usize> {
        self.origins[new].get()
    }

    fn pair(&mut self, old: usize, new: usize) {
        self.origins[new] = Some(old).into();
        self.is_taken[old] = true;
    }

    fn pair_whole(&mut self, old: usize, new: usize) {
        (0..self.new.nodes[new].size).for_each(|offset| self.pair(old + offset, new + offset));
    }

    fn is_equal(&self, old: usize, new: usize) -> bool {
        let (old, new) = (self.old.nodes[old], self.new.nodes[new]);
        old.digest == new.digest && old.size == new.size
    }

    /// Walks down both trees side by side, and pairs what is equal, or `loosely` all that is free.
    fn by_place(&mut self, loosely: bool) {
        let mut pending = vec![(Some(0), 0)];
        while let Some((place, new)) = pending.pop() {
            let free = place.filter(|&old| !self.is_taken[old] && self.origin(new).is_none());
            match free {
                Some(old) if self.is_equal(old, new) => self.pair_whole(old, new),
                Some(old) if loosely && !self.new.nodes[new].is_cell() => self.pair(old, new),
                _ => self.near[new] = place.into(),
            }
            // A node that went elsewhere took its children along.
            match self.origin(new).or(place.filter(|_| !loosely)) {
                Some(old) if self.is_equal(old, new) && self.origin(new).is_some() => {}
                _ if self.new.nodes[new].is_cell() => self.list(place, new, loosely, &mut pending),
                Some(old) => {
                    let mut olds = self.old.children(old);
                    pending.extend(self.new.children(new).map(|child| (olds.next(), child)));
                }
                None => pending.extend(self.new.children(new).map(|child| (None, child))),
            }
        }
    }

    fn list(
        &mut self,
        place: Option<usize>,
        new: usize,
        loosely: bool,
        pending: &mut Vec<(Option<usize>, usize)>,
    ) {
        let (news, new_end) = self.new.items(new);
        let old = place.or(self.origin(new));
        let (olds, old_end) = old.map(|old| self.old.items(old)).unzip();
        let olds = olds.unwrap_or_default();
        pending.push((old_end, new_end));
        let align = || align::align(&self.old.trees(&olds)[..], &self.new.trees(&news)[..]);
        let origins = self.alignments.remove(&(old, new)).unwrap_or_else(align);
        for (item, origin) in news.iter().zip(&origins) {
            let origin = origin.map(|at| olds[at]);
            pending.push((origin, *item));
            // A cell holds its item's separator, so it goes where the item goes.
            if let Some(old) = origin.filter(|old| loosely && !self.is_taken[old - 1])
                && self.origin(item - 1).is_none()
            {
                self.pair(old - 1, item - 1);
            }
        }
        self.alignments.extend((!loosely).then_some(((old, new), origins)));
    }

    /// Whether a new node is to be looked for elsewhere. A cell goes where its item goes.
    fn is_sought(&self, new: usize) -> bool {
        self.origin(new).is_none() && !(self.new.nodes[new].is_cell() && self.origin(new + 1).is_some())
    }

    /// The free old nodes that equal a sought one, ordered by digest and then by place.
    fn candidates(&self) -> BTreeSet<(u64, usize)> {
        let sought = Vec::from_iter((0..self.new.nodes.len()).filter(|&at| self.is_sought(at)));
        let is_free = |&at: &usize| !self.is_taken[at] && self.old.nodes[at].home.get().is_some();
        let free = Vec::from_iter((0..self.old.nodes.len()).filter(is_free));
        let (sought, digests) = (self.new.digests(&sought), self.old.digests(&free));
        let all = digests.iter().copied().zip(free).zip(align::are_among(&sought, &digests));
        all.filter_map(|(candidate, is_sought)| is_sought.then_some(candidate)).collect()
    }

    fn moved(&mut self) {
        /// A subtree this small is equal to others by chance, so it is looked for only nearby.
        const SMALL: usize = 3;
        const NEARBY: usize = 32;
        let (mut candidates, mut expected) = (self.candidates(), 0);
        for (new, tree) in self.new.nodes.iter().enumerate() {
            expected = self.origin(new).or(self.near[new].get()).unwrap_or(expected);
            if !self.is_sought(new) {
                continue;
            }
            let key = (tree.digest, expected);
            let around = loop {
                let around = [candidates.range(key..).next(), candidates.range(..key).next_back()];
                let around = around.map(|near| near.filter(|it| it.0 == tree.digest).map(|it| it.1));
                match around.into_iter().flatten().find(|&old| self.is_taken[old]) {
                    Some(taken) => candidates.remove(&(tree.digest, taken)),
                    None => break around.into_iter().flatten(),
                };
            };
            let nearest =
                around.filter(|&old| self.is_equal(old, new)).min_by_key(|old| old.abs_diff(expected));
            if let Some(old) = nearest.filter(|old| tree.size > SMALL || old.abs_diff(expected) <= NEARBY) {
                self.pair_whole(old, new);
            }
        }
    }

    fn by_children(&mut self) {
        for (new, tree) in self.new.nodes.iter().enumerate().rev() {
            if self.origin(new).is_some() {
                continue;
            }
            let telling =
                self.new.children(new).enumerate().take(if tree.is_cell() { 1 } else { usize::MAX });
            let parents = telling.filter_map(|(index, child)| {
                let (parent, position) = self.old.parents[self.origin(child)?];
                let parent = parent as usize;
                let is_alike = position as usize == index && self.old.nodes[parent].tag == tree.tag;
                (is_alike && !self.is_taken[parent]).then_some((self.new.nodes[child].size, parent))
            });
            if let Some((_, old)) = parents.max() {
                self.pair(old, new);
            }
        }
    }
}

impl Items for [&Tree] {
    fn count(&self) -> usize {
        self.len()
    }

    fn digests(&self) -> Vec<u64> {
        self.iter().map(|tree| tree.digest).collect()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        let (mut features, mut queue, mut at) = (Vec::new(), vec![(0, self[index])], 0);
        while let Some(&(label, tree)) = queue.get(at) {
            match &tree.tag {
                Tag::Leaf(value) => {
                    let text = value.as_str().map_or_else(|| value.to_string().into(), Into::into);
                    features.push(Feature { label, text });
                }
                tag if queue.len() < 2 * MOST_FEATURES => {
                    // All items of a list have one label, so that an insertion shifts nothing.
                    let inner = if tree.is_cell() { label } else { digest(&(label, tag.digest())) };
                    queue.extend(tree.children.iter().map(|child| (inner, child)));
                }
                _ => {}
            }
            at += 1;
        }
        features
    }
}
