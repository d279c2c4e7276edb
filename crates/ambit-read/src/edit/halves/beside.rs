//! An edit for the data, and an override right before or after it.

use std::ops::Range;

use ambit_base::diagnostic::quote;
use ambit_base::source::{indentation, line_end, line_start, trimmed, whole_lines};
use ambit_template::ir::NodeKind;

use super::{Half, is_own};
use crate::edit::Edit;
use crate::edit::script::{Script, packed};
use crate::roles::{has_words, meet};

pub fn half<'e>(script: &Script, pair: &'e [Edit], is_held: impl Fn(&Edit) -> bool) -> Option<Half<'e>> {
    let (edit, own) = match pair {
        [edit, own] | [own, edit] if edit.is_data() && is_own(script, own) => (edit, own),
        _ => return None,
    };
    let would = if is_one_word(script, &pair[0], &pair[1]) {
        "take only a part of a typed word"
    } else if is_in_one_value(script, edit, own) || is_cut_from_own_words(script, edit, own) {
        "take only a part of a typed value"
    } else if is_another_setting(script, edit, own) {
        "take a value from a line that is another setting"
    } else if is_held(own) && is_replaced_arm(script, edit, own) {
        "take only the deletion of a line that is replaced"
    } else if is_held(own) && goes_on_from(script, own, edit) {
        "take only the lines that go on from an edit which is held back"
    } else if is_held(own) && are_in_one_arm(script, edit, own) {
        "give one arm of a condition a value that is typed for another"
    } else if replaces_only_item(script, edit, own) {
        "empty a list whose only line is replaced"
    } else {
        &format!("make the template's own {} a part of a value", quote(words_taken_in(script, edit, own)?))
    };
    Some(Half { edit, would: would.to_owned() })
}

/// Whether two edits each change a part of one name, such as `mail.example.org`.
fn is_one_word(script: &Script, first: &Edit, second: &Edit) -> bool {
    let is_part = |sign: char| sign.is_alphanumeric() || "._-/@".contains(sign);
    let words = |edit: &Edit| {
        let typed = &script.typed[edit.typed.clone()];
        if typed.is_empty() { &script.printed()[edit.printed.clone()] } else { typed }
    };
    // A name does not end with a joining sign, so whatever is typed right after one belongs to it.
    let goes_on = script.typed[..second.typed.start].ends_with(['.', '_', '-', '/', '@'])
        && !words(second).starts_with(char::is_whitespace);
    script.typed[first.typed.end..second.typed.start].chars().all(is_part)
        && [first, second].iter().all(|edit| has_words(words(edit)))
        && words(first).ends_with(is_part)
        && (words(second).starts_with(is_part) || goes_on)
        && !script.is_whole_lines(first)
        && !script.is_whole_lines(second)
}

/// Whether `own` stands amid the words of a value that `edit` changes on the same line.
fn is_in_one_value(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let line = whole_lines(script.printed(), edit.printed.clone());
    let is_amid = |value: &Range<usize>| value.start < own.printed.end && own.printed.start < value.end;
    packed(&script.printed()[own.printed.clone()]) != packed(&script.typed[own.typed.clone()])
        && !script.is_whole_lines(edit)
        && script.values(line).any(|value| is_amid(&value) && meet(&value, &edit.printed))
}

/// Whether `own` adds words to a line on which `edit` leaves a value of several. Nothing then says where that ends.
fn is_cut_from_own_words(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let (printed, line) = (script.printed(), whole_lines(script.typed, own.typed.clone()));
    let at = own.printed.start;
    let is_beside = |value: Range<usize>| printed[value.end.min(at)..value.start.max(at)].trim().is_empty();
    let is_phrase = |value: Range<usize>| printed[value].trim().contains(' ');
    let values = script.values(whole_lines(printed, own.printed.clone()));
    let mut edited = values.clone().filter(|value| meet(value, &edit.printed));
    own.printed.is_empty()
        && !script.is_whole_lines(own)
        && has_words(&script.typed[own.typed.clone()])
        && line.contains(&edit.typed.start)
        && !edit.typed.is_empty()
        && values.clone().any(is_beside)
        && edited.any(|value| is_phrase(value) || script.typed[edit.typed.clone()].trim().contains(' '))
}

/// Whether `own` puts other words in place of some that the template has on a line, such as its keyword or a unit, and `edit` changes all its values.
fn is_another_setting(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let printed = script.printed();
    let line = line_start(printed, own.printed.start)..line_end(printed, own.printed.start);
    (line.start..=line.end).contains(&edit.printed.start)
        && !script.is_whole_lines(edit)
        && has_words(&printed[own.printed.clone()])
        && has_words(&script.typed[own.typed.clone()])
        && script.values(line).all(|value| meet(&value, &edit.printed))
}

/// Whether `own` lines are typed in place of those that `deletion` removes, and those are no item.
fn is_replaced_arm(script: &Script, deletion: &Edit, own: &Edit) -> bool {
    let (trace, gone) = (script.trace, deletion.printed.clone());
    deletion.typed.is_empty()
        && own.printed.is_empty()
        && [deletion, own].iter().all(|edit| script.is_whole_lines(edit))
        && meet(&own.printed, &gone)
        && !trace.events_within(gone.start.saturating_sub(1)..gone.end - 1).any(|at| trace.is_item(at))
}

/// Whether `edit` adds lines right below the one that `own` changes, and deeper. They are its block or its continuation.
fn goes_on_from(script: &Script, own: &Edit, edit: &Edit) -> bool {
    let (typed, line) = (script.typed, whole_lines(script.typed, own.typed.clone()));
    !script.is_whole_lines(own)
        && edit.printed.is_empty()
        && edit.typed.start == line.end
        && indentation(typed, line.start).len() < indentation(typed, line.end).len()
}

/// Whether two changes are in one arm of a branch that has another with words, and in no item inside that.
fn are_in_one_arm(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let trace = script.trace;
    let owner = |edit: &Edit| {
        let mut around =
            trace.events_around(trimmed(script.printed(), edit.printed.clone()).start).into_iter();
        around.rfind(|&at| trace.is_owner(at)).filter(|_| !edit.printed.is_empty())
    };
    let has_arms = |at: usize| matches!(&trace.node(at).kind, NodeKind::Branch(arms) if arms.iter().filter(|arm| !arm.body.is_empty()).count() > 1);
    let is_keyword = script.values(own.printed.clone()).next().is_none();
    is_keyword && owner(edit).is_some_and(|at| owner(own) == Some(at) && has_arms(at))
}

/// Whether one line of the person's `own` stands in place of the one that `deletion` removes, and that was all of a list.
/// They have rather reworded it, and the template may print something else for an empty list.
fn replaces_only_item(script: &Script, deletion: &Edit, own: &Edit) -> bool {
    let (trace, printed, typed) = (script.trace, script.printed(), script.typed[own.typed.clone()].trim());
    let gone = trimmed(printed, deletion.printed.clone());
    let is_only_item = |at: usize| {
        trace.is_loop(at) && trimmed(printed, trace.events[at].range()) == gone && trace.items(at).len() == 1
    };
    deletion.typed.is_empty()
        && own.printed.is_empty()
        && meet(&own.printed, &deletion.printed)
        && [typed, &printed[gone.clone()]].iter().all(|line| has_words(line) && !line.contains('\n'))
        && trace.events_around(gone.start).into_iter().any(is_only_item)
}

/// What `own` strikes out, if `edit` types it again right beside: a closing quote is joined to its value.
fn words_taken_in<'s>(script: &Script<'s>, edit: &Edit, own: &Edit) -> Option<&'s str> {
    let printed = script.printed();
    let words = printed[own.printed.clone()].trim();
    let between: Range<usize> =
        edit.printed.end.min(own.printed.end)..edit.printed.start.max(own.printed.start);
    let is_struck =
        own.typed.is_empty() && !words.is_empty() && (script.is_whole_lines(own) || has_words(words));
    let is_beside = printed[between].matches('\n').nth(1).is_none();
    let is_changed = !(edit.printed.is_empty() && script.is_whole_lines(edit));
    let is_gained = || {
        script.typed[edit.typed.clone()].matches(words).count()
            > printed[edit.printed.clone()].matches(words).count()
    };
    (is_struck && is_beside && is_changed && is_gained()).then_some(words)
}
