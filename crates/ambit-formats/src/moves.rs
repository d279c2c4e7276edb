//! Finds the values that have moved to another list or record, so that a patch can move their bytes.

use std::cell::{OnceCell, RefCell};

use ambit_base::stack;
use ambit_base::value::align::{align, dropped, field_origins, is_mostly};
use ambit_base::value::moves::Moves;
use ambit_base::value::{Path, Step, Str, Value};
use foldhash::HashMap;

use super::first_where;

/// Paths cost the square of their depth, and no file that people edit is deeper than this.
const DEEPEST: usize = 64;

/// The name of a member if it has one, and the digest of its new value.
type Arrival = (Option<Str>, u64);

pub struct Relocations<'a> {
    pub old: &'a Value,
    new: &'a Value,
    /// Most patches write no new member, and so never ask.
    origins: OnceCell<RefCell<HashMap<Arrival, Vec<Path>>>>,
}

impl<'a> Relocations<'a> {
    pub fn new(old: &'a Value, new: &'a Value) -> Self {
        Relocations { old, new, origins: OnceCell::new() }
    }

    fn origins(&self) -> &RefCell<HashMap<Arrival, Vec<Path>>> {
        self.origins.get_or_init(|| {
            let mut origins: HashMap<_, Vec<_>> = HashMap::default();
            if [self.old, self.new]
                .iter()
                .any(|value| first_where(value, &|_, depth| depth > DEEPEST).is_some())
            {
                return origins.into();
            }
            let mut fields = Fields::default();
            fields.compare(&Path::default(), self.old, self.new);
            // Without hints, XML has a list of one as a field.
            for (path, value) in fields
                .gone
                .values()
                .flatten()
                .filter(|(_, value)| value.as_map().is_some() && value.is_truthy())
            {
                origins.entry((None, value.digest())).or_default().push(path.clone());
            }
            for (name, value) in fields.added {
                let Some([(path, old)]) = fields.gone.get(&name).map(Vec::as_slice) else { continue };
                if *old == value || old.as_map().is_some() && is_mostly(&value, old) {
                    origins.entry((Some(name), value.digest())).or_default().push(path.clone());
                }
            }
            for ((_, from), (_, to)) in
                Moves::new(&[(self.old.clone(), self.new.clone())]).between_lists.into_iter().rev()
            {
                origins.entry((None, self.new.at(&to.0).digest())).or_default().push(from);
            }
            origins.into()
        })
    }

    /// Where a new member has come from, if it has moved.
    pub fn peek(&self, name: Option<&str>, value: &Value) -> Option<Path> {
        self.origins().borrow().get(&(name.map(Str::from), value.digest()))?.last().cloned()
    }

    /// Like [`peek`](Self::peek). No other member gets the same answer.
    pub fn take(&self, name: Option<&str>, value: &Value) -> Option<Path> {
        self.origins().borrow_mut().get_mut(&(name.map(Str::from), value.digest()))?.pop()
    }

    /// Whether anything inside `value` has moved there.
    pub fn is_inside(&self, value: &Value) -> bool {
        let has_moved = |name: Option<&str>, part: &Value| {
            self.peek(name, part).is_some() || stack::grow(|| self.is_inside(part))
        };
        !self.origins().borrow().is_empty()
            && (value.items().iter().any(|item| has_moved(None, item))
                || value
                    .as_map()
                    .is_some_and(|fields| fields.iter().any(|(name, field)| has_moved(Some(name), field))))
    }
}

/// The fields that have left their records, by name, and those that are new in theirs.
#[derive(Default)]
struct Fields {
    gone: HashMap<Str, Vec<(Path, Value)>>,
    added: Vec<(Str, Value)>,
}

impl Fields {
    /// Items that come or go are not looked into: their fields have the names, and often the values, of any other's.
    fn compare(&mut self, path: &Path, old: &Value, new: &Value) {
        if old.is_shared_with(new) {
            return;
        }
        let [before, after] = [old, new].map(|value| value.as_map().cloned().unwrap_or_default());
        let origins = field_origins(&before, &after);
        let pairs = dropped(origins.iter().copied(), before.len()).map(|at| (Some(at), None));
        for (from, to) in pairs.chain(origins.iter().copied().zip((0..).map(Some))) {
            let [(former, was), (name, is)] = [(&before, from), (&after, to)].map(|(fields, at)| {
                at.and_then(|at| fields.entry(at))
                    .map(|(name, value)| (name.clone(), value.clone()))
                    .unwrap_or_default()
            });
            let path = path.join(Step::Field(former.clone()));
            match (from, to) {
                (_, None) if new.as_map().is_some() || was.as_map().is_some() => {
                    self.gone.entry(former).or_default().push((path.clone(), was.clone()))
                }
                (None, _) => self.added.push((name, is.clone())),
                _ => {}
            }
            self.compare(&path, &was, &is);
        }
        for (item, origin) in new.items().iter().zip(align(old.items(), new.items())) {
            origin
                .into_iter()
                .for_each(|at| self.compare(&path.join(Step::Index(at)), &old.items()[at], item));
        }
    }
}

/// `text`, whose later lines were indented for the column `from`, as it must be for the indentation `to`.
pub fn reindented(text: &str, from: usize, to: &str) -> String {
    let line = |(at, line): (usize, &str)| {
        let blanks = line.len() - line.trim_start_matches([' ', '\t']).len();
        if at == 0 || line.is_empty() { line.to_owned() } else { [to, &line[blanks.min(from)..]].concat() }
    };
    Vec::from_iter(text.split('\n').enumerate().map(line)).join("\n")
}
