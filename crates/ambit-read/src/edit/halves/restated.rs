//! What is deleted or changed for the data, and typed again in another way by an override.

use std::ops::Range;

use ambit_base::diagnostic::quote;
use ambit_base::diff;
use ambit_base::source::{indentation, line_end, line_start, lines_in, starts_line, whole_lines};
use foldhash::HashSet;

use super::{Half, is_own};
use crate::edit::Edit;
use crate::edit::script::Script;
use crate::roles::{has_words, is_telling, meet};

/// Each changed line is compared with each added one, and nobody types more than these in one go.
const MOST_LINES: usize = 200;

/// A line has seldom more edits than these on either side of one.
const NEIGHBOURS: usize = 4;

/// The edits that delete what an override near them stands for.
pub fn deletions<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let is_restated = |&(at, edit): &(usize, &Edit)| {
        let near = edits[at.saturating_sub(NEIGHBOURS)..].iter().take(2 * NEIGHBOURS + 1);
        let parts = || if edit.typed.is_empty() { vec![edit.clone()] } else { script.finest(edit) };
        let replaces =
            |own: &Edit| parts().iter().any(|part| part.typed.is_empty() && stands_for(script, own, part));
        near.filter(|own| is_own(script, own)).any(|own| replaces(own) || has_its_old_word(script, own, edit))
    };
    let deleting = edits.iter().enumerate().filter(|(_, edit)| edit.is_data() && !edit.printed.is_empty());
    deleting.filter(is_restated).map(|(_, edit)| edit).collect()
}

/// The deletions whose first value is typed into another line, or whose only line another has become.
pub fn on_other_lines<'e>(script: &Script, edits: &'e [Edit]) -> Vec<Half<'e>> {
    let added = edits.iter().filter(|edit| is_own(script, edit) && !script.is_whole_lines(edit));
    let lines = HashSet::from_iter(
        added.clone().map(|own| script.typed[whole_lines(script.typed, own.typed.clone())].trim()),
    );
    let added = HashSet::from_iter(added.flat_map(|own| diff::words(&script.typed[own.typed.clone()])));
    let half = |edit: &'e Edit| {
        let gone = script.printed()[edit.printed.clone()].trim();
        let value = script.values(edit.printed.clone()).next().map(|value| &script.printed()[value]);
        let is_typed = |name: &&str| diff::words(name).iter().all(|word| added.contains(word));
        let name = value.filter(is_typed).or(lines.get(gone).copied())?;
        let stands = is_telling(name);
        stands.then(|| Half {
            edit,
            would: format!("remove {}, which now stands on another line", quote(name)),
        })
    };
    edits
        .iter()
        .filter(|edit| !added.is_empty() && edit.is_data() && edit.typed.is_empty())
        .filter_map(half)
        .collect()
}

/// The edits that replace all values of a line, where a new line of the person's own has those very values. That is the
/// old line in other words, and the changed one is a new item.
pub fn reworded_elsewhere<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let own = own_lines(script, edits);
    let is_reworded = |edit: &&Edit| {
        let printed = script.printed();
        let typed = &script.typed[whole_lines(script.typed, edit.typed.clone())];
        lines_in(printed, whole_lines(printed, edit.printed.clone())).take(MOST_LINES).any(|line| {
            let values = Vec::from_iter(script.values(line).map(|value| &printed[value]));
            let has_all = |line: &&str| values.iter().all(|value| line.contains(value));
            // One old value may well be kept beside a new one, as a name is for an alias.
            values.len() > 1 && is_telling(values[0]) && !typed.contains(values[0]) && own.iter().any(has_all)
        })
    };
    edits.iter().filter(|edit| edit.is_data() && !edit.printed.is_empty()).filter(is_reworded).collect()
}

/// The deletions of a line that stands elsewhere with a changed value: a new line of the person's own has its first word,
/// and either a word that only its values had, or the line is deleted in a row with others that stay in the data.
pub fn moved_and_edited<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let own = Vec::from_iter(own_lines(script, edits).into_iter().map(|line| diff::words(line.trim())));
    let printed = script.printed();
    let struck = edits.iter().filter(|edit| !edit.is_data() && edit.typed.is_empty());
    let struck = struck.filter(|edit| script.is_whole_lines(edit));
    let struck_ends = HashSet::from_iter(struck.map(|edit| edit.printed.end));
    let is_retyped = |line: Range<usize>| {
        let first = diff::words(printed[line.clone()].trim()).first().copied();
        let mut alike = own.iter().filter(|own| own.first().copied() == first);
        if struck_ends.contains(&line.start) && script.values(line.clone()).next().is_some() {
            return alike.next().is_some();
        }
        let words = script.values(line).flat_map(|value| diff::words(&printed[value]));
        words.filter(|word| is_telling(word)).any(|word| {
            alike.clone().any(|own| own.contains(&word)) && printed.matches(word).nth(1).is_none()
        })
    };
    let deletions = edits.iter().filter(|edit| !own.is_empty() && edit.is_data() && edit.typed.is_empty());
    let deletions = deletions.filter(|edit| script.is_whole_lines(edit));
    deletions
        .filter(|edit| lines_in(printed, edit.printed.clone()).take(MOST_LINES).any(is_retyped))
        .collect()
}

/// The edits inside brackets that are typed on their line, as in `ENV['KEY']` for `'secret'`. That is code for the value.
pub fn as_code<'e>(script: &Script, edits: &'e [Edit]) -> Vec<&'e Edit> {
    let is_inside = |[before, edit, after]: &[Edit; 3]| {
        let [opening, closing] = [before, after].map(|own| &script.typed[own.typed.clone()]);
        edit.is_data()
            && is_own(script, before)
            && is_own(script, after)
            && opening.contains(['(', '['])
            && closing.contains([')', ']'])
            && !script.typed[before.typed.start..after.typed.start].contains('\n')
    };
    edits.array_windows().filter(|row| is_inside(row)).map(|[_, edit, _]| edit).collect()
}

/// The new lines that stay in the text, but for comments.
fn own_lines<'s>(script: &Script<'s>, edits: &[Edit]) -> Vec<&'s str> {
    let own =
        edits.iter().filter(|edit| !edit.is_data() && edit.printed.is_empty() && script.is_whole_lines(edit));
    let own = own.flat_map(|edit| script.typed[edit.typed.clone()].lines());
    own.filter(|line| script.marks.uncommented(line).is_none()).take(MOST_LINES).collect()
}

/// Whether `own` is typed in place of what `deletion` removes: the same words elsewhere on their line or beside it, a line
/// with the same keyword or one of the same values, or a block below a key that has lost its value.
fn stands_for<'s>(script: &Script<'s>, own: &Edit, deletion: &Edit) -> bool {
    let (printed, typed) = (script.printed(), &script.typed[own.typed.clone()]);
    let gone = &printed[deletion.printed.clone()];
    let line = whole_lines(printed, deletion.printed.clone());
    let first_word = |text| diff::words(text).into_iter().find(|word| has_words(word));
    let is_beside = (line.start..=line.end).contains(&own.printed.start);
    let is_code = is_own(script, own);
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
            // Or the two lines are joined.
            let has_its_keyword = first_word(gone).is_some_and(|word| {
                !script.values(deletion.printed.clone()).any(|value| printed[value].contains(word))
                    && diff::words(typed).contains(&word)
            });
            is_switched_on || is_neighbour && is_code && (has_its_name || has_its_keyword)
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
            // Another directive may well take fewer values.
            let replaces_keyword = !own.printed.is_empty()
                && starts_line(printed, own.printed.start)
                && script.values(deletion.printed.clone()).next().is_some();
            line.contains(&own.printed.start)
                && (typed.contains(gone.trim())
                    || replaces_keyword
                    || has_its_value()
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
