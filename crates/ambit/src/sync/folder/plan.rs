//! Works out the writes that bring a project in step with its template folder, and makes none.

use std::collections::{BTreeMap, BTreeSet};

use ambit_base::diagnostic::{Words, quote};
use ambit_base::markers;
use ambit_base::source::Named;
use foldhash::{HashMap, HashSet};

use super::Folder;
use super::links::Linker;
use super::merge::Merged;
use super::moves::Moves;
use super::print::{Printed, Printer};
use super::record::{Known, Record, Stored};
use super::saving;
use super::sources::{self, Content};
use crate::api::privacy::Veil;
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
pub struct File {
    pub name: String,
    pub content: Content,
    pub mode: u32,
}

/// What becomes of one file.
#[derive(Default)]
pub struct Step {
    pub old: Option<File>,
    pub new: Option<File>,
    pub known: Option<Known>,
    pub merged: Option<Merged>,
    pub warnings: Vec<Diagnostic>,
    pub is_secret: bool,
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
        let mut next = Record::new(self.printer, &printed, Vec::new());
        let changes = record.map(|last| last.head.changed_answers(&next.head)).unwrap_or_default();
        let changed_answers = changes.iter().flat_map(|&(_, before, now)| [before, now]).collect();
        let created_only = &self.printer.scheme.created_only;
        let origins = Linker { old, new: &new, changed_answers, created_only }.origins();
        let moves = self.still_to_make(Moves::find(old, &new, &origins), old);
        let mut steps = in_parallel("merging", &Vec::from_iter(0..printed.len()), self.settings, |&at| {
            let (known, file) = (origins[at].map(|from| &old[from]), &printed[at]);
            let own = self.find(known, &file.name, old, &moves)?;
            // It stays out of the record too, where it would pass for a file that the person has deleted.
            if record.is_some()
                && known.is_none()
                && own.is_none()
                && self.printer.scheme.excluded_later.has(&file.name)
            {
                return Ok(Step::default());
            }
            let step = self.update(own, known, file, new[at].clone());
            // The project's file still shows a secret that the template has given up.
            if file.is_secret || known.is_some_and(Known::is_secret) { veiled(step) } else { step }
        })?;
        let continued = HashSet::from_iter(origins.iter().flatten());
        for (_, known) in old.iter().enumerate().filter(|(at, _)| !continued.contains(at)) {
            steps.push(Step { is_secret: known.is_secret(), ..self.drop(known, &moves)? });
        }
        report.warnings.extend(self.take_along(&moves, &mut steps)?);
        self.refuse_moves_through_links(&steps)?;
        self.refuse_shared_names(&steps)?;

        next.files = steps.iter().filter_map(|step| step.known.clone()).collect();
        next.files.sort_by(|a, b| a.name.cmp(&b.name));
        report.warnings.extend(self.news(record, &next, &printed, &steps));
        self.add_writes(steps, writes, report)?;
        writes.extend(stored.write(self.root, folder, &next, &printed));
        Ok(())
    }

    /// What messages call the file that the template calls `own`.
    pub(super) fn show(&self, own: &str) -> String {
        self.root.show(&self.folder.name(own))
    }

    pub(super) fn read(&self, own: &str) -> Result<Option<File>> {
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

    /// A file that comes to show a secret is updated that once, as its last print is still `known`.
    fn is_created_only(&self, file: &Printed, known: Option<&Known>) -> bool {
        file.is_secret && known.is_none_or(Known::is_secret)
            || self.printer.scheme.created_only.has(&file.name)
    }

    /// With no record, an edit cannot be told from what an older template printed.
    fn refuse_strangers(&self, printed: &[Printed], known: &[Known]) -> Result<()> {
        for (file, known) in printed.iter().zip(known).filter(|(file, _)| !self.is_created_only(file, None)) {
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

    /// The project's file for the one that the template now calls `name`, and that is perhaps `known` among `all`.
    fn find(&self, known: Option<&Known>, name: &str, all: &[Known], moves: &Moves) -> Result<Option<File>> {
        // One that has the name already, or gets it with its folder, is this one unless the record has it as another.
        let in_place = moves.new_name(name).is_none().then(|| name.to_owned());
        let is_free = |name: &String| all.binary_search_by(|other| other.name.cmp(name)).is_err();
        let others = in_place.into_iter().chain(moves.old_names(name)).filter(is_free);
        let mut names = known.map(|known| known.name.clone()).into_iter().chain(others);
        names.find_map(|name| self.read(&name).transpose()).transpose()
    }

    /// A file that the template prints now, as `next`, and perhaps did before, as `known`. The project has it as `old`.
    fn update(
        &self,
        old: Option<File>,
        known: Option<&Known>,
        new: &Printed,
        mut next: Known,
    ) -> Result<Step> {
        let name = self.folder.name(&new.name);
        let Some(old) = old else {
            let access = if new.is_secret { Access::Owner } else { self.folder.access(self.root) };
            // A template in a read-only store must not give files that cannot be edited.
            let file = File { name, content: new.content.clone(), mode: access.limit(new.mode | 0o200) };
            // One that the person has deleted stays away.
            let warnings = Vec::from_iter(known.and_then(|known| self.missed_change(known, new, &next)));
            return Ok(Step {
                new: known.is_none().then_some(file),
                known: Some(next),
                warnings,
                ..Step::default()
            });
        };
        if let Some((known, text)) = known.filter(|known| known.marked).zip(old.content.text()) {
            markers::refuse(
                Named { name: &self.root.show(&old.name), text },
                known.print.as_deref().unwrap_or_default(),
            )?;
        }
        let is_created_only = self.is_created_only(new, known);
        let merged = match is_created_only {
            true => Merged::clean(&old.content),
            false => self.updated(&old, known, new)?,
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
        let mut mode = match known.filter(|known| known.executable != next.executable && !is_created_only) {
            Some(_) if next.executable => old.mode | (old.mode & 0o444) >> 2,
            Some(_) => old.mode & !0o111,
            None => old.mode,
        };
        if new.is_secret && merged.content != old.content {
            mode = Access::Owner.limit(mode);
        }
        let new = Some(File { name, content: merged.content.clone(), mode });
        Ok(Step { old: Some(old), new, known: Some(next), merged: Some(merged), ..Step::default() })
    }

    /// What the `old` file holds with the template's changes, from what is `known` to the `new` print.
    fn updated(&self, old: &File, known: Option<&Known>, new: &Printed) -> Result<Merged> {
        let (own, print) = (&old.content, known.and_then(|known| known.print.as_deref()));
        let is_untouched =
            known.is_some_and(|known| known.has(own)) && own.is_link() == new.content.is_link();
        // A checkout may have changed its line ends, and those stay.
        let has_own_line_ends = print.is_some_and(|print| Some(print) != own.text());
        if is_untouched && (!has_own_line_ends || new.content.text().is_none()) {
            return Ok(Merged::clean(&new.content));
        }
        let has_new_lines = known.is_none_or(|known| !known.has(&new.content));
        let merged = match has_new_lines && !own.has_lines_of(&new.content) {
            true => self.merge(&old.name, own, known, new)?,
            false => Merged::clean(own),
        };
        Ok(Merged { content: saving::follow(merged.content, print, new.content.text()), ..merged })
    }

    /// The warning that the template has changed or renamed a file which the project no longer has. The person may
    /// keep it under another name, and would never learn of the change.
    fn missed_change(&self, known: &Known, new: &Printed, next: &Known) -> Option<Diagnostic> {
        let is_renamed = known.name != next.name && known.source != next.source;
        if self.is_created_only(new, Some(known)) || known.has(&new.content) && !is_renamed {
            return None;
        }
        let [before, now] = [known, next].map(|file| self.root.show(&self.folder.name(&file.name)));
        let change = if is_renamed { format!("renamed {before} to {now}") } else { format!("changed {now}") };
        let source = self.printer.path(&self.printer.sources[new.source]);
        let warning =
            Diagnostic::warning(format!("the template has {change}, which you have deleted or renamed"));
        Some(warning.help(format!(
            "it stays away; see {} for the change, or delete the file's line from the record in .ambit to get it back",
            source.display()
        )))
    }

    /// A file that the template no longer prints.
    fn drop(&self, known: &Known, moves: &Moves) -> Result<Step> {
        // An exclusion takes a file out of the template's care, and is no wish to delete it.
        let scheme = &self.printer.scheme;
        if self.folder.ignored.has(&known.name)
            || scheme.excluded.has(&known.name)
            || scheme.created_only.has(&known.name)
            || self.root.path(&self.folder.name(&known.name)).is_dir()
        {
            return Ok(Step::default());
        }
        let Some(old) = self.read(&known.name)? else { return Ok(Step::default()) };
        if let Some(link) = self.link_above(&old.name) {
            let [name, link] = [&old.name, link].map(|name| self.root.show(name));
            let message = format!("the template no longer has {name}, which stays, as {link} is a link");
            let warning = Diagnostic::warning(message).help("delete it yourself, if nothing else needs it");
            return Ok(Step { warnings: vec![warning], ..Step::default() });
        }
        if known.has(&old.content) {
            return Ok(Step { old: Some(old), ..Step::default() });
        }
        if self.settings.prune {
            let merged = Some(Merged { is_replaced: true, ..Merged::clean(&old.content) });
            return Ok(Step { old: Some(old), merged, ..Step::default() });
        }
        let own = moves.new_name(&known.name).unwrap_or_else(|| known.name.clone());
        let new = File { name: self.folder.name(&own), ..old.clone() };
        let message =
            format!("the template no longer has {}, which stays for its edits", self.root.show(&new.name));
        let warning = Diagnostic::warning(message)
            .help(Words::apart("delete it, or use `prune`", "delete it, or use `--prune`"));
        let warnings = Vec::from_iter((!known.dropped).then_some(warning));
        let known = Some(Known { name: own, dropped: true, ..known.clone() });
        Ok(Step { old: Some(old), new: Some(new), known, warnings, ..Step::default() })
    }

    /// A file that stays for its edits, or goes along with its folder, may meet another under one name.
    fn refuse_shared_names(&self, steps: &[Step]) -> Result<()> {
        let mut names = HashSet::default();
        // The template's files come first, so the second of two is the person's.
        for Step { old, new, known, .. } in steps {
            let Some(new) = new.as_ref().filter(|new| !names.insert(&new.name)) else { continue };
            let [name, own] = [new, old.as_ref().unwrap_or(new)].map(|file| self.root.show(&file.name));
            return Err(match known {
                Some(_) => Diagnostic::mismatch(format!(
                    "conflict: the template has dropped {own}, which has your edits, and another file is now {name}"
                ))
                .help(Words::apart("move yours away, or use `prune`", "move yours away, or use `--prune`")),
                None => Diagnostic::mismatch(format!(
                    "conflict: {own} would go along with its folder, and another file is now {name}"
                ))
                .help("move yours away, and sync again"),
            });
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
        for file in printed.iter().filter(|file| file.is_secret) {
            let known = last.and_then(|last| last.files.iter().find(|known| known.name == file.name));
            if !next.files.iter().any(|known| known.name == file.name)
                && scheme.excluded_later.has(&file.name)
            {
                continue;
            }
            let name = self.show(&file.name);
            all.push(match known {
                Some(known) if known.is_secret() => continue,
                Some(_) => Diagnostic::warning(format!(
                    "{name} now shows a secret answer, so it is no longer recorded, and never updated again"
                ))
                .help("keep it out of version control"),
                None => Diagnostic::warning(format!(
                    "{name} shows a secret answer, so it is not recorded, and never updated"
                )),
            });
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
        let changes = last.head.changed_answers(&next.head).into_iter();
        let renamed = Vec::from_iter(changes.map(|(name, old, _)| (name.to_owned(), old.to_owned())));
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
            moved_from: None,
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
                moved_from: old.as_ref().map(|old| old.name.clone()).filter(|old| *old != new.name),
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

/// The `step` of a file that shows a secret, with none of its words in a message.
fn veiled(step: Result<Step>) -> Result<Step> {
    let veil = |diagnostic| Veil::default().diagnostic(diagnostic);
    let mut step = step.map_err(veil)?;
    if let Some(merged) = &mut step.merged {
        merged.conflicts = merged.conflicts.drain(..).map(veil).collect();
    }
    Ok(Step { is_secret: true, ..step })
}
