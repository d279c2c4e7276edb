//! The variables of the templates that are running.

use ambit_base::value::{ABSENT, Value};
use ambit_expr::{Context, Expr, Fault, Host, Var};

use super::Start;
use crate::ir::{Loop, Module};

/// One stack for all open calls. The entry template's variables are at the bottom.
pub struct Frames<'a, 'c> {
    pub module: &'a Module,
    pub cx: &'c Context<'c>,
    values: Vec<Value>,
    base: usize,
}

impl<'a, 'c> Frames<'a, 'c> {
    pub fn new(module: &'a Module, cx: &'c Context<'c>, start: &Start) -> Self {
        let mut frames = Self { module, cx, values: start.globals.clone(), base: 0 };
        frames.enter(0, 0);
        if start.template != 0 {
            let base = frames.height();
            frames.values.extend_from_slice(&start.args);
            frames.enter(start.template, base);
        }
        frames
    }

    #[inline]
    pub fn position(&self, var: Var) -> usize {
        match var {
            Var::Slot(slot) => self.base + slot as usize,
            Var::Global(slot) | Var::Local(slot) => slot as usize,
        }
    }

    #[inline(always)]
    pub fn stored(&self, expr: &Expr) -> Option<&Value> {
        expr.stored(|var| self.variable(var))
    }

    #[inline]
    pub fn set(&mut self, var: Var, value: Value) {
        let position = self.position(var);
        self.values[position] = value;
    }

    pub fn extend(&mut self, var: Var, more: &[Value]) -> Result<(), Fault> {
        let position = self.position(var);
        if let Value::List(list) = &mut self.values[position] {
            self.cx.reserve((list.len() + more.len()) * size_of::<Value>())?;
            let place = list.as_ptr();
            list.edit().extend_from_slice(more);
            self.cx.work(8 * if list.as_ptr() == place { more.len() } else { list.len() })?;
        }
        Ok(())
    }

    #[inline]
    pub fn set_item(&mut self, each: &Loop, item: Value, index: usize, count: usize) {
        self.set(Var::Slot(each.item), item);
        if each.counted {
            self.set(Var::Slot(each.item + 1), index.into());
            self.set(Var::Slot(each.item + 2), count.into());
        }
    }

    pub fn height(&self) -> usize {
        self.values.len()
    }

    pub fn push(&mut self, argument: Value) {
        self.values.push(argument);
    }

    /// Opens a call whose arguments were pushed from the height `base` on. Returns what [`leave`](Self::leave) needs.
    pub fn enter(&mut self, template: usize, base: usize) -> usize {
        let caller = std::mem::replace(&mut self.base, base);
        self.values.resize(self.base + self.module.templates[template].slots as usize, Value::Absent);
        caller
    }

    pub fn leave(&mut self, caller: usize) {
        self.values.truncate(std::mem::replace(&mut self.base, caller));
    }

    /// What `start` prints, for use inside an expression.
    pub fn render_from(module: &Module, cx: &Context, start: &Start) -> Result<Value, Fault> {
        let mut printer = super::Printer::new(module, cx, start);
        printer.earns_steps = false;
        cx.call(|| printer.root(start))?;
        cx.work(400 + 16 * start.globals.len() + printer.out.text.len())?;
        let is_scratch = |slot: u32| module.templates.iter().any(|template| template.leaves.contains(&slot));
        let mut globals = (0..).zip(start.globals.iter().zip(&printer.frames.values));
        if globals.any(|(slot, (before, after))| !before.is_shared_with(after) && !is_scratch(slot)) {
            return Err(
                "a macro or block that is used inside an expression cannot change variables outside itself"
                    .into(),
            );
        }
        Ok(printer.out.text.into())
    }
}

impl Host for Frames<'_, '_> {
    #[inline]
    fn variable(&self, var: Var) -> &Value {
        self.values.get(self.position(var)).unwrap_or(&ABSENT)
    }

    fn render(&self, template: usize, args: Vec<Value>) -> Result<Value, Fault> {
        let globals = self.values[..self.module.templates[0].slots as usize].to_vec();
        Self::render_from(self.module, self.cx, &Start { template, args, globals })
    }
}
