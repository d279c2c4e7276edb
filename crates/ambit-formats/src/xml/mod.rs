//! XML files. An element is a record of its attributes, its child elements and its `text`.

mod entities;
mod order;
mod patch;
mod write;
pub(crate) mod xmi;

use std::ops::Range;

use foldhash::HashMap;

pub(super) use patch::patch;
use roxmltree::{Attribute, Document, Node, ParsingOptions};
pub use write::write;

use super::{Input, untyped};
use ambit_base::diagnostic::Result;
use ambit_base::stack;
use ambit_base::value::types::Type;
use ambit_base::value::{Path, Step, Str, Value};

pub const TEXT: &str = "text";

pub(super) fn parse<'a>(input: Input<'a>) -> Result<Document<'a>> {
    entities::refuse_bombs(input)?;
    Document::parse_with_options(
        input.file.text,
        ParsingOptions { allow_dtd: true, ..ParsingOptions::default() },
    )
    .map_err(|error| {
        let line = input
            .file
            .text
            .split_inclusive('\n')
            .take(error.pos().row as usize - 1)
            .map(str::len)
            .sum::<usize>();
        let at = line
            + input.file.text[line..]
                .chars()
                .take(error.pos().col as usize - 1)
                .map(char::len_utf8)
                .sum::<usize>();
        let message = error.to_string();
        let diagnostic =
            input.invalid("XML", message.replace(&format!(" at {}", error.pos()), ""), at..at + 1);
        match error {
            roxmltree::Error::UnknownEntityReference(..) => diagnostic.note(
                "only entities that the file itself spells out are known; external ones are never fetched",
            ),
            _ => diagnostic,
        }
    })
}

/// Where the value of one field stands.
enum Field<'a> {
    Attribute(Attribute<'a, 'a>),
    Elements(Vec<Node<'a, 'a>>),
    Text,
}

/// An element's name as it is written, with its prefix.
fn tag<'a>(element: Node<'a, 'a>) -> &'a str {
    let text = &element.document().input_text()[element.range()];
    text.get(1..).unwrap_or_default().split([' ', '\t', '\n', '/', '>']).next().unwrap_or_default()
}

/// Where elements stand between its words, their text is a part of it.
fn own_text(element: Node) -> String {
    let text_of = |node: Node<'_, '_>| node.text().filter(|_| node.is_text()).unwrap_or_default().to_owned();
    let has_words = |node: &Node| !text_of(*node).trim().is_empty();
    let from_first_word = element.children().skip_while(|node| !has_words(node));
    let is_mixed = from_first_word.skip_while(|node| !node.is_element()).any(|node| has_words(&node));
    let text: String = if is_mixed {
        element.descendants().map(text_of).collect()
    } else {
        element.children().map(text_of).collect()
    };
    if element.first_element_child().is_some() { text.trim().to_owned() } else { text }
}

impl<'a> Input<'a> {
    fn shape(&self, ty: Option<&'a Type>) -> &'a Type {
        ty.map_or(&Type::Any, |ty| self.hints.types.resolve(ty))
    }

    fn field_type(&self, ty: &'a Type, name: &str) -> &'a Type {
        self.shape(self.hints.types.field(ty, name))
    }

    fn item_type(&self, ty: &'a Type, index: usize) -> &'a Type {
        self.shape(self.hints.types.item(ty, index).or(Some(ty).filter(|ty| !is_list(ty))))
    }

    /// An attribute that shares its name with an element or with the text is called `@name`.
    fn fields(&self, element: Node<'a, 'a>, ty: &'a Type) -> Vec<(Str, Field<'a>)> {
        // A type may leave out a prefix.
        let named = |written: &'a str, plain_exists: bool| match written.split_once(':') {
            Some((_, local))
                if matches!(ty, Type::Record(_))
                    && !plain_exists
                    && self.hints.types.field(ty, written).is_none()
                    && self.hints.types.field(ty, local).is_some() =>
            {
                local
            }
            _ => written,
        };
        let (mut children, mut positions): (Vec<(Str, Field)>, HashMap<&str, usize>) = Default::default();
        for child in element.children().filter(Node::is_element) {
            let name = named(tag(child), element.has_attribute(child.tag_name().name()));
            let at = *positions.entry(name).or_insert(children.len());
            match children.get_mut(at) {
                Some((_, Field::Elements(all))) => all.push(child),
                _ => children.push((name.into(), Field::Elements(vec![child]))),
            }
        }
        if !own_text(element).trim().is_empty() && !positions.contains_key(TEXT) {
            positions.insert(TEXT, children.len());
            children.push((TEXT.into(), Field::Text));
        }
        let written = |attribute: &Attribute| &self.file.text[attribute.range_qname()];
        let attributes = element.attributes().map(|attribute| {
            let is_taken = attribute.namespace().is_some()
                && element.attributes().filter(|other| other.name() == attribute.name()).count() > 1;
            let name = named(written(&attribute), is_taken);
            (
                if positions.contains_key(name) { format!("@{name}").into() } else { name.into() },
                Field::Attribute(attribute),
            )
        });
        attributes.collect::<Vec<_>>().into_iter().chain(children).collect()
    }

    fn element(&self, element: Node<'a, 'a>, ty: &'a Type, depth: usize) -> Result<Value> {
        if depth > self.limits.nesting {
            return Err(self.too_deep(element.range()));
        }
        if depth > 0 && is_scalar(element, ty) {
            return Ok(untyped(&own_text(element), ty));
        }
        let mut record = ambit_base::value::Map::default();
        for (name, field) in self.fields(element, ty) {
            record.set(&name, self.field(element, field, self.field_type(ty, &name), depth)?);
        }
        let lists = if let Type::Record(fields) = ty { &fields[..] } else { &[] }
            .iter()
            .filter(|(_, ty)| matches!(self.shape(Some(ty)), Type::List(_)));
        for (name, _) in lists.filter(|(name, _)| record.get(name).is_none()).collect::<Vec<_>>() {
            record.set(name, Vec::new().into());
        }
        Ok(Value::Map(record))
    }

    /// The value of a `field` of `element`, which stands at `depth`.
    fn field(&self, element: Node<'a, 'a>, field: Field<'a>, ty: &'a Type, depth: usize) -> Result<Value> {
        Ok(match field {
            Field::Text => untyped(&own_text(element), ty),
            // XMI keeps a list of references in one attribute.
            Field::Attribute(list) if is_list(ty) => list
                .value()
                .split_whitespace()
                .enumerate()
                .map(|(at, item)| untyped(item, self.item_type(ty, at)))
                .collect(),
            Field::Attribute(attribute) => untyped(attribute.value(), ty),
            Field::Elements(all) if all.len() == 1 && !is_list(ty) => {
                stack::grow(|| self.element(all[0], ty, depth + 1))?
            }
            Field::Elements(all) => stack::grow(|| {
                all.iter()
                    .enumerate()
                    .map(|(at, &item)| self.element(item, self.item_type(ty, at), depth + 1))
                    .collect::<Result<_>>()
            })?,
        })
    }
}

fn is_list(ty: &Type) -> bool {
    matches!(ty, Type::List(_) | Type::Tuple(_))
}

fn is_scalar(element: Node, ty: &Type) -> bool {
    let is_leaf = element.first_element_child().is_none();
    is_leaf
        && (matches!(ty, Type::String | Type::Int | Type::Float | Type::Bool)
            || (matches!(ty, Type::Any | Type::Tested { .. }) && element.attributes().len() == 0))
}

pub(super) fn read(input: Input) -> Result<Value> {
    input.element(parse(input)?.root_element(), input.shape(Some(&input.hints.root)), 0)
}

pub(super) fn locate<'a>(input: Input<'a>, document: &'a Document<'a>, path: &Path) -> Range<usize> {
    find(input, document, path).map_or_else(|attribute| attribute, |(element, _)| element.range())
}

/// The element at `path` or nearest to it, with its type; else the place of the attribute there.
fn find<'a>(
    input: Input<'a>,
    document: &'a Document<'a>,
    path: &Path,
) -> Result<(Node<'a, 'a>, &'a Type), Range<usize>> {
    let (mut elements, mut ty) = (vec![document.root_element()], input.shape(Some(&input.hints.root)));
    for step in &path.0 {
        match step {
            Step::Index(index) => {
                (elements, ty) =
                    (vec![*elements.get(*index).unwrap_or(&elements[0])], input.item_type(ty, *index))
            }
            Step::Field(name) => {
                match input.fields(elements[0], ty).into_iter().find(|(known, _)| known == name) {
                    Some((_, Field::Attribute(attribute))) => return Err(attribute.range_value()),
                    Some((_, Field::Elements(all))) => (elements, ty) = (all, input.field_type(ty, name)),
                    _ => break,
                }
            }
        }
    }
    Ok((elements[0], ty))
}

/// Whether the `text` of `found` differs from that of `intended` just because it runs through an element that has changed.
pub fn is_mixed(intended: &Value, found: &Value) -> bool {
    let (Some(fields), Some(text)) = (found.as_map(), found.field(TEXT).as_str()) else { return false };
    let parts = fields
        .iter()
        .filter(|(name, _)| *name != TEXT)
        .flat_map(|(_, field)| field.items().iter().chain([field]));
    let is_inside =
        |part: &Value| part.as_str().or(part.field(TEXT).as_str()).is_some_and(|part| text.contains(part));
    !intended.field(TEXT).is_absent() && { parts }.any(is_inside)
}
