//! Reading JSON with comments. The reader keeps its own stack, so depth costs no call stack.

use std::borrow::Cow;

use super::lexer::{Flavor, Invalid, Lexed, Lexer};
use crate::value::{Shapes, Value};

/// Where one value stands in the text. A file's extents are in the order of the text.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// Where the member starts: at its key, if it has one.
    pub member: u32,
    pub start: u32,
    pub end: u32,
    /// The index of the first extent after this value and all inside it.
    pub next: u32,
}

/// The value that a short text spells, if it is one.
pub fn read_literal(text: &str, flavor: Flavor) -> Option<Value> {
    read(text, flavor, 10_000).ok()
}

pub fn read(text: &str, flavor: Flavor, nesting: usize) -> Lexed<Value> {
    let mut builder = Builder::default();
    walk(Lexer::new(text, flavor), nesting, &mut builder)?;
    Ok(builder.values.pop().unwrap_or_default())
}

/// Where each value of a valid text stands.
pub fn extents(text: &str) -> Vec<Extent> {
    let mut extents = Vec::with_capacity(text.len() / 16);
    walk(Lexer::new(text, Flavor::Json), usize::MAX, &mut extents).map(|()| extents).unwrap_or_default()
}

/// Is told of the parts of a text in order. A `member` is the place of a value's key, or else its own.
trait Visitor<'a> {
    fn key(&mut self, name: Cow<'a, str>, member: usize);
    fn scalar(&mut self, lexer: &mut Lexer, member: usize) -> Lexed<()>;
    /// Returns a mark for `close`.
    fn open(&mut self, member: usize, start: usize) -> usize;
    fn close(&mut self, mark: usize, is_record: bool, end: usize) -> Lexed<()>;
}

fn walk<'a>(mut lexer: Lexer<'a>, nesting: usize, visitor: &mut impl Visitor<'a>) -> Lexed<()> {
    // The closing bracket and the mark of each open list and record.
    let mut open: Vec<(u8, usize)> = Vec::new();
    loop {
        let (mut next, closing) = (lexer.peek()?, open.last().map(|&(closing, _)| closing));
        if next.is_none() || next != closing {
            let member = lexer.pos;
            if closing == Some(b'}') {
                visitor.key(lexer.string("expected a name in double quotes, or `}`")?, member);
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
                open.push((if bracket == b'{' { b'}' } else { b']' }, visitor.open(member, lexer.pos)));
                lexer.pos += 1;
                continue;
            }
            visitor.scalar(&mut lexer, member)?;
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
}

impl<'a> Visitor<'a> for Builder<'a> {
    #[inline(always)]
    fn key(&mut self, name: Cow<'a, str>, member: usize) {
        self.keys.push((name, member));
    }

    #[inline(always)]
    fn scalar(&mut self, lexer: &mut Lexer, _: usize) -> Lexed<()> {
        lexer.scalar().map(|value| self.values.push(value))
    }

    fn open(&mut self, _: usize, _: usize) -> usize {
        self.values.len()
    }

    fn close(&mut self, mark: usize, is_record: bool, _: usize) -> Lexed<()> {
        if !is_record {
            let items = crate::value::split_off(&mut self.values, mark);
            self.values.push(items.into());
            return Ok(());
        }
        let first_key = self.keys.len() - (self.values.len() - mark);
        let keys = &self.keys[first_key..];
        let record = self.shapes.record(keys.iter().map(|(name, _)| &**name), self.values.drain(mark..));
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

impl Visitor<'_> for Vec<Extent> {
    fn key(&mut self, _: Cow<str>, _: usize) {}

    #[inline(always)]
    fn scalar(&mut self, lexer: &mut Lexer, member: usize) -> Lexed<()> {
        let at = self.open(member, lexer.pos);
        lexer.skip_scalar()?;
        self.close(at, false, lexer.pos)
    }

    #[inline(always)]
    fn open(&mut self, member: usize, start: usize) -> usize {
        self.push(Extent { member: member as u32, start: start as u32, end: 0, next: 0 });
        self.len() - 1
    }

    #[inline(always)]
    fn close(&mut self, at: usize, _: bool, end: usize) -> Lexed<()> {
        (self[at].end, self[at].next) = (end as u32, self.len() as u32);
        Ok(())
    }
}
