//! Adds the brackets that precedence declarations make necessary.
//!
//! Comparing the levels of a node and its parent misses cases such as the dangling `else`. So the
//! parser's own tables are asked whether they would read each node as it stands.

use std::rc::Rc;

use super::adapt::Route;
use crate::base::stack;
use crate::grammar::cst::{Node, Part};
use crate::grammar::rules::{Action, Pattern, Rules, Symbol};
use crate::grammar::tables::{Move, Tables};

pub fn add(rules: &Rules, tables: &Tables, root: &Rc<Node>) -> Rc<Node> {
    let mut routes = vec![None; rules.nonterminals.len()];
    for (at, group) in rules.groups.iter().enumerate().rev() {
        routes[group.nonterminal] = round_trip(rules, at).or(routes[group.nonterminal].take());
    }
    let place = Place { state: tables.start, next: tables.end };
    Brackets { rules, tables, routes }.fix(root, place).unwrap_or_else(|| root.clone())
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
struct Place {
    state: u32,
    next: usize,
}

struct Brackets<'a> {
    rules: &'a Rules,
    tables: &'a Tables,
    /// By nonterminal.
    routes: Vec<Option<Route<'a>>>,
}

impl Brackets<'_> {
    fn route(&self, node: &Node) -> Option<&Route<'_>> {
        self.routes[self.rules.productions[node.production].nonterminal].as_ref()
    }

    /// The node with brackets added, if it needs any.
    fn fix(&self, node: &Rc<Node>, place: Place) -> Option<Rc<Node>> {
        let route = self.route(node).filter(|_| !self.is_read(node, place));
        // Brackets that do not help would be added for ever, so those are left for the final check.
        let wrapped = route.and_then(|route| {
            let wrapped = route.wrap(self.rules, node.clone())?;
            let inner = route.actions.iter().try_fold((&wrapped, place), |(outer, place), action| {
                action.forward()?.0.iter().try_fold((outer, place), |(outer, place), &at| {
                    Some((outer.children[at].part.as_node()?, self.places(outer, place).nth(at)??))
                })
            });
            inner.is_some_and(|(_, place)| self.is_read(node, place)).then_some(wrapped)
        });
        let outer = wrapped.as_ref().unwrap_or(node);
        let children = outer.children.iter().zip(self.places(outer, place)).enumerate();
        let fixed = children.filter_map(|(at, (child, place))| {
            let (inner, place) = (child.part.as_node()?, place?);
            Some(([at], stack::grow(|| self.fix(inner, place))?))
        });
        let fixed: Vec<_> = fixed.collect();
        if fixed.is_empty() {
            return wrapped;
        }
        Some(outer.with(fixed.iter().map(|(at, inner)| (&at[..], Part::Node(inner.clone())))))
    }

    /// The place of each child, and last that of the node's end; `None` once the parser has failed.
    fn places(&self, node: &Node, place: Place) -> impl Iterator<Item = Option<Place>> {
        let symbols = &self.rules.productions[node.production].symbols;
        (0..=symbols.len()).scan(Some(place.state), move |state, at| {
            let before = *state;
            *state = before.zip(symbols.get(at)).and_then(|(state, symbol)| match *symbol {
                Symbol::Nonterminal(nonterminal) => Some(self.tables.goto(state, nonterminal)),
                Symbol::Terminal(terminal) => match self.tables.next(state, terminal) {
                    Move::Shift(next) => Some(next),
                    _ => None,
                },
            });
            let next = node.children.iter().skip(at + 1).find_map(|child| child.part.first());
            Some(before.map(|state| Place { state, next: next.map_or(place.next, |it| it as usize) }))
        })
    }

    /// Whether the parser would build this node here. Children that can take brackets of their own
    /// are left to do so.
    fn is_read(&self, node: &Node, place: Place) -> bool {
        let ends_early = |state, first: u32| match self.tables.next(state, first as usize) {
            Move::Reduce(production) => !self.rules.productions[production as usize].symbols.is_empty(),
            _ => false,
        };
        self.places(node, place).enumerate().all(|(at, place)| match (node.children.get(at), place) {
            (_, None) => false,
            (None, Some(end)) => {
                self.tables.next(end.state, end.next) == Move::Reduce(node.production as u32)
            }
            (Some(child), Some(place)) => child.part.as_node().is_none_or(|inner| {
                (at == 0 || !inner.first.is_some_and(|first| ends_early(place.state, first)))
                    && (self.route(inner).is_some() || stack::grow(|| self.is_read(inner, place)))
            }),
        })
    }
}
