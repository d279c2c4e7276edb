//! Each check is given a wrong reading, and one that differs from it only in being right.

use ambit_base::diff::Hunk;
use ambit_base::source::{Load, Named};
use ambit_base::value::Value;
use ambit_base::value::json::{self, Flavor};
use ambit_template::front::{Settings, jinja};
use ambit_template::ir::Tree;

use super::prints::{self, Edited};
use super::{Check, Findings, check, check_lines};
use crate::edit::marks::Marks;
use crate::edit::script::Script;
use crate::roles::{Passage, Proposal, Roles};
use crate::{Compiled, Mode};

fn compile(source: &str) -> Compiled {
    let no_files = Vec::<Load>::new();
    let settings = Settings { trim_blocks: true, ..Settings::new(&no_files) };
    Compiled::new(jinja::compile(Named { name: "t.j2", text: source }, &settings).unwrap())
}

fn value(text: &str) -> Value {
    json::read_literal(text, Flavor::Json).unwrap()
}

fn edits(old: &Tree, typed: &str) -> Vec<Hunk> {
    let marks = Marks::new(old.module, "");
    let all = Script::new(old, typed, &marks).differences();
    all.into_iter().map(|edit| Hunk { before: edit.printed, after: edit.typed }).collect()
}

/// The check that fails first if the print of `old` is edited into that of `new`, and read as `new`.
fn fault(source: &str, old: &str, new: &str) -> Option<Check> {
    let (template, data) = (compile(source), [value(old), value(new)]);
    let [old, new] = [0, 1].map(|at| template.trace(&template.module.context(), &data[at]).unwrap().tree);
    let edits = edits(&old, &new.text);
    let [before, after] = [&old, &new]
        .map(|tree| Passage::new(tree.module, &tree.text, 0..tree.text.len(), tree.events.iter().copied()));
    let old = Roles { trace: &old, data: &data[0] };
    let proposal = Proposal {
        comparisons: Default::default(),
        old,
        reading: &new,
        edits: &edits,
        moves: &[],
        reworded: &[],
        own: &[],
        data: &data[1],
        trace: &|| &new,
    };
    let in_data = || check(&proposal, &[]).breaches.pop().map(|breach| breach.reason);
    check_lines(&before, &after, &edits).or_else(in_data).map(|reason| reason.check)
}

/// What is found if `typed`, which the template fits, is to change `old` into `new`; and whether that prints its edits.
fn findings(source: &str, old: &str, typed: &str, new: &str) -> (Findings, bool) {
    let (template, data) = (compile(source), [value(old), value(new)]);
    let cx = template.module.context();
    let [old, new] = [0, 1].map(|at| template.trace(&cx, &data[at]).unwrap());
    let unchecked = Mode { may_be_merged: true, ..Mode::SYNC };
    let reading =
        template.driver(&cx, Named { name: "", text: typed }, &data[0], &old, unchecked).read().unwrap();
    assert!(reading.overrides.is_empty());
    let edited = Edited::new(&reading.tree, Some(&old.tree));
    let printed = prints::check(&reading.tree, &new.tree, &|| &edited, true);
    let old = Roles { trace: &old.tree, data: &data[0] };
    let proposal = Proposal {
        comparisons: Default::default(),
        old,
        reading: &reading.tree,
        edits: &reading.edits,
        moves: &[],
        reworded: &[],
        own: &[],
        data: &data[1],
        trace: &|| &new.tree,
    };
    (check(&proposal, &printed.stale), printed.undone.is_empty())
}

fn checks(source: &str, old: &str, typed: &str, new: &str) -> Vec<Check> {
    findings(source, old, typed, new).0.breaches.iter().map(|breach| breach.reason.check).collect()
}

#[test]
fn kept_fails_if_an_edited_line_goes() {
    let source = "{% if mode != 'cycle' %}\nboot {{ mode }}\n{% endif %}\nend\n";
    assert_eq!(
        checks(source, r#"{"mode": "keep"}"#, "boot cycle\nend\n", r#"{"mode": "cycle"}"#),
        [Check::Kept]
    );
    assert_eq!(checks(source, r#"{"mode": "keep"}"#, "boot wait\nend\n", r#"{"mode": "wait"}"#), []);
}

#[test]
fn same_role_fails_if_a_value_takes_in_a_word_of_the_template() {
    let (source, old) = ("listen {{ host }}{% if tls %} ssl{% endif %};\n", r#"{"host": "a", "tls": true}"#);
    assert_eq!(fault(source, old, r#"{"host": "a ssl http2"}"#), Some(Check::SameRole));
    assert_eq!(fault(source, old, r#"{"host": "b http2", "tls": true}"#), None);
    assert_eq!(fault(source, old, r#"{"host": "b ssl", "tls": true}"#), None);
    assert_eq!(fault(source, old, r#"{"host": "a http2", "tls": true}"#), Some(Check::Owed));
}

#[test]
fn same_role_fails_if_two_values_become_one() {
    let (source, old) = (
        "{{ hosts | join(',') }}:{% for p in ports %} {{ p }}{% endfor %};\n",
        r#"{"hosts": ["a"], "ports": ["x", "y"]}"#,
    );
    assert_eq!(fault(source, old, r#"{"hosts": ["b"], "ports": ["x y"]}"#), Some(Check::SameRole));
    assert_eq!(fault(source, old, r#"{"hosts": ["b"], "ports": ["x", "y"]}"#), None);
}

#[test]
fn owed_fails_if_the_data_gains_what_nobody_typed() {
    let (source, old) = ("name {{ name }}\n", r#"{"name": "mill"}"#);
    assert_eq!(fault(source, old, r#"{"name": "kiln", "owner": "ops"}"#), Some(Check::Owed));
    assert_eq!(fault(source, old, r#"{"name": "kiln"}"#), None);
}

#[test]
fn owed_fails_if_the_data_loses_what_no_deleted_text_showed() {
    let source =
        "{% for u in users %}\nuser {{ u.name }}\n{% endfor %}\n{% if key %}\nauth on\n{% endif %}\n";
    let old = r#"{"users": [{"name": "ann", "pay": 5}, {"name": "bob", "pay": 6}], "key": "hunter2"}"#;
    assert_eq!(
        fault(source, old, r#"{"users": [{"name": "ann", "pay": 5}, {"name": "bob", "pay": 6}]}"#),
        Some(Check::Owed)
    );
    assert_eq!(fault(source, old, r#"{"users": [{"name": "ann"}], "key": "hunter2"}"#), Some(Check::Owed));
    assert_eq!(fault(source, old, r#"{"users": [{"name": "ann", "pay": 5}], "key": "hunter2"}"#), None);
}

#[test]
fn owed_fails_if_a_value_breaks_out_of_its_place_or_changes_its_type() {
    let (source, old) = ("f(\"{{ name }}\", {{ wait }})\n", r#"{"name": "kiln", "wait": 5}"#);
    for new in [
        r#"{"name": "kiln\", \"glaze", "wait": 5}"#,
        r#"{"name": "kiln)", "wait": 5}"#,
        r#"{"name": "kiln", "wait": "5 or so"}"#,
    ] {
        assert_eq!(fault(source, old, new), Some(Check::Owed), "{new}");
    }
    for new in [
        r#"{"name": "kiln's (new)", "wait": 5}"#,
        r#"{"name": "kiln", "wait": "120s"}"#,
        r#"{"name": "kiln", "wait": "3.10"}"#,
    ] {
        assert_eq!(fault(source, old, new), None, "{new}");
    }
}

#[test]
fn reach_fails_if_a_deletion_takes_untouched_lines_along() {
    let source = "{% for f in fields %}\n{{ f.name }}: {{ f.type }};\n{% endfor %}\n--\n{% for f in fields %}\nread {{ f.name }}\n{% endfor %}\n";
    let old = r#"{"fields": [{"name": "id", "type": "int"}, {"name": "tag", "type": "str"}]}"#;
    let new = r#"{"fields": [{"name": "id", "type": "int"}]}"#;
    assert_eq!(checks(source, old, "id: int;\ntag: str;\n--\nread id\n", new), [Check::Reach]);
    assert_eq!(checks(source, old, "id: int;\n--\nread id\nread tag\n", new), []);
}

#[test]
fn an_edited_value_may_make_lines_go_with_a_notice() {
    let source = "mode {{ mode }}\n{% if mode == 'fast' %}\ncache on\n{% endif %}\n";
    let (found, _) = findings(source, r#"{"mode": "fast"}"#, "mode slow\ncache on\n", r#"{"mode": "slow"}"#);
    assert_eq!((found.breaches.len(), found.notices.len()), (0, 1));
}

#[test]
fn prints_fails_if_the_data_would_undo_an_edit() {
    let prints = |new| findings("python {{ py }}\n", r#"{"py": "3.9"}"#, "python 3.10\n", new).1;
    assert!(!prints(r#"{"py": "3.1"}"#));
    assert!(prints(r#"{"py": "3.10"}"#));
}
