//! `ambit init`: a small project that works.

use std::io;
use std::path::Path;

use ambit::sync::{Project, Settings};
use ambit::{Options, Result, Text};

use crate::streams::{emit, usage};

const STARTER: [(&str, &str); 3] = [
    ("ambit.toml", include_str!("../starter/ambit.toml")),
    ("servers.conf.bit", include_str!("../starter/servers.conf.bit")),
    ("servers.yaml", include_str!("../starter/servers.yaml")),
];
const TEXT: &str = "servers.conf";

pub fn run(folder: &Path) -> Result<()> {
    let paths = STARTER.iter().map(|(name, _)| *name).chain([TEXT]).map(|name| folder.join(name));
    if let Some(taken) = paths.clone().find(|path| path.symlink_metadata().is_ok()) {
        return Err(usage(format!("{} exists already; nothing was written", taken.display())));
    }
    std::fs::create_dir_all(folder)
        .map_err(|error| usage(format!("cannot create {}: {error}", folder.display())))?;
    STARTER.iter().try_for_each(|(name, content)| Text::from(*content).write(folder.join(name)))?;
    Project::load(folder, &Options::default())?.sync(&Settings::default())?;
    let created: String = paths
        .map(|path| format!("created {}\n", path.strip_prefix(".").unwrap_or(&path).display()))
        .collect();
    emit(
        &mut io::stdout(),
        format!("{created}Edit {TEXT} or servers.yaml, then run `ambit sync`.\n").as_bytes(),
    )
}
