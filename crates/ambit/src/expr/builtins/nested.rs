//! The turns of one loop inside another, as one list.

use foldhash::HashMap;

use super::{Args, Builtin, Plan, work};
use crate::base::stack;
use crate::expr::Want;
use crate::value::{ABSENT, Value};

/// Makes one `{outer, inner}` of each `{outer, inners}` and each of its inner items.
pub static UNNESTED: Builtin =
    Builtin::new("for", |args| {
        let mut all = Vec::new();
        for group in args.list(0)?.iter() {
            let inners = super::sequence(group.field("inners"), args.cx.dialect())?;
            args.cx.spend(inners.len())?;
            all.extend(inners.iter().map(|inner| {
                Value::record([("outer", group.field("outer").clone()), ("inner", inner.clone())])
            }));
        }
        Ok(all.into())
    })
    .work(work::slow)
    .back(regroup);

struct Group<'a> {
    origin: Option<usize>,
    outer: &'a Value,
    inners: Vec<Value>,
}

fn regroup(args: Args, want: &Want) -> Vec<Plan> {
    let (old, Ok(now)) = (args.get(0).items(), (UNNESTED.forward)(args)) else { return Vec::new() };
    let Some((wanted, origins)) = want.items(now.items()) else { return Vec::new() };
    let owners =
        old.iter().enumerate().flat_map(|(at, group)| group.field("inners").items().iter().map(move |_| at));
    let owners = Vec::from_iter(owners);
    let owner = |origin: &Option<usize>| owners.get((*origin)?).copied();
    // An outer item that was edited in just some of its turns stays as it is for the others.
    let mut heirs = HashMap::<usize, &Value>::default();
    for (turn, at) in
        wanted.iter().zip(origins.iter()).filter_map(|(turn, origin)| Some((turn, owner(origin)?)))
    {
        let heir = heirs.entry(at).or_insert(turn.field("outer"));
        if turn.field("outer") == old[at].field("outer") {
            *heir = turn.field("outer");
        }
    }
    let has_none = |at: usize| old[at].field("inners").items().is_empty();
    let kept = (0..old.len()).filter_map(|at| {
        let outer = heirs.get(&at).copied().or_else(|| has_none(at).then(|| old[at].field("outer")))?;
        Some(Group { origin: Some(at), outer, inners: Vec::new() })
    });
    let mut groups = Vec::from_iter(kept);
    let places = HashMap::from_iter(groups.iter().enumerate().map(|(place, group)| (group.origin, place)));
    for (turn, origin) in wanted.iter().zip(origins.iter()) {
        let outer = turn.field("outer");
        let own = places.get(&owner(origin)).copied().filter(|&place| groups[place].outer == outer);
        let place = own.or_else(|| {
            args.cx.note_work(groups.len());
            let before = owner(origin).map_or(&ABSENT, |at| old[at].field("outer"));
            groups.iter().rposition(|group| has_edits(group.outer, before, outer))
        });
        let place = place.unwrap_or_else(|| {
            groups.push(Group { origin: None, outer, inners: Vec::new() });
            groups.len() - 1
        });
        groups[place].inners.push(turn.field("inner").clone());
    }
    let record = |Group { origin, outer, inners }| {
        let is_as_it_was = inners.is_empty().then_some(origin).flatten().map(|at: usize| old[at].clone());
        (
            origin,
            is_as_it_was
                .unwrap_or_else(|| Value::record([("outer", outer.clone()), ("inners", inners.into())])),
        )
    };
    vec![Plan::ask(0, Vec::from_iter(groups.into_iter().map(record)).into())]
}

/// Whether `other` has all that sets `edited` apart from `old`. A turn with those edits then belongs to it.
fn has_edits(other: &Value, old: &Value, edited: &Value) -> bool {
    match edited {
        Value::Map(fields) => fields
            .iter()
            .all(|(name, field)| stack::grow(|| has_edits(other.field(name), old.field(name), field))),
        _ => edited == old || edited == other,
    }
}
