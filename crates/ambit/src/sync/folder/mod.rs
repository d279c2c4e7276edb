//! A pair whose spec is a folder of templates, and whose text is a whole project.
//!
//! Its data takes no edits, so nothing is read back. Each file is a three-way merge of what the template printed
//! last time, what it prints now, and what the person has made of it.
//!
//! A [`Scheme`] says how a dialect lays out its folder, the [`Printer`] prints that, [`links`] tells which new file
//! continues which old one, [`moves`] which folders are renamed, and [`Planner`] works out the writes.

mod adopt;
mod answers;
mod cookiecutter;
mod copier;
mod git;
mod likeness;
mod links;
mod merge;
mod moves;
mod own;
mod patterns;
mod plan;
mod print;
mod promote;
mod record;
mod saving;
mod scheme;
mod sources;
mod splits;

use std::path::{Path, PathBuf};

pub use answers::recover_answers;

use ambit_base::diagnostic::Words;
use ambit_base::diff::{Hunk, changed_lines};
use ambit_read::listing::{Change, Listed};

use super::commit::Write;
use super::config::Entry;
use super::pair::Pair;
use super::root::{Root, normal};
use super::{Report, Settings};
use crate::api::stages::Stages;
use crate::files::access::Access;
use crate::{Data, Diagnostic, Diff, Edits, Options, Result, Text};
use patterns::Patterns;
use plan::Planner;
use print::Printer;
use record::Stored;
use scheme::Scheme;
use sources::Content;

pub struct Folder {
    pub entry: Entry,
    options: Options,
    data: String,
    /// What the names of its texts start with: nothing, or a folder and its `/`.
    prefix: String,
    ignored: Patterns,
}

impl Folder {
    /// The template itself is read anew for each plan.
    pub fn load(root: &Root, entry: Entry, general: &Options) -> Result<Folder> {
        let options = entry.load_options(root, general).map_err(|error| entry.blame(error))?;
        let refusal = match () {
            () if options.private || options.is_ansible() => {
                "the record of a folder holds its texts, so it cannot be `private`, or have Ansible's secrets"
            }
            () if entry.each.is_some() => "a `spec` that is a folder cannot have `each`",
            () if entry.text.contains('«') => {
                "the `text` of a folder cannot have a «hole»; the names in the folder can"
            }
            () if options.edits != Edits::Text && !options.dialect.makes_projects() => {
                "a `spec` that is a folder needs `edits = \"text\"`, or the dialect `copier` or `cookiecutter`"
            }
            () => {
                let folder = normal(entry.text.trim_end_matches('/'));
                let prefix = if matches!(&*folder, "" | ".") { String::new() } else { folder + "/" };
                let options = Options { edits: Edits::Text, ..options };
                let mut ignored = Patterns::default();
                ignored.add_all(&entry.ignore).map_err(|error| entry.blame(error))?;
                return Ok(Folder { data: normal(&entry.data), prefix, ignored, entry, options });
            }
        };
        Err(entry.blame(Diagnostic::input(refusal)))
    }

    fn template(&self, root: &Root) -> PathBuf {
        crate::files::tidy(&root.path(&self.entry.spec))
    }

    /// Who may read all the data that goes into its texts.
    fn access(&self, root: &Root) -> Access {
        Access::of(&root.path(&self.data)).and(self.options.access())
    }

    fn answers(&self, root: &Root) -> Result<Data> {
        let name = root.show(&self.data);
        let Some(bytes) = root.read(&self.data, &self.options.limits)? else {
            return Err(Diagnostic::input(format!("cannot read {name}: no such file"))
                .help(Words::apart("write the answers there, or find them in an existing project with `recover_answers`", "write the answers there, or find them in an existing project with `ambit parse TEMPLATE PROJECT`")));
        };
        let data = Data::read(
            &Text::decode(&name, bytes, &self.options)?,
            None,
            &Default::default,
            &self.options.limits,
        )?;
        let view = Stages::new(&self.options, None, None)
            .get(Some(&data.value))
            .map_err(|error| data.locate(error))?
            .view;
        Ok(data.with(view))
    }

    fn printer(&self, root: &Root) -> Result<Printer> {
        self.printer_at(root, &self.template(root), "HEAD")
    }

    /// The printer of the pair's template at `commit`, whose files are in `template`.
    fn printer_at(&self, root: &Root, template: &Path, commit: &str) -> Result<Printer> {
        let hash = git::hash(&self.template(root), commit);
        let project = root.resolve(&self.prefix);
        let answers_file = self.data.strip_prefix(&self.prefix).unwrap_or(&self.data);
        let place = scheme::Place { template, project: &project, answers_file, commit_hash: hash.as_deref() };
        let mut scheme = Scheme::load(place, &self.answers(root)?, &self.options)?;
        scheme.excluded.add_all(&self.entry.ignore)?;
        if scheme.top.canonicalize().is_ok_and(|top| project.starts_with(top)) {
            let message = format!("the project lies inside its template, {}", scheme.top.display());
            return Err(self.entry.blame(Diagnostic::input(message)));
        }
        Printer::new(scheme)
    }

    /// Adds the writes that bring the project up to date.
    pub fn plan(
        &self,
        root: &Root,
        settings: &Settings,
        writes: &mut Vec<Write>,
        report: &mut Report,
    ) -> Result<()> {
        let (printer, stored) = (self.printer(root)?, Stored::load(root, self)?);
        Planner { root, folder: self, settings, printer: &printer }.plan(&stored, writes, report)
    }

    /// The name in the project of a file that the template calls `own`.
    fn name(&self, own: &str) -> String {
        [&self.prefix, own].concat()
    }

    /// The texts that the last sync knew.
    pub fn texts(&self, root: &Root) -> Vec<String> {
        let record = Stored::load(root, self).ok().and_then(|stored| stored.record);
        record.iter().flat_map(|record| &record.files).map(|known| self.name(&known.name)).collect()
    }

    /// The files that a sync reads, as far as they are known.
    pub fn files(&self, root: &Root) -> Vec<PathBuf> {
        let template = root.resolve(&self.entry.spec);
        let sources =
            sources::walk(&template).unwrap_or_default().into_iter().map(|name| template.join(name));
        let own =
            self.entry.other_inputs().chain([self.data.as_str()]).map(str::to_owned).chain(self.texts(root));
        own.map(|name| root.real.join(name)).chain(sources).collect()
    }

    /// Adds how the texts differ from what the last sync printed.
    pub fn diff(&self, root: &Root, diff: &mut Diff) -> Result<()> {
        let (printer, stored) = (self.printer(root)?, Stored::load(root, self)?);
        let record = stored.record.as_ref().ok_or_else(|| self.has_no_record(root))?;
        let printed = printer.print_all(Some(record))?;
        for known in &record.files {
            let name = self.name(&known.name);
            let (Some(print), Some(Content::File(bytes))) =
                (&known.print, Content::read(root, &name, &self.options)?)
            else {
                continue;
            };
            let Ok(text) = Text::decode(&root.show(&name), bytes.to_vec(), &self.options) else { continue };
            let old = Text::new("", &**print);
            let (old, new) = (old.lines(true), text.lines(true));
            // The lines of a template that has changed since would be the wrong ones.
            let current = printed.iter().find(|file| file.name == known.name && known.has(&file.content));
            let listed = |Hunk { before, after }| Listed {
                template: current.and_then(|file| printer.source_at(file, before.start)),
                change: Change::Text { old: old[before].to_owned(), new: new[after.clone()].to_owned() },
                range: after,
                why: None,
                runner_up: None,
            };
            diff.add(&text, changed_lines(&old, &new).into_iter().map(listed).collect(), |path| {
                (path.clone(), None)
            });
        }
        Ok(())
    }

    fn has_no_record(&self, root: &Root) -> Diagnostic {
        Diagnostic::mismatch(format!(
            "{} has not been synced with its template",
            root.path(&self.entry.text).display()
        ))
        .help(Words::apart(
            "take on an existing project with `adopt`, or print a new one with `sync`",
            "take on an existing project with `ambit adopt`, or print a new one with `ambit sync`",
        ))
    }
}

/// Adds the plans of all `folders` to that of the other `pairs`.
pub fn plan(
    root: &Root,
    (pairs, folders): (&[Pair], &[Folder]),
    settings: &Settings,
    (mut writes, mut report): (Vec<Write>, Report),
) -> Result<(Vec<Write>, Report)> {
    if folders.is_empty() {
        return Ok((writes, report));
    }
    let synced = root.after(&writes);
    let errors =
        folders.iter().filter_map(|folder| folder.plan(&synced, settings, &mut writes, &mut report).err());
    Diagnostic::all(errors.collect())?;
    super::plan::check_targets(root, pairs, &writes)?;
    Ok((writes, report))
}
