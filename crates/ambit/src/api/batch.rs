//! Reading many texts with one spec.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use ambit_base::value::{Map, Str, Value};
use foldhash::HashSet;
use rayon::prelude::*;

use crate::files::access::Access;
use crate::{Data, Diagnostic, Result, Spec, Text, Warned};

/// What many texts show.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let paths = ["a.conf", "b.conf"].map(|name| folder.path().join(name));
/// std::fs::write(&paths[0], "port 80\n")?;
/// std::fs::write(&paths[1], "no port\n")?;
///
/// let batch = ambit::Spec::new("t.j2", "port {{ port }}\n")?.parse_files(&paths, &|_done| {});
/// assert!(batch.data.to_string().contains("80"));
/// assert_eq!(batch.errors.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// A record that has the data of each text which could be read, under its path.
    pub data: Data,
    /// What deserves a look in those.
    pub warnings: Vec<Diagnostic>,
    /// One for each of the others.
    pub errors: Vec<Diagnostic>,
}

impl Spec {
    /// Reads the files at `paths` on all cores, and goes on past those that fail.
    /// `progress` is called from any thread, with how many are done.
    pub fn parse_files(&self, paths: &[impl AsRef<Path> + Sync], progress: &(dyn Fn(usize) + Sync)) -> Batch {
        let done = AtomicUsize::new(0);
        let parse = |path: &Path| -> Result<Warned<Data>> {
            let parsed = Text::read(path, self.options()).and_then(|text| self.parse(&text));
            progress(done.fetch_add(1, Ordering::Relaxed) + 1);
            parsed
        };
        let mut seen = HashSet::default();
        let paths = Vec::from_iter(paths.iter().map(AsRef::as_ref).filter(|&path| seen.insert(path)));
        let results: Vec<_> = paths.par_iter().map(|path| parse(path)).collect();
        let (mut fields, mut access, mut warnings, mut errors) =
            (Vec::new(), Access::Everyone, Vec::new(), Vec::new());
        for (path, result) in paths.iter().zip(results) {
            match result {
                Ok(parsed) => {
                    access = access.and(parsed.value.access);
                    fields.push((Str::from(&*path.to_string_lossy()), parsed.value.value));
                    warnings.extend(parsed.warnings);
                }
                Err(error) if error.location().is_some() => errors.push(error),
                Err(error) => errors.push(error.note(format!("while reading {}", path.display()))),
            }
        }
        Batch { data: Data { access, ..Data::new(Value::Map(Map::from_iter(fields))) }, warnings, errors }
    }
}
