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
