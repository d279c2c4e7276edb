//! The examples in the picker. One that has a text starts by reading it, and any other by printing its data.

use ambit::{Limits, Options};

use super::samples::{File, Sample};

/// A spec, its data and its text. A name in brackets stands for a pane that starts empty.
/// `examples` links to the repository's folder, and `cargo package` follows the link.
macro_rules! files {
    ($folder:literal: $($name:tt),*) => { [$(files!($folder / $name)),*] };
    ($folder:literal / [$name:literal]) => { File::empty($name) };
    ($folder:literal / $name:literal) => {
        File::new($name, include_str!(concat!("examples/", $folder, "/", $name)))
    };
}

pub fn samples(limits: Limits) -> impl Iterator<Item = Sample> {
    let blank =
        |name, source| [File::new(name, source), File::new("data", "name: world\n"), File::empty("text")];
    let configuration = vec![
        ("nginx site, in Jinja", files!("nginx-site": "site.conf.j2", "vars.yaml", "site.conf")),
        ("/etc/hosts", files!("hosts": "hosts.bit", ["hosts.yaml"], "hosts")),
        ("/etc/fstab", files!("fstab": "fstab.bit", ["fstab.yaml"], "fstab")),
        ("/etc/passwd", files!("passwd": "passwd.bit", ["passwd.yaml"], "passwd")),
    ];
    let code = vec![
        ("Java class", files!("java-class": "class.bit", "model.yaml", "Person.java")),
        ("State machine", files!("state-machine": "machine.bit", "model.yaml", "Turnstile.java")),
        ("Class for a table", files!("table-class": "table.bit", "model.yaml", "OrderRow.java")),
    ];
    let documents = vec![
        ("HTML table", files!("effort-table": "table.bit", "model.yaml", "effort.html")),
        ("Pie chart", files!("pie-chart": "chart.bit", "model.yaml", "chart.html")),
        ("Graphviz graph", files!("component-graph": "components.bit", "model.yaml", "components.dot")),
        ("PlantUML breakdown", files!("work-breakdown": "breakdown.bit", "model.yaml", "breakdown.puml")),
        ("Prompts", files!("prompts": "prompts.bit", "model.yaml", "prompts.txt")),
    ];
    let grammars = vec![("Tiger", files!("tiger": "tiger.biy", ["tree.yaml"], "primes.tig"))];
    let views = vec![("Titles in XML", files!("xml-titles": "titles.bix", "shelf.xml", ["titles.yaml"]))];
    let blanks = vec![
        ("New Ambit template", blank("new.bit", "template main(name: String) '''\nHello, «name»!\n'''\n")),
        ("New Jinja template", blank("new.j2", "Hello, {{ name }}!\n")),
        ("New Mustache template", blank("new.mustache", "Hello, {{name}}!\n")),
    ];
    let groups = [
        ("Configuration", configuration),
        ("Code", code),
        ("Documents", documents),
        ("Grammars", grammars),
        ("Views", views),
        ("From scratch", blanks),
    ];
    groups.into_iter().flat_map(move |(group, entries)| {
        entries.into_iter().map(move |(title, files)| {
            let mut options = Options::default();
            options.limits = limits;
            Sample::new(group, title, files, options)
        })
    })
}
