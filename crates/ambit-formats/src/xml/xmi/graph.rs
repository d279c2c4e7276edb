//! The elements of a file, filed under all that a reference can name them by.

use std::cell::OnceCell;

use ambit_base::diagnostic::{Location, quote};
use ambit_base::value::types::Type;
use ambit_base::value::{Path, Step};
use foldhash::HashMap;
use roxmltree::{Attribute, Document, Node};

use super::is_xmi_namespace;
use crate::Input;
use crate::xml::{Field, is_list, tag};

/// The position of an element in its graph. Parents come before their children.
pub type Id = usize;

pub struct Element<'a> {
    pub node: Node<'a, 'a>,
    pub parent: Option<Id>,
    /// How many elements with its tag come before it in its parent.
    pub position: usize,
    /// Where it stands in the data, and what the spec expects there.
    pub path: Path,
    pub ty: &'a Type,
}

pub struct Graph<'a> {
    pub(super) input: Input<'a>,
    pub elements: Vec<Element<'a>>,
    /// What a path starts from: the root, or else the children of `xmi:XMI`.
    pub roots: Vec<Id>,
    by_tag: HashMap<(Id, &'a str), Vec<Id>>,
    by_name: HashMap<(Id, &'a str), Vec<Id>>,
    by_id: HashMap<&'a str, Id>,
    /// By the value of any attribute. Most patches never ask.
    by_value: OnceCell<HashMap<&'a str, Vec<Id>>>,
}

impl<'a> Element<'a> {
    pub fn tag(&self) -> &'a str {
        tag(self.node)
    }

    /// The attribute of this name that has no prefix.
    pub fn attribute(&self, name: &str) -> Option<Attribute<'a, 'a>> {
        self.node.attributes().find(|attribute| attribute.name() == name && attribute.namespace().is_none())
    }

    pub fn value(&self, name: &str) -> Option<&'a str> {
        self.attribute(name).map(|attribute| attribute.value())
    }

    pub fn name(&self) -> Option<&'a str> {
        self.value("name")
    }

    /// Its `xmi:id`.
    pub fn id(&self) -> Option<Attribute<'a, 'a>> {
        let mut all = self.node.attributes();
        all.find(|attribute| attribute.name() == "id" && attribute.namespace().is_some_and(is_xmi_namespace))
    }

    /// Its `xsi:type` or `xmi:type`.
    pub fn kind(&self) -> Option<Attribute<'a, 'a>> {
        self.node.attributes().find(|attribute| attribute.name() == "type" && attribute.namespace().is_some())
    }

    /// What it refers to, if it is no object but a reference that is written as an element.
    pub fn proxy(&self) -> Option<&'a str> {
        let mut all = self.node.attributes();
        all.find(|attribute| matches!(attribute.name(), "href" | "idref")).map(|attribute| attribute.value())
    }

    /// What messages call it.
    pub fn label(&self) -> String {
        match self.name() {
            Some(name) => quote(name),
            None if self.parent.is_none() => format!("the root {}", quote(self.tag())),
            None => format!("`{}`", self.path),
        }
    }
}

impl<'a> Graph<'a> {
    pub(super) fn new(input: Input<'a>, document: &'a Document<'a>) -> Self {
        let (node, ty) = (document.root_element(), input.shape(Some(&input.hints.root)));
        let elements = vec![Element { node, parent: None, position: 0, path: Path::default(), ty }];
        let (by_tag, by_name, by_id, by_value) = Default::default();
        let mut graph = Graph { input, elements, roots: vec![0], by_tag, by_name, by_id, by_value };
        let mut next = 0;
        while next < graph.elements.len() {
            graph.by_id.extend(graph.elements[next].id().map(|id| (id.value(), next)));
            graph.add_children(next);
            next += 1;
        }
        let is_xmi = |node: Node| node.tag_name().namespace().is_some_and(is_xmi_namespace);
        if is_xmi(node) {
            let is_root = |element: &Element| element.parent == Some(0) && !is_xmi(element.node);
            graph.roots = (0..graph.elements.len()).filter(|&at| is_root(&graph.elements[at])).collect();
        }
        graph
    }

    fn add_children(&mut self, parent: Id) {
        let Element { node, ty, path, .. } = &self.elements[parent];
        let mut children = Vec::new();
        for (name, field) in self.input.fields(*node, ty) {
            let Field::Elements(all) = field else { continue };
            let (ty, path) = (self.input.field_type(ty, &name), path.join(Step::Field(name)));
            let is_item = all.len() > 1 || is_list(ty);
            for (position, node) in all.into_iter().enumerate() {
                let path = if is_item { path.join(Step::Index(position)) } else { path.clone() };
                let ty = self.input.item_type(ty, position);
                children.push(Element { node, parent: Some(parent), position, path, ty });
            }
        }
        // Roots, and elements of one name, are numbered in the order of the file.
        children.sort_by_key(|child| child.node.range().start);
        for child in children {
            let id = self.elements.len();
            self.by_tag.entry((parent, child.tag())).or_default().push(id);
            if let Some(name) = child.name() {
                self.by_name.entry((parent, name)).or_default().push(id);
            }
            self.elements.push(child);
        }
    }

    pub fn children<'s>(&'s self, parent: Id, tag: &'s str) -> &'s [Id] {
        let all: &HashMap<(Id, &str), Vec<Id>> = &self.by_tag;
        all.get(&(parent, tag)).map_or(&[], Vec::as_slice)
    }

    /// The children of each tag, for all elements.
    pub fn lists(&self) -> impl Iterator<Item = &[Id]> {
        self.by_tag.values().map(Vec::as_slice)
    }

    pub fn named<'s>(&'s self, parent: Id, name: &'s str) -> &'s [Id] {
        let all: &HashMap<(Id, &str), Vec<Id>> = &self.by_name;
        all.get(&(parent, name)).map_or(&[], Vec::as_slice)
    }

    pub fn with_id(&self, id: &str) -> Option<Id> {
        self.by_id.get(id).copied()
    }

    /// The elements of which any attribute is `value`.
    pub fn with_value(&self, value: &str) -> &[Id] {
        let index = self.by_value.get_or_init(|| {
            let mut index: HashMap<_, Vec<Id>> = HashMap::default();
            for (id, element) in self.elements.iter().enumerate() {
                for attribute in element.node.attributes() {
                    let holders = index.entry(attribute.value()).or_default();
                    holders.extend((holders.last() != Some(&id)).then_some(id));
                }
            }
            index
        });
        index.get(value).map_or(&[], Vec::as_slice)
    }

    /// Whether the spec says that fields of this name are references.
    pub fn is_declared(&self, name: &str) -> bool {
        self.input.hints.references.iter().any(|declared| declared == name)
    }

    /// An attribute's name with its prefix.
    pub fn written(&self, attribute: &Attribute) -> &'a str {
        &self.input.file.text[attribute.range_qname()]
    }

    /// Where the attribute `name` of an element stands, or else its tag.
    pub fn locate(&self, element: Id, name: &str) -> Location {
        let element = &self.elements[element];
        let start = element.node.range().start;
        let tag = start..start + 1 + element.tag().len();
        self.input.file.at(element.attribute(name).map_or(tag, |attribute| attribute.range()))
    }
}
