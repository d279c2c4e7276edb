//! Data that is known in part: the abstract values of the reverse-templates paper.

use ambit_base::stack;
use ambit_base::value::{Map, Notation, Path, Step, Str, Value};
use ambit_expr::Expr;

use super::Stop;

pub type Id = u32;

pub enum Known {
    Nothing,
    /// A scalar, or that there is no value.
    Scalar(Value),
    /// Some fields. It may have others.
    Record(Vec<(Str, Id)>),
    List(Box<Sequence>),
    /// It has turned out to be the same value as another.
    Same(Id),
}

#[derive(Default)]
pub struct Sequence {
    /// All its items, if a loop has shown them all.
    pub complete: Option<Vec<Id>>,
    /// Items that are in it, with others before, between or after them.
    pub sightings: Vec<Sighting>,
}

#[derive(Clone, Default)]
pub struct Sighting {
    pub items: Vec<Id>,
    /// The key of an item, which is the innermost local.
    pub key: Option<Expr>,
    /// What holds of just the items that were seen.
    pub guard: Option<Expr>,
    /// The items were not seen in the order of the list.
    pub is_shuffled: bool,
}

struct Cell {
    known: Known,
    parent: Id,
    /// Something in it is known to be there.
    is_present: bool,
}

pub struct Store {
    cells: Vec<Cell>,
    /// The records that have no other fields, each with whether its keys are numbers.
    closed: foldhash::HashMap<Id, bool>,
    notation: &'static Notation,
    /// Counts what has been learned, so that solving knows when to stop.
    pub progress: usize,
}

impl Store {
    pub const ROOT: Id = 0;
    /// The parent of the root, and of values that the template computes.
    pub const DETACHED: Id = Id::MAX;

    pub fn new(notation: &'static Notation, capacity: usize) -> Store {
        let mut store =
            Store { cells: Vec::with_capacity(capacity), closed: Default::default(), notation, progress: 0 };
        store.add(Self::DETACHED);
        store
    }

    #[inline]
    pub fn add(&mut self, parent: Id) -> Id {
        self.cells.push(Cell { known: Known::Nothing, parent, is_present: false });
        self.cells.len() as Id - 1
    }

    #[inline]
    pub fn find(&self, mut id: Id) -> Id {
        while let Known::Same(other) = self.cells[id as usize].known {
            id = other;
        }
        id
    }

    #[inline]
    pub fn get(&self, id: Id) -> &Known {
        &self.cells[self.find(id) as usize].known
    }

    #[inline]
    fn get_mut(&mut self, id: Id) -> &mut Known {
        let id = self.find(id);
        &mut self.cells[id as usize].known
    }

    pub fn is_item_of(&self, item: Id, list: Id) -> bool {
        self.cells[item as usize].parent == list
    }

    pub fn is_present(&self, id: Id) -> bool {
        self.cells[self.find(id) as usize].is_present
    }

    #[inline]
    fn mark_present(&mut self, mut id: Id) {
        while id != Self::DETACHED && !self.is_present(id) {
            let found = self.find(id);
            self.cells[found as usize].is_present = true;
            id = self.cells[found as usize].parent;
        }
    }

    /// A field of a value; `None` if the value is known not to be a record.
    #[inline]
    pub fn field(&mut self, id: Id, name: &Str) -> Option<Id> {
        let next = self.cells.len() as Id;
        if let known @ Known::Nothing = self.get_mut(id) {
            *known = Known::Record(Vec::new());
        }
        let Known::Record(fields) = self.get_mut(id) else { return None };
        if let Some((_, field)) = fields.iter().find(|(known, _)| known == name) {
            return Some(*field);
        }
        fields.push((name.clone(), next));
        self.add(id);
        if self.is_closed(id) {
            *self.get_mut(next) = Known::Scalar(Value::Absent);
        }
        Some(next)
    }

    /// Learns that a record has these `fields` and no others.
    pub fn close(&mut self, id: Id, fields: &Map, has_number_keys: bool) -> Result<(), Stop> {
        self.learn(id, &Value::Map(fields.clone()))?;
        let Known::Record(known) = self.get(id) else { return Err(Stop::Contradiction) };
        let others = Vec::from_iter(
            known.iter().filter(|(name, _)| fields.get(name).is_none()).map(|(_, field)| *field),
        );
        others.into_iter().try_for_each(|field| self.learn(field, &Value::Absent))?;
        self.closed.insert(self.find(id), has_number_keys);
        Ok(())
    }

    fn is_closed(&self, id: Id) -> bool {
        !self.closed.is_empty() && self.closed.contains_key(&self.find(id))
    }

    pub fn list(&mut self, id: Id) -> Result<&mut Sequence, Stop> {
        if let known @ Known::Nothing = self.get_mut(id) {
            *known = Known::List(Box::default());
            self.mark_present(id);
        }
        if let Known::List(list) = self.get_mut(id) { Ok(list) } else { Err(Stop::Contradiction) }
    }

    /// The items of a list that has just `count`. Complete lists merge by position.
    pub fn complete(&mut self, id: Id, count: usize) -> Result<Vec<Id>, Stop> {
        if count == 0 && matches!(self.get(id), Known::Scalar(Value::Absent)) {
            return Ok(Vec::new());
        }
        if self.list(id)?.complete.is_none() {
            let items = (0..count).map(|_| self.add(id)).collect();
            self.list(id)?.complete = Some(items);
            self.progress += 1;
        }
        self.list(id)?.complete.clone().filter(|items| items.len() == count).ok_or(Stop::Contradiction)
    }

    /// Learns that a value is `value`.
    #[inline]
    pub fn learn(&mut self, id: Id, value: &Value) -> Result<(), Stop> {
        match (self.get(id), value) {
            (_, Value::Map(fields)) => {
                for (name, value) in fields.iter() {
                    let field = self.field(id, name).ok_or(Stop::Contradiction)?;
                    stack::grow(|| self.learn(field, value))?;
                }
                if let known @ Known::Nothing = self.get_mut(id) {
                    *known = Known::Record(Vec::new());
                }
            }
            (_, Value::List(items)) => {
                for (item, value) in self.complete(id, items.len())?.into_iter().zip(items.iter()) {
                    stack::grow(|| self.learn(item, value))?;
                }
            }
            (Known::Scalar(known), _) if self.is_same(known, value) => return Ok(()),
            (Known::Record(fields), Value::Absent) if !self.is_present(id) => {
                fields
                    .clone()
                    .into_iter()
                    .try_for_each(|(_, field)| stack::grow(|| self.learn(field, value)))?;
                *self.get_mut(id) = Known::Scalar(Value::Absent);
            }
            (Known::List(list), Value::Absent) if list.complete.as_ref().is_some_and(Vec::is_empty) => {
                *self.get_mut(id) = Known::Scalar(Value::Absent)
            }
            (Known::Nothing, _) => *self.get_mut(id) = Known::Scalar(value.clone()),
            _ => return Err(Stop::Contradiction),
        }
        if !value.is_absent() {
            self.mark_present(id);
        }
        self.progress += 1;
        Ok(())
    }

    /// A value with no type is known only by its text.
    fn is_same(&self, a: &Value, b: &Value) -> bool {
        a.equivalent(b) || self.notation.show(a) == self.notation.show(b)
    }

    /// Whether two values could be one.
    pub fn could_be_same(&self, a: Id, b: Id) -> bool {
        stack::grow(|| match (self.get(a), self.get(b)) {
            (Known::Nothing, _) | (_, Known::Nothing) => true,
            (Known::Scalar(a), Known::Scalar(b)) => self.is_same(a, b),
            (Known::Record(a), Known::Record(b)) => a
                .iter()
                .all(|(name, a)| b.iter().all(|(other, b)| name != other || self.could_be_same(*a, *b))),
            (Known::List(a), Known::List(b)) => {
                a.complete.as_ref().zip(b.complete.as_ref()).is_none_or(|(a, b)| {
                    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.could_be_same(*a, *b))
                })
            }
            (Known::Scalar(Value::Absent), _) | (_, Known::Scalar(Value::Absent)) => true,
            _ => false,
        })
    }

    /// Learns that `other` is the value `id`: the intersection of the two.
    pub fn unify(&mut self, id: Id, other: Id) -> Result<(), Stop> {
        let (id, other) = (self.find(id), self.find(other));
        if id == other {
            return Ok(());
        }
        self.progress += 1;
        stack::grow(|| match std::mem::replace(&mut self.cells[other as usize].known, Known::Same(id)) {
            Known::Nothing | Known::Same(_) => Ok(()),
            Known::Scalar(value) => self.learn(id, &value),
            Known::Record(fields) => {
                fields.into_iter().try_for_each(|(name, field)| match self.field(id, &name) {
                    Some(own) => self.unify(own, field),
                    None => self.learn(field, &Value::Absent),
                })
            }
            Known::List(list) => {
                let Sequence { complete, sightings } = *list;
                if let Some(items) = complete {
                    self.complete(id, items.len())?
                        .into_iter()
                        .zip(items)
                        .try_for_each(|(own, item)| self.unify(own, item))?;
                }
                self.list(id).map(|own| own.sightings.extend(sightings))
            }
        })
    }

    /// The lists that have sightings.
    pub fn partial_lists(&self) -> Vec<Id> {
        let is_partial = |cell: &Cell| matches!(&cell.known, Known::List(list) if !list.sightings.is_empty());
        (0..).zip(&self.cells).filter(|(_, cell)| is_partial(cell)).map(|(id, _)| id).collect()
    }

    /// The items that a list is shown with: all of them, or else the longest sighting.
    pub fn shown_items(list: &Sequence) -> &[Id] {
        let longest =
            || list.sightings.iter().rev().map(|sighting| &sighting.items).max_by_key(|items| items.len());
        list.complete.as_ref().or_else(longest).map_or(&[], Vec::as_slice)
    }

    /// Whether nothing about a value is left open. A record may have more fields, unless it is closed.
    pub fn is_settled(&self, id: Id) -> bool {
        match self.get(id) {
            Known::Scalar(_) => true,
            Known::Record(_) => self.is_closed(id),
            Known::List(list) => list
                .complete
                .as_ref()
                .is_some_and(|items| stack::grow(|| items.iter().all(|&item| self.is_settled(item)))),
            _ => false,
        }
    }

    /// The least data that has all that is known of a value.
    pub fn value(&self, id: Id) -> Value {
        match self.get(id) {
            Known::Nothing | Known::Same(_) => Value::Absent,
            Known::Scalar(value) => value.clone(),
            Known::Record(_) if !self.is_present(id) && self.notation.passes_nothing_on => Value::Absent,
            Known::Record(fields) => stack::grow(|| {
                let fields = fields.iter().map(|(name, field)| (name.clone(), self.value(*field)));
                Value::Map(
                    fields.collect::<Map>().with_number_keys(self.closed.get(&self.find(id)) == Some(&true)),
                )
            }),
            Known::List(list) => self.values(Self::shown_items(list)),
        }
    }

    pub fn values(&self, items: &[Id]) -> Value {
        let item = |&item: &Id| match (self.value(item), self.get(item)) {
            (Value::Absent, Known::Record(_)) => Value::Map(Map::default()),
            (Value::Absent, _) => Value::Null,
            (value, _) => value,
        };
        stack::grow(|| items.iter().map(item).collect())
    }

    /// The paths of the `wanted` values that are part of the data.
    pub fn paths(&self, wanted: &foldhash::HashSet<Id>) -> foldhash::HashMap<Id, Path> {
        fn visit(store: &Store, id: Id, path: &mut Path, found: &mut dyn FnMut(Id, &Path)) {
            found(store.find(id), path);
            let mut within = |step: Step, inner: Id| {
                path.0.push(step);
                stack::grow(|| visit(store, inner, path, found));
                path.0.pop();
            };
            match store.get(id) {
                Known::Record(fields) => {
                    fields.iter().for_each(|(name, field)| within(Step::Field(name.clone()), *field))
                }
                Known::List(list) => Store::shown_items(list)
                    .iter()
                    .enumerate()
                    .for_each(|(at, item)| within(Step::Index(at), *item)),
                _ => {}
            }
        }
        let mut paths = foldhash::HashMap::default();
        if !wanted.is_empty() {
            visit(self, Self::ROOT, &mut Path::default(), &mut |id, path| {
                paths.extend(wanted.contains(&id).then(|| (id, path.clone())))
            });
        }
        paths
    }
}
