//! Ansible's `version` test.

use std::cmp::Ordering;

use super::{Table, entry};
use crate::Fault;
use crate::builtins::{Args, Builtin, Outcome, expected};

const OPTIONS: &str = "version, operator=, strict=, version_type=";

pub static TESTS: Table =
    &[entry!("version", version, signature OPTIONS), entry!("version_compare", version, signature OPTIONS)];

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part<'a> {
    Number(u128),
    Word(&'a str),
}

fn part(text: &str) -> Part<'_> {
    text.parse().ok().filter(|_| !text.starts_with('+')).map_or(Part::Word(text), Part::Number)
}

/// Runs of digits, of lower-case letters, and of anything else but dots.
fn loose(text: &str) -> Vec<Part<'_>> {
    let class = |c: char| (c.is_ascii_digit(), c.is_ascii_lowercase());
    let mut parts = Vec::new();
    for mut rest in text.split('.') {
        while let Some(first) = rest.chars().next() {
            let (run, later) = rest.split_at(rest.find(|c| class(c) != class(first)).unwrap_or(rest.len()));
            parts.push(part(run));
            rest = later;
        }
    }
    parts
}

fn compare_loosely(a: &str, b: &str) -> Result<Ordering, Fault> {
    let (ours, theirs) = (loose(a), loose(b));
    match ours.iter().zip(&theirs).find(|(a, b)| a != b) {
        Some((Part::Number(_), Part::Word(_)) | (Part::Word(_), Part::Number(_))) => {
            Err(format!("the versions `{a}` and `{b}` cannot be compared").into())
        }
        _ => Ok(ours.cmp(&theirs)),
    }
}

/// The three numbers; whether it is a release; and what tells its pre-releases apart.
fn ranked(text: &str, is_semantic: bool) -> Option<(Vec<u128>, bool, Vec<Part<'_>>)> {
    let text = if is_semantic { text.split('+').next()? } else { text };
    let (release, tag) =
        text.split_at(text.find(if is_semantic { &['-'][..] } else { &['a', 'b'] }).unwrap_or(text.len()));
    let mut numbers: Vec<u128> =
        release.split('.').map(|number| number.parse().ok()).collect::<Option<_>>()?;
    numbers.extend((numbers.len() == 2 && !is_semantic).then_some(0));
    let parts = if is_semantic {
        tag.get(1..).unwrap_or_default().split('.').map(part).collect()
    } else {
        loose(tag)
    };
    (numbers.len() == 3).then_some((numbers, tag.is_empty(), parts))
}

fn version(args: Args) -> Outcome {
    let (a, b) = (args.text(0), args.text(1));
    if !args.flag(0) || !args.flag(1) {
        return Err("a version to compare is empty".into());
    }
    if !args.get(3).is_nothing() && !args.get(4).is_nothing() {
        return Err("`strict` and `version_type` cannot both be given".into());
    }
    let order = match &*args.text_or(4, if args.flag(3) { "strict" } else { "loose" }) {
        "loose" => compare_loosely(&a, &b)?,
        kind @ ("strict" | "semver" | "semantic") => {
            let rank = |text, at| {
                ranked(text, kind != "strict")
                    .ok_or_else(|| expected(&format!("a {kind} version"), args.get(at)))
            };
            rank(&a, 0)?.cmp(&rank(&b, 1)?)
        }
        _ => return Err(expected("loose, strict or semver", args.get(4))),
    };
    let holds = match &*args.text_or(2, "eq") {
        "==" | "=" | "eq" => order.is_eq(),
        "!=" | "<>" | "ne" => order.is_ne(),
        "<" | "lt" => order.is_lt(),
        "<=" | "le" => order.is_le(),
        ">" | "gt" => order.is_gt(),
        ">=" | "ge" => order.is_ge(),
        _ => return Err(expected("an operator such as `>=`", args.get(2))),
    };
    Ok(holds.into())
}
