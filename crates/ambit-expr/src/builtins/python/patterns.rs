//! Ansible's filters and tests with regular expressions.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use ambit_base::value::{List, Value};
use fancy_regex::{Captures, Error, Regex, RegexBuilder};
use foldhash::HashMap;

use super::re::{self, Flags, Replacement};
use super::{Table, entry};
use crate::builtins::{Args, Builtin, Outcome, expected, work};
use crate::{Context, Fault};

pub static FILTERS: Table = &[
    entry!(
        "regex_replace", replace, work work::slow,
        signature "pattern=, replacement=, ignorecase=, multiline=, count=, mandatory_count="
    ),
    entry!("regex_search", search, signature "regex, *groups, ignorecase=, multiline="),
    entry!("regex_findall", find_all, signature "regex, multiline=, ignorecase=", work work::slow),
    entry!("regex_escape", escape, signature "re_type="),
];

pub static TESTS: Table = &[
    entry!("match", |args| passes(args, "match"), signature "pattern=, ignorecase=, multiline="),
    entry!("search", |args| passes(args, "search"), signature "pattern=, ignorecase=, multiline="),
    entry!(
        "regex", |args| passes(args, &args.text_or(4, "search")),
        signature "pattern=, ignorecase=, multiline=, match_type="
    ),
];

thread_local! {
    /// A loop uses the same few patterns over and over.
    static COMPILED: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default();
}

/// The pattern in the second argument, with the flags in the given ones, as `fancy_regex` writes it.
fn pattern(args: Args, ignore_case: usize, multiline: usize) -> Result<String, Fault> {
    let flags = Flags {
        ignores_case: args.flag(ignore_case),
        is_multiline: args.flag(multiline),
        ..Flags::default()
    };
    re::translate(&args.text(1), flags, args.text(0).ends_with('\n'))
        .map_err(|reason| format!("the pattern is not valid: {reason}").into())
}

fn compiled(pattern: &str, cx: &Context) -> Result<Rc<Regex>, Fault> {
    /// More than a template has, unless it builds them from its data.
    const MOST_KEPT: usize = 64;
    COMPILED.with_borrow_mut(|compiled| {
        if !compiled.contains_key(pattern) {
            let regex = compile(pattern, cx)?;
            if compiled.len() >= MOST_KEPT {
                compiled.clear();
            }
            compiled.insert(pattern.to_owned(), Rc::new(regex));
        }
        Ok(compiled[pattern].clone())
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

fn find<'t>(regex: &Regex, text: &'t str, from: usize) -> Result<Option<Captures<'t, str>>, Fault> {
    regex.captures_from_pos(text, from).map_err(|error| format!("the pattern gave up: {error}").into())
}

/// Calls `visit` with each match and its range, as Python finds them, until it returns false.
fn each_match(
    args: Args,
    pattern: &str,
    mut visit: impl FnMut(&Captures<str>, Range<usize>) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let (text, regex) = (args.text(0), compiled(pattern, args.cx)?);
    // Only these signs can make a pattern prefer an empty match to a longer one. Others are spared the slow engine.
    let may_prefer_empty = ["|", "*?", "??", "}?"].iter().any(|sign| pattern.contains(sign));
    let mut next = find(&regex, &text, 0)?;
    while let Some(captures) = next.take() {
        let range = captures.get(0).map_or(0..0, |whole| whole.range());
        args.cx.step()?;
        if !visit(&captures, range.clone())? {
            break;
        }
        let mut from = range.end;
        if range.is_empty() {
            let Some(character) = text[from..].chars().next() else { break };
            // After an empty match, Python looks for a longer one in the same place.
            if may_prefer_empty {
                next = find(&*compiled(&format!(r"\G(?:{pattern})(?!\G)"), args.cx)?, &text, from)?;
            }
            from += character.len_utf8();
        }
        if next.is_none() {
            next = find(&regex, &text, from)?;
        }
    }
    Ok(())
}

/// `how` is the name of the method of Python's patterns that must find a match.
fn passes(args: Args, how: &str) -> Outcome {
    let pattern = pattern(args, 2, 3)?;
    let anchored = match how {
        "search" => pattern,
        "match" => format!(r"\A(?:{pattern})"),
        "fullmatch" => format!(r"\A(?:{pattern})\z"),
        _ => return Err(expected("search, match or fullmatch", args.get(4))),
    };
    Ok(find(&*compiled(&anchored, args.cx)?, &args.text(0), 0)?.is_some().into())
}

fn escape(args: Args) -> Outcome {
    let signs = match &*args.text_or(1, "python") {
        "python" => "()[]{}?*+-|^$\\.&~# \t\n\r\x0b\x0c",
        "posix_basic" => "[].^$*\\",
        _ => return Err(expected("python or posix_basic", args.get(1))),
    };
    let mut escaped = String::new();
    for c in args.text(0).chars() {
        escaped.extend(signs.contains(c).then_some('\\'));
        escaped.push(c);
    }
    Ok(escaped.into())
}

fn replace(args: Args) -> Outcome {
    let (text, pattern) = (args.text(0), pattern(args, 3, 4)?);
    let replacement = Replacement::parse(&args.text(2), &*compiled(&pattern, args.cx)?)?;
    let (most, demanded) = (args.int_or(5, 0)?, args.int_or(6, 0)?);
    let (mut out, mut copied, mut count) = (String::new(), 0, 0);
    if most >= 0 {
        each_match(args, &pattern, |captures, range| {
            out.push_str(&text[copied..range.start]);
            replacement.write(captures, &mut out);
            (copied, count) = (range.end, count + 1);
            args.cx.reserve(out.len()).map(|()| count != most)
        })?;
    }
    if demanded != 0 && demanded != count {
        return Err(format!("the pattern must match {demanded} times, and not {count}").into());
    }
    Ok((out + &text[copied..]).into())
}

/// The first match, or those of its groups that the last arguments name, as `\1` or `\g<name>`.
fn search(args: Args) -> Outcome {
    let (text, regex) = (args.text(0), compiled(&pattern(args, 2, 3)?, args.cx)?);
    let mut references = Vec::new();
    for group in args.values.iter().skip(4) {
        let inside = group.as_str().and_then(|text| match text.strip_prefix("\\g<") {
            Some(name) => name.strip_suffix('>'),
            None => text.strip_prefix('\\'),
        });
        references.push(inside.ok_or_else(|| expected("a group such as `\\1`", group))?);
    }
    let Some(captures) = find(&regex, &text, 0)? else { return Ok(Value::Null) };
    let group = |number: usize| captures.get(number).map_or(Value::Null, |group| group.as_str().into());
    if references.is_empty() {
        return Ok(group(0));
    }
    references.into_iter().map(|reference| Ok(group(re::group_number(reference, &regex)?))).collect()
}

fn find_all(args: Args) -> Outcome {
    let mut found = Vec::new();
    each_match(args, &pattern(args, 3, 2)?, |captures, _| {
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
