//! `case`, forward and backward. Clauses of functions and `let` are cases too.

use std::slice::from_ref;

use ambit_base::value::Value;

use super::builtins::ADD;
use super::copies::merge_writes;
use super::update::{Mode, Update, first_of};
use super::{Expr, ExprKind, Fault, Pattern, Policy, Scope, Var, Want, Write};

#[derive(Clone, Debug)]
pub struct Case {
    pub subjects: Vec<Expr>,
    pub arms: Vec<Arm>,
    /// What messages call an arm, such as "clause of `title`".
    pub what: String,
    /// A subject that is a list, where the result is known to be the results for its single items, joined.
    pub walks: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Arm {
    /// One for each subject.
    pub patterns: Vec<Pattern>,
    /// How many variables the patterns have. They are the innermost locals of the body.
    pub binds: u32,
    /// A test of the body's result, which it sees as its innermost local.
    pub guard: Option<Expr>,
    pub body: Expr,
}

impl Arm {
    pub(super) fn bind(&self, values: &[Value]) -> Vec<Value> {
        let mut locals = Vec::with_capacity(self.binds as usize);
        self.patterns.iter().zip(values).for_each(|(pattern, value)| pattern.bind(value, &mut locals));
        locals
    }
}

impl Case {
    /// Whether its subjects are the innermost locals, in their order.
    pub(super) fn is_of_parameters(&self) -> bool {
        (0..)
            .zip(self.subjects.iter().rev())
            .all(|(depth, subject)| matches!(subject.kind, ExprKind::Var(Var::Local(own)) if own == depth))
    }

    /// The clause and the `share` of a function that is just `f [] = []` and `f (x : xs) = share ++ f xs`.
    pub(super) fn share(&self) -> Option<(&Arm, &Expr)> {
        self.walks.filter(|_| self.arms.len() == 2)?;
        self.arms.iter().find_map(|arm| match arm.body.applies(&ADD)? {
            [share, Expr { kind: ExprKind::Call(..), .. }] => Some((arm, share)),
            _ => None,
        })
    }

    pub(super) fn select(&self, values: &[Value]) -> Option<usize> {
        let fits = |arm: &Arm| arm.patterns.iter().zip(values).all(|(pattern, value)| pattern.matches(value));
        self.arms.iter().position(fits)
    }
}

impl Scope<'_> {
    /// The result of a function of one parameter.
    pub fn apply(&self, function: usize, argument: &Value) -> Result<Value, Fault> {
        self.eval_with(from_ref(argument), &self.cx.functions[function].body)
    }

    /// The argument with which such a function gives `wanted`, where `old` gives `now`.
    pub fn unapply(&self, function: usize, old: &Value, now: &Value, wanted: &Value) -> Result<Value, Fault> {
        let (mut new, want) = (old.clone(), Want::Value(wanted.clone()));
        let policy = Policy { mode: Mode::Edit, ..Policy::PLAIN };
        self.revise_item(&mut new, &self.cx.functions[function].body, now, &want, policy).map(|_| new)
    }

    pub(super) fn case(&self, case: &Case, values: &[Value]) -> Result<Value, Fault> {
        if let Some(list) = case.walks.filter(|&list| values[list].items().len() > 1)
            && let Some(joined) = self.walk(case, values, list)?
        {
            return Ok(joined);
        }
        let Some(arm) = case.select(values).map(|at| &case.arms[at]) else {
            let shown: Vec<_> = values.iter().map(Value::brief).collect();
            return Err(format!("no {} matches {}", case.what, shown.join(" and ")).into());
        };
        let result = match arm.patterns.iter().all(|pattern| matches!(pattern, Pattern::Bind)) {
            true => self.eval_with(values, &arm.body)?,
            false => self.eval_with(&arm.bind(values), &arm.body)?,
        };
        match &arm.guard {
            Some(guard) if !self.eval_with(from_ref(&result), guard)?.is_truthy() => {
                let message =
                    format!("the guard {} does not hold for {}", self.quoted(guard), result.brief());
                Err(Fault::from(message).at(guard.span))
            }
            _ => Ok(result),
        }
    }

    pub(super) fn change_case(&self, case: &Case, now: &Value, want: &Want, policy: Policy) -> Update {
        let old = self.values_so_far(&case.subjects)?;
        let (new, mut writes) = match self.change_itemwise(case, &old, now, want, policy)? {
            Some(changed) => changed,
            None => self.change_subjects(case, &old, now, want, policy)?,
        };
        for ((subject, old), new) in case.subjects.iter().zip(&old).zip(new) {
            writes.extend(self.carry_back(subject, old, new, policy)?);
        }
        Ok(writes)
    }

    /// The subjects with which the case gives `want`, and the writes to anything else.
    ///
    /// The arm that was taken goes first. Where it cannot give the result, or there was none
    /// because the item is new, guards choose among the others, and then their order.
    pub(super) fn change_subjects(
        &self,
        case: &Case,
        old: &[Value],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Result<Changes, Fault> {
        let is_tested = |at: usize| {
            case.arms.iter().any(|arm| !matches!(arm.patterns[at], Pattern::Bind | Pattern::Skip))
        };
        let is_open = (0..old.len()).any(|at| old[at].is_absent() && is_tested(at));
        let taken = case.select(old).filter(|_| !(is_open && policy.mode == Mode::Insert));
        let wanted = want.settle(now, self.cx.notation()).unwrap_or_default();
        let mut ways = Vec::new();
        for (at, arm) in case.arms.iter().enumerate() {
            let passes = |guard| self.with(from_ref(&wanted), |scope| scope.value_so_far(guard));
            if arm.guard.as_ref().map(passes).transpose()?.is_none_or(|passes| passes.is_truthy()) {
                ways.push(at);
            }
        }
        ways.sort_by_key(|&at| (Some(at) != taken, case.arms[at].guard.is_none()));
        let attempt = |at: usize| match Some(at) == taken {
            true => self.change_arm(case, at, old, Some(now), want, policy),
            false => self.cx.once((std::ptr::from_ref(&case.arms[at]).addr(), wanted.digest()), || {
                self.change_arm(case, at, old, None, want, Policy { mode: Mode::Insert, ..policy })
            }),
        };
        first_of(ways, attempt).unwrap_or_else(|| {
            Err(format!("no {} has a guard that holds for {}", case.what, wanted.brief()).into())
        })
    }

    /// `now` is the result, if this is the arm that gave it.
    fn change_arm(
        &self,
        case: &Case,
        at: usize,
        old: &[Value],
        now: Option<&Value>,
        want: &Want,
        policy: Policy,
    ) -> Result<Changes, Fault> {
        self.cx.step()?;
        let arm = &case.arms[at];
        let mut locals = arm.bind(old);
        let result = now.unwrap_or(&Value::Absent);
        let writes = self.with(&locals, |scope| scope.revise(&arm.body, result, want, policy))?;
        let (own, outer) = merge_writes(writes, &mut locals)?;
        if own.is_empty() && now.is_some() {
            return Ok((Vec::new(), outer));
        }
        // Putting a list together again copies it.
        let is_taken_apart = |(pattern, _): &(&Pattern, &Value)| matches!(pattern, Pattern::List(..));
        self.cx.spend(
            arm.patterns.iter().zip(old).filter(is_taken_apart).map(|(_, list)| list.items().len() / 2).sum(),
        )?;
        let mut locals = locals.into_iter();
        let new: Vec<_> =
            arm.patterns.iter().zip(old).map(|(pattern, old)| pattern.rebuild(old, &mut locals)).collect();
        if case.select(&new) != Some(at) {
            let message = format!("after this edit, the data would no longer take this {}", case.what);
            return Err(Fault::from(message).at(arm.body.span));
        }
        let mut first = 0;
        let changed = arm.patterns.iter().zip(new).map(|(pattern, value)| {
            let mut paths = Vec::new();
            pattern.paths(&[], &mut paths);
            let position = |write: &Write| match write.var {
                Var::Local(depth) => ((arm.binds - 1 - depth) as usize).checked_sub(first),
                _ => None,
            };
            let parts = own.iter().filter_map(|write| Some((paths.get(position(write)?)?, write)));
            let parts: Option<Vec<_>> = parts
                .map(|(path, write)| {
                    Some(Write { path: [path.as_deref()?, &write.path].concat(), ..write.clone() })
                })
                .collect();
            first += paths.len();
            Changed { value, parts: parts.filter(|_| now.is_some()) }
        });
        Ok((changed.collect(), outer))
    }

    /// Runs the body of a function backward, and then its arguments.
    pub(super) fn change_call(
        &self,
        body: &Expr,
        args: &[Expr],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let old = self.values_so_far(args)?;
        let mut new = old.clone();
        let inner =
            self.cx.call_function(|| self.with(&old, |scope| scope.revise(body, now, want, policy)))?;
        let (own, mut writes) = merge_writes(inner, &mut new)?;
        for (depth, ((arg, old), value)) in (0..args.len() as u32).rev().zip(args.iter().zip(&old).zip(new)) {
            let parts = own.iter().filter(|write| write.var == Var::Local(depth)).cloned().collect();
            writes.extend(self.carry_back(arg, old, Changed { value, parts: Some(parts) }, policy)?);
        }
        Ok(writes)
    }

    /// Makes the expression that a variable was bound to give the variable's new value.
    fn carry_back(&self, expr: &Expr, old: &Value, new: Changed, policy: Policy) -> Update {
        /// Longer paths would cost the square of a recursion's depth to hand up.
        const LONGEST: usize = 32;
        let parts = new.parts.filter(|parts| parts.iter().all(|part| part.path.len() < LONGEST));
        match (parts, self.place(expr)) {
            (Some(parts), _) if parts.is_empty() => Ok(Vec::new()),
            (Some(parts), Some((var, path))) => {
                let moved = |part: Write| Write { var, path: [&path[..], &part.path].concat(), ..part };
                Ok(parts.into_iter().map(moved).collect())
            }
            _ if new.value.is_shared_with(old) => Ok(Vec::new()),
            (None, Some((var, path))) => Ok(vec![Write { var, path, value: new.value, span: expr.span }]),
            _ => self.revise(expr, old, &Want::Value(new.value), policy),
        }
    }
}

/// The new subjects of a case, and the writes to anything else.
pub(super) type Changes = (Vec<Changed>, Vec<Write>);

/// The new value of a subject or an argument.
pub(super) struct Changed {
    pub value: Value,
    /// The same change as writes within the old value. These merge with the edits of other
    /// copies exactly, where whole values would have to be aligned.
    pub parts: Option<Vec<Write>>,
}
