//! Finds text that `parse` accepts and keeps, though no data prints it and it is no layout.

use ambit_base::value::Value;
use ambit_expr::Want;
use ambit_template::ir::{Event, Hole, NodeKind, Sort, Spacing, Tree};
use ambit_template::render::spelled;

pub fn has_foreign_text(tree: &Tree) -> bool {
    let is_exact = tree.module.syntax.spacing == Spacing::Exact;
    let is_foreign = |(at, event): (usize, &Event)| match &tree.node(at).kind {
        NodeKind::Hole(hole) => !is_spelled_as_printed(tree, at, hole),
        NodeKind::Default { .. } => event.tag == Event::REPLACED,
        NodeKind::Final(_) if is_exact => event.tag > event.start,
        NodeKind::Final(_) => {
            tree.module.syntax.scan(&tree.text).skip_layout(event.start as usize) < event.tag as usize
        }
        // The events are in the order of the template, which is the order of a print.
        NodeKind::Unord(_) if is_exact && event.tag == 0 => {
            let shown = tree.children(at).flat_map(|part| std::iter::once(part).chain(tree.children(part)));
            let shown = shown.map(|at| tree.events[at].range()).filter(|range| !range.is_empty());
            !shown.map(|range| range.start).is_sorted()
        }
        _ => false,
    };
    !tree.unknown.is_empty() || tree.events.iter().enumerate().any(is_foreign)
}

/// C reads `020` as 16, so it must not pass for the 20 that `parse` makes of it.
fn is_spelled_as_printed(tree: &Tree, at: usize, hole: &Hole) -> bool {
    let (raw, spelling) = tree.spelled(at);
    if spelling.margin > 0 || hole.padding.is_some() || raw.is_empty() {
        return true;
    }
    let value = match hole.want(raw, spelling, tree.module) {
        Want::Value(value) => value,
        Want::Text(text) if spelling.escaped || hole.sort == Sort::Unknown && hole.written.is_some() => {
            Value::Str(text)
        }
        _ => return true,
    };
    spelled(hole, &value, tree.module).is_ok_and(|printed| printed == raw)
}
