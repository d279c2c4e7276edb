//! Renames a variable and folds constants in a program, and keeps its comments and layout.
//!
//! Run it with `cargo run --example refactor`.

use ambit::{Data, Spec, Text};
use serde::{Deserialize, Serialize};

const GRAMMAR: &str = "
Abstract
data Statement = Let String Expr | Show Expr
data Expr = Num Int | Var String | Add Expr Expr | Mul Expr Expr

Concrete
%commentLine '#';
%left '+';
%left '*';

Actions
[Statement] +> Program
  []       +> ;
  s : rest +> (s +> Statement) ';' (rest +> Program);

Statement +> Statement
  Let name e +> 'let' (name +> Name) '=' (e +> Expr);
  Show e     +> 'show' (e +> Expr);

Expr +> Expr
  Add a b +> (a +> Expr) '+' (b +> Expr);
  Mul a b +> (a +> Expr) '*' (b +> Expr);
  Num n   +> (n +> Int);
  Var v   +> (v +> Name);
  e       +> '(' (e +> Expr) ')';
";

const BEFORE: &str = "\
# Seconds in a day.
let d    = 24 * 60 * 60;
let week = 007*d;          # no leap seconds
show (week + d) * (d + 2*3);
";

const AFTER: &str = "\
# Seconds in a day.
let day    = 86400;
let week = 007*day;          # no leap seconds
show (week + day) * (day + 6);
";

#[derive(Serialize, Deserialize)]
enum Statement {
    Let(String, Expr),
    Show(Expr),
}

#[derive(Serialize, Deserialize)]
enum Expr {
    Num(i64),
    Var(String),
    Add(Box<Expr>, Box<Expr>),
    Mul(Box<Expr>, Box<Expr>),
}

fn rename(name: &mut String) {
    if name == "d" {
        *name = "day".to_owned();
    }
}

fn simplify(expr: &mut Expr) {
    let (a, b, operation): (_, _, fn(i64, i64) -> Option<i64>) = match expr {
        Expr::Num(_) => return,
        Expr::Var(name) => return rename(name),
        Expr::Add(a, b) => (a, b, i64::checked_add),
        Expr::Mul(a, b) => (a, b, i64::checked_mul),
    };
    simplify(a);
    simplify(b);
    if let (Expr::Num(a), Expr::Num(b)) = (&**a, &**b)
        && let Some(folded) = operation(*a, *b)
    {
        *expr = Expr::Num(folded);
    }
}

pub fn main() -> ambit::Result<()> {
    let spec = Spec::new("calculator.biy", GRAMMAR)?;
    let text = Text::new("week.calc", BEFORE);

    let mut program: Vec<Statement> = spec.parse(&text)?.value.to_serde()?;
    for statement in &mut program {
        if let Statement::Let(name, _) = statement {
            rename(name);
        }
        let (Statement::Let(_, expr) | Statement::Show(expr)) = statement;
        simplify(expr);
    }

    let printed = spec.print_onto(&Data::from_serde(&program)?, &text)?.value;
    print!("{}", printed.as_str());
    assert_eq!(printed.as_str(), AFTER);
    Ok(())
}
