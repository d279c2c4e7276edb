//! Runs the actions as lenses between concrete and abstract syntax. Parsing is their `get`.
//!
//! Each group is a choice between actions, and an action pairs the holes of a text with those of a
//! tree. Before it chooses, `put` has [`adapt`] find or make text of the right shape.
//!
//! Each item of a list is a level of nesting. The combinators of [`crate::lens`] keep a kilobyte
//! for each open level, so these two loops keep a few numbers on a stack of their own.

use super::cst::{Cst, NodeId, Part};
use super::literals::Codec;
use super::print::adapt;
use super::rules::{Action, Filler, Group, Rules};
use super::tree::{Forest, Tag, Tree, TreeId};

/// The old text that a tree was read from, or that it continues.
#[derive(Clone, Copy)]
pub struct Home {
    /// The outermost node, brackets included.
    pub node: NodeId,
    pub group: u32,
    /// Whether that text reads as the tree.
    pub is_current: bool,
}

/// By the index of the tree.
pub type Homes = Vec<Option<Home>>;

/// The tree that a text reads as.
pub struct Reading {
    pub forest: Forest,
    pub root: TreeId,
    pub homes: Homes,
}

/// Why a text has no tree.
pub enum Unreadable {
    Token(Part),
    /// No action has its shape.
    Uncovered(NodeId),
    /// No pattern allows what its holes read as.
    Misfit(NodeId),
}

/// Why a tree has no text.
pub enum Unprintable {
    NoAction(TreeId),
    /// Its text would be read by another action.
    OtherAction(TreeId),
    TooDeep,
}

/// Actions with one production and the same holes. Only their patterns may tell them apart, so they
/// are one choice: trying each in turn would read nested text again and again.
struct Choice<'a>(Vec<&'a Action>);

impl<'a> Choice<'a> {
    fn gather(group: &'a Group) -> Vec<Self> {
        let mut all: Vec<Choice> = Vec::new();
        for action in &group.actions {
            let is_alike = |other: &Action| {
                let (ours, theirs) = (&action.holes, &other.holes);
                let is_hole = |at: &usize| ours.iter().any(|hole| hole.in_text == [*at]);
                let is_plain = |action: &Action| action.shape.nested.iter().all(|(at, _)| is_hole(at));
                other.shape.production == action.shape.production
                    && (action.shape == other.shape || (is_plain(action) && is_plain(other)))
                    && ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| a.in_text == b.in_text && a.filler == b.filler)
            };
            match all.iter_mut().find(|choice| is_alike(choice.0[0])) {
                Some(choice) => choice.0.push(action),
                None => all.push(Choice(vec![action])),
            }
        }
        all
    }

    fn reads(&self, cst: &Cst, node: NodeId) -> bool {
        self.0.iter().any(|action| action.shape.matches(cst, node))
    }

    fn relates(&self, cst: &Cst, node: NodeId, tree: Tree) -> bool {
        self.0.iter().any(|action| action.shape.matches(cst, node) && action.pattern.matches(tree))
    }
}

/// A node whose holes are being read or filled.
#[derive(Clone, Copy)]
struct Open {
    node: NodeId,
    group: u32,
    choice: u32,
    /// The hole that is next.
    hole: u32,
}

pub struct Lenses<'a> {
    rules: &'a Rules,
    /// By group.
    choices: Vec<Vec<Choice<'a>>>,
}

impl<'a> Lenses<'a> {
    pub fn new(rules: &'a Rules) -> Self {
        Self { rules, choices: rules.groups.iter().map(Choice::gather).collect() }
    }

    fn open(&self, group: usize, node: NodeId, fits: impl Fn(&Choice) -> bool) -> Option<Open> {
        let choice = self.choices[group].iter().position(fits)? as u32;
        Some(Open { node, group: group as u32, choice, hole: 0 })
    }

    fn choice(&self, open: Open) -> &Choice<'a> {
        &self.choices[open.group as usize][open.choice as usize]
    }

    pub fn get(&self, cst: &Cst, group: usize, root: NodeId) -> Result<Reading, Unreadable> {
        let enter = |group, node| {
            self.open(group, node, |choice| choice.reads(cst, node)).ok_or(Unreadable::Uncovered(node))
        };
        let (mut forest, mut homes) = (Forest::default(), Homes::new());
        let (mut stack, mut parts) = (vec![enter(group, root)?], Vec::new());
        while let Some(top) = stack.last_mut() {
            let (open, choice) = (*top, self.choice(*top));
            let Some(hole) = choice.0[0].holes.get(open.hole as usize) else {
                let start = parts.len() - open.hole as usize;
                let tree = choice.0.iter().find_map(|action| action.build(&mut forest, &parts[start..]));
                let tree = tree.filter(|&tree| choice.relates(cst, open.node, forest.tree(tree)));
                let tree = tree.ok_or(Unreadable::Misfit(open.node))?;
                homes.resize(forest.count(), None);
                homes[tree.index()] = Some(Home { node: open.node, group: open.group, is_current: true });
                parts.splice(start.., [tree]);
                stack.pop();
                continue;
            };
            top.hole += 1;
            match (hole.filler, cst.at(open.node, &hole.in_text)) {
                (Filler::Group(group), Part::Node(inner)) => stack.push(enter(group, inner)?),
                (Filler::Group(_), _) => return Err(Unreadable::Misfit(open.node)),
                (Filler::Token(_, codec), part) => {
                    let value = cst.token(part).and_then(|token| codec.read(token.text));
                    parts.push(forest.add(Tag::Leaf(value.ok_or(Unreadable::Token(part))?), &[]));
                }
            }
        }
        Ok(Reading { forest, root: parts[0], homes })
    }

    /// Text for `root`, in place of `present`. No more than `deepest` nodes may be open at once.
    pub fn put(
        &self,
        cst: &mut Cst,
        (group, present): (usize, Part),
        (root, homes): (Tree, &Homes),
        deepest: usize,
    ) -> Result<NodeId, Unprintable> {
        let mut stack: Vec<(Open, TreeId)> = Vec::new();
        let (mut filler, mut part, mut tree) = (Filler::Group(group), present, root);
        loop {
            let no_action = || Unprintable::NoAction(tree.id);
            let mut done = match filler {
                Filler::Token(terminal, codec) => {
                    Some(self.spell(cst, part, tree, terminal, codec).ok_or_else(no_action)?)
                }
                Filler::Group(group) => {
                    // An action that hands its whole tree on, as brackets do, came with text for it.
                    let found = match stack.last() {
                        Some((_, outer)) if *outer == tree.id => part.as_node().map(|node| (node, false)),
                        _ => {
                            let home = homes.get(tree.id.index()).copied().flatten();
                            adapt::text_for(self.rules, cst, group, part, tree, home)
                        }
                    };
                    let (node, is_current) = found.ok_or_else(no_action)?;
                    if !is_current {
                        let open = self.open(group, node, |choice| choice.relates(cst, node, tree));
                        stack.push((open.ok_or_else(no_action)?, tree.id));
                    }
                    is_current.then_some(Part::Node(node))
                }
            };
            if stack.len() > deepest {
                return Err(Unprintable::TooDeep);
            }
            (filler, part, tree) = loop {
                let Some((open, id)) = stack.last_mut() else {
                    return Ok(done.and_then(Part::as_node).expect("a group puts a node"));
                };
                let tree = root.forest.tree(*id);
                let action = self.choice(*open).0.iter().find(|action| action.pattern.matches(tree));
                let holes = &action.expect("it was chosen for this tree").holes;
                if let Some(part) = done {
                    open.node = cst.with(open.node, &holes[open.hole as usize].in_text, part);
                    open.hole += 1;
                }
                if let Some(hole) = holes.get(open.hole as usize) {
                    break (hole.filler, cst.at(open.node, &hole.in_text), tree.at(&hole.in_tree));
                }
                let reader = self.open(open.group as usize, open.node, |choice| choice.reads(cst, open.node));
                if reader.is_none_or(|reader| reader.choice != open.choice) {
                    return Err(Unprintable::OtherAction(*id));
                }
                done = Some(Part::Node(open.node));
                stack.pop();
            };
        }
    }

    /// A token keeps its spelling for as long as that reads as the value.
    fn spell(&self, cst: &mut Cst, part: Part, tree: Tree, terminal: usize, codec: Codec) -> Option<Part> {
        let Tag::Leaf(value) = tree.tag() else { return None };
        let (token, is_value) = (cst.token(part), |text: &str| codec.read(text).as_ref() == Some(value));
        if token.is_some_and(|token| is_value(token.text)) {
            return Some(part);
        }
        let (old, spelling) = token.map_or((None, ""), |token| (token.old, token.text));
        let text = codec.write(value, spelling, terminal, &self.rules.lexer).filter(|text| is_value(text))?;
        Some(cst.add_token(terminal, old, text))
    }
}
