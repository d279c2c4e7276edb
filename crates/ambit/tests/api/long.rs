//! Long lists, which the matcher, the aligner and the merge all take shortcuts through.

use ambit::{Kind, Options, Spec, Text};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::generate::{self, SYNTAXES, Templates};
use crate::support::{Tally, data, json, seeds};

/// Plain and other holes, with and without separators, calls and types.
const SPECS: [(&str, &str); 6] = [
    (
        "t.bit",
        "template main(rows) '''\n«FOR r IN rows»\nhost «r.name|WORD»\n size «r.size|INT»\n«ENDFOR»\n'''",
    ),
    ("t.bit", "template main(rows) '''[«FOR r IN rows SEPARATOR \", \"»«r.name|ID»=«r.size»«ENDFOR»]'''"),
    (
        "t.bit",
        "syntax c\ntemplate main(rows) '''\nall {\n  «list(rows)»\n}\n'''\n\
         template list(rows) '''\n«FOR r IN rows»\nint «r.name» = «r.size»;\n«ENDFOR»\n'''",
    ),
    ("t.j2", "{% for r in rows %}host {{ r.name }}\n size {{ r.size }}\n{% endfor %}"),
    ("t.j2", "{% for r in rows %}{{ r.name }}:{{ r.size }}{% if not loop.last %},{% endif %}{% endfor %}"),
    ("t.j2", "{% for r in rows %}{% if r.size >= 0 %}{{ r.name }} {{ r.size }}\n{% endif %}{% endfor %}"),
];

fn rows(count: usize) -> Vec<Value> {
    (0..count).map(|at| json!({"name": format!("n{at}"), "size": at % 7, "hidden": at})).collect()
}

fn edited(rng: &mut Rng, mut rows: Vec<Value>) -> Vec<Value> {
    let count = rows.len();
    match rng.u8(..6) {
        0 => rng.shuffle(&mut rows),
        1 => rows.iter_mut().for_each(|row| row["size"] = rng.u8(10..).into()),
        2 => drop(rows.drain(rng.usize(..count / 2)..rng.usize(count / 2..count))),
        3 => rows[rng.usize(..count / 2)..].rotate_left(rng.usize(..count / 2)),
        4 => rows.insert(rng.usize(..=count), json!({"name": "fresh", "size": 99})),
        _ => (0..5).for_each(|_| rows[rng.usize(..count)]["size"] = 77.into()),
    }
    rows
}

#[test]
fn unprinted_fields_follow_their_items() {
    for seed in seeds(120) {
        let rng = &mut Rng::with_seed(seed);
        let (name, source) = SPECS[seed as usize % SPECS.len()];
        let spec = Spec::new(name, source).unwrap();
        let old = rows(rng.usize(50..120));
        let [old, new] = [old.clone(), edited(rng, old)].map(|rows| data(&json!({"rows": rows})));
        let [old_text, new_text] = [&old, &new].map(|data| spec.print(data).unwrap());
        assert_eq!(spec.parse_onto(&new_text, &old).unwrap().value, new, "seed {seed}");
        assert_eq!(
            spec.print_onto(&new, &old_text).unwrap().value.as_str(),
            new_text.as_str(),
            "seed {seed}"
        );
    }
}

#[test]
fn comments_follow_their_items_through_a_shuffle() {
    let source =
        "syntax conf\ntemplate main(rows) '''\n«FOR r IN rows»\n«r.name|ID» «r.size|INT»\n«ENDFOR»\n'''";
    let text = |rows: &[Value]| -> String {
        let line = |row: &Value| match (row["name"].as_str().unwrap(), &row["size"]) {
            (name, size) if name.ends_with("13") => format!("# about {name}\n{name} {size}\n"),
            (name, size) if name.ends_with("42") => format!("{name}   {size} # wide\n"),
            (name, size) => format!("{name} {size}\n"),
        };
        rows.iter().map(line).collect()
    };
    let (spec, old) = (Spec::new("t.bit", source).unwrap(), rows(2500));
    let mut new = old.clone();
    new[142]["size"] = 99.into();
    Rng::with_seed(1).shuffle(&mut new);
    let printed = spec.print_onto(&data(&json!({"rows": new})), &text(&old).into()).unwrap();
    assert_eq!(printed.value.as_str(), text(&new));
}

#[test]
fn unknown_lines_stay_among_thousands_of_changes() {
    let mut options = Options::default();
    options.keep_unknown = true;
    let spec = Spec::with_options(SPECS[0].0, SPECS[0].1, &options).unwrap();
    let text = |rows: &[Value]| -> Text {
        let item = |(at, row): (usize, &Value)| {
            let own = if at % 700 == 9 { " locked\n" } else { "" };
            format!("host {}\n{own} size {}\n", row["name"].as_str().unwrap(), row["size"])
        };
        rows.iter().enumerate().map(item).collect::<String>().into()
    };
    let (old, mut new) = (rows(5200), rows(5200));
    new.iter_mut().for_each(|row| row["size"] = 10.into());
    let [old_data, new_data] = [&old, &new].map(|rows| data(&json!({"rows": rows})));
    let read = spec.parse_onto(&text(&new), &old_data).unwrap();
    assert_eq!((read.value, read.warnings.len()), (new_data.clone(), 8));
    assert_eq!(spec.print_onto(&new_data, &text(&old)).unwrap().value.as_str(), text(&new).as_str());
}

/// A loop over `rows`, with room for far fewer open choices than thousands of items.
fn with_few_choices(body: &str) -> Spec {
    let mut options = Options::default();
    options.limits.search = 16_000;
    Spec::with_options("t.j2", &["{% for r in rows %}", body, "{% endfor %}"].concat(), &options).unwrap()
}

#[test]
fn an_item_that_its_own_text_decides_leaves_no_choice() {
    let rows = |order: &[usize]| {
        let row = |at: &usize| json!({"name": format!("host-number-{at}"), "rack": format!("r{}", at % 9), "size": at});
        data(&json!({"rows": Vec::from_iter(order.iter().map(row))}))
    };
    let mut order = Vec::from_iter(0..5000);
    let old = rows(&order);
    Rng::with_seed(1).shuffle(&mut order);
    let new = rows(&order);
    for body in [
        "{{ r.name }} {{ r.rack }} {{ r.size }}\n",
        "{{ r.name }},{{ r.rack }},{{ r.size }}\n",
        "host {{ r.name }} {{ r.rack }}\n size {{ r.size }}\n",
        "\nhost {{ r.name }}\n\n rack {{ r.rack }}\n size {{ r.size }}\n\n",
        "{% if r.size >= 0 %}host {{ r.name }}\n rack {{ r.rack }}\n size {{ r.size }}\n{% endif %}",
    ] {
        let spec = with_few_choices(body);
        let [old_text, new_text] = [&old, &new].map(|data| spec.print(data).unwrap());
        for read in [spec.parse(&new_text), spec.parse_onto(&new_text, &old)] {
            let read = read.unwrap_or_else(|error| panic!("{body}: {error}"));
            assert!(read.value == new && read.warnings.is_empty(), "{body}");
        }
        assert!(spec.print_onto(&new, &old_text).unwrap().value.as_str() == new_text.as_str(), "{body}");
    }
}

#[test]
fn any_number_of_untyped_columns_leaves_no_choice() {
    const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let rows = |first: &str| {
        let row =
            |at: usize| NAMES.map(|name| (name, format!("{}{at}", if name == "a" { first } else { name })));
        data(&json!({"rows": Vec::from_iter((0..3000).map(|at| Value::from_iter(row(at))))}))
    };
    let (old, new) = (rows("old"), rows("new"));
    let line = |joint: &str| NAMES.map(|name| format!("{{{{ r.{name} }}}}")).join(joint) + "\n";
    for body in [line(" "), line("\t"), format!("\n{}", line(" ")), line(" ").replacen("}} ", "}}: ", 2)] {
        let spec = with_few_choices(&body);
        let [old_text, new_text] = [&old, &new].map(|data| spec.print(data).unwrap());
        for read in [spec.parse(&new_text), spec.parse_onto(&new_text, &old)] {
            let read = read.unwrap_or_else(|error| panic!("{body}: {error}"));
            assert!(read.value == new && read.warnings.is_empty(), "{body}");
        }
        assert!(spec.print_onto(&new, &old_text).unwrap().value.as_str() == new_text.as_str(), "{body}");
        assert!(spec.invert(&new_text, 2).unwrap().is_unique(), "{body}");
    }
}

#[test]
fn a_bad_line_below_ambiguous_ones_is_found() {
    let mut options = Options::default();
    options.limits.search = 200_000;
    let source = "{% for r in rows %}> {{ r.a }} {{ r.b }} {{ r.c }} {{ r.d }}\n{% endfor %}";
    let spec = Spec::with_options("t.j2", source, &options).unwrap();
    let text = Text::from("> a b c d e f g h i j k l m n o p\n".repeat(500) + "a b\n");
    for error in [spec.parse(&text).unwrap_err(), spec.invert(&text, 2).unwrap_err()] {
        assert_eq!((error.kind(), error.location().map(|at| at.line())), (Kind::Mismatch, Some(501)));
    }
}

#[test]
fn one_ambiguous_line_among_thousands_is_reported_or_read_as_the_data_has_it() {
    for joint in [" ", ","] {
        let spec = with_few_choices(&(["{{ r.a }}", "{{ r.b }}", "{{ r.c }}"].join(joint) + "\n"));
        let mut rows = Vec::from_iter(
            (0..3000).map(|at| json!({"a": format!("host-number-{at}"), "b": "up", "c": "on"})),
        );
        rows[1700]["a"] = ["two", "parts"].join(joint).into();
        let old = data(&json!({"rows": rows}));
        let warnings = spec.parse(&spec.print(&old).unwrap()).unwrap().warnings;
        assert!(matches!(&warnings[..], [only] if only.to_string().contains(":1701:")), "{warnings:?}");

        rows.iter_mut().for_each(|row| row["c"] = "off".into());
        let new = data(&json!({"rows": rows}));
        assert!(spec.parse_onto(&spec.print(&new).unwrap(), &old).unwrap().value == new, "{joint}");
    }
}

#[test]
fn a_file_of_one_long_line_stays_one() {
    let spec = Spec::new(SPECS[0].0, SPECS[0].1).unwrap();
    let file = |rest: &str| {
        let row = |at: usize| format!(r#"{{"name": "né{at}", "tags": {rest}}}"#);
        format!("{{\"rows\": [{}]}}\n", Vec::from_iter((0..400).map(row)).join(", "))
    };
    let (old, new) = (file("[]"), file(r#"["a"], "size": 1"#));
    for name in ["d.json", "d.yaml"] {
        let old = spec.read_data(&Text::new(name, &old), None).unwrap();
        let patched = spec.write_data(&new.parse::<ambit::Data>().unwrap().onto(&old), None).unwrap();
        assert_eq!(patched.as_str().replace('"', ""), new.replace('"', ""), "{name}");
    }
}

#[test]
fn a_first_reading_keeps_the_items_of_nested_long_lists_apart() {
    let source =
        "{% for row in rows %}row {{ row.name }}\n{% for n in row.all %}- {{ n }}\n{% endfor %}{% endfor %}";
    let row =
        |(at, count): (usize, usize)| json!({"name": format!("n{at}"), "all": Vec::from_iter(0..count)});
    let counts = [3000, 0, 1, 1500, 1024].into_iter().chain((0..900).map(|at| at % 3)).chain([2000]);
    let (spec, model) =
        (Spec::new("t.j2", source).unwrap(), json!({"rows": Vec::from_iter(counts.enumerate().map(row))}));
    assert_eq!(json(&spec.parse(&spec.print(&data(&model)).unwrap()).unwrap().value), model);
}

#[test]
fn an_error_in_a_long_text_says_all_that_could_stand_there() {
    let source =
        "template main(rows) '''\n«FOR r IN rows»\nhost «r.name|ID»\n«IF r.off»\noff\n«ENDIF»\n«ENDFOR»\n'''";
    let text = Text::from("host a\n".repeat(500) + "hots b\n");
    let error = Spec::new("t.bit", source).unwrap().parse(&text).unwrap_err().to_string();
    assert!(error.contains("text:501:1") && error.contains("`off`") && error.contains("`host`"), "{error}");
}

#[test]
fn the_laws_hold_for_any_template() {
    let [mut parsed, mut printed] = [(); 2].map(|()| Tally::default());
    for seed in seeds(60) {
        let (rng, syntax) = (&mut Rng::with_seed(seed), SYNTAXES[seed as usize % SYNTAXES.len()]);
        let source = Templates::new(rng).list(syntax);
        let (spec, mut model) = (Spec::new("t.bit", &source).unwrap(), generate::model(rng));
        model["rows"] = (0..70).map(|_| generate::record(rng)).collect();
        let old = data(&model);
        (0..4).for_each(|_| generate::edit(rng, &mut model));
        let (new, context) = (data(&model), format!("seed {seed}\n{source}"));
        let [old_text, new_text] = [&old, &new].map(|data| spec.print(data).unwrap());
        if let Some(read) = parsed.count(&context, spec.parse_onto(&new_text, &old)) {
            assert_eq!(
                spec.print_onto(&read.value, &new_text).unwrap().value.as_str(),
                new_text.as_str(),
                "{context}"
            );
        }
        if let Some(text) = printed.count(&context, spec.print_onto(&new, &old_text)) {
            assert_eq!(spec.parse_onto(&text.value, &new).unwrap().value, new, "{context}");
        }
    }
    parsed.require("parse onto", 90);
    printed.require("print onto", 90);
}
