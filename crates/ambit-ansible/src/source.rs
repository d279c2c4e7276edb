//! The source of a template inside a value.

use std::ops::Range;

use ambit_base::diff::{Placing, common_ends, hunks, starts, words};
use ambit_template::ir::{Module, NodeKind, is_word};

/// The first difference between two texts: where it is in `old`, and what stands there in `new`.
pub fn first_change<'n>(old: &str, new: &'n str) -> Option<(Range<usize>, &'n str)> {
    let (before, after) = (words(old), words(new));
    let hunk = hunks(&before, &after, Placing::Joined).into_iter().next()?;
    let bytes = |words: &[&str], range: Range<usize>| {
        let starts = starts(words, 0);
        starts[range.start]..starts[range.end]
    };
    let (from, to) = (bytes(&before, hunk.before), bytes(&after, hunk.after));
    let (start, end) = common_ends(&old[from.clone()], &new[to.clone()]);
    Some((from.start + start..from.end - end, &new[to.start + start..to.end - end]))
}

/// Each way to put `new` for `old` in the template's own text.
pub fn replacements<'a>(
    module: &'a Module,
    source: &'a str,
    old: &'a str,
    new: &'a str,
) -> impl Iterator<Item = String> {
    let texts = module.nodes.iter().filter(|node| node.span.file == 0).filter_map(|node| match &node.kind {
        NodeKind::Text(text) if source.get(node.span.range()) == Some(text) => Some(node.span.range()),
        _ => None,
    });
    let places = move |text: Range<usize>| {
        // A letter typed right beside a hole belongs to the hole's word.
        let joins_hole = move |at: usize| {
            at == text.start && at > 0 && new.bytes().next().is_some_and(is_word)
                || at == text.end && at < source.len() && new.bytes().next_back().is_some_and(is_word)
        };
        let fits = move |&at: &usize| source.get(at..text.end).is_some_and(|rest| rest.starts_with(old));
        (text.start..=text.end).filter(fits).filter(move |&at| !(old.is_empty() && joins_hole(at)))
    };
    texts.flat_map(places).map(move |at| [&source[..at], new, &source[at + old.len()..]].concat())
}
