//! What ten times the records cost.

use crate::lab::{Lab, Measure, mean, medians};
use crate::row;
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

    /// A short run may fall wholly into a quiet or a busy moment, so the small job runs several times a round.
    fn compare(&self, label: &str, job: impl Fn(&Lab) -> Measure) {
        let [small, large] = medians(3, [&|| mean(5, || job(&self.0[0])), &|| job(&self.0[1])]);
        row(label, large, (small, "10^5"));
    }
}

pub fn scaling() {
    type Change = fn(Vec<Port>) -> [Vec<Port>; 2];
    let shapes: [(&str, Change); 4] = [
        ("a few edits", |old| [old.clone(), workloads::lightly_edited(&old)]),
        ("shuffled", |old| [old.clone(), workloads::shuffled(old)]),
        ("all equal", |old| {
            let same = vec![old[0].clone(); old.len()];
            [same.clone(), workloads::lightly_edited(&same)]
        }),
        ("all edited", |old| [old.clone(), workloads::all_edited(old)]),
    ];
    for (at, (shape, change)) in shapes.into_iter().enumerate() {
        let sizes = Sizes::new(|lab, ports| {
            let [old, new] = change(ports);
            workloads::router(lab, &old, &new);
            lab.write("brief.bix", "main d = map brief d.ports\nbrief p = {name: p.name, mtu: p.mtu}\n");
            lab.ambit("get brief.bix new.json -o brief.json");
            lab.copy("old.json", "synced.json");
            lab.ambit(SYNC);
        });
        for (name, job) in FRESH.iter().filter(|_| at == 0).chain(&ONTO) {
            sizes.compare(&format!("{name}, {shape}"), |lab| lab.ambit(job));
        }
        sizes.compare(&format!("sync, {shape}"), sync_there_and_back);
        sizes.compare(&format!("sync --check, {shape}"), |lab| {
            lab.copy("new.json", "synced.json");
            lab.ambit_exiting(1, &format!("{SYNC} --check"))
        });
    }
}

/// Carries the edits from the text to the data, and their undoing from the data to the text.
fn sync_there_and_back(lab: &Lab) -> Measure {
    let [there, back] = [["new.txt", "synced.txt"], ["old.json", "synced.json"]].map(|[from, to]| {
        lab.copy(from, to);
        lab.ambit(SYNC)
    });
    there.and(back)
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
        lab.write("tiger.biy", include_str!("../../../../examples/tiger/tiger.biy"));
        lab.write("list.tig", &format!("({})", joined(&new, |port| format!("mtu := {}", port.mtu), ";\n")));
    });
    for (name, job) in [
        ("new fields, one line of JSON", "parse router.bit new.txt --onto line.json"),
        ("shuffled, one line of text", "print line.bit old.json --onto line.txt"),
        ("shuffled, and shown twice", "print twice.bit shuffled.json --onto twice.txt"),
        ("all edited, an unknown line", "parse router.bit unknown.txt --onto old.json --keep-unknown"),
        ("a list in a grammar", "parse tiger.biy list.tig"),
    ] {
        sizes.compare(name, |lab| lab.ambit(job));
    }
}
