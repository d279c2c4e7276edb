//! What speaks against a hole having one stretch of text, [rank](Rank) by rank.

use std::ops::Range;

use ambit_base::source::{indentation, line_start, next_line};
use ambit_base::value::Value;
use ambit_expr::Expr;
use ambit_expr::builtins::{NOT, PAIRS, Property};
use ambit_template::ir::{Arm, Hole, Module, NodeId, NodeKind, Rule, Spacing, Spelling, Syntax, is_word};

use super::choices::Alt;
use super::guide::NONE;
use super::holes::Stage;
use super::machine::{Frame, Machine, State};
use super::program::Instr;
use super::slot::Slot;
use super::tokens::Token;
use super::{Match, Rank};

/// A hole, and the text that it is to have.
pub struct Span<'a> {
    pub id: NodeId,
    pub hole: &'a Hole,
    pub slot: &'a Slot,
    pub alt: Alt,
    pub raw: &'a str,
    pub spelling: Spelling,
}

impl Span<'_> {
    fn range(&self) -> Range<usize> {
        self.alt.start as usize..self.alt.end as usize
    }
}

impl<'a> Machine<'a> {
    /// Charges for `span`. False if it is not allowed at any cost.
    pub fn weigh(&mut self, state: &mut State, span: &Span) -> bool {
        let known = self.guide.known_text(span.id).filter(|_| state.guide == NONE);
        if self.request.needs_words && self.is_missing_word(state, span) {
            return false;
        }
        if self.takes_code_for_comment(state, span) {
            return false;
        }
        self.weigh_layout(state, span);
        self.weigh_column(state, span);
        self.weigh_shape(state, span, known) & self.weigh_change(state, span, known)
    }

    /// Whether an empty value would stand for a word that the line lacks, along with the blank beside it.
    fn is_missing_word(&self, state: &State, &Span { hole, alt, raw, slot, .. }: &Span) -> bool {
        // An empty column has all its width. Fewer blanks only set two other values apart.
        if raw.trim().is_empty() && hole.padding.is_some_and(|padding| !padding.fits(raw)) {
            return self.line_end(alt.start as usize) > alt.end as usize;
        }
        if !raw.is_empty() || self.guide.text(state.guide) == Some("") {
            return false;
        }
        // In a row that is aligned with blanks, no count of them shows an empty value.
        let line = &self.request.text
            [line_start(self.request.text, alt.start as usize)..self.line_end(alt.start as usize)];
        let is_aligned = || line.trim().split("  ").filter(|cell| !cell.trim().is_empty()).count() > 2;
        if self.stops_at_gaps && slot.before_space && is_aligned() {
            return true;
        }
        // The hole has been taken, so the instruction in front of it is two back.
        let (text, pos) = (self.request.text, alt.start as usize);
        let opens_block = || indentation(text, next_line(text, pos)).len() > indentation(text, pos).len();
        let follows_word = match &self.program.code[state.pc as usize - 2] {
            // `key:` has an empty value, unless that stands below it.
            Instr::Literal(before) if before.text.trim_end().ends_with(['=', ':']) => {
                opens_block() && before.text.ends_with(' ')
            }
            Instr::Literal(before) => before.text.ends_with(' '),
            _ => false,
        };
        let lacks_blank =
            follows_word && !text[..pos].ends_with([' ', '\t', '\n']) && self.line_end(pos) == pos;
        lacks_blank || alt.stage == Stage::Squeezed && slot.before_space
    }

    /// Whether a hole that prints comments would have a line with no mark. In a text that lacks the template's header,
    /// it would otherwise take the first settings, which is cheaper than to be lacking.
    fn takes_code_for_comment(&self, state: &State, &Span { hole, raw, .. }: &Span) -> bool {
        if !hole.value.unneeded().has(Property::Comments) {
            return false;
        }
        // A mark may be a word, such as `REM`.
        let starts_with_word = |line: &str| line.starts_with(char::is_alphanumeric);
        let has_signs = self.guide.text(state.guide).is_some_and(|old| !old.lines().any(starts_with_word));
        has_signs && raw.lines().any(starts_with_word)
    }

    fn weigh_layout(&self, state: &mut State, &Span { hole, raw, .. }: &Span) {
        // More than one blank of layout costs, so that the blanks of a padded value count as its padding.
        let misfits = hole.padding.is_some_and(|padding| !padding.fits(raw));
        state.cost.charge(Rank::Layout, 2 * usize::from(misfits));
        // A line break at the end of a value could as well be layout, so the old value decides.
        // A new value of several lines most likely ends as a text file does.
        let is_block = || raw.trim_end_matches('\n').contains('\n') && raw.ends_with('\n');
        let is_filtered_block = matches!(hole.rule, Rule::Text) && hole.written.is_none();
        let old = self.guide.text(state.guide);
        let usual = old.map(|old| old.ends_with('\n')).or_else(|| (!is_filtered_block).then(is_block));
        if usual.is_some_and(|usual| usual != raw.ends_with('\n')) {
            state.cost.charge(Rank::Layout, usize::from(self.layout.syntax.spacing != Spacing::Exact));
        }
    }

    /// What the text has taken in, and how unlike such a value it is. `known` is what its field prints elsewhere.
    fn weigh_shape(&mut self, state: &mut State, span: &Span, known: Option<&'a str>) -> bool {
        let (&Span { id, hole, slot, alt, raw, .. }, request) = (span, &self.request);
        let (module, old) = (request.module, self.guide.text(state.guide).or(known).unwrap_or_default());
        if let Some(siblings) = request.siblings {
            siblings.charge(&mut state.cost, module.node(id), request.text, span.range());
        }
        let is_by_rule = matches!(alt.stage, Stage::Anchored | Stage::ByRule);
        let token = Token::of(hole, raw, module).filter(|_| request.keep_sorts && is_by_rule);
        let allowed = token != Some(Token::Prose) || old.contains(char::is_whitespace);
        if !request.ranks {
            return allowed;
        }

        let is_inserted = request.is_inserted(span.range());
        let is_new = is_inserted || state.guide == NONE;
        let is_unlike = token == Some(Token::Bare) || is_new && self.is_number_as_string(state, raw);
        state.cost.charge(Rank::Unlike, usize::from(is_unlike));
        state
            .cost
            .charge(Rank::Unusual, usize::from(module.has_prose && raw.is_empty() && state.guide == NONE));
        state.cost.charge(Rank::Keyword, usize::from(self.takes_keyword(hole, span.range())));
        if slot.ends_statement && matches!(hole.rule, Rule::Code) {
            self.effort.spent += (raw.len() + old.len()) / 2;
            let [now, before] = [raw, old].map(|code| run_ons(code, &self.program.code_syntax));
            state.cost.charge(Rank::RunOn, now.saturating_sub(before));
        }
        if is_by_rule && !matches!(hole.rule, Rule::Json) && token != Some(Token::Bracketed) {
            self.effort.spent += (raw.len() + old.len()) / 16;
            let old = match known {
                // The guide of a new item is a guess, and its signs would favour the readings that keep to it.
                None if is_inserted => self.guide.common_signs(id),
                None if state.guide == NONE => self.text_in_other_arm(state, hole),
                _ => old,
            };
            // Padding is the template's.
            let [raw, old] = [raw, old].map(|text| if hole.padding.is_some() { text.trim() } else { text });
            // How many words a new phrase has says nothing of which line it is, and it leaves none to a later part of that.
            let is_phrase =
                is_inserted && slot.ends_line && old.contains(' ') && !self.follows_value(alt.start);
            let blanks =
                if is_phrase { raw.matches(' ').count().saturating_sub(old.matches(' ').count()) } else { 0 };
            state.cost.charge(Rank::Swallowed, self.swallowed(raw, old).saturating_sub(blanks));
        }
        allowed
    }

    /// How far the text departs from the guide.
    fn weigh_change(&self, state: &mut State, span: &Span, known: Option<&str>) -> bool {
        let (&Span { id, hole, alt, raw, spelling, .. }, module) = (span, self.request.module);
        state.cost.charge(Rank::Switched, usize::from(self.repeats_a_name(state, id, alt)));
        if state.guide == NONE {
            // Or a new item would be cheaper in any arm that its guide lacks.
            let is_changed = known.map_or(self.request.is_inserted(span.range()), |known| known != raw);
            state.cost.charge(Rank::Changed, usize::from(is_changed));
            return true;
        }
        if alt.stage == Stage::Guided || self.guide.says(state.guide, hole, raw, spelling) {
            return true;
        }
        // Copies may differ in this mode, so only unchanged text shows that `DEFAULT` is still generated.
        let is_default = |frame: &Frame| matches!(self.kind_of(frame), NodeKind::Default { .. });
        let lax_default = !self.request.facts && self.open_frames(state).take(16).any(is_default);
        let rank = match module.node(id).traits.derived {
            true => Rank::Derived,
            // In a chat, a top-level value is a token. An edit beside one is meant for the message.
            false if module.has_prose && self.guide.known_text(id).is_some() => Rank::Switched,
            // The other arm is to take the edit, which a mere change of arms must be cheaper for.
            false if self.is_fallback_to_fact(state, hole) => return self.depart(state, Rank::Switched, 2),
            false => Rank::Changed,
        };
        self.depart(state, rank, usize::from(!self.guide.lacks(id))) && !lax_default
    }

    /// Whether a value stands on the line of `pos`, before it.
    fn follows_value(&self, pos: u32) -> bool {
        let start = line_start(self.request.text, pos as usize) as u32;
        let mut on_line =
            self.events.iter().rev().take_while(|event| event.end > start || event.start >= start);
        on_line.any(|event| {
            event.start < pos
                && Match::has_node(event)
                && matches!(self.request.module.node(event.node).kind, NodeKind::Hole(_))
        })
    }

    /// Whether `hole` shows a fact in the last arm of a branch, as in `name if name else ansible_hostname`.
    fn is_fallback_to_fact(&self, state: &State, hole: &Hole) -> bool {
        let frame = self.frame(state);
        let NodeKind::Branch(arms) = self.kind_of(frame) else { return false };
        let is_last = self.events[frame.event as usize].tag as usize + 1 == arms.len();
        is_last && self.request.module.reads_fact(&hole.value)
    }

    /// Whether [`Rank::Keyword`] speaks against `hole` having this text.
    pub(super) fn takes_keyword(&self, hole: &Hole, text: Range<usize>) -> bool {
        let request = &self.request;
        (request.guide.is_none() || request.has_unrelated_guide())
            && request.ranks
            && !request.module.has_prose
            && matches!(hole.rule, Rule::Auto | Rule::Text)
            && self.layout.starts_line(text.start)
            && self.landmarks().may_start(&request.text[text])
    }

    /// How often [`Rank::Swallowed`] speaks against a value that was `old`. Where that had no word, an optional
    /// part that is one word, such as `log`, could as well be a value, so the template's words count too.
    pub(super) fn swallowed(&self, new: &str, old: &str) -> usize {
        let module = self.request.module;
        let words = match module.has_prose {
            true => usize::from(self.landmarks().is_whole_text(new)),
            false if !old.bytes().any(is_word) => self.landmarks().count_in(new),
            false => 0,
        };
        gained_signs(new, old, module) + words
    }

    /// What the same value showed in the arm that the guide has in place of the open one. Its signs are not new.
    fn text_in_other_arm(&self, state: &State, hole: &Hole) -> &'a str {
        /// The arms of one line are short, and this is asked for each reading of a hole.
        const FURTHEST: u32 = 32;
        let module = self.request.module;
        let source = |hole: &Hole| module.sources.snippet(hole.value.span);
        let guided = self
            .request
            .guide
            .and_then(|_| self.open_frames(state).take(8).find(|frame| frame.guide != NONE));
        let branch = guided
            .filter(|frame| matches!(self.kind_of(frame), NodeKind::Branch(_)))
            .map(|frame| frame.guide);
        let mut events = branch.into_iter().flat_map(|at| at..self.guide.after(at).min(at + FURTHEST));
        let is_same = |&at: &u32| {
            let kind = self.guide.event(at).map(|event| &module.node(event.node).kind);
            matches!(kind, Some(NodeKind::Hole(other)) if source(other) == source(hole))
        };
        events.find(is_same).and_then(|at| self.guide.text(at)).unwrap_or_default()
    }

    /// Whether `text` is a number that would become a string, in a record that is printed field by field as
    /// `value if value is string else …`. Such fields have all sorts, so their siblings say nothing.
    fn is_number_as_string(&self, state: &State, text: &str) -> bool {
        let frame = self.frame(state);
        let NodeKind::Branch(arms) = self.kind_of(frame) else { return false };
        let taken = self.events[frame.event as usize].tag as usize;
        let is_string = |test: &Expr| test.has(Property::TestsString);
        let says_string = |(at, arm): (usize, &Arm)| match &arm.test {
            Some(test) if at == taken => is_string(test),
            Some(test) => test.applies(&NOT).is_some_and(|negated| is_string(&negated[0])),
            None => false,
        };
        let is_field = |item: &Frame| matches!(self.kind_of(item), NodeKind::Loop(each) if each.list.unneeded().applies(&PAIRS).is_some());
        arms[taken].body.len() == 1
            && arms[..=taken].iter().enumerate().any(says_string)
            && Value::number(text).is_some()
            && self.open_item_frame(state).is_some_and(is_field)
    }
}

/// How many signs and blanks `new` has beyond the same ones in `old`. Line breaks at the end are left to the rank
/// of layout, if there is any. In prose, blanks say nothing about where a value ends.
fn gained_signs(new: &str, old: &str, module: &Module) -> usize {
    let is_sign = |byte: &u8| !(is_word(*byte) || module.has_prose && *byte == b' ');
    let mut spare = [0u32; 128];
    old.bytes().filter(is_sign).for_each(|sign| spare[usize::from(sign & 127)] += 1);
    let is_gained = |sign: &u8| {
        let left = &mut spare[usize::from(sign & 127)];
        std::mem::replace(left, left.saturating_sub(1)) == 0
    };
    let new = if module.syntax.spacing == Spacing::Exact { new } else { new.trim_end_matches('\n') };
    new.bytes().filter(is_sign).filter(is_gained).count()
}

/// How many `;` stand outside the brackets, strings and comments of `code`, and lines after the first of them.
fn run_ons(code: &str, syntax: &Syntax) -> usize {
    let scanner = syntax.scan(code);
    let mut ends = scanner.units().filter(|&at| code[at..].starts_with(';'));
    ends.next().map_or(0, |first| 1 + ends.count() + code[first..].matches('\n').count())
}
