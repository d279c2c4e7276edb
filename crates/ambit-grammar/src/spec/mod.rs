//! Turns the text of a spec into checked [`Rules`].

mod actions;
mod patterns;
mod priorities;
mod productions;
mod syntax;

pub use priorities::Priorities;
pub use syntax::Associativity;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::limits::Limits;
use ambit_base::scan::SyntaxError;
use ambit_base::source::Named;
use ambit_declarations::{Declarations, Ty};

use super::rules::{Rules, Shape, Symbol};
use productions::Productions;

pub struct Checked {
    pub declarations: Declarations,
    pub rules: Rules,
    /// The type of each group.
    pub types: Vec<Ty>,
    /// One for each precedence level.
    pub levels: Vec<Associativity>,
    pub priorities: Priorities,
}

fn located(source: Named, error: SyntaxError) -> Diagnostic {
    Diagnostic::spec(error.message).at(source.at(error.span.range()))
}

pub fn check(source: Named, limits: &Limits) -> Result<Checked> {
    let mut file = syntax::read(source.text).map_err(|error| located(source, error))?;
    let declarations = Declarations::new(std::mem::take(&mut file.declarations));
    let declarations = declarations.map_err(|error| located(source, error))?;
    let mut productions = Productions::new(&file, source, limits)?;
    let (groups, types) = actions::check(&file.groups, &declarations, &mut productions, source)?;
    let levels = file.levels.iter().map(|(associativity, _)| *associativity).collect();
    let priorities = Priorities::new(&file.priorities, &file.productions, &mut productions)?;
    Ok(Checked { declarations, rules: productions.finish(groups)?, types, levels, priorities })
}

/// A warning for each production that the parser accepts but no action gives a tree.
pub fn uncovered(rules: &Rules, source: Named) -> Vec<Diagnostic> {
    let mut is_covered = vec![false; rules.productions.len()];
    let mut skipped = Vec::new();
    for action in rules.groups.iter().flat_map(|group| &group.actions) {
        let mut pending: Vec<(&Shape, Vec<usize>)> = vec![(&action.shape, Vec::new())];
        while let Some((shape, path)) = pending.pop() {
            is_covered[shape.production] = true;
            for (at, symbol) in rules.productions[shape.production].symbols.iter().enumerate() {
                let path = [&path[..], &[at]].concat();
                match shape.at(at) {
                    _ if action.holes.iter().any(|hole| hole.in_text == path) => {}
                    Some(nested) => pending.push((nested, path)),
                    None => skipped.push(*symbol),
                }
            }
        }
    }
    // Below a symbol that no variable updates, any text will do.
    let mut is_skipped = vec![false; rules.nonterminals.len()];
    while let Some(symbol) = skipped.pop() {
        if let Symbol::Nonterminal(at) = symbol
            && !std::mem::replace(&mut is_skipped[at], true)
        {
            let productions = &rules.nonterminals[at].productions;
            skipped.extend(productions.iter().flat_map(|&at| &rules.productions[at].symbols));
        }
    }
    let all = rules.productions.iter().enumerate();
    all.filter(|(at, production)| !is_covered[*at] && !is_skipped[production.nonterminal])
        .map(|(at, production)| {
            Diagnostic::warning(format!("no action covers the production `{}`", rules.describe(at)))
                .at(source.at(production.span.range()))
                .note("text that uses it cannot be parsed")
        })
        .collect()
}
