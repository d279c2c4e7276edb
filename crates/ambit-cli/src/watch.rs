//! `ambit sync --watch`: sleeps until the system tells of a change to a file.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use ambit::sync::Project;
use ambit::{Diagnostic, Kind, Result};
use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

/// Editors and Git change files in several steps, and a file must not be caught missing between two of them.
const QUIET: Duration = Duration::from_millis(150);
/// A file that never holds still, such as a log, delays a sync by no more than this.
const PATIENCE: Duration = Duration::from_secs(2);
/// A file that has lost lines may be the first part of a copy. Longer would feel as if a deletion had gone unseen.
const SHORTENED: Duration = Duration::from_millis(1500);
/// A program that has written nothing for so long is done, even if it never closes the file.
const ABANDONED: Duration = Duration::from_secs(60);
/// Only Linux tells when a file is closed.
const TELLS_OF_CLOSING: bool = cfg!(target_os = "linux");

/// Calls `sync` at once, and whenever the project has changed.
pub fn run(load: impl Fn() -> Result<Project>, sync: impl Fn(Result<&Project>)) -> Result<()> {
    let mut watch = Watch::new()?;
    // The project of the last sync knows the files which only that sync has looked up.
    let mut last: Option<Project> = None;
    let (mut synced, mut seen, mut is_quiet) = (None, None, true);
    loop {
        let project = load();
        match &project {
            Ok(project) => watch.add(project.folders())?,
            Err(error) => watch.add(where_to_mend(error))?,
        }
        let state = Some(project.as_ref().map(Project::fingerprint).map_err(Diagnostic::to_string));
        // A sync's own writes cause one more, which finds nothing to do.
        let is_due = state != synced || project.is_ok() && has_changed(last.as_ref(), &synced);
        let is_still = is_quiet || state == seen;
        seen.clone_from(&state);
        if is_due && is_still && !watch.has_unfinished(project.iter().chain(&last)) {
            sync(project.as_ref().map_err(Diagnostic::clone));
            (synced, last) = (state, project.ok());
            if let Some(last) = &last {
                watch.add(last.folders())?;
                watch.count_lines(last);
            }
        } else if !is_due {
            // Never right after a sync: a file may have changed during it, or before its folder came into sight.
            watch.sleep();
        }
        is_quiet = watch.settle();
    }
}

fn has_changed(project: Option<&Project>, synced: &Option<Result<u64, String>>) -> bool {
    project.is_some_and(|project| Some(Ok(project.fingerprint())) != *synced)
}

/// The last write into a file. One that is replaced by renaming is whole at once, and has none.
struct Write {
    time: Instant,
    is_open: bool,
}

struct Watch {
    watcher: RecommendedWatcher,
    events: Receiver<Event>,
    folders: HashSet<(PathBuf, bool)>,
    /// By the real paths of the files.
    writes: HashMap<PathBuf, Write>,
    /// How many lines each file had after the last sync.
    lines: HashMap<PathBuf, usize>,
}

fn failed(error: notify::Error) -> Diagnostic {
    Diagnostic::new(Kind::Input, format!("cannot watch the files: {error}"))
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn lines_of(file: &Path) -> usize {
    // A pipe would not end.
    let bytes = file.is_file().then(|| fs::read(file).ok()).flatten().unwrap_or_default();
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

const CLOSED: EventKind = EventKind::Access(AccessKind::Close(AccessMode::Write));

impl Watch {
    fn new() -> Result<Watch> {
        let (sender, events) = mpsc::channel();
        let tell = move |event: notify::Result<Event>| {
            let event = event.unwrap_or_default();
            // Reading a file is an event too, and each sync reads them all.
            if !event.kind.is_access() || event.kind == CLOSED {
                let _ = sender.send(event);
            }
        };
        let watcher = notify::recommended_watcher(tell).map_err(failed)?;
        Ok(Watch { watcher, events, folders: HashSet::new(), writes: HashMap::new(), lines: HashMap::new() })
    }

    /// Folders are watched, not files, so one that an editor replaces stays in sight. They may be replaced too, so
    /// all are taken up anew.
    fn add(&mut self, folders: Vec<(PathBuf, bool)>) -> Result<()> {
        self.folders.extend(folders);
        // Of two watches on one folder the later counts.
        let mut folders = Vec::from_iter(&self.folders);
        folders.sort_by_key(|(folder, is_deep)| *is_deep && folder.is_dir());
        for (folder, is_deep) in folders {
            let existing = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(folder);
            let is_deep = *is_deep && existing == folder;
            let mode = if is_deep { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
            match self.watcher.watch(&real(existing), mode) {
                Err(error) if existing.is_dir() && matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                    return Err(failed(error));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn note(&mut self, event: &Event) {
        let paths = Vec::from_iter(event.paths.iter().map(|path| real(path)));
        match (event.kind, &paths[..]) {
            (EventKind::Modify(ModifyKind::Data(_) | ModifyKind::Any), [file]) => {
                self.writes.insert(file.clone(), Write { time: Instant::now(), is_open: TELLS_OF_CLOSING });
            }
            (CLOSED, [file]) => self.writes.get_mut(file).into_iter().for_each(|write| write.is_open = false),
            (EventKind::Modify(ModifyKind::Name(RenameMode::To)) | EventKind::Remove(_), [file]) => {
                self.writes.remove(file);
            }
            _ => {}
        }
    }

    /// Waits for the next event.
    fn sleep(&mut self) {
        if let Ok(event) = self.events.recv() {
            self.note(&event);
        }
    }

    /// Waits for a pause between events, and tells whether one came.
    fn settle(&mut self) -> bool {
        let start = Instant::now();
        while let Ok(event) = self.events.recv_timeout(QUIET) {
            self.note(&event);
            if start.elapsed() > PATIENCE {
                return false;
            }
        }
        true
    }

    fn count_lines(&mut self, project: &Project) {
        self.lines = project.files().iter().map(|file| (real(file), lines_of(file))).collect();
    }

    /// Whether a file of the projects may still be growing. To sync it would take the missing items for deleted,
    /// and they would come back without the fields that the text does not show.
    fn has_unfinished<'a>(&mut self, projects: impl Iterator<Item = &'a Project>) -> bool {
        // Loading takes time, in which a save may have begun.
        while let Ok(event) = self.events.try_recv() {
            self.note(&event);
        }
        self.writes
            .retain(|_, write| write.time.elapsed() < if write.is_open { ABANDONED } else { SHORTENED });
        let is_unfinished = |file: &PathBuf| {
            let Some(write) = self.writes.get(file) else { return false };
            write.is_open || self.lines.get(file).is_some_and(|&lines| lines_of(file) < lines)
        };
        projects.flat_map(Project::files).any(|file| is_unfinished(&real(&file)))
    }
}

/// A project that does not load cannot name its folders.
fn where_to_mend(error: &Diagnostic) -> Vec<(PathBuf, bool)> {
    let here = std::env::current_dir().unwrap_or_default();
    let root = here.ancestors().find(|folder| folder.join("ambit.toml").is_file()).unwrap_or(&here);
    let file = error.location().map(|place| here.join(place.file()));
    let folder = file.as_deref().and_then(Path::parent).map(|folder| (folder.to_owned(), false));
    folder.into_iter().chain([(root.to_owned(), true)]).collect()
}
