//! Lowers expressions. Whatever an expression changes in place is appended to `out`, to run before it.

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::{self as b, SLICE, python};
use ambit_expr::{Expr, ExprKind, Var};

use super::filters::reference;
use super::macros::Arguments;
use super::scopes::{Binding, element};
use super::syntax::ast::{self, Comparison, Operator};
use super::{Lowerer, Site};
use crate::ir::{Arm, Block};

/// `span`, widened to take in `first`.
pub fn from(first: &Expr, span: Span) -> Span {
    if first.span.file == span.file && first.span.end <= span.end {
        Span { start: first.span.start.min(span.start), ..span }
    } else {
        span
    }
}

/// Lets a path pass through undefined values, as Ansible does before `default` and `is defined`.
pub fn forgiving(mut expr: Expr) -> Expr {
    let mut part = &mut expr;
    while let ExprKind::Field { base, optional, .. } | ExprKind::Index { base, optional, .. } = &mut part.kind
    {
        *optional = true;
        part = base;
    }
    expr
}

/// Like [`forgiving`], and through filters too: in Ansible, those pass an undefined value on.
fn passing_undefined(expr: Expr) -> Expr {
    let mut subjects = std::iter::successors(Some(&expr), |part| match &part.kind {
        ExprKind::Apply(builtin, args) if builtin.name != "default" => args.first(),
        ExprKind::Each(_, pair) => Some(&pair[0]),
        ExprKind::Field { base, .. } | ExprKind::Index { base, .. } => Some(base),
        _ => None,
    });
    let needed = subjects.find_map(|part| {
        if let ExprKind::Need(path, _) = &part.kind { Some((**path).clone()) } else { None }
    });
    let (span, defined) = (expr.span, python::test("defined"));
    match needed.zip(defined) {
        Some((path, defined)) => {
            let parts = [Expr::apply(defined, [path], span), expr, Expr::constant(Value::Absent, span)];
            Expr::new(ExprKind::Cond(Box::new(parts)), span)
        }
        None => expr,
    }
}

pub fn needed(value: Expr, empty: Option<Value>) -> Expr {
    match empty.filter(|_| value.path_root().is_some()) {
        Some(empty) => need(value, empty),
        None => value,
    }
}

fn need(value: Expr, empty: Value) -> Expr {
    let span = value.span;
    Expr::new(ExprKind::Need(Box::new(value), empty), span)
}

impl<'a> Lowerer<'a> {
    pub(super) fn expr(&mut self, expr: &'a ast::Expr<'a>, site: &Site<'a>, out: &mut Block) -> Result<Expr> {
        let lowered = self.nested(expr.span(), |this| {
            this.for_each_choice(expr, site, out, &|this, site, out| this.lower_expr(expr, site, out))
        })?;
        // Where it is the use of an undefined value that fails, a field of one is just undefined too.
        Ok(if self.settings.dialect.is_strict { forgiving(lowered) } else { lowered })
    }

    /// `value`, where a strict dialect needs it to be defined. New data may get `empty` for it.
    pub(super) fn used(&self, value: Expr, empty: impl Into<Value>) -> Expr {
        let (span, empty) = (value.span, empty.into());
        match value.kind {
            _ if !self.settings.dialect.is_strict => value,
            ExprKind::Need(..) => value,
            ExprKind::And(pair) => {
                Expr::new(ExprKind::And(Box::new(pair.map(|part| self.used(part, empty.clone())))), span)
            }
            ExprKind::Or(pair) => {
                Expr::new(ExprKind::Or(Box::new(pair.map(|part| self.used(part, empty.clone())))), span)
            }
            ExprKind::Cond(parts) => {
                let [test, then, otherwise] = *parts;
                Expr::new(
                    ExprKind::Cond(Box::new([
                        test,
                        self.used(then, empty.clone()),
                        self.used(otherwise, empty),
                    ])),
                    span,
                )
            }
            _ if value.last_fallback().applies(&python::UNDEF).is_some() => need(value, empty),
            _ if value.last_fallback().path_root().is_some() => need(value, empty),
            _ => value,
        }
    }

    /// `value`, where it may be undefined, as before `default`.
    pub(super) fn optional(&self, value: Expr) -> Expr {
        if self.settings.dialect.is_strict { passing_undefined(value) } else { forgiving(value) }
    }

    /// Lowers an expression whose truth is asked.
    pub(super) fn condition(
        &mut self,
        expr: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let test = self.expr(expr, site, out)?;
        Ok(self.used(test, false))
    }

    pub(super) fn exprs(
        &mut self,
        exprs: &'a [ast::Expr<'a>],
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.expr(expr, site, out)).collect()
    }

    /// Lowers an expression that runs only if `test` comes out as `truth`.
    fn guarded(
        &mut self,
        expr: &'a ast::Expr<'a>,
        (test, truth): (&Expr, bool),
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let mut body = Block::new();
        let lowered = self.expr(expr, site, &mut body)?;
        if !body.is_empty() {
            let arm = Arm {
                test: Some(if truth { test.clone() } else { test.clone().negated() }),
                body,
                span: test.span,
            };
            out.push(self.module.add_branch(vec![arm], test.span));
        }
        Ok(lowered)
    }

    /// Builds the body of a lambda from its parameter.
    pub(super) fn lambda(
        &mut self,
        span: Span,
        body: impl FnOnce(&mut Self, Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        self.locals += 1;
        let body = body(self, Expr::var(Var::Local(0), span));
        self.locals -= 1;
        body
    }

    fn lower_expr(&mut self, expr: &'a ast::Expr<'a>, site: &Site<'a>, out: &mut Block) -> Result<Expr> {
        let span = expr.span();
        Ok(match expr {
            ast::Expr::Var(var) => self.name(var.id, span, site),
            ast::Expr::Const(value) => Expr::constant(Value::clone(value), span),
            ast::Expr::List(list) => {
                let items = self.exprs(list, site, out)?;
                Expr::new(ExprKind::List(items.into_iter().map(|item| self.used(item, "")).collect()), span)
            }
            ast::Expr::Tuple(tuple) => {
                Expr::apply(&b::TUPLE, [Expr::new(ExprKind::List(self.exprs(tuple, site, out)?), span)], span)
            }
            ast::Expr::Map(map) => {
                let mut fields = Vec::new();
                for (key, value) in map.iter() {
                    fields.push((self.expr(key, site, out)?, self.expr(value, site, out)?));
                }
                Expr::new(ExprKind::Record(fields.into_iter().collect()), span)
            }
            ast::Expr::GetAttr(attribute) => {
                self.attribute(&attribute.expr, attribute.name, span, site, out)?
            }
            ast::Expr::GetItem(item) => {
                let (base, index) = (self.expr(&item.expr, site, out)?, self.expr(&item.index, site, out)?);
                let span = from(&base, span);
                match index.as_const() {
                    Some(Value::Str(name)) if !self.may_be_typed_key(name) => Expr::new(
                        ExprKind::Field { base: Box::new(base), name: name.clone(), optional: false },
                        span,
                    ),
                    Some(Value::Int(0)) if let Some(target) = reference(&base, span) => target,
                    _ => Expr { span, ..element(base, index, false) },
                }
            }
            ast::Expr::Slice(slice) => {
                let mut args = vec![needed(self.expr(&slice.expr, site, out)?, Some("".into()))];
                for bound in &slice.bounds {
                    args.push(bound.as_ref().map_or(Ok(Expr::constant(Value::Null, span)), |bound| {
                        self.expr(bound, site, out)
                    })?);
                }
                let span = from(&args[0], span);
                Expr::apply(&SLICE, args, span)
            }
            ast::Expr::Negate(operand) => match self.expr(operand, site, out)? {
                Expr { kind: ExprKind::Const(Value::Int(n @ 0..)), .. } => Expr::constant(-n, span),
                operand => Expr::apply(&b::NEGATE, [operand], span),
            },
            ast::Expr::Not(operand) => Expr { span, ..self.condition(operand, site, out)?.negated() },
            ast::Expr::Binary(binary) => self.binary(binary, span, site, out)?,
            ast::Expr::Compare(chain) => {
                let (mut left, mut all) = (self.expr(&chain.first, site, out)?, None);
                for (op, right) in &chain.links {
                    let right = self.expr(right, site, out)?;
                    let test = compare(*op, std::mem::replace(&mut left, right.clone()), right, span);
                    all = Some(all.into_iter().fold(test, |test, earlier| {
                        Expr::new(ExprKind::And(Box::new([earlier, test])), span)
                    }));
                    self.nested(span, |_| Ok(()))?;
                }
                all.unwrap_or(left)
            }
            ast::Expr::Conditional(choice) => {
                let test = self.condition(&choice.test, site, out)?;
                let then = self.guarded(&choice.then, (&test, true), site, out)?;
                let otherwise = choice
                    .otherwise
                    .as_ref()
                    .map(|otherwise| self.guarded(otherwise, (&test, false), site, out));
                let span = from(&then, span);
                Expr::new(
                    ExprKind::Cond(Box::new([
                        test,
                        then,
                        otherwise.unwrap_or(Ok(Expr::constant(Value::Absent, span)))?,
                    ])),
                    span,
                )
            }
            ast::Expr::Filter(_) => {
                self.filter_chain(expr, Expr::constant(Value::Absent, span), site, out)?
            }
            ast::Expr::Test(test) => {
                let value = self.expr(&test.expr, site, out)?;
                let span = from(&value, span);
                self.test(test.name, value, &test.args, span, site, out)?
            }
            ast::Expr::Call(call) => self.call(call, None, site, out)?,
        })
    }

    fn attribute(
        &mut self,
        base: &'a ast::Expr<'a>,
        name: &'a str,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        match if let ast::Expr::Var(var) = base { site.env.get(var.id) } else { None } {
            Some(Binding::Loop(info)) => return Ok(self.loop_attribute(&info, name, span)),
            Some(Binding::Module(exports)) if exports.own(name).is_some() => {
                return Ok(self.name(name, span, &Site { env: exports, ..site.clone() }));
            }
            _ => {}
        }
        let base = self.expr(base, site, out)?;
        let span = from(&base, span);
        // The pairs of `groupby` have names for their two parts.
        let position = ["grouper", "list"]
            .iter()
            .position(|part| *part == name)
            .filter(|_| self.module.sources.text(span.file).contains("groupby"));
        let field = Expr::new(
            ExprKind::Field { base: Box::new(base.clone()), name: name.into(), optional: false },
            span,
        );
        Ok(match position {
            Some(at) => {
                let is_pair = Expr::apply(&python::IS_TUPLE, [base.clone()], span);
                Expr::new(
                    ExprKind::Cond(Box::new([
                        is_pair,
                        element(base, Expr::constant(at, span), false),
                        field,
                    ])),
                    span,
                )
            }
            None => field,
        })
    }

    fn binary(
        &mut self,
        binary: &'a ast::Binary<'a>,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let left = self.expr(&binary.left, site, out)?;
        let is_logic = matches!(binary.op, Operator::And | Operator::Or);
        let empty = || if is_logic { false.into() } else { Value::from("") };
        // A variable that is `omit` counts as undefined, and can still be compared with that.
        let may_be_undefined = matches!((&binary.op, &binary.right), (Operator::Compare(Comparison::Eq | Comparison::Ne), ast::Expr::Var(var)) if var.id == "omit");
        let (span, left) =
            (from(&left, span), if may_be_undefined { left } else { self.used(left, empty()) });
        let right = match binary.op {
            Operator::And | Operator::Or => {
                self.guarded(&binary.right, (&left, matches!(binary.op, Operator::And)), site, out)?
            }
            _ => self.expr(&binary.right, site, out).map(|right| self.used(right, empty()))?,
        };
        let builtin = match binary.op {
            Operator::And => return Ok(Expr::new(ExprKind::And(Box::new([left, right])), span)),
            Operator::Or => return Ok(Expr::new(ExprKind::Or(Box::new([left, right])), span)),
            Operator::Remainder => return Ok(self.percent(left, right, span)),
            Operator::Compare(op) => return Ok(compare(op, left, right, span)),
            Operator::Add => &b::ADD,
            Operator::Subtract => &b::SUBTRACT,
            Operator::Multiply => &b::MULTIPLY,
            Operator::Divide => &b::DIVIDE,
            Operator::FloorDivide => &b::FLOOR_DIVIDE,
            Operator::Power => &b::POWER,
            Operator::Concat => &b::CONCAT,
        };
        Ok(Expr::apply(builtin, [left, right], span))
    }

    pub(super) fn arguments(
        &mut self,
        args: &'a [ast::CallArg<'a>],
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Arguments<'a>> {
        let mut given = Arguments::default();
        for arg in args {
            match arg {
                ast::CallArg::Pos(value) => given.positional.push(self.expr(value, site, out)?),
                ast::CallArg::Kwarg(name, value) => given.named.push((name, self.expr(value, site, out)?)),
                ast::CallArg::PosSplat(values) => given.more_positional = Some(self.expr(values, site, out)?),
                ast::CallArg::KwargSplat(values) => given.more_named = Some(self.expr(values, site, out)?),
            }
        }
        Ok(given)
    }
}

pub fn compare(operator: Comparison, left: Expr, right: Expr, span: Span) -> Expr {
    let builtin = match operator {
        Comparison::In => return Expr::apply(&b::INCLUDES, [right, left], span),
        Comparison::NotIn => return Expr::apply(&b::INCLUDES, [right, left], span).negated(),
        Comparison::Eq => &b::EQUAL,
        Comparison::Ne => &b::UNEQUAL,
        Comparison::Lt => &b::LESS,
        Comparison::Lte => &b::AT_MOST,
        Comparison::Gt => &b::GREATER,
        Comparison::Gte => &b::AT_LEAST,
    };
    Expr::apply(builtin, [left, right], span)
}
