//! Finds the stretches of text that a hole could be, in order of preference.

use ambit_base::value::quantity_length;
use ambit_template::ir::{Event, Hole, NodeId, NodeKind, Padding, Rule, Sort, Spacing, Spelling, is_blank};
use ambit_template::render::Trace;

use super::choices::Alt;
use super::guide::begins;
use super::layout::LAYOUT;
use super::literal::Zone;
use super::lookahead::Fit;
use super::machine::{Machine, State};
use super::program::{Instr, Pc};
use super::slot::Slot;
use super::weights::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// The text that the guide has, taken as it is.
    #[default]
    Guided,
    /// Up to the text that follows the guide's. Prose can end anywhere, and this end most likely bounds the search well.
    Anchored,
    Empty,
    ByRule,
    /// No text, at the price of a blank that the template prints and the text lacks.
    Squeezed,
}

/// How one hole is read at one place.
pub struct Shape<'a> {
    pub rule: &'a Rule,
    pub spelling: Spelling,
    old: Option<&'a str>,
    /// Past the margin, and past all of the lead.
    bare: usize,
    pub start: usize,
    /// How far a text of several lines can reach.
    pub limit: usize,
    lead_cost: u32,
    /// White space at its ends is layout.
    pub trims: bool,
    /// Comments in it are layout.
    pub sheds_comments: bool,
    pub padding: Option<Padding>,
}

/// How a hole is read, given how its old value and those of its siblings were spelled.
#[inline]
pub fn reading_of(
    kind: &NodeKind,
    own: Option<Spelling>,
    siblings: Spelling,
    keep_sort: bool,
) -> (&Rule, Spelling) {
    let hole = match kind {
        NodeKind::Hole(hole) => hole,
        NodeKind::Default { rule, .. } => return (rule, Spelling::default()),
        _ => return (&Rule::Line, Spelling::default()),
    };
    let old_sort = own.map(|own| own.sort).filter(|&sort| sort != Sort::Unknown).unwrap_or(siblings.sort);
    let sort = if hole.sort == Sort::Unknown && keep_sort { old_sort } else { hole.sort };
    let multiline = own.unwrap_or(siblings).multiline;
    let rule = match (&hole.rule, sort) {
        (Rule::Auto, Sort::Int) if hole.sort == Sort::Int => &Rule::Int,
        (Rule::Auto, Sort::Int | Sort::Float) => &Rule::Float,
        (Rule::Auto, Sort::Bool) => &Rule::Bool,
        (Rule::Auto, _) if multiline => &Rule::Text,
        (Rule::Auto, _) => &Rule::Line,
        (rule, _) => rule,
    };
    let escaped = own.map_or(hole.escape, |own| own.escaped);
    (rule, Spelling { sort, escaped, multiline, ..Spelling::default() })
}

impl<'a> Machine<'a> {
    #[inline]
    pub fn rule_and_spelling(&self, id: NodeId, state: &State) -> (&'a Rule, Spelling) {
        let mut own = self.guide.event(state.guide).map(|event| Spelling::unpack(event.tag));
        if let Some(own) = &mut own
            && self.request.is_inserted(state.pos as usize..state.pos as usize)
            && !self
                .guide
                .text(state.guide)
                .is_some_and(|old| begins(&self.request.text[state.pos as usize..], old))
        {
            own.sort = Sort::Unknown;
        }
        let kind = &self.request.module.node(id).kind;
        match reading_of(kind, own, self.guide.siblings(id), self.request.keep_sorts) {
            (Rule::Line, spelling)
                if self.request.spans_lines && own.is_some() && self.may_gain_lines(id) =>
            {
                (&Rule::Text, spelling)
            }
            // A number whose sort is only that of its old value may gain a unit.
            (Rule::Float, spelling)
                if matches!(kind, NodeKind::Hole(hole) if hole.sort == Sort::Unknown && matches!(hole.rule, Rule::Auto))
                    && self.has_gained_unit(state) =>
            {
                (&Rule::Word, Spelling { sort: Sort::Unknown, ..spelling })
            }
            reading => reading,
        }
    }

    /// A unit that the template prints after the hole is not the value's.
    fn has_gained_unit(&self, state: &State) -> bool {
        let is_bare = |(guide, hole): (&Trace, &Event)| {
            quantity_length(&guide.tree.text[hole.start as usize..]).is_none()
        };
        quantity_length(&self.request.text[state.pos as usize..]).is_some()
            && self.request.guide.zip(self.guide.event(state.guide)).is_some_and(is_bare)
    }

    fn may_gain_lines(&self, id: NodeId) -> bool {
        let module = self.request.module;
        matches!(&module.node(id).kind, NodeKind::Hole(hole)
            if matches!(hole.rule, Rule::Auto) && !module.vocabulary.is_label(&hole.value, &module.sources))
    }

    #[inline]
    pub(super) fn shape(&self, state: &State, id: NodeId, slot: &Slot) -> Shape<'a> {
        let (rule, spelling) = self.rule_and_spelling(id, state);
        let hole =
            if let NodeKind::Hole(hole) = &self.request.module.node(id).kind { Some(hole) } else { None };
        let padding = hole.and_then(|hole| hole.padding);
        let old =
            self.guide.text(state.guide).or_else(|| self.guide.known_text(id)).filter(|_| hole.is_some());
        let (layout, pos) = (&self.layout, state.pos as usize);
        layout.scanner.charge(old.map_or(0, str::len));
        let margin = layout.margin(pos, state.margin);
        let bare = margin.unwrap_or(pos);
        // What the old value had in it, an edited one may have too.
        let padded = old.is_some_and(|old| old.starts_with([' ', '\t', '\n']) || old.ends_with([' ', '\t']));
        let trims = layout.spacing(slot.zone) != Spacing::Exact && !padded && padding.is_none();
        let sheds_comments = slot.zone == Zone::Code
            && layout.syntax.comment_openers().next().is_some()
            && !old.is_some_and(|old| layout.syntax.has_comment(old));
        // A comment sign inside a value of one line makes no comment above it a part of the value.
        let sheds_lead = sheds_comments
            || !matches!(rule, Rule::Text | Rule::Code)
                && old.is_some_and(|old| {
                    layout.syntax.comment_openers().all(|open| !old.starts_with(open.as_str()))
                });
        let (start, lead_cost) = match (trims, sheds_lead) {
            (false, _) => (bare, 0),
            (true, true) => layout.lead(bare, slot.zone),
            (true, false) => match layout.white_lead(bare, slot.zone) {
                start if start > bare && layout.lead(bare, slot.zone).0 > bare => (start, LAYOUT),
                _ => (bare, 0),
            },
        };
        let lead_cost = lead_cost + LAYOUT * u32::from(margin.is_err());
        let (rule, limit) = if self.request.spans_lines
            && old.is_none()
            && matches!(rule, Rule::Line)
            && self.may_gain_lines(id)
            && (slot.is_closed
                || self.request.module.has_prose
                || slot.ends_line && layout.starts_line(start))
        {
            let limit = self.landmarks().next(layout.text, self.line_end(start));
            layout.scanner.charge((limit - start) / 16);
            (&Rule::Text, limit)
        } else {
            (rule, layout.text.len())
        };
        Shape { rule, spelling, old, bare, start, limit, lead_cost, trims, sheds_comments, padding }
    }

    /// Whether the hole at `pc` could start at `pos`, whatever the guide says; else where it fails.
    pub fn may_start(&self, pc: Pc, slot: &Slot, pos: usize, margin: u32) -> Result<Fit, usize> {
        let (id, layout) = (self.node_at(pc), &self.layout);
        let bare = layout.margin(pos, margin);
        let (start, cost) = layout.lead(bare.unwrap_or(pos), slot.zone);
        let fit = if cost > 0 || bare.is_err() { Fit::Loose } else { Fit::Exact };
        let rule = match &self.request.module.node(id).kind {
            // With no old data it is empty, so its line is blank or left out.
            _ if slot.is_inherited && self.request.guide.is_none() && layout.starts_line(pos) => {
                return Ok(if layout.byte(pos) == Some(b'\n') { fit } else { Fit::Loose });
            }
            NodeKind::Hole(Hole { rule: Rule::Auto, sort: Sort::Int | Sort::Float, .. }) => &Rule::Float,
            NodeKind::Hole(hole) if self.takes_keyword(hole, start..self.line_end(start)) => {
                return Ok(Fit::Loose);
            }
            NodeKind::Hole(Hole { rule, .. }) if !rule.is_lazy() && !matches!(rule, Rule::Regex(_)) => rule,
            _ => return Ok(fit),
        };
        let matches_at = |start: usize| match rule {
            Rule::Word => layout.byte(start).is_some_and(|b| !b.is_ascii_whitespace()),
            _ => self.longest(rule, start, layout.text.len()).is_some(),
        };
        let unlike_its_rule = matches!(rule, Rule::Float) && self.request.guide.is_some();
        if matches_at(start) || matches_at(layout.white_lead(pos, slot.zone)) || unlike_its_rule {
            Ok(fit)
        } else {
            Err(start)
        }
    }

    /// Pushes the first two spans. Any more are found when they are needed.
    pub fn list_spans(&mut self, state: &State, slot: &Slot) {
        let shape = self.shape(state, self.node_at(state.pc), slot);
        let Some(first) = self.next_span(state, slot, &shape, None) else {
            return self.note_misfit(state, slot, &shape);
        };
        self.alts.push(first);
        let second = self.next_span(state, slot, &shape, Some(first));
        self.alts.extend(second);
    }

    pub fn span_after(&mut self, state: &State, slot: &Slot, last: Alt) -> Option<Alt> {
        let shape = self.shape(state, self.node_at(state.pc), slot);
        self.next_span(state, slot, &shape, Some(last))
    }

    #[cold]
    fn note_misfit(&mut self, state: &State, slot: &Slot, shape: &Shape) {
        let text = self.request.text;
        let end = match shape.rule {
            Rule::Text => Some(shape.limit),
            Rule::Line | Rule::Code => {
                Some(self.line_end(shape.start)).filter(|_| !self.is_fenced(slot, shape))
            }
            rule => self.longest(rule, shape.start, text.len()),
        };
        if end.is_none_or(|end| self.look_ahead(state, state.pc + 1, end) != Fit::No) {
            self.furthest.note(shape.start, state.pc, shape.spelling.pack() as usize);
        }
    }

    #[inline]
    fn next_span(&mut self, state: &State, slot: &Slot, shape: &Shape, last: Option<Alt>) -> Option<Alt> {
        let (text, after) = (self.request.text, last.map(|last| last.stage));
        let span =
            |stage: Stage, start: usize, end: usize| Alt { start: start as u32, end: end as u32, stage };
        let empty_at = if self.layout.starts_line(shape.bare) && shape.trims {
            self.layout.past_blanks(shape.bare)
        } else {
            shape.bare
        };
        let guided = shape.old.and_then(|old| {
            let starts = if old.is_empty() { [empty_at; 2] } else { [shape.bare, shape.start] };
            // A comment in front may count as a part of an edited value, but never of an unchanged one.
            let past_comments = std::iter::once_with(|| self.layout.lead(shape.bare, slot.zone).0);
            starts
                .into_iter()
                .chain(past_comments.take(usize::from(shape.trims && !old.is_empty())))
                .find(|&start| text[start..].starts_with(old))
                .map(|start| start..start + old.len())
        });
        if let Some(old) = guided.clone().filter(|_| after.is_none())
            && self.leads_on(state, shape, old.start, old.end)
        {
            return Some(span(Stage::Guided, old.start, old.end));
        }

        let anchored = self.anchored_end(state, slot, shape).filter(|&end| guided != Some(shape.start..end));
        if let Some(end) = anchored.filter(|_| after < Some(Stage::Anchored))
            && self.leads_on(state, shape, shape.start, end)
        {
            return Some(span(Stage::Anchored, shape.start, end));
        }

        let may_be_empty = guided.as_ref().is_none_or(|old| !old.is_empty())
            && (shape.rule.is_lazy()
                || matches!(shape.rule, Rule::Regex(_))
                    && shape.rule.accepts("", self.layout.syntax, self.request.module.notation));
        let next = self.layout.byte(empty_at);
        let squeezed =
            !shape.rule.is_lazy() || (shape.trims && slot.before_space && next.is_some_and(|b| !is_blank(b)));
        let ruled_out = slot.ends_line
            && self.layout.spacing(slot.zone) != Spacing::Free
            && !slot.follow[next.unwrap_or(b'\n') as usize]
            && !self.layout.starts_line(empty_at);
        if after < Some(Stage::Empty)
            && may_be_empty
            && !squeezed
            && !ruled_out
            && self.leads_on(state, shape, empty_at, empty_at)
        {
            return Some(span(Stage::Empty, empty_at, empty_at));
        }
        if after <= Some(Stage::ByRule)
            && shape.start < state.wall as usize
            && !(slot.is_inherited && shape.old.is_none_or(str::is_empty))
        {
            let mut end = last.filter(|last| last.stage == Stage::ByRule).map(|last| last.end as usize);
            loop {
                let known = end.map_or(shape.start, |end| end - 1);
                end = if shape.rule.is_lazy() {
                    self.longer(state, slot, shape, end)
                } else {
                    self.shorter(state, slot, shape, end)
                };
                if self.has_scanned_too_much(end.map_or(0, |end| end - shape.start)) {
                    return None;
                }
                let Some(end) =
                    end.filter(|&end| shape.old.is_some() || !self.dedents(slot, known.min(end)..end))
                else {
                    break;
                };
                if guided != Some(shape.start..end)
                    && anchored != Some(end)
                    && self.leads_on(state, shape, shape.start, end)
                {
                    return Some(span(Stage::ByRule, shape.start, end));
                }
                if self.must_stop() {
                    return None;
                }
            }
        }
        (after < Some(Stage::Squeezed)
            && may_be_empty
            && squeezed
            && self.leads_on(state, shape, empty_at, empty_at))
        .then(|| span(Stage::Squeezed, empty_at, empty_at))
    }

    /// Whether nothing known so far speaks against the hole being `start..end`.
    #[inline]
    fn leads_on(&mut self, state: &State, shape: &Shape, start: usize, end: usize) -> bool {
        let at_line_break = self.layout.byte(end) == Some(b'\n')
            && matches!(self.program.code[state.pc as usize + 1], Instr::Newline(_));
        shape.padding.is_none_or(|padding| {
            self.layout.scanner.charge(end - start);
            self.layout.syntax.spacing != Spacing::Exact || padding.fits(&self.request.text[start..end])
        }) && (at_line_break || self.look_ahead(state, state.pc + 1, end) != Fit::No)
            && self.agrees_with_copies(state, &self.request.text[start..end], shape.spelling)
    }

    pub fn take_span(&mut self, state: &mut State, id: NodeId, slot: &Slot, alt: Alt) -> bool {
        let (module, node) = (self.request.module, self.request.module.node(id));
        let raw = &self.request.text[alt.start as usize..alt.end as usize];
        let (mut spelling, lead_cost) = if alt.start == state.pos && state.margin == 0 {
            (self.rule_and_spelling(id, state).1, 0)
        } else {
            let shape = self.shape(state, id, slot);
            (
                shape.spelling,
                if alt.start as usize == shape.bare {
                    shape.lead_cost.saturating_sub(u32::from(shape.start > shape.bare))
                } else {
                    shape.lead_cost.max(LAYOUT * u32::from(alt.start as usize > shape.start))
                },
            )
        };
        self.effort.spent += raw.len() / 64;
        let mut allowed = true;
        let mut tag = Event::REPLACED;
        if let NodeKind::Hole(hole) = &node.kind {
            if module.indents_values && state.margin > 0 && raw.contains('\n') {
                spelling.margin = state.margin;
            }
            tag = spelling.pack();
            allowed = self.weigh(state, &Span { id, hole, slot, alt, raw, spelling })
                && self.learn_text(state, id, raw, spelling)
                && self.is_in_order(state, id, alt);
        }
        self.leaf(id, tag, alt.start, alt.end);
        allowed &= !self.is_refuted(self.events.len() as u32 - 1)
            && (raw.is_empty() || self.is_in_column(state, alt.start as usize));
        (state.guide, state.unseen) = (self.guide.after(state.guide), 0);
        allowed && self.advance(state, (alt.end as usize, lead_cost))
    }
}
