//! Where the values of a valid text stand. Only lists and records are noted while it is read, and
//! their members are found when they are asked for.

use std::ops::Range;

use super::lexer::{Flavor, Lexed, Lexer};

/// The start and end of each list and record, in the order of the text.
#[derive(Debug, Default)]
pub struct Outline(pub(super) Vec<[u32; 2]>);

/// Where one value stands.
#[derive(Clone, Debug, Default)]
pub struct Extent {
    /// Where the member starts: at its key, if it has one.
    pub member: usize,
    pub value: Range<usize>,
}

impl Outline {
    pub fn root(&self, text: &str) -> Extent {
        self.member(&mut Lexer::new(text, Flavor::Json), false, &mut 0).ok().flatten().unwrap_or_default()
    }

    /// What is inside the value at `whole`.
    pub fn members(&self, text: &str, whole: &Range<usize>) -> impl Iterator<Item = Extent> {
        let (mut lexer, bracket) =
            (Lexer::new(text, Flavor::Json), text.as_bytes().get(whole.start).copied());
        lexer.pos = whole.start + 1;
        let mut group = self.0.partition_point(|&[start, _]| start as usize <= whole.start);
        std::iter::from_fn(move || match bracket? {
            b'[' | b'{' => self.member(&mut lexer, bracket == Some(b'{'), &mut group).ok()?,
            _ => None,
        })
    }

    /// The first member in the text that has a key.
    pub fn first_field(&self, text: &str) -> Option<Extent> {
        let mut records = self.0.iter().filter(|&&[start, _]| text.as_bytes()[start as usize] == b'{');
        records.find_map(|&[start, end]| self.members(text, &(start as usize..end as usize)).next())
    }

    /// `group` is the first list or record that the lexer has not passed.
    fn member(&self, lexer: &mut Lexer, has_key: bool, group: &mut usize) -> Lexed<Option<Extent>> {
        lexer.eat(b',')?;
        if matches!(lexer.peek()?, Some(b']' | b'}')) {
            return Ok(None);
        }
        let member = lexer.pos;
        if has_key {
            lexer.skip_scalar()?;
            lexer.eat(b':')?;
            lexer.peek()?;
        }
        let start = lexer.pos;
        match self.0.get(*group) {
            Some(&[first, end]) if first as usize == start => {
                let (later, is_inside) = (&self.0[*group..], |&[start, _]: &[u32; 2]| start < end);
                let near = later.iter().take(8).position(|group| !is_inside(group));
                *group += near.unwrap_or_else(|| later.partition_point(is_inside));
                lexer.pos = end as usize;
            }
            _ => lexer.skip_scalar()?,
        }
        Ok(Some(Extent { member, value: start..lexer.pos }))
    }
}
