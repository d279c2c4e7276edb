//! Markdown pages as tests. The fenced blocks of a page run in order, in one folder.
//!
//! A block with `file=NAME` in its info string writes that file. In a `console` block, each
//! `$ command` is followed by exactly what it prints, standard output first; a line `...` stands
//! for any lines. A command that should fail ends with `# exits N`. A `cd` that is alone on its
//! line holds for the rest of the page. Other blocks do not run.

use crate::scratch::{Outcome, Scratch};

pub enum Step {
    Write { path: String, text: String },
    Run { command: String, output: Vec<String>, line: usize },
}

pub fn read(page: &str) -> Vec<Step> {
    let (mut steps, mut lines) = (Vec::new(), (1..).zip(page.lines()));
    while let Some((_, opening)) = lines.next() {
        let info = opening.trim_start().trim_start_matches('`');
        let (indent, fence) = opening[..opening.len() - info.len()].split_at(indentation(opening));
        if fence.len() < 3 || info.contains('`') {
            continue;
        }
        let block = lines.by_ref().take_while(|(_, text)| text.trim() != fence);
        let block: Vec<_> =
            block.map(|(line, text)| (line, text.strip_prefix(indent).unwrap_or(text))).collect();
        if let Some(path) = info.split_whitespace().find_map(|word| word.strip_prefix("file=")) {
            let text = block.iter().map(|(_, text)| format!("{text}\n")).collect();
            steps.push(Step::Write { path: path.into(), text });
        } else if info.trim() == "console" {
            steps.extend(commands(&block));
        }
    }
    steps
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

fn commands(block: &[(usize, &str)]) -> impl Iterator<Item = Step> {
    block.chunk_by(|_, (_, next)| !next.starts_with("$ ")).map(|lines| {
        let (line, first) = lines[0];
        let command = first.strip_prefix("$ ").unwrap_or_else(|| panic!("`{first}` follows no command"));
        let output = lines[1..].iter().map(|(_, text)| text.to_string()).collect();
        Step::Run { command: command.into(), output, line }
    })
}

pub fn run(steps: &[Step], mut scratch: Scratch) -> Outcome {
    for step in steps {
        match step {
            Step::Write { path, text } => scratch.write(path, text)?,
            Step::Run { command, output, line } => {
                check(command, output, &scratch)
                    .map_err(|failed| format!("line {line}: {}", failed.message().unwrap_or_default()))?;
                if let ["cd", folder] = command.split_whitespace().collect::<Vec<_>>()[..] {
                    scratch.enter(folder);
                }
            }
        }
    }
    Ok(())
}

fn check(command: &str, wanted: &[String], scratch: &Scratch) -> Outcome {
    let status = command.rsplit_once("# exits ").map_or(Ok(0), |(_, status)| status.trim().parse())?;
    let output = scratch.run(command, status)?;
    let wanted: Vec<_> = wanted.iter().map(String::as_str).collect();
    let found: Vec<_> = output.stdout.lines().chain(output.stderr.lines()).collect();
    if fits(without_last_blanks(&wanted), without_last_blanks(&found)) {
        return Ok(());
    }
    Err(format!("`{command}` should print\n{}\nbut prints\n{}", wanted.join("\n"), found.join("\n")).into())
}

/// A page may set its commands apart with blank lines.
fn without_last_blanks<'a>(lines: &'a [&'a str]) -> &'a [&'a str] {
    &lines[..lines.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1)]
}

fn fits(wanted: &[&str], found: &[&str]) -> bool {
    match wanted.split_first() {
        None => found.is_empty(),
        Some((line, rest)) if line.trim() == "..." => {
            (0..=found.len()).any(|skip| fits(rest, &found[skip..]))
        }
        Some((line, rest)) => found.first() == Some(line) && fits(rest, &found[1..]),
    }
}
