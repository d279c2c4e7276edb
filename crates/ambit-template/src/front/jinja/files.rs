//! Other files: `include`, `extends` and blocks. All are resolved before any data is seen.

use std::rc::Rc;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::scan::SyntaxError;
use ambit_base::source::{Named, Span, line_end, unix_lines};
use ambit_base::value::Value;
use ambit_expr::builtins::last_line_breaks;
use ambit_expr::{Expr, ExprKind, builtins};
use foldhash::HashMap;

use super::macros::{Body, Macro};
use super::mutation::changed_names;
use super::scopes::Binding;
use super::symbols::Symbols;
use super::syntax::ast::{self, Spanned, Stmt};
use super::syntax::{self, Lexer};
use super::{File, Lowerer, Site, Stmts, fail};
use crate::front::dialect::LastLineBreak;
use crate::ir::{Arm, Block, NodeKind};

pub type Blocks<'a> = Rc<HashMap<&'a str, Vec<(File<'a>, &'a ast::Block<'a>)>>>;

/// A computed name may be any of this many files.
pub const CANDIDATES: usize = 300;
pub const NOT_NAMED: &str = "this names no template in the template's folder or an `-I` folder; \
    a file that the data names must have a template's ending, such as `.j2`, or none";

/// The bodies directly inside a statement.
pub fn bodies<'a>(statement: &'a Stmt<'a>) -> [Stmts<'a>; 2] {
    match statement {
        Stmt::If(branch) => [&branch.body, &branch.else_body],
        Stmt::For(each) => [&each.body, &each.else_body],
        Stmt::With(with) => [&with.body, &[]],
        Stmt::SetBlock(set) => [&set.body, &[]],
        Stmt::AutoEscape(section) => [&section.body, &[]],
        Stmt::FilterBlock(filter) => [&filter.body, &[]],
        Stmt::Block(block) => [&block.body, &[]],
        Stmt::Macro(definition) => [&definition.body, &[]],
        Stmt::CallBlock(block) => [&block.caller.body, &[]],
        _ => [&[], &[]],
    }
}

fn may_extend(statement: &Stmt) -> bool {
    match statement {
        Stmt::If(branch) => {
            ambit_base::stack::grow(|| branch.body.iter().chain(&branch.else_body).any(may_extend))
        }
        _ => matches!(statement, Stmt::Extends(_)),
    }
}

/// Every statement, at any depth.
pub fn all_statements<'a>(body: Stmts<'a>) -> Vec<&'a Stmt<'a>> {
    let (mut all, mut at): (Vec<_>, _) = (body.iter().collect(), 0);
    while let Some(&statement) = all.get(at) {
        all.extend(bodies(statement).into_iter().flatten());
        at += 1;
    }
    all
}

impl<'a> Lowerer<'a> {
    pub(super) fn parse(&mut self, source: Named) -> Result<File<'a>> {
        // Jinja2 takes a carriage return alone for a line break too.
        let text: &'a str = self.texts.alloc(unix_lines(source.text).replace('\r', "\n"));
        let id = self.module.sources.add(source.name, text);
        let preset = self.settings.dialect;
        let is_restored = preset.last_line_break == LastLineBreak::Restored && self.files.is_empty();
        // After plain text, restoring the line break comes to the same as keeping it.
        let ends_in_tag = text.starts_with("#jinja2:")
            || ["}}", "%}", "#}"].iter().any(|end| text.trim_end().ends_with(end));
        if is_restored && ends_in_tag {
            self.module.last_line_breaks = last_line_breaks(text);
            self.module.keeps_empty_output = !self.settings.is_native;
        }
        let keeps = preset.last_line_break == LastLineBreak::Kept || is_restored && !ends_in_tag;
        let mut environment = self.settings.environment.clone();
        environment.trim_blocks.get_or_insert(self.settings.trim_blocks || preset.trim_blocks);
        environment.lstrip_blocks.get_or_insert(self.settings.lstrip_blocks || preset.lstrip_blocks);
        environment.keep_trailing_newline.get_or_insert(keeps);
        let start = if preset.has_header { environment.read_header(text) } else { Ok(0) };
        let start = start.and_then(|start| environment.check().map(|()| start));
        let start = start.map_err(|message| self.error(Span::new(id, 0..line_end(text, 0)), message))?;
        let mut lexer = Lexer::new(text, start, id, &environment);
        lexer.has_verbatim_strings = self.settings.is_native && id == 0;
        let invalid = |SyntaxError { message, span }| self.error(span, message);
        let tokens = lexer.tokens().map_err(invalid)?;
        let body = &self.trees.alloc(syntax::parse(text, &tokens, preset.tags).map_err(invalid)?)[..];
        self.mutated.extend(changed_names(tokens.into_iter().map(|(token, _)| token)));
        self.module.hole_delimiters.push((id, environment.variable));
        let name = [".j2", ".jinja2", ".jinja"]
            .iter()
            .fold(source.name, |name, ending| name.strip_suffix(ending).unwrap_or(name));
        let is_markup = preset.escapes_by_name
            && [".html", ".htm", ".xml"].iter().any(|ending| name.to_lowercase().ends_with(ending));
        // A part of a page is escaped like the page, whatever its own name.
        let inherited = self.files.values().any(|file| file.id == 0 && file.escapes);
        let escapes = self.settings.escape.unwrap_or(is_markup || inherited || self.module.syntax.markup);
        let file = File { id, body, escapes };
        self.files.insert(source.name.to_owned(), file);
        self.note_aliases(body);
        Ok(file)
    }

    /// The file called `name`; else why not, if it is more than that there is none.
    pub(super) fn open(&mut self, name: &str, site: &Site<'a>) -> Result<Result<File<'a>, Option<String>>> {
        Ok(match self.settings.loader.load(self.module.sources.name(site.file.id), name, true) {
            Ok(Some(loaded)) if self.files.contains_key(&loaded.name) => Ok(self.files[&loaded.name]),
            Ok(Some(loaded)) => Ok(self.parse(Named { name: &loaded.name, text: &loaded.text })?),
            Ok(None) => Err(None),
            Err(reason) => Err(Some(reason)),
        })
    }

    /// The name of a file, as a constant if the data has no part in it. Else every file that it could be is lowered.
    pub(super) fn file_name(
        &mut self,
        name: &'a ast::Expr<'a>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<Expr> {
        let name = self.expr(name, site, out)?;
        Ok(match self.module.constant_text(&name) {
            Some(text) => Expr::constant(text, name.span),
            None => name,
        })
    }

    pub(super) fn open_named(&mut self, name: &'a ast::Expr<'a>, site: &Site<'a>) -> Result<File<'a>> {
        let name = self.file_name(name, site, &mut Block::new())?;
        let path = name
            .as_const()
            .and_then(|name| name.as_str())
            .ok_or_else(|| self.error(name.span, "the name of this file must be a constant"))?;
        let file = self
            .open(path, site)?
            .map_err(|reason| self.error(name.span, reason.unwrap_or_else(|| not_found(path))))?;
        if self.open_files.contains(&file.id) {
            return Err(
                self.error(name.span, "this recursion does not end: the file extends or imports itself")
            );
        }
        Ok(file)
    }

    /// Lowers the site's whole file, and the files that it extends.
    pub(super) fn file(&mut self, site: &Site<'a>, out: &mut Block) -> Result<()> {
        let (file, mut blocks) = (site.file, (*site.blocks).clone());
        for statement in all_statements(file.body) {
            if let Stmt::Block(block) = statement {
                blocks.entry(block.name).or_default().push((file, block));
            }
        }
        let site =
            Site { blocks: Rc::new(blocks), symbols: Symbols::default().inner(file.body), ..site.clone() };
        self.open_files.push(file.id);
        self.declare_mutated(&site, out);
        self.top_level(&[file.body], &site, out)?;
        self.open_files.pop();
        Ok(())
    }

    /// Lowers runs of statements that end a file. What follows an `extends` prints nothing, so an `if`
    /// around one takes the rest of the file into each of its arms.
    fn top_level(&mut self, runs: &[Stmts<'a>], site: &Site<'a>, out: &mut Block) -> Result<()> {
        let Some((run, later)) = runs.split_first() else { return Ok(()) };
        let (before, rest) = run.split_at(run.iter().position(may_extend).unwrap_or(run.len()));
        self.statements(before, site, out)?;
        let Some((statement, rest)) = rest.split_first() else { return self.top_level(later, site, out) };
        let (span, after) = (statement.span(), [&[rest], later].concat());
        self.nested(span, |this| match statement {
            Stmt::Extends(extends) => {
                let mute = Site { is_mute: true, ..site.clone() };
                after.iter().try_for_each(|run| this.statements(run, &mute, out))?;
                this.parent(extends, site, out)
            }
            Stmt::If(branch) => {
                let (test, mut arms) = (this.condition(&branch.test, site, out)?, Vec::new());
                for (test, own) in [Some(test), None].into_iter().zip(bodies(statement)) {
                    let mut body = Block::new();
                    this.top_level(&[&[own], &after[..]].concat(), &site.inner(), &mut body)?;
                    arms.push(Arm { test, body, span });
                }
                out.push(this.module.add_branch(arms, span));
                Ok(())
            }
            _ => Ok(()),
        })
    }

    /// Lowers the definition of a block that is `level` steps up from the most derived.
    pub(super) fn named_block(
        &mut self,
        name: &'a str,
        level: usize,
        span: Span,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let Some(&(file, block)) = site
            .blocks
            .get(name)
            .and_then(|definitions| definitions.get(level))
            .filter(|(_, block)| !block.required)
        else {
            out.push(self.module.add(
                NodeKind::Assert(fail(format!("there is no such definition of the block `{name}`"), span)),
                span,
            ));
            return Ok(());
        };
        let inner = Site { file, symbols: Symbols::default().inner(&block.body), ..site.inner() };
        inner.env.bind("super", Binding::Macro(Macro::new(Body::Block(name, level + 1), site)));
        self.statements(&block.body, &inner, out)
    }

    /// Lowers the parent that `name` stands for. If the data names it, each file that it can be gets an arm.
    fn parent(&mut self, name: &'a ast::Expr<'a>, site: &Site<'a>, out: &mut Block) -> Result<()> {
        let (choice, mut arms) = (self.file_name(name, site, &mut Block::new())?, Vec::new());
        if choice.as_const().is_some() {
            let file = self.open_named(name, site)?;
            return self.file(&Site { file, ..site.clone() }, out);
        }
        let span = choice.span;
        let failure = |this: &mut Self, message: String| {
            vec![this.module.add(NodeKind::Assert(fail(message, span)), span)]
        };
        for path in self.candidates(&choice).into_iter().take(CANDIDATES) {
            let (mut body, state) = (Block::new(), (self.depth, self.open_files.len()));
            let lowered = self.open(&path, site).and_then(|file| match file {
                Ok(file) => self.file(&Site { file, ..site.inner() }, &mut body),
                Err(reason) => Err(self.error(span, reason.unwrap_or_else(|| not_found(&path)))),
            });
            if let Err(error) = lowered {
                self.depth = state.0;
                self.open_files.truncate(state.1);
                body = failure(self, format!("{path}: {}", error.message()));
            }
            let test =
                Expr::apply(&builtins::EQUAL, [choice.clone(), Expr::constant(path.as_str(), span)], span);
            arms.push(Arm { test: Some(test), body, span });
        }
        arms.push(Arm { test: None, body: failure(self, NOT_NAMED.to_owned()), span });
        out.push(self.module.add_branch(arms, span));
        Ok(())
    }

    pub(super) fn include(
        &mut self,
        include: &'a Spanned<ast::Include<'a>>,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let name = self.file_name(&include.file, site, out)?;
        self.include_named(name, include.ignore_missing, site, out)
    }

    pub(super) fn include_named(
        &mut self,
        name: Expr,
        optional: bool,
        site: &Site<'a>,
        out: &mut Block,
    ) -> Result<()> {
        let span = name.span;
        let (choices, mut arms) = (
            if let ExprKind::List(names) = &name.kind { &names[..] } else { std::slice::from_ref(&name) },
            Vec::new(),
        );
        let mut problem = None;
        for choice in choices {
            let constant = choice.as_const().and_then(|name| name.as_str());
            let paths = constant.map_or_else(|| self.candidates(choice), |path| vec![path.to_owned()]);
            if paths.len() > CANDIDATES {
                return Err(self.too_many_candidates(span));
            }
            for path in paths {
                let test = constant.is_none().then(|| {
                    Expr::apply(&builtins::EQUAL, [choice.clone(), Expr::constant(path.as_str(), span)], span)
                });
                let (mut body, state) = (Block::new(), (self.depth, self.open_files.len()));
                match self.open(&path, site).and_then(|file| {
                    file.map_or_else(
                        |reason| Ok(Err(reason)),
                        |file| self.included(file, span, site, &mut body).map(Ok),
                    )
                }) {
                    Ok(Ok(())) => {}
                    Ok(Err(reason)) => {
                        problem = problem.or(reason);
                        continue;
                    }
                    // A file that merely could be meant need not be a template.
                    Err(error) if test.is_some() && self.work < 1_000_000 => {
                        self.depth = state.0;
                        self.open_files.truncate(state.1);
                        body =
                            vec![self.module.add(
                                NodeKind::Assert(fail(format!("{path}: {}", error.message()), span)),
                                span,
                            )];
                    }
                    Err(error) => return Err(error),
                }
                if test.is_none() && arms.is_empty() {
                    out.extend(body);
                    return Ok(());
                }
                arms.push(Arm { test, body, span });
            }
            if arms.last().is_some_and(|arm| arm.test.is_none()) {
                break;
            }
        }
        let computed = choices.iter().find(|choice| choice.as_const().is_none());
        // Passing over a file that is there would print another text than Jinja2 does.
        if let Some(choice) =
            computed.filter(|_| optional && arms.last().is_none_or(|arm| arm.test.is_some()))
        {
            let files = Value::from_iter(self.settings.loader.list().into_iter().map(Value::from));
            let test = Expr::apply(&builtins::INCLUDES, [Expr::constant(files, span), choice.clone()], span);
            let body = vec![self.module.add(NodeKind::Assert(fail(NOT_NAMED, span)), span)];
            arms.push(Arm { test: Some(test), body, span });
        }
        let missing = problem.or_else(|| {
            (!optional).then(|| match computed {
                Some(_) => NOT_NAMED.to_owned(),
                None => not_found(self.module.sources.snippet(span).trim_matches(['"', '\''])),
            })
        });
        if let Some(message) = missing.filter(|_| arms.last().is_none_or(|arm| arm.test.is_some())) {
            arms.push(Arm {
                test: None,
                body: vec![self.module.add(NodeKind::Assert(fail(message, span)), span)],
                span,
            });
        }
        out.push(self.module.add_branch(arms, span));
        Ok(())
    }

    pub(super) fn too_many_candidates(&self, span: Span) -> Diagnostic {
        self.error(
            span,
            format!("this could name more than {CANDIDATES} files; give it a constant start or ending"),
        )
    }

    /// The files whose names fit the constant start and ending of a computed name.
    pub(super) fn candidates(&self, name: &Expr) -> Vec<String> {
        let edge = |side: usize| {
            let mut edge = name;
            while let Some(sides) = edge.applies(&builtins::CONCAT).or(edge.applies(&builtins::ADD)) {
                edge = &sides[side];
            }
            edge.as_const().and_then(|text| text.as_str()).unwrap_or_default().to_owned()
        };
        let (start, ending) = (edge(0), edge(1));
        let is_template = |path: &str| {
            !ending.is_empty()
                || !start.is_empty()
                || [".j2", ".jinja", ".jinja2", ".html", ".txt", ".xml"]
                    .iter()
                    .any(|ending| path.ends_with(ending))
        };
        let is_open =
            |path: &str| self.open_files.iter().any(|&file| self.module.sources.name(file).ends_with(path));
        let mut paths = self.settings.loader.list();
        paths.retain(|path| path.starts_with(&start) && path.ends_with(&ending) && !is_open(path));
        paths.sort();
        paths.dedup();
        let (mut paths, others): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| is_template(path));
        // A name with no ending says nothing against a template. A folder with many such files holds something else.
        let bare = Vec::from_iter(others.into_iter().filter(|path| !path.contains('.')));
        if paths.len() + bare.len() <= CANDIDATES {
            paths.extend(bare);
        }
        paths
    }

    fn included(&mut self, file: File<'a>, span: Span, site: &Site<'a>, out: &mut Block) -> Result<()> {
        let inner = Site { file, blocks: Blocks::default(), ..site.inner() };
        if !self.open_files.contains(&file.id) {
            return self.file(&inner, out);
        }
        // A file that includes itself is a macro whose parameters are all the variables in reach.
        let variables =
            site.env.visible().into_iter().filter(|(_, binding)| matches!(binding, Binding::Variable(_)));
        let names: Vec<_> = variables.map(|(name, _)| name).collect();
        let args = names.iter().map(|name| self.name(name, span, site)).collect();
        let call = self.invoke(&Macro::new(Body::File(names), &inner), args, None, span)?;
        self.output(call, file.escapes, out);
        Ok(())
    }
}

pub fn not_found(path: &str) -> String {
    format!("cannot find `{path}` in the template's folder or an `-I` folder")
}
