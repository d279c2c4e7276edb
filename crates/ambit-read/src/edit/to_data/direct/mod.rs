//! Reads a text straight into new data, where each piece of it has a place of its own.
//!
//! With no old data to keep and nothing shown twice, there is nothing to align, to run backward or to
//! reconcile. So items become values as soon as they are matched, and a long text never has a tree.
//! This only ever takes a short way to the answer of [`Reader`](super::Reader): at any doubt it gives up.

mod plan;

pub use plan::Plan;

use ambit_base::stack;
use ambit_base::value::{Shapes, Step, Str, Value, plain_integer};
use ambit_expr::{Context, Expr, Scope, Want};
use ambit_template::ir::{Event, Hole, Module, NodeKind, Rule, Sort, Spelling};
use ambit_template::render;
use foldhash::HashMap;

use crate::matcher::Request;
use plan::{Only, Place, Role, Through, solve};

/// Where a flag stands in its record: before or after the fields of its branch.
#[derive(Clone, Copy, PartialEq)]
pub enum Flags {
    Before,
    After,
}

pub fn read(plan: &Plan, request: &Request, cx: &Context, flags: Flags) -> Option<Value> {
    let (module, text) = (request.module, request.text);
    let (variables, shapes, begun) = Default::default();
    let mut builder = Builder { module, plan, cx, text, flags, variables, base: 0, top: 0, shapes, begun };
    cx.allow(text.len());
    // No value is shown twice, so there are no copies to compare.
    let events = Request { facts: false, ..*request }.stream(&mut |events, whole| {
        let items = builder.items(events, whole, events.len())?;
        builder.begun.insert(whole, items);
        Some(())
    })?;
    builder.scope(1, &events, 0)?;
    let data = builder.take(0).filter(|data| !data.is_absent())?;
    module.types.check(&module.data_type, &data).ok().map(|()| data)
}

/// An item or parameter, as far as the text has shown it: as a whole, or field by field.
#[derive(Default)]
struct Variable<'a> {
    whole: Value,
    names: Vec<&'a Str>,
    fields: Vec<Value>,
}

struct Builder<'a> {
    module: &'a Module,
    plan: &'a Plan,
    cx: &'a Context<'a>,
    text: &'a str,
    flags: Flags,
    /// The innermost scope's are `base..top`. Those beyond are kept for their memory.
    variables: Vec<Variable<'a>>,
    base: usize,
    top: usize,
    shapes: Shapes,
    /// Loops by their events, each with the items whose own events are gone.
    begun: HashMap<usize, Vec<Value>>,
}

impl<'a> Builder<'a> {
    /// Reads what is inside the event `at` into `count` variables, which are left from `top` on.
    #[inline]
    fn scope(&mut self, count: usize, events: &[Event], at: usize) -> Option<()> {
        let outer = (self.base, self.top);
        (self.base, self.top) = (self.top, self.top + count);
        if self.variables.len() < self.top {
            self.variables.resize_with(self.top, Variable::default);
        }
        self.inside(events, at)?;
        (self.base, self.top) = outer;
        Some(())
    }

    fn inside(&mut self, events: &[Event], parent: usize) -> Option<()> {
        let mut at = parent + 1;
        while at < events[parent].next as usize {
            let event = &events[at];
            let places = &self.plan.0[event.node as usize];
            match &self.module.node(event.node).kind {
                NodeKind::Hole(hole) => match &places[0] {
                    (place, Role::Through(through)) => {
                        self.put(place, self.value_through(through, hole, event)?)?
                    }
                    (place, _) => self.put(place, self.value(hole, event)?)?,
                },
                NodeKind::Branch(_) => {
                    let body = |this: &mut Self, flags: Flags| match this.flags == flags
                        && event.next as usize > at + 1
                    {
                        true => stack::grow(|| this.inside(events, at)),
                        false => Some(()),
                    };
                    body(self, Flags::After)?;
                    for (index, (place, role)) in (0..=event.tag).zip(places) {
                        if let Role::Flag { values, .. } = role {
                            self.put(place, values[usize::from(index == event.tag)].clone())?;
                        }
                    }
                    body(self, Flags::Before)?;
                    if let Some((place, Role::Guard(test))) = places.get(event.tag as usize) {
                        self.passes(test, &self.variables[self.base + place.variable], place)?;
                    }
                }
                NodeKind::Loop(_) => {
                    let items = stack::grow(|| self.items(events, at, event.next as usize))?;
                    self.put(&places[0].0, items.into())?;
                }
                _ => {
                    self.cx.call(|| Ok(self.scope(places.len(), events, at))).ok()??;
                    for (parameter, (place, _)) in places.iter().enumerate() {
                        match self.take(parameter)? {
                            // Otherwise the records that lead to it are needed all the same.
                            Value::Absent => self.module.notation.passes_nothing_on.then_some(())?,
                            value => self.put(place, value)?,
                        }
                    }
                }
            }
            at = event.next as usize;
        }
        Some(())
    }

    /// The items of the loop `whole` whose events come before `end`.
    fn items(&mut self, events: &[Event], whole: usize, end: usize) -> Option<Vec<Value>> {
        let mut items = self.begun.remove(&whole).unwrap_or_default();
        let within = |at: usize| (at < end).then_some(at);
        let all = std::iter::successors(within(whole + 1), |&at| within(events[at].next as usize));
        if items.is_empty() {
            items.reserve_exact(all.clone().count());
        }
        for item in all {
            self.scope(1, events, item)?;
            if let Some((place, Role::Guard(test))) = self.plan.0[events[whole].node as usize].get(1) {
                self.passes(test, &self.variables[self.top], place)?;
            }
            items.push(self.take(0).filter(|item| !item.is_absent())?);
        }
        Some(items)
    }

    /// What the text of a hole says, if printing that would say the same.
    #[inline]
    fn value(&self, hole: &Hole, event: &Event) -> Option<Value> {
        let (raw, spelling) = (&self.text[event.range()], Spelling::unpack(event.tag));
        let is_verbatim = matches!(hole.rule, Rule::Auto | Rule::Word | Rule::Line | Rule::Id | Rule::Int)
            && !hole.escape
            && spelling.margin == 0;
        match spelling.sort {
            Sort::String if is_verbatim => Some(raw.into()),
            Sort::Unknown if is_verbatim => Some(plain_integer(raw).unwrap_or_else(|| raw.into())),
            Sort::Int if is_verbatim && let Some(number) = plain_integer(raw) => Some(number),
            _ => self.respelled(hole, raw, spelling),
        }
    }

    /// Fails unless the field that has just been read at `place` in `variable` passes `test`.
    fn passes(&self, test: &Expr, variable: &Variable, place: &Place) -> Option<()> {
        let at = variable.names.iter().rposition(|name| **name == place.fields[0])?;
        Scope::new(self.cx, &Only(&variable.fields[at])).truth(test).ok()?.then_some(())
    }

    fn value_through(&self, through: &Through, hole: &Hole, event: &Event) -> Option<Value> {
        let (raw, spelling) = (&self.text[event.range()], Spelling::unpack(event.tag));
        let is_verbatim =
            !hole.escape && hole.padding.is_none() && hole.written.is_none() && spelling.margin == 0;
        (is_verbatim && !raw.is_empty()).then_some(())?;
        let solved = || solve(self.cx, &through.expr, &hole.want(raw, spelling, self.module));
        through.read_unchanged(raw, self.cx).or_else(solved)
    }

    fn respelled(&self, hole: &Hole, raw: &str, spelling: Spelling) -> Option<Value> {
        let value = match hole.want(raw, spelling, self.module) {
            Want::Value(value) => value,
            want => self.module.notation.read(want.text()?, &Value::Absent),
        };
        let printed = render::spelled(hole, &value, self.module).ok()?;
        hole.says((raw, spelling), (&printed, Spelling { margin: 0, ..spelling }), self.module)
            .then(|| value.clone())
    }

    #[inline]
    fn put(&mut self, place: &'a Place, value: Value) -> Option<()> {
        let Variable { whole, names, fields } = &mut self.variables[self.base + place.variable];
        match &place.fields[..] {
            _ if value.is_absent() => {}
            [] => *whole = value,
            [name] => {
                names.push(name);
                fields.push(value);
            }
            [name, inner @ ..] => {
                let at = names.iter().position(|known| *known == name).unwrap_or_else(|| {
                    names.push(name);
                    fields.push(Value::Absent);
                    names.len() - 1
                });
                let path: Vec<_> = inner.iter().cloned().map(Step::Field).collect();
                fields[at].set(&path, value).then_some(())?;
            }
        }
        Some(())
    }

    /// The value of a variable of the scope that has just ended.
    #[inline]
    fn take(&mut self, variable: usize) -> Option<Value> {
        let Variable { whole, names, fields } = &mut self.variables[self.top + variable];
        if names.is_empty() {
            return Some(std::mem::take(whole));
        }
        let record = self.shapes.record(names.iter().map(|name| name.as_str()), fields.drain(..));
        names.clear();
        record.ok().map(Value::Map)
    }
}
