//! Works out what does not depend on the data, so that the matcher sees it as the template's own text.

use ambit_base::value::{ABSENT, Value};
use ambit_expr::{Expr, ExprKind, Fault, Host, Scope, Var};
use foldhash::{HashMap, HashSet};

use super::{Known, calls};
use crate::ir::{Module, NodeKind};

/// Every variable has this value.
struct Only<'a>(&'a Value);

impl Host for Only<'_> {
    fn variable(&self, _: Var) -> &Value {
        self.0
    }

    fn render(&self, _: usize, _: Vec<Value>) -> Result<Value, Fault> {
        Err("a macro is no constant".into())
    }
}

impl Module {
    pub fn constant_text(&self, expr: &Expr) -> Option<Value> {
        self.constant(expr).filter(|value| value.as_str().is_some())
    }

    /// What `expr` gives whatever the data is. A failure is left to be reported when it is reached.
    pub(super) fn constant(&self, expr: &Expr) -> Option<Value> {
        let is_constant = !expr.any(&mut |part| matches!(part.kind, ExprKind::Var(_))) && expr.is_pure();
        is_constant.then(|| self.evaluate(expr, &ABSENT))?
    }

    /// What `expr` gives if its only variable has this `value`, unless that fails or takes long.
    pub fn evaluate(&self, expr: &Expr, value: &Value) -> Option<Value> {
        /// Longer text is cheaper to print when it is needed than to keep.
        const LONGEST: usize = 1 << 16;
        let limits = ambit_base::limits::Limits {
            output: LONGEST.min(self.limits.output),
            steps: self.limits.steps.min(10_000),
            ..self.limits
        };
        let cx = ambit_expr::Context::new(&self.functions, &self.sources, self.notation, &limits);
        Scope::new(&cx, &Only(value)).value(expr).ok()
    }

    /// The strings that are set once at the top of the entry template, before any macro runs, as macros see them.
    pub(super) fn constants_for_macros(&self) -> Known {
        let mut assignments = HashMap::<u32, usize>::default();
        let own = HashSet::from_iter(self.inside(&self.templates[0].body));
        let slot = |id: usize, var: Var| match var {
            Var::Slot(slot) => own.contains(&(id as u32)).then_some(slot),
            Var::Global(slot) => Some(slot),
            Var::Local(_) => None,
        };
        for (id, node) in self.nodes.iter().enumerate().filter(|_| self.templates.len() > 1) {
            if let NodeKind::Assign { var, .. } = node.kind {
                slot(id, var).into_iter().for_each(|slot| *assignments.entry(slot).or_default() += 1);
            }
        }
        let is_before_calls =
            |id: &&u32| !self.inside(&vec![**id]).iter().any(|&inner| calls(&self.node(inner).kind));
        let mut known = Known::default();
        for &id in self.templates[0].body.iter().take_while(is_before_calls) {
            let NodeKind::Assign { var: Var::Slot(slot), value, .. } = &self.node(id).kind else { continue };
            let parts = match &value.kind {
                ExprKind::Record(fields) => Vec::from_iter(
                    fields
                        .iter()
                        .filter_map(|(key, part)| Some((Some(key.as_const()?.as_str()?.into()), part))),
                ),
                _ => vec![(None, value)],
            };
            for (field, part) in parts.into_iter().filter(|_| assignments.get(slot) == Some(&1)) {
                known.extend(
                    self.constant_text(part)
                        .map(|text| ((Var::Global(*slot), field), Expr::constant(text, part.span).into())),
                );
            }
        }
        known
    }
}
