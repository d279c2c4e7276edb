//! `invert` and `check` against brute force: every small value is printed, and grouped by text.

use std::collections::BTreeMap;

use ambit::{Reading, Spec};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::generate::pick;
use crate::support::{Tally, data, json, seeds};

fn piece(rng: &mut Rng, of: &str, depth: u8) -> String {
    let run =
        |rng: &mut Rng, of: &str| (0..rng.u8(1..3)).map(|_| piece(rng, of, depth + 1)).collect::<String>();
    match rng.u8(..if depth < 2 { 9 } else { 6 }) {
        0 | 1 => pick(rng, &["a", ";", "1", "b;"]).to_owned(),
        2 => format!("«{of}.n|INT»"),
        3 => format!("«{of}.s|{}»", pick(rng, &["TEXT", "/[ab]*/", "/a*b?/"])),
        4 => format!("«{of}.n + 1|INT»;"),
        5 => format!("<«{of}.s|/[ab]*/»>"),
        6 => format!(
            "«IF {of}.on»{}«ELSE»{}«ENDIF»",
            run(rng, of),
            if rng.bool() { run(rng, of) } else { String::new() }
        ),
        7 => format!("«IF {of}.n > 5»{}«ENDIF»", run(rng, of)),
        _ if of == "top" => {
            format!("«FOR r IN rows{}»{}«ENDFOR»", pick(rng, &["", " SEPARATOR \",\""]), run(rng, "r"))
        }
        _ => ",".to_owned(),
    }
}

fn small_values() -> Vec<Value> {
    let record = |at: usize| json!({"on": at.is_multiple_of(2), "n": ([1, 11][at / 2 % 2]), "s": (["", "a", "ab"][at / 4])});
    let pairs = (0..12).flat_map(|a| (0..12).step_by(5).map(move |b| json!([record(a), record(b)])));
    let lists: Vec<_> =
        [json!([])].into_iter().chain((0..12).map(|a| json!([record(a)]))).chain(pairs).collect();
    (0..12).flat_map(|top| lists.iter().map(move |rows| json!({"top": record(top), "rows": rows}))).collect()
}

/// Whether `value` has all that `known` says. An incomplete list need only be a subsequence.
fn covers(known: &Value, value: &Value, pointer: &str, reading: &Reading) -> bool {
    match (known, value) {
        (Value::Null, _) => true,
        (Value::Object(fields), _) => fields
            .iter()
            .all(|(name, field)| covers(field, &value[name], &format!("{pointer}/{name}"), reading)),
        (Value::Array(known), Value::Array(items))
            if reading.incomplete.iter().any(|list| list == pointer) =>
        {
            let mut rest = items.iter();
            known.iter().all(|known| rest.any(|item| covers(known, item, "", reading)))
        }
        (Value::Array(known), Value::Array(items)) => {
            known.len() == items.len()
                && known.iter().zip(items).all(|(known, item)| covers(known, item, "", reading))
        }
        _ => known == value,
    }
}

#[test]
fn no_reading_is_missing_or_wrong() {
    let (values, mut exact, mut unambiguous) = (small_values(), Tally::default(), 0);
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let body: String = (0..rng.u8(1..4)).map(|_| piece(rng, "top", 0)).collect();
        let source = format!(
            "syntax exact\ntype R = {{on: boolean, n: int, s: String}}\ntemplate main(top: R, rows: [R]) '''{body}'''"
        );
        let spec = Spec::new("t.bit", &source).unwrap();
        let is_unambiguous = spec.check().warnings.is_empty();
        unambiguous += usize::from(is_unambiguous);
        let mut by_text = BTreeMap::<_, Vec<_>>::new();
        values.iter().for_each(|value| {
            by_text.entry(spec.print(&data(value)).unwrap().to_string()).or_default().push(value)
        });
        for (text, sources) in rng.choose_multiple(by_text.iter(), 12) {
            let context = format!("seed {seed}: {body} on {text:?}");
            let inversion =
                spec.invert(&text.as_str().into(), 300).unwrap_or_else(|error| panic!("{context}\n{error}"));
            let found = || format!("{context}\n{}", inversion.to_data());
            assert!(
                !is_unambiguous || inversion.readings.len() == 1,
                "`check` missed an ambiguity in {}",
                found()
            );
            let readings: Vec<_> =
                inversion.readings.iter().map(|reading| (json(&reading.data), reading)).collect();
            for value in sources.iter().filter(|_| !inversion.truncated) {
                assert!(
                    readings.iter().any(|(known, reading)| covers(known, value, "", reading)),
                    "{value} is missing from {}",
                    found()
                );
            }
            for (known, reading) in
                readings.iter().filter(|(_, reading)| inversion.exact && reading.constraints.is_empty())
            {
                assert_eq!(spec.print(&reading.data).unwrap().as_str(), text, "{}", found());
                let strays = values
                    .iter()
                    .filter(|value| covers(known, value, "", reading) && !sources.contains(value));
                assert_eq!(strays.count(), 0, "{known} allows too much in {}", found());
            }
            let verdict = if inversion.exact {
                Ok(())
            } else {
                Err(ambit::Diagnostic::new(ambit::Kind::Mismatch, found()))
            };
            exact.count(&context, verdict);
        }
    }
    exact.require("exact inversions", 50);
    assert!(unambiguous * 4 >= seeds(60).count(), "`check` passed only {unambiguous} templates");
}

/// Every short text over `letters`.
fn texts(letters: &[&str], longest: usize) -> Vec<String> {
    let longer = |texts: &Vec<String>| {
        Some(texts.iter().flat_map(|text| letters.iter().map(move |next| format!("{text}{next}"))).collect())
    };
    std::iter::successors(Some(vec![String::new()]), longer).take(longest + 1).flatten().collect()
}

#[test]
fn a_text_is_certified_just_if_one_value_prints_it() {
    let numbers = || Vec::from_iter((-300..300).map(|n| json!({"v": n})));
    let flags = || vec![json!({"v": true}), json!({"v": false})];
    let bit = |ty: &str, body: &str| format!("template main(v: {ty}) '''{body}'''");
    let (digits, signs) = (&["0", "1", "-", "+", " "][..], &["0", "1", ";", " ", "x"][..]);
    let rows = [
        ("t.bit", bit("int", "«v»"), numbers(), digits),
        ("t.bit", bit("boolean", "«IF v»1«ELSE»0«ENDIF»«FINAL»;«ENDFINAL»"), flags(), signs),
        ("t.bit", bit("boolean", "«IF v»1«ELSE»0«ENDIF»;«DEFAULT»x«ENDDEFAULT»"), flags(), signs),
        ("t.bit", bit("boolean", "«UNORD»x«||»«IF v»1«ELSE»0«ENDIF»«ENDUNORD»"), flags(), signs),
        ("t.j2", "{{ v | int }}".to_owned(), numbers(), digits),
        ("t.j2", "{{ '%2d' | format(v) }}".to_owned(), numbers(), digits),
        ("t.j2", "{{ '%02X' | format(v) }}".to_owned(), numbers(), &["0", "1", "A", "a", "-"]),
        ("t.j2", "{{ 1 if v else 0 }};".to_owned(), flags(), signs),
        ("t.mustache", "{{#v}}1{{/v}}{{^v}}0{{/v}};".to_owned(), flags(), &["0", "1", ";"]),
    ];
    let mut options = ambit::Options::default();
    options.syntax = Some("exact".to_owned());
    for (name, source, values, letters) in rows {
        let spec = Spec::with_options(name, &source, &options).unwrap();
        let printed = BTreeMap::from_iter(
            values.iter().map(|value| (spec.print(&data(value)).unwrap().to_string(), value)),
        );
        for text in texts(letters, 3) {
            let certified = spec.invert(&text.as_str().into(), 9).ok().filter(ambit::Inversion::is_unique);
            let found = certified.map(|inversion| inversion.readings[0].data.clone());
            if let Some(found) = &found {
                assert_eq!(spec.print(found).unwrap().as_str(), text, "{source}");
            }
            if let Some(value) = printed.get(&text) {
                assert_eq!(found.as_ref().map(json).as_ref(), Some(*value), "{source} on {text:?}");
            }
        }
    }
}

#[test]
fn every_short_table_is_among_the_readings_of_its_text() {
    let items = [json!(1), json!(12), json!(""), json!("a"), json!("a,"), json!(",1"), json!("1,a")];
    let pairs = items.iter().flat_map(|a| items.iter().map(move |b| json!([a, b])));
    let tables = Vec::from_iter(items.iter().map(|a| json!([a])).chain(pairs).chain([json!([])]));
    let mut options = ambit::Options::default();
    options.syntax = Some("exact".to_owned());
    for (name, source) in [
        ("t.j2", "{% for b in t %}{{ b }},{% endfor %};"),
        ("t.j2", "{% for b in t %}{{ b }}{{ ',' if not loop.last }}{% endfor %};"),
        ("t.j2", "{% for b in t %}{{ ',' if not loop.first }}{{ b }}{% endfor %};"),
        ("t.j2", "{% for row in t | batch(2) %}{% for b in row %}{{ b }},{% endfor %};{% endfor %}"),
        ("t.mustache", "{{#t}}{{.}}{{^-last}},{{/-last}}{{/t}};"),
    ] {
        let spec = Spec::with_options(name, source, &options).unwrap();
        for value in tables.iter().map(|table| json!({"t": table})) {
            let text = spec.print(&data(&value)).unwrap();
            let inversion = spec.invert(&text, 100).unwrap();
            let is_covered = |reading: &Reading| covers(&json(&reading.data), &value, "", reading);
            assert!(
                inversion.readings.iter().any(is_covered),
                "{source} on {value}: {}",
                inversion.to_data()
            );
        }
    }
}
