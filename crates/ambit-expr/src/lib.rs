//! One expression tree for every spec language: evaluate it forward, update it backward.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

pub mod builtins;
mod case;
mod collection;
mod context;
mod copies;
mod custom;
mod eval;
mod fault;
mod find;
mod index;
mod itemwise;
mod lazy;
mod locals;
mod membership;
mod namesakes;
mod pattern;
mod regroup;
mod relations;
mod revise;
mod rows;
mod update;
mod want;

pub use builtins::{Builtin, Property};
pub use case::{Arm, Case};
pub use collection::{in_order_of, unfolded};
pub use context::Context;
pub use copies::{identical, same};
pub use custom::{Custom, Usage};
pub use eval::{Host, Scope, step_to};
pub use fault::Fault;
pub use find::Join;
pub use lazy::Evaluator;
pub use pattern::Pattern;
pub use regroup::picked_from;
pub use relations::{Analysis, Dangling, Relations, Rename, Source};
pub use update::{Policy, Write};
pub use want::Want;

use std::sync::Arc;

use ambit_base::source::Span;
use ambit_base::value::{ABSENT, Str, Value};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Var {
    /// A variable of the running template.
    Slot(u32),
    /// A variable of the entry template. The first is the data.
    Global(u32),
    /// A parameter of a lambda or function, counted from the innermost.
    Local(u32),
}

impl Var {
    pub const DATA: Var = Var::Global(0);
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Const(Value),
    Var(Var),
    /// Unless `optional`, a field of an absent value is an error.
    Field {
        base: Box<Expr>,
        name: Str,
        optional: bool,
    },
    Index {
        base: Box<Expr>,
        index: Box<Expr>,
        optional: bool,
    },
    List(Vec<Expr>),
    Record(Vec<(Expr, Expr)>),
    /// A constructor, and what it holds.
    Variant(Str, Box<Expr>),
    /// An item in front of a list.
    Cons(Box<[Expr; 2]>),
    Case(Box<Case>),
    /// The first operand if it is false, else the second.
    And(Box<[Expr; 2]>),
    /// The first operand if it is true, else the second.
    Or(Box<[Expr; 2]>),
    /// Condition, then, else.
    Cond(Box<[Expr; 3]>),
    Apply(&'static Builtin, Vec<Expr>),
    Custom(Arc<Custom>, Vec<Expr>),
    /// A list, and a body that sees each item as its innermost local.
    Each(Each, Box<[Expr; 2]>),
    /// A call of one of the spec's [`Function`]s.
    Call(usize, Vec<Expr>),
    /// The text that one of the spec's templates prints for these arguments.
    Render(usize, Vec<Expr>),
    /// A value that must be defined, and an empty one that would do.
    Need(Box<Expr>, Value),
    /// An error that counts only if it is reached.
    Fail(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Each {
    Map,
    Filter,
    Find,
    SortBy { descending: bool },
}

/// A helper. Its parameters are the locals of its body, the last one innermost.
#[derive(Clone, Debug)]
pub struct Function {
    pub body: Expr,
}

impl Function {
    /// Whether its body can be written out in place of a call.
    pub fn is_simple(&self) -> bool {
        self.body.size() < 64 && !matches!(self.body.kind, ExprKind::Case(_))
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Expr {
        Expr { kind, span }
    }

    pub fn constant(value: impl Into<Value>, span: Span) -> Expr {
        Expr::new(ExprKind::Const(value.into()), span)
    }

    pub fn var(var: Var, span: Span) -> Expr {
        Expr::new(ExprKind::Var(var), span)
    }

    pub fn apply(builtin: &'static Builtin, args: impl Into<Vec<Expr>>, span: Span) -> Expr {
        Expr::new(ExprKind::Apply(builtin, args.into()), span)
    }

    /// A field that reads as absent when `self` is.
    pub fn field(self, name: &str, span: Span) -> Expr {
        Expr::new(ExprKind::Field { base: Box::new(self), name: name.into(), optional: true }, span)
    }

    pub fn each(self, each: Each, body: Expr, span: Span) -> Expr {
        Expr::new(ExprKind::Each(each, Box::new([self, body])), span)
    }

    pub fn negated(self) -> Expr {
        let span = self.span;
        Expr::apply(&builtins::NOT, [self], span)
    }

    pub fn as_const(&self) -> Option<&Value> {
        match &self.kind {
            ExprKind::Const(value) => Some(value),
            _ => None,
        }
    }

    /// The arguments, if this applies `builtin`.
    pub fn applies(&self, builtin: &Builtin) -> Option<&[Expr]> {
        match &self.kind {
            ExprKind::Apply(applied, args) if std::ptr::eq(*applied, builtin) => Some(args),
            _ => None,
        }
    }

    /// Whether this applies a built-in that has `property`.
    pub fn has(&self, property: Property) -> bool {
        matches!(&self.kind, ExprKind::Apply(builtin, _) if builtin.has(property))
    }

    /// Whether it is a field that measures a list or a string.
    pub fn is_size(&self) -> bool {
        let ExprKind::Field { name, .. } = &self.kind else { return false };
        builtins::computed_field(name).is_some_and(|function| function.has(Property::Measures))
    }

    /// Whether it prints a value as JSON.
    pub fn is_json(&self) -> bool {
        self.unneeded().has(Property::SpellsJson)
    }

    /// Its value, if it is a variable or a field of a record in one, as nearly every hole is.
    #[inline(always)]
    pub fn stored<'v>(&self, variable: impl Fn(Var) -> &'v Value) -> Option<&'v Value> {
        let value = match &self.kind {
            ExprKind::Var(var) => variable(*var),
            ExprKind::Field { base, name, .. } if let ExprKind::Var(var) = base.kind => {
                variable(var).as_map()?.get(name).unwrap_or(&ABSENT)
            }
            _ => return None,
        };
        (!matches!(value, Value::Lazy(_))).then_some(value)
    }

    /// The variable at the root, if this is only fields and indexes of one.
    pub fn path_root(&self) -> Option<Var> {
        match &self.kind {
            ExprKind::Var(var) => Some(*var),
            ExprKind::Field { base, .. } | ExprKind::Index { base, .. } | ExprKind::Need(base, _) => {
                base.path_root()
            }
            _ => None,
        }
    }

    /// The variable at the root and the names after it, if this is only stored fields of one.
    pub fn fields(&self) -> Option<(Var, Vec<Str>)> {
        match &self.unneeded().kind {
            ExprKind::Var(var) => Some((*var, Vec::new())),
            ExprKind::Field { base, name, .. } if !builtins::is_computed_field(name) => {
                let (var, mut names) = base.fields()?;
                names.push(name.clone());
                Some((var, names))
            }
            _ => None,
        }
    }

    /// The expression without the demand that it be defined.
    pub fn unneeded(&self) -> &Expr {
        if let ExprKind::Need(value, _) = &self.kind { value } else { self }
    }

    /// The `c` of `a | default(b | default(c))`, or else the expression itself.
    pub fn last_fallback(&self) -> &Expr {
        match self.applies(&builtins::DEFAULT) {
            Some([_, fallback, ..]) => fallback.last_fallback(),
            _ => self,
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Fail(_) => Vec::new(),
            ExprKind::Field { base, .. } | ExprKind::Need(base, _) | ExprKind::Variant(_, base) => vec![base],
            ExprKind::Case(case) => {
                let arms = case.arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body]));
                case.subjects.iter().chain(arms).collect()
            }
            ExprKind::Index { base, index, .. } => vec![base, index],
            ExprKind::Record(fields) => fields.iter().flat_map(|(name, value)| [name, value]).collect(),
            ExprKind::And(pair) | ExprKind::Or(pair) | ExprKind::Each(_, pair) | ExprKind::Cons(pair) => {
                pair.iter().collect()
            }
            ExprKind::Cond(parts) => parts.iter().collect(),
            ExprKind::List(all)
            | ExprKind::Apply(_, all)
            | ExprKind::Custom(_, all)
            | ExprKind::Call(_, all)
            | ExprKind::Render(_, all) => all.iter().collect(),
        }
    }

    /// The same expression with each of its operands replaced, in order.
    pub fn map_operands<E>(&self, mut replace: impl FnMut(&Expr) -> Result<Expr, E>) -> Result<Expr, E> {
        let mut all = |exprs: &[Expr]| exprs.iter().map(&mut replace).collect::<Result<Vec<_>, E>>();
        let kind = match &self.kind {
            ExprKind::Const(_) | ExprKind::Var(_) | ExprKind::Fail(_) => self.kind.clone(),
            ExprKind::Field { base, name, optional } => {
                ExprKind::Field { base: Box::new(replace(base)?), name: name.clone(), optional: *optional }
            }
            ExprKind::Index { base, index, optional } => ExprKind::Index {
                base: Box::new(replace(base)?),
                index: Box::new(replace(index)?),
                optional: *optional,
            },
            ExprKind::Need(value, empty) => ExprKind::Need(Box::new(replace(value)?), empty.clone()),
            ExprKind::Record(fields) => ExprKind::Record(
                fields
                    .iter()
                    .map(|(name, value)| Ok((replace(name)?, replace(value)?)))
                    .collect::<Result<_, E>>()?,
            ),
            ExprKind::And(pair) => ExprKind::And(Box::new([replace(&pair[0])?, replace(&pair[1])?])),
            ExprKind::Or(pair) => ExprKind::Or(Box::new([replace(&pair[0])?, replace(&pair[1])?])),
            ExprKind::Each(each, pair) => {
                ExprKind::Each(*each, Box::new([replace(&pair[0])?, replace(&pair[1])?]))
            }
            ExprKind::Cond(parts) => {
                ExprKind::Cond(Box::new([replace(&parts[0])?, replace(&parts[1])?, replace(&parts[2])?]))
            }
            ExprKind::Variant(label, payload) => {
                ExprKind::Variant(label.clone(), Box::new(replace(payload)?))
            }
            ExprKind::Cons(pair) => ExprKind::Cons(Box::new([replace(&pair[0])?, replace(&pair[1])?])),
            ExprKind::Case(case) => {
                let mut case = case.clone();
                let arms = case.arms.iter_mut().flat_map(|arm| arm.guard.iter_mut().chain([&mut arm.body]));
                for operand in case.subjects.iter_mut().chain(arms) {
                    *operand = replace(operand)?;
                }
                ExprKind::Case(case)
            }
            ExprKind::List(items) => ExprKind::List(all(items)?),
            ExprKind::Apply(builtin, args) => ExprKind::Apply(builtin, all(args)?),
            ExprKind::Custom(filter, args) => ExprKind::Custom(filter.clone(), all(args)?),
            ExprKind::Call(function, args) => ExprKind::Call(*function, all(args)?),
            ExprKind::Render(template, args) => ExprKind::Render(*template, all(args)?),
        };
        Ok(Expr::new(kind, self.span))
    }

    /// The same expression with the path `new` in place of the variable `old`. It must have no `case` in it.
    pub fn with_variable(&self, old: Var, new: &ExprKind) -> Expr {
        let deeper = |var: Var| if let Var::Local(depth) = var { Var::Local(depth + 1) } else { var };
        match &self.kind {
            ExprKind::Var(var) if *var == old => Expr::new(new.clone(), self.span),
            ExprKind::Each(each, pair) => {
                let mut inner = Expr::new(new.clone(), self.span);
                if let Some(root) = inner.path_root() {
                    inner = inner.with_variable(root, &ExprKind::Var(deeper(root)));
                }
                let body = pair[1].with_variable(deeper(old), &inner.kind);
                pair[0].with_variable(old, new).each(*each, body, self.span)
            }
            _ => self.with_operands(|operand| operand.with_variable(old, new)),
        }
    }

    /// Like [`map_operands`](Self::map_operands), where that cannot fail.
    pub fn with_operands(&self, mut replace: impl FnMut(&Expr) -> Expr) -> Expr {
        let Ok(expr) = self.map_operands(|operand| Ok::<_, std::convert::Infallible>(replace(operand)));
        expr
    }

    /// Whether it reads a local beyond the innermost `bound`.
    pub fn has_free_locals(&self, bound: u32) -> bool {
        self.reach() > bound
    }

    /// How many of the innermost locals it takes to hold all that it reads.
    fn reach(&self) -> u32 {
        match &self.kind {
            ExprKind::Var(Var::Local(depth)) => depth + 1,
            ExprKind::Each(_, pair) => pair[0].reach().max(pair[1].reach().saturating_sub(1)),
            ExprKind::Case(case) => {
                let guards =
                    case.arms.iter().flat_map(|arm| &arm.guard).map(|guard| guard.reach().saturating_sub(1));
                let bodies = case.arms.iter().map(|arm| arm.body.reach().saturating_sub(arm.binds));
                case.subjects.iter().map(Expr::reach).chain(guards).chain(bodies).max().unwrap_or(0)
            }
            _ => self.operands().into_iter().map(Expr::reach).max().unwrap_or(0),
        }
    }

    pub fn size(&self) -> usize {
        1 + self.operands().into_iter().map(Expr::size).sum::<usize>()
    }

    /// Whether `test` holds for this expression or any inside it.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self) || self.operands().into_iter().any(|operand| operand.any(test))
    }

    /// Whether its value depends on no other variables than those that are `allowed`.
    pub fn reads_only(&self, allowed: impl Fn(Var) -> bool) -> bool {
        !self.any(&mut |part| match &part.kind {
            ExprKind::Var(var) => !allowed(*var),
            kind => matches!(kind, ExprKind::Call(..) | ExprKind::Render(..)),
        })
    }

    /// Whether it is made of built-in functions that depend on their arguments alone, and has no lambda.
    pub fn is_pure(&self) -> bool {
        !self.any(&mut |part| match &part.kind {
            ExprKind::Apply(builtin, _) => builtin.has(Property::ReadsClock),
            kind => matches!(kind, ExprKind::Custom(..) | ExprKind::Call(..) | ExprKind::Each(..)),
        })
    }

    /// The template variables that it reads.
    pub fn variables(&self) -> Vec<Var> {
        let mut found = Vec::new();
        self.any(&mut |expr| {
            match expr.kind {
                ExprKind::Var(var @ (Var::Slot(_) | Var::Global(_))) if !found.contains(&var) => {
                    found.push(var)
                }
                ExprKind::Render(..) if !found.contains(&Var::DATA) => found.push(Var::DATA),
                _ => {}
            }
            false
        });
        found
    }
}
