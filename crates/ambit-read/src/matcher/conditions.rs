//! Tests that read just one value, such as `"/" in rule.source`.
//!
//! The text of that value settles them. So a reading that disagrees with one is cut off where the value
//! or the branch stands, whichever comes later.

use ambit_base::value::{Str, Value};
use ambit_expr::{Expr, ExprKind, Var, builtins};
use ambit_template::ir::{Module, NodeId, NodeKind};
use foldhash::{HashMap, HashSet};

use super::facts::{comparison, defined, is_surely_string};

/// Each text that a hole could have is tried on all tests of its value, and few values have more.
const MOST: usize = 8;

#[derive(Debug)]
pub struct Condition {
    pub test: Expr,
    /// The test, with the data in the place of its value.
    formula: Expr,
}

/// A variable, and the fields that lead from it to a value.
type Path = (Var, Vec<Str>);

#[derive(Debug, Default)]
pub struct Conditions {
    groups: Vec<Vec<Condition>>,
    /// By hole, the group that tests its value.
    holes: HashMap<NodeId, usize>,
}

impl Conditions {
    pub fn new(module: &Module) -> Self {
        let mut all = Self::default();
        for template in &module.templates {
            let (nodes, mut groups) = (module.inside(&template.body), HashMap::<Path, usize>::default());
            let branches = nodes.iter().map(|&id| module.node(id)).filter(|node| !node.traits.silent);
            let branches = branches.filter(|node| matches!(node.kind, NodeKind::Branch(_)));
            let (mut pending, mut seen) =
                (Vec::from_iter(branches.flat_map(|node| node.kind.exprs())), HashSet::default());
            while let Some(test) = pending.pop() {
                let is_negation = test.applies(&builtins::NOT).is_some();
                if is_negation || matches!(test.kind, ExprKind::And(_) | ExprKind::Or(_)) {
                    pending.extend(test.operands());
                }
                let mut subject = None;
                if !is_negation
                    && needs_evaluation(test)
                    && let Some((formula, path)) = formula(test, &mut subject).zip(subject)
                    && formula.is_pure()
                    && seen.insert((path.clone(), module.sources.snippet(test.span), test.size()))
                {
                    let group = *groups.entry(path).or_insert(all.groups.len());
                    all.groups.resize_with(all.groups.len().max(group + 1), Vec::new);
                    all.groups[group].push(Condition { test: test.clone(), formula });
                }
            }
            all.holes.extend(nodes.iter().filter_map(|&id| match &module.node(id).kind {
                NodeKind::Hole(hole) if !groups.is_empty() => Some((id, *groups.get(&hole.value.fields()?)?)),
                _ => None,
            }));
        }
        all.groups.iter_mut().for_each(|group| group.truncate(MOST));
        all
    }

    pub fn on(&self, hole: NodeId) -> &[Condition] {
        self.holes.get(&hole).map_or(&[], |&group| &self.groups[group])
    }
}

impl Condition {
    /// What the test gives for a value that prints as `text`, if that is the same for all such values.
    pub fn outcome(&self, text: &str, module: &Module) -> Option<bool> {
        let truth = |value: &Value| module.evaluate(&self.formula, value).map(|value| value.is_truthy());
        let is_scalar =
            is_surely_string(text) || !text.starts_with(|c: char| c.is_alphabetic() || "[({<".contains(c));
        let of_string = truth(&is_scalar.then(|| text.into())?)?;
        let others = if text.is_empty() {
            vec![Value::Absent, Value::Null]
        } else {
            Vec::from_iter(Value::number(text))
        };
        others.iter().filter_map(truth).all(|other| other == of_string).then_some(of_string)
    }
}

/// Whether `test` asks more than [`facts`](super::facts) can tell by themselves.
fn needs_evaluation(test: &Expr) -> bool {
    let is_logic =
        test.applies(&builtins::NOT).is_some() || matches!(test.kind, ExprKind::And(_) | ExprKind::Or(_));
    match is_logic {
        true => test.operands().into_iter().any(needs_evaluation),
        false => test.fields().is_none() && defined(test).is_none() && comparison(test).is_none(),
    }
}

/// `expr` with the data in the place of its `subject`; `None` if it reads two values.
fn formula(expr: &Expr, subject: &mut Option<Path>) -> Option<Expr> {
    match expr.fields() {
        Some(path) => {
            (*subject.get_or_insert_with(|| path.clone()) == path).then(|| Expr::var(Var::DATA, expr.span))
        }
        None => expr.map_operands(|operand| formula(operand, subject).ok_or(())).ok(),
    }
}
