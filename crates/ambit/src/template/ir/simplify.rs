//! Writes text that is built in a variable at the place where it is printed.
//!
//! People build a line with `set`, part by part and under conditions, and then print it. To the matcher that is one
//! hole. This pass follows what each variable holds, so that a front end can lower that in the hole's place: as
//! the text, holes and branches that it stands for.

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
        let mut inliner = Inliner { module: self, output, sets_global, has_inlined: false };
        for template in 0..inliner.module.templates.len() {
            let body = std::mem::take(&mut inliner.module.templates[template].body);
            inliner.module.templates[template].body = inliner.block(body, &mut Known::default());
        }
        if inliner.has_inlined {
            self.drop_dead_assignments();
        }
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

    /// Removes the assignments to variables that nothing reads but such assignments, and the branches that held them.
    fn drop_dead_assignments(&mut self) {
        let bodies = Vec::from_iter(self.templates.iter().map(|template| self.inside(&template.body)));
        let key = |template: usize, var: Var| match var {
            Var::Global(slot) => (0, Var::Slot(slot)),
            _ => (template, var),
        };
        let (mut feeds, mut pending) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for (template, id) in
            bodies.iter().enumerate().flat_map(|(at, body)| body.iter().map(move |&id| (at, id)))
        {
            let kind = &self.node(id).kind;
            let read = kind.exprs().into_iter().flat_map(Expr::variables).map(|var| key(template, var));
            match kind {
                NodeKind::Assign { var, value, .. } if is_inert(value) => {
                    feeds.entry(key(template, *var)).or_default().extend(read)
                }
                NodeKind::Assign { var, .. } => pending.extend(read.chain([key(template, *var)])),
                _ => pending.extend(read),
            }
        }
        pending.extend(
            self.templates.iter().flat_map(|template| &template.leaves).map(|&slot| (0, Var::Slot(slot))),
        );
        let mut live = HashSet::default();
        while let Some(var) = pending.pop() {
            pending.extend(live.insert(var).then(|| feeds.remove(&var)).flatten().into_iter().flatten());
        }
        let mut old = Vec::from_iter(std::mem::take(&mut self.nodes).into_iter().map(Some));
        for at in 0..self.templates.len() {
            let body = std::mem::take(&mut self.templates[at].body);
            self.templates[at].root = self.keep(&vec![self.templates[at].root], &mut old, &|_| true)[0];
            self.templates[at].body = self.keep(&body, &mut old, &|var| live.contains(&key(at, var)));
        }
    }

    /// Adds the nodes of a block that are still needed, each after those inside it, as the analysis expects.
    fn keep(
        &mut self,
        block: &Block,
        old: &mut [Option<super::Node>],
        is_live: &dyn Fn(Var) -> bool,
    ) -> Block {
        let mut kept = Block::new();
        for &id in block {
            let Some(mut node) = old[id as usize].take() else { continue };
            let was_empty = node.kind.blocks().iter().all(|block| block.is_empty());
            for inner in node.kind.blocks_mut() {
                *inner = stack::grow(|| self.keep(inner, old, is_live));
            }
            let is_needed = match &node.kind {
                NodeKind::Assign { var, .. } => is_live(*var),
                NodeKind::Branch(arms) => {
                    was_empty || arms.iter().any(|arm| !arm.body.is_empty() || !arm.test.iter().all(is_inert))
                }
                _ => true,
            };
            kept.extend(is_needed.then(|| self.add(node.kind, node.span)));
        }
        kept
    }
}

struct Inliner<'a> {
    module: &'a mut Module,
    output: Output<'a>,
    /// Some macro changes a variable of the entry template.
    sets_global: bool,
    has_inlined: bool,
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
                known.clear();
            }
            let built = match &kind {
                NodeKind::Hole(hole) if name_of(&hole.value).is_some() => {
                    Some((substitute(&hole.value, known), hole))
                }
                _ => None,
            };
            match built.filter(|(value, _)| is_text(value)) {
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
            NodeKind::Assign { var, value, .. } => assign(*var, value, known),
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
