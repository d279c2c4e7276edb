//! Filters that test a link, such as `chores.filter(c -> c.crew.includes(me))`, backward.
//!
//! Such a list is one member's view of items that others share. So an item that leaves it or joins it only loses or
//! gains the link. To delete it would take it from everyone, and to add it anew would double it.

use std::slice::from_ref;

use ambit_base::value::align::{dropped, weave};
use ambit_base::value::{ABSENT, List, Str, Value};
use foldhash::{HashMap, HashSet};

use super::builtins::{EQUAL, EXISTS, INCLUDES, NOT, equal};
use super::collection::{in_order_of, reads_item};
use super::relations::IDENTITIES;
use super::update::{Update, absorb};
use super::{Each, Expr, ExprKind, Fault, Join, Policy, Scope, Var, Want};

/// An item, and its position in the old list.
type Item = (Option<usize>, Value);

#[derive(Clone, Copy)]
pub(super) enum Membership<'e> {
    /// This part of the test looks for something in a list of the item's own.
    Own(&'e Expr),
    /// A `list` outside the item holds its `key`.
    Listed { list: &'e Expr, key: &'e Expr },
}

impl Scope<'_> {
    /// Whether `test` asks if a list of the item, which is its innermost local, links it with something else.
    pub fn tests_own_link(&self, test: &Expr, items: &[Value]) -> bool {
        matches!(self.membership(test, items), Some(Membership::Own(_)))
    }

    /// Like a filter with such a `test`, turns the `items` that are to pass it into the whole list, which was `old`.
    pub fn change_linked(
        &self,
        items: &mut Vec<Item>,
        old: &List,
        test: &Expr,
        policy: Policy,
    ) -> Result<(), Fault> {
        let Some(membership) = self.membership(test, old) else { return Ok(()) };
        let picked = self.pick(Each::Filter, old, test)?;
        match self.change_members(items, (old, &picked), (test, membership), policy)?[..] {
            [] => Ok(()),
            _ => Err(format!("{} cannot become true of this item alone", self.quoted(test)).into()),
        }
    }

    /// The link that `test` asks for in these `items`, if any.
    pub(super) fn membership<'e>(&self, test: &'e Expr, items: &[Value]) -> Option<Membership<'e>> {
        if let ExprKind::And(pair) = &test.kind {
            return pair.iter().find_map(|side| self.membership(side, items));
        }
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
            let key = Join::leading(&pair[1]).map(|join| join.key).or_else(|| compared_with_item(&pair[1]));
            return reads_item(&pair[0])
                && key.is_some_and(|key| !key.reads_local(1) && self.is_data(key, 2));
        }
        let passes_on = matches!(test.kind, ExprKind::Apply(..) | ExprKind::Or(_) | ExprKind::Field { .. });
        // `c.crew.find(…).hours > 2` is about more than the link.
        let is_detail =
            matches!(&test.kind, ExprKind::Field { name, .. } if name != "size" && name != "length");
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

        let (mut writes, mut keys) = (Vec::new(), Vec::new());
        for (origin, item) in items.iter_mut() {
            let joins = origin.is_none_or(|at| returning.contains_key(&at));
            let leaves = origin.is_some_and(|at| is_member(at) && unshown.binary_search(&at).is_ok());
            match membership {
                _ if !joins && !leaves => continue,
                Membership::Own(link) => writes.extend(self.set_link(item, link, joins, policy)?),
                Membership::Listed { key, .. } => keys.push((self.eval_with(from_ref(item), key)?, joins)),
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

/// The `key` of a test that is `item == key`.
pub(super) fn compared_with_item(test: &Expr) -> Option<&Expr> {
    let [a, b] = test.applies(&EQUAL)? else { return None };
    let is_item = |side: &Expr| matches!(side.kind, ExprKind::Var(Var::Local(0)));
    [(a, b), (b, a)].into_iter().find(|(own, key)| is_item(own) && !reads_item(key)).map(|(_, key)| key)
}

/// The items that the filter has hidden, and that a seemingly new or renamed one may be.
struct Outsiders<'v> {
    all: &'v [Value],
    /// By a field's name and the digest of its value.
    holders: HashMap<(&'v str, u64), Vec<usize>>,
    taken: HashSet<usize>,
}

fn leaves(item: &Value) -> impl Iterator<Item = (&Str, &Value)> {
    let fields = item.as_map().into_iter().flat_map(|fields| fields.iter());
    fields.filter(|(_, value)| value.is_leaf() && !value.is_nothing())
}

/// Whether a reader knows an item by this field.
fn is_name(field: &str) -> bool {
    IDENTITIES.contains(&field) || matches!(field, "title" | "label")
}

impl<'v> Outsiders<'v> {
    fn new(all: &'v [Value], is_member: &dyn Fn(usize) -> bool) -> Self {
        let mut holders = HashMap::<_, Vec<usize>>::default();
        for (at, item) in all.iter().enumerate().filter(|(at, _)| !is_member(*at)) {
            leaves(item).for_each(|(name, value)| {
                holders.entry((name.as_str(), value.digest())).or_default().push(at)
            });
        }
        Outsiders { all, holders, taken: HashSet::default() }
    }

    /// The one that `item` names, where it `was` another or nothing.
    fn take_twin(&mut self, was: &Value, item: &Value) -> Result<Option<usize>, Fault> {
        let typed = Vec::from_iter(leaves(item).filter(|(name, value)| was.field(name) != *value));
        let names = Vec::from_iter(typed.iter().copied().filter(|(name, _)| is_name(name)));
        // An edit to a detail may give any value that another item has too.
        let is_detail = |(_, value): &(&Str, &Value)| value.as_str().is_none();
        if names.is_empty()
            && !was.is_absent()
            && (leaves(was).any(|(name, _)| is_name(name)) || typed.iter().all(is_detail))
        {
            return Ok(None);
        }
        let telling = if names.is_empty() { &typed } else { &names };
        let Some((name, value)) = telling.first() else { return Ok(None) };
        let holders: &HashMap<(&str, u64), Vec<usize>> = &self.holders;
        let agrees = |at: usize, fields: &[(&Str, &Value)]| {
            fields.iter().all(|(name, value)| self.all[at].field(name) == *value)
        };
        let holders = holders.get(&(name.as_str(), value.digest())).into_iter().flatten().copied();
        let mut twins =
            Vec::from_iter(holders.filter(|&at| !self.taken.contains(&at) && agrees(at, telling)));
        if twins.len() > 1 {
            twins.retain(|&at| agrees(at, &typed));
        }
        if twins.len() > 1 {
            return Err(format!(
                "several items have {} as their `{name}`, so there is no telling which joins",
                value.brief()
            )
            .into());
        }
        self.taken.extend(twins.first());
        Ok(twins.pop())
    }
}

/// `known`, with what was typed to make `item` of what it `was`.
fn overlaid(known: &Value, was: &Value, item: &Value) -> Value {
    let Value::Map(mut fields) = known.clone() else { return known.clone() };
    for (name, value) in leaves(item).filter(|(name, value)| was.field(name) != *value) {
        fields.set(name, value.clone());
    }
    Value::Map(fields)
}
