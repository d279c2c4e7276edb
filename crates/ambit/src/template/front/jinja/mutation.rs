//! Changes in place, such as `list.append(x)` and `ns.total = 1`.
//!
//! Values are never shared, so each such change becomes an assignment to the variable that holds
//! the value, and to the variable that this one was set from.

use foldhash::HashSet;
use minijinja::machinery::{Token, ast};

use super::files::all_statements;
use super::macros::Arguments;
use super::scopes::{Binding, VariableId, element, targets};
use super::{Lowerer, Site, Stmts, fail};
use crate::base::diagnostic::Result;
use crate::base::source::Span;
use crate::expr::builtins::python::{CLEARED, DEFAULT, INSERT, MERGE, REMOVE, REVERSE, SET_IN, WITHOUT};
use crate::expr::builtins::{ADD, LIST};
use crate::expr::{Each, Expr, ExprKind, Var};
use crate::template::ir::{Block, NodeKind};
use crate::value::Value;

pub const MUTATORS: [&str; 11] = [
    "append",
    "extend",
    "insert",
    "remove",
    "pop",
    "update",
    "setdefault",
    "clear",
    "sort",
    "reverse",
    "__setitem__",
];

/// The name at the root of a path such as `a.b[c]`.
fn root<'a>(mut expr: &'a ast::Expr<'a>) -> Option<&'a str> {
    loop {
        expr = match expr {
            ast::Expr::Var(var) => return Some(var.id),
            ast::Expr::GetAttr(attribute) => &attribute.expr,
            ast::Expr::GetItem(item) => &item.expr,
            _ => return None,
        };
    }
}

/// The roots of the paths on which a file calls one of the [`MUTATORS`].
pub fn changed_names<'a>(tokens: impl Iterator<Item = Token<'a>>) -> HashSet<&'a str> {
    let (mut found, mut roots, mut after_dot, mut method) = (HashSet::default(), vec![None], false, false);
    for token in tokens {
        match token {
            Token::Ident(name) if !after_dot => {
                roots.last_mut().into_iter().for_each(|root| *root = Some(name))
            }
            Token::ParenOpen if method => found.extend(roots.last().copied().flatten()),
            Token::BracketOpen => roots.push(None),
            Token::BracketClose if roots.len() > 1 => _ = roots.pop(),
            _ => {}
        }
        method = after_dot && matches!(token, Token::Ident(name) if MUTATORS.contains(&name));
        after_dot = matches!(token, Token::Dot);
    }
    found
}

impl<'a> Lowerer<'a> {
    /// Adds the names that a changed name was set from.
    pub(super) fn note_aliases(&mut self, body: Stmts<'a>) {
        for statement in all_statements(body).into_iter().rev() {
            let (target, source) = match statement {
                ast::Stmt::Set(set) => (&set.target, &set.expr),
                ast::Stmt::ForLoop(each) => (&each.target, &each.iter),
                _ => continue,
            };
            match target {
                ast::Expr::Var(var) if self.mutated.contains(var.id) => self.mutated.extend(root(source)),
                ast::Expr::GetAttr(_) => self.mutated.extend(root(target)),
                _ => {}
            }
        }
    }

    /// Gives the data that is changed in place variables of its own. The data itself never changes.
    pub(super) fn declare_mutated(&mut self, site: &Site<'a>, out: &mut Block) {
        let statements = all_statements(site.file.body);
        let declared = |statement: &&'a ast::Stmt<'a>| match statement {
            ast::Stmt::Set(set) if root(&set.expr).is_none_or(|source| root(&set.target) != Some(source)) => {
                targets(&set.target)
            }
            ast::Stmt::ForLoop(each) => targets(&each.target),
            ast::Stmt::Macro(definition) => definition.args.iter().flat_map(targets).collect(),
            _ => Vec::new(),
        };
        let declared: HashSet<_> = statements.iter().flat_map(declared).map(|(name, ..)| name).collect();
        let mut names: Vec<_> = self
            .mutated
            .iter()
            .copied()
            .filter(|name| site.env.get(name).is_none() && !declared.contains(name))
            .collect();
        names.sort_unstable();
        let text = self.module.sources.text(site.file.id);
        for (name, at) in names.into_iter().filter_map(|name| Some((name, text.find(name)?))) {
            self.set(name, self.name(name, Span::new(site.file.id, at..at + name.len()), site), site, out);
        }
    }

    /// The variable at the root of a path, and the keys that lead from it.
    pub(super) fn path(
        &mut self,
        expr: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Option<(VariableId, Vec<Expr>)>> {
        let (base, key) = match expr {
            ast::Expr::Var(var) => {
                return Ok(if let Some(Binding::Variable(id)) = site.env.get(var.id) {
                    Some((id, Vec::new()))
                } else {
                    None
                });
            }
            ast::Expr::GetAttr(attribute) => {
                (&attribute.expr, Expr::constant(attribute.name, site.span(attribute.span())))
            }
            ast::Expr::GetItem(item) => (&item.expr, self.expr(&item.subscript_expr, site, out)?),
            _ => return Ok(None),
        };
        Ok(self.path(base, site, out)?.map(|(id, keys)| (id, [keys, vec![key]].concat())))
    }

    /// What `target` becomes another name for when it is set from `source`, if that can matter.
    pub(super) fn alias(
        &mut self,
        target: &ast::Expr,
        source: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Option<(VariableId, Vec<Expr>)>> {
        if matches!(target, ast::Expr::Var(var) if self.mutated.contains(var.id)) {
            self.path(source, site, out)
        } else {
            Ok(None)
        }
    }

    /// Puts `value` at the path `target`.
    pub(super) fn store(
        &mut self,
        target: &'a ast::Expr<'a>,
        value: Expr,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let span = value.span;
        let mut next = self.path(target, site, out)?.map(|(id, keys)| (id, keys, value));
        if next.is_none() && root(target).is_some() {
            out.push(self.module.add(
                NodeKind::Assert(fail(
                    "only a variable that is set in the template can be changed here",
                    span,
                )),
                span,
            ));
        }
        while let Some((id, keys, value)) = next {
            let whole = if keys.is_empty() {
                value
            } else {
                Expr::apply(&SET_IN, [vec![self.read(id, span), value], keys].concat(), span)
            };
            self.assign(id, whole, false, out);
            let is_here = |(_, keys): &(VariableId, Vec<Expr>)| {
                self.owns(id) || keys.iter().all(|key| key.as_const().is_some())
            };
            next = self.variables[id]
                .alias
                .clone()
                .filter(is_here)
                .map(|(source, keys)| (source, keys, self.read(id, span)));
        }
        Ok(())
    }

    /// Lowers a call of one of the [`MUTATORS`], and returns its result.
    pub(super) fn mutate(
        &mut self,
        target: &'a ast::Expr<'a>,
        method: &str,
        mut given: Arguments<'a>,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let old = self.expr(target, site, out)?;
        let apply = |builtin, args: &[&Expr]| {
            Expr::apply(builtin, Vec::from_iter(args.iter().map(|&arg| arg.clone())), span)
        };
        let descending =
            given.take("reverse").is_some_and(|flag| flag.as_const().is_some_and(Value::is_truthy));
        let (last, mut result) = (Expr::constant(-1i64, span), Expr::constant(Value::Null, span));
        let new = match (method, &given.positional[..]) {
            ("append", [item]) => apply(&ADD, &[&old, &Expr::new(ExprKind::List(vec![item.clone()]), span)]),
            ("extend", [items]) => {
                apply(&ADD, &[&old, &apply(&LIST, &[&self.used(items.clone(), Vec::new())])])
            }
            ("insert", [at, item]) => apply(&INSERT, &[&old, at, item]),
            ("remove", [item]) => apply(&REMOVE, &[&old, item]),
            ("reverse", []) => apply(&REVERSE, &[&old]),
            ("sort", []) => {
                old.clone().each(Each::SortBy { descending }, Expr::var(Var::Local(0), span), span)
            }
            ("clear", []) => apply(&CLEARED, &[&old]),
            ("__setitem__", [key, value]) => apply(&SET_IN, &[&old, value, key]),
            ("update", others) => {
                let named =
                    (!given.named.is_empty()).then(|| Arguments::into_record(given.named.clone(), span));
                others
                    .iter()
                    .chain(&named)
                    .fold(old.clone(), |merged, other| apply(&MERGE, &[&merged, other]))
            }
            ("pop" | "setdefault", [] | [_] | [_, _]) => {
                let key = given.positional.first().unwrap_or(&last);
                let found = element(old.clone(), key.clone(), false);
                let kept =
                    self.keep(apply(&DEFAULT, &[&found, given.positional.get(1).unwrap_or(&result)]), out);
                result = self.read(kept, span);
                if method == "pop" {
                    apply(&WITHOUT, &[&old, key])
                } else {
                    apply(&SET_IN, &[&old, &result, key])
                }
            }
            _ => return Ok(fail(format!("`{method}` does not take these arguments"), span)),
        };
        self.store(target, new, site, out).map(|()| result)
    }
}
