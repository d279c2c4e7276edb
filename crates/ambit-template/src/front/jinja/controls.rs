//! `break` and `continue`. The core has no jumps, so each sets a flag, and what follows runs only while that is clear.

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_expr::Expr;

use super::scopes::VariableId;
use super::syntax::ast::{For, Stmt};
use super::{Lowerer, Site, Stmts};
use crate::ir::{Arm, Block};

#[derive(Clone, Copy)]
pub struct Controls {
    /// The rest of this item is skipped.
    skips: VariableId,
    /// So are all further items. Only a loop with a `break` has it.
    stops: Option<VariableId>,
}

/// Whether `statement` may leave the loop around it by one that `is_jump`.
fn jumps(statement: &Stmt, is_jump: fn(&Stmt) -> bool) -> bool {
    let bodies: [&[Stmt]; 2] = match statement {
        Stmt::If(branch) => [&branch.body, &branch.else_body],
        Stmt::With(with) => [&with.body, &[]],
        Stmt::AutoEscape(section) => [&section.body, &[]],
        Stmt::For(inner) => [&inner.else_body, &[]],
        _ => return is_jump(statement),
    };
    bodies.into_iter().flatten().any(|inner| jumps(inner, is_jump))
}

pub fn may_skip(statement: &Stmt) -> bool {
    jumps(statement, |statement| matches!(statement, Stmt::Break(_) | Stmt::Continue(_)))
}

impl<'a> Lowerer<'a> {
    /// Lowers the body of `each` into `out`. What must come before the loop goes into `before`.
    ///
    /// Jinja2 runs the `else` of a loop unless some item has reached the end of the body. If a jump can prevent
    /// that, the result is a flag that says whether one has.
    pub(super) fn loop_body(
        &mut self,
        each: &'a For<'a>,
        site: &Site<'a>,
        span: Span,
        before: &mut Block,
        out: &mut Block,
    ) -> Result<Option<VariableId>> {
        let body = &each.body;
        if !body.iter().any(may_skip) {
            return self.statements(body, &Site { controls: None, ..site.clone() }, out).map(|()| None);
        }
        let has_break =
            body.iter().any(|statement| jumps(statement, |statement| matches!(statement, Stmt::Break(_))));
        let stops = has_break.then(|| self.keep(Expr::constant(false, span), before));
        let skips = self.keep(Expr::constant(false, span), out);
        let site = Site { controls: Some(Controls { skips, stops }), ..site.clone() };
        match stops {
            Some(stops) => self.unless(stops, body, &site, span, out)?,
            None => self.statements(body, &site, out)?,
        }
        if each.else_body.is_empty() {
            return Ok(None);
        }
        let (finished, mut end) = (self.keep(Expr::constant(false, span), before), Block::new());
        self.assign(finished, Expr::constant(true, span), false, &mut end);
        for flag in stops.into_iter().chain([skips]) {
            self.add_unless(flag, std::mem::take(&mut end), span, &mut end);
        }
        out.extend(end);
        Ok(Some(finished))
    }

    pub(super) fn jump(
        &mut self,
        is_break: bool,
        site: &Site<'a>,
        span: Span,
        out: &mut Block,
    ) -> Result<()> {
        let controls = site.controls.filter(|controls| self.owns(controls.skips));
        let Controls { skips, stops } =
            controls.ok_or_else(|| self.error(span, "this cannot leave a macro or a block"))?;
        for flag in stops.filter(|_| is_break).into_iter().chain([skips]) {
            self.assign(flag, Expr::constant(true, span), false, out);
        }
        Ok(())
    }

    /// Lowers the statements that follow one which may skip them.
    pub(super) fn unless_skipped(
        &mut self,
        rest: Stmts<'a>,
        site: &Site<'a>,
        span: Span,
        out: &mut Block,
    ) -> Result<()> {
        match site.controls.filter(|_| !rest.is_empty()) {
            Some(Controls { skips, .. }) => self.unless(skips, rest, site, span, out),
            None => Ok(()),
        }
    }

    fn unless(
        &mut self,
        flag: VariableId,
        body: Stmts<'a>,
        site: &Site<'a>,
        span: Span,
        out: &mut Block,
    ) -> Result<()> {
        let body = self.nested(span, |this| this.block(body, site))?;
        self.add_unless(flag, body, span, out);
        Ok(())
    }

    pub(super) fn add_unless(&mut self, flag: VariableId, body: Block, span: Span, out: &mut Block) {
        self.add_under(Some(self.read(flag, span).negated()), body, out);
    }

    /// Adds `body`, to run only if `test` passes or there is none.
    pub(super) fn add_under(&mut self, test: Option<Expr>, body: Block, out: &mut Block) {
        match test.as_ref().map(|test| test.span) {
            Some(span) => out.push(self.module.add_branch(vec![Arm { test, body, span }], span)),
            None => out.extend(body),
        }
    }
}
