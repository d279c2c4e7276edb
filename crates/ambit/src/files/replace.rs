//! Replacing a file, so that a reader sees the old contents or the new and never a part, even if the machine stops.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use crate::files::access::Access;
use crate::files::{failed, folder_of, links, target, write_all};
use crate::{Diagnostic, Result};

/// How the names of temporary files start.
pub const STAGED: &str = ".ambit-staged-";

/// The rights of a file that is written.
#[derive(Clone, Copy)]
pub enum Rights {
    /// Those that it has. A new one is no more open than this.
    Kept(Access),
    /// The same, but one that is more open loses its own.
    AtMost(Access),
    /// Those that it has. A new one has this Unix mode.
    Mode(u32),
    /// It has the first Unix mode, and gets the second.
    Changed([u32; 2]),
    /// It is a symbolic link, and its bytes are the path that it leads to.
    Link,
}

impl Default for Rights {
    fn default() -> Self {
        Rights::Kept(Access::Everyone)
    }
}

/// New contents that are on the disk, and not yet in their place.
pub struct Replacement<'a> {
    target: PathBuf,
    bytes: &'a [u8],
    /// `None` if no other file can stand in for the target.
    staged: Option<TempPath>,
}

/// Whether `path` is a device, a pipe, or an open file of a process, as `/dev/stdout` is.
pub fn is_stream(path: &Path) -> bool {
    links(path).any(|link| link.starts_with("/proc") || link.starts_with("/dev/fd"))
        || fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// A stream is written to, and any other file is replaced.
pub fn write(path: &Path, bytes: &[u8], rights: Rights) -> Result<()> {
    let written = match is_stream(path) {
        true => File::options().append(true).open(path).and_then(|mut stream| write_all(&mut stream, bytes)),
        false => Replacement::stage(path, bytes, rights).and_then(Replacement::commit),
    };
    written.map_err(|error| failed("write", path, &error))
}

/// A warning if the file at `path` has other names, which replacing it will leave with the old contents.
pub fn broken_links(path: &Path) -> Option<Diagnostic> {
    #[cfg(unix)]
    if fs::metadata(path).is_ok_and(|file| file.is_file() && std::os::unix::fs::MetadataExt::nlink(&file) > 1)
        && !is_stream(path)
    {
        let message = format!("{} has a hard link, which keeps the old contents", path.display());
        return Some(
            Diagnostic::warning(message)
                .quoting_nothing()
                .help("a symbolic link follows a file that is replaced"),
        );
    }
    None
}

/// Whether a file may be writable though it fails so to be replaced: in a read-only folder, or mounted by itself.
fn is_pinned(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy | CrossesDevices)
}

impl<'a> Replacement<'a> {
    pub fn stage(path: &Path, bytes: &'a [u8], rights: Rights) -> io::Result<Self> {
        if matches!(rights, Rights::Link) {
            let link =
                Builder::new().prefix(STAGED).make_in(folder_of(path), |staged| make_link(bytes, staged))?;
            return Ok(Replacement { target: path.to_owned(), bytes, staged: Some(link.into_temp_path()) });
        }
        let target = target(path);
        // Renaming over a file would get around its write protection.
        let old = match File::options().write(true).open(&target) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            old => Some(old?.metadata()?),
        };
        let model = old
            .as_ref()
            .filter(|_| !matches!(rights, Rights::AtMost(limit) if !Access::of(&target).is_within(limit)));
        let staged = match temporary(&target, bytes, model, rights) {
            Err(error) if old.is_some() && is_pinned(&error) => None,
            staged => Some(staged?),
        };
        Ok(Replacement { target, bytes, staged })
    }

    pub fn commit(self) -> io::Result<()> {
        match self.staged.map(|staged| staged.persist(&self.target)) {
            Some(Ok(())) => Ok(()),
            Some(Err(failure)) if !is_pinned(&failure.error) || !self.target.exists() => Err(failure.error),
            _ => overwrite(&self.target, self.bytes),
        }
    }
}

/// A file beside `target` with these `bytes`, and with the owner and rights of `model` if there is one.
fn temporary(target: &Path, bytes: &[u8], model: Option<&Metadata>, rights: Rights) -> io::Result<TempPath> {
    let mut builder = Builder::new();
    #[cfg(unix)]
    if let (None, Rights::Kept(Access::Everyone) | Rights::AtMost(Access::Everyone)) = (model, rights) {
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let mut file = builder.prefix(STAGED).tempfile_in(folder_of(target))?;
    write_all(&mut file, bytes)?;
    match (model, rights) {
        (Some(model), _) => copy_attributes(target, model, file.as_file())?,
        (None, Rights::Kept(access) | Rights::AtMost(access)) => access.grant(file.as_file())?,
        (None, Rights::Mode(mode)) => set_mode(file.as_file(), mode)?,
        (None, Rights::Changed(_) | Rights::Link) => {}
    }
    if let Rights::Changed([_, mode]) = rights {
        set_mode(file.as_file(), mode)?;
    }
    file.as_file().sync_all().map(|()| file.into_temp_path())
}

fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode & 0o777))?;
    Ok(())
}

/// The path that a symbolic link leads to, if it is one.
pub fn read_link(path: &Path) -> Option<Vec<u8>> {
    Some(fs::read_link(path).ok()?.into_os_string().into_encoded_bytes())
}

#[cfg(unix)]
pub fn make_link(target: &[u8], path: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(target), path)
}

#[cfg(not(unix))]
pub fn make_link(_: &[u8], _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

fn copy_attributes(path: &Path, model: &Metadata, file: &File) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};

        use xattr::FileExt;

        use crate::files::access::ACL;
        if file.metadata()?.gid() != model.gid() {
            fchown(file, None, Some(model.gid()))?;
        }
        // The folder may have handed one down, which the old file need not have had.
        let _ = file.remove_xattr(ACL);
        for name in xattr::list(path).into_iter().flatten() {
            let copied =
                xattr::get(path, &name).and_then(|value| file.set_xattr(&name, &value.unwrap_or_default()));
            // The system sets labels and signatures itself, and may let nobody else.
            copied.or_else(|error| {
                if name.as_encoded_bytes().starts_with(b"security.") { Ok(()) } else { Err(error) }
            })?;
        }
        // Only a privileged user can give a file away, and for anyone else it is theirs to replace.
        let _ = fchown(file, Some(model.uid()), None);
    }
    file.set_permissions(model.permissions())
}

/// Writes over a file where it is. A private copy of the old contents stands by until that is done.
fn overwrite(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let back_up = || {
        let mut backup = Builder::new().prefix(&format!("ambit-backup-{name}-")).tempfile()?;
        io::copy(&mut File::open(path)?, &mut backup)?;
        backup.as_file().sync_all().map(|()| backup)
    };
    let backup = back_up().map_err(|error| {
        io::Error::other(format!("it cannot be replaced in one step, and no backup can be made: {error}"))
    })?;
    let mut file = File::options().write(true).open(path)?;
    let written = write_all(&mut file, bytes)
        .and_then(|()| file.set_len(bytes.len() as u64))
        .and_then(|()| file.sync_all());
    written.or_else(|error| {
        let kept = backup.into_temp_path().keep()?;
        Err(io::Error::other(format!("its old contents are in {}, after this: {error}", kept.display())))
    })
}

/// Clears away the temporary files that a killed process left in `folder`.
pub fn remove_staged(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(STAGED)) {
        // One that stays does no harm.
        let _ = fs::remove_file(entry.path());
    }
}

/// Makes renames in `folder` outlast a power cut, on the systems that can.
pub fn flush_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}
