//! Times the `ambit` command as a whole process: beside its peers, and at growing sizes.
//!
//! `cargo bench -p ambit-bench --bench commands -- [peers|scaling|templates|corners|grammar|invert|patching|variables|views|models|sync|refusals]...`

mod growth;
mod lab;
mod models;
mod refusals;
mod turns;
mod views;
mod workloads;

use growth::{FRESH, ONTO};
use lab::{Lab, Measure, medians};
use workloads::{Port, ports};

type Section = (&'static str, fn());

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [Section; 12] = [
        ("peers", peers),
        ("scaling", growth::scaling),
        ("templates", growth::templates),
        ("corners", growth::corners),
        ("grammar", growth::grammar),
        ("invert", invert),
        ("patching", patching),
        ("variables", variables),
        ("views", views::views),
        ("models", models::models),
        ("sync", sync),
        ("refusals", refusals::refusals),
    ];
    for (name, run) in
        sections.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n{name}");
        run();
    }
}

fn row(label: &str, measure: Measure, (base, name): (Measure, &str)) {
    let (time, memory) = (measure.seconds / base.seconds, measure.mib / base.mib);
    println!(
        "  {label:36} {:8.4} s {:5.0} MiB {time:6.2}x the time and {memory:.2}x the memory of {name}, {:.4} s {:.0} MiB",
        measure.seconds, measure.mib, base.seconds, base.mib
    );
}

fn peers() {
    let (lab, old) = (&Lab::new("peers"), ports(100_000));
    workloads::router(lab, &old, &workloads::lightly_edited(&old));
    workloads::hosts(lab, old.len());
    lab.write("small.j2", &"{{ name }} listens on {{ port }}\n".repeat(10));
    lab.write("small.json", r#"{"name": "web", "port": 80}"#);
    let beside = |peer: &str, command: &[&str], job: &str, rounds: usize| {
        let Some(first) = lab.run(command) else { return println!("  {peer} is not installed") };
        let [theirs, ours] = medians(rounds, [&|| lab.run(command).unwrap_or(first), &|| lab.ambit(job)]);
        row(peer, theirs, (ours, &format!("`ambit {job}`")));
    };
    for (spec, theirs) in [("usual.j2", "usual.j2"), ("router.j2", "router.j2"), ("router.bit", "router.j2")]
    {
        beside("minijinja-cli", &["minijinja-cli", theirs, "old.json"], &format!("print {spec} old.json"), 7);
        beside("TextFSM", &["python3", "textfsm_job.py"], &format!("parse {spec} old.txt"), 7);
    }
    beside("minijinja-cli", &["minijinja-cli", "small.j2", "small.json"], "print small.j2 small.json", 501);
    let augtool = [
        "augtool",
        "--root=.",
        "--noautoload",
        "--transform=Hosts incl /etc/hosts",
        "get",
        "/files/etc/hosts/1/ipaddr",
    ];
    beside("augtool", &augtool, "parse hosts.bit etc/hosts", 7);
    for (name, job) in &ONTO[..2] {
        let [onto, parse] = medians(7, [&|| lab.ambit(job), &|| lab.ambit(FRESH[1].1)]);
        row(name, onto, (parse, "parse"));
    }
}

fn invert() {
    let lab = Lab::new("invert");
    lab.write("numbers.bit", "syntax exact\ntemplate main(all: [int]) '''«FOR n IN all»«n»;«ENDFOR»'''");
    for power in 5..=7 {
        lab.write(
            "numbers.txt",
            &(0..10_usize.pow(power)).map(|n| format!("{};", n % 1000)).collect::<String>(),
        );
        let job = |name: &str| lab.ambit(&format!("{name} numbers.bit numbers.txt"));
        let [invert, parse] = medians(5, [&|| job("invert"), &|| job("parse")]);
        row(&format!("invert, 10^{power} items"), invert, (parse, "parse"));
    }
}

fn patching() {
    let [small, large] = [8_500, 85_000].map(|count| {
        let (lab, old) = (Lab::new(&count.to_string()), ports(count));
        let rows = |ports: &[Port]| workloads::json(ports).replacen("ports", "rows", 1);
        lab.write("all.bix", "main d = d");
        lab.write("new.json", &rows(&workloads::lightly_edited(&old)));
        lab.write("old.json", &rows(&old));
        lab.write("old.yaml", &workloads::yaml(&old).replacen("ports", "rows", 1));
        lab.ambit("get all.bix old.json -o old.toml");
        lab.ambit("get all.bix old.json -o old.csv");
        lab
    });
    for format in ["json", "yaml", "toml", "csv"] {
        let job = &format!("put all.bix new.json --onto old.{format}");
        let [small, large] = medians(3, [&|| small.ambit(job), &|| large.ambit(job)]);
        row(&format!("{format}, 85,000 records"), large, (small, "8,500"));
    }
}

/// Ten files with 5,000 names in all, half of which hold a template.
fn variables() {
    let lab = Lab::new("variables");
    let files = Vec::from_iter((0..10).map(|file| format!("vars{file}.yml")));
    for (file, name) in files.iter().enumerate() {
        let pair = |n: usize| format!("a{n}: /srv/{n}\nb{n}: \"{{{{ a{n} }}}}/log\"\n");
        lab.write(name, &String::from_iter((file * 250..(file + 1) * 250).map(pair)));
    }
    lab.write("host.yml", "a7: /opt\n");
    lab.write("app.j2", &String::from_iter((0..50).map(|n| format!("log {{{{ b{} }}}}\n", n * 50))));
    let task = "ansible.builtin.template: {src: app.j2, dest: app.conf}";
    let play = format!("- hosts: localhost\n  gather_facts: false\n  vars_files: {files:?}\n  tasks:");
    lab.write("one.yml", &format!("{play} [{task}]\n"));
    lab.write("none.yml", &format!("{play} []\n"));
    let playbook = |name: &str| lab.run(&["ansible-playbook", name]);
    let Some(first) = playbook("one.yml") else { return println!("  Ansible is not installed") };
    let job = format!("print app.j2 host.yml --dialect ansible --vars {}", files.join(" --vars "));
    let [one, none, ours] = medians(
        5,
        [&|| playbook("one.yml").unwrap_or(first), &|| playbook("none.yml").unwrap_or(first), &|| {
            lab.ambit(&job)
        }],
    );
    row(
        "a `template` task alone",
        Measure { seconds: one.seconds - none.seconds, ..one },
        (ours, "`ambit print`"),
    );
}

fn sync() {
    let (lab, old) = (Lab::new("sync"), ports(5_000));
    workloads::router(&lab, &old, &old);
    lab.write("port.j2", workloads::ONE_PORT);
    lab.write("ambit.toml", "[[pair]]\nspec = 'port.j2'\ndata = 'old.json'\neach = 'ports'\nas = 'p'\ntext = 'out/«p.name».conf'\n");
    let first = (lab.ambit("sync"), "the first sync of 5,000 files");
    row("no change", lab.ambit("sync"), first);
    lab.write(&format!("out/{}.conf", old[77].name), &Port { mtu: 77, ..old[77].clone() }.text());
    row("one edit", lab.ambit("sync"), first);
}
