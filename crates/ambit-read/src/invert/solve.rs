//! Constraints: dropped when they hold, solved when they leave no choice, and else left open.

use std::convert::Infallible;

use ambit_base::value::schema::Schema;
use ambit_base::value::{ABSENT, Value};
use ambit_expr::builtins::{ADD, EQUAL, IS_EMPTY, NOT, Property, SECTION, SUBTRACT, TYPED, UNEQUAL, python};
use ambit_expr::{Context, Expr, ExprKind, Fault, Host, Policy, Scope, Var, Want};
use ambit_template::ir::Module;
use foldhash::{HashMap, HashSet};

use super::records::sorted_record;
use super::store::{Id, Known, Store};
use super::walk::{as_place, place};
use super::{Reading, Stop, choices, show};

pub struct Solver<'a> {
    pub module: &'a Module,
    pub cx: &'a Context<'a>,
    pub store: Store,
    open: Vec<(Expr, Want)>,
    /// Values that stand for computed lists, with the expressions that give them.
    stand_ins: Vec<(Id, Expr)>,
    /// Values whose failed test has kept a loop over them from running, as in `for … else`.
    pub tested_lists: HashSet<Id>,
    pub is_approximate: bool,
}

/// The values that one expression reads.
struct Leaves(Vec<(Id, Value)>);

impl Host for Leaves {
    fn variable(&self, var: Var) -> &Value {
        self.0.iter().find(|(id, _)| Var::Slot(*id) == var).map_or(&ABSENT, |(_, value)| value)
    }

    fn render(&self, _: usize, _: Vec<Value>) -> Result<Value, Fault> {
        Err("a macro is not followed here".into())
    }
}

impl<'a> Solver<'a> {
    pub fn new(module: &'a Module, cx: &'a Context<'a>, capacity: usize) -> Self {
        Self {
            module,
            cx,
            store: Store::new(module.notation, capacity),
            open: Vec::new(),
            stand_ins: Vec::new(),
            tested_lists: HashSet::default(),
            is_approximate: false,
        }
    }

    pub fn stand_in(&mut self, list: Expr) -> Id {
        let id = self.store.add(Store::DETACHED);
        self.stand_ins.push((id, list));
        id
    }

    /// The item at a position of a list whose items are known, or of a pair that a loop unpacks.
    pub fn element(&mut self, list: Id, at: i64) -> Result<Option<Id>, Stop> {
        if matches!(self.store.get(list), Known::Nothing)
            && self
                .stand_ins
                .iter()
                .rev()
                .take(8)
                .any(|(id, list_expr)| self.store.is_item_of(list, *id) && gives_pairs(list_expr))
        {
            self.store.complete(list, 2)?;
        }
        let Known::List(list) = self.store.get(list) else { return Ok(None) };
        Ok(list
            .complete
            .as_ref()
            .and_then(|items| {
                items.get(usize::try_from(if at < 0 { at + items.len() as i64 } else { at }).ok()?)
            })
            .copied())
    }

    /// Collects the values that `expr` reads, and counts those that are not known well enough.
    /// With `outline`, only the length or presence of `expr` itself matters.
    fn leaves(&self, expr: &Expr, outline: bool, leaves: &mut Leaves, unknown: &mut Vec<Option<Id>>) {
        let Some(id) = as_place(expr) else {
            let is_null_test = [&EQUAL, &UNEQUAL].iter().any(|test| {
                expr.applies(test).is_some_and(|sides| sides[1].as_const().is_some_and(Value::is_nothing))
            });
            let measures = expr.has(Property::SeesOutline);
            let passes = expr.applies(&TYPED).or(expr.applies(&SECTION)).is_some()
                || matches!(expr.kind, ExprKind::And(_) | ExprKind::Or(_));
            unknown.extend(matches!(expr.kind, ExprKind::Render(..)).then_some(None));
            let outline = is_null_test || measures || expr.is_size() || (outline && passes);
            return expr
                .operands()
                .into_iter()
                .for_each(|operand| self.leaves(operand, outline, leaves, unknown));
        };
        let value = match self.store.get(id) {
            Known::Record(_) if outline && self.store.is_present(id) && !self.store.is_settled(id) => {
                Some(Value::record([("", Value::Null)]))
            }
            Known::List(list) if outline && list.complete.is_some() => {
                Some(vec![Value::Null; Store::shown_items(list).len()].into())
            }
            _ => self.store.is_settled(id).then(|| self.store.value(id)),
        };
        match value {
            Some(value) => leaves.0.push((id, value)),
            None => unknown.push(Some(id)),
        }
    }

    fn read(&self, expr: &Expr, outline: bool) -> (Leaves, Vec<Option<Id>>) {
        let (mut leaves, mut unknown) = (Leaves(Vec::new()), Vec::new());
        self.leaves(expr, outline, &mut leaves, &mut unknown);
        (leaves, unknown)
    }

    /// The value of `expr`, if all that it reads is known.
    pub fn evaluated(&self, expr: &Expr) -> Result<Option<Value>, Stop> {
        let (leaves, unknown) = self.read(expr, false);
        let is_open = !unknown.is_empty() || expr.has_free_locals(0);
        Ok((!is_open).then(|| Scope::new(self.cx, &leaves).value(expr)).transpose()?)
    }

    fn truth(&self, test: &Expr) -> Result<Option<bool>, Stop> {
        let (leaves, unknown) = self.read(test, true);
        Ok(unknown.is_empty().then(|| Scope::new(self.cx, &leaves).truth(test)).transpose()?)
    }

    #[inline]
    pub fn require(&mut self, expr: Expr, want: Want) -> Result<(), Stop> {
        match (as_place(&expr), &want) {
            (Some(id), Want::Value(value)) => return self.store.learn(id, value),
            (Some(id), Want::Text(text)) if !matches!(self.store.get(id), Known::List(_)) => {
                let is_empty_record = text.is_empty() && matches!(self.store.get(id), Known::Record(_));
                return self.store.learn(
                    id,
                    &if is_empty_record { Value::Absent } else { self.cx.notation().read(text, &ABSENT) },
                );
            }
            _ => {}
        }
        if !self.reduce(&expr, &want)? {
            self.open.push((expr, want));
        }
        Ok(())
    }

    /// Whether the constraint is dealt with.
    fn reduce(&mut self, expr: &Expr, want: &Want) -> Result<bool, Stop> {
        let truth = if let Want::Truth(truth) = want { Some(*truth) } else { None };
        let instead = |this: &mut Self, parts: &[(&Expr, Want)]| {
            parts
                .iter()
                .try_for_each(|(part, want)| this.require((*part).clone(), want.clone()))
                .map(|()| true)
        };
        match (&expr.kind, truth) {
            (ExprKind::Apply(_, negated), Some(truth)) if expr.applies(&NOT).is_some() => {
                return instead(self, &[(&negated[0], Want::Truth(!truth))]);
            }
            (ExprKind::And(pair), Some(true)) | (ExprKind::Or(pair), Some(false)) => {
                return instead(self, &[(&pair[0], want.clone()), (&pair[1], want.clone())]);
            }
            (ExprKind::And(pair) | ExprKind::Or(pair), Some(truth)) => {
                for (side, other) in [(0, 1), (1, 0)] {
                    match self.truth(&pair[side]) {
                        Ok(Some(found)) if found == truth => return Ok(true),
                        Ok(Some(_)) => return instead(self, &[(&pair[other], want.clone())]),
                        Err(stop @ Stop::Fault(_)) => return Err(stop),
                        _ => {}
                    }
                }
                return Ok(false);
            }
            (ExprKind::Cond(parts), _) => {
                let fails = |branch: &Expr| {
                    branch.as_const().is_some_and(|value| !want.holds(value, self.cx.notation()))
                };
                let forced = [(1, false), (2, true)]
                    .into_iter()
                    .find(|&(branch, _)| fails(&parts[branch]))
                    .map(|(_, truth)| truth);
                return match self.truth(&parts[0])?.or(forced) {
                    Some(truth) => instead(
                        self,
                        &[(&parts[0], Want::Truth(truth)), (&parts[if truth { 1 } else { 2 }], want.clone())],
                    ),
                    None => Ok(false),
                };
            }
            (ExprKind::Apply(_, list), Some(truth))
                if [(&SECTION, false), (&IS_EMPTY, true)]
                    .iter()
                    .any(|(test, empty)| expr.applies(test).is_some() && truth == *empty) =>
            {
                if let Some(id) =
                    as_place(&list[0]).filter(|&id| matches!(self.store.get(id), Known::List(_)))
                {
                    return self.store.complete(id, 0).map(|_| true);
                }
            }
            (ExprKind::Apply(builtin, args), _) if matches!(want, Want::Text(_)) && spells_sum(expr) => {
                let number = place(self.store.add(Store::DETACHED), expr.span);
                let spelled =
                    Expr::apply(builtin, [vec![number.clone()], args[1..].to_vec()].concat(), expr.span);
                self.require(spelled, want.clone())?;
                if let Some(number) = self.evaluated(&number)? {
                    return instead(self, &[(&args[0], Want::Value(number))]);
                }
            }
            _ => {}
        }
        let (leaves, unknown) = self.read(expr, truth.is_some());
        let scope = Scope::new(self.cx, &leaves);
        match unknown[..] {
            [] if want.holds(&scope.value(expr)?, self.cx.notation()) => Ok(true),
            [] => Err(Stop::Contradiction),
            [Some(id)] if self.look_up_backward(expr, id, want)? => Ok(true),
            [Some(id)] => {
                // Just one integer is spelled so, or none.
                let is_integer = matches!(want, Want::Text(_)) && spells_integer(expr);
                let policy = Policy { only_forced: !is_integer, ..Policy::PLAIN };
                let writes = match scope.update(&with_values(expr, &leaves), want, policy) {
                    Err(fault) if fault.is_fatal() => return Err(fault.into()),
                    // `int` gives 0 for a value that is not there, too.
                    Ok(none) if none.is_empty() && is_integer => {
                        return self.store.learn(id, &Value::Int(0)).map(|()| true);
                    }
                    writes => writes.unwrap_or_default(),
                };
                let [write] = &writes[..] else {
                    return if is_integer { Err(Stop::Contradiction) } else { Ok(false) };
                };
                let is_solution = write.var == Var::Slot(id) && write.path.is_empty();
                is_solution
                    .then(|| self.store.learn(id, &write.value))
                    .transpose()
                    .map(|learned| learned.is_some())
            }
            _ => Ok(false),
        }
    }

    /// Ties a stand-in to its expression once either is known.
    fn tie(&mut self, id: Id, list: &Expr) -> Result<bool, Stop> {
        if let Some(value) = self.evaluated(list)? {
            let items = ambit_expr::builtins::sequence(&value, self.cx.notation())?;
            return self.store.learn(id, &Value::List(items)).map(|()| true);
        }
        Ok(sorted_record(list).is_none()
            && self.store.is_settled(id)
            && self.reduce(list, &Want::Value(self.store.value(id)))?)
    }

    fn propagate(&mut self) -> Result<(), Stop> {
        loop {
            let progress = self.store.progress;
            for (expr, want) in std::mem::take(&mut self.open) {
                self.cx.step()?;
                self.require(expr, want)?;
            }
            self.merge_sightings()?;
            for (id, list) in std::mem::take(&mut self.stand_ins) {
                if !self.tie(id, &list)? {
                    self.stand_ins.push((id, list));
                }
            }
            if self.store.progress == progress {
                return Ok(());
            }
        }
    }

    /// Closes the records that sorted loops have shown. This comes late, as any other loop says more: their order.
    fn close_records(&mut self) -> Result<(), Stop> {
        for (id, list) in self.stand_ins.clone() {
            let Some(record) = sorted_record(&list).filter(|_| self.store.is_settled(id)) else { continue };
            let reads_in_order = |(_, other): &(Id, Expr)| {
                sorted_record(other).is_none() && other.variables().contains(&Var::Slot(record))
            };
            if !self.store.is_settled(record) && !self.stand_ins.iter().any(reads_in_order) {
                self.close_record(record, &list, &self.store.value(id))?;
            }
        }
        self.propagate()
    }

    /// Settles each value for which just one of the choices that a schema lists meets the open constraints.
    fn try_choices(&mut self, schemas: &[&Schema]) -> Result<(), Stop> {
        let mut by_unknown = HashMap::<Id, Vec<(Expr, Want, Leaves)>>::default();
        for (expr, want) in &self.open {
            let (leaves, unknown) = self.read(expr, false);
            if let [Some(id)] = unknown[..] {
                by_unknown.entry(id).or_default().push((expr.clone(), want.clone(), leaves));
            }
        }
        let paths = self.store.paths(&by_unknown.keys().map(|&id| self.store.find(id)).collect());
        for (id, constraints) in by_unknown {
            let path =
                paths.get(&self.store.find(id)).filter(|_| matches!(self.store.get(id), Known::Nothing));
            let Some(mut all) =
                path.and_then(|path| schemas.iter().find_map(|schema| choices::allowed(schema, path)))
            else {
                continue;
            };
            for (expr, want, known) in &constraints {
                self.cx.spend(all.len())?;
                all.retain(|choice| {
                    let leaves = Leaves([&known.0[..], &[(id, choice.clone())]].concat());
                    // A limit that is reached says nothing against a choice.
                    Scope::new(self.cx, &leaves)
                        .value(expr)
                        .map_or_else(|fault| fault.is_fatal(), |value| want.holds(&value, self.cx.notation()))
                });
            }
            match &all[..] {
                [] => return Err(Stop::Contradiction),
                [only] => self.store.learn(id, only)?,
                _ => {}
            }
        }
        Ok(())
    }

    pub fn finish(mut self, schemas: &[&Schema]) -> Result<Reading, Stop> {
        self.propagate()?;
        self.close_records()?;
        if !schemas.is_empty() {
            self.close_full_lists(schemas)?;
            self.propagate()?;
            self.try_choices(schemas)?;
            self.propagate()?;
        }
        // A value that is only ever tested is a flag.
        for (expr, want) in self.open.clone() {
            let tested = expr.applies(&SECTION).map_or(&expr, |name| &name[0]);
            if let (Some(id), Want::Truth(truth)) = (as_place(tested), want)
                && matches!(self.store.get(id), Known::Nothing)
            {
                let is_list = self.tested_lists.contains(&id);
                self.store.learn(id, &if is_list { Vec::new().into() } else { truth.into() })?;
            }
        }
        self.propagate()?;
        for (id, list) in std::mem::take(&mut self.stand_ins) {
            let seen = Want::Value(self.store.value(id));
            let is_whole = matches!(self.store.get(id), Known::List(list) if list.sightings.is_empty());
            // What is known of the items still belongs in the data, if it is clear where.
            self.is_approximate |= !is_whole || sorted_record(&list).is_some();
            if !self.reduce(&list, &seen).unwrap_or(false) {
                self.open.push((list, seen));
            }
        }
        self.propagate()?;
        self.describe()
    }

    fn describe(self) -> Result<Reading, Stop> {
        let (store, partial) = (&self.store, self.store.partial_lists());
        let mut wanted: HashSet<Id> = partial.iter().copied().collect();
        for (expr, _) in &self.open {
            expr.any(&mut |part| {
                wanted.extend(as_place(part).map(|id| store.find(id)));
                false
            });
        }
        let paths = store.paths(&wanted);
        let name = |id: Id| {
            paths
                .get(&store.find(id))
                .map(ToString::to_string)
                .or_else(|| store.is_settled(id).then(|| store.value(id).to_string()))
        };
        let (mut seen, mut is_approximate) = (HashSet::default(), self.is_approximate);
        let shown = self.open.iter().map(|(expr, want)| show::constraint(expr, want, &name, self.module));
        let constraints = shown
            .inspect(|shown| is_approximate |= shown.is_none())
            .flatten()
            .filter(|text| seen.insert(text.clone()))
            .collect();

        let (mut incomplete, mut subsequences) = (Vec::new(), Vec::new());
        for id in partial {
            let (Some(path), Known::List(list)) = (paths.get(&id), store.get(id)) else {
                is_approximate = true;
                continue;
            };
            let all: Vec<_> = list
                .complete
                .iter()
                .chain(list.sightings.iter().map(|sighting| &sighting.items))
                .filter(|items| !items.is_empty())
                .collect();
            subsequences.extend(
                (all.len() > 1)
                    .then(|| (path.pointer(), all.into_iter().map(|items| store.values(items)).collect())),
            );
            incomplete.push(path.pointer());
        }
        let data = Some(store.value(Store::ROOT))
            .filter(|data| !data.is_absent())
            .unwrap_or_else(|| Value::record([]));
        Ok(Reading { data, constraints, incomplete, subsequences, joined: Vec::new(), is_approximate })
    }

    /// Learns that the guard of a sighting does not hold of `item`.
    pub fn exclude(&mut self, item: Id, guard: &Expr) -> Result<(), Stop> {
        let test = self.applied(guard, &[place(item, guard.span)], 0)?;
        self.require(test, Want::Truth(false))
    }
}

/// Whether `expr` shows one value as an integer, through `int` or a format.
fn spells_integer(expr: &Expr) -> bool {
    let first = expr.operands().first().copied();
    python::integer_pattern(expr).is_some()
        && first.is_some_and(|value| as_place(value).is_some() || spells_integer(value))
}

/// Whether `expr` shows a sum or a difference as an integer. No other arithmetic has just one integer behind it.
fn spells_sum(expr: &Expr) -> bool {
    let is_sum = |value: &&Expr| value.applies(&ADD).or(value.applies(&SUBTRACT)).is_some();
    python::integer_pattern(expr).is_some() && expr.operands().first().is_some_and(is_sum)
}

/// `expr` with the `known` values as constants, so that running it backward can only change the unknown one.
fn with_values(expr: &Expr, known: &Leaves) -> Expr {
    match known.0.iter().find(|(id, _)| as_place(expr) == Some(*id)) {
        Some((_, value)) => Expr::constant(value.clone(), expr.span),
        None => {
            let Ok(expr) = expr.map_operands::<Infallible>(|operand| Ok(with_values(operand, known)));
            expr
        }
    }
}

fn gives_pairs(list: &Expr) -> bool {
    list.applies(&ambit_expr::builtins::PAIRS).is_some() || sorted_record(list).is_some()
}
