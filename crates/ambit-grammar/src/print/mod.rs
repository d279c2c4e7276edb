//! Prints a tree, onto old text or from nothing.
//!
//! [`origins`] finds the old text of each subtree. The lenses' `put` builds a concrete tree from
//! what [`adapt`] offers them, [`brackets`] makes it unambiguous, and [`layout`] writes it out.

pub mod adapt;
mod brackets;
mod comments;
mod habits;
mod layout;
mod origins;
mod writer;

use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::limits::exceeded;
use ambit_base::source::Named;

use super::cst::{Cst, Part};
use super::lenses::{Homes, Lenses, Unprintable};
use super::parser::Tokens;
use super::rules::Filler;
use super::tree::Tree;
use super::{Grammar, deepest, too_deep};

impl Grammar {
    pub(super) fn print_tree(&self, tree: Tree, size: usize, onto: Named) -> Result<String> {
        let is_blank = self.rules.lexer.skip(onto.text, 0) == Ok(onto.text.len());
        let (mut cst, present, homes) = match self.read(onto) {
            Ok((old, ..)) if old.forest.tree(old.root) == tree => return Ok(onto.text.to_owned()),
            Ok((old, cst, root)) => (cst, Part::Node(root), origins::homes(old, tree)),
            Err(_) if is_blank => (Cst::new(Tokens::none(onto)), Part::Missing, Homes::new()),
            Err(error) => return Err(error),
        };
        let deepest = deepest(&self.limits).saturating_add(tree.size());
        let root = Lenses::new(&self.rules).put(&mut cst, (self.entry, present), (tree, &homes), deepest);
        let root = root.map_err(|error| self.unprintable(error, tree))?;
        drop(homes);
        let root = brackets::add(&self.rules, &self.tables, &mut cst, root);
        let printed = layout::write(&self.rules, &cst, root);
        if printed.len() > self.most_output(size) {
            return Err(exceeded("output", self.limits.output, "the printed text is too long"));
        }
        drop(cst);
        self.verify(&printed, tree).map(|()| printed)
    }

    /// Actions can overlap and tokens can run together, so only parsing shows that the law holds.
    fn verify(&self, printed: &str, tree: Tree) -> Result<()> {
        let (read, ..) = self.read(Named { name: "the printed text", text: printed }).map_err(|error| {
            error.note("the grammar cannot print this tree so that it parses again; it may lack brackets")
        })?;
        let Some((ours, theirs)) = tree.difference(read.forest.tree(read.root)) else { return Ok(()) };
        let (ours_shown, theirs_shown) = (ours.to_data().brief(), theirs.to_data().brief());
        Err(Diagnostic::mismatch(format!("the text for {ours_shown} would be parsed as {theirs_shown}"))
            .about(tree.path_to(ours))
            .help("the grammar may lack an action for brackets, or have two actions that print alike"))
    }

    fn unprintable(&self, error: Unprintable, root: Tree) -> Diagnostic {
        let (Unprintable::NoAction(id) | Unprintable::OtherAction(id)) = error else {
            return too_deep(&self.limits);
        };
        let tree = root.forest.tree(id);
        let shown = tree.to_data().brief();
        let mut actions = self.rules.groups.iter().flat_map(|group| &group.actions);
        let token = actions.find_map(|action| {
            let applies = action.pattern.matches(tree) && tree.size() > 1;
            let hole = applies.then(|| adapt::unspellable(&self.rules, action, tree))??;
            let Filler::Token(terminal, _) = hole.filler else { return None };
            Some((tree.at(&hole.in_tree), &self.rules.lexer.terminals[terminal]))
        });
        let (culprit, message) = match (error, token) {
            (Unprintable::OtherAction(_), _) => {
                (tree, format!("the text for {shown} would be parsed by another action"))
            }
            (_, Some((leaf, terminal))) => {
                let (value, name) = (leaf.to_data().brief(), quote(&terminal.name));
                (leaf, format!("no action can print {shown}: {value} is not a token of the kind {name}"))
            }
            _ => (tree, format!("no action can print {shown} in this place")),
        };
        Diagnostic::mismatch(message).about(root.path_to(culprit))
    }
}
