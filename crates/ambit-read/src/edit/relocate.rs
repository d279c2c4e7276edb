//! Rebuilds a text as the last sync left it, and follows its overrides into the text as it is now.

use std::ops::Range;

use ambit_base::diff::changed_lines;
use ambit_base::source::lines_in;
use ambit_template::ir::{Event, Module, Tree};
use foldhash::HashSet;

use super::marks::Marks;
use super::recorded::Recorded;
use super::script::{Kind, LineEdit, Script, packed};
use super::{Edit, Shifts, Side};

/// Lines of a print, and what a text has for them though no override says so: other blanks, or free text.
pub type Layout = Vec<(Range<usize>, String)>;

/// What sets `synced` apart from its print, beside its overrides.
pub fn layout(printed: &str, synced: &str, overrides: &[Recorded]) -> Layout {
    let undo = overrides.iter().filter_map(|one| Some((one.at?..one.at? + one.new.len(), one.old.as_str())));
    let Some(bare) = patched(synced, undo).filter(|_| !overrides.is_empty()) else { return Layout::new() };
    changed_lines(printed, &bare).into_iter().map(|hunk| (hunk.before, bare[hunk.after].to_owned())).collect()
}

/// The reverse of [`layout`]. It gives nothing, or another text, if the three do not belong together.
pub fn synced_text(printed: &str, layout: &Layout, overrides: &[Recorded]) -> Option<String> {
    let bare = patched(printed, layout.iter().map(|(range, text)| (range.clone(), text.as_str())))?;
    let (mut patches, mut ends) = (Vec::new(), (0, 0));
    for one in overrides {
        let start = one.at?.checked_sub(ends.1)?.checked_add(ends.0)?;
        ends = (start.checked_add(one.old.len())?, one.at?.checked_add(one.new.len())?);
        patches.push((start..ends.0, one.new.as_str()));
    }
    patched(&bare, patches.into_iter())
}

fn patched<'p>(text: &str, patches: impl Iterator<Item = (Range<usize>, &'p str)>) -> Option<String> {
    let (mut result, mut done) = (String::with_capacity(text.len()), 0);
    for (range, new) in patches {
        result.extend([text.get(done..range.start)?, new]);
        done = range.end;
    }
    Some(result + text.get(done..)?)
}

/// The `overrides` of the text `synced`, with the positions that they have in `typed`. One that has been edited has none.
pub fn relocate(overrides: &[Recorded], synced: &str, typed: &str) -> Vec<Recorded> {
    let module = Module::verbatim("");
    let root = Event { node: module.templates[0].root, tag: 0, start: 0, end: synced.len() as u32, next: 1 };
    let (tree, marks) = (Tree::new(&module, synced, vec![root]), Marks::new(&module, ""));
    let script = Script::new(&tree, typed, &marks);
    let shifts = Shifts(script.hunks.iter().map(|hunk| (hunk.before.clone(), hunk.after.clone())).collect());
    let follower = Follower { script: &script, shifts };
    let follow = |one: &Recorded| {
        let found = one.at.and_then(|at| match one.moved.is_empty() {
            true => {
                Some(Recorded { at: Some(follower.start_of(at..at + one.new.len(), one)?), ..one.clone() })
            }
            false => follower.with_moved_lines(at, one),
        });
        found.unwrap_or_else(|| Recorded { at: None, ..one.clone() })
    };
    let mut all = Vec::from_iter(overrides.iter().map(follow));
    let mut first = 0;
    for run in overrides.chunk_by(|one, next| one.at == next.at && one.new.is_empty() && next.new.is_empty())
    {
        if let Some(at) = follower.beside_another_item(run) {
            all[first..first + run.len()].iter_mut().for_each(|one| one.at = Some(at));
        }
        first += run.len();
    }
    let standing = Vec::from_iter(
        all.iter().filter(|one| one.at.is_some()).flat_map(|one| &one.moved).map(|line| line.from),
    );
    for source in standing {
        if let Some(at) = overrides.get(source).and_then(|one| follower.below_other_lines(one)) {
            all[source].at.get_or_insert(at);
        }
    }
    for struck in follower.sources_of_deleted_lines(overrides) {
        all[struck] = Recorded::default();
    }
    // These go last, as moved lines name other overrides by their positions.
    let edited = overrides.iter().zip(&all).filter(|(_, now)| now.at.is_none());
    let comments = Vec::from_iter(edited.flat_map(|(one, _)| follower.untouched_comments(one)));
    all.extend(comments);
    all
}

struct Follower<'a> {
    script: &'a Script<'a>,
    /// By hunks.
    shifts: Shifts,
}

impl Follower<'_> {
    /// The edited lines that have a byte of `range` or touch it.
    fn lines_at(&self, range: &Range<usize>) -> Vec<&LineEdit> {
        let hunks = &self.script.hunks;
        let first = hunks.partition_point(|hunk| hunk.before.end < range.start);
        let near = (first..hunks.len()).take_while(|&at| hunks[at].before.start <= range.end);
        let lines = near.flat_map(|at| self.script.lines(at));
        lines.filter(|line| line.printed.start <= range.end && range.start <= line.printed.end).collect()
    }

    /// Where `pos` is now, if it is on no edited line.
    fn shifted(&self, pos: usize) -> usize {
        let hunks = &self.script.hunks;
        let Some(hunk) = hunks.partition_point(|hunk| hunk.before.start <= pos).checked_sub(1) else {
            return pos;
        };
        match self.script.lines(hunk).iter().rfind(|line| line.printed.end <= pos) {
            _ if hunks[hunk].before.end <= pos => self.shifts.at(pos, Side::After),
            Some(line) => line.typed.end + pos - line.printed.end,
            None => hunks[hunk].after.start + pos - hunks[hunk].before.start,
        }
    }

    fn start_of(&self, range: Range<usize>, one: &Recorded) -> Option<usize> {
        let near = self.lines_at(&range);
        let is_whole_lines = [&one.old, &one.new].iter().all(|text| text.is_empty() || text.ends_with('\n'));
        if is_whole_lines && range.is_empty() {
            // Lines that are struck out go with the item around them, and may have been typed again.
            let stays = |line: &&LineEdit| match line.kind {
                Kind::Change | Kind::Replace => {
                    line.printed.start == range.start || line.printed.end == range.start
                }
                Kind::Insert | Kind::Delete | Kind::CommentOut => false,
            };
            return near.iter().all(stays).then(|| self.shifted(range.start));
        }
        let is_on = |line: &&&LineEdit| {
            line.printed.start < range.end.max(range.start + 1) && range.start < line.printed.end
        };
        match Vec::from_iter(near.iter().filter(is_on))[..] {
            [] => Some(self.shifted(range.start)),
            [line] if !is_whole_lines && matches!(line.kind, Kind::Change | Kind::Replace) => {
                let words = self.script.words(&line.edit());
                let touches = |word: &Edit| match range.is_empty() {
                    true => {
                        word.printed == range
                            || word.printed.start < range.start && range.end < word.printed.end
                    }
                    false => word.printed.start < range.end && range.start < word.printed.end,
                };
                if words.iter().any(touches) || range.start < line.printed.start {
                    return None;
                }
                let before = words.iter().rfind(|word| word.printed.end <= range.start);
                let from = before.map_or((line.printed.start, line.typed.start), |word| {
                    (word.printed.end, word.typed.end)
                });
                Some(from.1 + range.start - from.0)
            }
            _ => None,
        }
    }

    /// Where a `run` of struck lines is now, if several like them are typed there with none of their values. Those are
    /// another item. Taken for the old one typed again, they would replace in the data what the text has never shown.
    fn beside_another_item(&self, run: &[Recorded]) -> Option<usize> {
        let at = run[0].at.filter(|_| run.len() > 1)?;
        let [added @ LineEdit { kind: Kind::Insert, .. }] = self.lines_at(&(at..at))[..] else { return None };
        let typed = Vec::from_iter(self.script.typed[added.typed.clone()].lines());
        let keyword = |line: &str| line.trim_start().split([' ', '=', ':']).next().map(str::to_owned);
        let struck = || run.iter().filter(|one| one.hides_values).map(|one| &*one.old);
        let alike = struck().filter(|old| typed.iter().any(|line| keyword(line) == keyword(old))).count();
        let is_retyped = struck().any(|old| typed.iter().any(|line| packed(line) == packed(old)));
        (alike > 1 && !is_retyped).then_some(added.typed.start)
    }

    /// Where the line that `one` strikes out is now, if others are typed there. While it stands elsewhere, they are no edit of it.
    fn below_other_lines(&self, one: &Recorded) -> Option<usize> {
        let at = one.at.filter(|_| one.new.is_empty())?;
        let [added @ LineEdit { kind: Kind::Insert, .. }] = self.lines_at(&(at..at))[..] else { return None };
        Some(added.typed.end)
    }

    /// The overrides that strike out lines whose moved selves have now been deleted. Forgotten, they are read as that
    /// deletion. Each takes along the lines below it that have no moved selves, such as the `}` of its item.
    fn sources_of_deleted_lines(&self, overrides: &[Recorded]) -> Vec<usize> {
        let placed =
            |one: &Recorded| Vec::from_iter(one.moved.iter().map(|line| (line.from, one.at, line.offset)));
        let moved = Vec::from_iter(overrides.iter().flat_map(placed));
        let sources = HashSet::from_iter(moved.iter().map(|&(from, ..)| from));
        let is_deleted = |start: usize| {
            let edits = self.lines_at(&(start..start + 1));
            edits.iter().any(|edit| {
                matches!(edit.kind, Kind::Delete | Kind::CommentOut) && edit.printed.contains(&start)
            })
        };
        let mut found = Vec::new();
        for (from, at, offset) in moved {
            let Some(source) = overrides.get(from).filter(|_| at.is_some_and(|at| is_deleted(at + offset)))
            else {
                continue;
            };
            let is_below = |next: &usize| {
                let other = &overrides[*next];
                other.at == source.at && other.new.is_empty() && !sources.contains(next)
            };
            found.push(from);
            found.extend((from + 1..overrides.len()).take_while(is_below));
        }
        found
    }

    /// The comments among added lines of which others have been edited. Those others may now be something that the
    /// template prints, and a page of comments around them would only be in the way of reading that.
    fn untouched_comments(&self, one: &Recorded) -> Vec<Recorded> {
        let Some(at) = one.at.filter(|_| one.old.is_empty() && one.new.ends_with('\n')) else {
            return Vec::new();
        };
        let synced = self.script.printed();
        let is_edited =
            |line: &Range<usize>| self.lines_at(line).iter().any(|edit| edit.printed.contains(&line.start));
        let is_comment = |line: &Range<usize>| {
            synced[line.clone()].trim_start().chars().next().is_none_or(|sign| "#;".contains(sign))
        };
        let is_moved = |line: &Range<usize>| one.moved.iter().any(|moved| at + moved.offset == line.start);
        let lines = lines_in(synced, at..at + one.new.len())
            .filter(|line| is_comment(line) && !is_edited(line) && !is_moved(line));
        let mut comments = Vec::<Recorded>::new();
        for line in lines {
            let at = self.shifted(line.start);
            match comments.last_mut().filter(|last| last.at.is_some_and(|start| start + last.new.len() == at))
            {
                Some(last) => last.new += &synced[line],
                None => comments.push(Recorded {
                    new: synced[line].to_owned(),
                    at: Some(at),
                    ..Recorded::default()
                }),
            }
        }
        comments
    }

    /// Added lines among which some were moved. Those are still the same lines if they are edited.
    fn with_moved_lines(&self, at: usize, one: &Recorded) -> Option<Recorded> {
        let (synced, typed) = (self.script.printed(), self.script.typed);
        let (mut moved, mut now) = (one.moved.clone(), None::<Range<usize>>);
        for line in lines_in(synced, at..at + one.new.len()) {
            let source = moved.iter_mut().zip(&one.moved).find(|(_, was)| at + was.offset == line.start);
            let edit = self.lines_at(&line).into_iter().find(|edit| edit.printed.contains(&line.start));
            let range = match edit {
                None => self.shifted(line.start)..self.shifted(line.start) + line.len(),
                Some(edit)
                    if source.is_some()
                        && edit.printed == line
                        && matches!(edit.kind, Kind::Change | Kind::Replace) =>
                {
                    edit.typed.clone()
                }
                Some(_) => return None,
            };
            let all = now.get_or_insert(range.start..range.start);
            if all.end != range.start {
                return None;
            }
            all.end = range.end;
            if let Some((moved, _)) = source {
                (moved.offset, moved.was) = (range.start - all.start, Some(synced[line].to_owned()));
            }
        }
        now.map(|now| Recorded { at: Some(now.start), new: typed[now].to_owned(), moved, ..one.clone() })
    }
}
