//! Reading JSON with comments. The reader keeps its own stack, so depth costs no call stack.

use std::borrow::Cow;

use super::Outline;
use super::lexer::{Flavor, Invalid, Lexed, Lexer};
use crate::value::shape::same_name;
use crate::value::{ABSENT, Shapes, Str, Value, fetch_ahead, split_off};

/// The value that a short text spells, if it is one.
pub fn read_literal(text: &str, flavor: Flavor) -> Option<Value> {
    read(text, flavor, 10_000).ok().map(|(value, _)| value)
}

pub fn read(text: &str, flavor: Flavor, nesting: usize) -> Lexed<(Value, Outline)> {
    let mut builder = Builder::default();
    walk(Lexer::new(text, flavor), nesting, &mut builder)?;
    Ok((builder.values.pop().unwrap_or_default(), builder.outline))
}

/// Whether reading `text` would give just `value`. It takes no memory for a second copy.
pub fn spells(text: &str, value: &Value, nesting: usize) -> bool {
    let mut comparer =
        Comparer { rest: Rest { names: &[], values: std::slice::from_ref(value) }, agrees: true };
    walk(Lexer::new(text, Flavor::Json), nesting, &mut comparer).is_ok() && comparer.agrees
}

/// Is told of the parts of a text in order.
trait Visitor<'a> {
    /// What `close` needs to know from `open`.
    type Mark: Copy;

    fn key(&mut self, name: Cow<'a, str>, start: usize);
    fn scalar(&mut self, lexer: &mut Lexer) -> Lexed<()>;
    fn open(&mut self, start: usize) -> Self::Mark;
    fn close(&mut self, mark: Self::Mark, is_record: bool, end: usize) -> Lexed<()>;
}

fn walk<'a, V: Visitor<'a>>(mut lexer: Lexer<'a>, nesting: usize, visitor: &mut V) -> Lexed<()> {
    // The closing bracket and the mark of each open list and record.
    let mut open: Vec<(u8, V::Mark)> = Vec::new();
    loop {
        let (mut next, closing) = (lexer.peek()?, open.last().map(|&(closing, _)| closing));
        if next.is_none() || next != closing {
            if closing == Some(b'}') {
                let start = lexer.pos;
                visitor.key(lexer.string("expected a name in double quotes, or `}`")?, start);
                if !lexer.eat(b':')? {
                    return Err(lexer.invalid("expected `:`"));
                }
                next = lexer.peek()?;
            }
            if let Some(bracket @ (b'{' | b'[')) = next {
                if open.len() >= nesting {
                    return Err(Box::new(Invalid {
                        too_deep: true,
                        ..*lexer.invalid("the data nests too deeply")
                    }));
                }
                open.push((if bracket == b'{' { b'}' } else { b']' }, visitor.open(lexer.pos)));
                lexer.pos += 1;
                continue;
            }
            visitor.scalar(&mut lexer)?;
        }
        loop {
            match (lexer.peek()?, open.last()) {
                (Some(b','), Some(_)) => break lexer.pos += 1,
                (Some(byte), Some(&(closing, mark))) if byte == closing => {
                    lexer.pos += 1;
                    open.pop();
                    visitor.close(mark, closing == b'}', lexer.pos)?;
                }
                (_, Some(&(closing, _))) => {
                    return Err(lexer.invalid(&format!("expected `,` or `{}`", char::from(closing))));
                }
                (Some(_), None) => return Err(lexer.invalid("expected the end of the data")),
                (None, None) => return Ok(()),
            }
        }
    }
}

/// The members read so far of every open list and record.
#[derive(Default)]
struct Builder<'a> {
    values: Vec<Value>,
    keys: Vec<(Cow<'a, str>, usize)>,
    shapes: Shapes,
    outline: Outline,
}

impl<'a> Visitor<'a> for Builder<'a> {
    /// The first of its values, and its place in the outline.
    type Mark = (usize, usize);

    #[inline(always)]
    fn key(&mut self, name: Cow<'a, str>, start: usize) {
        self.keys.push((name, start));
    }

    #[inline(always)]
    fn scalar(&mut self, lexer: &mut Lexer) -> Lexed<()> {
        lexer.scalar().map(|value| self.values.push(value))
    }

    fn open(&mut self, start: usize) -> Self::Mark {
        self.outline.0.push([start as u32; 2]);
        (self.values.len(), self.outline.0.len() - 1)
    }

    fn close(&mut self, (first, group): Self::Mark, is_record: bool, end: usize) -> Lexed<()> {
        self.outline.0[group][1] = end as u32;
        if !is_record {
            let items = split_off(&mut self.values, first);
            self.values.push(items.into());
            return Ok(());
        }
        let first_key = self.keys.len() - (self.values.len() - first);
        let keys = &self.keys[first_key..];
        let record = self.shapes.record(keys.iter().map(|(name, _)| &**name), self.values.drain(first..));
        let record = record.map_err(|repeated| {
            let (name, start) = &keys[repeated];
            let message = "duplicate key: a record has this name twice".to_owned();
            Invalid { message, range: *start..start + name.len() + 2, too_deep: false }
        })?;
        self.keys.truncate(first_key);
        self.values.push(Value::Map(record));
        Ok(())
    }
}

struct Comparer<'v> {
    rest: Rest<'v>,
    agrees: bool,
}

/// What is still to come of the innermost list or record.
#[derive(Clone, Copy)]
struct Rest<'v> {
    names: &'v [Str],
    values: &'v [Value],
}

impl<'v> Comparer<'v> {
    #[inline(always)]
    fn next(&mut self) -> &'v Value {
        self.rest.values.split_off_first().unwrap_or(&ABSENT)
    }
}

impl<'v> Visitor<'_> for Comparer<'v> {
    /// The value that it should be, and what comes after it.
    type Mark = (&'v Value, Rest<'v>);

    #[inline(always)]
    fn key(&mut self, name: Cow<str>, _: usize) {
        self.agrees &= self.rest.names.split_off_first().is_some_and(|wanted| same_name(wanted, &name));
    }

    #[inline(always)]
    fn scalar(&mut self, lexer: &mut Lexer) -> Lexed<()> {
        self.agrees &= match self.next() {
            Value::Str(wanted) => same_name(wanted, &lexer.string("expected a string")?),
            wanted => lexer.scalar()? == *wanted,
        };
        Ok(())
    }

    fn open(&mut self, _: usize) -> Self::Mark {
        let wanted = self.next();
        fetch_ahead(self.rest.values, Value::fetch);
        let inside = match wanted {
            Value::Map(fields) => Rest { names: fields.names(), values: fields.values() },
            _ => Rest { names: &[], values: wanted.items() },
        };
        (wanted, std::mem::replace(&mut self.rest, inside))
    }

    fn close(&mut self, (wanted, after): Self::Mark, is_record: bool, _: usize) -> Lexed<()> {
        let is_same_sort = if is_record { wanted.as_map().is_some() } else { wanted.as_list().is_some() };
        self.agrees &= is_same_sort && self.rest.values.is_empty();
        self.rest = after;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_spells_only_the_value_that_it_reads_as() {
        let texts = [
            r#"{"a": [1, "x"], "b": {}}"#,
            r#"{"a": [1, "x"], "b": []}"#,
            r#"{"a": [1, "y"], "b": {}}"#,
            r#"{"a": [1, "x", 2], "b": {}}"#,
            r#"{"a": [1.0, "x"], "b": {}}"#,
            r#"{"a": ["1", "x"], "b": {}}"#,
            r#"{"a": [1, "x"], "c": {}}"#,
            r#"{"a": [1, "x"], "b": null}"#,
            r#"{"b": {}, "a": [1, "x"]}"#,
            r#"{"a": [1, "x"]}"#,
            r#"[[1, "x"], {}]"#,
        ];
        for (a, b) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
            assert_eq!(spells(a, &read_literal(b, Flavor::Json).unwrap(), 9), a == b, "{a} as {b}");
        }
    }
}
