//! Variables that remember where their values came from, so that an edit can be sent back there.

use ambit_base::stack;
use ambit_base::value::types::Type;
use ambit_base::value::{Map, Step, Str, Value};
use ambit_expr::{Context, Expr, Fault, Host, Policy, Relations, Rename, Scope, Var, Want, Write};
use ambit_template::ir::Module;
use ambit_template::render::{Frames, Start};

pub type CellId = usize;

/// The cells that the variables of an expression stood for when it ran.
pub type Captured = Vec<(Var, CellId)>;

#[derive(Clone)]
pub enum Origin<'a> {
    /// The data itself, or an item or argument that is written back when its loop or call ends.
    Held,
    /// Computed from constants alone.
    Fixed,
    Expr(&'a Expr, Captured),
    Item(&'a Expr, Captured, usize),
}

pub struct Cell<'a> {
    pub value: Value,
    pub origin: Origin<'a>,
    pub changed: bool,
    /// The old data had nothing here, so the text is all there is to know.
    pub is_new: bool,
    /// It is the item of a loop, or is computed from one.
    pub is_of_item: bool,
    /// How many fields it is likely to get.
    pub room: usize,
}

impl<'a> Cell<'a> {
    pub fn new(value: Value, origin: Origin<'a>, is_new: bool) -> Self {
        Self { value, origin, changed: false, is_new, is_of_item: false, room: 0 }
    }
}

/// Reads the text of a template that is used inside an expression.
pub type Unrender<'a> = &'a dyn Fn(Start, &str) -> Result<Start, Fault>;

pub struct Cells<'a> {
    pub module: &'a Module,
    pub cx: &'a Context<'a>,
    pub policy: Policy<'a>,
    /// Edits to keys that wait until the end, so that joins find what they found before.
    pub postponed: &'a [Rename<'a>],
    unrender: Unrender<'a>,
    /// The first stands for every variable that has no value yet.
    pub cells: Vec<Cell<'a>>,
    slots: Vec<CellId>,
    base: usize,
}

/// The variables as they are now, or as they were captured.
pub struct View<'v, 'a> {
    cells: &'v Cells<'a>,
    captured: &'v [(Var, CellId)],
}

impl<'a> Cells<'a> {
    pub fn new(module: &'a Module, cx: &'a Context<'a>, policy: Policy<'a>, unrender: Unrender<'a>) -> Self {
        let cells = vec![Cell::new(Value::Absent, Origin::Fixed, false)];
        Self { module, cx, policy, postponed: &[], unrender, cells, slots: Vec::new(), base: 0 }
    }

    #[inline]
    fn position(&self, var: Var) -> usize {
        match var {
            Var::Slot(slot) => self.base + slot as usize,
            Var::Global(slot) | Var::Local(slot) => slot as usize,
        }
    }

    #[inline]
    pub fn bind(&mut self, var: Var, cell: Cell<'a>) -> CellId {
        let position = self.position(var);
        self.slots[position] = self.cells.len();
        self.cells.push(cell);
        self.cells.len() - 1
    }

    /// Opens a call, and returns what [`leave`](Self::leave) needs.
    pub fn enter(&mut self, template: usize) -> usize {
        let caller = std::mem::replace(&mut self.base, self.slots.len());
        self.slots.resize(self.base + self.module.templates[template].slots as usize, 0);
        caller
    }

    pub fn leave(&mut self, caller: usize) {
        self.slots.truncate(std::mem::replace(&mut self.base, caller));
    }

    #[inline]
    pub fn view<'v>(&'v self, captured: &'v [(Var, CellId)]) -> View<'v, 'a> {
        View { cells: self, captured }
    }

    pub fn capture(&self, expr: &Expr) -> Captured {
        expr.variables().into_iter().map(|var| (var, self.view(&[]).id(var))).collect()
    }

    pub fn value(&self, expr: &Expr) -> Result<Value, Fault> {
        self.view(&[]).scope().value_so_far(expr)
    }

    /// Whether `expr` is computed from constants alone, and whether from any new part of the data.
    pub fn provenance(&self, expr: &Expr) -> (bool, bool) {
        let view = self.view(&[]);
        let cells: Vec<_> = expr.variables().into_iter().map(|var| view.cell(var)).collect();
        (cells.iter().all(|cell| matches!(cell.origin, Origin::Fixed)), cells.iter().any(|cell| cell.is_new))
    }

    pub fn reads_item(&self, expr: &Expr) -> bool {
        expr.variables().into_iter().any(|var| self.view(&[]).is_of_item(var))
    }

    fn values(&self, slots: &[CellId]) -> Vec<Value> {
        slots
            .iter()
            .map(|&id| self.cells.get(id).map(|cell| cell.value.clone()).unwrap_or_default())
            .collect()
    }

    fn start(&self, template: usize, args: Vec<Value>) -> Start {
        Start { template, args, globals: self.values(&self.slots[..self.module.templates[0].slots as usize]) }
    }

    /// The variables for a printer that is to go on from here in `template`.
    pub fn frames(&self, template: usize) -> Frames<'a, 'a> {
        Frames::new(self.module, self.cx, &self.start(template, self.values(&self.slots[self.base..])))
    }

    /// Brings the variables of `expr` up to date. Text that came after their `set` may have filled in the data.
    pub fn refresh(&mut self, expr: &Expr, captured: &[(Var, CellId)]) -> Result<(), Fault> {
        /// Each variable in a chain such as `n = n + 1` would otherwise compute all before it.
        const DEEPEST: usize = 4;
        expr.variables().into_iter().try_for_each(|var| self.recompute(self.view(captured).id(var), DEEPEST))
    }

    fn recompute(&mut self, id: CellId, depth: usize) -> Result<(), Fault> {
        let Some(Cell { origin: Origin::Expr(expr, captured), is_new: true, .. }) = self.cells.get(id) else {
            return Ok(());
        };
        let (expr, captured) = (*expr, captured.clone());
        if depth > 0 && expr.reads_only(|_| true) && captured.iter().all(|&(_, other)| other < id) {
            captured.iter().try_for_each(|&(_, other)| self.recompute(other, depth - 1))?;
            let value = self.view(&captured).scope().value_so_far(expr)?;
            if !value.is_absent() {
                self.cells[id].value = value;
            }
        }
        Ok(())
    }

    /// Makes `expr` meet `want`.
    pub fn put(&mut self, expr: &Expr, want: &Want, captured: &[(Var, CellId)]) -> Result<(), Fault> {
        let writes = self.view(captured).scope().update(expr, want, self.policy)?;
        self.apply(writes, captured)
    }

    pub fn apply(&mut self, writes: Vec<Write>, captured: &[(Var, CellId)]) -> Result<(), Fault> {
        for Write { var, path, value, .. } in writes {
            let id = self.view(captured).id(var);
            if !self.postponed.iter().any(|rename| rename.is(self.cells[id].value.at(&path), &value)) {
                self.write(id, &path, value)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn write(&mut self, id: CellId, path: &[Step], value: Value) -> Result<(), Fault> {
        if !matches!(self.cells[id].origin, Origin::Held) {
            self.cx.step()?;
            stack::grow(|| self.write_through(id, path, value.clone()))?;
        }
        let cell = &mut self.cells[id];
        if cell.room > 0 && cell.value.is_absent() && matches!(path, [Step::Field(_), ..]) {
            cell.value = Value::Map(Map::with_capacity(cell.room));
        }
        cell.changed = true;
        if cell.value.set(path, value) { Ok(()) } else { Err(in_the_way()) }
    }

    /// Like [`write`](Self::write), for a field that a held value does not have.
    #[inline]
    pub fn add_field(&mut self, id: CellId, name: &Str, value: Value) -> Result<(), Fault> {
        match &mut self.cells[id] {
            Cell { value: Value::Map(fields), changed, .. } if !value.is_absent() => {
                (*fields.slot(name), *changed) = (value, true);
                Ok(())
            }
            _ => self.write(id, &[Step::Field(name.clone())], value),
        }
    }

    fn write_through(&mut self, id: CellId, path: &[Step], value: Value) -> Result<(), Fault> {
        let (expr, captured, path) = match self.cells[id].origin.clone() {
            Origin::Held => return Ok(()),
            Origin::Fixed => return Err("this text is fixed by the template".into()),
            Origin::Expr(expr, captured) => (expr, captured, path.to_vec()),
            Origin::Item(list, captured, index) => (list, captured, [&[Step::Index(index)], path].concat()),
        };
        let view = self.view(&captured);
        let mut whole = view.scope().value_so_far(expr)?;
        let is_item = matches!(self.cells[id].origin, Origin::Item(..));
        if is_item && whole.as_list().is_none() {
            whole = Value::List(ambit_expr::builtins::sequence(&whole, self.module.notation)?);
        } else if let Some((var, start)) = view.scope().place(expr) {
            return self.write(view.id(var), &[start, path].concat(), value);
        }
        if !whole.set(&path, value) {
            return Err(in_the_way());
        }
        let want = match is_item {
            true => Want::Items(whole.items().to_vec().into(), (0..whole.items().len()).map(Some).collect()),
            false => Want::Value(whole),
        };
        self.put(expr, &want, &captured)
    }
}

fn declares_integer(ty: &Type, name: &str) -> bool {
    match ty {
        Type::Record(fields) => {
            fields.iter().any(|(field, ty)| (field == name && *ty == Type::Int) || declares_integer(ty, name))
        }
        Type::List(item) | Type::Map(item) => declares_integer(item, name),
        _ => false,
    }
}

fn in_the_way() -> Fault {
    "the data has a value of another sort here".into()
}

impl<'v, 'a> View<'v, 'a> {
    #[inline]
    pub fn id(&self, var: Var) -> CellId {
        let captured = self.captured.iter().find(|(known, _)| *known == var);
        captured.map_or_else(|| self.cells.slots[self.cells.position(var)], |(_, id)| *id)
    }

    #[inline]
    pub fn cell(&self, var: Var) -> &'v Cell<'a> {
        self.cells.cells.get(self.id(var)).unwrap_or(&self.cells.cells[0])
    }

    #[inline]
    pub fn scope(&self) -> Scope<'_> {
        Scope::new(self.cells.cx, self)
    }
}

impl Host for View<'_, '_> {
    #[inline]
    fn variable(&self, var: Var) -> &Value {
        &self.cell(var).value
    }

    fn render(&self, template: usize, args: Vec<Value>) -> Result<Value, Fault> {
        Frames::render_from(self.cells.module, self.cells.cx, &self.cells.start(template, args))
    }

    fn unrender(
        &self,
        template: usize,
        args: &[Value],
        text: &str,
    ) -> Result<(Vec<Value>, Vec<Value>), Fault> {
        let read =
            self.cells.cx.call(|| (self.cells.unrender)(self.cells.start(template, args.to_vec()), text))?;
        Ok((read.args, read.globals))
    }

    fn relations(&self) -> Option<&Relations> {
        Some(self.cells.module.relations())
    }

    fn is_integer_field(&self, name: &str) -> bool {
        let Module { types, data_type, .. } = self.cells.module;
        types.0.iter().chain([data_type]).any(|ty| declares_integer(ty, name))
    }

    fn has_types(&self) -> bool {
        self.cells.module.data_type != Type::Any
    }

    fn has_default(&self, name: &str) -> bool {
        self.cells.module.layered.below.contains(name)
    }

    fn reads_fact(&self, expr: &Expr) -> bool {
        self.cells.module.reads_fact(expr)
    }

    fn is_new(&self, var: Var) -> bool {
        self.cell(var).is_new
    }

    fn is_fixed(&self, var: Var) -> bool {
        matches!(self.cell(var).origin, Origin::Fixed)
    }

    fn is_of_item(&self, var: Var) -> bool {
        self.cell(var).is_of_item && !self.is_fixed(var)
    }
}
