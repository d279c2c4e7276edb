//! `map`, `filter`, `find` and `sortBy`, forward and backward.

use std::slice::from_ref;

use super::builtins::{NOT, expected, order, sequence};
use super::update::{Mode, Update, absorb};
use super::{Each, Expr, ExprKind, Fault, Policy, Scope, Var, Want, Write};
use crate::value::align::weave;
use crate::value::merge::join_twins;
use crate::value::{ABSENT, List, Value};

impl Scope<'_> {
    pub(super) fn each(&self, each: Each, list: &Value, body: &Expr) -> Result<Value, Fault> {
        let items = sequence(list, self.cx.dialect)?;
        if each == Each::Map {
            return items.iter().map(|item| self.eval_with(from_ref(item), body)).collect();
        }
        let mut picked = self.pick(each, &items, body)?.into_iter().map(|at| items[at].clone());
        Ok(if each == Each::Find { picked.next().unwrap_or_default() } else { picked.collect() })
    }

    /// The positions in `items` of the items of the result.
    pub fn pick(&self, each: Each, items: &[Value], body: &Expr) -> Result<Vec<usize>, Fault> {
        let mut picked = Vec::new();
        match each {
            Each::Map => picked.extend(0..items.len()),
            Each::Filter | Each::Find => {
                for (at, item) in items.iter().enumerate() {
                    if self.eval_with(from_ref(item), body)?.is_truthy() {
                        picked.push(at);
                        if each == Each::Find {
                            break;
                        }
                    }
                }
            }
            Each::SortBy { descending } => {
                let keys = items.iter().map(|item| self.eval_with(from_ref(item), body));
                picked = order(&keys.collect::<Result<Vec<_>, _>>()?, descending)?;
            }
        }
        Ok(picked)
    }

    pub(super) fn change_each(
        &self,
        each: Each,
        pair: &[Expr; 2],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let [list, body] = pair;
        let old = sequence(&self.value_so_far(list)?, self.cx.dialect).unwrap_or_default();
        let picked = self.pick(each, &old, body)?;
        if each == Each::Find {
            return self.change_found(pair, &old, picked.first().copied(), want, policy);
        }
        let (wanted, origins) = want.items(now.items()).ok_or_else(|| match want {
            Want::Value(value) if policy.mode != Mode::Text => expected("a list", value),
            _ => "the text does not say what the list should hold".into(),
        })?;
        let origins = origins.iter().map(|origin| origin.and_then(|at| picked.get(at).copied()));
        let (mut items, mut writes): (Vec<_>, _) =
            (origins.zip(wanted.iter().cloned()).collect(), Vec::new());
        match each {
            Each::Map => {
                for (origin, item) in &mut items {
                    let result =
                        std::mem::replace(item, origin.map(|at| old[at].clone()).unwrap_or_default());
                    let now = origin.and_then(|at| now.items().get(at)).unwrap_or(&ABSENT);
                    writes.extend(self.update_item(item, body, now, &Want::Value(result), policy)?);
                }
            }
            Each::Filter => {
                let is_hidden = |at: usize| picked.binary_search(&at).is_err();
                items =
                    weave(items, (0..old.len()).filter(|&at| is_hidden(at)).map(|at| (at, old[at].clone())));
                // Showing a hidden item turns its flag on. Any other test may tell two items of one name apart.
                let flag = body.applies(&NOT).map_or(body, |negated| &negated[0]);
                if flag.path_root() == Some(Var::Local(0)) {
                    let path = self
                        .with(&[Value::Absent], |scope| scope.place(flag))
                        .map(|(_, path)| path)
                        .unwrap_or_default();
                    items
                        .iter_mut()
                        .filter(|(origin, _)| origin.is_none() && !path.is_empty())
                        .for_each(|(_, item)| _ = item.set(&path, Value::Absent));
                    join_twins(&mut items, is_hidden);
                }
                for (origin, item) in &mut items {
                    if origin.is_none_or(|at| is_hidden(at) && !item.is_shared_with(&old[at])) {
                        writes.extend(self.update_item(item, body, &ABSENT, &Want::Truth(true), policy)?);
                    }
                }
                join_twins(&mut items, is_hidden);
            }
            // Sorted text says nothing about the order in the data, so that stays.
            _ => items.sort_by_key(|(origin, _)| origin.unwrap_or(usize::MAX)),
        }
        writes.extend(self.update(list, &items.into(), policy)?);
        Ok(writes)
    }

    /// Changes `item` so that `body` meets `want`, and returns the writes to anything else.
    /// `now` is what it gives, where that is known.
    fn update_item(&self, item: &mut Value, body: &Expr, now: &Value, want: &Want, policy: Policy) -> Update {
        let policy = Policy { spare: &|expr| !reads_item(expr), reversed: false, ..policy };
        if policy.mode != Mode::Text {
            return self.revise_item(item, body, now, want, policy);
        }
        let writes = self.with(from_ref(item), |scope| scope.update(body, want, policy))?;
        absorb(writes, std::slice::from_mut(item))
    }

    /// `find` usually follows a reference. If the wanted fields are those of another item, it is
    /// the reference that changed, and the item that was found stays as it is.
    fn change_found(
        &self,
        pair: &[Expr; 2],
        old: &List,
        found: Option<usize>,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let [list, body] = pair;
        let now = found.map(|at| old[at].clone()).unwrap_or_default();
        let mut wanted = self.settle(list, &now, want)?;
        let fits = |other: &Value| match &wanted {
            Value::Map(fields) => {
                let mut changed = fields.iter().filter(|(name, value)| now.field(name) != *value);
                changed.all(|(name, value)| other.field(name) == value)
            }
            _ => *other == wanted,
        };
        if let Some(target) = (0..old.len()).find(|&at| Some(at) != found && fits(&old[at])) {
            let policy = Policy { spare: &reads_item, reversed: false, ..policy };
            let writes =
                self.with(from_ref(&old[target]), |scope| scope.update(body, &Want::Truth(true), policy));
            let leaves_item = |writes: &Vec<Write>| writes.iter().all(|write| write.var != Var::Local(0));
            if let Some(writes) = writes.ok().filter(leaves_item) {
                return absorb(writes, &mut [Value::Absent]);
            }
        }
        if !policy.edits_found {
            return Err("no item of the list fits this text".into());
        }
        let mut writes = Vec::new();
        if found.is_none() {
            writes = self.update_item(&mut wanted, body, &ABSENT, &Want::Truth(true), policy)?;
        }
        let mut items: Vec<_> = (0..).map(Some).zip(old.iter().cloned()).collect();
        match found {
            Some(at) if wanted.is_nothing() => drop(items.remove(at)),
            Some(at) => items[at].1 = wanted,
            None => items.push((None, wanted)),
        }
        writes.extend(self.update(list, &items.into(), policy)?);
        Ok(writes)
    }
}

fn reads_item(expr: &Expr) -> bool {
    expr.any(&mut |part| matches!(part.kind, ExprKind::Var(Var::Local(0))))
}
