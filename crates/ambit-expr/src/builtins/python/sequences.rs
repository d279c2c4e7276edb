//! Filters and methods on lists and records.

use ambit_base::value::align::weave;
use ambit_base::value::{List, Map, Step, Value};
use foldhash::{HashMap, HashSet};

use super::{Table, entry};
use crate::builtins::{Args, Builtin, Outcome, Plan, compare, edit_the_value, equal, expected, order, work};
use crate::eval::step_to;
use crate::{Fault, Want};

pub static DEFAULT: Builtin = Builtin::new("default", |args| {
    let is_missing = args.get(0).is_absent() || (args.flag(2) && !args.flag(0));
    Ok(if !is_missing {
        args.get(0).clone()
    } else if args.values.len() > 1 {
        args.get(1).clone()
    } else {
        "".into()
    })
})
.work(work::flat)
.params(&["default_value", "boolean"])
.back(edit_the_value);

pub static REVERSE: Builtin = Builtin::new("reverse", |args| match args.get(0).as_str() {
    Some(text) => Ok(text.chars().rev().collect::<String>().into()),
    None => Ok(args.list(0)?.iter().rev().cloned().collect()),
})
.back(unreverse);

fn unreverse(args: Args, want: &Want) -> Vec<Plan> {
    let now: Vec<_> = args.get(0).items().iter().rev().cloned().collect();
    let Some((items, origins)) = want.items(&now) else { return Vec::new() };
    let origins = origins.iter().rev().map(|origin| origin.and_then(|at| now.len().checked_sub(at + 1)));
    vec![Plan::ask(0, Want::Items(items.iter().rev().cloned().collect(), origins.collect())).forced()]
}

pub static FILTERS: Table = &[
    ("d", &DEFAULT),
    ("default", &DEFAULT),
    ("reverse", &REVERSE),
    entry!("batch", batch, params & ["linecount", "fill_with"], back flatten, work work::slow),
    entry!("slice", columns, params & ["slices", "fill_with"], back flatten),
    entry!("attr", |_| Ok(Value::Absent), work work::flat),
];

pub static METHODS: Table = &[
    entry!(
        "copy",
        |args| Ok(args.get(0).clone()),
        back | _,
        want | vec![Plan::ask(0, want.clone()).forced()], work work::flat
    ),
    entry!("count", |args| match args.get(0).as_str() {
        Some(text) => Ok(text.matches(&*args.text(1)).count().into()),
        None =>
            Ok(args.list(0)?.iter().filter(|item| equal(item, args.get(1), args.cx.dialect())).count().into()),
    }, work work::searching),
    entry!("index", |args| {
        let in_text = |text: &str| text.find(&*args.text(1)).map(|at| text[..at].chars().count());
        Ok(args.get(0).as_str().map_or_else(|| position(args), in_text).ok_or_else(|| missing(args))?.into())
    }, work work::searching),
];

fn position(args: Args) -> Option<usize> {
    args.get(0).items().iter().position(|item| equal(item, args.get(1), args.cx.dialect()))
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

pub static SMALLEST: Builtin = Builtin::new("min", |args| extreme(args, false)).work(work::ranking);
pub static LARGEST: Builtin = Builtin::new("max", |args| extreme(args, true)).work(work::ranking);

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

pub static RANGE: Builtin = Builtin::new("range", |args| {
    let number =
        |at: usize| args.get(at).as_int().map(i128::from).ok_or_else(|| expected("an integer", args.get(at)));
    let (start, end) = if args.values.len() > 1 { (number(0)?, number(1)?) } else { (0, number(0)?) };
    let step = Some(i128::from(args.int_or(2, 1)?)).filter(|&step| step != 0).ok_or("the step is zero")?;
    let count = ((end - start + step - step.signum()) / step).max(0);
    args.cx.reserve(usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(size_of::<Value>()))?;
    Ok((0..count).map(|at| Value::Int((start + at * step) as i64)).collect())
});

/// `x[i]` for each `i` in `range(start, x | length)`. For a record those are not its keys.
pub static INDEXED: Builtin = Builtin::new("range", |args| {
    let (items, values) = (args.list(0)?, args.values);
    let whole = if values[0].as_map().is_some() { values[0].clone() } else { Value::List(items.clone()) };
    let positions = RANGE.apply(args.cx, &[args.get(1).clone(), items.len().into()])?;
    let item = |at: &Value| step_to(&whole, at).map_or(Value::Absent, |step| whole.step(&step).clone());
    Ok(positions.items().iter().map(item).collect())
})
.back(|args, want| if args.get(0).as_map().is_some() { Vec::new() } else { unslice(args, want) });

/// The positions that `[start:stop:step]` takes from `length` items.
fn sliced(args: Args, length: usize) -> Result<Vec<usize>, Fault> {
    let (length, step) =
        (length as i64, Some(args.int_or(3, 1)?).filter(|&step| step != 0).ok_or("the step is zero")?);
    let (low, high) = if step > 0 { (0, length) } else { (-1, length - 1) };
    let bound = |at: usize, default: i64| match args.get(at).is_nothing() {
        true => Ok(default),
        false => {
            args.int_or(at, 0).map(|bound| if bound < 0 { bound + length } else { bound }.clamp(low, high))
        }
    };
    let (start, stop) =
        if step > 0 { (bound(1, low)?, bound(2, high)?) } else { (bound(1, high)?, bound(2, low)?) };
    let positions = std::iter::successors(Some(start), |at| at.checked_add(step));
    Ok(positions
        .take_while(|&at| if step > 0 { at < stop } else { at > stop })
        .map(|at| at as usize)
        .collect())
}

pub static SLICE: Builtin = Builtin::new("[:]", slice).work(work::flat).back(unslice);

fn slice(args: Args) -> Outcome {
    let items = args.list(0)?;
    let taken = sliced(args, items.len())?.into_iter().map(|at| items[at].clone());
    args.cx.work(24 * taken.len())?;
    Ok(if args.get(0).as_str().is_some() {
        taken.map(|c| args.cx.dialect().show(&c).into_owned()).collect::<String>().into()
    } else {
        Value::List(items.alike(taken.collect()))
    })
}

/// A slice of JSON, such as `(call | tojson)[:-1]`, which leaves a record open for more fields.
pub static JSON_SLICE: Builtin = Builtin::new("[:]", slice).work(work::flat).back(|args, want| {
    // With no old value, the ends that were cut off can only be guessed.
    let (is_opened, is_closed) = (args.get(1).as_int() != Some(1), args.get(2).as_int() != Some(-1));
    let whole = |[open, close]: [&str; 2]| {
        let parts = [if is_opened { "" } else { open }, want.text()?, if is_closed { "" } else { close }];
        Some(Plan::set(0, parts.concat()))
    };
    let guesses = [["{", "}"], ["[", "]"], ["\"", "\""]].into_iter().filter_map(whole);
    unslice(args, want).into_iter().chain(guesses).collect()
});

fn unslice(args: Args, want: &Want) -> Vec<Plan> {
    if args.get(3).as_int() == Some(-1) && args.get(1).is_nothing() && args.get(2).is_nothing() {
        return unreverse(args, want);
    }
    let old = args.list(0).unwrap_or_default();
    let Some(taken) = sliced(args, old.len()).ok().filter(|_| args.get(3).as_int().unwrap_or(1) == 1) else {
        return Vec::new();
    };
    let (start, end) = taken.first().map_or((old.len(), old.len()), |&start| (start, start + taken.len()));
    if let (Some(text), None) = (want.text(), args.get(0).as_list()) {
        let part = |items: &[Value]| items.iter().filter_map(Value::as_str).collect::<String>();
        return vec![Plan::set(0, [&part(&old[..start]), text, &part(&old[end..])].concat())];
    }
    let Some((items, origins)) = want.items(&old[start..end]) else { return Vec::new() };
    let kept = |range: std::ops::Range<usize>| range.map(|at| (Some(at), old[at].clone()));
    let shown = origins.iter().map(|origin| origin.map(|at| start + at)).zip(items.iter().cloned());
    vec![Plan::ask(0, kept(0..start).chain(shown).chain(kept(end..old.len())).collect::<Vec<_>>().into())]
}

fn fields_of(value: &Value) -> Result<Map, Fault> {
    let pair = |pair: &Value| match pair.items() {
        [name, value] => Ok((crate::Notation::Python.show(name).as_ref().into(), value.clone())),
        _ => Err(expected("a pair", pair)),
    };
    match value {
        Value::Map(map) => Ok(map.clone()),
        Value::List(pairs) => {
            let has_number_keys = pairs.iter().any(|pair| pair.step(&Step::Index(0)).as_float().is_some());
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
        want.settle(&Value::Absent, args.cx.dialect()).and_then(|wanted| wanted.as_map().cloned())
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

fn steps(args: Args) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    for key in args.values.get(2..)? {
        steps.push(step_to(args.get(0).at(&steps), key)?);
    }
    Some(steps)
}

/// The first argument with the second at the path of the others.
pub static SET_IN: Builtin = Builtin::new("set", |args| {
    let mut whole = args.get(0).clone();
    let worked =
        !whole.is_nothing() && steps(args).is_some_and(|steps| whole.set(&steps, args.get(1).clone()));
    if let (Value::Map(fields), [_, _, Value::Int(_)]) = (&mut whole, args.values) {
        *fields = fields.clone().with_number_keys(true);
    }
    if worked { Ok(whole) } else { Err(expected("a namespace, a record or a list", args.get(0))) }
})
.work(work::copying)
.back(|args, want| {
    let (Some(steps), Some(mut rest)) = (steps(args), want.settle(args.get(0), args.cx.dialect())) else {
        return Vec::new();
    };
    let part = rest.at(&steps).clone();
    rest.set(&steps, args.get(0).at(&steps).clone());
    vec![Plan { wants: vec![(0, Want::Value(rest)), (1, Want::Value(part))], ..Plan::default() }]
});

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
