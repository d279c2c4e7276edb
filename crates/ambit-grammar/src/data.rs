//! Converts abstract syntax trees to and from data.

use std::sync::Arc;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::stack;
use ambit_base::value::{Path, Step, Str, Value};
use ambit_declarations::{Constructor, Declarations, Ty};

use super::tree::{Forest, Tag, Tree, TreeId};

impl Forest {
    /// The tree for data that [`Declarations::check`] has passed. That leaves only missing and
    /// unknown fields to refuse, which no text could give back.
    pub fn add_data(&mut self, value: &Value, ty: &Ty, declarations: &Declarations) -> Result<TreeId> {
        Reader { declarations, forest: self, path: Vec::new() }.read(value, ty)
    }
}

impl Tree<'_> {
    pub fn to_data(self) -> Value {
        let children = self.children().map(Tree::to_data);
        stack::grow(|| match self.tag() {
            Tag::Leaf(value) => value.clone(),
            Tag::Nothing => Value::Null,
            Tag::Just => self.at(&[0]).to_data(),
            Tag::Tuple => children.collect(),
            Tag::Record(labels) => Value::Map(labels.iter().cloned().zip(children).collect()),
            Tag::Data(constructor) => constructor.build(children),
            Tag::Cons | Tag::Nil => self.items().map(Tree::to_data).collect(),
        })
    }

    /// The data path of one of its nodes. For the rest of a list, that is its first item.
    pub fn path_to(self, target: Tree) -> Option<Path> {
        let mut steps = self.steps_from(target, 0)?;
        steps.reverse();
        Some(Path(steps))
    }

    /// Last step first. `passed` counts the cells of this list that lie behind.
    fn steps_from(self, target: Tree, passed: usize) -> Option<Vec<Step>> {
        let is_cons = *self.tag() == Tag::Cons;
        if self.is(target) {
            return Some(Vec::from_iter((passed > 0 && is_cons).then_some(Step::Index(passed))));
        }
        self.children().enumerate().find_map(|(at, child)| {
            let next = if is_cons && at == 1 { passed + 1 } else { 0 };
            let mut steps = stack::grow(|| child.steps_from(target, next))?;
            match self.tag() {
                Tag::Data(constructor) => steps.extend(constructor.steps(at).rev()),
                Tag::Record(labels) => steps.push(Step::Field(labels[at].clone())),
                Tag::Tuple => steps.push(Step::Index(at)),
                Tag::Cons if at == 0 => steps.push(Step::Index(passed)),
                _ => {}
            }
            Some(steps)
        })
    }
}

struct Reader<'a> {
    declarations: &'a Declarations,
    forest: &'a mut Forest,
    path: Vec<Step>,
}

impl Reader<'_> {
    fn read(&mut self, value: &Value, ty: &Ty) -> Result<TreeId> {
        let (tag, children) = match self.declarations.expand(ty) {
            Ty::Maybe(_) if value.is_nothing() => (Tag::Nothing, Vec::new()),
            Ty::Maybe(inner) => (Tag::Just, vec![self.within([], value, &inner)?]),
            _ if value.is_absent() => {
                return Err(self.refuse(format!("is missing, and should be of type {ty}")));
            }
            Ty::List(item) => {
                let items = self.items(value, std::iter::repeat(&*item))?;
                return Ok(self.forest.add_list(items.into_iter().rev()));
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
        Ok(self.forest.add(tag, &children))
    }

    fn constructed(
        &mut self,
        value: &Value,
        constructor: &Constructor,
        arguments: &[Ty],
    ) -> Result<Vec<TreeId>> {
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

    fn items<'t>(&mut self, value: &Value, types: impl Iterator<Item = &'t Ty>) -> Result<Vec<TreeId>> {
        let items = value.items().iter().zip(types).enumerate();
        items.map(|(at, (item, ty))| self.within([Step::Index(at)], item, ty)).collect()
    }

    fn fields(&mut self, value: &Value, labels: &[Str], types: &[Ty]) -> Result<Vec<TreeId>> {
        let mut given = value.as_map().into_iter().flat_map(|map| map.iter());
        if let Some((name, _)) = given.find(|(name, _)| !labels.contains(name)) {
            self.path.push(Step::Field(name.clone()));
            let error = self.refuse("is not a field of its type".to_owned());
            return Err(error.suggest(name, labels.iter().map(Str::as_str)));
        }
        let fields = labels.iter().zip(types);
        fields.map(|(label, ty)| self.within([Step::Field(label.clone())], value.field(label), ty)).collect()
    }

    fn within(&mut self, steps: impl IntoIterator<Item = Step>, value: &Value, ty: &Ty) -> Result<TreeId> {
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
