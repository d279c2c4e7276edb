//! `ambit serve`: the playground.

use ambit::Result;

use crate::streams::{Streams, usage};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: &Args, _streams: &Streams) -> Result<()> {
    Err(usage("this build has no playground"))
}
