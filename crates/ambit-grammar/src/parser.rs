//! Parses text to a concrete syntax tree.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, one_of, quote};
use ambit_base::limits::Limits;
use ambit_base::source::Named;

use super::cst::{Cst, NodeId, Part, Stretch};
use super::rules::Rules;
use super::tables::{Move, Tables};
use super::{deepest, too_deep};

/// A text, and where its tokens are.
pub struct Tokens<'a> {
    pub text: Named<'a>,
    pub ranges: Vec<Range<u32>>,
    pub terminals: Vec<u32>,
    /// Whether its first token starts an item of a list, and whether its last one ends one.
    pub has_item_at: [bool; 2],
}

impl<'a> Tokens<'a> {
    pub fn none(text: Named<'a>) -> Self {
        Self { text, ranges: Vec::new(), terminals: Vec::new(), has_item_at: [false; 2] }
    }

    /// The layout before the token `at`, or after the last one.
    pub fn gap(&self, at: usize) -> &'a str {
        let start = at.checked_sub(1).map_or(0, |before| self.ranges[before].end as usize);
        &self.text.text[start..self.ranges.get(at).map_or(self.text.text.len(), |next| next.start as usize)]
    }

    pub fn token(&self, at: usize) -> &'a str {
        &self.text.text[self.bytes(Stretch { start: at as u32, end: at as u32 + 1 })]
    }

    pub fn bytes(&self, stretch: Stretch) -> Range<usize> {
        let start =
            self.ranges.get(stretch.start as usize).map_or(self.text.text.len(), |it| it.start as usize);
        start..if stretch.is_empty() { start } else { self.ranges[stretch.end as usize - 1].end as usize }
    }
}

pub fn parse<'a>(
    rules: &Rules,
    tables: &Tables,
    named: Named<'a>,
    limits: &Limits,
) -> Result<(Cst<'a>, NodeId)> {
    let text = named.text;
    if u32::try_from(text.len()).is_err() {
        return Err(Diagnostic::input(format!("{} is larger than 4 GB", named.name)));
    }
    let mut cst = Cst::new(Tokens::none(named));
    let (mut states, mut children) = (vec![tables.start], Vec::<Part>::new());
    // How deep each child is. The rest of a list counts as no deeper than the list.
    let (mut depths, mut pos) = (Vec::<u32>::new(), 0);
    loop {
        let start = rules
            .lexer
            .skip(text, pos)
            .map_err(|at| Diagnostic::mismatch("this comment is not closed").at(named.at(at..at + 1)))?;
        let mut state = states[states.len() - 1];
        // A sign is part of a number only where the grammar has no other use for it, so `a-1` stays a difference.
        let plain = rules.lexer.token(&text[start..]);
        let is_of_no_use =
            || plain.is_none_or(|(terminal, _)| advance(rules, tables, &states, terminal).is_none());
        let (terminal, length) = match rules.lexer.signed(&text[start..]).filter(|_| is_of_no_use()).or(plain)
        {
            Some(token) => token,
            None if start == text.len() => (tables.end, 0),
            None => {
                return Err(unexpected(rules, tables, &cst.old, start..text.ceil_char_boundary(start + 1)));
            }
        };
        let index = cst.old.ranges.len() as u32;
        let mut patience = most_reductions(rules, &states);
        loop {
            match tables.next(state, terminal) {
                Move::Shift(next) => break states.push(next),
                Move::Accept => {
                    let root = children[0].as_node().expect("a text is reduced to a nonterminal");
                    cst.old.has_item_at = [false, true].map(|is_end| has_item_at(rules, &cst, root, is_end));
                    return Ok((cst, root));
                }
                Move::Reduce(at) if patience > 0 => {
                    let production = &rules.productions[at as usize];
                    let kept = children.len() - production.symbols.len();
                    let slot = Stretch {
                        start: children.get(kept).map_or(index, |&it| cst.origin(it).start),
                        end: index,
                    };
                    let goes_on = rules.nonterminals[production.nonterminal].is_list && kept < depths.len();
                    let rest = depths.pop_if(|_| goes_on).unwrap_or(0);
                    let depth = depths.drain(kept..).fold(rest, |most, depth| most.max(depth + 1));
                    if depth as usize > deepest(limits) {
                        return Err(too_deep(limits).at(named.at(cst.old.bytes(slot))));
                    }
                    depths.push(depth);
                    let node = cst.add_parsed(at as usize, &children[kept..], slot);
                    children.truncate(kept);
                    children.push(Part::Node(node));
                    states.truncate(kept + 1);
                    state = tables.goto(states[kept], production.nonterminal);
                    states.push(state);
                    patience -= 1;
                }
                Move::Reduce(at) => {
                    let message = format!("the parser repeats `{}` without end", rules.describe(at as usize));
                    return Err(Diagnostic::spec(message).at(named.at(start..start + length)));
                }
                // The end is shown after the last token, not after the layout that follows it.
                Move::Fail if length == 0 => return Err(unexpected(rules, tables, &cst.old, pos..pos)),
                Move::Fail => return Err(unexpected(rules, tables, &cst.old, start..start + length)),
            }
        }
        pos = start + length;
        children.push(Part::Token(index));
        depths.push(0);
        cst.old.ranges.push(start as u32..pos as u32);
        cst.old.terminals.push(terminal as u32);
    }
}

fn has_item_at(rules: &Rules, cst: &Cst, root: NodeId, is_end: bool) -> bool {
    let mut edge = std::iter::successors(Some(root), |&node| {
        let mut parts = cst.parts(node).iter().copied().filter(|&part| cst.first(part).is_some());
        if is_end { parts.next_back() } else { parts.next() }?.as_node()
    });
    edge.any(|node| rules.is_list(cst, node))
}

fn unexpected(rules: &Rules, tables: &Tables, tokens: &Tokens, found: Range<usize>) -> Diagnostic {
    // Merged states reduce on tokens that later prove wrong, so the state of the failure tells
    // little. The text is run again up to the last good token, and each terminal is tried there.
    let mut states = vec![tables.start];
    for &terminal in &tokens.terminals {
        if let Some((kept, added)) = advance(rules, tables, &states, terminal as usize) {
            states.truncate(kept);
            states.extend(added);
        }
    }
    let name = |at: usize| match rules.lexer.terminals.get(at) {
        Some(terminal) if terminal.is_fixed() => quote(&terminal.name),
        Some(terminal) => terminal.name.to_string(),
        None => "the end".to_owned(),
    };
    let possible = (0..=tables.end).filter(|&at| advance(rules, tables, &states, at).is_some());
    let expected = one_of(&possible.map(name).collect::<Vec<_>>());
    let token = if found.is_empty() { "the end".to_owned() } else { quote(&tokens.text.text[found.clone()]) };
    Diagnostic::mismatch(format!("expected {expected}, found {token}")).at(tokens.text.at(found))
}

/// If the parser can take `terminal`: how many of its states then remain, and the new ones.
fn advance(rules: &Rules, tables: &Tables, states: &[u32], terminal: usize) -> Option<(usize, Vec<u32>)> {
    let (mut kept, mut added) = (states.len(), Vec::new());
    let top = |kept: usize, added: &[u32]| *added.last().unwrap_or(&states[kept - 1]);
    for _ in 0..=most_reductions(rules, states) {
        match tables.next(top(kept, &added), terminal) {
            Move::Fail => break,
            Move::Accept => return Some((kept, added)),
            Move::Shift(next) => return Some((kept, [added, vec![next]].concat())),
            Move::Reduce(at) => {
                let production = &rules.productions[at as usize];
                kept -= production.symbols.len().saturating_sub(added.len());
                added.truncate(added.len().saturating_sub(production.symbols.len()));
                added.push(tables.goto(top(kept, &added), production.nonterminal));
            }
        }
    }
    None
}

/// A bound for one token. Precedence can settle a conflict in favour of reducing in a circle.
fn most_reductions(rules: &Rules, states: &[u32]) -> usize {
    (states.len() + rules.productions.len()).saturating_mul(rules.productions.len())
}
