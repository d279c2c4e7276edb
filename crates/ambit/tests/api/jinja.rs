//! Jinja and Mustache, both ways.

use std::fs;
use std::path::Path;

use ambit::{Data, Filter, Options, Spec};
use serde_json::{Value, json};

use crate::support::{Tally, data, json};

/// Each line of `forward.jsonl` has a template, and what Jinja2 3.1.6 prints for it with the filters of ansible-core 2.19.
#[test]
fn output_is_what_jinja2_prints() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/jinja");
    let read = |name: &str| fs::read_to_string(folder.join(name)).unwrap();
    let (data, mut options) = (read("data.json").parse::<Data>().unwrap(), Options::default());
    options.include.push(folder.clone());
    let mut tally = Tally::default();
    for line in read("forward.jsonl").lines() {
        let [source, expected]: [String; 2] = serde_json::from_str(line).unwrap();
        let spec = Spec::with_options("t.j2", &source, &options).unwrap();
        let text = spec.print(&data).unwrap();
        assert_eq!(text.as_str(), expected, "{source}");
        if let Some(read) = tally.count(&source, spec.parse(&text)) {
            assert_eq!(spec.print_onto(&read.value, &text).unwrap().value.as_str(), expected, "{source}");
        }
    }
    // Many of these filters have no way back.
    tally.require("readings with no data", 30);
}

#[test]
fn edits_run_backward() {
    let users = json!([{"n": "bo", "on": true, "id": 1}, {"n": "al", "on": false, "id": 2}]);
    let user = |at: usize| users[at].clone();
    let rows = [
        ("{{ x | default(22) }} {{ y }}", json!({"y": 1}), "22 2", json!({"y": 2})),
        ("{{ x | d(22) }}", json!({}), "23", json!({"x": 23})),
        ("{{ x | join(', ') }}", json!({"x": [1, 2]}), "1, 2, 3", json!({"x": [1, 2, 3]})),
        ("{{ x | upper }}", json!({"x": "Hello"}), "GREETING", json!({"x": "Greeting"})),
        ("{{ x | lower }}", json!({"x": "Hello"}), "bye", json!({"x": "Bye"})),
        ("{{ x | capitalize }}", json!({"x": "hello"}), "Bye", json!({"x": "bye"})),
        ("<{{ x | trim }}>", json!({"x": " a "}), "<b>", json!({"x": " b "})),
        ("{{ x | int }}", json!({"x": "1"}), "2", json!({"x": "2"})),
        ("{{ x | string }}", json!({"x": 1}), "2", json!({"x": 2})),
        ("{{ x | bool }}", json!({"x": true}), "False", json!({"x": false})),
        ("{{ x | bool | ternary('on', 'off') }}", json!({"x": false}), "on", json!({"x": true})),
        ("{{ 'a' if x > 1 else 'b' }}", json!({"x": 1}), "a", json!({"x": 2})),
        ("{{ x ~ ':' ~ y }}", json!({"x": "h", "y": 1}), "h:2", json!({"x": "h", "y": 2})),
        ("{{ x | indent(2) }}", json!({"x": "a\nb"}), "a\n  c\n  d", json!({"x": "a\nc\nd"})),
        ("{{ x | replace('-', '_') }}", json!({"x": "a-b"}), "a_c", json!({"x": "a-c"})),
        ("{{ x | quote }}", json!({"x": "a"}), "'a b'", json!({"x": "a b"})),
        ("{{ x | escape }}", json!({"x": "a"}), "a&lt;b", json!({"x": "a<b"})),
        ("{{ x | tojson }}", json!({"x": [1]}), "[1, \"a\"]", json!({"x": [1, "a"]})),
        ("{{ x | to_json }}", json!({"x": {"a": 1}}), "{\"a\": null}", json!({"x": {"a": null}})),
        (
            "{% for k, v in x.items() %}{{ k }}={{ v }};{% endfor %}",
            json!({"x": {"a": 1}}),
            "a=2;b=3;",
            json!({"x": {"a": 2, "b": 3}}),
        ),
        (
            "{% for k, v in x | dictsort %}{{ k }}={{ v }};{% endfor %}",
            json!({"x": {"b": 1, "a": 2}}),
            "b=5;",
            json!({"x": {"b": 5}}),
        ),
        ("{{ x | sort | join(' ') }}", json!({"x": ["c", "a"]}), "a d", json!({"x": ["d", "a"]})),
        (
            "{{ x | map(attribute='n') | join(' ') }}",
            json!({"x": users}),
            "al bo",
            json!({"x": [user(1), user(0)]}),
        ),
        (
            "{% for u in x | selectattr('on') %}{{ u.n }};{% endfor %}",
            json!({"x": users}),
            "bo;cy;",
            json!({"x": [user(0), user(1), {"n": "cy", "on": true}]}),
        ),
        (
            "{% for u in x | rejectattr('on') %}{{ u.n }};{% endfor %}.",
            json!({"x": users}),
            ".",
            json!({"x": [user(0)]}),
        ),
        (
            "{{ '%-6s|%03d' | format(x, y) }}",
            json!({"x": "a", "y": 1}),
            "abc   |012",
            json!({"x": "abc", "y": 12}),
        ),
        (
            "{% macro m(a) %}<{{ a }}>{% endmacro %}{% set s = x + 1 %}{{ m(s) }}",
            json!({"x": 1}),
            "<5>",
            json!({"x": 4}),
        ),
    ];
    for (source, old, text, new) in rows {
        let read = Spec::new("t.j2", source).unwrap().parse_onto(&text.into(), &data(&old));
        assert_eq!(
            read.map(|read| json(&read.value)).map_err(|error| error.to_string()),
            Ok(new),
            "{source}"
        );
    }
}

#[test]
fn a_filter_with_no_way_back_is_named() {
    let (spec, old) =
        (Spec::new("t.j2", "{{ x | wordcount }} {{ y }}").unwrap(), data(&json!({"x": "a b", "y": 1})));
    assert_eq!(json(&spec.parse_onto(&"2 5".into(), &old).unwrap().value), json!({"x": "a b", "y": 5}));
    assert!(spec.parse_onto(&"3 1".into(), &old).unwrap_err().to_string().contains("wordcount"));
}

#[test]
fn a_wrong_inverse_of_a_custom_filter_is_caught() {
    let mut options = Options::default();
    options.filters.push(Filter::two_way("same", |args| Ok(args[0].clone()), |_, args| Ok(args[0].clone())));
    let spec = Spec::with_options("t.j2", "{{ x | same }}", &options).unwrap();
    assert!(spec.parse_onto(&"2".into(), &data(&json!({"x": 1}))).is_err());
}

#[test]
#[ignore = "needs AMBIT_MUSTACHE to name a folder with the JSON files of the Mustache specification"]
fn mustache_specification() {
    let modules =
        fs::read_dir(std::env::var("AMBIT_MUSTACHE").unwrap()).unwrap().map(|entry| entry.unwrap().path());
    let modules = modules.filter(|path| path.extension().is_some_and(|extension| extension == "json"));
    let modules: Vec<Value> =
        modules.map(|path| serde_json::from_slice(&fs::read(path).unwrap()).unwrap()).collect();
    let tests: Vec<_> = modules.iter().flat_map(|module| module["tests"].as_array().unwrap()).collect();
    assert_eq!(tests.len(), 136);
    let mut tally = Tally::default();
    for test in tests {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(format!("{name}.mustache"));
        for (name, source) in test["partials"]
            .as_object()
            .into_iter()
            .flatten()
            .chain([(&"main_".to_owned(), &test["template"])])
        {
            fs::write(path(name), source.as_str().unwrap()).unwrap();
        }
        let (spec, data) = (Spec::load(path("main_"), &Options::default()).unwrap(), data(&test["data"]));
        let text = spec.print(&data).unwrap();
        assert_eq!(text.as_str(), test["expected"], "{}", test["name"]);
        if let Some(read) = tally.count(&test["name"].to_string(), spec.parse(&text)) {
            assert_eq!(
                spec.print_onto(&read.value, &text).unwrap().value.as_str(),
                text.as_str(),
                "{}",
                test["name"]
            );
        }
    }
    tally.require("readings with no data", 90);
}

#[test]
fn mustache_prints_the_line_ends_of_its_source() {
    let spec = Spec::new("t.mustache", "a\r\n{{#on}}\r\nb\r\n{{/on}}\r\n").unwrap();
    assert_eq!(spec.print(&data(&json!({"on": true}))).unwrap().as_str(), "a\r\nb\r\n");
}

#[test]
fn any_run_of_jinja_tokens_parses_or_has_a_located_error() {
    let tokens = "{{ }} {% %} {# #} {%- -%} {{+ +%} if elif else endif for in endfor raw endraw set endset macro endmacro \
                  call endcall block endblock with from import as is not a é ( ) [ ] { } , : . | = ** - 1 0x 1e 2.5 ' \" \\ '\\u' @ \n";
    let tokens = Vec::from_iter(tokens.split(' '));
    let mut valid = 0;
    for seed in crate::support::seeds(4000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut source =
            ["", "{{ ", "{% ", "#jinja2:line_statement_prefix:'@'\n@"][rng.usize(..4)].to_owned();
        for _ in 0..rng.usize(..12) {
            source.extend([tokens[rng.usize(..tokens.len())], [" ", ""][rng.usize(..2)]]);
        }
        source += ["", "}}", "%}"][rng.usize(..3)];
        match ambit::Spec::new("t.j2", &source) {
            Ok(_) => valid += 1,
            Err(error) => assert!(error.location().is_some(), "{source:?}: {error}"),
        }
    }
    assert!(valid > 0);
}
