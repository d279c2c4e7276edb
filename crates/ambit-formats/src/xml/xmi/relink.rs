//! The edits that make the references of a patched file lead where they should.

use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::value::Value;
use ambit_base::value::align::align;
use foldhash::{HashMap, HashSet};
use roxmltree::Attribute;

use super::address::{Address, Target};
use super::choose::{Choice, Chooser, Edited};
use super::ecore;
use super::follow::{Copies, addresses};
use super::fresh::{Addition, Habits};
use super::graph::Id;
use super::links::{Links, candidates};
use super::opposites::{Link, Repair, Repairs};
use super::pairing::Pairing;
use crate::edits::Edit;
use crate::xml::write::{escaped, occurrences};

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// The attributes of an element that get other references, by their names as written. An empty one goes.
type Values<'a> = Vec<(&'a str, String)>;

pub struct Relinker<'r, 'a> {
    pairing: &'r Pairing<'r, 'a>,
    links: &'r Links<'a>,
    habits: Habits<'a>,
    chooser: Chooser<'r, 'a>,
    /// Those of the new elements.
    ids: HashMap<Id, Addition>,
    /// The old links that go with their targets.
    released: &'r HashSet<Link<'a>>,
    data: [&'r Value; 2],
    can_hold: &'r dyn Fn(char) -> bool,
}

impl<'r, 'a> Relinker<'r, 'a> {
    /// `data` has the old and the new data, with their followed references.
    pub fn new(
        pairing: &'r Pairing<'r, 'a>,
        links: &'r Links<'a>,
        released: &'r HashSet<Link<'a>>,
        data: [&'r Value; 2],
        can_hold: &'r dyn Fn(char) -> bool,
    ) -> Result<Self> {
        let habits = Habits::new(pairing);
        let chooser = Chooser { graph: pairing.new, links, copies: Copies::new(pairing.new) };
        let ids = habits.ids(pairing)?;
        Ok(Relinker { pairing, links, habits, chooser, ids, released, data, can_hold })
    }

    pub fn edits(&self) -> Result<Vec<Edit>> {
        let (mut edits, mut has_new_kinds) = (Vec::new(), false);
        for (at, element) in self.pairing.new.elements.iter().enumerate() {
            let about = |error: Diagnostic| error.about(Some(element.path.clone()));
            let mut values = self.values(at).map_err(about)?;
            let kind = self.kind(at, &values).map_err(about)?;
            has_new_kinds |= kind.as_ref().is_some_and(|(name, _)| name == "xsi:type");
            // A text shows a flag as off by leaving it out, also where the element cannot have it, as with `abstract`.
            let own =
                kind.as_ref().map(|(_, kind)| kind.as_str()).or(element.kind().map(|kind| kind.value()));
            let misfits = ecore::misfits(own.and_then(|kind| kind.rsplit(':').next()).unwrap_or_default());
            let is_off =
                |flag: &&&str| self.pairing.origins[at].is_none() && element.value(flag) == Some("false");
            values.extend(misfits.iter().filter(is_off).map(|flag| (*flag, String::new())));
            self.write(at, kind, values, &mut edits);
        }
        let root = &self.pairing.new.elements[0];
        if has_new_kinds && root.node.lookup_namespace_uri(Some("xsi")).is_none() {
            let at = root.node.range().start + 1 + root.tag().len();
            edits.push(Edit::insert(at, self.attribute("xmlns:xsi", XSI)));
        }
        Ok(edits)
    }

    /// The edits that make the `repairs`, in a file whose references are whole.
    pub fn repaired(&self, repairs: &Repairs<'a>) -> Result<Vec<Edit>> {
        let (graph, mut edits) = (self.pairing.new, Vec::new());
        for (&(at, field), Repair { gained, lost }) in repairs {
            let now = Address::all(graph.elements[at].value(field).unwrap_or_default());
            let is_lost =
                |address| matches!(graph.resolve(address, field), Target::Here(to) if lost.contains(&to));
            let kept = now.into_iter().filter(|&address| !is_lost(address));
            let mut texts = Vec::from_iter(kept.map(|address| address.text.to_owned()));
            for &target in gained {
                texts.push(self.spell(target, field, self.links.sample(field))?);
            }
            self.write(at, None, vec![(field, texts.join(" "))], &mut edits);
        }
        Ok(edits)
    }

    fn values(&self, at: Id) -> Result<Values<'a>> {
        let (graph, mut values) = (self.pairing.new, Values::new());
        let element = &graph.elements[at];
        let is_followed = |name: &str| graph.input.target_type(element.ty, name).is_some();
        for attribute in candidates(element).filter(|attribute| !is_followed(attribute.name())) {
            values
                .extend(self.plain(at, attribute)?.map(|texts| (graph.written(&attribute), texts.join(" "))));
        }
        for name in graph.input.hints.references.iter().filter(|name| is_followed(name)) {
            values.extend(self.followed(at, name)?.map(|texts| (name.as_str(), texts.join(" "))));
        }
        values.retain(|(name, value)| {
            let now = self.find(at, name).map_or("", |attribute| attribute.value());
            !now.split_whitespace().eq(value.split_whitespace())
        });
        Ok(values)
    }

    fn find(&self, at: Id, written: &str) -> Option<Attribute<'a, 'a>> {
        let graph = self.pairing.new;
        graph.elements[at].node.attributes().find(|attribute| graph.written(attribute) == written)
    }

    /// The references of an attribute that the data has as text, if it holds any.
    fn plain(&self, at: Id, attribute: Attribute<'a, 'a>) -> Result<Option<Vec<String>>> {
        let (Pairing { old, new, origins, .. }, field) = (self.pairing, attribute.name());
        let origin = origins[at].map(|origin| &old.elements[origin]);
        let tag = origin.unwrap_or(&new.elements[at]).tag();
        let is_known = new.is_declared(field) || ecore::target_tag(new, field).is_some();
        if !is_known && !self.links.has(tag, field) {
            return Ok(None);
        }
        let former = origin.and_then(|origin| candidates(origin).find(|own| own.name() == field));
        let former = Address::all(former.map_or("", |former| former.value()));
        let now = Address::all(attribute.value());
        let is_now = |texts: &mut dyn Iterator<Item = &str>| texts.eq(now.iter().map(|address| address.text));
        let is_released = |address: Address<'a>| match (origins[at], old.resolve(address, field)) {
            (Some(origin), Target::Here(target)) => self.released.contains(&(origin, field, target)),
            _ => false,
        };
        let kept = former.iter().filter(|&&address| !is_released(address));
        let followed = kept.map(|&address| self.follow(at, field, address)).collect::<Result<Vec<_>>>();
        if is_now(&mut former.iter().map(|address| address.text)) {
            return followed.map(Some);
        }
        // The edit has done the following itself.
        if followed.is_ok_and(|followed| is_now(&mut followed.iter().map(String::as_str))) {
            return Ok(None);
        }
        let must_lead = is_known || self.links.is_pure(tag, field);
        let edited = |address: Address<'a>| {
            let is_typed = origin.is_some() && former.iter().all(|former| former.text != address.text);
            match (old.resolve(address, field), new.resolve(address, field)) {
                (Target::Here(_), Target::Unknown) => self.follow(at, field, address),
                (_, Target::Unknown) if must_lead && (is_typed || origin.is_none()) => {
                    Err(Diagnostic::mismatch(format!("`{field}` would refer to nothing: no element is at {}", quote(address.text))))
                }
                (Target::Here(was), Target::Here(is)) if !is_typed && self.pairing.successors[was] != Some(is) => {
                    Err(Diagnostic::mismatch(format!(
                        "{} in `{field}` leads to another element after this edit, and there is no telling which is meant",
                        quote(address.text)
                    ))
                    .help("change the reference in one step, and its target in another"))
                }
                _ => Ok(address.text.to_owned()),
            }
        };
        now.iter().copied().map(edited).collect::<Result<_>>().map(Some)
    }

    /// The references of a field that the data has as copies of their targets, unless they are written as elements.
    fn followed(&self, at: Id, field: &'a str) -> Result<Option<Vec<String>>> {
        let Pairing { old, new, origins, successors } = self.pairing;
        let element = &new.elements[at];
        let Some(ty) = new.input.target_type(element.ty, field) else { return Ok(None) };
        let wanted = Some(self.data[1].at(&element.path.0).field(field)).filter(|value| !value.is_nothing());
        let wanted = wanted.map_or(&[][..], occurrences);
        let (mut shown, mut former) = (&[][..], Vec::new());
        // An element that has moved to a list of another type had no copies there.
        if let Some(origin) =
            origins[at].filter(|&at| old.input.target_type(old.elements[at].ty, field).is_some())
        {
            shown = occurrences(self.data[0].at(&old.elements[origin].path.0).field(field));
            former = addresses(old, origin, field);
        }
        if !new.children(at, field).is_empty() {
            let message = format!("`{field}` is written as an element here, and takes no edits");
            return if shown == wanted { Ok(None) } else { Err(Diagnostic::mismatch(message)) };
        }
        let mut texts = Vec::new();
        for (wanted, origin) in wanted.iter().zip(align(shown, wanted)) {
            let (was, address) =
                origin.and_then(|origin| Some((&shown[origin], *former.get(origin)?))).unzip();
            if let Some(address) = address.filter(|_| was == Some(wanted)) {
                texts.push(self.follow(at, field, address)?);
                continue;
            }
            let (like, target) = match address.map(|address| (address, old.resolve(address, field))) {
                Some((address, Target::Here(target))) => (Some(address), successors[target]),
                _ => (self.links.sample(field), None),
            };
            let was = was.unwrap_or(&Value::Absent);
            texts.push(match self.chooser.choose(Edited { field, ty, was, wanted, target })? {
                Choice::Here(target) => self.spell(target, field, like)?,
                Choice::Foreign(text) => text,
            });
        }
        Ok(Some(texts))
    }

    /// What leads to the old target of `address` now. `at` is the element that holds it.
    fn follow(&self, at: Id, field: &str, address: Address<'a>) -> Result<String> {
        let Pairing { old, new, successors, origins } = self.pairing;
        let Target::Here(target) = old.resolve(address, field) else { return Ok(address.text.to_owned()) };
        let Some(successor) = successors[target] else {
            let (target_label, referrer) = (old.elements[target].label(), new.elements[at].label());
            let error = match self.pairing.namesake(target) {
                Some(_) => Diagnostic::mismatch(format!(
                    "there is no telling which element is {target_label} now, and the `{field}` of {referrer} refers to it"
                ))
                .help("rename one element at a time, to a name that is not in use"),
                None => Diagnostic::mismatch(format!(
                    "{target_label} cannot go: the `{field}` of {referrer} refers to it"
                ))
                .help("remove that reference too, or point it elsewhere"),
            };
            let places = origins[at].map(|origin| old.locate(origin, field));
            return Err(places.into_iter().fold(error, Diagnostic::at));
        };
        if new.resolve(address, field) == Target::Here(successor) {
            return Ok(address.text.to_owned());
        }
        self.spell(successor, field, Some(address))
    }

    /// A reference to `target`, written `like` an old one.
    fn spell(&self, target: Id, field: &str, like: Option<Address<'a>>) -> Result<String> {
        let Pairing { old, new, .. } = self.pairing;
        let (element, is_metamodel) = (&new.elements[target], ecore::is_metamodel(new));
        let refusal = |reason: String| {
            Diagnostic::mismatch(format!("`{field}` cannot refer to {}: {reason}", element.label()))
        };
        let prefix = like.map_or(if is_metamodel { "#" } else { "" }, |like| like.prefix);
        let by_word = like.filter(|like| !like.is_path() && old.with_id(like.fragment).is_none());
        if let Some((_, key)) = by_word.and_then(|like| old.with_key(like.fragment, field)) {
            let value = element.value(key).filter(|value| !value.contains(char::is_whitespace));
            let value = value.filter(|value| new.with_key(value, field) == Some((target, key)));
            return Ok(format!(
                "{prefix}{}",
                value.ok_or_else(|| refusal(format!("its `{key}` is no word of its own")))?
            ));
        }
        let id = element.id().map(|id| id.value()).or(self.ids.get(&target).map(|(_, id)| id.as_str()));
        if let Some(id) = id.filter(|_| like.is_none_or(|like| !like.is_path())) {
            return match id.contains(|c: char| c.is_whitespace() || c == '#') {
                true => Err(refusal("its id is not one word".to_owned())),
                false => Ok(format!("{prefix}{id}")),
            };
        }
        let named =
            like.map_or(is_metamodel, |like| like.has_names() || is_metamodel && !like.text.contains('@'));
        let path = new.path_to(target, named, like, &|tag| self.links.is_many(tag)).map_err(refusal)?;
        Ok(format!("{prefix}{path}"))
    }

    /// The type that an element must be given, once it has these `values`.
    fn kind(&self, at: Id, values: &Values) -> Result<Option<Addition>> {
        let (graph, is_new) = (self.pairing.new, self.pairing.origins[at].is_none());
        let element = &graph.elements[at];
        let lacks_kind = is_new && element.kind().is_none();
        if !ecore::is_metamodel(graph) {
            return if lacks_kind { self.habits.kind(element) } else { Ok(None) };
        }
        let new_type = values.iter().find(|(name, _)| *name == "eType").map(|(_, value)| value.as_str());
        let has_class_type =
            new_type.or(element.value("eType")).and_then(|text| ecore::is_class(graph, text));
        let Some(needed) = ecore::kind_for(graph, element, has_class_type) else { return Ok(None) };
        if lacks_kind {
            return Ok(Some(("xsi:type".to_owned(), needed)));
        }
        // Either kind has attributes that the other cannot load, so one does not just turn into the other.
        let was_fitting = self.pairing.origins[at].is_none_or(|origin| {
            let (graph, old) = (self.pairing.old, &self.pairing.old.elements[origin]);
            old.value("eType").and_then(|text| ecore::is_class(graph, text)) != has_class_type
        });
        match element.kind().map(|kind| kind.value()) {
            Some(kind) if kind != needed && has_class_type.is_some() && was_fitting => {
                Err(Diagnostic::mismatch(format!(
                    "{} is an `{kind}`, and its new type needs an `{needed}`",
                    element.label()
                ))
                .help("remove it in one step, and add it anew in another"))
            }
            _ => Ok(None),
        }
    }

    fn write(&self, at: Id, kind: Option<Addition>, values: Values, edits: &mut Vec<Edit>) {
        let graph = self.pairing.new;
        let (element, text) = (&graph.elements[at], graph.input.file.text);
        let removal = |attribute: Attribute| {
            Edit::new(text[..attribute.range().start].trim_end().len()..attribute.range().end, "")
        };
        // EMF writes the type first, and then the id.
        let start = element.node.range().start + 1 + element.tag().len();
        if let Some((name, value)) = kind {
            // A spec may call it `type`, and a file with no example does not tell the patch its prefix.
            let unprefixed = element.attribute("type").filter(|_| ecore::is_metamodel(graph));
            let value = unprefixed.map_or(value.as_str(), |attribute| attribute.value());
            edits.push(Edit::insert(start, self.attribute(&name, value)));
            edits.extend(unprefixed.map(removal));
        }
        if let Some((name, id)) = self.ids.get(&at) {
            edits.push(Edit::insert(
                element.kind().map_or(start, |kind| kind.range().end),
                self.attribute(name, id),
            ));
        }
        let end = element.node.attributes().map(|attribute| attribute.range().end).max().unwrap_or(start);
        for (name, value) in values {
            edits.push(match self.find(at, name) {
                None => Edit::insert(end, self.attribute(name, &value)),
                Some(attribute) if value.is_empty() => removal(attribute),
                Some(attribute) => {
                    let quote = text[attribute.range_value().end..].chars().next();
                    Edit::new(attribute.range_value(), escaped(&value, quote, self.can_hold))
                }
            });
        }
    }

    fn attribute(&self, name: &str, value: &str) -> String {
        format!(" {name}=\"{}\"", escaped(value, Some('"'), self.can_hold))
    }
}
