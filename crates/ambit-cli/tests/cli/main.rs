//! Runs the built `ambit` on every case in `tests/cases`, every example and every page of the docs.
//!
//! `cargo test --test cli -- WORD` runs those whose name contains the word.

mod cases;
mod pages;
mod scratch;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};

use scratch::{Outcome, Scratch};

fn main() -> ExitCode {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let root = package.ancestors().nth(2).expect("the package is two folders below the root");
    let examples = root.join("examples");
    let mut trials = Vec::new();

    for file in entries(&package.join("tests/cases"), "txt") {
        trials.extend(case_trials(&format!("cases/{}", stem(&file)), &file, None));
    }
    for folder in entries(&examples, "") {
        let name = format!("examples/{}", stem(&folder));
        trials.extend(case_trials(&name, &folder.join("cases.txt"), Some(&folder)));
    }
    let readmes = [root.join("README.md"), examples.join("README.md")];
    let pages = ["docs", "docs/how-to"].into_iter().flat_map(|folder| entries(&root.join(folder), "md"));
    for page in readmes.into_iter().chain(pages) {
        let name = page.strip_prefix(root).expect("pages are below the root").display().to_string();
        let (steps, examples) = (pages::read(&read(&page)), examples.clone());
        if !steps.is_empty() {
            trials.push(Trial::test(name, move || {
                let scratch = Scratch::new()?;
                scratch.copy(&examples, "examples")?;
                pages::run(&steps, scratch)
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

/// One trial for each case of `file`. Each starts from a copy of `folder`, if there is one.
fn case_trials(group: &str, file: &Path, folder: Option<&Path>) -> Vec<Trial> {
    let cases = fs::read_to_string(file).map(|text| cases::read(&text)).unwrap_or_default();
    if cases.is_empty() {
        let message = format!("{} is missing or has no cases", file.display());
        return vec![Trial::test(group, move || Err(message.into()))];
    }
    let wants_all_tools = std::env::var_os("AMBIT_ALL_TOOLS").is_some_and(|value| value == "1");
    let trial = |case: cases::Case| {
        let missing = case.tools.iter().find(|tool| !is_installed(tool)).cloned();
        let (is_ignored, folder) = (missing.is_some() && !wants_all_tools, folder.map(Path::to_owned));
        let name = format!("{group}::{}", case.name);
        let run = move || -> Outcome {
            if let Some(tool) = missing {
                return Err(format!("`{tool}` is not installed").into());
            }
            let scratch = Scratch::new()?;
            folder.map_or(Ok(()), |folder| scratch.copy(&folder, ""))?;
            case.run(&scratch)
        };
        Trial::test(name, run).with_ignored_flag(is_ignored)
    };
    cases.into_iter().map(trial).collect()
}

fn is_installed(tool: &str) -> bool {
    let lookup = Command::new("bash").args(["-c", r#"command -v "$0""#, tool]).output();
    lookup.is_ok_and(|found| found.status.success())
}

/// The files of `folder` with this extension, in order; with no extension, its folders.
fn entries(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let is_wanted = |path: &PathBuf| match extension {
        "" => path.is_dir() && !stem(path).starts_with('.'),
        _ => path.extension().is_some_and(|found| found == extension),
    };
    let all = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = all.map(|entry| entry.path()).filter(is_wanted).collect();
    paths.sort();
    paths
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}
