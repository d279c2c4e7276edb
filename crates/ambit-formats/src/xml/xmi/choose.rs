//! The element that an edited copy of a target stands for.
//!
//! Such an edit only ever points the reference elsewhere. If it could rename the target too, a typo in a type would.

use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::value::types::Type;
use ambit_base::value::{PLAIN, Value};

use super::ecore;
use super::follow::Copies;
use super::graph::{Graph, Id};
use super::links::Links;
use crate::reads_as;

pub enum Choice {
    Here(Id),
    /// The text of a reference into another file.
    Foreign(String),
}

pub struct Chooser<'r, 'a> {
    pub graph: &'r Graph<'a>,
    pub links: &'r Links<'a>,
    pub copies: Copies<'r, 'a>,
}

/// A followed reference that is new or edited.
pub struct Edited<'v, 'a> {
    pub field: &'v str,
    pub ty: &'a Type,
    pub was: &'v Value,
    pub wanted: &'v Value,
    /// Its old target, if that is still there.
    pub target: Option<Id>,
}

impl<'a> Chooser<'_, 'a> {
    pub fn choose(&self, Edited { field, ty, was, wanted, target }: Edited<'_, 'a>) -> Result<Choice> {
        let fields = wanted.as_map().into_iter().flat_map(|fields| fields.iter());
        // The other fields are left over from the old target.
        let changed = Vec::from_iter(fields.filter(|(name, value)| was.field(name) != *value));
        let fits = |element: Id| {
            let copy = self.copies.of(element, ty).unwrap_or_default();
            changed.iter().all(|(name, value)| reads_as(value, copy.field(name)))
        };
        if let Some(target) = target.filter(|&target| !changed.is_empty() && fits(target)) {
            return Ok(Choice::Here(target));
        }
        let naming = match wanted.field("name").is_nothing() {
            true => changed.iter().find(|(_, value)| value.is_leaf() && !value.is_nothing()),
            false => changed.iter().find(|(name, _)| *name == "name"),
        };
        let Some((key, value)) = naming else {
            return Err(Diagnostic::mismatch(format!(
                "this edit would change the target of `{field}` from afar"
            ))
            .help("edit the target where the text shows it, or name another one here"));
        };
        let value = PLAIN.show(value);
        let holders = self.graph.with_value(&value).iter().copied();
        let found = Vec::from_iter(holders.filter(|&at| self.may_lead_to(field, at) && fits(at)));
        let described = format!("the {key} {}", quote(&value));
        match found[..] {
            [only] => Ok(Choice::Here(only)),
            [] => {
                let foreign =
                    self.links.foreign(field, &value).or_else(|| ecore::built_in(self.graph, field, &value));
                foreign.filter(|_| *key == "name").map(Choice::Foreign).ok_or_else(|| {
                    let message = format!("`{field}` would refer to nothing: no target has {described}");
                    self.advise(Diagnostic::mismatch(message), field, (key, &value))
                })
            }
            _ => Err(Diagnostic::mismatch(format!("several targets of `{field}` have {described}"))
                .help("set this reference in the model")),
        }
    }

    /// `error` with the way out, where no target of `field` has this `value` as its `key`.
    fn advise(&self, error: Diagnostic, field: &str, (key, value): (&str, &str)) -> Diagnostic {
        if let Some(own) = ecore::built_in_for(self.graph, field, value) {
            return error.help(format!(
                "Ecore calls this type `{own}`; write that, or have the template print `{own}` as {}",
                quote(value)
            ));
        }
        let targets = (0..self.graph.elements.len()).filter(|&at| self.may_lead_to(field, at));
        let names = targets.filter_map(|at| self.graph.elements[at].value(key));
        let error = error.help("add the target too; or, to rename one, edit it where it is declared");
        error.suggest(value, names.filter(|name| *name != value))
    }

    fn may_lead_to(&self, field: &str, element: Id) -> bool {
        let tag = self.graph.elements[element].tag();
        ecore::target_tag(self.graph, field)
            .map_or_else(|| self.links.may_lead_to(field, tag), |known| known == tag)
    }
}
