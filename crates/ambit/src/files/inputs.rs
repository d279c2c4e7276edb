//! The files that were read or looked for, which are known only afterwards: a lookup in a value names one too.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use ambit_base::value::digest;

/// Each path with its [`stamp`] from just before it was read. Clones share them. The default notes nothing, so
/// that a program which runs for long does not grow.
#[derive(Clone, Debug, Default)]
pub struct Inputs(Option<Arc<Mutex<BTreeMap<PathBuf, u64>>>>);

/// A number that changes with a file, or with the names in a folder.
fn stamp(path: &Path) -> u64 {
    let Ok(entries) = fs::read_dir(path) else {
        return digest(&fs::metadata(path).ok().map(|file| (file.len(), file.modified().ok())));
    };
    let names = entries.flatten().map(|entry| entry.file_name());
    let mut names = Vec::from_iter(names.filter(|name| !name.as_encoded_bytes().starts_with(b".")));
    names.sort();
    digest(&names)
}

impl Inputs {
    pub fn noted() -> Inputs {
        Inputs(Some(Arc::default()))
    }

    pub fn note(&self, path: &Path) {
        // An empty path is the current folder.
        if let Some((all, Ok(path))) =
            self.0.as_ref().map(|all| (all, std::path::absolute(Path::new(".").join(path))))
        {
            let stamp = stamp(&path);
            all.lock().unwrap_or_else(PoisonError::into_inner).insert(path, stamp);
        }
    }

    fn stamps(&self) -> BTreeMap<PathBuf, u64> {
        self.0
            .as_ref()
            .map(|all| all.lock().unwrap_or_else(PoisonError::into_inner).clone())
            .unwrap_or_default()
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.stamps().into_keys().collect()
    }

    /// A number for what has changed since it was read. To read one more file leaves it as it is.
    pub fn changes(&self) -> u64 {
        let changed =
            |(path, old): (PathBuf, u64)| Some(stamp(&path)).filter(|new| *new != old).zip(Some(path));
        digest(&Vec::from_iter(self.stamps().into_iter().filter_map(changed)))
    }
}
