//! Which files of a project are private, and what a sync may say of them.

use foldhash::HashSet;

use super::group::Group;
use super::root::Root;
use super::{Change, FileChange, Report};
use crate::api::privacy::Veil;
use crate::{Diagnostic, Edit};

/// The files of some groups that have a private pair.
pub struct Privacy {
    pub veil: Veil,
    /// The texts of their other pairs. All else is taken for private, so that a file which has no item yet is too.
    public: HashSet<String>,
}

impl Privacy {
    /// `None` if no pair of the `groups` is private.
    pub fn of<'a>(root: &Root, groups: impl IntoIterator<Item = &'a Group<'a>>) -> Option<Privacy> {
        let members = Vec::from_iter(groups.into_iter().flat_map(|group| &group.members));
        if !members.iter().any(|member| member.stored.is_private) {
            return None;
        }
        let (mut veil, mut public) = (Veil::default(), HashSet::default());
        for member in members {
            veil.allow_spec(&member.pair.engine);
            member.pair.entry.each.iter().for_each(|list| veil.allow_words(list));
            if !member.stored.is_private {
                public.extend(member.names.iter().map(|name| root.show(name)));
            }
            public.extend(member.pair.recipe.names().map(|name| root.show(name)));
        }
        Some(Privacy { veil, public })
    }

    pub fn is_public(&self, file: &str) -> bool {
        self.public.contains(file)
    }

    /// One that points only at a spec, or at nothing, may be about any text.
    pub fn diagnostic(&self, diagnostic: Diagnostic) -> Diagnostic {
        diagnostic.map_each(&|problem| {
            let is_about_text = problem.location().is_some_and(|at| !self.veil.is_spec(at.file()));
            let is_public = is_about_text && problem.locations().all(|at| self.is_public(at.file()));
            if is_public { problem } else { self.veil.problem(problem) }
        })
    }

    pub fn edit(&self, edit: Edit) -> Edit {
        if self.is_public(&edit.file) { edit } else { self.veil.edit(edit) }
    }

    pub fn file(&self, file: FileChange) -> FileChange {
        if self.is_public(&file.path) { file } else { file.veiled() }
    }

    pub fn report(&self, Report { changes, files, warnings, conflicts, adopted }: Report) -> Report {
        let change = |change: Change| {
            if self.is_public(&change.from) || self.is_public(&change.to) {
                return change;
            }
            let Change { from, to, path, verb, old: _, new: _, private: _ } = change;
            let (path, verb) = self.veil.change(&path, verb);
            Change { from, to, path, verb, old: None, new: None, private: true }
        };
        Report {
            changes: changes.into_iter().map(change).collect(),
            adopted: adopted
                .into_iter()
                .map(|text| if self.is_public(&text.path) { text } else { text.veiled() })
                .collect(),
            files: files.into_iter().map(|file| self.file(file)).collect(),
            warnings: warnings.into_iter().map(|warning| self.diagnostic(warning)).collect(),
            conflicts: conflicts.into_iter().map(|conflict| self.diagnostic(conflict)).collect(),
        }
    }
}
