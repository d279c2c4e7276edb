//! Gives each call with constant arguments a copy of its macro that has those written in.
//!
//! In `option("Port", port)`, the keyword is then the template's own text. As a hole it could be any word, so each
//! of a hundred calls would fit each line, and only printing would tell which one is meant.

use std::mem::{Discriminant, discriminant};

use ambit_base::stack;
use ambit_base::value::Value;
use ambit_expr::builtins::is_computed_field;
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::{HashMap, HashSet};

use super::built::{cond, truth};
use super::{Output, is_inert};
use crate::ir::{Arm, Block, Call, Module, NodeId, NodeKind, Template};

/// Macros that call each other twice over double their copies at each level. Calls past so many nodes, expressions
/// included, keep the general macro. The two hundred options of an sshd_config take a tenth of it.
const MOST_COPIED: usize = 200_000;

/// By slot.
type Constants = HashMap<u32, Value>;
/// A macro, and the slot, sort and digest of each constant.
type Key = (usize, Vec<(u32, Discriminant<Value>, u64)>);

impl Module {
    /// Returns whether any call has got a copy. The nodes of a macro that none calls any more are left to be dropped.
    pub(super) fn specialise_macros(&mut self, output: Output) -> bool {
        let macros = Vec::from_iter((0..self.templates.len()).map(|_| None));
        let mut all = Specialiser { module: self, output, macros, copies: HashMap::default(), copied: 0 };
        let (mut pending, mut reached) = (vec![0], HashSet::from_iter([0]));
        while let Some(template) = pending.pop() {
            for id in all.module.inside(&all.module.templates[template].body) {
                all.redirect(id);
            }
            pending.extend(all.module.callees(template).into_iter().filter(|&callee| reached.insert(callee)));
        }
        let copies = all.copies;
        for (original, _) in copies.keys().filter(|(original, _)| !reached.contains(original)) {
            self.templates[*original].body.clear();
        }
        !copies.is_empty()
    }

    /// The templates that `template` calls, for their text or their value.
    fn callees(&self, template: usize) -> Vec<usize> {
        let mut callees = Vec::new();
        for id in self.inside(&self.templates[template].body) {
            let kind = &self.node(id).kind;
            if let NodeKind::Call(call) = kind {
                callees.push(call.template);
            }
            for expr in kind.exprs() {
                expr.any(&mut |part| {
                    if let ExprKind::Render(callee, _) = part.kind {
                        callees.push(callee);
                    }
                    false
                });
            }
        }
        callees
    }

    fn is_recursive(&self, template: usize) -> bool {
        let (mut pending, mut seen) = (self.callees(template), HashSet::default());
        while let Some(callee) = pending.pop() {
            if seen.insert(callee) {
                pending.extend(self.callees(callee));
            }
        }
        seen.contains(&template)
    }

    /// `expr` with the `constants` written in, and what follows from them alone worked out.
    fn with_constants(&self, expr: &Expr, constants: &Constants) -> Expr {
        if let ExprKind::Var(Var::Slot(slot)) = expr.kind
            && let Some(value) = constants.get(&slot)
        {
            return Expr::constant(value.clone(), expr.span);
        }
        let expr = expr.with_operands(|operand| stack::grow(|| self.with_constants(operand, constants)));
        match &expr.kind {
            ExprKind::Const(_) => expr,
            ExprKind::Cond(parts) if truth(&parts[0]).is_some() => {
                cond(&parts[0], parts[1].clone(), parts[2].clone())
            }
            ExprKind::And(pair) if let Some(holds) = truth(&pair[0]) => pair[usize::from(holds)].clone(),
            ExprKind::Or(pair) if let Some(holds) = truth(&pair[0]) => pair[usize::from(!holds)].clone(),
            // The matcher knows a value by its fields.
            ExprKind::Index { base, index, optional }
                if let Some(Value::Str(name)) = index.as_const()
                    && !is_computed_field(name) =>
            {
                let field = ExprKind::Field { base: base.clone(), name: name.clone(), optional: *optional };
                Expr::new(field, expr.span)
            }
            _ if expr.operands().iter().all(|operand| operand.as_const().is_some()) && is_inert(&expr) => {
                match self.constant(&expr).filter(Value::is_leaf) {
                    Some(value) => Expr::constant(value, expr.span),
                    None => expr,
                }
            }
            _ => expr,
        }
    }
}

/// What a call needs to know of its macro.
struct Macro {
    /// How often each slot is assigned to.
    assignments: HashMap<u32, usize>,
    /// Its own calls may pass on ever new constants, such as a depth.
    is_recursive: bool,
}

struct Specialiser<'a> {
    module: &'a mut Module,
    output: Output<'a>,
    /// By template, once it has been called with a constant. Copies have no entry.
    macros: Vec<Option<Macro>>,
    copies: HashMap<Key, usize>,
    copied: usize,
}

/// The copy that is being made.
struct Draft {
    original: usize,
    constants: Constants,
    slots: u32,
}

impl Specialiser<'_> {
    /// If the node `id` is a call with a constant string, points it at a copy of its macro.
    fn redirect(&mut self, id: NodeId) {
        let NodeKind::Call(call) = &self.module.node(id).kind else { return };
        let has_words = call.args.iter().filter_map(Expr::as_const).any(|value| value.as_str().is_some());
        if !has_words || call.template >= self.macros.len() {
            return;
        }
        let call = call.clone();
        if let Some(template) = self.copy_for(&call) {
            self.module.nodes[id as usize].kind = NodeKind::Call(Call { template, ..call });
        }
    }

    fn copy_for(&mut self, call: &Call) -> Option<usize> {
        let (module, original) = (&*self.module, call.template);
        let callee = self.macros[original].get_or_insert_with(|| Macro::new(module, original));
        let (mut constants, mut key) = (Constants::default(), (original, Vec::new()));
        for (slot, arg) in (0..).zip(&call.args) {
            let stays =
                callee.assignments.contains_key(&slot) || module.templates[original].pinned.contains(&slot);
            if let Some(value) = arg.as_const().filter(|value| value.is_leaf() && !stays) {
                constants.insert(slot, value.clone());
                key.1.push((slot, discriminant(value), value.digest()));
            }
        }
        if let Some(&copy) = self.copies.get(&key) {
            return Some(copy);
        }
        if constants.is_empty() || callee.is_recursive || self.copied > MOST_COPIED {
            return None;
        }

        let Template { slots, body, root, leaves, pinned, .. } = &module.templates[original];
        let (body, leaves, pinned, span) =
            (body.clone(), leaves.clone(), pinned.clone(), module.node(*root).span);
        let mut draft = Draft { original, constants, slots: *slots };
        let (body, copy) = (self.block(&body, &mut draft), self.module.declare(span));
        let root = self.module.templates[copy].root;
        self.module.templates[copy] =
            Template { slots: draft.slots, body, root, leaves, pinned, left_recursive: false };
        self.copies.insert(key, copy);
        Some(copy)
    }

    fn block(&mut self, block: &Block, draft: &mut Draft) -> Block {
        let mut done = Block::new();
        for &id in block {
            stack::grow(|| self.node(id, draft, &mut done));
        }
        done
    }

    fn node(&mut self, id: NodeId, draft: &mut Draft, out: &mut Block) {
        let (mut kind, span) = (self.module.node(id).kind.clone(), self.module.node(id).span);
        self.copied += 1;
        for expr in kind.exprs_mut() {
            self.copied += expr.size();
            *expr = self.module.with_constants(expr, &draft.constants);
        }
        match &mut kind {
            NodeKind::Hole(hole) if self.is_text(&hole.value) => {
                return (self.output)(self.module, &mut draft.slots, hole.value.clone(), hole, out);
            }
            // A parameter with a default has a variable of its own.
            NodeKind::Assign { var: Var::Slot(slot), value, declares: true } => {
                let callee = self.macros[draft.original].as_ref();
                let is_set_once = callee.and_then(|callee| callee.assignments.get(slot)) == Some(&1);
                if let Some(value) = value.as_const().filter(|value| value.is_leaf() && is_set_once) {
                    draft.constants.insert(*slot, value.clone());
                }
            }
            NodeKind::Branch(arms) => {
                drop_decided_arms(arms);
                if let [only] = &arms[..] {
                    return out.extend(self.block(&only.body, draft));
                }
            }
            _ => {}
        }
        for block in kind.blocks_mut() {
            *block = self.block(block, draft);
        }
        out.push(self.module.add(kind, span));
    }

    /// Whether a hole with this value can be written as text. An empty one counts where any value ends the output with a line break.
    fn is_text(&self, value: &Expr) -> bool {
        let Some(value) = value.as_const().filter(|value| !value.is_nothing()) else { return false };
        value.as_str() != Some("") || !self.module.keeps_empty_output
    }
}

impl Macro {
    fn new(module: &Module, template: usize) -> Macro {
        let mut assignments = HashMap::default();
        for id in module.inside(&module.templates[template].body) {
            if let NodeKind::Assign { var: Var::Slot(slot), .. } = module.node(id).kind {
                *assignments.entry(slot).or_default() += 1;
            }
        }
        Macro { assignments, is_recursive: module.is_recursive(template) }
    }
}

/// Leaves the arms that the data can choose. The last has no test.
fn drop_decided_arms(arms: &mut Vec<Arm>) {
    let outcome = |arm: &Arm| arm.test.as_ref().and_then(truth);
    arms.retain(|arm| outcome(arm) != Some(false));
    if let Some(last) = arms.iter().position(|arm| outcome(arm) == Some(true)) {
        arms.truncate(last + 1);
        arms[last].test = None;
    }
}
