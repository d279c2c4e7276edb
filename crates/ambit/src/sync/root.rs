//! The project's folder. Files have names from there, with `/` between the parts.

use std::path::{Component, Path, PathBuf};

use ambit_base::diagnostic::quote;
use foldhash::HashMap;

use super::commit::Write;
use super::{Bytes, config};
use crate::files::{self, failed, tidy};
use crate::{Diagnostic, Limits, Result};

pub const STORE: &str = ".ambit";
pub const LOST: &str = ".ambit/lost";
/// Git ignores these, so they have what is kept of private pairs.
pub const LOCAL: &str = ".ambit/local";
pub const LOCAL_LOST: &str = ".ambit/local/lost";

#[derive(Clone, Default)]
pub struct Root {
    /// As messages show it: from the current folder, if the caller's path was.
    shown: PathBuf,
    pub real: PathBuf,
    pub has_config: bool,
    /// Files that the user named as arguments. These may lie anywhere, and so may those in a folder that ends in `/`.
    pub chosen: Vec<String>,
    /// Files that read as a plan will leave them. `None` is no file.
    planned: HashMap<String, Option<Bytes>>,
    /// It has no folder, and no files but the planned ones.
    pub is_in_memory: bool,
}

impl Root {
    /// The nearest folder from `start` up that has an `ambit.toml`; else `start`.
    pub fn find(start: &Path) -> Result<Root> {
        let start = Path::new(".").join(start);
        let real = start.canonicalize().map_err(|error| failed("read", &start, &error))?;
        let found = real.ancestors().position(|folder| folder.join(config::FILE).is_file());
        let up: PathBuf = std::iter::repeat_n("..", found.unwrap_or(0)).collect();
        let (shown, real) = (tidy(&start.join(&up)), tidy(&real.join(&up)));
        let is_same = Path::new(".").join(&shown).canonicalize().is_ok_and(|shown| shown == real);
        let shown = if is_same { shown } else { real.clone() };
        Ok(Root { shown, real, has_config: found.is_some(), ..Root::default() })
    }

    /// A project of just these `files`, which never looks at a disk.
    pub fn in_memory(files: impl IntoIterator<Item = (String, Option<Bytes>)>) -> Root {
        let planned = HashMap::from_iter(files);
        Root { chosen: planned.keys().cloned().collect(), planned, is_in_memory: true, ..Root::default() }
    }

    /// The project as it will read once `writes` are made.
    pub fn after(&self, writes: &[Write]) -> Root {
        let mut root = self.clone();
        root.planned.extend(writes.iter().map(|write| (write.name.clone(), write.new.clone())));
        root
    }

    pub fn exists(&self, name: &str) -> bool {
        self.planned.get(name).map_or_else(|| self.path(name).exists(), Option::is_some)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        if self.is_in_memory {
            // No file has the empty path, so none of the same name lends its contents or its rights.
            return PathBuf::new();
        }
        Some(self.shown.join(name)).filter(|path| !path.as_os_str().is_empty()).unwrap_or(".".into())
    }

    pub fn show(&self, name: &str) -> String {
        if self.is_in_memory {
            return name.to_owned();
        }
        tidy(&self.path(name)).to_string_lossy().into_owned()
    }

    /// The name of the file at `path`, which need not exist.
    pub fn name(&self, path: &Path) -> Result<String> {
        if self.is_in_memory {
            return Ok(path.to_string_lossy().into_owned());
        }
        let Some(last) = path.file_name().filter(|_| path != Path::new("-")) else {
            return Err(Diagnostic::input(format!("`sync` needs files, and `{}` is none", path.display())));
        };
        self.name_of_real(&resolved(files::folder_of(path)).join(last), path)
    }

    /// Like [`name`](Self::name), for a folder.
    pub fn name_of_folder(&self, path: &Path) -> Result<String> {
        let name = self.name_of_real(&resolved(path), path)?;
        Ok(if name.is_empty() { ".".to_owned() } else { name })
    }

    fn name_of_real(&self, real: &Path, path: &Path) -> Result<String> {
        let shared = real.components().zip(self.real.components()).take_while(|(a, b)| a == b).count();
        let up = self.real.components().skip(shared).map(|_| Component::ParentDir);
        let parts: Option<Vec<_>> =
            up.chain(real.components().skip(shared)).map(|part| part.as_os_str().to_str()).collect();
        parts
            .map(|parts| parts.join("/"))
            .ok_or_else(|| Diagnostic::input(format!("the name {} is not Unicode", path.display())))
    }

    /// The bytes of a file, if there is one.
    pub fn read(&self, name: &str, limits: &Limits) -> Result<Option<Vec<u8>>> {
        if let Some(planned) = self.planned.get(name) {
            return Ok(planned.as_deref().map(<[u8]>::to_vec));
        }
        let path = self.path(name);
        files::read(&path, limits)
            .map(Some)
            .or_else(|error| if path.try_exists().unwrap_or(true) { Err(error) } else { Ok(None) })
    }

    /// The file that writing `name` would change, unless a sync has no business there.
    pub fn confine(&self, name: &str) -> Result<PathBuf> {
        self.require_inside(name, self.resolve(name))
    }

    /// Like [`confine`](Self::confine), for a link itself and not what it leads to.
    pub fn confine_entry(&self, name: &str) -> Result<PathBuf> {
        let (folder, last) = name.rsplit_once('/').unwrap_or(("", name));
        self.require_inside(name, tidy(&self.resolve(folder).join(last)))
    }

    fn require_inside(&self, name: &str, real: PathBuf) -> Result<PathBuf> {
        let folders =
            self.chosen.iter().filter(|chosen| chosen.ends_with('/')).map(|folder| self.resolve(folder));
        let top =
            folders.into_iter().find(|folder| real.starts_with(folder)).unwrap_or_else(|| self.real.clone());
        let reason = match real.strip_prefix(top) {
            _ if self.chosen.iter().any(|chosen| chosen == name) => return Ok(real),
            Err(_) => "lies outside the project",
            Ok(_) if name.is_empty() || name.ends_with('/') || name.contains(char::is_control) => {
                "is not the name of a file"
            }
            Ok(inside) if inside.iter().any(is_kept_by_tool) => {
                "lies in a folder that a tool keeps for itself"
            }
            Ok(_) => return Ok(real),
        };
        Err(Diagnostic::mismatch(format!("will not write {}: it {reason}", quote(name))))
    }

    /// Where `name` leads, through all symbolic links.
    pub fn resolve(&self, name: &str) -> PathBuf {
        if self.is_in_memory { name.into() } else { resolved(&self.real.join(name)) }
    }
}

/// Whether a folder of this name is Git's or Ambit's own.
pub fn is_kept_by_tool(name: &std::ffi::OsStr) -> bool {
    [STORE, ".git"].iter().any(|own| name.eq_ignore_ascii_case(own))
}

/// Like `canonicalize`, for a path whose last parts may be missing.
fn resolved(path: &Path) -> PathBuf {
    let mut real = std::env::current_dir().ok().filter(|_| path.is_relative()).unwrap_or_default();
    let (mut pending, mut links) = (vec![path.to_owned()], 0);
    while let Some(rest) = pending.pop() {
        if let Ok(whole) = real.join(&rest).canonicalize() {
            real = whole;
        } else if let (Some(folder), Some(last)) = (rest.parent(), rest.components().next_back())
            && !folder.as_os_str().is_empty()
        {
            pending.extend([PathBuf::from(last.as_os_str()), folder.to_owned()]);
        } else if let Some(target) = std::fs::read_link(real.join(&rest)).ok().filter(|_| links < 40) {
            links += 1;
            pending.push(target);
        } else {
            real = tidy(&real.join(rest));
        }
    }
    real
}

/// `name` without `.` and `..` where they can go.
pub fn normal(name: &str) -> String {
    let plain = !name.split('/').any(|part| matches!(part, "" | "." | "..")) || name.ends_with('/');
    if plain {
        name.to_owned()
    } else {
        tidy(Path::new(name)).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    }
}
