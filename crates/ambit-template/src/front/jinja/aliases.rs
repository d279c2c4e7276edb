//! Names for a value that is also somewhere else, as `row` is in `for row in rows`.
//!
//! Python shares such a value, so a change in place shows under all its names. Here values are never shared, and
//! the change is carried to where the value came from.

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_expr::builtins::python::{self, KEY_OF};
use ambit_expr::builtins::{EQUAL, KEYS, SET_IN};
use ambit_expr::{Expr, ExprKind};

use super::files::all_statements;
use super::scopes::{Binding, VariableId, element, targets};
use super::syntax::ast;
use super::{Lowerer, Site, Stmts, fail};
use crate::ir::{Block, NodeKind};

/// A variable, and the keys that lead from it.
pub type VariablePath = (VariableId, Vec<Expr>);

#[derive(Clone)]
pub enum Alias {
    Is(VariablePath),
    /// Unless there is nothing, and a default has been taken.
    IsIfThere(VariablePath),
    /// One of the members of the list or record.
    IsIn(VariablePath),
    /// It may have been put into the list or record.
    MayBeIn(VariablePath),
}

impl Alias {
    fn place(&self) -> &VariablePath {
        let (Alias::Is(place) | Alias::IsIfThere(place) | Alias::IsIn(place) | Alias::MayBeIn(place)) = self;
        place
    }
}

/// The subject and the name of a filter or a method call.
fn operation<'a>(expr: &'a ast::Expr<'a>) -> Option<(&'a ast::Expr<'a>, &'a str)> {
    match expr {
        ast::Expr::Filter(filter) => Some((filter.expr.as_ref()?, filter.name)),
        ast::Expr::Call(call) if let ast::Expr::GetAttr(method) = &call.expr => {
            Some((&method.expr, method.name))
        }
        _ => None,
    }
}

/// What `expr` takes a part of, or applies a filter or a method to.
fn inner<'a>(expr: &'a ast::Expr<'a>) -> Option<&'a ast::Expr<'a>> {
    match expr {
        ast::Expr::GetAttr(attribute) => Some(&attribute.expr),
        ast::Expr::GetItem(item) => Some(&item.expr),
        _ => operation(expr).map(|(subject, _)| subject),
    }
}

/// The name at the root of a path such as `a.b[c]`.
pub fn root<'a>(mut expr: &'a ast::Expr<'a>) -> Option<&'a str> {
    loop {
        expr = match expr {
            ast::Expr::Var(var) => return Some(var.id),
            ast::Expr::GetAttr(attribute) => &attribute.expr,
            ast::Expr::GetItem(item) => &item.expr,
            _ => return None,
        };
    }
}

/// The names of which the value of `expr` may be a part. With `members`, those of which its members may be.
fn sources<'a>(expr: &'a ast::Expr<'a>, members: bool) -> Vec<&'a str> {
    let (mut found, mut pending) = (Vec::new(), vec![(expr, members)]);
    while let Some((expr, members)) = pending.pop() {
        match (expr, operation(expr)) {
            (ast::Expr::Var(var), _) => found.push(var.id),
            (ast::Expr::GetAttr(attribute), _) => pending.push((&attribute.expr, false)),
            (ast::Expr::GetItem(item), _) => pending.push((&item.expr, true)),
            (ast::Expr::Conditional(choice), _) => {
                pending.extend(choice.otherwise.iter().chain([&choice.then]).map(|way| (way, members)))
            }
            (_, Some((subject, "get" | "setdefault" | "default" | "d"))) => pending.push((subject, members)),
            (_, Some((subject, name))) if is_one_pick(name) || members && is_view(name) => {
                pending.push((subject, true))
            }
            _ => {}
        }
    }
    found
}

/// Whether it gives one of the members of a list.
fn is_one_pick(name: &str) -> bool {
    ["first", "last", "min", "max"].contains(&name)
}

/// Whether it gives a new list of the same members.
fn is_view(name: &str) -> bool {
    ["select", "reject", "selectattr", "rejectattr", "sort", "unique", "reverse", "list"].contains(&name)
        || ["items", "dictsort", "values"].contains(&name)
}

impl<'a> Lowerer<'a> {
    /// Adds the names that a changed name was set from.
    pub(super) fn note_aliases(&mut self, body: Stmts<'a>) {
        for statement in all_statements(body).into_iter().rev() {
            let (target, source, is_loop) = match statement {
                ast::Stmt::Set(set) => (&set.target, &set.expr, false),
                ast::Stmt::For(each) => (&each.target, &each.iter, true),
                _ => continue,
            };
            if let ast::Expr::GetAttr(_) = target {
                self.mutated.extend(root(target));
            } else if targets(target).iter().any(|(name, ..)| self.mutated.contains(name)) {
                let sources = sources(source, is_loop);
                self.mutated.extend(&sources);
                if !is_loop && !sources.is_empty() {
                    self.aliased.extend(root(target));
                }
            } else if matches!(source, ast::Expr::Var(var) if !is_loop && self.mutated.contains(var.id)) {
                self.aliased.extend(root(target));
            }
        }
    }

    /// Where the value of `expr` is. One that is picked from another place gets a variable of its own.
    pub(super) fn path(
        &mut self,
        expr: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Option<VariablePath>> {
        Ok(match self.origin(expr, site, out)? {
            Some(Alias::Is(place)) => Some(place),
            Some(alias) => {
                let value = self.expr(expr, site, out)?;
                let id = self.keep(value, out);
                self.variables[id].alias = Some(alias);
                Some((id, Vec::new()))
            }
            None => None,
        })
    }

    fn origin(&mut self, expr: &'a ast::Expr<'a>, site: &Site<'a>, out: &mut Block) -> Result<Option<Alias>> {
        /// Each `setdefault` lowers those before it again, which multiplies.
        const LONGEST: usize = 4;
        if sources(expr, false).is_empty() {
            return Ok(None);
        }
        let steps = std::iter::successors(Some(expr), |&expr| inner(expr));
        if steps.filter(|step| matches!(operation(step), Some((_, "setdefault")))).nth(LONGEST).is_some() {
            let message = "this is changed in place through too many `setdefault`s; `set` a part of it first";
            return Err(self.error(expr.span(), message));
        }
        let (base, key, is_sure) = match (expr, operation(expr)) {
            (ast::Expr::Var(var), _) if let Some(Binding::Variable(id)) = site.env.get(var.id) => {
                return Ok(Some(Alias::Is((id, Vec::new()))));
            }
            (ast::Expr::GetAttr(attribute), _) => {
                (&attribute.expr, Expr::constant(attribute.name, attribute.span()), true)
            }
            (ast::Expr::GetItem(item), _) if operation(&item.expr).is_some_and(|(_, name)| is_view(name)) => {
                return Ok(self.owner(&item.expr, site, out)?.map(Alias::IsIn));
            }
            (ast::Expr::GetItem(item), _) => (&item.expr, self.expr(&item.index, site, out)?, true),
            (ast::Expr::Call(call), Some((base, name @ ("get" | "setdefault"))))
                if let Some(ast::CallArg::Pos(key)) = call.args.first() =>
            {
                (base, self.expr(key, site, out)?, name == "setdefault")
            }
            (_, Some((base, "default" | "d"))) => {
                return Ok(self.path(base, site, out)?.map(Alias::IsIfThere));
            }
            (ast::Expr::Filter(filter), Some((base, name @ ("first" | "last")))) if root(base).is_some() => {
                (base, Expr::constant(-i64::from(name == "last"), filter.span()), true)
            }
            (_, Some((base, name))) if is_one_pick(name) => {
                return Ok(self.owner(base, site, out)?.map(Alias::IsIn));
            }
            _ => return Ok(None),
        };
        // The key is the one of now, whatever its variables are set to later.
        let key = if key.as_const().is_some() {
            key
        } else {
            let span = key.span;
            let id = self.keep(key, out);
            self.read(id, span)
        };
        let place = self.path(base, site, out)?.map(|(id, keys)| (id, [keys, vec![key]].concat()));
        if let (Some(_), Some((_, "setdefault"))) = (&place, operation(expr)) {
            self.expr(expr, site, out)?;
        }
        Ok(place.map(if is_sure { Alias::Is } else { Alias::IsIfThere }))
    }

    /// Where the list or record is whose members `list` has.
    fn owner(
        &mut self,
        mut list: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Option<VariablePath>> {
        while let Some((subject, _)) = operation(list).filter(|(_, name)| is_view(name)) {
            list = subject;
        }
        self.path(list, site, out)
    }

    /// Lowers the `set` of a name that is changed in place.
    pub(super) fn set_alias(
        &mut self,
        name: &'a str,
        source: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let ast::Expr::Conditional(choice) = source else {
            let alias = self.origin(source, site, out)?;
            let place = if let Some(Alias::Is(place)) = &alias { Some(place) } else { None };
            let value = self.value_of(source, place, site, out)?;
            let id = self.set(name, value, site, out);
            let alias = alias.filter(|alias| alias.place().0 != id);
            alias.iter().for_each(|alias| self.variables[alias.place().0].names.push(id));
            self.variables[id].alias = alias;
            return Ok(());
        };
        let value = self.expr(source, site, out)?;
        let span = value.span;
        let test = self.condition(&choice.test, site, out)?;
        let test = self.keep(test, out);
        let then = self.origin(&choice.then, site, out)?;
        let otherwise =
            choice.otherwise.as_ref().map(|way| self.origin(way, site, out)).transpose()?.flatten();
        let (id, mut body) = (self.set(name, value, site, out), Block::new());
        self.variables[id].alias = otherwise;
        self.end_alias(id, span, &mut body);
        self.variables[id].alias = then;
        if self.variables[id].earlier.is_some() {
            self.add_under(Some(self.read(test, span)), body, out);
        }
        Ok(())
    }

    /// Declares `name` in an inner scope, where it stands for the `outer` variable of that name until it is set.
    pub(super) fn shadow(
        &mut self,
        name: &'a str,
        outer: VariableId,
        value: Expr,
        site: &Site<'a>,
        out: &mut Block,
    ) {
        self.aliased.insert(name);
        let id = self.set(name, value, site, out);
        self.variables[outer].names.push(id);
        self.variables[id].alias = Some(Alias::Is((outer, Vec::new())));
    }

    /// Makes the names of a loop other names for the members of its list. Returns whether that needs the `index`.
    pub(super) fn alias_items(
        &mut self,
        each: &'a ast::For<'a>,
        [item, index]: [Expr; 2],
        (outer, inner): (&Site<'a>, &Site<'a>),
        out: &mut Block,
    ) -> Result<bool> {
        let (names, span) = (targets(&each.target), item.span);
        let changed = names.iter().rfind(|(name, ..)| self.mutated.contains(name));
        let Some((Some(Binding::Variable(id)), path)) =
            changed.map(|(name, path, _)| (inner.env.get(name), path))
        else {
            return Ok(false);
        };
        let Some(place) = self.owner(&each.iter, outer, out)? else { return Ok(false) };
        let views = std::iter::successors(operation(&each.iter), |(subject, _)| operation(subject));
        let views = Vec::from_iter(views.map(|(_, name)| name).take_while(|name| is_view(name)));
        let is_whole = each.condition.is_none();
        let key = match (&views[..], &path[..]) {
            ([.., "items" | "dictsort"], [1]) => Some(element(item, Expr::constant(0i64, span), false)),
            (_, [_, ..]) | ([.., "items" | "dictsort"], _) => return Ok(false),
            (["values"], _) if is_whole => {
                Some(element(Expr::apply(&KEYS, [self.value_at(&place, false, span)], span), index, false))
            }
            ([], _) if is_whole => Some(index),
            _ => None,
        };
        self.variables[id].alias = Some(match key {
            Some(key) => Alias::Is((place.0, [place.1, vec![key]].concat())),
            None => Alias::IsIn(place),
        });
        Ok(is_whole && matches!(views[..], [] | ["values"]))
    }

    /// Notes that the `members` are now in `whole`, so that a later change to one of them shows there too.
    pub(super) fn alias_members(&mut self, members: &[&Expr], whole: &VariablePath, site: &Site<'a>) {
        for name in &self.mutated {
            let Some(Binding::Variable(id)) = site.env.get(name) else { continue };
            let is_it = |member: &&Expr| matches!(member.unneeded().kind, ExprKind::Var(var) if Some(var) == self.var(id));
            if id != whole.0 && self.variables[id].alias.is_none() && members.iter().any(is_it) {
                self.variables[id].alias = Some(Alias::MayBeIn(whole.clone()));
            }
        }
    }

    /// From here on, the variable `id` is no longer a name for what it was.
    pub(super) fn end_alias(&mut self, id: VariableId, span: Span, out: &mut Block) {
        let variable = &mut self.variables[id];
        let alias = variable.alias.take();
        if let Some((which, aliases)) = &mut variable.earlier {
            aliases.push(alias);
            let (which, count) = (*which, aliases.len());
            self.assign(which, Expr::constant(count, span), false, out);
        }
    }

    /// The variables that have been set to all of `id`, and may still be names for it.
    pub(super) fn other_names(&self, id: VariableId) -> Vec<VariableId> {
        let is_for_it = |&other: &VariableId| {
            matches!(&self.variables[other].alias, Some(Alias::Is((source, keys))) if *source == id && keys.is_empty())
                && self.owns(other)
        };
        self.variables[id].names.iter().copied().filter(is_for_it).collect()
    }

    fn value_at(&self, (id, keys): &VariablePath, optional: bool, span: Span) -> Expr {
        keys.iter().fold(self.read(*id, span), |base, key| element(base, key.clone(), optional))
    }

    /// The value of `expr`, whose `place` has been worked out. Its keys must not be evaluated a second time.
    pub(super) fn value_of(
        &mut self,
        expr: &'a ast::Expr<'a>,
        place: Option<&VariablePath>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let is_plain = |(_, keys): &&VariablePath| {
            root(expr).is_some() && keys.iter().all(|key| key.as_const().is_some())
        };
        match place.filter(|place| !is_plain(place)) {
            Some(place) => Ok(self.value_at(place, false, expr.span())),
            None => self.expr(expr, site, out),
        }
    }

    /// Changes a place under all its names, but for those that have been `reached`.
    pub(super) fn store_at(
        &mut self,
        (id, keys): VariablePath,
        value: Expr,
        reached: &[VariableId],
        out: &mut Block,
    ) {
        /// Each name on the way may stand for several, so the ways multiply.
        const LONGEST: usize = 8;
        let span = value.span;
        if reached.len() > LONGEST {
            let error = fail("this value is changed under too many names", span);
            return out.push(self.module.add(NodeKind::Assert(error), span));
        }
        let whole = match keys.is_empty() {
            true => value,
            false => Expr::apply(&SET_IN, [vec![self.read(id, span), value], keys].concat(), span),
        };
        let (variable, reached) = (&self.variables[id], [reached, &[id]].concat());
        let which =
            variable.earlier.as_ref().filter(|(_, aliases)| !aliases.is_empty()).map(|&(which, _)| which);
        let aliases =
            variable.earlier.iter().flat_map(|(_, aliases)| aliases).chain([&variable.alias]).cloned();
        let is_here = |alias: &Alias| {
            let (source, keys) = alias.place();
            !reached.contains(source) && (self.owns(id) || keys.iter().all(|key| key.as_const().is_some()))
        };
        let aliases =
            Vec::from_iter(aliases.enumerate().filter_map(|(at, alias)| Some((at, alias.filter(is_here)?))));
        let is_sought = aliases.iter().any(|(_, alias)| matches!(alias, Alias::IsIn(_) | Alias::MayBeIn(_)));
        let old = if is_sought { self.keep(self.read(id, span), out) } else { id };
        self.assign(id, whole, false, out);
        for (at, alias) in aliases {
            let mut body = Block::new();
            self.pass_on([old, id], alias, span, &reached, &mut body);
            let test = which
                .map(|which| Expr::apply(&EQUAL, [self.read(which, span), Expr::constant(at, span)], span));
            self.add_under(test, body, out);
        }
        for other in self.other_names(id).into_iter().filter(|other| !reached.contains(other)) {
            let Some((which, earlier)) = &self.variables[other].earlier else { continue };
            let test =
                Expr::apply(&EQUAL, [self.read(*which, span), Expr::constant(earlier.len(), span)], span);
            let mut body = Block::new();
            self.assign(other, self.read(id, span), false, &mut body);
            self.add_under(Some(test), body, out);
        }
    }

    /// Carries the change from the value of `old` to that of `new` to where that came from.
    fn pass_on(
        &mut self,
        [old, new]: [VariableId; 2],
        alias: Alias,
        span: Span,
        reached: &[VariableId],
        out: &mut Block,
    ) {
        let is_sure = Expr::constant(matches!(alias, Alias::IsIn(_)), span);
        let (place, needed) = match alias {
            Alias::Is(place) => (place, None),
            Alias::IsIfThere(place) => (place.clone(), Some(self.value_at(&place, true, span))),
            Alias::IsIn(place) | Alias::MayBeIn(place) => {
                let args = [self.value_at(&place, true, span), self.read(old, span), is_sure];
                let key = self.keep(Expr::apply(&KEY_OF, args, span), out);
                ((place.0, [place.1, vec![self.read(key, span)]].concat()), Some(self.read(key, span)))
            }
        };
        let mut body = Block::new();
        self.store_at(place, self.read(new, span), reached, &mut body);
        let test = needed.zip(python::test("defined")).map(|(value, test)| Expr::apply(test, [value], span));
        self.add_under(test, body, out);
    }
}
