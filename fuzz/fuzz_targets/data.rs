//! Reading each data format, and patching one file into another's data.

#![no_main]

use std::sync::LazyLock;

use ambit::{Format, Spec};
use serde_json::Value;

static SPEC: LazyLock<Spec> =
    LazyLock::new(|| Spec::with_options("t.j2", "", &ambit_fuzz::options()).unwrap());

/// serde_json alone takes `-0` for a float.
fn is_same(ours: &Value, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Value::Number(a), Value::Number(b)) if b.is_f64() => a.as_f64() == b.as_f64(),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| is_same(a, b))
        }
        _ => ours == theirs,
    }
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let Some((variant, [old, new, _])) = ambit_fuzz::split(input) else { return };
    let format = Some(match variant {
        'j' => Format::Json,
        't' => Format::Toml,
        'x' => Format::Xml,
        'c' => Format::Csv,
        _ => Format::Yaml,
    });
    if let ('j', Ok(theirs)) = (variant, serde_json::from_str::<Value>(old)) {
        match SPEC.read_data(&old.into(), format) {
            Ok(ours) => assert!(is_same(&ours.to_serde().unwrap(), &theirs)),
            Err(error) => assert!(error.message().contains("duplicate key")),
        }
    }
    let [old, new] =
        [old, new].map(|text| SPEC.read_data(&text.into(), format).map_err(|error| error.to_string()));
    if let (Ok(old), Ok(new)) = (old, new)
        && let Ok(patched) = SPEC.write_data(&new.onto(&old), None)
    {
        let read_back = SPEC.read_data(&patched, format).unwrap();
        // These two have no types, so a number may come back as a string.
        assert!(matches!(variant, 'x' | 'c') || read_back == new);
    }
});
