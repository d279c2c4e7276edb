//! What a new element needs and no text shows: an id, and a type.

use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::value::digest;
use foldhash::{HashMap, HashSet};

use super::graph::{Element, Id};
use super::pairing::Pairing;

/// An attribute's name with its prefix, and its value.
pub type Addition = (String, String);

/// What the old elements of one tag have.
#[derive(Default)]
struct Habit<'a> {
    /// How their id is called.
    id: Option<&'a str>,
    /// Their types, each with what that attribute is called. `None` stands for elements that have none.
    kinds: HashSet<Option<(&'a str, &'a str)>>,
}

pub struct Habits<'a>(HashMap<&'a str, Habit<'a>>);

/// Whether it is an object, and no reference or plain value that is written as an element.
fn is_object(element: &Element) -> bool {
    let has_parts = element.node.attributes().len() > 0 || element.node.first_element_child().is_some();
    element.proxy().is_none() && (has_parts || element.node.text().is_none())
}

impl<'a> Habits<'a> {
    pub fn new(pairing: &Pairing<'_, 'a>) -> Self {
        let (graph, mut habits) = (pairing.old, HashMap::<_, Habit>::default());
        for element in graph.elements.iter().filter(|element| is_object(element)) {
            let habit = habits.entry(element.tag()).or_default();
            habit.id = habit.id.or(element.id().map(|id| graph.written(&id)));
            habit.kinds.insert(element.kind().map(|kind| (graph.written(&kind), kind.value())));
        }
        Habits(habits)
    }

    /// Ids for the new elements whose like have one. The first of its tag goes by its parent.
    pub fn ids(&self, pairing: &Pairing<'_, 'a>) -> Result<HashMap<Id, Addition>> {
        let (graph, mut ids) = (pairing.new, HashMap::<Id, Addition>::default());
        for (at, element) in graph.elements.iter().enumerate() {
            let origin = pairing.origins[at].map(|origin| &pairing.old.elements[origin]);
            if let Some(id) = element.id().map(|id| id.value()) {
                let is_own = origin.and_then(Element::id).is_some_and(|old| old.value() == id);
                let has_id = |&&other: &&Id| graph.elements[other].id().is_some_and(|own| own.value() == id);
                if !is_own && graph.with_value(id).iter().filter(has_id).count() > 1 {
                    return Err(Diagnostic::mismatch(format!(
                        "two elements would have the id {}",
                        quote(id)
                    )));
                }
                continue;
            }
            let Some(parent) = element.parent.filter(|_| origin.is_none() && is_object(element)) else {
                continue;
            };
            let parents_id = match graph.elements[parent].id() {
                Some(id) => Some((graph.written(&id).to_owned(), id.value().to_owned())),
                None => ids.get(&parent).cloned(),
            };
            let name = match self.0.get(element.tag()) {
                Some(habit) => habit.id.map(str::to_owned),
                None => parents_id.as_ref().map(|(name, _)| name.clone()),
            };
            let Some(name) = name else { continue };
            // The same edit gives the same file, and an id that was once in use is not used again for another element.
            let seed =
                digest(&(parents_id, element.name(), &element.path, pairing.old.input.file.text.len()));
            let mut candidates = (0..=u64::MAX).map(|attempt| format!("_{:016x}", digest(&(seed, attempt))));
            let id = candidates.find(|id| graph.with_id(id).is_none() && pairing.old.with_id(id).is_none());
            ids.insert(at, (name, id.unwrap_or_default()));
        }
        Ok(ids)
    }

    /// The type for a new element that has none. Where all of its like have one, their class is likely abstract.
    pub fn kind(&self, element: &Element) -> Result<Option<Addition>> {
        let Some(habit) = self.0.get(element.tag()).filter(|_| is_object(element)) else { return Ok(None) };
        if habit.kinds.contains(&None) {
            return Ok(None);
        }
        let mut kinds = habit.kinds.iter().flatten();
        match (kinds.next(), kinds.next()) {
            (Some((name, _)), Some(_)) => {
                let message = format!(
                    "the new element {} needs an `{name}`, and its like have several",
                    element.label()
                );
                Err(Diagnostic::mismatch(message)
                    .help("let the template show or test it, or add the element in the model"))
            }
            (only, _) => Ok(only.map(|&(name, value)| (name.to_owned(), value.to_owned()))),
        }
    }
}
