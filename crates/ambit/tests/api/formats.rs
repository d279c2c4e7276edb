//! Random edits to data files in every format: they read back as intended, and other lines stay.

use ambit::{Format, Spec, Text};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::generate::pick;
use crate::support::{Tally, data, json, seeds};

const JSON: &str = r#"// The fleet.
{
    "name": "fleet", /* short */
    "big": 123456789012345678901234567890,
    "hosts": [
        // Oldest first.
        { "name": "alpha", "port": 1, "tags": [] },
        { "name": "bravo", "port": 2, "tags": ["x",  "y"] }, // busy
        {
            "name": "charlie",
            "port": 3,
            "tags": [
                "z"
            ]
        }
    ],

    "limits": {"ratio": 1.50, "depth": 1e2}
}
"#;

const YAML: &str = r#"# The fleet.
---
name: 'fleet'   # short
base: &base
    port: 0x1F
    open: yes

hosts:
# Oldest first.
- name: alpha
  port: 1
  tags: []

- name: "bravo"  # busy
  <<: *base
  tags: [x,   y]
- tags:
  - z
  # The last.
  - !unsafe zz
  name: charlie
  note: |  # kept
    Two
    lines.
limits: {ratio: 1.50, same: *base}
empty:
"#;

const TOML: &str = r#"# The fleet.
name = 'fleet'  # short
owner.team = "ops"
since = 2020-01-02

# Oldest first.
[[hosts]]
name = "alpha"
port = 1_000
tags = []

[[hosts]]
name = "bravo"
port = 0x1F
tags = [
  "x",  # first
  "y",
]
[hosts.extra]
note = """
Two
lines."""

[limits.soft]
sizes = { ratio = 1.50, depth = 2 }
"#;

const XML: &str = r#"<?xml version="1.0"?>
<!DOCTYPE fleet [<!ENTITY co "ACME">]>
<fleet name='fleet' xmlns:xmi="urn:x"
       xmi:version="2.0">
  <!-- Oldest first. -->
  <hosts name="alpha" port="1"/>
  <hosts name="bravo &amp; &co;" port="02">
    <tags>x</tags>
    <tags><![CDATA[<y>]]></tags> <!-- odd -->
  </hosts>

  <hosts name="charlie" port="3"><tags>z</tags><tags>zz</tags></hosts>
  <limits ratio="high">Some text</limits>
</fleet>
"#;

fn string(rng: &mut Rng) -> Value {
    let strings = [
        "plain",
        "two words",
        "no",
        "010",
        "1.10",
        "null",
        "a: b",
        "# not",
        "it's \"so\"",
        "é <&>",
        "one\ntwo",
        "end\n",
        " pad ",
        "- x",
        "[x]",
        "\\",
    ];
    pick(rng, &strings).into()
}

fn fresh(rng: &mut Rng, format: Format) -> Value {
    match rng.u8(..if format == Format::Xml { 2 } else { 9 }) {
        0 => string(rng),
        1 => json!({"first": string(rng), "second": string(rng)}),
        2 => json!(rng.i32(..)),
        3 => json!(rng.bool()),
        4 => json!([string(rng), string(rng)]),
        5 => json!([{"inner": [1, 2], "deep": {"x": 0.5}}, {"inner": []}]),
        6 => json!({}),
        7 => json!([]),
        _ if format == Format::Toml => json!(1e20),
        _ => Value::Null,
    }
}

/// Makes one edit somewhere in `value`. Returns whether it changed only a scalar to another on one line.
fn edit(rng: &mut Rng, value: &mut Value, format: Format) -> bool {
    let descends = rng.u8(..4) > 0;
    match value {
        Value::Array(items) if !items.is_empty() => {
            let (at, count) = (rng.usize(..items.len()), items.len());
            match rng.u8(..3) {
                _ if descends => return edit(rng, &mut items[at], format),
                0 => drop(items.remove(at)),
                1 => items.swap(at, rng.usize(..count)),
                _ => {
                    let mut copy = items[at].clone();
                    edit(rng, &mut copy, format);
                    items.insert(rng.usize(..=count), copy);
                }
            }
        }
        Value::Object(fields) if !fields.is_empty() => {
            let name = fields.keys().nth(rng.usize(..fields.len())).unwrap().clone();
            match rng.u8(..3) {
                _ if descends => return edit(rng, &mut fields[&name], format),
                0 if format != Format::Xml
                    || !(fields[&name].is_array() || name == "ratio" || name == "first") =>
                {
                    drop(fields.shift_remove(&name))
                }
                1 if format != Format::Xml => fields[&name] = fresh(rng, format),
                _ => drop(fields.insert(format!("new{}", rng.u32(..)), fresh(rng, format))),
            }
        }
        Value::Array(items) => items.push(string(rng)),
        Value::String(old) => {
            let was_one_line = !old.contains('\n');
            *value = string(rng);
            return was_one_line && !value.as_str().unwrap().contains('\n');
        }
        Value::Number(_) => {
            *value = json!(rng.u16(..));
            return true;
        }
        _ => *value = fresh(rng, format),
    }
    false
}

fn patches_hold(format: Format, file: &str) {
    let types = if format == Format::Xml { "hosts: [{name: String, port: int, tags: [String]}]" } else { "" };
    let spec = Spec::new("t.bit", &format!("template main({types}) ''''''")).unwrap();
    let mut tally = Tally::default();
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let mut text = Text::from(if seed % 4 == 0 { file.replace('\n', "\r\n") } else { file.to_owned() });
        for _ in 0..4 {
            let old = spec.read_data(&text, Some(format)).unwrap();
            // Only the big integer does not survive a trip through `serde_json`.
            let mut value = json(&old);
            let has_big = value.get("big").is_some_and(Value::is_f64);
            let (before, is_scalar) = (value.clone(), edit(rng, &mut value, format));
            let exact = value.to_string().replace("1.2345678901234568e+29", "123456789012345678901234567890");
            let new: ambit::Data = if has_big { exact.parse().unwrap() } else { data(&value) };
            let context = format!("seed {seed}\n{text}\nto {new}");
            let Some(patched) = tally.count(&context, spec.write_data(&new.onto(&old), None)) else { break };
            assert_eq!(spec.read_data(&patched, Some(format)).unwrap(), new, "{context}\n{patched}");

            let mut kept: Vec<_> = patched.as_str().split_inclusive('\n').collect();
            let is_gone =
                |line: &&str| kept.iter().position(|other| other == line).map(|at| kept.remove(at)).is_none();
            let gone = text.as_str().split_inclusive('\n').filter(is_gone).count();
            let touches_anchor =
                before["base"] != value["base"] || before["limits"]["same"] != value["limits"]["same"];
            assert!(
                !is_scalar || gone <= 1 || touches_anchor || text.as_str().contains("|-"),
                "{context}\n{patched}"
            );
            let untouched =
                ["name", "limits"].into_iter().filter(|name| before[name] == value[name] && !touches_anchor);
            for start in
                untouched.flat_map(|name| [format!("{name}: "), format!("{name} = '"), format!("  <{name} ")])
            {
                let line = text.as_str().lines().find(|line| line.starts_with(&start));
                assert!(line.is_none_or(|line| patched.as_str().contains(line)), "{context}\n{patched}");
            }
            assert_eq!(
                patched.as_str().matches('\n').count(),
                patched.as_str().matches(if seed % 4 == 0 { "\r\n" } else { "\n" }).count()
            );
            text = patched;
        }
    }
    tally.require(&format!("{format:?} patches"), 99);
}

#[test]
fn json_patches_hold() {
    patches_hold(Format::Json, JSON);
}

#[test]
fn yaml_patches_hold() {
    patches_hold(Format::Yaml, YAML);
}

#[test]
fn toml_patches_hold() {
    patches_hold(Format::Toml, TOML);
}

#[test]
fn xml_patches_hold() {
    patches_hold(Format::Xml, XML);
}

/// Files with two lists and a record of records. Each `@` becomes the number of an item, which its odd bytes then carry.
const SHAPES: [(Format, [&str; 5]); 4] = [
    (
        Format::Json,
        [
            "{\"a\": [{\"id\": \"x\"}",
            ",\n  {\"id\": \"i@\", \"v\": @.10 /* c@ */, \"w\": @e3}",
            "],\n\"b\": [{\"id\": \"y\"}], \"named\": {\"z\": {\"id\": \"z\"}",
            ",\n  \"k@\": {\"id\": \"k@\", \"v\": @.10 /* c@ */, \"w\": @e3}",
            "}}\n",
        ],
    ),
    (
        Format::Yaml,
        [
            "a:\n  - id: x\n",
            "  - id: i@\n    v: @.10  # c@\n    w: !t@ 0644\n",
            "b:\n- id: y\nnamed:\n  z: {id: z}\n",
            "  k@:\n    id: k@\n    v: @.10  # c@\n    w: !t@ 0644\n",
            "",
        ],
    ),
    (
        Format::Toml,
        [
            "[[a]]\nid = 'x'\n",
            "[[a]]\nid = 'i@'\nv = @.10  # c@\nw = 0x@\n",
            "[[b]]\nid = 'y'\n[named.z]\nid = 'z'\n",
            "[named.k@]\nid = 'k@'\nv = @.10  # c@\nw = 0x@\n",
            "",
        ],
    ),
    (
        Format::Xml,
        [
            "<r>\n  <a id='x'/>\n",
            "  <a id='i@' v='&#49;@'><!-- c@ --><w><![CDATA[@]]></w></a>\n",
            "  <b id='y'/>\n  <named>\n    <z id='z'/>\n",
            "    <k@ id='k@' v='&#49;@'><!-- c@ --><w><![CDATA[@]]></w></k@>\n",
            "  </named>\n</r>\n",
        ],
    ),
];

#[test]
fn what_is_renamed_or_moved_keeps_its_bytes() {
    let spec = Spec::new("t.bit", "template main(a: [any], b: [any]) ''''''").unwrap();
    for (format, [head, item, middle, field, tail]) in SHAPES {
        let numbered = |part: &str, from| {
            String::from_iter((from..from + 4).map(|n| part.replace('@', &format!("{n}"))))
        };
        let file = [head, &numbered(item, 11), middle, &numbered(field, 21), tail].concat();
        let is_odd = |word: &&str| {
            [".10", "e3", "!t", "0x", "&#", "CDATA", "c1", "c2"].iter().any(|odd| word.contains(odd))
        };
        for seed in seeds(40) {
            let (rng, mut text) = (&mut Rng::with_seed(seed), Text::from(file.clone()));
            for round in 0..3 {
                let old = spec.read_data(&text, Some(format)).unwrap();
                let mut value = json(&old);
                let [from, to] = if rng.bool() { ["a", "b"] } else { ["b", "a"] };
                if let Some(items) = value[from].as_array_mut().filter(|items| items.len() > 1) {
                    let moved = items.remove(rng.usize(1..items.len()));
                    value[to].as_array_mut().unwrap().push(moved);
                }
                let (fields, at) = (value["named"].as_object_mut().unwrap(), rng.usize(1..5));
                let renamed = fields.shift_remove(&fields.keys().nth(at).unwrap().clone()).unwrap();
                fields.shift_insert(at, format!("new{round}"), renamed);

                let context = format!("{format:?}, seed {seed}\n{text}\nto {value}");
                text = spec.write_data(&data(&value).onto(&old), None).expect(&context);
                assert_eq!(json(&spec.read_data(&text, Some(format)).unwrap()), value, "{context}");
                for word in file.split([' ', '\n', ',', '}', '>']).filter(is_odd) {
                    assert!(text.as_str().contains(word), "`{word}` is lost: {context}\n{text}");
                }
            }
        }
    }
}

#[test]
fn csv_patches_hold_and_other_rows_keep_their_bytes() {
    let spec = Spec::new("t.j2", "").unwrap();
    for seed in seeds(100) {
        let rng = &mut Rng::with_seed(seed);
        let row = |n| format!("00{n},\"name {n}\",\"two\nlines\"\n");
        let file = ["id,name,note\n".to_owned(), (0..5).map(row).collect()].concat();
        let (separator, ending) = (pick(rng, &[",", ";", "\t"]), pick(rng, &["\n", "\r\n"]));
        let styled = |text: String| text.replace(',', separator).replace('\n', ending);
        let old = spec.read_data(&Text::from(styled(file)), Some(Format::Csv)).unwrap();
        let mut value = json(&old);
        let rows = value["rows"].as_array_mut().unwrap();
        rows[0]["name"] = string(rng);
        rows.remove(1);
        rows.push(json!({"id": "009", "name": string(rng), "note": "=1+1"}));
        rng.shuffle(rows);
        let patched = spec.write_data(&data(&value).onto(&old), None).unwrap();
        assert_eq!(
            json(&spec.read_data(&patched, Some(Format::Csv)).unwrap()),
            value,
            "seed {seed}\n{patched}"
        );
        assert!((2..5).all(|n| patched.as_str().contains(&styled(row(n)))), "seed {seed}\n{patched}");
        assert!(patched.as_str().contains("'=1+1"), "seed {seed}\n{patched}");
    }
}
