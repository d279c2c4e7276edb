//! Lowers a hole to the branches, text and holes that it stands for, so that `c ? a : b` is read as `IF` is.

use ambit_base::source::Span;
use ambit_expr::builtins::{CONCAT, TYPED};
use ambit_expr::{Expr, ExprKind};

use crate::ir::{Arm, Block, Hole, Module, NodeKind, Sort};
use crate::render::spelled;

/// Lowers `value` in the place of a hole that showed it through a variable. It fits any language that has no way of its own.
pub fn in_place_of(module: &mut Module, _: &mut u32, value: Expr, hole: &Hole, out: &mut Block) {
    lower(module, &value, hole, value.span, out);
}

/// Appends what prints `value`, a part of `whole`, to `out`.
pub fn lower(module: &mut Module, value: &Expr, whole: &Hole, span: Span, out: &mut Block) {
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
                lower(module, value, whole, span, &mut body);
                Arm { test, body, span }
            };
            let arms = vec![arm(Some(parts[0].clone()), &parts[1]), arm(None, &parts[2])];
            out.push(module.add_branch(arms, span));
        }
        ExprKind::Const(constant) if let Ok(text) = spelled(whole, constant, module) => {
            module.add_text(out, &text, span)
        }
        // A rule is about the whole text, so its parts cannot be holes of their own.
        ExprKind::Apply(_, parts) if value.applies(&CONCAT).is_some() && whole.written.is_none() => {
            for part in parts {
                let (part, sample) =
                    part.applies(&TYPED).map_or((part, None), |typed| (&typed[0], typed[1].as_const()));
                // In a string, a number that is not there is no error, as it would be in a hole of its type.
                let sort = sample.map(Sort::of).filter(|sort| *sort == Sort::String).unwrap_or_default();
                lower(module, part, &hole(part, sort), span, out);
            }
        }
        _ => out.push(module.add(NodeKind::Hole(hole(value, whole.sort)), span)),
    }
}
