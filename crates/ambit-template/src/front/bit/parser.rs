//! Parses declarations and directives. After an error it goes on with the next of either.

use ambit_base::diagnostic::one_of;
use ambit_base::scan::{Name, Parsed, Scanner, SyntaxError};
use ambit_base::source::{line_end, next_line};
use ambit_base::value::Str;

use super::ast::{Binding, Def, File, For, RuleRef, Template, Token, TokenKind};
use crate::ir::{Spacing, Syntax};

const DECLARATIONS: [&str; 8] =
    ["template", "type", "def", "rule", "reference", "import", "syntax", "delimiters"];
const COMMENTS: &[&str] = &["«««", "//"];
const QUOTES: &str = "'''";

pub struct Parser<'a> {
    pub scan: Scanner<'a>,
    open: Str,
    pub close: Str,
    errors: Vec<SyntaxError>,
}

pub fn parse(text: &str, file: u32) -> (File, Vec<SyntaxError>) {
    let mut parser = Parser {
        scan: Scanner::new(text, file, COMMENTS),
        open: "«".into(),
        close: "»".into(),
        errors: Vec::new(),
    };
    let mut file = File::default();
    while !parser.scan.ahead().is_empty() && parser.errors.len() < 100 {
        let start = parser.scan.next_start();
        if let Err(error) = parser.declaration(&mut file) {
            parser.errors.push(error);
            parser.scan.ascend(0);
            parser.scan.pos = next_line(text, start);
            while !parser.scan.rest().is_empty()
                && !DECLARATIONS.iter().any(|word| parser.scan.rest().starts_with(&format!("{word} ")))
            {
                parser.scan.pos = next_line(text, parser.scan.pos);
            }
        }
    }
    (file, parser.errors)
}

impl Parser<'_> {
    fn declaration(&mut self, file: &mut File) -> Parsed<()> {
        let comment = self.open.repeat(3);
        if self.scan.eat(&comment) {
            self.scan.pos = line_end(self.scan.text, self.scan.pos);
            return Ok(());
        }
        match DECLARATIONS.into_iter().find(|word| self.scan.eat(word)) {
            Some("template") => {
                let (name, params) = (self.scan.name("a name for the template")?, self.params()?);
                file.templates.push(Template { name, params, body: self.body()? });
            }
            Some("type") => {
                let name = self.scan.name("a name for the type")?;
                self.scan.expect("=")?;
                file.types.push((name, self.type_expr()?));
            }
            Some("def") => {
                let (name, params) = (self.scan.name("a name for the helper")?, self.params()?);
                let result = self.scan.eat(":").then(|| self.type_expr()).transpose()?;
                self.scan.expect("=")?;
                file.defs.push(Def { name, params, result, body: self.term()? });
            }
            Some("rule") => {
                let name = self.scan.name("a name for the rule")?;
                self.scan.expect("=")?;
                file.rules.push((name, self.scan.regex()?));
            }
            Some("reference") => file.references.extend(self.scan.names("the name of a field")?),
            Some("import") => file.imports.push(self.scan.string()?),
            Some("syntax") => file.syntax = Some(self.syntax()?),
            Some(_) => (self.open, self.close) = (self.token_text()?, self.token_text()?),
            None => return Err(self.scan.expected(&one_of(&DECLARATIONS.map(|word| format!("`{word}`"))))),
        }
        Ok(())
    }

    fn token_text(&mut self) -> Parsed<Str> {
        let Name { text, span } = self.scan.string()?;
        if text.is_empty() || text.contains(char::is_whitespace) {
            return Err(SyntaxError { message: "this cannot be empty or hold white space".to_owned(), span });
        }
        Ok(text)
    }

    fn syntax(&mut self) -> Parsed<Syntax> {
        if !self.scan.eat("{") {
            let Name { text, span } = self.scan.name("the name of a syntax, or `{`")?;
            let message = format!("unknown syntax `{text}`: there are {}", Syntax::NAMES.join(", "));
            return Syntax::named(&text).ok_or(SyntaxError { message, span });
        }
        let mut syntax = Syntax::default();
        while !self.scan.eat("}") {
            if self.scan.eat("whitespace") {
                let spacings =
                    [("free", Spacing::Free), ("lines", Spacing::Lines), ("exact", Spacing::Exact)];
                let spacing = spacings.into_iter().find(|(word, _)| self.scan.eat(word));
                syntax.spacing = spacing.ok_or_else(|| self.scan.expected("`free`, `lines` or `exact`"))?.1;
                continue;
            }
            let settings = ["operators", "comments", "strings", "brackets", "block_comments"];
            let expected = self.scan.expected(
                "`whitespace`, `operators`, `brackets`, `comments`, `block_comments`, `strings` or `}`",
            );
            let setting = settings.into_iter().find(|word| self.scan.eat(word)).ok_or(expected)?;
            while self.scan.sees_string() {
                let first = self.token_text()?;
                match setting {
                    "operators" => syntax.operators.push(first),
                    "comments" => syntax.comments.push(first),
                    "strings" => syntax.strings.push(first),
                    "brackets" => syntax.brackets.push([first, self.token_text()?]),
                    _ => syntax.block_comments.push([first, self.token_text()?]),
                }
            }
        }
        Ok(syntax)
    }

    fn params(&mut self) -> Parsed<Vec<Binding>> {
        self.scan.expect("(")?;
        self.list_until(")", Self::binding)
    }

    pub fn binding(&mut self) -> Parsed<Binding> {
        let name = self.scan.name("a name")?;
        Ok(Binding { name, ty: self.scan.eat(":").then(|| self.type_expr()).transpose()? })
    }

    /// Items with commas between them, and then `close`.
    pub fn list_until<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.scan.eat(close) {
            items.push(item(self)?);
            if !self.scan.eat(",") && !self.scan.sees(close) {
                return Err(self.scan.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    fn body(&mut self) -> Parsed<Vec<Token>> {
        self.scan.expect(QUOTES)?;
        let unclosed = self.scan.since(self.scan.pos - QUOTES.len());
        self.scan.comments = &[];
        let body = self
            .tokens()
            .ok_or(SyntaxError { message: format!("this template has no closing {QUOTES}"), span: unclosed });
        self.scan.comments = COMMENTS;
        body
    }

    fn tokens(&mut self) -> Option<Vec<Token>> {
        let mut tokens = Vec::new();
        let (comment, verbatim) = (self.open.repeat(3), format!("{0}!{0}", self.open));
        loop {
            let (start, rest) = (self.scan.pos, self.scan.rest());
            // Of four quotes, the first is text.
            let ends = |text: &str| text.starts_with(QUOTES) && !text.starts_with("''''");
            let kind = if ends(rest) {
                self.scan.pos += QUOTES.len();
                return Some(tokens);
            } else if rest.starts_with(comment.as_str()) || rest.starts_with("«««") {
                self.scan.pos = line_end(self.scan.text, start);
                Some(TokenKind::Comment)
            } else if let Some(inside) = rest.strip_prefix(&verbatim) {
                let end = format!("{0}!{0}", self.close);
                let length = inside.find(&end)?;
                self.scan.pos += verbatim.len() + length + end.len();
                Some(TokenKind::Verbatim(inside[..length].into()))
            } else if rest.starts_with(self.open.as_str()) {
                self.recovering_directive()
            } else {
                let stops = |&(at, _): &(usize, char)| {
                    at > 0
                        && (rest[..at].ends_with('\n')
                            || ends(&rest[at..])
                            || rest[at..].starts_with(self.open.as_str()))
                };
                let (length, _) = rest.char_indices().find(stops)?;
                self.scan.pos += length;
                Some(TokenKind::Text(rest[..length].into()))
            };
            tokens.extend(kind.map(|kind| Token { kind, span: self.scan.since(start) }));
        }
    }

    fn recovering_directive(&mut self) -> Option<TokenKind> {
        self.scan.pos += self.open.len();
        let (start, close) = (self.scan.pos, self.close.clone());
        let directive = self.directive().and_then(|kind| self.scan.expect(&close).map(|()| kind));
        directive.map(Some).unwrap_or_else(|error| {
            self.errors.push(error);
            self.scan.ascend(0);
            let line = &self.scan.text[start..line_end(self.scan.text, start)];
            let end = line.find(close.as_str()).map(|at| at + close.len()).or_else(|| line.find(QUOTES));
            self.scan.pos = start + end.unwrap_or(line.len());
            None
        })
    }

    fn directive(&mut self) -> Parsed<TokenKind> {
        let mut after_name = self.scan.clone();
        let name = after_name.name("").ok();
        // The paper also writes `var`; a variable of that name is not followed by another name.
        let declares =
            name.as_ref().is_some_and(|name| name.text == "var") && after_name.peek_name().is_some();
        let ends = ["IF", "FOR", "DEFAULT", "UNORD", "FINAL"];
        if let Some(block) = ends.into_iter().find(|block| self.scan.eat(&format!("END{block}"))) {
            return Ok(TokenKind::End(block));
        }
        Ok(
            match ["IF", "ELSEIF", "ELSE", "FOR", "DEFAULT", "UNORD", "||", "FINAL", "ASSERT", "VAR"]
                .into_iter()
                .find(|word| self.scan.eat(word))
            {
                Some("IF") => TokenKind::If(self.term()?),
                Some("ELSEIF") => TokenKind::ElseIf(self.term()?),
                Some("ELSE") => TokenKind::Else,
                Some("FOR") => TokenKind::For(Box::new(self.for_head()?)),
                Some("DEFAULT") => TokenKind::Default(self.rule()?),
                Some("UNORD") => TokenKind::Unord,
                Some("||") => TokenKind::Or,
                Some("FINAL") => TokenKind::Final,
                Some("ASSERT") => TokenKind::Assert(self.term()?),
                word if word.is_some() || (declares && self.scan.eat("var")) => {
                    let binding = self.binding()?;
                    self.scan.expect("=")?;
                    TokenKind::Var(binding, self.term()?)
                }
                _ => match name.filter(|_| !after_name.sees("==") && after_name.eat("=")) {
                    Some(name) => {
                        self.scan = after_name;
                        TokenKind::Assign(name, self.term()?)
                    }
                    None => TokenKind::Hole(self.term()?, self.rule()?),
                },
            },
        )
    }

    fn rule(&mut self) -> Parsed<Option<RuleRef>> {
        if self.scan.sees(&self.close) || !self.scan.eat("|") {
            return Ok(None);
        }
        Ok(Some(if self.scan.sees("/") {
            RuleRef::Regex(self.scan.regex()?)
        } else {
            RuleRef::Named(self.scan.name("a rule")?)
        }))
    }

    fn for_head(&mut self) -> Parsed<For> {
        let mut item = Binding { name: self.scan.name("a name for the item")?, ty: None };
        if !self.scan.eat("IN") {
            self.scan.expect(":").map_err(|_| self.scan.expected("`IN` or `:`"))?;
            // After the colon comes a type and `IN`, or at once the list.
            let after_colon = self.scan.clone();
            item.ty = self.type_expr().ok().filter(|_| self.scan.eat("IN") || self.scan.eat(":"));
            if item.ty.is_none() {
                self.scan = after_colon;
            }
        }
        let (list, (separator, before, after)) = (self.term()?, Default::default());
        let mut head = For { item, list, separator, before, after, key: None };
        loop {
            match ["SEPARATOR", "BEFORE", "AFTER", "KEY"].into_iter().find(|word| self.scan.eat(word)) {
                Some("SEPARATOR") => head.separator = self.scan.string()?.text,
                Some("BEFORE") => head.before = self.scan.string()?.text,
                Some("AFTER") => head.after = self.scan.string()?.text,
                Some(_) => head.key = Some(self.term()?),
                None => return Ok(head),
            }
        }
    }
}
