//! Lists that show the items of one list in groups, backward.

use std::slice::from_ref;

use ambit_base::value::align::{align, weave};
use ambit_base::value::{ABSENT, List, Step, Value};

use super::builtins::python::GROUP;
use super::builtins::{ADD, DEFAULT, LIST, sequence};
use super::update::Update;
use super::{Each, Expr, ExprKind, Fault, Policy, Scope, Want};

impl Scope<'_> {
    /// `groupby`. A member takes the key of its group, unless the group has kept its key and the member its place.
    pub(super) fn change_groups(&self, args: &[Expr], now: &Value, want: &Want, policy: Policy) -> Update {
        let ([list, _, Expr { kind: ExprKind::Each(_, shown), .. }], Some((groups, origins))) =
            (args, want.items(now.items()))
        else {
            return Err(format!("`{}` cannot run backward to this result", GROUP.name).into());
        };
        let (mut members, mut writes, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for (group, origin) in groups.iter().zip(origins.iter()) {
            let parts = |group: &Value| [0, 1].map(|at| group.step(&Step::Index(at)).clone());
            let ([key, own], [old_key, old]) =
                (parts(group), parts(origin.map_or(&ABSENT, |at| &now.items()[at])));
            for (mut member, origin) in own.items().iter().cloned().zip(align(old.items(), own.items())) {
                let shows_key = || {
                    self.eval_with(from_ref(&member), &shown[1])
                        .is_ok_and(|own| !own.is_absent() && own != old_key)
                };
                if !key.is_nothing() && (origin.is_none() || key != old_key && !shows_key()) {
                    writes.extend(self.update_item(
                        &mut member,
                        &shown[1],
                        &ABSENT,
                        &Want::Value(key.clone()),
                        policy,
                    )?);
                }
                members.push(member);
            }
            ends.resize(members.len(), members.len());
        }
        let origins = align(self.value_so_far(list)?.items(), &members[..]);
        // A new member goes before the next old one of its group, or else last.
        let mut places = vec![usize::MAX; members.len()];
        for at in (0..members.len()).rev() {
            places[at] = origins[at].unwrap_or(if at + 1 < ends[at] { places[at + 1] } else { usize::MAX });
        }
        let mut items = Vec::from_iter(places.into_iter().zip(origins.into_iter().zip(members)));
        items.sort_by_key(|(place, _)| *place);
        writes.extend(self.update(
            list,
            &Vec::from_iter(items.into_iter().map(|(_, item)| item)).into(),
            policy,
        )?);
        Ok(writes)
    }

    /// A sum of `parts` that each pick from the one `list`, as in "first those with no VRF, then the rest".
    /// An item's own fields say which part shows it, so the edit goes to the list as it is.
    pub(super) fn change_parts(
        &self,
        parts: &Expr,
        list: &Expr,
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Update {
        let (wanted, origins) =
            want.items(now.items()).ok_or("the text does not say what the list should hold")?;
        let old = sequence(&self.value_so_far(list)?, self.cx.notation()).unwrap_or_default();
        let (shown, mut is_shown) = (self.positions(parts, &old)?, vec![false; old.len()]);
        shown.iter().for_each(|&at| is_shown[at] = true);
        let origins = origins.iter().map(|origin| shown.get((*origin)?).copied());
        let items = Vec::from_iter(origins.zip(wanted.iter().cloned()));
        let hidden = || (0..old.len()).filter(|&at| !is_shown[at]).map(|at| (at, old[at].clone()));
        let ways = [Placing::Last, Placing::AfterPrevious, Placing::BeforeNext]
            .map(|placing| weave(in_data_order(&items, &old, placing), hidden()));
        let shows_wanted = |items: &&Vec<Item>| {
            let list = List::from_iter(items.iter().map(|(_, item)| item.clone()));
            self.positions(parts, &list).is_ok_and(|shown| shown.into_iter().map(|at| &list[at]).eq(wanted))
        };
        self.update(list, &ways.iter().find(shows_wanted).unwrap_or(&ways[0]).clone().into(), policy)
    }

    /// The positions in `list` of the items that `expr`, which [picks](picked_from) from it, gives.
    fn positions(&self, expr: &Expr, list: &List) -> Result<Vec<usize>, Fault> {
        match (&expr.kind, expr.applies(&ADD)) {
            (_, Some([first, second])) => {
                Ok([self.positions(first, list)?, self.positions(second, list)?].concat())
            }
            (ExprKind::Each(each, pair), _) => {
                let given = self.positions(&pair[0], list)?;
                let picked =
                    self.pick(*each, &given.iter().map(|&at| list[at].clone()).collect(), &pair[1])?;
                Ok(picked.into_iter().map(|at| given[at]).collect())
            }
            (ExprKind::Apply(_, args), _) => self.positions(&args[0], list),
            _ => Ok((0..list.len()).collect()),
        }
    }
}

/// An item, and its position in the old list.
type Item = (Option<usize>, Value);

/// Where new items go in the data. Its order shows only within a part that is not sorted.
#[derive(Clone, Copy, PartialEq)]
enum Placing {
    Last,
    AfterPrevious,
    BeforeNext,
}

fn in_data_order(shown: &[Item], old: &[Value], placing: Placing) -> Vec<Item> {
    let mut placed = Vec::from_iter(shown.iter().map(|item| (item.0.unwrap_or(usize::MAX), item.clone())));
    let is_backward = placing == Placing::BeforeNext;
    let mut neighbour = if is_backward { usize::MAX } else { 0 };
    for at in (0..placed.len()).filter(|_| placing != Placing::Last) {
        let (place, (origin, _)) = &mut placed[if is_backward { shown.len() - 1 - at } else { at }];
        neighbour = origin.unwrap_or(neighbour);
        *place = neighbour;
    }
    placed.sort_by_key(|(place, _)| *place);
    let mut items = Vec::from_iter(placed.into_iter().map(|(_, item)| item));
    // An item that two parts show is one item, and an edited copy of it counts.
    items.dedup_by(|later, first| {
        let Some(at) = first.0.filter(|_| first.0 == later.0) else { return false };
        if first.1 == old[at] {
            first.1 = later.1.clone();
        }
        true
    });
    items
}

/// The list in the data that `expr` only filters and sorts, perhaps in several parts.
pub fn picked_from(expr: &Expr) -> Option<&Expr> {
    fn is_same(a: &Expr, b: &Expr) -> bool {
        match (&a.unneeded().kind, &b.unneeded().kind) {
            (ExprKind::Var(a), ExprKind::Var(b)) => a == b,
            (ExprKind::Field { base, name, .. }, ExprKind::Field { base: other, name: its, .. }) => {
                name == its && is_same(base, other)
            }
            _ => false,
        }
    }
    match (&expr.kind, expr.applies(&ADD)) {
        (_, Some([first, second])) => {
            picked_from(first).filter(|list| picked_from(second).is_some_and(|other| is_same(list, other)))
        }
        (ExprKind::Each(Each::Filter | Each::SortBy { .. }, pair), _) => picked_from(&pair[0]),
        _ if let Some([list]) = expr.applies(&LIST) => picked_from(list),
        _ if let Some([list, Expr { kind: ExprKind::List(fallback), .. }]) = expr.applies(&DEFAULT) => {
            picked_from(list).filter(|_| fallback.is_empty())
        }
        _ => expr.path_root().map(|_| expr),
    }
}
