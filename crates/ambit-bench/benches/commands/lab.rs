//! A scratch folder to run and measure commands in.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Measure {
    pub seconds: f64,
    /// Peak memory. It is not a number where GNU `time` is missing.
    pub mib: f64,
}

/// The median of each job over `rounds`. The jobs take turns, so that a busy moment hits all alike.
pub fn medians<const N: usize>(rounds: usize, jobs: [&dyn Fn() -> Measure; N]) -> [Measure; N] {
    let rounds: Vec<_> = (0..rounds).map(|_| jobs.map(|job| job())).collect();
    std::array::from_fn(|job| {
        let median = |part: fn(&Measure) -> f64| {
            let mut all: Vec<_> = rounds.iter().map(|round| part(&round[job])).collect();
            all.sort_by(f64::total_cmp);
            all[all.len() / 2]
        };
        Measure { seconds: median(|run| run.seconds), mib: median(|run| run.mib) }
    })
}

pub struct Lab {
    folder: PathBuf,
    ambit: String,
    has_time: bool,
}

impl Lab {
    /// Builds the command, unless `AMBIT` holds the path of one.
    pub fn new(name: &str) -> Lab {
        let ambit = std::env::var("AMBIT").unwrap_or_else(|_| {
            let built = Command::new(env!("CARGO"))
                .args(["build", "--quiet", "--release", "--package", "ambit-cli"])
                .status();
            assert!(built.is_ok_and(|status| status.success()), "cannot build the command");
            let own = std::env::current_exe().expect("the benchmark has a path");
            own.ancestors().nth(2).expect("the benchmark is in `deps`").join("ambit").display().to_string()
        });
        let folder = std::env::temp_dir().join(format!("ambit-bench-{}-{name}", std::process::id()));
        fs::create_dir_all(folder.join("etc")).expect("the temporary folder can be written");
        let has_time =
            Command::new("time").args(["--format=", "true"]).output().is_ok_and(|run| run.status.success());
        Lab { folder, ambit, has_time }
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).expect("the temporary folder can be written");
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.join(name)).expect("the file has been written")
    }

    pub fn copy(&self, from: &str, to: &str) {
        fs::copy(self.folder.join(from), self.folder.join(to)).expect("the temporary folder can be written");
    }

    pub fn ambit(&self, arguments: &str) -> Measure {
        self.ambit_exiting(0, arguments)
    }

    pub fn ambit_exiting(&self, code: i32, arguments: &str) -> Measure {
        let command: Vec<_> = std::iter::once(self.ambit.as_str()).chain(arguments.split(' ')).collect();
        self.measure(&command, code).unwrap_or_else(|| panic!("`ambit {arguments}` failed"))
    }

    /// A run within 1 GiB of memory, if it exits with `code`. That needs `prlimit`.
    pub fn capped(&self, code: i32, arguments: &str) -> Option<Measure> {
        let capped = ["prlimit", "--as=1073741824", &self.ambit];
        let command: Vec<_> = capped.into_iter().chain(arguments.split(' ')).collect();
        self.measure(&command, code)
    }

    /// `None` if the command fails.
    pub fn run(&self, command: &[&str]) -> Option<Measure> {
        self.measure(command, 0)
    }

    /// Starts the command itself, with no `time` around it.
    pub fn start(&self, arguments: &str) -> Child {
        let mut command = self.command(&self.ambit).expect("the temporary folder can be written");
        command.args(arguments.split(' ')).spawn().expect("the command can be started")
    }

    fn command(&self, program: &str) -> Option<Command> {
        let (mut command, output) = (Command::new(program), File::create(self.folder.join("output")).ok()?);
        command.current_dir(&self.folder).stdout(output).stderr(Stdio::null());
        Some(command)
    }

    fn measure(&self, command: &[&str], code: i32) -> Option<Measure> {
        let timer = if self.has_time { &["time", "--format=%M", "--output=usage"][..] } else { &[] };
        let words = [timer, command].concat();
        let (mut command, start) = (self.command(words[0])?, Instant::now());
        let status = command.args(&words[1..]).status();
        let seconds = (status.ok()?.code() == Some(code)).then(|| start.elapsed().as_secs_f64())?;
        let usage = fs::read_to_string(self.folder.join("usage")).unwrap_or_default();
        let kib = usage.lines().last().and_then(|line| line.parse().ok()).unwrap_or(f64::NAN);
        Some(Measure { seconds, mib: kib / 1024.0 })
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
