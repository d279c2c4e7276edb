//! Changes in place, such as `list.append(x)` and `ns.total = 1`.
//!
//! Values are never shared, so each such change becomes an assignment to the variable that holds
//! the value, and to each of its [`aliases`](super::aliases).

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::python::{CLEARED, INSERT, MERGE, REMOVE, WITHOUT};
use ambit_expr::builtins::{ADD, DEFAULT, LIST, REVERSE, SET_IN};
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::HashSet;

use super::aliases::{VariablePath, root};
use super::files::all_statements;
use super::filters::sorted;
use super::macros::Arguments;
use super::scopes::{element, targets};
use super::syntax::{Token, ast};
use super::{Lowerer, Site, fail};
use crate::ir::{Block, NodeKind};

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

/// The roots of the paths on which a file calls one of the [`MUTATORS`].
pub fn changed_names<'a>(tokens: impl Iterator<Item = Token<'a>>) -> HashSet<&'a str> {
    // A member is the name of a field, a method or a filter.
    let [mut is_before_member, mut is_member, mut after_dot, mut changes] = [false; 4];
    let (mut found, mut roots) = (HashSet::default(), vec![None]);
    // For each open parenthesis, whether it has a member's arguments. The root inside any other is that of the whole.
    let mut calls = Vec::new();
    for token in tokens {
        match token {
            Token::Name(name) if !is_before_member => {
                roots.last_mut().into_iter().for_each(|root| *root = Some(name))
            }
            Token::Sign("(") => {
                found.extend(roots.last().copied().flatten().filter(|_| changes));
                calls.push(is_member);
                roots.extend(is_member.then_some(None));
            }
            Token::Sign(")") if calls.pop() == Some(true) && roots.len() > 1 => _ = roots.pop(),
            Token::Sign("[") => roots.push(None),
            Token::Sign("]") if roots.len() > 1 => _ = roots.pop(),
            _ => {}
        }
        is_member = is_before_member && matches!(token, Token::Name(_));
        changes = after_dot && matches!(token, Token::Name(name) if MUTATORS.contains(&name));
        after_dot = matches!(token, Token::Sign("."));
        is_before_member = matches!(token, Token::Sign("." | "|"));
    }
    found
}

impl<'a> Lowerer<'a> {
    /// Gives the data that is changed in place variables of its own. The data itself never changes.
    pub(super) fn declare_mutated(&mut self, site: &Site<'a>, out: &mut Block) {
        let statements = all_statements(site.file.body);
        let declared = |statement: &&'a ast::Stmt<'a>| match statement {
            ast::Stmt::Set(set) if root(&set.expr).is_none_or(|source| root(&set.target) != Some(source)) => {
                targets(&set.target)
            }
            ast::Stmt::For(each) => targets(&each.target),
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

    /// Puts `value` at the path `target`.
    pub(super) fn store(
        &mut self,
        target: &'a ast::Expr<'a>,
        value: Expr,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let place = self.path(target, site, out)?;
        self.store_in(target, place, value, out);
        Ok(())
    }

    fn store_in(
        &mut self,
        target: &'a ast::Expr<'a>,
        place: Option<VariablePath>,
        value: Expr,
        out: &mut Block,
    ) {
        let span = value.span;
        match place {
            Some(place) => self.store_at(place, value, &[], out),
            None if root(target).is_some() => {
                let error = fail("only a variable that is set in the template can be changed here", span);
                out.push(self.module.add(NodeKind::Assert(error), span));
            }
            None => {}
        }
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
        let place = self.path(target, site, out)?;
        let old = self.value_of(target, place.as_ref(), site, out)?;
        let apply = |builtin, args: &[&Expr]| {
            Expr::apply(builtin, Vec::from_iter(args.iter().map(|&arg| arg.clone())), span)
        };
        let reverse = (method == "sort").then(|| given.take("reverse")).flatten();
        let (last, mut result) = (Expr::constant(-1i64, span), Expr::constant(Value::Null, span));
        let new = match (method, &given.positional[..]) {
            _ if method != "update" && !given.is_positional() => {
                return Ok(fail(format!("`{method}` does not take these arguments"), span));
            }
            ("append", [item]) => apply(&ADD, &[&old, &Expr::new(ExprKind::List(vec![item.clone()]), span)]),
            ("extend", [items]) => {
                apply(&ADD, &[&old, &apply(&LIST, &[&self.used(items.clone(), Vec::new())])])
            }
            ("insert", [at, item]) => apply(&INSERT, &[&old, at, item]),
            ("remove", [item]) => apply(&REMOVE, &[&old, item]),
            ("reverse", []) => apply(&REVERSE, &[&old]),
            ("sort", []) => sorted(&old, &Expr::var(Var::Local(0), span), reverse.as_ref(), span),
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
        self.store_in(target, place.clone(), new, out);
        let members = match (method, given.positional.last()) {
            ("append" | "insert" | "setdefault" | "__setitem__", member) => Vec::from_iter(member),
            ("update", Some(Expr { kind: ExprKind::Record(fields), .. })) => {
                fields.iter().map(|(_, member)| member).collect()
            }
            _ => Vec::new(),
        };
        place.iter().for_each(|whole| self.alias_members(&members, whole, site));
        Ok(result)
    }
}
