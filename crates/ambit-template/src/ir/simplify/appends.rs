//! A loop that only appends to a list or a text is a `map` and a `filter`, and those run backward.
//! A loop that prints such a list goes through the lists behind it.

use ambit_expr::builtins::{ADD, CONCAT, DEFAULT, EQUAL, JOIN, LIST, SET_IN, TAGGED, UNNESTED};
use ambit_expr::{Each, Expr, ExprKind, Var};
use foldhash::HashSet;

use super::accumulators::{added, reads};
use super::built::{Item, and, cond, is_text, items, only_item, truth};
use super::fold::folded;
use super::{Inliner, Known, Name, is_cheap, is_inert, name_of, substitute};
use crate::ir::{Loop, NodeKind};

/// The variable or field of a namespace that an assignment changes, and its new value.
fn changed(var: Var, value: &Expr) -> Option<(Name, &Expr)> {
    match value.applies(&SET_IN) {
        Some([_, part, key]) => Some(((var, Some(key.as_const()?.as_str()?.into())), part)),
        _ => Some(((var, None), value)),
    }
}

impl Inliner<'_> {
    /// If all that `each` does is to append to one name: that, and one of the assignments.
    fn only_appends(&self, each: &Loop) -> Option<(Name, Expr)> {
        let kinds =
            Vec::from_iter(self.module.inside(&each.body).into_iter().map(|id| &self.module.node(id).kind));
        let (mut own, mut appends) = (HashSet::default(), Vec::new());
        for kind in &kinds {
            match kind {
                NodeKind::Assign { var, declares: true, .. } => _ = own.insert(*var),
                NodeKind::Assign { var, value, .. } => appends.push((*var, value)),
                NodeKind::Branch(_) | NodeKind::Loop(_) => {}
                _ => return None,
            }
        }
        appends.retain(|(var, _)| !own.contains(var));
        let (name, _) = appends.first().and_then(|&(var, value)| changed(var, value))?;
        let adds = |&(var, value): &(Var, &Expr)| {
            changed(var, value).is_some_and(|(other, new)| other == name && added(new, &name).is_some())
        };
        let exprs = || kinds.iter().flat_map(|kind| kind.exprs());
        let is_alone =
            exprs().map(|expr| reads(expr, &name)).sum::<usize>() == appends.len() && exprs().all(is_inert);
        (is_alone && appends.iter().all(adds) && !each.counted && !each.is_decorated())
            .then(|| (name, appends[0].1.clone()))
    }

    /// One assignment that does what `each` does.
    pub(super) fn as_assignment(&mut self, each: &mut Loop, known: &Known) -> Option<NodeKind> {
        let (name, sample) = self.only_appends(each).filter(|(name, _)| !self.pinned.contains(&name.0))?;
        let (span, (_, grown)) = (sample.span, changed(name.0, &sample)?);
        let old = std::iter::successors(Some(grown), |longer| longer.operands().first().copied())
            .find(|start| name_of(start).as_ref() == Some(&name))?;
        let is_list = added(grown, &name)?.iter().all(|part| items(part).is_some());
        let (nothing, own) = (Expr::constant("", span), self.assigned(&each.body));
        let start = if is_list {
            Expr::new(ExprKind::List(Vec::new()), span)
        } else {
            grown.applies(&CONCAT).map(|_| nothing.clone())?
        };
        // What one turn adds is what the name holds after it, if it was empty before.
        let mut turn = Known::from_iter([(name.clone(), start.into())]);
        let reads_left =
            std::mem::replace(&mut self.reads_left, own.iter().map(|&var| (var, usize::MAX)).collect());
        let is_in_turn = std::mem::replace(&mut self.is_in_turn, true);
        each.body = self.block(std::mem::take(&mut each.body), &mut turn);
        (self.reads_left, self.is_in_turn) = (reads_left, is_in_turn);
        let share = turn.get(&name).filter(|share| share.reads_only(|var| !own.contains(&var)))?;
        let all = match is_list {
            true if let Some(item) = only_item(share) => from_each(each, item)?,
            true => from_inner_loop(each, share)?,
            false => {
                from_each(each, (Expr::constant(true, span), is_cheap(share).then(|| Expr::clone(share))?))?
            }
        };
        let was_empty = known.get(&name).and_then(|list| items(list)).is_some_and(|all| all.is_empty());
        let new = match is_list {
            true if was_empty && !is_in_turn => all,
            true => Expr::apply(&ADD, [old.clone(), all], span),
            false => Expr::apply(&CONCAT, [old.clone(), Expr::apply(&JOIN, [all, nothing], span)], span),
        };
        let value = match sample.applies(&SET_IN) {
            Some([whole, _, key]) => Expr::apply(&SET_IN, [whole.clone(), new, key.clone()], span),
            _ => new,
        };
        Some(NodeKind::Assign { var: name.0, value, declares: false })
    }

    /// If `each` goes through lines that were built from the items of other lists, perhaps sorted, makes it go
    /// through those items. Its body then starts by building the line, which can be read as if written there.
    pub(super) fn fuse(&mut self, each: &mut Loop, known: &Known) -> Option<()> {
        let whole = substitute(&each.list, known);
        let (collected, order) = match &bare(&whole).kind {
            ExprKind::Each(order @ Each::SortBy { .. }, pair) if is_cheap(&pair[1]) => {
                (&pair[0], Some((*order, &pair[1])))
            }
            _ => (&whole, None),
        };
        let (parts, span) = (maps(collected)?, each.list.span);
        let has_text = |[_, built]: &&[Expr; 2]| {
            is_text(built)
                || built
                    .operands()
                    .chunks(2)
                    .any(|field| matches!(built.kind, ExprKind::Record(_)) && is_text(field[1]))
        };
        (!each.counted
            && each.key.is_none()
            && whole.size() > each.list.size()
            && parts.iter().any(has_text))
        .then_some(())?;
        let line = |source: Var| {
            let source = Expr::var(source, span);
            let item = if parts.len() > 1 { source.clone().field("item", span) } else { source.clone() };
            let lines = parts
                .iter()
                .map(|[_, built]| built.with_variable(Var::Local(0), &item.kind))
                .enumerate()
                .rev();
            let is_part = |at: usize| {
                Expr::apply(&EQUAL, [source.clone().field("part", span), Expr::constant(at, span)], span)
            };
            lines.reduce(|(_, later), (at, line)| (at, cond(&is_part(at), line, later))).map(|(_, line)| line)
        };
        let mut list = match &parts[..] {
            [[only, _]] => only.clone(),
            _ => Expr::apply(&TAGGED, Vec::from_iter(parts.iter().map(|[list, _]| list.clone())), span),
        };
        if let Some((order, key)) = order {
            list =
                list.each(order, folded(&key.with_variable(Var::Local(0), &line(Var::Local(0))?.kind)), span);
        }
        let build = NodeKind::Assign {
            var: Var::Slot(each.item),
            value: line(Var::Slot(self.slots))?,
            declares: true,
        };
        each.body.insert(0, self.module.add(build, span));
        (each.list, each.item) = (list, self.slots);
        // The two after an item are taken to be its counters.
        self.slots += 3;
        Some(())
    }
}

/// The list of what the turns of `each` give, where each gives `item` if it passes `test`.
fn from_each(each: &Loop, (test, item): Item) -> Option<Expr> {
    let steps =
        truth(&test).is_none().then_some((Each::Filter, &test)).into_iter().chain([(Each::Map, &item)]);
    let step = |list: Expr, (step, body): (Each, &Expr)| {
        list.each(step, body.with_variable(Var::Slot(each.item), &ExprKind::Var(Var::Local(0))), item.span)
    };
    (truth(&test) != Some(false)).then(|| steps.fold(each.list.clone(), step))
}

/// Likewise, where the `share` of each turn is a `map` over a list of its own.
fn from_inner_loop(each: &Loop, mut share: &Expr) -> Option<Expr> {
    let (span, mut test) = (share.span, Expr::constant(true, share.span));
    let is_empty = |list: &Expr| items(list).is_some_and(|all| all.is_empty());
    let [inners, body] = loop {
        match (&share.kind, share.applies(&ADD)) {
            (ExprKind::Each(Each::Map, pair), _) => break &**pair,
            (ExprKind::Cond(parts), _) if is_empty(&parts[2]) => {
                (test, share) = (and(test, parts[0].clone()), &parts[1])
            }
            (_, Some([start, rest])) if is_empty(start) => share = rest,
            _ => return None,
        }
    };
    // An edit to a list that all turns share is not that of one turn.
    (inners.variables() == [Var::Slot(each.item)]).then_some(())?;
    [&test, inners, body].into_iter().all(is_cheap).then_some(())?;
    let field = |name: &str, value: Expr| (Expr::constant(name, span), value);
    let group = vec![field("outer", Expr::var(Var::Slot(each.item), span)), field("inners", inners.clone())];
    let groups = from_each(each, (test, Expr::new(ExprKind::Record(group), span)))?;
    let part = |name: &str| Expr::var(Var::Local(0), span).field(name, span).kind;
    let body =
        body.with_variable(Var::Local(0), &part("inner")).with_variable(Var::Slot(each.item), &part("outer"));
    Some(Expr::apply(&UNNESTED, [groups], span).each(Each::Map, body, span))
}

/// `list` without the `list` and `default([])` around it.
fn bare(list: &Expr) -> &Expr {
    match list.unneeded().applies(&LIST).or(list.unneeded().applies(&DEFAULT)) {
        Some([inner, ..]) if inner.path_root().is_none() => bare(inner),
        _ => list.unneeded(),
    }
}

/// For each of the `map`s that `sum` is made of, its list and its body.
fn maps(sum: &Expr) -> Option<Vec<&[Expr; 2]>> {
    match (&bare(sum).kind, bare(sum).applies(&ADD)) {
        (ExprKind::Each(Each::Map, pair), _) => is_cheap(&pair[1]).then(|| vec![&**pair]),
        (_, Some([first, rest])) => Some([maps(first)?, maps(rest)?].concat()),
        _ => None,
    }
}
