//! `import` and `from … import`. If the data names the file, each file that it can be is imported, and each use of
//! a name chooses among them.

use std::rc::Rc;

use ambit_base::diagnostic::Result;
use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::{Expr, ExprKind, builtins};

use super::files::{Blocks, CANDIDATES, NOT_NAMED};
use super::scopes::{Binding, Env, VariableId};
use super::syntax::ast;
use super::{File, Lowerer, Site, fail};
use crate::ir::{Arm, Block, NodeKind};

/// What a name stands for in each of the files that an import may name.
pub struct Choice<'a> {
    /// It holds the name of the file.
    file: VariableId,
    bindings: Vec<(String, Binding<'a>)>,
}

/// A name to define, and the export that it stands for. With none, it stands for the whole file.
pub type Wanted<'a> = (&'a str, Option<&'a str>);

impl<'a> Lowerer<'a> {
    pub(super) fn import(
        &mut self,
        file: &'a ast::Expr<'a>,
        wanted: &[Wanted<'a>],
        with_context: bool,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let inside = site.in_context(with_context);
        let binding = |exports: &Env<'a>, export: Option<&str>| match export {
            Some(export) => exports.own(export),
            None => Some(Binding::Module(exports.clone())),
        };
        let name = self.file_name(file, site, out)?;
        if name.as_const().is_some() {
            let file = self.open_named(file, site)?;
            let exports = self.exports(file, &inside, out)?;
            for &(name, export) in wanted {
                binding(&exports, export).into_iter().for_each(|found| self.define(name, found, site));
            }
            return Ok(());
        }
        let (span, paths) = (name.span, self.candidates(&name));
        if paths.len() > CANDIDATES {
            return Err(self.too_many_candidates(span));
        }
        // Files that may all import each other would be lowered in every order, which never ends.
        if paths.iter().any(|path| self.choices.contains(path)) {
            return Err(self.error(span, "this could name the same files as the import that leads here; give it a constant start or ending"));
        }
        let outer = self.choices.len();
        self.choices.extend(paths.iter().cloned());
        let (chosen, mut files, mut refusals) = (self.keep(name, out), Vec::new(), Vec::new());
        for path in paths {
            let (mut body, state) = (Block::new(), (self.depth, self.open_files.len()));
            let exports = match self.open(&path, site) {
                Ok(Ok(file)) => self.exports(file, &inside, &mut body),
                Ok(Err(_)) => continue,
                Err(error) => Err(error),
            };
            match exports {
                Ok(exports) => {
                    out.extend(body);
                    files.push((path, exports));
                }
                // A file that merely could be meant need not be a template.
                Err(error) => {
                    self.depth = state.0;
                    self.open_files.truncate(state.1);
                    refusals
                        .push((self.names_file(chosen, &path, span), format!("{path}: {}", error.message())));
                }
            }
        }
        self.choices.truncate(outer);
        let known =
            Expr::constant(Value::from_iter(files.iter().map(|(path, _)| path.as_str().into())), span);
        let is_known = Expr::apply(&builtins::INCLUDES, [known, self.read(chosen, span)], span);
        refusals.push((is_known.negated(), NOT_NAMED.to_owned()));
        let mut refuse = |(test, message)| Arm {
            test: Some(test),
            body: vec![self.module.add(NodeKind::Assert(fail(message, span)), span)],
            span,
        };
        let arms = refusals.into_iter().map(&mut refuse).collect();
        out.push(self.module.add_branch(arms, span));
        for &(name, export) in wanted {
            let found =
                files.iter().filter_map(|(path, exports)| Some((path.clone(), binding(exports, export)?)));
            self.define(
                name,
                Binding::Choice(Rc::new(Choice { file: chosen, bindings: found.collect() })),
                site,
            );
        }
        Ok(())
    }

    /// Runs a file without its output, and returns the scope of its macros and variables.
    fn exports(&mut self, file: File<'a>, site: &Site<'a>, out: &mut Block) -> Result<Env<'a>> {
        let inner = Site { file, is_mute: true, blocks: Blocks::default(), ..site.inner() };
        self.file(&inner, out).map(|()| inner.env)
    }

    fn names_file(&self, chosen: VariableId, path: &str, span: Span) -> Expr {
        Expr::apply(&builtins::EQUAL, [self.read(chosen, span), Expr::constant(path, span)], span)
    }

    /// Lowers the `usage` of a name or its field once for each file, if the data says which one the name is from.
    pub(super) fn for_each_choice(
        &mut self,
        usage: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
        lower: &dyn Fn(&mut Self, &Site<'a>, &mut Block) -> Result<Expr>,
    ) -> Result<Expr> {
        let root = if let ast::Expr::GetAttr(field) = usage { &field.expr } else { usage };
        let ast::Expr::Var(var) = root else { return lower(self, site, out) };
        let Some(Binding::Choice(choice)) = site.env.get(var.id) else { return lower(self, site, out) };
        let span = usage.span();
        let mut value = fail(format!("that file has no `{}`", var.id), span);
        for (path, binding) in &choice.bindings {
            let (inner, mut body, test) =
                (site.inner(), Block::new(), self.names_file(choice.file, path, span));
            self.define(var.id, binding.clone(), &inner);
            let own = lower(self, &inner, &mut body)?;
            if !body.is_empty() {
                out.push(self.module.add_branch(vec![Arm { test: Some(test.clone()), body, span }], span));
            }
            value = Expr::new(ExprKind::Cond(Box::new([test, own, value])), span);
        }
        Ok(value)
    }
}
