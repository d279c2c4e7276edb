//! Lowers expressions. The expected type is handed down, so that an error points at the part that is wrong.

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::stack;
use ambit_base::value::Value;
use ambit_declarations::Ty;
use ambit_expr::{Expr, ExprKind, builtins};

use super::{Lowerer, Typed};
use crate::MOST_ERRORS;
use crate::ast::{Term, TermKind};

impl Lowerer<'_> {
    pub(super) fn term(&mut self, term: &Term, expected: &Ty) -> Expr {
        if self.errors.len() >= MOST_ERRORS {
            return Expr::constant(Value::Null, term.span);
        }
        let (expr, found) = stack::grow(|| self.typed(term, expected));
        self.expect(expected, &found, term.span);
        expr
    }

    pub(super) fn infer(&mut self, term: &Term) -> Typed {
        let ty = self.unifier.fresh();
        (self.term(term, &ty), ty)
    }

    /// The type is [`Ty::Any`] where the parts have already been held against `expected`.
    fn typed(&mut self, term: &Term, expected: &Ty) -> Typed {
        let span = term.span;
        let checked = |kind| (Expr::new(kind, span), Ty::Any);
        match &term.kind {
            TermKind::Const(value) => {
                (Expr::constant(value.clone(), span), self.literal_type(value, expected))
            }
            TermKind::Apply(name, arguments) => self.apply(name, &Vec::from_iter(arguments), expected, span),
            TermKind::Member(base, name, arguments) => {
                self.member(base, name, arguments.as_deref(), expected, span)
            }
            TermKind::Index(pair) => self.index(pair, span),
            TermKind::Tuple(items) => {
                let types = self.tuple_types(expected, items.len(), span);
                checked(ExprKind::List(
                    items.iter().zip(&types).map(|(item, ty)| self.term(item, ty)).collect(),
                ))
            }
            TermKind::List(items) => {
                let ty = self.item_type(expected, span);
                self.loosen(&ty);
                checked(ExprKind::List(items.iter().map(|item| self.term(item, &ty)).collect()))
            }
            TermKind::Record(fields) => self.record(fields, expected, span),
            TermKind::Unary("!", operand) => {
                (Expr::apply(&builtins::NOT, [self.term(operand, &Ty::Bool)], span), Ty::Bool)
            }
            TermKind::Unary(_, operand) => {
                let (operand, ty) = self.number(operand);
                let ty = if operand.as_const().is_some() && self.unifier.head(expected) == Ty::Float {
                    Ty::Float
                } else {
                    ty
                };
                (Expr::apply(&builtins::NEGATE, [operand], span), ty)
            }
            TermKind::Binary(sign, pair) => self.binary(sign, pair, expected, span),
            TermKind::If(parts) => {
                self.loosen(expected);
                let [test, then, otherwise] = &**parts;
                let parts =
                    [self.term(test, &Ty::Bool), self.term(then, expected), self.term(otherwise, expected)];
                checked(ExprKind::Cond(Box::new(parts)))
            }
            TermKind::Let(definitions, body) => {
                (self.local_definitions(definitions, body, expected), Ty::Any)
            }
            TermKind::Case(subject, branches) => {
                self.loosen(expected);
                let subject = self.infer(subject);
                (self.case(vec![subject], branches, expected, "branch of the `case`".into(), span), Ty::Any)
            }
            TermKind::Lambda(_) => self.broken(
                self.problem(span, "a lambda can only be given to `map`, `filter`, `find` or `sortBy`"),
            ),
        }
    }

    /// Where there is no signature, lets the terms that share the type `ty` differ.
    fn loosen(&mut self, ty: &Ty) {
        if !self.is_signed {
            self.unifier.unify(ty, &Ty::Any);
        }
    }

    pub(super) fn literal_type(&self, value: &Value, expected: &Ty) -> Ty {
        match value {
            Value::Bool(_) => Ty::Bool,
            Value::Int(_) | Value::BigInt(_) if self.unifier.head(expected) != Ty::Float => Ty::Int,
            Value::Int(_) | Value::BigInt(_) | Value::Float(_) => Ty::Float,
            Value::Str(_) => Ty::String,
            _ => Ty::Any,
        }
    }

    /// A type for a part of `whole`, which is as free as the whole is.
    fn part_of(&mut self, whole: &Ty) -> Ty {
        if self.unifier.head(whole) == Ty::Any { Ty::Any } else { self.unifier.fresh() }
    }

    pub(super) fn tuple_types(&mut self, tuple: &Ty, count: usize, span: Span) -> Vec<Ty> {
        let types: Vec<_> = (0..count).map(|_| self.part_of(tuple)).collect();
        self.expect(tuple, &Ty::Tuple(types.clone().into()), span);
        types
    }

    /// The type of the items, where a list stands for an `expected`.
    pub(super) fn item_type(&mut self, expected: &Ty, span: Span) -> Ty {
        let item = self.part_of(expected);
        self.expect(expected, &Ty::list(item.clone()), span);
        item
    }

    /// The type of the items of a term that must be a list.
    pub(super) fn items_of(&mut self, (list, ty): &Typed) -> Ty {
        let item = self.part_of(ty);
        self.expect(&Ty::list(item.clone()), &self.present(ty), list.span);
        item
    }

    /// What `ty` is if it is not null. Fields and items of null read as nothing.
    pub(super) fn present(&self, ty: &Ty) -> Ty {
        match self.unifier.head(ty) {
            Ty::Maybe(inner) => self.unifier.head(&inner),
            other => other,
        }
    }

    pub(super) fn field_type(&mut self, record: &Ty, name: &Name) -> Ty {
        let fields = match self.present(record) {
            Ty::Any | Ty::Unknown(_) => return Ty::Any,
            Ty::Record(fields) => fields,
            _ => Default::default(),
        };
        if let Some((_, ty)) = fields.iter().find(|(label, _)| *label == name.text) {
            return ty.clone();
        }
        let error =
            self.problem(name.span, format!("{} has no field `{}`", self.unifier.solved(record), name.text));
        self.broken(error.suggest(&name.text, fields.iter().map(|(label, _)| label.as_str()))).1
    }

    fn record(&mut self, fields: &[(Name, Term)], expected: &Ty, span: Span) -> Typed {
        let declared = match self.unifier.head(expected) {
            Ty::Record(declared) => Some(declared),
            _ => None,
        };
        let known = self.errors.len();
        let (mut parts, mut types) = (Vec::new(), Vec::new());
        for (name, field) in fields {
            let ty =
                if declared.is_some() { self.field_type(expected, name) } else { self.part_of(expected) };
            parts.push((Expr::constant(name.text.as_str(), name.span), self.term(field, &ty)));
            types.push((name.text.clone(), ty));
        }
        let expr = Expr::new(ExprKind::Record(parts), span);
        let Some(declared) = declared else { return (expr, Ty::Record(types.into())) };
        let is_missing = |(label, ty): &&(_, Ty)| {
            types.iter().all(|(given, _)| given != label) && !matches!(self.unifier.head(ty), Ty::Maybe(_))
        };
        if let Some((label, _)) = declared.iter().find(is_missing).filter(|_| self.errors.len() == known) {
            self.error(span, format!("this record lacks the field `{label}`"));
        }
        (expr, Ty::Any)
    }

    fn index(&mut self, [base, index]: &[Term; 2], span: Span) -> Typed {
        let (base, ty) = self.infer(base);
        let (key, element) = match (self.present(&ty), &index.kind) {
            (Ty::List(item), _) => (Ty::Int, (*item).clone()),
            (Ty::String | Ty::Char, _) => (Ty::Int, Ty::Char),
            (Ty::Tuple(ref types), TermKind::Const(Value::Int(at)))
                if let Some(ty) = types.get(*at as usize) =>
            {
                (Ty::Int, ty.clone())
            }
            (Ty::Any | Ty::Unknown(_) | Ty::Record(_), _) => (Ty::Any, Ty::Any),
            (other, _) => {
                return self.broken(
                    self.problem(span, format!("{} has no such element", self.unifier.solved(&other))),
                );
            }
        };
        let (base, index) = (Box::new(base), Box::new(self.term(index, &key)));
        (Expr::new(ExprKind::Index { base, index, optional: true }, span), element)
    }

    fn number(&mut self, term: &Term) -> Typed {
        let (expr, ty) = self.infer(term);
        (expr, self.numeric(&ty, term.span))
    }

    fn numeric(&mut self, ty: &Ty, span: Span) -> Ty {
        match self.unifier.head(ty) {
            Ty::Int | Ty::Natural => Ty::Int,
            Ty::Float => Ty::Float,
            Ty::Any | Ty::Unknown(_) => Ty::Any,
            _ => {
                self.broken(
                    self.problem(span, format!("expected a number, found {}", self.unifier.solved(ty))),
                )
                .1
            }
        }
    }

    fn binary(&mut self, sign: &str, [left, right]: &[Term; 2], expected: &Ty, span: Span) -> Typed {
        let node = |kind| Expr::new(kind, span);
        match sign {
            ":" => {
                let item = self.item_type(expected, span);
                self.loosen(&item);
                let pair = [self.term(left, &item), self.term(right, &Ty::list(item.clone()))];
                (node(ExprKind::Cons(Box::new(pair))), Ty::Any)
            }
            "&&" | "||" => {
                let pair = Box::new([self.term(left, &Ty::Bool), self.term(right, &Ty::Bool)]);
                let ty = if self.is_signed { Ty::Bool } else { Ty::Any };
                (node(if sign == "&&" { ExprKind::And(pair) } else { ExprKind::Or(pair) }), ty)
            }
            "?:" => {
                let (value, ty) = self.infer(left);
                let ty = self.present(&ty);
                (Expr::apply(&builtins::ELVIS, [value, self.term(right, &ty)], span), ty)
            }
            _ => {
                let ((first, one), (second, other)) = (self.infer(left), self.infer(right));
                let ty = self.operator_type(sign, [&one, &other], [left.span, right.span]);
                let sign = [("++", "+"), ("/=", "!=")]
                    .iter()
                    .find(|(alias, _)| *alias == sign)
                    .map_or(sign, |(_, own)| own);
                (Expr::apply(builtins::operator(sign).unwrap_or(&builtins::ADD), [first, second], span), ty)
            }
        }
    }

    fn operator_type(&mut self, sign: &str, [left, right]: [&Ty; 2], spans: [Span; 2]) -> Ty {
        let heads = [left, right].map(|ty| self.present(ty));
        let either = |test: fn(&Ty) -> bool| heads.iter().any(test);
        match sign {
            "==" | "!=" | "/=" | "<" | "<=" | ">" | ">=" => {
                if !heads.iter().all(|ty| matches!(ty, Ty::Int | Ty::Natural | Ty::Float)) {
                    self.expect(&heads[0], &heads[1], spans[1]);
                }
                Ty::Bool
            }
            "+" | "++" if either(|ty| matches!(ty, Ty::String | Ty::Char)) => Ty::String,
            "+" | "++" if sign == "++" || either(|ty| matches!(ty, Ty::List(_))) => {
                if !self.is_signed {
                    return Ty::Any;
                }
                self.expect(left, right, spans[1]);
                left.clone()
            }
            _ => match [self.numeric(left, spans[0]), self.numeric(right, spans[1])] {
                [Ty::Any, _] | [_, Ty::Any] => Ty::Any,
                [Ty::Int, Ty::Int] => Ty::Int,
                _ => Ty::Float,
            },
        }
    }
}
