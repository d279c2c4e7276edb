//! Grammars, mostly through the Tiger example.

mod laws;
mod layout;
#[path = "../../examples/refactor.rs"]
mod refactor;

use ambit::{Data, Kind, Options, Spec, Text};

const TIGER: &str = include_str!("../../../../examples/tiger/tiger.biy");

fn tiger() -> Spec {
    Spec::new("tiger.biy", TIGER).unwrap()
}

fn parse(spec: &Spec, text: &str) -> Data {
    spec.parse(&text.into()).unwrap().value
}

fn print_onto(spec: &Spec, tree: &Data, onto: &str) -> String {
    spec.print_onto(tree, &onto.into()).unwrap().value.as_str().to_owned()
}

/// Prints the tree of `meaning` onto `old`.
#[track_caller]
fn edit(spec: &Spec, old: &str, meaning: &str, expected: &str) {
    assert_eq!(print_onto(spec, &parse(spec, meaning), old), expected);
}

#[test]
fn sugar_stays_as_it_was_written() {
    let spec = tiger();
    assert_eq!(parse(&spec, "a & b"), parse(&spec, "if a then b else 0"));
    edit(&spec, "a  &  b", "if a then c else 0", "a  &  c");
    edit(&spec, "if a then 1 else b", "a | c", "if a then 1 else c");
    edit(&spec, "0 - a", "-b", "0 - b");
    edit(&spec, "a & b", "if a then b else 2", "if a then b else 2");
}

#[test]
fn evaluation_steps_are_resugared() {
    let source = TIGER.replace("| Seq [Exp]", "| Seq [Exp] | Not Exp");
    let source = source.replace("  Nil   +>", "  Not e +> '~' (e +> Exp) %prec NEGATION;\n  Nil +>");
    let spec = Spec::new("not.biy", &source).unwrap();
    let mut text = "~1 | ~0".to_owned();
    for (step, expected) in [
        (r#"{"If": [{"Int": 0}, {"Int": 1}, {"Not": {"Int": 0}}]}"#, "0 | ~0"),
        (r#"{"Not": {"Int": 0}}"#, "~0"),
        (r#"{"Int": 1}"#, "1"),
    ] {
        text = print_onto(&spec, &step.parse().unwrap(), &text);
        assert_eq!(text, expected);
    }
}

const GUARD: &str = "
Exp +> Exp
  If (Op (Var v) Eq (Int n)) e Nothing +>
    'guard' (Cases -> (Case -> (v +> Place) '=' (n +> Int) '->' (e +> Exp))) 'end';
  If (Op (Var v) Eq (Int n)) e (Just rest@(If _ _ _)) +>
    'guard' (Cases -> (Case -> (v +> Place) '=' (n +> Int) '->' (e +> Exp)) (rest +> Cases)) 'end';

Exp +> Cases
  If (Op (Var v) Eq (Int n)) e Nothing +> (Case -> (v +> Place) '=' (n +> Int) '->' (e +> Exp));
  If (Op (Var v) Eq (Int n)) e (Just rest@(If _ _ _)) +>
    (Case -> (v +> Place) '=' (n +> Int) '->' (e +> Exp)) (rest +> Cases);
";

#[test]
fn guard_branches_keep_their_layout() {
    let spec = Spec::new("guard.biy", &[TIGER, GUARD].concat()).unwrap();
    let old = "guard  c = 1  ->  4\n       c=2 -> /* two */ 8\n       c = 3  ->  16  end";
    let (two, three) = ("if c = 2 then 8 else", "if c = 3 then 16");
    assert_eq!(parse(&spec, old), parse(&spec, &format!("if c = 1 then 4 else {two} {three}")));
    edit(&spec, old, &format!("{two} {three}"), "guard  c=2 -> /* two */ 8\n       c = 3  ->  16  end");
    edit(&spec, old, three, "guard  c = 3  ->  16  end");
    edit(&spec, old, "8", "/* two */ 8");
    let printed = print_onto(&spec, &parse(&spec, &format!("if 0 then 4 else {two} {three}")), old);
    assert!(printed.contains("c=2 -> /* two */ 8\n       c = 3  ->  16"), "{printed}");
}

#[test]
fn the_refactoring_example_keeps_comments() {
    refactor::main().unwrap();
}

const LONG: usize = 100_000;

fn survives_an_edit(make: impl Fn(&str) -> String) {
    let (spec, old, new) = (tiger(), make("a"), make("b"));
    assert!(print_onto(&spec, &parse(&spec, &new), &old) == new);
}

#[test]
fn a_long_chain_of_statements_fits_the_stack() {
    survives_an_edit(|name| format!("({}{name})", "1;\n".repeat(LONG)));
}

#[test]
fn a_long_chain_of_operators_fits_the_stack() {
    survives_an_edit(|name| format!("{name}{}", "+1".repeat(LONG)));
}

#[test]
fn deep_brackets_fit_the_stack() {
    survives_an_edit(|name| format!("{}{name}{}", "(".repeat(LONG / 10), ")".repeat(LONG / 10)));
}

#[test]
fn a_deep_tree_prints_from_nothing() {
    let spec = tiger();
    let printed = spec.print(&parse(&spec, &format!("{}1", "while 1 do ".repeat(LONG / 10)))).unwrap();
    assert!(printed.as_str().len() < LONG * 20);
}

#[test]
fn the_recursion_limit_bounds_the_depth() {
    let mut options = Options::default();
    options.limits.recursion = 5;
    let spec = Spec::with_options("tiger.biy", TIGER, &options).unwrap();
    assert_eq!(spec.parse(&format!("{}1", "-".repeat(60)).as_str().into()).unwrap_err().kind(), Kind::Limit);
}

#[test]
fn the_length_of_a_list_is_no_depth() {
    let mut options = Options::default();
    options.limits.recursion = 5;
    let spec = Spec::with_options("tiger.biy", TIGER, &options).unwrap();
    let text = |last: &str| format!("({}{last})", "a; ".repeat(500));
    assert_eq!(print_onto(&spec, &parse(&spec, &text("c")), &text("b")), text("c"));
}

#[test]
fn deep_nesting_in_a_spec_is_an_error() {
    let [open, close] = ["(", ")"].map(|sign| sign.repeat(LONG));
    for source in [
        format!("Abstract data T = A {open}T{close} Actions"),
        format!("Abstract data T = A\nActions T +> N {open}A{close} +> 'a';"),
        format!("Abstract data T = A\nActions [T] +> N [{}A] +> 'a';", "A,".repeat(LONG)),
        format!("Abstract data T = A\nActions T +> N A +> {}'a'{close};", "(N -> ".repeat(LONG)),
    ] {
        assert!(Spec::new("deep.biy", &source).unwrap_err().message().contains("levels deep"));
    }
}

/// `AMBIT_TIGER` names a folder with the 51 test programs that come with Appel's book.
#[test]
#[ignore = "needs AMBIT_TIGER"]
fn appel_programs() {
    let (spec, folder) = (tiger(), std::env::var("AMBIT_TIGER").expect("AMBIT_TIGER should name a folder"));
    let read = |number| Text::read(format!("{folder}/test{number}.tig"), &Options::default()).unwrap();
    assert_eq!(spec.parse(&read(49)).unwrap_err().location().map(|at| at.line()), Some(5));
    let programs: Vec<Text> = (1..=51).filter(|&number| number != 49).map(read).collect();
    for program in &programs {
        let tree = spec.parse(program).unwrap().value;
        assert_eq!(spec.print_onto(&tree, program).unwrap().value.as_str(), program.as_str());
        assert_eq!(spec.parse(&spec.print(&tree).unwrap()).unwrap().value, tree);
        for other in &programs {
            let printed = spec.print_onto(&tree, other).unwrap().value;
            assert_eq!(spec.parse(&printed).unwrap().value, tree, "{} onto {}", program.name(), other.name());
        }
    }
}
