//! Templates that show each value once, and so are read without a tree. In a debug build, each such
//! reading is also compared with that of the general reader.

use ambit::{Options, Spec, Text};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::generate::{SYNTAXES, pick, relayout};
use crate::support::{Tally, data, seeds};

/// One template in two languages, and a way to make data for it.
#[derive(Default)]
struct Part {
    bit: String,
    jinja: String,
    fields: Vec<(Vec<String>, Field)>,
}

enum Field {
    Text(&'static [&'static str]),
    Number,
    Flag,
    Words,
    Records(Vec<(Vec<String>, Field)>),
}

struct Generator<'a> {
    rng: &'a mut Rng,
    names: usize,
    callees: [String; 2],
}

impl Generator<'_> {
    fn part(&mut self, of: &str, depth: u8) -> Part {
        let mut part = Part::default();
        for _ in 0..self.rng.u8(1..4) {
            self.names += 1;
            let name = format!("v{}", self.names);
            let steps = if self.rng.u8(..4) == 0 {
                vec!["inner".to_owned(), name.clone()]
            } else {
                vec![name.clone()]
            };
            let path = format!("{of}.{}", steps.join("."));
            let (bit, jinja, field) = self.statement(&name, &path, depth);
            part.bit += &bit;
            part.jinja += &jinja;
            part.fields.push((steps, field));
        }
        part
    }

    fn statement(&mut self, name: &str, path: &str, depth: u8) -> (String, String, Field) {
        let hole = |rule: &str, field: Field| {
            (format!("{name} = «{path}{rule}»;\n"), format!("{name} = {{{{ {path} }}}};\n"), field)
        };
        match self.rng.u8(..if depth > 1 { 6 } else { 9 }) {
            0 => hole("", Field::Text(&["", "a b", "007", "R&D", "a<b", "é", "-0", "1.50"])),
            1 => hole("|WORD", Field::Text(&["web", "1.50", "a&b"])),
            2 => hole("|STRING", Field::Text(&["", "say \"hi\"", "a\\b"])),
            3 => hole(pick(self.rng, &["", "|INT", "|/-?[0-9]+/"]), Field::Number),
            4 => {
                let [bit, jinja] = if self.rng.bool() { ["!", "not "] } else { ["", ""] };
                (
                    format!("«IF {bit}{path}»\n{name} on\n«ENDIF»\n"),
                    format!("{{% if {jinja}{path} %}}{name} on\n{{% endif %}}"),
                    Field::Flag,
                )
            }
            5 => (
                format!("{name} [«FOR w IN {path} SEPARATOR \",\"»«w|ID»«ENDFOR»]\n"),
                format!("{{% for w in {path} %}}{name} {{{{ w }}}}\n{{% endfor %}}"),
                Field::Words,
            ),
            6 => {
                let Part { bit, jinja, fields } = self.part("p", depth + 1);
                self.callees[0] += &format!("template {name}(p) '''\n{name} {{\n{bit}}}\n'''\n");
                self.callees[1] += &format!("{{% macro {name}(p) %}}{name} {{\n{jinja}}}\n{{% endmacro %}}");
                let each = |call: &str| format!("«FOR x IN {path}»\n  «{call}»\n«ENDFOR»\n");
                let jinja = format!("{{% for x in {path} %}}{{{{ {name}(x) }}}}{{% endfor %}}");
                (each(&format!("{name}(x)")), jinja, Field::Records(fields))
            }
            _ => {
                let Part { bit, jinja, fields } = self.part(name, depth + 1);
                (
                    format!("«FOR {name} IN {path}»\n{name}:\n{bit}«ENDFOR»\n"),
                    format!("{{% for {name} in {path} %}}{name}:\n{jinja}{{% endfor %}}"),
                    Field::Records(fields),
                )
            }
        }
    }
}

fn record(rng: &mut Rng, fields: &[(Vec<String>, Field)]) -> Value {
    let mut record = json!({});
    for (steps, field) in fields {
        *steps.iter().fold(&mut record, |record, step| &mut record[step]) = match field {
            Field::Text(texts) => pick(rng, texts).into(),
            Field::Number => rng.i8(..).into(),
            Field::Flag => rng.bool().into(),
            Field::Words => (0..rng.u8(..3)).map(|_| pick(rng, &["a", "bc"])).collect(),
            Field::Records(fields) => (0..rng.u8(..3)).map(|_| self::record(rng, fields)).collect(),
        };
    }
    record
}

#[test]
fn a_first_reading_prints_its_text_again() {
    let mut tally = Tally::default();
    for seed in seeds(300) {
        let (rng, syntax) = (&mut Rng::with_seed(seed), SYNTAXES[seed as usize % SYNTAXES.len()]);
        let mut generator = Generator { rng, names: 0, callees: Default::default() };
        let (Part { bit, jinja, fields }, callees) = (generator.part("top", 0), generator.callees);
        let mut options = Options::default();
        options.syntax = Some(syntax.to_owned());
        let model = data(&json!({"top": record(rng, &fields)}));
        let bit = format!("template main(top) '''\n{bit}'''\n{}", callees[0]);
        for (name, source) in [("t.bit", bit), ("t.j2", format!("{}{jinja}", callees[1]))] {
            let spec = Spec::with_options(name, &source, &options).unwrap();
            let text = Text::from(relayout(rng, spec.print(&model).unwrap().as_str(), syntax));
            let context = format!("seed {seed}, {syntax}\n{source}\n{text}");
            let Some(read) = tally.count(&context, spec.parse(&text)) else { continue };
            assert_eq!(
                spec.print_onto(&read.value, &text).unwrap().value.as_str(),
                text.as_str(),
                "{context}"
            );
            let readings = spec.invert(&text, 100).unwrap();
            assert!(!readings.is_unique() || readings.readings[0].data == read.value, "{context}");
        }
    }
    tally.require("parse", 99);
}
