//! The abstract syntax tree, and its conversion to and from data.
//!
//! Patterns take a list apart into its head and its tail, which an array cannot do in constant time.
//! So lists are chains of cells here, and `Just` is a node of its own.

use std::cell::OnceCell;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::cst::Node;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::stack;
use crate::declarations::{Constructor, Declarations, Ty};
use crate::value::{Path, Step, Str, Value, digest};

#[derive(Clone)]
pub struct Tree(Rc<Branching>);

pub struct Branching {
    pub tag: Tag,
    pub children: Box<[Tree]>,
    pub digest: u64,
    /// How many nodes it has.
    pub size: usize,
    pub home: OnceCell<Home>,
}

/// The old text that a tree was read from, or that it continues.
#[derive(Clone)]
pub struct Home {
    /// The outermost node, brackets included.
    pub node: Rc<Node>,
    pub group: usize,
    /// What that text reads as.
    pub digest: u64,
}

#[derive(Clone)]
pub enum Tag {
    Data(Arc<Constructor>),
    Record(Arc<Vec<Str>>),
    Tuple,
    Cons,
    Nil,
    Just,
    Nothing,
    Leaf(Value),
}

impl Tag {
    /// A scalar. Data may write a float without its point.
    pub fn leaf(value: &Value, ty: &Ty) -> Tag {
        Tag::Leaf(value.as_float().filter(|_| *ty == Ty::Float).map_or_else(|| value.clone(), Value::Float))
    }

    pub fn labels(&self) -> &[Str] {
        match self {
            Tag::Data(constructor) => &constructor.labels,
            Tag::Record(labels) => labels,
            _ => &[],
        }
    }

    pub fn digest(&self) -> u64 {
        match self {
            Tag::Data(constructor) => digest(constructor.name.as_bytes()),
            Tag::Leaf(value) => value.digest(),
            other => digest(&std::mem::discriminant(other)),
        }
    }
}

impl PartialEq for Tag {
    #[inline]
    fn eq(&self, other: &Tag) -> bool {
        match (self, other) {
            (Tag::Data(a), Tag::Data(b)) => Arc::ptr_eq(a, b),
            (Tag::Record(a), Tag::Record(b)) => a == b,
            (Tag::Leaf(a), Tag::Leaf(b)) => a == b,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl Tree {
    pub fn new(tag: Tag, children: Vec<Tree>) -> Tree {
        Tree(Rc::new(Branching {
            digest: children.iter().fold(tag.digest(), |hash, child| digest(&(hash, child.digest))),
            size: 1 + children.iter().map(|child| child.size).sum::<usize>(),
            tag,
            children: children.into(),
            home: OnceCell::new(),
        }))
    }

    pub fn at(&self, path: &[usize]) -> &Tree {
        path.iter().fold(self, |tree, &at| &tree.children[at])
    }

    pub fn is(&self, other: &Tree) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// Whether it is an item and the rest of a list, built in or declared.
    pub fn is_cell(&self) -> bool {
        matches!(&self.tag, Tag::Data(constructor) if constructor.is_cell) || self.tag == Tag::Cons
    }

    /// The tree for data that [`Declarations::check`] has passed. That leaves only missing and
    /// unknown fields to refuse, which no text could give back.
    pub fn from_data(value: &Value, ty: &Ty, declarations: &Declarations) -> Result<Tree> {
        Reader { declarations, path: Vec::new() }.read(value, ty)
    }

    pub fn to_data(&self) -> Value {
        let children = self.children.iter().map(Tree::to_data);
        stack::grow(|| match &self.tag {
            Tag::Leaf(value) => value.clone(),
            Tag::Nothing => Value::Null,
            Tag::Just => self.children[0].to_data(),
            Tag::Tuple => children.collect(),
            Tag::Record(labels) => Value::Map(labels.iter().cloned().zip(children).collect()),
            Tag::Data(constructor) => constructor.build(children),
            Tag::Cons | Tag::Nil => {
                let cells = std::iter::successors(Some(self), |cell| cell.children.get(1));
                cells.filter_map(|cell| cell.children.first()).map(Tree::to_data).collect()
            }
        })
    }

    /// The data path of one of its nodes. For the rest of a list, that is its first item.
    pub fn path_to(&self, target: &Tree) -> Option<Path> {
        let mut steps = self.steps_from(target, 0)?;
        steps.reverse();
        Some(Path(steps))
    }

    /// Last step first. `passed` counts the cells of this list that lie behind.
    fn steps_from(&self, target: &Tree, passed: usize) -> Option<Vec<Step>> {
        if self.is(target) {
            return Some(Vec::from_iter(
                (passed > 0 && self.tag == Tag::Cons).then_some(Step::Index(passed)),
            ));
        }
        self.children.iter().enumerate().find_map(|(at, child)| {
            let next = if self.tag == Tag::Cons && at == 1 { passed + 1 } else { 0 };
            let mut steps = stack::grow(|| child.steps_from(target, next))?;
            match &self.tag {
                Tag::Data(constructor) => steps.extend(constructor.steps(at).rev()),
                Tag::Record(labels) => steps.push(Step::Field(labels[at].clone())),
                Tag::Tuple => steps.push(Step::Index(at)),
                Tag::Cons if at == 0 => steps.push(Step::Index(passed)),
                _ => {}
            }
            Some(steps)
        })
    }

    /// Its first node that `other` does not have in the same place, and what `other` has there.
    pub fn difference<'a>(&'a self, other: &'a Tree) -> Option<(&'a Tree, &'a Tree)> {
        let mut pending = vec![(self, other)];
        while let Some((ours, theirs)) = pending.pop() {
            if ours.tag != theirs.tag {
                return Some((ours, theirs));
            }
            pending.extend(ours.children.iter().zip(&theirs.children).rev());
        }
        None
    }
}

impl PartialEq for Tree {
    fn eq(&self, other: &Tree) -> bool {
        self.is(other) || self.difference(other).is_none()
    }
}

impl Deref for Tree {
    type Target = Branching;

    fn deref(&self) -> &Branching {
        &self.0
    }
}

impl Drop for Branching {
    fn drop(&mut self) {
        if !self.children.is_empty() {
            stack::grow(|| self.children = Box::default());
        }
    }
}

struct Reader<'a> {
    declarations: &'a Declarations,
    path: Vec<Step>,
}

impl Reader<'_> {
    fn read(&mut self, value: &Value, ty: &Ty) -> Result<Tree> {
        let (tag, children) = match self.declarations.expand(ty) {
            Ty::Maybe(_) if value.is_nothing() => (Tag::Nothing, Vec::new()),
            Ty::Maybe(inner) => (Tag::Just, vec![self.within([], value, &inner)?]),
            _ if value.is_absent() => {
                return Err(self.refuse(format!("is missing, and should be of type {ty}")));
            }
            Ty::List(item) => {
                let items = self.items(value, std::iter::repeat(&*item))?;
                let cons = |rest, item| Tree::new(Tag::Cons, vec![item, rest]);
                return Ok(items.into_iter().rfold(Tree::new(Tag::Nil, Vec::new()), cons));
            }
            Ty::Tuple(types) => (Tag::Tuple, self.items(value, types.iter())?),
            Ty::Record(fields) => {
                let (labels, types): (Vec<_>, Vec<_>) = fields.iter().cloned().unzip();
                let children = self.fields(value, &labels, &types)?;
                (Tag::Record(Arc::new(labels)), children)
            }
            Ty::Named(_, arguments) => {
                let constructor =
                    Constructor::name_in(value).and_then(|name| self.declarations.constructor(name));
                let constructor = constructor.ok_or_else(|| self.refuse(format!("is not of type {ty}")))?;
                (Tag::Data(constructor.clone()), self.constructed(value, constructor, &arguments)?)
            }
            scalar => (Tag::leaf(value, &scalar), Vec::new()),
        };
        Ok(Tree::new(tag, children))
    }

    fn constructed(
        &mut self,
        value: &Value,
        constructor: &Constructor,
        arguments: &[Ty],
    ) -> Result<Vec<Tree>> {
        let types = constructor.field_types(arguments);
        if constructor.labels.is_empty() {
            let field = |(at, ty)| self.within(constructor.steps(at), constructor.field(value, at), ty);
            return types.iter().enumerate().map(field).collect();
        }
        self.path.push(Step::Field(constructor.name.clone()));
        let children = self.fields(value.field(&constructor.name), &constructor.labels, &types)?;
        self.path.pop();
        Ok(children)
    }

    fn items<'t>(&mut self, value: &Value, types: impl Iterator<Item = &'t Ty>) -> Result<Vec<Tree>> {
        let items = value.items().iter().zip(types).enumerate();
        items.map(|(at, (item, ty))| self.within([Step::Index(at)], item, ty)).collect()
    }

    fn fields(&mut self, value: &Value, labels: &[Str], types: &[Ty]) -> Result<Vec<Tree>> {
        let mut given = value.as_map().into_iter().flat_map(|map| map.iter());
        if let Some((name, _)) = given.find(|(name, _)| !labels.contains(name)) {
            self.path.push(Step::Field(name.clone()));
            let error = self.refuse("is not a field of its type".to_owned());
            return Err(error.suggest(name, labels.iter().map(Str::as_str)));
        }
        let fields = labels.iter().zip(types);
        fields.map(|(label, ty)| self.within([Step::Field(label.clone())], value.field(label), ty)).collect()
    }

    fn within(&mut self, steps: impl IntoIterator<Item = Step>, value: &Value, ty: &Ty) -> Result<Tree> {
        let depth = self.path.len();
        self.path.extend(steps);
        let tree = stack::grow(|| self.read(value, ty))?;
        self.path.truncate(depth);
        Ok(tree)
    }

    fn refuse(&self, complaint: String) -> Diagnostic {
        let path = Path(self.path.clone());
        let subject = if path.is_empty() { "the data".to_owned() } else { format!("`{path}`") };
        Diagnostic::mismatch(format!("{subject} {complaint}")).about(Some(path))
    }
}
