//! Decides where the old comments go.
//!
//! A comment belongs to the token before or after it, and goes where that token goes. If the token
//! is gone because other text took its place, the comment stays with the place. If it is gone from a statement
//! that goes on, the comment stays with that.

use foldhash::HashMap;

use crate::cst::{Child, Cst, NodeId, Part, Stretch};
use crate::parser::Tokens;
use crate::rules::Rules;

/// The layout between two old tokens, split by who owns it.
#[derive(Clone, Copy, Default)]
pub struct Gap<'a> {
    /// The comments of the token before, with the blanks ahead of them.
    pub trailing: &'a str,
    pub space: &'a str,
    /// The comments of the token after, with the white space behind them.
    pub leading: &'a str,
}

impl<'a> Gap<'a> {
    /// The gap before the old token `at`. At an end of the text, only an item of a list owns comments.
    pub fn before(at: usize, old: &Tokens<'a>, rules: &Rules) -> Self {
        let text = old.gap(at);
        let is_at = [at == 0, at == old.ranges.len()];
        if text.trim_start().is_empty() || (0..2).any(|end| is_at[end] && !old.has_item_at[end]) {
            return Gap { space: text, ..Gap::default() };
        }
        if is_at[0] {
            return Gap::at_start(text, rules);
        }
        let (mut end, mut ends_line) = (0, false);
        for (comment, _) in rules.lexer.comments_in(text) {
            ends_line |= text[end..comment.start].contains('\n');
            if !ends_line {
                end = comment.end;
            }
        }
        if is_at[1] {
            return Gap { trailing: &text[..end], space: &text[end..], leading: "" };
        }
        // Within a line, a comment after an operator or a keyword is about what follows.
        let terminal = &rules.lexer.terminals[old.terminals[at - 1] as usize];
        if !text[end..].contains('\n') && terminal.is_fixed() && !terminal.is_closer() {
            end = 0;
        }
        let (trailing, rest) = text.split_at(end);
        let (space, leading) = rest.split_at(rest.len() - rest.trim_start().len());
        Gap { trailing, space, leading }
    }

    /// What stands above a blank line is the head of the file, and so is a `#!` line.
    fn at_start(text: &'a str, rules: &Rules) -> Self {
        let (mut start, comments) = (text.len(), Vec::from_iter(rules.lexer.comments_in(text)));
        for (comment, _) in comments.into_iter().rev() {
            if text[comment.end..start].matches('\n').count() > 1 || text[comment.start..].starts_with("#!") {
                break;
            }
            start = comment.start;
        }
        Gap { trailing: "", space: &text[..start], leading: &text[start..] }
    }
}

/// The comments of the printed tokens, by their number in the output.
#[derive(Default)]
pub struct Comments<'a> {
    pub leading: HashMap<u32, Vec<&'a str>>,
    /// Each with whether it ended its line.
    pub trailing: HashMap<u32, Vec<(&'a str, bool)>>,
}

impl<'a> Comments<'a> {
    pub fn place(rules: &Rules, cst: &Cst<'a>, root: NodeId) -> Self {
        let (old, mut comments) = (&cst.old, Comments::default());
        let Some(first) = (0..=old.ranges.len()).find(|&at| !old.gap(at).trim_start().is_empty()) else {
            return comments;
        };
        let printed = vec![None; old.ranges.len()];
        let (starts, ends, lines, ends_item) = Default::default();
        let mut survey = Survey { rules, printed, starts, ends, lines, ends_item };
        survey.walk(cst, root);
        for at in first..=old.ranges.len() {
            let Gap { trailing, space, leading } = Gap::before(at, old, rules);
            if !leading.is_empty() {
                let heir = survey.starts.get(&(at as u32)).map(|place| (*place, place.start));
                let statement = || survey.lines[0].get(&(at as u32)).map(|place| place.start);
                if let Some(owner) = survey.owner(at, heir, leading.contains('\n')).or_else(statement) {
                    comments.leading.entry(owner).or_default().push(leading);
                }
            }
            if !trailing.is_empty() {
                // An item that became the last loses its separator, but not the comment after that.
                let is_lost = survey.printed[at - 1].is_none()
                    && at > 1
                    && matches!(old.token(at - 1), "," | ";")
                    && survey.printed[at - 2].is_none_or(|token| survey.ends_item[token as usize]);
                let token = at - 1 - usize::from(is_lost);
                let heir = survey.ends.get(&(token as u32 + 1)).map(|place| (*place, place.end - 1));
                let ends_line = space.contains('\n') || at == old.ranges.len();
                let statement = survey.lines[1].get(&(token as u32 + 1)).filter(|_| ends_line);
                let heir = heir.or(statement.map(|place| (*place, place.end - 1)));
                if let Some(owner) = survey.owner(token, heir, ends_line) {
                    comments.trailing.entry(owner).or_default().push((trailing, ends_line));
                }
            }
        }
        comments
    }
}

struct Survey<'a> {
    rules: &'a Rules,
    /// Where each old token is first printed.
    printed: Vec<Option<u32>>,
    /// The printed tokens that replace a stretch of old ones, by its start and by its end.
    starts: HashMap<u32, Stretch>,
    ends: HashMap<u32, Stretch>,
    /// Likewise, those of each statement that had a line to itself, wherever it is now.
    lines: [HashMap<u32, Stretch>; 2],
    /// For each token printed so far, whether it ends an item of a list.
    ends_item: Vec<bool>,
}

impl Survey<'_> {
    fn count(&self) -> u32 {
        self.ends_item.len() as u32
    }

    fn walk(&mut self, cst: &Cst, root: NodeId) {
        // Each open node, with its next child and the number of its first token.
        let mut open = vec![(root, 0u32, 0)];
        while let Some((node, next, start)) = open.pop() {
            let Some(&part) = cst.parts(node).get(next as usize) else {
                if let Some(&(outer, next, _)) = open.last() {
                    let place = Stretch { start, end: self.count() };
                    self.close(cst, outer, cst.child(outer, next as usize - 1), place);
                }
                continue;
            };
            open.push((node, next + 1, start));
            if let Part::Node(inner) = part {
                open.push((inner, 0, self.count()));
            } else if let Some(token) = cst.token(part) {
                let number = self.count();
                token.old.into_iter().for_each(|old| _ = self.printed[old as usize].get_or_insert(number));
                self.ends_item.push(false);
            }
        }
    }

    /// Notes that a `child` of `outer` that is a node is printed at `place`.
    fn close(&mut self, cst: &Cst, outer: NodeId, child: Child, place: Stretch) {
        let Some(inner) = child.part.as_node().filter(|_| !place.is_empty()) else { return };
        self.ends_item[place.end as usize - 1] |= self.rules.is_list(cst, outer);
        let old = cst[inner].old;
        let starts_line = |token: u32| token == 0 || cst.old.gap(token as usize).contains('\n');
        // Of a longer one, the last line may be an inner statement's, whose comment goes with that.
        let is_line = || starts_line(old.start) && !(old.start + 1..old.end).any(starts_line);
        let is_item = self.rules.is_list(cst, outer) && !self.rules.is_list(cst, inner);
        if is_item && !old.is_empty() && is_line() {
            self.lines[0].insert(old.start, place);
            self.lines[1].insert(old.end, place);
        }
        // The comments at the ends of a list are those of items, and go with them.
        if cst[inner].old != child.slot && !self.rules.is_list(cst, inner) && !child.slot.is_empty() {
            self.starts.insert(child.slot.start, place);
            self.ends.insert(child.slot.end, place);
        }
    }

    /// The printed token that gets a comment of the old token `at`. `heir` is the text that took its
    /// place, and the token at that text's edge. A comment at the edge of a line stays there when
    /// its token is wrapped.
    fn owner(&self, at: usize, heir: Option<(Stretch, u32)>, is_at_edge: bool) -> Option<u32> {
        match (self.printed[at], heir) {
            (Some(own), Some((place, edge))) if is_at_edge && (place.start..place.end).contains(&own) => {
                Some(edge)
            }
            (own, heir) => own.or(heir.map(|(_, edge)| edge)),
        }
    }
}
