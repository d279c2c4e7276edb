//! The edits that are not offered to the template at all.

use std::ops::Range;

use ambit_template::ir::NodeKind;

use super::Driver;
use super::homes::WIDEST;
use crate::edit::Edit;
use crate::edit::recorded::Undone;
use crate::edit::refuted::Refuted;
use crate::edit::script::{Kind, Script};
use crate::hold::{Why, covers};
use crate::roles::has_words;

impl Driver<'_> {
    /// The edits that are overrides whatever the template can print: those that are held, and those that the record
    /// has, though it does not tell where they are.
    pub(super) fn known_overrides(&self, script: &Script, undone: &Undone) -> Refuted {
        let (mut refuted, is_known) = (Refuted::default(), undone.lacks());
        rewordings_of_long_lines(script).for_each(|word| _ = refuted.add_known(&word, None));
        self.lines_in_own_blocks(script, undone).for_each(|lines| _ = refuted.add_known(&lines, None));
        if undone.has_found_all() && self.mode.held.is_empty() {
            return refuted;
        }
        let to_undone = undone.shifts.reversed();
        let held = Vec::from_iter(
            self.mode.held.iter().map(|hold| (to_undone.grown(hold.range.clone()), &hold.why)),
        );
        refuted.has_all = held.iter().any(|(range, _)| range.start == 0 && range.end > script.typed.len());
        let reopened = self.mode.reopened.map(|lines| to_undone.grown(lines.clone()));
        for line in (0..script.hunks.len()).flat_map(|hunk| script.lines(hunk)) {
            let is_known =
                |old, new| is_known(old, new) && !reopened.iter().any(|lines| covers(lines, &line.typed));
            let is_struck = line.kind == Kind::Delete
                && script.printed()[line.printed.clone()].split_inclusive('\n').all(|old| is_known(old, ""));
            let is_recorded = |edit: &Edit| {
                is_known(&script.printed()[edit.printed.clone()], &script.typed[edit.typed.clone()])
            };
            if is_struck || is_recorded(&line.edit()) {
                refuted.add_known(&line.edit(), None);
            }
            // The data would take that as a deletion, which stands after the comment.
            let is_on = |range: &Range<usize>| {
                covers(range, &line.typed) || *range == (line.typed.end..line.typed.end)
            };
            if let Some((_, why)) =
                held.iter().find(|(range, _)| line.kind == Kind::CommentOut && is_on(range))
            {
                refuted.add_known(&line.edit(), Some(Why::clone(why)));
                continue;
            }
            for edit in script.finest(&line.edit()) {
                let hold = held.iter().find(|(range, _)| covers(range, &edit.typed));
                if hold.is_some() || is_recorded(&edit) {
                    refuted.add_known(&edit, hold.map(|&(_, why)| why.clone()));
                }
            }
        }
        refuted
    }

    /// The lines that are added to a block which the person wrote earlier. With that undone, they would seem to go on
    /// with the template's block above it.
    fn lines_in_own_blocks(&self, script: &Script, undone: &Undone) -> impl Iterator<Item = Edit> {
        let blocks = undone
            .shifts
            .0
            .iter()
            .filter(|(place, own)| place.is_empty() && self.text.text[own.clone()].ends_with('\n'));
        blocks.filter_map(move |(place, own)| {
            let hunk = script.hunks.partition_point(|hunk| hunk.after.end <= place.start);
            script.hunks.get(hunk).filter(|hunk| hunk.after.contains(&place.start))?;
            let added = script
                .lines(hunk)
                .iter()
                .find(|line| line.kind == Kind::Insert && line.typed.contains(&place.start))?;
            let typed = place.start..added.typed.end;
            let is_inside = script.is_in_block_of(&script.typed[typed.clone()], &self.text.text[own.clone()]);
            // A block of the template's that stands elsewhere may well gain a line.
            let is_moved = || undone.moves.iter().any(|line| own.contains(&line.typed.start));
            (is_inside && !is_moved() && self.mode.taken().is_none()).then(|| Edit { typed, ..added.edit() })
        })
    }
}

/// The words that are typed in place of some which the template prints whatever the data says. A window is whole lines,
/// so on a long one, to find that out by a search would take each value of the line in all its lengths.
fn rewordings_of_long_lines<'s>(script: &'s Script) -> impl Iterator<Item = Edit> + 's {
    let (trace, printed) = (script.trace, script.printed());
    let is_long_line = |text: &str| text.len() > WIDEST && !text.trim_end().contains('\n');
    let hunks = (0..script.hunks.len()).map(|hunk| script.whole(hunk));
    let long = hunks.filter(move |hunk| is_long_line(&printed[hunk.printed.clone()]));
    long.flat_map(|hunk| script.finest(&hunk)).filter(move |word| {
        let is_chosen =
            |&at: &usize| matches!(trace.node(at).kind, NodeKind::Branch(_) | NodeKind::Default { .. });
        has_words(&printed[word.printed.clone()])
            && has_words(&script.typed[word.typed.clone()])
            && trace.holes_at(word.printed.clone()).next().is_none()
            && trace.events_within(word.printed.clone()).next().is_none()
            && !trace.events_around(word.printed.start).iter().any(is_chosen)
    })
}
