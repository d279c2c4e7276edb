//! Data to text: from nothing, or onto a text that exists.

mod frames;
mod holes;
mod output;
mod provenance;
mod reuse;
mod sources;
mod trace;

pub use frames::Frames;
pub use holes::spelled;
pub use sources::ValueIds;
pub use trace::Trace;

use std::cell::Cell;

use ambit_base::diagnostic::quote;
use ambit_base::value::{List, Value, fetched};
use ambit_expr::builtins::{ADD, last_line_breaks, sequence};
use ambit_expr::{Context, Expr, ExprKind, Fault, Host, Scope, Var};

use crate::ir::{AfterCall, Arm, Block, Call, Event, Loop, Module, Node, NodeId, NodeKind, Tree};
use output::Output;
use provenance::Provenance;
use sources::Source;

/// A template with values for its parameters and for the entry template's variables.
#[derive(Clone)]
pub struct Start {
    pub template: usize,
    pub args: Vec<Value>,
    pub globals: Vec<Value>,
}

impl Start {
    pub fn entry(data: &Value) -> Start {
        Start { template: 0, args: Vec::new(), globals: vec![data.clone()] }
    }
}

pub fn print(module: &Module, cx: &Context, start: &Start) -> Result<String, Fault> {
    let mut printer = Printer::new(module, cx, start);
    printer.root(start).map_err(|fault| with_path(fault, module, start))?;
    Ok(printer.out.text)
}

/// What a [native](Module::is_native) template gives: the value of its only hole, null for no output, or its text.
pub fn value(module: &Module, cx: &Context, start: &Start) -> Result<Value, Fault> {
    let mut printer = Printer::new(module, cx, start);
    printer.out.values = Some(Vec::new());
    printer.root(start)?;
    let Output { text, values, .. } = printer.out;
    let is_all = |shown: &str| text == [shown, &"\n".repeat(module.last_line_breaks)].concat();
    match &values.unwrap_or_default()[..] {
        [] if is_all("") => Ok(Value::Null),
        [only] if only.as_str().is_none() && is_all(&module.notation.show(only)) => Ok(only.clone()),
        all => all.iter().try_for_each(|shown| cx.settled(shown, false).map(drop)).map(|()| text.into()),
    }
}

/// Whether `start` prints just `text`. It takes no memory for a second copy, and fails only at a limit.
pub fn prints(module: &Module, cx: &Context, start: &Start, text: &str) -> Result<bool, Fault> {
    prints_after(None, module, cx, start, text)
}

/// Like [`prints`], and faster where the data has items in common with that of an `old` trace.
pub fn prints_after(
    old: Option<&Trace>,
    module: &Module,
    cx: &Context,
    start: &Start,
    text: &str,
) -> Result<bool, Fault> {
    let mut printer = Printer { old, ..Printer::new(module, cx, start) };
    printer.out.expected = Some(text);
    match printer.root(start) {
        Err(fault) if fault.is_fatal() => Err(fault),
        printed => Ok(printed.is_ok() && printer.out.is_as_expected()),
    }
}

/// Fails only at a limit: see [`Trace::is_partial`].
pub fn trace<'a>(module: &'a Module, cx: &Context, start: &Start) -> Result<Trace<'a>, Fault> {
    let mut printer = Printer::new(module, cx, start).recording();
    printer.root(start)?;
    Ok(printer.out.finish(module, printer.failed.get()))
}

/// Traces one loop over `items` alone.
pub fn trace_loop<'a>(
    frames: Frames<'a, '_>,
    id: NodeId,
    each: &Loop,
    items: List,
) -> Result<Trace<'a>, Fault> {
    let module = frames.module;
    let mut printer = Printer::within(frames).recording();
    printer.items(id, each, items)?;
    Ok(printer.out.finish(module, printer.failed.get()))
}

/// What cannot be printed for lack of data counts as nothing.
pub fn prints_nothing(frames: Frames, block: &Block) -> bool {
    let mut printer = Printer { tolerant: true, ..Printer::within(frames) };
    printer.block(block).is_ok() && printer.out.text.is_empty()
}

/// The values behind the `wanted` events of `trace`, which is that of `start`. Both lists are in order.
pub fn value_ids(trace: &Tree, start: &Start, wanted: &[usize]) -> Vec<(usize, ValueIds)> {
    let cx = trace.module.context();
    let mut printer = Printer::new(trace.module, &cx, start).recording();
    printer.provenance = Some(Provenance::new(start.globals[0].clone(), Some((trace, wanted))));
    // What fails here has failed in the trace too, which has no events past that point.
    let _ = printer.root(start);
    printer.provenance.map(|provenance| provenance.found).unwrap_or_default()
}

/// Following paths would slow down every print, so a failed one is run again to find its path.
fn with_path(fault: Fault, module: &Module, start: &Start) -> Fault {
    if fault.is_fatal() || start.template != 0 {
        return fault;
    }
    let cx = module.context();
    let mut printer = Printer::new(module, &cx, start);
    printer.provenance = Some(Provenance::new(start.globals[0].clone(), None));
    printer.root(start).err().unwrap_or(fault)
}

struct Printer<'a, 'c> {
    frames: Frames<'a, 'c>,
    out: Output<'c>,
    tolerant: bool,
    /// The text is the result, so its size accounts for steps. That of an expression may be thrown away.
    earns_steps: bool,
    failed: Cell<bool>,
    /// A failure has not been put down to an event yet.
    is_blameless: Cell<bool>,
    provenance: Option<Provenance<'c>>,
    old: Option<&'c Trace<'c>>,
}

impl<'a, 'c> Printer<'a, 'c> {
    fn new(module: &'a Module, cx: &'c Context<'c>, start: &Start) -> Self {
        start.globals.iter().take(1).for_each(|data| cx.allow_for(data));
        Self::within(Frames::new(module, cx, start))
    }

    fn within(frames: Frames<'a, 'c>) -> Self {
        Self {
            frames,
            out: Output::default(),
            tolerant: false,
            earns_steps: true,
            failed: Cell::default(),
            is_blameless: Cell::default(),
            provenance: None,
            old: None,
        }
    }

    fn recording(mut self) -> Self {
        self.out.record(self.frames.module);
        Self { tolerant: true, ..self }
    }

    fn root(&mut self, start: &Start) -> Result<(), Fault> {
        let template = &self.frames.module.templates[start.template];
        let event = self.out.open(template.root, 0);
        self.inside(event, &template.body)?;
        let stays_empty =
            self.frames.module.keeps_empty_output && self.out.size() == 0 && !self.out.has_value;
        if start.template == 0 && !stays_empty {
            let lacking =
                self.frames.module.last_line_breaks.saturating_sub(last_line_breaks(&self.out.text));
            self.out.write(&"\n".repeat(lacking));
        }
        self.out.close(event);
        Ok(())
    }

    fn scope(&self) -> Scope<'_> {
        Scope::new(self.frames.cx, &self.frames)
    }

    /// Passes `fault` on with the path of `expr`; a tolerant printer goes on with a default instead.
    #[cold]
    fn recover<T: Default>(&self, mut fault: Fault, expr: &Expr) -> Result<T, Fault> {
        if self.tolerant && !fault.is_fatal() {
            self.failed.set(true);
            self.is_blameless.set(true);
            return Ok(T::default());
        }
        if let Some(source) = self.source(expr).filter(|_| fault.path.is_none()) {
            fault.path = source.ids().all().next().cloned();
        }
        Err(fault.at(expr.span))
    }

    fn value(&self, expr: &Expr) -> Result<Value, Fault> {
        self.scope().value(expr).or_else(|fault| self.recover(fault, expr))
    }

    #[inline]
    fn truth(&self, expr: &Expr) -> Result<bool, Fault> {
        match self.frames.stored(expr) {
            Some(value) => Ok(value.is_truthy()),
            None => self.scope().truth(expr).or_else(|fault| self.recover(fault, expr)),
        }
    }

    fn source(&self, expr: &Expr) -> Option<Source> {
        Some(self.provenance.as_ref()?.tracer(&self.frames).of(expr))
    }

    /// Says that the next event shows `shown`, and depends on the `tests`.
    #[inline]
    fn note<'e>(&mut self, shown: Option<&Expr>, tests: impl Iterator<Item = &'e Expr>) {
        let event = self.out.event_count();
        let Some(provenance) = self.provenance.as_mut().filter(|provenance| provenance.wants(event)) else {
            return;
        };
        let tracer = provenance.tracer(&self.frames);
        let shown = shown.map(|shown| tracer.of(shown)).unwrap_or_default();
        let source = tests.fold(shown, |source, test| source.with_test(&tracer.of(test)));
        provenance.note(event, &source);
    }

    fn bind(&mut self, var: Var, source: Option<Source>) {
        if let Some((provenance, source)) = self.provenance.as_mut().zip(source) {
            provenance.bind(&self.frames, var, source);
        }
    }

    #[inline(always)]
    fn block(&mut self, block: &Block) -> Result<(), Fault> {
        let module = self.frames.module;
        self.frames.cx.work(12 * block.len())?;
        for &id in block {
            let node = module.node(id);
            match &node.kind {
                NodeKind::Text(text) => self.out.write(text),
                NodeKind::Hole(hole) => self.hole(id, hole)?,
                NodeKind::Branch(arms) => self.branch(id, arms)?,
                _ => self.directive(id, node)?,
            }
        }
        Ok(())
    }

    fn branch(&mut self, id: NodeId, arms: &[Arm]) -> Result<(), Fault> {
        for (tag, arm) in (0..).zip(arms) {
            if arm.test.as_ref().map_or(Ok(true), |test| self.truth(test))? {
                if self.provenance.is_some() && !self.frames.module.node(id).traits.silent {
                    self.note(None, arms.iter().filter_map(|arm| arm.test.as_ref()));
                }
                return self.group(id, tag, &arm.body);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn directive(&mut self, id: NodeId, node: &Node) -> Result<(), Fault> {
        let module = self.frames.module;
        match &node.kind {
            NodeKind::Loop(each) => {
                let items = match self.frames.stored(&each.list) {
                    Some(Value::List(items)) => items.clone(),
                    _ => sequence(&self.value(&each.list)?, module.notation)
                        .or_else(|fault| self.recover(fault, &each.list))?,
                };
                self.items(id, each, items).map_err(|fault| fault.at(node.span))?;
            }
            // Appending in place keeps a list that is built item by item linear.
            NodeKind::Assign { var, value, .. }
                if let Some([list, more]) = value.applies(&ADD)
                    && matches!(list.kind, ExprKind::Var(same) if same == *var)
                    && self.frames.variable(*var).as_list().is_some()
                    && let Value::List(items) = self.value(more)? =>
            {
                self.bind(
                    *var,
                    self.source(list).zip(self.source(more)).map(|(a, b)| Source::computed([&a, &b])),
                );
                self.frames.extend(*var, &items).map_err(|fault| fault.at(node.span))?;
            }
            NodeKind::Assign { var, value, .. } => {
                let assigned = self.value(value)?;
                self.bind(*var, self.source(value));
                self.frames.set(*var, assigned);
            }
            NodeKind::Default { body, .. } => self.group(id, 0, body)?,
            NodeKind::Final(body) => self.group(id, self.out.text.len() as u32, body)?,
            NodeKind::Unord(parts) => {
                let event = self.out.open(id, 0);
                let start = self.out.size();
                for (tag, part) in (Event::FIRST_PART..).zip(parts) {
                    let before = (self.out.size(), self.out.event_count());
                    self.group(id, tag, part)?;
                    if before.0 > start && module.syntax.parts_words() {
                        self.out.part_words(before, module);
                    }
                }
                self.out.close(event);
            }
            NodeKind::Call(call) => self.call(id, call).map_err(|fault| fault.at(node.span))?,
            NodeKind::Assert(test) if !self.truth(test)? => {
                let message =
                    format!("the data breaks the assertion {}", quote(module.sources.snippet(test.span)));
                self.recover::<()>(message.into(), test)?;
            }
            NodeKind::Assert(_) | NodeKind::Text(_) | NodeKind::Hole(_) | NodeKind::Branch(_) => {}
        }
        Ok(())
    }

    /// Prints the `body` of an event, which is to blame for what fails there and in no event further in.
    #[inline(always)]
    fn inside(&mut self, event: Option<usize>, body: &Block) -> Result<(), Fault> {
        let Some(event) = event else { return self.block(body) };
        let has_failed_outside = self.is_blameless.take();
        self.block(body)?;
        if self.is_blameless.replace(has_failed_outside) {
            self.out.blame(event);
        }
        Ok(())
    }

    fn group(&mut self, id: NodeId, tag: u32, body: &Block) -> Result<(), Fault> {
        let event = if self.frames.module.node(id).traits.silent { None } else { self.out.open(id, tag) };
        self.inside(event, body)?;
        self.out.close(event);
        Ok(())
    }

    fn items(&mut self, id: NodeId, each: &Loop, items: List) -> Result<(), Fault> {
        let (module, cx) = (self.frames.module, self.frames.cx);
        let (silent, is_decorated) = (module.node(id).traits.silent, each.is_decorated());
        let sources =
            self.provenance.as_ref().map(|provenance| provenance.tracer(&self.frames).of_items(&each.list));
        let may_skip = !silent && !module.node(id).traits.assigns;
        if !silent {
            self.note(Some(&each.list), std::iter::empty());
        }
        let whole = if silent { None } else { self.out.open_loop(id, &items) };
        let start = (self.out.size(), self.out.event_count());
        let is_plain = self.out.margin.is_empty();
        let mut printed = self.old.filter(|_| is_plain).and_then(|old| reuse::Printed::of(old, id, each));
        for (index, item) in fetched(&items).enumerate() {
            cx.step()?;
            if let Some(provenance) = &mut self.provenance
                && may_skip
                && provenance.skips(self.out.event_count())
            {
                continue;
            }
            self.frames.set_item(each, item.clone(), index, items.len());
            if let Some((provenance, sources)) = self.provenance.as_mut().zip(sources.as_ref()) {
                let source = sources.get(index).unwrap_or_default();
                if !silent {
                    provenance.note(self.out.event_count(), &source);
                }
                provenance.bind(&self.frames, Var::Slot(each.item), source);
            }
            let from = self.out.size();
            if is_decorated {
                self.out.write(if index == 0 { &each.before } else { &each.separator });
            }
            let event = if silent { None } else { self.out.open(id, Event::ITEM) };
            match printed.as_mut().and_then(|printed| printed.text_of(item)) {
                Some(text) => self.out.write(text),
                None => self.inside(event, &each.body)?,
            }
            self.out.close(event);
            // An empty first item still shows in the separator or `AFTER` text that follows it.
            let is_followed =
                || index == 0 && !(each.after.is_empty() && (each.separator.is_empty() || items.len() == 1));
            if event.is_some() && !is_followed() {
                self.out.hide_if_unseen(event, from, module);
            }
            cx.reserve(self.out.footprint())?;
            if self.earns_steps {
                cx.credit((self.out.size() - from) / 8);
            }
            if !self.out.end_item(start, index, items.len()) {
                return Err("this is not the expected text".into());
            }
        }
        if !items.is_empty() {
            self.out.write(&each.after);
        }
        self.out.close(whole);
        Ok(())
    }

    fn call(&mut self, id: NodeId, call: &Call) -> Result<(), Fault> {
        let (module, cx) = (self.frames.module, self.frames.cx);
        // They go above all variables, where the call will have them.
        let base = self.frames.height();
        for arg in &call.args {
            self.frames.push(self.value(arg)?);
        }
        let sources: Option<Vec<_>> = call.args.iter().map(|arg| self.source(arg)).collect();
        let caller = self.frames.enter(call.template, base);
        if let Some((provenance, sources)) = self.provenance.as_mut().zip(sources) {
            provenance.enter(base, sources);
        }
        let event = self.out.open(id, 0);
        self.out.margin.push_str(&call.indent);
        cx.call(|| self.inside(event, &module.templates[call.template].body))?;
        cx.reserve(self.out.footprint())?;
        self.out.close(event);
        match call.then {
            AfterCall::Indent => self.out.begin_line(),
            AfterCall::EndLine if !self.out.is_at_line_start() => self.out.write("\n"),
            _ => {}
        }
        self.out.margin.truncate(self.out.margin.len() - call.indent.len());
        self.frames.leave(caller);
        Ok(())
    }
}

/// Whether a line of `text` ends in a carriage return of its own. A value that ends in one loses it to the line
/// break when it is printed, which only a comparison with the trace shows.
pub fn has_stray_return(text: &str) -> bool {
    memchr::memmem::find(text.as_bytes(), b"\r\n").is_some()
}
