//! `ambit sync`: once, as a check, or again and again. And `ambit diff`.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use ambit::sync::{Project, Report, Settings};
use ambit::{Data, Diagnostic, Kind, Result};
use anstyle::{AnsiColor, Style};

use crate::args::{Pair, Sync};
use crate::streams::{Streams, emit, report};

pub fn run(args: &Sync, streams: &Streams) -> Result<()> {
    if args.watch {
        watch(args, streams);
    }
    let result = if args.undo {
        Project::undo(".")
    } else {
        load(&args.pair, streams).and_then(|project| sync(&project, args, streams))
    };
    show(result, args)
}

pub fn diff(pair: &Pair, json: bool, streams: &Streams) -> Result<()> {
    let diff = load(pair, streams)?.diff()?;
    let listing = if json { format!("{}\n", diff.to_data()) } else { diff.to_string() };
    emit(&mut io::stdout().lock(), listing.as_bytes())?;
    // As with diff(1), the list is the result, and the status says whether it is empty.
    if !diff.edits.is_empty() {
        std::process::exit(1);
    }
    Ok(())
}

fn load(args: &Pair, streams: &Streams) -> Result<Project> {
    match (&args.spec, &args.data, &args.text) {
        (Some(spec), Some(data), Some(text)) => Project::pair(spec, data, text, &streams.options),
        _ => Project::load(".", &streams.options),
    }
}

fn sync(project: &Project, args: &Sync, streams: &Streams) -> Result<Report> {
    let mut settings = Settings::default();
    (settings.check, settings.prefer, settings.prune, settings.strict) =
        (args.check, args.prefer, args.prune, streams.strict);
    settings.progress = io::stderr().is_terminal().then_some(progress);
    project.sync(&settings)
}

/// Short runs show none.
fn progress(stage: &str, done: usize, total: usize) {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    if START.elapsed() > Duration::from_millis(500)
        && total > 50
        && (done.is_multiple_of(50) || done == total)
    {
        let line = if done == total { String::new() } else { format!("{stage} {done} of {total}") };
        let _ = write!(io::stderr(), "\r{line:40}\r");
    }
}

fn show(result: Result<Report>, args: &Sync) -> Result<()> {
    let print = |text: String| emit(&mut anstream::stdout().lock(), text.as_bytes());
    let done = result.or_else(|error| {
        let errors = std::iter::once(&error).chain(error.others()).map(Diagnostic::to_data);
        let errors: Vec<_> = errors.map(|error| Data::to_string(&error)).collect();
        if args.json {
            print(format!("{{\"errors\": [{}]}}\n", errors.join(", ")))?;
        }
        Err(error)
    })?;
    done.warnings.iter().for_each(report);
    if args.json {
        print(format!("{}\n", done.to_data()))?;
    } else if args.check {
        done.files.iter().try_for_each(|file| print(colored(&file.diff())))?;
    } else {
        print(done.to_string())?;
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

/// Polls by name, so a file that an editor replaces is not lost from sight, and waits until the
/// files hold still, so it is not caught missing. A sync's own writes cause one more, which finds nothing to do.
fn watch(args: &Sync, streams: &Streams) -> ! {
    let (mut synced, mut seen) = (None, None);
    loop {
        let project = load(&args.pair, streams);
        let state = Some(project.as_ref().map(Project::fingerprint).map_err(Diagnostic::to_string));
        if state != synced && (state == seen || synced.is_none()) {
            show(project.and_then(|project| sync(&project, args, streams)), args)
                .unwrap_or_else(|error| report(&error));
            synced.clone_from(&state);
        }
        seen = state;
        std::thread::sleep(Duration::from_millis(200));
    }
}
