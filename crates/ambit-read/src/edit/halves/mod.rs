//! One edit has one home.
//!
//! A diff may cut what a person did in two, and the template then takes just one half. The checker judges the edits for
//! the data, and would find nothing wrong with that. So an edit also stays in the text if an override is its other half.

mod beside;
mod blocks;
mod nameless;
mod restated;

use std::ops::Range;

use ambit_base::source::line_start;

pub use nameless::{is_in_any, nameless_items};

use super::Edit;
use super::script::Script;

/// An edit for the data whose other half is an override.
pub struct Half<'e> {
    pub edit: &'e Edit,
    /// It goes on from "in the data, this edit would".
    pub would: String,
}

/// The halves among all the `edits` of a script, but for those of [moved lines](super::moves::halves). An override
/// `is_held` if a reading of it has failed a check.
pub fn find<'e>(script: &Script, edits: &'e [Edit], is_held: impl Fn(&Edit) -> bool) -> Vec<Half<'e>> {
    if edits.iter().all(Edit::is_data) {
        return Vec::new();
    }
    let mut halves = Vec::from_iter(edits.windows(2).filter_map(|pair| beside::half(script, pair, &is_held)));
    halves.extend(restated::on_other_lines(script, edits));
    let found = [
        (restated::deletions(script, edits), "remove what is only written in another way"),
        (restated::reworded_elsewhere(script, edits), "take a moved line for another one"),
        (restated::moved_and_edited(script, edits), "remove a line that is only moved and edited"),
        (restated::as_code(script, edits), "take a part of the code that is typed here for a value"),
        (blocks::in_nameless_items(script, edits), "change an item that the text no longer shows"),
        (blocks::partly_commented_out(script, edits), "remove only a part of what is commented out"),
        (
            blocks::in_place_of_moved_block(script, edits),
            "take a line of your own block for one of the block that has moved",
        ),
        (blocks::in_own_brackets(script, edits), "take lines out of the brackets that are typed around them"),
    ];
    for (edits, would) in found {
        halves.extend(edits.into_iter().map(|edit| Half { edit, would: would.to_owned() }));
    }
    halves
}

/// Whether `edit` is an override, and more than a comment.
fn is_own(script: &Script, edit: &Edit) -> bool {
    let (text, Range { start, end }) = (script.typed, edit.typed.clone());
    // In `"a=1; b=2"`, the `;` starts no comment, or the quote would be a part of that.
    let is_quoted = || {
        let above = &text[line_start(text, start)..start];
        !text[start..end].contains('\n') && above.matches('"').count() % 2 == 1
    };
    !edit.is_data() && (script.marks.uncommented(&text[start..end]).is_none() || is_quoted())
}
