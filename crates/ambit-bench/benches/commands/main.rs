//! Times the `ambit` command as a whole process: beside its peers, and at growing sizes.
//!
//! `cargo bench -p ambit-bench --bench commands -- [peers|scaling|invert|yaml|sync]...`

mod lab;
mod workloads;

use lab::{Lab, Measure, medians};
use workloads::{Port, ports};

type Section = (&'static str, fn());

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [Section; 5] =
        [("peers", peers), ("scaling", scaling), ("invert", invert), ("yaml", yaml), ("sync", sync)];
    for (name, run) in
        sections.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n{name}");
        run();
    }
}

fn row(label: &str, measure: Measure, (base, name): (Measure, &str)) {
    let (time, memory) = (measure.seconds / base.seconds, measure.mib / base.mib);
    // GNU `time` counts hundredths of a second.
    let own = match base.own_seconds >= 0.03 {
        true => format!(" ({:.1}x outside the kernel)", measure.own_seconds / base.own_seconds),
        false => String::new(),
    };
    println!(
        "  {label:28} {:8.4} s {:5.0} MiB {time:6.2}x the time{own} and {memory:.2}x the memory of {name}, {:.4} s {:.0} MiB",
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
    for spec in ["router.bit", "router.j2"] {
        beside(
            "minijinja-cli",
            &["minijinja-cli", "router.j2", "old.json"],
            &format!("print {spec} old.json"),
            7,
        );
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

const FRESH: [(&str, &str); 4] = [
    ("print", "print router.bit old.json"),
    ("parse", "parse router.bit old.txt"),
    ("invert", "invert router.bit old.txt"),
    ("get", "get brief.bix old.json"),
];

const ONTO: [(&str, &str); 3] = [
    ("print onto", "print router.bit new.json --onto old.txt"),
    ("parse onto", "parse router.bit new.txt --onto old.json"),
    ("put", "put brief.bix brief.json --onto old.json"),
];

fn scaling() {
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
        let [small, large] = [100_000, 1_000_000].map(|count| {
            let (lab, [old, new]) = (Lab::new(&count.to_string()), change(ports(count)));
            workloads::router(&lab, &old, &new);
            lab.write("brief.bix", "main d = map brief d.ports\nbrief p = {name: p.name, mtu: p.mtu}\n");
            lab.ambit("get brief.bix new.json -o brief.json");
            lab.copy("old.json", "synced.json");
            lab.ambit(SYNC);
            lab
        });
        let compare = |name: &str, job: &dyn Fn(&Lab) -> Measure| {
            let [small, large] = medians(3, [&|| job(&small), &|| job(&large)]);
            row(&format!("{name}, {shape}"), large, (small, "10^5"));
        };
        for (name, job) in FRESH.iter().filter(|_| at == 0).chain(&ONTO) {
            compare(name, &|lab| lab.ambit(job));
        }
        compare("sync", &sync_there_and_back);
    }
}

const SYNC: &str = "sync router.bit synced.json synced.txt";

/// Carries the edits from the text to the data, and their undoing from the data to the text.
fn sync_there_and_back(lab: &Lab) -> Measure {
    let [there, back] = [["new.txt", "synced.txt"], ["old.json", "synced.json"]].map(|[from, to]| {
        lab.copy(from, to);
        lab.ambit(SYNC)
    });
    Measure {
        seconds: there.seconds + back.seconds,
        own_seconds: there.own_seconds + back.own_seconds,
        mib: there.mib.max(back.mib),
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

fn yaml() {
    let [small, large] = [8_500, 85_000].map(|count| {
        let (lab, old) = (Lab::new(&count.to_string()), ports(count));
        workloads::router(&lab, &old, &workloads::lightly_edited(&old));
        lab.write("old.yaml", &workloads::yaml(&old));
        lab
    });
    let job = "parse router.bit new.txt --onto old.yaml";
    let [small, large] = medians(3, [&|| small.ambit(job), &|| large.ambit(job)]);
    row("patching 10 MB", large, (small, "1 MB"));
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
