//! Reads a `.bix` file: its layout, declarations and definitions.

mod patterns;
mod terms;

use ambit_base::scan::{Name, Parsed, Scanner, SyntaxError};
use ambit_base::source::Span;
use ambit_base::stack;
use ambit_base::value::Str;
use ambit_declarations::{Declarations, Written, declaration, type_expression};
use foldhash::HashMap;

use super::ast::{Clause, Definition, File, Term, TermKind, is_constructor};

const KEYWORDS: [&str; 8] = ["case", "of", "let", "in", "if", "then", "else", "where"];

/// Declarations are read first, wherever they stand: `Elm tag _` needs no brackets around it, so
/// only the number of a constructor's fields says where it ends.
pub fn parse(text: &str, file: u32) -> Result<File, Vec<SyntaxError>> {
    let mut scanner = Scanner::new(text, file, &["--", "//"]);
    scanner.block_comment = Some(["{-", "-}"]);
    let margin = scanner.column(scanner.next_start());
    let (mut declared, mut starts, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    while scanner.next_start() < text.len() {
        (scanner.pos, scanner.fence) = (scanner.next_start(), Some(margin));
        let start = scanner.clone();
        match declaration(&mut scanner)
            .and_then(|found| found.map(|one| end(&scanner).map(|()| one)).transpose())
        {
            Ok(Some(one)) => declared.push(one),
            Ok(None) => starts.push(start),
            Err(error) => errors.push(error),
        }
        scanner.ascend(0);
        skip_to_margin(&mut scanner);
    }
    let declarations = match Declarations::new(declared) {
        Ok(declarations) if errors.is_empty() => declarations,
        Err(error) if errors.is_empty() => return Err(vec![error]),
        _ => return Err(errors),
    };
    let (mut lines, mut references, mut read) = (Vec::new(), Vec::new(), 0);
    for scanner in starts {
        if let Some(fields) = declared_references(scanner.clone()) {
            references.extend(fields);
            continue;
        }
        // Within brackets, a definition may go on at the margin.
        if scanner.pos >= read {
            let mut parser = Parser { scanner, declarations: &declarations, deepest: 0 };
            match parser.line().and_then(|line| end(&parser.scanner).map(|()| line)) {
                Ok(line) => lines.push(line),
                Err(error) => errors.push(error),
            }
            read = parser.scanner.pos;
        }
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    Ok(File { declarations, references, definitions: gather(lines).map_err(|error| vec![error])? })
}

/// `reference owner, team`. With more after the names, it is a function that is called `reference`.
fn declared_references(mut scanner: Scanner) -> Option<Vec<Str>> {
    scanner.eat("reference").then(|| scanner.names("").ok())?.filter(|_| end(&scanner).is_ok())
}

fn end(scanner: &Scanner) -> Parsed<()> {
    if scanner.ahead().is_empty() { Ok(()) } else { Err(scanner.expected("the end of the definition")) }
}

fn skip_to_margin(scanner: &mut Scanner) {
    while let Some(next) = scanner.ahead().chars().next() {
        let is_string = scanner.sees_string() && scanner.string().is_ok();
        if !is_string {
            scanner.take(word(scanner).map_or(next.len_utf8(), str::len));
        }
    }
}

/// The next name, with any primes after it.
fn word<'a>(scanner: &Scanner<'a>) -> Option<&'a str> {
    let (ahead, name) = (scanner.ahead(), scanner.peek_name()?);
    Some(&ahead[..ahead.len() - ahead[name.len()..].trim_start_matches('\'').len()])
}

enum Statement {
    Signature(Name, Written),
    Clause(Name, Clause),
}

/// Joins the clauses of each function with each other and with its signature.
fn gather(lines: Vec<Statement>) -> Parsed<Vec<Definition>> {
    let fault = |name: &Name, what: &str| {
        Err(SyntaxError { message: format!("`{}` {what}", name.text), span: name.span })
    };
    let (mut definitions, mut signatures) = (Vec::<Definition>::new(), Vec::new());
    let mut places: HashMap<Str, usize> = HashMap::default();
    for line in lines {
        match line {
            Statement::Signature(name, written) => signatures.push((name, written)),
            Statement::Clause(name, clause) => match places.get(&name.text) {
                Some(&at) if at + 1 < definitions.len() || clause.patterns.is_empty() => {
                    return fault(&name, "is defined twice");
                }
                Some(&at) if definitions[at].arity() != clause.patterns.len() => {
                    return fault(&name, "has clauses with different numbers of parameters");
                }
                Some(&at) => definitions[at].clauses.push(clause),
                None => {
                    places.insert(name.text.clone(), definitions.len());
                    definitions.push(Definition { name, signature: None, clauses: vec![clause] });
                }
            },
        }
    }
    for (name, written) in signatures {
        let Some(&at) = places.get(&name.text) else {
            return fault(&name, "has a signature but no definition");
        };
        if definitions[at].signature.replace(written).is_some() {
            return fault(&name, "has two signatures");
        }
    }
    Ok(definitions)
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    declarations: &'a Declarations,
    /// The level of the lowest leaf in the part of the tree that is being read.
    deepest: usize,
}

impl<'a> Parser<'a> {
    fn line(&mut self) -> Parsed<Statement> {
        if self.peek_name().is_none_or(is_constructor) {
            return Err(self.scanner.expected("the name of a function, starting in lower case"));
        }
        let name = self.name("a name")?;
        if self.scanner.eat("::") {
            return Ok(Statement::Signature(name, type_expression(&mut self.scanner)?));
        }
        let mut patterns = Vec::new();
        while self.sees_pattern() {
            patterns.push(self.parameter()?);
        }
        let early_guard = self.guard();
        self.scanner.expect("=")?;
        let guard = early_guard.or_else(|| self.guard());
        let mut body = self.term()?;
        if self.scanner.eat("where") {
            let definitions = self.nested(Self::definitions)?;
            body = Term { span: body.span, kind: TermKind::Let(definitions, Box::new(body)) };
        }
        Ok(Statement::Clause(name, Clause { patterns, guard, body }))
    }

    fn definitions(&mut self) -> Parsed<Vec<Definition>> {
        gather(self.block("a definition", Self::line)?)
    }

    fn sees_guard(&self) -> bool {
        let mut ahead = self.fork();
        ahead.scanner.eat("{") && ahead.name("a guard").is_ok() && ahead.scanner.eat("}")
    }

    /// A name in braces.
    fn guard(&mut self) -> Option<Term> {
        self.sees_guard().then(|| self.scanner.eat("{"))?;
        let name = self.name("a guard").ok()?;
        self.scanner.eat("}").then(|| Term::name(name))
    }

    /// Items that start in one column, or are separated by `;`.
    fn block<T>(&mut self, what: &str, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let (column, mut items) = (self.scanner.column(self.scanner.next_start()), Vec::new());
        loop {
            if self.scanner.ahead().is_empty() {
                return Err(self.scanner.expected(what));
            }
            self.scanner.pos = self.scanner.next_start();
            items.push(self.fenced(Some(column), &item)?);
            let is_separated = self.scanner.eat(";");
            let next = self.scanner.next_start();
            let is_aligned = || {
                self.scanner.text[self.scanner.pos..next].contains('\n')
                    && self.scanner.column(next) == column
            };
            if !(self.sees_pattern() && (is_separated || is_aligned())) {
                return Ok(items);
            }
        }
    }

    fn fenced<T>(&mut self, fence: Option<usize>, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = std::mem::replace(&mut self.scanner.fence, fence);
        let result = read(self);
        self.scanner.fence = outer;
        result
    }

    /// What stands between brackets, where layout does not count. The opening one is already read.
    fn separated<T>(&mut self, close: &str, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.fenced(None, |this| {
            let mut items = Vec::new();
            while !this.scanner.eat(close) {
                items.push(item(this)?);
                if !this.scanner.eat(",") {
                    this.scanner.expect(close)?;
                    break;
                }
            }
            Ok(items)
        })
    }

    /// The fields of a record, after its `{`.
    fn fields<T>(&mut self, value: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<(Name, T)>> {
        let fields = self.separated("}", |this| {
            let scanner = &mut this.scanner;
            let label = if scanner.sees_string() { scanner.string()? } else { scanner.name("a field")? };
            if !scanner.eat(":") {
                scanner.expect("=")?;
            }
            Ok((label, value(this)?))
        })?;
        let mut seen = foldhash::HashSet::default();
        match fields.iter().find(|(label, _)| !seen.insert(label.text.clone())) {
            Some((label, _)) => Err(SyntaxError {
                message: format!("the field `{}` is given twice", label.text),
                span: label.span,
            }),
            None => Ok(fields),
        }
    }

    /// Reads one level further down the tree.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.scanner.descend()?;
        let outer = std::mem::replace(&mut self.deepest, depth + 1);
        let result = stack::grow(|| read(self));
        self.deepest = self.deepest.max(outer);
        self.scanner.ascend(depth);
        result
    }

    /// Counts a new node above all that was read at this level, as each `+` of a sum is.
    fn wrap(&mut self) -> Parsed<()> {
        let mut lowest = self.scanner.clone();
        lowest.ascend(self.deepest);
        self.deepest = lowest.descend()? + 1;
        Ok(())
    }

    /// How many of the things that follow belong to the constructor `name`.
    fn arity(&self, name: &str) -> usize {
        match self.declarations.constructor(name) {
            Some(constructor) if !constructor.labels.is_empty() && self.scanner.sees("{") => 1,
            Some(constructor) => constructor.fields.len(),
            None => usize::from(name == "Just"),
        }
    }

    fn fork(&self) -> Self {
        Parser { scanner: self.scanner.clone(), ..*self }
    }

    fn peek_name(&self) -> Option<&'a str> {
        word(&self.scanner).filter(|name| !KEYWORDS.contains(name))
    }

    fn name(&mut self, what: &str) -> Parsed<Name> {
        let name = self.peek_name().ok_or_else(|| self.scanner.expected(what))?;
        Ok(Name { text: name.into(), span: self.scanner.take(name.len()) })
    }

    /// Whether a name, a literal or a bracket comes next.
    fn sees_atom(&self) -> bool {
        let starts_atom = |c: char| c.is_ascii_digit() || "([{\"'".contains(c);
        self.peek_name().is_some() || self.scanner.ahead().starts_with(starts_atom)
    }

    fn since(&self, start: usize) -> Span {
        self.scanner.since(start)
    }
}
