//! Parsing and then printing edited texts of the examples.

#![no_main]

use std::sync::LazyLock;

use ambit::{Data, Spec, Text};

/// Each example's folder, spec and text. The variants `0`, `1` and so on pick one.
const EXAMPLES: [[&str; 3]; 5] = [
    ["java-class", "class.bit", "Person.java"],
    ["hosts", "hosts.bit", "hosts"],
    ["fstab", "fstab.bit", "fstab"],
    ["flight-plan", "plan.bit", "plan.c"],
    ["tiger", "tiger.biy", "primes.tig"],
];

static LOADED: LazyLock<[(Spec, Data); 5]> = LazyLock::new(|| {
    EXAMPLES.map(|[folder, spec, text]| {
        let path = |name: &str| format!("{}/../examples/{folder}/{name}", env!("CARGO_MANIFEST_DIR"));
        let mut options = ambit_fuzz::options();
        options.keep_unknown = folder == "java-class";
        let spec = Spec::load(path(spec), &options).unwrap();
        let data = spec.parse(&Text::read(path(text), &options).unwrap()).unwrap().value;
        (spec, data)
    })
});

libfuzzer_sys::fuzz_target!(|input: &str| {
    if let Some((variant, [text, ..])) = ambit_fuzz::split(input) {
        let (spec, data) = &LOADED[variant.to_digit(10).unwrap_or(0) as usize % EXAMPLES.len()];
        ambit_fuzz::check_laws(spec, data, &text.into());
    }
});
