//! Reads expressions.

use ambit_base::scan::Parsed;
use ambit_base::value::Value;
use ambit_expr::builtins::{EACH, method};

use super::Parser;
use crate::ast::{Clause, Term, TermKind, is_constructor};

/// Each with how tightly it binds. A sign comes before those that it starts with.
const OPERATORS: [(&str, u8); 17] = [
    ("?:", 1),
    ("||", 2),
    ("&&", 3),
    ("==", 4),
    ("!=", 4),
    ("/=", 4),
    ("<=", 4),
    (">=", 4),
    ("<", 4),
    (">", 4),
    (":", CONS),
    ("++", CONS),
    ("+", 6),
    ("-", 6),
    ("*", 7),
    ("/", 7),
    ("%", 7),
];

/// The one level whose operators group to the right.
const CONS: u8 = 5;

fn takes_function(name: &str) -> bool {
    EACH.iter().any(|(known, _)| *known == name)
}

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parsed<Term> {
        let start = self.scanner.next_start();
        let test = self.binary(0)?;
        if !self.scanner.eat("?") {
            return Ok(test);
        }
        let then = self.binary(CONS + 1)?;
        self.scanner.expect(":")?;
        let otherwise = self.nested(Self::term)?;
        Ok(self.term_since(start, TermKind::If(Box::new([test, then, otherwise]))))
    }

    fn term_since(&self, start: usize, kind: TermKind) -> Term {
        Term { kind, span: self.since(start) }
    }

    fn binary(&mut self, loosest: u8) -> Parsed<Term> {
        self.nested(|this| {
            let start = this.scanner.next_start();
            let mut left = this.operand()?;
            while let Some((sign, level)) = this.operator().filter(|(_, level)| *level >= loosest) {
                this.scanner.take(sign.len());
                let right = this.binary(level + u8::from(level != CONS))?;
                this.wrap()?;
                left = this.term_since(start, TermKind::Binary(sign, Box::new([left, right])));
            }
            Ok(left)
        })
    }

    fn operator(&self) -> Option<(&'static str, u8)> {
        let ahead = self.scanner.ahead();
        OPERATORS.into_iter().find(|(sign, _)| ahead.starts_with(sign) && !ahead.starts_with("->"))
    }

    fn operand(&mut self) -> Parsed<Term> {
        let start = self.scanner.next_start();
        let kind = if let Some(sign) = ["!", "-"].into_iter().find(|sign| self.scanner.eat(sign)) {
            TermKind::Unary(sign, Box::new(self.nested(Self::operand)?))
        } else if self.scanner.eat("if") {
            let test = self.term()?;
            self.scanner.expect("then")?;
            let then = self.term()?;
            self.scanner.expect("else")?;
            TermKind::If(Box::new([test, then, self.term()?]))
        } else if self.scanner.eat("let") {
            let definitions = self.definitions()?;
            self.scanner.expect("in")?;
            TermKind::Let(definitions, Box::new(self.term()?))
        } else if self.scanner.eat("case") {
            let subject = self.term()?;
            self.scanner.expect("of")?;
            TermKind::Case(Box::new(subject), self.block("a branch", Self::branch)?)
        } else if self.scanner.eat("\\") {
            TermKind::Lambda(Box::new(self.branch()?))
        } else {
            return self.application();
        };
        Ok(self.term_since(start, kind))
    }

    fn branch(&mut self) -> Parsed<Clause> {
        let (pattern, guard) = (self.pattern()?, self.guard());
        if !self.scanner.eat("=>") && !self.scanner.eat("->") {
            return Err(self.scanner.expected("`=>` or `->`"));
        }
        Ok(Clause { patterns: vec![pattern], guard, body: self.term()? })
    }

    /// What may stand in round brackets: a term, or a lambda as templates write it.
    fn term_or_lambda(&mut self) -> Parsed<Term> {
        let (start, mut ahead) = (self.scanner.next_start(), self.fork());
        if ahead.name("a parameter").is_err() || !ahead.scanner.sees("->") {
            return self.term();
        }
        let clause = self.nested(Self::branch)?;
        Ok(self.term_since(start, TermKind::Lambda(Box::new(clause))))
    }

    fn application(&mut self) -> Parsed<Term> {
        let start = self.scanner.next_start();
        let mut head = self.postfix()?;
        if let TermKind::Apply(name, arguments) = &mut head.kind {
            // In `map Book titles`, the constructor is the function.
            if takes_function(&name.text) && arguments.is_empty() && self.sees_atom() {
                arguments.push(self.postfix()?);
            }
            while self.sees_atom() {
                arguments.push(self.argument()?);
            }
            head.span = self.since(start);
        }
        Ok(head)
    }

    /// A constructor takes its own arguments with it, so `f Txt "a"` is `f (Txt "a")`.
    fn argument(&mut self) -> Parsed<Term> {
        let (start, is_bare) = (self.scanner.next_start(), self.peek_name().is_some_and(is_constructor));
        let mut argument = self.postfix()?;
        if let (true, TermKind::Apply(name, fields)) = (is_bare, &mut argument.kind) {
            let arity = self.arity(&name.text);
            while fields.len() < arity && self.sees_atom() {
                fields.push(self.nested(Self::argument)?);
            }
            argument.span = self.since(start);
        }
        Ok(argument)
    }

    /// An atom, with the fields and indexes that follow it without a blank.
    fn postfix(&mut self) -> Parsed<Term> {
        self.nested(|this| {
            let start = this.scanner.next_start();
            let kind = this.atom()?;
            let mut term = this.term_since(start, kind);
            loop {
                let is_bare = matches!(&term.kind, TermKind::Apply(name, _) if is_constructor(&name.text));
                let kind = if this.eat_adjacent(".") {
                    this.member(term)?
                } else if !is_bare && this.eat_adjacent("[") {
                    let index = this.fenced(None, Self::term)?;
                    this.scanner.expect("]")?;
                    TermKind::Index(Box::new([term, index]))
                } else {
                    return Ok(term);
                };
                this.wrap()?;
                term = this.term_since(start, kind);
            }
        })
    }

    fn member(&mut self, base: Term) -> Parsed<TermKind> {
        let scanner = &mut self.scanner;
        let name = if scanner.sees_string() { scanner.string()? } else { scanner.name("a field")? };
        let is_call = (method(&name.text).is_some() || takes_function(&name.text)) && self.eat_adjacent("(");
        let arguments = is_call.then(|| self.separated(")", Self::term_or_lambda)).transpose()?;
        Ok(TermKind::Member(Box::new(base), name, arguments))
    }

    fn eat_adjacent(&mut self, sign: &str) -> bool {
        self.scanner.rest().starts_with(sign) && self.scanner.eat(sign)
    }

    fn atom(&mut self) -> Parsed<TermKind> {
        Ok(if let Some(value) = self.literal()? {
            TermKind::Const(value)
        } else if self.scanner.eat("(") {
            match <[Term; 1]>::try_from(self.separated(")", Self::term_or_lambda)?) {
                Ok([only]) => only.kind,
                Err(items) => TermKind::Tuple(items),
            }
        } else if self.scanner.eat("[") {
            TermKind::List(self.separated("]", Self::term)?)
        } else if self.scanner.eat("{") {
            TermKind::Record(self.fields(Self::term)?)
        } else {
            TermKind::Apply(self.name("an expression")?, Vec::new())
        })
    }

    pub(super) fn literal(&mut self) -> Parsed<Option<Value>> {
        if self.scanner.sees_string() {
            return Ok(Some(Value::Str(self.scanner.string()?.text)));
        }
        let value = match self.peek_name().filter(|name| self.declarations.constructor(name).is_none()) {
            Some("True" | "true") => true.into(),
            Some("False" | "false") => false.into(),
            Some("null") => Value::Null,
            _ => return Ok(self.scanner.number()),
        };
        self.name("a literal").map(|_| Some(value))
    }
}
