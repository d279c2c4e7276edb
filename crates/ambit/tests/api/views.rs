//! The laws of views, and views at their limits.

use ambit::{Data, Kind, Options, View};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::generate::{edit, model, pick};
use crate::support::{Tally, data, json, seeds};

const HELPERS: &str = r#"
data Light = On String | Off String
light row = if row.on then On row.name else Off row.name
label On name = {isOn} {text = name, lit = True}
label Off name = {isOff} {text = name, lit = False}
isOn shown = shown.lit
isOff shown = not shown.lit
names [] = []
names (row : rest) = row.name : names rest
swap (a, b) = (b, a)
"#;

/// Expressions over one record, `r`. Each row reads fields that the others leave alone.
const PARTS: [&[&str]; 4] = [
    &["r.name", "(r.name, r.on)", "label (light r)", "light r", "case r of {name = n} -> [n]"],
    &[
        "r.size",
        "r.size + 1",
        "let twice = r.size * 2 in twice",
        "if r.size > 99 then r.size else -r.size - 900",
    ],
    &["r.note", r#""<" + r.note + ">""#, r#"swap (r.note, "fixed")"#],
    &["r.tags", r#"map (\tag -> {tag = tag}) r.tags"#, r#"r.tags.join("|")"#],
];

/// A view of one record. With `copies`, it may show a field twice.
fn record_view(rng: &mut Rng, copies: bool) -> String {
    let mut fields = Vec::new();
    for at in 0..PARTS.len() {
        let parts = PARTS[if copies { rng.usize(..PARTS.len()) } else { at }];
        if at == 0 || rng.bool() {
            fields.push(format!("f{at} = {}", pick(rng, parts)));
        }
    }
    format!("{{{}}}", fields.join(", "))
}

fn program(rng: &mut Rng, copies: bool) -> String {
    let lists = [
        "map row d.rows",
        "walk d.rows",
        "names d.rows",
        "map row (filter (\\r -> r.hidden != 7) d.rows)",
        "let rows = map (\\r -> {inner = r}) d.rows in map (\\w -> row w.inner) rows",
    ];
    let again = if copies { pick(rng, &lists) } else { "0" };
    format!(
        "main d = {{top = top d.top, rows = {}, again = {again}}}\ntop r = {}\nrow r = {}\n\
         walk [] = []\nwalk (r : rest) = row r : walk rest\n{HELPERS}",
        pick(rng, &lists),
        record_view(rng, copies),
        record_view(rng, copies),
    )
}

/// A view, some data, and the view of an edited copy of that data.
fn trial(seed: u64, copies: bool) -> (String, View, Data, Data) {
    let rng = &mut Rng::with_seed(seed);
    let source = program(rng, copies);
    let view = View::new("v.bix", &source).unwrap_or_else(|error| panic!("{source}\n{error}"));
    let old = model(rng);
    let mut new = old.clone();
    (0..rng.u8(1..4)).for_each(|_| edit(rng, &mut new));
    let edited = view.get(&data(&new)).unwrap();
    (format!("seed {seed}\n{source}\n{old}\n{edited}"), view, data(&old), edited)
}

#[test]
fn putting_back_an_unedited_view_changes_nothing() {
    for seed in seeds(150) {
        let (context, view, old, _) = trial(seed, seed % 2 == 0);
        let shown = data(&json(&view.get(&old).unwrap()));
        assert_eq!(view.put(&shown, &old).unwrap().to_string(), old.to_string(), "{context}");
    }
}

#[test]
fn a_view_without_copies_gives_back_what_was_put() {
    let mut tally = Tally::default();
    for seed in seeds(300) {
        let (context, view, old, edited) = trial(seed, false);
        if let Some(new) = tally.count(&context, view.put(&edited, &old)) {
            assert_eq!(json(&view.get(&new).unwrap()), json(&edited), "{context}");
        }
    }
    tally.require("put", 95);
}

#[test]
fn an_edit_of_one_copy_reaches_the_others() {
    let mut tally = Tally::default();
    for seed in seeds(200) {
        let (context, view, old, edited) = trial(seed, true);
        let mut one_copy = json(&view.get(&old).unwrap());
        one_copy["rows"] = json(&edited)["rows"].take();
        if let Some(new) = tally.count(&context, view.put(&data(&one_copy), &old)) {
            assert_eq!(json(&view.get(&new).unwrap())["rows"], one_copy["rows"], "{context}");
        }
    }
    tally.require("put", 70);
}

#[test]
fn damaged_programs_are_refused_or_run() {
    let signs =
        ["(", ")", "[", "{", "}", ":", "\n", " where ", " case ", "\\", "On ", "'", "é", "-", "=", "."];
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let mut source = program(rng, true);
        let at = rng.usize(..source.len() - 3);
        source.replace_range(at..at + rng.usize(..3), if rng.bool() { pick(rng, &signs) } else { "" });
        let Ok(view) = View::new("v.bix", &source) else { continue };
        if let Ok(other) = view.get(&data(&model(rng))) {
            drop(view.put(&other, &data(&model(rng))));
        }
    }
}

#[test]
fn deep_programs_are_refused() {
    let declarations = "data N = Z | S N\n";
    for level in [
        "(",
        "[",
        "{a = ",
        "-  ",
        "S ",
        "1 + ",
        "x : ",
        "if x then ",
        "let y = ",
        "case x of y -> ",
        "\\y -> ",
    ] {
        let source = format!("{declarations}main x = {}x", level.repeat(5_000));
        assert_eq!(View::new("v.bix", &source).unwrap_err().kind(), Kind::Spec, "{level}");
    }
    for source in [format!("main {}Z = 1", "S ".repeat(5_000)), "main x = x where ".repeat(5_000)] {
        assert_eq!(View::new("v.bix", &format!("{declarations}{source}")).unwrap_err().kind(), Kind::Spec);
    }
}

#[test]
fn long_sums_in_brackets_count_as_deep() {
    let source = format!("main x = {}x{}", "(".repeat(40), format!("{})", " + 1".repeat(100)).repeat(40));
    assert_eq!(View::new("v.bix", &source).unwrap_err().kind(), Kind::Spec);
}

/// A view that has few steps beyond its share for each byte of the data.
fn frugal(source: &str) -> View {
    let mut options = Options::default();
    options.limits.steps = 1_000;
    View::with_options("v.bix", source, &options).unwrap()
}

#[test]
fn put_through_map_takes_linear_steps() {
    renames_many("main d = map name d\nname r = r.name");
}

#[test]
fn put_through_a_hand_written_map_takes_linear_steps() {
    renames_many("main [] = []\nmain (r : rest) = r.name : main rest");
}

fn renames_many(source: &str) {
    let view = frugal(source);
    let rows =
        |prefix: &'static str| (0..5_000).map(move |id| json!({"name": format!("{prefix}{id}"), "id": id}));
    let edited: Value = rows("m").map(|mut row| row["name"].take()).collect();
    let new = view.put(&data(&edited), &data(&rows("n").collect())).unwrap();
    assert_eq!(json(&new), rows("m").collect::<Value>());
}

#[test]
fn put_through_deep_recursion_takes_linear_steps() {
    let view = frugal("data L = End Int | Link L\nmain End n = End (n + 1)\nmain Link l = Link (main l)");
    let chain = |n: u8| format!("{}{{\"End\": {n}}}{}", "{\"Link\": ".repeat(5_000), "}".repeat(5_000));
    let new = view.put(&chain(8).parse().unwrap(), &chain(1).parse().unwrap()).unwrap();
    assert_eq!(new.to_string(), chain(7));
}

#[test]
fn recursion_that_runs_away_backward_is_an_error() {
    let mut options = Options::default();
    options.limits.recursion = 500;
    let view = View::with_options("v.bix", "main [] = 0\nmain (_ : xs) = 1 + main xs", &options).unwrap();
    assert_eq!(view.put(&data(&json!(-1)), &data(&json!([]))).unwrap_err().kind(), Kind::Limit);
}
