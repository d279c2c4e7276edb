//! Lowers calls: of macros, methods, global functions and `loop`.

use std::rc::Rc;
use std::sync::Arc;

use ambit_base::diagnostic::{Result, Words};
use ambit_base::source::Span;
use ambit_base::value::{Map, Value};
use ambit_expr::builtins::python::{self, MERGE, Piece};
use ambit_expr::builtins::{self as b, Builtin, DEFAULT, RANGE, SLICE, STRING};
use ambit_expr::{Custom, Expr, ExprKind, Fault, Usage};

use super::exprs::{forgiving, from, needed};
use super::macros::{Arguments, Body, Macro};
use super::mutation::MUTATORS;
use super::scopes::{Binding, LoopInfo, element};
use super::syntax::ast::{self, Spanned};
use super::{Lowerer, Site, fail};
use crate::front::bit::Helper;
use crate::ir::Block;

/// `builtin` of `subject` and the given arguments.
pub fn applied(builtin: &'static Builtin, subject: Expr, given: Arguments, span: Span) -> Expr {
    match given.bound(builtin.name, builtin.signature, span) {
        Ok(args) => Expr::apply(builtin, [vec![subject], args].concat(), span),
        Err(message) => fail(message, span),
    }
}

/// `builtin` as a function, whose signature lists all its arguments.
fn called(builtin: &'static Builtin, given: Arguments, span: Span) -> Expr {
    match given.bound(builtin.name, builtin.signature, span) {
        Ok(args) => Expr::apply(builtin, args, span),
        Err(message) => fail(message, span),
    }
}

fn choice(test: Expr, then: Expr, otherwise: Expr) -> Expr {
    let span = test.span;
    Expr::new(ExprKind::Cond(Box::new([test, then, otherwise])), span)
}

impl<'a> Lowerer<'a> {
    pub(super) fn call(
        &mut self,
        call: &'a Spanned<ast::Call<'a>>,
        caller: Option<Rc<Macro<'a>>>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let lower = |this: &mut Self, site: &Site<'a>, out: &mut Block| {
            this.call_known(call, caller.clone(), site, out)
        };
        self.for_each_choice(&call.expr, site, out, &lower)
    }

    fn call_known(
        &mut self,
        call: &'a Spanned<ast::Call<'a>>,
        caller: Option<Rc<Macro<'a>>>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let span = call.span();
        let given = self.arguments(&call.args, site, out)?;
        let binding =
            |expr: &ast::Expr| if let ast::Expr::Var(var) = expr { site.env.get(var.id) } else { None };
        let callee = match (&call.expr, binding(&call.expr)) {
            (_, Some(Binding::Macro(callee))) => callee,
            (_, Some(Binding::Loop(info))) => {
                let Some(((itself, depth), list)) = info.recursion.as_ref().zip(given.positional.first())
                else {
                    return Ok(fail("only a `recursive` loop can be called, with a list", span));
                };
                let deeper =
                    Expr::apply(&b::ADD, [self.read(*depth, span), Expr::constant(1usize, span)], span);
                return self.invoke(itself, vec![list.clone(), deeper], None, span);
            }
            // A joiner is a list of what it gives next and from then on.
            (_, Some(Binding::Variable(joiner))) => {
                let part = |this: &Self, at: usize| {
                    element(this.read(joiner, span), Expr::constant(at, span), false)
                };
                let text = self.keep(part(self, 0), out);
                self.assign(
                    joiner,
                    Expr::new(ExprKind::List(vec![part(self, 1), part(self, 1)]), span),
                    false,
                    out,
                );
                // The matcher gets to see each text that it may be as the template's own.
                let text = self.read(text, span);
                let one_of = |other: Expr, joint: &Value| {
                    let joint = Expr::constant(joint.clone(), span);
                    let test = Expr::apply(&b::EQUAL, [text.clone(), joint.clone()], span);
                    Expr::new(ExprKind::Cond(Box::new([test, joint, other])), span)
                };
                return Ok(self.joints.iter().fold(text.clone(), one_of));
            }
            (ast::Expr::Var(function), _) if self.custom(function.id, Usage::Function).is_some() => {
                return Ok(self.call_custom(function.id, Usage::Function, None, given, span));
            }
            (ast::Expr::Var(function), None)
                if self.settings.dialect.has_lookups && matches!(function.id, "lookup" | "query" | "q") =>
            {
                return self.lookup(given, function.id != "lookup", span, site);
            }
            (ast::Expr::Var(function), _) if self.is_function(function.id) => {
                return Ok(self.call_function(function.id, None, given, span));
            }
            (ast::Expr::Var(function), _) => {
                let result = function_call(function.id, given, span);
                if let (ExprKind::List(texts), "joiner") = (&result.kind, function.id) {
                    self.note_joints(texts);
                }
                return Ok(result);
            }
            (ast::Expr::GetAttr(method), _) => match (binding(&method.expr), &method.expr) {
                (Some(Binding::Module(exports)), _) => match exports.own(method.name) {
                    Some(Binding::Macro(callee)) => callee,
                    _ => return Ok(fail(format!("that file has no macro `{}`", method.name), span)),
                },
                (Some(Binding::Loop(info)), _) => {
                    return Ok(self.loop_method(&info, method.name, given, span, out));
                }
                (None, ast::Expr::Var(var)) if var.id == "self" => {
                    Macro::new(Body::Block(method.name, 0), site)
                }
                _ => return self.method(&method.expr, method.name, given, span, site, out),
            },
            _ => return Ok(fail("this cannot be called", span)),
        };
        let text = self.call_macro(&callee, given, caller, span)?;
        self.take_results(text, &call.args, site, out)
    }

    pub(super) fn custom(&self, name: &str, usage: Usage) -> Option<&Arc<Custom>> {
        self.settings.filters.iter().rev().find(|custom| custom.name == name && custom.usage == usage)
    }

    pub(super) fn call_custom(
        &self,
        name: &str,
        usage: Usage,
        subject: Option<Expr>,
        given: Arguments,
        span: Span,
    ) -> Expr {
        match self.custom(name, usage).filter(|_| given.is_positional()) {
            Some(custom) => Expr::new(
                ExprKind::Custom(custom.clone(), subject.into_iter().chain(given.positional).collect()),
                span,
            ),
            None => fail(format!("`{name}` takes its arguments by position"), span),
        }
    }

    /// A filter, test or lookup that is not built in. The program's fallback gets it, if there is one.
    pub(super) fn unknown(
        &self,
        kind: &str,
        name: &str,
        subject: Option<Expr>,
        mut given: Arguments,
        span: Span,
    ) -> Expr {
        let Some(fallback) = self.settings.filters.iter().rfind(|custom| custom.usage == Usage::Fallback)
        else {
            let mut fault = Fault::spec(&format!("unknown {kind} `{name}`"));
            // Nothing that a user defines is a lookup.
            fault.help = (kind != "lookup").then_some(Words::apart("define it in a .bit file, and name that among the `functions`", "define it in a .bit file, and name that with `--functions`, or among the `functions` in ambit.toml"));
            return Expr::new(ExprKind::Fail(fault), span);
        };
        given.positional.splice(..0, subject);
        let args = vec![
            Expr::constant(kind, span),
            Expr::constant(name, span),
            given.all_positional(span),
            given.all_named(span),
        ];
        Expr::new(ExprKind::Custom(fallback.clone(), args), span)
    }

    /// One of the user's functions. `a.b.c` is `a_b_c`.
    pub(super) fn own_function(&self, name: &str) -> Option<&Helper> {
        self.functions.get(name.replace('.', "_").as_str())
    }

    /// Whether the user or the dialect has such a function.
    pub(super) fn is_function(&self, name: &str) -> bool {
        self.own_function(name).is_some() || python::find(&[self.settings.dialect.functions], name).is_some()
    }

    pub(super) fn call_function(
        &self,
        name: &str,
        subject: Option<Expr>,
        mut given: Arguments,
        span: Span,
    ) -> Expr {
        given.positional.splice(..0, subject);
        let Some(Helper { index, params }) = self.own_function(name) else {
            return match python::find(&[self.settings.dialect.functions], name) {
                Some(builtin) => called(builtin, given, span),
                None => fail(format!("unknown function or macro `{name}`"), span),
            };
        };
        if given.more_positional.is_some() || given.more_named.is_some() {
            return fail(format!("`{name}` cannot take `*` or `**` arguments"), span);
        }
        let mut args = match given.in_order(&Vec::from_iter(params.iter().map(|param| param.as_str())), span)
        {
            Ok(args) if args.len() <= params.len() => args,
            Ok(_) => return fail(format!("`{name}` takes no more than {} arguments", params.len()), span),
            Err(unknown) => return fail(format!("`{name}` has no parameter `{unknown}`"), span),
        };
        let null = Expr::constant(Value::Null, span);
        args.resize(params.len(), null.clone());
        // To a helper, what is undefined is null.
        let or_null = |arg: Expr| match arg.as_const() {
            Some(Value::Absent) => null.clone(),
            _ if arg.path_root().is_some() => Expr::apply(&b::ELVIS, [forgiving(arg), null.clone()], span),
            _ => arg,
        };
        Expr::new(ExprKind::Call(*index, args.into_iter().map(or_null).collect()), span)
    }

    /// A macro that changes its arguments in place leaves them to be stored after the call.
    fn take_results(
        &mut self,
        text: Expr,
        args: &'a [ast::CallArg<'a>],
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        if let ExprKind::Render(template, _) =
            &text.applies(&python::SAFE).map_or(&text, |inner| &inner[0]).kind
        {
            for (at, result) in self.results_of(*template) {
                if let Some(ast::CallArg::Pos(target)) = args.get(at).filter(|_| self.locals == 0) {
                    let mut stores = Block::new();
                    if self.path(target, site, out)?.is_some() {
                        self.store(target, self.read(result, text.span), site, &mut stores)?;
                    }
                    self.after_call.entry(text.span).or_default().extend(stores);
                }
            }
        }
        Ok(text)
    }

    fn note_joints(&mut self, texts: &[Expr]) {
        /// Each is an arm of every call of a joiner.
        const MOST: usize = 6;
        for text in texts.iter().filter_map(Expr::as_const).filter(|text| text.as_str().is_some()) {
            if self.joints.len() < MOST && !self.joints.contains(text) {
                self.joints.push(text.clone());
            }
        }
    }

    fn method(
        &mut self,
        receiver: &'a ast::Expr<'a>,
        name: &str,
        mut given: Arguments<'a>,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        if MUTATORS.contains(&name) {
            return self.mutate(receiver, name, given, span, site, out);
        }
        let subject = self.expr(receiver, site, out)?;
        let (span, null) = (from(&subject, span), Expr::constant(Value::Null, span));
        let subject = needed(subject, super::filters::needs(name, true));
        let is_positional = given.is_positional();
        Ok(match (name, &mut given.positional[..]) {
            ("get", [key, rest @ ..]) if is_positional && rest.len() <= 1 => {
                let value =
                    match key.as_const().and_then(Value::as_str).filter(|key| !self.may_be_typed_key(key)) {
                        Some(key) => subject.field(key, span),
                        None => element(subject, key.clone(), false),
                    };
                Expr::apply(&DEFAULT, [value, rest.first().cloned().unwrap_or(null)], span)
            }
            ("join", [items]) if is_positional => Expr::apply(&b::JOIN, [items.clone(), subject], span),
            ("format", _) => {
                match subject.as_const().and_then(Value::as_str).and_then(python::brace_pieces) {
                    Some(pieces) => formatted(pieces, given, span),
                    None => Expr::apply(
                        &python::FORMAT,
                        [subject, given.all_positional(span), given.all_named(span)],
                        span,
                    ),
                }
            }
            ("ljust" | "rjust", [Expr { kind: ExprKind::Const(Value::Int(width @ 1..1000)), .. }])
                if is_positional =>
            {
                let spec = format!("!s{}{width}", if name == "ljust" { '<' } else { '>' });
                Expr::apply(&python::FIELD, [subject, Expr::constant(spec, span)], span)
            }
            // A cycler is a record of its current item and all its items, starting with that one.
            ("next", []) => {
                let (current, items) =
                    (self.keep(subject.clone().field("current", span), out), subject.field("items", span));
                let slice = |start: Value, stop: Value| {
                    Expr::apply(
                        &SLICE,
                        [items.clone(), Expr::constant(start, span), Expr::constant(stop, span)],
                        span,
                    )
                };
                let turned = Expr::apply(
                    &b::ADD,
                    [slice(Value::Int(1), Value::Null), slice(Value::Null, Value::Int(1))],
                    span,
                );
                self.store(receiver, cycler(turned), site, out)?;
                self.read(current, span)
            }
            ("get" | "join", _) => fail(format!("`{name}` does not take these arguments"), span),
            _ => python::method(name).map_or_else(
                || fail(format!("unknown method `{name}`"), span),
                |builtin| applied(builtin, subject, given, span),
            ),
        })
    }

    /// Whether a record may have a number of this spelling as a key, which the string must not find.
    pub(super) fn may_be_typed_key(&self, name: &str) -> bool {
        self.module.is_lazy && Value::number(name).is_some()
    }

    /// `left % right`
    pub(super) fn percent(&self, left: Expr, right: Expr, span: Span) -> Expr {
        let Some(pieces) = left.as_const().and_then(Value::as_str).and_then(python::percent_pieces) else {
            return Expr::apply(&python::PERCENT, [left, right], span);
        };
        let fields =
            pieces.iter().filter(|piece| matches!(piece, Piece::Field { argument: Ok(_), .. })).count();
        let mut given = Arguments::default();
        match (right.applies(&b::TUPLE).map(|tuple| &tuple[0].kind), fields) {
            (Some(ExprKind::List(items)), _) => given.positional = items.clone(),
            (_, 0) => given.more_named = Some(right),
            (_, 1) => given.positional.push(right),
            _ => given.more_positional = Some(right),
        }
        percent_formatted(pieces, given, span)
    }

    pub(super) fn loop_attribute(&self, info: &LoopInfo, name: &str, span: Span) -> Expr {
        info.is_used.set(true);
        let (index, count, number) =
            (self.read(info.index, span), self.read(info.count, span), |n: i64| Expr::constant(n, span));
        let plus = |value: Expr, n: i64| Expr::apply(&b::ADD, [value, number(n)], span);
        let left = Expr::apply(&b::SUBTRACT, [count.clone(), index.clone()], span);
        let depth = info.recursion.as_ref().map_or(number(1), |(_, depth)| self.read(*depth, span));
        let neighbour = |offset: i64| {
            element(Expr::apply(&b::LIST, [info.list.clone()], span), plus(index.clone(), offset), true)
        };
        match name {
            "previtem" | "nextitem" if info.template != self.frame.template => {
                fail("a macro cannot see the neighbours of a loop's item", span)
            }
            "previtem" => choice(index.clone(), neighbour(-1), Expr::constant(Value::Absent, span)),
            "nextitem" => neighbour(1),
            "index0" => index,
            "index" => plus(index, 1),
            "revindex" => left,
            "revindex0" => plus(left, -1),
            "first" => Expr::apply(&b::IS_FIRST, [index], span),
            "last" => Expr::apply(&b::IS_LAST, [index, count], span),
            "length" => count,
            "depth" => depth,
            "depth0" => plus(depth, -1),
            _ => Expr::constant(Value::Absent, span),
        }
    }

    fn loop_method(
        &mut self,
        info: &LoopInfo,
        name: &str,
        given: Arguments,
        span: Span,
        out: &mut Block,
    ) -> Expr {
        let (count, values) = (Expr::constant(given.positional.len(), span), given.all_positional(span));
        match name {
            _ if !given.named.is_empty() => {
                fail(format!("`loop.{name}` takes its arguments by position"), span)
            }
            "cycle" => element(
                values,
                Expr::apply(&b::REMAINDER, [self.loop_attribute(info, "index0", span), count], span),
                false,
            ),
            "changed" => {
                let memory = info.memory.get().unwrap_or_else(|| self.new_variable());
                info.memory.set(Some(memory));
                let changed =
                    self.keep(Expr::apply(&b::UNEQUAL, [self.read(memory, span), values.clone()], span), out);
                self.assign(memory, values, false, out);
                self.read(changed, span)
            }
            _ => fail(format!("`loop` has no method `{name}`"), span),
        }
    }
}

fn cycler(items: Expr) -> Expr {
    let span = items.span;
    Arguments::into_record(
        vec![("current", Expr::apply(&b::FIRST, [items.clone()], span)), ("items", items)],
        span,
    )
}

fn function_call(name: &str, given: Arguments, span: Span) -> Expr {
    match (name, &given.positional[..]) {
        ("range", _) => called(&RANGE, given, span),
        ("dict" | "namespace", []) => given.all_named(span),
        ("dict" | "namespace", [base]) => {
            let base =
                Expr::apply(&MERGE, [Expr::constant(Value::Map(Map::default()), span), base.clone()], span);
            Expr::apply(&MERGE, [base, given.all_named(span)], span)
        }
        ("cycler", _) if given.named.is_empty() => cycler(given.all_positional(span)),
        ("joiner", _) => {
            let separator = match given.bound(name, "sep=", span) {
                Ok(mut args) => args.pop(),
                Err(message) => return fail(message, span),
            };
            Expr::new(
                ExprKind::List(vec![
                    Expr::constant("", span),
                    separator.unwrap_or(Expr::constant(", ", span)),
                ]),
                span,
            )
        }
        ("dict" | "namespace" | "cycler", _) => fail(format!("`{name}` does not take these arguments"), span),
        _ => fail(format!("unknown function or macro `{name}`"), span),
    }
}

/// Like [`formatted`], for a format with `%`, which must use all the arguments that have no name.
pub fn percent_formatted(pieces: Vec<Piece>, given: Arguments, span: Span) -> Expr {
    match python::require_fields(&pieces, given.positional.len()) {
        Ok(()) => formatted(pieces, given, span),
        Err(message) => fail(message, span),
    }
}

/// A constant format as a concatenation, whose parts run backward one by one.
fn formatted(pieces: Vec<Piece>, given: Arguments, span: Span) -> Expr {
    let piece = |piece: Piece| {
        let Piece::Field { argument, path, spec } = piece else {
            return Expr::constant(if let Piece::Text(text) = piece { text } else { String::new() }, span);
        };
        let value = match argument {
            Ok(at) => given.positional.get(at).cloned().or_else(|| {
                Some(element(
                    given.more_positional.clone()?,
                    Expr::constant(at - given.positional.len(), span),
                    false,
                ))
            }),
            Err(name) => {
                let named =
                    given.named.iter().find(|(known, _)| name == *known).map(|(_, value)| value.clone());
                named.or_else(|| Some(needed(given.more_named.clone()?.field(&name, span), Some("".into()))))
            }
        };
        let value = path.iter().fold(
            value.unwrap_or_else(|| fail("the format has more fields than arguments", span)),
            |base, part| match part.parse::<usize>() {
                Ok(at) => element(base, Expr::constant(at, span), false),
                Err(_) => base.field(part, span),
            },
        );
        if spec.is_empty() {
            value
        } else {
            Expr::apply(&python::FIELD, [value, Expr::constant(spec.as_str(), span)], span)
        }
    };
    // Balanced, so that a format with many fields does not make a deep tree.
    fn joined(mut parts: Vec<Expr>, span: Span) -> Expr {
        if parts.len() < 2 {
            return parts.pop().unwrap_or(Expr::constant("", span));
        }
        let right = parts.split_off(parts.len() / 2);
        Expr::apply(&b::CONCAT, [joined(parts, span), joined(right, span)], span)
    }
    let mut parts: Vec<_> = pieces
        .into_iter()
        .map(piece)
        .filter(|part| part.as_const().and_then(Value::as_str) != Some(""))
        .collect();
    match parts.pop_if(|_| true) {
        Some(only) if parts.is_empty() => Expr::apply(&STRING, [only], span),
        last => joined([parts, Vec::from_iter(last)].concat(), span),
    }
}
