//! The `.bit`, Mustache and Jinja front ends, and the engines on whatever they accept.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| {
    if let Some((variant, parts)) = ambit_fuzz::split(input) {
        let name = match variant {
            'j' => "t.j2",
            'm' => "t.mustache",
            _ => "t.bit",
        };
        ambit_fuzz::exercise(name, parts);
    }
});
