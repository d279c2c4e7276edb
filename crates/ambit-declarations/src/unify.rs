//! Works out unknown types by making types equal.

use std::mem::discriminant;

use ambit_base::value::Str;
use foldhash::{HashMap, HashSet};

use super::ty::LARGEST;
use super::{Constructor, Declarations, Ty};

pub struct Unifier<'a> {
    declarations: &'a Declarations,
    solutions: Vec<Option<Ty>>,
}

impl<'a> Unifier<'a> {
    pub fn new(declarations: &'a Declarations) -> Self {
        Self { declarations, solutions: Vec::new() }
    }

    pub fn fresh(&mut self) -> Ty {
        self.solutions.push(None);
        Ty::Unknown(self.solutions.len() - 1)
    }

    /// `ty` with a fresh unknown for each of its variables.
    pub fn instantiate(&mut self, ty: &Ty) -> Ty {
        self.rename(ty, &mut HashMap::default())
    }

    fn rename(&mut self, ty: &Ty, unknowns: &mut HashMap<Str, Ty>) -> Ty {
        match ty {
            Ty::Variable(name) => unknowns.entry(name.clone()).or_insert_with(|| self.fresh()).clone(),
            _ => ty.map(|part| self.rename(part, unknowns)),
        }
    }

    /// The types of the fields and of the result, for one use of `constructor`.
    pub fn constructor(&mut self, constructor: &Constructor) -> (Vec<Ty>, Ty) {
        let arguments: Vec<Ty> = constructor.parameters.iter().map(|_| self.fresh()).collect();
        (constructor.field_types(&arguments), Ty::Named(constructor.owner.clone(), arguments.into()))
    }

    fn follow<'t>(&'t self, mut ty: &'t Ty) -> &'t Ty {
        while let Ty::Unknown(id) = ty
            && let Some(solution) = &self.solutions[*id]
        {
            ty = solution;
        }
        ty
    }

    /// `ty` with neither a solved unknown nor a synonym at its top: the form to `match` on.
    pub fn head(&self, ty: &Ty) -> Ty {
        let mut ty = self.follow(ty).clone();
        while let Some(next) = self.declarations.unfold(&ty) {
            ty = self.follow(&next).clone();
        }
        ty
    }

    /// `ty` with all that is known filled in, as messages show it. Where it grows too large to be
    /// of use, the rest is [`Ty::Any`].
    pub fn solved(&self, ty: &Ty) -> Ty {
        self.fill(ty, &mut { LARGEST / 2 })
    }

    fn fill(&self, ty: &Ty, room: &mut usize) -> Ty {
        let Some(left) = room.checked_sub(1) else { return Ty::Any };
        *room = left;
        self.follow(ty).map(|part| self.fill(part, room))
    }

    /// Makes the two equal, and tells whether that was possible. Records need the same labels, in
    /// any order. What was solved before a failure stays solved.
    pub fn unify(&mut self, a: &Ty, b: &Ty) -> bool {
        // A synonym may contain itself, so a pair that comes up again counts as equal.
        let mut assumed = HashSet::default();
        let mut pending = vec![(a.clone(), b.clone())];
        for _ in 0..10 * LARGEST {
            let Some((a, b)) = pending.pop() else { return true };
            let is_named = matches!(a, Ty::Named(..)) || matches!(b, Ty::Named(..));
            if !a.is_small() || !b.is_small() {
                return false;
            }
            if a == b || (is_named && !assumed.insert((a.clone(), b.clone()))) {
                continue;
            }
            if !self.unify_heads(&a, &b, &mut pending) {
                return false;
            }
        }
        false
    }

    fn unify_heads(&mut self, a: &Ty, b: &Ty, pending: &mut Vec<(Ty, Ty)>) -> bool {
        match (&self.head(a), &self.head(b)) {
            (Ty::Unknown(a), Ty::Unknown(b)) if a == b => true,
            (Ty::Unknown(id), _) => self.solve(*id, b),
            (_, Ty::Unknown(id)) => self.solve(*id, a),
            (Ty::Any, _)
            | (_, Ty::Any)
            | (Ty::Int | Ty::Natural, Ty::Int | Ty::Natural)
            | (Ty::String | Ty::Char, Ty::String | Ty::Char) => true,
            (Ty::Variable(a), Ty::Variable(b)) | (Ty::Named(a, _), Ty::Named(b, _)) if a != b => false,
            (Ty::Record(a), Ty::Record(b)) => {
                let peer = |name| b.iter().find(|(other, _)| other == name).map(|(_, ty)| ty.clone());
                let pairs: Vec<_> =
                    a.iter().filter_map(|(name, ty)| Some((ty.clone(), peer(name)?))).collect();
                let is_alike = pairs.len() == a.len() && a.len() == b.len();
                pending.extend(pairs);
                is_alike
            }
            (a, b) => {
                let (ours, theirs) = (a.parts(), b.parts());
                let is_alike = discriminant(a) == discriminant(b) && ours.len() == theirs.len();
                pending.extend(ours.into_iter().cloned().zip(theirs.into_iter().cloned()));
                is_alike
            }
        }
    }

    /// Fails if `ty` contains the unknown itself.
    fn solve(&mut self, id: usize, ty: &Ty) -> bool {
        let mut seen = HashSet::default();
        let mut pending = vec![ty];
        while let Some(part) = pending.pop() {
            match part {
                Ty::Unknown(other) if *other == id => return false,
                Ty::Unknown(other) if seen.insert(*other) => pending.extend(&self.solutions[*other]),
                _ => pending.extend(part.parts()),
            }
        }
        self.solutions[id] = Some(ty.clone());
        true
    }
}
