//! Which attributes are references, and how they are written. A file does not say, and its metamodel is not at hand.
//! But text hardly ever leads to an element by chance.

use foldhash::{HashMap, HashSet};
use roxmltree::Attribute;

use super::address::{Address, Target, numbered};
use super::ecore;
use super::graph::{Element, Graph};

#[derive(Default)]
struct Evidence {
    /// Some value leads to an element, and is more than `/` or a number.
    is_sure: bool,
    has_number: bool,
    /// Some value leads nowhere.
    has_text: bool,
}

#[derive(Default)]
pub struct Links<'a> {
    /// By the tag of an element and the name of its attribute.
    evidence: HashMap<(&'a str, &'a str), Evidence>,
    /// By attribute, a reference that it holds, and the tags of all its targets.
    samples: HashMap<&'a str, (Address<'a>, HashSet<&'a str>)>,
    /// The first reference of the file.
    first: Option<Address<'a>>,
    /// The references into other files, by attribute and by the name of their target.
    foreign: HashMap<(&'a str, String), Address<'a>>,
    /// By tag, whether paths give it a position.
    is_many: HashMap<&'a str, bool>,
}

/// The attributes of `element` that may be references.
pub fn candidates<'a>(element: &Element<'a>) -> impl Iterator<Item = Attribute<'a, 'a>> + use<'a> {
    let is_free_text = ecore::is_free_text(element);
    element.node.attributes().filter(move |attribute| match attribute.name() {
        "idref" => true,
        "id" | "name" => false,
        _ => attribute.namespace().is_none() && !is_free_text,
    })
}

impl<'a> Links<'a> {
    pub fn new(graph: &Graph<'a>) -> Self {
        let mut links = Links::default();
        for element in &graph.elements {
            for attribute in candidates(element) {
                links.note(graph, element.tag(), attribute);
            }
        }
        links
    }

    fn note(&mut self, graph: &Graph<'a>, tag: &'a str, attribute: Attribute<'a, 'a>) {
        let (field, addresses) = (attribute.name(), Address::all(attribute.value()));
        let targets = Vec::from_iter(addresses.iter().map(|&address| graph.resolve(address, field)));
        let evidence = self.evidence.entry((tag, field)).or_default();
        if targets.contains(&Target::Unknown) {
            evidence.has_text = true;
            // One broken reference must not cost those beside it their care, but a sentence may have an id in it.
            if !addresses.iter().all(Address::is_path) {
                return;
            }
        }
        for (address, target) in addresses.into_iter().zip(targets) {
            let Target::Here(target) = target else {
                self.foreign.entry((field, address.last_name().into_owned())).or_insert(address);
                continue;
            };
            let is_number = address.text.parse::<f64>().is_ok();
            evidence.has_number |= is_number;
            evidence.is_sure |= !is_number && address.text != "/";
            let (_, tags) = self.samples.entry(field).or_insert((address, HashSet::default()));
            tags.insert(graph.elements[target].tag());
            self.first = self.first.or(Some(address).filter(|_| evidence.is_sure));
            for segment in address.segments().filter_map(|segment| segment.strip_prefix('@')) {
                let list =
                    segment.split_once('[').map(|(tag, _)| tag).or(numbered(segment).map(|(tag, _)| tag));
                self.is_many.insert(list.unwrap_or(segment), list.is_some());
            }
        }
    }

    /// Whether the attribute `field` of elements with this `tag` holds references.
    pub fn has(&self, tag: &str, field: &str) -> bool {
        let Some(evidence) = self.evidence.get(&(tag, field)) else { return false };
        evidence.is_sure || evidence.has_number && !evidence.has_text
    }

    /// Whether it holds nothing else, so that a word which leads nowhere is a mistake.
    pub fn is_pure(&self, tag: &str, field: &str) -> bool {
        self.evidence.get(&(tag, field)).is_some_and(|evidence| evidence.is_sure && !evidence.has_text)
    }

    /// A reference that a new one in `field` can take after.
    pub fn sample(&self, field: &str) -> Option<Address<'a>> {
        self.samples.get(field).map(|(address, _)| *address).or(self.first)
    }

    /// Whether `field` may lead to an element with this `tag`, for all that the file shows.
    pub fn may_lead_to(&self, field: &str, tag: &str) -> bool {
        self.samples.get(field).is_none_or(|(_, tags)| tags.contains(tag))
    }

    pub fn foreign(&self, field: &str, name: &str) -> Option<String> {
        self.foreign.get(&(field, name.to_owned())).map(|address| address.text.to_owned())
    }

    pub fn is_many(&self, tag: &str) -> Option<bool> {
        self.is_many.get(tag).copied()
    }
}
