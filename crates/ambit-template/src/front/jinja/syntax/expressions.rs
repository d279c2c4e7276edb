//! Parses expressions. The functions go from the loosest binding to the tightest.

use ambit_base::scan::Parsed;
use ambit_base::source::Span;
use ambit_base::value::Value;

use super::ast::{
    Binary, Call, CallArg, Compare, Comparison, Conditional, Expr, Filter, GetAttr, GetItem, Operator, Slice,
    Test, Var,
};
use super::{Parser, Token, error};

type Operators = &'static [(&'static str, Operator)];

/// From the loosest on. All group to the left, even `**`.
const ARITHMETIC: [Operators; 4] = [
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("~", Operator::Concat)],
    &[
        ("*", Operator::Multiply),
        ("/", Operator::Divide),
        ("//", Operator::FloorDivide),
        ("%", Operator::Remainder),
    ],
    &[("**", Operator::Power)],
];

const COMPARISONS: [(&str, Comparison); 7] = [
    ("==", Comparison::Eq),
    ("!=", Comparison::Ne),
    ("<", Comparison::Lt),
    ("<=", Comparison::Lte),
    (">", Comparison::Gt),
    (">=", Comparison::Gte),
    ("in", Comparison::In),
];

pub fn constant(name: &str) -> Option<Value> {
    match name {
        "true" | "True" => Some(true.into()),
        "false" | "False" => Some(false.into()),
        "none" | "None" => Some(Value::Null),
        _ => None,
    }
}

impl<'a> Parser<'a, '_> {
    /// One `item`, or a tuple of those that needs no brackets.
    pub(super) fn tuple(&mut self, item: fn(&mut Self) -> Parsed<Expr<'a>>) -> Parsed<Expr<'a>> {
        let (start, first) = (self.span(), item(self)?);
        if !self.sees(",") {
            return Ok(first);
        }
        let mut items = vec![first];
        while self.eat(",") {
            let is_closed = matches!(self.peek(), Token::VariableEnd | Token::BlockEnd);
            if is_closed || [")", "]", "=", "in", "if", "recursive"].iter().any(|end| self.sees(end)) {
                break;
            }
            items.push(item(self)?);
        }
        Ok(Expr::Tuple(self.spanned(start, items)))
    }

    pub(super) fn expression(&mut self) -> Parsed<Expr<'a>> {
        self.nested(|this| {
            let (start, mut then) = (this.span(), this.disjunction()?);
            while this.eat("if") {
                let test = this.disjunction()?;
                let otherwise = this.eat("else").then(|| this.expression()).transpose()?;
                then = Expr::Conditional(this.spanned(start, Conditional { test, then, otherwise }));
            }
            Ok(then)
        })
    }

    /// An expression that ends before an `if`.
    pub(super) fn disjunction(&mut self) -> Parsed<Expr<'a>> {
        self.binary(&[("or", Operator::Or)], &|this| this.binary(&[("and", Operator::And)], &Self::negation))
    }

    fn binary(
        &mut self,
        operators: Operators,
        operand: &dyn Fn(&mut Self) -> Parsed<Expr<'a>>,
    ) -> Parsed<Expr<'a>> {
        let (start, mut left) = (self.span(), operand(self)?);
        while let Some(&(_, op)) = operators.iter().find(|(sign, _)| self.eat(sign)) {
            let right = operand(self)?;
            left = Expr::Binary(self.spanned(start, Binary { op, left, right }));
        }
        Ok(left)
    }

    fn negation(&mut self) -> Parsed<Expr<'a>> {
        let start = self.span();
        if !self.eat("not") {
            return self.comparison();
        }
        let operand = self.nested(Self::negation)?;
        Ok(Expr::Not(self.spanned(start, operand)))
    }

    fn comparison(&mut self) -> Parsed<Expr<'a>> {
        let (start, first, mut links) = (self.span(), self.arithmetic(0)?, Vec::new());
        loop {
            let op = if self.sees("not") && self.ahead(1).is("in") {
                self.at += 2;
                Comparison::NotIn
            } else if let Some(&(_, op)) = COMPARISONS.iter().find(|(sign, _)| self.eat(sign)) {
                op
            } else {
                break;
            };
            links.push((op, self.arithmetic(0)?));
        }
        if links.len() > 1 {
            return Ok(Expr::Compare(self.spanned(start, Compare { first, links })));
        }
        let Some((op, right)) = links.pop() else { return Ok(first) };
        Ok(Expr::Binary(self.spanned(start, Binary { op: Operator::Compare(op), left: first, right })))
    }

    fn arithmetic(&mut self, level: usize) -> Parsed<Expr<'a>> {
        match ARITHMETIC.get(level) {
            Some(operators) => self.binary(operators, &|this| this.arithmetic(level + 1)),
            None => self.filtered(),
        }
    }

    /// A sign binds tighter than a filter: `-1 | abs` is 1.
    fn filtered(&mut self) -> Parsed<Expr<'a>> {
        let (start, mut expr) = (self.span(), self.signed()?);
        loop {
            expr = match () {
                () if self.eat("|") => self.filter(start, Some(expr))?,
                () if self.eat("is") => self.test(start, expr)?,
                () if self.sees("(") => self.call(start, expr)?,
                () => return Ok(expr),
            };
        }
    }

    pub(super) fn filter(&mut self, start: Span, expr: Option<Expr<'a>>) -> Parsed<Expr<'a>> {
        let name = self.dotted_name()?;
        let args = if self.sees("(") { self.arguments()? } else { Vec::new() };
        Ok(Expr::Filter(self.spanned(start, Filter { name, expr, args })))
    }

    fn test(&mut self, start: Span, expr: Expr<'a>) -> Parsed<Expr<'a>> {
        let (is_negated, name) = (self.eat("not"), self.dotted_name()?);
        let has_bare_argument = match self.peek() {
            Token::Name(word) => !matches!(*word, "and" | "or" | "if" | "else" | "is"),
            Token::String(_) | Token::Number(_) | Token::Sign("[" | "{" | "-") => true,
            _ => false,
        };
        let args = match () {
            () if self.sees("(") => self.arguments()?,
            () if has_bare_argument => vec![CallArg::Pos(self.signed()?)],
            () => Vec::new(),
        };
        let test = Expr::Test(self.spanned(start, Test { name, expr, args }));
        Ok(if is_negated { Expr::Not(self.spanned(start, test)) } else { test })
    }

    /// The name of a filter or a test, such as `ansible.builtin.bool`.
    fn dotted_name(&mut self) -> Parsed<&'a str> {
        let start = self.span();
        self.name()?;
        while self.eat(".") {
            self.name()?;
        }
        Ok(&self.text[self.since(start).range()])
    }

    fn signed(&mut self) -> Parsed<Expr<'a>> {
        let start = self.span();
        if self.eat("+") {
            return self.nested(Self::signed);
        }
        if self.eat("-") {
            let operand = self.nested(Self::signed)?;
            return Ok(Expr::Negate(self.spanned(start, operand)));
        }
        let mut expr = self.primary()?;
        loop {
            expr = match () {
                () if self.eat(".") => self.attribute(start, expr)?,
                () if self.eat("[") => self.subscript(start, expr)?,
                () if self.sees("(") => self.call(start, expr)?,
                () => return Ok(expr),
            };
        }
    }

    fn attribute(&mut self, start: Span, expr: Expr<'a>) -> Parsed<Expr<'a>> {
        if let Token::Number(_) = self.peek() {
            let index = self.primary()?;
            return Ok(Expr::GetItem(self.spanned(start, GetItem { expr, index })));
        }
        let name = self.name()?;
        Ok(Expr::GetAttr(self.spanned(start, GetAttr { expr, name })))
    }

    fn subscript(&mut self, start: Span, expr: Expr<'a>) -> Parsed<Expr<'a>> {
        let mut bounds = [None, None, None];
        if !self.sees(":") {
            let index = self.tuple(Self::expression)?;
            if self.eat("]") {
                return Ok(Expr::GetItem(self.spanned(start, GetItem { expr, index })));
            }
            bounds[0] = Some(index);
        }
        for bound in &mut bounds[1..] {
            if self.eat(":") && !self.sees(":") && !self.sees("]") {
                *bound = Some(self.expression()?);
            }
        }
        self.expect("]")?;
        Ok(Expr::Slice(self.spanned(start, Slice { expr, bounds })))
    }

    fn call(&mut self, start: Span, expr: Expr<'a>) -> Parsed<Expr<'a>> {
        let args = self.arguments()?;
        Ok(Expr::Call(self.spanned(start, Call { expr, args })))
    }

    fn arguments(&mut self) -> Parsed<Vec<CallArg<'a>>> {
        self.expect("(")?;
        let [mut has_named, mut has_star, mut has_stars] = [false; 3];
        self.list(")", |this| {
            let start = this.span();
            let (arg, is_misplaced) = if this.eat("*") {
                (CallArg::PosSplat(this.expression()?), std::mem::replace(&mut has_star, true) || has_stars)
            } else if this.eat("**") {
                (CallArg::KwargSplat(this.expression()?), std::mem::replace(&mut has_stars, true))
            } else if this.ahead(1).is("=") {
                let name = this.name()?;
                (this.at, has_named) = (this.at + 1, true);
                (CallArg::Kwarg(name, this.expression()?), false)
            } else {
                (CallArg::Pos(this.expression()?), has_named || has_star || has_stars)
            };
            if is_misplaced {
                return error(
                    this.since(start),
                    "arguments go in this order: by position, by name, one `*` and one `**`",
                );
            }
            Ok(arg)
        })
    }

    fn primary(&mut self) -> Parsed<Expr<'a>> {
        let (start, token) = (self.span(), self.peek());
        self.at += 1;
        let value = match token {
            Token::Name(id) => match constant(id) {
                Some(value) => value,
                None => return Ok(Expr::Var(self.spanned(start, Var { id }))),
            },
            Token::Number(number) => number.clone(),
            Token::String(first) => {
                let mut text = first.clone();
                while let Token::String(more) = self.peek() {
                    text += more;
                    self.at += 1;
                }
                text.into()
            }
            Token::Sign("(") if self.eat(")") => return Ok(Expr::Tuple(self.spanned(start, Vec::new()))),
            Token::Sign("(") => {
                let inside = self.tuple(Self::expression)?;
                return self.expect(")").map(|()| inside);
            }
            Token::Sign("[") => {
                let items = self.list("]", Self::expression)?;
                return Ok(Expr::List(self.spanned(start, items)));
            }
            Token::Sign("{") => {
                let fields = self.list("}", |this| {
                    let key = this.expression()?;
                    this.expect(":")?;
                    Ok((key, this.expression()?))
                })?;
                return Ok(Expr::Map(self.spanned(start, fields)));
            }
            _ => {
                self.at -= 1;
                return self.expected("an expression");
            }
        };
        Ok(Expr::Const(self.spanned(start, value)))
    }
}
