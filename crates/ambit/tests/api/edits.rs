//! Random edits to the texts of random templates in all three languages. The oracle is the edit that was made:
//! the data changes just as it was meant to, and every override survives a later change to the data.

use std::collections::BTreeMap;
use std::fs;

use ambit::sync::{Project, Settings};
use ambit::{Options, Spec};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::support::{data, json};

#[derive(Clone, Copy, Debug)]
enum Lang {
    Bit,
    Jinja,
    Mustache,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum LineKind {
    Fixed,
    Name,
    Size,
}

/// A header, a loop whose items may have an optional part, and a footer.
#[derive(Clone, Debug)]
struct Template {
    lang: Lang,
    head: Vec<LineKind>,
    item: Vec<LineKind>,
    has_option: bool,
    braces: bool,
}

/// A line of the text is known by its item, where 0 is the top level, and its place in the template.
type LineId = (u64, usize);

#[derive(Clone, Copy, Debug)]
enum Override {
    Reword,
    Extend,
    Remark,
    Disable,
    Delete,
    AddBelow,
    CommentAbove,
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Rename(Index),
    Resize(Index),
    Switch(Index),
    Add(Index),
    Remove(Index),
    Move(Index, Index),
}

const WORDS: [&str; 12] = [
    "listen", "root", "index", "proxy", "cache", "expires", "charset", "rewrite", "gzip", "allow", "buffer",
    "timeout",
];
const OPTION: usize = 9;

impl Template {
    /// Each line with its place, its kind, and its text with `@` for its value.
    fn lines(&self, lines: &[LineKind], first: usize, indent: &str) -> Vec<(usize, LineKind, String)> {
        let line = |(&line, at): (&LineKind, usize)| {
            (
                at,
                line,
                format!("{indent}{} {};", WORDS[at], if line == LineKind::Fixed { "always" } else { "@" }),
            )
        };
        lines.iter().zip(first..).map(line).collect()
    }

    fn source(&self) -> (&'static str, String) {
        let (name, [hole, each, end_each, when, end_when]) = match self.lang {
            Lang::Bit => ("t.bit", ["«@»", "«FOR r IN rows»", "«ENDFOR»", "  «IF r.on»", "  «ENDIF»"]),
            Lang::Jinja => {
                ("t.j2", ["{{ @ }}", "{% for r in rows %}", "{% endfor %}", "{% if r.on %}", "{% endif %}"])
            }
            Lang::Mustache => ("t.mustache", ["{{@}}", "{{#rows}}", "{{/rows}}", "{{#on}}", "{{/on}}"]),
        };
        let fill = |of: &str, lines: Vec<(usize, LineKind, String)>| -> String {
            let of = if matches!(self.lang, Lang::Mustache) && of == "r." { "" } else { of };
            let field = |line| format!("{of}{}", if line == LineKind::Name { "name" } else { "size" });
            lines
                .into_iter()
                .map(|(_, line, text)| text.replace('@', &hole.replace('@', &field(line))) + "\n")
                .collect()
        };
        let mut body = fill("top.", self.lines(&self.head, 0, "")) + each + "\n";
        body += &fill("r.", self.opening());
        if self.has_option {
            body += &format!("{when}\n{}{end_when}\n", fill("r.", self.option()));
        }
        body += &format!("{}{end_each}\ndone here;\n", if self.braces { "}\n" } else { "" });
        (name, if name == "t.bit" { format!("template main(top, rows) '''\n{body}'''\n") } else { body })
    }

    fn opening(&self) -> Vec<(usize, LineKind, String)> {
        let title = (4, LineKind::Name, format!("location @ {}", if self.braces { "{" } else { "has:" }));
        [vec![title], self.lines(&self.item, 5, "  ")].concat()
    }

    /// It is never just one line, so that no override removes all of it.
    fn option(&self) -> Vec<(usize, LineKind, String)> {
        self.lines(&[LineKind::Fixed, LineKind::Fixed], OPTION, "  ")
    }

    /// The lines that `model` prints.
    fn print(&self, model: &Value) -> Vec<(LineId, LineKind, String)> {
        let fill = |of: &Value, lines: Vec<(usize, LineKind, String)>| {
            let value = |line| {
                if line == LineKind::Name {
                    of["name"].as_str().unwrap().to_owned()
                } else {
                    of["size"].to_string()
                }
            };
            Vec::from_iter(lines.into_iter().map(|(at, line, text)| {
                ((of["id"].as_u64().unwrap(), at), line, text.replace('@', &value(line)))
            }))
        };
        let mut lines = fill(&model["top"], self.lines(&self.head, 0, ""));
        for row in model["rows"].as_array().unwrap() {
            lines.extend(fill(row, self.opening()));
            lines.extend(fill(
                row,
                if self.has_option && row["on"] == true { self.option() } else { Vec::new() },
            ));
            lines.extend(fill(
                row,
                Vec::from_iter(self.braces.then(|| (11, LineKind::Fixed, "}".to_owned()))),
            ));
        }
        [lines, vec![((0, 12), LineKind::Fixed, "done here;".to_owned())]].concat()
    }

    fn text(&self, model: &Value, overrides: &BTreeMap<LineId, Override>) -> String {
        let line = |(place, _, text): (LineId, LineKind, String)| {
            let (indent, words) = text.split_at(text.len() - text.trim_start().len());
            match overrides.get(&place) {
                None => format!("{text}\n"),
                Some(Override::Reword) => format!("{indent}other {}\n", words.split_once(' ').unwrap().1),
                Some(Override::Extend) => format!("{text} also;\n"),
                Some(Override::Remark) => format!("{text}  # checked\n"),
                Some(Override::Disable) => format!("{indent}# {words}\n"),
                Some(Override::Delete) => String::new(),
                Some(Override::AddBelow) => format!("{text}\n    by hand {}\n", place.0),
                Some(Override::CommentAbove) => format!("{indent}# see ticket {}\n{text}\n", place.1),
            }
        };
        self.print(model).into_iter().map(line).collect()
    }
}

fn row(id: u64) -> Value {
    json!({"id": id, "name": format!("n{id}x"), "size": 100 + id, "on": id.is_multiple_of(2)})
}

/// `fresh` is a number that nothing in the model has yet.
fn apply(change: Change, model: &mut Value, fresh: u64) {
    let rows = model["rows"].as_array_mut().unwrap();
    match change {
        Change::Rename(at) => rows[at.index(3) % 2]["name"] = format!("m{fresh}y").into(),
        Change::Resize(at) => {
            model.pointer_mut(["/top", "/rows/0", "/rows/1"][at.index(3)]).unwrap()["size"] = fresh.into()
        }
        Change::Switch(at) => rows[at.index(2)]["on"] = (rows[at.index(2)]["on"] == false).into(),
        Change::Add(at) => rows.insert(at.index(rows.len() + 1), row(fresh)),
        Change::Remove(at) => drop(rows.remove(at.index(rows.len()))),
        Change::Move(from, to) => {
            let moved = rows.remove(from.index(rows.len()));
            rows.insert(to.index(rows.len() + 1), moved);
        }
    }
}

#[derive(Clone, Debug)]
struct Case {
    template: Template,
    overrides: Vec<(Index, Override)>,
    in_text: Change,
    in_data: Change,
}

fn cases() -> impl Strategy<Value = Case> {
    let lines = |most| {
        prop::collection::vec(
            prop::sample::select(&[LineKind::Fixed, LineKind::Name, LineKind::Size][..]),
            1..most,
        )
    };
    let lang = prop::sample::select(&[Lang::Jinja, Lang::Mustache, Lang::Bit][..]);
    let template = (lang, lines(4), lines(4), any::<[bool; 2]>()).prop_map(
        |(lang, mut head, mut item, [has_option, braces])| {
            // Each value shows once, so that an edit to it is the same in the text and in the data.
            for (lines, mut shown) in [(&mut head, vec![]), (&mut item, vec![LineKind::Name])] {
                for line in lines.iter_mut() {
                    *line = if shown.contains(line) { LineKind::Fixed } else { *line };
                    shown.push(*line);
                }
            }
            // Items need something besides their name to be known by.
            item.extend((!item.contains(&LineKind::Size)).then_some(LineKind::Size));
            Template { lang, head, item, has_option, braces }
        },
    );
    let kinds = {
        use Override::*;
        prop::sample::select(vec![Reword, Extend, Remark, Disable, Delete, AddBelow, CommentAbove])
    };
    let change = || {
        any::<(Index, Index, Index)>().prop_map(|(kind, at, to)| {
            [
                Change::Resize(at),
                Change::Rename(at),
                Change::Switch(at),
                Change::Add(at),
                Change::Remove(at),
                Change::Move(at, to),
            ][kind.index(6)]
        })
    };
    (template, prop::collection::vec((any::<Index>(), kinds), 0..4), change(), change())
        .prop_map(|(template, overrides, in_text, in_data)| Case { template, overrides, in_text, in_data })
}

/// The data at the start, after the edit to the text and after the one to the data; and the texts of the last two.
struct Story {
    models: [Value; 3],
    texts: [String; 2],
}

fn story(Case { template, overrides, in_text, in_data }: &Case) -> Story {
    let start = json!({"top": row(0), "rows": [row(1), row(2), row(3)]});
    let mut edited = start.clone();
    apply(*in_text, &mut edited, 50);
    let (before, after) = (template.print(&start), template.print(&edited));
    if before == after {
        edited = start.clone();
    }
    // A new item, and one that moves, is typed as the template has it.
    let is_steady = |place: LineId| {
        before.iter().any(|(known, ..)| *known == place)
            && (place.0 == 0 || !matches!(in_text, Change::Move(..)))
    };
    let pick = |&(at, kind): &(Index, Override)| {
        let (place, line, text) = &after[at.index(after.len())];
        let is_possible = match kind {
            Override::Delete | Override::Disable => *line == LineKind::Fixed && place.1 != OPTION,
            // With its word and its value changed, nothing would be left of a line.
            Override::Reword => text != "}" && before.iter().any(|(_, _, known)| known == text),
            // A name would take the added words in.
            Override::Extend => *line != LineKind::Name,
            _ => true,
        };
        // A changed line that has no value could as well be one of the new item beside it.
        let is_unclear = matches!(in_text, Change::Add(_)) && *line == LineKind::Fixed && place.0 > 0;
        (is_possible && !is_unclear && is_steady(*place)).then_some((*place, kind))
    };
    let overrides = BTreeMap::from_iter(overrides.iter().filter_map(pick));
    let mut changed = edited.clone();
    apply(*in_data, &mut changed, 60);
    Story {
        texts: [&edited, &changed].map(|model| template.text(model, &overrides)),
        models: [start, edited, changed],
    }
}

/// What the text of a new item cannot say.
fn with_unshown(mut read: Value, expected: &Value, template: &Template) -> Value {
    for (row, expected) in
        read["rows"].as_array_mut().unwrap().iter_mut().zip(expected["rows"].as_array().unwrap())
    {
        if expected["id"] == 50 {
            row["id"] = 50.into();
            row["on"] = if template.has_option { row["on"].take() } else { expected["on"].clone() };
        }
    }
    read
}

fn options() -> Options {
    let mut options = Options::default();
    (options.trim_blocks, options.keep_edits) = (true, true);
    options
}

fn config(cases: u32) -> ProptestConfig {
    let cases = crate::support::seeds(cases.into()).end as u32;
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(600))]

    #[test]
    fn an_edit_changes_the_data_as_meant_and_overrides_survive(case in cases()) {
        let (Story { models: [start, edited, changed], texts }, (name, source)) = (story(&case), case.template.source());
        let spec = Spec::with_options(name, &source, &options()).unwrap();
        let context = format!("{source}---\n{}", texts[0]);
        let read = spec.parse_onto(&texts[0].as_str().into(), &data(&start)).unwrap_or_else(|error| panic!("{context}{error}"));
        prop_assert_eq!(with_unshown(json(&read.value), &edited, &case.template), edited.clone(), "{}", context);
        let printed = spec.reprint(&data(&changed), &texts[0].as_str().into(), &data(&edited)).unwrap_or_else(|error| panic!("{context}{error}"));
        prop_assert_eq!(printed.value.as_str(), &texts[1], "{}", context);
    }
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn sync_does_the_same_with_its_record(case in cases()) {
        let (Story { models: [start, edited, changed], texts }, (name, source)) = (story(&case), case.template.source());
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
        let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
        let context = format!("{source}---\n{}", texts[0]);
        let sync = || Project::load(folder.path(), &options()).unwrap().sync(&Settings::default()).unwrap_or_else(|error| panic!("{context}{error}"));
        write("ambit.toml", &format!("[[pair]]\nspec = '{name}'\ndata = 'd.json'\ntext = 'out'\n"));
        write(name, &source);
        write("d.json", &start.to_string());
        sync();
        write("out", &texts[0]);
        sync();
        prop_assert_eq!(&read("out"), &texts[0]);
        prop_assert_eq!(with_unshown(serde_json::from_str(&read("d.json")).unwrap(), &edited, &case.template), edited, "{}", context);
        write("d.json", &changed.to_string());
        let report = sync();
        prop_assert_eq!(&read("out"), &texts[1], "{}", context);
        prop_assert!(report.warnings.iter().all(|warning| warning.message().starts_with("hand-written text goes")));
    }
}
