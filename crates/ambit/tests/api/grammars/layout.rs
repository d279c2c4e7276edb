//! What printing onto old text keeps. Each edit is the old text, a text for the new tree, and the result.

use super::{edit, tiger};

#[test]
fn literals_keep_their_spelling_while_their_value_stays() {
    edit(&tiger(), r#"f(007, "\065", 01)"#, r#"g(7, "A", 2)"#, r#"g(007, "\065", 2)"#);
    edit(&tiger(), r#"f("a")"#, r#"f("\"\010\\")"#, r#"f("\"\n\\")"#);
}

#[test]
fn layout_at_both_ends_stays() {
    edit(&tiger(), "\n/* a /* b */ */  1 + 2 /* c */\n\n", "f()", "\n/* a /* b */ */  f() /* c */\n\n");
    edit(&tiger(), "/* nothing yet */\n", "1", "/* nothing yet */\n1\n");
}

#[test]
fn a_changed_operator_keeps_its_spacing() {
    edit(&tiger(), "a+b /* c */ *c", "a - b / c", "a-b /* c */ /c");
}

#[test]
fn a_replaced_subtree_leaves_the_comments_around_it() {
    edit(&tiger(), "f( /* a */ 1 + 1 /* b */ , c)", "f(2, c)", "f( /* a */ 2 /* b */ , c)");
}

#[test]
fn a_moved_subtree_keeps_its_text() {
    let spec = tiger();
    edit(&spec, "f(a /* one */ *  2) + g( -b )", "g(-b) + f(a * 2)", "g( -b ) + f(a /* one */ *  2)");
    edit(&spec, "if c then 0 - x else y*2", "if c then y * 2 else -x", "if c then y*2 else 0 - x");
    edit(&spec, "f(a /* A */, b /* B */)", "f(b, a)", "f(b /* B */, a /* A */)");
}

#[test]
fn a_wrapped_subtree_keeps_its_text() {
    let spec = tiger();
    edit(&spec, "a+/* b */b", "(a + b) * 2", "(a+/* b */b) * 2");
    edit(&spec, "a*b", "a * b * c", "a*b * c");
    edit(&spec, "f(  x*y,  z  )", "g(f(x * y, w))", "g(f(  x*y,  w  ))");
    edit(&spec, "while c do x:=x+1", "x := x + 1", "x:=x+1");
}

const STEPS: &str = "(\n  /* A */\n  a(1); /* a */\n  /* B */\n  b(2); /* b */\n  c(3) /* c */\n)";

#[test]
fn items_take_their_comments_along() {
    let spec = tiger();
    edit(&spec, STEPS, "(b(2); c(3))", "(\n  /* B */\n  b(2); /* b */\n  c(3) /* c */\n)");
    edit(&spec, STEPS, "(a(1); b(2))", "(\n  /* A */\n  a(1); /* a */\n  /* B */\n  b(2) /* b */\n)");
    let reversed = "(\n  c(3); /* c */\n  /* B */\n  b(2); /* b */\n  /* A */\n  a(1) /* a */\n)";
    edit(&spec, STEPS, "(c(3); b(2); a(1))", reversed);
}

#[test]
fn a_wrapped_item_keeps_the_comments_of_its_line() {
    edit(&tiger(), STEPS, "(a(1); if x then b(2); c(3))", &STEPS.replace("b(2)", "if x then b(2)"));
}

#[test]
fn new_items_line_up_with_the_old() {
    let spec = tiger();
    let longer =
        STEPS.replace("c(3) /* c */", "c(3); /* c */\n  d(4);\n  e(5)").replace("(\n", "(\n  z(0);\n");
    edit(&spec, STEPS, "(z(0); a(1); b(2); c(3); d(4); e(5))", &longer);
    edit(&spec, "f(a, b)", "f(a, x, b, y)", "f(a, x, b, y)");
    edit(&spec, "f()", "f(a, b)", "f(a, b)");
    edit(
        &spec,
        "let\n\tvar a:=1\nin\n\ta\nend",
        "let var a := 1 var b := 2 in a; b end",
        "let\n\tvar a:=1\n\tvar b := 2\nin\n\ta;\n\tb\nend",
    );
}

#[test]
fn statements_move_between_blocks() {
    let source = "Abstract
data Step = Set String Int | While String [Step]
Actions
[Step] +> Steps
  []       +> ;
  s : rest +> (s +> Step) (rest +> Steps);
Step +> Step
  Set x n      +> (x +> Name) '=' (n +> Int) ';';
  While x body +> 'while' '(' (x +> Name) ')' '{' (body +> Steps) '}';";
    let spec = ambit::Spec::new("steps.biy", source).unwrap();
    let flat = "a=1;\n// B\nb=2; // b\nc=3;\n";
    let nested = "a=1;\nwhile (x) {\n  // B\n  b=2; // b\n}\nc=3;\n";
    edit(&spec, flat, nested, nested);
    edit(&spec, nested, flat, flat);
}

#[test]
fn an_added_branch_leaves_the_rest_alone() {
    edit(&tiger(), "if  a  then  b", "if a then b else c", "if  a  then  b else c");
    edit(&tiger(), "if  a  then  b  else  c", "if a then b", "if  a  then  b");
}

#[test]
fn needed_brackets_are_added() {
    let spec = tiger();
    for text in [
        "a - (b - c)",
        "(a = b) = c",
        "-(a * b)",
        "(if a then b) + 1",
        "if a then (if b then c) else d",
        "if a then while b do (if c then d) else e",
    ] {
        edit(&spec, "nil", text, text);
    }
    edit(&spec, "nil", "((a * b)) + (c)", "a * b + c");
}

#[test]
fn tokens_do_not_run_together() {
    edit(&tiger(), "if(a)then(b)else-c", "if a then b else d", "if(a)then(b)else d");
}
