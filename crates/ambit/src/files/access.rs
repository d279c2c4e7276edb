//! Who may read a file. A copy of what is in it must be no more open.

use std::fs::File;
use std::io;
use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Access {
    #[default]
    Everyone,
    /// The owner, and this group, which may write too.
    Group {
        id: u32,
        writes: bool,
    },
    Owner,
}

#[cfg(unix)]
pub const ACL: &str = "system.posix_acl_access";

impl Access {
    /// A file that is not there, or is only a pipe, restricts nothing.
    #[cfg(unix)]
    pub fn of(path: &Path) -> Access {
        use std::os::unix::fs::MetadataExt;
        let Some(file) = path.metadata().ok().filter(|file| file.is_file()) else { return Access::Everyone };
        // With an ACL, the group's bits are only an upper bound for all whom it names.
        let has_acl = || xattr::get_deref(path, ACL).is_ok_and(|acl| acl.is_some());
        match file.mode() {
            mode if mode & 0o044 == 0o044 => Access::Everyone,
            mode if mode & 0o040 != 0 && !has_acl() => {
                Access::Group { id: file.gid(), writes: mode & 0o020 != 0 }
            }
            _ => Access::Owner,
        }
    }

    #[cfg(not(unix))]
    pub fn of(_: &Path) -> Access {
        Access::Everyone
    }

    /// Those who may read both.
    pub fn and(self, other: Access) -> Access {
        match (self, other) {
            (Access::Everyone, only) | (only, Access::Everyone) => only,
            (Access::Group { id, writes }, Access::Group { id: same, writes: too }) if id == same => {
                Access::Group { id, writes: writes && too }
            }
            _ => Access::Owner,
        }
    }

    /// The Unix `mode` for a new file, without what it would show to others. Its group may be another.
    pub fn limit(self, mode: u32) -> u32 {
        if self == Access::Everyone { mode & 0o775 } else { mode & 0o700 }
    }

    pub fn is_within(self, limit: Access) -> bool {
        self.and(limit) == self
    }

    /// Opens a private `file` to the group, if there is one and the user is in it.
    pub fn grant(self, file: &File) -> io::Result<()> {
        #[cfg(unix)]
        if let Access::Group { id, writes } = self {
            use std::os::unix::fs::{PermissionsExt, fchown};
            // The folder may have handed down an ACL, whose entries the group's bits would switch on.
            let _ = xattr::FileExt::remove_xattr(file, ACL);
            if fchown(file, None, Some(id)).is_ok() {
                return file.set_permissions(PermissionsExt::from_mode(if writes { 0o660 } else { 0o640 }));
            }
        }
        Ok(())
    }
}
