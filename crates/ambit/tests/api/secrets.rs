//! A planted secret, random edits and every operation. It must turn up in no message and in no file that Git would take.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use ambit::sync::{Prefer, Project, Promotion, Report, Settings};
use ambit::{Dialect, Options, Result, Spec, Text};
use fastrand::Rng;

use crate::support::{Tally, seeds};

const SECRET: &str = "opensesame";
const CIPHERTEXT: &str = "$ANSIBLE_VAULT;1.1;AES256\n  6162636465\n";

/// The ways to print a secret, each with the line that Ansible deploys.
const LINES: [(&str, &str); 7] = [
    ("password {{ pw }}", "password opensesame"),
    ("password \"{{ pw }}\";", "password \"opensesame\";"),
    ("login {{ name }}:{{ pw }}@db", "login web:opensesame@db"),
    ("password {{ pw | hash('sha1') }}", "password opensesame"),
    ("password {{ inner }}", "password x-opensesame"),
    ("password {{ lookup('file', 'key') }}", "password opensesame"),
    ("password {{ pw }}", "password it's # opensesame ("),
];

/// Passwords that are short or have punctuation, each as it is, through `quote`, `urlencode` and `b64encode`.
const PASSWORDS: [[&str; 4]; 6] = [
    ["s3cr3", "s3cr3", "s3cr3", "czNjcjM="],
    ["blue-fox-runs-far", "blue-fox-runs-far", "blue-fox-runs-far", "Ymx1ZS1mb3gtcnVucy1mYXI="],
    ["aB3$x9!Qz#7k", "'aB3$x9!Qz#7k'", "aB3%24x9%21Qz%237k", "YUIzJHg5IVF6Izdr"],
    ["j'y k$2", "'j'\"'\"'y k$2'", "j%27y%20k%242", "aid5IGskMg=="],
    ["q!$#*z", "'q!$#*z'", "q%21%24%23%2Az", "cSEkIyp6"],
    ["7391", "7391", "7391", "NzM5MQ=="],
];

struct World {
    folder: tempfile::TempDir,
    rng: Rng,
    options: Options,
    /// All that was done, to tell how a failure came about.
    log: Vec<String>,
}

impl World {
    /// With `is_asked` the data has the secret in clear, and only the option makes the pair private.
    fn new(seed: u64, is_asked: bool) -> World {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        (options.dialect, options.private) = (Dialect::Ansible, is_asked);
        let mut world =
            World { folder, rng: Rng::with_seed(seed), options, log: vec![format!("seed {seed}")] };
        let (source, deployed) = LINES[world.rng.usize(..if is_asked { 3 } else { LINES.len() })];
        // The loop would take any stray line of two words for an item.
        let template = format!(
            "port {{{{ port }}}}\nlegacy on\n{{% if auth %}}\n{source}\n{{% endif %}}\nname {{{{ name }}}}\n\
             {{% for key, value in more.items() %}}\n{{{{ key }}}} {{{{ value }}}}\n{{% endfor %}}\nend\n"
        );
        let secret = if is_asked { format!("{SECRET}\n") } else { format!("!vault |\n  {CIPHERTEXT}") };
        let data = "port: 1\nauth: true\nname: web\nmore: {mode: fast, zone: east}\ninner: x-{{ pw }}\n";
        let text = format!("port 1\nlegacy on\n{deployed}\nname web\nmode fast\nzone east\nend\n");
        world.write("ambit.toml", "[[pair]]\nspec = 't.j2'\ndata = 'v.yml'\ntext = 'o.conf'\n");
        world.write("t.j2", &template);
        world.write("key", CIPHERTEXT);
        world.write("v.yml", &format!("{data}pw: {secret}"));
        world.write("o.conf", &text);
        world.log.push(template);
        world
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: &str) {
        fs::write(self.path(name), content).unwrap();
    }

    fn edit(&mut self) {
        let mut lines = Vec::from_iter(self.read("o.conf").lines().map(str::to_owned));
        if lines.is_empty() {
            return;
        }
        let (any, other) = (self.rng.usize(..lines.len()), self.rng.usize(..lines.len()));
        let at =
            lines.iter().position(|line| line.contains(SECRET)).filter(|_| self.rng.bool()).unwrap_or(any);
        let line = lines[at].clone();
        match self.rng.u8(..11) {
            0 => lines[at] = line.replacen(char::is_alphabetic, "re", 1),
            1 => lines[at] = format!("# {line}"),
            2 => lines[at] = line.trim_start_matches("# ").to_owned(),
            3 => _ = lines.remove(at),
            4 => {
                lines.remove(at);
                lines.insert(other, line);
            }
            5 => lines.insert(other, line),
            6 => lines[at] = line.replacen(' ', "", 1),
            7 => lines[at].push_str([" x", "0", "\"", ";"][self.rng.usize(..4)]),
            8 => lines.insert(other, format!("extra{} on", self.rng.u8(..))),
            9 => lines
                .iter_mut()
                .for_each(|line| *line = line.replace("port 1", "port 12").replace("web", "www")),
            _ => {
                let changes =
                    [("auth: true", "auth: false"), ("auth: false", "auth: true"), ("port: 1", "port: 13")];
                let (old, new) = changes[self.rng.usize(..changes.len())];
                self.write("v.yml", &self.read("v.yml").replace(old, new));
            }
        }
        self.write("o.conf", &(lines.join("\n") + "\n"));
    }

    #[track_caller]
    fn require_clean(&self, what: &str, said: &str) {
        assert!(!said.contains(SECRET), "{what} has the secret:\n{said}\nafter {}", self.log.join("\n"));
    }

    /// `Debug` shows every field, and all that a diagnostic displays.
    fn hear<T: Debug>(&self, what: &str, result: Result<T>) {
        self.require_clean(what, &format!("{result:?}"));
    }

    fn hear_report(&mut self, what: &str, result: &Result<Report>) {
        self.log.push(format!("{what}: {}", if result.is_ok() { "done" } else { "refused" }));
        self.hear(what, result.clone());
        for file in result.iter().flat_map(|report| &report.files) {
            self.require_clean(what, &file.diff());
        }
        self.search(self.folder.path());
    }

    fn search(&self, folder: &Path) {
        let has_it = [".ambit/local", "o.conf", if self.options.private { "v.yml" } else { "o.conf" }];
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if has_it.iter().any(|name| path.ends_with(name)) {
                continue;
            }
            match path.is_dir() {
                true => self.search(&path),
                false => self.require_clean(&path.to_string_lossy(), &fs::read_to_string(&path).unwrap()),
            }
        }
    }

    fn run_on_spec(&mut self, line: usize) {
        let mut options = self.options.clone();
        options.keep_edits = self.rng.bool();
        let (spec, text) =
            (Spec::load(self.path("t.j2"), &options).unwrap(), Text::new("o.conf", self.read("o.conf")));
        let data = spec.read_data(&Text::new("v.yml", self.read("v.yml")), None).unwrap();
        let parsed = spec.parse_onto(&text, &data);
        if let (Ok(parsed), false) = (&parsed, options.private) {
            self.require_clean("the parsed data", &parsed.value.to_string());
        }
        self.hear("parse", parsed.map(|parsed| parsed.warnings));
        self.hear("print onto", spec.print_onto(&data, &text).map(|printed| printed.warnings));
        self.hear("reprint", spec.reprint(&data, &text, &data).map(|printed| printed.warnings));
        self.hear("diff of a spec", spec.diff(&text, &data));
        self.hear("promote of a spec", spec.promote(&text, &data, line));
    }

    /// Runs all that writes nothing, and then one operation that does. Returns the result of a plain sync.
    fn run(&mut self) -> Option<Result<Report>> {
        self.log.push(format!("{}--\n{}", self.read("o.conf"), self.read("v.yml")));
        let project = Project::load(self.folder.path(), &self.options).unwrap();
        let (text, line) = (self.path("o.conf"), self.rng.usize(1..8));
        let mut settings = Settings::default();
        self.run_on_spec(line);
        self.hear("diff", project.diff());
        self.hear("explain", project.explain(&text, line));
        settings.check = true;
        self.hear_report("check", &project.sync(&settings));
        settings.check = false;
        let mut promotion = Promotion::default();
        promotion.text = self.rng.bool().then(|| text.clone());
        let (what, result) = match self.rng.u8(..11) {
            0 => ("keep", project.keep(&text, None, &settings)),
            1 => ("take", project.take(&text, None, &settings)),
            2 => ("promote", project.promote(&promotion, &settings)),
            3 => ("undo", Project::undo(self.folder.path())),
            4 | 5 => {
                settings.prefer = Some(if self.rng.bool() { Prefer::Data } else { Prefer::Text });
                ("prefer", project.sync(&settings))
            }
            6 => {
                _ = fs::remove_dir_all(self.path(".ambit/local"));
                let before = [self.read("o.conf"), self.read("v.yml")];
                let result = project.sync(&settings);
                assert_eq!([self.read("o.conf"), self.read("v.yml")], before, "{}", self.log.join("\n"));
                ("clone", result)
            }
            _ => ("sync", project.sync(&settings)),
        };
        self.hear_report(what, &result);
        matches!(what, "sync" | "clone").then_some(result)
    }
}

fn try_seeds(count: u64, is_asked: bool) {
    let mut tally = Tally::default();
    for seed in seeds(count) {
        let mut world = World::new(seed, is_asked);
        let first = Project::load(world.folder.path(), &world.options).unwrap().sync(&Settings::default());
        world.hear_report("the first sync", &first);
        first.unwrap();
        for _ in 0..4 {
            (0..world.rng.u8(1..3)).for_each(|_| world.edit());
            if let Some(result) = world.run() {
                tally.count(&world.log.join("\n"), result);
            }
        }
    }
    tally.require("sync", 80);
}

#[test]
fn a_secret_of_ansible_stays_in_its_text() {
    try_seeds(20, false);
}

#[test]
fn a_private_pair_shows_and_commits_nothing() {
    try_seeds(8, true);
}

#[test]
fn a_password_that_is_copied_into_a_value_stays_out_of_the_data() {
    for seed in seeds(100) {
        let mut world = World::new(seed, false);
        let spellings = PASSWORDS[world.rng.usize(..PASSWORDS.len())];
        let spelling = world.rng.usize(..spellings.len());
        let hole = format!("{{{{ pw{} }}}}", ["", " | quote", " | urlencode", " | b64encode"][spelling]);
        let (lead, tail) = [("", ""), ("pg://app:", "@db/x")][world.rng.usize(..2)];
        let source = format!("{lead}{hole}{tail}");
        let line = if world.rng.bool() { "{{ url }}" } else { &source };
        world.write("t.j2", &format!("db {line}\ncmd {{{{ cmd }}}}\nport {{{{ port }}}}\n"));
        let data = format!("url: \"{source}\"\ncmd: dump-all now\nport: 1\npw: !vault |\n  {CIPHERTEXT}");
        world.write("v.yml", &data);
        let deployed = format!("db {lead}{}{tail}\ncmd dump-all now\nport 1\n", spellings[spelling]);
        world.write("o.conf", &deployed);
        let sync = |world: &World| {
            Project::load(world.folder.path(), &world.options).unwrap().sync(&Settings::default()).unwrap()
        };
        sync(&world);

        let copy = spellings[[0, spelling, 2][world.rng.usize(..3)]];
        let commands = ["dump-all -p@ now", "dump-all now --password=@", "@", "dump@all now", "@ now"];
        let command = commands[world.rng.usize(..commands.len())].replace('@', copy);
        let mut typed = deployed.replace("dump-all now", &command).replace("port 1", "port 2");
        if world.rng.bool() {
            typed = typed.replacen(spellings[spelling], "rotated", 1);
        }
        world.write("o.conf", &typed);
        sync(&world);
        assert_eq!(world.read("v.yml"), data.replace("port: 1", "port: 2"), "seed {seed}: {line}\n{typed}");
        assert_eq!(world.read("o.conf"), typed, "seed {seed}");
    }
}
