//! References that a spec follows: it declares them with `reference`, and expects records of them.
//!
//! Such a field holds a copy of its target, with just the fields that the type lists. So a graph is read as a tree.

use std::cell::RefCell;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::stack;
use ambit_base::value::types::Type;
use ambit_base::value::{Map, Path, Step, Str, Value};
use foldhash::HashMap;

use super::address::{Address, Target};
use super::graph::{Graph, Id};
use crate::Input;
use crate::xml::{Field, is_list, tag};

impl<'a> Input<'a> {
    /// The type of the targets, if the spec follows the field `name` of a `ty`.
    pub(super) fn target_type(&self, ty: &'a Type, name: &str) -> Option<&'a Type> {
        self.hints.references.iter().find(|declared| *declared == name)?;
        Some(self.item_type(self.field_type(ty, name), 0)).filter(|target| matches!(target, Type::Record(_)))
    }
}

/// The references in the field `name` of an element, which may be an attribute or elements with an `href`.
pub fn addresses<'a>(graph: &Graph<'a>, element: Id, name: &'a str) -> Vec<Address<'a>> {
    let proxies = graph.children(element, name).iter().filter_map(|&child| graph.elements[child].proxy());
    let own = Address::all(graph.elements[element].value(name).unwrap_or_default());
    own.into_iter().chain(proxies.map(Address::new)).collect()
}

/// `plain`, with a record for each reference that the spec follows.
pub fn all(graph: &Graph, mut plain: Value) -> Result<Value> {
    let copies = Copies::new(graph);
    for (id, element) in graph.elements.iter().enumerate() {
        for name in &graph.input.hints.references {
            if let Some(value) = copies.of_field(id, element.ty, name)? {
                plain.set(&element.path.join(Step::Field(name.clone())).0, value);
            }
        }
    }
    Ok(plain)
}

/// `new`, with each followed reference as the old file has it. The elements of that are now at their `destinations`.
pub fn as_written(graph: &Graph, destinations: &[Option<Path>], plain_old: &Value, new: &Value) -> Value {
    let pairs = destinations.iter().zip(&graph.elements);
    let origins =
        HashMap::from_iter(pairs.filter_map(|(to, element)| Some((&to.as_ref()?.0[..], &element.path))));
    let written = |path: &[Step], name: &Str| match origins.get(path) {
        Some(origin) => plain_old.at(&origin.0).field(name).clone(),
        None => Value::Absent,
    };
    replaced(graph.input, new, &written)
}

/// What a followed field is to hold, by the path of its record and by its name.
type Replacement<'r> = &'r dyn Fn(&[Step], &Str) -> Value;

/// `data`, with a `replacement` for each followed field that it has.
pub(super) fn replaced(input: Input, data: &Value, replacement: Replacement) -> Value {
    let mut data = data.clone();
    if !input.hints.references.is_empty() {
        replace(input, &mut data, input.shape(Some(&input.hints.root)), &mut Vec::new(), replacement);
    }
    data
}

fn replace<'a>(
    input: Input<'a>,
    value: &mut Value,
    ty: &'a Type,
    path: &mut Vec<Step>,
    replacement: Replacement,
) {
    let within = |step: Step, part: &mut Value, ty: &'a Type, path: &mut Vec<Step>| {
        path.push(step);
        stack::grow(|| replace(input, part, ty, path, replacement));
        path.pop();
    };
    match value {
        _ if *ty == Type::Any => {}
        Value::List(items) => {
            for (at, item) in items.edit().iter_mut().enumerate() {
                within(Step::Index(at), item, input.item_type(ty, at), path);
            }
        }
        Value::Map(fields) => {
            for name in fields.names().to_vec() {
                match input.target_type(ty, &name) {
                    Some(_) => fields.set(&name, replacement(path, &name)),
                    None => within(
                        Step::Field(name.clone()),
                        fields.slot(&name),
                        input.field_type(ty, &name),
                        path,
                    ),
                }
            }
        }
        _ => {}
    }
}

/// Makes the copies of targets.
pub struct Copies<'g, 'a> {
    graph: &'g Graph<'a>,
    /// By element and by type. All references to a target share one copy, which keeps a model linear in size.
    known: RefCell<HashMap<(Id, *const Type), Value>>,
    /// The types of the copies that are being made.
    open: RefCell<Vec<*const Type>>,
}

impl<'g, 'a> Copies<'g, 'a> {
    pub fn new(graph: &'g Graph<'a>) -> Self {
        Copies { graph, known: RefCell::default(), open: RefCell::default() }
    }

    /// The field `name` of an element of type `ty`, if it is followed and holds any reference.
    fn of_field(&self, element: Id, ty: &'a Type, name: &'a str) -> Result<Option<Value>> {
        let input = self.graph.input;
        let Some(target_type) = input.target_type(ty, name) else { return Ok(None) };
        let copy = |address: Address<'a>| match self.graph.resolve(address, name) {
            Target::Here(target) => self.of(target, target_type),
            _ => Ok(Value::record([("name", Value::from(&*address.last_name()))])),
        };
        let mut copies =
            addresses(self.graph, element, name).into_iter().map(copy).collect::<Result<Vec<_>>>()?;
        let is_many = copies.len() > 1 || is_list(input.field_type(ty, name));
        Ok(if is_many && !copies.is_empty() { Some(copies.into()) } else { copies.pop() })
    }

    /// The fields of `element` that `ty` lists.
    pub fn of(&self, element: Id, ty: &'a Type) -> Result<Value> {
        let key = (element, std::ptr::from_ref(ty));
        if let Some(known) = self.known.borrow().get(&key) {
            return Ok(known.clone());
        }
        // A model has cycles, and a copy that stopped somewhere would print as if nothing were there.
        if self.open.borrow().contains(&key.1) {
            return Err(Diagnostic::spec(
                "the type of a reference's target holds itself, so its copy would not end",
            )
            .at(self.graph.locate(element, "name"))
            .help(
                "give the reference a type with just the fields that are shown, such as `{name: String}`",
            ));
        }
        self.open.borrow_mut().push(key.1);
        let copy = stack::grow(|| self.anew(element, ty));
        self.open.borrow_mut().pop();
        let copy = copy?;
        self.known.borrow_mut().insert(key, copy.clone());
        Ok(copy)
    }

    fn anew(&self, element: Id, ty: &'a Type) -> Result<Value> {
        let (input, node, mut copy) = (self.graph.input, self.graph.elements[element].node, Map::default());
        for (name, field) in input.fields(node, ty) {
            if input.hints.types.field(ty, &name).is_none() || input.target_type(ty, &name).is_some() {
                continue;
            }
            let field_type = input.field_type(ty, &name);
            let value = match (field, input.item_type(field_type, 0)) {
                (Field::Elements(all), item_type @ Type::Record(_)) => {
                    let children = self.graph.children(element, tag(all[0])).iter();
                    let mut items =
                        children.map(|&child| self.of(child, item_type)).collect::<Result<Vec<_>>>()?;
                    if items.len() == 1 && !is_list(field_type) { items.remove(0) } else { items.into() }
                }
                (field, _) => input.field(node, field, field_type, 0)?,
            };
            copy.set(&name, value);
        }
        for name in &input.hints.references {
            if let Some(value) = self.of_field(element, ty, name)? {
                copy.set(name, value);
            }
        }
        Ok(Value::Map(copy))
    }
}
