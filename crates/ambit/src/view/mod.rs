//! Views: `.bix` programs, lowered to expressions.

use crate::diagnostic::{Diagnostic, Result};
use crate::limits::Limits;
use crate::source::Named;
use crate::template::core::Module;
use crate::value::types::{Type, Types};
use crate::value::{Str, Value};

pub enum Program {}

impl Program {
    pub fn compile(source: Named, _entry: Option<&str>, _limits: Limits) -> Result<Program> {
        Err(Diagnostic::spec(format!("{} is a view, which this build cannot run", source.name)))
    }

    pub fn get(&self, _data: &Value) -> Result<Value> {
        match *self {}
    }

    pub fn put(&self, _edited: &Value, _onto: &Value) -> Result<Value> {
        match *self {}
    }

    pub fn types(&self) -> (&Types, &Type, &Type) {
        match *self {}
    }
}

pub fn import(source: Named, module: &mut Module) -> Result<Vec<(Str, usize, usize)>> {
    Program::compile(source, None, module.limits).map(|program| match program {})
}
