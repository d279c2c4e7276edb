//! Parsing and then printing edited texts of the examples.

#![no_main]

use std::sync::LazyLock;

use ambit::{Data, Spec, Text};
use ambit_fuzz::Readers;

/// Each example's folder, spec and text. The variants `0`, `1` and so on pick one.
const EXAMPLES: [[&str; 3]; 6] = [
    ["java-class", "class.bit", "Person.java"],
    ["hosts", "hosts.bit", "hosts"],
    ["fstab", "fstab.bit", "fstab"],
    ["flight-plan", "plan.bit", "plan.c"],
    ["tiger", "tiger.biy", "primes.tig"],
    ["nginx-site", "site.conf.j2", "site.conf"],
];

static LOADED: LazyLock<[(Readers, Data); 6]> = LazyLock::new(|| {
    EXAMPLES.map(|[folder, spec, text]| {
        let path = |name: &str| format!("{}/../examples/{folder}/{name}", env!("CARGO_MANIFEST_DIR"));
        let mut options = ambit_fuzz::options();
        options.keep_unknown = folder == "java-class";
        let text = Text::read(path(text), &options).unwrap();
        let readers = Readers::new(options, |options| Spec::load(path(spec), options)).unwrap();
        let data = readers.refusing.parse(&text).unwrap().value;
        (readers, data)
    })
});

libfuzzer_sys::fuzz_target!(|input: &str| {
    if let Some((variant, [text, ..])) = ambit_fuzz::split(input) {
        let (readers, data) = &LOADED[variant.to_digit(10).unwrap_or(0) as usize % EXAMPLES.len()];
        readers.check(data, &text.into());
    }
});
