//! The one place where a sync changes files.
//!
//! A journal with the old and new bytes of every file reaches the disk first. Renaming it is what
//! commits, and makes it the backup for `--undo`. A journal that is still there means that a sync
//! was cut short, and the next one rolls it back.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use ambit_base::diagnostic::Words;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::root::{LOCAL, LOCAL_LOST, LOST, Root, STORE};
use super::{Bytes, Settings, in_parallel};
use crate::files::access::Access;
use crate::files::replace::{self, Replacement, Rights};
use crate::files::{self, failed, folder_of};
use crate::{Diagnostic, Limits, Result};

const JOURNAL: &str = ".ambit/local/journal";
const BACKUP: &str = ".ambit/local/undo";
/// What Git needs to know of the store. A record that is merged by keeping the lines of both sides never conflicts.
const SETUP: [(&str, &str); 2] = [
    (".ambit/.gitignore", "local/\n"),
    (".ambit/.gitattributes", "*.json merge=union\n*.jsonl merge=union\n"),
];
const VERSION: u32 = 1;
/// The Unix mode of a symbolic link.
const LINK: u32 = 0o120000;

/// A change to one file. `None` is no file.
#[derive(Clone)]
pub struct Write {
    pub name: String,
    pub old: Option<Bytes>,
    pub new: Option<Bytes>,
    pub rights: Rights,
    /// The name that a moved file had. Its folders may be all that keeps others from reading it.
    pub moved_from: Option<String>,
}

impl Write {
    /// Whether it is a file that Ambit keeps for itself: a part of a record, or lost text.
    pub fn is_stored(&self) -> bool {
        self.is_record_in(STORE) || self.is_local() || self.is_lost()
    }

    /// Whether it is a part of the record of a private pair.
    pub fn is_local(&self) -> bool {
        self.is_record_in(LOCAL)
    }

    pub fn is_lost(&self) -> bool {
        self.is_in(LOST, ".txt") || self.is_in(LOCAL_LOST, ".txt")
    }

    fn is_record_in(&self, folder: &str) -> bool {
        self.is_in(folder, ".json") || self.is_in(folder, ".jsonl")
    }

    fn is_in(&self, folder: &str, ending: &str) -> bool {
        self.name
            .strip_prefix(folder)
            .is_some_and(|rest| rest.rfind('/') == Some(0) && rest.ends_with(ending))
    }

    fn reversed(self) -> Write {
        let rights = match self.rights {
            Rights::Changed([old, new]) => Rights::Changed([new, old]),
            rights => rights,
        };
        Write { old: self.new, new: self.old, rights, ..self }
    }
}

/// The writes that take back `writes`, the last one first.
fn reversed(writes: Vec<Write>) -> Vec<Write> {
    let moves = writes.iter().filter_map(|write| Some((write.moved_from.clone()?, write.name.clone())));
    let mut moves = BTreeMap::from_iter(moves);
    let back = |write: Write| Write { moved_from: moves.remove(&write.name), ..write.reversed() };
    writes.into_iter().rev().map(back).collect()
}

/// The most that each folder which is made for a moved file may allow.
type FolderModes = BTreeMap<PathBuf, u32>;

fn folder_mode(path: &Path) -> u32 {
    match rights_of(path) {
        Rights::Mode(mode) if path.is_dir() => mode,
        _ => 0o777,
    }
}

/// Each folder has its mode from the start, or others could get in before it is closed.
fn make_folders(file: &Path, modes: &FolderModes) -> io::Result<()> {
    for folder in Vec::from_iter(file.ancestors().skip(1)).into_iter().rev() {
        let Some(_mode) = modes.get(folder) else { continue };
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, _mode | 0o700);
        builder.recursive(true).create(folder)?;
    }
    Ok(())
}

/// The rights that a file at another place needs, to be like the one at `path`.
pub fn rights_of(path: &Path) -> Rights {
    #[cfg(unix)]
    if let Ok(file) = fs::metadata(path) {
        return Rights::Mode(std::os::unix::fs::MetadataExt::mode(&file) & 0o777);
    }
    Rights::Kept(Access::of(path))
}

/// The mode with which a journal restores a file that was deleted.
fn mode_of(rights: Rights) -> Option<u32> {
    match rights {
        Rights::Mode(mode) | Rights::Changed([_, mode]) => Some(mode),
        Rights::Link => Some(LINK),
        Rights::Kept(access) | Rights::AtMost(access) => (access != Access::Everyone).then_some(0o600),
    }
}

/// The first line of a journal. The old and new bytes of each file follow it.
#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    /// A hash of the project's path. Files outside the project count only where it was written.
    place: String,
    files: Vec<(String, [Option<usize>; 2], Option<u32>)>,
    /// By their names, the old modes of the files whose mode changes.
    #[serde(default)]
    modes: BTreeMap<String, u32>,
    /// By their new names, the old names of the files that move.
    #[serde(default)]
    moves: BTreeMap<String, String>,
}

pub struct Journal<'a> {
    root: &'a Root,
    _lock: File,
}

impl<'a> Journal<'a> {
    /// Waits until no other sync runs in the project.
    pub fn lock(root: &'a Root) -> Result<Self> {
        // Locking the folder itself lets `--check` work in a checkout that cannot be written.
        let lock = |file: File| file.lock().map(|()| file);
        let locked = File::open(&root.real).and_then(lock).or_else(|_| {
            let path = root.path(JOURNAL).with_file_name("lock");
            fs::create_dir_all(folder_of(&path)).and_then(|()| File::create(&path)).and_then(lock)
        });
        Ok(Journal { root, _lock: locked.map_err(|error| failed("lock", &root.real, &error))? })
    }

    /// Rolls back a sync that was cut short, and says so. Files that were edited since stay as they are.
    pub fn recover(&self, read_only: bool) -> Result<Option<Diagnostic>> {
        let Some(writes) = self.load(JOURNAL)? else { return Ok(None) };
        if read_only {
            return Err(Diagnostic::mismatch("the last sync was cut short")
                .help(Words::apart("a `sync` without `check` recovers", "run `ambit sync` to recover")));
        }
        self.roll_back(writes)?;
        Ok(Some(Diagnostic::warning("the last sync was cut short, and has been rolled back")))
    }

    fn roll_back(&self, writes: Vec<Write>) -> Result<()> {
        let folders: HashSet<_> =
            writes.iter().map(|write| folder_of(&self.root.resolve(&write.name)).to_owned()).collect();
        folders.iter().for_each(|folder| replace::remove_staged(folder));
        let mut writes = reversed(writes);
        let modes = self.folder_modes(&writes);
        // A file cannot come back while a folder has its name.
        writes.sort_by_key(|write| write.new.is_some());
        for write in writes {
            if self.is_as_before(&write)? {
                self.apply(&write, &modes)?;
            }
            if write.new.is_none() {
                self.remove_empty_folders(&write.name);
            }
        }
        self.step(JOURNAL, |path| fs::remove_file(path))
    }

    /// Removes the folders that are empty now that the file `name` has gone, as Git does.
    fn remove_empty_folders(&self, name: &str) {
        // Links are not followed: the folder that one leads to is the person's, and the link would dangle.
        let (path, here) =
            (crate::files::tidy(&self.root.real.join(name)), std::env::current_dir().unwrap_or_default());
        for folder in path.ancestors().skip(1) {
            let is_own = folder.starts_with(&self.root.real) && folder != self.root.real && folder != here;
            if !is_own || fs::remove_dir(folder).is_err() {
                return;
            }
        }
    }

    pub fn commit(&self, writes: &[Write], settings: &Settings) -> Result<()> {
        self.run(writes, settings, writes.iter().any(|write| !write.is_stored()))
    }

    /// Returns what it changed.
    pub fn undo(&self) -> Result<Vec<Write>> {
        let backup = self.load(BACKUP)?.ok_or_else(|| Diagnostic::mismatch("there is no sync to undo"))?;
        let (mut writes, mut edited) = (Vec::new(), Vec::new());
        for write in reversed(backup).into_iter().filter(|write| !write.is_lost()) {
            let current = match write.rights {
                Rights::Link => replace::read_link(&self.root.path(&write.name)).map(Bytes::from),
                _ => self.current(&write.name)?,
            };
            match current {
                current if current == write.new && !matches!(write.rights, Rights::Changed(_)) => {}
                current if current == write.old || write.is_stored() => {
                    writes.push(Write { old: current, ..write })
                }
                _ => edited.push(
                    Diagnostic::mismatch(format!(
                        "cannot undo: {} has changed since the last sync",
                        self.root.show(&write.name)
                    ))
                    .note("undoing would lose that change"),
                ),
            }
        }
        Diagnostic::all(edited)?;
        self.run(&writes, &Settings::default(), false).map(|()| writes)
    }

    fn run(&self, writes: &[Write], settings: &Settings, keeps_backup: bool) -> Result<()> {
        if writes.is_empty() {
            return Ok(());
        }
        let stored = writes.iter().filter(|write| write.is_stored()).map(|write| write.name.as_str());
        let mut stored = [STORE, JOURNAL].into_iter().chain(SETUP.map(|(name, _)| name)).chain(stored);
        if let Some(name) = stored.find(|name| !self.is_in_store(name)) {
            return Err(Diagnostic::mismatch(format!(
                "will not write {}: it is a link to another place",
                self.root.show(name)
            )));
        }
        let modes = self.folder_modes(writes);
        self.refuse_exposure(writes, &modes)?;
        for (name, content) in SETUP {
            if self.current(name)?.is_none() {
                let new = Some(content.as_bytes().to_vec().into());
                self.apply(
                    &Write {
                        name: name.to_owned(),
                        old: None,
                        new,
                        rights: Rights::default(),
                        moved_from: None,
                    },
                    &modes,
                )?;
            }
        }
        let done = self.save(writes).and_then(|()| {
            // Removals go first, as on some systems two names that differ in case are one file.
            let (removals, others): (Vec<_>, Vec<_>) = writes.iter().partition(|write| write.new.is_none());
            in_parallel("removing", &removals, settings, |write| self.apply(write, &modes))?;
            // Only a folder whose name a file takes goes this early. Another may be filled again, and keeps its mode.
            let written = HashSet::from_iter(others.iter().map(|write| Path::new(&write.name)));
            for write in &removals {
                if Path::new(&write.name).ancestors().any(|folder| written.contains(folder)) {
                    self.remove_empty_folders(&write.name);
                }
            }
            in_parallel("writing", &others, settings, |write| self.apply(write, &modes))?;
            removals.iter().for_each(|write| self.remove_empty_folders(&write.name));
            let folders: HashSet<_> =
                writes.iter().map(|write| folder_of(&self.root.path(&write.name)).to_owned()).collect();
            folders.iter().for_each(|folder| replace::flush_folder(folder));
            self.step(JOURNAL, |path| {
                if keeps_backup { fs::rename(path, self.root.path(BACKUP)) } else { fs::remove_file(path) }
            })
        });
        replace::flush_folder(folder_of(&self.root.path(JOURNAL)));
        done.map_err(|error| {
            match self.load(JOURNAL).and_then(|saved| saved.map_or(Ok(()), |saved| self.roll_back(saved))) {
                Ok(()) => error.note("no file was changed"),
                Err(_) => error.note("the next sync will roll back what was written"),
            }
        })
    }

    /// Must be asked before anything is removed, as the old folders go with their files.
    fn folder_modes(&self, writes: &[Write]) -> FolderModes {
        let mut modes = FolderModes::new();
        for write in writes {
            let Some(from) = &write.moved_from else { continue };
            let [from, to] = [from, &write.name].map(|name| self.root.real.join(name));
            let mut left = from.ancestors().skip(1).take_while(|old| !to.starts_with(old)).map(folder_mode);
            let mut made = to.ancestors().skip(1).take_while(|new| !new.is_dir()).peekable();
            while let Some(folder) = made.next() {
                // The outermost stands for all that remain, or a shorter path would lose a closed folder.
                let count = if made.peek().is_some() { 1 } else { usize::MAX };
                let mode = modes.entry(folder.to_owned()).or_insert(0o777);
                left.by_ref().take(count).for_each(|old| *mode &= old);
            }
        }
        modes
    }

    /// A folder that is there already keeps its mode, and may let in those whom the old one kept out.
    fn refuse_exposure(&self, writes: &[Write], modes: &FolderModes) -> Result<()> {
        let entry = |name: &str| {
            let path = self.root.real.join(name);
            let above = path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root.real));
            above.fold(0o011, |all, folder| {
                all & modes.get(folder).copied().unwrap_or_else(|| folder_mode(folder))
            })
        };
        for write in writes {
            let Some(from) = write.moved_from.as_ref().filter(|from| entry(&write.name) & !entry(from) != 0)
            else {
                continue;
            };
            let [from, to] = [from, &write.name].map(|name| self.root.show(name));
            return Err(Diagnostic::mismatch(format!(
                "{from} would move to {to}, whose folder is open to more people"
            ))
            .help("give both folders the same mode, or move the file yourself, and try again"));
        }
        Ok(())
    }

    fn is_in_store(&self, name: &str) -> bool {
        self.root.resolve(name).starts_with(self.root.real.join(STORE))
    }

    fn current(&self, name: &str) -> Result<Option<Bytes>> {
        if files::is_no_file(&self.root.path(name)) {
            return Ok(None);
        }
        Ok(self.root.read(name, &Limits { file_size: usize::MAX, ..Limits::default() })?.map(Bytes::from))
    }

    fn is_as_before(&self, write: &Write) -> Result<bool> {
        let path = self.root.path(&write.name);
        if matches!(write.rights, Rights::Link) {
            let is_other_file = path.exists() && !path.is_symlink();
            return Ok(!is_other_file && replace::read_link(&path).as_deref() == write.old.as_deref());
        }
        files::holds(&path, write.old.as_deref()).map_err(|error| failed("read", &path, &error))
    }

    fn apply(&self, write: &Write, modes: &FolderModes) -> Result<()> {
        let path = self.root.path(&write.name);
        let target = if matches!(write.rights, Rights::Link) { path.clone() } else { files::target(&path) };
        let stage = |bytes| {
            self.step(&write.name, |_| {
                make_folders(&self.root.real.join(&write.name), modes)?;
                fs::create_dir_all(folder_of(&target))?;
                Replacement::stage(&target, bytes, write.rights)
            })
        };
        let staged = write.new.as_deref().map(stage).transpose()?;
        if !self.is_as_before(write)? {
            return Err(Diagnostic::mismatch(format!(
                "{} changed while it was being synced",
                path.display()
            ))
            .help("sync again"));
        }
        self.step(&write.name, |path| match staged {
            Some(staged) => staged.commit(),
            None => fs::remove_file(path),
        })
    }

    /// Every change to the disk is made through this.
    fn step<T>(&self, name: &str, change: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
        let path = self.root.path(name);
        #[cfg(test)]
        super::tests::before_step(&self.root.real).map_err(|error| failed("write", &path, &error))?;
        change(&path).map_err(|error| failed("write", &path, &error))
    }

    fn place(&self) -> String {
        blake3::hash(self.root.real.as_os_str().as_encoded_bytes()).to_hex().to_string()
    }

    fn save(&self, writes: &[Write]) -> Result<()> {
        let sizes =
            |write: &Write| [&write.old, &write.new].map(|bytes| bytes.as_ref().map(|bytes| bytes.len()));
        let files =
            writes.iter().map(|write| (write.name.clone(), sizes(write), mode_of(write.rights))).collect();
        let old_mode = |write: &Write| match write.rights {
            Rights::Changed([old, _]) => Some((write.name.clone(), old)),
            _ => None,
        };
        let modes = writes.iter().filter_map(old_mode).collect();
        let moves =
            writes.iter().filter_map(|write| Some((write.name.clone(), write.moved_from.clone()?))).collect();
        let header = Header { version: VERSION, place: self.place(), files, modes, moves };
        self.step(JOURNAL, |path| {
            fs::create_dir_all(folder_of(path))?;
            replace::remove_staged(folder_of(path));
            // A temporary file is private, as the copies of the user's files should be.
            let mut file = io::BufWriter::new(
                tempfile::Builder::new().prefix(replace::STAGED).tempfile_in(folder_of(path))?,
            );
            serde_json::to_writer(&mut file, &header)?;
            file.write_all(b"\n")?;
            writes
                .iter()
                .flat_map(|write| [&write.old, &write.new])
                .flatten()
                .try_for_each(|bytes| files::write_all(&mut file, bytes))?;
            let file = file.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            replace::flush_folder(folder_of(path));
            Ok(())
        })
    }

    fn load(&self, name: &str) -> Result<Option<Vec<Write>>> {
        let Some(bytes) = self.current(name)? else { return Ok(None) };
        let parse = || {
            let (header, mut rest) = bytes.split_at(memchr::memchr(b'\n', &bytes)? + 1);
            let header =
                serde_json::from_slice::<Header>(header).ok().filter(|header| header.version == VERSION)?;
            let is_here = header.place == self.place();
            let mut take = |size: Option<usize>| {
                size.map_or(Some(None), |size: usize| Some(Some(rest.split_off(..size)?.to_vec().into())))
            };
            let write = |(name, [old, new], mode): (String, [_; 2], Option<u32>)| {
                let rights = match (header.modes.get(&name), mode) {
                    (_, Some(LINK)) => Rights::Link,
                    (Some(&old), Some(new)) => Rights::Changed([old, new]),
                    (_, mode) => mode.map(Rights::Mode).unwrap_or_default(),
                };
                let moved_from = header.moves.get(&name).cloned();
                Some(Write { name, old: take(old)?, new: take(new)?, rights, moved_from })
            };
            let writes: Vec<Write> = header.files.into_iter().map(write).collect::<Option<_>>()?;
            let is_allowed = |write: &Write| {
                is_here
                    || write.is_stored() && self.is_in_store(&write.name)
                    || self.root.confine(&write.name).is_ok()
            };
            Some(writes.into_iter().filter(is_allowed).collect())
        };
        parse().map(Some).ok_or_else(|| {
            Diagnostic::input(format!("{} is damaged, or comes from a newer Ambit", self.root.show(name)))
                .help("it holds earlier copies of your files; move it away to go on without it")
        })
    }
}
