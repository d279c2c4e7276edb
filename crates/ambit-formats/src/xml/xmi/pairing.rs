//! Which element of the patched file is which old one.

use ambit_base::value::align::unmoved;
use ambit_base::value::moves::Moves;
use ambit_base::value::{Path, Value};
use foldhash::HashMap;

use super::follow;
use super::graph::{Element, Graph, Id};

/// For each old element, its path in the new data, unless it is gone.
pub fn destinations(graph: &Graph, old: &Value, new: &Value) -> Vec<Option<Path>> {
    // What a reference shows of its target would pass for that target, moved.
    let [old, new] = [old, new].map(|value| follow::replaced(graph.input, value, &|_, _| Value::Absent));
    let moves = Moves::new(&[(old, new)]);
    graph.elements.iter().map(|element| Some(moves.follow(&(0, element.path.clone()))?.1)).collect()
}

pub struct Pairing<'g, 'a> {
    pub old: &'g Graph<'a>,
    pub new: &'g Graph<'a>,
    pub successors: Vec<Option<Id>>,
    pub origins: Vec<Option<Id>>,
}

impl<'g, 'a> Pairing<'g, 'a> {
    pub fn new(old: &'g Graph<'a>, new: &'g Graph<'a>, destinations: &[Option<Path>]) -> Self {
        let (successors, origins) = (vec![None; old.elements.len()], vec![None; new.elements.len()]);
        let mut pairing = Pairing { old, new, successors, origins };
        let by_path =
            HashMap::from_iter(new.elements.iter().zip(0..).map(|(element, id)| (&element.path, id)));
        let guesses = Vec::from_iter(destinations.iter().map(|path| by_path.get(path.as_ref()?).copied()));
        // An id is sure, and likeness is not.
        for (from, element) in old.elements.iter().enumerate() {
            let Some(id) = element.id().map(|id| id.value()) else { continue };
            // Some files have an id twice.
            let in_place =
                guesses[from].filter(|&to| new.elements[to].id().is_some_and(|own| own.value() == id));
            pairing.pair(from, in_place.or(new.with_id(id)));
        }
        pairing.pair(0, Some(0));
        for list in old.lists() {
            let stayed = unmoved(&Vec::from_iter(list.iter().map(|&from| guesses[from])));
            for (&from, has_stayed) in list.iter().zip(stayed) {
                let is_same = |&to: &Id| may_be_same(&old.elements[from], &new.elements[to], has_stayed);
                pairing.pair(from, guesses[from].filter(is_same));
            }
        }
        pairing
    }

    fn pair(&mut self, from: Id, to: Option<Id>) {
        let Some(to) = to.filter(|&to| self.origins[to].is_none() && self.successors[from].is_none()) else {
            return;
        };
        (self.successors[from], self.origins[to]) = (Some(to), Some(from));
    }
}

/// The aligner pairs a deleted element with any new one that resembles it. That one would inherit its referrers.
fn may_be_same(old: &Element, new: &Element, has_stayed: bool) -> bool {
    if old.id().is_some() && new.id().is_none() {
        return false;
    }
    if has_stayed || old.name() == new.name() {
        return true;
    }
    // It is renamed and moved at once, so something else must vouch for it.
    let details = |element: &Element| {
        let own = element.node.attributes().filter(|own| own.namespace().is_none() && own.name() != "name");
        let inner = element.node.children().filter_map(|child| child.attribute("name"));
        Vec::from_iter(own.map(|own| own.value()).chain(inner).map(str::to_owned))
    };
    let known = details(old);
    !known.is_empty() && known == details(new)
}
