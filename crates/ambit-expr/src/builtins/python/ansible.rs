//! Ansible's filters, but for those with regular expressions or JSON.

use ambit_base::stack;
use ambit_base::value::yaml::boolean_words;
use ambit_base::value::{List, Map, Value};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use foldhash::HashSet;

use super::markup::undumped;
use super::sequences::unmerge;
use super::to_yaml::to_yaml;
use super::{Table, entry};
use crate::Want;
use crate::builtins::Property::{Lossless, Shallow, Spells};
use crate::builtins::{Args, Builtin, Outcome, Plan, expected, rewrite, work};

const COMMENT_OPTIONS: &[&str] = &[
    "style",
    "decoration",
    "beginning",
    "end",
    "prefix",
    "postfix",
    "prefix_count",
    "postfix_count",
    "newline",
];
const YAML_OPTIONS: &[&str] = &[
    "indent",
    "width",
    "sort_keys",
    "default_flow_style",
    "explicit_start",
    "explicit_end",
    "allow_unicode",
];

pub static FILTERS: Table = &[
    entry!("bool", |args| Ok(is_true(args.get(0)).into()), back make_bool),
    entry!(
        "mandatory",
        mandatory,
        params & ["msg"],
        back | _,
        want | vec![Plan::ask(0, want.clone()).forced()], work work::flat, properties &[Lossless]
    ),
    entry!(
        "quote", |args| Ok(shell_quote(&args.text_or(0, "")).into()), back unquote,
        properties &[Lossless, Spells]
    ),
    entry!("comment", comment, params COMMENT_OPTIONS),
    entry!(
        "to_yaml", |args| to_yaml(args, 2, None), params YAML_OPTIONS, back from_dump, work work::slow,
        properties &[Spells]
    ),
    entry!(
        "to_nice_yaml", |args| to_yaml(args, 4, Some(false)), params YAML_OPTIONS, back from_dump, work work::slow,
        properties &[Spells]
    ),
    entry!(
        "combine", combine, params &["other", "recursive", "list_merge"], back unmerge, work work::slow,
        properties &[Shallow]
    ),
    entry!("items2dict", items_to_dict, params & ["key_name", "value_name"], work work::slow),
    entry!("flatten", flatten, params &["levels", "skip_nulls"], back unflatten, properties &[Shallow]),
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
    entry!(
        "b64encode",
        |args| Ok(BASE64.encode(&*args.text(0)).into()),
        back | args,
        want | { rewrite(args, want, |_, new| String::from_utf8(BASE64.decode(new).ok()?).ok()) }
    ),
    entry!("b64decode", |args| Ok(String::from_utf8_lossy(
        &BASE64.decode(args.text(0).trim()).map_err(|_| expected("Base64", args.get(0)))?
    )
    .as_ref()
    .into())),
    entry!("difference", |args| distinct(args, false, Some(false)), work work::hashing),
    entry!("intersect", |args| distinct(args, false, Some(true)), work work::hashing),
    entry!("union", |args| distinct(args, true, None), work work::hashing),
    entry!("symmetric_difference", symmetric_difference, work work::hashing),
    entry!("zip", zip, work work::slow),
    entry!("product", product, work work::slow),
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
        Value::Str(_) | Value::Markup(_) | Value::Lazy(_) => "str",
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

fn product(args: Args) -> Outcome {
    let mut rows = vec![Vec::new()];
    for at in 0..args.values.len() {
        let items = args.list(at)?;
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
    fn merged(mut base: Map, over: &Map, args: Args) -> Result<Map, crate::Fault> {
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
                    let (old, only_old) = (old.iter(), old.iter().filter(|item| !new.contains(item)));
                    match &*args.text_or(3, "replace") {
                        "replace" => new.iter().cloned().collect(),
                        "keep" => old.cloned().collect(),
                        "append" => old.chain(new.iter()).cloned().collect(),
                        "prepend" => new.iter().chain(old).cloned().collect(),
                        "append_rp" => only_old.chain(new.iter()).cloned().collect(),
                        "prepend_rp" => new.iter().chain(only_old).cloned().collect(),
                        _ => return Err(expected("a way to merge lists", args.get(3))),
                    }
                }
                _ => new.clone(),
            };
            base.set(name, value);
        }
        let has_number_keys = base.has_number_keys() || over.has_number_keys();
        Ok(base.with_number_keys(has_number_keys))
    }
    let terms = [args.get(0), args.get(1)].into_iter().filter(|term| !term.is_absent());
    let mut records = terms.flat_map(|term| term.as_list().map_or(std::slice::from_ref(term), |list| list));
    records
        .try_fold(Map::default(), |base, over| {
            merged(base, over.as_map().ok_or_else(|| expected("a record", over))?, args)
        })
        .map(Value::Map)
}

fn items_to_dict(args: Args) -> Outcome {
    let (key, value) = (args.text_or(1, "key"), args.text_or(2, "value"));
    let field = |item: &Value| match (item.field(&key), item.field(&value)) {
        (Value::Absent, _) | (_, Value::Absent) => {
            Err(expected(&format!("a record with `{key}` and `{value}`"), item))
        }
        (name, value) => Ok((args.cx.notation().show(name).as_ref().into(), value.clone())),
    };
    args.list(0)?.iter().map(field).collect::<Result<_, _>>().map(Value::Map)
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
    Ok(vec![stem.into(), extension.into()].into())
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

fn zip(args: Args) -> Outcome {
    let lists = (0..args.values.len()).map(|at| args.list(at)).collect::<Result<Vec<_>, _>>()?;
    let row = |at: usize| Value::List(List::tuple(lists.iter().map(|list| list[at].clone()).collect()));
    Ok((0..lists.iter().map(|list| list.len()).min().unwrap_or(0)).map(row).collect())
}
