//! The locals of an expression, and writing a helper's body out in place of its call.

use ambit_base::stack;

use super::{Expr, ExprKind, Var};

impl Expr {
    /// For each operand, how many more locals it sees than this expression does.
    fn binders(&self) -> Vec<u32> {
        match &self.kind {
            ExprKind::Each(..) => vec![0, 1],
            ExprKind::Case(case) => {
                let arms = case.arms.iter().flat_map(|arm| arm.guard.iter().map(|_| 1).chain([arm.binds]));
                case.subjects.iter().map(|_| 0).chain(arms).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether it reads the local at `depth`.
    pub(super) fn reads_local(&self, depth: u32) -> bool {
        match &self.kind {
            ExprKind::Var(var) => *var == Var::Local(depth),
            ExprKind::Field { base, .. } => base.reads_local(depth),
            _ => {
                let binders = self.binders().into_iter().chain(std::iter::repeat(0));
                self.operands()
                    .into_iter()
                    .zip(binders)
                    .any(|(operand, more)| operand.reads_local(depth + more))
            }
        }
    }

    /// The same expression, with what `replace` gives for each local that is not among its innermost `bound`.
    /// That gets the local's depth as seen from outside, and how many others it stands within.
    fn with_free_locals(&self, bound: u32, replace: &dyn Fn(u32, u32) -> ExprKind) -> Expr {
        if let ExprKind::Var(Var::Local(depth)) = self.kind
            && depth >= bound
        {
            return Expr::new(replace(depth - bound, bound), self.span);
        }
        let mut binders = self.binders().into_iter();
        self.with_operands(|operand| {
            stack::grow(|| operand.with_free_locals(bound + binders.next().unwrap_or(0), replace))
        })
    }

    /// The same expression with `args` in place of its innermost locals, the last one innermost.
    pub fn given(&self, args: &[Expr]) -> Expr {
        let local = |depth: u32| ExprKind::Var(Var::Local(depth));
        self.with_free_locals(0, &|depth, bound| match args.iter().nth_back(depth as usize) {
            Some(arg) => arg.with_free_locals(0, &|depth, own| local(depth + own + bound)).kind,
            None => local(depth - args.len() as u32 + bound),
        })
    }
}
