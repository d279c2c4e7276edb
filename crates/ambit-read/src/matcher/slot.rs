//! What the text around a hole says about where it can end.

use ambit_template::ir::{Hole, NodeKind, Rule, Sort, Spacing, Syntax, is_word};
use foldhash::HashSet;

use super::fast::columns::Columns;
use super::literal::Zone;
use super::program::{Instr, Pc, Program};

#[derive(Clone, Debug)]
pub struct Slot {
    pub zone: Zone,
    /// The bytes that can stand right after it.
    pub follow: [bool; 256],
    /// Nothing but a line break can come next.
    pub ends_line: bool,
    /// Some text of the template always comes next, on its line.
    pub is_closed: bool,
    /// A blank of the template can come next.
    pub before_space: bool,
    /// A `;` of the template can come next.
    pub ends_statement: bool,
    /// It shows a variable that the template has not set. Only old data can have given that a value.
    pub is_inherited: bool,
    /// How far `indent` moves its later lines.
    pub hanging_indent: usize,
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
            _ if self.zone != Zone::Code || syntax.indents || self.is_inherited => false,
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

impl Program {
    /// Works out what can follow a hole, given the instruction after it.
    pub(super) fn find_followers(&self, slot: &mut Slot, next: Pc, syntax: &Syntax) {
        slot.ends_line = matches!(self.code[next as usize], Instr::Newline(_));
        let (mut pending, mut seen) = (vec![next], HashSet::default());
        let (mut anything, mut may_end_line) = (false, false);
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
                Instr::Newline(_) | Instr::End => may_end_line = true,
                Instr::Hole(_) | Instr::Final | Instr::Return { .. } | Instr::Indent(_) => anything = true,
                _ => pending.extend(self.successors(pc)),
            }
        }
        slot.is_closed = !anything && !may_end_line && !slot.before_space;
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
