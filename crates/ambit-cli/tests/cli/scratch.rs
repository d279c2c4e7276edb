//! A temporary folder in which commands run, with the built `ambit` first on the path, behind `bin/ambit`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, iter, thread};

use libtest_mimic::Failed;
use tempfile::TempDir;

pub type Outcome<T = ()> = Result<T, Failed>;

/// Long enough for a debug build on a busy machine; it only has to catch a hang.
const PATIENCE: Duration = Duration::from_secs(180);

pub struct Scratch {
    /// Holds the working folder and, out of a command's sight, what it prints.
    home: TempDir,
    folder: PathBuf,
}

#[derive(Default)]
pub struct Output {
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        let home = TempDir::new()?;
        let folder = home.path().join("scratch");
        fs::create_dir(&folder)?;
        Ok(Self { home, folder })
    }

    pub fn enter(&mut self, folder: &str) {
        self.folder.push(folder);
    }

    /// Copies the contents of the folder `from`, if it exists.
    pub fn copy(&self, from: &Path, to: impl AsRef<Path>) -> io::Result<()> {
        let to = self.folder.join(to);
        fs::create_dir_all(&to)?;
        for entry in fs::read_dir(from).into_iter().flatten() {
            let entry = entry?;
            match entry.file_type()?.is_dir() {
                true => self.copy(&entry.path(), to.join(entry.file_name()))?,
                false => _ = fs::copy(entry.path(), to.join(entry.file_name()))?,
            }
        }
        Ok(())
    }

    pub fn write(&self, path: &str, text: &str) -> io::Result<()> {
        let path = self.folder.join(path);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, text)
    }

    pub fn read(&self, path: &str) -> Outcome<String> {
        Ok(fs::read_to_string(self.folder.join(path))
            .map_err(|error| format!("cannot read {path}: {error}"))?)
    }

    /// Runs `command` in bash, and fails unless it exits with `status`, or if Ambit crashes in it.
    pub fn run(&self, command: &str, status: i32) -> Outcome<Output> {
        let binaries = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/bin");
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths(iter::once(binaries).chain(env::split_paths(&inherited)))?;
        // Files, unlike pipes, need no reader while the command runs.
        let [stdout, stderr, crashes] =
            ["stdout", "stderr", "crashes"].map(|name| self.home.path().join(name));
        let mut child = Command::new("bash")
            // Or only the last command of a list or a pipe could fail.
            .args(["-e", "-o", "pipefail", "-c", command])
            .current_dir(&self.folder)
            .env("PATH", path)
            .env("AMBIT_BINARY", env!("CARGO_BIN_EXE_ambit"))
            .env("AMBIT_CRASHES", &crashes)
            .env("NO_COLOR", "1")
            .stdin(Stdio::null())
            .stdout(File::create(&stdout)?)
            .stderr(File::create(&stderr)?)
            .spawn()?;
        let started = Instant::now();
        let exit = loop {
            if let Some(exit) = child.try_wait()? {
                break exit;
            }
            if started.elapsed() > PATIENCE {
                child.kill()?;
                child.wait()?;
                return Err(format!("`{command}` did not end within {PATIENCE:?}").into());
            }
            thread::sleep(Duration::from_millis(2));
        };
        let text = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        let output = Output { stdout: text(stdout)?, stderr: text(stderr)? };
        // A panic in a thread of its own may leave the status as it is.
        let in_thread = output.stderr.contains(" panicked at ").then(|| "Ambit panicked\n".to_owned());
        if let Some(crash) = text(crashes).ok().or(in_thread) {
            return Err(format!("in `{command}`: {crash}{}", output.stderr).into());
        }
        if exit.code() != Some(status) {
            let Output { stdout, stderr } = output;
            return Err(format!("`{command}` should exit {status}, but gave {exit}\n{stdout}{stderr}").into());
        }
        Ok(output)
    }
}
