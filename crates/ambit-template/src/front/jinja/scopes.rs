//! What names stand for. Jinja's scopes are all known before any data is, so names become slots.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::{DEFAULT, INHERITED};
use ambit_expr::{Expr, ExprKind, Usage, Var};
use foldhash::HashMap;

use super::aliases::Alias;
use super::imports::Choice;
use super::macros::{Arguments, Macro};
use super::syntax::ast;
use super::{Lowerer, Site, fail};
use crate::ir::{Block, NodeKind};

pub type VariableId = usize;

#[derive(Default)]
pub struct Variable {
    template: usize,
    slot: u32,
    /// What it is another name for. Changes in place reach there too.
    pub alias: Option<Alias>,
    /// If it may be set to several such: a variable that counts which `set` has run last, and the alias of each
    /// before the latest.
    pub earlier: Option<(VariableId, Vec<Option<Alias>>)>,
    /// The variables that have been set from it.
    pub names: Vec<VariableId>,
}

/// The template that is being lowered.
#[derive(Default)]
pub struct Frame {
    pub template: usize,
    pub slots: u32,
    /// The slots of the variables of other templates that it is given.
    pub captured: HashMap<VariableId, u32>,
}

#[derive(Clone)]
pub enum Binding<'a> {
    Variable(VariableId),
    /// The item of the lambda at this level, or a part of it.
    Local(u32, Vec<usize>),
    Macro(Rc<Macro<'a>>),
    Module(Env<'a>),
    Choice(Rc<Choice<'a>>),
    Loop(Rc<LoopInfo<'a>>),
}

pub struct LoopInfo<'a> {
    pub index: VariableId,
    pub count: VariableId,
    pub list: Expr,
    pub template: usize,
    pub is_used: Cell<bool>,
    /// For a recursive loop, itself as a macro and its depth.
    pub recursion: Option<(Rc<Macro<'a>>, VariableId)>,
    /// The one variable that all calls of `loop.changed` share, to be declared before the loop.
    pub memory: Cell<Option<VariableId>>,
}

#[derive(Clone, Default)]
pub struct Env<'a>(Rc<Scope<'a>>);

#[derive(Default)]
struct Scope<'a> {
    names: RefCell<HashMap<&'a str, Binding<'a>>>,
    outer: Option<Env<'a>>,
}

impl<'a> Env<'a> {
    pub fn inner(&self) -> Env<'a> {
        Env(Rc::new(Scope { names: RefCell::default(), outer: Some(self.clone()) }))
    }

    fn scopes(&self) -> impl Iterator<Item = &Scope<'a>> {
        std::iter::successors(Some(&*self.0), |scope| scope.outer.as_ref().map(|outer| &*outer.0))
    }

    pub fn bind(&self, name: &'a str, binding: Binding<'a>) {
        self.0.names.borrow_mut().insert(name, binding);
    }

    /// What the innermost scope alone says.
    pub fn own(&self, name: &str) -> Option<Binding<'a>> {
        self.0.names.borrow().get(name).cloned()
    }

    pub fn get(&self, name: &str) -> Option<Binding<'a>> {
        self.scopes().find_map(|scope| scope.names.borrow().get(name).cloned())
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// How many names there are. It grows whenever a name comes to mean something else than data.
    pub fn size(&self) -> usize {
        self.scopes().map(|scope| scope.names.borrow().len()).sum()
    }

    /// The names in reach, in order.
    pub fn visible(&self) -> Vec<(&'a str, Binding<'a>)> {
        let mut all: Vec<_> = self.scopes().flat_map(|scope| scope.names.borrow().clone()).collect();
        all.sort_by_key(|(name, _)| *name);
        all.dedup_by_key(|(name, _)| *name);
        all
    }

    /// A macro and the scope that holds it refer to each other, so they must be parted to be freed.
    pub fn clear(&self) {
        self.0.names.take();
    }
}

/// The names that a target such as `a, (b, c)` binds, each with the positions that lead to it.
pub fn targets<'a>(target: &'a ast::Expr<'a>) -> Vec<(&'a str, Vec<usize>, Span)> {
    let parts = match target {
        ast::Expr::Var(var) => return vec![(var.id, Vec::new(), var.span())],
        ast::Expr::Tuple(tuple) => &tuple[..],
        _ => return Vec::new(),
    };
    let within = |(at, part)| {
        targets(part).into_iter().map(move |(name, path, span)| (name, [vec![at], path].concat(), span))
    };
    parts.iter().enumerate().flat_map(within).collect()
}

pub fn element(base: Expr, index: Expr, optional: bool) -> Expr {
    let span = base.span.to(index.span);
    Expr::new(ExprKind::Index { base: Box::new(base), index: Box::new(index), optional }, span)
}

pub fn part(whole: Expr, path: &[usize]) -> Expr {
    let span = whole.span;
    path.iter().fold(whole, |base, &at| element(base, Expr::constant(at, span), false))
}

impl<'a> Lowerer<'a> {
    pub(super) fn new_variable(&mut self) -> VariableId {
        self.frame.slots += 1;
        self.variables.push(Variable {
            template: self.frame.template,
            slot: self.frame.slots - 1,
            ..Variable::default()
        });
        self.variables.len() - 1
    }

    /// A new variable of the entry template, which all others can reach.
    pub(super) fn new_global(&mut self) -> VariableId {
        let entry = self.suspended.first_mut().unwrap_or(&mut self.frame);
        entry.slots += 1;
        self.variables.push(Variable { template: 0, slot: entry.slots - 1, ..Variable::default() });
        self.variables.len() - 1
    }

    pub(super) fn owns(&self, id: VariableId) -> bool {
        self.variables[id].template == self.frame.template
    }

    pub(super) fn slot(&self, id: VariableId) -> u32 {
        self.variables[id].slot
    }

    pub(super) fn is_global(&self, id: VariableId) -> bool {
        self.variables[id].template == 0
    }

    pub(super) fn var(&self, id: VariableId) -> Option<Var> {
        match &self.variables[id] {
            variable if variable.template == self.frame.template => Some(Var::Slot(variable.slot)),
            variable if variable.template == 0 => Some(Var::Global(variable.slot)),
            _ => self.frame.captured.get(&id).copied().map(Var::Slot),
        }
    }

    pub(super) fn read(&self, id: VariableId, span: Span) -> Expr {
        self.var(id).map_or_else(
            || fail("this variable cannot be reached from a macro that is defined elsewhere", span),
            |var| Expr::var(var, span),
        )
    }

    pub(super) fn name(&self, name: &str, span: Span, site: &Site<'a>) -> Expr {
        match site.env.get(name) {
            Some(Binding::Variable(id)) => self.read(id, span),
            Some(Binding::Local(level, path)) => {
                part(Expr::var(Var::Local(self.locals - 1 - level), span), &path)
            }
            Some(Binding::Loop(info)) => {
                const PARTS: [&str; 9] = [
                    "index",
                    "index0",
                    "revindex",
                    "revindex0",
                    "first",
                    "last",
                    "length",
                    "depth",
                    "depth0",
                ];
                Arguments::into_record(
                    PARTS.map(|part| (part, self.loop_attribute(&info, part, span))).into(),
                    span,
                )
            }
            // All that can be asked of these is whether they are there.
            Some(_) => Expr::constant(true, span),
            None if site.symbols.hides(name) => Expr::constant(Value::Absent, span),
            None if self.is_function(name) && self.own_function(name).is_none() => Expr::constant(true, span),
            None if self.custom(name, Usage::Function).is_some() => Expr::constant(true, span),
            None if name == "vars" && self.settings.dialect.has_lookups => Expr::var(Var::DATA, span),
            None if name == "omit" && self.settings.dialect.has_lookups => {
                Expr::constant(Value::Absent, span)
            }
            None if site.sees_data && self.settings.dialect.nulls.contains(&name) => {
                let given = Expr::var(Var::DATA, span).field(name, span);
                Expr::apply(&DEFAULT, [given, Expr::constant(Value::Null, span)], span)
            }
            // Ansible's variables are global, so even a file that is imported without context sees them.
            None if site.sees_data || self.settings.dialect.has_lookups => {
                Expr::var(Var::DATA, span).field(name, span)
            }
            None => Expr::constant(Value::Absent, span),
        }
    }

    pub(super) fn assign(&mut self, id: VariableId, value: Expr, declares: bool, out: &mut Block) {
        let span = value.span;
        let kind = match self.var(id).filter(|_| !self.frame.captured.contains_key(&id)) {
            Some(var) => NodeKind::Assign { var, value, declares },
            None => {
                NodeKind::Assert(fail("a macro inside a macro cannot change the outer one's variables", span))
            }
        };
        out.push(self.module.add(kind, span));
    }

    /// A new variable with no name.
    pub(super) fn keep(&mut self, value: Expr, out: &mut Block) -> VariableId {
        let id = self.new_variable();
        self.assign(id, value, true, out);
        id
    }

    /// Binds a macro, or a module that holds some.
    pub(super) fn define(&mut self, name: &'a str, binding: Binding<'a>, site: &Site<'a>) {
        site.env.bind(name, binding);
        self.defined.push(site.env.clone());
    }

    /// Gives `name` a value in the innermost scope.
    pub(super) fn set(&mut self, name: &'a str, value: Expr, site: &Site<'a>, out: &mut Block) -> VariableId {
        let span = value.span;
        let length = match &value.kind {
            ExprKind::List(items) if !self.mutated.contains(name) => Some(items.len()),
            _ => None,
        };
        if let Some(Binding::Variable(id)) = site.env.own(name) {
            self.assign(id, value, false, out);
            for name in self.other_names(id).into_iter().chain([id]) {
                self.end_alias(name, span, out);
            }
            self.note_length(id, length);
            return id;
        }
        let id = self.keep(value, out);
        if self.aliased.contains(name) {
            self.variables[id].earlier = Some((self.keep(Expr::constant(0i64, span), out), Vec::new()));
        }
        self.note_length(id, length);
        site.env.bind(name, Binding::Variable(id));
        id
    }

    fn note_length(&mut self, id: VariableId, length: Option<usize>) {
        self.lengths.remove(&id);
        self.lengths.extend(length.map(|length| (id, length)));
    }

    /// Lowers what runs only under a condition. What it sets a variable to is not known after it.
    pub(super) fn perhaps<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.lengths.clone();
        let lowered = lower(self);
        self.lengths.retain(|id, length| before.get(id) == Some(length));
        lowered
    }

    pub(super) fn set_target(
        &mut self,
        target: &'a ast::Expr<'a>,
        value: Expr,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let span = value.span;
        match target {
            ast::Expr::Var(var) => _ = self.set(var.id, value, site, out),
            ast::Expr::GetAttr(_) => self.store(target, value, site, out)?,
            _ => {
                let whole = self.keep(value, out);
                let parts = match target {
                    ast::Expr::Tuple(tuple) => &tuple[..],
                    _ => &[],
                };
                for (at, inner) in parts.iter().enumerate() {
                    self.set_target(inner, part(self.read(whole, span), &[at]), site, out)?;
                }
            }
        }
        Ok(())
    }

    /// Declares the names that `statements` set, with the values that they have until then.
    /// An `if` has no scope of its own, so what it sets must exist whichever way it goes.
    pub(super) fn declare_set_names(
        &mut self,
        statements: &'a [ast::Stmt<'a>],
        site: &Site<'a>,
        out: &mut Block,
    ) {
        let (mut pending, mut read) = (Vec::from_iter(statements.iter().rev()), String::new());
        while let Some(statement) = pending.pop() {
            let target = match statement {
                ast::Stmt::If(branch) => {
                    read += self.module.sources.snippet(branch.test.span());
                    read.push(' ');
                    pending.extend(branch.body.iter().chain(&branch.else_body).rev());
                    continue;
                }
                ast::Stmt::Set(set) => &set.target,
                ast::Stmt::SetBlock(set) => &set.target,
                _ => continue,
            };
            for (name, _, span) in targets(target)
                .into_iter()
                .filter(|(name, ..)| site.env.own(name).is_none())
                .collect::<Vec<_>>()
            {
                let value = self.name(name, span, site);
                // In `if port is not defined`, the template only gives a default for the data.
                let is_default = read
                    .split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.')
                    .any(|path| path.split('.').next() == Some(name));
                let is_own = site.env.get(name).is_none() && !is_default;
                let value = if is_own { Expr::apply(&INHERITED, [value], span) } else { value };
                match site.env.get(name) {
                    Some(Binding::Variable(outer)) if self.mutated.contains(name) => {
                        self.shadow(name, outer, value, site, out)
                    }
                    _ => _ = self.set(name, value, site, out),
                }
            }
        }
    }
}
