//! The item of a shared list that a typed one names. Without that, a line that names an item would double it.

use ambit_base::value::{ABSENT, Str, Value};
use foldhash::{HashMap, HashSet};

use super::Fault;
use super::relations::IDENTITIES;

/// An item, and its position in the old list.
pub(super) type Item = (Option<usize>, Value);

/// The items that the filter has hidden, and that a seemingly new or renamed one may be.
pub(super) struct Outsiders<'v> {
    all: &'v [Value],
    /// By a field's name and the digest of its value.
    holders: HashMap<(&'v str, u64), Vec<usize>>,
    taken: HashSet<usize>,
}

fn leaves(item: &Value) -> impl Iterator<Item = (&Str, &Value)> {
    let fields = item.as_map().into_iter().flat_map(|fields| fields.iter());
    fields.filter(|(_, value)| value.is_leaf() && !value.is_nothing())
}

pub(super) fn has_name(item: &Value) -> bool {
    leaves(item).any(|(name, _)| is_name(name))
}

/// Whether `entry`, whose reference lies `depth` fields deep, has a name beside that, and so is more than a link.
pub(super) fn is_entity(entry: &Value, depth: usize) -> bool {
    depth > 1 && has_name(entry)
}

fn has_all(item: &Value, fields: &[(&Str, &Value)]) -> bool {
    fields.iter().all(|(name, value)| item.field(name) == *value)
}

/// Whether a reader knows an item by this field.
fn is_name(field: &str) -> bool {
    IDENTITIES.contains(&field) || matches!(field, "title" | "label")
}

impl<'v> Outsiders<'v> {
    pub fn new(all: &'v [Value], is_member: &dyn Fn(usize) -> bool) -> Self {
        let mut holders = HashMap::<_, Vec<usize>>::default();
        for (at, item) in all.iter().enumerate().filter(|(at, _)| !is_member(*at)) {
            leaves(item).for_each(|(name, value)| {
                holders.entry((name.as_str(), value.digest())).or_default().push(at)
            });
        }
        Outsiders { all, holders, taken: HashSet::default() }
    }

    /// Those that have all these `fields`, of which there must be one.
    fn with<'f>(&'f self, fields: &'f [(&'f Str, &'f Value)]) -> impl Iterator<Item = usize> + 'f {
        let holders: &'f HashMap<(&'f str, u64), Vec<usize>> = &self.holders;
        let all: &'f [Value] = self.all;
        let likely = fields.first().and_then(|(name, value)| holders.get(&(name.as_str(), value.digest())));
        likely.into_iter().flatten().copied().filter(move |&at| has_all(&all[at], fields))
    }

    /// The one that `item` names, where it `was` another or nothing.
    pub fn take_twin(&mut self, was: &Value, item: &Value) -> Result<Option<usize>, Fault> {
        let typed = Vec::from_iter(leaves(item).filter(|(name, value)| was.field(name) != *value));
        let names = Vec::from_iter(typed.iter().copied().filter(|(name, _)| is_name(name)));
        // An edit to a detail may give any value that another item has too.
        let is_detail = |(_, value): &(&Str, &Value)| value.as_str().is_none();
        if names.is_empty() && !was.is_absent() && (has_name(was) || typed.iter().all(is_detail)) {
            return Ok(None);
        }
        let telling = if names.is_empty() { &typed } else { &names };
        let Some((name, value)) = telling.first() else { return Ok(None) };
        let mut twins = Vec::from_iter(self.with(telling).filter(|at| !self.taken.contains(at)));
        if twins.len() > 1 {
            twins.retain(|&at| has_all(&self.all[at], &typed));
        }
        if twins.len() > 1 {
            return Err(format!(
                "several items have {} as their `{name}`, so there is no telling which joins",
                value.brief()
            )
            .into());
        }
        self.taken.extend(twins.first());
        Ok(twins.pop())
    }
}

/// `known`, with what was typed to make `item` of what it `was`.
pub(super) fn overlaid(known: &Value, was: &Value, item: &Value) -> Value {
    let Value::Map(mut fields) = known.clone() else { return known.clone() };
    for (name, value) in leaves(item).filter(|(name, value)| was.field(name) != *value) {
        fields.set(name, value.clone());
    }
    Value::Map(fields)
}

/// Fails if one of the `items` is new or renamed, and another is known by the same. The list was `old`.
pub(super) fn refuse_doubles(items: &[Item], old: &[Value]) -> Result<(), Fault> {
    let all = Vec::from_iter(items.iter().map(|(_, item)| item.clone()));
    let everyone = Outsiders::new(&all, &|_| false);
    for (origin, item) in items {
        let was = origin.map_or(&ABSENT, |at| &old[at]);
        let is_renamed = leaves(item).any(|(name, value)| is_name(name) && was.field(name) != value);
        if origin.is_some() && !is_renamed {
            continue;
        }
        let names = Vec::from_iter(leaves(item).filter(|(name, _)| is_name(name)));
        let telling = if names.is_empty() { Vec::from_iter(leaves(item)) } else { names };
        if everyone.with(&telling).nth(1).is_some() {
            let (name, value) = telling[0];
            return Err(format!("two items would have {} as their `{name}`", value.brief()).into());
        }
    }
    Ok(())
}
