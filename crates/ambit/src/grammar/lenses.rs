//! Compiles actions to lenses from concrete to abstract syntax. Parsing is their `get`.
//!
//! Each group is one case. Its adaptive branch finds or makes text of the right shape for the tree.
//! Then either that text says the same as the tree and is skipped, or the normal branch of an
//! action pairs the holes of the two.

use std::rc::Rc;
use std::sync::Arc;

use super::cst::{Part, Token};
use super::literals::Codec;
use super::print::adapt;
use super::rules::{Action, Filler, Rules};
use super::tree::{Tag, Tree};
use crate::lens::{Branch, Lens, Term};

/// A source or a view of the lenses, or a step between the two.
#[derive(Clone)]
pub enum Side {
    Text(Part, Stage),
    Tree(Tree),
    Pair(Rc<(Side, Side)>),
    Unit,
}

#[derive(Clone)]
pub enum Stage {
    /// The text is taken as it is.
    Given,
    /// The text is yet to be adapted, unless the view is the tree that it was adapted for.
    Printing(Option<Tree>),
    /// The text reads as this tree.
    Unchanged(Tree),
}

impl Term for Side {
    fn pair(first: Side, second: Side) -> Side {
        Side::Pair(Rc::new((first, second)))
    }

    fn unpair(self) -> Option<(Side, Side)> {
        match self {
            Side::Pair(pair) => Some(Rc::unwrap_or_clone(pair)),
            _ => None,
        }
    }
}

/// Lenses compare only views.
impl PartialEq for Side {
    fn eq(&self, other: &Side) -> bool {
        match (self, other) {
            (Side::Tree(a), Side::Tree(b)) => a == b,
            _ => matches!((self, other), (Side::Unit, Side::Unit)),
        }
    }
}

impl Side {
    pub fn part(&self) -> Option<&Part> {
        match self {
            Side::Text(part, _) => Some(part),
            _ => None,
        }
    }

    pub fn tree(&self) -> Option<&Tree> {
        match self {
            Side::Tree(tree) => Some(tree),
            _ => None,
        }
    }

    /// `(a, (b, c))` for the items `a`, `b` and `c`.
    fn nest(first: Side, rest: impl DoubleEndedIterator<Item = Side>) -> Side {
        match rest.rev().reduce(|later, item| Side::pair(item, later)) {
            Some(rest) => Side::pair(first, rest),
            None => first,
        }
    }

    fn items(&self) -> impl Iterator<Item = &Side> {
        let cells = std::iter::successors(Some(self), |side| match side {
            Side::Pair(pair) => Some(&pair.1),
            _ => None,
        });
        cells.map(|side| if let Side::Pair(pair) = side { &pair.0 } else { side })
    }
}

/// The lens of the group `entry`.
pub fn compile(rules: &Arc<Rules>, entry: usize) -> Lens<Side> {
    let count = rules.groups.len();
    Lens::family(count, |groups| (0..count).map(|at| group(rules, at, groups)).collect()).swap_remove(entry)
}

fn group(rules: &Arc<Rules>, group: usize, groups: &[Lens<Side>]) -> Lens<Side> {
    let is_unchanged = |source: &Side| matches!(source, Side::Text(_, Stage::Unchanged(_)));
    let unchanged = Lens::skip(|source| match source {
        Side::Text(_, Stage::Unchanged(tree)) => Some(Side::Tree(tree.clone())),
        _ => None,
    });
    let is_unadapted = |source: &Side, view: &Side| match (source, view) {
        (Side::Text(_, Stage::Printing(known)), Side::Tree(tree)) => {
            !known.as_ref().is_some_and(|it| it.is(tree))
        }
        _ => false,
    };
    let shared = rules.clone();
    let adapt = move |source: &Side, view: &Side| {
        let tree = view.tree()?;
        let (node, is_unchanged) = adapt::text_for(&shared, group, source.part()?, tree)?;
        let stage =
            if is_unchanged { Stage::Unchanged(tree.clone()) } else { Stage::Printing(Some(tree.clone())) };
        Some(Side::Text(Part::Node(node), stage))
    };
    let mut branches = vec![
        Branch::adaptive(is_unadapted, adapt),
        Branch::normal(move |source, _| is_unchanged(source), is_unchanged, unchanged),
    ];
    branches.extend(Alike::gather(rules, group).into_iter().map(|alike| alike.branch(groups)));
    Lens::case(branches)
}

/// Actions with one production and the same holes. Only their patterns may tell them apart, so they
/// share a branch: trying each in turn would read nested text again and again.
#[derive(Clone)]
struct Alike {
    rules: Arc<Rules>,
    group: usize,
    production: usize,
    members: Vec<usize>,
}

impl Alike {
    fn gather(rules: &Arc<Rules>, group: usize) -> Vec<Alike> {
        let mut all: Vec<Alike> = Vec::new();
        for (at, action) in rules.groups[group].actions.iter().enumerate() {
            let production = action.shape.production;
            let is_alike = |other: &Action| {
                let (ours, theirs) = (&action.holes, &other.holes);
                let is_hole = |at: &usize| ours.iter().any(|hole| hole.in_text == [*at]);
                let is_plain = |action: &Action| action.shape.nested.iter().all(|(at, _)| is_hole(at));
                other.shape.production == production
                    && (action.shape == other.shape || (is_plain(action) && is_plain(other)))
                    && ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| a.in_text == b.in_text && a.filler == b.filler)
            };
            match all.iter_mut().find(|alike| is_alike(alike.first())) {
                Some(alike) => alike.members.push(at),
                None => all.push(Alike { rules: rules.clone(), group, production, members: vec![at] }),
            }
        }
        all
    }

    fn first(&self) -> &Action {
        &self.rules.groups[self.group].actions[self.members[0]]
    }

    fn actions(&self) -> impl Iterator<Item = &Action> {
        self.members.iter().map(|&at| &self.rules.groups[self.group].actions[at])
    }

    /// Whether one of the actions has the shape of `source`, and passes `test`.
    fn any(&self, source: &Side, test: impl Fn(&Action) -> bool) -> bool {
        matches!(source, Side::Text(Part::Node(node), _) if node.production == self.production
            && self.actions().any(|action| action.shape.matches(node) && test(action)))
    }

    fn branch(self, groups: &[Lens<Side>]) -> Branch<Side> {
        let holes = self.first().holes.iter().map(|hole| match hole.filler {
            Filler::Group(group) => groups[group].clone(),
            Filler::Token(terminal, codec) => token(self.rules.clone(), terminal, codec),
        });
        // The node itself comes first, with no view: it holds the terminals and the layout.
        let parts = std::iter::once(Lens::skip(|_| Some(Side::Unit))).chain(holes).rev();
        let product = parts.reduce(|later, part| Lens::product(part, later)).unwrap_or_else(Lens::replace);
        let with = |convert: fn(&Alike, Side) -> Option<Side>| {
            let alike = self.clone();
            move |side| convert(&alike, side)
        };
        let lens = product
            .rearrange_view(with(Alike::split_tree), with(Alike::join_tree))
            .rearrange_source(with(Alike::split_text), with(Alike::join_text));
        let entered = self.clone();
        let entry = move |source: &Side, view: &Side| {
            entered.any(source, |action| view.tree().is_some_and(|tree| action.pattern.matches(tree)))
        };
        Branch::normal(entry, move |source| self.any(source, |_| true), lens)
    }

    fn split_text(&self, text: Side) -> Option<Side> {
        let Side::Text(Part::Node(node), stage) = &text else { return None };
        let holes = self.first().holes.iter();
        Some(Side::nest(
            text.clone(),
            holes.map(|hole| Side::Text(node.at(&hole.in_text).clone(), stage.clone())),
        ))
    }

    fn join_text(&self, parts: Side) -> Option<Side> {
        let mut parts = parts.items().filter_map(Side::part);
        let node = parts.next()?.as_node()?;
        let places = self.first().holes.iter().map(|hole| &hole.in_text[..]);
        Some(Side::Text(Part::Node(node.with(places.zip(parts.cloned()))), Stage::Given))
    }

    fn split_tree(&self, view: Side) -> Option<Side> {
        let tree = view.tree()?;
        let holes = self.actions().find(|action| action.pattern.matches(tree))?.holes.iter();
        Some(Side::nest(Side::Unit, holes.map(|hole| Side::Tree(tree.at(&hole.in_tree).clone()))))
    }

    fn join_tree(&self, parts: Side) -> Option<Side> {
        let parts: Vec<Tree> = parts.items().filter_map(Side::tree).cloned().collect();
        self.actions().find_map(|action| action.build(&parts)).map(Side::Tree)
    }
}

/// A token keeps its spelling for as long as that reads as the value.
fn token(rules: Arc<Rules>, terminal: usize, codec: Codec) -> Lens<Side> {
    let read = move |source: &Side| match source.part()? {
        Part::Token(token) => codec.read(&token.text).map(Tag::Leaf),
        _ => None,
    };
    let is_current = move |source: &Side, view: &Side| {
        matches!(source, Side::Text(_, Stage::Given))
            || read(source).as_ref() == view.tree().map(|tree| &tree.tag)
    };
    let respell = move |source: &Side, view: &Side| {
        let Tag::Leaf(value) = &view.tree()?.tag else { return None };
        let (old, spelling) =
            if let Part::Token(token) = source.part()? { (token.old, &*token.text) } else { (None, "") };
        let token = Token {
            terminal: terminal as u32,
            old,
            text: codec.write(value, spelling, terminal, &rules.lexer)?,
        };
        Some(Side::Text(Part::Token(token), Stage::Given))
    };
    let value = Lens::skip(move |source| Some(Side::Tree(Tree::new(read(source)?, Vec::new()))));
    Lens::case([Branch::normal(is_current, |_| true, value), Branch::adaptive(|_, _| true, respell)])
}
