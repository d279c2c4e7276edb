//! Checks actions against the types and the productions.

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::scan::Name;
use ambit_base::source::{Named, Span};
use ambit_declarations::{Declarations, Ty, Unifier};

use super::located;
use super::patterns::{Checker, Variable, WrittenPattern};
use super::productions::Productions;
use super::syntax::{Item, Phrase, WrittenGroup};
use crate::literals::Codec;
use crate::rules::{Action, Filler, Group, Hole, Pattern, Shape, Symbol};
use crate::tree::Tag;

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
        let is_of_lists = matches!(self.declarations.expand(&ty), Ty::List(_));
        self.productions.nonterminals[nonterminal].is_list |= is_of_lists;
        Ok(self.group(&ty, nonterminal).unwrap_or_else(|| {
            self.groups.push(Group { nonterminal, is_of_lists, actions: Vec::new() });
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
        let action = Action { pattern, shape, holes: updates.holes };
        let is_shown = |path: &[usize]| (0..=path.len()).any(|end| action.hole_for(&path[..end]).is_some());
        if let Some((span, _)) = checker.open.iter().find(|(_, path)| !is_shown(path)) {
            let part = &self.source.text[span.range()];
            let message = format!("`{part}` is not printed, so parsing could not tell what it is");
            return Err(self.productions.error(*span, message).help("print it, or match a fixed value"));
        }
        Ok(action)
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
            match item {
                Item::Nested(nested) => shape.nested.push((at, self.shape(nested, updates)?)),
                Item::Repeat { items, at_least_once, span } => {
                    self.repeat(items, *at_least_once, *span, updates)?
                }
                _ => {}
            }
            updates.path.pop();
        }
        Ok(shape)
    }

    /// Relates a repetition to the list whose items it prints, through groups of its own.
    fn repeat(
        &mut self,
        items: &[Item],
        at_least_once: bool,
        span: Span,
        updates: &mut Updates,
    ) -> Result<()> {
        let (place, name, inner) =
            match Vec::from_iter(items.iter().enumerate().filter(|(_, item)| !matches!(item, Item::Word(_))))
                [..]
            {
                [] => return Ok(()),
                [(place, Item::Update(name, inner))] if matches!(**inner, Item::Word(_)) => {
                    (place, name, inner)
                }
                _ => {
                    return Err(self.productions.error(
                        span,
                        "a repetition holds symbols, and one variable for its list".to_owned(),
                    ));
                }
            };
        let ty = &self.variable(name, updates)?.ty;
        let Ty::List(item) = self.declarations.expand(ty) else {
            return Err(self
                .productions
                .error(name.span, format!("`{}` is of type {ty}, and no list", name.text)));
        };
        let (ty, symbol) = (ty.clone(), self.productions.symbol(inner)?);
        let filler = self.filler(name, &item, symbol)?;
        let any = self.productions.repetition(items, false, span)?;
        let own = self.productions.repetition(items, at_least_once, span)?;
        for nonterminal in [any, own] {
            if self.group(&ty, nonterminal).is_some() {
                continue;
            }
            let rest = Filler::Group(self.group(&ty, any).unwrap_or(self.groups.len()));
            let hole = |in_tree: usize, in_text: usize, filler| Hole {
                in_tree: vec![in_tree],
                in_text: vec![in_text],
                filler,
            };
            let forms = [
                (
                    Pattern::Node(Tag::Cons, vec![Pattern::Any, Pattern::Any]),
                    vec![hole(0, place, filler), hole(1, items.len(), rest)],
                ),
                (Pattern::Node(Tag::Nil, Vec::new()), Vec::new()),
            ];
            let productions = self.productions.nonterminals[nonterminal].productions.iter();
            let action = |(&production, (pattern, holes))| Action {
                pattern,
                shape: Shape { production, nested: Vec::new() },
                holes,
            };
            self.groups.push(Group {
                nonterminal,
                is_of_lists: true,
                actions: productions.zip(forms).map(action).collect(),
            });
            self.types.push(ty.clone());
        }
        self.update(name, Symbol::Nonterminal(own), updates)
    }

    fn variable<'v>(&self, name: &Name, updates: &Updates<'v>) -> Result<&'v Variable> {
        updates.variables.iter().find(|it| it.name.text == name.text).ok_or_else(|| {
            let known = updates.variables.iter().map(|variable| variable.name.text.as_str());
            let message = format!("`{}` is unbound: the pattern has no such variable", name.text);
            self.productions.error(name.span, message).suggest(&name.text, known)
        })
    }

    fn update(&self, name: &Name, symbol: Symbol, updates: &mut Updates) -> Result<()> {
        let Variable { ty, path, .. } = self.variable(name, updates)?;
        let (filler, error) =
            (self.filler(name, ty, symbol)?, |message| self.productions.error(name.span, message));
        let name = &name.text;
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

    fn filler(&self, name: &Name, ty: &Ty, symbol: Symbol) -> Result<Filler> {
        let error = |message| self.productions.error(name.span, message);
        let name = &name.text;
        Ok(match symbol {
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
        })
    }
}
