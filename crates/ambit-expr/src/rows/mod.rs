//! Groups that are flattened into rows, backward.
//!
//! A row that shows its group's name says where it belongs. Which columns those are is learned by running the row
//! backward into a group of its own: what that gets outside its lists is the row's *label*, and the rest its *content*.

mod placement;

use std::cell::{OnceCell, RefCell};

use ambit_base::stack;
use ambit_base::value::align::{align_keys, dropped, is_naming, weave};
use ambit_base::value::{ABSENT, Map, Step, Str, Value};
use foldhash::{HashMap, HashSet};

use super::builtins::{FLATTEN, sequence};
use super::collection::in_order_of;
use super::copies::identical;
use super::relations::IDENTITIES;
use super::update::Update;
use super::{Each, Expr, ExprKind, Fault, Policy, Scope, Var, Want, Write};

/// Changes a group, which may be absent, so that its rows meet a want. Returns the writes to anything else.
pub(super) type PutRows<'p> = &'p dyn Fn(&mut Value, &Want) -> Update;

/// The groups, each with its position in the old list, and the writes to anything else.
pub(super) type Regrouped = (Vec<(Option<usize>, Value)>, Vec<Write>);

/// The two parts of a row.
struct Probe {
    label: u64,
    content: Value,
}

/// The rows that a group is to have, each with its position among the group's old ones.
type Share<'v> = Vec<(Option<usize>, &'v Value)>;

struct Regrouping<'r> {
    scope: &'r Scope<'r>,
    put: PutRows<'r>,
    groups: &'r [Value],
    shares: &'r [Value],
    /// The fields of a group that make its label. There are none if rows cannot be run backward on their own.
    names: Vec<Str>,
    /// By its digest, how often the old rows show a value.
    counts: OnceCell<HashMap<u64, usize>>,
}

impl Scope<'_> {
    /// The list of lists, if `expr` only flattens that: by `flatten`, or by a function that does the same.
    pub(super) fn flattened<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let ExprKind::Call(function, args) = &expr.kind else { return expr.applies(&FLATTEN)?.first() };
        let ([lists], ExprKind::Case(clauses)) = (&args[..], &self.cx.functions[*function].body.kind) else {
            return None;
        };
        // In `x : xs`, the rest is the innermost local.
        let (arm, share) = clauses.share()?;
        (arm.binds == 2 && matches!(share.kind, ExprKind::Var(Var::Local(1)))).then_some(lists)
    }

    pub(super) fn change_flattened(&self, lists: &Expr, want: &Want, policy: Policy) -> Update {
        if let ExprKind::Each(Each::Map, pair) = &lists.kind {
            let groups = sequence(&self.value_so_far(&pair[0])?, self.cx.notation()).unwrap_or_default();
            let put =
                |group: &mut Value, want: &Want| self.update_item(group, &pair[1], &ABSENT, want, policy);
            let shares = self.value_so_far(lists)?;
            if let Some((groups, mut writes)) = self.regroup(&groups, shares.items(), want, &put)? {
                writes.extend(self.update(&pair[0], &groups.into(), policy)?);
                return Ok(writes);
            }
        }
        self.change_arguments(&FLATTEN, std::slice::from_ref(lists), want, policy)
    }

    /// The `groups`, which gave `shares`, changed to give the wanted rows. Nothing if rows show nothing of their group.
    pub(super) fn regroup(
        &self,
        groups: &[Value],
        shares: &[Value],
        want: &Want,
        put: PutRows,
    ) -> Result<Option<Regrouped>, Fault> {
        let now = Vec::from_iter(shares.iter().flat_map(Value::items).cloned());
        let Some((rows, origins)) = want.items(&now).filter(|_| groups.len() == shares.len()) else {
            return Ok(None);
        };
        let Some(sample) = now.first().or(rows.first()) else { return Ok(None) };
        let mut regrouping =
            Regrouping { scope: self, put, groups, shares, names: Vec::new(), counts: OnceCell::new() };
        match regrouping.alone(sample)? {
            Some(group) => {
                regrouping.names = label_names(&group);
                if regrouping.names.is_empty() {
                    return Ok(None);
                }
            }
            None if shares.iter().all(|share| share.items().len() < 2) => return Ok(None),
            None => {}
        }
        let placed = regrouping.place(&now, rows, &origins)?;
        regrouping.apply(placed).map(Some)
    }
}

/// The fields of a group that are no lists. Where one of them names it, the others are only details.
fn label_names(group: &Value) -> Vec<Str> {
    fn has_list(value: &Value) -> bool {
        value.as_list().is_some() || value.parts().any(|(_, part)| stack::grow(|| has_list(part)))
    }
    let Some(fields) = group.as_map().filter(|_| has_list(group)) else { return Vec::new() };
    let mut names =
        Vec::from_iter(fields.iter().filter(|(_, field)| !has_list(field)).map(|(name, _)| name.clone()));
    if names.iter().any(|name| IDENTITIES.contains(&name.as_str())) {
        names.retain(|name| IDENTITIES.contains(&name.as_str()));
    }
    names
}

/// Each item that one of the lists of `group` has, and that of `other` lacks, with its path.
fn surplus(group: &Value, other: &Value) -> Vec<([Step; 2], Value)> {
    let digests = |list: &Value| Vec::from_iter(list.items().iter().map(Value::digest));
    let mut found = Vec::new();
    for (field, list) in
        group.parts().filter(|(field, list)| list.items().len() > other.step(field).items().len())
    {
        let origins = align_keys(&digests(list), &digests(other.step(&field)));
        let extra = dropped(origins.into_iter(), list.items().len());
        found.extend(extra.map(|at| ([field.clone(), Step::Index(at)], list.items()[at].clone())));
    }
    found
}

fn wanted<'v>(rows: impl IntoIterator<Item = (Option<usize>, &'v Value)>) -> Want {
    Vec::from_iter(rows.into_iter().map(|(origin, row)| (origin, row.clone()))).into()
}

impl<'r> Regrouping<'r> {
    /// A new group that gives just `row`.
    fn alone(&self, row: &Value) -> Result<Option<Value>, Fault> {
        // The row does not really arrive.
        let mut group = Value::Absent;
        match self.put_unnoticed(&mut group, &Want::Value(vec![row.clone()].into())) {
            Err(fault) if fault.is_fatal() => Err(fault),
            result => Ok(result.ok().map(|_| group)),
        }
    }

    /// Like `put`, but no row that comes or goes by this is taken for one that has left or joined another list.
    fn put_unnoticed(&self, group: &mut Value, want: &Want) -> Update {
        let strays = self.scope.host.strays();
        let saved = strays.map(RefCell::take);
        let result = (self.put)(group, want);
        strays.zip(saved).into_iter().for_each(|(strays, saved)| _ = strays.replace(saved));
        result
    }

    /// What a row is known by in another group: its name if no other old row has that, else all its `content`.
    fn identity(&self, content: &Value) -> u64 {
        let item = content.parts().find_map(|(_, list)| list.items().first());
        let name = item
            .and_then(|item| item.as_map()?.iter().find(|(field, _)| is_naming(field)))
            .map(|(_, name)| name);
        let counts = self.counts.get_or_init(|| {
            let mut counts = HashMap::default();
            self.shares
                .iter()
                .for_each(|rows| rows.each_leaf(&mut |leaf| *counts.entry(leaf.digest()).or_default() += 1));
            counts
        });
        name.filter(|name| counts.get(&name.digest()) == Some(&1)).unwrap_or(content).digest()
    }

    fn label(&self, group: &Value) -> u64 {
        Value::from_iter(self.names.iter().map(|name| group.field(name).clone())).digest()
    }

    /// Nothing if the row does not tell its group.
    fn probe(&self, row: &Value) -> Result<Option<Probe>, Fault> {
        let has_label = |group: &Value| self.names.iter().any(|name| !group.field(name).is_nothing());
        let Some(group) = self.alone(row)?.filter(has_label) else { return Ok(None) };
        let lists = group.as_map().into_iter().flat_map(Map::entries).filter(|(_, field)| !field.is_leaf());
        Ok(Some(Probe { label: self.label(&group), content: Value::Map(lists.collect()) }))
    }

    /// A group that loses all its rows stays, as no row showed that it should go.
    fn apply(&self, placed: Vec<(usize, Share)>) -> Result<Regrouped, Fault> {
        let (mut groups, mut writes) = (self.groups.to_vec(), Vec::new());
        let by_group = HashMap::from_iter(placed.iter().map(|(group, share)| (*group, share)));
        let (mut leavers, mut arrivals) = (Leavers::default(), HashSet::default());
        for (_, row) in placed.iter().flat_map(|(_, share)| share).filter(|(origin, _)| origin.is_none()) {
            arrivals.extend(self.probe(row)?.map(|probe| self.identity(&probe.content)));
        }
        for (at, group) in groups.iter_mut().enumerate() {
            let share = by_group.get(&at).map_or(&[][..], |share| share);
            writes.extend(self.remove_rows(
                group,
                self.shares[at].items(),
                share,
                &arrivals,
                &mut leavers,
            )?);
        }
        let mut shown = Vec::new();
        for (at, share) in &placed {
            let mut group = groups.get(*at).cloned().unwrap_or_default();
            let old = self.shares.get(*at).map_or(&[][..], Value::items);
            writes.extend(self.edit_rows(&mut group, old, share)?);
            writes.extend(self.add_rows(&mut group, share, &mut leavers)?);
            let is_old = *at < groups.len();
            shown.push((
                is_old.then_some(*at),
                if is_old { group } else { in_order_of(groups.last(), group) },
            ));
        }
        let empty = groups.into_iter().enumerate().filter(|(at, _)| !by_group.contains_key(at));
        Ok((weave(shown, empty), writes))
    }

    /// Those that are among the `arrivals` of other groups become `leavers`.
    fn remove_rows(
        &self,
        group: &mut Value,
        old: &[Value],
        share: &[(Option<usize>, &Value)],
        arrivals: &HashSet<u64>,
        leavers: &mut Leavers,
    ) -> Update {
        let gone = Vec::from_iter(dropped(share.iter().map(|(origin, _)| *origin), old.len()));
        let mut moved = Vec::new();
        for &at in &gone {
            let identity = self.probe(&old[at])?.map(|probe| self.identity(&probe.content));
            moved.extend(
                identity.filter(|identity| arrivals.contains(identity)).map(|identity| (at, identity)),
            );
        }
        let left = Vec::from_iter(
            (0..old.len()).filter(|at| moved.binary_search_by_key(at, |(at, _)| *at).is_err()),
        );
        let mut writes = Vec::new();
        if !moved.is_empty() {
            // Or a new row that resembles one of them would get its hidden fields too.
            let before = group.clone();
            writes = self.put_unnoticed(group, &wanted(left.iter().map(|&at| (Some(at), &old[at]))))?;
            let sources = Some(surplus(&before, group)).filter(|sources| sources.len() == moved.len());
            for (index, (_, identity)) in moved.iter().enumerate().rev() {
                leavers.entry(*identity).or_default().push(sources.as_ref().map(|all| all[index].1.clone()));
            }
        }
        if moved.len() < gone.len() {
            let kept = left.iter().enumerate().filter(|(_, at)| gone.binary_search(at).is_err());
            writes
                .extend((self.put)(group, &wanted(kept.map(|(position, &at)| (Some(position), &old[at]))))?);
        }
        Ok(writes)
    }

    fn edit_rows(&self, group: &mut Value, old: &[Value], share: &Share) -> Update {
        let staying = Vec::from_iter(share.iter().filter_map(|&(origin, row)| Some((origin?, row))));
        let mut kept = Vec::from_iter(staying.iter().map(|(origin, _)| *origin));
        if kept.is_sorted() && staying.iter().all(|&(origin, row)| identical(row, &old[origin])) {
            return Ok(Vec::new());
        }
        kept.sort_unstable();
        (self.put)(
            group,
            &wanted(staying.iter().map(|(origin, row)| (kept.binary_search(origin).ok(), *row))),
        )
    }

    fn add_rows(&self, group: &mut Value, share: &Share, leavers: &mut Leavers) -> Update {
        let arrivals =
            Vec::from_iter(share.iter().filter(|(origin, _)| origin.is_none()).map(|(_, row)| *row));
        if arrivals.is_empty() {
            return Ok(Vec::new());
        }
        let (before, mut positions) = (group.clone(), 0..);
        let rows = share.iter().map(|(origin, row)| (origin.and_then(|_| positions.next()), *row));
        let want = match before.is_absent() {
            true => Want::Value(rows.map(|(_, row)| row.clone()).collect()),
            false => wanted(rows),
        };
        let mut writes = (self.put)(group, &want)?;
        if let Some((Step::Field(name), _)) = before
            .parts()
            .find(|(field, old)| old.is_leaf() && !old.is_nothing() && group.step(field) != *old)
        {
            return Err(format!("a row that joins a group has another `{name}` than that group").into());
        }
        let places = Some(surplus(group, &before)).filter(|places| places.len() == arrivals.len());
        let mut has_moves = false;
        for (index, row) in arrivals.into_iter().enumerate() {
            let Some(source) =
                self.probe(row)?.and_then(|probe| leavers.get_mut(&self.identity(&probe.content))?.pop())
            else {
                continue;
            };
            let Some((source, places)) = source.zip(places.as_ref()) else {
                return Err("this row cannot take what it does not show to another group".into());
            };
            has_moves |= group.set(&places[index].0, source);
        }
        // A row may have been edited on its way.
        if has_moves {
            writes
                .extend((self.put)(group, &wanted((0..).map(Some).zip(share.iter().map(|(_, row)| *row))))?);
        }
        Ok(writes)
    }
}

/// By their [identity](Regrouping::identity), the rows that have left their groups, each with the item behind it if that is known.
type Leavers = HashMap<u64, Vec<Option<Value>>>;
