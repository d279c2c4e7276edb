//! The names that hide the data even before they are set.
//!
//! Jinja2 looks a name up in the data only if the outermost scope that mentions it reads it first, or sets it under
//! an `if`. So the loop in `{% for x in xs %}{{ n }}{% endfor %}{% set n = 1 %}` finds `n` undefined, whatever the data is.

use std::rc::Rc;

use foldhash::HashMap;

use super::Stmts;
use super::scopes::targets;
use super::syntax::ast::{Call, CallArg, Expr, Stmt};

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
            if let Stmt::If(branch) = statement {
                pending.extend(branch.body.iter().chain(&branch.else_body).map(|it| (it, false)));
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
        Stmt::Output(emit) => vec![&**emit],
        Stmt::If(branch) => vec![&branch.test],
        Stmt::For(each) => vec![&each.iter],
        Stmt::With(with) => with.assignments.iter().map(|(_, value)| value).collect(),
        Stmt::FilterBlock(block) => vec![&block.filter],
        Stmt::CallBlock(block) => parts_of_call(&block.call),
        Stmt::Do(action) => vec![&**action],
        Stmt::Extension(tag) => tag.args.iter().collect(),
        Stmt::Extends(extends) => vec![&**extends],
        Stmt::Include(include) => vec![&include.file],
        Stmt::Import(import) => vec![&import.file],
        Stmt::FromImport(import) => vec![&import.file],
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
            Expr::Slice(it) => pending.extend(it.bounds.iter().flatten().chain([&it.expr])),
            Expr::Not(it) | Expr::Negate(it) => pending.push(it),
            Expr::Binary(it) => pending.extend([&it.left, &it.right]),
            Expr::Compare(it) => pending.extend(it.links.iter().map(|(_, expr)| expr).chain([&it.first])),
            Expr::Conditional(it) => pending.extend(it.otherwise.iter().chain([&it.test, &it.then])),
            Expr::Filter(it) => pending.extend(it.args.iter().map(argument).chain(&it.expr)),
            Expr::Test(it) => pending.extend(it.args.iter().map(argument).chain([&it.expr])),
            Expr::GetAttr(it) => pending.push(&it.expr),
            Expr::GetItem(it) => pending.extend([&it.expr, &it.index]),
            Expr::Call(it) => pending.extend(parts_of_call(it)),
            Expr::List(it) | Expr::Tuple(it) => pending.extend(it.iter()),
            Expr::Map(it) => pending.extend(it.iter().flat_map(|(key, value)| [key, value])),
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
