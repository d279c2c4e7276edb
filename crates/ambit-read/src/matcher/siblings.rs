//! What the values of each hole are usually like, where there is no old data to say so.
//!
//! A first reading stands in for that data. Most of its values are right, and they show which of two optional
//! holes the `200` in `route 10.0.0.0/8 200` belongs to: the one that has numbers on the other lines.

use std::ops::Range;

use ambit_base::source::Span;
use ambit_template::ir::{Event, Node};
use foldhash::HashMap;

use super::rank::{Cost, Rank};
use super::{Best, Match, Request};
use crate::roles::forms::{Form, Kind, is_free};

/// The values of one hole.
#[derive(Default)]
struct Tally {
    forms: HashMap<Form, u32>,
    /// The count of the commonest form.
    most: u32,
    kinds: [u32; 3],
}

impl Tally {
    fn is_usual(&self, form: Form) -> bool {
        self.forms.get(&form) == Some(&self.most)
    }

    fn is_mostly(&self, kind: Kind) -> bool {
        2 * self.kinds[kind as usize] > self.kinds.iter().sum()
    }
}

pub struct Siblings {
    /// By its place in the template, which the copies of a hole in several arms share.
    holes: HashMap<Span, Tally>,
    /// Where the first reading has a word among numbers, in ascending order.
    misfits: Vec<usize>,
}

/// The blank that parts two neighbouring values into halves of the same pattern, as in `1/2 10:00 3/4 12:30`.
/// Each is then the best sibling that the other has.
fn between_twins(text: &str, first: &Range<usize>, second: &Range<usize>) -> Option<usize> {
    (text.get(first.end..second.start)? == " ").then_some(())?;
    let both = &text[first.start..second.end];
    let forms = Vec::from_iter(both.split(' ').map(Form::of));
    let (left, right) = forms.split_at(forms.len() / 2);
    // Any plain words are alike, so those show no pattern.
    (left == right && left.iter().any(|form| *form != left[0])).then_some(())?;
    both.match_indices(' ').nth(left.len() - 1).map(|(at, _)| first.start + at)
}

impl Siblings {
    /// `None` if they cannot speak for another reading than `first`.
    pub fn of(first: &Best, request: &Request) -> Option<Siblings> {
        let is_value = |event: &&Event| {
            Match::has_node(event) && event.start < event.end && is_free(request.module.node(event.node))
        };
        let place = |event: &Event| (request.module.node(event.node).span, event.range());
        let mut values = Vec::from_iter(first.taken.events.iter().filter(is_value).map(place));
        let mut has_twins = false;
        for at in 1..values.len() {
            if let Some(middle) = between_twins(request.text, &values[at - 1].1, &values[at].1) {
                (values[at - 1].1.end, values[at].1.start, has_twins) = (middle, middle + 1, true);
            }
        }
        let values = values
            .into_iter()
            .map(|(hole, range)| (hole, Form::of(&request.text[range.clone()]), range.start));
        let mut holes = HashMap::<Span, Tally>::default();
        for (hole, form, _) in values.clone() {
            let tally = holes.entry(hole).or_default();
            let count = tally.forms.entry(form).or_default();
            *count += 1;
            tally.most = tally.most.max(*count);
            tally.kinds[form.kind as usize] += 1;
        }
        let is_misfit = |(hole, form, _): &(Span, Form, usize)| {
            form.kind != Kind::Number && holes[hole].is_mostly(Kind::Number)
        };
        let misfits = Vec::from_iter(values.filter(is_misfit).map(|(.., start)| start));
        let has_outliers = holes.values().any(|tally| tally.forms.values().any(|&count| count < tally.most));
        (!first.rivals.is_empty() && (has_outliers || has_twins) || !misfits.is_empty())
            .then_some(Siblings { holes, misfits })
    }

    /// Charges for `hole` having the text at `range`.
    pub(super) fn charge(&self, cost: &mut Cost, hole: &Node, text: &str, range: Range<usize>) {
        if !is_free(hole) {
            return;
        }
        let (form, tally) = (Form::of(&text[range.clone()]), self.holes.get(&hole.span));
        let has_usual_kind = tally.is_some_and(|tally| tally.is_mostly(form.kind));
        if !range.is_empty() && !tally.is_some_and(|tally| tally.is_usual(form)) {
            cost.charge(Rank::Unusual, 1 + usize::from(!has_usual_kind));
        }
        // The `auto` of `mtu auto` is no better off in a hole whose other values are unlike it too.
        let [from, to] = [range.start, range.end].map(|end| self.misfits.partition_point(|&at| at < end));
        cost.charge(Rank::Unlike, if has_usual_kind { 0 } else { to - from });
    }
}
