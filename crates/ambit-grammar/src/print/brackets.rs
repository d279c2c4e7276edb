//! Adds the brackets that precedence declarations make necessary.
//!
//! Comparing the levels of a node and its parent misses cases such as the dangling `else`. So the
//! parser's own tables are asked whether they would read each node as it stands.

use super::adapt::Route;
use crate::cst::{Cst, NodeId, Part};
use crate::rules::{Action, Pattern, Rules, Symbol};
use crate::tables::{Move, Tables};

pub fn add(rules: &Rules, tables: &Tables, cst: &mut Cst, root: NodeId) -> NodeId {
    let mut routes = vec![None; rules.nonterminals.len()];
    for (at, group) in rules.groups.iter().enumerate().rev() {
        routes[group.nonterminal] = round_trip(rules, at).or(routes[group.nonterminal].take());
    }
    let place = ParserContext { state: tables.start, next: tables.end as u32 };
    Brackets { rules, tables, routes }.fix(cst, root, place)
}

/// The way from a group back to itself that any tree can take.
fn round_trip(rules: &Rules, group: usize) -> Option<Route<'_>> {
    let takes_all = |action: &Action| matches!(action.pattern, Pattern::Any);
    Route::all(rules, group, takes_all).into_iter().find_map(|mut route| {
        let leads_back = |action: &&Action| action.forward().is_some_and(|(_, to)| to == group);
        route
            .actions
            .push(rules.groups[route.group].actions.iter().filter(leads_back).find(|it| takes_all(it))?);
        Some(route)
    })
}

/// The parser's state before a node, and the terminal after it.
#[derive(Clone, Copy)]
struct ParserContext {
    state: u32,
    next: u32,
}

struct Brackets<'a> {
    rules: &'a Rules,
    tables: &'a Tables,
    /// By nonterminal.
    routes: Vec<Option<Route<'a>>>,
}

impl Brackets<'_> {
    fn route(&self, cst: &Cst, node: NodeId) -> Option<&Route<'_>> {
        self.routes[self.rules.productions[cst[node].production()].nonterminal].as_ref()
    }

    /// `root`, with brackets wherever they are needed.
    fn fix(&self, cst: &mut Cst, root: NodeId, place: ParserContext) -> NodeId {
        // The nodes around the current one, each with its place and the child that is open.
        let mut around = Vec::new();
        let (mut node, mut place, mut from) = (self.wrapped(cst, root, place), place, 0);
        loop {
            let children = cst.parts(node).iter().zip(self.places(cst, node, place)).enumerate();
            let next =
                children.skip(from).find_map(|(at, (child, place))| Some((at, child.as_node()?, place?)));
            if let Some((at, inner, inner_place)) = next {
                around.push((node, place, at as u32));
                (node, place, from) = (self.wrapped(cst, inner, inner_place), inner_place, 0);
            } else if let Some((outer, outer_place, at)) = around.pop() {
                (node, place, from) =
                    (cst.with(outer, &[at as usize], Part::Node(node)), outer_place, at as usize + 1);
            } else {
                return node;
            }
        }
    }

    /// The node in brackets, if it needs them. Brackets that do not help would be added for ever, so
    /// those are left for the final check.
    fn wrapped(&self, cst: &mut Cst, node: NodeId, place: ParserContext) -> NodeId {
        let route = self.route(cst, node).filter(|_| !self.is_read(cst, node, place));
        let wrapped = route.and_then(|route| {
            let wrapped = route.wrap(self.rules, cst, node)?;
            let (_, place) = route.actions.iter().try_fold((wrapped, place), |(outer, place), action| {
                action.forward()?.0.iter().try_fold((outer, place), |(outer, place), &at| {
                    Some((cst.at(outer, &[at]).as_node()?, self.places(cst, outer, place).nth(at)??))
                })
            })?;
            self.is_read(cst, node, place).then_some(wrapped)
        });
        wrapped.unwrap_or(node)
    }

    /// The place of each child, and last that of the node's end; `None` once the parser has failed.
    fn places(
        &self,
        cst: &Cst,
        node: NodeId,
        place: ParserContext,
    ) -> impl Iterator<Item = Option<ParserContext>> {
        let symbols = &self.rules.productions[cst[node].production()].symbols;
        (0..=symbols.len()).scan(Some(place.state), move |state, at| {
            let before = *state;
            *state = before.zip(symbols.get(at)).and_then(|(state, symbol)| match *symbol {
                Symbol::Nonterminal(nonterminal) => Some(self.tables.goto(state, nonterminal)),
                Symbol::Terminal(terminal) => match self.tables.next(state, terminal) {
                    Move::Shift(next) => Some(next),
                    _ => None,
                },
            });
            let next = cst.parts(node).iter().skip(at + 1).find_map(|&part| cst.first(part));
            Some(before.map(|state| ParserContext { state, next: next.map_or(place.next, |it| it as u32) }))
        })
    }

    /// Whether the parser would build this node here. Children that can take brackets of their own
    /// are left to do so.
    fn is_read(&self, cst: &Cst, node: NodeId, place: ParserContext) -> bool {
        let ends_early = |state, first| match self.tables.next(state, first) {
            Move::Reduce(production) => !self.rules.productions[production as usize].symbols.is_empty(),
            _ => false,
        };
        let mut pending = vec![(node, place)];
        while let Some((node, place)) = pending.pop() {
            for (at, place) in self.places(cst, node, place).enumerate() {
                let Some(place) = place else { return false };
                let is_misread = match cst.parts(node).get(at).copied() {
                    None => {
                        self.tables.next(place.state, place.next as usize)
                            != Move::Reduce(cst[node].production() as u32)
                    }
                    Some(part @ Part::Node(inner)) => {
                        pending.extend(self.route(cst, inner).is_none().then_some((inner, place)));
                        at > 0 && cst.first(part).is_some_and(|first| ends_early(place.state, first))
                    }
                    Some(_) => false,
                };
                if is_misread {
                    return false;
                }
            }
        }
        true
    }
}
