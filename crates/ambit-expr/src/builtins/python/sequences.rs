//! Filters and methods on lists and records.

use ambit_base::value::align::weave;
use ambit_base::value::{List, Map, Step, Value};
use foldhash::{HashMap, HashSet};

use super::{NOTATION, Table, entry};
use crate::builtins::Property::{
    DropsItems, FillsRows, Immovable, Lossless, Measures, PicksItem, Shallow, TakesList,
};
use crate::builtins::{
    Args, Builtin, DEFAULT, Outcome, Plan, REVERSE, compare, equal, expected, order, work,
};
use crate::eval::step_to;
use crate::{Fault, Want};

pub static FILTERS: Table = &[
    ("d", &DEFAULT),
    ("default", &DEFAULT),
    ("reverse", &REVERSE),
    entry!(
        "batch", batch, signature "linecount, fill_with=", back flatten, work work::slow,
        properties &[FillsRows]
    ),
    entry!("slice", columns, signature "slices, fill_with=", back flatten),
    entry!("attr", |_| Ok(Value::Absent), work work::flat, signature "name"),
];

pub static METHODS: Table = &[
    entry!(
        "copy",
        |args| Ok(args.get(0).clone()),
        back | _,
        want | vec![Plan::ask(0, want.clone()).forced()], work work::flat, properties &[Lossless]
    ),
    entry!("count", |args| match args.get(0).as_str() {
        Some(text) => Ok(text.matches(&*args.text(1)).count().into()),
        None =>
            Ok(args.list(0)?.iter().filter(|item| equal(item, args.get(1), args.cx.notation())).count().into()),
    }, work work::searching, properties &[Measures, Shallow], signature "value, /"),
    entry!("index", |args| {
        let in_text = |text: &str| text.find(&*args.text(1)).map(|at| text[..at].chars().count());
        Ok(args.get(0).as_str().map_or_else(|| position(args), in_text).ok_or_else(|| missing(args))?.into())
    }, work work::searching, properties &[Measures], signature "value, /"),
];

fn position(args: Args) -> Option<usize> {
    args.get(0).items().iter().position(|item| equal(item, args.get(1), args.cx.notation()))
}

fn missing(args: Args) -> Fault {
    format!("{} is not there", args.get(1).brief()).into()
}

fn count(args: Args) -> Result<usize, Fault> {
    let count = usize::try_from(args.int_or(1, 0)?)
        .ok()
        .filter(|&count| count > 0)
        .ok_or("the count must be positive")?;
    args.cx.reserve(count.saturating_mul(size_of::<Value>())).map(|()| count)
}

fn filled(args: Args, items: &[Value], length: usize) -> Value {
    let fill = std::iter::repeat(args.get(2)).take_while(|fill| !fill.is_nothing());
    items.iter().chain(fill).take(length).cloned().collect()
}

/// The items of all rows or columns, without what has filled them up.
fn flatten(args: Args, want: &Want) -> Vec<Plan> {
    let Some((rows, _)) = want.items(&[]) else { return Vec::new() };
    let is_fill = |item: &Value| !args.get(2).is_nothing() && item == args.get(2);
    let own = |row: &Value| row.items().iter().rposition(|item| !is_fill(item)).map_or(0, |last| last + 1);
    let (old, new) =
        (args.get(0).items(), List::from_iter(rows.iter().flat_map(|row| row.items()[..own(row)].to_vec())));
    // Records that shift from row to row read as edits of each other, and would swap the fields that no text shows.
    let is_one_edit =
        old.len() == new.len() && old.iter().zip(&new[..]).filter(|(old, new)| old != new).count() <= 1;
    let is_safe = is_one_edit || new.starts_with(old) || old.iter().all(|item| item.as_map().is_none());
    // What has filled up a row may as well be an item.
    let forced = args.get(2).is_nothing();
    Vec::from_iter(is_safe.then(|| Plan { forced, ..Plan::set(0, Value::List(new)) }))
}

fn batch(args: Args) -> Outcome {
    let size = count(args)?;
    Ok(args.list(0)?.chunks(size).map(|items| filled(args, items, size)).collect())
}

fn columns(args: Args) -> Outcome {
    let (items, columns) = (args.list(0)?, count(args)?);
    let (each, extra) = (items.len() / columns, items.len() % columns);
    let start = |column: usize| column * each + column.min(extra);
    Ok((0..columns).map(|column| filled(args, &items[start(column)..start(column + 1)], each + 1)).collect())
}

/// What Jinja sorts by: lower case for strings, unless the second argument says that case counts.
pub static SORT_KEY: Builtin = Builtin::new("sort", |args| {
    Ok(args
        .get(0)
        .as_str()
        .filter(|_| !args.flag(1))
        .map_or_else(|| args.get(0).clone(), |text| text.to_lowercase().into()))
});

/// The positions of the first items with each key. These functions take a list and its keys.
fn firsts(args: Args) -> Vec<usize> {
    let mut seen = HashSet::default();
    (0..args.get(1).items().len()).filter(|&at| seen.insert(args.get(1).items()[at].digest())).collect()
}

pub static UNIQUE: Builtin = Builtin::new("unique", |args| {
    let items = args.list(0)?;
    Ok(firsts(args).into_iter().map(|at| items[at].clone()).collect())
})
.properties(&[DropsItems, TakesList])
.work(work::hashing)
.back(|args, want| {
    let (old, keys, firsts) = (args.get(0).items(), args.get(1).items(), firsts(args));
    let now: Vec<_> = firsts.iter().filter_map(|&at| old.get(at).cloned()).collect();
    let Some((items, origins)) = want.items(&now).filter(|_| old.len() == keys.len()) else {
        return Vec::new();
    };
    let shown: Vec<_> =
        origins.iter().map(|origin| origin.map(|at| firsts[at])).zip(items.iter().cloned()).collect();
    // A repeat goes or changes with the item that it repeats, or it would show in its place.
    let fates: HashMap<_, _> = shown
        .iter()
        .filter_map(|(origin, item)| Some((keys[(*origin)?].digest(), (&old[(*origin)?], item.clone()))))
        .collect();
    let repeat = |at: usize| {
        fates
            .get(&keys[at].digest())
            .map(|(was, is)| (at, if *was == is { old[at].clone() } else { is.clone() }))
    };
    let repeats: Vec<_> =
        (0..old.len()).filter(|at| firsts.binary_search(at).is_err()).filter_map(repeat).collect();
    vec![Plan { unchecked: true, ..Plan::ask(0, weave(shown, repeats).into()) }]
});

fn extreme(args: Args, descending: bool) -> Outcome {
    let (items, keys) = (args.list(0)?, args.get(1).items());
    let beats = |best: usize, at: usize| {
        compare(&keys[at], &keys[best])
            .map(|order| if order.is_ne() && order.is_gt() == descending { at } else { best })
    };
    Ok(items.get((1..keys.len()).try_fold(0, beats)?).cloned().unwrap_or_default())
}

pub static SMALLEST: Builtin =
    Builtin::new("min", |args| extreme(args, false)).properties(&[PicksItem, TakesList]).work(work::ranking);
pub static LARGEST: Builtin =
    Builtin::new("max", |args| extreme(args, true)).properties(&[PicksItem, TakesList]).work(work::ranking);

/// Takes a list, its keys for sorting, and its keys as they are shown.
pub static GROUP: Builtin = Builtin::new("groupby", |args| {
    let (items, keys) = (args.list(0)?, args.get(1).items());
    let group = |group: &[usize]| {
        let members = group.iter().map(|&at| items[at].clone()).collect();
        Value::List(List::tuple(vec![args.get(2).items()[group[0]].clone(), members]))
    };
    Ok(order(keys, false)?.chunk_by(|&a, &b| keys[a].equivalent(&keys[b])).map(group).collect())
})
.work(work::ranking);

fn fields_of(value: &Value) -> Result<Map, Fault> {
    let pair = |pair: &Value| match pair.items() {
        [name, value] => Ok((NOTATION.name_of_key(name), value.clone())),
        _ => Err(expected("a pair", pair)),
    };
    match value {
        Value::Map(map) => Ok(map.clone()),
        Value::List(pairs) => {
            let has_number_keys = pairs.iter().any(|pair| pair.step(&Step::Index(0)).is_typed_key());
            Ok(pairs.iter().map(pair).collect::<Result<Map, _>>()?.with_number_keys(has_number_keys))
        }
        other => Err(expected("a record", other)),
    }
}

/// A record with the fields of a second one, or of a list of pairs, put over its own.
pub static MERGE: Builtin = Builtin::new("update", |args| {
    let (base, more) = (fields_of(args.get(0))?, fields_of(args.get(1))?);
    args.cx.spend(base.len() / 8)?;
    let merged = Map::from_iter(base.entries().chain(more.entries()));
    Ok(Value::Map(merged.with_number_keys(base.has_number_keys() || more.has_number_keys())))
})
.work(work::slow)
.back(unmerge);

/// Each field goes to the record that it came from; a new one to the last, or else the first.
pub fn unmerge(args: Args, want: &Want) -> Vec<Plan> {
    let Some(wanted) =
        want.settle(&Value::Absent, args.cx.notation()).and_then(|wanted| wanted.as_map().cloned())
    else {
        return Vec::new();
    };
    let plan = |new_to: usize| {
        let mut sides = [0, 1].map(|side| args.get(side).as_map().cloned().unwrap_or_default());
        for side in &mut sides {
            *side = side.entries().filter(|(name, _)| wanted.get(name).is_some()).collect();
        }
        for (name, value) in wanted.iter() {
            let owner = [1, 0].into_iter().find(|&side| sides[side].get(name).is_some()).unwrap_or(new_to);
            sides[owner].set(name, value.clone());
        }
        Plan {
            wants: sides.map(|side| Want::Value(Value::Map(side))).into_iter().enumerate().collect(),
            ..Plan::default()
        }
    };
    vec![plan(1), plan(0)]
}

/// The position or key under which a list or record has this very value; else undefined. If the third argument
/// says that it is there, an equal one will do.
pub static KEY_OF: Builtin = Builtin::new("is", |args| {
    let position = |members: &[Value]| {
        let equal = || members.iter().position(|member| member == args.get(1)).filter(|_| args.flag(2));
        members.iter().position(|member| member.is_shared_with(args.get(1))).or_else(equal)
    };
    Ok(match args.get(0) {
        Value::Map(fields) => position(fields.values()).map(|at| fields.key(&fields.names()[at])),
        list => position(list.items()).map(Value::from),
    }
    .unwrap_or_default())
})
.properties(&[Immovable])
.work(work::searching);

/// A list or record without the member at the second argument.
pub static WITHOUT: Builtin = Builtin::new("pop", |args| {
    let mut whole = args.get(0).clone();
    match (step_to(&whole, args.get(1)), &mut whole) {
        (Some(Step::Field(name)), Value::Map(map)) => map.set(&name, Value::Absent),
        (Some(Step::Index(at)), Value::List(list)) if at < list.len() => drop(list.edit().remove(at)),
        _ => return Err(missing(args)),
    }
    Ok(whole)
});

/// A list without the first item that equals the second argument.
pub static REMOVE: Builtin = Builtin::new("remove", |args| {
    let (mut items, at) = (args.list(0)?, position(args).ok_or_else(|| missing(args))?);
    items.edit().remove(at);
    Ok(Value::List(items))
})
.work(work::searching);

pub static INSERT: Builtin = Builtin::new("insert", |args| {
    let (mut items, at) = (args.list(0)?, args.int_or(1, 0)?);
    let at = if at < 0 { at + items.len() as i64 } else { at }.clamp(0, items.len() as i64);
    items.edit().insert(at as usize, args.get(2).clone());
    Ok(Value::List(items))
});

pub static CLEARED: Builtin = Builtin::new("clear", |args| {
    Ok(if args.get(0).as_map().is_some() { Value::Map(Map::default()) } else { Vec::new().into() })
})
.work(work::flat);

pub static IS_TUPLE: Builtin =
    Builtin::new("tuple", |args| Ok(args.get(0).as_list().is_some_and(List::is_tuple).into()))
        .work(work::flat);
