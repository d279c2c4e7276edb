//! Parses text and tags.

use ambit_base::diagnostic::one_of;
use ambit_base::scan::Parsed;
use ambit_base::source::Span;

use super::ast::{
    AutoEscape, Block, CallBlock, Expr, Extension, FilterBlock, For, FromImport, GetAttr, If, Import,
    Include, Macro, Set, SetBlock, Spanned, Stmt, Var, With,
};
use super::expressions::constant;
use super::{Parser, Token, error};
use crate::front::dialect::Tag;

type Body<'a> = Vec<Stmt<'a>>;

impl<'a> Parser<'a, '_> {
    /// The statements inside the tag whose name is at `opener`, or else those of the file. They stop before the name
    /// of a tag that is one of the `ends`.
    pub(super) fn statements(&mut self, opener: Option<Span>, ends: &[&str]) -> Parsed<Body<'a>> {
        let mut body = Vec::new();
        loop {
            let (start, token) = (self.span(), self.peek());
            self.at += 1;
            match token {
                Token::Text(text) => body.push(Stmt::Text(Spanned::new(text, start))),
                Token::VariableStart => {
                    let value = self.tuple(Self::expression)?;
                    self.expect_token(Token::VariableEnd, "the end of the tag")?;
                    body.push(Stmt::Output(self.spanned(start, value)));
                }
                Token::BlockStart if ends.iter().any(|end| self.sees(end)) => return Ok(body),
                Token::BlockStart => {
                    self.nested(|this| this.statement(ends, &mut body))?;
                    self.end_tag()?;
                }
                _ => {
                    let Some((opener, end)) = opener.zip(ends.last()) else { return Ok(body) };
                    return error(opener, format!("this `{}` has no `{end}`", &self.text[opener.range()]));
                }
            }
        }
    }

    /// A tag may end in a colon, as Python's statements do.
    fn end_tag(&mut self) -> Parsed<()> {
        self.eat(":");
        self.expect_token(Token::BlockEnd, "the end of the tag")
    }

    /// The rest of the tag whose name is at `opener`, and what follows up to and with the name `end`.
    fn body(&mut self, opener: Span, end: &str) -> Parsed<Body<'a>> {
        self.end_tag()?;
        let body = self.statements(Some(opener), &[end])?;
        self.expect(end).map(|()| body)
    }

    /// One tag from its name on, or several that belong together, but for the last delimiter.
    fn statement(&mut self, ends: &[&str], out: &mut Body<'a>) -> Parsed<()> {
        let (start, name) = (self.span(), self.name()?);
        let statement = match name {
            "if" => self.branch(start)?,
            "for" => self.for_loop(start)?,
            "set" => self.set(start)?,
            "with" => self.with(start)?,
            "block" => self.block(start)?,
            "call" => self.call_block(start)?,
            "include" => self.include(start)?,
            "import" => self.import(start)?,
            "from" => self.import_names(start)?,
            "macro" => {
                let (name, params) = (self.name()?, self.parameters()?);
                Stmt::Macro(self.macro_body(start, name, params, "endmacro")?)
            }
            "filter" => {
                let (filter, body) = (self.filters()?, self.body(start, "endfilter")?);
                Stmt::FilterBlock(self.spanned(start, FilterBlock { filter, body }))
            }
            "autoescape" => {
                let (enabled, body) = (self.expression()?, self.body(start, "endautoescape")?);
                Stmt::AutoEscape(self.spanned(start, AutoEscape { enabled, body }))
            }
            "extends" => self.expression().map(|file| Stmt::Extends(self.spanned(start, file)))?,
            "do" => self.tuple(Self::expression).map(|action| Stmt::Do(self.spanned(start, action)))?,
            "print" => {
                out.extend(self.values()?.into_iter().map(|value| Stmt::Output(self.spanned(start, value))));
                return Ok(());
            }
            "break" | "continue" if !self.in_loop => {
                return error(start, format!("`{name}` must stand in a loop"));
            }
            "break" => Stmt::Break(self.spanned(start, ())),
            "continue" => Stmt::Continue(self.spanned(start, ())),
            _ => self.extension(start, name, ends)?,
        };
        out.push(statement);
        Ok(())
    }

    fn extension(&mut self, start: Span, name: &str, ends: &[&str]) -> Parsed<Stmt<'a>> {
        for tag in self.tags {
            match *tag {
                Tag::Marks(own) if own == name => {
                    let body = self.body(start, &format!("end{name}"))?;
                    return Ok(Stmt::With(self.spanned(start, With { assignments: Vec::new(), body })));
                }
                Tag::Prints(builtin) if builtin.name == name => {
                    let args = self.values()?;
                    return Ok(Stmt::Extension(self.spanned(start, Extension { builtin, args })));
                }
                _ => {}
            }
        }
        let is_closer = name.starts_with("end") || matches!(name, "else" | "elif");
        let expected = one_of(&Vec::from_iter(ends.iter().map(|end| format!("`{end}`"))));
        match (is_closer, ends) {
            (false, _) => error(start, format!("unknown tag `{name}`")),
            (true, []) => error(start, format!("no tag is open that `{name}` could belong to")),
            (true, _) => error(start, format!("expected {expected}, found `{name}`")),
        }
    }

    /// The expressions up to the end of a tag.
    fn values(&mut self) -> Parsed<Vec<Expr<'a>>> {
        let mut values = Vec::new();
        while *self.peek() != Token::BlockEnd {
            if !values.is_empty() {
                self.expect(",")?;
            }
            values.push(self.expression()?);
        }
        Ok(values)
    }

    /// The `elif`s are gathered in a loop, as a generated template may have thousands.
    fn branch(&mut self, opener: Span) -> Parsed<Stmt<'a>> {
        let arm = |this: &mut Self| {
            let test = this.tuple(Self::expression)?;
            this.end_tag()?;
            Ok((test, this.statements(Some(opener), &["elif", "else", "endif"])?))
        };
        let ((test, body), mut others) = (arm(self)?, Vec::new());
        while let (start, true) = (self.span(), self.eat("elif")) {
            others.push((start, arm(self)?));
        }
        let mut else_body = self.else_body(opener, "endif")?;
        for (start, (test, body)) in others.into_iter().rev() {
            else_body = vec![Stmt::If(self.spanned(start, If { test, body, else_body }))];
        }
        Ok(Stmt::If(self.spanned(opener, If { test, body, else_body })))
    }

    fn else_body(&mut self, opener: Span, end: &str) -> Parsed<Body<'a>> {
        if self.eat("else") { self.body(opener, end) } else { self.expect(end).map(|()| Vec::new()) }
    }

    fn for_loop(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let was_in_loop = std::mem::replace(&mut self.in_loop, true);
        let target = self.tuple(Self::target)?;
        self.expect("in")?;
        let iter = self.tuple(Self::disjunction)?;
        let condition = self.eat("if").then(|| self.expression()).transpose()?;
        let recursive = self.eat("recursive");
        self.end_tag()?;
        let body = self.statements(Some(start), &["else", "endfor"])?;
        self.in_loop = was_in_loop;
        let else_body = self.else_body(start, "endfor")?;
        Ok(Stmt::For(self.spanned(start, For { target, iter, condition, recursive, body, else_body })))
    }

    fn variable(&mut self) -> Parsed<Expr<'a>> {
        let (start, id) = (self.span(), self.name()?);
        if constant(id).is_some() || id == "loop" && self.in_loop {
            return error(start, format!("`{id}` cannot be set"));
        }
        Ok(Expr::Var(self.spanned(start, Var { id })))
    }

    /// A name, or some in brackets.
    fn target(&mut self) -> Parsed<Expr<'a>> {
        if !self.eat("(") {
            return self.variable();
        }
        let inside = self.nested(|this| this.tuple(Self::target))?;
        self.expect(")").map(|()| inside)
    }

    /// Like [`target`](Self::target), or the field of a namespace.
    fn target_of_set(&mut self) -> Parsed<Expr<'a>> {
        let (start, mut expr) = (self.span(), self.target()?);
        while !matches!(expr, Expr::Tuple(_)) && self.eat(".") {
            let name = self.name()?;
            expr = Expr::GetAttr(self.spanned(start, GetAttr { expr, name }));
        }
        Ok(expr)
    }

    fn set(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let target = self.tuple(Self::target_of_set)?;
        if self.eat("=") {
            let expr = self.tuple(Self::expression)?;
            return Ok(Stmt::Set(self.spanned(start, Set { target, expr })));
        }
        let filter = self.eat("|").then(|| self.filters()).transpose()?;
        let body = self.body(start, "endset")?;
        Ok(Stmt::SetBlock(self.spanned(start, SetBlock { target, filter, body })))
    }

    /// The filters that the text of a block goes through.
    fn filters(&mut self) -> Parsed<Expr<'a>> {
        let start = self.span();
        let mut chain = self.filter(start, None)?;
        while self.eat("|") {
            chain = self.filter(start, Some(chain))?;
        }
        Ok(chain)
    }

    fn with(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let mut assignments = Vec::new();
        while *self.peek() != Token::BlockEnd && !self.sees(":") {
            if !assignments.is_empty() {
                self.expect(",")?;
            }
            let target = self.tuple(Self::target)?;
            self.expect("=")?;
            assignments.push((target, self.expression()?));
        }
        let body = self.body(start, "endwith")?;
        Ok(Stmt::With(self.spanned(start, With { assignments, body })))
    }

    fn block(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        if self.in_macro {
            return error(start, "a `block` cannot stand inside a macro");
        }
        let name = self.name()?;
        if self.blocks.contains(&name) {
            return error(self.since(start), format!("the block `{name}` is defined twice"));
        }
        self.blocks.push(name);
        self.eat("scoped");
        let required = self.eat("required");
        let was_in_loop = std::mem::take(&mut self.in_loop);
        let body = self.body(start, "endblock")?;
        self.in_loop = was_in_loop;
        self.eat(name);
        let is_blank = |statement: &Stmt| matches!(statement, Stmt::Text(text) if text.trim().is_empty());
        if required && !body.iter().all(is_blank) {
            return error(start, "a required block can hold only comments and white space");
        }
        Ok(Stmt::Block(self.spanned(start, Block { name, required, body })))
    }

    /// The names in the brackets of a macro, and the defaults of the last ones.
    fn parameters(&mut self) -> Parsed<[Vec<Expr<'a>>; 2]> {
        self.expect("(")?;
        let mut defaults = Vec::new();
        let names = self.list(")", |this| {
            let name = this.variable()?;
            if this.sees("=") || !defaults.is_empty() {
                this.expect("=")?;
                defaults.push(this.expression()?);
            }
            Ok(name)
        })?;
        Ok([names, defaults])
    }

    fn macro_body(
        &mut self,
        start: Span,
        name: &'a str,
        [args, defaults]: [Vec<Expr<'a>>; 2],
        end: &str,
    ) -> Parsed<Spanned<Macro<'a>>> {
        let outside = (std::mem::take(&mut self.in_loop), std::mem::replace(&mut self.in_macro, true));
        let body = self.body(start, end)?;
        (self.in_loop, self.in_macro) = outside;
        Ok(self.spanned(start, Macro { name, args, defaults, body }))
    }

    fn call_block(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let params = if self.sees("(") { self.parameters()? } else { Default::default() };
        let call = match self.expression()? {
            Expr::Call(call) => call,
            other => return error(other.span(), "expected a call, as in `box(title)`"),
        };
        let caller = self.macro_body(start, "caller", params, "endcall")?;
        Ok(Stmt::CallBlock(self.spanned(start, CallBlock { call, caller })))
    }

    /// Whether `with context` or `without context` comes next.
    fn context(&mut self) -> Option<bool> {
        let is_with = self.sees("with");
        let is_marker = (is_with || self.sees("without")) && self.ahead(1).is("context");
        self.at += 2 * usize::from(is_marker);
        is_marker.then_some(is_with)
    }

    fn include(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let (file, early, ignore_missing) = (self.expression()?, self.context(), self.eat("ignore"));
        if ignore_missing {
            self.expect("missing")?;
        }
        let with_context = early.or_else(|| self.context()).unwrap_or(true);
        Ok(Stmt::Include(self.spanned(start, Include { file, ignore_missing, with_context })))
    }

    fn import(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let file = self.expression()?;
        self.expect("as")?;
        let (name, with_context) = (self.name()?, self.context().unwrap_or(false));
        Ok(Stmt::Import(self.spanned(start, Import { file, name, with_context })))
    }

    fn import_names(&mut self, start: Span) -> Parsed<Stmt<'a>> {
        let (file, mut names) = (self.expression()?, Vec::new());
        self.expect("import")?;
        let mut context = self.context();
        while context.is_none() && *self.peek() != Token::BlockEnd {
            let (place, name) = (self.span(), self.name()?);
            if name.starts_with('_') {
                return error(place, "a name that starts with `_` cannot be imported");
            }
            names.push((name, if self.eat("as") { self.name()? } else { name }));
            let has_more = self.eat(",");
            context = self.context();
            if !has_more {
                break;
            }
        }
        Ok(Stmt::FromImport(
            self.spanned(start, FromImport { file, names, with_context: context.unwrap_or(false) }),
        ))
    }
}
