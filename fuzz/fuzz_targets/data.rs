//! Reading each data format, and patching one file into another's data.

#![no_main]

use std::sync::LazyLock;

use ambit::{Format, Spec};

static SPEC: LazyLock<Spec> =
    LazyLock::new(|| Spec::with_options("t.j2", "", &ambit_fuzz::options()).unwrap());

libfuzzer_sys::fuzz_target!(|input: &str| {
    let Some((variant, [old, new, _])) = ambit_fuzz::split(input) else { return };
    let format = Some(match variant {
        'j' => Format::Json,
        't' => Format::Toml,
        'x' => Format::Xml,
        _ => Format::Yaml,
    });
    let [old, new] =
        [old, new].map(|text| SPEC.read_data(&text.into(), format).map_err(|error| error.to_string()));
    if let (Ok(old), Ok(new)) = (old, new)
        && let Ok(patched) = SPEC.write_data(&new.onto(&old), None)
    {
        let read_back = SPEC.read_data(&patched, format).unwrap();
        assert!(format == Some(Format::Xml) || read_back == new);
    }
});
