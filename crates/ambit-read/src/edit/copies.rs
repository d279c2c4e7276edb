//! A new line edits no value that was there.
//!
//! `acl one permit x`, typed below the lines of the list `two`, starts a list. Read as one more line
//! of `two`, it would rename that, and rewrite lines that nobody touched.

use std::ops::Range;

use ambit_expr::Var;
use ambit_template::ir::{Event, Module, NodeKind};

use super::law::Candidate;
use super::meet;
use crate::matcher::Match;

/// Copies are looked for among so many events on each side of a window. Those of one value are never far apart.
const REACH: usize = 2000;

/// The variable and the source of a hole that shows a stored value, which others may show too.
fn path<'m>(module: &'m Module, event: &Event) -> Option<(Var, &'m str)> {
    let node = Match::has_node(event).then(|| module.node(event.node))?;
    let NodeKind::Hole(hole) = &node.kind else { return None };
    let is_copy = node.traits.repeated && !node.traits.derived && hole.is_stored;
    let root = hole.value.path_root().filter(|&root| is_copy && hole.value.reads_only(|var| var == root))?;
    Some((root, module.sources.snippet(hole.value.span)))
}

impl Candidate<'_> {
    /// Whether an inserted line shows a value of an old item, and differs from the untouched copies of that.
    pub fn contradicts_a_copy(&self) -> bool {
        let (offer, events) = (self.offer, &self.found.events);
        let inserted = offer
            .data_edits()
            .filter(|(edit, _)| edit.printed.is_empty() && offer.script.is_whole_lines(edit));
        let inserted = Vec::from_iter(inserted.map(|(_, range)| range));
        let mut around = Vec::<usize>::new();
        (0..events.len()).filter(|_| !inserted.is_empty()).any(|at| {
            while around.pop_if(|outer| self.after(*outer) <= at).is_some() {}
            around.push(at);
            let hole = events[at].range();
            let lines = inserted.get(inserted.partition_point(|lines| lines.end < hole.end));
            lines
                .filter(|lines| lines.start <= hole.start && hole.start < lines.end)
                .is_some_and(|lines| self.differs(at, &around, lines))
        })
    }

    fn after(&self, at: usize) -> usize {
        if self.found.open.contains(&at) {
            self.found.events.len()
        } else {
            self.found.events[at].next as usize
        }
    }

    /// For the hole `at` in the inserted `lines`, with the events `around` it.
    fn differs(&self, at: usize, around: &[usize], lines: &Range<usize>) -> bool {
        let (offer, events) = (self.offer, &self.found.events);
        let (script, trace, module) = (offer.script, offer.script.trace, offer.script.trace.module);
        let Some(own @ (root, _)) = path(module, &events[at]) else { return false };
        let kind = |at: &usize| Match::has_node(&events[*at]).then(|| &module.node(events[*at].node).kind);
        let mut items = around[1..]
            .iter()
            .rev()
            .take_while(|at| !matches!(kind(at), Some(NodeKind::Call(_))))
            .filter(|at| events[**at].tag == Event::ITEM)
            .peekable();
        // Outside any loop, the line belongs to a branch, which may well show a value anew.
        if items.peek().is_none() {
            return false;
        }
        let owner =
            items.find(|at| matches!(kind(at), Some(NodeKind::Loop(each)) if root == Var::Slot(each.item)));
        let Some(&owner) = owner.or((root == Var::DATA).then_some(&0)) else { return false };
        let (window, text) = (&offer.window, &offer.text[events[at].range()]);
        let is_owner =
            |&old: &usize| trace.events[old].node == events[owner].node && (owner == 0 || trace.is_item(old));
        let is_open = self.found.open.contains(&owner);
        let before =
            window.from.open_events(trace).nth(owner).filter(is_owner).map(|old| {
                old.max((window.from.next as usize).saturating_sub(REACH))..window.from.next as usize
            });
        let after = window
            .to
            .open_events(trace)
            .find(is_owner)
            .filter(|_| is_open)
            .map(|old| window.to.next as usize..trace.after(old).min(window.to.next as usize + REACH));
        let is_copy = |event: &&Event| path(module, event) == Some(own);
        let is_untouched = |old: &&Event| {
            let next =
                script.hunks.get(script.hunks.partition_point(|hunk| hunk.before.end <= old.start as usize));
            next.is_none_or(|hunk| old.end as usize <= hunk.before.start)
        };
        let outside = before
            .into_iter()
            .chain(after)
            .flat_map(|range| &trace.events[range])
            .filter(is_copy)
            .filter(is_untouched);
        let is_standing = |event: &&Event| {
            !meet(&event.range(), lines) && !offer.data_edits().any(|(_, range)| meet(&range, &event.range()))
        };
        let inside = events[owner..self.after(owner)].iter().take(REACH).filter(is_copy).filter(is_standing);
        let mut copies =
            outside.map(|old| &trace.text[old.range()]).chain(inside.map(|new| &offer.text[new.range()]));
        // If a copy has been edited to say the same, the new line only follows that edit.
        let follows_edit = || {
            script
                .hunks
                .iter()
                .any(|hunk| !hunk.before.is_empty() && script.typed[hunk.after.clone()].contains(text))
        };
        copies.next().is_some_and(|copy| copy.trim() != text.trim()) && !follows_edit()
    }
}
