//! Filters for HTML, URLs and JSON.

use ambit_base::stack;
use ambit_base::value::json::{self, Flavor, Style};
use ambit_base::value::yaml::Timestamp;
use ambit_base::value::{Map, Value, align};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Table, entry};
use crate::Want;
use crate::builtins::Property::{Lossless, Spells, SpellsJson};
use crate::builtins::{
    Args, Builtin, Outcome, Plan, ask_first, escape, escaped, expected, rewrite, unescape, work,
};

pub static SAFE: Builtin = Builtin::new("safe", |args| Ok(Value::Markup(args.text(0).as_ref().into())))
    .properties(&[Lossless, Spells])
    .back(|args, want| {
        rewrite(args, want, |_, new| Some(new.to_owned())).into_iter().map(Plan::forced).collect()
    });

pub static ESCAPE: Builtin = Builtin::new("escape", |args| {
    Ok(Value::Markup(escaped(args.get(0), args.cx.notation()).as_ref().into()))
})
.properties(&[Lossless, Spells])
.back(undo_escape);

pub static FILTERS: Table = &[
    ("safe", &SAFE),
    ("e", &ESCAPE),
    ("escape", &ESCAPE),
    entry!(
        "forceescape", |args| Ok(Value::Markup(escape(&args.text(0), args.cx.notation()).as_ref().into())), back undo_escape,
        properties &[Spells]
    ),
    entry!("striptags", |args| Ok(strip_tags(&args.text(0)).into()), back untagged, work work::slow),
    entry!("xmlattr", xml_attributes, signature "autospace=", work work::slow, properties &[Spells]),
    entry!(
        "urlencode",
        url_encode,
        back | args,
        want | {
            rewrite(args, want, |_, new| {
                Some(percent_encoding::percent_decode_str(new).decode_utf8().ok()?.into_owned())
            })
        }, work work::slow
    ),
    entry!("urlize", urlize, signature "trim_url_limit=, nofollow=, target=, rel=, extra_schemes=", work work::slow),
    entry!(
        "tojson", to_html_json, signature "indent=", back from_json,
        properties &[Lossless, Spells, SpellsJson]
    ),
    entry!(
        "to_json", |args| Ok(dump(args, None, false)?.into()), signature "*, indent=, sort_keys=, ensure_ascii=, separators=", back from_json,
        properties &[Lossless, Spells, SpellsJson]
    ),
    entry!(
        "to_nice_json", to_nice_json, signature "indent=, sort_keys=, *, ensure_ascii=, separators=", back from_json,
        properties &[Lossless, Spells, SpellsJson]
    ),
    entry!("from_json", |args| json::read_literal(&args.text(0), Flavor::Json)
        .ok_or_else(|| expected("JSON", args.get(0))), work work::slow),
];

/// Markup as a plain string, which some filters give where escaping is off.
pub static UNMARKED: Builtin = Builtin::new("string", |args| Ok(args.text(0).as_ref().into()));

fn undo_escape(args: Args, want: &Want) -> Vec<Plan> {
    let is_markup = matches!(args.get(0), Value::Markup(_));
    rewrite(args, want, |_, new| Some(if is_markup { new.to_owned() } else { unescape(new).into_owned() }))
        .into_iter()
        .map(Plan::forced)
        .collect()
}

/// Text with no tags is its own source. Tags that the old value had would be lost, so then there is none.
fn untagged(args: Args, want: &Want) -> Vec<Plan> {
    rewrite(args, want, |old, new| (strip_tags(old) == old).then(|| new.to_owned()))
}

fn strip_tags(text: &str) -> String {
    let mut text = text.to_owned();
    for [open, close] in [["<!--", "-->"], ["<", ">"]] {
        let (mut kept, mut rest) = (String::new(), text.as_str());
        while let Some((before, after)) =
            rest.split_once(open).and_then(|(before, inside)| Some((before, inside.split_once(close)?.1)))
        {
            kept.push_str(before);
            rest = after;
        }
        text = kept + rest;
    }
    unescape(&text.split_whitespace().collect::<Vec<_>>().join(" ")).into_owned()
}

fn xml_attributes(args: Args) -> Outcome {
    let fields = args.get(0).as_map().ok_or_else(|| expected("a record", args.get(0)))?;
    let mut out = String::new();
    for (name, value) in fields.iter().filter(|(_, value)| !value.is_nothing()) {
        if name.contains([' ', '\t', '\n', '/', '>', '=']) {
            return Err(expected("the name of an attribute", &Value::Str(name.clone())));
        }
        out += &format!(" {}=\"{}\"", escape(name, args.cx.notation()), escaped(value, args.cx.notation()));
    }
    Ok(Value::Markup(if args.get(1).is_absent() || args.flag(1) { &out } else { out.trim_start() }.into()))
}

fn url_encode(args: Args) -> Outcome {
    const QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-').remove(b'~');
    const PATH: &AsciiSet = &QUERY.remove(b'/');
    let encode = |value: &Value| {
        utf8_percent_encode(&args.cx.notation().show(value), QUERY).to_string().replace("%20", "+")
    };
    let pairs: Vec<String> = match args.get(0) {
        Value::Map(map) => map
            .iter()
            .map(|(name, value)| format!("{}={}", encode(&Value::Str(name.clone())), encode(value)))
            .collect(),
        Value::List(pairs) => {
            if let Some(other) = pairs.iter().find(|pair| pair.items().len() != 2) {
                return Err(expected("a pair", other));
            }
            pairs.iter().map(|pair| pair.items().iter().map(encode).collect::<Vec<_>>().join("=")).collect()
        }
        _ => return Ok(utf8_percent_encode(&args.text(0), PATH).to_string().into()),
    };
    Ok(pairs.join("&").into())
}

fn urlize(args: Args) -> Outcome {
    let mut relations: Vec<String> = args.text_or(4, "").split_whitespace().map(str::to_owned).collect();
    relations.extend(["noopener"].into_iter().chain(args.flag(2).then_some("nofollow")).map(str::to_owned));
    relations.sort();
    relations.dedup();
    let target = if args.flag(3) {
        format!(" target=\"{}\"", escape(&args.text(3), args.cx.notation()))
    } else {
        String::new()
    };
    let attributes = format!(" rel=\"{}\"{target}", escape(&relations.join(" "), args.cx.notation()));
    let limit = args.get(1).as_int().and_then(|limit| usize::try_from(limit).ok());
    let link = |word: &str| {
        let is_domain = |host: &str| {
            host.rsplit_once('.').is_some_and(|(name, end)| {
                !name.is_empty() && !end.is_empty() && end.chars().all(char::is_alphanumeric)
            })
        };
        let has_user = |rest: &str| rest.split(['/', '?', '#']).next().is_some_and(|host| host.contains('@'));
        let host = word.split(['/', '?', '#', ':']).next().unwrap_or_default();
        let is_bare = is_domain(host)
            && !host.contains('@')
            && (host.starts_with("www.")
                || [".com", ".net", ".int", ".edu", ".gov", ".org", ".info", ".mil"]
                    .iter()
                    .any(|end| host.ends_with(end)));
        let shown = limit
            .filter(|&limit| word.chars().count() > limit)
            .map_or_else(|| word.to_owned(), |limit| word.chars().take(limit).collect::<String>() + "...");
        let address = word.strip_prefix("mailto:").unwrap_or(word);
        match word.split_once("://") {
            Some(("http" | "https", rest)) if !rest.is_empty() && !has_user(rest) => {
                format!("<a href=\"{word}\"{attributes}>{shown}</a>")
            }
            _ if args
                .get(5)
                .items()
                .iter()
                .filter_map(Value::as_str)
                .any(|scheme| word.len() > scheme.len() && word.starts_with(scheme)) =>
            {
                format!("<a href=\"{word}\"{attributes}>{word}</a>")
            }
            None if is_bare => format!("<a href=\"https://{word}\"{attributes}>{shown}</a>"),
            None if !address.contains(':')
                && address
                    .split_once('@')
                    .is_some_and(|(name, host)| !name.is_empty() && is_domain(host)) =>
            {
                format!("<a href=\"mailto:{address}\">{address}</a>")
            }
            _ => word.to_owned(),
        }
    };
    let piece = |piece: &str| {
        let mut word = piece.trim_end();
        while let Some(rest) = word.strip_prefix('(').or(word.strip_prefix("&lt;")) {
            word = rest;
        }
        let start = piece.trim_end().len() - word.len();
        let is_unopened =
            |rest: &str, open: &str, close: &str| rest.matches(open).count() <= rest.matches(close).count();
        while let Some(rest) = word
            .strip_suffix(['.', ','])
            .or_else(|| word.strip_suffix("&gt;").filter(|rest| is_unopened(rest, "&lt;", "&gt;")))
            .or_else(|| word.strip_suffix(')').filter(|rest| is_unopened(rest, "(", ")")))
        {
            word = rest;
        }
        [&piece[..start], &link(word), &piece[start + word.len()..]].concat()
    };
    Ok(Value::Markup(
        escaped(args.get(0), args.cx.notation())
            .split_inclusive(char::is_whitespace)
            .map(piece)
            .collect::<String>()
            .into(),
    ))
}

/// As Python's `json.dumps`.
pub(super) fn dump(args: Args, indent: Option<i64>, sorted: bool) -> Result<String, crate::Fault> {
    /// Each line of each level gets the indentation, and the memory for that is not reserved.
    const WIDEST: usize = 100;
    let blanks = |width: i64| " ".repeat(usize::try_from(width).unwrap_or(0).min(WIDEST + 1));
    let indent = match args.get(1) {
        Value::Absent => indent.map(blanks),
        Value::Null => None,
        given if let Some(text) = given.as_str() => Some(text.to_owned()),
        _ => Some(blanks(args.int_or(1, 0)?)),
    };
    if indent.as_ref().is_some_and(|indent| indent.len() > WIDEST) {
        return Err(format!("the indentation is wider than {WIDEST}").into());
    }
    let separator = |at: usize, default: &'static str| {
        args.get(4).items().get(at).and_then(Value::as_str).unwrap_or(default)
    };
    let flag = |at: usize, default: bool| if args.get(at).is_absent() { default } else { args.flag(at) };
    let style = Style {
        indent: indent.as_deref(),
        margin: "",
        comma: separator(0, ", "),
        colon: separator(1, ": "),
        ascii: flag(3, true),
        sorted: flag(2, sorted),
    };
    args.cx.reserve_for(args.get(0))?;
    let (text, comma) = (style.text(&args.get(0).with_leaves(iso_time)), separator(0, ","));
    // The writer ends a line with a bare comma, whatever stands between the items of one line.
    args.cx.reserve(text.len() + comma.len().saturating_mul(text.lines().count()))?;
    Ok(if comma == "," { text } else { text.replace(",\n", &[comma, "\n"].concat()) })
}

/// A time as JSON has it, with a `T` where Python prints a blank.
fn iso_time(value: &Value) -> Option<Value> {
    let Value::Time(printed) = value else { return None };
    Some(printed.replacen(' ', "T", 1).into())
}

/// Ansible takes `separators` here, and puts its own in their place.
fn to_nice_json(args: Args) -> Outcome {
    let mut values = args.values.to_vec();
    values.resize(4, Value::Absent);
    values.push(vec![",".into(), ": ".into()].into());
    Ok(dump(Args { values: &values, ..args }, Some(4), true)?.into())
}

fn to_html_json(args: Args) -> Outcome {
    let text = dump(args, None, true)?;
    Ok(Value::Markup(
        text.replace('<', "\\u003c")
            .replace('>', "\\u003e")
            .replace('&', "\\u0026")
            .replace('\'', "\\u0027")
            .into(),
    ))
}

pub(super) fn from_json(args: Args, want: &Want) -> Vec<Plan> {
    let Some(value) = want.text().and_then(|text| json::read_literal(text, Flavor::Json)) else {
        return Vec::new();
    };
    undumped(args, value)
}

/// The plans that give the first argument a `value` that was read from its dump.
pub(super) fn undumped(args: Args, value: Value) -> Vec<Plan> {
    // Sorted keys say nothing about the order in the data.
    let mut plans = ask_first(Some(Want::Value(shaped_like(args.get(0), &value))));
    plans.push(Plan::set(0, value));
    plans.into_iter().map(Plan::forced).collect()
}

/// `new` with what `old` has and a dump does not show: the order of fields, the types of keys, and which strings are times.
fn shaped_like(old: &Value, new: &Value) -> Value {
    stack::grow(|| match (old, new) {
        (Value::Map(before), Value::Map(after)) => {
            let mut fields: Vec<_> = after
                .iter()
                .map(|(name, field)| (name.clone(), shaped_like(old.field(name), field)))
                .collect();
            fields.sort_by_key(|(name, _)| before.position(name).unwrap_or(usize::MAX));
            Value::Map(Map::from_iter(fields).with_number_keys(before.has_number_keys()))
        }
        (Value::List(before), Value::List(after)) => {
            let item = |(item, origin): (&Value, Option<usize>)| {
                origin.map_or_else(|| item.clone(), |at| shaped_like(&before[at], item))
            };
            after.iter().zip(align::align(&before[..], &after[..])).map(item).collect()
        }
        // As a string, it would be written with quotes, and print with its `T`.
        (Value::Time(_), Value::Str(text)) => Timestamp::loaded(text)
            .filter(|time| iso_time(time).as_ref() == Some(new))
            .unwrap_or_else(|| new.clone()),
        _ => new.clone(),
    })
}
