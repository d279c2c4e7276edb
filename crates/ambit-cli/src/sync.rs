//! `ambit sync`: once, as a check, or again and again. And the other commands on a project.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use ambit::sync::{Project, Promotion, Report, Settings};
use ambit::{Data, Diagnostic, Kind, Options, Result};
use anstyle::{AnsiColor, Style};

use crate::args::{Common, Decide, Pair, Promote, Sync};
use crate::streams::{Streams, emit, report};
use crate::watch;

pub fn run(args: &Sync, common: &Common, streams: &Streams) -> Result<()> {
    if args.watch {
        let sync =
            |project: Result<&Project>| show(project.and_then(|project| sync(project, args, streams)), args);
        return watch::run(
            || load(&args.pair, &common.options(Options::default().watched())?),
            |project| sync(project).unwrap_or_else(|error| report(&error)),
        );
    }
    let result = if args.undo {
        Project::undo(".")
    } else {
        load(&args.pair, &streams.options).and_then(|project| sync(&project, args, streams))
    };
    show(result, args)
}

pub fn adopt(pair: &Pair, check: bool, json: bool, streams: &Streams) -> Result<()> {
    let mut settings = Settings::default();
    (settings.check, settings.strict) = (check, streams.strict);
    settings.progress = io::stderr().is_terminal().then_some(progress);
    let done =
        with_errors_as_json(load(pair, &streams.options).and_then(|project| project.adopt(&settings)), json)?;
    done.warnings.iter().for_each(report);
    let listing = match (json, check) {
        (true, _) => format!("{}\n", done.to_data()),
        (false, true) => {
            let diffs = done.files.iter().map(|file| colored(&file.diff()));
            diffs.chain(done.adopted.iter().map(ToString::to_string)).collect()
        }
        (false, false) => done.to_string(),
    };
    emit(&mut anstream::stdout().lock(), listing.as_bytes())
}

pub fn diff(pair: &Pair, json: bool, streams: &Streams) -> Result<()> {
    let diff = load(pair, &streams.options)?.diff()?;
    let listing = if json { format!("{}\n", diff.to_data()) } else { diff.to_string() };
    emit(&mut io::stdout().lock(), listing.as_bytes())?;
    // As with diff(1), the list is the result, and the status says whether it is empty.
    if !diff.edits.is_empty() {
        std::process::exit(1);
    }
    Ok(())
}

pub fn promote(args: &Promote, streams: &Streams) -> Result<()> {
    let (mut promotion, mut settings) = (Promotion::default(), Settings::default());
    let (text, line) = args.files.last().map(|last| with_line(last)).unzip();
    (promotion.text, promotion.line, promotion.all) = (text, line.flatten(), args.all);
    promotion.literal = args.literal;
    promotion.name.clone_from(&args.name);
    (settings.check, settings.prefer, settings.strict) = (args.check, args.prefer, streams.strict);
    let project = project_of(&args.files, streams)?;
    show_step(&project.promote(&promotion, &settings)?, args.check)
}

/// Runs `keep` or `take`.
pub fn decide(
    args: &Decide,
    streams: &Streams,
    run: fn(&Project, &Path, Option<usize>, &Settings) -> Result<Report>,
) -> Result<()> {
    let ((text, line), mut settings) = (with_line(&args.files[args.files.len() - 1]), Settings::default());
    (settings.check, settings.prefer, settings.strict) = (args.check, args.prefer, streams.strict);
    show_step(&run(&project_of(&args.files, streams)?, &text, line, &settings)?, args.check)
}

pub fn explain(files: &[PathBuf], json: bool, streams: &Streams) -> Result<()> {
    let (text, Some(line)) = with_line(&files[files.len() - 1]) else {
        return Err(Diagnostic::new(Kind::Input, "name a line, as in `ambit explain site.conf:7`"));
    };
    let explanation = project_of(files, streams)?.explain(text, line)?.for_command();
    if json {
        return emit(&mut io::stdout().lock(), format!("{}\n", explanation.to_data()).as_bytes());
    }
    emit(&mut io::stdout().lock(), explanation.to_string().as_bytes())?;
    explanation.warnings.iter().for_each(report);
    Ok(())
}

/// The project of `[SPEC DATA] [TEXT[:LINE]]`.
fn project_of(files: &[PathBuf], streams: &Streams) -> Result<Project> {
    match files {
        [spec, data, text] => Project::pair(spec, data, with_line(text).0, &streams.options),
        [_, _] => Err(Diagnostic::new(Kind::Input, "name one text, or else SPEC DATA TEXT")),
        _ => Project::load(".", &streams.options),
    }
}

fn show_step(done: &Report, is_check: bool) -> Result<()> {
    done.warnings.iter().for_each(report);
    if is_check {
        return done
            .files
            .iter()
            .try_for_each(|file| emit(&mut anstream::stdout().lock(), colored(&file.diff()).as_bytes()));
    }
    emit(&mut anstream::stderr().lock(), done.to_string().as_bytes())
}

/// Splits `TEXT:LINE`, unless a file has that very name.
fn with_line(word: &Path) -> (PathBuf, Option<usize>) {
    let parts = word.to_str().filter(|_| !word.exists()).and_then(|word| word.rsplit_once(':'));
    let parts = parts.and_then(|(text, line)| Some((text.into(), Some(line.parse().ok()?))));
    parts.unwrap_or((word.to_owned(), None))
}

fn load(args: &Pair, options: &Options) -> Result<Project> {
    match (&args.spec, &args.data, &args.text) {
        (Some(spec), Some(data), Some(text)) => Project::pair(spec, data, text, options),
        _ => Project::load(".", options),
    }
}

fn sync(project: &Project, args: &Sync, streams: &Streams) -> Result<Report> {
    let mut settings = Settings::default();
    (settings.check, settings.prefer, settings.prune, settings.strict) =
        (args.check, args.prefer, args.prune, streams.strict);
    settings.markers = args.markers;
    settings.progress = io::stderr().is_terminal().then_some(progress);
    project.sync(&settings)
}

/// Short runs show none.
pub fn progress(stage: &str, done: usize, total: usize) {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    if START.elapsed() > Duration::from_millis(500)
        && total > 50
        && (done.is_multiple_of(50) || done == total)
    {
        let line = if done == total { String::new() } else { format!("{stage} {done} of {total}") };
        let _ = write!(io::stderr(), "\r{line:40}\r");
    }
}

fn with_errors_as_json(result: Result<Report>, json: bool) -> Result<Report> {
    let result = result.map(Report::for_command).map_err(Diagnostic::for_command);
    if let Some(error) = result.as_ref().err().filter(|_| json) {
        let errors = std::iter::once(error).chain(error.others()).map(Diagnostic::to_data);
        let errors: Vec<_> = errors.map(|error| Data::to_string(&error)).collect();
        emit(&mut io::stdout().lock(), format!("{{\"errors\": [{}]}}\n", errors.join(", ")).as_bytes())?;
    }
    result
}

fn show(result: Result<Report>, args: &Sync) -> Result<()> {
    let print = |text: String| emit(&mut anstream::stdout().lock(), text.as_bytes());
    let done = with_errors_as_json(result, args.json)?;
    done.warnings.iter().for_each(report);
    if args.json {
        print(format!("{}\n", done.to_data()))?;
    } else if args.check {
        done.files.iter().try_for_each(|file| print(colored(&file.diff())))?;
    } else {
        print(done.to_string())?;
    }
    if !done.conflicts.is_empty() && !args.check {
        done.conflicts.iter().for_each(report);
        let message = "conflicts are left; settle them, and run `ambit sync`";
        return Err(Diagnostic::new(Kind::Mismatch, message));
    }
    match done.files.len() {
        count @ 1.. if args.check => {
            let files = if count == 1 { "1 file is".to_owned() } else { format!("{count} files are") };
            Err(Diagnostic::new(Kind::Mismatch, format!("{files} out of step; run `ambit sync`")))
        }
        _ => Ok(()),
    }
}

fn colored(diff: &str) -> String {
    let line = |(number, line): (usize, &str)| {
        let style = match line.as_bytes().first() {
            _ if number < 2 => Style::new().bold(),
            Some(b'-') => AnsiColor::Red.on_default(),
            Some(b'+') => AnsiColor::Green.on_default(),
            Some(b'@') => AnsiColor::Cyan.on_default(),
            _ => Style::new(),
        };
        format!("{style}{}{style:#}\n", line.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}"))
    };
    diff.lines().enumerate().map(line).collect()
}
