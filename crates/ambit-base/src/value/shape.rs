//! The field names of records. The records of a long list have the same ones, and share them.

use foldhash::HashMap;
use triomphe::Arc;

use super::{Map, Str, Value};
use crate::bytes;

#[derive(Clone, Debug, Default)]
pub struct Shape {
    names: Vec<Str>,
    /// A name that spells a number stands for that number, as the key `10` does in YAML and Jinja.
    pub has_number_keys: bool,
    /// Most records are small, and a scan of those beats hashing in both time and memory.
    index: Option<Box<HashMap<Str, usize>>>,
}

const SCAN_UP_TO: usize = 16;

#[inline(always)]
pub fn same_name(a: &str, b: &str) -> bool {
    bytes::same(a.as_bytes(), b.as_bytes())
}

#[inline(never)]
fn look_up(index: &HashMap<Str, usize>, name: &str) -> Option<usize> {
    index.get(name).copied()
}

impl Shape {
    /// The shape with these `names`, or the position of the first that came before.
    pub fn new(names: Vec<Str>) -> Result<Self, usize> {
        let mut shape = Self { names, ..Self::default() };
        shape.reindex();
        let repeated = (1..shape.names.len()).find(|&at| shape.position(&shape.names[at]) != Some(at));
        repeated.map_or(Ok(shape), Err)
    }

    #[inline]
    pub fn names(&self) -> &[Str] {
        &self.names
    }

    #[inline(always)]
    pub fn position(&self, name: &str) -> Option<usize> {
        match &self.index {
            Some(index) => look_up(index, name),
            None => {
                // `Iterator::position` would not be inlined.
                for (at, known) in self.names.iter().enumerate() {
                    if same_name(known, name) {
                        return Some(at);
                    }
                }
                None
            }
        }
    }

    pub fn push(&mut self, name: Str) {
        self.names.push(name.clone());
        match &mut self.index {
            Some(index) => drop(index.insert(name, self.names.len() - 1)),
            None => self.reindex(),
        }
    }

    pub fn remove(&mut self, at: usize) {
        self.names.remove(at);
        self.reindex();
    }

    fn reindex(&mut self) {
        let positions = || self.names.iter().cloned().enumerate().rev().map(|(at, name)| (name, at));
        self.index = (self.names.len() > SCAN_UP_TO).then(|| Box::new(positions().collect()));
    }
}

/// Makes records that share their shape with recent ones.
pub struct Shapes([Option<Arc<Shape>>; 61]);

impl Default for Shapes {
    fn default() -> Self {
        Self([const { None }; _])
    }
}

impl Shapes {
    /// The record with these fields, or the position of the first name that came before.
    #[inline]
    pub fn record<'n>(
        &mut self,
        names: impl ExactSizeIterator<Item = &'n str> + Clone,
        values: impl ExactSizeIterator<Item = Value>,
    ) -> Result<Map, usize> {
        let mix = |hash: usize, name: &str| {
            hash.wrapping_mul(33).wrapping_add(name.len() + name.bytes().last().map_or(0, usize::from))
        };
        let recent = &mut self.0[names.clone().fold(0, mix) % self.0.len()];
        let fits = |shape: &Shape| {
            shape.names.len() == names.len()
                && shape.names.iter().zip(names.clone()).all(|(known, name)| same_name(known, name))
        };
        let shape = match recent {
            Some(shape) if fits(shape) => shape,
            _ => recent.insert(Arc::new(Shape::new(names.map(Str::from).collect())?)),
        };
        Ok(Map::with_shape(shape.clone(), values))
    }
}
