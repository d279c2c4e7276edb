//! The names that hide the data even before they are set.
//!
//! Jinja2 looks a name up in the data only if the outermost scope that mentions it reads it first, or sets it under
//! an `if`. So the loop in `{% for x in xs %}{{ n }}{% endfor %}{% set n = 1 %}` finds `n` undefined, whatever the data is.

use std::rc::Rc;

use foldhash::HashMap;
use minijinja::machinery::ast::{Call, CallArg, Expr, Stmt};

use super::Stmts;
use super::scopes::targets;

/// For each name that an open scope mentions, whether it hides the data.
#[derive(Clone, Default)]
pub struct Symbols<'a>(Option<Rc<(HashMap<&'a str, bool>, Symbols<'a>)>>);

impl<'a> Symbols<'a> {
    /// Opens the scope of `body`.
    pub fn inner(&self, body: Stmts<'a>) -> Symbols<'a> {
        let (mut own, mut pending) =
            (HashMap::default(), Vec::from_iter(body.iter().rev().map(|it| (it, true))));
        while let Some((statement, always_runs)) = pending.pop() {
            let (read, set) = mentions(statement);
            let set = set.into_iter().flat_map(targets).map(|(name, ..)| (name, always_runs));
            for (name, hides) in names(read).into_iter().map(|name| (name, false)).chain(set) {
                own.entry(name).or_insert(hides);
            }
            if let Stmt::IfCond(branch) = statement {
                pending.extend(branch.true_body.iter().chain(&branch.false_body).map(|it| (it, false)));
            }
        }
        Symbols(Some(Rc::new((own, self.clone()))))
    }

    pub fn hides(&self, name: &str) -> bool {
        let scopes = std::iter::successors(self.0.as_deref(), |(_, outer)| outer.0.as_deref());
        scopes.filter_map(|(own, _)| own.get(name)).last() == Some(&true)
    }
}

/// The expressions that `statement` reads in the scope where it stands, and the target that it sets there.
fn mentions<'a>(statement: &'a Stmt<'a>) -> (Vec<&'a Expr<'a>>, Option<&'a Expr<'a>>) {
    let read = match statement {
        Stmt::Set(set) if let Expr::GetAttr(_) = set.target => vec![&set.expr, &set.target],
        Stmt::Set(set) => return (vec![&set.expr], Some(&set.target)),
        Stmt::SetBlock(set) => return (Vec::new(), Some(&set.target)),
        Stmt::EmitExpr(emit) => vec![&emit.expr],
        Stmt::IfCond(branch) => vec![&branch.expr],
        Stmt::ForLoop(each) => vec![&each.iter],
        Stmt::WithBlock(with) => with.assignments.iter().map(|(_, value)| value).collect(),
        Stmt::FilterBlock(block) => vec![&block.filter],
        Stmt::CallBlock(block) => parts_of_call(&block.call),
        Stmt::Do(action) => parts_of_call(&action.call),
        Stmt::Extends(extends) => vec![&extends.name],
        Stmt::Include(include) => vec![&include.name],
        Stmt::Import(import) => vec![&import.expr],
        Stmt::FromImport(import) => vec![&import.expr],
        _ => Vec::new(),
    };
    (read, None)
}

fn names<'a>(mut pending: Vec<&'a Expr<'a>>) -> Vec<&'a str> {
    let mut found = Vec::new();
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Var(var) => found.push(var.id),
            Expr::Const(_) => {}
            Expr::Slice(it) => {
                pending.extend([&it.start, &it.stop, &it.step].into_iter().flatten().chain([&it.expr]))
            }
            Expr::UnaryOp(it) => pending.push(&it.expr),
            Expr::BinOp(it) => pending.extend([&it.left, &it.right]),
            Expr::Compare(it) => pending.extend(it.ops.iter().map(|op| &op.expr).chain([&it.expr])),
            Expr::IfExpr(it) => pending.extend(it.false_expr.iter().chain([&it.test_expr, &it.true_expr])),
            Expr::Filter(it) => pending.extend(it.args.iter().map(argument).chain(&it.expr)),
            Expr::Test(it) => pending.extend(it.args.iter().map(argument).chain([&it.expr])),
            Expr::GetAttr(it) => pending.push(&it.expr),
            Expr::GetItem(it) => pending.extend([&it.expr, &it.subscript_expr]),
            Expr::Call(it) => pending.extend(parts_of_call(it)),
            Expr::List(it) => pending.extend(&it.items),
            Expr::Tuple(it) => pending.extend(&it.items),
            Expr::Map(it) => pending.extend(it.keys.iter().chain(&it.values)),
        }
    }
    found
}

fn parts_of_call<'a>(call: &'a Call<'a>) -> Vec<&'a Expr<'a>> {
    call.args.iter().map(argument).chain([&call.expr]).collect()
}

fn argument<'a>(arg: &'a CallArg<'a>) -> &'a Expr<'a> {
    let (CallArg::Pos(it) | CallArg::Kwarg(_, it) | CallArg::PosSplat(it) | CallArg::KwargSplat(it)) = arg;
    it
}
