//! What ten times the records cost.

use crate::lab::Lab;
use crate::row;
use crate::turns::{self, Step};
use crate::workloads::{self, Port, ports};

pub const FRESH: [(&str, &str); 4] = [
    ("print", "print router.bit old.json"),
    ("parse", "parse router.bit old.txt"),
    ("invert", "invert router.bit old.txt"),
    ("get", "get brief.bix old.json"),
];

pub const ONTO: [(&str, &str); 3] = [
    ("print onto", "print router.bit new.json --onto old.txt"),
    ("parse onto", "parse router.bit new.txt --onto old.json"),
    ("put", "put brief.bix brief.json --onto old.json"),
];

const SYNC: &str = "sync router.bit synced.json synced.txt";

/// The same files with 100,000 and with 1,000,000 records.
struct Sizes([Lab; 2]);

impl Sizes {
    fn new(fill: impl Fn(&Lab, Vec<Port>)) -> Sizes {
        Sizes([100_000, 1_000_000].map(|count| {
            let lab = Lab::new(&count.to_string());
            fill(&lab, ports(count));
            lab
        }))
    }

    /// `ROUNDS` holds the number of rounds, if that is not to be three.
    fn compare(&self, label: &str, job: &[Step]) {
        let rounds = std::env::var("ROUNDS").map_or(3, |rounds| rounds.parse().expect("ROUNDS is a number"));
        let [small, large] = turns::compare(&self.0, job, rounds);
        row(label, large, (small, "10^5"));
    }
}

/// Each makes the old and the new records.
type Change = fn(Vec<Port>) -> [Vec<Port>; 2];

const CHANGES: [(&str, Change); 4] = [
    ("a few edits", |old| [old.clone(), workloads::lightly_edited(&old)]),
    ("shuffled", |old| [old.clone(), workloads::shuffled(old)]),
    ("all equal", |old| {
        let same = vec![old[0].clone(); old.len()];
        [same.clone(), workloads::lightly_edited(&same)]
    }),
    ("all edited", |old| [old.clone(), workloads::all_edited(old)]),
];

pub fn scaling() {
    for (at, (shape, change)) in CHANGES.into_iter().enumerate() {
        let sizes = Sizes::new(|lab, ports| {
            let [old, new] = change(ports);
            workloads::router(lab, &old, &new);
            lab.write("brief.bix", "main d = map brief d.ports\nbrief p = {name: p.name, mtu: p.mtu}\n");
            lab.ambit("get brief.bix new.json -o brief.json");
            lab.copy("old.json", "synced.json");
            lab.ambit(SYNC);
        });
        for (name, job) in FRESH.iter().filter(|_| at == 0).chain(&ONTO) {
            sizes.compare(&format!("{name}, {shape}"), &[Step::new(job)]);
        }
        // The edits go from the text to the data, and their undoing from the data to the text.
        let there_and_back = [["new.txt", "synced.txt"], ["old.json", "synced.json"]];
        sizes.compare(
            &format!("sync, {shape}"),
            &there_and_back.map(|copy| Step { copy: Some(copy), ..Step::new(SYNC) }),
        );
        let check =
            Step { arguments: &format!("{SYNC} --check"), copy: Some(["new.json", "synced.json"]), code: 1 };
        sizes.compare(&format!("sync --check, {shape}"), &[check]);
    }
}

/// Jinja loops in which the next word does not tell what comes.
pub fn templates() {
    let port = workloads::ONE_PORT;
    let bodies = [
        ("blank lines", format!("\n{port}\n")),
        ("hidden items", format!("{{% if p.mtu < 5000 %}}{port}{{% endif %}}")),
        ("commas", "{{ p.name }},{{ p.peer }},{{ p.address }},{{ p.mtu }}\n".to_owned()),
        ("blanks", "{{ p.name }} {{ p.address }} {{ p.trunk }} {{ p.mtu }}\n".to_owned()),
    ];
    for (shape, change) in [CHANGES[1], CHANGES[3]] {
        let sizes = Sizes::new(|lab, ports| {
            let [old, new] = change(ports);
            workloads::router(lab, &old, &new);
        });
        for (name, body) in &bodies {
            for lab in &sizes.0 {
                lab.write("loop.j2", &format!("{{% for p in ports %}}{body}{{% endfor %}}"));
                lab.ambit("print loop.j2 old.json -o old.txt");
                lab.ambit("print loop.j2 new.json -o new.txt");
            }
            for (job, arguments) in &ONTO[..2] {
                let arguments = arguments.replace("router.bit", "loop.j2");
                sizes.compare(&format!("{job}, {name}, {shape}"), &[Step::new(&arguments)]);
            }
        }
    }
}

/// A sequence of assignments in Tiger.
pub fn grammar() {
    let program = |ports: &[Port]| {
        let assign = |port: &Port| format!("{} := {}", port.name.replace('-', "_"), port.mtu);
        format!("({})", Vec::from_iter(ports.iter().map(assign)).join(";\n"))
    };
    for (at, (shape, change)) in CHANGES.into_iter().enumerate() {
        let sizes = Sizes::new(|lab, ports| {
            let [old, new] = change(ports);
            lab.write("tiger.biy", include_str!("../../../../examples/tiger/tiger.biy"));
            lab.write("old.tig", &program(&old));
            lab.write("new.tig", &program(&new));
            lab.ambit("parse tiger.biy new.tig -o new.json");
        });
        let fresh = [("parse", "parse tiger.biy old.tig"), ("print", "print tiger.biy new.json")];
        let onto = ("print onto", "print tiger.biy new.json --onto old.tig");
        for (name, job) in fresh.into_iter().filter(|_| at == 0).chain([onto]) {
            sizes.compare(&format!("{name}, {shape}"), &[Step::new(job)]);
        }
    }
}

/// Inputs that leave the fast ways, or on which the obvious way is quadratic.
pub fn corners() {
    let sizes = Sizes::new(|lab, old| {
        let new = workloads::all_edited(old.clone());
        workloads::router(lab, &old, &new);
        let joined = |ports: &[Port], show: fn(&Port) -> String, joint: &str| {
            Vec::from_iter(ports.iter().map(show)).join(joint)
        };
        let names = joined(&old, |port| format!(r#"{{"name": "{}"}}"#, port.name), ", ");
        lab.write("line.json", &format!(r#"{{"ports": [{names}]}}"#));
        lab.write(
            "line.bit",
            "template main(ports) '''«FOR p IN ports SEPARATOR \", \"»«p.name|WORD»«ENDFOR»'''",
        );
        lab.write("line.txt", &joined(&workloads::shuffled(old.clone()), |port| port.name.clone(), ", "));
        lab.write("unknown.txt", &format!("hostname edge\n{}", joined(&new, Port::text, "")));
        let list = "«FOR p IN ports»\nmtu «p.name|WORD» «p.mtu|INT»\n«ENDFOR»\n";
        lab.write("twice.bit", &format!("template main(ports) '''\n{list}--\n{list}'''"));
        lab.ambit("print twice.bit old.json -o twice.txt");
        lab.write("shuffled.json", &workloads::json(&workloads::shuffled(old)));
    });
    for (name, job) in [
        ("new fields, one line of JSON", "parse router.bit new.txt --onto line.json"),
        ("shuffled, one line of text", "print line.bit old.json --onto line.txt"),
        ("shuffled, and shown twice", "print twice.bit shuffled.json --onto twice.txt"),
        ("all edited, an unknown line", "parse router.bit unknown.txt --onto old.json --keep-unknown"),
    ] {
        sizes.compare(name, &[Step::new(job)]);
    }
}
