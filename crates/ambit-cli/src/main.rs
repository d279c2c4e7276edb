//! The `ambit` command.

mod args;
mod init;
mod memory;
mod serve;
mod streams;
mod sync;
mod watch;

use std::io::IsTerminal;
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use ambit::{Diagnostic, Kind, Result};

use args::{Cli, Command, Common, Output};
use streams::Streams;

fn main() -> ExitCode {
    let cli = Cli::read();
    match Streams::new(&cli.common).and_then(|streams| run(cli.command, &cli.common, &streams)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            streams::report(&error);
            ExitCode::from(if error.kind() == Kind::Mismatch { 1 } else { 2 })
        }
    }
}

/// Large data is not dropped, as the process is about to end anyway.
fn run(command: Command, common: &Common, streams: &Streams) -> Result<()> {
    match command {
        Command::Print { spec, data, onto: None, output, .. } => {
            let spec = streams.spec(&spec)?;
            let data = ManuallyDrop::new(streams.data(&spec, &data)?);
            let text = spec.print(&data)?;
            streams
                .warn(&spec.hazards(&data, &output.output.clone().unwrap_or_default().to_string_lossy())?)?;
            streams.deliver(&text, &output, None)
        }
        Command::Print { spec, data, onto: Some(onto), base, output } => {
            let spec = streams.spec(&spec)?;
            let (old, data) =
                streams.text_beside(&onto, || streams.data(&spec, &data).map(ManuallyDrop::new))?;
            let printed = match base {
                Some(base) => spec.reprint(&data, &old, &streams.data(&spec, &base)?)?,
                None => spec.print_onto(&data, &old)?,
            };
            streams.warn(&spec.hazards(&data, old.name())?)?;
            streams.deliver(&streams.accept(printed)?, &output, Some(&onto))
        }
        Command::Parse { spec, texts, onto, output } if spec.is_dir() => {
            let ([project], None) = (&texts[..], onto) else {
                return Err(streams::usage("a template folder takes one project, and no `--onto`"));
            };
            let answers = streams.accept(ambit::sync::recover_answers(spec, project, &streams.options)?)?;
            // No one template has a say in how the answers are written.
            let spec = ambit::Spec::new("answers.j2", "")?;
            // The project shows only some of the answers, and never the commit, so the others would be lost for good.
            let has_content = |path: &&std::path::PathBuf| {
                path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            };
            if let Some(path) =
                output.output.as_ref().filter(has_content).filter(|path| !streams::is_stdout(path))
                && !streams
                    .text(path)
                    .and_then(|old| spec.read_data(&old, streams.format))
                    .is_ok_and(|old| old == answers)
            {
                return Err(streams::usage(format!(
                    "will not replace {}, as it holds more or other answers than were found; write to another file",
                    path.display()
                )));
            }
            streams.deliver_data(&spec, &answers, &output)
        }
        Command::Parse { texts, onto: Some(_), .. } if texts.len() > 1 => {
            Err(streams::usage("`--onto` takes one text"))
        }
        Command::Parse { spec, texts, output, .. } if texts.len() > 1 => {
            parse_files(&spec, &texts, &output, streams)
        }
        Command::Parse { spec, texts, onto: None, output } => {
            let (spec, text) = (streams.spec(&spec)?, streams.text(&texts[0])?);
            streams.deliver_data(&spec, &ManuallyDrop::new(streams.accept(spec.parse(&text)?)?), &output)
        }
        Command::Parse { spec, texts, onto: Some(onto), output } => {
            let spec = streams.spec(&spec)?;
            let inputs = streams.text_beside(&texts[0], || spec.read_data(&streams.text(&onto)?, None))?;
            let (text, old) = &*ManuallyDrop::new(inputs);
            let data = ManuallyDrop::new(streams.accept(spec.parse_onto(text, old)?)?);
            let format = streams.format_of(&output, Some(&onto))?;
            streams.deliver(&spec.write_data(&data, format)?, &output, Some(&onto))
        }
        Command::Check { spec } if streams.is_view(&spec) => streams.view(&spec).map(drop),
        Command::Check { spec } => {
            let checked = streams.spec(&spec)?.check();
            let width = checked.paths.iter().map(|(path, _)| path.chars().count()).max().unwrap_or(0);
            let table: String =
                checked.paths.iter().map(|(path, reach)| format!("{path:width$}  {reach}\n")).collect();
            streams.deliver(&table.into(), &Output::default(), None)?;
            streams.warn(&checked.warnings)
        }
        Command::Invert { spec, text, limit, output } => {
            let (spec, output) = (streams.spec(&spec)?, Output { output, in_place: false });
            let inversion = ManuallyDrop::new(spec.invert(&streams.text(&text)?, limit.get())?);
            streams.deliver_data(&spec, &inversion.to_data(), &output)?;
            if streams.strict && !inversion.is_unique() {
                let message = "the text does not have exactly one exact reading without constraints";
                return Err(Diagnostic::new(Kind::Mismatch, format!("{message}, and `--strict` is set")));
            }
            Ok(())
        }
        Command::Sync(args) => sync::run(&args, common, streams),
        Command::Adopt { pair, check, json } => sync::adopt(&pair, check, json, streams),
        Command::Diff { pair, json } => sync::diff(&pair, json, streams),
        Command::Promote(args) => sync::promote(&args, streams),
        Command::Keep(args) => {
            sync::decide(&args, streams, |project, text, line, settings| project.keep(text, line, settings))
        }
        Command::Take(args) => {
            sync::decide(&args, streams, |project, text, line, settings| project.take(text, line, settings))
        }
        Command::Explain { files, json } => sync::explain(&files, json, streams),
        Command::Serve(args) => serve::run(&args, streams),
        Command::Init { folder, template } => init::run(&folder, template.as_deref()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::grammar(), "ambit", &mut script);
            streams::emit(&mut std::io::stdout(), &script)
        }
        Command::Man { command } => manual(command.as_deref()),
        Command::Get { spec, data, output } => {
            let (view, output) = (streams.view(&spec)?, Output { output, in_place: false });
            let data = ManuallyDrop::new(view.read_data(&streams.text(&data)?, None)?);
            let shown = ManuallyDrop::new(view.get(&data)?);
            streams.deliver(&view.write_view(&shown, streams.format_of(&output, None)?)?, &output, None)
        }
        Command::Put { spec, edited, onto, output } => {
            let view = streams.view(&spec)?;
            let edited = view.read_view(&streams.text(&edited)?, None)?;
            let data = ManuallyDrop::new(view.put(&edited, &view.read_data(&streams.text(&onto)?, None)?)?);
            let format = streams.format_of(&output, Some(&onto))?;
            let text = view.write_data(&data, format)?;
            streams.warn(view.order_warning(&data, &text).as_slice())?;
            streams.deliver(&text, &output, Some(&onto))
        }
    }
}

/// Delivers what could be read, and fails afterwards if that is not all.
fn parse_files(spec: &Path, texts: &[PathBuf], output: &Output, streams: &Streams) -> Result<()> {
    let (spec, is_terminal) = (streams.spec(spec)?, std::io::stderr().is_terminal());
    let progress = |done: usize| {
        if is_terminal {
            sync::progress("reading", done, texts.len())
        }
    };
    let batch = ManuallyDrop::new(spec.parse_files(texts, &progress));
    batch.errors.iter().for_each(streams::report);
    streams.warn(&batch.warnings)?;
    streams.deliver_data(&spec, &batch.data, output)?;
    let is_mismatch = batch.errors.iter().all(|error| error.kind() == Kind::Mismatch);
    match batch.errors.len() {
        0 => Ok(()),
        count => {
            let kind = if is_mismatch { Kind::Mismatch } else { Kind::Input };
            Err(Diagnostic::new(kind, format!("{count} of {} texts could not be read", texts.len())))
        }
    }
}

fn manual(name: Option<&str>) -> Result<()> {
    let all = Cli::grammar();
    let command = name.map_or(Some(&all), |name| all.find_subcommand(name));
    let command = command
        .ok_or_else(|| streams::usage(format!("there is no command `{}`", name.unwrap_or_default())))?;
    let mut page = Vec::new();
    clap_mangen::Man::new(command.clone())
        .render(&mut page)
        .map_err(|error| streams::usage(error.to_string()))?;
    streams::emit(&mut std::io::stdout(), &page)
}
