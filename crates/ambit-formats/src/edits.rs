//! Edits to the members of a list or record, for any format: removing, adding and moving them
//! with their comments, and leaving all other bytes alone.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::source::{indentation, last_line_start, line_end, line_start, next_line, starts_line};
use ambit_base::value::align::{dropped, unmoved};
use ambit_base::value::{Hops, fetch_ahead, hop, prefetch};

#[derive(Clone, Debug)]
pub struct Edit {
    pub range: Range<usize>,
    pub text: String,
}

impl Edit {
    pub fn new(range: Range<usize>, text: impl Into<String>) -> Edit {
        Edit { range, text: text.into() }
    }

    pub fn insert(at: usize, text: impl Into<String>) -> Edit {
        Edit::new(at..at, text)
    }
}

/// `text[within]` with the edits made. Insertions at one place stay in their order.
pub fn apply(text: &str, within: Range<usize>, mut edits: Vec<Edit>) -> String {
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    let added: usize = edits.iter().map(|edit| edit.text.len().saturating_sub(edit.range.len())).sum();
    let (mut out, mut copied) = (String::with_capacity(within.len() + added), within.start);
    for edit in edits {
        out.push_str(&text[copied..edit.range.start.max(copied)]);
        out.push_str(&edit.text);
        copied = copied.max(edit.range.end);
    }
    out.push_str(&text[copied.min(within.end)..within.end]);
    out
}

/// `text[within]` with the edits made, for moving it. An edit may reach past it, to the end of its line.
pub fn extract(text: &str, within: Range<usize>, edits: Vec<Edit>) -> String {
    let end = edits.iter().map(|edit| edit.range.end).fold(within.end, usize::max);
    let mut moved = apply(text, within.start..end, edits);
    moved.truncate(moved.len() - usize::from(moved.ends_with('\n')));
    moved
}

/// Adds the edits of some pieces of `text`, and those that put the pieces in this order, in the places that they have.
pub fn permute(text: &str, pieces: Vec<(Range<usize>, Vec<Edit>)>, edits: &mut Vec<Edit>) {
    let mut places = Vec::from_iter(pieces.iter().map(|(range, _)| range.clone()));
    places.sort_by_key(|place| place.start);
    let are_apart = places.iter().flat_map(|place| [place.start, place.end]).is_sorted();
    for ((range, own), place) in pieces.into_iter().zip(places) {
        if range == place || !are_apart {
            edits.extend(own);
        } else {
            edits.push(Edit::new(place, apply(text, range, own)));
        }
    }
}

/// How a format writes comments.
#[derive(Clone, Copy)]
pub struct Comments {
    pub line: Option<&'static str>,
    pub block: Option<[&'static str; 2]>,
}

impl Comments {
    fn end(&self, text: &str, pos: usize) -> Option<usize> {
        if let Some([open, close]) = self.block.filter(|[open, _]| text[pos..].starts_with(open)) {
            return text[pos + open.len()..].find(close).map(|at| pos + open.len() + at + close.len());
        }
        self.line.filter(|open| text[pos..].starts_with(open)).map(|_| line_end(text, pos))
    }

    /// Past blanks and comments, and with `lines` past line breaks too.
    pub fn skip(&self, text: &str, mut pos: usize, lines: bool) -> usize {
        loop {
            pos +=
                text[pos..].bytes().take_while(|&b| b == b' ' || b == b'\t' || (lines && b == b'\n')).count();
            let Some(end) = self.end(text, pos) else { return pos };
            pos = end;
        }
    }

    /// The start of the comment lines right above the line `line`, looking no further up than `floor`.
    /// A comment that starts the file is about the file.
    pub fn above(&self, text: &str, line: usize, floor: usize) -> usize {
        Some(self.all_above(text, line, floor)).filter(|&start| start > 0).unwrap_or(line)
    }

    /// The comments above the member at `range`, and that after it if the format has commas, as lines before `indent`.
    pub fn around(&self, text: &str, range: Range<usize>, has_commas: bool, indent: &str) -> String {
        if !starts_line(text, range.start) {
            return String::new();
        }
        let (line, rest) = (
            line_start(text, range.start),
            text[range.end..line_end(text, range.end)].trim_start_matches([' ', '\t', ',']),
        );
        let after = Some(rest).filter(|rest| has_commas && self.end(rest, 0) == Some(rest.len()));
        text[self.above(text, line, 0)..line]
            .lines()
            .chain(after)
            .map(|comment| format!("{}\n{indent}", comment.trim()))
            .collect()
    }

    pub fn all_above(&self, text: &str, mut line: usize, floor: usize) -> usize {
        while line > floor {
            let previous = text[floor..line].trim_end_matches([' ', '\t', '\n']);
            let block = self
                .block
                .filter(|[_, close]| previous.ends_with(close))
                .and_then(|[open, _]| previous.rfind(open));
            let start = line_start(text, block.map_or(line - 1, |at| floor + at));
            let is_comment = self.end(text, start + indentation(text, start).len()).is_some();
            if start < floor || !is_comment || self.skip(text, start, false) != line - 1 {
                break;
            }
            line = start;
        }
        line
    }
}

/// What a format says about the members of one list or record.
pub trait Members {
    /// Adds the edits that make the old member `old` the new member `new`.
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()>;
    /// The text of a new member. Its later lines start with `indent`.
    fn create(&mut self, new: usize, indent: &str) -> Result<String>;
    /// Asks for what [`update`](Self::update) will read of an old member, for [`fetch_ahead`].
    fn fetch(&self, _old: usize, _hops: Hops) {}
}

/// A list or record in a file. It has at least one member.
pub struct Group<'a> {
    pub text: &'a str,
    pub comments: Comments,
    /// Each from its key or dash to the end of its value.
    pub members: Vec<Range<usize>>,
    /// No comment before this belongs to the first member.
    pub floor: usize,
    pub commas: bool,
    pub is_list: bool,
    /// What stands between two members on one line, if the file does not show.
    pub joint: &'a str,
}

/// A member that has lines of its own.
struct Lines {
    /// With the comment lines above it.
    whole: Range<usize>,
    comma: Option<usize>,
}

impl Group<'_> {
    /// Adds the edits that give the group the new members, which continue the old ones in `origins`.
    pub fn rewrite(
        &self,
        origins: &[Option<usize>],
        members: &mut dyn Members,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        if !self.members.iter().flat_map(|member| [member.start, member.end]).is_sorted() {
            return Err(Diagnostic::mismatch(
                "cannot make this change to the data file without disturbing it",
            ));
        }
        if origins.len() == self.members.len()
            && origins.iter().enumerate().all(|(at, origin)| *origin == Some(at))
        {
            return (0..origins.len()).try_for_each(|at| members.update(at, at, edits));
        }
        match self.members.iter().enumerate().map(|(at, _)| self.lines(at)).collect::<Option<Vec<_>>>() {
            Some(lines) => self.by_lines(&lines, origins, members, edits),
            None => self.inline(origins, members, edits),
        }
    }

    #[inline]
    fn fetch(&self, origin: Option<usize>, members: &dyn Members, hops: Hops) {
        let Some(old) = origin else { return };
        members.fetch(old, hops);
        if hops < 2 {
            hop(&self.members[old], hops, |member, _| prefetch(&self.text.as_bytes()[member.clone()]));
        }
    }

    /// Whether the first member shares its line with what comes before, as after a YAML dash.
    fn hangs(&self) -> bool {
        let start = self.members[0].start;
        self.text[..start].trim_end_matches([' ', '\t']).bytes().last().is_some_and(|byte| byte != b'\n')
    }

    fn lines(&self, at: usize) -> Option<Lines> {
        let (text, member) = (self.text, &self.members[at]);
        let before = text[..member.start].trim_end_matches([' ', '\t']);
        let may_hang =
            at == 0 && !self.commas && before.ends_with(['-', ':']) && self.comments.block.is_none();
        if !(before.is_empty() || before.ends_with('\n') || may_hang) {
            return None;
        }
        let after = self.comments.skip(text, member.end, false);
        let comma = (self.commas && text[after..].starts_with(',')).then_some(after);
        let end = comma.map_or(after, |comma| self.comments.skip(text, comma + 1, false));
        let has_comma = comma.is_some() || !self.commas || at + 1 == self.members.len();
        if !has_comma || !text[end..].starts_with('\n') {
            return None;
        }
        let depth = member.start - line_start(text, member.start);
        let mut end = end + 1;
        // A comment that is indented under a member is part of it.
        while indentation(text, end).len() > depth
            && self.comments.end(text, end + indentation(text, end).len()).is_some()
        {
            let line_end = self.comments.skip(text, end, false);
            if !text[line_end..].starts_with('\n') {
                break;
            }
            end = line_end + 1;
        }
        let floor = if at == 0 { self.floor } else { next_line(text, self.members[at - 1].end) };
        // The first item of a file has comments as the other items do. Above a key, they are more likely a header.
        let above = if self.is_list { Comments::all_above } else { Comments::above };
        let start = if may_hang { member.start } else { above(&self.comments, text, before.len(), floor) };
        Some(Lines { whole: start..end, comma })
    }

    fn by_lines(
        &self,
        lines: &[Lines],
        origins: &[Option<usize>],
        members: &mut dyn Members,
        outer: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, first, hangs) = (self.text, &self.members[0], self.hangs());
        let whole = |at: usize| {
            lines[at].whole.start.max(at.checked_sub(1).map_or(0, |before| lines[before].whole.end))
                ..lines[at].whole.end
        };
        let indent = if hangs {
            " ".repeat(self.text[line_start(text, first.start)..first.start].chars().count())
        } else {
            indentation(text, first.start).to_owned()
        };
        let blank_above = |at: usize| {
            let before = &text[..whole(at).start];
            before[before.trim_end().len()..]
                .find('\n')
                .map_or(before.len(), |at| before.trim_end().len() + at + 1)
        };
        let blank_above = |at: usize| {
            if at == 0 { whole(0).start } else { blank_above(at).clamp(whole(at - 1).end, whole(at).start) }
        };
        let is_spaced = lines.len() > 1 && (1..lines.len()).all(|at| blank_above(at) < whole(at).start);
        let spacing = if is_spaced { "\n" } else { "" };
        let has_last_comma = lines.last().is_some_and(|last| last.comma.is_some());
        let stayed = unmoved(origins);

        let mut own = Vec::new();
        let edits = if hangs { &mut own } else { &mut *outer };
        let (mut anchor, mut stays) = (None, vec![false; lines.len()]);
        for (new, origin) in origins.iter().enumerate() {
            fetch_ahead(&origins[new..], |&origin, hops| {
                self.fetch(origin, members, hops);
                origin
                    .filter(|_| hops == 0)
                    .into_iter()
                    .for_each(|old| prefetch(&lines[old.max(1) - 1..=old]));
            });
            let needs_comma = self.commas && (new + 1 < origins.len() || has_last_comma);
            let mut inner = Vec::new();
            if let Some(old) = *origin {
                inner.extend((hangs && old == 0).then(|| Edit::insert(first.start, &indent)));
                ambit_base::stack::grow(|| members.update(old, new, &mut inner))?;
                match (lines[old].comma, needs_comma) {
                    (None, true) => inner.push(Edit::insert(self.members[old].end, ",")),
                    (Some(comma), false) => inner.push(Edit::new(comma..comma + 1, "")),
                    _ => {}
                }
            }
            let arrival = match *origin {
                Some(old) if stayed[new] => {
                    (anchor, stays[old]) = (Some(whole(old).end), true);
                    edits.extend(inner);
                    continue;
                }
                Some(old) => apply(text, whole(old), inner),
                None => format!(
                    "{indent}{}{}\n",
                    members.create(new, &indent)?,
                    if needs_comma { "," } else { "" }
                ),
            };
            edits.push(match anchor {
                Some(end) => Edit::insert(end, format!("{spacing}{arrival}")),
                None if new + 1 == origins.len() => Edit::insert(whole(0).start, arrival),
                None => Edit::insert(whole(0).start, format!("{arrival}{spacing}")),
            });
        }

        let first_staying = stays.iter().position(|&stays| stays).unwrap_or(lines.len());
        for at in (0..lines.len()).filter(|&at| !stays[at]) {
            let mut range = whole(at);
            if at > first_staying {
                range.start = blank_above(at);
            } else if at + 1 < lines.len() && blank_above(at + 1) == range.end {
                range.end = whole(at + 1).start;
            }
            edits.push(Edit::new(range, ""));
        }
        if hangs {
            let range = first.start..whole(lines.len() - 1).end;
            let rewritten = apply(text, range.clone(), own);
            let rest = rewritten
                .strip_prefix(&indent)
                .filter(|rest| !rest.starts_with([' ', '\n']) && self.comments.end(rest, 0).is_none());
            outer.push(Edit::new(range, rest.map_or_else(|| format!("\n{rewritten}"), str::to_owned)));
        }
        Ok(())
    }

    fn inline(
        &self,
        origins: &[Option<usize>],
        members: &mut dyn Members,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, all) = (self.text, &self.members);
        let joint_before = |at: usize| at.checked_sub(1).map(|before| &text[all[before].end..all[at].start]);
        let is_plain = |joint: &&str| joint.trim() == if self.commas { "," } else { "" };
        let usual =
            (1..all.len()).rev().take(8).filter_map(joint_before).find(is_plain).unwrap_or(self.joint);
        let range = all[0].start..all[all.len() - 1].end;
        let (stayed, indent) = (unmoved(origins), indentation(text, range.start));
        let mut is_used = vec![false; all.len()];
        let (mut out, mut previous) =
            (Splicer { edits, kept_until: range.start, fresh: String::new() }, None);
        for (new, origin) in origins.iter().enumerate() {
            fetch_ahead(&origins[new..], |&origin, hops| self.fetch(origin, members, hops));
            if new > 0 {
                // A joint with a comment stays behind its member; a plain one stays before its member.
                let own = previous.map(|old| old + 1).filter(|&next| {
                    next < all.len() && joint_before(next).is_some_and(|joint| !is_plain(&joint))
                });
                let next = origin.filter(|&old| {
                    stayed[new]
                        && joint_before(old).is_some_and(|joint| is_plain(&joint) || !joint.contains('\n'))
                });
                let joint = own.or(next).filter(|&at| !std::mem::replace(&mut is_used[at], true));
                match joint {
                    Some(at) if *origin == Some(at) && stayed[new] => {
                        out.keep(all[at - 1].end..all[at].start)
                    }
                    _ => out.fresh.push_str(joint.and_then(joint_before).unwrap_or(usual)),
                }
            }
            match *origin {
                Some(old) if stayed[new] => {
                    out.keep(all[old].clone());
                    ambit_base::stack::grow(|| members.update(old, new, out.edits))?;
                }
                Some(old) => {
                    let mut inner = Vec::new();
                    ambit_base::stack::grow(|| members.update(old, new, &mut inner))?;
                    out.fresh.push_str(&apply(text, all[old].clone(), inner));
                }
                None => out.fresh.push_str(&members.create(new, indent)?),
            }
            previous = *origin;
        }
        // What is left of the joints holds the comments, or other content, of members that are now last or gone.
        let gone = Vec::from_iter(dropped(origins.iter().copied(), all.len()).filter(|_| self.commas));
        for at in (1..all.len()).filter(|&at| !is_used[at] && gone.binary_search(&(at - 1)).is_err()) {
            let Some(joint) = joint_before(at).filter(|joint| !is_plain(joint)) else { continue };
            let comma = self.comments.skip(joint, 0, true);
            out.fresh.extend(if self.commas {
                [&joint[..comma], joint.get(comma + 1..).unwrap_or_default()]
            } else {
                [joint, ""]
            });
        }
        out.keep(range.end..range.end);
        Ok(())
    }
}

/// Makes a text of fresh pieces and of old ones in their order, as edits that leave the old ones alone.
struct Splicer<'e> {
    edits: &'e mut Vec<Edit>,
    kept_until: usize,
    /// What comes before the next old piece.
    fresh: String,
}

impl Splicer<'_> {
    fn keep(&mut self, old: Range<usize>) {
        if old.start > self.kept_until || !self.fresh.is_empty() {
            self.edits.push(Edit::new(self.kept_until..old.start, std::mem::take(&mut self.fresh)));
        }
        self.kept_until = old.end;
    }
}

/// The edit that gives a bracketed list or record at `range` the inside of `fresh`, which has the
/// same brackets. One of the two has no members; the comments that stand apart from any stay.
pub fn refill(text: &str, range: Range<usize>, fresh: &str, comments: Comments) -> Edit {
    let first = comments.skip(text, range.start + 1, true);
    let loose = if first + 1 == range.end {
        first
    } else {
        comments.above(text, last_line_start(text, range.start + 1..first), range.start + 1)
    };
    let kept = text[range.start + 1..loose].trim_end();
    if kept.is_empty() {
        return Edit::new(range, fresh);
    }
    let line_break = if fresh[1..].starts_with('\n') {
        String::new()
    } else {
        format!("\n{}", indentation(text, range.start))
    };
    Edit::new(range, format!("{}{kept}{line_break}{}", &fresh[..1], &fresh[1..]))
}
