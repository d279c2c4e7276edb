//! Which parts of a module can print nothing, and what follows from that for loops and recursion.

use ambit_base::stack;
use ambit_expr::{Property, Var};
use foldhash::HashSet;

use super::{AfterCall, Block, Hole, Loop, Module, Node, NodeId, NodeKind, Rule, Sort, Spacing};

/// What counts as printing nothing.
#[derive(Clone, Copy, PartialEq)]
enum Nothing {
    /// No text and no hole.
    Bare,
    /// No bytes.
    Empty,
    /// Nothing that a reader could see: no bytes, or only layout.
    Unseen,
}

struct Emptiness<'a> {
    module: &'a Module,
    nothing: Nothing,
    /// By template.
    templates: Vec<bool>,
}

impl<'a> Emptiness<'a> {
    fn new(module: &'a Module, nothing: Nothing) -> Self {
        let mut this = Self { module, nothing, templates: vec![false; module.templates.len()] };
        loop {
            let next: Vec<_> = module.templates.iter().map(|template| this.block(&template.body)).collect();
            if std::mem::replace(&mut this.templates, next) == this.templates {
                return this;
            }
        }
    }

    fn block(&self, block: &[NodeId]) -> bool {
        let has = |test: fn(&NodeKind) -> bool| block.iter().any(|&id| test(&self.module.node(id).kind));
        // An empty value on a line of its own still shows, as a blank line.
        let frames_a_hole =
            has(|kind| matches!(kind, NodeKind::Hole(_))) && has(|kind| matches!(kind, NodeKind::Text(_)));
        !frames_a_hole && stack::grow(|| block.iter().all(|&id| self.node(id)))
    }

    fn node(&self, id: NodeId) -> bool {
        let module = self.module;
        match &module.node(id).kind {
            NodeKind::Text(text) => {
                self.nothing == Nothing::Unseen
                    && module.syntax.spacing != Spacing::Exact
                    && text.trim().is_empty()
            }
            NodeKind::Hole(Hole { rule: Rule::Auto, sort: Sort::Int | Sort::Float | Sort::Bool, .. }) => {
                false
            }
            NodeKind::Hole(hole) => {
                self.nothing != Nothing::Bare && hole.rule.accepts("", &module.syntax, module.notation)
            }
            NodeKind::Branch(arms) => arms.iter().any(|arm| self.block(&arm.body)),
            NodeKind::Loop(_) => true,
            NodeKind::Call(call) => self.templates[call.template],
            kind => kind.blocks().into_iter().all(|block| self.block(block)),
        }
    }

    /// Where no row is empty, a loop over the cells of one prints something if each cell does.
    fn shows_every_row(&self, rows: &Loop) -> bool {
        let shows_row = |&id: &NodeId| {
            matches!(&self.module.node(id).kind, NodeKind::Loop(cells)
                if cells.list.fields() == Some((Var::Slot(rows.item), Vec::new())) && !self.block(&cells.body))
        };
        rows.list.has(Property::FillsRows) && rows.body.iter().any(shows_row)
    }

    /// The calls that can run in `block` with nothing printed before them; with `alone`, nor after.
    fn calls(&self, block: &Block, alone: bool, found: &mut Vec<(NodeId, usize)>) {
        let solid: Vec<_> = (0..block.len()).filter(|&at| !self.node(block[at])).collect();
        let reachable = match solid[..] {
            [] => &block[..],
            [only] if alone => &block[only..=only],
            [..] if alone => &[],
            [first, ..] => &block[..=first],
        };
        for &id in reachable {
            match &self.module.node(id).kind {
                NodeKind::Call(call)
                    if call.then == AfterCall::Indent && !call.indent.is_empty() && alone => {}
                NodeKind::Call(call) => found.push((id, call.template)),
                NodeKind::Loop(each) if !each.before.is_empty() || (alone && !each.after.is_empty()) => {}
                kind => kind
                    .blocks()
                    .into_iter()
                    .for_each(|block| stack::grow(|| self.calls(block, alone, found))),
            }
        }
    }

    /// For each template, a call by which it can come back to itself.
    fn cycles(&self, alone: bool) -> Vec<Option<NodeId>> {
        let calls = |template: &super::Template| {
            let mut found = Vec::new();
            self.calls(&template.body, alone, &mut found);
            found
        };
        let calls: Vec<_> = self.module.templates.iter().map(calls).collect();
        let cycle = |start: usize| {
            let (mut seen, mut pending) = (HashSet::default(), calls[start].clone());
            while let Some((call, template)) = pending.pop() {
                if template == start {
                    return Some(call);
                }
                pending.extend(calls[template].iter().filter(|_| !seen.contains(&template)));
                seen.insert(template);
            }
            None
        };
        (0..calls.len()).map(cycle).collect()
    }
}

impl Module {
    pub(super) fn find_empty_paths(&mut self) {
        let left_recursive = Emptiness::new(self, Nothing::Empty).cycles(false);
        let unseen = Emptiness::new(self, Nothing::Unseen);
        let hides = |kind: &NodeKind| match kind {
            NodeKind::Loop(each) => {
                each.before.trim().is_empty()
                    && each.after.trim().is_empty()
                    && unseen.block(&each.body)
                    && !unseen.shows_every_row(each)
            }
            _ => false,
        };
        let hides: Vec<_> = self.nodes.iter().map(|node| hides(&node.kind)).collect();
        let bare = Emptiness::new(self, Nothing::Bare);
        let is_hollow = |node: &Node| match &node.kind {
            NodeKind::Branch(arms) if let [then, otherwise] = &arms[..] => {
                otherwise.body.is_empty() && !node.traits.silent && bare.block(&then.body)
            }
            _ => false,
        };
        let hollow = Vec::from_iter(self.nodes.iter().map(is_hollow));
        self.nodes.iter_mut().zip(hollow).for_each(|(node, is_hollow)| node.traits.is_hollow = is_hollow);
        self.nodes.iter_mut().zip(hides).for_each(|(node, hides)| node.traits.hides_items = hides);
        self.templates
            .iter_mut()
            .zip(left_recursive)
            .for_each(|(template, call)| template.left_recursive = call.is_some());
    }

    /// The calls that close a cycle which prints nothing. No text could say how often it ran.
    pub fn silent_cycles(&self) -> Vec<NodeId> {
        let mut calls: Vec<_> =
            Emptiness::new(self, Nothing::Bare).cycles(true).into_iter().flatten().collect();
        calls.sort_unstable();
        calls.dedup();
        calls
    }
}
