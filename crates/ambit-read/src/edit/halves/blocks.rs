//! Edits inside an item or a block that overrides have made something else.

use std::ops::Range;

use ambit_base::diff::Hunk;
use ambit_base::source::{trimmed, whole_lines};
use foldhash::HashSet;

use super::{is_in_any, is_own, nameless_items};
use crate::edit::script::{Kind, LineEdit, Script};
use crate::edit::{Edit, heads};
use crate::roles::{has_words, meet};

pub fn in_nameless_items<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let own = edits.iter().filter(|edit| !edit.is_data());
    let own = Vec::from_iter(own.map(|own| Hunk { before: own.printed.clone(), after: own.typed.clone() }));
    let is_edited = |value: Range<usize>| {
        let near = edits[edits.partition_point(|edit| edit.printed.end <= value.start)..].iter();
        let near = near.take_while(|edit| edit.printed.start < value.end).filter(|edit| edit.is_data());
        near.flat_map(|edit| script.finest(edit)).any(|word| meet(&word.printed, &value))
    };
    let nameless = nameless_items(script.trace, script.typed, &own, is_edited);
    edits.iter().filter(|edit| edit.is_data() && is_in_any(&nameless, &edit.printed)).collect()
}

/// The deletions of lines that are commented out in a row with others of their item, which stay in the data.
pub fn partly_commented_out<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let (trace, mut found) = (script.trace, Vec::new());
    let deletion = |line: &LineEdit| {
        let next = edits.get(edits.partition_point(|edit| edit.printed.end <= line.printed.start));
        next.filter(|edit| edit.is_data() && edit.printed.contains(&line.printed.start))
    };
    let lines = (0..script.hunks.len()).flat_map(|hunk| script.lines(hunk).chunk_by(|a, b| a.kind == b.kind));
    for run in lines.filter(|run| run[0].kind == Kind::CommentOut) {
        let kept = run
            .iter()
            .filter(|line| deletion(line).is_none() && script.values(line.printed.clone()).next().is_some());
        let item = |line: &LineEdit| {
            let mut around =
                trace.events_around(trimmed(script.printed(), line.printed.clone()).start).into_iter();
            Some(trace.events[around.rfind(|&at| trace.is_item(at))?].range())
        };
        let items = Vec::from_iter(kept.filter_map(item));
        found.extend(
            run.iter()
                .filter_map(deletion)
                .filter(|edit| is_in_any(&items, &trimmed(script.printed(), edit.printed.clone()))),
        );
    }
    found
}

/// The edits in a block whose first line is reworded by an override, and stands elsewhere as it was printed.
pub fn in_place_of_moved_block<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let (printed, mut found) = (script.printed(), Vec::new());
    let added =
        edits.iter().filter(|edit| !edit.is_data() && edit.printed.is_empty() && script.is_whole_lines(edit));
    let added =
        HashSet::from_iter(added.flat_map(|own| script.typed[own.typed.clone()].split_inclusive('\n')));
    for (at, own) in edits.iter().enumerate().filter(|(_, own)| !own.is_data() && !script.is_whole_lines(own))
    {
        let head = whole_lines(printed, own.printed.clone());
        if !has_words(&printed[own.printed.clone()]) || !added.contains(&printed[head.clone()]) {
            continue;
        }
        let end = heads::end_of_block(printed, heads::depth(&printed[head.clone()]), head.end..printed.len());
        let inside = edits[at..].iter().take_while(|edit| edit.printed.start < end);
        found.extend(inside.filter(|edit| edit.is_data() && head.end <= edit.printed.start));
    }
    found
}

/// The added lines that stand between a bracket which an override opens and the one which closes it.
pub fn in_own_brackets<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let opened = |text: &str| {
        text.matches(['(', '[', '{']).count() as isize - text.matches([')', ']', '}']).count() as isize
    };
    let (mut depth, mut waiting, mut found) = (0, Vec::new(), Vec::new());
    for edit in edits {
        if is_own(script, edit) {
            depth +=
                opened(&script.typed[edit.typed.clone()]) - opened(&script.printed()[edit.printed.clone()]);
            if depth <= 0 {
                depth = 0;
                found.append(&mut waiting);
            }
        } else if depth > 0 && edit.is_data() && edit.printed.is_empty() && script.is_whole_lines(edit) {
            waiting.push(edit);
        }
    }
    found
}
