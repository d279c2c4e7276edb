//! Finds the functions that walk a list one item at a time, as a hand-written `map` or `filter` does.
//!
//! Each `x : xs` copies the rest of a list. The result of such a function is the results for its
//! single items, joined, so it can run as a loop instead, in linear time and constant depth.

use super::ast::{Clause, Definition, ShapeKind, Term, TermKind};

/// The position of the parameter that `definition` walks, if it is of this kind.
pub fn walked_parameter(definition: &Definition) -> Option<usize> {
    let is_list = |kind: &ShapeKind| matches!(kind, ShapeKind::List(..));
    let list = definition.clauses[0].patterns.iter().position(|pattern| is_list(&pattern.kind))?;
    let walks = |clause| clause_walks(&definition.name.text, clause, list) == Some(true);
    definition.clauses.iter().all(walks).then_some(list)
}

fn clause_walks(function: &str, clause: &Clause, list: usize) -> Option<bool> {
    let (mut names, mut item_names) = (Vec::new(), Vec::new());
    let mut is_end = false;
    for (at, pattern) in clause.patterns.iter().enumerate() {
        let kind = match &pattern.kind {
            ShapeKind::List(first, None) if at == list && first.is_empty() => {
                is_end = true;
                &ShapeKind::Skip
            }
            ShapeKind::List(first, Some(rest)) if at == list && first.len() == 1 => {
                first[0].variables(&mut item_names);
                &rest.kind
            }
            _ if at == list => return None,
            other => other,
        };
        names.push(match kind {
            ShapeKind::Bind(name) => name.as_str(),
            ShapeKind::Skip => "_",
            _ => return None,
        });
    }
    let is_hidden = names.contains(&function) || item_names.contains(&function);
    Some(match &clause.body.kind {
        _ if clause.guard.is_some() || is_hidden => false,
        TermKind::List(items) if is_end => items.is_empty(),
        _ => !is_end && Walk { function, rest: names[list], names }.goes_on(&clause.body),
    })
}

struct Walk<'a> {
    function: &'a str,
    /// What the recursive call must pass: the rest of the list, and the other parameters as they came.
    names: Vec<&'a str>,
    rest: &'a str,
}

impl Walk<'_> {
    /// Whether `term` always ends in the recursive call, and looks at the rest in no other way.
    fn goes_on(&self, term: &Term) -> bool {
        match &term.kind {
            TermKind::Apply(name, arguments) => {
                let passed = arguments.iter().map(|argument| match &argument.kind {
                    TermKind::Apply(name, none) if none.is_empty() => name.text.as_str(),
                    _ => "",
                });
                name.text == self.function && passed.eq(self.names.iter().copied())
            }
            TermKind::Binary(":" | "++" | "+", pair) => self.ignores_rest(&pair[0]) && self.goes_on(&pair[1]),
            TermKind::If(parts) => {
                self.ignores_rest(&parts[0]) && parts[1..].iter().all(|part| self.goes_on(part))
            }
            TermKind::Let(definitions, body) => {
                let is_apart = |local: &Definition| {
                    !self.needs(&local.name.text) && !local.free_names().contains(&self.rest)
                };
                definitions.iter().all(is_apart) && self.goes_on(body)
            }
            TermKind::Case(subject, branches) => {
                let goes_on = |branch: &Clause| {
                    let mut bound = Vec::new();
                    branch.patterns[0].variables(&mut bound);
                    branch.guard.is_none()
                        && !bound.iter().any(|name| self.needs(name))
                        && self.goes_on(&branch.body)
                };
                self.ignores_rest(subject) && branches.iter().all(goes_on)
            }
            _ => false,
        }
    }

    fn needs(&self, name: &str) -> bool {
        name == self.function || self.names.contains(&name)
    }

    fn ignores_rest(&self, term: &Term) -> bool {
        let mut free = Vec::new();
        term.free_names(&mut Vec::new(), &mut free);
        !free.contains(&self.rest)
    }
}
