//! `let` and `where`.
//!
//! A local value is computed once. A local function becomes a function of the program that takes
//! the variables it reads as further parameters, so edits reach them as they reach any argument.

use std::collections::BTreeSet;

use ambit_base::limits::DEEPEST;
use ambit_declarations::Ty;
use ambit_expr::{Arm, Case, Expr, ExprKind, Pattern};

use super::{Binding, Lowerer, Variable};
use crate::ast::{Definition, Term};

impl Lowerer<'_> {
    pub(super) fn local_definitions(
        &mut self,
        definitions: &[Definition],
        body: &Term,
        expected: &Ty,
    ) -> Expr {
        // Each value nests the body one level deeper.
        if self.scope.len() + definitions.len() > DEEPEST {
            return self
                .broken(self.problem(body.span, format!("more than {DEEPEST} local names are in use here")))
                .0;
        }
        self.scoped(|this| {
            let mut values = Vec::new();
            for definition in definitions {
                let is_value = definition.arity() == 0 && definition.clauses[0].guard.is_none();
                values.push(is_value.then(|| {
                    let ty = this.signature(definition).unwrap_or_else(|| this.unifier.fresh());
                    this.variable(ty)
                }));
            }
            let reads = this.variables_read(definitions, &values);
            let mut functions = Vec::new();
            for ((definition, value), reads) in definitions.iter().zip(&values).zip(&reads) {
                let binding = value.map(Binding::Variable).unwrap_or_else(|| {
                    let callee = this.declare(definition, reads.iter().copied().collect());
                    functions.push((definition, callee.clone()));
                    Binding::Function(callee)
                });
                this.scope.push((definition.name.text.clone(), binding));
            }
            let bound = this.local_values(definitions, &values, &reads);
            functions.iter().for_each(|(definition, callee)| this.define(definition, callee));
            bound.into_iter().rfold(this.term(body, expected), |body, value| {
                let span = body.span;
                let arms = vec![Arm { patterns: vec![Pattern::Bind], binds: 1, guard: None, body }];
                Expr::new(
                    ExprKind::Case(Box::new(Case {
                        subjects: vec![value],
                        arms,
                        what: "`let`".into(),
                        walks: None,
                    })),
                    span,
                )
            })
        })
    }

    /// For each definition, the variables that it reads itself or through the functions it calls.
    fn variables_read(
        &self,
        definitions: &[Definition],
        values: &[Option<Variable>],
    ) -> Vec<BTreeSet<Variable>> {
        let mut direct = vec![(BTreeSet::new(), BTreeSet::new()); definitions.len()];
        for (definition, (reads, calls)) in definitions.iter().zip(&mut direct) {
            for name in definition.free_names() {
                match (definitions.iter().position(|sibling| sibling.name.text == name), self.look_up(name)) {
                    (Some(at), _) if values[at].is_none() => calls.extend([at]),
                    (Some(at), _) => reads.extend(values[at]),
                    (None, Some(Binding::Variable(variable))) => reads.extend([variable]),
                    (None, Some(Binding::Function(callee))) => reads.extend(callee.captures.iter().copied()),
                    (None, None) => {}
                }
            }
        }
        let through_calls = |start: usize| {
            let (mut seen, mut pending) = (BTreeSet::from([start]), vec![start]);
            while let Some(at) = pending.pop() {
                pending.extend(direct[at].1.iter().filter(|&&called| seen.insert(called)));
            }
            seen.into_iter().flat_map(|at| direct[at].0.iter().copied()).collect()
        };
        (0..definitions.len()).map(through_calls).collect()
    }

    /// Lowers the values, each after those that it reads, and adds them to the frame.
    fn local_values(
        &mut self,
        definitions: &[Definition],
        values: &[Option<Variable>],
        reads: &[BTreeSet<Variable>],
    ) -> Vec<Expr> {
        let mut pending: Vec<_> =
            values.iter().enumerate().filter_map(|(at, value)| Some((at, (*value)?))).collect();
        let mut bound = Vec::new();
        while !pending.is_empty() {
            let is_ready =
                |(at, _): &(usize, Variable)| pending.iter().all(|(_, other)| !reads[*at].contains(other));
            let ready = pending.iter().position(is_ready);
            let (at, variable) = pending.remove(ready.unwrap_or_default());
            let Definition { name, clauses, .. } = &definitions[at];
            if ready.is_none() {
                self.error(
                    name.span,
                    format!("the value `{}` needs a value that is defined through itself", name.text),
                );
            }
            bound.push(self.term(&clauses[0].body, &self.types[variable].clone()));
            self.frame.push(variable);
        }
        bound
    }
}
