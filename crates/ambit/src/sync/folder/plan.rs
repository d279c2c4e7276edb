//! Works out the writes that bring a project in step with its template folder, and makes none.

use std::collections::{BTreeMap, BTreeSet};

use ambit_base::diagnostic::{Words, quote};
use ambit_base::markers;
use ambit_base::source::Named;
use foldhash::{HashMap, HashSet};

use super::Folder;
use super::links::{moved_folders, origins};
use super::merge::Merged;
use super::print::{Printed, Printer};
use super::record::{Known, Record, Stored};
use super::sources::{self, Content};
use crate::files::access::Access;
use crate::files::replace::Rights;
use crate::sync::commit::Write;
use crate::sync::root::Root;
use crate::sync::{FileChange, Report, Settings, in_parallel, lost, renames, unset};
use crate::{Diagnostic, Result};

pub struct Planner<'a> {
    pub root: &'a Root,
    pub folder: &'a Folder,
    pub settings: &'a Settings,
    pub printer: &'a Printer,
}

/// A file of the project.
#[derive(Clone)]
struct File {
    name: String,
    content: Content,
    mode: u32,
}

/// What becomes of one file.
#[derive(Default)]
struct Step {
    old: Option<File>,
    new: Option<File>,
    known: Option<Known>,
    merged: Option<Merged>,
    warnings: Vec<Diagnostic>,
    is_secret: bool,
}

impl Planner<'_> {
    pub fn plan(&self, stored: &Stored, writes: &mut Vec<Write>, report: &mut Report) -> Result<()> {
        let (folder, record) = (self.folder, stored.record.as_ref());
        let mut printed = self.printer.print_all(record)?;
        // Copier prints the answers too, and those are the data here.
        printed.retain(|file| folder.name(&file.name) != folder.data);
        let (old, new) = (
            record.map_or(&[][..], |record| &record.files),
            Vec::from_iter(printed.iter().map(|file| Known::of(self.printer, file))),
        );
        if record.is_none() && self.settings.prefer.is_none() {
            self.refuse_strangers(&printed, &new)?;
        }
        let origins = origins(old, &new);
        let mut steps = in_parallel("merging", &Vec::from_iter(0..printed.len()), self.settings, |&at| {
            let step = self.update(origins[at].map(|from| &old[from]), &printed[at], new[at].clone(), old)?;
            Ok(Step { is_secret: printed[at].is_secret, ..step })
        })?;
        let (moved, continued) =
            (moved_folders(old, &new, &origins), HashSet::from_iter(origins.iter().flatten()));
        for (_, known) in old.iter().enumerate().filter(|(at, _)| !continued.contains(at)) {
            let is_secret = known.print.is_none() && known.hash.is_none();
            steps.push(Step { is_secret, ..self.drop(known, &moved)? });
        }
        self.take_along(&moved, &mut steps)?;

        let next =
            Record::new(self.printer, &printed, steps.iter().filter_map(|step| step.known.clone()).collect());
        report.warnings.extend(self.news(record, &next, &printed, &steps));
        self.add_writes(steps, writes, report)?;
        writes.extend(stored.write(self.root, folder, &next, &printed));
        Ok(())
    }

    fn read(&self, own: &str) -> Result<Option<File>> {
        let name = self.folder.name(own);
        // What lies behind a link must not show in a message or in `.ambit/lost/`.
        self.root.confine_entry(&name)?;
        let path = self.root.path(&name);
        if !path.is_symlink() && path.exists() && !path.is_file() && !path.is_dir() {
            return Err(Diagnostic::mismatch(format!(
                "the template has a file {own}, and {} is none",
                self.root.show(&name)
            )));
        }
        let file = |content| File { name: name.clone(), content, mode: sources::mode_of(&path) };
        Ok(Content::read(self.root, &name, &self.folder.options)?.map(file))
    }

    fn is_created_only(&self, file: &Printed) -> bool {
        file.is_secret || self.printer.scheme.created_only.has(&file.name)
    }

    /// With no record, an edit cannot be told from what an older template printed.
    fn refuse_strangers(&self, printed: &[Printed], known: &[Known]) -> Result<()> {
        for (file, known) in printed.iter().zip(known).filter(|(file, _)| !self.is_created_only(file)) {
            if let Some(own) = self.read(&file.name)?.filter(|own| !known.has(&own.content)) {
                let message = format!(
                    "{} is not as the template prints it, and has not been synced before",
                    self.root.show(&own.name)
                );
                return Err(Diagnostic::mismatch(message).help(Words::apart(
                    "take on the project with `adopt`, or print over it with `prefer` set to the data",
                    "take on the project with `ambit adopt`, or print over it with `--prefer data`",
                )));
            }
        }
        Ok(())
    }

    /// A file that the template prints now, as `next`, and perhaps did before, as `known` among `all`.
    fn update(&self, known: Option<&Known>, new: &Printed, mut next: Known, all: &[Known]) -> Result<Step> {
        let name = self.folder.name(&new.name);
        // A file under the new name is this one, moved by hand, unless the record has it as another.
        let is_another = all.binary_search_by(|other| other.name.cmp(&new.name)).is_ok();
        let old = match known.map(|known| self.read(&known.name)).transpose()?.flatten() {
            None if !is_another => self.read(&new.name)?,
            old => old,
        };
        let Some(old) = old else {
            let access = if new.is_secret { Access::Owner } else { self.folder.access(self.root) };
            // A template in a read-only store must not give files that cannot be edited.
            let file = File { name, content: new.content.clone(), mode: access.limit(new.mode | 0o200) };
            // One that the person has deleted stays away.
            return Ok(Step { new: known.is_none().then_some(file), known: Some(next), ..Step::default() });
        };
        if let Some((known, text)) = known.filter(|known| known.marked).zip(old.content.text()) {
            markers::refuse(
                Named { name: &self.root.show(&old.name), text },
                known.print.as_deref().unwrap_or_default(),
            )?;
        }
        let is_left = self.is_created_only(new) || known.is_some_and(|known| known.has(&new.content));
        let is_untouched = known.is_some_and(|known| known.has(&old.content))
            && old.content.is_link() == new.content.is_link();
        // A checkout may have changed its line ends, and those stay.
        let has_own_line_ends = known
            .and_then(|known| known.print.as_deref())
            .is_some_and(|print| Some(print) != old.content.text());
        let merged = match () {
            () if is_left || next.has(&old.content) => Merged::clean(&old.content),
            () if is_untouched && (!has_own_line_ends || new.content.text().is_none()) => {
                Merged::clean(&new.content)
            }
            () => self.merge(&old.name, &old.content, known, new)?,
        };
        if !merged.conflicts.is_empty() {
            next.marked = merged.content != old.content;
            if !next.marked {
                next = match known {
                    Some(known) => Known { name: next.name, source: next.source, ..known.clone() },
                    None => return Ok(Step { merged: Some(merged), ..Step::default() }),
                };
            }
        }
        let mode =
            match known.filter(|known| known.executable != next.executable && !self.is_created_only(new)) {
                Some(_) if next.executable => old.mode | (old.mode & 0o444) >> 2,
                Some(_) => old.mode & !0o111,
                None => old.mode,
            };
        let new = Some(File { name, content: merged.content.clone(), mode });
        Ok(Step { old: Some(old), new, known: Some(next), merged: Some(merged), ..Step::default() })
    }

    /// A file that the template no longer prints.
    fn drop(&self, known: &Known, moved: &[(String, String)]) -> Result<Step> {
        // An exclusion takes a file out of the template's care, and is no wish to delete it.
        let scheme = &self.printer.scheme;
        if self.folder.ignored.has(&known.name)
            || scheme.created_only.has(&known.name)
            || self.root.path(&self.folder.name(&known.name)).is_dir()
        {
            return Ok(Step::default());
        }
        let Some(old) = self.read(&known.name)? else { return Ok(Step::default()) };
        if known.has(&old.content) {
            return Ok(Step { old: Some(old), ..Step::default() });
        }
        if self.settings.prune {
            let merged = Some(Merged { is_replaced: true, ..Merged::clean(&old.content) });
            return Ok(Step { old: Some(old), merged, ..Step::default() });
        }
        let own = moved_name(&known.name, moved).unwrap_or_else(|| known.name.clone());
        let new = File { name: self.folder.name(&own), ..old.clone() };
        let message =
            format!("the template no longer has {}, which stays for its edits", self.root.show(&new.name));
        let warning = Diagnostic::warning(message)
            .help(Words::apart("delete it, or use `prune`", "delete it, or use `--prune`"));
        let warnings = Vec::from_iter((!known.dropped).then_some(warning));
        let known = Some(Known { name: own, dropped: true, ..known.clone() });
        Ok(Step { old: Some(old), new: Some(new), known, warnings, ..Step::default() })
    }

    /// Adds the moves of the person's own files in the folders that have `moved`.
    fn take_along(&self, moved: &[(String, String)], steps: &mut Vec<Step>) -> Result<()> {
        let mut seen =
            HashSet::from_iter(steps.iter().filter_map(|step| Some(step.old.as_ref()?.name.clone())));
        let inputs = Vec::from_iter(self.folder.entry.other_inputs().chain([self.folder.data.as_str()]));
        for (folder, _) in moved {
            let path = self.root.path(&self.folder.name(folder));
            let inside = if path.is_dir() { sources::walk_all(&path)? } else { Vec::new() };
            for own in inside.iter().map(|name| [folder.as_str(), name].concat()) {
                let name = self.folder.name(&own);
                if inputs.contains(&name.as_str()) || !seen.insert(name) {
                    continue;
                }
                let Some((old, name)) = self.read(&own)?.zip(moved_name(&own, moved)) else { continue };
                let new = File { name: self.folder.name(&name), ..old.clone() };
                steps.push(Step { old: Some(old), new: Some(new), ..Step::default() });
            }
        }
        Ok(())
    }

    /// What deserves a look in the step from the `last` record to the `next`.
    fn news(
        &self,
        last: Option<&Record>,
        next: &Record,
        printed: &[Printed],
        steps: &[Step],
    ) -> Vec<Diagnostic> {
        let scheme = &self.printer.scheme;
        let is_news = |notice: &&String| last.is_none_or(|last| !last.head.notices.contains(notice));
        let mut all = Vec::from_iter(scheme.notices.iter().filter(is_news).cloned().map(Diagnostic::warning));
        let is_recorded =
            |file: &Printed| last.is_some_and(|last| last.files.iter().any(|known| known.name == file.name));
        for file in printed.iter().filter(|file| file.is_secret && !is_recorded(file)) {
            let name = self.root.show(&self.folder.name(&file.name));
            all.push(Diagnostic::warning(format!(
                "{name} shows a secret answer, so it is not recorded, and never updated"
            )));
        }
        let Some(last) = last else { return all };
        let is_known = |name: &str| last.head.names.iter().any(|known| known == name);
        for question in
            scheme.questions.iter().filter(|question| !question.is_answered && !is_known(&question.name))
        {
            let default = match scheme.secrets.contains(&question.name) {
                true => String::new(),
                false => format!(", {}", scheme.context.at(&question.path).brief()),
            };
            let message =
                format!("the template now asks for `{}`, and gets its default{default}", question.name);
            all.push(
                Diagnostic::warning(message)
                    .help(format!("to choose, answer it in {}", self.root.show(&self.folder.data))),
            );
        }
        // Copier would have written the default into the answers, and so kept it. Here they are never written.
        for (name, now) in &next.head.defaults {
            let Some(before) = last.head.defaults.get(name).filter(|before| *before != now) else { continue };
            all.push(
                Diagnostic::warning(format!(
                    "`{name}` has no answer, and its default has changed from {before} to {now}"
                ))
                .help(format!("to keep the old one, answer it in {}", self.root.show(&self.folder.data))),
            );
        }
        if last.head.names != next.head.names {
            let engines = printed
                .iter()
                .filter_map(|file| Some((self.printer.engine(file.source).ok()??, &file.context)));
            let unset = engines.flat_map(|(engine, context)| unset::unset(engine, context, &is_known));
            all.extend(BTreeMap::from_iter(unset).into_values());
        }
        let is_renamed =
            |(name, old): &(&String, &String)| next.head.answers.get(*name).is_some_and(|new| new != *old);
        let renamed = Vec::from_iter(
            last.head.answers.iter().filter(is_renamed).map(|(name, old)| (name.clone(), old.clone())),
        );
        for step in steps.iter().filter(|_| !renamed.is_empty()) {
            let Some((file, text)) = step.new.as_ref().and_then(|file| Some((file, file.content.text()?)))
            else {
                continue;
            };
            let print = step.known.as_ref().map_or(Some(""), |known| known.print.as_deref());
            let file = Named { name: &self.root.show(&file.name), text };
            all.extend(print.into_iter().flat_map(|print| renames::left_behind(file, print, &renamed)));
        }
        all
    }

    /// A file may take the name of a folder, or a folder that of a file, if all that has the name now goes.
    fn refuse_obstacles(&self, steps: &[Step]) -> Result<()> {
        let old = BTreeSet::from_iter(steps.iter().flat_map(|step| &step.old).map(|file| &file.name));
        let new = BTreeSet::from_iter(steps.iter().flat_map(|step| &step.new).map(|file| &file.name));
        for &name in new.difference(&old) {
            let path = self.root.path(name);
            let inside =
                if path.is_dir() && !path.is_symlink() { sources::walk_all(&path)? } else { Vec::new() };
            let inside = inside.iter().map(|own| format!("{name}/{own}"));
            let above = name.match_indices('/').map(|(at, _)| name[..at].to_owned());
            let mut obstacles = above.filter(|above| self.root.path(above).is_file()).chain(inside);
            if let Some(obstacle) = obstacles.find(|other| !old.contains(other) || new.contains(other)) {
                let [name, obstacle] = [name, &obstacle].map(|name| self.root.show(name));
                return Err(Diagnostic::mismatch(format!(
                    "the template now has {name}, and {obstacle} is in its way"
                ))
                .note("that file is your own, or has your edits")
                .help("move it away, and sync again"));
            }
        }
        Ok(())
    }

    /// One name may be given up by one file and taken by another, which is one write.
    fn add_writes(&self, mut steps: Vec<Step>, writes: &mut Vec<Write>, report: &mut Report) -> Result<()> {
        let rights =
            |file: &File| if file.content.is_link() { Rights::Link } else { Rights::Mode(file.mode) };
        let removal = |old: &File| Write {
            name: old.name.clone(),
            old: Some(old.content.bytes().clone()),
            new: None,
            rights: rights(old),
        };
        for step in &mut steps {
            report.warnings.append(&mut step.warnings);
            let Some(merged) = step.merged.take() else { continue };
            report.conflicts.extend(merged.conflicts);
            let Some(old) = &step.old else { continue };
            lost::save(self.root, (&old.name, step.is_secret), &merged.lost, writes, report);
            if merged.is_replaced {
                lost::save_whole(self.root, (&old.name, step.is_secret), old.content.bytes(), writes, report);
            }
        }
        steps.retain(|step| match step.old.as_ref().zip(step.new.as_ref()) {
            Some((old, new)) => (&old.name, &old.content, old.mode) != (&new.name, &new.content, new.mode),
            None => true,
        });
        let mut vacated: HashMap<&str, &File> =
            steps.iter().flat_map(|step| &step.old).map(|old| (old.name.as_str(), old)).collect();
        self.refuse_obstacles(&steps)?;
        let template = self
            .printer
            .scheme
            .template
            .canonicalize()
            .ok()
            .filter(|template| !self.root.resolve(&self.folder.prefix).starts_with(template));
        for Step { old, new, is_secret, .. } in &steps {
            let shown = |file: FileChange| if *is_secret { file.veiled() } else { file };
            let Some(new) = new else {
                report
                    .files
                    .extend(old.as_ref().map(|old| shown(FileChange::new(self.root, &removal(old), None))));
                continue;
            };
            let (replaced, real) = (vacated.remove(new.name.as_str()), self.root.confine_entry(&new.name)?);
            let reason = match replaced {
                _ if template.as_ref().is_some_and(|template| real.starts_with(template)) => {
                    "it lies in the template"
                }
                Some(replaced) if replaced.content.is_link() != new.content.is_link() => {
                    "a link and a file would change places"
                }
                None if self.root.path(&new.name).is_symlink() => "another file has that name",
                _ => "",
            };
            if !reason.is_empty() {
                return Err(Diagnostic::mismatch(format!(
                    "will not write {}: {reason}",
                    quote(&self.root.show(&new.name))
                )));
            }
            let rights = match replaced.filter(|old| old.mode != new.mode && !new.content.is_link()) {
                Some(old) => Rights::Changed([old.mode, new.mode]),
                None => rights(new),
            };
            let write = Write {
                name: new.name.clone(),
                old: replaced.map(|old| old.content.bytes().clone()),
                new: Some(new.content.bytes().clone()),
                rights,
            };
            let renamed = old.as_ref().filter(|old| old.name != new.name).map(removal);
            report.files.push(shown(FileChange::new(self.root, &write, renamed.as_ref())));
            writes.push(write);
        }
        writes.extend(
            steps.iter().filter_map(|step| vacated.remove(step.old.as_ref()?.name.as_str())).map(removal),
        );
        Ok(())
    }
}

/// The name that a file has once its folder has moved, if it does.
fn moved_name(name: &str, moved: &[(String, String)]) -> Option<String> {
    moved.iter().find_map(|(old, new)| Some([new, name.strip_prefix(old)?].concat()))
}
