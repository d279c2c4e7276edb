//! Checks the names and types of a program, and lowers it to expressions.
//!
//! Types are checked where signatures and constructors give them. The parameters and the result of
//! a function with no signature fit everything, as the data may have any shape.

mod calls;
mod locals;
mod patterns;
mod predicates;
mod terms;

use std::rc::Rc;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::scan::Name;
use ambit_base::source::{Sources, Span};
use ambit_base::value::{Str, Value};
use ambit_declarations::{Declarations, Ty, Unifier};
use ambit_expr::{Arm, Case, Expr, ExprKind, Function, Var};
use foldhash::HashMap;

use super::ast::{Clause, Definition};
use super::walks::walked_parameter;

/// What callers know of a function.
pub struct Callee {
    pub name: Name,
    pub index: usize,
    pub parameters: Vec<Ty>,
    pub result: Ty,
    /// The variables that a local function takes from around it. Calls pass them first.
    captures: Vec<Variable>,
}

/// Appends the program's functions to `functions`, and returns those at its top level.
pub fn lower(
    definitions: &[Definition],
    declarations: &Declarations,
    sources: &Sources,
    functions: &mut Vec<Function>,
) -> Result<Vec<Rc<Callee>>> {
    let (globals, scope, frame, types, errors) = Default::default();
    let (unifier, first) = (Unifier::new(declarations), functions.len());
    let mut lowerer = Lowerer {
        declarations,
        sources,
        functions,
        unifier,
        globals,
        scope,
        frame,
        types,
        errors,
        is_signed: false,
    };
    let callees: Vec<_> =
        definitions.iter().map(|definition| lowerer.declare(definition, Vec::new())).collect();
    lowerer.globals = callees.iter().map(|callee| (callee.name.text.clone(), callee.clone())).collect();
    for (definition, callee) in definitions.iter().zip(&callees) {
        lowerer.define(definition, callee);
    }
    lowerer.errors.sort_by_key(|error| error.location().map(|at| (at.line(), at.column())));
    Diagnostic::all(lowerer.errors)?;
    for at in first..functions.len() {
        functions[at].body = predicates::inlined(&functions[at].body, functions);
    }
    Ok(callees)
}

/// A position in [`Lowerer::types`].
type Variable = usize;

type Typed = (Expr, Ty);

#[derive(Clone)]
enum Binding {
    Variable(Variable),
    Function(Rc<Callee>),
}

struct Lowerer<'a> {
    declarations: &'a Declarations,
    sources: &'a Sources,
    functions: &'a mut Vec<Function>,
    unifier: Unifier<'a>,
    globals: HashMap<Str, Rc<Callee>>,
    /// The local names, innermost last.
    scope: Vec<(Str, Binding)>,
    /// The locals of the function that is being lowered, as it will have them when it runs.
    frame: Vec<Variable>,
    types: Vec<Ty>,
    /// Whether that function has a signature. Without one, branches and items may differ in type.
    is_signed: bool,
    errors: Vec<Diagnostic>,
}

impl Lowerer<'_> {
    fn declare(&mut self, definition: &Definition, captures: Vec<Variable>) -> Rc<Callee> {
        let name = definition.name.clone();
        let mut result = self.signature(definition).unwrap_or(Ty::Any);
        let mut parameters = Vec::new();
        while let Ty::Function(from, to) = self.declarations.expand(&result)
            && parameters.len() <= definition.arity()
        {
            parameters.push((*from).clone());
            result = (*to).clone();
        }
        if result != Ty::Any && parameters.len() != definition.arity() {
            let given = counted(definition.arity(), "parameter");
            let relation = if parameters.len() > definition.arity() { "more" } else { "fewer" };
            self.error(name.span, format!("`{}` has {given}, but its signature has {relation}", name.text));
            result = Ty::Any;
        }
        parameters.resize(definition.arity(), Ty::Any);
        self.functions.push(Function { body: Expr::constant(Value::Null, name.span) });
        Rc::new(Callee { name, index: self.functions.len() - 1, parameters, result, captures })
    }

    fn signature(&mut self, definition: &Definition) -> Option<Ty> {
        let resolved = self.declarations.resolve(definition.signature.as_ref()?);
        resolved.map_err(|error| self.error(error.span, error.message)).ok()
    }

    fn define(&mut self, definition: &Definition, callee: &Callee) {
        let frame = std::mem::replace(&mut self.frame, callee.captures.clone());
        let is_signed = std::mem::replace(&mut self.is_signed, definition.signature.is_some());
        let span = definition.name.span;
        for ty in &callee.parameters {
            let parameter = self.variable(ty.clone());
            self.frame.push(parameter);
        }
        let subject = |(depth, ty): (usize, &Ty)| (Expr::var(Var::Local(depth as u32), span), ty.clone());
        let subjects = (0..callee.parameters.len()).rev().zip(&callee.parameters).map(subject).collect();
        let what = format!("clause of `{}`", definition.name.text);
        let mut body = self.case(subjects, &definition.clauses, &callee.result, what, span);
        if let ExprKind::Case(case) = &mut body.kind {
            case.walks = walked_parameter(definition);
        }
        self.functions[callee.index].body = body;
        (self.frame, self.is_signed) = (frame, is_signed);
    }

    fn case(
        &mut self,
        subjects: Vec<Typed>,
        clauses: &[Clause],
        result: &Ty,
        what: String,
        span: Span,
    ) -> Expr {
        let (subjects, types): (Vec<_>, Vec<_>) = subjects.into_iter().unzip();
        let arms = clauses.iter().map(|clause| self.arm(clause, &types, result)).collect();
        Expr::new(ExprKind::Case(Box::new(Case { subjects, arms, what, walks: None })), span)
    }

    fn arm(&mut self, clause: &Clause, subjects: &[Ty], result: &Ty) -> Arm {
        let guard = clause.guard.as_ref().map(|guard| self.function(guard, result.clone(), &Ty::Bool));
        self.scoped(|this| {
            let first = this.scope.len();
            let patterns = clause.patterns.iter().zip(subjects);
            let patterns = patterns.map(|(shape, ty)| this.pattern(shape, ty, first)).collect();
            let binds = (this.scope.len() - first) as u32;
            Arm { patterns, binds, guard, body: this.term(&clause.body, result) }
        })
    }

    /// Forgets the names that `lower` binds.
    fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (names, locals) = (self.scope.len(), self.frame.len());
        let lowered = lower(self);
        self.scope.truncate(names);
        self.frame.truncate(locals);
        lowered
    }

    fn variable(&mut self, ty: Ty) -> Variable {
        self.types.push(ty);
        self.types.len() - 1
    }

    /// Makes `name` the innermost local.
    fn bind(&mut self, name: &str, ty: Ty) {
        let variable = self.variable(ty);
        self.frame.push(variable);
        self.scope.push((name.into(), Binding::Variable(variable)));
    }

    fn look_up(&self, name: &str) -> Option<Binding> {
        let local = self.scope.iter().rfind(|(known, _)| known == name).map(|(_, binding)| binding.clone());
        local.or_else(|| self.globals.get(name).cloned().map(Binding::Function))
    }

    fn read(&self, variable: Variable, span: Span) -> Expr {
        let depth = self.frame.iter().rev().position(|&local| local == variable);
        Expr::var(Var::Local(depth.unwrap_or_default() as u32), span)
    }

    fn expect(&mut self, expected: &Ty, found: &Ty, span: Span) {
        let shown = [expected, found].map(|ty| self.unifier.solved(ty));
        if self.unifier.unify(expected, found) {
            return;
        }
        let mut error = self.problem(span, format!("expected {}, found {}", shown[0], shown[1]));
        if matches!(self.unifier.head(expected), Ty::Maybe(_)) {
            error = error.help("a value that is there is written `Just value`");
        } else if matches!(self.unifier.head(found), Ty::Maybe(_)) {
            error = error.help("match on `Just` and `Nothing`, or give a default with `?:`");
        }
        self.errors.push(error);
    }

    fn problem(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::spec(message.into()).at(self.sources.at(span))
    }

    fn error(&mut self, span: Span, message: impl Into<String>) {
        self.errors.push(self.problem(span, message));
    }

    /// Reports `error`, and returns a stand-in that causes no further ones.
    fn broken(&mut self, error: Diagnostic) -> Typed {
        self.errors.push(error);
        (Expr::constant(Value::Null, Span::default()), Ty::Any)
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
