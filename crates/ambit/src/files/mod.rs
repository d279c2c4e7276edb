//! Reading and replacing files, their encodings, and finding the files that a spec refers to.

pub mod access;
pub mod data;
pub mod encoding;
pub mod inputs;
pub mod replace;
pub mod text;

pub use ambit_base::paths::{folder_of, tidy};

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use ambit_base::limits::exceeded;
use ambit_base::source::{Loaded, Loader};

use crate::files::inputs::Inputs;
use crate::{Diagnostic, Limits, Options, Result, Text};

pub fn failed(action: &str, path: &Path, error: &io::Error) -> Diagnostic {
    let reason = error.to_string();
    Diagnostic::input(format!(
        "cannot {action} {}: {}",
        path.display(),
        reason.split(" (os error").next().unwrap_or_default()
    ))
    .quoting_nothing()
}

pub fn check_size(name: &str, size: usize, limits: &Limits) -> Result<()> {
    // Places in a text are 32-bit numbers.
    let limit = limits.file_size.min(i32::MAX as usize);
    if size > limit {
        Err(exceeded("file-size", limit, &format!("{name} is too large")).into())
    } else {
        Ok(())
    }
}

pub fn read(path: &Path, limits: &Limits) -> Result<Vec<u8>> {
    let fail = |error: io::Error| failed("read", path, &error);
    let mut file = File::open(path).map_err(fail)?;
    let size = file.metadata().map_err(fail)?.len() as usize;
    check_size(&path.to_string_lossy(), size, limits)?;
    let mut bytes = Vec::with_capacity(size + 1);
    // A sync reads thousands of small files, and most need no second call to find their end.
    if size < PIECE && size > 0 {
        bytes.resize(size + 1, 0);
        let count = file.read(&mut bytes).map_err(fail)?;
        bytes.truncate(count);
        if count == size {
            return Ok(bytes);
        }
    }
    file.take((limits.file_size as u64).saturating_add(1)).read_to_end(&mut bytes).map_err(fail)?;
    Ok(bytes)
}

/// How much is written or compared at a time. Linux caches one huge write in blocks of megabytes, and
/// finding those can take longer than the writing.
const PIECE: usize = 256 << 10;

pub fn write_all(file: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    bytes.chunks(PIECE).try_for_each(|piece| file.write_all(piece))
}

/// Whether the file at `path` has just these `bytes`; for `None`, whether there is no such file.
pub fn holds(path: &Path, bytes: Option<&[u8]>) -> io::Result<bool> {
    let (file, mut rest) = match (File::open(path), bytes) {
        _ if is_no_file(path) => return Ok(bytes.is_none()),
        (Err(error), _) if error.kind() == io::ErrorKind::NotFound => return Ok(bytes.is_none()),
        (file, Some(bytes)) => (file?, bytes),
        (file, None) => return file.map(|_| false),
    };
    let mut piece = Vec::with_capacity(PIECE.min(rest.len() + 1));
    while (&file).take(PIECE as u64).read_to_end(&mut piece)? > 0 {
        let Some(later) = rest.strip_prefix(&piece[..]) else { return Ok(false) };
        rest = later;
        piece.clear();
    }
    Ok(rest.is_empty())
}

/// Whether `path` is a folder, or leads through a file. So it is on one side of a sync in which a file and a folder
/// change places.
pub fn is_no_file(path: &Path) -> bool {
    fs::metadata(path)
        .map_or_else(|error| error.kind() == io::ErrorKind::NotADirectory, |found| found.is_dir())
}

/// The file that writing to `path` would change, which need not exist yet.
pub fn target(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_default()
}

/// `path`, and where each symbolic link leads from there. Linux follows 40 at most.
pub fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |path: &PathBuf| Some(folder_of(path).join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(40)
}

/// The files under `folder`, as paths from it with `/` between names, in order. Hidden ones are left out.
pub fn walk(folder: &Path, depth: usize, most: usize) -> Vec<String> {
    walk_noting(folder, depth, most, &Inputs::default())
}

fn walk_noting(folder: &Path, depth: usize, most: usize, inputs: &Inputs) -> Vec<String> {
    let (mut found, mut pending) = (Vec::new(), vec![(String::new(), 1)]);
    while let Some((prefix, level)) = pending.pop().filter(|_| found.len() < most) {
        inputs.note(&folder.join(&prefix));
        for entry in fs::read_dir(Path::new(".").join(folder).join(&prefix)).into_iter().flatten().flatten() {
            let Some(name) = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'))
            else {
                continue;
            };
            let is_dir = entry
                .file_type()
                .is_ok_and(|kind| kind.is_dir() || (kind.is_symlink() && entry.path().is_dir()));
            match is_dir {
                true if level < depth => pending.push((format!("{prefix}{name}/"), level + 1)),
                true => {}
                false => found.push(format!("{prefix}{name}")),
            }
        }
    }
    found.sort();
    found
}

/// Whether Ansible passes over a folder on the way from `top` to `file`, as it does `old.bak` and `old~`.
pub fn is_in_skipped_folder(top: &Path, file: &Path) -> bool {
    let folders = file.strip_prefix(top).ok().and_then(Path::parent).into_iter().flatten();
    folders.map(|name| name.to_string_lossy()).any(|name| name.contains('.') || name.ends_with('~'))
}

/// The file at `path`, or the files of variables under it.
pub fn data_files(path: &Path, inputs: &Inputs) -> Vec<PathBuf> {
    /// Deep enough for any inventory, and an end to links that lead in a circle.
    const DEPTH: usize = 8;
    if !path.is_dir() {
        return vec![path.to_owned()];
    }
    let is_data = |file: &PathBuf| {
        file.extension().is_none_or(|ending| ["yml", "yaml", "json"].iter().any(|known| ending == *known))
    };
    let names = walk_noting(path, DEPTH, usize::MAX, inputs).into_iter().filter(|name| !name.ends_with('~'));
    let mut files = Vec::from_iter(names.map(|name| path.join(name)).filter(is_data));
    files.sort();
    files
}

/// Finds imports beside the importing file, in the spec's folder and in the include folders.
pub struct Folders<'a> {
    /// `None` for a spec that came from a string: it sees only the include folders.
    pub home: Option<&'a Path>,
    pub options: &'a Options,
}

impl Folders<'_> {
    fn roots(&self) -> impl Iterator<Item = &Path> {
        self.home.into_iter().chain(self.options.include.iter().map(PathBuf::as_path))
    }
}

impl Loader for Folders<'_> {
    fn load(&self, from: &str, path: &str, confined: bool) -> Result<Option<Loaded>, String> {
        let beside =
            Path::new(from).parent().filter(|folder| self.home.is_some() || !folder.as_os_str().is_empty());
        // Jinja looks from the top first; an import looks beside its file first.
        let (first, last) = if confined { (None, beside) } else { (beside, None) };
        let candidates = first
            .into_iter()
            .chain(self.roots().skip(usize::from(!confined && self.home.is_some())))
            .chain(last)
            .map(|folder| folder.join(path));
        // A file that is missing matters too, as it may appear.
        let Some(found) =
            candidates.inspect(|file| self.options.inputs.note(file)).find(|file| file.is_file())
        else {
            return Ok(None);
        };
        let real = found.canonicalize().map_err(|error| error.to_string())?;
        if confined && !self.roots().any(|root| root.canonicalize().is_ok_and(|root| real.starts_with(root)))
        {
            return Err(format!("`{path}` is outside the template's folder and the `-I` folders"));
        }
        let text = Text::read(&found, self.options).map_err(|error| error.message().to_owned())?;
        Ok(Some(Loaded { name: tidy(&found).to_string_lossy().into_owned(), text: text.as_str().to_owned() }))
    }

    fn list(&self) -> Vec<String> {
        self.roots().flat_map(|root| walk_noting(root, 8, 10_000, &self.options.inputs)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_holds_only_its_very_bytes() {
        let folder = tempfile::tempdir().unwrap();
        let (path, bytes) = (folder.path().join("file"), vec![7; 2 * PIECE]);
        assert!(holds(&path, None).unwrap() && !holds(&path, Some(b"")).unwrap());
        fs::write(&path, &bytes).unwrap();
        assert!(holds(&path, Some(&bytes)).unwrap() && !holds(&path, None).unwrap());
        for other in [&bytes[..PIECE], &[&bytes[1..], &[8]].concat(), &[&bytes[..], &[7]].concat()] {
            assert!(!holds(&path, Some(other)).unwrap());
        }
    }
}
