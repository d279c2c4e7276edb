//! Careless edits to the texts of random templates in all three languages. Most may rightly have either home, so the
//! oracle asks only that no harm is done, and that edits to different values give together what they give alone.

use std::collections::BTreeSet;
use std::fs;

use ambit::sync::{Project, Settings};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::seeds;

const FIELDS: [&str; 4] = ["host", "port", "zone", "user"];

/// A loop over blocks, whose lines each have words of their own, a value, and perhaps an optional word.
fn template(rng: &mut Rng, extension: &str) -> String {
    let [start, end, hole, when, done] = match extension {
        "bit" => ["«FOR s IN sites»\n", "«ENDFOR»\n", "«s.@»", "«IF s.@»", "«ENDIF»"],
        "j2" => ["{% for s in sites -%}\n", "{% endfor -%}\n", "{{ s.@ }}", "{% if s.@ %}", "{% endif %}"],
        _ => ["{{#sites}}\n", "{{/sites}}\n", "{{@}}", "{{#@}}", "{{/@}}"],
    };
    let mut body = format!("begin\n{start}site {} {{\n", hole.replace('@', "name"));
    for field in FIELDS {
        let flag = format!("{field}_safe");
        let option = format!("{} safely{}", when.replace('@', &flag), done.replace('@', &flag));
        let (option, closer) = (if rng.bool() { &option } else { "" }, if rng.bool() { ";" } else { "" });
        body += &format!("  {field} is {}{option}{closer}\n", hole.replace('@', field));
    }
    body += &format!("}}\n{end}finish\n");
    if extension == "bit" { format!("template main(sites) '''\n{body}'''") } else { body }
}

fn model(rng: &mut Rng) -> Value {
    let site = |n: usize| {
        let mut site = json!({"name": format!("site{n}"), "host": format!("box{n}"), "port": 8000 + n, "zone": format!("area{n}"), "user": format!("ann{n}"), "rack": format!("rack{n}")});
        FIELDS.iter().for_each(|field| site[format!("{field}_safe")] = rng.bool().into());
        site
    };
    json!({"sites": Vec::from_iter((0..4).map(site))})
}

/// Edits one of the four lines of a block. Returns whether it has only replaced a value.
fn edit(rng: &mut Rng, lines: &mut Vec<String>, mark: usize) -> bool {
    let (at, word) = (rng.usize(..FIELDS.len()), format!("typed{mark}"));
    let (line, closer) = lines[at].strip_suffix(';').map_or((lines[at].as_str(), ""), |line| (line, ";"));
    let (mut words, kind) = (Vec::from_iter(line.split_whitespace().map(str::to_owned)), rng.u8(..7));
    match kind {
        0 => words[2] = if FIELDS[at] == "port" { (9000 + mark).to_string() } else { word },
        1 => words.push(word),
        2 => words.insert(rng.usize(1..words.len()), word),
        3 | 6 => words[1] = word,
        4 => _ = words.remove(1),
        _ => {}
    }
    lines[at] = format!("  {}{closer}", words.join(" "));
    if kind >= 5 {
        let moved = lines.remove(at);
        lines.insert((at + rng.usize(1..FIELDS.len())) % FIELDS.len(), moved);
    }
    kind == 0
}

fn words(text: &str) -> BTreeSet<String> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_owned);
    words
        .filter(|word| {
            word.ends_with(|c: char| c.is_ascii_digit()) || ["is", "safely"].contains(&word.as_str())
        })
        .collect()
}

struct Site {
    folder: tempfile::TempDir,
}

impl Site {
    fn new(name: &str, source: &str, data: &Value) -> Site {
        let site = Site { folder: tempfile::tempdir().unwrap() };
        site.write("ambit.toml", &format!("[[pair]]\nspec = '{name}'\ndata = 'd.json'\ntext = 'out'\n"));
        site.write(name, source);
        site.sync("d.json", &data.to_string());
        site
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    /// The data after a sync with a new `text` in the file `name`.
    fn sync(&self, name: &str, text: &str) -> Value {
        self.write(name, text);
        let synced =
            Project::load(self.folder.path(), &Default::default()).unwrap().sync(&Settings::default());
        synced.unwrap_or_else(|error| panic!("{error}\n{text}"));
        serde_json::from_str(&self.read("d.json")).unwrap()
    }
}

#[test]
fn careless_edits_do_no_harm_and_are_independent() {
    for (seed, extension) in
        seeds(12).flat_map(|seed| ["bit", "j2", "mustache"].map(|extension| (seed, extension)))
    {
        let (rng, name) = (&mut Rng::with_seed(seed), format!("t.{extension}"));
        let (source, old) = (template(rng, extension), model(rng));
        let whole = Site::new(&name, &source, &old);
        let printed = Vec::from_iter(whole.read("out").lines().map(str::to_owned));
        let (mut all, mut sum) = (printed.clone(), old.clone());
        for site in 0..4 {
            let (block, mut alone) = (2 + 6 * site..6 + 6 * site, printed.clone());
            let mut lines = printed[block.clone()].to_vec();
            let is_value = edit(rng, &mut lines, site);
            alone[block.clone()].clone_from_slice(&lines);
            all[block].clone_from_slice(&lines);

            let (single, typed) = (Site::new(&name, &source, &old), alone.join("\n") + "\n");
            let (new, context) = (single.sync("out", &typed), format!("seed {seed}\n{source}\n{typed}"));
            assert_eq!(single.read("out"), typed, "{context}");
            let [before, after] = [&old, &new].map(|data| words(&data.to_string()));
            assert!(
                after.difference(&before).all(|word| word.starts_with("typed") || word.starts_with("900")),
                "{context}{new}"
            );
            assert_eq!(before.difference(&after).count(), usize::from(is_value), "{context}{new}");
            sum["sites"][site] = new["sites"][site].clone();
        }
        let (typed, context) = (all.join("\n") + "\n", format!("seed {seed}\n{source}"));
        assert_eq!(whole.sync("out", &typed), sum, "{context}\n{typed}");

        // Wherever a line stands now and however it is worded, its value follows the data, and takes edits.
        whole.sync("d.json", &sum.to_string().replace("box", "node").replace("area", "land"));
        let followed = typed.replace("box", "node").replace("area", "land");
        assert_eq!(whole.read("out"), followed, "{context}");
        let expected = whole.read("d.json").replace("ann", "bea");
        assert_eq!(
            whole.sync("out", &followed.replace("ann", "bea")),
            expected.parse::<Value>().unwrap(),
            "{context}\n{followed}"
        );
    }
}
