//! Checking a project in which one file holds any bytes: its settings, a record, the journal, data or a text.

#![no_main]

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use ambit::sync::{Project, Settings};
use tempfile::TempDir;

/// The first byte picks one.
const FILES: [&str; 10] = [
    "ambit.toml",
    ".ambit/out-host-name-conf-9275fac6.json",
    ".ambit/index-txt-8ccde984.json",
    "hosts.yaml",
    "out/alpha.conf",
    "out/bravo.conf",
    "index.txt",
    "index.bit",
    "host.j2",
    "port.j2",
];
const JOURNAL: &str = ".ambit/local/journal";

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let (from, to) = (Path::new(env!("CARGO_MANIFEST_DIR")), TempDir::new().unwrap());
    ["out", ".ambit/local"].iter().for_each(|folder| fs::create_dir_all(to.path().join(folder)).unwrap());
    for name in FILES {
        fs::copy(from.join("../crates/ambit/tests/records/v1").join(name), to.path().join(name)).unwrap();
    }
    to
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&variant, bytes)) = input.split_first() else { return };
    let path = FOLDER.path().join(FILES.get(usize::from(variant) % 16).unwrap_or(&JOURNAL));
    let old = fs::read(&path);
    fs::write(&path, bytes).unwrap();

    let mut settings = Settings::default();
    settings.check = true;
    let report =
        Project::load(FOLDER.path(), &ambit_fuzz::options()).and_then(|project| project.sync(&settings));
    drop(report.map_err(|error| error.to_string()));

    assert_eq!(fs::read(&path).unwrap(), bytes);
    old.map_or_else(|_| fs::remove_file(&path), |old| fs::write(&path, old)).unwrap();
});
