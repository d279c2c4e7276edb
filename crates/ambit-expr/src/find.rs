//! References, backward: `find`, and a position in a list.
//!
//! `teams.find(t -> t.id == task.team)` follows a reference: text that names another team means
//! that the reference changed. `hours.find(h -> h.team == team.id)` looks up what belongs to a
//! team: an edit is meant for the item that was found, and the team stays as it is.

use std::slice::from_ref;

use ambit_base::value::{ABSENT, List, Step, Str, Value};

use super::builtins::{EQUAL, is_computed_field};
use super::collection::{in_order_of, reads_item};
use super::relations::{Affixes, IDENTITIES, is_naming};
use super::update::{Mode, Update, absorb};
use super::{Each, Expr, ExprKind, Fault, Policy, Scope, Var, Want, Write};

/// A test of the form `item.field == key`, or `"#" + item.field == key`.
pub struct Join<'e> {
    pub(super) field: &'e Str,
    pub(super) affixes: Affixes,
    pub(super) key: &'e Expr,
}

impl<'e> Join<'e> {
    pub fn of(test: &'e Expr) -> Option<Self> {
        let [a, b] = test.applies(&EQUAL)? else { return None };
        [(a, b), (b, a)].into_iter().find_map(|(own, key)| {
            let (own, affixes) = Affixes::around(own);
            let ExprKind::Field { base, name, .. } = &own.kind else { return None };
            let is_of_item = matches!(base.kind, ExprKind::Var(Var::Local(0)));
            let is_key = is_of_item && key.as_const().is_none() && !reads_item(key);
            is_key.then_some(Join { field: name, affixes, key })
        })
    }

    /// The join that `test` is, or starts with. No item passes that lacks the key.
    pub(super) fn leading(test: &'e Expr) -> Option<Self> {
        match &test.kind {
            ExprKind::And(pair) => Self::leading(&pair[0]),
            _ => Self::of(test).filter(|join| !is_computed_field(join.field)),
        }
    }
}

impl Scope<'_> {
    /// Whether `test` compares with a key that has no value yet. That would match any item with no id.
    pub(super) fn lacks_key(&self, test: &Expr) -> bool {
        let key = Join::of(test).map(|join| self.eval_with(&[Value::Absent], join.key));
        key.is_some_and(|key| key.is_ok_and(|key| key.is_nothing()))
    }

    /// Whether `item` passes `test` just because it has no id, and the reference is not set. Jinja does find such an item.
    pub(super) fn is_found_by_chance(&self, test: &Expr, item: &Value) -> bool {
        let lacks_id =
            |join: Join| item.field(join.field).is_nothing() && IDENTITIES.contains(&join.field.as_str());
        self.cx.notation().null_is_absent && Join::of(test).is_some_and(lacks_id)
    }

    pub(super) fn change_found(
        &self,
        pair: &[Expr; 2],
        old: &List,
        found: Option<usize>,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let [list, test] = pair;
        let now = found.map(|at| old[at].clone()).unwrap_or_default();
        let mut wanted = self.settle(list, &now, want)?;
        let relations = self.host.relations();
        let is_lookup =
            Join::of(test).zip(relations).is_some_and(|(join, all)| all.is_lookup(&join, Each::Find));
        if !is_lookup {
            let columns = relations.and_then(|all| all.columns(test)).unwrap_or_default();
            let retargeted = match new_target(old, found, &wanted, columns, policy)? {
                Some(target) => self.retarget(pair, old, target, policy),
                None if wanted.is_nothing() => self.detach(test, policy),
                None => None,
            };
            if let Some(writes) = retargeted {
                return absorb(writes, &mut [Value::Absent]);
            }
            if !policy.edits_found {
                return Err("no item of the list fits this text".into());
            }
        }
        // Writes to single items merge without a look at the rest of the list.
        if let Some(((var, mut path), at)) =
            self.place(list).zip(found).filter(|_| policy.mode != Mode::Text && !wanted.is_nothing())
        {
            path.push(Step::Index(at));
            return Ok(vec![Write { var, path, value: wanted, span: list.span }]);
        }
        let mut items: Vec<_> = (0..).map(Some).zip(old.iter().cloned()).collect();
        let mut writes = Vec::new();
        match found {
            Some(at) if wanted.is_nothing() => drop(items.remove(at)),
            Some(at) => items[at].1 = wanted,
            None => {
                match Join::of(test).filter(|_| self.lacks_key(test)) {
                    Some(_) if is_lookup => return Err("there is no id to file this text under".into()),
                    Some(join) => {
                        writes = absorb(self.link(&join, &mut wanted, old, policy)?, &mut [Value::Absent])?
                    }
                    None => {
                        writes = self.update_item(&mut wanted, test, &ABSENT, &Want::Truth(true), policy)?;
                    }
                }
                items.push((None, in_order_of(old.last(), wanted)));
            }
        }
        writes.extend(self.update(list, &items.into(), policy)?);
        Ok(writes)
    }

    /// The fields that are read of the item at `step` of `table`, if `index` is a reference to that.
    pub(super) fn columns_by_position(&self, table: &Value, step: &Step, index: &Expr) -> Option<&[Str]> {
        let is_record_of_list = matches!(step, Step::Index(_)) && table.step(step).as_map().is_some();
        is_record_of_list.then(|| self.host.relations()?.columns(index))?
    }

    /// The writes that make `index` refer to another item of `table`, if that is what `wanted` asks for.
    pub(super) fn change_position(
        &self,
        table: &Value,
        step: &Step,
        index: &Expr,
        wanted: &Value,
        policy: Policy,
    ) -> Result<Option<Vec<Write>>, Fault> {
        let (Some(columns), &Step::Index(at)) = (self.columns_by_position(table, step, index), step) else {
            return Ok(None);
        };
        let target = new_target(table.items(), Some(at), wanted, columns, policy)?;
        match target.and_then(|target| self.update(index, &Want::Value(target.into()), policy).ok()) {
            None if !policy.edits_found => Err("no item of the list fits this text".into()),
            writes => Ok(writes),
        }
    }

    /// The writes, as the lambda sees them, that make `find` give the item at `target`.
    fn retarget(
        &self,
        [list, test]: &[Expr; 2],
        old: &List,
        target: usize,
        policy: Policy,
    ) -> Option<Vec<Write>> {
        if let Some(join) = Join::of(test).filter(|join| old[target].field(join.field).is_nothing()) {
            let mut items: Vec<_> = (0..).map(Some).zip(old.iter().cloned()).collect();
            let mut writes = self.link(&join, &mut items[target].1, old, policy).ok()?;
            writes.extend(self.update(list, &items.into(), policy).ok()?.into_iter().map(|write| {
                match write.var {
                    Var::Local(depth) => Write { var: Var::Local(depth + 1), ..write },
                    _ => write,
                }
            }));
            return Some(writes);
        }
        let policy = Policy { spare: &reads_item, reversed: false, ..policy };
        let writes =
            self.with(from_ref(&old[target]), |scope| scope.update(test, &Want::Truth(true), policy));
        writes.ok().filter(|writes| writes.iter().all(|write| write.var != Var::Local(0)))
    }

    /// Text that drops a reference leaves its target alone.
    fn detach(&self, test: &Expr, policy: Policy) -> Option<Vec<Write>> {
        let key = Join::of(test)?.key;
        self.with(&[Value::Absent], |scope| scope.update(key, &Want::Value(Value::Absent), policy)).ok()
    }

    /// Gives `item` an id that none of `others` has, and points the key at it.
    fn link(&self, join: &Join, item: &mut Value, others: &[Value], policy: Policy) -> Update {
        let id = match item.field(join.field) {
            id if id.is_nothing() => {
                fresh_id(join.field, item, others, self.host.is_integer_field(join.field))
            }
            id => id.clone(),
        };
        let Value::Map(fields) = item else { return Err("the text does not say which item is meant".into()) };
        fields.set(join.field, id.clone());
        *item = in_order_of(others.first(), std::mem::take(item));
        self.with(&[Value::Absent], |scope| {
            scope.update(join.key, &Want::Value(join.affixes.add(&id)), policy)
        })
    }
}

/// The item that a reference is to name from now on. `None` if the edit is meant for the one that it has `found`.
fn new_target(
    items: &[Value],
    found: Option<usize>,
    wanted: &Value,
    columns: &[Str],
    policy: Policy,
) -> Result<Option<usize>, Fault> {
    let Some(target) = nearest(items, found, wanted) else { return Ok(None) };
    let differs = |at: usize, column: &Str| items[at].field(column) != wanted.field(column);
    let Some((found, other)) = found.zip(columns.iter().find(|column| differs(target, column))) else {
        return Ok(Some(target));
    };
    match columns.iter().find(|column| differs(found, column) && is_naming(column, columns)) {
        None => Ok(None),
        // Text shows one column at a time, and the others may follow.
        Some(_) if policy.mode == Mode::Text => Ok(Some(target)),
        Some(name) => Err(format!(
            "the item whose `{name}` is {} has {} as its `{other}`; to refer to it, edit that too",
            wanted.field(name).brief(),
            items[target].field(other).brief()
        )
        .into()),
    }
}

/// Of the other items that have the changed fields, the one most like `wanted` in the rest.
/// Text shows one field at a time, so a change to one must not undo those before it.
fn nearest(items: &[Value], found: Option<usize>, wanted: &Value) -> Option<usize> {
    let mut others = (0..items.len()).filter(|&at| Some(at) != found);
    let Value::Map(fields) = wanted else { return others.find(|&at| items[at] == *wanted) };
    let is_changed = |name: &Str, value: &Value| found.is_none_or(|at| items[at].field(name) != value);
    let fits = |&at: &usize| {
        fields.iter().all(|(name, value)| items[at].field(name) == value || !is_changed(name, value))
    };
    let differences =
        |&at: &usize| fields.iter().filter(|(name, value)| items[at].field(name) != *value).count();
    others.filter(fits).min_by_key(differences)
}

/// The next number if ids are numbers; else the item's own name, numbered if that is taken.
fn fresh_id(field: &str, item: &Value, others: &[Value], is_integer: bool) -> Value {
    let ids = || others.iter().map(|other| other.field(field));
    let start = (is_integer && ids().all(Value::is_nothing)).then_some(0);
    if let Some(highest) = ids().filter_map(Value::as_int).max().or(start) {
        return highest.saturating_add(1).into();
    }
    let first_text = || item.as_map()?.iter().find_map(|(_, value)| value.as_str());
    let name = item.field("name").as_str().or_else(first_text).unwrap_or(field);
    let mut candidates =
        std::iter::once(name.to_owned()).chain((2_usize..).map(|number| format!("{name}{number}")));
    candidates.find(|candidate| ids().all(|id| id.as_str() != Some(candidate))).unwrap_or_default().into()
}
