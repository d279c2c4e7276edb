//! Decides where the old comments go.
//!
//! A comment belongs to the token before or after it, and goes where that token goes. If the token
//! is gone because other text took its place, the comment stays with the place.

use foldhash::{HashMap, HashSet};

use crate::grammar::cst::{Node, Part, Stretch};
use crate::grammar::parser::Tokens;
use crate::grammar::rules::Rules;
use crate::stack;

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
    /// The gap before the old token `at`. The first and the last gap belong to no token.
    pub fn before(at: usize, old: &Tokens<'a>, rules: &Rules) -> Self {
        let text = old.gap(at);
        if at == 0 || at == old.ranges.len() || text.trim_start().is_empty() {
            return Gap { space: text, ..Gap::default() };
        }
        let (mut end, mut ends_line) = (0, false);
        for (comment, _) in rules.lexer.comments_in(text) {
            ends_line |= text[end..comment.start].contains('\n');
            if !ends_line {
                end = comment.end;
            }
        }
        // Within a line, a comment after an operator or a keyword is about what follows.
        let terminal = rules.lexer.token(old.token(at - 1)).map(|(at, _)| &rules.lexer.terminals[at]);
        if !text[end..].contains('\n') && terminal.is_some_and(|it| it.is_fixed() && !it.is_closer()) {
            end = 0;
        }
        let (trailing, rest) = text.split_at(end);
        let (space, leading) = rest.split_at(rest.len() - rest.trim_start().len());
        Gap { trailing, space, leading }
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
    pub fn place(rules: &Rules, old: &Tokens<'a>, root: &Node) -> Self {
        let printed = vec![None; old.ranges.len()];
        let (starts, ends, item_ends) = Default::default();
        let mut survey = Survey { rules, count: 0, printed, starts, ends, item_ends };
        survey.walk(root);
        let mut comments = Comments::default();
        for at in 1..old.ranges.len() {
            let Gap { trailing, space, leading } = Gap::before(at, old, rules);
            if !leading.is_empty() {
                let heir = survey.starts.get(&(at as u32)).map(|place| (*place, place.start));
                if let Some(owner) = survey.owner(at, heir, leading.contains('\n')) {
                    comments.leading.entry(owner).or_default().push(leading);
                }
            }
            if !trailing.is_empty() {
                // An item that became the last loses its separator, but not the comment after that.
                let is_lost = survey.printed[at - 1].is_none()
                    && at > 1
                    && matches!(old.token(at - 1), "," | ";")
                    && survey.printed[at - 2].is_none_or(|token| survey.item_ends.contains(&token));
                let token = at - 1 - usize::from(is_lost);
                let heir = survey.ends.get(&(token as u32 + 1)).map(|place| (*place, place.end - 1));
                if let Some(owner) = survey.owner(token, heir, space.contains('\n')) {
                    comments.trailing.entry(owner).or_default().push((trailing, space.contains('\n')));
                }
            }
        }
        comments
    }
}

struct Survey<'a> {
    rules: &'a Rules,
    count: u32,
    /// Where each old token is first printed.
    printed: Vec<Option<u32>>,
    /// The printed tokens that replace a stretch of old ones, by its start and by its end.
    starts: HashMap<u32, Stretch>,
    ends: HashMap<u32, Stretch>,
    /// The printed tokens that end an item of a list.
    item_ends: HashSet<u32>,
}

impl Survey<'_> {
    fn walk(&mut self, node: &Node) {
        for child in &node.children {
            let start = self.count;
            match &child.part {
                Part::Missing => {}
                Part::Token(token) => {
                    if let Some(old) = token.old {
                        self.printed[old as usize].get_or_insert(start);
                    }
                    self.count += 1;
                }
                Part::Node(inner) => {
                    stack::grow(|| self.walk(inner));
                    if self.count > start && self.rules.nonterminal_of(node.production).is_list {
                        self.item_ends.insert(self.count - 1);
                    }
                    // The comments at the ends of a list are those of items, and go with them.
                    let is_replaced =
                        inner.old != child.slot && !self.rules.nonterminal_of(inner.production).is_list;
                    if is_replaced && !child.slot.is_empty() && self.count > start {
                        self.starts.insert(child.slot.start, Stretch { start, end: self.count });
                        self.ends.insert(child.slot.end, Stretch { start, end: self.count });
                    }
                }
            }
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
