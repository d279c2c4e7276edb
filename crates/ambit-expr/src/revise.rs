//! Running the expressions of a view backward.
//!
//! Paths, operators and built-in functions go back as they do in templates. What a view adds is
//! that whole values are wanted: the old result is handed down beside the new one, so that
//! a recursion is not evaluated again at each level, and copies merge rather than overwrite.

use std::slice::from_ref;

use ambit_base::stack;
use ambit_base::value::align::{Edited, Items, Stray, dropped};
use ambit_base::value::{ABSENT, Step, Value, digest};

use super::copies::{identical, merge_writes, same};
use super::pattern::{or_null, payload};
use super::update::{Mode, Update, absorb, first_of};
use super::{Expr, ExprKind, Fault, Policy, Scope, Var, Want, Write};

impl Scope<'_> {
    /// Like [`update`](Self::update), where `expr` is known to give `now`. Absent means not known.
    pub(super) fn revise(&self, expr: &Expr, now: &Value, want: &Want, policy: Policy) -> Update {
        stack::grow(|| self.revise_here(expr, now, want, policy)).map_err(|fault| fault.at(expr.span))
    }

    fn revise_here(&self, expr: &Expr, now: &Value, want: &Want, policy: Policy) -> Update {
        let is_new = policy.mode == Mode::Insert;
        let is_compound = matches!(
            expr.kind,
            ExprKind::Case(_)
                | ExprKind::Call(..)
                | ExprKind::Cond(_)
                | ExprKind::Record(_)
                | ExprKind::List(_)
                | ExprKind::Variant(..)
                | ExprKind::Cons(_)
        );
        let now = &match now {
            Value::Absent if !(is_new && is_compound) => self.value_so_far(expr)?,
            _ => now.clone(),
        };
        let holds = match want {
            // A new item may meet the want by chance, and still have to be spelled out.
            _ if is_new && is_compound => false,
            Want::Value(wanted) if is_new && now.is_absent() => wanted.is_nothing(),
            _ if is_new && now.is_absent() => false,
            Want::Value(_) if is_new && now.items().is_empty() && matches!(expr.kind, ExprKind::Each(..)) => {
                false
            }
            // Digests are remembered, so this costs nothing on the way down to an edit.
            Want::Value(wanted) if is_compound => wanted.digest() == now.digest() && identical(wanted, now),
            Want::Value(wanted) if expr.path_root().is_some() || matches!(expr.kind, ExprKind::Each(..)) => {
                identical(wanted, now)
            }
            Want::Value(wanted) => same(wanted, now),
            _ => want.holds(now, self.cx.notation()),
        };
        if holds {
            return Ok(Vec::new());
        }
        match (&expr.kind, want) {
            _ if let Some(lists) = self.flattened(expr) => self.change_flattened(lists, want, policy),
            (ExprKind::Case(case), _) => self.change_case(case, now, want, policy),
            (ExprKind::Call(function, args), _) => {
                self.change_call(&self.cx.functions[*function].body, args, now, want, policy)
            }
            (ExprKind::Cond(parts), _) => self.revise_choice(parts, now, want, policy),
            (ExprKind::And(pair), Want::Truth(truth @ true))
            | (ExprKind::Or(pair), Want::Truth(truth @ false)) => {
                self.turn(&pair[1], *truth, self.update(&pair[0], want, policy)?, policy)
            }
            (_, Want::Truth(false)) if now.is_absent() && expr.path_root().is_some() => {
                self.change(expr, now, &Want::Value(false.into()), policy)
            }
            (ExprKind::Const(_), Want::Value(wanted)) => {
                Err(format!("the constant {} cannot become {}", self.quoted(expr), wanted.brief()).into())
            }
            (ExprKind::Each(..), Want::Value(wanted)) if is_new && wanted.is_nothing() => Ok(Vec::new()),
            _ if is_compound => self.revise_parts(expr, now, &self.settle(expr, now, want)?, policy),
            _ => self.change(expr, now, want, policy),
        }
    }

    /// Hands each part of `wanted` to the expression that builds it.
    fn revise_parts(&self, expr: &Expr, now: &Value, wanted: &Value, policy: Policy) -> Update {
        let mut writes = Vec::new();
        let mut revise = |part: &Expr, now: &Value, wanted: &Value| {
            // A new item need not spell out what the view computes.
            if !(wanted.is_absent() && policy.mode == Mode::Insert) {
                writes.extend(self.revise(part, now, &Want::Value(wanted.clone()), policy)?);
            }
            Ok::<(), Fault>(())
        };
        match (&expr.kind, wanted) {
            (ExprKind::Record(fields), Value::Map(record)) => {
                let names =
                    || fields.iter().filter_map(|(name, part)| Some((name.as_const()?.as_str()?, part)));
                let is_shown = |name: &str| names().any(|(shown, _)| shown == name);
                if let Some((name, _)) =
                    record.iter().find(|(name, value)| !value.is_nothing() && !is_shown(name))
                {
                    return Err(format!("this record has no field `{name}` to take the edit").into());
                }
                // The members of a new group are filtered by its key, so they need that to be there.
                let waits =
                    |name: &str| policy.mode == Mode::Insert && !wanted.field(name).items().is_empty();
                for (name, part) in names().filter(|(name, _)| !waits(name)) {
                    revise(part, now.field(name), wanted.field(name))?;
                }
                let keys = if names().any(|(name, _)| waits(name)) { writes.clone() } else { Vec::new() };
                for (name, part) in names().filter(|(name, _)| waits(name)) {
                    let (locals, want) =
                        (self.locals_after(part.reach(), &keys)?, Want::Value(wanted.field(name).clone()));
                    writes.extend(self.with(&locals, |scope| scope.revise(part, &ABSENT, &want, policy))?);
                }
            }
            (ExprKind::List(parts), Value::List(items)) if parts.len() == items.len() => {
                for (at, (part, item)) in parts.iter().zip(items.iter()).enumerate() {
                    revise(part, now.step(&Step::Index(at)), item)?;
                }
            }
            (ExprKind::Variant(label, part), _) if let Some(wanted) = payload(wanted, label) => {
                revise(part, now.field(label), wanted)?
            }
            (ExprKind::Cons(pair), Value::List(items)) if !items.is_empty() => {
                self.cx.spend(items.len() / 2)?;
                let rest = |list: &Value| {
                    list.as_list().and_then(|list| list.after(1)).map_or(Value::Absent, Value::List)
                };
                revise(&pair[0], now.step(&Step::Index(0)), &items[0])?;
                revise(&pair[1], &rest(now), &rest(wanted))?;
            }
            _ => {
                let (built, wanted) = (self.quoted(expr), wanted.brief());
                return Err(format!(
                    "the shape of {built} is fixed by the view, so it cannot become {wanted}"
                )
                .into());
            }
        }
        Ok(writes)
    }

    fn revise_choice(
        &self,
        [test, then, otherwise]: &[Expr; 3],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let outcome = self.value_so_far(test)?;
        let first = outcome.is_truthy() || (outcome.is_absent() && policy.mode == Mode::Insert);
        let attempt = |truth: bool| {
            let now = if truth == outcome.is_truthy() { now } else { &ABSENT };
            let writes = self.revise(if truth { then } else { otherwise }, now, want, policy)?;
            self.turn(test, truth, writes, policy)
        };
        first_of([first, !first], attempt).unwrap_or_else(|| attempt(first))
    }

    /// The innermost `count` locals, once `writes` are made.
    fn locals_after(&self, count: u32, writes: &[Write]) -> Result<Vec<Value>, Fault> {
        let depths = (0..count).rev();
        let mut locals = Vec::from_iter(depths.map(|depth| self.variable(Var::Local(depth)).clone()));
        merge_writes(writes.to_vec(), &mut locals).map(|_| locals)
    }

    /// Adds to `writes` what it takes for `test` to come out as `truth` once they are made.
    fn turn(&self, test: &Expr, truth: bool, mut writes: Vec<Write>, policy: Policy) -> Update {
        let (old, locals) =
            (self.locals_after(test.reach(), &[])?, self.locals_after(test.reach(), &writes)?);
        let turning = self.with(&locals, |scope| scope.update(test, &Want::Truth(truth), policy))?;
        if !turning.is_empty() {
            writes.extend(turning);
            merge_writes(writes.clone(), &mut { old }).map_err(|_| {
                let message = format!("after this edit, {} would not be {truth}", self.quoted(test));
                Fault::from(message).at(test.span)
            })?;
        }
        Ok(writes)
    }

    /// Whether the result `new` of a `map` has only taken the place of `old`, and is no edit of it.
    pub(super) fn is_replaced(&self, body: &Expr, [old, new]: [&Value; 2]) -> bool {
        let family = digest(&body.span);
        self.host.strays().is_some_and(|strays| {
            let edit =
                Edited { family, id: digest(&(family, new.digest())), shown: [old, new].map(Value::digest) };
            strays.borrow_mut().is_replaced(edit, || [old, new].map(|item| from_ref(item).features(0)))
        })
    }

    /// Puts an item of the list in place of each new result of a `map`, whose `sources` gave `results`.
    /// Adds what they write to anything else to the `writes` of the other items.
    pub(super) fn insert_items(
        &self,
        items: &mut [(Option<usize>, Value)],
        [sources, results]: [&[Value]; 2],
        body: &Expr,
        mut writes: Vec<Write>,
        policy: Policy,
    ) -> Update {
        let family = digest(&body.span);
        let stray = |item: &Value| Stray { item: item.clone(), family, sibling: results.last().cloned() };
        if let Some(strays) = self.host.strays() {
            for at in dropped(items.iter().map(|(origin, _)| *origin), results.len()) {
                strays.borrow_mut().drop(stray(&results[at]), results[at].digest(), &sources[at]);
            }
        }
        if items.iter().all(|(origin, _)| origin.is_some()) {
            return Ok(writes);
        }
        // Each new item sees what the others have renamed or added elsewhere, such as the target of a join.
        let depths = (0..body.reach().saturating_sub(1)).rev();
        let old = self.locals_after(body.reach().saturating_sub(1), &writes)?;
        let mut locals = old.clone();
        for (_, item) in items.iter_mut().filter(|(origin, _)| origin.is_none()) {
            let (result, id) = (item.clone(), digest(&(family, item.digest())));
            let arrival = self.host.strays().and_then(|strays| {
                let mut strays = strays.borrow_mut();
                strays.add(stray(&result), result.digest(), id);
                strays.arrivals.remove(&id)
            });
            *item = arrival.unwrap_or_default();
            let own = self.with(&locals, |scope| {
                scope.update_item(item, body, &ABSENT, &Want::Value(result), policy)
            })?;
            writes.extend(absorb(own, &mut locals)?);
        }
        for ((depth, _), value) in
            depths.zip(old).zip(locals).filter(|((_, old), new)| !new.is_shared_with(old))
        {
            writes.retain(|write| write.var != Var::Local(depth));
            writes.push(Write { var: Var::Local(depth), path: Vec::new(), value, span: body.span });
        }
        Ok(writes)
    }

    /// Changes `item` so that `body`, which gave `now`, meets `want`. Returns the writes to anything else.
    pub(super) fn revise_item(
        &self,
        item: &mut Value,
        body: &Expr,
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let policy = if item.is_absent() { Policy { mode: Mode::Insert, ..policy } } else { policy };
        let writes = self.with(from_ref(item), |scope| scope.revise(body, now, want, policy))?;
        let (_, outer) = merge_writes(writes, std::slice::from_mut(item))?;
        *item = or_null(std::mem::take(item));
        Ok(outer)
    }
}
