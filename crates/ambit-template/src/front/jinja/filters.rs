//! Lowers filters and tests. Those that work item by item become `map`, `filter` and `sortBy`.

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::python::{self, SORT_KEY};
use ambit_expr::builtins::{self as b, DEFAULT};
use ambit_expr::{Each, Expr, ExprKind, Join, Usage, Var};
use minijinja::machinery::ast::{self, CallArg, CompareOpKind};

use super::calls::{applied, formatted};
use super::exprs::{compare, forgiving, from, needed};
use super::macros::Arguments;
use super::scopes::element;
use super::{Lowerer, Site, fail};
use crate::ir::Block;

/// The first of `list` as a `find`, if that follows a reference, as `people | selectattr("id", "eq", order.by)` does.
/// A key at the top of the data, such as the name of the host, only chooses what is shown.
pub fn reference(list: &Expr, span: Span) -> Option<Expr> {
    match &list.kind {
        _ if let Some([list]) = list.applies(&b::LIST) => reference(list, span),
        ExprKind::Each(Each::Map, pair) if matches!(pair[1].fields(), Some((Var::Local(0), _))) => {
            let target = reference(&pair[0], span)?;
            Some(Expr { span, ..forgiving(pair[1].with_variable(Var::Local(0), &target.kind)) })
        }
        ExprKind::Each(Each::Filter, pair) => {
            let is_join = Join::of(&pair[1]).is_some() && !pair[1].variables().contains(&Var::DATA);
            is_join.then(|| Expr::new(ExprKind::Each(Each::Find, pair.clone()), span))
        }
        _ => None,
    }
}

/// The part of `item` that an `attribute` argument names, as in `owner.name` or `0`.
fn attribute_of(item: Expr, attribute: Option<&Expr>) -> Expr {
    let Some(attribute) = attribute.filter(|attribute| !attribute.as_const().is_some_and(Value::is_nothing))
    else {
        return item;
    };
    let span = attribute.span;
    let Some(path) = attribute.as_const().and_then(Value::as_str) else {
        return element(item, attribute.clone(), false);
    };
    path.split('.').take(32).fold(item, |base, part| match part.parse::<usize>() {
        Ok(at) => element(base, Expr::constant(at, span), false),
        Err(_) => {
            Expr::new(ExprKind::Field { base: Box::new(base), name: part.into(), optional: false }, span)
        }
    })
}

fn constant_name<'a>(arg: Option<&'a CallArg<'a>>) -> Option<&'a str> {
    if let Some(CallArg::Pos(ast::Expr::Const(name))) = arg { name.value.as_str() } else { None }
}

impl<'a> Lowerer<'a> {
    /// Lowers `a | f | g`. The filters of a block start from `input`.
    pub(super) fn filter_chain(
        &mut self,
        expr: &'a ast::Expr<'a>,
        input: Expr,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let ast::Expr::Filter(filter) = expr else { return self.expr(expr, site, out) };
        let span = site.span(filter.span());
        let subject = match &filter.expr {
            Some(inner) => self.nested(span, |this| this.filter_chain(inner, input, site, out))?,
            None => input,
        };
        let span = from(&subject, span);
        self.filter(filter.name, subject, &filter.args, span, site, out)
    }

    fn filter(
        &mut self,
        name: &str,
        subject: Expr,
        args: &'a [CallArg<'a>],
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let name = name.strip_prefix("ansible.builtin.").unwrap_or(name);
        if self.custom(name, Usage::Filter).is_some() {
            let given = self.arguments(args, site, out)?;
            return Ok(self.call_custom(name, Usage::Filter, Some(subject), given, span));
        }
        if self.own_function(name).is_some() {
            let given = self.arguments(args, site, out)?;
            return Ok(self.call_function(name, Some(subject), given, span));
        }
        let name = name.strip_prefix("ansible.legacy.").unwrap_or(name);
        let mut subject = needed(subject, needs(name, false));
        if !matches!(name, "d" | "default" | "mandatory" | "type_debug") {
            subject = self.used(subject, if takes_list(name) { Vec::new().into() } else { Value::from("") });
        }
        match name {
            "map" => return self.map(subject, args, span, site),
            "select" | "reject" | "selectattr" | "rejectattr" => {
                return self.select(name, subject, args, span, site);
            }
            "sort" | "dictsort" | "unique" | "min" | "max" | "groupby" => {
                return self.by_key(name, subject, args, span, site);
            }
            _ => {}
        }
        let mut given = self.arguments(args, site, out)?;
        if name == "join" || name == "sum" {
            let at = usize::from(name == "join");
            let attribute = given
                .take("attribute")
                .or_else(|| (given.positional.len() > at).then(|| given.positional.remove(at)));
            if attribute.is_some() {
                subject = subject.each(
                    Each::Map,
                    attribute_of(Expr::var(Var::Local(0), span), attribute.as_ref()),
                    span,
                );
            }
        }
        Ok(match name {
            "d" | "default" => {
                given.positional = given.positional.into_iter().map(forgiving).collect();
                applied(&DEFAULT, self.optional(subject), given, span)
            }
            "format" => match subject.as_const().and_then(Value::as_str).and_then(python::percent_pieces) {
                Some(pieces) => formatted(pieces, given, span),
                None if given.named.is_empty() => Expr::apply(
                    &python::PERCENT,
                    [subject, Expr::apply(&b::TUPLE, [given.all_positional(span)], span)],
                    span,
                ),
                None => Expr::apply(&python::PERCENT, [subject, given.all_named(span)], span),
            },
            "ternary" => {
                let choice = |test: Expr, then: &Expr, otherwise: Expr| {
                    Expr::new(ExprKind::Cond(Box::new([test, then.clone(), otherwise])), span)
                };
                match &given.in_order(&["true_val", "false_val", "none_val"], span).unwrap_or_default()[..] {
                    [yes, no] => choice(subject, yes, no.clone()),
                    [yes, no, none] => {
                        let is_none = compare(
                            CompareOpKind::Eq,
                            subject.clone(),
                            Expr::constant(Value::Null, span),
                            span,
                        );
                        let plain = choice(subject, yes, no.clone());
                        // Null as the third value means that there is none.
                        if none.as_const() == Some(&Value::Null) {
                            plain
                        } else {
                            choice(is_none, none, plain)
                        }
                    }
                    _ => fail("`ternary` takes two or three values", span),
                }
            }
            "combine" if given.positional.len() > 1 => {
                let options = |other: Expr| Arguments {
                    positional: vec![other],
                    named: given.named.clone(),
                    ..Arguments::default()
                };
                let combine = python::filter(name).unwrap_or(&python::MERGE);
                given
                    .positional
                    .iter()
                    .take(64)
                    .fold(subject, |base, other| applied(combine, base, options(other.clone()), span))
            }
            "extract" if (1..=2).contains(&given.positional.len()) => {
                let further = given.take("morekeys").or_else(|| given.positional.get(1).cloned());
                let keys = match further {
                    Some(Expr { kind: ExprKind::List(keys), .. }) => keys,
                    key => Vec::from_iter(key),
                };
                std::iter::once(subject)
                    .chain(keys)
                    .fold(given.positional.remove(0), |base, key| element(base, key, true))
            }
            "first" if let Some(target) = reference(&subject, span) => target,
            "random" | "shuffle"
                if given.named.iter().all(|(name, _)| *name != "seed") && given.positional.len() < 3 =>
            {
                fail(
                    format!(
                        "`{name}` with no `seed` would print another text each time, so no text could be read back"
                    ),
                    span,
                )
            }
            _ => match python::find(&[self.settings.dialect.filters], name).or(python::filter(name)) {
                Some(builtin) if !site.file.escapes && matches!(name, "xmlattr" | "urlize") => {
                    Expr::apply(&python::UNMARKED, [applied(builtin, subject, given, span)], span)
                }
                Some(builtin) => applied(builtin, subject, given, span),
                None => self.unknown("filter", name, Some(subject), given, span),
            },
        })
    }

    pub(super) fn test(
        &mut self,
        name: &str,
        subject: Expr,
        args: &'a [CallArg<'a>],
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let mut given = self.arguments(args, site, out)?;
        let name = name.strip_prefix("ansible.builtin.").unwrap_or(name);
        Ok(match (name, python::test(name)) {
            _ if self.custom(name, Usage::Test).is_some() => {
                self.call_custom(name, Usage::Test, Some(forgiving(subject)), given, span)
            }
            _ if self.own_function(name).is_some() => self.call_function(name, Some(subject), given, span),
            ("in", _) if given.positional.len() == 1 => {
                compare(CompareOpKind::In, subject, given.positional.remove(0), span)
            }
            ("defined" | "undefined", Some(test)) => applied(test, self.optional(subject), given, span),
            (_, Some(test)) => applied(test, subject, given, span),
            (_, None) => self.unknown("test", name, Some(subject), given, span),
        })
    }

    fn map(&mut self, list: Expr, args: &'a [CallArg<'a>], span: Span, site: &Site<'a>) -> Result<Expr> {
        let body = self.lambda(span, |this, item| {
            if let Some(name) = constant_name(args.first()) {
                return this.filter(name, item, &args[1..], span, site, &mut Block::new());
            }
            let mut given = this.arguments(args, site, &mut Block::new())?;
            Ok(match (given.take("attribute"), given.take("default")) {
                (Some(attribute), None) => attribute_of(item, Some(&attribute)),
                (Some(attribute), Some(default)) => {
                    Expr::apply(&DEFAULT, [forgiving(attribute_of(item, Some(&attribute))), default], span)
                }
                (None, _) => fail("`map` takes `attribute=` or the name of a filter as a constant", span),
            })
        })?;
        Ok(list.each(Each::Map, body, span))
    }

    fn select(
        &mut self,
        name: &str,
        list: Expr,
        args: &'a [CallArg<'a>],
        span: Span,
        site: &Site<'a>,
    ) -> Result<Expr> {
        let body = self.lambda(span, |this, item| {
            let (attribute, rest) = args.split_at(usize::from(name.ends_with("attr")).min(args.len()));
            let subject =
                attribute_of(item, this.arguments(attribute, site, &mut Block::new())?.positional.first());
            let test = match constant_name(rest.first()) {
                Some(test) => this.test(test, subject, &rest[1..], span, site, &mut Block::new())?,
                None if rest.is_empty() => subject,
                None => fail("the name of the test must be a constant", span),
            };
            Ok(if name.starts_with("reject") { test.negated() } else { test })
        })?;
        Ok(list.each(Each::Filter, body, span))
    }

    /// The filters that compare items by a key, which is in lower case unless they are told otherwise.
    fn by_key(
        &mut self,
        name: &str,
        list: Expr,
        args: &'a [CallArg<'a>],
        span: Span,
        site: &Site<'a>,
    ) -> Result<Expr> {
        let params: &[&str] = match name {
            "sort" => &["reverse", "case_sensitive", "attribute"],
            "dictsort" => &["case_sensitive", "by", "reverse"],
            "groupby" => &["attribute", "default", "case_sensitive"],
            _ => &["case_sensitive", "attribute"],
        };
        let outside = self.arguments(args, site, &mut Block::new())?.in_order(params, span);
        self.locals += 1;
        let inside = self.arguments(args, site, &mut Block::new()).map(|given| given.in_order(params, span));
        self.locals -= 1;
        let (Ok(outside), Ok(inside)) = (outside, inside?) else {
            return Ok(fail(format!("`{name}` takes {}", params.join(", ")), span));
        };
        let position =
            |param: &str| params.iter().position(|known| *known == param).filter(|&at| at < inside.len());
        let get = |param: &str| {
            position(param)
                .map(|at| &inside[at])
                .filter(|value| !value.as_const().is_some_and(Value::is_absent))
        };

        let item = Expr::var(Var::Local(0), span);
        let folded = |key: Expr| {
            Expr::apply(&SORT_KEY, [vec![key], Vec::from_iter(get("case_sensitive").cloned())].concat(), span)
        };
        let by_value = get("by").and_then(Expr::as_const).and_then(Value::as_str) == Some("value");
        let mut shown = attribute_of(item.clone(), get("attribute"));
        if let Some(default) = get("default") {
            shown = Expr::apply(&DEFAULT, [forgiving(shown), default.clone()], span);
        }
        let (list, key) = match (name, get("attribute").and_then(Expr::as_const).and_then(Value::as_str)) {
            ("dictsort", _) => (
                Expr::apply(&b::PAIRS, [list], span),
                folded(element(item, Expr::constant(usize::from(by_value), span), false)),
            ),
            ("sort", Some(several)) if several.contains(',') => {
                let keys = several
                    .split(',')
                    .map(|one| folded(attribute_of(item.clone(), Some(&Expr::constant(one, span)))));
                (list, Expr::new(ExprKind::List(keys.collect()), span))
            }
            _ => (list, folded(shown.clone())),
        };
        let keys = |key: &Expr| list.clone().each(Each::Map, key.clone(), span);
        let sorted = |descending: bool| list.clone().each(Each::SortBy { descending }, key.clone(), span);
        if list.size() > 10_000 {
            return Err(self.error(span, "this chain of filters is too long"));
        }
        Ok(match (name, position("reverse").map(|at| &outside[at])) {
            ("unique", _) => Expr::apply(&python::UNIQUE, [list.clone(), keys(&key)], span),
            ("min", _) => Expr::apply(&python::SMALLEST, [list.clone(), keys(&key)], span),
            ("max", _) => Expr::apply(&python::LARGEST, [list.clone(), keys(&key)], span),
            ("groupby", _) => Expr::apply(&python::GROUP, [list.clone(), keys(&key), keys(&shown)], span),
            (_, None) => sorted(false),
            (_, Some(reverse)) => match reverse.as_const() {
                Some(reverse) => sorted(reverse.is_truthy()),
                None => {
                    Expr::new(ExprKind::Cond(Box::new([reverse.clone(), sorted(true), sorted(false)])), span)
                }
            },
        })
    }
}

fn takes_list(filter: &str) -> bool {
    const FILTERS: [&str; 12] = [
        "join",
        "list",
        "map",
        "select",
        "selectattr",
        "reject",
        "rejectattr",
        "sort",
        "unique",
        "flatten",
        "length",
        "reverse",
    ];
    FILTERS.contains(&filter)
}

/// An empty value of the sort that a filter or method takes, if it fails on an undefined one.
pub(super) fn needs(name: &str, is_method: bool) -> Option<Value> {
    Some(match name {
        "items" | "iteritems" | "keys" | "values" | "get" | "copy" if is_method => {
            Value::Map(Default::default())
        }
        "index" | "count" if is_method => Vec::new().into(),
        _ if is_method => "".into(),
        "dictsort" | "dict2items" | "combine" | "xmlattr" => Value::Map(Default::default()),
        "int" | "float" | "round" | "abs" => Value::Int(0),
        "bool" => false.into(),
        "indent" | "wordwrap" | "tojson" | "to_json" | "to_nice_json" | "to_yaml" | "to_nice_yaml"
        | "comment" | "quote" | "regex_replace" | "b64encode" | "basename" | "dirname" => "".into(),
        _ => return None,
    })
}
