//! Grammars: a parser and a layout-keeping printer from one `.biy` spec.
//!
//! [`spec`] checks the file and gives [`rules`]. From those come LR(1) [`tables`], with which the
//! [`parser`] turns text into a concrete tree ([`cst`]), and [`lenses`], which relate that to the
//! abstract [`tree`]. [`print`] goes the other way.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

mod cst;
mod data;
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

use ambit_base::diagnostic::{Diagnostic, Result, Warned, quote};
use ambit_base::limits::{Limits, exceeded};
use ambit_base::source::Named;
use ambit_base::value::Value;
use ambit_base::value::types::{Type, Types};
use ambit_declarations::{Declarations, Ty};

use cst::{Cst, NodeId, Part};
use lenses::{Lenses, Reading, Unreadable};
use rules::Rules;
use tables::Tables;
use tree::Forest;

pub struct Grammar {
    declarations: Declarations,
    rules: Rules,
    tables: Tables,
    /// The group that a whole text belongs to, and its type.
    entry: usize,
    ty: Ty,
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
        let ty = types.swap_remove(entry);
        Ok(Grammar {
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
        let Reading { mut forest, root, .. } = self.read(text)?.0;
        let root = order::turned(&self.rules, self.entry, &mut forest, root);
        Ok(forest.tree(root).to_data())
    }

    pub fn print(&self, data: &Value, onto: Option<Named>) -> Result<Warned<String>> {
        self.declarations.check(&self.ty, data)?;
        let mut forest = Forest::default();
        let root = forest.add_data(data, &self.ty, &self.declarations)?;
        let root = order::turned(&self.rules, self.entry, &mut forest, root);
        let onto = onto.unwrap_or(Named { name: "", text: "" });
        self.print_tree(forest.tree(root), data.weight(), onto).map(Warned::clean)
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.clone()
    }

    pub fn types(&self) -> (&Types, &Type) {
        (&self.shapes.0, &self.shapes.1)
    }

    fn read<'a>(&self, text: Named<'a>) -> Result<(Reading, Cst<'a>, NodeId)> {
        let (cst, root) = parser::parse(&self.rules, &self.tables, text, &self.limits)?;
        let reading = Lenses::new(&self.rules).get(&cst, self.entry, root);
        let reading = reading.map_err(|error| self.unreadable(error, &cst))?;
        // A guard lets one piece of text stand for two parts of the tree, which doubles it at each level.
        if reading.forest.tree(reading.root).size() > self.most_output(text.text.len()) {
            return Err(exceeded("output", self.limits.output, "the syntax tree is too large"));
        }
        Ok((reading, cst, root))
    }

    fn most_output(&self, input: usize) -> usize {
        self.limits.output.saturating_add(input.saturating_mul(16))
    }

    fn unreadable(&self, error: Unreadable, cst: &Cst) -> Diagnostic {
        let (part, message) = match error {
            Unreadable::Token(part) => {
                let text = cst.token(part).map_or("", |token| token.text);
                (part, format!("{} is not a value of its type", quote(text)))
            }
            Unreadable::Uncovered(node) => {
                let production = self.rules.describe(cst[node].production());
                (Part::Node(node), format!("no action covers this use of `{production}`"))
            }
            Unreadable::Misfit(node) => {
                (Part::Node(node), "the parts of this text fit the pattern of no action".to_owned())
            }
        };
        Diagnostic::mismatch(message).at(cst.old.text.at(cst.old.bytes(cst.origin(part))))
    }
}

/// How deep a concrete tree may be. One level of text can pass through several groups.
fn deepest(limits: &Limits) -> usize {
    limits.recursion.saturating_mul(10)
}

fn too_deep(limits: &Limits) -> Diagnostic {
    exceeded("recursion", limits.recursion, "the syntax tree is too deep")
}
