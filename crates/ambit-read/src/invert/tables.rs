//! Tables of numbers with no type.
//!
//! `{{ b }}, ` prints `1, 2, ` for two numbers, and also for the one string `"1, 2"`. Such a string is left out
//! as `"7"` is left out beside `7`. Otherwise a table would have a reading for each way to cut it.

use ambit_base::stack;
use ambit_base::value::Value;
use ambit_expr::Var;
use ambit_template::ir::{Block, Event, Hole, Loop, Module, NodeId, NodeKind, Rule, Sort};
use foldhash::HashMap;

/// A table has a few ways to part its items, such as a comma with or without a line break.
const MOST_SEPARATORS: usize = 16;

/// For each hole that is all that the items of its loop show, the texts that can stand between two on one line.
pub struct Tables(HashMap<NodeId, Vec<String>>);

impl Tables {
    pub fn of(module: &Module) -> Tables {
        let tables = module.nodes.iter().filter_map(|node| match &node.kind {
            NodeKind::Loop(each) => separators(module, each),
            _ => None,
        });
        Tables(tables.filter(|(_, separators)| !separators.is_empty()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether `event` is an item of a table that starts with two numbers.
    pub fn spans_two_items(&self, event: &Event, text: &str) -> bool {
        let starts_with_two = |separator: &String| {
            let rest = after_number(&text[event.range()]).and_then(|rest| rest.strip_prefix(separator));
            rest.and_then(after_number).is_some_and(|rest| rest.is_empty() || rest.starts_with(separator))
        };
        self.0.get(&event.node).is_some_and(|separators| separators.iter().any(starts_with_two))
    }
}

pub fn is_untyped(hole: &Hole) -> bool {
    matches!(hole.rule, Rule::Auto) && hole.sort == Sort::Unknown
}

/// The parts of `text`, if it is nothing but numbers that are joined by `separator`.
pub fn numbers<'t>(text: &'t str, separator: &str) -> Option<Vec<&'t str>> {
    let parts = parts_numbers(separator).then(|| text.split(separator))?;
    parts.map(|part| (after_number(part) == Some("")).then_some(part)).collect()
}

fn is_in_number(c: char) -> bool {
    c.is_ascii_digit() || ".+-eE".contains(c)
}

fn after_number(text: &str) -> Option<&str> {
    let rest = text.trim_start_matches(is_in_number);
    Value::number(&text[..text.len() - rest.len()]).map(|_| rest)
}

/// A `.` does not: `1.5` could be one number or two.
fn parts_numbers(separator: &str) -> bool {
    separator.starts_with(|c| !is_in_number(c)) && !separator.contains('\n')
}

fn separators(module: &Module, each: &Loop) -> Option<(NodeId, Vec<String>)> {
    let is_item = |id: &NodeId| {
        matches!(&module.node(*id).kind, NodeKind::Hole(hole)
            if is_untyped(hole) && hole.value.variables().contains(&Var::Slot(each.item)))
    };
    let at = each.body.iter().position(is_item)?;
    let between = product(&texts(module, &each.body[at + 1..])?, &[each.separator.to_string()])?;
    let all = product(&between, &texts(module, &each.body[..at])?)?;
    Some((each.body[at], all.into_iter().filter(|separator| parts_numbers(separator)).collect()))
}

/// All that `nodes` can print, if they show no value.
fn texts(module: &Module, nodes: &[NodeId]) -> Option<Vec<String>> {
    let of_arm = |body: &Block| stack::grow(|| texts(module, body));
    nodes.iter().map(|&id| module.node(id)).try_fold(vec![String::new()], |so_far, node| match &node.kind {
        NodeKind::Text(text) => product(&so_far, &[text.to_string()]),
        _ if node.traits.silent => Some(so_far),
        NodeKind::Branch(arms) => {
            let ways = arms.iter().map(|arm| of_arm(&arm.body)).collect::<Option<Vec<_>>>()?;
            product(&so_far, &ways.concat())
        }
        _ => None,
    })
}

fn product(starts: &[String], ends: &[String]) -> Option<Vec<String>> {
    let joined = starts.iter().flat_map(|start| ends.iter().map(move |end| format!("{start}{end}")));
    (starts.len() * ends.len() <= MOST_SEPARATORS).then(|| joined.collect())
}
