//! One edit has one home.
//!
//! A diff may cut what a person did in two, and the template then takes just one half. The checker sees only the edits
//! for the data, so it would find nothing wrong with that.

use std::ops::Range;

use ambit_base::diagnostic::quote;
use ambit_base::diff::{self, Hunk};
use ambit_base::source::{indentation, line_end, line_start, lines_in, trimmed, whole_lines};
use foldhash::HashSet;

use crate::edit::nameless::{is_in_any, nameless_items};
use crate::edit::script::{Kind, LineEdit, Script, packed};
use crate::edit::{Edit, heads};
use crate::roles::{has_words, is_telling, meet};

/// Each changed line is compared with each added one, and nobody types more than these in one go.
const MOST_LINES: usize = 200;

/// A line has seldom more edits than these on either side of one.
const NEIGHBOURS: usize = 4;

/// An edit for the data whose other half is an override.
pub struct Half<'e> {
    pub edit: &'e Edit,
    /// It goes on from "in the data, this edit would".
    pub would: String,
}

/// The halves among all the `edits` of a script, but for those of [moved lines](crate::edit::moves::halves).
pub fn within_lines<'e>(
    script: &Script,
    edits: &'e [Edit],
    is_held: impl Fn(&Edit) -> bool,
) -> Vec<Half<'e>> {
    let is_own = |edit: &Edit| {
        !edit.is_data() && script.marks.uncommented(&script.typed[edit.typed.clone()]).is_none()
    };
    let mut halves = Vec::new();
    for pair in edits.windows(2) {
        let (edit, own) = match pair {
            [edit, own] | [own, edit] if edit.is_data() && is_own(own) => (edit, own),
            _ => continue,
        };
        if is_one_word(script, &pair[0], &pair[1]) {
            halves.push(Half { edit, would: "take only a part of a typed word".to_owned() });
        } else if is_in_one_value(script, edit, own) {
            halves.push(Half { edit, would: "take only a part of a typed value".to_owned() });
        } else if is_another_setting(script, edit, own) {
            halves.push(Half { edit, would: "take a value from a line that is another setting".to_owned() });
        } else if is_held(own) && is_replaced_arm(script, edit, own) {
            halves.push(Half { edit, would: "take only the deletion of a line that is replaced".to_owned() });
        } else if is_held(own) && goes_on_from(script, own, edit) {
            halves.push(Half {
                edit,
                would: "take only the lines that go on from an edit which is held back".to_owned(),
            });
        } else if is_cut_from_own_words(script, edit, own) {
            halves.push(Half {
                edit,
                would: "take only some of the words that are typed for a value".to_owned(),
            });
        } else if replaces_only_item(script, edit, own) {
            halves.push(Half { edit, would: "empty a list whose only line is replaced".to_owned() });
        } else if let Some(words) = words_taken_in(script, edit, own) {
            halves.push(Half {
                edit,
                would: format!("make the template's own {} a part of a value", quote(words)),
            });
        }
    }
    for (at, edit) in edits.iter().enumerate().filter(|(_, edit)| edit.is_data() && !edit.printed.is_empty())
    {
        let near = edits[at.saturating_sub(NEIGHBOURS)..].iter().take(2 * NEIGHBOURS + 1);
        let deletions = || if edit.typed.is_empty() { vec![edit.clone()] } else { script.finest(edit) };
        let replaces = |own: &Edit| {
            deletions().iter().any(|part| part.typed.is_empty() && stands_for(script, own, part))
        };
        if near.filter(|own| is_own(own)).any(|own| replaces(own) || has_its_old_word(script, own, edit)) {
            halves.push(Half { edit, would: "remove what is only written in another way".to_owned() });
        }
    }
    let added = edits.iter().filter(|edit| is_own(edit) && !script.is_whole_lines(edit));
    let added = HashSet::from_iter(added.flat_map(|own| diff::words(&script.typed[own.typed.clone()])));
    for edit in edits.iter().filter(|edit| !added.is_empty() && edit.is_data() && edit.typed.is_empty()) {
        let first = script.values(edit.printed.clone()).next().map(|value| &script.printed()[value]);
        let name = first.filter(|name| is_telling(name));
        if let Some(name) = name.filter(|name| diff::words(name).iter().all(|word| added.contains(word))) {
            halves.push(Half {
                edit,
                would: format!("remove {}, which now stands on another line", quote(name)),
            });
        }
    }
    halves.extend(
        reworded_elsewhere(script, edits)
            .map(|edit| Half { edit, would: "take a moved line for another one".to_owned() }),
    );
    let own = edits.iter().filter(|edit| !edit.is_data());
    let own = Vec::from_iter(own.map(|own| Hunk { before: own.printed.clone(), after: own.typed.clone() }));
    let is_edited = |value: Range<usize>| {
        let near = edits[edits.partition_point(|edit| edit.printed.end <= value.start)..].iter();
        let near = near.take_while(|edit| edit.printed.start < value.end).filter(|edit| edit.is_data());
        near.flat_map(|edit| script.finest(edit)).any(|word| meet(&word.printed, &value))
    };
    let nameless = nameless_items(script.trace, script.typed, &own, is_edited);
    let would = || "change an item that the text no longer shows".to_owned();
    let inside = edits.iter().filter(|edit| edit.is_data() && is_in_any(&nameless, &edit.printed));
    halves.extend(inside.map(|edit| Half { edit, would: would() }));
    let would = || "remove only a part of what is commented out".to_owned();
    halves.extend(partly_commented_out(script, edits).into_iter().map(|edit| Half { edit, would: would() }));
    let would = || "take a line of your own block for one of the block that has moved".to_owned();
    halves
        .extend(in_place_of_moved_block(script, edits).into_iter().map(|edit| Half { edit, would: would() }));
    let would = || "take lines out of the brackets that are typed around them".to_owned();
    halves
        .extend(in_own_brackets(script, edits, is_own).into_iter().map(|edit| Half { edit, would: would() }));
    halves
}

/// The deletions of lines that are commented out in a row with others of their item, which stay in the data.
fn partly_commented_out<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let (trace, mut found) = (script.trace, Vec::new());
    if edits.iter().all(Edit::is_data) {
        return found;
    }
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
fn in_place_of_moved_block<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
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
fn in_own_brackets<'e>(script: &Script, edits: &'e [Edit], is_own: impl Fn(&Edit) -> bool) -> Vec<&'e Edit> {
    let opened = |text: &str| {
        text.matches(['(', '[', '{']).count() as isize - text.matches([')', ']', '}']).count() as isize
    };
    let (mut depth, mut waiting, mut found) = (0, Vec::new(), Vec::new());
    for edit in edits {
        if is_own(edit) {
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

/// The edits that replace all values of a line, where a new line of the person's own has those very values. That is the
/// old line in other words, and the changed one is a new item.
fn reworded_elsewhere<'e>(script: &Script, edits: &'e [Edit]) -> impl Iterator<Item = &'e Edit> {
    let own =
        edits.iter().filter(|edit| !edit.is_data() && edit.printed.is_empty() && script.is_whole_lines(edit));
    let own = own.flat_map(|edit| script.typed[edit.typed.clone()].lines());
    let own = Vec::from_iter(own.filter(|line| script.marks.uncommented(line).is_none()).take(MOST_LINES));
    let is_reworded = move |edit: &&Edit| {
        let printed = script.printed();
        let typed = &script.typed[whole_lines(script.typed, edit.typed.clone())];
        lines_in(printed, whole_lines(printed, edit.printed.clone())).take(MOST_LINES).any(|line| {
            let values = Vec::from_iter(script.values(line).map(|value| &printed[value]));
            let has_all = |line: &&str| values.iter().all(|value| line.contains(value));
            // One old value may well be kept beside a new one, as a name is for an alias.
            values.len() > 1 && is_telling(values[0]) && !typed.contains(values[0]) && own.iter().any(has_all)
        })
    };
    let has_own_lines = edits.iter().any(|edit| !edit.is_data());
    edits
        .iter()
        .filter(move |edit| has_own_lines && edit.is_data() && !edit.printed.is_empty())
        .filter(is_reworded)
}

/// Whether `own` is typed in place of what `deletion` removes: the same words elsewhere on their line or beside it, a line
/// with the same keyword or one of the same values, or a block below a key that has lost its value.
fn stands_for<'s>(script: &Script<'s>, own: &Edit, deletion: &Edit) -> bool {
    let (printed, typed) = (script.printed(), &script.typed[own.typed.clone()]);
    let gone = &printed[deletion.printed.clone()];
    let line = whole_lines(printed, deletion.printed.clone());
    let first_word = |text| diff::words(text).into_iter().find(|word| has_words(word));
    let is_beside = (line.start..=line.end).contains(&own.printed.start);
    let is_code = script.marks.uncommented(typed).is_none();
    let has_its_value = || {
        let words = |text: &'s str| text.split(|sign: char| sign.is_whitespace() || "=,;\"'".contains(sign));
        let mut values = script.values(deletion.printed.clone()).flat_map(|value| words(&printed[value]));
        is_beside
            && is_code
            && values.any(|value| is_telling(value) && words(typed).any(|word| word == value))
    };
    match (script.is_whole_lines(deletion), script.is_whole_lines(own)) {
        _ if !has_words(gone) => false,
        // An example in a comment has been switched on in its place.
        (true, false) => {
            let was = &printed[whole_lines(printed, own.printed.clone())];
            let is = &script.typed
                [line_start(script.typed, own.typed.start)..line_end(script.typed, own.typed.end)];
            let is_switched_on = script.marks.uncommented(was).is_some()
                && script.marks.uncommented(is).is_none()
                && first_word(is) == first_word(gone);
            // Or the line beside it has got its name, and may well be that line.
            let is_neighbour = meet(&whole_lines(printed, own.printed.clone()), &(line.start..line.start))
                || meet(&whole_lines(printed, own.printed.clone()), &(line.end..line.end));
            let name =
                script.values(deletion.printed.clone()).next().and_then(|name| first_word(&printed[name]));
            let has_its_name = name.is_some_and(|name| {
                is_telling(name) && diff::words(typed).contains(&name) && !diff::words(was).contains(&name)
            });
            is_switched_on || is_neighbour && is_code && has_its_name
        }
        _ if !has_words(typed) => false,
        (true, true) => is_beside && first_word(gone) == first_word(typed) || has_its_value(),
        (false, true) => {
            let is_deeper = indentation(typed, 0).len() > indentation(printed, line.start).len();
            let is_block = own.printed == (line.end..line.end) && is_deeper;
            let has_its_words = is_beside && is_code && typed.contains(gone.trim());
            script.values(deletion.printed.clone()).next().is_some()
                && (is_block || has_its_words || has_its_value())
        }
        (false, false) => {
            let is_typed = |word: &&str| has_words(word) && diff::words(typed).contains(word);
            let is_keyword = |word: &&str| {
                !script.values(deletion.printed.clone()).any(|value| printed[value].contains(word))
            };
            line.contains(&own.printed.start)
                && (typed.contains(gone.trim())
                    || diff::words(gone).iter().filter(|word| is_keyword(word)).any(is_typed))
        }
    }
}

/// Whether `own` makes a word of the template the very word that `edit` overwrites on that line. A diff has then slipped by one.
fn has_its_old_word(script: &Script, own: &Edit, edit: &Edit) -> bool {
    fn word_at<'t>(text: &'t str, range: &Range<usize>) -> &'t str {
        let start = text[..range.start].rfind([' ', '\t', '\n']).map_or(0, |blank| blank + 1);
        text[start..].split([' ', '\t', '\n']).next().unwrap_or_default()
    }
    let (printed, old) = (script.printed(), word_at(script.printed(), &edit.printed));
    !own.printed.is_empty()
        && !edit.typed.is_empty()
        && line_start(printed, own.printed.start) == line_start(printed, edit.printed.start)
        && is_telling(old)
        && word_at(script.typed, &own.typed) == old
}

/// Whether `own` stands amid the words of a value that `edit` changes on the same line.
fn is_in_one_value(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let line = whole_lines(script.printed(), edit.printed.clone());
    let is_amid = |value: &Range<usize>| value.start < own.printed.end && own.printed.start < value.end;
    packed(&script.printed()[own.printed.clone()]) != packed(&script.typed[own.typed.clone()])
        && !script.is_whole_lines(edit)
        && script.values(line).any(|value| is_amid(&value) && meet(&value, &edit.printed))
}

/// Whether `own` puts other words in place of the first that the template has on a line, and `edit` changes all its values.
fn is_another_setting(script: &Script, edit: &Edit, own: &Edit) -> bool {
    let printed = script.printed();
    let line = line_start(printed, own.printed.start)..line_end(printed, own.printed.start);
    let keyword = line.start..own.printed.start;
    let is_keyword = !printed[keyword.clone()].trim_start().contains(' ') || !has_words(&printed[keyword]);
    (line.start..=line.end).contains(&edit.printed.start)
        && is_keyword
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
