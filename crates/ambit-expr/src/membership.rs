//! Filters that test a link, such as `chores.filter(c -> c.crew.includes(me))`, backward.
//!
//! Such a list is one member's view of items that others share. So an item that leaves it or joins it only loses or
//! gains the link. To delete it would take it from everyone, and to add it anew would double it.

use std::slice::from_ref;

use ambit_base::value::align::{dropped, weave};
use ambit_base::value::{ABSENT, List, Str, Value};
use foldhash::HashMap;

use super::builtins::{EQUAL, EXISTS, INCLUDES, NOT, equal};
use super::collection::{in_order_of, reads_item};
use super::namesakes::{Item, Outsiders, has_name, is_entity, overlaid, refuse_doubles};
use super::relations::IDENTITIES;
use super::update::{Update, absorb};
use super::{Each, Expr, ExprKind, Fault, Join, Policy, Scope, Var, Want};

#[derive(Clone, Copy)]
pub(super) enum Membership<'e> {
    /// This part of the test looks for something in a list of the item's own.
    Own(&'e Expr),
    /// A `list` outside the item holds its `key`.
    Listed { list: &'e Expr, key: &'e Expr },
    /// The test ties the item to an outer one in some other way. There is no link to edit, so none can leave or join.
    Opaque,
}

impl Scope<'_> {
    /// Whether `test` asks if the item of `list`, which is its innermost local, is linked with something else.
    pub fn tests_own_link(&self, list: &Expr, test: &Expr, items: &[Value]) -> bool {
        matches!(self.membership(list, test, items), Some(Membership::Own(_) | Membership::Opaque))
    }

    /// Like a filter with such a `test`, turns the `items` that are to pass it into the whole list, which was `old`.
    pub fn change_linked(
        &self,
        items: &mut Vec<Item>,
        (list, old): (&Expr, &List),
        test: &Expr,
        policy: Policy,
    ) -> Result<(), Fault> {
        let Some(membership) = self.membership(list, test, old) else { return Ok(()) };
        let picked = self.pick(Each::Filter, old, test)?;
        match self.change_members(items, (old, &picked), (test, membership), policy)?[..] {
            [] => Ok(()),
            _ => Err(format!("{} cannot become true of this item alone", self.quoted(test)).into()),
        }
    }

    /// How `test` shares out the `items` of `list`, if it does.
    pub(super) fn membership<'e>(
        &self,
        list: &Expr,
        test: &'e Expr,
        items: &[Value],
    ) -> Option<Membership<'e>> {
        let parts = conjuncts(test);
        if let Some(link) = parts.iter().find_map(|part| self.link_in(part, items)) {
            return Some(link);
        }
        let ties = Vec::from_iter(parts.into_iter().filter(|part| self.ties_to_outer_item(list, part)));
        let is_shared = !ties.is_empty() && !ties.iter().any(|tie| self.picks_group(tie));
        is_shared.then_some(Membership::Opaque)
    }

    /// Whether `test` reads both its item and an outer one. An outer item that holds the `list` shares nothing.
    fn ties_to_outer_item(&self, list: &Expr, test: &Expr) -> bool {
        let own = list.variables();
        let is_outer_variable = |var: Var| self.host.is_of_item(var) && !own.contains(&var);
        let mut depths = (1..).take_while(|&depth| test.has_free_locals(depth));
        let is_outer_local = |depth: u32| test.reads_local(depth) && !list.reads_local(depth - 1);
        // With a file for each item, that item is a parameter like any other, and only its name gives it away.
        let mut is_outer_name = |part: &Expr| {
            let Some((var @ (Var::Slot(_) | Var::Global(_)), names)) = part.fields() else { return false };
            let Some((name, owner)) = names.split_last() else { return false };
            let holds_list = list.any(&mut |own| {
                own.fields().is_some_and(|(root, path)| root == var && path.starts_with(owner))
            });
            IDENTITIES.contains(&name.as_str()) && !self.host.is_fixed(var) && !holds_list
        };
        let reads_outer_item = test.variables().into_iter().any(is_outer_variable)
            || self.is_in_map && depths.any(is_outer_local)
            || test.any(&mut is_outer_name);
        reads_item(test) && reads_outer_item
    }

    /// Whether `test` is like `item.team == team.id`. An item has one such key, so it is its group's alone.
    fn picks_group(&self, test: &Expr) -> bool {
        let Some([a, b]) = test.applies(&EQUAL) else { return false };
        [(a, b), (b, a)].into_iter().any(|(own, key)| !self.is_data(own, 1) && !reads_item(key))
    }

    /// Where `test` groups items by a reference that they hold, a typed item that names a hidden one is that one.
    /// Takes those out of `items`, and returns by position what they become. A copy would lack all hidden fields.
    pub(super) fn recall_referrers(
        &self,
        items: &mut Vec<Item>,
        (old, picked): (&List, &[usize]),
        test: &Expr,
    ) -> Result<HashMap<usize, Value>, Fault> {
        let mut recalled = HashMap::default();
        let references = self.host.relations().map_or(&[][..], |all| &all.references);
        let is_followed = |(path, _): (Vec<Str>, &Expr)| path.len() > 1 && references.contains(&path[0]);
        if !compared_with_item(test).is_some_and(is_followed) {
            return Ok(recalled);
        }
        let mut outsiders = Outsiders::new(old, &|at| picked.binary_search(&at).is_ok());
        for (origin, item) in std::mem::take(items) {
            let was = origin.map_or(&ABSENT, |at| &old[at]);
            let twin = if has_name(&item) { outsiders.take_twin(was, &item)? } else { None };
            match (twin, origin) {
                (None, _) => items.push((origin, item)),
                (Some(twin), None) => _ = recalled.insert(twin, overlaid(&old[twin], was, &item)),
                (Some(_), Some(_)) => {
                    return Err(
                        "this names another item, and does not say where the one that was here goes".into()
                    );
                }
            }
        }
        Ok(recalled)
    }

    /// The link that `test` asks for in these `items`, if any.
    fn link_in<'e>(&self, test: &'e Expr, items: &[Value]) -> Option<Membership<'e>> {
        if let Some([list, key]) = test.applies(&INCLUDES).filter(|args| !reads_item(&args[0])) {
            // `enabled.includes(item.role)` is about many items at once, and so no link of one.
            let (_, names) = key.fields().filter(|(var, _)| *var == Var::Local(0))?;
            let is_key = matches!(&names[..], [name] if IDENTITIES.contains(&name.as_str()));
            let is_link = is_key && self.is_data(list, 1) && self.is_list(list, &ABSENT);
            return is_link.then_some(Membership::Listed { list, key });
        }
        self.is_own_link(test, items).then_some(Membership::Own(test))
    }

    fn is_own_link(&self, test: &Expr, items: &[Value]) -> bool {
        if let Some([list, member]) = test.applies(&INCLUDES) {
            let is_outside = !reads_item(member) && self.is_data(member, 1);
            return reads_item(list) && is_outside && items.iter().all(|item| self.is_list(list, item));
        }
        if let ExprKind::Each(Each::Filter | Each::Find, pair) = &test.kind {
            let key = Join::leading(&pair[1]).map(|join| join.key);
            let key = key.or_else(|| {
                let (path, key) = compared_with_item(&pair[1])?;
                // `usedby Book` cannot make up a feature of that type, as the text gives it no name.
                let has_entities = |item: &Value| {
                    let entries = self.with(from_ref(item), |scope| scope.value_so_far(&pair[0]));
                    entries
                        .is_ok_and(|entries| entries.items().iter().any(|entry| is_entity(entry, path.len())))
                };
                (!items.iter().any(has_entities)).then_some(key)
            });
            return reads_item(&pair[0])
                && key.is_some_and(|key| !key.reads_local(1) && self.is_data(key, 2));
        }
        let passes_on = matches!(test.kind, ExprKind::Apply(..) | ExprKind::Or(_) | ExprKind::Field { .. });
        // `c.crew.find(…).hours > 2` is about more than the link.
        let is_detail = matches!(test.kind, ExprKind::Field { .. }) && !test.is_size();
        passes_on && !is_detail && test.operands().into_iter().any(|operand| self.is_own_link(operand, items))
    }

    /// Whether `expr` reads any data beyond its innermost `bound` locals. A constant, such as a tag, links nothing.
    fn is_data(&self, expr: &Expr, bound: u32) -> bool {
        expr.has_free_locals(bound) || expr.variables().into_iter().any(|var| !self.host.is_fixed(var))
    }

    /// `includes` also looks into strings and records.
    fn is_list(&self, list: &Expr, item: &Value) -> bool {
        let value = self.with(from_ref(item), |scope| scope.value_so_far(list));
        value.is_ok_and(|value| value.is_nothing() || value.as_list().is_some())
    }

    /// Turns the `items` that a filter is to give into its whole list, of which `old` had those at `picked` pass `test`.
    /// Returns the writes to anything else.
    pub(super) fn change_members(
        &self,
        items: &mut Vec<Item>,
        (old, picked): (&List, &[usize]),
        (test, membership): (&Expr, Membership),
        policy: Policy,
    ) -> Update {
        let is_member = |at: usize| picked.binary_search(&at).is_ok();
        let mut outsiders = Outsiders::new(old, &is_member);
        let mut returning = HashMap::default();
        for (origin, item) in items.iter_mut() {
            let was = origin.map_or(&ABSENT, |at| &old[at]);
            let Some(twin) = outsiders.take_twin(was, item)? else { continue };
            returning.insert(twin, overlaid(&old[twin], was, item));
            (*origin, *item) = (None, Value::Absent);
        }
        // The order of the list is everyone's, so one who joins keeps their place in it.
        if !returning.is_empty() {
            items.retain(|(origin, item)| origin.is_some() || !item.is_absent());
        }
        let unshown = Vec::from_iter(dropped(items.iter().map(|(origin, _)| *origin), old.len()));
        let others = unshown.iter().map(|&at| (at, returning.get(&at).unwrap_or(&old[at]).clone()));
        *items = weave(std::mem::take(items), others);
        refuse_doubles(items, old)?;

        let (mut writes, mut keys) = (Vec::new(), Vec::new());
        for (origin, item) in items.iter_mut() {
            let joins = origin.is_none_or(|at| returning.contains_key(&at));
            let leaves = origin.is_some_and(|at| is_member(at) && unshown.binary_search(&at).is_ok());
            match membership {
                _ if !joins && !leaves => continue,
                Membership::Own(link) => writes.extend(self.set_link(item, link, joins, policy)?),
                Membership::Listed { key, .. } => keys.push((self.eval_with(from_ref(item), key)?, joins)),
                // One that is new to the list takes nothing from the others.
                Membership::Opaque if origin.is_none() => {}
                Membership::Opaque => {
                    let (test, verb) = (self.quoted(test), if joins { "join" } else { "leave" });
                    let reason =
                        format!("others may share this item, and {test} does not say how it can {verb}");
                    return Err(reason.into());
                }
            }
            if joins {
                writes.extend(self.pass_the_rest(item, test, membership, policy)?);
            }
            if origin.is_none() {
                *item = in_order_of(old.last(), std::mem::take(item));
            }
        }
        if let Membership::Listed { list, .. } = membership {
            let own = self.with(&[Value::Absent], |scope| scope.set_members(list, &keys, policy))?;
            writes.extend(absorb(own, &mut [Value::Absent])?);
        }
        Ok(writes)
    }

    /// Makes all of `test` but its link true of `item`.
    fn pass_the_rest(&self, item: &mut Value, test: &Expr, membership: Membership, policy: Policy) -> Update {
        let is_link = match membership {
            Membership::Own(link) => std::ptr::eq(link, test),
            Membership::Listed { list, .. } => {
                test.operands().first().is_some_and(|own| std::ptr::eq(*own, list))
            }
            Membership::Opaque => false,
        };
        match &test.kind {
            _ if is_link => Ok(Vec::new()),
            ExprKind::And(pair) => {
                let mut writes = self.pass_the_rest(item, &pair[0], membership, policy)?;
                writes.extend(self.pass_the_rest(item, &pair[1], membership, policy)?);
                Ok(writes)
            }
            _ => self.update_item(item, test, &ABSENT, &Want::Truth(true), policy),
        }
    }

    /// Changes `item` so that `link` comes out as `truth`.
    pub(super) fn set_link(&self, item: &mut Value, link: &Expr, truth: bool, policy: Policy) -> Update {
        if let Some([negated]) = link.applies(&NOT) {
            return self.set_link(item, negated, !truth, policy);
        }
        let writes = self.update_item(item, link, &ABSENT, &Want::Truth(truth), policy)?;
        // `includes` would as soon change whom it looks for.
        match writes.is_empty() {
            true => Ok(writes),
            false => Err(Fault::from(format!("{} cannot become {truth} for this item", self.quoted(link)))),
        }
    }

    /// Adds each of the `keys` to `list`, or removes it, as its flag says.
    fn set_members(&self, list: &Expr, keys: &[(Value, bool)], policy: Policy) -> Update {
        let old = self.value_so_far(list)?;
        let leaves =
            |member: &Value| keys.iter().any(|(key, joins)| !joins && equal(key, member, self.cx.notation()));
        self.cx.spend(keys.len() * old.items().len() / 8)?;
        let mut members = Vec::from_iter((0..).map(Some).zip(old.items().iter().cloned()));
        members.retain(|(_, member)| !leaves(member));
        let joining = keys.iter().filter(|(key, joins)| *joins && !old.items().contains(key));
        members.extend(joining.map(|(key, _)| (None, key.clone())));
        if keys.is_empty() { Ok(Vec::new()) } else { self.update(list, &members.into(), policy) }
    }

    /// `exists`, whose argument is the filter. Only a link is made up or removed for it: any other item holds more
    /// than the test says.
    pub(super) fn change_exists(&self, found: &Expr, want: &Want, policy: Policy) -> Update {
        fn is_link(test: &Expr) -> bool {
            match &test.kind {
                ExprKind::And(pair) => pair.iter().all(is_link),
                _ => test
                    .applies(&EQUAL)
                    .is_some_and(|sides| sides.iter().all(|side| side.as_const().is_none())),
            }
        }
        let (ExprKind::Each(Each::Filter, pair), Some(truth)) = (&found.kind, want.truth()) else {
            return Err(format!("`{}` cannot run backward to this result", EXISTS.name).into());
        };
        if !is_link(&pair[1]) {
            return Err("the text does not say which item `exists` should find, or lose".into());
        }
        self.update(found, &Vec::from_iter(truth.then_some((None, Value::Absent))).into(), policy)
    }
}

/// The parts of `test` that must all hold.
fn conjuncts(test: &Expr) -> Vec<&Expr> {
    match &test.kind {
        ExprKind::And(pair) => pair.iter().flat_map(conjuncts).collect(),
        _ => vec![test],
    }
}

/// The path and the `key` of a test that asks for `item == key`, or `item.who.name == key`.
pub(super) fn compared_with_item(test: &Expr) -> Option<(Vec<Str>, &Expr)> {
    conjuncts(test).into_iter().find_map(|part| {
        let [a, b] = part.applies(&EQUAL)? else { return None };
        [(a, b), (b, a)].into_iter().find_map(|(own, key)| {
            let (var, path) = own.fields()?;
            let is_key = var == Var::Local(0) && key.as_const().is_none() && !reads_item(key);
            is_key.then_some((path, key))
        })
    })
}
