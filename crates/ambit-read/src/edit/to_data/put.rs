//! Carries what a reading shows into the data.
//!
//! It runs the template as the printer would, along the events of the reading. Where those agree
//! with the trace of the old data, nothing is touched, so functions need no inverse until their
//! text is edited. What cannot be carried is noted and passed over: later text may settle it, and
//! the result is checked by printing it.

use std::cell::OnceCell;

use ambit_base::value::align::Strays;
use ambit_base::value::merge::{Side, merge};
use ambit_base::value::{Str, Value, plain_integer};
use ambit_expr::builtins::{INCLUDES, NOT};
use ambit_expr::{Expr, ExprKind, Fault, Policy, Scope, Var, Want, Write};
use ambit_template::ir::{Arm, Block, Call, Event, Hole, Node, NodeId, NodeKind, Spelling, Tree};
use ambit_template::render::{self, Start, Trace};
use foldhash::HashMap;

use super::cells::{Captured, Cell, Cells, Origin};
use super::precedents::Precedents;

/// Why the text at an event could not be carried into the data.
pub type Refusals = HashMap<usize, Fault>;

/// An event of the trace of the old data.
pub type Old<'t> = Option<(&'t Trace<'t>, usize)>;

pub struct Putter<'a> {
    pub cells: Cells<'a>,
    pub text: &'a Tree<'a>,
    pub precedents: &'a Precedents<'a>,
    /// A copy that is as it was does not hold back an edited one.
    pub lenient: bool,
    /// There is no old data.
    pub is_first_reading: bool,
    pub is_first_pass: bool,
    /// See [`Backward::other_answer`](super::Backward::other_answer).
    pub other_answer: Option<&'a OnceCell<usize>>,
    pub refusals: Refusals,
    pub template: usize,
    /// An added item has its event in the text as its id.
    pub strays: Strays,
    /// Tests with an `or` that have passed, each with its event. They wait for the end of their block.
    pub alternatives: Vec<(usize, &'a Expr, Captured)>,
    /// The values of assignments from new data. They are grounded at the end of their block: any sooner, an empty
    /// stand-in would decide the type of a value that later text shows.
    pub assigned: Vec<(&'a Expr, Captured)>,
}

pub(super) fn inside(old: Old) -> Old {
    old.map(|(trace, at)| (trace, at + 1))
}

impl<'a> Putter<'a> {
    pub fn run(&mut self, start: &Start, old: Option<&Trace>) -> Result<Start, Fault> {
        let is_new = self.is_first_reading;
        let mut bind = |template: usize, values: &[Value]| {
            self.cells.enter(template);
            let cell = |value: &Value| Cell::new(value.clone(), Origin::Held, is_new);
            (0..)
                .zip(values)
                .map(|(slot, value)| self.cells.bind(Var::Slot(slot), cell(value)))
                .collect::<Vec<_>>()
        };
        let globals = bind(0, &start.globals);
        let args = if start.template == 0 { Vec::new() } else { bind(start.template, &start.args) };
        self.block(&self.cells.module.templates[start.template].body, Some(1), old.map(|trace| (trace, 1)))?;
        let values = |ids: Vec<usize>| ids.into_iter().map(|id| self.cells.cells[id].value.clone()).collect();
        Ok(Start { template: start.template, args: values(args), globals: values(globals) })
    }

    pub(super) fn attempt(&mut self, at: usize, result: Result<(), Fault>) -> Result<(), Fault> {
        match result {
            Err(fault) if !fault.is_fatal() => {
                self.refusals.entry(at).or_insert(fault);
                Ok(())
            }
            result => result,
        }
    }

    /// Without an event `at`, the block only runs for its assignments.
    pub(super) fn block(&mut self, block: &'a Block, at: Option<usize>, old: Old) -> Result<(), Fault> {
        let (assigned, waiting) = (self.assigned.len(), self.alternatives.len());
        self.nodes(block, at, old)?;
        while self.alternatives.len() > waiting {
            let (at, test, captured) = self.alternatives.remove(waiting);
            self.settle(at, test, true, &captured)?;
        }
        while self.assigned.len() > assigned {
            let (value, captured) = self.assigned.remove(assigned);
            self.cells.refresh(value, &captured)?;
            self.ground(value, &captured);
        }
        Ok(())
    }

    #[inline]
    fn nodes(&mut self, block: &'a Block, mut at: Option<usize>, mut old: Old) -> Result<(), Fault> {
        for &id in block {
            let node = self.cells.module.node(id);
            if let NodeKind::Assign { value, .. } = &node.kind
                && self.cells.provenance(value).1
            {
                self.assigned.push((value, self.cells.capture(value)));
            }
            match (&node.kind, at.filter(|_| !node.traits.silent)) {
                (NodeKind::Text(_), _) => {}
                (_, None) => self.silently(node)?,
                (_, Some(event)) => {
                    self.event(id, node, event, old)?;
                    at = Some(self.text.after(event));
                    old = old.map(|(trace, at)| (trace, trace.tree.after(at)));
                }
            }
        }
        Ok(())
    }

    pub(super) fn is_unchanged(&self, node: &Node, at: usize, old: Old) -> bool {
        !node.traits.assigns && old.is_some_and(|(trace, old)| trace.tree.digest(old) == self.text.digest(at))
    }

    #[inline]
    fn event(&mut self, id: NodeId, node: &'a Node, at: usize, old: Old) -> Result<(), Fault> {
        let tag = self.text.events[at].tag;
        match &node.kind {
            NodeKind::Hole(hole)
                if node.traits.derived
                    || old.is_some_and(|(trace, old)| self.text.agrees(at, &trace.tree, old, hole)) =>
            {
                Ok(())
            }
            NodeKind::Hole(hole) => {
                let result = self.hole(hole, at);
                self.attempt(at, result)
            }
            _ if self.is_unchanged(node, at, old) => Ok(()),
            NodeKind::Branch(arms) => self.branch(node, &arms[..=tag as usize], at, old),
            NodeKind::Loop(each) => self.items(id, each, at, old),
            NodeKind::Call(call) => self.call(node, call, Some(at), old),
            NodeKind::Default { .. } if tag == Event::REPLACED => self.silently(node),
            NodeKind::Default { body, .. } | NodeKind::Final(body) => {
                self.block(body, Some(at + 1), inside(old))
            }
            NodeKind::Unord(parts) => {
                let mut old = inside(old);
                for (part, at) in parts.iter().zip(self.text.children(at)) {
                    self.block(part, Some(at + 1), inside(old))?;
                    old = old.map(|(trace, at)| (trace, trace.tree.after(at)));
                }
                Ok(())
            }
            NodeKind::Text(_) | NodeKind::Assign { .. } | NodeKind::Assert(_) => Ok(()),
        }
    }

    fn silently(&mut self, node: &'a Node) -> Result<(), Fault> {
        match &node.kind {
            NodeKind::Assign { var, value: expr, .. } => {
                let (fixed, is_new) = self.cells.provenance(expr);
                let origin = if fixed { Origin::Fixed } else { Origin::Expr(expr, self.cells.capture(expr)) };
                let cell = Cell::new(self.cells.value(expr)?, origin, is_new);
                self.cells.bind(*var, Cell { is_of_item: self.cells.reads_item(expr), ..cell });
            }
            _ if !node.traits.assigns => {}
            NodeKind::Branch(arms) => {
                for arm in arms {
                    if arm
                        .test
                        .as_ref()
                        .map_or(Ok(true), |test| self.cells.value(test).map(|value| value.is_truthy()))?
                    {
                        return self.nodes(&arm.body, None, None);
                    }
                }
            }
            NodeKind::Loop(each) => {
                let (items, captured) = (self.list(&each.list)?, self.cells.capture(&each.list));
                let (fixed, is_new) = self.cells.provenance(&each.list);
                for (index, item) in items.iter().enumerate() {
                    let origin =
                        if fixed { Origin::Fixed } else { Origin::Item(&each.list, captured.clone(), index) };
                    self.cells.cx.step()?;
                    self.bind_item(each, Cell::new(item.clone(), origin, is_new), index, items.len());
                    self.block(&each.body, None, None)?;
                }
            }
            NodeKind::Call(call) => self.call(node, call, None, None)?,
            kind => kind.blocks().into_iter().try_for_each(|block| self.block(block, None, None))?,
        }
        Ok(())
    }

    #[inline]
    fn hole(&mut self, hole: &Hole, at: usize) -> Result<(), Fault> {
        let (module, raw) = (self.cells.module, self.text.text_of(at));
        let want = hole.want(raw, Spelling::unpack(self.text.events[at].tag), module);
        // Reading a text with no old data is little else than this.
        if let Some((id, name)) = self.open_field(&hole.value) {
            let value = match want {
                Want::Value(value) => value,
                Want::Text(text) if text.starts_with(['[', '{']) => {
                    module.notation.read(&text, self.precedents.example(name))
                }
                Want::Text(text) => plain_integer(&text).unwrap_or(Value::Str(text)),
                _ => Value::Absent,
            };
            return self.cells.add_field(id, name, value);
        }
        if raw.is_empty() {
            self.fill(&hole.value, "".into(), &[]);
            if self
                .cells
                .view(&[])
                .scope()
                .eval(&hole.value)
                .is_ok_and(|now| module.notation.show(&now).is_empty())
            {
                self.ground(&hole.value, &[]);
                return Ok(());
            }
        }
        self.cells.put(&hole.value, &want, &[])?;
        self.ground(&hole.value, &[]);
        Ok(())
    }

    /// The item and the name, if `expr` is a field that a new item does not have yet.
    #[inline]
    fn open_field<'e>(&self, expr: &'e Expr) -> Option<(usize, &'e Str)> {
        let ExprKind::Field { base, name, .. } = &expr.kind else { return None };
        let ExprKind::Var(var) = base.kind else { return None };
        let id = self.cells.view(&[]).id(var);
        let Cell { value, origin: Origin::Held, is_new: true, .. } = &self.cells.cells[id] else {
            return None;
        };
        value.field(name).is_absent().then_some((id, name))
    }

    /// Gives a path in new data the value that its text implies, unless it has one.
    #[inline]
    pub(super) fn fill(&mut self, path: &Expr, value: Value, captured: &[(Var, usize)]) {
        let view = self.cells.view(captured);
        let is_open = path.path_root().is_some_and(|var| view.cell(var).is_new)
            && view.scope().eval(path).map_or(true, |now| now.is_absent());
        if let Some((var, steps)) = is_open.then(|| view.scope().place(path)).flatten() {
            // The text is explained without it, so a failure loses nothing.
            let _ = self.cells.write(view.id(var), &steps, value);
        }
    }

    /// Jinja2 fails on a field of an undefined value, so the data needs the records that `expr` looks into.
    #[inline]
    pub(super) fn ground(&mut self, expr: &Expr, captured: &[(Var, usize)]) {
        const DEEPEST: usize = 16;
        let tries = if self.cells.module.notation.passes_nothing_on { 0 } else { DEEPEST };
        for _ in 0..tries {
            let view = self.cells.view(captured);
            let remedy = |scope: Scope| scope.eval(expr).err().and_then(|fault| fault.remedy.clone());
            let is_new = |write: &Write| !matches!(write.var, Var::Local(_)) && view.cell(write.var).is_new;
            let write = remedy(view.scope().strictly()).filter(is_new).or_else(|| remedy(view.scope()));
            let Some(write) = write.filter(|write| !matches!(write.var, Var::Local(_))) else { return };
            if self.cells.apply(vec![write], captured).is_err() {
                return;
            }
        }
    }

    /// `arms` ends with the one that the text shows.
    fn branch(&mut self, node: &'a Node, arms: &'a [Arm], at: usize, old: Old) -> Result<(), Fault> {
        let taken = arms.len() - 1;
        if self.text.is_passed_by(at)
            && old.is_none_or(|(trace, old)| trace.tree.text_of(old).is_empty())
            && self.is_blank(&arms[0])?
        {
            return self.silently(node);
        }
        if self.text.is_passed_by(at)
            && old.is_none()
            && let Some((trace, like)) =
                self.precedents.trace.zip(self.precedents.blank_arm(self.text.events[at].node))
        {
            let text = std::mem::replace(&mut self.text, trace);
            let result = self.branch(node, &arms[..1], like, None);
            self.text = text;
            return result;
        }
        let old = old.filter(|(trace, old)| trace.tree.events[*old].tag as usize == taken);
        let tests =
            arms.iter().enumerate().filter_map(|(index, arm)| Some((arm.test.as_ref()?, index == taken)));
        let captured: Captured = tests
            .clone()
            .filter(|_| node.traits.assigns)
            .flat_map(|(test, _)| self.cells.capture(test))
            .collect();
        // The body goes first: what it shows often settles the test.
        self.block(&arms[taken].body, Some(at + 1), inside(old))?;
        // The arm's own test often rules the earlier ones out. Failing those first would remove a field that it needs.
        let has_past = |test: &&Expr| taken > 0 && !self.is_first_reading && !self.cells.provenance(test).1;
        if let Some(test) =
            arms[taken].test.as_ref().filter(has_past).filter(|_| old.is_none() && !node.traits.derived)
        {
            self.settle(at, test, true, &captured)?;
        }
        for (test, truth) in tests.filter(|_| old.is_none() && !node.traits.derived) {
            let (module, open) = (self.cells.module, self.open_field(test).filter(|_| captured.is_empty()));
            if let Some((id, name)) = open.filter(|_| module.mentions.is_flag(test, &module.sources))
                && self.cells.add_field(id, name, truth.into()).is_ok()
            {
                continue;
            }
            // A heading under `if a or b` is mostly followed by the text that shows which of them it is.
            if truth && matches!(test.kind, ExprKind::Or(_)) && self.is_first_reading && !node.traits.assigns
            {
                self.alternatives.push((at, test, self.cells.capture(test)));
                continue;
            }
            self.settle(at, test, truth, &captured)?;
        }
        Ok(())
    }

    /// Makes the test of the branch at `at` come out as `truth`.
    fn settle(
        &mut self,
        at: usize,
        test: &Expr,
        truth: bool,
        captured: &[(Var, usize)],
    ) -> Result<(), Fault> {
        self.cells.refresh(test, captured)?;
        if self.is_first_pass && self.is_too_early(test, truth, captured) {
            return Ok(());
        }
        if !truth {
            // Or `item.get("note")` would be made to fail by a null, where an empty item is enough.
            self.ground(test, captured);
        }
        let result = match self.other_answer_to(at, test, truth, captured) {
            Some(writes) => self.cells.apply(writes, captured),
            None => self.cells.put(test, &Want::Truth(truth), captured),
        };
        self.attempt(at, result)?;
        self.fill_flags(test, captured);
        self.ground(test, captured);
        Ok(())
    }

    /// If this run is to take it, the other way to make `a or b` hold, or `a and b` fail, where nothing speaks for either.
    fn other_answer_to(
        &self,
        at: usize,
        test: &Expr,
        truth: bool,
        captured: &[(Var, usize)],
    ) -> Option<Vec<Write>> {
        let has_two_ways = match test.kind {
            ExprKind::Or(_) => truth,
            ExprKind::And(_) => !truth && !self.is_first_reading && self.text.node(at).traits.holes == 0,
            _ => false,
        };
        let first = self.other_answer.filter(|_| has_two_ways)?;
        let view = self.cells.view(captured);
        let answer = |reversed| {
            view.scope().update(test, &Want::Truth(truth), Policy { reversed, ..self.cells.policy }).ok()
        };
        let (usual, other) = (answer(false)?, answer(true)?);
        let is_same = |(a, b): (&Write, &Write)| (a.var, &a.path, &a.value) == (b.var, &b.path, &b.value);
        if usual.iter().zip(&other).all(is_same) {
            return None;
        }
        first.get_or_init(|| at);
        Some(other)
    }

    /// Whether `test` has to wait for the next pass, as it would make up what later text may show: an item such as
    /// `items[loop.index]` that its loop has yet to add, or a list for `"name" in item`.
    fn is_too_early(&self, test: &Expr, truth: bool, captured: &[(Var, usize)]) -> bool {
        let view = self.cells.view(captured);
        let value = |expr: &Expr| view.scope().value_so_far(expr).unwrap_or_default();
        let is_past = |list: Value, at: Value| {
            list.as_map().is_none() && at.as_int().is_some_and(|at| at >= list.items().len() as i64)
        };
        test.any(&mut |part| match (&part.kind, part.applies(&INCLUDES)) {
            (ExprKind::Index { base, index, .. }, _) => {
                index.as_const().is_none() && is_past(value(base), value(index))
            }
            (_, Some([whole, _])) => value(whole).is_absent() && value(test).is_truthy() != truth,
            _ => false,
        })
    }

    /// Whether the test of `arm` passes, and its body prints nothing all the same.
    fn is_blank(&self, arm: &Arm) -> Result<bool, Fault> {
        let passes = arm.test.as_ref().map(|test| self.cells.value(test)).transpose()?;
        Ok(passes.is_some_and(|value| value.is_truthy())
            && render::prints_nothing(self.cells.frames(self.template), &arm.body))
    }

    /// A flag in new data that was tested and is not set is false.
    fn fill_flags(&mut self, test: &Expr, captured: &[(Var, usize)]) {
        let module = self.cells.module;
        match (&test.kind, test.applies(&NOT)) {
            (_, Some(negated)) => self.fill_flags(&negated[0], captured),
            (ExprKind::And(pair) | ExprKind::Or(pair), _) => {
                self.fill_flags(&pair[0], captured);
                if self.cells.view(captured).scope().truth(&pair[0]).ok()
                    == Some(matches!(test.kind, ExprKind::And(_)))
                {
                    self.fill_flags(&pair[1], captured);
                }
            }
            _ if module.mentions.is_flag(test, &module.sources) => self.fill(test, false.into(), captured),
            _ => {}
        }
    }

    fn call(&mut self, node: &Node, call: &'a Call, at: Option<usize>, old: Old) -> Result<(), Fault> {
        let mark = self.cells.cells.len();
        let mut args = Vec::with_capacity(call.args.len());
        for arg in &call.args {
            let (value, (fixed, is_new)) = (self.cells.value(arg)?, self.cells.provenance(arg));
            let origin = if fixed { Origin::Fixed } else { Origin::Held };
            args.push((value, origin, is_new, self.cells.reads_item(arg)));
        }
        let caller = (self.cells.enter(call.template), std::mem::replace(&mut self.template, call.template));
        for (slot, (value, origin, is_new, is_of_item)) in (0..).zip(&args) {
            let is_new = *is_new || (value.is_absent() && old.is_none());
            let cell = Cell::new(value.clone(), origin.clone(), is_new);
            self.cells.bind(Var::Slot(slot), Cell { is_of_item: *is_of_item, ..cell });
        }
        let (cx, body) = (self.cells.cx, &self.cells.module.templates[call.template].body);
        cx.call(|| self.block(body, at.map(|at| at + 1), inside(old)))?;
        self.cells.leave(caller.0);
        self.template = caller.1;

        for (id, (arg, (before, ..))) in (mark..).zip(call.args.iter().zip(args)) {
            if self.cells.cells[id].changed {
                let (mut value, now) = (self.cells.cells[id].value.clone(), self.cells.value(arg)?);
                // Two arguments may be one value, or parts of it.
                if !now.is_shared_with(&before) && now != before {
                    value = merge(&before, &value, &now, Side::Ours).0;
                }
                drop((before, now));
                let writes = self.cells.view(&[]).scope().assign(arg, value, self.cells.policy);
                let result = writes.and_then(|writes| self.cells.apply(writes, &[]));
                self.attempt(at.unwrap_or(0), result)?;
            }
            if node.traits.assigns && matches!(self.cells.cells[id].origin, Origin::Held) {
                self.cells.cells[id].origin = Origin::Expr(arg, self.cells.capture(arg));
            }
        }
        if !node.traits.assigns {
            self.cells.cells.truncate(mark);
        }
        Ok(())
    }
}
