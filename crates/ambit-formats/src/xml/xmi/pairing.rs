//! Which element of the patched file is which old one.

use ambit_base::value::align::unmoved;
use ambit_base::value::moves::Moves;
use ambit_base::value::{Path, Step, Str, Value};
use foldhash::HashMap;

use super::follow;
use super::graph::{Element, Graph, Id};

/// For each old element, its path in the new data, unless it is gone.
pub fn destinations(graph: &Graph, old: &Value, new: &Value) -> Vec<Option<Path>> {
    // What a reference shows of its target would pass for that target, moved. As one string it still tells its element
    // from a sibling that differs in nothing else.
    let [old, new] = [old, new].map(|value| {
        let as_string = |path: &[Step], name: &Str| {
            let mut words = String::new();
            value.at(path).field(name).each_leaf(&mut |leaf| words += leaf.as_str().unwrap_or_default());
            if words.is_empty() { Value::Absent } else { Value::from(&*words) }
        };
        follow::replaced(graph.input, value, &as_string)
    });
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
        let mut lists = Vec::from_iter(old.lists());
        // Parents first, as a name counts within its parent.
        lists.sort_unstable();
        for list in lists {
            pairing.pair_list(list, &guesses);
        }
        pairing
    }

    /// The aligner weighs a name as one feature among many. But a class that hands its features to another is still
    /// the class of that name.
    fn pair_list(&mut self, list: &[Id], guesses: &[Option<Id>]) {
        let (old, new) = (self.old, self.new);
        let mut is_named = vec![false; list.len()];
        for (at, &from) in list.iter().enumerate() {
            let Some(namesake) = self.namesake(from) else { continue };
            is_named[at] = true;
            let is_renamed = |&guess: &Id| guess != namesake && self.may_be_renamed(from, guess, namesake);
            // Where both could be, it is paired with neither, and so references to it are refused.
            if guesses[from].filter(is_renamed).is_none() {
                self.pair(from, Some(namesake));
            }
        }
        let stayed = unmoved(&Vec::from_iter(list.iter().map(|&from| guesses[from])));
        for (at, &from) in list.iter().enumerate().filter(|(at, _)| !is_named[*at]) {
            let is_same = |&to: &Id| may_be_same(&old.elements[from], &new.elements[to], stayed[at]);
            self.pair(from, guesses[from].filter(is_same));
        }
    }

    /// The one new element that has the name, the tag and the parent of `from`.
    pub fn namesake(&self, from: Id) -> Option<Id> {
        let element = &self.old.elements[from];
        let (parent, name) = (element.parent?, element.name()?);
        let ([_], &[namesake]) =
            (self.old.named(parent, name), self.new.named(self.successors[parent]?, name))
        else {
            return None;
        };
        let other = &self.new.elements[namesake];
        (other.tag() == element.tag() && may_be_same(element, other, true)).then_some(namesake)
    }

    /// Whether `from` may have become `guess`, though another element now has its name.
    fn may_be_renamed(&self, from: Id, guess: Id, namesake: Id) -> bool {
        let (element, [guess, namesake]) =
            (&self.old.elements[from], [guess, namesake].map(|at| &self.new.elements[at]));
        if guess.parent != namesake.parent || details(element) == details(namesake) {
            return false;
        }
        let had_name = element
            .parent
            .zip(guess.name())
            .is_some_and(|(parent, name)| !self.old.named(parent, name).is_empty());
        !had_name || details(element) == details(guess)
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
    if old.id().is_some() && new.id().is_none()
        || old.kind().is_some() && new.kind().is_none() && old.name() != new.name()
    {
        return false;
    }
    if has_stayed || old.name() == new.name() {
        return true;
    }
    // It is renamed and moved at once, so something else must vouch for it.
    !details(old).is_empty() && details(old) == details(new)
}

/// What an element has beside its name: its other values, and the names of its children.
fn details<'a>(element: &Element<'a>) -> Vec<&'a str> {
    let own = element.node.attributes().filter(|own| own.namespace().is_none() && own.name() != "name");
    let inner = element.node.children().filter_map(|child| child.attribute("name"));
    own.map(|own| own.value()).chain(inner).collect()
}
