//! The text of a reference: what it leads to, and how another is written in the same way.

use std::borrow::Cow;

use ambit_base::value::types::Type;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::graph::{Element, Graph, Id};

/// What EMF escapes in a name that is part of a path.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'&')
    .add(b'\'')
    .add(b',')
    .add(b'/')
    .add(b':')
    .add(b'<')
    .add(b'>');

/// The attributes by which a declared reference may name an element that has no `xmi:id`.
const KEYS: [&str; 2] = ["id", "name"];

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Here(Id),
    OtherFile,
    Unknown,
}

/// One reference, such as `#//Cow/home`, `//@crew.0` or `ecore:EClass other.ecore#//Barn`.
#[derive(Clone, Copy)]
pub struct Address<'a> {
    pub text: &'a str,
    /// All up to the `#`, with that.
    pub prefix: &'a str,
    pub fragment: &'a str,
}

impl<'a> Address<'a> {
    pub fn new(text: &'a str) -> Self {
        let (prefix, fragment) = text.split_at(text.find('#').map_or(0, |at| at + 1));
        Address { text, prefix, fragment }
    }

    /// The references in the value of an attribute.
    pub fn all(value: &'a str) -> Vec<Self> {
        let (mut all, mut rest) = (Vec::new(), value.trim());
        while !rest.is_empty() {
            let word_end =
                |from: usize| rest[from..].find(char::is_whitespace).map_or(rest.len(), |at| from + at);
            let first = word_end(0);
            let second = word_end(rest.len() - rest[first..].trim_start().len());
            // A reference into another file may have the type of its target as a word before it.
            let is_type = rest[..first].contains(':') && !rest[..first].contains(['#', '/']);
            let end = if is_type && rest[first..second].contains('#') { second } else { first };
            all.push(Address::new(&rest[..end]));
            rest = rest[end..].trim_start();
        }
        all
    }

    fn file(&self) -> &'a str {
        self.prefix.trim_end_matches('#').rsplit(char::is_whitespace).next().unwrap_or_default()
    }

    pub fn is_path(&self) -> bool {
        self.fragment.starts_with('/')
    }

    pub fn segments(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.fragment.split('/').skip(2)
    }

    pub fn has_names(&self) -> bool {
        self.segments().any(|segment| !segment.starts_with('@'))
    }

    /// All that is known of a target in another file.
    pub fn last_name(&self) -> Cow<'a, str> {
        decoded(self.fragment.rsplit('/').next().unwrap_or_default())
    }
}

fn decoded(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

/// `crew.2` as its name and its number.
pub fn numbered(segment: &str) -> Option<(&str, usize)> {
    let (name, number) = segment.rsplit_once('.')?;
    Some((name, number.parse().ok()?))
}

impl<'a> Graph<'a> {
    /// What `address` leads to, in an attribute called `field`.
    pub fn resolve(&self, address: Address<'_>, field: &str) -> Target {
        let own_name = self.input.file.name.rsplit(['/', '\\']).next();
        if !address.file().is_empty() && Some(address.file()) != own_name {
            return Target::OtherFile;
        }
        let found = if address.is_path() {
            self.at_path(address)
        } else {
            self.with_id(address.fragment).or_else(|| Some(self.with_key(address.fragment, field)?.0))
        };
        found.map_or(Target::Unknown, Target::Here)
    }

    /// The one element that has `key` as its `id` or `name`, and which of these it is. Any word may be a name by chance,
    /// so this takes the spec's word that `field` is a reference.
    pub fn with_key(&self, key: &str, field: &str) -> Option<(Id, &'static str)> {
        if !self.is_declared(field) {
            return None;
        }
        KEYS.into_iter().find_map(|name| {
            let mut holders =
                self.with_value(key).iter().filter(|&&at| self.elements[at].value(name) == Some(key));
            let first = *holders.next()?;
            holders.next().is_none().then_some((first, name))
        })
    }

    fn at_path(&self, address: Address<'_>) -> Option<Id> {
        let root = match address.fragment.split('/').nth(1)? {
            "" => 0,
            number => number.parse().ok()?,
        };
        address.segments().try_fold(*self.roots.get(root)?, |parent, segment| self.child(parent, segment))
    }

    fn child(&self, parent: Id, segment: &str) -> Option<Id> {
        let (stem, number) = numbered(segment).unwrap_or((segment, 0));
        if let Some((tag, keys)) = segment.strip_prefix('@').and_then(|rest| rest.split_once('[')) {
            let mut children = self.children(parent, tag).iter().copied();
            return children.find(|&child| has_keys(&self.elements[child], keys.trim_end_matches(']')));
        }
        if let Some(tag) = stem.strip_prefix('@') {
            return self.children(parent, tag).get(number).copied();
        }
        if let Some(source) = stem.strip_prefix('%').and_then(|rest| rest.strip_suffix('%')) {
            return self.annotations(parent, &decoded(source)).nth(number);
        }
        let whole = self.named(parent, &decoded(segment)).first().copied();
        whole.or_else(|| self.named(parent, &decoded(stem)).get(number).copied())
    }

    /// The path to `target`, by names where the elements have them if it is to be `named`. It is written `like` an old
    /// one. `is_many` tells whether a tag takes a position, where that is known.
    pub fn path_to(
        &self,
        target: Id,
        named: bool,
        like: Option<Address<'_>>,
        is_many: &dyn Fn(&str) -> Option<bool>,
    ) -> Result<String, String> {
        let by_source = named && like.is_none_or(|like| !like.fragment.contains("/@eAnnotations"));
        let (mut segments, mut at) = (Vec::new(), target);
        let root = loop {
            if let Ok(root) = self.roots.binary_search(&at) {
                break root;
            }
            let (child, element) = (at, &self.elements[at]);
            at = element.parent.ok_or("it is outside the model")?;
            let source = element.value("source").filter(|_| by_source && element.tag() == "eAnnotations");
            segments.push(match (source, element.name().filter(|_| named)) {
                (Some(source), _) => {
                    // A source is mostly a URI, and EMF leaves its colon as it is.
                    let stem = format!("%{}%", encoded(source).replace("%3A", ":"));
                    with_number(stem, self.annotations(at, source), child)
                }
                (None, Some(name)) => self.name_of(child, at, name)?,
                (None, None) => self.position_of(element, at, is_many)?,
            });
        };
        segments.extend([if self.roots.len() > 1 { root.to_string() } else { String::new() }, String::new()]);
        segments.reverse();
        Ok(segments.join("/"))
    }

    fn annotations(&self, parent: Id, source: &str) -> impl Iterator<Item = Id> {
        let all = self.children(parent, "eAnnotations").iter().copied();
        all.filter(move |&child| self.elements[child].value("source") == Some(source))
    }

    /// EMF would number any elements of one name, but a model is valid only if they are overloaded operations.
    fn name_of(&self, child: Id, parent: Id, name: &str) -> Result<String, String> {
        let namesakes = self.named(parent, name);
        if namesakes.len() > 1 && namesakes.iter().any(|&at| self.elements[at].tag() != "eOperations") {
            return Err(format!("another element beside it is called {} too", self.elements[child].label()));
        }
        Ok(with_number(encoded(name), namesakes.iter().copied(), child))
    }

    /// EMF fails on a position in a feature that holds one element, and on none in a list of one.
    fn position_of(
        &self,
        element: &Element<'a>,
        parent: Id,
        is_many: &dyn Fn(&str) -> Option<bool>,
    ) -> Result<String, String> {
        let tag = element.tag();
        let declared = match self.input.field_type(self.elements[parent].ty, tag) {
            Type::List(_) => Some(true),
            Type::Record(_) => Some(false),
            _ => None,
        };
        let has_siblings = self.children(parent, tag).len() > 1;
        match has_siblings.then_some(true).or(is_many(tag)).or(declared) {
            Some(true) => Ok(format!("@{tag}.{}", element.position)),
            Some(false) => Ok(format!("@{tag}")),
            None => Err(format!("neither the file nor the spec says whether `{tag}` is a list")),
        }
    }
}

/// The segment for `child`, among the `peers` that have its `stem`. The first has no number.
fn with_number(stem: String, peers: impl Iterator<Item = Id>, child: Id) -> String {
    match peers.take_while(|&peer| peer != child).count() {
        0 => stem,
        number => format!("{stem}.{number}"),
    }
}

/// Letters beyond ASCII stay as they are.
fn encoded(name: &str) -> String {
    let encode = |c: char| match c.is_ascii() {
        true => utf8_percent_encode(c.encode_utf8(&mut [0; 4]), ESCAPED).to_string(),
        false => c.to_string(),
    };
    name.chars().map(encode).collect()
}

/// Whether `element` fits `name='a',size='2'`.
fn has_keys(element: &Element, keys: &str) -> bool {
    keys.split(',').all(|key| {
        let Some((name, value)) = key.split_once('=') else { return false };
        element.value(name) == Some(&decoded(value.trim_matches(['\'', '"'])))
    })
}
