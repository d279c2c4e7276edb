//! The time in a text. It says when the text was first printed, so it is neither an edit nor a change of the template.

use std::collections::BTreeSet;
use std::ops::Range;

use ambit_base::diff::{self, Placing};
use ambit_base::value::Value;
use ambit_base::value::leaves::words;
use ambit_expr::builtins::Property;
use ambit_expr::{Expr, ExprKind, Var};
use ambit_template::ir::NodeKind;

use super::Compiled;

const CALENDAR: &str = "January February March April May June July August September October November December \
                        Monday Tuesday Wednesday Thursday Friday Saturday Sunday AM PM";

fn reads_clock(expr: &Expr) -> bool {
    expr.any(
        &mut |part| matches!(&part.kind, ExprKind::Apply(builtin, _) if builtin.has(Property::ReadsClock)),
    )
}

impl Compiled {
    /// Whether it may print another text tomorrow for the same data.
    pub fn reads_clock(&self) -> bool {
        self.module.nodes.iter().flat_map(|node| node.kind.exprs()).any(reads_clock)
    }

    /// Whether `expr` gives the time and nothing else. One that shows data too must go on following that.
    fn is_time(&self, expr: &Expr, fields: &[String]) -> bool {
        let is_closed = |expr: &Expr| !expr.any(&mut |part| matches!(part.kind, ExprKind::Var(_)));
        let is_direct = |expr: &Expr| match &expr.unneeded().kind {
            ExprKind::Field { name, .. } => fields.iter().any(|field| field == name.as_str()),
            _ => reads_clock(expr) && is_closed(expr),
        };
        let ExprKind::Var(Var::Slot(slot) | Var::Global(slot)) = expr.unneeded().kind else {
            return is_direct(expr);
        };
        // The number of a slot stands for another variable in each macro, so none of those may hold data.
        let mut is_set = false;
        for node in &self.module.nodes {
            match &node.kind {
                NodeKind::Assign { var: Var::Slot(own) | Var::Global(own), value, .. } if *own == slot => {
                    if !is_direct(value) && !is_closed(value) {
                        return false;
                    }
                    is_set |= is_direct(value);
                }
                NodeKind::Loop(each) if each.item == slot => return false,
                NodeKind::Call(call) if (slot as usize) < call.args.len() => return false,
                _ => {}
            }
        }
        is_set
    }

    /// What `data` prints now, and where the time stands in that, if it does. The `fields` hold the time too.
    fn times(&self, (data, fields): (&Value, &[String])) -> Option<(String, Vec<Range<usize>>)> {
        let trace = self.trace(&self.module.context(), data).ok()?;
        let tree = &trace.tree;
        let is_time = |&at: &usize| matches!(&tree.node(at).kind, NodeKind::Hole(hole) if tree.is_hole(at) && self.is_time(&hole.value, fields));
        let times = Vec::from_iter((0..tree.events.len()).filter(is_time).map(|at| tree.events[at].range()));
        (!times.is_empty()).then(|| (tree.text.to_string(), times))
    }

    /// The words of `text` that tell the time. It is what `data` printed on some day.
    pub fn time_words(&self, data: (&Value, &[String]), text: &str) -> Vec<String> {
        let Some((print, times)) = self.times(data) else { return Vec::new() };
        let places = counterparts(&print, &times, text).into_iter().flatten();
        BTreeSet::from_iter(places.flat_map(|place| words(&text[place]))).into_iter().collect()
    }

    /// `text` with the times that stand in `model`. Both are more or less what `data` prints.
    ///
    /// If another template printed `model`, give its [`time_words`](Self::time_words) as `only`, or a fixed `2020` of
    /// that template would pass for a time, and stay for ever.
    pub fn with_times_of(
        &self,
        data: (&Value, &[String]),
        text: &str,
        model: &str,
        only: Option<&[String]>,
    ) -> String {
        let Some((print, times)) = self.times(data) else { return text.to_owned() };
        let (mut result, mut done) = (String::new(), 0);
        let [in_text, in_model] = [text, model].map(|other| counterparts(&print, &times, other));
        for (own, theirs) in in_text.into_iter().zip(in_model) {
            let Some((own, theirs)) = own.zip(theirs).filter(|(own, _)| own.start >= done) else { continue };
            let time = &model[theirs];
            if only.is_some_and(|only| !words(time).all(|word| only.contains(&word))) {
                continue;
            }
            // Where `2015` has become `2015-{% now %}`, the old year is the template's own word.
            let mut copies = print.match_indices(time);
            if copies.all(|(at, _)| times.iter().any(|hole| hole.start < at + time.len() && at < hole.end)) {
                result.extend([&text[done..own.start], time]);
                done = own.end;
            }
        }
        result + &text[done..]
    }
}

/// A word as it reads at any time.
fn timeless(word: &str) -> String {
    // The names of months and days are cut to three letters.
    if CALENDAR.split(' ').any(|name| name == word || name.get(..3) == Some(word)) {
        return "May".to_owned();
    }
    let mut signs = Vec::from_iter(word.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }));
    // A day or an hour may have one digit or two, but neither is a year.
    if signs == ['0'] {
        signs.push('0');
    }
    signs.into_iter().collect()
}

/// For each of the `times` in a `print`, the words that `other` has in its place, if they have its form.
fn counterparts(print: &str, times: &[Range<usize>], other: &str) -> Vec<Option<Range<usize>>> {
    let words = [print, other].map(diff::words);
    let [own_starts, other_starts] = words.each_ref().map(|words| diff::starts(words, 0));
    let [own, theirs] = words.map(|words| Vec::from_iter(words.into_iter().map(timeless)));
    let hunks = diff::hunks(&own, &theirs, Placing::Anywhere);
    let counterpart = |time: &Range<usize>| {
        let first = own_starts.partition_point(|&start| start <= time.start) - 1;
        let end = own_starts.partition_point(|&start| start < time.end);
        let next = hunks.partition_point(|hunk| hunk.before.end <= first);
        if time.is_empty() || hunks.get(next).is_some_and(|hunk| hunk.before.start < end) {
            return None;
        }
        let moved = hunks[..next].last().map_or(first, |hunk| hunk.after.end + first - hunk.before.end);
        Some(other_starts[moved]..other_starts[moved + end - first])
    };
    times.iter().map(counterpart).collect()
}
