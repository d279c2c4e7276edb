//! Times the `ambit` command as a whole process: beside its peers, and at growing sizes.
//!
//! `cargo bench -p ambit-bench --bench commands -- [peers|scaling|invert|yaml|sync|view]...`

mod lab;
mod workloads;

use lab::{Lab, Measure};
use workloads::{Port, ports};

type Section = (&'static str, fn(&Lab));

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [Section; 6] = [
        ("peers", peers),
        ("scaling", scaling),
        ("invert", invert),
        ("yaml", yaml),
        ("view", view),
        ("sync", sync),
    ];
    for (name, run) in
        sections.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n{name}");
        run(&Lab::new());
    }
}

fn row(label: &str, measure: Measure, (base, name): (Measure, &str)) {
    let (time, memory) = (measure.seconds / base.seconds, measure.mib / base.mib);
    println!(
        "  {label:34} {:8.4} s {:6.0} MiB   {time:6.2}x the time and {memory:5.2}x the memory of {name}",
        measure.seconds, measure.mib
    );
}

fn peers(lab: &Lab) {
    let old = ports(100_000);
    workloads::router(lab, &old, &workloads::lightly_edited(&old));
    workloads::hosts(lab, old.len());
    lab.write("small.j2", &"{{ name }} listens on {{ port }}\n".repeat(10));
    lab.write("small.json", r#"{"name": "web", "port": 80}"#);
    let beside = |peer: &str, command: &[&str], jobs: &[&str], runs: usize| {
        let Some(theirs) = lab.measure(command, runs) else { return println!("  {peer} is not installed") };
        for job in jobs {
            row(peer, theirs, (lab.ambit(job, runs), &format!("`ambit {job}`")));
        }
    };
    beside(
        "minijinja-cli",
        &["minijinja-cli", "router.j2", "old.json"],
        &["print router.bit old.json", "print router.j2 old.json"],
        5,
    );
    beside(
        "minijinja-cli",
        &["minijinja-cli", "small.j2", "small.json"],
        &["print small.j2 small.json"],
        100,
    );
    beside(
        "TextFSM",
        &["python3", "textfsm_job.py"],
        &["parse router.bit old.txt", "parse router.j2 old.txt"],
        5,
    );
    let augtool = [
        "augtool",
        "--root=.",
        "--noautoload",
        "--transform=Hosts incl /etc/hosts",
        "get",
        "/files/etc/hosts/1/ipaddr",
    ];
    beside("augtool", &augtool, &["parse hosts.bit etc/hosts"], 5);
    let parse = lab.ambit(JOBS[1].1, 5);
    JOBS[2..].iter().for_each(|(name, job)| row(name, lab.ambit(job, 5), (parse, "parse")));
}

const JOBS: [(&str, &str); 4] = [
    ("print", "print router.bit old.json"),
    ("parse", "parse router.bit old.txt"),
    ("print onto", "print router.bit new.json --onto old.txt"),
    ("parse onto", "parse router.bit new.txt --onto old.json"),
];

fn scaling(lab: &Lab) {
    type Change = fn(Vec<Port>) -> [Vec<Port>; 2];
    let shapes: [(&str, Change); 4] = [
        ("a few edits", |old| [old.clone(), workloads::lightly_edited(&old)]),
        ("shuffled", |old| [old.clone(), workloads::shuffled(old)]),
        ("all equal", |old| {
            let same = vec![old[0].clone(); old.len()];
            [same.clone(), workloads::lightly_edited(&same)]
        }),
        ("all edited", |old| {
            [old.clone(), old.into_iter().map(|port| Port { mtu: port.mtu + 1, ..port }).collect()]
        }),
    ];
    for (at, (shape, change)) in shapes.into_iter().enumerate() {
        let jobs = &JOBS[if at == 0 { 0 } else { 2 }..];
        let [small, large] = [(100_000, 3), (1_000_000, 1)].map(|(count, runs)| {
            let [old, new] = change(ports(count));
            workloads::router(lab, &old, &new);
            jobs.iter().map(|(_, job)| lab.ambit(job, runs)).collect::<Vec<_>>()
        });
        for (((job, _), small), large) in jobs.iter().zip(small).zip(large) {
            row(&format!("{job}, {shape}, 10^6"), large, (small, "10^5"));
        }
    }
}

fn invert(lab: &Lab) {
    lab.write("numbers.bit", "syntax exact\ntemplate main(all: [int]) '''«FOR n IN all»«n»;«ENDFOR»'''");
    for power in 5..=7 {
        lab.write(
            "numbers.txt",
            &(0..10_usize.pow(power)).map(|n| format!("{};", n % 1000)).collect::<String>(),
        );
        let [parse, invert] = ["parse", "invert"]
            .map(|job| lab.ambit(&format!("{job} numbers.bit numbers.txt"), 8 - power as usize));
        row(&format!("invert, 10^{power} items"), invert, (parse, "parse"));
    }
}

fn yaml(lab: &Lab) {
    let [small, large] = [8_500, 85_000].map(|count| {
        let old = ports(count);
        workloads::router(lab, &old, &workloads::lightly_edited(&old));
        lab.write("old.yaml", &workloads::yaml(&old));
        lab.ambit("parse router.bit new.txt --onto old.yaml", 3)
    });
    row("patching 10 MB", large, (small, "1 MB"));
}

fn view(lab: &Lab) {
    lab.write("brief.bix", "main d = map brief d.ports\nbrief p = {name: p.name, mtu: p.mtu}\n");
    let [small, large] = [10_000, 100_000].map(|count| {
        let old = ports(count);
        workloads::router(lab, &old, &workloads::lightly_edited(&old));
        lab.ambit("get brief.bix new.json -o edited.json", 1);
        lab.ambit("put brief.bix edited.json --onto old.json", 3)
    });
    row("put, 10^5 records", large, (small, "10^4"));
}

fn sync(lab: &Lab) {
    let old = ports(5_000);
    workloads::router(lab, &old, &old);
    lab.write("port.j2", workloads::ONE_PORT);
    lab.write("ambit.toml", "[[pair]]\nspec = 'port.j2'\ndata = 'old.json'\neach = 'ports'\nas = 'p'\ntext = 'out/«p.name».conf'\n");
    let first = lab.ambit("sync", 1);
    row("first sync of 5,000 files", first, (first, "the first"));
    row("no change", lab.ambit("sync", 3), (first, "the first"));
    let name = format!("out/{}.conf", old[77].name);
    lab.write(&name, &Port { mtu: 77, ..old[77].clone() }.text());
    row("one edit", lab.ambit("sync", 1), (first, "the first"));
}
