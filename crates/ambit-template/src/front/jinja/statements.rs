//! Lowers statements.

use std::rc::Rc;

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_expr::{Each, Expr, ExprKind};

use super::controls::may_skip;
use super::files::all_statements;
use super::macros::{Body, Macro};
use super::scopes::{Binding, LoopInfo, VariableId, part, targets};
use super::syntax::ast::{self, Spanned, Stmt};
use super::{File, Lowerer, Site, Stmts};
use crate::ir::{Arm, Block, Loop, NodeKind};

/// What a macro prints is markup where it is called, wherever it was defined.
fn is_macro_text(value: &Expr) -> bool {
    match &value.kind {
        ExprKind::Cond(parts) => parts[1..].iter().all(is_macro_text),
        kind => matches!(kind, ExprKind::Render(..) | ExprKind::Fail(_)),
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn statements(
        &mut self,
        statements: Stmts<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        for (at, statement) in statements.iter().enumerate() {
            let span = statement.span();
            self.nested(span, |this| this.statement(statement, site, out))?;
            if site.controls.is_some() && may_skip(statement) {
                return self.unless_skipped(&statements[at + 1..], site, span, out);
            }
        }
        Ok(())
    }

    pub(super) fn block(&mut self, statements: Stmts<'a>, site: &Site<'a>) -> Result<Block> {
        let mut block = Block::new();
        self.perhaps(|this| this.statements(statements, site, &mut block)).map(|()| block)
    }

    fn statement(&mut self, statement: &'a Stmt<'a>, site: &Site<'a>, out: &mut Block) -> Result<()> {
        let span = statement.span();
        match statement {
            Stmt::Text(_)
            | Stmt::Output(_)
            | Stmt::Extension(_)
            | Stmt::FilterBlock(_)
            | Stmt::Block(_)
            | Stmt::CallBlock(_)
                if site.is_mute => {}
            Stmt::Text(text) => self.module.add_text(out, text, span),
            Stmt::Extension(tag) => {
                let args = self.exprs(&tag.args, site, out)?;
                self.output(Expr::apply(tag.builtin, args, span), site.file.escapes, out);
            }
            Stmt::Break(_) | Stmt::Continue(_) => {
                self.jump(matches!(statement, Stmt::Break(_)), site, span, out)?
            }
            Stmt::Output(emit) => {
                let value = self.expr(emit, site, out)?;
                let is_macro = is_macro_text(&value);
                self.output(value, site.file.escapes && !is_macro, out);
            }
            Stmt::If(branch) => {
                self.declare_set_names(std::slice::from_ref(statement), site, out);
                self.branch(branch, site, out)?;
            }
            Stmt::For(each) if each.recursive => {
                let (list, itself) = (self.expr(&each.iter, site, out)?, Macro::new(Body::Loop(each), site));
                let call = self.invoke(&itself, vec![list, Expr::constant(1usize, span)], None, span)?;
                self.output(call, site.file.escapes, out);
            }
            Stmt::For(each) => {
                let list = self.expr(&each.iter, site, out)?;
                match self.cases(each, &list, site) {
                    Some(cases) => {
                        for case in cases {
                            let inner = Site { controls: None, ..site.inner() };
                            self.set_target(&each.target, case, &inner, out)?;
                            self.statements(&each.body, &inner.scope(&each.body), out)?;
                        }
                    }
                    None => self.for_loop(each, self.used(list, Vec::new()), None, site, out)?,
                }
            }
            Stmt::With(with) => {
                let inner = site.scope(&with.body);
                for (target, value) in &with.assignments {
                    let value = self.expr(value, site, out)?;
                    self.set_target(target, value, &inner, out)?;
                }
                self.statements(&with.body, &inner, out)?;
            }
            Stmt::Set(set) => match &set.target {
                ast::Expr::Var(var) if self.aliased.contains(var.id) => {
                    self.set_alias(var.id, &set.expr, site, out)?
                }
                target => {
                    let value = self.expr(&set.expr, site, out)?;
                    self.set_target(target, value, site, out)?;
                }
            },
            Stmt::SetBlock(set) => {
                let text = self.capture(&set.body, set.filter.as_ref(), span, site, out)?;
                self.set_target(&set.target, text, site, out)?;
            }
            Stmt::FilterBlock(filter) => {
                let text = self.capture(&filter.body, Some(&filter.filter), span, site, out)?;
                self.output(text, false, out);
            }
            Stmt::AutoEscape(section) => {
                let setting = self.expr(&section.enabled, site, out)?;
                let mut body = |escapes: bool| {
                    self.block(
                        &section.body,
                        &Site { file: File { escapes, ..site.file }, ..site.scope(&section.body) },
                    )
                };
                match setting.as_const() {
                    Some(setting) => out.extend(body(setting.is_truthy())?),
                    None => {
                        let arms = vec![
                            Arm { test: Some(setting), body: body(true)?, span },
                            Arm { test: None, body: body(false)?, span },
                        ];
                        out.push(self.module.add_branch(arms, span));
                    }
                }
            }
            Stmt::Macro(definition) => {
                self.define(definition.name, Binding::Macro(Macro::new(Body::Macro(definition), site)), site)
            }
            Stmt::CallBlock(block) => {
                let call =
                    self.call(&block.call, Some(Macro::new(Body::Macro(&block.caller), site)), site, out)?;
                self.output(call, site.file.escapes, out);
            }
            Stmt::Do(action) => {
                let result = self.expr(action, site, out)?;
                self.keep(result, out);
            }
            Stmt::Block(block) => self.named_block(block.name, 0, span, site, out)?,
            Stmt::Include(include) => self.include(include, &site.in_context(include.with_context), out)?,
            Stmt::Import(import) => {
                self.import(&import.file, &[(import.name, None)], import.with_context, site, out)?
            }
            Stmt::FromImport(import) => {
                let wanted = Vec::from_iter(import.names.iter().map(|&(export, name)| (name, Some(export))));
                self.import(&import.file, &wanted, import.with_context, site, out)?
            }
            Stmt::Extends(_) => {
                return Err(self
                    .error(span, "`extends` must stand at the top level of its file, or in an `if` there"));
            }
        }
        Ok(())
    }

    /// The text of a block as a value, through `filter` if there is one.
    fn capture(
        &mut self,
        body: Stmts<'a>,
        filter: Option<&'a ast::Expr<'a>>,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let text = self.invoke(&Macro::new(Body::Statements(body), site), Vec::new(), None, span)?;
        match filter {
            Some(filter) => self.filter_chain(filter, text, site, out),
            None => Ok(text),
        }
    }

    fn branch(
        &mut self,
        mut branch: &'a Spanned<ast::If<'a>>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let whole = branch.span();
        let (mut arms, mut test) = (Vec::new(), self.condition(&branch.test, site, out)?);
        loop {
            let span = test.span;
            arms.push(Arm { test: Some(test), body: self.block(&branch.body, site)?, span });
            // A test that changes something must not run unless it is reached.
            let mut effects = Block::new();
            if let [Stmt::If(next)] = &branch.else_body[..] {
                (branch, test) = (next, self.condition(&next.test, site, &mut effects)?);
                if effects.is_empty() {
                    continue;
                }
                effects.clear();
                self.nested(whole, |this| this.branch(branch, site, &mut effects))?;
            } else {
                effects = self.block(&branch.else_body, site)?;
            }
            arms.push(Arm { test: None, body: effects, span: whole });
            let span = arms[0].span;
            out.push(self.module.add_branch(arms, span));
            return Ok(());
        }
    }

    /// The items of a loop such as `for side in ["in", "out"]`, if each prints only under conditions. The text would not
    /// say which of them it shows, so the body is written out for each.
    fn cases(&self, each: &'a Spanned<ast::For<'a>>, list: &Expr, site: &Site<'a>) -> Option<Vec<Expr>> {
        /// Loops within each other multiply.
        const MOST: usize = 6;
        let items = match (&list.kind, &each.iter) {
            (ExprKind::List(items), _) if items.iter().all(|item| item.as_const().is_some()) => items.clone(),
            (_, ast::Expr::Var(var)) if let Some(Binding::Variable(id)) = site.env.get(var.id) => {
                let length =
                    self.lengths.get(&id).copied().filter(|&length| length <= MOST && self.owns(id))?;
                (0..length).map(|at| part(list.clone(), &[at])).collect()
            }
            _ => return None,
        };
        let is_optional = |statement: &Stmt| match statement {
            Stmt::Text(text) => text.trim().is_empty(),
            _ => matches!(statement, Stmt::Set(_) | Stmt::If(_)) && !may_skip(statement),
        };
        let is_plain = each.condition.is_none()
            && each.else_body.is_empty()
            && each.body.iter().all(is_optional)
            && !all_statements(&each.body)
                .iter()
                .any(|statement| matches!(statement, Stmt::Include(_) | Stmt::Block(_)))
            && !self.module.sources.snippet(each.span()).contains("loop");
        (is_plain && (1..=MOST).contains(&items.len())).then_some(items)
    }

    pub(super) fn for_loop(
        &mut self,
        each: &'a Spanned<ast::For<'a>>,
        mut list: Expr,
        recursion: Option<(Rc<Macro<'a>>, VariableId)>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let (span, names) = (list.span, targets(&each.target));
        if let Some(condition) = &each.condition {
            let inner = site.inner();
            names
                .iter()
                .for_each(|(name, path, _)| inner.env.bind(name, Binding::Local(self.locals, path.clone())));
            let test = self.lambda(span, |this, _| this.condition(condition, &inner, &mut Block::new()))?;
            list = list.each(Each::Filter, test, span);
        }
        let [item, index, count] = [(); 3].map(|()| self.new_variable());
        let (is_used, memory, template) = (Default::default(), Default::default(), self.frame.template);
        let info =
            Rc::new(LoopInfo { index, count, list: list.clone(), template, is_used, recursion, memory });
        let (inner, mut body) = (site.inner(), Block::new());
        inner.env.bind("loop", Binding::Loop(info.clone()));
        for (name, path, at) in &names {
            match path.is_empty() {
                true => inner.env.bind(name, Binding::Variable(item)),
                false => _ = self.set(name, part(self.read(item, *at), path), &inner, &mut body),
            }
        }
        if self.alias_items(each, [item, index].map(|id| self.read(id, span)), (site, &inner), out)? {
            info.is_used.set(true);
        }
        // The body has a scope of its own, so that setting the item's name does not change the item.
        let finished = self.loop_body(each, &inner.scope(&each.body), span, out, &mut body)?;

        if let Some(memory) = info.memory.get() {
            self.assign(memory, Expr::constant(false, span), true, out);
        }
        let test = (!each.else_body.is_empty()).then(|| list.clone());
        let node = self.module.add(
            NodeKind::Loop(Box::new(Loop {
                counted: info.is_used.get(),
                parts: names.last().and_then(|(_, path, _)| Some(path.first()? + 1)),
                ..Loop::plain(list, self.slot(item), body)
            })),
            span,
        );
        if test.is_none() {
            out.push(node);
            return Ok(());
        }
        let otherwise = self.block(&each.else_body, &site.scope(&each.else_body))?;
        match finished {
            Some(finished) => {
                out.push(node);
                self.add_unless(finished, otherwise, span, out);
            }
            None => {
                let arms =
                    vec![Arm { test, body: vec![node], span }, Arm { test: None, body: otherwise, span }];
                out.push(self.module.add_branch(arms, span));
            }
        }
        Ok(())
    }
}
