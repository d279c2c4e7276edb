//! The files of a template folder, and what a file of either side holds.

use std::fs;
use std::path::Path;

use ambit_base::source::unix_lines;

use crate::files::replace::read_link;
use crate::files::{self, failed, folder_of, tidy};
use crate::sync::Bytes;
use crate::sync::root::Root;
use crate::{Diagnostic, Options, Result};

/// No template has nearly so many. A folder that was named by mistake, or links that multiply, may.
const MOST_FILES: usize = 100_000;

#[derive(Clone, PartialEq)]
pub enum Content {
    File(Bytes),
    /// A symbolic link, with the path that it leads to.
    Link(Bytes),
}

impl Content {
    /// What the project has under `name`.
    pub fn read(root: &Root, name: &str, options: &Options) -> Result<Option<Content>> {
        match read_link(&root.path(name)) {
            Some(target) => Ok(Some(Content::Link(target.into()))),
            None if files::is_no_file(&root.path(name)) => Ok(None),
            None => Ok(root.read(name, &options.limits)?.map(|bytes| Content::File(bytes.into()))),
        }
    }

    pub fn bytes(&self) -> &Bytes {
        let (Content::File(bytes) | Content::Link(bytes)) = self;
        bytes
    }

    pub fn is_link(&self) -> bool {
        matches!(self, Content::Link(_))
    }

    /// Whether both are the same, but for their line ends.
    pub fn has_lines_of(&self, other: &Content) -> bool {
        self == other || self.text().zip(other.text()).is_some_and(|(a, b)| unix_lines(a) == unix_lines(b))
    }

    /// Its text, unless it is binary or a link.
    pub fn text(&self) -> Option<&str> {
        std::str::from_utf8(self.bytes()).ok().filter(|text| !self.is_link() && !text.contains('\0'))
    }
}

pub struct Source {
    /// From the top of the template's files, with `/` between the parts.
    pub name: String,
    pub content: Content,
    pub mode: u32,
}

fn entries(folder: &Path) -> Result<Vec<(String, fs::FileType)>> {
    let fail = |error| failed("read", folder, &error);
    let mut all = Vec::new();
    for entry in fs::read_dir(Path::new(".").join(folder)).map_err(fail)? {
        let entry = entry.map_err(fail)?;
        let unreadable = |_| Diagnostic::input(format!("the name {} is not Unicode", entry.path().display()));
        all.push((entry.file_name().into_string().map_err(unreadable)?, entry.file_type().map_err(fail)?));
    }
    Ok(all)
}

/// The names of all that is no folder under `top`, hidden files and links too, in order. `enters` says whether to go
/// into a folder or a link to one.
fn walk_with(top: &Path, mut enters: impl FnMut(&str, fs::FileType) -> Result<bool>) -> Result<Vec<String>> {
    let (mut found, mut pending, mut count) = (Vec::new(), vec![String::new()], 0);
    while let Some(prefix) = pending.pop() {
        for (name, kind) in entries(&top.join(&prefix))? {
            let name = prefix.clone() + &name;
            count += 1;
            if count > MOST_FILES {
                return Err(Diagnostic::input(format!("{} has more than {MOST_FILES} files", top.display())));
            }
            if enters(&name, kind)? {
                pending.push(name + "/");
            } else if !kind.is_dir() {
                found.push(name);
            }
        }
    }
    found.sort();
    Ok(found)
}

fn is_git(name: &str) -> bool {
    name.rsplit('/').next() == Some(".git")
}

/// The files and links under `top`, but for those of Git.
pub fn walk(top: &Path) -> Result<Vec<String>> {
    walk_with(top, |name, kind| Ok(kind.is_dir() && !is_git(name)))
}

/// All files and links under `top`.
pub fn walk_all(top: &Path) -> Result<Vec<String>> {
    walk_with(top, |_, kind| Ok(kind.is_dir()))
}

/// The files under `top`, which lies in the `template`, but for those that are `unwanted`. Links are followed unless
/// they are kept.
pub fn read(
    template: &Path,
    top: &Path,
    keeps_links: bool,
    unwanted: &dyn Fn(&str) -> bool,
    options: &Options,
) -> Result<Vec<Source>> {
    let real =
        |path: &Path| Path::new(".").join(path).canonicalize().map_err(|error| failed("read", path, &error));
    let bounds = real(template)?;
    let follow = |path: &Path| {
        let target = real(path)?;
        let reason = match () {
            () if !target.starts_with(&bounds) => "leads out of the template",
            () if target.is_dir()
                && path.ancestors().skip(1).any(|above| real(above).is_ok_and(|above| above == target)) =>
            {
                "leads to a folder that it lies in"
            }
            () => return Ok(target),
        };
        Err(Diagnostic::input(format!("the link {} {reason}", path.display())))
    };
    follow(top)?;
    let is_wanted = |name: &str| !is_git(name) && !unwanted(name);
    let enters = |name: &str, kind: fs::FileType| match kind.is_symlink() && !keeps_links && is_wanted(name) {
        true => Ok(follow(&top.join(name))?.is_dir()),
        false => Ok(kind.is_dir() && is_wanted(name)),
    };
    let source = |name: String| {
        let path = top.join(&name);
        if let Some(target) = read_link(&path).filter(|_| keeps_links) {
            return Ok(Source { name, content: Content::Link(target.into()), mode: 0 });
        }
        let file = fs::metadata(&path).map_err(|error| failed("read", &path, &error))?;
        // Reading a pipe would wait for ever.
        if !file.is_file() {
            return Err(Diagnostic::input(format!("{} is a device or a pipe", path.display())));
        }
        options.inputs.note(&path);
        Ok(Source {
            name,
            content: Content::File(files::read(&path, &options.limits)?.into()),
            mode: mode_of(&path),
        })
    };
    walk_with(top, enters)?.into_iter().filter(|name| is_wanted(name)).map(source).collect()
}

/// The Unix mode of a file, or else the usual one.
pub fn mode_of(path: &Path) -> u32 {
    match crate::sync::commit::rights_of(path) {
        files::replace::Rights::Mode(mode) => mode,
        _ => 0o644,
    }
}

/// Whether a link called `name` that leads to `target` stays under the folder that names start from.
pub fn stays_inside(name: &str, target: &str) -> bool {
    let (target, folder) = (Path::new(target), folder_of(Path::new(name)));
    // After a part that is a link itself, `..` could lead anywhere.
    let is_up = |part: &std::path::Component| part.as_os_str() == ".." || part.as_os_str() == ".";
    let goes_up_late = target.components().skip_while(is_up).any(|part| is_up(&part));
    target.is_relative() && !goes_up_late && !tidy(&folder.join(target)).starts_with("..")
}
