//! Carries edits both ways between data files and texts.
//!
//! A sync is a three-way merge against the record of what each pair last agreed on. It reads every
//! text into its data, then brings every text up to date, and only then writes: all or nothing.

mod adopted;
mod bytes;
mod commit;
mod config;
mod conflict;
mod disputes;
mod draft;
mod dropped;
mod explain;
mod files;
mod folder;
mod found;
mod group;
mod ledger;
mod links;
mod lost;
mod memory;
mod moves;
mod pair;
mod plan;
mod privacy;
mod promote;
mod read;
mod recipe;
mod record;
mod renames;
mod report;
mod request;
mod rescue;
mod root;
mod round;
#[cfg(test)]
mod tests;
mod trust;
mod unset;
mod write;

use std::path::{Path, PathBuf};

pub use adopted::{Adopted, UnknownLine};
pub use folder::recover_answers;
#[doc(hidden)]
pub use memory::{Action, InMemory, Snapshot, Synced};
pub use promote::Promotion;
pub use report::{Change, FileChange, Report};
#[doc(hidden)]
pub use rescue::rescue;

use crate::files::folder_of;
use crate::{Diagnostic, Result};
use crate::{Diff, Explanation, Options, Text};
use ambit_base::diagnostic::{Words, named};
use ambit_base::value::digest;
use bytes::Bytes;
use commit::{Journal, Write};
use config::Entry;
use folder::Folder;
use pair::Pair;
use request::{Request, Wish};
use root::Root;

/// The side that wins a conflict.
///
/// ```
/// assert_eq!("text".parse::<ambit::sync::Prefer>()?, ambit::sync::Prefer::Text);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prefer {
    /// The data file.
    Data,
    /// The text.
    Text,
}

impl std::str::FromStr for Prefer {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Prefer> {
        Ok(named("side", name, &[("data", Prefer::Data), ("text", Prefer::Text)])?)
    }
}

/// How one sync runs. Start from the default and set what you need.
///
/// ```
/// let mut settings = ambit::sync::Settings::default();
/// settings.check = true;
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Write nothing, and report what would be written.
    pub check: bool,
    /// Settles conflicts, and a first sync of files that disagree.
    pub prefer: Option<Prefer>,
    /// Delete a file whose item is gone, and an item whose file is gone.
    pub prune: bool,
    /// Write all that merges, and both sides of each conflict between markers.
    /// [`Report::conflicts`] then lists those.
    pub markers: bool,
    /// Fail on warnings, before anything is written.
    pub strict: bool,
    /// Called from any thread, with a stage, how many files it has done, and how many it has.
    pub progress: Option<fn(&str, usize, usize)>,
    /// Texts with no record are taken on as they stand.
    adopts: bool,
}

impl Settings {
    /// Whether the person has asked for texts with no record to be taken on. They get a report then, and no warnings.
    fn wants_adoption(&self) -> bool {
        self.adopts || self.prefer == Some(Prefer::Text)
    }
}

/// Pairs of data and text that are kept in step.
///
/// ```
/// use ambit::sync::{Project, Settings};
///
/// let folder = tempfile::tempdir()?;
/// let path = |name| folder.path().join(name);
/// std::fs::write(path("ambit.toml"), "[[pair]]\nspec = 'a.j2'\ndata = 'a.yaml'\ntext = 'a.conf'\n")?;
/// std::fs::write(path("a.j2"), "port {{ port }}\n")?;
/// std::fs::write(path("a.yaml"), "port: 80 # HTTP\n")?;
///
/// let project = Project::load(folder.path(), &Default::default())?;
/// project.sync(&Settings::default())?;
/// std::fs::write(path("a.conf"), "port 8080\n")?;
/// project.sync(&Settings::default())?;
/// assert_eq!(std::fs::read_to_string(path("a.yaml"))?, "port: 8080 # HTTP\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Project {
    root: Root,
    pairs: Vec<Pair>,
    /// The pairs whose spec is a folder.
    folders: Vec<Folder>,
    options: Options,
}

impl Project {
    /// The pairs of the `ambit.toml` in `folder`, or in the nearest folder above it.
    /// What a pair sets for itself overrides `options`.
    pub fn load(folder: impl AsRef<Path>, options: &Options) -> Result<Project> {
        let root = Root::find(folder.as_ref())?;
        if !root.has_config {
            return Err(Diagnostic::input(format!(
                "there is no ambit.toml in {} or above it",
                root.real.display()
            ))
            .help(Words::apart(
                "name a folder that has one",
                "name a pair, as in `ambit sync SPEC DATA TEXT`, or start a project with `ambit init`",
            )));
        }
        let entries = config::read(&root, &Text::read(root.path(config::FILE), options)?)?;
        Project::of(root, entries, options)
    }

    fn of(root: Root, entries: Vec<Entry>, options: &Options) -> Result<Project> {
        let (mut pairs, mut folders) = (Vec::new(), Vec::new());
        for entry in entries {
            match entry.is_folder(&root) {
                true => folders.push(Folder::load(&root, entry, options)?),
                false => pairs.push(Pair::load(&root, entry, options)?),
            }
        }
        Ok(Project { root, pairs, folders, options: options.clone() })
    }

    /// One pair. Its record lies beside the nearest `ambit.toml`, else in the current folder.
    pub fn pair(
        spec: impl AsRef<Path>,
        data: impl AsRef<Path>,
        text: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Project> {
        let mut root = Root::find(Path::new("."))?;
        let is_folder = spec.as_ref().is_dir();
        let name = |path: &Path| if is_folder { root.name_of_folder(path) } else { root.name(path) };
        let (spec, data, text) = (name(spec.as_ref())?, root.name(data.as_ref())?, name(text.as_ref())?);
        root.chosen = vec![spec.clone(), data.clone(), text.clone()];
        root.chosen.extend(is_folder.then(|| format!("{text}/")).filter(|_| text != "."));
        Project::of(root, vec![Entry { spec, data, text, ..Entry::default() }], options)
    }

    /// Carries the edits since the last sync both ways. If it fails, no file has changed.
    pub fn sync(&self, settings: &Settings) -> Result<Report> {
        self.commit(settings, |pairs| {
            let planned = plan::plan(&self.root, pairs, settings, None)?;
            folder::plan(&self.root, (pairs, &self.folders), settings, planned)
        })
    }

    /// The folder pair that prints the file at `path`, with the name of that.
    fn folder_of(&self, path: &Path) -> Option<(&Folder, String)> {
        let name = self.root.name(path).ok()?;
        Some((self.folders.iter().find(|folder| folder.texts(&self.root).contains(&name))?, name))
    }

    fn request(&self, wish: Wish, text: &Path, line: Option<usize>) -> Result<Request> {
        if self.folder_of(text).is_some() {
            let message =
                format!("{} comes from a template folder, so all its edits stay in it", text.display());
            return Err(Diagnostic::input(message).help(Words::apart(
                "`diff` lists them, each with its line of the template",
                "`ambit diff` lists them, each with its line of the template",
            )));
        }
        Request::new(&self.root, wish, text, line)
    }

    /// Takes on the texts that have no record, however they came to be. The values that they show go into the data,
    /// which is made if it is missing, and all else is overrides. It changes no text; [`Report::adopted`] says how each fits.
    pub fn adopt(&self, settings: &Settings) -> Result<Report> {
        let settings = &Settings { adopts: true, ..*settings };
        self.commit(settings, |pairs| {
            let (mut writes, mut report) = plan::adoption(&self.root, pairs, settings)?;
            let root = self.root.after(&writes);
            self.folders
                .iter()
                .try_for_each(|folder| folder.adopt(&root, settings, &mut writes, &mut report))?;
            Ok((writes, report))
        })
    }

    /// Makes the edits that wait in `text`, or on one `line` of it, overrides, even inside a value; and syncs.
    pub fn keep(&self, text: impl AsRef<Path>, line: Option<usize>, settings: &Settings) -> Result<Report> {
        let request = self.request(Wish::Keep, text.as_ref(), line)?;
        self.commit(settings, |pairs| plan::plan(&self.root, pairs, settings, Some(&request)))
    }

    /// Carries the overrides of `text`, or of one `line` of it, into the data, with all that follows from them; and syncs.
    pub fn take(&self, text: impl AsRef<Path>, line: Option<usize>, settings: &Settings) -> Result<Report> {
        let request = self.request(Wish::Take, text.as_ref(), line)?;
        self.commit(settings, |pairs| plan::plan(&self.root, pairs, settings, Some(&request)))
    }

    /// Where a `line` of `text` comes from, and why each edit on it has its home. It writes nothing.
    pub fn explain(&self, text: impl AsRef<Path>, line: usize) -> Result<Explanation> {
        explain::explain(&self.root, &self.pairs, &self.request(Wish::Reopen, text.as_ref(), Some(line))?)
    }

    /// Moves overrides into the templates that they belong to, and syncs. If it fails, no file has changed.
    pub fn promote(&self, promotion: &Promotion, settings: &Settings) -> Result<Report> {
        if promotion.text.is_none() && self.pairs.is_empty() {
            if let ([folder], None) = (&self.folders[..], promotion.line) {
                return self.commit(settings, |_| folder.promote(&self.root, None, promotion, settings));
            }
            return Err(Diagnostic::input("name the file whose edits go into the template folder").help(
                Words::apart(
                    "`diff` lists the edits of all files",
                    "`ambit diff` lists the edits of all files",
                ),
            ));
        }
        self.commit(settings, |pairs| match promotion.text.as_deref().and_then(|text| self.folder_of(text)) {
            Some((folder, name)) => folder.promote(&self.root, Some(&name), promotion, settings),
            None => promote::plan(&self.root, pairs, promotion, settings),
        })
    }

    fn commit(
        &self,
        settings: &Settings,
        plan: impl FnOnce(&[Pair]) -> Result<(Vec<Write>, Report)>,
    ) -> Result<Report> {
        let journal = Journal::lock(&self.root)?;
        let recovered = journal.recover(settings.check)?;
        let (writes, mut report) = if recovered.is_some() {
            // Rolling back a promotion changes the specs.
            let reload = |pair: &Pair| Pair::load(&self.root, pair.entry.clone(), &self.options);
            plan(&self.pairs.iter().map(reload).collect::<Result<Vec<_>>>()?)?
        } else {
            plan(&self.pairs)?
        };
        if settings.strict && !report.warnings.is_empty() {
            let refusal = Diagnostic::mismatch(Words::apart(
                "there are warnings, and `strict` is set",
                "there are warnings, and `--strict` is set",
            ));
            return Err(refusal.followed_by(report.warnings));
        }
        report.warnings.splice(..0, recovered);
        if !settings.check {
            journal.commit(&writes, settings)?;
        }
        Ok(report)
    }

    /// The value edits that wait in the texts, and all their overrides. It writes nothing.
    pub fn diff(&self) -> Result<Diff> {
        let mut diff = plan::diff(&self.root, &self.pairs)?;
        self.folders.iter().try_for_each(|folder| folder.diff(&self.root, &mut diff))?;
        Ok(diff)
    }

    /// Restores the files of the project around `folder` as they were before the last sync that
    /// wrote any. It fails if one of them has been edited since.
    pub fn undo(folder: impl AsRef<Path>) -> Result<Report> {
        let root = Root::find(folder.as_ref())?;
        let journal = Journal::lock(&root)?;
        let warnings = journal.recover(false)?.into_iter().collect();
        let restored = journal.undo()?;
        // No spec is loaded here, so only a local record tells that a file may be private.
        let is_private = restored.iter().any(Write::is_local);
        let file = |write: &Write| {
            let file = FileChange::new(&root, write, None);
            if is_private { file.veiled() } else { file }
        };
        Ok(Report {
            files: restored.iter().filter(|write| !write.is_stored()).map(file).collect(),
            warnings,
            ..Report::default()
        })
    }

    /// The folders in which a change can matter, each with whether the folders in it count too. Some may not exist.
    pub fn folders(&self) -> Vec<(PathBuf, bool)> {
        let mut folders = vec![(self.root.real.clone(), false)];
        for pair in &self.pairs {
            let text = matches!(*pair.files, files::Files::One(_)).then_some(pair.text.as_str());
            let names = pair.recipe.names().chain(pair.entry.other_inputs());
            for name in names.chain([pair.data.as_str()]).chain(text) {
                // Both a link and the file that it leads to can be replaced.
                let files = [self.root.real.join(name), self.root.resolve(name)];
                folders.extend(files.iter().map(|file| (folder_of(file).to_owned(), false)));
            }
            let vars = pair.entry.vars.iter().map(|name| self.root.resolve(name));
            folders.extend(vars.filter(|path| path.is_dir()).map(|folder| (folder, true)));
            folders.extend(pair.files.pattern().map(|each| (self.root.resolve(&each.folder), true)));
        }
        for folder in &self.folders {
            folders.push((self.root.resolve(&folder.entry.spec), true));
            folders.extend(folder.files(&self.root).iter().map(|file| (folder_of(file).to_owned(), false)));
        }
        for path in self.options.inputs.paths() {
            folders.extend(crate::files::links(&path).map(|file| (folder_of(&file).to_owned(), false)));
            folders.extend(path.is_dir().then_some((path, false)));
        }
        folders.sort();
        folders.dedup();
        folders
    }

    /// The files that a sync reads, as far as they are known. Some may not exist.
    pub fn files(&self) -> Vec<PathBuf> {
        let names = |pair: &Pair| {
            pair.files.candidates(&self.root, usize::MAX).into_iter().chain([pair.data.clone()])
        };
        self.pairs
            .iter()
            .flat_map(names)
            .map(|name| self.root.real.join(name))
            .chain(self.folders.iter().flat_map(|folder| folder.files(&self.root)))
            .chain(self.options.inputs.paths())
            .collect()
    }

    /// A number that changes when a file of the project does. It reads no text and no data, so it
    /// is cheap enough to poll. Load the project again first, to notice changes to its specs.
    pub fn fingerprint(&self) -> u64 {
        let stamp = |name: String| {
            let file = std::fs::metadata(self.root.path(&name)).ok();
            digest(&(name, file.map(|file| (file.len(), file.modified().ok()))))
        };
        let of_pair = |pair: &Pair| {
            let names = pair.files.candidates(&self.root, usize::MAX).into_iter().chain([pair.data.clone()]);
            let views = pair.entry.other_inputs().map(str::to_owned);
            let vars = Vec::from_iter(pair.options.vars.iter().map(|layer| layer.value.digest()));
            digest(&(
                names.chain(views).map(stamp).collect::<Vec<_>>(),
                vars,
                pair.recipe.to_value().digest(),
            ))
        };
        let pairs = Vec::from_iter(self.pairs.iter().map(of_pair));
        let files = self.folders.iter().flat_map(|folder| folder.files(&self.root));
        let folders = Vec::from_iter(files.map(|file| stamp(file.to_string_lossy().into_owned())));
        digest(&(pairs, folders, stamp(config::FILE.to_owned()), self.options.inputs.changes()))
    }
}

impl std::fmt::Debug for Project {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Project").field(&self.root.real).finish()
    }
}

/// Nobody reads more errors than these at once.
const MOST_PROBLEMS: usize = 20;

/// Runs `job` on all `items` at once. The results keep their order, and errors come several at a time.
fn in_parallel<T: Sync, R: Send>(
    stage: &str,
    items: &[T],
    settings: &Settings,
    job: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    use rayon::prelude::*;
    use std::sync::atomic::{AtomicUsize, Ordering};

    let done = AtomicUsize::new(0);
    let counted = |item: &T| {
        let result = job(item);
        if let Some(progress) = settings.progress {
            progress(stage, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
        }
        result
    };
    let results: Vec<_> = match items {
        [only] => vec![counted(only)],
        _ => items.par_iter().map(counted).collect(),
    };
    Diagnostic::all(
        results.iter().filter_map(|result| result.as_ref().err().cloned()).take(MOST_PROBLEMS).collect(),
    )?;
    results.into_iter().collect()
}
