//! What the text around a hole says about where it can end.

use foldhash::HashSet;
use memchr::memmem;

use super::columns::Columns;
use super::literal::Zone;
use super::program::{Instr, Pc, Program};
use crate::template::ir::{Hole, Loop, Module, Node, NodeId, NodeKind, Rule, Sort, Spacing, Syntax, is_word};

#[derive(Clone, Debug)]
pub struct Slot {
    pub zone: Zone,
    /// The bytes that can stand right after it.
    pub follow: [bool; 256],
    /// Nothing but a line break can come next.
    pub ends_line: bool,
    /// A blank of the template can come next.
    pub before_space: bool,
    /// A `;` of the template can come next.
    pub ends_statement: bool,
    pub joints: Vec<Joint>,
    pub columns: Option<Columns>,
    /// It has no padding, escapes, comments or brackets to mind, and no run of its rule has two ends.
    pub is_plain: bool,
    /// Its rule and the tag of its event, where there is no guide.
    pub rule: Rule,
    pub tag: u32,
}

impl Slot {
    pub fn has_one_end(&self, kind: &NodeKind, syntax: &Syntax) -> bool {
        let NodeKind::Hole(Hole { rule, sort, padding: None, escape: false, .. }) = kind else {
            return false;
        };
        let is_followed_by =
            |class: fn(u8) -> bool| (0..=u8::MAX).any(|byte| class(byte) && self.follow[usize::from(byte)]);
        let is_bare = syntax.spacing != Spacing::Free && syntax.comment_openers().next().is_none();
        match (rule, sort) {
            _ if self.zone != Zone::Code => false,
            (Rule::Word, _) => !is_followed_by(|byte| !byte.is_ascii_whitespace()),
            (Rule::Id, _) => is_bare && !is_followed_by(is_word),
            (Rule::Int, _) | (Rule::Auto, Sort::Int) => {
                is_bare && !is_followed_by(|byte| byte.is_ascii_digit())
            }
            (Rule::Line | Rule::Auto, _) => is_bare && self.ends_line && syntax.brackets.is_empty(),
            _ => false,
        }
    }
}

/// The text between two items of a loop around a hole.
#[derive(Clone, Debug)]
pub struct Joint {
    text: memmem::Finder<'static>,
    /// How many holes an item has.
    pub holes: u32,
}

/// The text of a node that is nothing else, or of a separator that is written as a branch on `loop.last`.
fn fixed_text<'a>(module: &'a Module, node: &'a Node) -> &'a str {
    let text = |id: &NodeId| {
        if let NodeKind::Text(text) = &module.node(*id).kind { Some(text.as_str()) } else { None }
    };
    match &node.kind {
        NodeKind::Text(text) => text,
        NodeKind::Branch(arms) if node.traits.derived => {
            arms.iter().flat_map(|arm| &arm.body).find_map(text).unwrap_or_default()
        }
        _ => "",
    }
}

impl Joint {
    pub fn of(module: &Module, id: NodeId, each: &Loop) -> Option<Joint> {
        let mut parts = each.body.iter().map(|&part| module.node(part)).filter(|part| !part.traits.silent);
        let [first, last] =
            [parts.next(), parts.next_back()].map(|part| part.map_or("", |part| fixed_text(module, part)));
        let text = [last, &each.separator, first].concat();
        let is_padded = module.syntax.spacing == Spacing::Free && !text.trim().is_empty();
        let text = if is_padded { text.trim().to_owned() } else { text };
        (!text.is_empty()).then(|| Joint {
            text: memmem::Finder::new(&text).into_owned(),
            holes: module.node(id).traits.holes,
        })
    }

    /// If so, it is counted in bulk.
    pub fn is_one_sign(&self) -> bool {
        self.text.needle().len() == 1
    }

    pub fn count_in(&self, text: &str) -> usize {
        let (text, joint) = (text.as_bytes(), self.text.needle());
        // What follows a value may pass for the blank after the first word of a line.
        let is_cut_short = joint.ends_with(b" ")
            && joint.trim_ascii_end().contains(&b'\n')
            && text.ends_with(joint.trim_ascii_end());
        match *joint {
            [sign] => memchr::memchr_iter(sign, text).count(),
            _ => self.text.find_iter(text).count() + usize::from(is_cut_short),
        }
    }
}

impl Program {
    /// Works out what can follow a hole, given the instruction after it.
    pub(super) fn find_followers(&self, slot: &mut Slot, next: Pc, syntax: &Syntax) {
        slot.ends_line = matches!(self.code[next as usize], Instr::Newline(_));
        let (mut pending, mut seen) = (vec![next], HashSet::default());
        let mut anything = false;
        while let Some(pc) = pending.pop().filter(|_| !anything) {
            if !seen.insert(pc) {
                continue;
            }
            let free = syntax.spacing == Spacing::Free;
            match &self.code[pc as usize] {
                Instr::Literal(literal) => {
                    slot.follow[literal.text.as_bytes()[0] as usize] = true;
                    slot.before_space |= literal.pieces[0].is_space;
                    match literal.pieces.iter().find(|piece| !piece.is_space) {
                        Some(word) if free => {
                            slot.follow[literal.text.as_bytes()[word.range.start] as usize] = true
                        }
                        None if free => pending.push(pc + 1),
                        _ => {}
                    }
                }
                Instr::Newline(_) if free => pending.push(pc + 1),
                Instr::Newline(_) | Instr::End => {}
                Instr::Hole(_) | Instr::Final | Instr::Return { .. } | Instr::Indent(_) => anything = true,
                _ => pending.extend(self.successors(pc)),
            }
        }
        slot.ends_statement = slot.follow[usize::from(b';')];
        let layout = syntax.comment_openers().map(|open| open.as_bytes()[0]).chain(*b" \t\r");
        layout
            .filter(|_| syntax.spacing != Spacing::Exact)
            .chain(*b"\n")
            .for_each(|b| slot.follow[b as usize] = true);
        for byte in 0..=u8::MAX {
            let starts_character = !is_word(byte) || !(0x80..0xc0).contains(&byte);
            slot.follow[byte as usize] |= anything && starts_character;
        }
    }
}
