//! Both laws on generated Tiger.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{TIGER, parse, print_onto, tiger};
use crate::support::{Tally, data, seeds};

fn name(rng: &mut Rng) -> Value {
    json!(["a", "b", "count", "iffy"][rng.usize(..4)])
}

fn several(rng: &mut Rng, least: usize, item: impl Fn(&mut Rng) -> Value) -> Value {
    (0..rng.usize(least..4)).map(|_| item(rng)).collect()
}

fn place(rng: &mut Rng, depth: usize) -> Value {
    match rng.u8(..if depth == 0 { 1 } else { 4 }) {
        1 => json!({"Field": [place(rng, depth - 1), name(rng)]}),
        2 => json!({"Subscript": [place(rng, depth - 1), expression(rng, depth - 1)]}),
        _ => json!({"Simple": name(rng)}),
    }
}

fn declaration(rng: &mut Rng, depth: usize) -> Value {
    let annotation = rng.bool().then(|| name(rng));
    let typed = several(rng, 0, |rng| json!([name(rng), name(rng)]));
    match rng.u8(..3) {
        0 => json!({"TypeDec": [name(rng), {"RecordOf": typed}]}),
        1 => json!({"VarDec": [name(rng), annotation, expression(rng, depth)]}),
        _ => json!({"FunDec": [name(rng), typed, annotation, expression(rng, depth)]}),
    }
}

fn expression(rng: &mut Rng, depth: usize) -> Value {
    let inner = |rng: &mut Rng| expression(rng, depth - 1);
    match rng.u8(..if depth == 0 { 4 } else { 17 }) {
        0 | 1 => json!({"Int": rng.u8(..3)}),
        2 => json!({"Str": (["", "é\n", "\\\"", "/* no */"][rng.usize(..4)])}),
        3 => json!({"Var": place(rng, depth)}),
        4 => json!({"Call": [name(rng), several(rng, 0, inner)]}),
        5 => json!({"Array": [name(rng), inner(rng), inner(rng)]}),
        6 => json!({"Seq": several(rng, 2, inner)}),
        7 => json!({"Assign": [place(rng, depth - 1), inner(rng)]}),
        8..=10 => json!({"If": [inner(rng), inner(rng), rng.bool().then(|| inner(rng))]}),
        11 => json!({"While": [inner(rng), inner(rng)]}),
        12 => json!({"Let": [several(rng, 0, |rng| declaration(rng, depth - 1)), several(rng, 0, inner)]}),
        _ => {
            json!({"Op": [inner(rng), (["Plus", "Minus", "Times", "Divide", "Lt"][rng.usize(..5)]), inner(rng)]})
        }
    }
}

/// Replaces, wraps, unwraps and reorders some of the expressions in `tree`.
fn mutate(rng: &mut Rng, tree: &mut Value) {
    let is_expression = ["Int", "Op", "If", "Call", "Assign"].iter().any(|name| tree.get(name).is_some());
    match rng.u8(..16) {
        0 if is_expression => *tree = expression(rng, 2),
        1 if is_expression => *tree = json!({"Op": [tree, "Times", expression(rng, 1)]}),
        2 if is_expression => *tree = json!({"If": [expression(rng, 0), tree, expression(rng, 1)]}),
        3 | 4 if tree.get("Op").is_some() => *tree = tree["Op"][2].take(),
        5..=9 if tree.get("Seq").is_some() => rng.shuffle(tree["Seq"].as_array_mut().unwrap()),
        _ => match tree {
            Value::Array(items) => items.iter_mut().for_each(|item| mutate(rng, item)),
            Value::Object(fields) => fields.values_mut().for_each(|field| mutate(rng, field)),
            _ => {}
        },
    }
}

/// The same tokens with other layout. Every comment is different.
fn scramble(rng: &mut Rng, text: &str) -> String {
    let piece = |(at, piece): (usize, &str)| match rng.u8(..8) {
        _ if piece.ends_with("/* ") || piece.ends_with("no ") => piece.to_owned(),
        0 => format!("{piece}/* {at} */"),
        1 => format!("{piece}// {at}\n"),
        2 => format!("{piece}\n\t// {at}\n\n "),
        _ => piece.to_owned(),
    };
    text.split_inclusive([' ', ';', '(']).enumerate().map(piece).collect()
}

#[test]
fn printing_and_parsing_undo_each_other() {
    let spec =
        ambit::Spec::new("tiger.biy", &TIGER.replace("Concrete", "Concrete %commentLine '//';")).unwrap();
    let mut tally = Tally::default();
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let mut tree = expression(rng, 4);
        let old = scramble(rng, spec.print(&data(&tree)).unwrap().as_str());
        assert_eq!(parse(&spec, &old), data(&tree), "seed {seed}");
        assert_eq!(print_onto(&spec, &data(&tree), &old), old, "seed {seed}");

        mutate(rng, &mut tree);
        for tree in [data(&tree), data(&expression(rng, 3))] {
            let printed = spec.print_onto(&tree, &old.as_str().into());
            if let Some(printed) = tally.count(&format!("seed {seed}: {tree} onto\n{old}"), printed) {
                assert_eq!(parse(&spec, printed.value.as_str()), tree, "seed {seed}");
            }
        }
    }
    tally.require("printing onto Tiger", 100);
}

#[test]
fn wrapping_a_program_keeps_all_its_text() {
    let spec = tiger();
    for seed in seeds(100) {
        let rng = &mut Rng::with_seed(seed);
        let tree = expression(rng, 4);
        let old = spec.print(&data(&tree)).unwrap().as_str().trim().replace(" := ", " /* is */:=  ");
        let printed = print_onto(&spec, &data(&json!({"For": ["i", "Nil", "Nil", tree]})), &old);
        assert!(printed.contains(&old), "seed {seed}:\n{old}\nbecame\n{printed}");
    }
}

#[test]
fn damaged_specs_and_texts_never_panic() {
    let text = "let var a := \"x\\\\\" /* b */ in f(a[1].c, -2) & (b; c) end";
    let damage = |rng: &mut Rng, text: &str| {
        let mut words: Vec<&str> = text.split(' ').filter(|word| !word.is_empty()).collect();
        let (at, other) = (rng.usize(..words.len()), words[rng.usize(..words.len())]);
        words[at] = ["", other, "é", &other[..other.len() / 2]][rng.usize(..4)];
        words.join(" ")
    };
    let tree = parse(&tiger(), text);
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let Ok(spec) = ambit::Spec::new("damaged.biy", &damage(rng, TIGER)) else { continue };
        for _ in 0..10 {
            if let Ok(printed) = spec.print_onto(&tree, &damage(rng, text).as_str().into()) {
                assert_eq!(parse(&spec, printed.value.as_str()), tree, "seed {seed}");
            }
        }
    }
}
