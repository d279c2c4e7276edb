//! Runs a template along a reading, on data that is not known yet.
//!
//! Variables hold *residual* expressions: the template's own, with each path into the data
//! replaced by a slot that is the id of that value in the store.

use ambit_base::source::Span;
use ambit_base::stack;
use ambit_base::value::Value;
use ambit_base::value::schema::Schema;
use ambit_expr::builtins::{GREATER, JOIN, LENGTH, SECTION};
use ambit_expr::{Context, Each, Expr, ExprKind, Var, Want};
use ambit_template::ir::{Arm, Block, Event, Loop, Module, Node, NodeId, NodeKind, Spelling, Tree};

use super::groups::Groups;
use super::solve::Solver;
use super::store::{Id, Sighting, Store};
use super::{Reading, Stop, tables};
use crate::matcher::Position;

pub fn place(id: Id, span: Span) -> Expr {
    Expr::var(Var::Slot(id), span)
}

pub fn as_place(expr: &Expr) -> Option<Id> {
    if let ExprKind::Var(Var::Slot(id)) = expr.kind { Some(id) } else { None }
}

pub struct Walker<'a> {
    module: &'a Module,
    text: &'a Tree<'a>,
    groups: &'a Groups,
    solver: Solver<'a>,
    slots: Vec<Expr>,
    base: usize,
}

impl<'a> Walker<'a> {
    pub fn new(module: &'a Module, cx: &'a Context<'a>, text: &'a Tree<'a>, groups: &'a Groups) -> Self {
        Self {
            module,
            text,
            groups,
            solver: Solver::new(module, cx, text.events.len() / 2),
            slots: Vec::new(),
            base: 0,
        }
    }

    pub fn run(mut self, schemas: &[&Schema]) -> Result<Reading, Stop> {
        self.enter(0, vec![place(Store::ROOT, Span::default())]);
        self.block(&self.module.templates[0].body, Some(1))?;
        self.solver.finish(schemas)
    }

    fn enter(&mut self, template: usize, args: Vec<Expr>) -> usize {
        let caller = std::mem::replace(&mut self.base, self.slots.len());
        self.slots.extend(args);
        self.slots.resize(
            self.base + self.module.templates[template].slots as usize,
            Expr::constant(Value::Absent, Span::default()),
        );
        caller
    }

    #[inline]
    fn slot(&mut self, var: Var) -> &mut Expr {
        match var {
            Var::Slot(slot) => &mut self.slots[self.base + slot as usize],
            Var::Global(slot) | Var::Local(slot) => &mut self.slots[slot as usize],
        }
    }

    fn residual(&mut self, expr: &Expr) -> Result<Expr, Stop> {
        let substituted = match expr.kind {
            ExprKind::Var(var @ (Var::Slot(_) | Var::Global(_))) => {
                return Ok(Expr { span: expr.span, ..self.slot(var).clone() });
            }
            _ => expr.map_operands(|operand| self.residual(operand))?,
        };
        self.solver.simplify(substituted, 0)
    }

    /// A value that cannot be followed.
    fn opaque(&mut self, span: Span) -> Expr {
        place(self.solver.store.add(Store::DETACHED), span)
    }

    /// Without an event `at`, the block only runs for its assignments and assertions.
    fn block(&mut self, block: &Block, mut at: Option<usize>) -> Result<(), Stop> {
        for &id in block {
            let node = self.module.node(id);
            match (&node.kind, at.filter(|_| !node.traits.silent)) {
                (NodeKind::Text(_), _) => {}
                (_, None) => self.silently(node)?,
                (_, Some(event)) => {
                    self.event(node, event)?;
                    at = Some(self.text.after(event));
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn event(&mut self, node: &Node, at: usize) -> Result<(), Stop> {
        let tag = self.text.events[at].tag;
        match &node.kind {
            NodeKind::Hole(hole) => {
                let value = self.residual(&hole.value)?;
                let want = hole.want(self.text.text_of(at), Spelling::unpack(tag), self.module);
                match (value.applies(&JOIN), &want) {
                    (Some([list, separator]), Want::Text(text))
                        if tables::is_untyped(hole)
                            && let Some(separator) = separator.as_const().and_then(Value::as_str)
                            && let Some(numbers) = tables::numbers(text, separator) =>
                    {
                        self.solver.see_joined(list.clone(), &numbers)
                    }
                    // With no separator in it, there is one item.
                    (Some([list, separator]), Want::Text(text))
                        if let Some(separator) = separator.as_const().and_then(Value::as_str)
                            && as_place(list).is_some()
                            && !text.is_empty()
                            && !text.contains(separator) =>
                    {
                        self.solver.see_joined(list.clone(), &[text])
                    }
                    _ => self.solver.require(value, want),
                }
            }
            NodeKind::Branch(arms) => {
                for (index, arm) in (0..=tag).zip(arms) {
                    let Some(test) = &arm.test else { continue };
                    let is_of_list = index < tag && self.loops_over(&arm.body, test);
                    if let Some((measured, empty)) = self.emptied(test, &arm.body).filter(|_| index < tag) {
                        let measured = self.residual(measured)?;
                        self.solver.require(measured, Want::Value(empty))?;
                    }
                    let test = self.residual(test)?;
                    self.solver.tested_lists.extend(as_place(&test).filter(|_| is_of_list));
                    self.solver.require(test, Want::Truth(index == tag))?;
                }
                self.block(&arms[tag as usize].body, Some(at + 1))
            }
            NodeKind::Loop(each) => self.items(node, each, at),
            NodeKind::Call(call) => {
                let args = call.args.iter().map(|arg| self.residual(arg)).collect::<Result<_, _>>()?;
                let caller = self.enter(call.template, args);
                stack::grow(|| self.block(&self.module.templates[call.template].body, Some(at + 1)))?;
                self.slots.truncate(std::mem::replace(&mut self.base, caller));
                Ok(())
            }
            NodeKind::Default { .. } if tag == Event::REPLACED => Ok(()),
            NodeKind::Unord(parts) => parts
                .iter()
                .zip(self.text.children(at))
                .try_for_each(|(part, at)| self.block(part, Some(at + 1))),
            kind => kind.blocks().into_iter().try_for_each(|body| self.block(body, Some(at + 1))),
        }
    }

    /// The `x` of `x | length > 0`, and what it is where that fails: text if the `body` under the test prints it, and a
    /// list if it loops over it.
    fn emptied<'e>(&self, test: &'e Expr, body: &Block) -> Option<(&'e Expr, Value)> {
        let [length, bound] = test.applies(&GREATER)? else { return None };
        let measured =
            length.applies(&LENGTH).filter(|_| bound.as_const() == Some(&Value::Int(0)))?.first()?;
        let path = Some(measured.fields()?);
        if self.loops_over(body, measured) {
            return Some((measured, Vec::new().into()));
        }
        let mut kinds = body.iter().map(|&id| &self.module.node(id).kind);
        kinds
            .any(|kind| matches!(kind, NodeKind::Hole(hole) if hole.value.fields() == path))
            .then(|| (measured, "".into()))
    }

    fn loops_over(&self, block: &Block, list: &Expr) -> bool {
        let path = list.fields();
        let mut kinds = block.iter().map(|&id| &self.module.node(id).kind);
        path.is_some() && kinds.any(|kind| matches!(kind, NodeKind::Loop(each) if each.list.fields() == path))
    }

    fn silently(&mut self, node: &Node) -> Result<(), Stop> {
        /// A sum over a long list of unknown values is of no use to anyone as one expression.
        const LARGEST: usize = 100;
        match &node.kind {
            NodeKind::Assign { var, value, .. } => {
                let value = self.residual(value)?;
                let value = self
                    .solver
                    .evaluated(&value)?
                    .filter(|_| as_place(&value).is_none())
                    .map_or(value, |known| Expr::constant(known, node.span));
                self.solver.is_approximate |= value.size() > LARGEST;
                *self.slot(*var) = if value.size() > LARGEST { self.opaque(node.span) } else { value };
            }
            NodeKind::Assert(test) => {
                let test = self.residual(test)?;
                self.solver.require(test, Want::Truth(true))?;
            }
            NodeKind::Branch(arms) => {
                for arm in arms {
                    let test = arm.test.as_ref().map(|test| self.residual(test)).transpose()?;
                    match test.map_or(Ok(Some(true.into())), |test| self.solver.evaluated(&test))? {
                        Some(truth) if truth.is_truthy() => return self.block(&arm.body, None),
                        Some(_) => {}
                        None => {
                            self.forget(node, &|_| true);
                            break;
                        }
                    }
                }
            }
            NodeKind::Loop(each) => {
                let list = self.residual(&each.list)?;
                let Some(list) = self.solver.evaluated(&list)? else {
                    self.forget(node, &|_| true);
                    return Ok(());
                };
                let items = ambit_expr::builtins::sequence(&list, self.module.notation)?;
                for (index, item) in items.iter().enumerate() {
                    self.solver.cx.step()?;
                    self.bind_item(each, Expr::constant(item.clone(), node.span), Some((index, items.len())));
                    self.block(&each.body, None)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives up on the variables that `node` may assign where no text shows it.
    fn forget(&mut self, node: &Node, may_run: &dyn Fn(&Block) -> bool) {
        for inner in node
            .kind
            .blocks()
            .into_iter()
            .filter(|block| may_run(block))
            .flatten()
            .map(|&id| self.module.node(id))
        {
            match inner.kind {
                NodeKind::Assign { var, declares: false, .. } => {
                    *self.slot(var) = self.opaque(inner.span);
                    self.solver.is_approximate = true;
                }
                NodeKind::Assert(_) => self.solver.is_approximate = true,
                _ => self.forget(inner, may_run),
            }
        }
    }

    #[inline]
    fn bind_item(&mut self, each: &Loop, item: Expr, position: Option<(usize, usize)>) {
        let span = item.span;
        *self.slot(Var::Slot(each.item)) = item;
        if each.counted {
            for (slot, number) in (each.item + 1..).zip(<[_; 2]>::from(position.unzip())) {
                *self.slot(Var::Slot(slot)) =
                    number.map_or_else(|| self.opaque(span), |number| Expr::constant(number, span));
            }
        }
    }

    /// `expr` as a function of a loop's item, which becomes its innermost local.
    fn of_item(&mut self, each: &Loop, expr: &Expr) -> Result<Option<Expr>, Stop> {
        let has_lambda = expr.any(&mut |part| matches!(part.kind, ExprKind::Each(..)));
        self.bind_item(each, Expr::var(Var::Local(0), expr.span), None);
        (!has_lambda).then(|| self.residual(expr)).transpose()
    }

    /// The test of a body that is one `IF` with nothing in its other arm.
    fn guard(&self, each: &'a Loop) -> Option<&'a Expr> {
        let [only] = each.body[..] else { return None };
        let NodeKind::Branch(arms) = &self.module.node(only).kind else { return None };
        let prints = |block: &Block| {
            block.iter().any(
                |&id| matches!(&self.module.node(id).kind, NodeKind::Text(text) if !text.trim().is_empty()),
            )
        };
        if let [then, otherwise] = &arms[..] {
            then.test.as_ref().filter(|_| prints(&then.body) && otherwise.body.is_empty())
        } else {
            None
        }
    }

    /// Whether a separator stands between all items of the loop at `at`, so that none can have printed nothing.
    fn is_separated(&self, each: &Loop, at: usize) -> bool {
        let syntax = &self.module.syntax;
        let is_solid_node = |&id: &NodeId| matches!(&self.module.node(id).kind, NodeKind::Text(text) if syntax.is_solid(text));
        // In `{% if not loop.last %}, {% endif %}` only the last item can hide, and it has not if one says it is the last.
        let is_at_the_edge = |branch: usize| match &self.text.node(branch).kind {
            NodeKind::Branch(arms) if let [Arm { test: Some(test), .. }, _] = &arms[..] => {
                let taken = self.text.events[branch].tag as usize;
                let position = Position::of(test, taken == 0, each.item);
                matches!(position, Some(Position::First(true) | Position::Last(true)))
                    && arms[1 - taken].body.iter().any(is_solid_node)
            }
            _ => false,
        };
        let mut parts = self.text.children(at).flat_map(|item| self.text.children(item));
        syntax.is_solid(&each.separator) || parts.any(is_at_the_edge)
    }

    fn items(&mut self, node: &Node, each: &Loop, at: usize) -> Result<(), Stop> {
        let NodeKind::Loop(own) = &self.text.node(at).kind else { return Ok(()) };
        let count = self.text.children(at).count();
        let is_complete = !node.traits.hides_items
            || self.groups.is_outer(self.text.events[at].node)
            || count > 0 && self.is_separated(each, at);
        let list = self.residual(&each.list)?;
        if list.applies(&SECTION).is_some() && count < 2 {
            if each.body.iter().all(|&id| matches!(self.module.node(id).kind, NodeKind::Text(_))) {
                return self.solver.require(list, Want::Truth(count == 1));
            }
            // A record, or a flag beside outer values, prints what a list of one item does.
            self.solver.is_approximate |= count == 1;
        }
        let mut sighting = (!is_complete).then(Sighting::default);
        let key = each.key.as_ref().map(|key| self.of_item(each, key)).transpose()?.flatten();
        if let (Some(sighting), Some(guard)) = (&mut sighting, self.guard(own)) {
            sighting.guard = self.of_item(each, guard)?;
        }
        let (items, steps) = self.solver.see(list, count, sighting, key)?;
        let module = self.module;
        let prints_nothing = |block: &Block| {
            block
                .iter()
                .all(|&id| !matches!(&module.node(id).kind, NodeKind::Text(text) if !text.trim().is_empty()))
        };
        let events = self.text.children(at).map(Some).chain([None]);
        for (index, event) in events.enumerate() {
            if !is_complete && node.traits.assigns {
                self.forget(node, &prints_nothing);
            }
            let Some(event) = event else { break };
            // Jinja fails on an item of another length. After a `map`, it is the result that is unpacked.
            if let Some(parts) = each.parts.filter(|_| steps.iter().all(|(each, _)| *each != Each::Map)) {
                self.solver.store.complete(items[index], parts)?;
            }
            let item = self.solver.pass_all(place(items[index], each.list.span), &steps)?;
            self.bind_item(each, item, is_complete.then_some((index, count)));
            self.block(&each.body, Some(event + 1))?;
        }
        Ok(())
    }
}
