//! Reads patterns.

use ambit_base::scan::Parsed;
use ambit_base::value::Value;

use super::Parser;
use crate::ast::{Shape, ShapeKind, is_constructor};

impl Parser<'_> {
    pub(super) fn sees_pattern(&self) -> bool {
        let is_negative = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit());
        (self.sees_atom() && !self.sees_guard())
            || self.scanner.ahead().strip_prefix('-').is_some_and(is_negative)
    }

    /// A pattern that stands alone, so that a constructor takes all that follows it.
    pub(super) fn pattern(&mut self) -> Parsed<Shape> {
        self.chain(true)
    }

    /// One of the parameters of a clause.
    pub(super) fn parameter(&mut self) -> Parsed<Shape> {
        self.chain(false)
    }

    /// Patterns joined by `:`.
    fn chain(&mut self, is_alone: bool) -> Parsed<Shape> {
        let start = self.scanner.next_start();
        let (mut first, mut last) = (Vec::new(), self.single(is_alone)?);
        while self.scanner.eat(":") {
            first.push(std::mem::replace(&mut last, self.single(is_alone)?));
        }
        if first.is_empty() {
            return Ok(last);
        }
        let kind = match last.kind {
            ShapeKind::List(more, rest) => ShapeKind::List(first.into_iter().chain(more).collect(), rest),
            _ => ShapeKind::List(first, Some(Box::new(last))),
        };
        Ok(Shape { kind, span: self.since(start) })
    }

    fn single(&mut self, is_alone: bool) -> Parsed<Shape> {
        let start = self.scanner.next_start();
        let kind = self.nested(|this| this.shape(is_alone))?;
        Ok(Shape { kind, span: self.since(start) })
    }

    fn shape(&mut self, is_alone: bool) -> Parsed<ShapeKind> {
        if self.scanner.eat("-") {
            return match self.scanner.number() {
                Some(Value::Int(n)) => Ok(ShapeKind::Const(Value::Int(-n))),
                Some(Value::Float(x)) => Ok(ShapeKind::Const(Value::Float(-x))),
                _ => Err(self.scanner.expected("a number")),
            };
        }
        Ok(if let Some(value) = self.literal()? {
            ShapeKind::Const(value)
        } else if self.scanner.eat("(") {
            match <[Shape; 1]>::try_from(self.separated(")", Self::pattern)?) {
                Ok([only]) => only.kind,
                Err(items) => ShapeKind::Tuple(items),
            }
        } else if self.scanner.eat("[") {
            ShapeKind::List(self.separated("]", Self::pattern)?, None)
        } else if self.scanner.eat("{") {
            ShapeKind::Record(self.fields(Self::pattern)?)
        } else {
            let name = self.name("a pattern")?;
            if !is_constructor(&name.text) {
                return Ok(if name.text == "_" { ShapeKind::Skip } else { ShapeKind::Bind(name.text) });
            }
            let (most, mut fields) = (if is_alone { usize::MAX } else { self.arity(&name.text) }, Vec::new());
            while fields.len() < most && self.sees_pattern() {
                fields.push(self.single(false)?);
            }
            ShapeKind::Construct(name, fields)
        })
    }
}
