//! Lowers filters and tests. Those that work item by item become `map`, `filter` and `sortBy`.

use ambit_base::diagnostic::Result;
use ambit_base::limits::DEEPEST;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::python::{self, SORT_KEY};
use ambit_expr::builtins::{self as b, DEFAULT};
use ambit_expr::{Each, Expr, ExprKind, Join, Usage, Var};

use super::calls::{applied, percent_formatted};
use super::exprs::{compare, forgiving, from, needed};
use super::macros::Arguments;
use super::scopes::element;
use super::syntax::ast::{self, CallArg, Comparison};
use super::{Lowerer, Site, fail};
use crate::ir::Block;

/// Each is one level of the expression, and there must be room for those around it.
const MOST_COMBINED: usize = 64;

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
    let Some(attribute) = attribute.filter(|attribute| !is_left_out(attribute)) else {
        return item;
    };
    let span = attribute.span;
    let Some(path) = attribute.as_const().and_then(Value::as_str) else {
        return element(item, attribute.clone(), false);
    };
    if path.split('.').count() > DEEPEST {
        return fail(format!("this attribute is more than {DEEPEST} levels deep"), span);
    }
    path.split('.').fold(item, |base, part| match part.parse::<usize>() {
        Ok(at) => element(base, Expr::constant(at, span), false),
        Err(_) => {
            Expr::new(ExprKind::Field { base: Box::new(base), name: part.into(), optional: false }, span)
        }
    })
}

fn constant_name<'a>(arg: Option<&'a CallArg<'a>>) -> Option<&'a str> {
    if let Some(CallArg::Pos(ast::Expr::Const(name))) = arg { name.as_str() } else { None }
}

/// `join` or `sum`, of the items or of the `attribute` of each.
fn aggregated(name: &str, mut list: Expr, given: Arguments, span: Span) -> Result<Expr, String> {
    let (signature, at) = if name == "join" { ("d=, attribute=", 1) } else { ("attribute=, start=", 0) };
    let mut args = given.bound(name, signature, span)?;
    let attribute = (at < args.len()).then(|| args.remove(at));
    if attribute.as_ref().is_some_and(|attribute| !is_left_out(attribute)) {
        list = list.each(Each::Map, attribute_of(Expr::var(Var::Local(0), span), attribute.as_ref()), span);
    }
    args.insert(0, list);
    Ok(Expr::apply(if name == "join" { &b::JOIN } else { &python::SUM }, args, span))
}

fn is_left_out(argument: &Expr) -> bool {
    argument.as_const().is_some_and(Value::is_nothing)
}

fn ternary(subject: Expr, given: Arguments, span: Span) -> Result<Expr, String> {
    let args = given.bound("ternary", "true_val, false_val, none_val=", span)?;
    let choice = |parts: [Expr; 3]| Expr::new(ExprKind::Cond(Box::new(parts)), span);
    let plain = choice([subject.clone(), args[0].clone(), args[1].clone()]);
    // Null as the third value means that there is none.
    let Some(for_null) = args.get(2).filter(|value| value.as_const() != Some(&Value::Null)) else {
        return Ok(plain);
    };
    let is_null = compare(Comparison::Eq, subject, Expr::constant(Value::Null, span), span);
    Ok(choice([is_null, for_null.clone(), plain]))
}

fn extracted(key: Expr, given: Arguments, span: Span) -> Result<Expr, String> {
    let mut args = given.bound("extract", "container, morekeys=", span)?;
    let container = args.remove(0);
    let further = match args.pop().filter(|keys| !is_left_out(keys)) {
        Some(Expr { kind: ExprKind::List(keys), .. }) => keys,
        key => Vec::from_iter(key),
    };
    Ok(std::iter::once(key).chain(further).fold(container, |base, key| element(base, key, true)))
}

fn has_seed(filter: &str, given: &Arguments) -> bool {
    let position = if filter == "random" { 2 } else { 0 };
    given.positional.len() > position || given.named.iter().any(|(name, _)| *name == "seed")
}

/// `list` in the order of its innermost local's `key`, or against it where `reverse` holds.
pub(super) fn sorted(list: &Expr, key: &Expr, reverse: Option<&Expr>, span: Span) -> Expr {
    let sorted = |descending: bool| list.clone().each(Each::SortBy { descending }, key.clone(), span);
    let Some(reverse) = reverse else { return sorted(false) };
    match reverse.as_const() {
        Some(reverse) => sorted(reverse.is_truthy()),
        None => Expr::new(ExprKind::Cond(Box::new([reverse.clone(), sorted(true), sorted(false)])), span),
    }
}

/// `list` without the demand that its items be defined, if it is spelled out.
fn with_optional_items(list: Expr) -> Expr {
    match list.kind {
        ExprKind::List(_) => list.with_operands(|item| item.unneeded().clone()),
        _ => list,
    }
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
        let span = filter.span();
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
        let inner = constant_name(args.first()).map(|name| name.trim_start_matches("ansible.builtin."));
        if let ("select" | "reject", Some("defined" | "undefined")) | ("map", Some("default" | "d")) =
            (name, inner)
        {
            subject = with_optional_items(subject);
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
        Ok(match name {
            "join" | "sum" => {
                aggregated(name, subject, given, span).unwrap_or_else(|message| fail(message, span))
            }
            "ternary" => ternary(subject, given, span).unwrap_or_else(|message| fail(message, span)),
            "extract" => extracted(subject, given, span).unwrap_or_else(|message| fail(message, span)),
            "d" | "default" => {
                // A fallback that is left out would read as an undefined one.
                if given.positional.is_empty() && matches!(given.named[..], [("boolean", _)]) {
                    given.positional.push(Expr::constant("", span));
                }
                given.positional = given.positional.into_iter().map(forgiving).collect();
                applied(&DEFAULT, self.optional(subject), given, span)
            }
            "format" if !given.positional.is_empty() && !given.named.is_empty() => {
                fail("`format` takes its arguments by position or by name, and not both", span)
            }
            "format" => match subject.as_const().and_then(Value::as_str).and_then(python::percent_pieces) {
                Some(pieces) => percent_formatted(pieces, given, span),
                None if given.named.is_empty() && given.more_named.is_none() => Expr::apply(
                    &python::PERCENT,
                    [
                        Expr::apply(&b::STRING, [subject], span),
                        Expr::apply(&b::TUPLE, [given.all_positional(span)], span),
                    ],
                    span,
                ),
                None => Expr::apply(&python::PERCENT, [subject, given.all_named(span)], span),
            },
            "combine" if given.positional.len() > MOST_COMBINED => {
                fail(format!("`combine` takes no more than {MOST_COMBINED} records"), span)
            }
            "combine" if given.positional.len() > 1 => {
                let combine = python::filter(name).unwrap_or(&python::MERGE);
                let mut records = std::mem::take(&mut given.positional);
                records.insert(0, subject);
                let last = records.remove(records.len() - 1);
                records.into_iter().rfold(last, |over, base| {
                    applied(combine, base, Arguments { positional: vec![over], ..given.clone() }, span)
                })
            }
            "first"
                if args.is_empty()
                    && let Some(target) = reference(&subject, span) =>
            {
                target
            }
            "random" | "shuffle" if !has_seed(name, &given) => fail(
                format!(
                    "`{name}` with no `seed` would print another text each time, so no text could be read back"
                ),
                span,
            ),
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
        let given = self.arguments(args, site, out)?;
        let name = name.strip_prefix("ansible.builtin.").unwrap_or(name);
        Ok(match (name, python::test(name)) {
            _ if self.custom(name, Usage::Test).is_some() => {
                self.call_custom(name, Usage::Test, Some(forgiving(subject)), given, span)
            }
            _ if self.own_function(name).is_some() => self.call_function(name, Some(subject), given, span),
            ("in", _) => match given.bound(name, "seq", span) {
                Ok(mut args) => compare(Comparison::In, subject, args.remove(0), span),
                Err(message) => fail(message, span),
            },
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
            let (attribute, default) = (given.take("attribute"), given.take("default"));
            // Null as the default means that there is none.
            let default = default.filter(|default| default.as_const() != Some(&Value::Null));
            Ok(match (attribute, default) {
                (Some(_), _) if let Err(message) = given.bound("map", "", span) => fail(message, span),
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
            let signature = if name.ends_with("attr") { "attribute, /" } else { "" };
            let subject =
                match this.arguments(attribute, site, &mut Block::new())?.bound(name, signature, span) {
                    Ok(attribute) => attribute_of(item, attribute.first()),
                    Err(message) => return Ok(fail(message, span)),
                };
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
        let signature = match name {
            "sort" => "reverse=, case_sensitive=, attribute=",
            "dictsort" => "case_sensitive=, by=, reverse=",
            "groupby" => "attribute, default=, case_sensitive=",
            _ => "case_sensitive=, attribute=",
        };
        let outside = self.arguments(args, site, &mut Block::new())?.bound(name, signature, span);
        self.locals += 1;
        let inside = self.arguments(args, site, &mut Block::new());
        self.locals -= 1;
        let (outside, inside) = match (outside, inside?.bound(name, signature, span)) {
            (Ok(outside), Ok(inside)) => (outside, inside),
            (Err(message), _) | (_, Err(message)) => return Ok(fail(message, span)),
        };
        let params = Vec::from_iter(signature.split(", ").map(|param| param.trim_end_matches('=')));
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
        let by_value = match get("by").map(|by| by.as_const().and_then(Value::as_str)) {
            None | Some(Some("key")) => Expr::constant(0usize, span),
            Some(Some("value")) => Expr::constant(1usize, span),
            // Looking it up makes any other word an error.
            Some(_) => {
                let positions = Value::record([("key", 0usize.into()), ("value", 1usize.into())]);
                let by = get("by").cloned().unwrap_or(Expr::constant("key", span));
                Expr::new(
                    ExprKind::Need(
                        Box::new(element(Expr::constant(positions, span), by, false)),
                        Value::Absent,
                    ),
                    span,
                )
            }
        };
        let mut shown = attribute_of(item.clone(), get("attribute"));
        if let Some(default) = get("default").filter(|default| !is_left_out(default)) {
            shown = Expr::apply(&DEFAULT, [forgiving(shown), default.clone()], span);
        }
        let (list, key) = match (name, get("attribute").and_then(Expr::as_const).and_then(Value::as_str)) {
            ("dictsort", _) => (Expr::apply(&b::PAIRS, [list], span), folded(element(item, by_value, false))),
            ("sort", Some(several)) if several.contains(',') => {
                let keys = several
                    .split(',')
                    .map(|one| folded(attribute_of(item.clone(), Some(&Expr::constant(one, span)))));
                (list, Expr::new(ExprKind::List(keys.collect()), span))
            }
            _ => (list, folded(shown.clone())),
        };
        let keys = |key: &Expr| list.clone().each(Each::Map, key.clone(), span);
        if list.size() > 10_000 {
            return Err(self.error(span, "this chain of filters is too long"));
        }
        Ok(match (name, position("reverse").map(|at| &outside[at])) {
            ("unique", _) => Expr::apply(&python::UNIQUE, [list.clone(), keys(&key)], span),
            ("min", _) => Expr::apply(&python::SMALLEST, [list.clone(), keys(&key)], span),
            ("max", _) => Expr::apply(&python::LARGEST, [list.clone(), keys(&key)], span),
            ("groupby", _) => Expr::apply(&python::GROUP, [list.clone(), keys(&key), keys(&shown)], span),
            (_, reverse) => sorted(&list, &key, reverse, span),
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
