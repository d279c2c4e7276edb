//! Lowers a hole that is `c ? a : b` to the branch that it stands for, so that it is read as `IF` is.

use ambit_base::source::Span;
use ambit_expr::builtins::{CONCAT, TYPED};
use ambit_expr::{Expr, ExprKind};

use super::Lowerer;
use crate::ir::{Arm, Block, Hole, NodeKind, Sort};
use crate::render::spelled;

impl Lowerer<'_> {
    /// Appends what prints `value`, a part of `whole`, to `out`.
    pub(super) fn choice(&mut self, value: &Expr, whole: &Hole, span: Span, out: &mut Block) {
        let hole = |value: &Expr, sort: Sort| Hole {
            rule: whole.rule.clone(),
            written: whole.written.clone(),
            sort,
            ..Hole::plain(value.clone(), whole.escape)
        };
        match &value.kind {
            ExprKind::Cond(parts) => {
                let mut arm = |test: Option<Expr>, value: &Expr| {
                    let mut body = Block::new();
                    self.choice(value, whole, span, &mut body);
                    Arm { test, body, span }
                };
                let arms = vec![arm(Some(parts[0].clone()), &parts[1]), arm(None, &parts[2])];
                out.push(self.module.add_branch(arms, span));
            }
            ExprKind::Const(constant) if let Ok(text) = spelled(whole, constant, &self.module) => {
                self.module.add_text(out, &text, span)
            }
            // A rule is about the whole text, so its parts cannot be holes of their own.
            ExprKind::Apply(_, parts) if value.applies(&CONCAT).is_some() && whole.written.is_none() => {
                for part in parts {
                    let (part, sample) =
                        part.applies(&TYPED).map_or((part, None), |typed| (&typed[0], typed[1].as_const()));
                    // In a string, a number that is not there is no error, as it would be in a hole of its type.
                    let sort = sample.map(Sort::of).filter(|sort| *sort == Sort::String).unwrap_or_default();
                    self.choice(part, &hole(part, sort), span, out);
                }
            }
            _ => out.push(self.module.add(NodeKind::Hole(hole(value, whole.sort)), span)),
        }
    }
}
