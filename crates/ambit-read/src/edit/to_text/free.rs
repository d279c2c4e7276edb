//! Hand-written text that the template has room for, and that is therefore no override.

use std::ops::Range;

use ambit_base::source::trimmed;
use ambit_template::ir::{Event, NodeKind, Tree};

use super::merge::Merged;
use crate::edit::meet;
use crate::edit::overrides::values;
use crate::edit::script::packed;

/// The bodies that a person has written for `DEFAULT` and `FINAL`, and their comments; in order.
pub fn free_text(tree: &Tree) -> Vec<Range<usize>> {
    let body = |event: &Event| match tree.module.node(event.node).kind {
        NodeKind::Default { .. } if event.tag == Event::REPLACED => Some(event.range()),
        NodeKind::Final(_) => Some(event.start as usize..event.tag as usize),
        _ => None,
    };
    let bodies = tree.events.iter().filter_map(body).map(|range| trimmed(&tree.text, range));
    let mut all = Vec::from_iter(bodies.filter(|range| !range.is_empty()).chain(own_comments(tree)));
    all.sort_by_key(|range| (range.start, std::cmp::Reverse(range.end)));
    all.dedup_by(|inner, outer| inner.start < outer.end);
    all
}

/// The comments that neither show a value nor stand in the template.
fn own_comments(tree: &Tree) -> Vec<Range<usize>> {
    let (text, syntax) = (&*tree.text, &tree.module.syntax);
    if !syntax.has_comment(text) {
        return Vec::new();
    }
    let literals = tree.module.nodes.iter().filter_map(|node| match &node.kind {
        NodeKind::Text(text) => Some(packed(text)),
        _ => None,
    });
    let (literals, values, scanner) = (String::from_iter(literals), values(tree), syntax.scan(text));
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(next) = text[at..].chars().next() {
        let comment = scanner.comment_end(at).map(|end| at..end);
        at = comment
            .clone()
            .map(|comment| comment.end)
            .or(scanner.string_end(at))
            .unwrap_or(at + next.len_utf8());
        found.extend(comment.filter(|comment| {
            let value = values.get(values.partition_point(|value| value.end <= comment.start));
            !value.is_some_and(|value| meet(value, comment))
                && !literals.contains(&packed(&text[comment.clone()]))
        }));
    }
    found
}

/// The free text of `old` that has gone with a removed item or branch.
pub fn left_behind(old: &Tree, merged: &Merged) -> Vec<Range<usize>> {
    if !merged.drops_text {
        return Vec::new();
    }
    let mut gone = free_text(old);
    gone.retain(|range| merged.copies.first_in(range.clone()).is_none());
    gone
}
