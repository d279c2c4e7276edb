//! Checks actions against the types and the productions.

use super::located;
use super::patterns::{Checker, Variable, WrittenPattern};
use super::productions::Productions;
use super::syntax::{Item, Phrase, WrittenGroup};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::scan::Name;
use crate::base::source::Named;
use crate::declarations::{Declarations, Ty, Unifier};
use crate::grammar::literals::Codec;
use crate::grammar::rules::{Action, Filler, Group, Hole, Shape, Symbol};

struct Actions<'a, 'f> {
    declarations: &'a Declarations,
    productions: &'a mut Productions<'f>,
    source: Named<'a>,
    groups: Vec<Group>,
    types: Vec<Ty>,
}

/// The groups, and the type of each. Groups with the same head are one.
pub fn check(
    written: &[WrittenGroup],
    declarations: &Declarations,
    productions: &mut Productions,
    source: Named,
) -> Result<(Vec<Group>, Vec<Ty>)> {
    let mut this = Actions { declarations, productions, source, groups: Vec::new(), types: Vec::new() };
    let places = written.iter().map(|group| this.declare(group)).collect::<Result<Vec<_>>>()?;
    let mut errors = Vec::new();
    for (group, at) in written.iter().zip(places) {
        for (pattern, phrase) in &group.actions {
            match this.action(pattern, phrase, at) {
                Ok(action) => this.groups[at].actions.push(action),
                Err(error) => errors.push(error),
            }
        }
    }
    Diagnostic::all(errors).map(|()| (this.groups, this.types))
}

/// What is gathered from the right side of one action.
struct Updates<'a> {
    variables: &'a [Variable],
    path: Vec<usize>,
    holes: Vec<Hole>,
}

impl Actions<'_, '_> {
    fn declare(&mut self, group: &WrittenGroup) -> Result<usize> {
        let ty = self.declarations.resolve(&group.ty).map_err(|error| located(self.source, error))?;
        let nonterminal = self.productions.nonterminal(&group.nonterminal);
        self.productions.nonterminals[nonterminal].is_list |=
            matches!(self.declarations.expand(&ty), Ty::List(_));
        Ok(self.group(&ty, nonterminal).unwrap_or_else(|| {
            self.groups.push(Group { nonterminal, actions: Vec::new() });
            self.types.push(ty);
            self.groups.len() - 1
        }))
    }

    fn group(&self, ty: &Ty, nonterminal: usize) -> Option<usize> {
        self.groups.iter().zip(&self.types).position(|(group, other)| {
            group.nonterminal == nonterminal && Unifier::new(self.declarations).unify(ty, other)
        })
    }

    fn action(&mut self, written: &WrittenPattern, phrase: &Phrase, group: usize) -> Result<Action> {
        let mut checker = Checker::new(self.declarations, self.source);
        let pattern = checker.check(written, &self.types[group])?;
        let mut updates = Updates { variables: &checker.variables, path: Vec::new(), holes: Vec::new() };
        let shape = self.shape(phrase, &mut updates)?;
        let holes = updates.holes;
        let is_shown = |path: &[usize]| holes.iter().any(|hole| path.starts_with(&hole.in_tree));
        if let Some((span, _)) = checker.open.iter().find(|(_, path)| !is_shown(path)) {
            let part = &self.source.text[span.range()];
            let message = format!("`{part}` is not printed, so parsing could not tell what it is");
            return Err(self.productions.error(*span, message).help("print it, or match a fixed value"));
        }
        Ok(Action { pattern, shape, holes })
    }

    fn shape(&mut self, phrase: &Phrase, updates: &mut Updates) -> Result<Shape> {
        let mut shape = Shape { production: self.productions.find(phrase, false)?, nested: Vec::new() };
        for (at, mut item) in phrase.items.iter().enumerate() {
            updates.path.push(at);
            while let Item::Update(name, inner) = item {
                let symbol = self.productions.symbol(inner)?;
                self.update(name, symbol, updates)?;
                item = inner;
            }
            if let Item::Nested(nested) = item {
                shape.nested.push((at, self.shape(nested, updates)?));
            }
            updates.path.pop();
        }
        Ok(shape)
    }

    fn update(&self, name: &Name, symbol: Symbol, updates: &mut Updates) -> Result<()> {
        let error = |message| self.productions.error(name.span, message);
        let name = &name.text;
        let Some(Variable { ty, path, .. }) = updates.variables.iter().find(|it| it.name.text == *name)
        else {
            let known = updates.variables.iter().map(|variable| variable.name.text.as_str());
            return Err(
                error(format!("`{name}` is unbound: the pattern has no such variable")).suggest(name, known)
            );
        };
        let filler = match symbol {
            Symbol::Nonterminal(at) => Filler::Group(self.group(ty, at).ok_or_else(|| {
                let nonterminal = &self.productions.nonterminals[at].name;
                error(format!("`{name}` is of type {ty}, and there is no group `{ty} +> {nonterminal}`"))
            })?),
            Symbol::Terminal(at) => {
                let terminal = &self.productions.terminals[at];
                let codec = Codec::between(&terminal.class, &self.declarations.expand(ty));
                let misfit =
                    || error(format!("`{name}` is of type {ty}, which the token {terminal} cannot hold"));
                Filler::Token(at, codec.ok_or_else(misfit)?)
            }
        };
        for other in &updates.holes {
            let overlaps = path.starts_with(&other.in_tree) || other.in_tree.starts_with(path);
            if overlaps && !matches!((filler, other.filler), (Filler::Token(..), Filler::Token(..))) {
                return Err(error(format!("`{name}` is printed twice, which only a token may be")));
            }
            if updates.path.starts_with(&other.in_text) {
                return Err(error(format!("`{name}` stands inside text that another variable updates")));
            }
        }
        updates.holes.push(Hole { in_tree: path.clone(), in_text: updates.path.clone(), filler });
        Ok(())
    }
}
