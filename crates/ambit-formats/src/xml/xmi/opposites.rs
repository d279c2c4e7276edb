//! Two references that a file keeps opposite, as `authors` and `books`. EMF writes both ends, and loads each link that
//! either has. So an edit to one end must reach the other, or the old link stays beside the new one.

use std::collections::BTreeMap;

use ambit_base::diagnostic::{Diagnostic, Result, Warned};
use foldhash::{HashMap, HashSet};

use super::address::{Address, Target};
use super::ecore;
use super::graph::{Graph, Id};
use super::links::{Links, candidates};
use super::pairing::Pairing;
use crate::xml::is_list;

/// A reference within one file: its holder, its attribute and its target.
pub type Link<'a> = (Id, &'a str, Id);

/// The tag of some elements, and one of their attributes.
type End<'a> = (&'a str, &'a str);

/// By element and attribute, the targets that it must gain and lose.
pub type Repairs<'a> = BTreeMap<(Id, &'a str), Repair>;

#[derive(Default)]
pub struct Repair {
    pub gained: Vec<Id>,
    pub lost: Vec<Id>,
}

fn all_links<'a>(graph: &Graph<'a>, links: &Links) -> Vec<Link<'a>> {
    let mut all = Vec::new();
    for (from, element) in graph.elements.iter().enumerate() {
        for attribute in candidates(element) {
            let field = attribute.name();
            if !graph.is_declared(field) && !links.has(element.tag(), field) {
                continue;
            }
            for address in Address::all(attribute.value()) {
                if let Target::Here(to) = graph.resolve(address, field) {
                    all.push((from, field, to));
                }
            }
        }
    }
    all
}

/// For each end, the attributes that lead back along each of its links, and along no other.
fn opposites<'a>(graph: &Graph<'a>, all: &[Link<'a>]) -> HashMap<End<'a>, Vec<&'a str>> {
    let known = HashSet::from_iter(all.iter().copied());
    let (mut by_end, mut arriving) = (HashMap::<End, Vec<Link>>::default(), HashMap::<End, usize>::default());
    for &link @ (from, field, to) in all {
        by_end.entry((graph.elements[from].tag(), field)).or_default().push(link);
        *arriving.entry((graph.elements[to].tag(), field)).or_default() += 1;
    }
    let of_end = |((tag, field), links): (End<'a>, Vec<Link<'a>>)| {
        let leads_back = |&back: &&'a str| {
            // Ecore lets no reference be its own opposite.
            back != field
                && arriving.get(&(tag, back)) == Some(&links.len())
                && links.iter().all(|&(from, _, to)| known.contains(&(to, back, from)))
        };
        let names = candidates(&graph.elements[links[0].2]).map(|attribute| attribute.name());
        let backs = Vec::from_iter(names.filter(leads_back));
        (!backs.is_empty()).then_some(((tag, field), backs))
    };
    by_end.into_iter().filter_map(of_end).collect()
}

fn follows(field: &str, back: &str) -> Diagnostic {
    Diagnostic::warning(format!("`{back}` changes with `{field}`, as the file keeps the two opposite"))
}

/// The old links that only mirror a reference of an element that is gone. The spec has that reference and not its
/// opposite, so no edit of the text could remove the other end.
pub fn released<'a>(pairing: &Pairing<'_, 'a>, links: &Links<'a>) -> Warned<HashSet<Link<'a>>> {
    let Pairing { old, successors, .. } = pairing;
    let (mut released, mut warnings) = (HashSet::default(), BTreeMap::new());
    if ecore::is_metamodel(old) || !successors.contains(&None) {
        return Warned::clean(released);
    }
    let before = all_links(old, links);
    let opposites = opposites(old, &before);
    let only_opposite = |at: Id, field: &'a str| match opposites.get(&(old.elements[at].tag(), field))?[..] {
        [back] => Some(back),
        _ => None,
    };
    for &(from, field, to) in &before {
        // An element whose name is still there may not be gone at all.
        let is_gone = successors[from].is_none() && pairing.namesake(from).is_none();
        let Some(back) = only_opposite(from, field).filter(|_| is_gone && successors[to].is_some()) else {
            continue;
        };
        if old.is_declared(field) && !old.is_declared(back) && only_opposite(to, back) == Some(field) {
            released.insert((to, back, from));
            warnings.entry((field, back)).or_insert_with(|| follows(field, back));
        }
    }
    Warned { value: released, warnings: warnings.into_values().collect() }
}

/// What the other ends need, now that some references of the new file lead elsewhere.
pub fn repairs<'a>(pairing: &Pairing<'_, 'a>, links: &Links<'a>) -> Result<Warned<Repairs<'a>>> {
    let Pairing { old, new, successors, .. } = pairing;
    // A metamodel names its opposites, and has rules for them.
    let before = if ecore::is_metamodel(old) { Vec::new() } else { all_links(old, links) };
    let opposites = opposites(old, &before);
    if opposites.is_empty() {
        return Ok(Warned::clean(Repairs::new()));
    }
    let follow = |&(from, field, to): &Link<'a>| Some((successors[from]?, field, successors[to]?));
    let (kept, after) = (Vec::from_iter(before.iter().filter_map(follow)), all_links(new, links));
    let [was, is] = [&kept, &after].map(|all| HashSet::from_iter(all.iter().copied()));
    let (mut repairs, mut warnings) = (Repairs::new(), BTreeMap::new());
    for link @ &(from, field, to) in kept.iter().chain(&after) {
        let Some(backs) = opposites.get(&(new.elements[from].tag(), field)) else { continue };
        let is_there = is.contains(link);
        let is_answered = |back: &&'a str| is.contains(&(to, *back, from)) == is_there;
        if was.contains(link) == is_there || backs.iter().any(is_answered) {
            continue;
        }
        let (back, path) = (backs[0], Some(new.elements[from].path.clone()));
        // The opposite has to be the only one from its side too.
        let is_shared = opposites.get(&(new.elements[to].tag(), back)).is_some_and(|own| own.len() > 1);
        if backs.len() > 1 || is_shared {
            let message = format!(
                "`{field}` may be the opposite of `{back}`, and there is no telling whether that must follow"
            );
            return Err(Diagnostic::mismatch(message).about(path).help("make this edit in the model"));
        }
        let repair = repairs.entry((to, back)).or_default();
        if is_there { &mut repair.gained } else { &mut repair.lost }.push(from);
        warnings.entry((field, back)).or_insert_with(|| follows(field, back).about(path));
    }
    refuse_crowding(pairing, &before, &repairs)?;
    Ok(Warned { value: repairs, warnings: warnings.into_values().collect() })
}

/// Fails if an attribute would get a second target, though nothing shows that it can hold several.
fn refuse_crowding(Pairing { old, new, .. }: &Pairing, before: &[Link], repairs: &Repairs) -> Result<()> {
    let several = before.windows(2).filter(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1));
    let lists = HashSet::from_iter(several.map(|pair| (old.elements[pair[0].0].tag(), pair[0].1)));
    for (&(at, field), Repair { gained, lost }) in repairs {
        let element = &new.elements[at];
        let count = Address::all(element.value(field).unwrap_or_default()).len() + gained.len();
        let is_many =
            lists.contains(&(element.tag(), field)) || is_list(new.input.field_type(element.ty, field));
        if count > lost.len() + 1 && !gained.is_empty() && !is_many {
            let message = format!(
                "the opposite `{field}` of {} would need several targets, and may hold only one",
                element.label()
            );
            return Err(Diagnostic::mismatch(message)
                .about(Some(element.path.clone()))
                .help("if it can hold several, name it after `reference` and give it a list as its type"));
        }
    }
    Ok(())
}
