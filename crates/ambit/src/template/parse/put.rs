//! Carries what a reading shows into the data.
//!
//! It runs the template as the printer would, along the events of the reading. Where those agree
//! with the trace of the old data, nothing is touched, so functions need no inverse until their
//! text is edited. What cannot be carried is noted and passed over: later text may settle it, and
//! the result is checked by printing it.

use foldhash::{HashMap, HashSet};

use super::cells::{Captured, Cell, Cells, Origin};
use super::items::{Entry, Pairer};
use super::moves::{Arrivals, Family, Moves};
use crate::expr::builtins::{ADD, ENTRIES, LIST, NOT, PAIRS, SECTION, sequence};
use crate::expr::{Dialect, Expr, ExprKind, Fault, Scope, Var, Want, Write, in_order_of};
use crate::template::core::{Arm, Block, Call, Event, Hole, Loop, Node, NodeId, NodeKind, Spelling, Tree};
use crate::template::print::{Start, Trace};
use crate::value::align::{align, successors};
use crate::value::merge::{Side, join_twins, merge};
use crate::value::{List, Map, Step, Value};

/// Why the text at an event could not be carried into the data.
pub type Refusals = HashMap<usize, Fault>;

/// An event of the trace of the old data.
pub type Old<'t> = Option<(&'t Trace<'t>, usize)>;

pub struct Putter<'a> {
    pub cells: Cells<'a>,
    pub text: &'a Tree<'a>,
    /// A copy that is as it was does not hold back an edited one.
    pub lenient: bool,
    /// There is no old data.
    pub is_first_reading: bool,
    pub refusals: Refusals,
    pub template: usize,
    pub moves: Moves<'a>,
    pub arrivals: &'a Arrivals,
}

fn inside(old: Old) -> Old {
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

    fn attempt(&mut self, at: usize, result: Result<(), Fault>) -> Result<(), Fault> {
        match result {
            Err(fault) if !fault.is_fatal() => {
                self.refusals.entry(at).or_insert(fault);
                Ok(())
            }
            result => result,
        }
    }

    /// Without an event `at`, the block only runs for its assignments.
    fn block(&mut self, block: &'a Block, mut at: Option<usize>, mut old: Old) -> Result<(), Fault> {
        for &id in block {
            let node = self.cells.module.node(id);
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

    fn is_unchanged(&self, node: &Node, at: usize, old: Old) -> bool {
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
                if is_new {
                    self.ground(expr, &[]);
                }
                let origin = if fixed { Origin::Fixed } else { Origin::Expr(expr, self.cells.capture(expr)) };
                self.cells.bind(*var, Cell::new(self.cells.value(expr)?, origin, is_new));
            }
            _ if !node.traits.assigns => {}
            NodeKind::Branch(arms) => {
                for arm in arms {
                    if arm
                        .test
                        .as_ref()
                        .map_or(Ok(true), |test| self.cells.value(test).map(|value| value.is_truthy()))?
                    {
                        return self.block(&arm.body, None, None);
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
        if let ExprKind::Field { base, name, .. } = &hole.value.kind
            && let ExprKind::Var(var) = base.kind
            && let id = self.cells.view(&[]).id(var)
            && let Cell { value, origin: Origin::Held, is_new: true, .. } = &self.cells.cells[id]
            && value.field(name).is_absent()
        {
            let value = match want {
                Want::Value(value) => value,
                _ => want.text().map(|text| module.dialect.read(text, &Value::Absent)).unwrap_or_default(),
            };
            return self.cells.write(id, &[Step::Field(name.clone())], value);
        }
        if raw.is_empty() {
            self.fill(&hole.value, "".into(), &[]);
            if self
                .cells
                .view(&[])
                .scope()
                .eval(&hole.value)
                .is_ok_and(|now| module.dialect.show(&now).is_empty())
            {
                self.ground(&hole.value, &[]);
                return Ok(());
            }
        }
        self.cells.put(&hole.value, &want, &[])?;
        self.ground(&hole.value, &[]);
        Ok(())
    }

    /// Gives a path in new data the value that its text implies, unless it has one.
    #[inline]
    fn fill(&mut self, path: &Expr, value: Value, captured: &[(Var, usize)]) {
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
    fn ground(&mut self, expr: &Expr, captured: &[(Var, usize)]) {
        const DEEPEST: usize = 16;
        let tries = if self.cells.module.dialect == Dialect::Python { DEEPEST } else { 0 };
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
    fn branch(&mut self, node: &Node, arms: &'a [Arm], at: usize, old: Old) -> Result<(), Fault> {
        let taken = arms.len() - 1;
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
        for (test, truth) in tests.filter(|_| old.is_none() && !node.traits.derived) {
            let result = self.cells.put(test, &Want::Truth(truth), &captured);
            self.attempt(at, result)?;
            self.fill_flags(test, &captured);
            self.ground(test, &captured);
        }
        Ok(())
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

    fn list(&self, list: &Expr) -> Result<List, Fault> {
        Ok(sequence(&self.cells.value(list)?, self.cells.module.dialect).unwrap_or_default())
    }

    #[inline]
    fn bind_item(&mut self, each: &Loop, item: Cell<'a>, index: usize, count: usize) -> usize {
        if each.counted {
            self.cells.bind(Var::Slot(each.item + 1), Cell::new(index.into(), Origin::Fixed, false));
            self.cells.bind(Var::Slot(each.item + 2), Cell::new(count.into(), Origin::Fixed, false));
        }
        self.cells.bind(Var::Slot(each.item), item)
    }

    fn items(&mut self, id: NodeId, each: &'a Loop, at: usize, old: Old) -> Result<(), Fault> {
        let node = self.cells.module.node(id);
        let (before, (fixed, list_is_new)) = (self.list(&each.list)?, self.cells.provenance(&each.list));
        let captured = if node.traits.assigns { self.cells.capture(&each.list) } else { Vec::new() };
        let mut printed_here = None;
        let pairer = Pairer { putter: self, id, each, items: &before, list_is_new };
        let (entries, basis) = pairer.pair(at, old, &mut printed_here)?;

        let (family, has_past) = (Family::of(&each.list, id), !self.is_first_reading);
        let mut changed = entries.len() != before.len();
        let (mut items, mut ids) = (Vec::with_capacity(entries.len()), Vec::new());
        let mut room = node.traits.holes as usize;
        for (index, &Entry { item, shown, old, is_new }) in entries.iter().enumerate() {
            let arrival = shown.filter(|_| item.is_none()).and_then(|shown| self.arrivals.get(&shown));
            let value = item.map(|item| &before[item]).or(arrival).cloned().unwrap_or_default();
            let is_new = is_new && arrival.is_none();
            let old = basis.zip(old);
            changed |= item != Some(index);
            if shown
                .map_or(!node.traits.assigns, |shown| item.is_some() && self.is_unchanged(node, shown, old))
            {
                items.push(value);
                continue;
            }
            let mark = self.cells.cells.len();
            let cell =
                Cell { room, ..Cell::new(value, if fixed { Origin::Fixed } else { Origin::Held }, is_new) };
            let cell = self.bind_item(each, cell, index, entries.len());
            self.block(&each.body, shown.map(|shown| shown + 1), inside(old))?;
            let Cell { value, changed: edited, .. } = &mut self.cells.cells[cell];
            changed |= *edited;
            room = value.as_map().map_or(room, Map::len);
            let value = if node.traits.assigns { value.clone() } else { std::mem::take(value) };
            let value = match (item, shown) {
                (None, Some(shown)) if has_past => {
                    self.moves.added.push((family, shown, value.clone()));
                    in_order_of(before.last(), value)
                }
                _ => value,
            };
            items.push(if value.is_absent() { Value::Null } else { value });
            match node.traits.assigns {
                true => ids.push((cell, index)),
                false => self.cells.cells.truncate(mark),
            }
        }

        if changed && has_past {
            let origins: Vec<_> = entries.iter().map(|entry| entry.item).collect();
            let gone =
                before.iter().zip(successors(&origins, before.len())).filter(|(_, next)| next.is_none());
            self.moves.dropped.extend(gone.map(|(item, _)| (family, item.clone())));
        }
        if changed {
            let now = sequence(
                &self.cells.view(&captured).scope().value_so_far(&each.list)?,
                self.cells.module.dialect,
            )
            .unwrap_or_default();
            let want = match now[..] == before[..] {
                true if node.traits.hides_items && !node.traits.assigns => {
                    let hidden: HashSet<_> = entries
                        .iter()
                        .filter(|entry| entry.shown.is_none())
                        .map(|entry| entry.item)
                        .collect();
                    let mut items = entries.iter().map(|entry| entry.item).zip(items).collect();
                    join_twins(&mut items, |item| hidden.contains(&Some(item)));
                    items.into()
                }
                true => Want::Items(items, entries.iter().map(|entry| entry.item).collect()),
                // The body has changed the list by another name.
                false => {
                    let merged =
                        merge(&Value::List(before), &items.into(), &Value::List(now.clone()), Side::Ours).0;
                    Want::Items(merged.items().to_vec(), align(&now[..], merged.items()))
                }
            };
            let result = self.cells.put(&each.list, &want, &captured);
            self.attempt(at, result)?;
        } else if entries.is_empty() && old.is_none() {
            self.fill_empty(&each.list, Vec::new().into());
            self.ground(&each.list, &captured);
        }
        for (cell, index) in ids.into_iter().filter(|_| !fixed) {
            self.cells.cells[cell].origin = Origin::Item(&each.list, captured.clone(), index);
        }
        Ok(())
    }

    /// A list in new data that a loop found empty is there, and empty.
    fn fill_empty(&mut self, list: &Expr, empty: Value) {
        match (&list.kind, list.applies(&PAIRS).or(list.applies(&ENTRIES))) {
            (ExprKind::Each(_, pair), _) => self.fill_empty(&pair[0], empty),
            (_, Some(record)) => self.fill_empty(&record[0], Value::Map(Map::default())),
            _ if let Some(parts) = list.applies(&ADD).or(list.applies(&LIST)) => {
                parts.iter().for_each(|part| self.fill_empty(part, empty.clone()))
            }
            _ if let Some([name]) = list.applies(&SECTION) => {
                if self.cells.provenance(name).1
                    && self.cells.value(name).is_ok_and(|value| value.is_absent())
                {
                    let _ = self.cells.put(name, &Want::Value(empty), &[]);
                }
            }
            _ => self.fill(list, empty, &[]),
        }
    }

    fn call(&mut self, node: &Node, call: &'a Call, at: Option<usize>, old: Old) -> Result<(), Fault> {
        let mark = self.cells.cells.len();
        let mut args = Vec::with_capacity(call.args.len());
        for arg in &call.args {
            let (value, (fixed, is_new)) = (self.cells.value(arg)?, self.cells.provenance(arg));
            args.push((value, if fixed { Origin::Fixed } else { Origin::Held }, is_new));
        }
        let caller = (self.cells.enter(call.template), std::mem::replace(&mut self.template, call.template));
        for (slot, (value, origin, is_new)) in (0..).zip(&args) {
            let is_new = *is_new || (value.is_absent() && old.is_none());
            self.cells.bind(Var::Slot(slot), Cell::new(value.clone(), origin.clone(), is_new));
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
