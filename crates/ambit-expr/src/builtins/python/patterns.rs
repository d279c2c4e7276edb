//! Ansible's filters and tests with regular expressions.

use std::cell::RefCell;
use std::rc::Rc;

use ambit_base::value::{List, Value};
use fancy_regex::{Captures, Error, Regex, RegexBuilder};
use foldhash::HashMap;

use super::{Table, entry};
use crate::builtins::Property::Spells;
use crate::builtins::{Args, Builtin, Outcome, expected, work};
use crate::{Context, Fault};

pub static FILTERS: Table = &[
    entry!("regex_replace", replace, params & ["pattern", "replacement", "ignorecase", "multiline", "count"], work work::slow),
    entry!(
        "regex_search",
        search,
        params & ["regex", "group", "group2", "group3", "ignorecase", "multiline"]
    ),
    entry!("regex_findall", find_all, params & ["regex", "multiline", "ignorecase"], work work::slow),
    entry!(
        "regex_escape",
        |args| Ok(args
            .text(0)
            .chars()
            .flat_map(|c| ["()[]{}?*+-|^$\\.&~# \t\n\r".contains(c).then_some('\\'), Some(c)])
            .flatten()
            .collect::<String>()
            .into()),
        properties & [Spells]
    ),
];

pub static TESTS: Table = &[
    entry!(
        "match",
        |args| first_match(args, |start| start == 0),
        params & ["pattern", "ignorecase", "multiline"]
    ),
    entry!("search", |args| first_match(args, |_| true), params & ["pattern", "ignorecase", "multiline"]),
    entry!("regex", |args| first_match(args, |_| true), params & ["pattern", "ignorecase", "multiline"]),
];

thread_local! {
    /// A loop uses the same few patterns over and over.
    static COMPILED: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default();
}

/// The pattern in the second argument, with the flags in the given ones.
fn pattern(args: Args, ignore_case: usize, multiline: usize) -> Result<Rc<Regex>, Fault> {
    let mut pattern: String = [(ignore_case, "(?i)"), (multiline, "(?m)")]
        .iter()
        .filter(|(at, _)| args.flag(*at))
        .map(|(_, flag)| *flag)
        .collect();
    let (source, mut in_class) = (args.text(1), false);
    let mut chars = source.chars();
    while let Some(c) = chars.next() {
        in_class = (in_class || c == '[') && c != ']';
        match (c, (c == '\\').then(|| chars.next()).flatten()) {
            // Python's `$` also matches before a final line break.
            ('$', _) if !in_class && args.text(0).ends_with('\n') => pattern.push_str(r"(?:$|(?=\n\z))"),
            (_, Some('Z')) => pattern.push_str(r"\z"),
            (_, Some(sign @ ('<' | '>'))) => pattern.push(sign),
            (_, escaped) => pattern.extend(std::iter::once(c).chain(escaped)),
        }
    }
    COMPILED.with_borrow_mut(|compiled| {
        if !compiled.contains_key(&pattern) {
            let regex = compile(&pattern, args.cx)?;
            if compiled.len() >= 64 {
                compiled.clear();
            }
            compiled.insert(pattern.clone(), Rc::new(regex));
        }
        Ok(compiled[&pattern].clone())
    })
}

/// A short pattern may compile to megabytes. Only trying ever larger sizes tells how much work that was.
fn compile(pattern: &str, cx: &Context) -> Result<Regex, Fault> {
    cx.spend(1000)?;
    let mut size = cx.limits.regex.min(32 << 10);
    loop {
        match RegexBuilder::new(pattern).delegate_size_limit(size).build() {
            Ok(regex) => return Ok(regex),
            Err(Error::CompileError(_)) if size < cx.limits.regex => {
                size = size.saturating_mul(4).min(cx.limits.regex);
                cx.work(size.saturating_mul(4))?;
            }
            Err(error) => {
                return Err(format!("the pattern is not valid, or passes the `regex` limit: {error}").into());
            }
        }
    }
}

/// Calls `visit` with each match and its range, as Python finds them, until it returns false.
fn each_match(
    args: Args,
    regex: &Regex,
    mut visit: impl FnMut(&Captures<str>, std::ops::Range<usize>) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let (text, mut pos) = (args.text(0), 0);
    while let Some(captures) =
        regex.captures_from_pos(&*text, pos).map_err(|error| format!("the pattern gave up: {error}"))?
    {
        let range = captures.get(0).map_or(pos..pos, |whole| whole.range());
        args.cx.step()?;
        match (visit(&captures, range.clone())?, text[range.end..].chars().next()) {
            (true, _) if !range.is_empty() => pos = range.end,
            (true, Some(next)) => pos = range.end + next.len_utf8(),
            _ => break,
        }
    }
    Ok(())
}

fn first_match(args: Args, test: fn(usize) -> bool) -> Outcome {
    let mut passes = false;
    each_match(args, &*pattern(args, 2, 3)?, |_, range| {
        passes = test(range.start);
        Ok(false)
    })?;
    Ok(passes.into())
}

/// A replacement with its `\1`, `\g<name>` and `\n` filled in.
fn expand(template: &str, captures: &Captures<str>) -> Result<String, Fault> {
    let (mut out, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('\\') {
        out.push_str(before);
        let digits = after.bytes().take(2).take_while(u8::is_ascii_digit).count();
        let named = after.strip_prefix("g<").and_then(|inside| inside.split_once('>'));
        if let Some((name, later)) = named.or_else(|| (digits > 0).then(|| after.split_at(digits))) {
            let group = match name.parse() {
                Ok(number) if number >= captures.len() => {
                    return Err(format!("the pattern has no group {number}").into());
                }
                Ok(number) => captures.get(number),
                Err(_) => captures.name(name),
            };
            out.push_str(group.map_or("", |group| group.as_str()));
            rest = later;
            continue;
        }
        let escape = [('n', '\n'), ('t', '\t'), ('r', '\r'), ('\\', '\\')]
            .into_iter()
            .find(|(sign, _)| after.starts_with(*sign));
        out.push(escape.map_or('\\', |(_, c)| c));
        rest = &after[usize::from(escape.is_some())..];
    }
    Ok(out + rest)
}

fn replace(args: Args) -> Outcome {
    let (text, mut out, mut copied, mut left) = (args.text(0), String::new(), 0, args.int_or(5, 0)?);
    each_match(args, &*pattern(args, 3, 4)?, |captures, range| {
        out.extend([&text[copied..range.start], &expand(&args.text(2), captures)?]);
        (copied, left) = (range.end, left.saturating_sub(1));
        args.cx.reserve(out.len()).map(|()| left != 0)
    })?;
    Ok((out + &text[copied..]).into())
}

fn search(args: Args) -> Outcome {
    let mut found = Value::Null;
    each_match(args, &*pattern(args, 5, 6)?, |captures, range| {
        let groups = (2..5).map(|at| args.get(at)).filter(|group| !group.is_absent());
        let group = |group: &Value| {
            let reference = group.as_str().ok_or_else(|| expected("a group", group))?;
            let name = reference.trim_start_matches('\\').trim_start_matches("g<").trim_end_matches('>');
            let took_part =
                name.parse().map_or_else(|_| captures.name(name), |number| captures.get(number)).is_some();
            expand(reference, captures).map(|text| if took_part { text.into() } else { Value::Null })
        };
        found = if args.get(2).is_absent() {
            args.text(0)[range].into()
        } else {
            groups.map(group).collect::<Outcome>()?
        };
        Ok(false)
    })?;
    Ok(found)
}

fn find_all(args: Args) -> Outcome {
    let mut found = Vec::new();
    each_match(args, &*pattern(args, 3, 2)?, |captures, _| {
        let mut groups: Vec<Value> =
            captures.iter().map(|group| group.map_or("", |group| group.as_str()).into()).collect();
        found.push(if groups.len() > 2 {
            Value::List(List::tuple(groups.split_off(1)))
        } else {
            groups.pop().unwrap_or_default()
        });
        Ok(true)
    })?;
    Ok(found.into())
}
