//! What a name means: a variable, a function, a constructor or a built-in function.

use std::sync::Arc;

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::value::{Str, Value};
use ambit_declarations::Ty;
use ambit_expr::builtins::{self, EACH, EXISTS, METHODS, is_likely_field};
use ambit_expr::{Each, Expr, ExprKind, Var};

use super::{Binding, Callee, Lowerer, Typed, counted};
use crate::ast::{Term, TermKind, is_constructor};

/// Haskell's names for what Ambit writes as `!x`, `x[0]` and `x[1]`.
const PRELUDE: [&str; 3] = ["not", "fst", "snd"];

/// The name of the value that a function argument is applied to. No program can spell it.
const ITEM: &str = "";

impl Lowerer<'_> {
    pub(super) fn apply(&mut self, name: &Name, arguments: &[&Term], expected: &Ty, span: Span) -> Typed {
        let text = name.text.as_str();
        match self.look_up(text) {
            Some(Binding::Variable(variable)) if arguments.is_empty() => {
                (self.read(variable, span), self.types[variable].clone())
            }
            Some(Binding::Variable(_)) => {
                let error = self.problem(name.span, format!("`{text}` is a value, so it takes no arguments"));
                self.broken(error.note("only `map`, `filter`, `find` and `sortBy` can be given a function"))
            }
            Some(Binding::Function(callee)) => self.call(&callee, name, arguments, expected, span),
            None if is_constructor(text) => self.construct(name, arguments, expected, span),
            None if built_in_names().any(|known| known == text) => match arguments.split_last() {
                Some((subject, others)) => {
                    let subject = self.infer(subject);
                    self.built_in(name, subject, others, expected, span)
                }
                None => self.broken(
                    self.problem(name.span, format!("`{text}` is a function, and needs its arguments")),
                ),
            },
            None => {
                let locals = self.scope.iter().map(|(name, _)| name);
                let known = locals.chain(self.globals.keys()).map(Str::as_str).chain(built_in_names());
                let known = known.filter(|known| *known != ITEM);
                self.broken(self.problem(name.span, format!("`{text}` is not defined")).suggest(text, known))
            }
        }
    }

    fn miscounted(&mut self, name: &Name, takes: usize, given: usize) -> Typed {
        let message = format!("`{}` takes {}, not {given}", name.text, counted(takes, "argument"));
        self.broken(self.problem(name.span, message))
    }

    fn call(
        &mut self,
        callee: &Callee,
        name: &Name,
        arguments: &[&Term],
        expected: &Ty,
        span: Span,
    ) -> Typed {
        if arguments.len() != callee.parameters.len() {
            return self.miscounted(name, callee.parameters.len(), arguments.len());
        }
        let signature = Ty::Tuple([&callee.result].into_iter().chain(&callee.parameters).cloned().collect());
        let signature = self.unifier.instantiate(&signature);
        let types = signature.parts();
        self.expect(expected, types[0], span);
        let mut all: Vec<_> = callee.captures.iter().map(|&variable| self.read(variable, span)).collect();
        all.extend(arguments.iter().zip(&types[1..]).map(|(argument, ty)| self.term(argument, ty)));
        (Expr::new(ExprKind::Call(callee.index, all), span), Ty::Any)
    }

    /// The labels and the types of a constructor's fields, where it stands for an `expected`.
    pub(super) fn constructor(&mut self, name: &Name, expected: &Ty) -> Option<(Vec<Str>, Vec<Ty>)> {
        let (labels, (fields, ty)) = match (self.declarations.constructor(&name.text), name.text.as_str()) {
            (Some(constructor), _) => (constructor.labels.clone(), self.unifier.constructor(constructor)),
            (None, "Just" | "Nothing") => {
                let inner = self.unifier.fresh();
                let fields = if name.text == "Just" { vec![inner.clone()] } else { Vec::new() };
                (Vec::new(), (fields, Ty::Maybe(Arc::new(inner))))
            }
            (None, text) => {
                let known = self.declarations.constructor_names().chain(["Just", "Nothing", "True", "False"]);
                let error = self.problem(name.span, format!("there is no constructor `{text}`"));
                self.errors.push(error.suggest(text, known));
                return None;
            }
        };
        self.expect(expected, &ty, name.span);
        Some((labels, fields))
    }

    fn construct(&mut self, name: &Name, arguments: &[&Term], expected: &Ty, span: Span) -> Typed {
        let Some((labels, types)) = self.constructor(name, expected) else {
            return (Expr::constant(Value::Null, span), Ty::Any);
        };
        let variant =
            |payload| (Expr::new(ExprKind::Variant(name.text.clone(), Box::new(payload)), span), Ty::Any);
        if let [record @ Term { kind: TermKind::Record(_), .. }] = arguments
            && !labels.is_empty()
        {
            return variant(self.term(record, &Ty::Record(labels.into_iter().zip(types).collect())));
        }
        if arguments.len() != types.len() {
            return self.miscounted(name, types.len(), arguments.len());
        }
        let mut fields: Vec<_> =
            arguments.iter().zip(&types).map(|(field, ty)| self.term(field, ty)).collect();
        let is_maybe = self.declarations.constructor(&name.text).is_none();
        match fields.len() {
            0 if is_maybe => (Expr::constant(Value::Null, span), Ty::Any),
            0 => (Expr::constant(name.text.as_str(), span), Ty::Any),
            _ if is_maybe => (fields.remove(0), Ty::Any),
            _ if !labels.is_empty() => {
                let labels = labels.iter().map(|label| Expr::constant(label.as_str(), span));
                variant(Expr::new(ExprKind::Record(labels.zip(fields).collect()), span))
            }
            1 => variant(fields.remove(0)),
            _ => variant(Expr::new(ExprKind::List(fields), span)),
        }
    }

    pub(super) fn member(
        &mut self,
        base: &Term,
        name: &Name,
        arguments: Option<&[Term]>,
        expected: &Ty,
        span: Span,
    ) -> Typed {
        let (base, text) = (self.infer(base), name.text.as_str());
        let needs_nothing = builtins::method(text).is_some() && signature(text, 0, &Ty::Any).0.is_empty();
        let is_function = match self.present(&base.1) {
            _ if arguments.is_some() => true,
            Ty::Record(fields) => needs_nothing && fields.iter().all(|(label, _)| label != text),
            // A value with no type may well have a field called `size` or `values`.
            Ty::Any | Ty::Unknown(_) => needs_nothing && !is_likely_field(text) && text != "join",
            _ => needs_nothing,
        };
        if is_function {
            return self.built_in(name, base, &Vec::from_iter(arguments.unwrap_or_default()), expected, span);
        }
        let ty = self.field_type(&base.1, name);
        (base.0.field(text, span), ty)
    }

    /// `subject` is the last argument of `name a b subject`, and the first of `subject.name(a, b)`.
    fn built_in(
        &mut self,
        name: &Name,
        subject: Typed,
        others: &[&Term],
        expected: &Ty,
        span: Span,
    ) -> Typed {
        let text = name.text.as_str();
        if let Some((_, each)) = EACH.iter().find(|(known, _)| *known == text) {
            let [function] = others else { return self.miscounted(name, 2, others.len() + 1) };
            return self.each(*each, function, subject, expected, span);
        }
        if text == EXISTS.name {
            let [function] = others else { return self.miscounted(name, 2, others.len() + 1) };
            let (found, _) = self.each(Each::Filter, function, subject, &Ty::Any, span);
            return (Expr::apply(&EXISTS, [found], span), Ty::Bool);
        }
        let Some(builtin) = builtins::method(text) else {
            return if others.is_empty() {
                self.prelude(text, subject, span)
            } else {
                self.miscounted(name, 1, others.len() + 1)
            };
        };
        let shape = self.present(&subject.1);
        let item = match (text, &shape) {
            (_, Ty::Any | Ty::Unknown(_)) => Ty::Any,
            ("flatten", _) => {
                let inner = (subject.0.clone(), self.items_of(&subject));
                self.items_of(&inner)
            }
            ("join" | "first" | "last" | "indexOf" | "distinct", _) | ("includes", Ty::List(_)) => {
                self.items_of(&subject)
            }
            ("length" | "size" | "isEmpty", Ty::List(_) | Ty::Record(_))
            | ("keys" | "values" | "entries" | "includes", Ty::Record(_)) => Ty::Any,
            ("keys" | "values" | "entries", _) => {
                let message = format!("expected a record, found {}", self.unifier.solved(&shape));
                return self.broken(self.problem(subject.0.span, message));
            }
            _ => {
                self.expect(&Ty::String, &shape, subject.0.span);
                Ty::String
            }
        };
        let (parameters, result) = signature(text, others.len(), &item);
        if parameters.len() != others.len() {
            return self.miscounted(name, parameters.len() + 1, others.len() + 1);
        }
        let others = others.iter().zip(&parameters).map(|(argument, ty)| self.term(argument, ty));
        (Expr::apply(builtin, Vec::from_iter([subject.0].into_iter().chain(others)), span), result)
    }

    fn prelude(&mut self, name: &str, (subject, ty): Typed, span: Span) -> Typed {
        if name == "not" {
            self.expect(&Ty::Bool, &ty, subject.span);
            return (Expr::apply(&builtins::NOT, [subject], span), Ty::Bool);
        }
        let at = usize::from(name == "snd");
        let ty = self.tuple_types(&ty, 2, subject.span).swap_remove(at);
        let (base, index) = (Box::new(subject), Box::new(Expr::constant(at, span)));
        (Expr::new(ExprKind::Index { base, index, optional: true }, span), ty)
    }

    fn each(&mut self, each: Each, function: &Term, list: Typed, expected: &Ty, span: Span) -> Typed {
        let item = self.items_of(&list);
        let (result, whole) = match each {
            Each::Map => (self.item_type(expected, span), Ty::Any),
            Each::Filter => (Ty::Bool, Ty::list(item.clone())),
            Each::SortBy { .. } => (Ty::Any, Ty::list(item.clone())),
            Each::Find if matches!(self.unifier.head(expected), Ty::Maybe(_)) => {
                (Ty::Bool, Ty::Maybe(Arc::new(item.clone())))
            }
            Each::Find => (Ty::Bool, item.clone()),
        };
        (list.0.each(each, self.function(function, item, &result), span), whole)
    }

    /// A lambda, or a function that lacks its last argument, applied to one more local.
    pub(super) fn function(&mut self, function: &Term, item: Ty, result: &Ty) -> Expr {
        let span = function.span;
        self.scoped(|this| {
            this.bind(ITEM, item.clone());
            let (expr, found) =
                match &function.kind {
                    TermKind::Lambda(clause) => {
                        let subjects = vec![(Expr::var(Var::Local(0), span), item)];
                        let clauses = std::slice::from_ref(&**clause);
                        (this.case(subjects, clauses, result, "pattern of the lambda".into(), span), Ty::Any)
                    }
                    TermKind::Apply(name, given) => {
                        let item = Term::name(Name { text: ITEM.into(), span });
                        this.apply(name, &Vec::from_iter(given.iter().chain([&item])), result, span)
                    }
                    _ => this.broken(this.problem(
                        span,
                        "expected the name of a function, or a lambda such as `\\x -> x.name`",
                    )),
                };
            this.expect(result, &found, span);
            expr
        })
    }
}

fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
    METHODS
        .iter()
        .map(|(name, _)| *name)
        .chain(EACH.map(|(name, _)| name))
        .chain([EXISTS.name])
        .chain(PRELUDE)
}

/// The further parameters and the result of a built-in function, whose subject holds `item`s.
fn signature(name: &str, given: usize, item: &Ty) -> (Vec<Ty>, Ty) {
    match name {
        "substring" => (vec![Ty::Int; given.clamp(1, 2)], Ty::String),
        "replace" => (vec![Ty::String; 2], Ty::String),
        "split" => (vec![Ty::String], Ty::list(Ty::String)),
        "join" => (vec![Ty::String; given.min(1)], Ty::String),
        "startsWith" | "endsWith" => (vec![Ty::String], Ty::Bool),
        "includes" => (vec![item.clone()], Ty::Bool),
        "length" | "size" | "toInt" => (Vec::new(), Ty::Int),
        "indexOf" => (vec![item.clone()], Ty::Int),
        "flatten" | "distinct" => (Vec::new(), Ty::list(item.clone())),
        "isEmpty" => (Vec::new(), Ty::Bool),
        "first" | "last" => (Vec::new(), item.clone()),
        "keys" => (Vec::new(), Ty::list(Ty::String)),
        "values" | "entries" => (Vec::new(), Ty::list(Ty::Any)),
        _ => (Vec::new(), Ty::String),
    }
}
