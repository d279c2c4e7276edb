//! Printing in one process, beside one-way engines; and parsing, beside code written for one format.

use std::hint::black_box;

use askama::Template;
use criterion::{Criterion, criterion_group, criterion_main};
use serde::Serialize;

#[derive(Serialize)]
struct Team {
    name: String,
    score: u32,
    promoted: bool,
}

#[derive(Serialize, Template)]
#[template(
    ext = "html",
    source = "<html><title>{{ title }}</title><ul>{% for team in teams %}<li{% if team.promoted %} class=\"up\"{% endif %}>\
              <b>{{ team.name }}</b>: {{ team.score }}</li>{% endfor %}</ul></html>"
)]
struct Page {
    title: String,
    teams: Vec<Team>,
}

const PAGE: &str = "<html><title>{{ title }}</title><ul>{% for team in teams %}<li{% if team.promoted %} class=\"up\"{% endif %}>\
                    <b>{{ team.name }}</b>: {{ team.score }}</li>{% endfor %}</ul></html>";

#[derive(Serialize, Template)]
#[template(
    ext = "html",
    source = "<table>{% for row in rows %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}</table>"
)]
struct Table {
    rows: Vec<Vec<u32>>,
}

const TABLE: &str = "<table>{% for row in rows %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}</table>";

fn table() -> Table {
    Table { rows: (0..100).map(|row| (0..100).map(|column| row * column).collect()).collect() }
}

/// Each engine gets the data in its own form beforehand, and must print the same text.
fn compare(criterion: &mut Criterion, name: &str, source: &str, model: &(impl Serialize + Template)) {
    let (spec, data) =
        (ambit::Spec::new("t.html.j2", source).unwrap(), ambit::Data::from_serde(model).unwrap());
    let mut minijinja = minijinja::Environment::new();
    minijinja.add_template("t.html", source).unwrap();
    let (template, value) =
        (minijinja.get_template("t.html").unwrap(), minijinja::Value::from(minijinja::value::Serde(model)));
    let mut tera = tera::Tera::default();
    tera.add_raw_template("t.html", source).unwrap();
    let context = tera::Context::from_serialize(model).unwrap();

    let expected = model.render().unwrap();
    assert_eq!(spec.print(&data).unwrap().as_str(), expected);
    assert_eq!(
        [template.render(&value).unwrap(), tera.render("t.html", &context).unwrap()],
        [expected.as_str(); 2]
    );
    let mut group = criterion.benchmark_group(name);
    group.bench_function("ambit", |bench| bench.iter(|| spec.print(black_box(&data))));
    group.bench_function("minijinja", |bench| bench.iter(|| template.render(black_box(&value))));
    group.bench_function("tera", |bench| bench.iter(|| tera.render("t.html", black_box(&context))));
    group.bench_function("askama", |bench| bench.iter(|| black_box(model).render()));
}

fn print(criterion: &mut Criterion) {
    let team = |(name, score): (&str, u32)| Team { name: name.to_owned(), score, promoted: score > 40 };
    let teams = [("Harbour", 43), ("Old Town", 27), ("Riverside", 22), ("Uplands", 12)].map(team).into();
    compare(criterion, "print a page", PAGE, &Page { title: "League".to_owned(), teams });
    compare(criterion, "print a table", TABLE, &table());
}

fn parse_by_hand(text: &str) -> Option<Vec<Vec<u32>>> {
    let rows = text.strip_prefix("<table>")?.strip_suffix("</table>")?.split_terminator("</tr>");
    let cell = |cell: &str| cell.strip_prefix("<td>")?.parse().ok();
    rows.map(|row| row.strip_prefix("<tr>")?.split_terminator("</td>").map(cell).collect()).collect()
}

fn parse(criterion: &mut Criterion) {
    let (spec, text) =
        (ambit::Spec::new("t.html.j2", TABLE).unwrap(), ambit::Text::from(table().render().unwrap()));
    assert_eq!(spec.parse(&text).unwrap().value, ambit::Data::from_serde(&table()).unwrap());
    assert_eq!(parse_by_hand(text.as_str()), Some(table().rows));
    let mut group = criterion.benchmark_group("parse a table");
    group.bench_function("ambit", |bench| bench.iter(|| spec.parse(black_box(&text))));
    group.bench_function("by hand", |bench| bench.iter(|| parse_by_hand(black_box(text.as_str()))));
}

criterion_group!(benches, print, parse);
criterion_main!(benches);
