//! Joins, folds and long chains of views.

use crate::lab::{Lab, medians};
use crate::row;

const JOIN: &str = "main db = map (row db.people) db.orders
row people o = {no = o.no, who = p.name, city = p.city}
  where p = find (\\p -> p.id == o.by) people";

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    format!("[{}]", Vec::from_iter((0..count).map(item)).join(",\n"))
}

pub fn views() {
    let lab = Lab::new("views");
    let person = |id: usize| format!(r#"{{"id": {id}, "name": "person {id}", "city": "city {}"}}"#, id % 90);
    let order = |no: usize| format!(r#"{{"no": {no}, "by": {}, "total": {}}}"#, no * 7919 % 20_000, no % 500);
    lab.write(
        "db.json",
        &format!(r#"{{"people": {}, "orders": {}}}"#, list(20_000, person), list(200_000, order)),
    );
    lab.write("join.bix", JOIN);
    lab.write("all.bix", "main db = db");
    lab.ambit("get join.bix db.json -o rows.json");
    lab.write("edited.json", &lab.read("rows.json").replacen("city 7\"", "town 7\"", 1));
    let [get, put, data, rows] = medians(
        5,
        [
            &|| lab.ambit("get join.bix db.json"),
            &|| lab.ambit("put join.bix edited.json --onto db.json"),
            &|| lab.ambit("get all.bix db.json"),
            &|| lab.ambit("get all.bix edited.json"),
        ],
    );
    row("get, 200,000 by 20,000 rows", get, (data, "copying the data"));
    let both = crate::Measure { seconds: data.seconds + rows.seconds, ..rows };
    row("put, likewise", put, (both, "copying the data and the view"));

    lab.write("numbers.json", &list(100_000, |n| n.to_string()));
    lab.write("sum.bix", "main [] = 0\nmain (x : xs) = x + main xs");
    let [fold, copy] =
        medians(3, [&|| lab.ambit("get sum.bix numbers.json"), &|| lab.ambit("get all.bix numbers.json")]);
    row("a fold over 100,000 items", fold, (copy, "copying them"));

    lab.write("swap.bix", "main d = {a = d.b, b = d.a}");
    lab.write("pair.json", r#"{"a": 1, "b": 2}"#);
    lab.write("pair.j2", "{{ a }} {{ b }}");
    lab.write("pair.txt", "1 3");
    let chain = |count: usize| {
        lab.ambit(&format!("parse pair.j2 pair.txt --onto pair.json{}", " --view swap.bix".repeat(count)))
    };
    let [short, long] = medians(5, [&|| chain(1000), &|| chain(10_000)]);
    row("put through 10,000 views", long, (short, "1,000"));

    // Each stage copies its list here, so a stage that ran once for each one after it would show at once.
    lab.write(
        "ports.json",
        &format!(r#"{{"ports": {}}}"#, list(1000, |n| format!(r#"{{"a": {n}, "b": 0}}"#))),
    );
    lab.write("turn.bix", "main d = {ports = map (\\p -> {a = p.b, b = p.a}) d.ports}");
    lab.write("ports.j2", "{% for p in ports %}{{ p.a }} {{ p.b }}\n{% endfor %}");
    lab.write("any.json", r#"{"required": ["ports"]}"#);
    lab.write("site.json", r#"{"site": "north"}"#);
    lab.ambit("print ports.j2 ports.json -o ports.txt");
    lab.write("ports.txt", &lab.read("ports.txt").replacen("7 0", "7 1", 1));
    let stages = |count: usize| {
        let views = " --view turn.bix".repeat(count);
        lab.ambit(&format!(
            "parse ports.j2 ports.txt --onto ports.json --vars site.json --schema any.json{views}"
        ))
    };
    let [short, long] = medians(5, [&|| stages(20), &|| stages(200)]);
    row("1,000 rows through a layer, 200 views and a schema", long, (short, "20 views"));
}
