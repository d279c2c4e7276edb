//! The turns of one loop inside another, as one list.

use std::iter::repeat_n;

use ambit_base::stack;
use ambit_base::value::{ABSENT, Value};
use foldhash::HashMap;

use super::{Args, Builtin, Outcome, ask_first, sequence, work};
use crate::Want;

/// Makes one `{outer, inner}` of each `{outer, inners}` and each of its inner items.
pub static UNNESTED: Builtin =
    Builtin::new("for", unnest).work(work::slow).back(|args, want| ask_first(regroup(args, want)));

fn unnest(args: Args) -> Outcome {
    let mut turns = Vec::new();
    for group in args.list(0)?.iter() {
        let inners = sequence(group.field("inners"), args.cx.notation())?;
        args.cx.spend(inners.len())?;
        let turn = |inner: &Value| {
            Value::record([("outer", group.field("outer").clone()), ("inner", inner.clone())])
        };
        turns.extend(inners.iter().map(turn));
    }
    Ok(turns.into())
}

/// A turn that is wanted, and the old group that it comes from.
struct Turn<'a> {
    outer: &'a Value,
    inner: &'a Value,
    owner: Option<usize>,
}

/// A turn stays in its group, joins the one that it has come to look like, or starts a new one.
fn regroup(args: Args, want: &Want) -> Option<Want> {
    let (old, now) = (args.get(0).items(), unnest(args).ok()?);
    let (wanted, origins) = want.items(now.items())?;
    let inners = |group: &Value| sequence(group.field("inners"), args.cx.notation()).unwrap_or_default();
    let before = Vec::from_iter(old.iter().map(inners));
    let owners = Vec::from_iter((0..old.len()).flat_map(|at| repeat_n(at, before[at].len())));
    let turns = Vec::from_iter(wanted.iter().zip(origins.iter()).map(|(turn, origin)| Turn {
        outer: turn.field("outer"),
        inner: turn.field("inner"),
        owner: origin.and_then(|at| owners.get(at).copied()),
    }));

    let mut groups = Vec::from_iter(outers(old, &turns).into_iter().map(|outer| (outer, Vec::new())));
    let mut added = HashMap::<u64, usize>::default();
    for &Turn { outer, inner, owner } in &turns {
        let own = owner.filter(|&at| groups[at].0 == outer).or_else(|| added.get(&outer.digest()).copied());
        args.cx.work(if own.is_none() { old.len() } else { 0 }).ok()?;
        let unedited = owner.map_or(&ABSENT, |at| old[at].field("outer"));
        let alike = || groups[..old.len()].iter().rposition(|(other, _)| has_edits(other, unedited, outer));
        let place = own.or_else(alike).unwrap_or_else(|| {
            added.insert(outer.digest(), groups.len());
            groups.push((outer, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(inner.clone());
    }

    // A record would become the list of its keys.
    let has_lists = old.iter().all(|group| matches!(group.field("inners"), Value::List(_) | Value::Absent));
    let mut items = Vec::new();
    for (at, (outer, inners)) in groups.into_iter().enumerate() {
        let inners = match before.get(at) {
            Some(before) if before[..] == inners[..] => old[at].field("inners").clone(),
            _ if inners.is_empty() => continue,
            _ => has_lists.then(|| inners.into())?,
        };
        items.push((
            (at < old.len()).then_some(at),
            Value::record([("outer", outer.clone()), ("inners", inners)]),
        ));
    }
    Some(items.into())
}

/// The outer item of each `old` group. One that was edited in just some of its turns stays as it is for the others.
fn outers<'a>(old: &'a [Value], turns: &[Turn<'a>]) -> Vec<&'a Value> {
    let mut shown = vec![None; old.len()];
    for (at, outer) in turns.iter().filter_map(|turn| Some((turn.owner?, turn.outer))) {
        if shown[at].is_none() || outer == old[at].field("outer") {
            shown[at] = Some(outer);
        }
    }
    old.iter().zip(shown).map(|(group, shown)| shown.unwrap_or(group.field("outer"))).collect()
}

/// Whether `other` has all that sets `edited` apart from `old`.
fn has_edits(other: &Value, old: &Value, edited: &Value) -> bool {
    match edited {
        Value::Map(fields) => fields
            .iter()
            .all(|(name, field)| stack::grow(|| has_edits(other.field(name), old.field(name), field))),
        _ => edited == old || edited == other,
    }
}
