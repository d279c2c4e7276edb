//! Chooses the text that a tree is put into: its own old text where it has any, else a skeleton.
//!
//! Taking the text that happens to stand in the same place would strip a moved subtree of its
//! comments and its sugar.

use crate::cst::{Child, Cst, NodeId, Part, Stretch};
use crate::lenses::Home;
use crate::rules::{Action, Filler, Hole, Rules, Shape, Symbol};
use crate::tree::{Tag, Tree};

/// Text for `tree` in `group`, and whether it already reads as `tree`. `present` is what stands in
/// the place now.
pub fn text_for(
    rules: &Rules,
    cst: &mut Cst,
    group: usize,
    present: Part,
    tree: Tree,
    home: Option<Home>,
) -> Option<(NodeId, bool)> {
    let mut search = Search { rules, cst, tree };
    let (Some(home), present) = (home, present.as_node()) else {
        return Some((search.fresh(group, None, &mut Vec::new())?, false));
    };
    let is_own_group = home.group as usize == group;
    if is_own_group && home.is_current {
        return Some((home.node, true));
    }
    let layers = search.layers(home.group as usize, home.node);
    let stayed = is_own_group && present == Some(home.node);
    let node = if stayed { search.in_place(group, &layers) } else { None }
        .or_else(|| search.moved(group, &layers, present))
        .or_else(|| search.fresh(group, layers.last().map(|(_, node)| *node), &mut Vec::new()))?;
    Some((node, false))
}

/// A node that stands for the same tree as the one around it, with its group if it has one.
type Layer = (Option<usize>, NodeId);

/// A hole of `action` whose token cannot spell what `tree` has there.
pub fn unspellable<'a>(rules: &Rules, action: &'a Action, tree: Tree) -> Option<&'a Hole> {
    action.holes.iter().find(|hole| match (hole.filler, tree.at(&hole.in_tree).tag()) {
        (Filler::Token(terminal, codec), Tag::Leaf(value)) => {
            codec.write(value, "", terminal, &rules.lexer).is_none()
        }
        _ => false,
    })
}

/// The forwarding actions that lead from one group to another.
#[derive(Clone)]
pub struct Route<'a> {
    pub group: usize,
    pub actions: Vec<&'a Action>,
}

impl<'a> Route<'a> {
    /// A shortest route to each group that `start` can reach by allowed actions, itself included.
    pub fn all(rules: &'a Rules, start: usize, allows: impl Fn(&Action) -> bool) -> Vec<Route<'a>> {
        let mut routes = vec![Route { group: start, actions: Vec::new() }];
        let mut at = 0;
        while let Some(route) = routes.get(at).cloned() {
            for action in &rules.groups[route.group].actions {
                if let Some((_, group)) = action.forward()
                    && routes.iter().all(|known| known.group != group)
                    && allows(action)
                {
                    routes.push(Route { group, actions: [&route.actions[..], &[action]].concat() });
                }
            }
            at += 1;
        }
        routes
    }

    pub fn brackets(&self, rules: &Rules) -> usize {
        self.actions.iter().filter(|action| is_bracket(rules, action)).count()
    }

    pub fn wrap(&self, rules: &Rules, cst: &mut Cst, node: NodeId) -> Option<NodeId> {
        self.actions.iter().try_rfold(node, |inner, action| {
            let outer = skeleton(rules, cst, action, None)?;
            Some(cst.with(outer, action.forward()?.0, Part::Node(inner)))
        })
    }
}

/// Whether a forwarding action adds text of its own.
fn is_bracket(rules: &Rules, action: &Action) -> bool {
    let shapes = std::iter::once(&action.shape).chain(action.cores().map(|(_, shape)| shape));
    shapes.into_iter().any(|shape| rules.productions[shape.production].symbols.len() > 1)
}

struct Search<'a, 'c, 't> {
    rules: &'a Rules,
    cst: &'c mut Cst<'t>,
    tree: Tree<'a>,
}

impl<'a> Search<'a, '_, '_> {
    /// A node and the layers inside it.
    fn layers(&self, mut group: usize, mut node: NodeId) -> Vec<Layer> {
        let (cst, mut layers) = (&*self.cst, Vec::new());
        loop {
            layers.push((Some(group), node));
            let mut actions = self.rules.groups[group].actions.iter();
            let Some(action) = actions.find(|action| action.shape.matches(cst, node)) else { return layers };
            match action.forward().and_then(|(place, inner)| Some((inner, cst.at(node, place).as_node()?))) {
                Some(next) => (group, node) = next,
                None => {
                    layers.extend(
                        action.cores().filter_map(|(place, _)| Some((None, cst.at(node, place).as_node()?))),
                    );
                    return layers;
                }
            }
        }
    }

    fn fits(&self, action: &Action) -> bool {
        action.pattern.matches(self.tree) && unspellable(self.rules, action, self.tree).is_none()
    }

    /// Old text may use an action that an earlier one normally shields from this tree, as `[x]`
    /// shields `x : xs`. It is kept only if the parts of the tree have actions too.
    fn has_printable_parts(&self, action: &Action) -> bool {
        action.holes.iter().all(|hole| {
            let (Filler::Group(group), part) = (hole.filler, self.tree.at(&hole.in_tree)) else {
                return true;
            };
            let takes = |action: &Action| action.pattern.matches(part);
            let ends = |group: usize| {
                self.rules.groups[group].actions.iter().any(|it| takes(it) && it.forward().is_none())
            };
            ends(group) || Route::all(self.rules, group, takes).iter().any(|route| ends(route.group))
        })
    }

    /// The forwarding steps that the lens would take from `node` on, and whether it then arrives
    /// at an action that can print the tree.
    fn follow(&self, mut group: usize, mut node: NodeId) -> (Vec<(NodeId, &'a Action)>, bool) {
        let mut steps = Vec::new();
        while let Some(action) = self.rules.groups[group].action_for(self.cst, node, self.tree) {
            let Some((place, inner)) = action.forward() else {
                return (steps, self.fits(action) && self.has_printable_parts(action));
            };
            steps.push((node, action));
            let Some(next) = self.cst.at(node, place).as_node() else { break };
            (group, node) = (inner, next);
        }
        (steps, false)
    }

    /// For a tree that stays where it was. If it needs another production, its brackets remain.
    fn in_place(&mut self, group: usize, layers: &[Layer]) -> Option<NodeId> {
        let (_, home) = layers[0];
        let (mut steps, arrives) = self.follow(group, home);
        if arrives {
            return Some(home);
        }
        let innermost = layers.iter().rfind(|(group, _)| group.is_some());
        steps.truncate(
            steps.iter().rposition(|(_, action)| is_bracket(self.rules, action)).map_or(0, |at| at + 1),
        );
        let group = steps.last().and_then(|(_, action)| action.forward()).map_or(group, |(_, inner)| inner);
        let inner = self.fresh(group, innermost.map(|(_, node)| *node), &mut Vec::new())?;
        let around = |inner, (node, action): (NodeId, &Action)| {
            Some(self.cst.with(node, action.forward()?.0, Part::Node(inner)))
        };
        steps.into_iter().try_rfold(inner, around)
    }

    /// As much of the old text as can stand in `group`, with as few new brackets as possible.
    fn moved(&mut self, group: usize, layers: &[Layer], present: Option<NodeId>) -> Option<NodeId> {
        let (rules, cst) = (self.rules, &*self.cst);
        let outermost = |nonterminal: usize| {
            layers
                .iter()
                .position(|(_, node)| rules.productions[cst[*node].production()].nonterminal == nonterminal)
        };
        let whole = |route: &Route| {
            let depth = outermost(rules.groups[route.group].nonterminal)?;
            self.follow(route.group, layers[depth].1).1.then_some((depth, None))
        };
        let as_core = |route: &Route| {
            let mut actions = rules.groups[route.group].actions.iter().filter(|it| it.forward().is_none());
            actions.find_map(|action| {
                action.cores().find_map(|(place, shape)| {
                    let depth = outermost(rules.productions[shape.production].nonterminal)?;
                    let fits = shape.matches(cst, layers[depth].1) && self.fits(action);
                    fits.then_some((depth, Some((action, place))))
                })
            })
        };
        let routes = Route::all(rules, group, |action| action.pattern.matches(self.tree));
        let found = routes.iter().filter_map(|route| Some((route, whole(route).or_else(|| as_core(route))?)));
        let (route, (depth, frame)) =
            found.min_by_key(|(route, (depth, _))| (route.brackets(rules), *depth))?;
        let (_, mut node) = layers[depth];
        if let Some((action, place)) = frame {
            let mut around =
                present.into_iter().flat_map(|node| self.layers(group, node)).map(|(_, node)| node);
            let donor = around.find(|&node| cst[node].production() == action.shape.production);
            let frame = skeleton(rules, self.cst, action, donor)?;
            node = self.cst.with(frame, place, Part::Node(node));
        }
        route.wrap(rules, self.cst, node).filter(|&node| self.follow(group, node).1)
    }

    /// New text from the first action that leads somewhere. `tried` keeps that from going in circles.
    fn fresh(&mut self, group: usize, donor: Option<NodeId>, tried: &mut Vec<usize>) -> Option<NodeId> {
        if tried.contains(&group) {
            return None;
        }
        tried.push(group);
        self.rules.groups[group].actions.iter().find_map(|action| match action.forward() {
            _ if !self.fits(action) => None,
            None => skeleton(self.rules, self.cst, action, donor),
            Some((place, inner)) => {
                let inner = ambit_base::stack::grow(|| self.fresh(inner, donor, tried))?;
                let node = skeleton(self.rules, self.cst, action, None)?;
                let node = self.cst.with(node, place, Part::Node(inner));
                action.shape.matches(self.cst, node).then_some(node)
            }
        })
    }
}

/// The text of `action` with its holes open. It takes over what it has in common with `donor`.
fn skeleton(rules: &Rules, cst: &mut Cst, action: &Action, donor: Option<NodeId>) -> Option<NodeId> {
    build(rules, cst, &action.shape, &action.holes, &mut Vec::new(), donor)
}

fn build(
    rules: &Rules,
    cst: &mut Cst,
    shape: &Shape,
    holes: &[Hole],
    path: &mut Vec<usize>,
    donor: Option<NodeId>,
) -> Option<NodeId> {
    let symbols = &rules.productions[shape.production].symbols;
    let gifts = donor.map_or(Vec::new(), |donor| counterparts(rules, cst, symbols, donor));
    let mut children = Vec::with_capacity(symbols.len());
    for (at, symbol) in symbols.iter().enumerate() {
        path.push(at);
        let gift = gifts.get(at).copied().flatten();
        let given = gift.map_or(Part::Missing, |child| child.part);
        let part = match (*symbol, shape.at(at), given) {
            (_, Some(nested), _) => Part::Node(build(rules, cst, nested, holes, path, given.as_node())?),
            (Symbol::Terminal(terminal), ..) if rules.lexer.terminals[terminal].is_fixed() => {
                let old = cst.token(given).and_then(|token| token.old);
                cst.add_token(terminal, old, rules.lexer.terminals[terminal].name.clone())
            }
            (_, _, Part::Token(_) | Part::Node(_)) => given,
            _ if holes.iter().any(|hole| path.starts_with(&hole.in_text)) => Part::Missing,
            (Symbol::Nonterminal(nonterminal), ..) => {
                let shape =
                    Shape { production: rules.nonterminals[nonterminal].shortest?, nested: Vec::new() };
                Part::Node(build(rules, cst, &shape, &[], &mut Vec::new(), None)?)
            }
            (Symbol::Terminal(_), ..) => return None,
        };
        children.push(Child { part, slot: gift.map(|child| child.slot).unwrap_or_default() });
        path.pop();
    }
    Some(cst.add(shape.production, &children, Stretch::default()))
}

/// For each of `symbols`, the child of `donor` whose place it takes.
fn counterparts(rules: &Rules, cst: &Cst, symbols: &[Symbol], donor: NodeId) -> Vec<Option<Child>> {
    let (theirs, children) = (&rules.productions[cst[donor].production()].symbols, cst.children(donor));
    let is_fixed =
        |symbol: Symbol| matches!(symbol, Symbol::Terminal(at) if rules.lexer.terminals[at].is_fixed());
    let is_operator = |symbols: &[Symbol]| matches!(*symbols, [Symbol::Nonterminal(_), sign, Symbol::Nonterminal(_)] if is_fixed(sign));
    if is_operator(symbols) && is_operator(theirs) {
        return children.iter().copied().map(Some).collect();
    }
    // Gaps carry over only while the two productions agree; after that they would land anywhere.
    let same = symbols.iter().zip(theirs).take_while(|(ours, theirs)| ours == theirs).count();
    let ends = symbols[same..].iter().rev().zip(theirs[same..].iter().rev());
    let tail = if same == 0 { 0 } else { ends.take_while(|(ours, theirs)| ours == theirs).count() };
    let counterpart = |at: usize| match symbols.len() - at {
        _ if at < same => Some(children[at]),
        back if back <= tail => Some(children[theirs.len() - back]),
        _ => None,
    };
    (0..symbols.len()).map(counterpart).collect()
}
