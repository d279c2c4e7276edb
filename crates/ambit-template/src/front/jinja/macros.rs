//! Macros, and all else that becomes a template of its own.
//!
//! The core has no closures, so a macro is given the variables around it as further arguments,
//! and is lowered again for each `call` block that it is used with.

use std::rc::Rc;

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::DEFAULT;
use ambit_expr::builtins::python::{MERGE, SAFE};
use ambit_expr::{Expr, ExprKind, builtins};
use foldhash::HashMap;

use super::aliases::Alias;
use super::scopes::{Binding, Env, Frame, VariableId, element, targets};
use super::syntax::ast::{self, Spanned};
use super::{Lowerer, Site, Stmts, fail};
use crate::ir::Block;

pub enum Body<'a> {
    Macro(&'a Spanned<ast::Macro<'a>>),
    /// The body of a `set` or `filter` block.
    Statements(Stmts<'a>),
    /// A recursive loop. Its parameters are the list and the depth.
    Loop(&'a Spanned<ast::For<'a>>),
    /// A definition of a block, as `super()` reaches it.
    Block(&'a str, usize),
    /// The site's file, with the names of its parameters.
    File(Vec<&'a str>),
    /// A file that a lookup names: by a constant, or else by its first parameter. The names of the others follow.
    Lookup(Option<Expr>, Vec<&'a str>),
}

pub struct Macro<'a> {
    pub body: Body<'a>,
    site: Site<'a>,
}

#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    /// A macro, the size of its scope, and its caller.
    Macro(usize, usize, Option<usize>),
    File(u32, String),
}

#[derive(Clone)]
pub struct Instance {
    template: usize,
    captured: Vec<VariableId>,
    /// For each parameter that is changed in place, the variable in which the macro leaves it.
    pub results: Vec<(usize, VariableId)>,
}

/// The arguments of a call, by position and by name.
#[derive(Clone, Default)]
pub struct Arguments<'a> {
    pub positional: Vec<Expr>,
    pub named: Vec<(&'a str, Expr)>,
    /// What follows `*` and `**`.
    pub more_positional: Option<Expr>,
    pub more_named: Option<Expr>,
}

impl<'a> Macro<'a> {
    pub fn new(body: Body<'a>, site: &Site<'a>) -> Rc<Self> {
        Rc::new(Self { body, site: Site { is_mute: false, ..site.clone() } })
    }

    pub fn params(&self) -> Vec<&'a str> {
        match &self.body {
            Body::Macro(definition) => {
                definition.args.iter().flat_map(targets).map(|(name, ..)| name).collect()
            }
            Body::File(names) => names.clone(),
            Body::Lookup(_, names) => [&[""], &names[..]].concat(),
            _ => Vec::new(),
        }
    }
}

impl<'a> Arguments<'a> {
    pub fn is_positional(&self) -> bool {
        self.named.is_empty() && self.more_named.is_none() && self.more_positional.is_none()
    }

    pub fn take(&mut self, name: &str) -> Option<Expr> {
        Some(self.named.remove(self.named.iter().position(|(known, _)| *known == name)?).1)
    }

    /// The arguments in the order of `params`; `Err` has a name that is not among them.
    pub fn in_order(mut self, params: &[&str], span: Span) -> Result<Vec<Expr>, &'a str> {
        for (name, value) in self.named {
            let at = params.iter().position(|param| *param == name).ok_or(name)?;
            if self.positional.len() <= at {
                self.positional.resize(at + 1, Expr::constant(Value::Absent, span));
            }
            self.positional[at] = value;
        }
        Ok(self.positional)
    }

    pub fn all_positional(&self, span: Span) -> Expr {
        let list = Expr::new(ExprKind::List(self.positional.clone()), span);
        self.more_positional
            .iter()
            .fold(list, |list, more| Expr::apply(&builtins::ADD, [list, more.clone()], span))
    }

    pub fn all_named(&self, span: Span) -> Expr {
        let record = Self::into_record(self.named.clone(), span);
        self.more_named.iter().fold(record, |record, more| Expr::apply(&MERGE, [record, more.clone()], span))
    }

    pub fn into_record(named: Vec<(&str, Expr)>, span: Span) -> Expr {
        Expr::new(
            ExprKind::Record(
                named.into_iter().map(|(name, value)| (Expr::constant(name, span), value)).collect(),
            ),
            span,
        )
    }
}

impl<'a> Lowerer<'a> {
    /// Whether a macro's text mentions `varargs` or `kwargs`, which then take the arguments that are left.
    fn mentions(&self, callee: &Macro<'a>, word: &str) -> bool {
        matches!(callee.body, Body::Macro(definition) if self.module.sources.snippet(definition.span()).contains(word))
    }

    pub(super) fn call_macro(
        &mut self,
        callee: &Rc<Macro<'a>>,
        mut given: Arguments<'a>,
        caller: Option<Rc<Macro<'a>>>,
        span: Span,
    ) -> Result<Expr> {
        let params = callee.params();
        let is_open = |name: &&&str| given.named.iter().all(|(known, _)| known != *name);
        let open: Vec<_> = params.iter().skip(given.positional.len()).filter(is_open).collect();
        for (at, name) in open.into_iter().enumerate() {
            let by_position =
                given.more_positional.clone().map(|more| element(more, Expr::constant(at, span), false));
            given.named.extend(
                by_position
                    .or_else(|| Some(given.more_named.clone()?.field(name, span)))
                    .map(|value| (*name, value)),
            );
        }
        let extra = given.positional.split_off(params.len().min(given.positional.len()));
        let unknown: Vec<_> = given.named.extract_if(.., |(name, _)| !params.contains(name)).collect();
        let mut args = given.in_order(&params, span).unwrap_or_default();
        args.resize(params.len(), Expr::constant(Value::Absent, span));
        match self.mentions(callee, "varargs") {
            true => args.push(Expr::apply(&builtins::TUPLE, [Expr::new(ExprKind::List(extra), span)], span)),
            false if !extra.is_empty() => {
                return Ok(fail(format!("this macro takes no more than {} arguments", params.len()), span));
            }
            false => {}
        }
        match (self.mentions(callee, "kwargs"), unknown.first()) {
            (true, _) => args.push(Arguments::into_record(unknown, span)),
            (false, Some((name, _))) => {
                return Ok(fail(format!("this macro has no parameter `{name}`"), span));
            }
            (false, None) => {}
        }
        self.invoke(callee, args, caller, span)
    }

    /// The text of a macro, as an expression.
    pub(super) fn invoke(
        &mut self,
        callee: &Rc<Macro<'a>>,
        mut args: Vec<Expr>,
        caller: Option<Rc<Macro<'a>>>,
        span: Span,
    ) -> Result<Expr> {
        let address = |of: &Rc<Macro>| Rc::as_ptr(of) as usize;
        let key = match &callee.body {
            Body::File(names) => Key::File(callee.site.file.id, names.join(" ")),
            _ => Key::Macro(address(callee), callee.site.env.size(), caller.as_ref().map(address)),
        };
        let instance = match self.instances.get(&key) {
            Some(instance) => instance.clone(),
            None => self.instantiate(key, callee, args.len(), caller, span)?,
        };
        args.extend(instance.captured.iter().map(|&id| self.read(id, span)));
        let text = Expr::new(ExprKind::Render(instance.template, args), span);
        Ok(if callee.site.file.escapes { Expr::apply(&SAFE, [text], span) } else { text })
    }

    pub(super) fn results_of(&self, template: usize) -> Vec<(usize, VariableId)> {
        self.instances
            .values()
            .find(|instance| instance.template == template)
            .map(|instance| instance.results.clone())
            .unwrap_or_default()
    }

    /// The variables in reach of `env` that a template cannot see without being given them.
    fn reachable(&self, env: &Env<'a>, seen: &mut Vec<usize>, found: &mut Vec<VariableId>) {
        for (_, binding) in env.visible() {
            match binding {
                Binding::Variable(id) => found.push(id),
                Binding::Loop(info) if info.template != 0 => {
                    info.is_used.set(true);
                    found.extend([info.index, info.count]);
                }
                Binding::Module(exports) if !seen.contains(&exports.address()) => {
                    seen.push(exports.address());
                    self.reachable(&exports, seen, found);
                }
                Binding::Macro(other) if !seen.contains(&other.site.env.address()) => {
                    seen.push(other.site.env.address());
                    self.reachable(&other.site.env, seen, found);
                }
                _ => {}
            }
        }
    }

    fn instantiate(
        &mut self,
        key: Key,
        callee: &Rc<Macro<'a>>,
        count: usize,
        caller: Option<Rc<Macro<'a>>>,
        span: Span,
    ) -> Result<Instance> {
        let mut captured = Vec::new();
        for closure in
            [callee].into_iter().chain(&caller).filter(|closure| !matches!(closure.body, Body::File(_)))
        {
            self.reachable(&closure.site.env, &mut vec![closure.site.env.address()], &mut captured);
        }
        captured.retain(|&id| !self.is_global(id));
        captured.sort_unstable();
        captured.dedup();
        let mut names = callee.params();
        let changed = (0..names.len())
            .filter(|&at| self.mutated.contains(names[at]) && matches!(callee.body, Body::Macro(_)));
        let results: Vec<_> =
            changed.collect::<Vec<_>>().into_iter().map(|at| (at, self.new_global())).collect();
        let instance = Instance { template: self.module.declare(span), captured, results };
        self.instances.insert(key, instance.clone());
        // A macro that is dropped would free its address for another.
        self.macros.extend([callee.clone()].into_iter().chain(caller.clone()));

        let inner = Frame { template: instance.template, slots: 0, captured: HashMap::default() };
        let outer = (std::mem::replace(&mut self.frame, inner), std::mem::take(&mut self.locals));
        self.suspended.push(outer.0);
        let params: Vec<_> = (0..count).map(|_| self.new_variable()).collect();
        self.frame.captured.extend(instance.captured.iter().copied().zip(self.frame.slots..));
        self.frame.slots += instance.captured.len() as u32;
        let (site, mut body) = (callee.site.inner(), Block::new());
        names.extend(["varargs", "kwargs"].into_iter().filter(|word| self.mentions(callee, word)));
        names.iter().zip(&params).for_each(|(name, &id)| site.env.bind(name, Binding::Variable(id)));
        match caller {
            Some(caller) => site.env.bind("caller", Binding::Macro(caller)),
            // A macro's `caller` is its own, whatever has that name outside. A `call` block has no other.
            None if matches!(site.env.get("caller"), Some(Binding::Variable(_)))
                && !names.contains(&"caller") =>
            {
                self.set("caller", Expr::constant(Value::Absent, span), &site, &mut body);
            }
            None => {}
        }

        let lowered = self.nested(span, |this| this.macro_body(callee, &params, span, &site, &mut body));
        for &(at, result) in &instance.results {
            self.assign(result, self.read(params[at], span), false, &mut body);
        }
        self.module.templates[instance.template].leaves =
            instance.results.iter().map(|&(_, result)| self.slot(result)).collect();
        let frame = std::mem::replace(&mut self.frame, self.suspended.pop().unwrap_or_default());
        self.locals = outer.1;
        (self.module.templates[instance.template].body, self.module.templates[instance.template].slots) =
            (body, frame.slots);
        lowered.map(|()| instance)
    }

    fn macro_body(
        &mut self,
        callee: &Rc<Macro<'a>>,
        params: &[VariableId],
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        match callee.body {
            Body::Macro(definition) => {
                let site = site.inner();
                let optional = callee
                    .params()
                    .into_iter()
                    .zip(params)
                    .skip(definition.args.len() - definition.defaults.len());
                for ((name, &id), default) in optional.zip(&definition.defaults) {
                    if matches!((name, site.env.get(name)), ("caller", Some(Binding::Macro(_)))) {
                        continue;
                    }
                    let default = self.expr(default, &site, out)?;
                    let value = Expr::apply(&DEFAULT, [self.read(id, default.span), default], span);
                    let named = self.set(name, value, &site, out);
                    self.variables[named].alias = Some(Alias::Is((id, Vec::new())));
                }
                self.statements(&definition.body, &site.scope(&definition.body), out)
            }
            Body::Statements(statements) => self.statements(statements, &site.scope(statements), out),
            Body::Loop(each) => {
                self.for_loop(each, self.read(params[0], span), Some((callee.clone(), params[1])), site, out)
            }
            Body::Block(name, level) => self.named_block(name, level, span, site, out),
            Body::File(_) => self.file(site, out),
            Body::Lookup(ref name, _) => self.include_named(
                name.clone().unwrap_or_else(|| self.read(params[0], span)),
                false,
                site,
                out,
            ),
        }
    }
}
