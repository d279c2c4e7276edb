//! Filters and methods on strings.

use ambit_base::value::{List, Value};

use super::{Table, entry, notation};
use crate::Want;
use crate::builtins::Property::{Indents, Spells};
use crate::builtins::{
    Args, Builtin, Outcome, Plan, STRING, ask_first, expected, map_first, map_text, restore_case, rewrite,
    strip, unsplit, unstrip, work,
};

static CAPITALIZE: Builtin = Builtin::new("capitalize", |args| {
    map_text(args, |text| map_first(&text.to_lowercase(), str::to_uppercase))
})
.back(restore_case);

pub static FILTERS: Table = &[
    ("string", &STRING),
    ("capitalize", &CAPITALIZE),
    entry!("title", |args| map_text(args, |text| title(text, |c| c.is_whitespace() || "-({[<".contains(c))), back restore_case, work work::slow),
    entry!("center", |args| center(args, 80), signature "width=", back uncenter),
    entry!(
        "indent", indent, signature "width=, first=, blank=", back unindent,
        properties &[Spells, Indents]
    ),
    entry!("truncate", truncate, signature "length=, killwords=, end=, leeway="),
    entry!("wordwrap", word_wrap, signature "width=, break_long_words=, wrapstring=, break_on_hyphens=", back unwrapped, work work::slow),
    entry!("wordcount", |args| Ok(args
        .text(0)
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .count()
        .into())),
    entry!("pprint", |args| Ok(pretty(args.get(0), 0, 0).into()), work work::slow),
];

pub static METHODS: Table = &[
    ("capitalize", &CAPITALIZE),
    entry!("title", |args| map_text(args, |text| title(text, |c| !c.is_alphabetic())), back restore_case, work work::slow),
    entry!("casefold", |args| map_text(args, str::to_lowercase), back restore_case),
    entry!(
        "swapcase",
        |args| map_text(args, swap_case),
        back | args,
        want | rewrite(args, want, |_, new| Some(swap_case(new))), work work::slow
    ),
    entry!("center", |args| center(args, 0), back uncenter, signature "width, fillchar=, /"),
    entry!("ljust", |args| padded(args, 0, |room, _| (0, room)), back uncenter, signature "width, fillchar=, /"),
    entry!("rjust", |args| padded(args, 0, |room, _| (room, 0)), back uncenter, signature "width, fillchar=, /"),
    entry!("zfill", zero_fill, signature "width, /"),
    entry!(
        "lstrip",
        |args| strip(args, [true, false]),
        back | args,
        want | unstrip(args, want, [true, false]), signature "chars=, /"),
    entry!(
        "rstrip",
        |args| strip(args, [false, true]),
        back | args,
        want | unstrip(args, want, [false, true]), signature "chars=, /"),
    entry!("removeprefix", |args| map_text(args, |text| text
        .strip_prefix(&*args.text(1))
        .unwrap_or(text)
        .to_owned()), signature "prefix, /"),
    entry!("removesuffix", |args| map_text(args, |text| text
        .strip_suffix(&*args.text(1))
        .unwrap_or(text)
        .to_owned()), signature "suffix, /"),
    entry!("splitlines", split_lines, signature "keepends=", back unsplit_lines),
    entry!(
        "rsplit",
        split_from_right,
        signature "sep=, maxsplit=",
        back | args,
        want | unsplit(args, want, &args.text_or(1, " "))
    ),
    entry!("partition", |args| Ok(partition(args, args.text(0).find(&*args.text(1)), false)), signature "sep, /"),
    entry!("rpartition", |args| Ok(partition(args, args.text(0).rfind(&*args.text(1)), true)), signature "sep, /"),
    entry!("find", |args| position(args, |text, part| text.find(part)), signature "sub, start=, end=, /"),
    entry!("rfind", |args| position(args, |text, part| text.rfind(part)), signature "sub, start=, end=, /"),
    entry!("isdigit", |args| all(args, char::is_numeric)),
    entry!("isnumeric", |args| all(args, char::is_numeric)),
    entry!("isdecimal", |args| all(args, char::is_numeric)),
    entry!("isalpha", |args| all(args, char::is_alphabetic)),
    entry!("isalnum", |args| all(args, char::is_alphanumeric)),
    entry!("isspace", |args| all(args, char::is_whitespace)),
    entry!("islower", is_lower),
    entry!("isupper", is_upper),
];

fn all(args: Args, test: fn(char) -> bool) -> Outcome {
    Ok((!args.text(0).is_empty() && args.text(0).chars().all(test)).into())
}

pub fn is_lower(args: Args) -> Outcome {
    Ok((args.text(0).contains(char::is_lowercase) && !args.text(0).contains(char::is_uppercase)).into())
}

pub fn is_upper(args: Args) -> Outcome {
    Ok((args.text(0).contains(char::is_uppercase) && !args.text(0).contains(char::is_lowercase)).into())
}

fn title(text: &str, separates: fn(char) -> bool) -> String {
    text.split_inclusive(separates).map(|word| map_first(&word.to_lowercase(), str::to_uppercase)).collect()
}

fn swap_case(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_uppercase() { c.to_lowercase().to_string() } else { c.to_uppercase().to_string() })
        .collect()
}

/// `share` divides the room that is left of a width between the two sides.
fn padded(args: Args, default: i64, share: fn(usize, usize) -> (usize, usize)) -> Outcome {
    let (width, fill) = (usize::try_from(args.int_or(1, default)?).unwrap_or(0), args.text_or(2, " "));
    args.cx.reserve(width.saturating_mul(fill.len()))?;
    map_text(args, |text| {
        let (left, right) = share(width.saturating_sub(text.chars().count()), width);
        [&fill.repeat(left), text, &fill.repeat(right)].concat()
    })
}

fn center(args: Args, default: i64) -> Outcome {
    padded(args, default, |room, width| {
        let left = room / 2 + (room & width & 1);
        (left, room - left)
    })
}

fn uncenter(args: Args, want: &Want) -> Vec<Plan> {
    let fill = args.text_or(2, " ");
    let unpadded = |f: for<'t> fn(&'t str, &str) -> &'t str| {
        rewrite(args, want, |_, new| Some(f(new, &fill).to_owned()))
    };
    let both = unpadded(|text, fill| text.trim_start_matches(fill).trim_end_matches(fill));
    [
        both,
        unpadded(|text, fill| text.trim_end_matches(fill)),
        unpadded(|text, fill| text.trim_start_matches(fill)),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn zero_fill(args: Args) -> Outcome {
    let width = usize::try_from(args.int_or(1, 0)?).unwrap_or(0);
    args.cx.reserve(width)?;
    map_text(args, |text| {
        let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
        [sign, &"0".repeat(width.saturating_sub(text.chars().count())), digits].concat()
    })
}

fn indentation(args: Args) -> Result<String, crate::Fault> {
    if let Some(text) = args.get(1).as_str() {
        return Ok(text.to_owned());
    }
    let width = usize::try_from(args.int_or(1, 4)?).unwrap_or(0);
    args.cx.reserve(width.saturating_mul(args.text(0).split('\n').count())).map(|()| " ".repeat(width))
}

fn indent(args: Args) -> Outcome {
    args.get(0).as_str().ok_or_else(|| expected("a string", args.get(0)))?;
    let margin = indentation(args)?;
    let line = |(at, line): (usize, &str)| {
        let is_indented = if at == 0 { args.flag(2) } else { !line.is_empty() || args.flag(3) };
        [if is_indented { &margin } else { "" }, line].concat()
    };
    map_text(args, |text| {
        text.replace("\r\n", "\n").split('\n').enumerate().map(line).collect::<Vec<_>>().join("\n")
    })
}

fn unindent(args: Args, want: &Want) -> Vec<Plan> {
    let Ok(margin) = indentation(args) else { return Vec::new() };
    let line = |(at, line): (usize, &str)| {
        line.strip_prefix(&margin).filter(|_| at > 0 || args.flag(2)).unwrap_or(line).to_owned()
    };
    let text = want.text().map(|text| text.split('\n').enumerate().map(line).collect::<Vec<_>>().join("\n"));
    ask_first(text.map(|text| Want::Value(text.into())))
}

fn truncate(args: Args) -> Outcome {
    let (length, end, leeway) = (args.int_or(1, 255)?, args.text_or(3, "..."), args.int_or(4, 5)?);
    let kept = usize::try_from(length.saturating_sub(end.chars().count() as i64))
        .map_err(|_| "the length is less than that of the ending")?;
    // The length of a list or record is the number of its members.
    if let whole @ (Value::List(_) | Value::Map(_)) = args.get(0) {
        let is_short = args.list(0)?.len() as i64 <= length.saturating_add(leeway);
        return if is_short { Ok(whole.clone()) } else { Err(expected("a string", whole)) };
    }
    map_text(args, |text| {
        if text.chars().count() as i64 <= length.saturating_add(leeway) {
            return text.to_owned();
        }
        let cut: String = text.chars().take(kept).collect();
        [cut.rsplit_once(' ').filter(|_| !args.flag(2)).map_or(&*cut, |(words, _)| words), &end].concat()
    })
}

/// Runs of blanks and words; with `hyphens`, a hyphen between letters ends a word too.
fn chunks(line: &[char], hyphens: bool) -> Vec<&[char]> {
    let is_letter = |at: usize| line.get(at).is_some_and(|c| c.is_alphabetic() || *c == '_');
    let is_hyphen = |at: usize| line.get(at) == Some(&'-');
    let after_hyphen = |at: usize| {
        let leads = is_letter(at.wrapping_sub(2))
            && (is_letter(at.wrapping_sub(3))
                || (is_hyphen(at.wrapping_sub(3)) && is_letter(at.wrapping_sub(4))));
        hyphens
            && is_hyphen(at - 1)
            && leads
            && is_letter(at)
            && (is_letter(at + 1) || (is_hyphen(at + 1) && is_letter(at + 2)))
    };
    let cuts = (1..line.len())
        .filter(|&at| line[at].is_whitespace() != line[at - 1].is_whitespace() || after_hyphen(at));
    let cuts: Vec<_> = std::iter::once(0).chain(cuts).chain([line.len()]).collect();
    cuts.windows(2).map(|cut| &line[cut[0]..cut[1]]).filter(|chunk| !chunk.is_empty()).collect()
}

/// A line break is the value's own if the next word would have fitted before it.
fn unwrapped(args: Args, want: &Want) -> Vec<Plan> {
    let width = args.int_or(1, 79).unwrap_or(79) as usize;
    let joined = rewrite(args, want, |_, new| {
        let lines = Vec::from_iter(new.split(&*args.text_or(3, "\n")));
        let joint = |above: &str, below: &str| {
            let next = below.split(' ').next().unwrap_or_default().chars().count();
            let is_own = above.is_empty() || below.is_empty() || above.chars().count() + 1 + next <= width;
            if is_own { "\n" } else { " " }
        };
        let rest = lines.iter().zip(&lines[1..]).flat_map(|(above, below)| [joint(above, below), below]);
        Some(std::iter::once(lines[0]).chain(rest).collect())
    });
    joined.into_iter().chain(rewrite(args, want, |_, new| Some(new.to_owned()))).collect()
}

fn word_wrap(args: Args) -> Outcome {
    let width = usize::try_from(args.int_or(1, 79)?)
        .ok()
        .filter(|&width| width > 0)
        .ok_or("the width must be positive")?;
    let (breaks_words, hyphens) =
        (args.get(2).is_absent() || args.flag(2), args.get(4).is_absent() || args.flag(4));
    let mut lines: Vec<String> = Vec::new();
    for paragraph in args.text(0).lines() {
        let (paragraph, first): (Vec<char>, _) = (paragraph.chars().collect(), lines.len());
        let mut rest = chunks(&paragraph, hyphens);
        rest.reverse();
        while !rest.is_empty() {
            rest.pop_if(|chunk| chunk[0].is_whitespace() && lines.len() > first);
            let mut line: Vec<char> = Vec::new();
            while let Some(chunk) = rest.pop_if(|chunk| line.len() + chunk.len() <= width) {
                line.extend(chunk);
            }
            if let Some(long) = rest.pop_if(|chunk| chunk.len() > width && (breaks_words || line.is_empty()))
            {
                let room = if breaks_words { width - line.len() } else { long.len() };
                let hyphen = long[..room]
                    .iter()
                    .rposition(|&c| c == '-')
                    .filter(|&at| hyphens && breaks_words && at > 0);
                let (head, tail) = long.split_at(hyphen.map_or(room, |at| at + 1));
                line.extend(head);
                rest.extend(Some(tail).filter(|tail| !tail.is_empty()));
            }
            lines.extend(Some(String::from_iter(line).trim_end().to_owned()).filter(|line| !line.is_empty()));
        }
        lines.extend((lines.len() == first).then(String::new));
    }
    args.cx.reserve(lines.len().saturating_mul(args.text(3).len()))?;
    Ok(lines.join(&args.text_or(3, "\n")).into())
}

fn sorted_fields(value: &Value) -> Value {
    ambit_base::stack::grow(|| match value {
        Value::Map(map) => {
            let mut fields: Vec<_> =
                map.iter().map(|(name, field)| (name.clone(), sorted_fields(field))).collect();
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            Value::Map(fields.into_iter().collect())
        }
        Value::List(list) if !list.is_tuple() => list.iter().map(sorted_fields).collect(),
        other => other.clone(),
    })
}

/// As Python's `pprint`: on one line if that fits 80 columns with `trailing` to come, else one member a line.
fn pretty(value: &Value, column: usize, trailing: usize) -> String {
    let value = &sorted_fields(value);
    let (line, joint) = (notation::repr(value), format!(",\n{}", " ".repeat(column + 1)));
    let after = |at: usize, count: usize| if at + 1 == count { trailing + 1 } else { 1 };
    match value {
        _ if column + line.chars().count() + trailing <= 80 || column > 160 => line,
        Value::List(items) if !items.is_tuple() => {
            let item = |(at, item)| pretty(item, column + 1, after(at, items.len()));
            format!("[{}]", items.iter().enumerate().map(item).collect::<Vec<_>>().join(&joint))
        }
        Value::Map(fields) => {
            let field = |(at, (name, field)): (usize, (&ambit_base::value::Str, &Value))| {
                let key = notation::repr(&Value::Str(name.clone()));
                format!("{key}: {}", pretty(field, column + key.chars().count() + 3, after(at, fields.len())))
            };
            format!("{{{}}}", fields.iter().enumerate().map(field).collect::<Vec<_>>().join(&joint))
        }
        _ => line,
    }
}

fn split_lines(args: Args) -> Outcome {
    let text = args.text(0);
    Ok(if args.flag(1) {
        text.split_inclusive('\n').map(Value::from).collect()
    } else {
        text.lines().map(Value::from).collect()
    })
}

fn unsplit_lines(args: Args, want: &Want) -> Vec<Plan> {
    let Some((lines, _)) = want.items(&[]) else { return Vec::new() };
    let lines: Vec<_> = lines.iter().map(|line| args.cx.notation().show(line)).collect();
    let is_closed = args.text(0).ends_with('\n') || lines.last().is_some_and(|last| last.is_empty());
    let joint = if args.flag(1) { "" } else { "\n" };
    vec![Plan::set(0, lines.join(joint) + if is_closed && !lines.is_empty() { joint } else { "" })]
}

fn split_from_right(args: Args) -> Outcome {
    let (text, most) =
        (args.text(0), usize::try_from(args.int_or(2, -1)?).map_or(usize::MAX, |cuts| cuts + 1));
    let mut parts: Vec<&str> = Vec::new();
    match args.get(1).as_str() {
        Some("") => return Err("the separator is empty".into()),
        Some(separator) => parts.extend(text.rsplitn(most, separator)),
        None => {
            let mut rest = text.trim_end();
            while !rest.is_empty() {
                let (before, word) = rest
                    .rsplit_once(char::is_whitespace)
                    .filter(|_| parts.len() + 1 < most)
                    .unwrap_or(("", rest));
                parts.push(word);
                rest = before.trim_end();
            }
        }
    }
    Ok(parts.into_iter().rev().map(Value::from).collect())
}

fn partition(args: Args, found: Option<usize>, from_right: bool) -> Value {
    let (text, separator) = (args.text(0), args.text(1));
    let parts = match found {
        Some(at) => [&text[..at], &separator, &text[at + separator.len()..]],
        None if from_right => ["", "", &text],
        None => [&*text, "", ""],
    };
    Value::List(List::tuple(parts.map(Value::from).into()))
}

/// Where `find` finds the second argument, between the positions in the third and the fourth; else -1.
fn position(args: Args, find: fn(&str, &str) -> Option<usize>) -> Outcome {
    let text = args.text(0);
    let length = text.chars().count() as i64;
    let bound = |at: i64| if at < 0 { (at + length).max(0) } else { at } as usize;
    let (start, end) = (bound(args.int_or(2, 0)?), bound(args.int_or(3, length)?.min(length)));
    let stretch = String::from_iter(text.chars().take(end).skip(start));
    let found = find(&stretch, &args.text(1)).filter(|_| start <= end);
    Ok(found.map_or(Value::Int(-1), |at| (start + stretch[..at].chars().count()).into()))
}
