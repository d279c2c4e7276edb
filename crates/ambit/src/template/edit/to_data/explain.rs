//! Messages for a text that fits the template's shape but not any data, or more than one.

use super::compare::{Difference, Sort};
use super::put::Refusals;
use crate::base::diagnostic::{Diagnostic, quote};
use crate::base::source::Named;
use crate::template::ir::{NodeKind, Tree};
use crate::template::render::{self, Start};
use crate::value::{Path, Value, diff};

/// A reading that the data could not be made to print.
pub struct Rejection<'r> {
    pub text: &'r Tree<'r>,
    pub name: &'r str,
    pub data: &'r Start,
    pub printed: &'r Tree<'r>,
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
        let path = render::paths(module, self.data, &|event| event == difference.printed)
            .pop()
            .map(|(_, path)| path);
        let subject = match (&path, node.kind.exprs().first()) {
            (Some(path), _) if !path.is_empty() => format!("`{path}`"),
            (_, expr) => {
                expr.map_or_else(|| "this".to_owned(), |expr| quote(module.sources.snippet(expr.span)))
            }
        };
        let (found, expected) =
            (quote(text.text_of(difference.at)), self.printed.text_of(difference.printed));
        let copy = (difference.sort == Sort::Hole && fault.is_none() && !node.traits.derived)
            .then(|| self.copy(difference, path.as_ref()))
            .flatten();
        let (message, label) = match difference.sort {
            Sort::Hole if copy.is_some() => {
                (format!("two copies of {subject} disagree"), format!("{found} here"))
            }
            Sort::Hole if node.traits.derived => (
                format!("{subject} is computed, so it cannot be edited"),
                format!("expected {}, found {found}", quote(expected)),
            ),
            Sort::Hole => (
                format!("this text cannot be carried into {subject}"),
                format!("found {found}, but the data would print {}", quote(expected)),
            ),
            Sort::Arm => (
                format!("this text does not agree with the condition on {subject}"),
                format!("the data would print {}", quote(expected)),
            ),
            Sort::Extra => (
                format!("this item cannot be added to {subject}"),
                "the data would not print it here".to_owned(),
            ),
            Sort::Missing => (
                format!("the text lacks {subject}"),
                format!("the data would also print {}", quote(expected)),
            ),
            Sort::Order => (
                format!("the items of {subject} cannot be put in this order"),
                "the data would print them in another".to_owned(),
            ),
        };
        let named = Named { name: self.name, text: &text.text };
        let mut diagnostic =
            Diagnostic::mismatch(message).label(named.at(text.events[difference.at].range()), label);
        if let Some(copy) = copy {
            diagnostic = diagnostic
                .label(named.at(text.events[copy].range()), format!("{} here", quote(text.text_of(copy))));
        }
        let span = fault.and_then(|fault| fault.span).unwrap_or(node.span);
        let reason = fault.map_or("printed by this", |fault| &fault.message);
        diagnostic.label(module.sources.at(span), reason).about(path)
    }

    /// Another hole in the text that shows the same value as the data now has it.
    fn copy(&self, difference: &Difference, path: Option<&Path>) -> Option<usize> {
        let (text, printed) = (self.text, self.printed);
        let is_hole = |tree: &Tree, at: usize| matches!(tree.node(at).kind, NodeKind::Hole(_));
        let is_near = |event: usize| {
            event != difference.printed
                && event.abs_diff(difference.printed) < 100_000
                && is_hole(printed, event)
        };
        let copies = render::paths(text.module, self.data, &is_near)
            .into_iter()
            .filter(|(_, other)| Some(other) == path);
        copies.take(20).find_map(|(copy, _)| {
            let shows_it = |&at: &usize| {
                text.events[at].node == printed.events[copy].node && text.text_of(at) == printed.text_of(copy)
            };
            (0..text.events.len()).filter(shows_it).min_by_key(|at| at.abs_diff(copy))
        })
    }
}

/// Two readings of the same rank, with the data that each gives.
pub fn ambiguity(name: &str, (taken, data): (&Tree, &Value), (rival, other): (&Tree, &Value)) -> Diagnostic {
    let differs = |&at: &usize| {
        let (ours, theirs) = (taken.events[at], rival.events.get(at));
        let is_leaf = taken.after(at) == at + 1;
        theirs.is_none_or(|theirs| {
            (ours.node, ours.tag, ours.start) != (theirs.node, theirs.tag, theirs.start)
                || (is_leaf && ours.end != theirs.end)
        })
    };
    let at = (0..taken.events.len()).find(differs).unwrap_or(taken.events.len() - 1);
    let (node, sources) = (taken.node(at), &taken.module.sources);
    let changes = diff::changes(data, other, 4);
    let show = |side: fn(&diff::Change) -> &Value| {
        changes
            .iter()
            .map(|change| format!("{} = {}", change.path, side(change).brief()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let help = match &node.kind {
        NodeKind::Hole(hole) if sources.name(node.span.file).ends_with(".bit") => {
            let rule = if taken.text_of(at).contains([' ', '\t']) || hole.written.is_some() {
                "/regex/"
            } else {
                "WORD"
            };
            format!("a narrower rule would settle it, such as «{}|{rule}»", sources.snippet(hole.value.span))
        }
        _ => "text that sets the parts apart would settle it, as would a narrower rule or `--onto` data"
            .to_owned(),
    };
    Diagnostic::warning("the text is ambiguous")
        .label(
            Named { name, text: &taken.text }.at(taken.events[at].range()),
            "this can be read in more than one way",
        )
        .label(sources.at(node.span), "while matching this")
        .note(format!("taken: {}", show(|change| &change.old)))
        .note(format!("also possible: {}", show(|change| &change.new)))
        .help(help)
}
