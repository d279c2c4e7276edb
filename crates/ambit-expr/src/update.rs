//! Running expressions backward.
//!
//! An update changes nothing itself: it returns the writes that would give the wanted result.
//! So one way can be tried after another with nothing to undo.

use ambit_base::diagnostic::quote;
use ambit_base::source::Span;
use ambit_base::value::{ABSENT, Step, Value};

use super::builtins::{ADD, Args, Builtin, CONCAT, DEFINED, EXISTS, Plan, python};
use super::copies::merge_writes;
use super::eval::step_to;
use super::{Expr, ExprKind, Fault, Scope, Var, Want, picked_from};

#[derive(Clone, Debug)]
pub struct Write {
    pub var: Var,
    pub path: Vec<Step>,
    pub value: Value,
    /// The expression that asks for it.
    pub span: Span,
}

pub type Update = Result<Vec<Write>, Fault>;

/// How to choose when several changes would do.
#[derive(Clone, Copy)]
pub struct Policy<'a> {
    /// Operands to change last, because other text speaks for them.
    pub spare: &'a dyn Fn(&Expr) -> bool,
    /// Changes the later operand first.
    pub reversed: bool,
    /// Lets a change through `find` edit the item that was found, if no other item fits.
    pub edits_found: bool,
    /// Makes only changes for which there is no alternative.
    pub only_forced: bool,
    pub mode: Mode,
}

/// What is being carried back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// What a template read from text. Of two writes to one place, the later wins.
    Text,
    /// An edit of a view. Writes to one place must agree.
    Edit,
    /// A new item of a view, for which there is no old data.
    Insert,
}

impl Policy<'_> {
    pub const PLAIN: Policy<'static> = Policy {
        spare: &|_| false,
        reversed: false,
        edits_found: true,
        only_forced: false,
        mode: Mode::Text,
    };
}

/// The first way that works; else why the most promising one did not.
pub fn first_of<T, U>(
    ways: impl IntoIterator<Item = T>,
    mut attempt: impl FnMut(T) -> Result<U, Fault>,
) -> Option<Result<U, Fault>> {
    let mut failure = None;
    for way in ways {
        match attempt(way) {
            Err(fault) if !fault.is_fatal() => drop(failure.get_or_insert(fault)),
            result => return Some(result),
        }
    }
    failure.map(Err)
}

/// Applies the writes to the innermost `locals`, and returns the others as the outer scope sees them.
pub fn absorb(writes: Vec<Write>, locals: &mut [Value]) -> Update {
    let count = locals.len() as u32;
    let mut outer = Vec::new();
    for mut write in writes {
        match write.var {
            Var::Local(depth) if depth < count => {
                if !locals[(count - 1 - depth) as usize].set(&write.path, write.value) {
                    return Err("a value of another sort is in the way".into());
                }
                continue;
            }
            Var::Local(depth) => write.var = Var::Local(depth - count),
            _ => {}
        }
        outer.push(write);
    }
    Ok(outer)
}

/// Whether `expr` is a variable, or a part of any value.
fn is_part(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Var(_) | ExprKind::Field { .. } | ExprKind::Index { .. })
}

/// How much of what is wanted `expr` would explain, if it can give that: the brackets of JSON, or text that it
/// adds. Any other function would only make the data less plain.
fn likeness(expr: &Expr, want: &Want) -> u8 {
    let is_json = expr.is_json() && want.text().is_some_and(|text| text.starts_with(['{', '[']));
    let adds_text = expr.applies(&ADD).or(expr.applies(&CONCAT)).is_some_and(|sides| {
        sides.iter().any(|side| side.as_const().and_then(Value::as_str).is_some_and(|text| !text.is_empty()))
    });
    if is_json || adds_text { 2 } else { is_part(expr.unneeded()).into() }
}

impl Scope<'_> {
    /// The least writes that make `expr` meet `want`. There are none if it already does.
    pub fn update(&self, expr: &Expr, want: &Want, policy: Policy) -> Update {
        if policy.mode != Mode::Text {
            return self.revise(expr, &ABSENT, want, policy);
        }
        let now = match self.eval(expr) {
            Ok(now)
                if want.holds(&now, self.cx.notation())
                    && !(policy.only_forced && self.reads_absent(expr)) =>
            {
                return Ok(Vec::new());
            }
            Ok(now) => now.into_owned(),
            Err(fault) if fault.is_fatal() => return Err(fault),
            Err(_) => Value::Absent,
        };
        self.change(expr, &now, want, policy).map_err(|fault| fault.at(expr.span))
    }

    /// Like [`update`](Self::update) for a value that is known to differ. This spares the
    /// comparison, which would cost depth times size on the way out of a deep recursion.
    pub fn assign(&self, expr: &Expr, value: Value, policy: Policy) -> Update {
        match self.place(expr) {
            Some((var, path)) if !self.is_fixed(var) => Ok(vec![Write { var, path, value, span: expr.span }]),
            _ => self.update(expr, &Want::Value(value), policy),
        }
    }

    /// Solving starts from absent values, and those may meet a want by chance.
    fn reads_absent(&self, expr: &Expr) -> bool {
        expr.variables().into_iter().any(|var| self.variable(var).is_absent())
    }

    fn is_fixed(&self, var: Var) -> bool {
        !matches!(var, Var::Local(_)) && self.host.is_fixed(var)
    }

    pub(super) fn settle(&self, expr: &Expr, now: &Value, want: &Want) -> Result<Value, Fault> {
        // "no" would be as true as "yes", and an empty string would no longer look like a flag.
        let is_spelled_flag =
            now.is_flag() && now.as_str().is_some_and(|word| word.starts_with(char::is_alphabetic));
        if matches!(want, Want::Truth(false)) && is_spelled_flag && !self.host.has_types() {
            return Ok(false.into());
        }
        let no_value = || format!("the text does not say what {} should be", self.quoted(expr)).into();
        want.settle(now, self.cx.notation()).ok_or_else(no_value)
    }

    pub(super) fn quoted(&self, expr: &Expr) -> String {
        quote(self.cx.sources.snippet(expr.span))
    }

    pub(super) fn change(&self, expr: &Expr, now: &Value, want: &Want, policy: Policy) -> Update {
        let fixed =
            || Err(format!("{} is fixed by the spec, so it cannot take this edit", self.quoted(expr)).into());
        let is_solvable = matches!(
            expr.kind,
            ExprKind::Var(_)
                | ExprKind::Apply(..)
                | ExprKind::Need(..)
                | ExprKind::List(_)
                | ExprKind::Record(_)
        );
        let is_guess = matches!((&expr.kind, want), (ExprKind::Var(_), Want::Truth(_) | Want::Present));
        if policy.only_forced && (is_guess || !is_solvable) {
            return fixed();
        }
        if let Some((var, path)) = self.place(expr) {
            return if self.is_fixed(var) {
                fixed()
            } else if let Some(flag) = (0..path.len()).find(|&end| {
                policy.mode == Mode::Text && matches!(self.variable(var).at(&path[..end]), Value::Bool(_))
            }) {
                // `if tls` takes it for a flag, until `tls.key` shows that it is a record.
                let clear = Write { var, path: path[..flag].to_vec(), value: Value::Absent, span: expr.span };
                Ok(vec![clear, Write { var, path, value: self.settle(expr, now, want)?, span: expr.span }])
            } else if !self.variable(var).has_room_at(&path) {
                Err(format!("the data has no place for {}", self.quoted(expr)).into())
            } else {
                Ok(vec![Write { var, path, value: self.settle(expr, now, want)?, span: expr.span }])
            };
        }
        match &expr.kind {
            _ if let Some(lists) = self.flattened(expr) => self.change_flattened(lists, want, policy),
            _ if let Some([found]) = expr.applies(&EXISTS) => self.change_exists(found, want, policy),
            ExprKind::Const(_) | ExprKind::Var(_) => fixed(),
            ExprKind::Field { base, name, .. } => {
                match self.computed_field(&self.value_so_far(base)?, name) {
                    Some(builtin) => self.change_arguments(builtin, std::slice::from_ref(base), want, policy),
                    None => self.change_part(
                        base,
                        Step::Field(name.clone()),
                        self.settle(expr, now, want)?,
                        policy,
                    ),
                }
            }
            ExprKind::Index { base, index, .. } => {
                self.change_element(expr, [base, index], now, want, policy)
            }
            ExprKind::List(parts) => match want.items(now.items()) {
                Some((items, _)) if items.len() == parts.len() => {
                    self.update_all(parts.iter().zip(items.iter().cloned()), policy)
                }
                _ => fixed(),
            },
            ExprKind::Record(fields) => {
                let wanted = self.settle(expr, now, want)?;
                let mut parts = Vec::new();
                for (name, part) in fields {
                    parts.push((part, wanted.field(&self.cx.notation().show(&*self.eval(name)?)).clone()));
                }
                let shown = parts.iter().filter(|(_, value)| !value.is_absent()).count();
                if wanted.as_map().is_none_or(|wanted| wanted.len() != shown) {
                    return fixed();
                }
                self.update_all(parts, policy)
            }
            // A function that a template imports from a view.
            ExprKind::Variant(..) | ExprKind::Cons(_) | ExprKind::Case(_) => {
                self.revise(expr, now, want, Policy { mode: Mode::Edit, ..policy })
            }
            ExprKind::And(pair) => self.change_logic(pair, false, want, policy),
            ExprKind::Or(pair) => self.change_logic(pair, true, want, policy),
            ExprKind::Cond(parts) => self.change_choice(parts, want, policy),
            _ if let Some(args) = expr.applies(&python::GROUP) => self.change_groups(args, now, want, policy),
            _ if let Some(list) = expr
                .applies(&ADD)
                .filter(|_| matches!(want, Want::Items(..)))
                .and_then(|_| picked_from(expr)) =>
            {
                self.change_parts(expr, list, now, want, policy)
            }
            ExprKind::Apply(builtin, args) => self.change_arguments(builtin, args, want, policy),
            ExprKind::Custom(filter, args) => {
                let backward = filter
                    .backward
                    .as_ref()
                    .ok_or_else(|| format!("`{}` cannot run backward", filter.name))?;
                let value = backward(&self.settle(expr, now, want)?, &self.values_so_far(args)?);
                let value = value.map_err(|message| format!("`{}` failed: {message}", filter.name))?;
                self.update(&args[0], &Want::Value(value), policy)
            }
            ExprKind::Each(each, pair) => self.change_each(*each, pair, now, want, policy),
            ExprKind::Call(function, args) => {
                let (old, body) = (self.values_so_far(args)?, &self.cx.functions[*function].body);
                let mut new = old.clone();
                let writes =
                    self.cx.call_function(|| self.with(&old, |scope| scope.update(body, want, policy)))?;
                match body.kind {
                    ExprKind::Case(_) => drop(merge_writes(writes, &mut new)?),
                    _ => drop(absorb(writes, &mut new)?),
                }
                self.assign_changed(args, &old, new, policy)
            }
            ExprKind::Render(template, args) => {
                let old = self.values_so_far(args)?;
                let text = want.text().ok_or("a macro gives text")?;
                let (new, globals) = self.host.unrender(*template, &old, text)?;
                let globals = (0..).zip(globals).map(|(slot, value)| Write {
                    var: Var::Global(slot),
                    path: Vec::new(),
                    value,
                    span: expr.span,
                });
                let changed = globals.filter(|write| !write.value.is_shared_with(self.variable(write.var)));
                Ok(changed.chain(self.assign_changed(args, &old, new, policy)?).collect())
            }
            ExprKind::Need(value, _) => self.update(value, want, policy),
            ExprKind::Fail(fault) => Err(fault.message.as_str().into()),
        }
    }

    pub(super) fn values_so_far(&self, exprs: &[Expr]) -> Result<Vec<Value>, Fault> {
        exprs.iter().map(|expr| self.value_so_far(expr)).collect()
    }

    fn update_all<'e>(&self, parts: impl IntoIterator<Item = (&'e Expr, Value)>, policy: Policy) -> Update {
        let mut writes = Vec::new();
        for (part, value) in parts {
            writes.extend(self.update(part, &Want::Value(value), policy)?);
        }
        Ok(writes)
    }

    fn assign_changed(&self, args: &[Expr], old: &[Value], new: Vec<Value>, policy: Policy) -> Update {
        let mut writes = Vec::new();
        for ((arg, old), new) in args.iter().zip(old).zip(new) {
            if !new.is_shared_with(old) {
                writes.extend(self.assign(arg, new, policy)?);
            }
        }
        Ok(writes)
    }

    fn change_part(&self, base: &Expr, step: Step, value: Value, policy: Policy) -> Update {
        let mut whole = self.value_so_far(base)?;
        if !whole.set(&[step], value) {
            return Err(format!("{} is {}, which has no such part", self.quoted(base), whole.sort()).into());
        }
        self.update(base, &Want::Value(whole), policy)
    }

    fn change_element(
        &self,
        expr: &Expr,
        [base, index]: [&Expr; 2],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let (table, key) = (self.value_so_far(base)?, self.value_so_far(index)?);
        if let Some((step, wanted)) = step_to(&table, &key).zip(want.settle(now, self.cx.notation()))
            && let Some(writes) = self.change_position(&table, &step, index, &wanted, policy)?
        {
            return Ok(writes);
        }
        // The last part of what is not there yet is its first.
        let first = (table.is_absent() && key == Value::Int(-1)).then_some(Step::Index(0));
        let in_place = step_to(&table, &key)
            .or(first)
            .ok_or_else(|| Fault::from(format!("the text does not say what {} is", self.quoted(index))))
            .and_then(|step| self.change_part(base, step, self.settle(expr, now, want)?, policy));
        // A table in the spec cannot change, but the key into it can.
        let fits = |value: &Value| want.holds(value, self.cx.notation());
        let other_key = || match &table {
            Value::Map(map) => {
                map.iter().find(|(_, value)| fits(value)).map(|(name, _)| match map.key(name) {
                    truth @ Value::Bool(_) => Want::Value(truth),
                    _ => Want::Text(name.clone()),
                })
            }
            _ => table.items().iter().position(fits).map(|at| Want::Value(at.into())),
        };
        in_place.or_else(|fault| self.update(index, &other_key().ok_or(fault)?, policy))
    }

    /// `a || b` if `decisive` is true, else `a && b`.
    fn change_logic(&self, [a, b]: &[Expr; 2], decisive: bool, want: &Want, policy: Policy) -> Update {
        let through_a = || self.update(a, want, policy);
        let through_b = || {
            let mut writes = self.update(a, &Want::Truth(!decisive), policy)?;
            writes.extend(self.update(b, want, policy)?);
            Ok(writes)
        };
        let truth =
            want.settle(&self.value_so_far(a)?, self.cx.notation()).is_none_or(|value| value.is_truthy());
        if truth != decisive {
            return through_b();
        }
        let a_first = match want {
            Want::Truth(false) if self.is_switched_by_value(a, b) => false,
            Want::Truth(_) => ((policy.spare)(a), policy.reversed) < ((policy.spare)(b), !policy.reversed),
            _ if decisive && self.host.reads_fact(b) => true,
            _ => self.value_so_far(a)?.is_truthy() == decisive || self.value_so_far(b)?.is_absent(),
        };
        let only_b =
            || if matches!(want, Want::Truth(_)) { self.update(b, want, policy) } else { through_b() };
        let attempt = |first: bool| if first { through_a() } else { only_b() };
        first_of([a_first, !a_first], attempt).unwrap_or_else(through_a)
    }

    /// Whether `guard and test`, as in `x is defined and x > 0`, is switched off by another value and not by none.
    /// A flag need not go, and a name with a default beneath it cannot.
    fn is_switched_by_value(&self, guard: &Expr, test: &Expr) -> bool {
        let Some(place) = self.guarded_place(guard) else { return false };
        let stays = match &place {
            (var, path) if matches!(self.variable(*var).at(path), Value::Bool(_)) => true,
            (Var::DATA, path) if let [Step::Field(name)] = &path[..] => self.host.has_default(name),
            _ => false,
        };
        stays && test.any(&mut |part| self.place(part).as_ref() == Some(&place))
    }

    /// The value of which `guard` first asks whether it is there.
    fn guarded_place(&self, guard: &Expr) -> Option<(Var, Vec<Step>)> {
        if let ExprKind::And(pair) = &guard.kind {
            return self.guarded_place(&pair[0]);
        }
        let Some([record, key]) = guard.applies(&super::builtins::INCLUDES) else {
            return self.place(guard.applies(&DEFINED)?.first()?);
        };
        let (var, mut path) = self.place(record)?;
        path.push(Step::Field(key.as_const()?.as_str()?.into()));
        Some((var, path))
    }

    fn change_choice(&self, [test, then, otherwise]: &[Expr; 3], want: &Want, policy: Policy) -> Update {
        let taken = self.value_so_far(test)?.is_truthy();
        let branch = |truth: bool| if truth { then } else { otherwise };
        let other_fits = self.eval(branch(!taken)).is_ok_and(|value| want.holds(&value, self.cx.notation()));
        let attempt = |truth: bool| {
            let mut writes = self.update(branch(truth), want, policy)?;
            // `x if x else ...`: the write to the branch may be what turns the test.
            match self.update(test, &Want::Truth(truth), policy) {
                Ok(turning) => drop(writes.splice(..0, turning)),
                Err(fault) if fault.is_fatal() || !self.is_written(test, &writes) => return Err(fault),
                Err(_) => {}
            }
            Ok(writes)
        };
        // Before there is an `x`, no branch of `x if x is string else x | join` is in use.
        let is_likelier = || likeness(branch(!taken), want) > likeness(branch(taken), want);
        let falls_back_on_fact =
            !taken && self.host.reads_fact(otherwise) && !self.value_so_far(then)?.is_truthy();
        let turns = other_fits
            || falls_back_on_fact
            || is_likelier() && self.reads_no_value(test) && self.reads_no_value(branch(taken));
        first_of([taken != turns, taken == turns], attempt).unwrap_or_else(|| attempt(taken))
    }

    fn reads_no_value(&self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if is_part(expr) => self.value_so_far(expr).is_ok_and(|value| value.is_absent()),
            ExprKind::Each(_, pair) => self.reads_no_value(&pair[0]),
            _ => expr.operands().into_iter().all(|operand| self.reads_no_value(operand)),
        }
    }

    fn is_written(&self, expr: &Expr, writes: &[Write]) -> bool {
        let is_target =
            |(var, path): (Var, Vec<Step>)| writes.iter().any(|write| write.var == var && write.path == path);
        expr.any(&mut |part| self.place(part).is_some_and(is_target))
    }

    pub(super) fn change_arguments(
        &self,
        builtin: &Builtin,
        args: &[Expr],
        want: &Want,
        policy: Policy,
    ) -> Update {
        let name = builtin.name;
        let Some(backward) = builtin.backward else {
            return Err(format!("`{name}` cannot run backward").into());
        };
        let old = self.values_so_far(args)?;
        let mut plans = backward(Args { cx: self.cx, values: &old }, want);
        let is_new = |(at, _): &(usize, Want)| {
            args[*at].path_root().is_some_and(|var| !matches!(var, Var::Local(_)) && self.host.is_new(var))
        };
        plans.retain(|plan| plan.forced || !policy.only_forced);
        plans.retain(|plan| {
            (!plan.only_if_new || plan.wants.iter().all(is_new))
                && (plan.unchecked || self.may_give(builtin, &old, plan, want, policy))
        });
        if policy.reversed && plans.len() == 2 {
            plans.reverse();
        }
        // In `item.port | d(port)`, an undefined `item` is Ansible's to give, and no variable to create.
        if self.cx.is_lazy && args.get(1).is_some_and(|other| !(policy.spare)(other) && !old[1].is_absent()) {
            plans.sort_by_key(|plan| plan.wants.iter().any(|(at, _)| self.is_in_undefined_name(&args[*at])));
        }
        if let [first @ Plan { only_if_new: false, .. }, second, ..] = &mut plans[..] {
            let cost =
                |plan: &Plan| (plan.wants.len(), plan.wants.iter().any(|(at, _)| (policy.spare)(&args[*at])));
            if cost(second) < cost(first) {
                std::mem::swap(first, second);
            }
        }
        let attempt = |plan: Plan| {
            self.cx.step()?;
            let mut writes = Vec::new();
            for (at, want) in &plan.wants {
                writes.extend(self.update(&args[*at], want, policy)?);
            }
            Ok(writes)
        };
        // That a constant cannot change is no news. The reason is that no change to the other arguments would do.
        let blames_constant =
            |fault: &Fault| args.iter().any(|arg| arg.as_const().is_some() && fault.span == Some(arg.span));
        match first_of(plans, attempt) {
            Some(Err(fault)) if fault.is_fatal() || !blames_constant(&fault) => Err(fault),
            Some(Ok(writes)) => Ok(writes),
            _ => Err(self.out_of_reach(name, args, &old, want)),
        }
    }

    /// Says that the function `name` does not give what is wanted. `old` has the values of its `args`.
    fn out_of_reach(&self, name: &str, args: &[Expr], old: &[Value], want: &Want) -> Fault {
        let result = match want {
            Want::Text(text) => quote(text),
            Want::Value(value) if value.is_leaf() => quote(&self.cx.notation().show(value)),
            _ => "this result".to_owned(),
        };
        let Some((input, old)) = args.iter().zip(old).find(|(arg, _)| arg.as_const().is_none()) else {
            return format!("`{name}` has only constants here, so it cannot give {result}").into();
        };
        let sort = if matches!(old, Value::Int(_)) { "whole number" } else { "value" };
        format!("found no {sort} for {} with which `{name}` gives {result}", self.quoted(input)).into()
    }

    /// Whether `expr` is a field of a top-level name that the data lacks.
    fn is_in_undefined_name(&self, expr: &Expr) -> bool {
        self.place(expr).is_some_and(|(var, path)| {
            var == Var::DATA && path.len() > 1 && self.variable(var).at(&path[..1]).is_absent()
        })
    }

    /// Backward functions only guess; the forward function has the last word.
    fn may_give(&self, builtin: &Builtin, old: &[Value], plan: &Plan, want: &Want, policy: Policy) -> bool {
        let mut values = old.to_vec();
        for (at, want) in &plan.wants {
            let Some(slot) = values.get_mut(*at) else { return false };
            let Some(value) = want.settle(slot, self.cx.notation()) else { return true };
            *slot = value;
        }
        builtin.apply(self.cx, &values).is_ok_and(|result| match (want, &result) {
            // Sorted output is checked where it is printed, as new items may be placed anywhere.
            (Want::Items(..), Value::List(_)) => true,
            // Text does not say whether an item that looks like a number is one.
            (Want::Value(Value::List(wanted)), Value::List(given)) if policy.mode == Mode::Text => {
                let shown = |item| self.cx.notation().show(item);
                wanted.iter().map(shown).eq(given.iter().map(shown))
            }
            _ => want.holds(&result, self.cx.notation()),
        })
    }
}
