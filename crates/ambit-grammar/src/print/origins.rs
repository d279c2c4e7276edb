//! Works out which part of the old tree each part of the new one continues.
//!
//! Equal subtrees pair first: those in the same place, then those that moved. A changed node
//! follows a child that has stayed, else its largest paired child, and else its place. Lists go through
//! the aligner, and an edited item that has left its list is known by a name that nothing else has.

use std::collections::BTreeSet;

use ambit_base::value::align::{self, Feature, Items, MOST_FEATURES, Origins};
use ambit_base::value::{Position, digest};
use foldhash::{HashMap, HashSet};

use crate::lenses::{Home, Homes, Reading};
use crate::tree::{Forest, Tag, Tree, TreeId};

/// The homes of the nodes of `new` in the text that reads as `old`.
pub fn homes(old: Reading, new: Tree) -> Homes {
    let (olds, news) = (Flat::new(old.forest.tree(old.root)), Flat::new(new));
    let mut pairing = Pairing {
        old: &olds,
        new: &news,
        origins: vec![Position::NONE; news.ids.len()],
        is_taken: vec![false; olds.ids.len()],
        near: vec![Position::NONE; news.ids.len()],
        alignments: HashMap::default(),
    };
    pairing.by_place(false);
    pairing.moved(&old.homes);
    pairing.by_children();
    pairing.by_names();
    pairing.by_place(true);
    let origins = std::mem::take(&mut pairing.origins);
    drop(pairing);
    let mut homes = vec![None; new.forest.count()];
    for (at, origin) in origins.iter().enumerate() {
        let (Some(origin), tree) = (origin.get().map(|at| olds.tree(at)), news.tree(at)) else { continue };
        let is_current = origin.digest() == tree.digest();
        let home = old.homes[origin.id.index()].map(|home| Home { is_current, ..home });
        homes[tree.id.index()] = homes[tree.id.index()].or(home);
    }
    homes
}

/// A tree's nodes in preorder, so that a subtree is a range.
struct Flat<'a> {
    forest: &'a Forest,
    ids: Vec<TreeId>,
}

impl<'a> Flat<'a> {
    fn new(root: Tree<'a>) -> Self {
        let (mut ids, mut pending) = (Vec::with_capacity(root.size()), vec![root]);
        while let Some(tree) = pending.pop() {
            pending.extend(tree.children().rev());
            ids.push(tree.id);
        }
        Flat { forest: root.forest, ids }
    }

    fn tree(&self, at: usize) -> Tree<'a> {
        self.forest.tree(self.ids[at])
    }

    fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        self.tree(at)
            .children()
            .scan(at + 1, |next, child| Some(std::mem::replace(next, *next + child.size())))
    }

    fn parents(&self) -> Vec<Position> {
        let mut parents = vec![Position::NONE; self.ids.len()];
        for at in 0..self.ids.len() {
            self.children(at).for_each(|child| parents[child] = Some(at).into());
        }
        parents
    }

    /// The items of the list that starts at `at`, and what ends it.
    fn items(&self, mut at: usize) -> (Vec<usize>, usize) {
        let mut items = Vec::new();
        while self.tree(at).is_cell() {
            items.push(at + 1);
            at += 1 + self.tree(at + 1).size();
        }
        (items, at)
    }

    /// The items of lists that are `free`, by their tag with each string that they hold. `None` stands for several.
    fn named_items(&self, free: impl Fn(usize) -> bool) -> HashMap<u64, Option<usize>> {
        let mut items = HashMap::default();
        for item in (1..self.ids.len()).filter(|&at| self.tree(at - 1).is_cell() && free(at)) {
            let tree = self.tree(item);
            for (at, child) in tree.children().enumerate() {
                if matches!(child.tag(), Tag::Leaf(value) if value.as_str().is_some()) {
                    let name = digest(&(tree.tag().digest(), at, child.digest()));
                    items.entry(name).and_modify(|known| *known = None).or_insert(Some(item));
                }
            }
        }
        items
    }

    fn digests(&self, places: &[usize]) -> Vec<u64> {
        places.iter().map(|&at| self.tree(at).digest()).collect()
    }

    fn trees(&self, places: &[usize]) -> Vec<Tree<'a>> {
        places.iter().map(|&at| self.tree(at)).collect()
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
        (0..self.new.tree(new).size()).for_each(|offset| self.pair(old + offset, new + offset));
    }

    fn is_equal(&self, old: usize, new: usize) -> bool {
        let (old, new) = (self.old.tree(old), self.new.tree(new));
        old.digest() == new.digest() && old.size() == new.size()
    }

    /// Walks down both trees side by side, and pairs what is equal, or `loosely` all that is free.
    fn by_place(&mut self, loosely: bool) {
        let mut pending = vec![(Some(0), 0)];
        while let Some((place, new)) = pending.pop() {
            let free = place.filter(|&old| !self.is_taken[old] && self.origin(new).is_none());
            match free {
                Some(old) if self.is_equal(old, new) => self.pair_whole(old, new),
                Some(old) if loosely && !self.new.tree(new).is_cell() => self.pair(old, new),
                _ => self.near[new] = place.into(),
            }
            // A node that went elsewhere took its children along.
            match self.origin(new).or(place.filter(|_| !loosely)) {
                Some(old) if self.is_equal(old, new) && self.origin(new).is_some() => {}
                _ if self.new.tree(new).is_cell() => self.list(place, new, loosely, &mut pending),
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
        let align = || align::align(&Subtrees(self.old.trees(&olds)), &Subtrees(self.new.trees(&news)));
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
        self.origin(new).is_none() && !(self.new.tree(new).is_cell() && self.origin(new + 1).is_some())
    }

    /// The free old nodes that equal a sought one, ordered by digest and then by place.
    fn candidates(&self, homes: &Homes) -> BTreeSet<(u64, usize)> {
        let sought = Vec::from_iter((0..self.new.ids.len()).filter(|&at| self.is_sought(at)));
        let is_free = |&at: &usize| !self.is_taken[at] && homes[self.old.ids[at].index()].is_some();
        let free = Vec::from_iter((0..self.old.ids.len()).filter(is_free));
        let (sought, digests) = (self.new.digests(&sought), self.old.digests(&free));
        let all = digests.iter().copied().zip(free).zip(align::are_among(&sought, &digests));
        all.filter_map(|(candidate, is_sought)| is_sought.then_some(candidate)).collect()
    }

    fn moved(&mut self, homes: &Homes) {
        /// A subtree this small is equal to others by chance, so it is looked for only nearby.
        const SMALL: usize = 3;
        const NEARBY: usize = 32;
        let (mut candidates, mut expected) = (self.candidates(homes), 0);
        for new in 0..self.new.ids.len() {
            let tree = self.new.tree(new);
            expected = self.origin(new).or(self.near[new].get()).unwrap_or(expected);
            if !self.is_sought(new) {
                continue;
            }
            let key = (tree.digest(), expected);
            let around = loop {
                let around = [candidates.range(key..).next(), candidates.range(..key).next_back()];
                let around = around.map(|near| near.filter(|it| it.0 == tree.digest()).map(|it| it.1));
                match around.into_iter().flatten().find(|&old| self.is_taken[old]) {
                    Some(taken) => candidates.remove(&(tree.digest(), taken)),
                    None => break around.into_iter().flatten(),
                };
            };
            let nearest =
                around.filter(|&old| self.is_equal(old, new)).min_by_key(|old| old.abs_diff(expected));
            if let Some(old) = nearest.filter(|old| tree.size() > SMALL || old.abs_diff(expected) <= NEARBY) {
                self.pair_whole(old, new);
            }
        }
    }

    /// Pairs the items that no list has paired, by a string of their own that no other such item has.
    fn by_names(&mut self) {
        let news = self.new.named_items(|at| self.origin(at).is_none() && self.near[at].get().is_none());
        if news.is_empty() {
            return;
        }
        let placed = HashSet::from_iter(self.near.iter().filter_map(|near| near.get()));
        let olds = self.old.named_items(|at| !self.is_taken[at] && !placed.contains(&at));
        let mut pairs = Vec::from_iter(news.iter().filter_map(|(name, new)| olds.get(name)?.zip(*new)));
        pairs.sort_unstable();
        for (old, new) in pairs {
            if self.is_taken[old] || self.origin(new).is_some() {
                continue;
            }
            self.pair(old, new);
            if !self.is_taken[old - 1] && self.origin(new - 1).is_none() {
                self.pair(old - 1, new - 1);
            }
        }
    }

    fn by_children(&mut self) {
        let parent_of = self.old.parents();
        for new in (0..self.new.ids.len()).rev() {
            let tree = self.new.tree(new);
            if self.origin(new).is_some() {
                continue;
            }
            let telling =
                self.new.children(new).enumerate().take(if tree.is_cell() { 1 } else { usize::MAX });
            let parents = telling.filter_map(|(index, child)| {
                let origin = self.origin(child)?;
                let parent = parent_of[origin].get()?;
                let is_alike = self.old.children(parent).nth(index) == Some(origin)
                    && self.old.tree(parent).tag() == tree.tag();
                // A block that has kept its place and its heading is the same block, wherever its body comes from.
                let has_stayed = self.near[new].get() == Some(parent);
                (is_alike && !self.is_taken[parent]).then_some((
                    has_stayed,
                    self.new.tree(child).size(),
                    parent,
                ))
            });
            if let Some((.., old)) = parents.max() {
                self.pair(old, new);
            }
        }
    }
}

struct Subtrees<'a>(Vec<Tree<'a>>);

impl Items for Subtrees<'_> {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn digests(&self) -> Vec<u64> {
        self.0.iter().map(|tree| tree.digest()).collect()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        let (mut features, mut queue, mut at) = (Vec::new(), vec![(0, self.0[index])], 0);
        while let Some(&(label, tree)) = queue.get(at) {
            match tree.tag() {
                Tag::Leaf(value) => {
                    let text = value.as_str().map_or_else(|| value.to_string().into(), Into::into);
                    features.push(Feature { label, text });
                }
                tag if queue.len() < 2 * MOST_FEATURES => {
                    // All items of a list have one label, so that an insertion shifts nothing.
                    let inner = if tree.is_cell() { label } else { digest(&(label, tag.digest())) };
                    queue.extend(tree.children().map(|child| (inner, child)));
                }
                _ => {}
            }
            at += 1;
        }
        features
    }
}
