//! Random edits to both sides of a project, checked against a model.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use ambit::sync::{Project, Report, Settings};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{Tally, seeds};

const CONFIG: &str = "[[pair]]\nspec = 'all.bit'\ndata = 'data.json'\ntext = 'all.conf'\n\
                      [[pair]]\nspec = 'one.j2'\ndata = 'data.json'\neach = 'hosts'\nas = 'h'\nkey = 'address'\ntext = 'out/«h.name».txt'\n";
const ALL: &str = "template main(zone: String, hosts: [{name: String, address: String, port: int}]) '''
zone «zone|ID»
«FOR h IN hosts KEY h.address»
host «h.name|ID» «h.address|WORD» «h.port»
«ENDFOR»
end of «zone|ID»
'''";
const ONE: &str = "name: {{ h.name }}\nport: {{ h.port }}\n";

struct World<'a> {
    folder: &'a Path,
    rng: Rng,
    /// What every host should be after the next sync, by its address.
    hosts: BTreeMap<String, Value>,
    zone: String,
    own_lines: Vec<String>,
    /// The values that have been edited since the last sync. A second edit could conflict.
    touched: Vec<(String, &'static str)>,
}

impl World<'_> {
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).unwrap();
    }

    fn word(&mut self) -> String {
        (0..8).map(|_| self.rng.lowercase()).collect()
    }

    fn edit_data(&self, edit: impl FnOnce(&mut Value)) {
        let mut data = serde_json::from_str(&self.read("data.json")).unwrap();
        edit(&mut data);
        self.write("data.json", &format!("{data:#}"));
    }

    fn edit_lines(&self, name: &str, edit: impl FnOnce(&mut Vec<String>)) {
        let mut lines = self.read(name).lines().map(str::to_owned).collect();
        edit(&mut lines);
        self.write(name, &(lines.join("\n") + "\n"));
    }

    fn add_host(&mut self) {
        let (name, address, port, secret) = (self.word(), self.word(), self.rng.u16(..), self.word());
        let (mut host, place) =
            (json!({"name": name, "address": address, "port": port}), self.rng.usize(..100));
        if self.rng.bool() {
            host["secret"] = secret.into();
            self.edit_data(|data| {
                let hosts = data["hosts"].as_array_mut().unwrap();
                hosts.insert(place % (hosts.len() + 1), host.clone());
            });
        } else {
            self.edit_lines("all.conf", |lines| {
                let end = lines.iter().position(|line| line.starts_with("end of")).unwrap();
                lines.insert(1 + place % end, format!("host {name} {address} {port}"));
            });
        }
        self.touched.push((address.clone(), "all"));
        self.hosts.insert(address, host);
    }

    fn edit(&mut self) {
        let (kind, side, word) = (self.rng.u8(..8), self.rng.u8(..3), self.word());
        let Some((address, host)) = self.rng.choice(self.hosts.clone()).filter(|_| kind > 0) else {
            return self.add_host();
        };
        let field = ["", "port", "port", "name", "all", "order", "zone", "own"][usize::from(kind)];
        let owner = if kind >= 5 { String::new() } else { address.clone() };
        let clashes = |(other, part): &(String, &str)| {
            *other == owner && (*part == field || [*part, field].contains(&"all"))
        };
        if self.touched.iter().any(clashes)
            || (field == "order" && self.touched.contains(&(address.clone(), "all")))
        {
            return;
        }
        let line = |lines: &[String]| lines.iter().position(|line| line.contains(&address)).unwrap();
        let item = |data: &Value| {
            data["hosts"].as_array().unwrap().iter().position(|host| host["address"] == *address).unwrap()
        };
        let own_file = format!("out/{}.txt", host["name"].as_str().unwrap());
        match field {
            "port" | "name" => {
                let (value, column) =
                    if field == "port" { (json!(self.rng.u16(..)), 3) } else { (json!(word), 1) };
                let text = value.to_string().replace('"', "");
                match side {
                    0 => self.edit_data(|data| {
                        let at = item(data);
                        data["hosts"][at][field] = value.clone();
                    }),
                    1 if self.folder.join(&own_file).exists() => {
                        self.edit_lines(&own_file, |lines| lines[column / 2] = format!("{field}: {text}"))
                    }
                    _ => self.edit_lines("all.conf", |lines| {
                        let at = line(lines);
                        let mut words: Vec<_> = lines[at].split(' ').collect();
                        words[column] = &text;
                        lines[at] = words.join(" ");
                    }),
                }
                self.hosts.get_mut(&address).unwrap()[field] = value;
            }
            "all" | "order" => {
                let stays = field == "order";
                if side == 0 {
                    self.edit_data(|data| {
                        let (at, hosts) = (item(data), data["hosts"].as_array_mut().unwrap());
                        let host = hosts.remove(at);
                        hosts.extend(stays.then_some(host));
                    });
                } else {
                    self.edit_lines("all.conf", |lines| {
                        let host = lines.remove(line(lines));
                        lines.splice(1..1, stays.then_some(host));
                    });
                }
                self.hosts.retain(|other, _| stays || *other != address);
            }
            "zone" => {
                match side {
                    0 => self.edit_data(|data| data["zone"] = word.clone().into()),
                    _ => self
                        .write("all.conf", &self.read("all.conf").replacen(&self.zone, &word, side.into())),
                }
                self.zone = word;
            }
            _ => {
                self.own_lines.push(format!("%% {word}!"));
                self.edit_lines("all.conf", |lines| lines.push(format!("%% {word}!")));
            }
        }
        self.touched.push((owner, field));
    }

    fn sync(&self) -> ambit::Result<Report> {
        let mut settings = Settings::default();
        settings.prune = true;
        Project::load(self.folder, &Default::default())?.sync(&settings)
    }

    fn verify(&self, context: &str) {
        let data: Value = serde_json::from_str(&self.read("data.json")).unwrap();
        let hosts = data["hosts"].as_array().unwrap();
        let by_address: BTreeMap<_, _> =
            hosts.iter().map(|host| (host["address"].as_str().unwrap().to_owned(), host.clone())).collect();
        assert_eq!(
            (&data["zone"], &by_address, hosts.len()),
            (&json!(self.zone), &self.hosts, self.hosts.len()),
            "{context}"
        );
        let line = |host: &Value| {
            format!("host {} {} {}\n", host["name"], host["address"], host["port"]).replace('"', "")
        };
        let own: String = self.own_lines.iter().map(|line| format!("{line}\n")).collect();
        let expected =
            format!("zone {0}\n{1}end of {0}\n{own}", self.zone, hosts.iter().map(line).collect::<String>());
        assert_eq!(self.read("all.conf"), expected, "{context}");
        for host in hosts {
            let name = host["name"].as_str().unwrap();
            assert_eq!(
                self.read(&format!("out/{name}.txt")),
                format!("name: {name}\nport: {}\n", host["port"]),
                "{context}"
            );
        }
        assert_eq!(
            fs::read_dir(self.folder.join("out")).map_or(0, Iterator::count),
            hosts.len(),
            "{context}"
        );
    }
}

#[test]
fn every_edit_survives_and_the_sides_agree() {
    let mut tally = Tally::default();
    for seed in seeds(20) {
        let folder = tempfile::tempdir().unwrap();
        let (hosts, own_lines, touched) = Default::default();
        let mut world = World {
            folder: folder.path(),
            rng: Rng::with_seed(seed),
            hosts,
            zone: "initial".into(),
            own_lines,
            touched,
        };
        for (name, text) in [
            ("ambit.toml", CONFIG),
            ("all.bit", ALL),
            ("one.j2", ONE),
            ("data.json", r#"{"zone": "initial", "hosts": []}"#),
        ] {
            world.write(name, text);
        }
        world.sync().unwrap();
        (0..3).for_each(|_| world.add_host());
        for round in 0..8 {
            let context = format!("seed {seed}, round {round}: {:?}", world.touched);
            if tally.count(&context, world.sync()).is_none() {
                break;
            }
            world.verify(&context);
            assert!(world.sync().unwrap().files.is_empty(), "{context}");
            world.touched.clear();
            (0..world.rng.u8(1..5)).for_each(|_| world.edit());
        }
    }
    tally.require("sync", 95);
}

#[test]
fn a_version_1_record_still_opens() {
    opens("v1", "host alpha.example.net\ndebug on\nlisten 81\n");
}

#[test]
fn a_version_2_record_still_opens() {
    opens("v2", "server alpha.example.net\ndebug on\nlisten 81\n");
}

#[test]
fn a_version_3_record_still_opens() {
    let folder = opens("v3", "server alpha.example.net\ndebug on\nlisten 81\n");
    // Its lines have changed places, and one is reworded. Both still follow the data.
    let text = fs::read_to_string(folder.path().join("out/bravo.conf")).unwrap();
    assert_eq!(text, "listen 443\nhost bravo.example.net\n");
}

#[test]
fn a_record_of_any_version_leaves_git_when_its_pair_becomes_private() {
    for version in ["v1", "v2", "v3"] {
        let (folder, mut options) = (copy_of(version), ambit::Options::default());
        options.private = true;
        let report = Project::load(folder.path(), &options).unwrap().sync(&Settings::default()).unwrap();
        // A text that was taken on anew would have its overrides reported.
        assert!(report.files.is_empty() && report.warnings.is_empty(), "{version}: {report:?}");
        let entries = fs::read_dir(folder.path().join(".ambit")).unwrap();
        let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name()));
        names.sort();
        assert_eq!(names, [".gitattributes", ".gitignore", "local"], "{version}");
    }
}

/// Each fixture was written by the first release of its format, and is never regenerated.
fn copy_of(version: &str) -> tempfile::TempDir {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/records").join(version);
    let folder = tempfile::tempdir().unwrap();
    for part in ["", ".ambit", "out"] {
        fs::create_dir_all(folder.path().join(part)).unwrap();
        for entry in fs::read_dir(fixture.join(part))
            .unwrap()
            .map(Result::unwrap)
            .filter(|entry| entry.path().is_file())
        {
            fs::copy(entry.path(), folder.path().join(part).join(entry.file_name())).unwrap();
        }
    }
    folder
}

fn opens(version: &str, expected: &str) -> tempfile::TempDir {
    let folder = copy_of(version);
    let edit = |name: &str, from: &str, to: &str| {
        let text = fs::read_to_string(folder.path().join(name)).unwrap();
        assert!(text.contains(from), "{name} is {text}");
        fs::write(folder.path().join(name), text.replace(from, to)).unwrap();
    };
    let sync =
        || Project::load(folder.path(), &Default::default()).unwrap().sync(&Settings::default()).unwrap();
    assert!(sync().files.is_empty());

    edit("out/alpha.conf", "port 80", "port 81");
    edit("hosts.yaml", "example.org", "example.net");
    edit("port.j2", "port {{", "listen {{");
    assert!(sync().warnings.is_empty());
    let text = fs::read_to_string(folder.path().join("out/alpha.conf")).unwrap();
    assert_eq!(text, expected);
    edit("hosts.yaml", "port: 81", "");
    folder
}
