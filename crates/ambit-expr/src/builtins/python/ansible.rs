//! Ansible's filters, but for those with regular expressions, Base64 or JSON.

use ambit_base::stack;
use ambit_base::value::yaml::boolean_words;
use ambit_base::value::{ABSENT, List, Map, Value};
use foldhash::HashSet;

use super::markup::undumped;
use super::sequences::unmerge;
use super::to_yaml::to_yaml;
use super::{Table, entry};
use crate::builtins::Property::{Comments, Lossless, Shallow, Spells};
use crate::builtins::compare::equal;
use crate::builtins::{Args, Builtin, Outcome, Plan, expected, rewrite, work};
use crate::eval::step_to;
use crate::{Fault, Want};

const COMMENT_OPTIONS: &str =
    "style=, *, decoration=, beginning=, end=, prefix=, postfix=, prefix_count=, postfix_count=, newline=";
/// Ansible itself passes over the arguments that are given by position.
const YAML_OPTIONS: &str =
    "*ignored, indent=, width=, sort_keys=, default_flow_style=, explicit_start=, explicit_end=";
const NICE_YAML_OPTIONS: &str =
    "indent=, *ignored, width=, sort_keys=, default_flow_style=, explicit_start=, explicit_end=";

/// An undefined value. A message about it quotes the call, and so has the hint.
pub static UNDEF: Builtin = Builtin::new("undef", |_| Ok(Value::Absent)).signature("hint=").work(work::flat);

pub static FUNCTIONS: Table = &[("undef", &UNDEF)];

pub static FILTERS: Table = &[
    entry!("bool", |args| Ok(is_true(args.get(0)).into()), back make_bool),
    entry!(
        "mandatory",
        mandatory,
        signature "msg=",
        back | _,
        want | vec![Plan::ask(0, want.clone()).forced()], work work::flat, properties &[Lossless]
    ),
    entry!(
        "quote", |args| Ok(shell_quote(&args.text_or(0, "")).into()), back unquote,
        properties &[Lossless, Spells]
    ),
    entry!("comment", comment, signature COMMENT_OPTIONS, properties &[Comments]),
    entry!(
        "to_yaml", |args| to_yaml(args, 2, None), signature YAML_OPTIONS, back from_dump, work work::slow,
        properties &[Spells]
    ),
    entry!(
        "to_nice_yaml", |args| to_yaml(args, 4, Some(false)), signature NICE_YAML_OPTIONS, back from_dump, work work::slow,
        properties &[Spells]
    ),
    entry!(
        "combine", combine, signature "other=, /, *, recursive=, list_merge=", back unmerge, work work::slow,
        properties &[Shallow]
    ),
    entry!("items2dict", items_to_dict, signature "key_name=, value_name=", work work::slow),
    entry!("flatten", flatten, signature "levels=, skip_nulls=", back unflatten, properties &[Shallow]),
    entry!(
        "basename",
        |args| Ok(split_path(&args.text(0)).1.into()),
        back | args,
        want | rewrite(args, want, |old, new| Some([split_path(old).0, new].concat()))
    ),
    entry!(
        "dirname",
        |args| Ok(folder(&args.text(0)).into()),
        back | args,
        want | rewrite(args, want, |old, new| Some([new, &old[folder(old).len()..]].concat()))
    ),
    entry!("splitext", split_extension),
    entry!("difference", |args| distinct(args, false, Some(false)), work work::hashing, signature "b"),
    entry!("intersect", |args| distinct(args, false, Some(true)), work work::hashing, signature "b"),
    entry!("union", |args| distinct(args, true, None), work work::hashing, signature "b"),
    entry!("symmetric_difference", symmetric_difference, work work::hashing, signature "b"),
    entry!("zip", zip, work work::slow, signature "*others, strict="),
    entry!("product", product, work work::slow, signature "*others, repeat="),
    entry!("zip_longest", zip_longest, signature "*others, fillvalue=", work work::slow),
    entry!("subelements", subelements, signature "subelements, skip_missing=", work work::slow),
    entry!("human_to_bytes", human_to_bytes, signature "default_unit=, isbits="),
    entry!("from_yaml", from_yaml, work work::slow),
    entry!("path_join", join_path),
    entry!("type_debug", |args| Ok(type_name(args.get(0)).into()), work work::flat),
];

fn from_yaml(args: Args) -> Outcome {
    let Some(text) = args.get(0).as_str() else { return Ok(args.get(0).clone()) };
    ambit_formats::read_yaml(text, args.cx.limits).map_err(|error| error.message().into())
}

/// What the edited output of `to_yaml` says.
fn from_dump(args: Args, want: &Want) -> Vec<Plan> {
    let value = want.text().and_then(|text| ambit_formats::read_yaml(text, args.cx.limits).ok());
    value.map(|value| undumped(args, value)).unwrap_or_default()
}

fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Absent => "UndefinedMarker",
        Value::Null => "NoneType",
        Value::Bool(_) => "bool",
        Value::Int(_) | Value::BigInt(_) => "int",
        Value::Float(_) => "float",
        Value::Str(_) | Value::Markup(_) | Value::Time(_) | Value::Lazy(_) => "str",
        Value::List(list) if list.is_tuple() => "tuple",
        Value::List(_) => "list",
        Value::Map(_) => "dict",
    }
}

fn join_path(args: Args) -> Outcome {
    let mut path = String::new();
    for part in args.get(0).as_list().map_or(std::slice::from_ref(args.get(0)), |parts| parts) {
        let part = part.as_str().ok_or_else(|| expected("a string", part))?;
        if part.starts_with('/') {
            path.clear();
        }
        path.extend([if path.is_empty() || path.ends_with('/') { "" } else { "/" }, part]);
    }
    Ok(path.into())
}

fn symmetric_difference(args: Args) -> Outcome {
    let swapped = [args.get(1).clone(), args.get(0).clone()];
    let sides = [
        distinct(args, false, Some(false))?,
        distinct(Args { values: &swapped, ..args }, false, Some(false))?,
    ];
    Ok(sides.iter().flat_map(Value::items).cloned().collect())
}

/// The first argument and the rest, which come after the one option that `zip` and its kin have.
fn all_lists(args: Args) -> Result<Vec<List>, Fault> {
    std::iter::once(0).chain(2..args.values.len()).map(|at| args.list(at)).collect()
}

fn product(args: Args) -> Outcome {
    let (lists, mut rows) = (all_lists(args)?, vec![Vec::new()]);
    let repeat = usize::try_from(args.int_or(1, 1)?).map_err(|_| "`repeat` is negative")?;
    for (at, items) in lists.iter().cycle().take(lists.len().saturating_mul(repeat)).enumerate() {
        args.cx.spend(1 + at / 8)?;
        args.cx
            .reserve(rows.len().saturating_mul(items.len()).saturating_mul((at + 2) * size_of::<Value>()))?;
        rows = rows
            .iter()
            .flat_map(|row| items.iter().map(move |item| [row, std::slice::from_ref(item)].concat()))
            .collect();
    }
    Ok(rows.into_iter().map(|row| Value::List(List::tuple(row))).collect())
}

fn is_true(value: &Value) -> bool {
    match value.as_str() {
        Some(text) => ["yes", "on", "1", "true"].contains(&text.to_lowercase().as_str()),
        None => *value == Value::Bool(true) || value.as_float() == Some(1.0),
    }
}

/// A flag that is kept as a word stays one of the same pair.
fn make_bool(args: Args, want: &Want) -> Vec<Plan> {
    let Some(truth) = want.truth() else { return Vec::new() };
    let words = args
        .get(0)
        .as_str()
        .and_then(|word| boolean_words(word).or(matches!(word, "0" | "1").then_some(["0", "1"])));
    let value = match (words, args.get(0)) {
        (Some(words), _) => words[usize::from(truth)].into(),
        (None, Value::Int(_)) => Value::Int(truth.into()),
        (None, _) => truth.into(),
    };
    vec![Plan::set(0, value)]
}

fn mandatory(args: Args) -> Outcome {
    Some(args.get(0).clone())
        .filter(|value| !value.is_absent())
        .ok_or_else(|| args.text_or(1, "a mandatory value is not defined").as_ref().into())
}

fn shell_quote(text: &str) -> String {
    let is_safe =
        !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_@%+=:,./-".contains(c));
    if is_safe { text.to_owned() } else { format!("'{}'", text.replace('\'', "'\"'\"'")) }
}

fn unquote(args: Args, want: &Want) -> Vec<Plan> {
    let inside = |text: &str| Some(text.strip_prefix('\'')?.strip_suffix('\'')?.replace("'\"'\"'", "'"));
    rewrite(args, want, |_, new| inside(new).or_else(|| Some(new.to_owned())))
        .into_iter()
        .map(Plan::forced)
        .collect()
}

fn comment(args: Args) -> Outcome {
    let [beginning, decoration, end] = match &*args.text_or(1, "plain") {
        "plain" => ["", "# ", ""],
        "erlang" => ["", "% ", ""],
        "c" => ["", "// ", ""],
        "cblock" => ["/*", " * ", " */"],
        "xml" => ["<!--", " - ", "-->"],
        _ => return Err(expected("plain, erlang, c, cblock or xml", args.get(1))),
    };
    let (decoration, beginning, end, newline) = (
        args.text_or(2, decoration),
        args.text_or(3, beginning),
        args.text_or(4, end),
        args.text_or(9, "\n"),
    );
    let bare = decoration.trim_end();
    let (prefix, postfix) = (args.text_or(5, bare), args.text_or(6, bare));
    let count = |at: usize| args.int_or(at, 1).map(|count| count.clamp(0, 10_000) as usize);
    let line = |text: &str| if text.is_empty() { String::new() } else { [text, &newline].concat() };
    let above = if prefix == newline { newline.to_string() } else { line(&prefix) }.repeat(count(7)?);
    let body = [&*decoration, &args.text(0).replace(&*newline, &[&*newline, &decoration].concat())].concat();
    let body = body.replace(&[&*decoration, &newline].concat(), &[bare, &newline].concat());
    let below = [&*newline, &postfix].concat().repeat(count(8)?);
    let ending = if end.is_empty() { String::new() } else { [&*newline, &end].concat() };
    Ok([line(&beginning), above, body, below, ending].concat().into())
}

fn combine(args: Args) -> Outcome {
    fn merged(mut base: Map, over: &Map, args: Args) -> Result<Map, Fault> {
        // Ansible does not merge a record with its equal, so its lists are not doubled.
        if Value::Map(base.clone()).equivalent(&Value::Map(over.clone())) {
            return Ok(over.clone());
        }
        for (name, new) in over.iter() {
            let value = match (base.get(name), new) {
                (Some(Value::Map(old)), Value::Map(new)) if args.flag(2) => {
                    args.cx.work(256 * (old.len() + new.len()))?;
                    Value::Map(stack::grow(|| merged(old.clone(), new, args))?)
                }
                (Some(Value::List(old)), Value::List(new)) => {
                    let is_searched = args.text_or(3, "").ends_with("_rp");
                    let searches = if is_searched { old.len().saturating_mul(new.len()) } else { 0 };
                    args.cx.work((old.len() + new.len()).saturating_add(searches).saturating_mul(8))?;
                    let is_in_new =
                        |item: &Value| new.iter().any(|other| equal(item, other, args.cx.notation()));
                    let (old, only_old) = (old.iter(), old.iter().filter(|item| !is_in_new(item)));
                    match &*args.text_or(3, "replace") {
                        "keep" => old.cloned().collect(),
                        "append" => old.chain(new.iter()).cloned().collect(),
                        "prepend" => new.iter().chain(old).cloned().collect(),
                        "append_rp" => only_old.chain(new.iter()).cloned().collect(),
                        "prepend_rp" => new.iter().chain(only_old).cloned().collect(),
                        _ => new.iter().cloned().collect(),
                    }
                }
                _ => new.clone(),
            };
            base.set(name, value);
        }
        let has_number_keys = base.has_number_keys() || over.has_number_keys();
        Ok(base.with_number_keys(has_number_keys))
    }
    const WAYS: [&str; 6] = ["replace", "keep", "append", "prepend", "append_rp", "prepend_rp"];
    if !WAYS.contains(&&*args.text_or(3, "replace")) {
        return Err(expected("a way to merge lists", args.get(3)));
    }
    let terms = [args.get(0), args.get(1)].into_iter().filter(|term| !term.is_absent());
    let records = terms.flat_map(|term| term.as_list().map_or(std::slice::from_ref(term), |list| list));
    // From the last to the first, as Ansible does. The other way may give the fields in another order.
    records
        .filter(|record| **record != Value::Null)
        .try_rfold(Map::default(), |over, base| {
            merged(base.as_map().ok_or_else(|| expected("a record", base))?.clone(), &over, args)
        })
        .map(Value::Map)
}

fn items_to_dict(args: Args) -> Outcome {
    let (key, value) = (args.text_or(1, "key"), args.text_or(2, "value"));
    let field = |item: &Value| match (item.field(&key), item.field(&value)) {
        (Value::Absent, _) | (_, Value::Absent) => {
            Err(expected(&format!("a record with `{key}` and `{value}`"), item))
        }
        (name, value) => Ok((args.cx.notation().name_of_key(name), value.clone())),
    };
    let items = args.list(0)?;
    let has_number_keys = items.iter().any(|item| item.field(&key).is_typed_key());
    Ok(Value::Map(items.iter().map(field).collect::<Result<Map, _>>()?.with_number_keys(has_number_keys)))
}

fn is_skipped(item: &Value, args: Args) -> bool {
    (args.get(2).is_absent() || args.flag(2))
        && (*item == Value::Null || matches!(item.as_str(), Some("None" | "null")))
}

fn flatten(args: Args) -> Outcome {
    let (levels, mut flat) = (args.int_or(1, i64::MAX)?, Vec::new());
    let mut pending: Vec<_> = args.list(0)?.iter().rev().map(|item| (item.clone(), 0)).collect();
    while let Some((item, level)) = pending.pop() {
        args.cx.step()?;
        match &item {
            Value::List(inner) if level < levels => {
                pending.extend(inner.iter().rev().map(|item| (item.clone(), level + 1)))
            }
            _ if is_skipped(&item, args) => {}
            _ => flat.push(item),
        }
    }
    Ok(flat.into())
}

/// Items stay in the lists that they came from, and new ones follow their predecessors.
fn unflatten(args: Args, want: &Want) -> Vec<Plan> {
    fn refill(list: &[Value], levels: i64, args: Args, runs: &mut dyn Iterator<Item = Vec<Value>>) -> Value {
        let mut items = Vec::new();
        for item in list {
            match item {
                Value::List(inner) if levels > 0 => {
                    items.push(stack::grow(|| refill(inner, levels - 1, args, runs)))
                }
                _ if is_skipped(item, args) => items.push(item.clone()),
                _ => items.extend(runs.next().unwrap_or_default()),
            }
        }
        items.into()
    }
    let (Ok(now), Ok(levels)) = (flatten(args), args.int_or(1, i64::MAX)) else { return Vec::new() };
    let Some((items, origins)) = want.items(now.items()) else { return Vec::new() };
    if now.items().is_empty() {
        return vec![Plan::set(
            0,
            args.get(0).items().iter().chain(items.iter()).cloned().collect::<Value>(),
        )];
    }
    let (mut runs, mut run) = (vec![Vec::new(); now.items().len()], 0);
    for ((item, origin), stayed) in
        items.iter().zip(origins.iter()).zip(ambit_base::value::align::unmoved(&origins))
    {
        run = origin.filter(|_| stayed).unwrap_or(run);
        runs[run].push(item.clone());
    }
    vec![Plan::set(0, refill(args.get(0).items(), levels, args, &mut runs.into_iter()))]
}

fn split_path(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |at| at + 1))
}

fn folder(path: &str) -> &str {
    let head = split_path(path).0;
    Some(head.trim_end_matches('/')).filter(|folder| !folder.is_empty()).unwrap_or(head)
}

fn split_extension(args: Args) -> Outcome {
    let path = args.text(0);
    let name = split_path(&path).1.trim_start_matches('.');
    let (stem, extension) = path.split_at(path.len() - name.rfind('.').map_or(0, |at| name.len() - at));
    Ok(Value::List(List::tuple(vec![stem.into(), extension.into()])))
}

/// The distinct items of the first list, or of `both`; with `in_second`, those that the second has or lacks.
fn distinct(args: Args, both: bool, in_second: Option<bool>) -> Outcome {
    let (first, second) = (args.list(0)?, args.list(1)?);
    let (others, mut seen): (HashSet<_>, HashSet<_>) =
        (second.iter().map(Value::digest).collect(), HashSet::default());
    let keeps = |item: &&Value| {
        in_second.is_none_or(|wanted| others.contains(&item.digest()) == wanted) && seen.insert(item.digest())
    };
    Ok(first.iter().chain(second.iter().filter(|_| both)).filter(keeps).cloned().collect())
}

fn zipped(lists: &[List], length: Option<usize>, fill: &Value) -> Value {
    let row = |at: usize| Vec::from_iter(lists.iter().map(|list| list.get(at).unwrap_or(fill).clone()));
    (0..length.unwrap_or(0)).map(|at| Value::List(List::tuple(row(at)))).collect()
}

fn zip(args: Args) -> Outcome {
    let lists = all_lists(args)?;
    let lengths = lists.iter().map(|list| list.len());
    if args.flag(1) && lengths.clone().min() != lengths.clone().max() {
        return Err("the lists differ in length".into());
    }
    Ok(zipped(&lists, lengths.min(), &Value::Null))
}

fn zip_longest(args: Args) -> Outcome {
    let lists = all_lists(args)?;
    let longest = lists.iter().map(|list| list.len()).max();
    args.cx.reserve(longest.unwrap_or(0).saturating_mul(lists.len() * size_of::<Value>()))?;
    Ok(zipped(&lists, longest, if args.get(1).is_absent() { &Value::Null } else { args.get(1) }))
}

/// Each item, paired with each member of the list that it has at the path in the second argument.
fn subelements(args: Args) -> Outcome {
    let path = match args.get(1) {
        Value::List(keys) => keys.to_vec(),
        path if let Some(path) = path.as_str() => path.split('.').map(Value::from).collect(),
        other => return Err(expected("a path or a list of keys", other)),
    };
    let items = match args.get(0) {
        Value::Map(fields) => fields.values(),
        Value::List(items) => items,
        other => return Err(expected("a list or a record", other)),
    };
    let mut pairs = Vec::new();
    'items: for item in items {
        let mut part = item;
        for key in &path {
            args.cx.step()?;
            part = match step_to(part, key).map_or(&ABSENT, |step| part.step(&step)) {
                Value::Absent if args.flag(2) && part.as_map().is_some() => continue 'items,
                Value::Absent => return Err(expected(&format!("a record with {}", key.brief()), part)),
                inner => inner,
            };
        }
        let members = part.as_list().ok_or_else(|| expected("a list", part))?;
        args.cx.reserve((pairs.len() + members.len()) * 3 * size_of::<Value>())?;
        pairs.extend(
            members.iter().map(|member| Value::List(List::tuple(vec![item.clone(), member.clone()]))),
        );
    }
    Ok(pairs.into())
}

/// `1.5 KB` is 1536. Of a unit with one letter, only that letter counts.
fn human_to_bytes(args: Args) -> Outcome {
    const LETTERS: &str = "BKMGTPEZY";
    // Ansible spells `zeta` so.
    const PREFIXES: [&str; 9] = ["", "kilo", "mega", "giga", "tera", "peta", "exa", "zeta", "yotta"];
    let (text, default_unit) = (args.text(0), args.text_or(1, "B"));
    let invalid = || expected("a size such as `10 MB`", args.get(0));
    let (digits, unit) =
        text.split_at(text.find(|c: char| c != '.' && !c.is_ascii_digit()).unwrap_or(text.len()));
    let number: f64 = digits.parse().ok().filter(|_| !digits.ends_with('.')).ok_or_else(invalid)?;
    let unit = if unit.trim().is_empty() { &default_unit } else { unit.trim() };
    let letter = unit.chars().next().ok_or_else(invalid)?.to_ascii_uppercase();
    let power = LETTERS.find(letter).ok_or_else(invalid)?;
    let (sign, word) = if args.flag(2) { ('b', "bit") } else { ('B', "byte") };
    let is_short = power > 0 && unit == format!("{letter}{sign}");
    let is_long = unit.to_lowercase() == [PREFIXES[power], word].concat();
    if unit.len() > 1 && !is_short && !is_long {
        return Err(invalid());
    }
    Value::number(&format!("{:.0}", (number * 1024f64.powi(power as i32)).round_ties_even()))
        .ok_or_else(invalid)
}
