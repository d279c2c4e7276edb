//! A scratch folder to run and measure commands in.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Measure {
    pub seconds: f64,
    /// Peak memory; not a number where GNU `time` is missing.
    pub mib: f64,
}

pub struct Lab {
    folder: PathBuf,
    ambit: String,
}

impl Lab {
    /// Builds the command, unless `AMBIT` holds the path of one.
    pub fn new() -> Lab {
        let ambit = std::env::var("AMBIT").unwrap_or_else(|_| {
            let built = Command::new(env!("CARGO"))
                .args(["build", "--quiet", "--release", "--package", "ambit-cli"])
                .status();
            assert!(built.is_ok_and(|status| status.success()), "cannot build the command");
            let own = std::env::current_exe().expect("the benchmark has a path");
            own.ancestors().nth(2).expect("the benchmark is in `deps`").join("ambit").display().to_string()
        });
        let folder = std::env::temp_dir().join(format!("ambit-bench-{}", std::process::id()));
        fs::create_dir_all(folder.join("etc")).expect("the temporary folder can be written");
        Lab { folder, ambit }
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).expect("the temporary folder can be written");
    }

    pub fn ambit(&self, arguments: &str, runs: usize) -> Measure {
        let command: Vec<_> = std::iter::once(self.ambit.as_str()).chain(arguments.split(' ')).collect();
        self.measure(&command, runs).unwrap_or_else(|| panic!("`ambit {arguments}` failed"))
    }

    /// The fastest of `runs`; `None` if the command fails.
    pub fn measure(&self, command: &[&str], runs: usize) -> Option<Measure> {
        let has_time = self.run(&["time", "--format=%M", "--output=peak", "true"]).is_some();
        let timed =
            [if has_time { &["time", "--format=%M", "--output=peak"][..] } else { &[] }, command].concat();
        let seconds =
            (0..runs).map(|_| self.run(&timed)).try_fold(f64::MAX, |best, run| Some(best.min(run?)))?;
        let kib = fs::read_to_string(self.folder.join("peak")).ok().and_then(|peak| peak.trim().parse().ok());
        Some(Measure { seconds, mib: kib.unwrap_or(f64::NAN) / 1024.0 })
    }

    fn run(&self, command: &[&str]) -> Option<f64> {
        let (output, start) = (File::create(self.folder.join("output")).ok()?, Instant::now());
        let status = Command::new(command[0])
            .args(&command[1..])
            .current_dir(&self.folder)
            .stdout(output)
            .stderr(Stdio::null())
            .status();
        status.ok()?.success().then(|| start.elapsed().as_secs_f64())
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
