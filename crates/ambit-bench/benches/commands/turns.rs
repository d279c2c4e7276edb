//! Times one job at two sizes, in turns.
//!
//! The speed of a shared machine can halve within seconds, so a long run and a short one cannot be compared
//! one after the other. Instead the long one is paused again and again, and the short one runs in each pause.

use std::process::Child;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

use crate::lab::{Lab, Measure};

/// One run of the command.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub arguments: &'a str,
    /// A file to copy beforehand, and where to.
    pub copy: Option<[&'a str; 2]>,
    pub code: i32,
}

impl<'a> Step<'a> {
    pub fn new(arguments: &'a str) -> Self {
        Step { arguments, copy: None, code: 0 }
    }

    fn prepare(&self, lab: &Lab) {
        self.copy.into_iter().for_each(|[from, to]| lab.copy(from, to));
    }

    /// The time that it runs, not counting a `pause` after each `slice` of it.
    fn time(&self, lab: &Lab, slice: Duration, pause: &mut dyn FnMut()) -> Duration {
        self.prepare(lab);
        let (mut child, mut since, mut total) = (lab.start(self.arguments), Instant::now(), Duration::ZERO);
        loop {
            if let Some(status) = child.try_wait().expect("the command is a child") {
                assert_eq!(status.code(), Some(self.code), "`ambit {}` failed", self.arguments);
                return total + since.elapsed();
            }
            if since.elapsed() < slice {
                std::thread::sleep(Duration::from_micros(200));
            } else if stop(&child) {
                total += since.elapsed();
                pause();
                since = Instant::now();
                kill_process(Pid::from_child(&child), Signal::CONT).expect("the command is a child");
            }
        }
    }
}

/// Waits until `child` stands still. False if it has ended instead.
fn stop(child: &Child) -> bool {
    let (pid, until) = (Pid::from_child(child), WaitIdOptions::STOPPED | WaitIdOptions::EXITED);
    let status = kill_process(pid, Signal::STOP)
        .and_then(|()| waitid(WaitId::Pid(pid), until | WaitIdOptions::NOWAIT));
    status.expect("the command is a child").is_some_and(|status| status.stopped())
}

/// The measures of `job` in a small and a large lab. The times are those of the round with the median ratio.
pub fn compare([small, large]: &[Lab; 2], job: &[Step], rounds: usize) -> [Measure; 2] {
    let peak = |lab: &Lab| {
        let run = |step: &Step| {
            step.prepare(lab);
            lab.ambit_exiting(step.code, step.arguments).mib
        };
        job.iter().map(run).fold(f64::NAN, f64::max)
    };
    let short = || job.iter().map(|step| step.time(small, Duration::MAX, &mut || ())).sum::<Duration>();
    let round = |_| {
        let mut shorts = vec![short()];
        let slice = shorts[0] * 3;
        let long = job.iter().map(|step| step.time(large, slice, &mut || shorts.push(short()))).sum();
        shorts.push(short());
        [shorts.iter().sum::<Duration>() / shorts.len() as u32, long].map(|time| time.as_secs_f64())
    };
    let peaks = [small, large].map(peak);
    let mut rounds = Vec::from_iter((0..rounds).map(round));
    rounds.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
    [0, 1].map(|size| Measure { seconds: rounds[rounds.len() / 2][size], mib: peaks[size] })
}
