//! The library advises options and operations, and never a flag or a command.

use std::fs;

use ambit::sync::{Project, Settings};
use ambit::{Options, Spec};

#[track_caller]
fn assert_advises(said: impl ToString, advice: &str) {
    let said = said.to_string();
    assert!(said.contains(advice) && !said.contains("`--") && !said.contains("`ambit "), "{said}");
}

#[test]
fn a_spec_advises_its_options() -> ambit::Result<()> {
    let (spec, data) = (Spec::new("t.j2", "port {{ port }}\n")?, r#"{"port": 1}"#.parse()?);
    assert_advises(spec.parse_onto(&"port 1\nother\n".into(), &data).unwrap_err(), "`keep_edits`");
    assert_advises(Spec::new("t.txt", "").unwrap_err(), "`lang`");

    let mut options = Options::default();
    options.limits.set("steps=10")?;
    let long = "{% for n in range(port * 99999) %}{{ n }}{% endfor %}";
    assert_advises(Spec::with_options("t.j2", long, &options)?.print(&data).unwrap_err(), "`limits`");
    options.private = true;
    assert_advises(Spec::with_options("t.j2", long, &options)?.print(&data).unwrap_err(), "`steps` limit");
    Ok(())
}

#[test]
fn a_project_advises_its_operations() -> ambit::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let load = || Project::load(folder.path(), &Options::default());
    write("ambit.toml", "[[pair]]\nspec = 't.j2'\ndata = 'd.json'\ntext = 'o.conf'\n");
    write("t.j2", "port {{ port }}\n");
    write("d.json", r#"{"port": 1}"#);
    load()?.sync(&Settings::default())?;

    let text = folder.path().join("o.conf");
    write("o.conf", "port 2\n");
    load()?.keep(&text, None, &Settings::default())?;
    assert_advises(load()?.explain(&text, 1)?, "`take`");
    write("d.json", r#"{"port": 3}"#);
    assert_advises(load()?.sync(&Settings::default()).unwrap_err(), "`prefer`");
    Ok(())
}
