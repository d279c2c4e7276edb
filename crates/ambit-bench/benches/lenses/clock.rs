//! Timing that other load on the machine disturbs little.

use std::time::{Duration, Instant};

fn processor_time() -> Option<Duration> {
    // Linux brings the counter up to date when the thread yields.
    std::thread::yield_now();
    let counters = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    counters.split(' ').next()?.parse().ok().map(Duration::from_nanos)
}

/// The time that `run` takes, or the thread's processor time if that is known and is less.
pub fn time<T>(run: impl FnOnce() -> T) -> Duration {
    let (before, start) = (processor_time(), Instant::now());
    let _result = run();
    let elapsed = start.elapsed();
    processor_time().zip(before).map_or(elapsed, |(after, before)| elapsed.min(after - before))
}
