//! The person's own files, in a folder that is renamed or behind a link.

use foldhash::HashSet;

use super::moves::Moves;
use super::plan::{File, Planner, Step};
use super::record::Known;
use super::sources;
use crate::sync::root::is_kept_by_tool;
use crate::{Diagnostic, Result};

impl Planner<'_> {
    /// The `moves`, but for those that the person has made already. What now has the old name would move twice.
    pub(super) fn still_to_make(&self, mut moves: Moves, old: &[Known]) -> Moves {
        let targets = HashSet::from_iter(moves.renamed.iter().map(|(_, target)| target.clone()));
        let has_old_files = |folder: &str| {
            old.iter().any(|known| {
                known.name.starts_with(folder) && self.root.exists(&self.folder.name(&known.name))
            })
        };
        moves.renamed.retain(|(folder, _)| !targets.contains(folder) || has_old_files(folder));
        moves
    }

    /// Adds the moves of the files that no step has yet, and returns warnings of what does not go along.
    pub(super) fn take_along(&self, moves: &Moves, steps: &mut Vec<Step>) -> Result<Vec<Diagnostic>> {
        let inputs = self.folder.entry.other_inputs().chain([self.folder.data.as_str()]);
        let planned = steps.iter().filter_map(|step| Some(step.old.as_ref()?.name.as_str()));
        let mut seen = HashSet::from_iter(planned.chain(inputs).map(str::to_owned));
        let mut unseen = |folder: &str| {
            let path = self.root.path(&self.folder.name(folder));
            let inside = if path.is_dir() { sources::walk_all(&path)? } else { Vec::new() };
            let inside = inside.iter().map(|name| [folder, name].concat());
            Ok::<_, Diagnostic>(Vec::from_iter(inside.filter(|own| seen.insert(self.folder.name(own)))))
        };
        for (folder, target) in &moves.renamed {
            for own in unseen(folder)? {
                self.refuse_repository(&own, folder, target)?;
                let Some((old, name)) = self.read(&own)?.zip(moves.new_name(&own)) else { continue };
                let new = File { name: self.folder.name(&name), ..old.clone() };
                steps.push(Step { old: Some(old), new: Some(new), ..Step::default() });
            }
        }
        let mut warnings = Vec::from_iter(steps.iter().filter_map(|step| self.no_longer_ignored(step)));
        for (folder, target) in &moves.unsure {
            let Some(own) = unseen(folder)?.into_iter().next() else { continue };
            let [folder, target, own] = [folder, target, &own].map(|name| self.show(name));
            let message = format!(
                "the template's files have moved from {folder} to {target}, and your own stay, such as {own}"
            );
            warnings.push(Diagnostic::warning(message).help("move those that belong with them"));
        }
        Ok(warnings)
    }

    /// The folder above the file `name` that is a symbolic link. The pair's own `text` may be one.
    pub(super) fn link_above<'n>(&self, name: &'n str) -> Option<&'n str> {
        let ends = name.match_indices('/').map(|(at, _)| at).filter(|&at| at >= self.folder.prefix.len());
        ends.map(|at| &name[..at]).find(|folder| self.root.path(folder).is_symlink())
    }

    /// What a link leads to has another name too, under which the person would find files gone.
    pub(super) fn refuse_moves_through_links(&self, steps: &[Step]) -> Result<()> {
        let files = steps.iter().filter_map(|step| step.old.as_ref().zip(step.new.as_ref()));
        for (old, new) in files.filter(|(old, new)| old.name != new.name) {
            let Some(link) = self.link_above(&old.name).or(self.link_above(&new.name)) else { continue };
            let [from, to, link] = [&old.name, &new.name, link].map(|name| self.root.show(name));
            let message = format!("{from} would move to {to}, and nothing is moved through the link {link}");
            return Err(
                Diagnostic::mismatch(message).help("move the link or the file yourself, and sync again")
            );
        }
        Ok(())
    }

    /// A repository that is moved file by file loses its empty folders, and the one around it loses track of it.
    fn refuse_repository(&self, own: &str, folder: &str, target: &str) -> Result<()> {
        let parts = Vec::from_iter(own[folder.len()..].split('/'));
        let Some(at) = parts.iter().position(|part| is_kept_by_tool(part.as_ref())) else { return Ok(()) };
        let [from, to] = [folder, target].map(|top| self.show(&[top, &parts[..at].join("/")].concat()));
        let message = format!(
            "{from} would move to {to}, and has a `{}` of its own, which a sync never writes",
            parts[at]
        );
        Err(Diagnostic::mismatch(message)
            .help(format!("move {from} there yourself, with `git mv` if it is a submodule, and sync again")))
    }

    /// A pattern that spells the old name no longer keeps the template from the file.
    fn no_longer_ignored(&self, step: &Step) -> Option<Diagnostic> {
        let (old, known) = step.old.as_ref().zip(step.known.as_ref())?;
        let before =
            old.name.strip_prefix(&self.folder.prefix).filter(|name| self.folder.ignored.has(name))?;
        let [before, now] = [before, &known.name].map(|name| self.show(name));
        let message =
            format!("`ignore` names {before}, but not its new name {now}, so the template updates it");
        Some(Diagnostic::warning(message).help("to leave it alone, change the pattern"))
    }
}
