//! What the tests share.

pub mod generate;

use ambit::Data;
use serde_json::Value;

pub fn data(value: &Value) -> Data {
    Data::from_serde(value).unwrap()
}

pub fn json(data: &Data) -> Value {
    data.to_serde().unwrap()
}

/// The seeds of a property test. `AMBIT_SEEDS=5000` tries more, and `AMBIT_SEEDS=41..42` tries one.
pub fn seeds(default: u64) -> std::ops::Range<u64> {
    let setting = std::env::var("AMBIT_SEEDS").unwrap_or(default.to_string());
    let (start, end) = setting.split_once("..").unwrap_or(("0", &setting));
    start.parse().unwrap()..end.parse().unwrap()
}

/// Counts how many tries succeeded, so that a property cannot hold by refusing everything.
#[derive(Default)]
pub struct Tally {
    tries: usize,
    successes: usize,
}

impl Tally {
    pub fn count<T>(&mut self, context: &str, result: ambit::Result<T>) -> Option<T> {
        self.tries += 1;
        self.successes += usize::from(result.is_ok());
        if let (Err(error), Some(_)) = (&result, std::env::var_os("AMBIT_REFUSALS")) {
            println!("REFUSED {context}\n{error}");
        }
        result.ok()
    }

    pub fn require(&self, what: &str, percent: usize) {
        println!("{what}: {} of {} tries succeeded", self.successes, self.tries);
        assert!(self.successes * 100 >= self.tries * percent, "{what}: under {percent}% succeeded");
    }
}
