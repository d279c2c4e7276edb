//! `ambit sync --watch`: sleeps until the system tells of a change to a file.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use ambit::sync::Project;
use ambit::{Diagnostic, Kind, Result};
use notify::{Event, RecursiveMode, Watcher};

/// Editors and Git change files in several steps, and a file must not be caught missing between two of them.
const QUIET: Duration = Duration::from_millis(150);
/// A file that never holds still, such as a log, delays a sync by no more than this.
const PATIENCE: Duration = Duration::from_secs(2);

/// Calls `sync` at once, and whenever the project has changed.
pub fn run(load: impl Fn() -> Result<Project>, sync: impl Fn(Result<&Project>)) -> Result<()> {
    let failed =
        |error: notify::Error| Diagnostic::new(Kind::Input, format!("cannot watch the files: {error}"));
    let (sender, changes) = mpsc::channel();
    // Reading a file is an event too, and each sync reads them all.
    let tell = move |event: notify::Result<Event>| {
        if !event.is_ok_and(|event| event.kind.is_access()) {
            let _ = sender.send(());
        }
    };
    let mut watcher = notify::recommended_watcher(tell).map_err(failed)?;
    let (mut folders, mut synced, mut seen) = (Vec::new(), None, None);
    let mut is_quiet = true;
    loop {
        let project = load();
        match &project {
            Ok(project) => folders = project.folders(),
            Err(error) => folders.extend(
                where_to_mend(error)
                    .into_iter()
                    .filter(|folder| !folders.contains(folder))
                    .collect::<Vec<_>>(),
            ),
        }
        // Folders are watched, not files, so one that an editor replaces stays in sight. They may be replaced too.
        for (folder, is_deep) in &folders {
            let existing = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(folder);
            let is_deep = *is_deep && existing == folder;
            let mode = if is_deep { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
            match watcher.watch(existing, mode) {
                Err(error) if existing.is_dir() && matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                    return Err(failed(error));
                }
                _ => {}
            }
        }
        let state = Some(project.as_ref().map(Project::fingerprint).map_err(Diagnostic::to_string));
        // A sync's own writes cause one more, which finds nothing to do.
        if state != synced && (is_quiet || state == seen) {
            sync(project.as_ref().map_err(Diagnostic::clone));
            synced.clone_from(&state);
        }
        if state == synced && changes.recv().is_err() {
            return Ok(());
        }
        seen = state;
        let start = Instant::now();
        is_quiet = loop {
            match changes.recv_timeout(QUIET) {
                Ok(()) if start.elapsed() < PATIENCE => {}
                change => break change.is_err(),
            }
        };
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
