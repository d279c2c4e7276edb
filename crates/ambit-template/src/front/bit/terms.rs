//! Parses expressions and types.

use ambit_base::scan::{Name, Parsed};
use ambit_base::stack;
use ambit_base::value::Value;

use super::ast::{Binding, Term, TermKind, TypeExpr};
use super::parser::Parser;

/// From the loosest to the tightest. Where one sign starts another, the longer comes first.
const OPERATORS: [&[&str]; 8] = [
    &["?:"],
    &["||"],
    &["&&"],
    &["==", "!="],
    &["<=", ">=", "<", ">", "instanceof"],
    &["..<", ".."],
    &["+", "-"],
    &["*", "/", "%"],
];

impl Parser<'_> {
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.scan.descend()?;
        let parsed = stack::grow(|| parse(self));
        self.scan.ascend(depth);
        parsed
    }

    fn since(&self, start: usize, kind: TermKind) -> Term {
        Term { kind, span: self.scan.since(start) }
    }

    /// Takes an operator, unless it is the start of the closing delimiter.
    fn operator(&mut self, sign: &str) -> bool {
        !self.scan.sees(&self.close) && self.scan.eat(sign)
    }

    pub fn term(&mut self) -> Parsed<Term> {
        self.nested(|this| {
            let start = this.scan.next_start();
            if let Some(lambda) = this.lambda()? {
                return Ok(this.since(start, lambda));
            }
            let test = this.binary(0)?;
            if !this.operator("?") {
                return Ok(test);
            }
            let then = this.term()?;
            this.scan.expect(":")?;
            let parts = Box::new([test, then, this.term()?]);
            Ok(this.since(start, TermKind::Cond(parts)))
        })
    }

    fn lambda(&mut self) -> Parsed<Option<TermKind>> {
        let before = self.scan.clone();
        let binding = match self.scan.eat("(") {
            true => self.binding().ok().filter(|_| self.scan.eat(")")),
            false => self.scan.name("").ok().map(|name| Binding { name, ty: None }),
        };
        match binding.filter(|_| self.operator("->")) {
            Some(binding) => Ok(Some(TermKind::Lambda(binding, Box::new(self.term()?)))),
            None => {
                self.scan = before;
                Ok(None)
            }
        }
    }

    fn binary(&mut self, level: usize) -> Parsed<Term> {
        let Some(signs) = OPERATORS.get(level) else { return self.unary() };
        let start = self.scan.next_start();
        let mut left = self.binary(level + 1)?;
        while let Some(sign) = signs.iter().find(|sign| self.operator(sign)) {
            self.scan.descend()?;
            let kind = match *sign {
                "instanceof" => TermKind::InstanceOf(Box::new(left), self.type_expr()?),
                sign => TermKind::Binary(sign, Box::new([left, self.binary(level + 1)?])),
            };
            left = self.since(start, kind);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Term> {
        let start = self.scan.next_start();
        if let Some(sign) = ["!", "-"].into_iter().find(|sign| self.operator(sign)) {
            let operand = Box::new(self.nested(Self::unary)?);
            return Ok(self.since(start, TermKind::Unary(sign, operand)));
        }
        let kind = self.atom()?;
        let mut term = self.since(start, kind);
        loop {
            let is_member = !self.scan.sees("..") && self.operator(".");
            let digits = self.scan.rest().bytes().take_while(u8::is_ascii_digit).count();
            let kind = if let (true, Some(position)) = (is_member, Value::number(&self.scan.rest()[..digits]))
            {
                let position = Term { kind: TermKind::Literal(position), span: self.scan.take(digits) };
                TermKind::Index(Box::new([term, position]))
            } else if is_member {
                let name = self.scan.name("the name of a field or function")?;
                let args = self.operator("(").then(|| self.list_until(")", Self::term)).transpose()?;
                TermKind::Member(Box::new(term), name, args)
            } else if self.operator("[") {
                let index = self.term()?;
                self.scan.expect("]")?;
                TermKind::Index(Box::new([term, index]))
            } else {
                return Ok(term);
            };
            self.scan.descend()?;
            term = self.since(start, kind);
        }
    }

    fn field_name(&mut self) -> Parsed<Name> {
        if self.scan.sees_string() { self.scan.string() } else { self.scan.name("the name of a field") }
    }

    fn atom(&mut self) -> Parsed<TermKind> {
        if let Some(number) = self.scan.number() {
            return Ok(TermKind::Literal(number));
        }
        if self.scan.sees_string() && !self.scan.sees("'''") {
            return Ok(TermKind::Literal(Value::Str(self.scan.string()?.text)));
        }
        if self.scan.eat("[") {
            return Ok(TermKind::List(self.list_until("]", Self::term)?));
        }
        if self.scan.eat("(") {
            let mut items = self.list_until(")", Self::term)?;
            return Ok(if items.len() == 1 { items.remove(0).kind } else { TermKind::Tuple(items) });
        }
        if self.scan.eat("{") {
            return Ok(TermKind::Record(self.list_until("}", |this| {
                let name = this.field_name()?;
                if !this.scan.eat(":") {
                    this.scan.expect("=")?;
                }
                Ok((name, this.term()?))
            })?));
        }
        let name = self.scan.name("an expression")?;
        Ok(match name.text.as_str() {
            "null" => TermKind::Literal(Value::Null),
            "true" | "false" => TermKind::Literal(Value::Bool(name.text == "true")),
            _ if self.operator("(") => TermKind::Call(name, self.list_until(")", Self::term)?),
            _ => TermKind::Name(name.text),
        })
    }

    pub fn type_expr(&mut self) -> Parsed<TypeExpr> {
        self.nested(|this| {
            let inner = |this: &mut Self, close: &str| {
                let inner = Box::new(this.type_expr()?);
                this.scan.expect(close).map(|()| inner)
            };
            if this.scan.eat("[") {
                return Ok(TypeExpr::List(inner(this, "]")?));
            }
            if this.scan.eat("(") {
                let mut types = this.list_until(")", Self::type_expr)?;
                return Ok(if types.len() == 1 { types.remove(0) } else { TypeExpr::Tuple(types) });
            }
            if this.scan.eat("{") {
                return Ok(TypeExpr::Record(this.list_until("}", |this| {
                    let name = this.field_name()?;
                    this.scan.expect(":")?;
                    Ok((name, this.type_expr()?))
                })?));
            }
            let name = this.scan.name("a type")?;
            Ok(if name.text == "Map" && this.scan.eat("<") {
                TypeExpr::Map(inner(this, ">")?)
            } else {
                TypeExpr::Name(name)
            })
        })
    }
}
