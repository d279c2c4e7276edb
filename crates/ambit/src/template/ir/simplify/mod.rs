//! Writes text that is built in a variable at the place where it is printed.
//!
//! People build a line with `set`, part by part and under conditions, and then print it. To the matcher that is one
//! hole. This pass follows what each variable holds, so that a front end can lower that in the hole's place: as
//! the text, holes and branches that it stands for.

mod accumulators;
mod appends;
mod constants;
mod dead;

use foldhash::{HashMap, HashSet};

use super::{Block, Hole, Module, NodeId, NodeKind};
use crate::base::stack;
use crate::expr::builtins::python::SET_IN;
use crate::expr::builtins::{ADD, CONCAT};
use crate::expr::{Expr, ExprKind, Var};
use crate::value::Str;

/// A larger expression stays in its variable. A line of fifty optional parts fits, and nothing grows exponentially.
const LARGEST: usize = 1500;

/// A variable, or one field of a namespace.
type Name = (Var, Option<Str>);
/// What names hold, in terms of variables that have not changed since.
type Known = HashMap<Name, Expr>;
/// Lowers the printing of an expression in the manner of a hole.
pub type Output<'a> = &'a dyn Fn(&mut Module, Expr, &Hole, &mut Block);

impl Module {
    pub fn inline_variables(&mut self, output: Output) {
        let sets_global =
            self.nodes.iter().any(|node| matches!(node.kind, NodeKind::Assign { var: Var::Global(_), .. }));
        let mut inliner = Inliner {
            module: self,
            output,
            sets_global,
            has_inlined: false,
            constants: Known::default(),
            shown: HashSet::default(),
        };
        inliner.constants = inliner.module.constants_for_macros();
        for template in 0..inliner.module.templates.len() {
            let mut body = std::mem::take(&mut inliner.module.templates[template].body);
            inliner.has_inlined |= inliner.module.print_accumulators(&mut body, output);
            inliner.shown = inliner.module.shown_variables(&body);
            let mut known = if template == 0 { Known::default() } else { inliner.constants.clone() };
            inliner.module.templates[template].body = inliner.block(body, &mut known);
        }
        if inliner.has_inlined {
            self.drop_dead_assignments();
        }
    }

    fn shown_variables(&self, block: &Block) -> HashSet<Var> {
        let (mut computed, mut shown) = (HashSet::default(), HashSet::default());
        for id in self.inside(block) {
            match &self.node(id).kind {
                NodeKind::Assign { var, value, .. } if value.path_root().is_none() => {
                    _ = computed.insert(*var)
                }
                NodeKind::Hole(hole) => shown.extend(hole.value.variables()),
                _ => {}
            }
        }
        &computed & &shown
    }

    /// The nodes of `block`, at any depth.
    fn inside(&self, block: &Block) -> Vec<NodeId> {
        let (mut all, mut at) = (block.clone(), 0);
        while let Some(&id) = all.get(at) {
            all.extend(self.node(id).kind.blocks().into_iter().flatten());
            at += 1;
        }
        all
    }
}

struct Inliner<'a> {
    module: &'a mut Module,
    output: Output<'a>,
    /// Some macro changes a variable of the entry template.
    sets_global: bool,
    has_inlined: bool,
    /// What all macros can rely on.
    constants: Known,
    /// The computed variables that some hole prints. Text that is built from one stays whole, as the matcher
    /// could not tell where its copy in there ends.
    shown: HashSet<Var>,
}

impl Inliner<'_> {
    fn block(&mut self, block: Block, known: &mut Known) -> Block {
        let mut done = Block::new();
        for id in block {
            let mut kind =
                std::mem::replace(&mut self.module.nodes[id as usize].kind, NodeKind::Text(Str::default()));
            let calls = || {
                matches!(kind, NodeKind::Call(_))
                    || !kind.exprs().into_iter().all(|expr| expr.reads_only(|_| true))
            };
            if self.sets_global && calls() {
                known.retain(|name, _| matches!(name.0, Var::Global(_)) && self.constants.contains_key(name));
            }
            if let NodeKind::Loop(each) = &kind
                && let Some((var, items)) = self.module.appended_by(each)
            {
                let (span, old) = (items.span, known.get(&(var, None)));
                let was_empty =
                    old.is_some_and(|old| matches!(&old.kind, ExprKind::List(old) if old.is_empty()));
                let value =
                    if was_empty { items } else { Expr::apply(&ADD, [Expr::var(var, span), items], span) };
                (kind, self.has_inlined) = (NodeKind::Assign { var, value, declares: false }, true);
            }
            let built = match &kind {
                NodeKind::Hole(hole) if name_of(&hole.value).is_some() => {
                    Some((substitute(&hole.value, known), hole))
                }
                NodeKind::Hole(hole) if hole.value.applies(&ADD).is_some() => {
                    Some((constants::with_constants(&hole.value, known), hole))
                }
                _ => None,
            };
            match built.filter(|(value, hole)| {
                is_text(value) || is_filtered_path(value) && name_of(&hole.value).is_some()
            }) {
                Some((value, hole)) => {
                    (self.output)(self.module, value, hole, &mut done);
                    self.has_inlined = true;
                }
                None => {
                    stack::grow(|| self.node(&mut kind, known));
                    self.module.nodes[id as usize].kind = kind;
                    done.push(id);
                }
            }
        }
        done
    }

    fn node(&mut self, kind: &mut NodeKind, known: &mut Known) {
        match kind {
            NodeKind::Assign { var, value, .. } => {
                assign(*var, value, known);
                if !value.reads_only(|other| other == *var || !self.shown.contains(&other)) {
                    known.retain(|name, _| name.0 != *var);
                }
            }
            NodeKind::Branch(arms) => {
                for test in arms.iter_mut().filter_map(|arm| arm.test.as_mut()) {
                    let flags = Known::from_iter(
                        known
                            .iter()
                            .filter(|(name, value)| mentions(test, name.0) && is_flag(value))
                            .map(|(name, value)| (name.clone(), value.clone())),
                    );
                    self.has_inlined |= !flags.is_empty();
                    *test = substitute(test, &flags);
                }
                let changed = self.assigned(&Vec::from_iter(arms.iter().flat_map(|arm| &arm.body).copied()));
                let mut ends = Vec::new();
                for arm in arms.iter_mut() {
                    let mut own = known.clone();
                    arm.body = self.block(std::mem::take(&mut arm.body), &mut own);
                    ends.push((arm.test.as_ref().map(|test| substitute(test, known)), own));
                }
                // A test that reads what the arms change does not say later which arm was taken.
                let is_steady =
                    |test: &Expr| is_inert(test) && test.reads_only(|var| !changed.contains(&var));
                let merge = |(mut later, test, own): (Known, Option<Expr>, Known)| {
                    later.retain(|name, _| {
                        own.contains_key(name) && (!changed.contains(&name.0) || test.iter().all(is_steady))
                    });
                    for (name, otherwise) in later.iter_mut().filter(|(name, _)| changed.contains(&name.0)) {
                        *otherwise = test
                            .iter()
                            .fold(own[name].clone(), |then, test| choice(test, then, otherwise.clone()));
                    }
                    later.retain(|name, value| !changed.contains(&name.0) || value.size() <= LARGEST);
                    later
                };
                let last = ends.pop().map(|(_, own)| own).unwrap_or_default();
                *known = ends.into_iter().rfold(last, |later, (test, own)| merge((later, test, own)));
            }
            _ => {
                let mut changed =
                    self.assigned(&Vec::from_iter(kind.blocks().into_iter().flatten().copied()));
                if let NodeKind::Loop(each) = kind {
                    changed.extend((0..3).map(|at| Var::Slot(each.item + at)));
                }
                let calls = |id: &NodeId| {
                    let kind = &self.module.node(*id).kind;
                    matches!(kind, NodeKind::Call(_))
                        || !kind.exprs().into_iter().all(|expr| expr.reads_only(|_| true))
                };
                let may_change_all = self.sets_global
                    && kind.blocks().into_iter().any(|block| self.module.inside(block).iter().any(calls));
                known.retain(|name, value| {
                    !may_change_all
                        && !changed.contains(&name.0)
                        && value.reads_only(|var| !changed.contains(&var))
                });
                for block in kind.blocks_mut() {
                    *block = self.block(std::mem::take(block), &mut known.clone());
                }
            }
        }
    }

    fn assigned(&self, block: &Block) -> HashSet<Var> {
        let var =
            |id| if let NodeKind::Assign { var, .. } = self.module.node(id).kind { Some(var) } else { None };
        self.module.inside(block).into_iter().filter_map(var).collect()
    }
}

fn assign(var: Var, value: &Expr, known: &mut Known) {
    let key = |key: &Expr| key.as_const()?.as_str().map(Str::from);
    let is_own = |base: &Expr| matches!(base.kind, ExprKind::Var(own) if own == var);
    let (parts, is_whole) = match (&value.kind, value.applies(&SET_IN)) {
        (_, Some([base, part, field])) if is_own(base) && key(field).is_some() => {
            (vec![(key(field), part)], false)
        }
        (ExprKind::Record(fields), _) if fields.iter().all(|(field, _)| key(field).is_some()) => {
            (fields.iter().map(|(field, part)| (key(field), part)).collect(), true)
        }
        _ => (vec![(None, value)], true),
    };
    let parts =
        Vec::from_iter(parts.into_iter().map(|(field, part)| ((var, field), substitute(part, known))));
    known.retain(|name, value| !(name.0 == var && (is_whole || name.1.is_none()) || mentions(value, var)));
    for (name, value) in parts {
        known.remove(&name);
        if is_inert(&value) && is_cheap(&value) && !mentions(&value, var) && value.size() <= LARGEST {
            known.insert(name, value);
        }
    }
}

fn mentions(expr: &Expr, var: Var) -> bool {
    expr.any(&mut |part| matches!(part.kind, ExprKind::Var(other) if other == var))
}

/// Whether it runs no macro and raises no error on purpose, so that it can be moved or dropped.
fn is_inert(expr: &Expr) -> bool {
    !expr.any(&mut |part| match part.kind {
        ExprKind::Apply(builtin, _) => builtin.name == "raise_exception",
        ref kind => matches!(kind, ExprKind::Render(..) | ExprKind::Fail(_)),
    })
}

/// A variable that is set before a loop may hold a search, which must not be run for each item.
fn is_cheap(expr: &Expr) -> bool {
    !expr.any(&mut |part| matches!(part.kind, ExprKind::Each(..)))
}

fn name_of(expr: &Expr) -> Option<Name> {
    match &expr.kind {
        ExprKind::Var(var) => Some((*var, None)),
        ExprKind::Field { base, name, .. } if let ExprKind::Var(var) = base.kind => {
            Some((var, Some(name.clone())))
        }
        _ => None,
    }
}

fn substitute(expr: &Expr, known: &Known) -> Expr {
    if let Some(value) = name_of(expr).and_then(|name| known.get(&name)) {
        return value.clone();
    }
    let Ok(expr) = expr.map_operands(|operand| {
        Ok::<_, std::convert::Infallible>(stack::grow(|| substitute(operand, known)))
    });
    expr
}

/// Whether the matcher gains by seeing its parts.
fn is_text(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Const(value) => value.as_str().is_some(),
        ExprKind::Cond(parts) => parts[1..].iter().any(is_text),
        _ => {
            expr.applies(&CONCAT).is_some()
                || expr.applies(&ADD).is_some_and(|sides| sides.iter().any(is_text))
        }
    }
}

/// Whether it is one value of the data behind a filter, such as `port.mtu | default(1500)`.
fn is_filtered_path(expr: &Expr) -> bool {
    let ExprKind::Apply(builtin, args) = &expr.kind else { return false };
    let Some((first, rest)) = args.split_first() else { return false };
    matches!(builtin.name, "default" | "trim" | "int")
        && matches!(first.kind, ExprKind::Field { .. })
        && first.path_root().is_some()
        && rest.iter().all(|arg| arg.as_const().is_some())
}

/// Whether it only stands for the conditions under which it was set.
fn is_flag(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Const(value) => matches!(value, crate::value::Value::Bool(_)),
        ExprKind::Cond(parts) => parts[1..].iter().all(is_flag),
        _ => false,
    }
}

/// Parts that stem from one place in the source are the same, unless a variable in them was replaced.
fn is_same(a: &Expr, b: &Expr) -> bool {
    let (ours, theirs) = (a.operands(), b.operands());
    a.span == b.span
        && std::mem::discriminant(&a.kind) == std::mem::discriminant(&b.kind)
        && a.as_const() == b.as_const()
        && name_of(a) == name_of(b)
        && ours.len() == theirs.len()
        && ours.into_iter().zip(theirs).all(|(a, b)| stack::grow(|| is_same(a, b)))
}

/// What `longer` has after `start`, if it is made by adding text to that.
fn rest_after(longer: &Expr, start: &Expr) -> Option<Expr> {
    if is_same(longer, start) {
        return Some(Expr::constant("", longer.span));
    }
    let [left, right] = longer.applies(&CONCAT).or(longer.applies(&ADD).filter(|_| is_text(longer)))? else {
        return None;
    };
    let ExprKind::Apply(operator, _) = longer.kind else { return None };
    Some(Expr::apply(operator, [stack::grow(|| rest_after(left, start))?, right.clone()], longer.span))
}

/// `then if test else otherwise`, with the text that both start with in front of it.
fn choice(test: &Expr, then: Expr, otherwise: Expr) -> Expr {
    if is_same(&then, &otherwise) {
        return then;
    }
    let either =
        |then, otherwise| Expr::new(ExprKind::Cond(Box::new([test.clone(), then, otherwise])), test.span);
    let starts = std::iter::successors(Some(&otherwise), |longer| {
        Some(&longer.applies(&CONCAT).or(longer.applies(&ADD))?[0])
    });
    let shared = starts
        .filter(|start| is_text(start))
        .find_map(|start| Some((start, rest_after(&then, start)?, rest_after(&otherwise, start)?)));
    match shared {
        Some((start, then, otherwise)) => {
            Expr::apply(&CONCAT, [start.clone(), either(then, otherwise)], start.span)
        }
        None => either(then, otherwise),
    }
}
