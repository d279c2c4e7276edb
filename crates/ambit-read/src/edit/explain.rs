//! Messages about edits: for those that no data explains, and for those that more than one does.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Kind, Location, Words, quote};
use ambit_base::source::{Named, trimmed};
use ambit_base::value::{Path, Value, diff};
use ambit_template::ir::{Module, NodeKind, Tree};
use ambit_template::render::{self, Start, Trace};

use super::overrides::{self, Override};
use super::to_data::Refusals;
use super::{Shifts, meet};
use crate::checker::{Check, Notice};
use crate::hold::{Hold, Why};
use crate::roles::Spot;
use crate::roles::compare::{Difference, Sort};

/// Finds the places of a text that has been matched in the file that a person has before them.
pub struct Locator<'a> {
    pub file: Named<'a>,
    /// They lead there one after another.
    pub shifts: Vec<&'a Shifts>,
    /// What the person has edited in the matched text.
    pub edits: Vec<Range<usize>>,
}

impl Locator<'_> {
    pub fn at(&self, range: Range<usize>) -> Location {
        self.file.at(self.shifts.iter().fold(range, |range, shifts| shifts.range(range)))
    }

    fn is_edited(&self, range: &Range<usize>) -> bool {
        self.edits.is_empty() || self.edits.iter().any(|edit| meet(edit, range))
    }

    /// Makes the edit that is nearest to `range` the main place of `error`.
    pub fn lead_with_edit(&self, error: Diagnostic, range: Option<Range<usize>>) -> Diagnostic {
        let range = range.unwrap_or_default();
        let distance = |edit: &&Range<usize>| {
            edit.start.saturating_sub(range.end).max(range.start.saturating_sub(edit.end))
        };
        match self.edits.iter().min_by_key(distance).filter(|_| error.kind() == Kind::Mismatch) {
            Some(edit) => error.lead_with(self.at(edit.clone()), "after this edit"),
            None => error,
        }
    }
}

/// A reading that the data could not be made to print.
pub struct Rejection<'r> {
    pub text: &'r Tree<'r>,
    pub locator: &'r Locator<'r>,
    pub data: &'r Start,
    pub printed: &'r Trace<'r>,
    pub differences: &'r [Difference],
    pub refusals: &'r Refusals,
}

impl Rejection<'_> {
    pub fn report(&self) -> Diagnostic {
        let (text, module) = (self.text, self.text.module);
        // The innermost refusal around a difference says why it remains.
        let refusal = |difference: &Difference| {
            let around =
                self.refusals.iter().filter(|(at, _)| (**at..text.after(**at)).contains(&difference.at));
            around.max_by_key(|(at, _)| **at).map(|(_, fault)| fault)
        };
        let explained = self.differences.iter().take(100).find(|difference| refusal(difference).is_some());
        let Some(difference) = explained.or(self.differences.first()) else {
            return Diagnostic::mismatch("the text does not fit the data");
        };
        let (node, fault) = (text.node(difference.at), refusal(difference));
        let ids = render::value_ids(&self.printed.tree, self.data, &[difference.printed]).pop();
        let path = ids.and_then(|(_, ids)| ids.all().next().cloned());
        let subject = match (&path, node.kind.exprs().first()) {
            (Some(path), _) if !path.is_empty() => format!("`{path}`"),
            (_, expr) => {
                expr.map_or_else(|| "this".to_owned(), |expr| quote(module.sources.snippet(expr.span)))
            }
        };
        let (found, expected) =
            (quote(text.text_of(difference.at)), self.printed.tree.text_of(difference.printed));
        // Where printing has failed, the trace has only a stand-in.
        let printed = if self.printed.is_partial { "something else".to_owned() } else { quote(expected) };
        let copy = (difference.sort == Sort::Hole && fault.is_none() && !node.traits.derived)
            .then(|| self.copy(difference, path.as_ref()))
            .flatten();
        let (message, label) = match difference.sort {
            Sort::Hole if copy.is_some() => {
                (format!("two copies of {subject} disagree"), format!("{found} here"))
            }
            Sort::Hole if node.traits.derived => (
                format!("{subject} is computed, so it cannot be edited"),
                format!("expected {printed}, found {found}"),
            ),
            Sort::Hole => (
                format!("this text cannot be carried into {subject}"),
                format!("found {found}, but the data would print {printed}"),
            ),
            Sort::Arm => (
                format!("this text does not agree with the condition on {subject}"),
                format!("the data would print {printed}"),
            ),
            Sort::Extra => (
                format!("this item cannot be added to {subject}"),
                "the data would not print it here".to_owned(),
            ),
            Sort::Missing => {
                (format!("the text lacks {subject}"), format!("the data would also print {printed}"))
            }
            Sort::Order => (
                format!("the items of {subject} cannot be put in this order"),
                "the data would print them in another".to_owned(),
            ),
        };
        let mut labels = vec![(text.events[difference.at].range(), label)];
        labels.extend(
            copy.map(|copy| (text.events[copy].range(), format!("{} here", quote(text.text_of(copy))))),
        );
        labels.sort_by_key(|(range, _)| !self.locator.is_edited(range));
        let first = labels[0].0.clone();
        let add = |diagnostic: Diagnostic, (range, label)| diagnostic.label(self.locator.at(range), label);
        let mut diagnostic = labels.into_iter().fold(Diagnostic::mismatch(message), add);
        if !self.locator.is_edited(&first) {
            diagnostic = self.locator.lead_with_edit(diagnostic, Some(first));
        }
        if copy.is_some() {
            diagnostic = diagnostic.help(Words::apart(
                "make the copies agree; in a project, `sync` updates the others from an edited one",
                "make the copies agree; `ambit sync` updates the others from an edited one",
            ));
        }
        let span = fault.and_then(|fault| fault.span).unwrap_or(node.span);
        let reason = fault.map_or("printed by this", |fault| &fault.message).to_owned();
        diagnostic.label(module.sources.at(span), reason).about(path)
    }

    /// Another hole in the text that shows the same value as the data now has it.
    fn copy(&self, difference: &Difference, path: Option<&Path>) -> Option<usize> {
        let (text, printed) = (self.text, &self.printed.tree);
        /// Only so many events on each side are searched, as each takes memory for its ids.
        const NEAR: usize = 100_000;
        let near =
            difference.printed.saturating_sub(NEAR)..printed.events.len().min(difference.printed + NEAR);
        let holes =
            Vec::from_iter(near.filter(|&event| event != difference.printed && printed.is_hole(event)));
        let copies = render::value_ids(printed, self.data, &holes)
            .into_iter()
            .filter(|(_, ids)| ids.all().next() == path);
        copies.take(20).find_map(|(copy, _)| {
            let shows_it = |&at: &usize| {
                text.events[at].node == printed.events[copy].node && text.text_of(at) == printed.text_of(copy)
            };
            (0..text.events.len()).filter(shows_it).min_by_key(|at| at.abs_diff(copy))
        })
    }
}

/// Two readings of the same rank, with the data that each gives, and the `fault` for which the second has lost.
pub fn ambiguity(
    locator: &Locator,
    (taken, data): (&Tree, &Value),
    (rival, other): (&Tree, &Value),
    fault: &str,
) -> Diagnostic {
    let differs = |&at: &usize| {
        let (ours, theirs) = (taken.events[at], rival.events.get(at));
        let is_leaf = taken.after(at) == at + 1;
        theirs.is_none_or(|theirs| {
            (ours.node, ours.tag, ours.start) != (theirs.node, theirs.tag, theirs.start)
                || (is_leaf && ours.end != theirs.end)
        })
    };
    let at = (0..taken.events.len()).find(differs).unwrap_or(taken.events.len() - 1);
    ambiguity_at(locator, (taken, at), data, (other, fault))
}

/// Warns that the event `at` gives `data`, and could as well give `other`.
pub fn ambiguity_at(
    locator: &Locator,
    (taken, at): (&Tree, usize),
    data: &Value,
    (other, fault): (&Value, &str),
) -> Diagnostic {
    let (node, sources) = (taken.node(at), &taken.module.sources);
    let changes = diff::changes(data, other, 4);
    let show = |side: fn(&diff::Change) -> &Value| {
        changes
            .iter()
            .map(|change| format!("{} = {}", change.path, side(change).brief()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let narrowed = match &node.kind {
        NodeKind::Hole(hole) => {
            let fits_a_word = hole.written.is_none() && !taken.text_of(at).contains([' ', '\t']);
            (taken.module.surface.narrowed)(sources.snippet(hole.value.span), fits_a_word)
        }
        _ => None,
    };
    let help = match narrowed {
        Some(example) => format!("a narrower rule would settle it, such as {example}").into(),
        None => Words::apart(
            "text that sets the parts apart would settle it, as would a narrower rule or old data to parse onto",
            "text that sets the parts apart would settle it, as would a narrower rule or `--onto` data",
        ),
    };
    Diagnostic::warning("the text is ambiguous")
        .label(locator.at(taken.events[at].range()), "this can be read in more than one way")
        .label(sources.at(node.span), "while matching this")
        .note(format!("taken: {}", show(|change| &change.old)))
        .note(format!("also possible: {}", show(|change| &change.new)))
        .note(format!("the second would {fault}"))
        .help(help)
}

/// Warns of a message that has gained one of the template's markers, such as `<|end|>`. Most likely it has taken
/// in a turn that the template cannot read.
pub fn gained_marker(module: &Module, old: &Value, new: &Value) -> Option<Diagnostic> {
    diff::changes(old, new, 100).into_iter().find_map(|change| {
        let (old, new) = (change.old.as_str()?, change.new.as_str()?);
        let mut markers =
            new.match_indices('<').filter_map(|(at, _)| Some(&new[at..=at + new[at..].find('>')?]));
        let is_printed = |marker: &str| module.sources.texts().any(|(_, source)| source.contains(marker));
        let marker = markers.find(|marker| !old.contains(marker) && is_printed(marker))?;
        let message = format!("`{}` has taken in {}, which the template prints", change.path, quote(marker));
        Some(Diagnostic::warning(message).about(Some(change.path.clone())))
    })
}

/// Why the overrides of one edit are none to the data.
pub fn why_kept<'h>(group: &[&Override], holds: &'h [Hold]) -> Option<&'h Why> {
    let is_about = |hold: &&Hold| {
        let is_in = |typed: &Range<usize>| {
            *typed == hold.range || typed.start.max(hold.range.start) < typed.end.min(hold.range.end)
        };
        group
            .iter()
            .any(|one| is_in(&one.typed) || one.typed.is_empty() && hold.range.contains(&one.typed.start))
    };
    holds.iter().find(is_about).map(|hold| &hold.why)
}

/// A warning for each thing that an edit does and the person may not expect. `edit` and `effect` find their places.
pub fn notices(
    mut all: Vec<Notice>,
    edit: impl Fn(&Spot) -> Location,
    effect: impl Fn(usize, Range<usize>) -> Option<Location>,
) -> Vec<Diagnostic> {
    /// One value may switch a line in each of a thousand items.
    const SHOWN: usize = 12;
    all.truncate(SHOWN);
    let warning = |notice: Notice| {
        let warning = Diagnostic::warning(notice.message)
            .gist("this edit adds or removes other lines")
            .at(edit(&notice.edit));
        effect(notice.text, notice.range)
            .into_iter()
            .fold(warning, |warning, place| warning.label(place, "here"))
    };
    all.into_iter().map(warning).collect()
}

/// One warning for each of the `overrides` of a `clean` text, up to a number that a person would read.
pub fn kept(all: &[&Override], clean: &str, file: Named, holds: &[Hold]) -> Vec<Diagnostic> {
    const SHOWN: usize = 12;
    /// Beyond that many they are noise, and a few examples say all there is to say.
    const EXAMPLES: usize = 3;
    let why = |group: &[&Override]| why_kept(group, holds);
    let mut groups = overrides::groups(all, clean, file.text);
    groups.retain(|group| why(group) != Some(&Why::Asked));
    let warning = |group: &&[&Override]| {
        let (first, last) = (group[0], group[group.len() - 1]);
        let (typed, old) = (first.typed.start..last.typed.end, &clean[first.clean.start..last.clean.end]);
        let count = file.text[typed.clone()].lines().filter(|line| !line.trim().is_empty()).count();
        let (message, label) = match count {
            _ if typed.is_empty() => (
                "text that the template prints is missing here; it is left out".to_owned(),
                quote(old.trim()),
            ),
            _ if !first.adds_lines(file.text) => {
                let label = if first.clean.is_empty() {
                    String::new()
                } else {
                    format!("in place of {}", quote(old.trim()))
                };
                ("the template does not explain this edit; it is left as written".to_owned(), label)
            }
            ..=1 => {
                ("the template does not explain this line; it is left as written".to_owned(), String::new())
            }
            _ => (
                format!("the template does not explain these {count} lines; they are left as written"),
                String::new(),
            ),
        };
        let words = Some(trimmed(file.text, typed.clone())).filter(|words| !words.is_empty());
        let place = file.at(words.unwrap_or(typed.clone()));
        match why(group).filter(|why| !matches!(why, Why::Failed(reason) if reason.check == Check::SameRole))
        {
            Some(why) => {
                let what = if typed.is_empty() { "deletion" } else { "edit" };
                let warning = Diagnostic::warning(format!(
                    "this {what} does not reach the data; it is left as written"
                ));
                why.explain(warning.quoting_nothing().label(place.clone(), label), &place)
            }
            None => why(group)
                .iter()
                .fold(Diagnostic::warning(message).quoting_nothing().label(place, label), |warning, why| {
                    warning.note(why.reason())
                }),
        }
    };
    if groups.len() <= SHOWN {
        return groups.iter().map(warning).collect();
    }
    let more = Diagnostic::warning(format!(
        "{} has {} more unknown lines or blocks",
        file.name,
        groups.len() - EXAMPLES
    ));
    groups.iter().take(EXAMPLES).map(warning).chain([more]).collect()
}
