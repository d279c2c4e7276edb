//! Follows lists, lookups and helpers back to the values in the store that they stand for.

use ambit_base::value::Value;
use ambit_expr::builtins::{EQUAL, INDEXED, LIST, LOOK_UP, REVERSE, SECTION, is_computed_field};
use ambit_expr::{Each, Expr, ExprKind, Var, Want};

use super::Stop;
use super::records::sorted_record;
use super::solve::Solver;
use super::store::{Id, Known, Sighting};
use super::walk::{as_place, place};

/// The functions that a list goes through on its way to a loop, innermost first.
pub type Steps = Vec<(Each, Expr)>;

impl Solver<'_> {
    /// Records that a loop over `list` showed `count` items: all of them, unless it is a `sighting`.
    pub fn see(
        &mut self,
        mut list: Expr,
        count: usize,
        mut sighting: Option<Sighting>,
        mut key: Option<Expr>,
    ) -> Result<(Vec<Id>, Steps), Stop> {
        let (mut steps, mut is_reversed) = (Steps::new(), false);
        loop {
            let has_all = list.applies(&LIST).or(list.applies(&SECTION)).is_some()
                || list.applies(&INDEXED).is_some_and(|args| args[1].as_const() == Some(&Value::Int(0)));
            let reverses = list.applies(&REVERSE).is_some();
            is_reversed ^= reverses;
            let is_whole_record = sighting.is_none() && sorted_record(&list).is_some();
            list = match list.kind {
                ExprKind::Apply(_, mut args) if has_all || reverses => args.remove(0),
                // The order of a record's fields does not count, so sorting them hides nothing.
                _ if is_whole_record => break,
                ExprKind::Each(each, pair) if each != Each::Find => {
                    let [source, body] = *pair;
                    match (each, &mut sighting) {
                        (Each::Map, seen) => {
                            seen.iter_mut().for_each(|seen| seen.guard = None);
                            key = None;
                        }
                        (Each::Filter, None) => {
                            sighting = Some(Sighting { guard: Some(body.clone()), ..Sighting::default() })
                        }
                        (Each::Filter, Some(seen)) => seen.guard = None,
                        (_, seen) => seen.get_or_insert_default().is_shuffled = true,
                    }
                    steps.insert(0, (each, body));
                    source
                }
                _ => break,
            };
        }
        let id = as_place(&list).unwrap_or_else(|| self.stand_in(list));
        let mut items = match sighting {
            None => self.store.complete(id, count)?,
            Some(sighting) => {
                let items = Vec::from_iter((0..count).map(|_| self.store.add(id)));
                if count > 0 || !matches!(self.store.get(id), Known::Scalar(Value::Absent)) {
                    self.store.list(id)?.sightings.push(Sighting { items: items.clone(), key, ..sighting });
                }
                items
            }
        };
        if is_reversed {
            items.reverse();
        }
        Ok((items, steps))
    }

    /// Records that the items of `list` are printed as `texts`.
    pub fn see_joined(&mut self, list: Expr, texts: &[&str]) -> Result<(), Stop> {
        let span = list.span;
        let (items, steps) = self.see(list, texts.len(), None, None)?;
        items.into_iter().zip(texts).try_for_each(|(item, &text)| {
            let item = self.pass_all(place(item, span), &steps)?;
            self.require(item, Want::Text(text.into()))
        })
    }

    pub fn pass_all(&mut self, item: Expr, steps: &Steps) -> Result<Expr, Stop> {
        steps.iter().try_fold(item, |item, (each, body)| self.pass(item, *each, body))
    }

    /// What an item is after one of the [`Steps`].
    fn pass(&mut self, item: Expr, each: Each, body: &Expr) -> Result<Expr, Stop> {
        match each {
            Each::Map => return self.applied(body, &[item], 0),
            Each::Filter => {
                let test = self.applied(body, std::slice::from_ref(&item), 0)?;
                self.require(test, Want::Truth(true))?;
            }
            _ => {}
        }
        Ok(item)
    }

    /// `body` with `args` for its locals.
    pub fn applied(&mut self, body: &Expr, args: &[Expr], calls: usize) -> Result<Expr, Stop> {
        self.substituted(body, args, 0, calls)
    }

    fn substituted(&mut self, expr: &Expr, args: &[Expr], lambdas: u32, calls: usize) -> Result<Expr, Stop> {
        self.cx.step()?;
        let mut operand = 0;
        let substituted = match expr.kind {
            ExprKind::Var(Var::Local(depth)) if depth >= lambdas => {
                let arg = args.iter().rev().nth((depth - lambdas) as usize);
                return Ok(arg
                    .cloned()
                    .unwrap_or_else(|| Expr::var(Var::Local(depth - args.len() as u32), expr.span)));
            }
            _ => expr.map_operands(|inner| {
                operand += 1;
                let is_lambda = operand == 2 && matches!(expr.kind, ExprKind::Each(..));
                self.substituted(inner, args, lambdas + u32::from(is_lambda), calls)
            })?,
        };
        self.simplify(substituted, calls)
    }

    /// Takes one step at the top of an expression whose operands are residual.
    #[inline]
    pub fn simplify(&mut self, expr: Expr, calls: usize) -> Result<Expr, Stop> {
        /// Helpers are written out in place down to this depth.
        const INLINED: usize = 4;
        let span = expr.span;
        let is_closed =
            |expr: &Expr| !expr.any(&mut |part| matches!(part.kind, ExprKind::Var(Var::Local(_))));
        let field = |this: &mut Self, base: &Expr, name| match this.store.get(as_place(base)?) {
            Known::List(_) | Known::Scalar(_) if is_computed_field(ambit_base::value::Str::as_str(name)) => {
                None
            }
            _ => Some(
                this.store
                    .field(as_place(base)?, name)
                    .map_or_else(|| Expr::constant(Value::Absent, span), |id| place(id, span)),
            ),
        };
        let simpler = match &expr.kind {
            ExprKind::Field { base, name, .. } => field(self, base, name),
            ExprKind::Need(value, _) if as_place(value).is_some() => Some((**value).clone()),
            ExprKind::Index { base, index, .. } => match (as_place(base), self.evaluated(index)?) {
                (Some(_), Some(Value::Str(name))) => field(self, base, &name),
                (Some(id), Some(Value::Int(at))) => self.element(id, at)?.map(|id| place(id, span)),
                _ => None,
            },
            ExprKind::Apply(builtin, args) if std::ptr::eq(*builtin, &LOOK_UP) => match args[0].as_const() {
                Some(Value::Str(name)) => field(self, &args[1], name),
                _ => None,
            },
            ExprKind::Call(function, args)
                if calls < INLINED
                    && args.iter().all(is_closed)
                    && self.module.functions[*function].is_simple() =>
            {
                Some(self.applied(&self.module.functions[*function].body, args, calls + 1)?)
            }
            ExprKind::Each(Each::Find, pair) => as_place(&pair[0])
                .map(|list| self.found(list, &pair[1]))
                .transpose()?
                .flatten()
                .map(|id| place(id, span)),
            _ => None,
        };
        Ok(simpler.unwrap_or(expr))
    }

    /// `find` shows one item of a list. If it looks for a value of a field, that field is its key.
    fn found(&mut self, list: Id, test: &Expr) -> Result<Option<Id>, Stop> {
        let reads = |expr: &Expr, wanted: fn(u32) -> bool| {
            expr.any(&mut |part| matches!(part.kind, ExprKind::Var(Var::Local(depth)) if wanted(depth)))
        };
        if reads(test, |depth| depth > 0) {
            return Ok(None);
        }
        let key =
            test.applies(&EQUAL).and_then(|sides| sides.iter().find(|side| reads(side, |_| true))).cloned();
        let item = self.store.add(list);
        self.store.list(list)?.sightings.push(Sighting {
            items: vec![item],
            key,
            guard: None,
            is_shuffled: true,
        });
        self.pass(place(item, test.span), Each::Filter, test).map(|_| Some(item))
    }
}
