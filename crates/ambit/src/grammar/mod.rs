//! Grammars: `.biy` specs.

use crate::diagnostic::{Diagnostic, Result, Warned};
use crate::limits::Limits;
use crate::source::Named;
use crate::value::Value;
use crate::value::types::{Type, Types};

pub enum Grammar {}

impl Grammar {
    pub fn compile(source: Named, _entry: Option<&str>, _limits: Limits) -> Result<Grammar> {
        Err(Diagnostic::spec(format!("{} is a grammar, which this build cannot run", source.name)))
    }

    pub fn parse(&self, _text: Named) -> Result<Value> {
        match *self {}
    }

    pub fn print(&self, _data: &Value, _onto: Option<Named>) -> Result<Warned<String>> {
        match *self {}
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        match *self {}
    }

    pub fn types(&self) -> (&Types, &Type) {
        match *self {}
    }
}
