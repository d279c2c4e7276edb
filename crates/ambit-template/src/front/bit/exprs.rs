//! Checks the types of expressions and lowers them.

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::stack;
use ambit_base::value::types::Type;
use ambit_base::value::{Str, Value};
use ambit_expr::builtins as b;
use ambit_expr::{Expr, ExprKind, Var};

use super::ast::{Term, TermKind};
use super::{Callable, Lowerer, Signature};

pub type Typed = (Expr, Type);

pub struct Variable {
    pub name: Str,
    pub ty: Type,
    /// `None` for a parameter of a lambda or helper.
    pub slot: Option<u32>,
    pub is_item: bool,
}

/// The variables in reach, the innermost last.
#[derive(Default)]
pub struct Names {
    pub variables: Vec<Variable>,
    pub slots: u32,
}

impl Names {
    pub fn declare(&mut self, name: &Name, ty: Type, is_item: bool) -> u32 {
        self.variables.push(Variable { name: name.text.clone(), ty, slot: Some(self.slots), is_item });
        self.slots += if is_item { 3 } else { 1 };
        self.variables.last().and_then(|variable| variable.slot).unwrap_or_default()
    }

    pub fn push_local(&mut self, name: &Name, ty: Type) {
        self.variables.push(Variable { name: name.text.clone(), ty, slot: None, is_item: false });
    }
}

impl<'a> Lowerer<'a> {
    /// Stands in for an expression whose error has been reported.
    pub(super) fn broken(span: Span) -> Typed {
        (Expr::constant(Value::Null, span), Type::Any)
    }

    pub(super) fn variable<'n>(
        &mut self,
        name: &str,
        span: Span,
        names: &'n Names,
    ) -> Option<(Var, &'n Variable)> {
        let found = names.variables.iter().rev().enumerate().find(|(_, variable)| variable.name == name);
        if found.is_none() {
            let known = names.variables.iter().map(|variable| variable.name.as_str());
            self.errors.push(self.problem(span, format!("unknown name `{name}`")).suggest(name, known));
        }
        found.map(|(depth, variable)| (variable.slot.map_or(Var::Local(depth as u32), Var::Slot), variable))
    }

    pub(super) fn term(&mut self, term: &Term, names: &mut Names) -> Typed {
        stack::grow(|| self.lower_term(term, names))
    }

    fn lower_term(&mut self, term: &Term, names: &mut Names) -> Typed {
        let span = term.span;
        let node = |kind: ExprKind| Expr::new(kind, span);
        match &term.kind {
            TermKind::Literal(value) => {
                let types = [Type::String, Type::Int, Type::Float, Type::Bool];
                (
                    Expr::constant(value.clone(), span),
                    types.into_iter().find(|ty| self.module.types.admits(ty, value)).unwrap_or_default(),
                )
            }
            TermKind::Name(name) => match self.variable(name, span, names) {
                Some((var, variable)) => (Expr::var(var, span), variable.ty.clone()),
                None => Self::broken(span),
            },
            TermKind::Member(base, name, args) => {
                let base = self.term(base, names);
                self.member(base, name, args.as_deref(), span, names)
            }
            TermKind::Call(name, args) => {
                let args = args.iter().map(|arg| self.term(arg, names)).collect();
                self.call(name, args, span)
            }
            TermKind::Index(pair) => {
                let ((base, ty), (index, index_type)) =
                    (self.term(&pair[0], names), self.term(&pair[1], names));
                let ty = self.element(&ty, &index, &index_type, span);
                (node(ExprKind::Index { base: Box::new(base), index: Box::new(index), optional: true }), ty)
            }
            TermKind::List(items) | TermKind::Tuple(items) => {
                let (items, types): (Vec<_>, Vec<_>) =
                    items.iter().map(|item| self.term(item, names)).unzip();
                let ty = match term.kind {
                    TermKind::Tuple(_) => Type::Tuple(types.into()),
                    _ => Type::list(
                        types.into_iter().reduce(|one, other| self.either(one, other)).unwrap_or_default(),
                    ),
                };
                (node(ExprKind::List(items)), ty)
            }
            TermKind::Record(fields) => {
                let field = |(name, value): &(Name, Term)| {
                    let (value, ty) = self.term(value, names);
                    ((Expr::constant(name.text.as_str(), name.span), value), (name.text.clone(), ty))
                };
                let (fields, types): (Vec<_>, Vec<_>) = fields.iter().map(field).unzip();
                (node(ExprKind::Record(fields)), Type::Record(types.into()))
            }
            TermKind::Unary("!", operand) => {
                (Expr::apply(&b::NOT, [self.test(operand, names)], span), Type::Bool)
            }
            TermKind::Unary(_, operand) => {
                let (operand, ty) = self.term(operand, names);
                self.require(&Type::Float, &ty, operand.span);
                (Expr::apply(&b::NEGATE, [operand], span), ty)
            }
            TermKind::Binary(sign @ ("&&" | "||"), pair) => {
                let pair = Box::new([self.test(&pair[0], names), self.test(&pair[1], names)]);
                (node(if *sign == "&&" { ExprKind::And(pair) } else { ExprKind::Or(pair) }), Type::Any)
            }
            TermKind::Binary(sign, pair) => {
                let (left, right) = (self.term(&pair[0], names), self.term(&pair[1], names));
                self.binary(sign, left, right, span)
            }
            TermKind::Cond(parts) => {
                let (test, (then, one), (otherwise, other)) =
                    (self.test(&parts[0], names), self.term(&parts[1], names), self.term(&parts[2], names));
                (node(ExprKind::Cond(Box::new([test, then, otherwise]))), self.either(one, other))
            }
            TermKind::InstanceOf(value, ty) => {
                let (value, ty) = (self.term(value, names).0, self.resolve(ty));
                (
                    Expr::apply(&b::INSTANCE_OF, [value, Expr::constant(self.sample(&ty, true), span)], span),
                    Type::Bool,
                )
            }
            TermKind::Lambda(..) => {
                self.error(
                    span,
                    "a lambda can only be given to `filter`, `map`, `find`, `exists` or `sortBy`",
                );
                Self::broken(span)
            }
        }
    }

    /// A condition. Null, false, zero and anything empty count as false.
    pub(super) fn test(&mut self, term: &Term, names: &mut Names) -> Expr {
        let typed = self.term(term, names);
        if self.shape(&typed.1) == Type::Bool { typed.0 } else { self.with_type(typed) }
    }

    /// Lets an update know the type of a value that is not there yet.
    fn with_type(&self, (expr, ty): Typed) -> Expr {
        let (span, sample) = (expr.span, self.sample(&ty, false));
        if sample.is_nothing() || expr.path_root().is_none() {
            expr
        } else {
            Expr::apply(&b::TYPED, [expr, Expr::constant(sample, span)], span)
        }
    }

    fn element(&mut self, ty: &Type, index: &Expr, index_type: &Type, span: Span) -> Type {
        let (key, element) = match (self.shape(ty), index.as_const()) {
            (Type::List(item), _) => (Type::Int, Some((*item).clone())),
            (Type::Map(value), _) => (Type::String, Some((*value).clone())),
            (Type::String, _) => (Type::Int, Some(Type::String)),
            (Type::Tuple(types), Some(Value::Int(at))) => {
                (Type::Int, usize::try_from(*at).ok().and_then(|at| types.get(at).cloned()))
            }
            (Type::Record(_), Some(Value::Str(name))) => {
                (Type::String, Some(self.module.types.field(ty, name).cloned().unwrap_or_default()))
            }
            (Type::Tuple(_) | Type::Record(_) | Type::Any, _) => (Type::Any, Some(Type::Any)),
            _ => (Type::Any, None),
        };
        self.require(&key, index_type, index.span);
        element.unwrap_or_else(|| {
            self.error(span, format!("{ty} has no such element"));
            Type::Any
        })
    }

    fn binary(&mut self, sign: &str, left: Typed, right: Typed, span: Span) -> Typed {
        let shapes = (self.shape(&left.1), self.shape(&right.1));
        let apply = |builtin, left: Expr, right: Expr| Expr::apply(builtin, [left, right], span);
        let is_null = |expr: &Expr| expr.as_const() == Some(&Value::Null);
        let builtin = b::operator(sign).unwrap_or(&b::ELVIS);
        match (sign, &shapes) {
            ("?:", _) => (apply(builtin, left.0, right.0), self.either(left.1, right.1)),
            (".." | "..<", _) => {
                self.require(&Type::Int, &left.1, left.0.span);
                self.require(&Type::Int, &right.1, right.0.span);
                let end =
                    if sign == ".." { apply(&b::ADD, right.0, Expr::constant(1_i64, span)) } else { right.0 };
                (apply(&b::UP_TO, left.0, end), Type::list(Type::Int))
            }
            ("==" | "!=", _) if is_null(&right.0) => {
                (apply(builtin, self.with_type(left), right.0), Type::Bool)
            }
            ("==" | "!=" | "<" | "<=" | ">" | ">=", _) => {
                if !self.fits(&left.1, &right.1, &mut Vec::new())
                    && !self.fits(&right.1, &left.1, &mut Vec::new())
                {
                    self.error(span, format!("cannot compare {} with {}", left.1, right.1));
                }
                (apply(builtin, left.0, right.0), Type::Bool)
            }
            ("+", (Type::String, _) | (_, Type::String)) => {
                (apply(&b::CONCAT, self.with_type(left), self.with_type(right)), Type::String)
            }
            ("+", (Type::List(_), _) | (_, Type::List(_))) => {
                self.require(&left.1, &right.1, right.0.span);
                (apply(builtin, left.0, right.0), self.either(left.1, right.1))
            }
            _ => {
                self.require(&Type::Float, &left.1, left.0.span);
                self.require(&Type::Float, &right.1, right.0.span);
                (apply(builtin, left.0, right.0), self.either(left.1, right.1))
            }
        }
    }

    /// The template or helper called `name`. A helper is checked when it is first needed.
    pub(super) fn callable(&mut self, name: &Str) -> Option<Callable<'a>> {
        if let Some(Callable::Function(signature @ Signature { result: None, .. })) =
            self.callables.get(name).cloned()
        {
            let def = signature.def?;
            let written = def.result.as_ref().map(|ty| self.resolve(ty));
            let settle = |this: &mut Self, result: Type| {
                this.callables.insert(
                    name.clone(),
                    Callable::Function(Signature { result: Some(result), ..signature.clone() }),
                );
            };
            settle(self, written.clone().unwrap_or_default());
            let mut names = Names::default();
            def.params
                .iter()
                .zip(&signature.params)
                .for_each(|(param, ty)| names.push_local(&param.name, ty.clone()));
            let (body, found) = self.term(&def.body, &mut names);
            written.iter().for_each(|written| self.require(written, &found, body.span));
            settle(self, written.unwrap_or(found));
            self.module.functions[signature.index].body = body;
            self.checked_helpers.push(signature.index);
        }
        self.callables.get(name).cloned()
    }

    pub(super) fn arguments(&mut self, name: &Name, params: &[Type], args: Vec<Typed>) -> Vec<Expr> {
        if params.len() != args.len() {
            let plural = if params.len() == 1 { "" } else { "s" };
            self.error(
                name.span,
                format!("`{}` takes {} argument{plural}, but has {}", name.text, params.len(), args.len()),
            );
        }
        params.iter().zip(&args).for_each(|(param, (arg, ty))| self.require(param, ty, arg.span));
        args.into_iter().map(|(arg, _)| arg).collect()
    }

    pub(super) fn call(&mut self, name: &Name, args: Vec<Typed>, span: Span) -> Typed {
        let (signature, kind): (_, fn(_, _) -> _) = match self.callable(&name.text) {
            Some(Callable::Template(signature)) => (signature, ExprKind::Render),
            Some(Callable::Function(signature)) => (signature, ExprKind::Call),
            None => {
                let known = self.callables.keys().map(|name| name.as_str());
                self.errors.push(
                    self.problem(name.span, format!("unknown template or helper `{}`", name.text))
                        .suggest(&name.text, known),
                );
                return Self::broken(span);
            }
        };
        let args = self.arguments(name, &signature.params, args);
        (Expr::new(kind(signature.index, args), span), signature.result.unwrap_or_default())
    }
}
