//! Grammars: a parser and a layout-keeping printer from one `.biy` spec.
//!
//! [`spec`] checks the file and gives [`rules`]. From those come LR(1) [`tables`], with which the
//! [`parser`] turns text into a concrete tree ([`cst`]), and [`lenses`], which relate that to the
//! abstract [`tree`]. [`print`] goes the other way.

mod cst;
mod lenses;
mod lexer;
mod literals;
mod order;
mod parser;
mod print;
mod rules;
mod spec;
mod tables;
mod tree;

use std::sync::Arc;

use crate::base::diagnostic::{Diagnostic, Result, Warned, quote};
use crate::base::limits::{Limits, exceeded};
use crate::base::source::Named;
use crate::declarations::{Declarations, Ty};
use crate::lens::{self, Lens, Reason};
use crate::value::Value;
use crate::value::types::{Type, Types};
use cst::Part;
use lenses::{Side, Stage};
use parser::Tokens;
use rules::Rules;
use tables::Tables;
use tree::Tree;

pub struct Grammar {
    declarations: Declarations,
    rules: Arc<Rules>,
    tables: Tables,
    /// The group that a whole text belongs to, with its type and its lens.
    entry: usize,
    ty: Ty,
    lens: Lens<Side>,
    shapes: (Types, Type),
    warnings: Vec<Diagnostic>,
    limits: Limits,
}

impl Grammar {
    /// `entry` names the nonterminal of a group; without it, the first group is the entry.
    pub fn compile(source: Named, entry: Option<&str>, limits: Limits) -> Result<Grammar> {
        let spec::Checked { declarations, rules, mut types, levels, priorities } =
            spec::check(source, &limits)?;
        let names = || rules.groups.iter().map(|group| rules.nonterminals[group.nonterminal].name.as_str());
        let entry = entry.map_or(Ok(0), |entry| {
            let missing = || Diagnostic::input(format!("{} has no actions for `{entry}`", source.name));
            names().position(|name| name == entry).ok_or_else(|| missing().suggest(entry, names()))
        })?;
        let tables = Tables::new(&rules, rules.groups[entry].nonterminal, &levels, &priorities, source)?;
        let (rules, ty) = (Arc::new(rules), types.swap_remove(entry));
        Ok(Grammar {
            lens: lenses::compile(&rules, entry),
            shapes: declarations.shapes(&ty),
            warnings: spec::uncovered(&rules, source),
            declarations,
            rules,
            tables,
            entry,
            ty,
            limits,
        })
    }

    pub fn parse(&self, text: Named) -> Result<Value> {
        let (tree, ..) = self.read(text)?;
        Ok(order::turned(&self.rules, self.entry, tree).to_data())
    }

    pub fn print(&self, data: &Value, onto: Option<Named>) -> Result<Warned<String>> {
        self.declarations.check(&self.ty, data)?;
        let tree =
            order::turned(&self.rules, self.entry, Tree::from_data(data, &self.ty, &self.declarations)?);
        self.print_tree(&tree, data.weight(), onto.unwrap_or(Named { name: "", text: "" })).map(Warned::clean)
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.clone()
    }

    pub fn types(&self) -> (&Types, &Type) {
        (&self.shapes.0, &self.shapes.1)
    }

    fn read<'a>(&self, text: Named<'a>) -> Result<(Tree, Part, Tokens<'a>)> {
        let (part, tokens) = parser::parse(&self.rules, &self.tables, text, &self.limits)?;
        // Each call goes down the tree, so they need no bound of their own.
        let view = self.lens.get_within(Side::Text(part.clone(), Stage::Given), usize::MAX);
        let view = view.map_err(|error| self.unreadable(&error, &tokens))?;
        Ok((view.tree().expect("a group gets a tree").clone(), part, tokens))
    }

    fn unreadable(&self, error: &lens::Error<Side>, tokens: &Tokens) -> Diagnostic {
        let part = error.source_term().and_then(Side::part).unwrap_or(&Part::Missing);
        let place = tokens.text.at(tokens.bytes(part.old()));
        let message = match (error.reason(), part) {
            (_, Part::Token(token)) => format!("{} is not a value of its type", quote(&token.text)),
            (Reason::NoBranch, Part::Node(node)) => {
                format!("no action covers this use of `{}`", self.rules.describe(node.production))
            }
            _ => "the parts of this text fit the pattern of no action".to_owned(),
        };
        Diagnostic::mismatch(message).at(place)
    }
}

/// How deep a concrete tree may be. One level of text can pass through several groups.
fn deepest(limits: &Limits) -> usize {
    limits.recursion.saturating_mul(10)
}

fn too_deep(limits: &Limits) -> Diagnostic {
    exceeded("recursion", limits.recursion, "the syntax tree is too deep")
}
