//! An older version of a template that is a Git checkout.

use std::fs;
use std::io::Write;
use std::path::{Component, Path};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::files::replace::make_link;
use crate::files::{failed, folder_of};
use crate::{Diagnostic, Limits, Result};

/// What Git prints, if it succeeds. Only commands that read objects are used, which run no hook and no filter.
fn git(folder: &Path, arguments: &[&str], input: &str) -> Result<Option<Vec<u8>>> {
    let mut command = Command::new("git");
    // A partial clone would fetch what it lacks.
    command
        .env("GIT_NO_LAZY_FETCH", "1")
        .args(["-c", "protocol.allow=never", "-C"])
        .arg(Path::new(".").join(folder));
    // Inside a hook, these name the project's own repository.
    command.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").env_remove("GIT_INDEX_FILE");
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let fail = |error| failed("run", Path::new("git"), &error);
    let mut child = command.spawn().map_err(fail)?;
    let pipe = child.stdin.take();
    // Git answers while it reads, so writing all first could block both.
    let output = std::thread::scope(|scope| {
        scope.spawn(|| pipe.map(|mut pipe| pipe.write_all(input.as_bytes())));
        child.wait_with_output()
    });
    Ok(Some(output.map_err(fail)?).filter(|output| output.status.success()).map(|output| output.stdout))
}

/// The full hash of `commit`, if `template` is the top of a checkout that has it.
pub fn hash(template: &Path, commit: &str) -> Option<String> {
    if !template.join(".git").exists() {
        return None;
    }
    let commit = format!("{commit}^{{commit}}");
    let output = git(template, &["rev-parse", "--verify", "--end-of-options", &commit], "").ok()??;
    Some(String::from_utf8(output).ok()?.trim().to_owned())
}

/// The files of `template` at `commit`, in a folder of their own. `None` if it is no checkout.
pub fn unpack(template: &Path, commit: &str, limits: &Limits) -> Result<Option<TempDir>> {
    let real =
        Path::new(".").join(template).canonicalize().map_err(|error| failed("read", template, &error))?;
    if !real.ancestors().any(|folder| folder.join(".git").exists()) {
        return Ok(None);
    }
    let listing =
        git(template, &["ls-tree", "-r", "-z", "--end-of-options", &format!("{commit}^{{commit}}")], "")?;
    let Some(listing) = listing.filter(|listing| !listing.is_empty()) else {
        return Err(Diagnostic::input(format!(
            "the answers name the commit `{commit}`, which {} does not have",
            template.display()
        ))
        .help("fetch the template's whole history and its tags, or correct the answers"));
    };
    let damaged =
        || Diagnostic::input(format!("Git cannot read the commit `{commit}` of {}", template.display()));
    let listing = String::from_utf8(listing).map_err(|_| damaged())?;
    let mut files = Vec::new();
    for line in listing.split_terminator('\0') {
        let (about, name) = line.split_once('\t').ok_or_else(damaged)?;
        let is_plain = Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        match Vec::from_iter(about.split(' '))[..] {
            [mode, "blob", id] if is_plain => files.push((name, mode, id)),
            [_, "commit", _] => {}
            _ => return Err(damaged()),
        }
    }
    // Links come last, so that no file is written through one.
    files.sort_by_key(|(_, mode, _)| *mode == "120000");
    let ids = String::from_iter(files.iter().flat_map(|(.., id)| [id, "\n"]));
    let blobs = git(template, &["cat-file", "--batch"], &ids)?.ok_or_else(damaged)?;
    let (folder, mut rest) =
        (TempDir::new().map_err(|error| failed("write", &std::env::temp_dir(), &error))?, &blobs[..]);
    for (name, mode, _) in files {
        let (bytes, path) = (next_blob(&mut rest).ok_or_else(damaged)?, folder.path().join(name));
        crate::files::check_size(name, bytes.len(), limits)?;
        if path.ancestors().take_while(|above| *above != folder.path()).any(Path::is_symlink) {
            return Err(damaged());
        }
        write(&path, mode, bytes).map_err(|error| failed("write", &path, &error))?;
    }
    Ok(Some(folder))
}

/// Takes one answer of `git cat-file --batch`: a line that ends in a size, so many bytes, and a line break.
fn next_blob<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let head = std::str::from_utf8(rest.split_off(..=memchr::memchr(b'\n', rest)?)?).ok()?;
    let size: usize = head.trim_end().rsplit(' ').next()?.parse().ok()?;
    rest.split_off(..=size)?.get(..size)
}

fn write(path: &Path, mode: &str, bytes: &[u8]) -> std::io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    if mode == "120000" {
        return make_link(bytes, path);
    }
    fs::write(path, bytes)?;
    #[cfg(unix)]
    fs::set_permissions(
        path,
        std::os::unix::fs::PermissionsExt::from_mode(if mode == "100755" { 0o755 } else { 0o644 }),
    )?;
    Ok(())
}
