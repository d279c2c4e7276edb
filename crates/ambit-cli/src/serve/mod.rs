//! `ambit serve`: the playground. The page holds all state, the record too, so a request changes nothing here.

mod explain;
mod findings;
mod http;
mod pair;
mod panes;
mod routes;
mod samples;
mod shipped;
mod step;
mod sync;
mod view;

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;

use ambit::{Limits, Result};

use crate::streams::{Streams, emit, usage};
use routes::Site;
use samples::Sample;

#[derive(clap::Args)]
pub struct Args {
    /// The template, grammar or view to start with
    spec: Option<PathBuf>,
    /// The data file to start with
    data: Option<PathBuf>,
    /// The port on 127.0.0.1; without it, any free one
    #[arg(long, value_name = "NUMBER")]
    port: Option<u16>,
}

pub fn run(args: &Args, streams: &Streams) -> Result<()> {
    let limits = tightened(streams.options.limits);
    let own = args.spec.as_deref().map(|spec| Sample::of_files(spec, args.data.as_deref(), streams, limits));
    let samples = own.transpose()?.into_iter().chain(shipped::samples(limits)).collect();

    let port = args.port.unwrap_or(0);
    let failed = |error: io::Error| usage(format!("cannot listen on port {port}: {error}"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(failed)?;
    let address = listener.local_addr().map_err(failed)?;
    emit(
        &mut io::stdout(),
        format!("The playground is at http://{address}/ (Ctrl-C stops it)\n").as_bytes(),
    )?;
    http::serve(&listener, &Site::new(address.port(), samples));
    Ok(())
}

/// Limits low enough to answer between keystrokes, except for those that `--max` changed.
fn tightened(mut limits: Limits) -> Limits {
    let usual = Limits::default();
    for (limit, usual, tight) in [
        (&mut limits.file_size, usual.file_size, 256 << 10),
        (&mut limits.nesting, usual.nesting, 500),
        (&mut limits.recursion, usual.recursion, 1000),
        (&mut limits.output, usual.output, 256 << 10),
        (&mut limits.steps, usual.steps, 200_000),
        (&mut limits.search, usual.search, 500_000),
        (&mut limits.regex, usual.regex, 1 << 20),
    ] {
        if *limit == usual {
            *limit = tight;
        }
    }
    limits
}
