//! The `ambit` command.

mod args;
mod streams;

use std::mem::ManuallyDrop;
use std::process::ExitCode;

use ambit::{Kind, Result};
use clap::Parser;

use args::{Cli, Command};
use streams::Streams;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let cli = Cli::parse();
    match Streams::new(&cli.common).and_then(|streams| run(cli.command, &streams)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            streams::report(&error);
            ExitCode::from(if error.kind() == Kind::Mismatch { 1 } else { 2 })
        }
    }
}

/// Large data is not dropped, as the process is about to end anyway.
fn run(command: Command, streams: &Streams) -> Result<()> {
    match command {
        Command::Print { spec, data, onto, output } => {
            let spec = streams.spec(&spec)?;
            let data = ManuallyDrop::new(streams.data(&spec, &data)?);
            let text = match &onto {
                Some(onto) => streams.accept(spec.print_onto(&data, &streams.text(onto)?)?)?,
                None => spec.print(&data)?,
            };
            streams.deliver(&text, &output, onto.as_deref())
        }
        Command::Parse { spec, text, onto, output } => {
            let (spec, text) = (streams.spec(&spec)?, streams.text(&text)?);
            let parsed = match &onto {
                Some(onto) => spec.parse_onto(&text, &spec.read_data(&streams.text(onto)?, None)?)?,
                None => spec.parse(&text)?,
            };
            let data = ManuallyDrop::new(streams.accept(parsed)?);
            streams.deliver_data(&spec, &data, &output, onto.as_deref())
        }
        Command::Check { spec } => streams.spec(&spec).map(drop),
    }
}
