//! Merging the edits of several copies of one value.

use std::cmp::Reverse;

use ambit_base::stack;
use ambit_base::value::merge::{Conflict, Side, merge};
use ambit_base::value::{Step, Value};

use super::{Fault, Var, Write};

/// Whether two values say the same as data: null is absence, and the order of fields is free.
pub fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        _ if a.is_shared_with(b) => true,
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && stack::grow(|| a.iter().zip(b.iter()).all(|(a, b)| same(a, b)))
        }
        (Value::Map(ours), Value::Map(theirs)) => stack::grow(|| {
            ours.iter().all(|(name, field)| same(field, b.field(name)))
                && theirs.iter().all(|(name, field)| field.is_nothing() || ours.get(name).is_some())
        }),
        _ => (a.is_nothing() && b.is_nothing()) || a.equivalent(b),
    }
}

/// Like [`same`], where the records in them have the same fields in the same order. An edit may be to just that.
pub fn identical(a: &Value, b: &Value) -> bool {
    let all = |a: &[Value], b: &[Value]| {
        a.len() == b.len() && stack::grow(|| a.iter().zip(b).all(|(a, b)| identical(a, b)))
    };
    match (a, b) {
        _ if a.is_shared_with(b) => true,
        (Value::List(a), Value::List(b)) => all(a, b),
        (Value::Map(a), Value::Map(b)) => a.names() == b.names() && all(a.values(), b.values()),
        _ => same(a, b),
    }
}

/// Applies the writes to the innermost `locals`, and refuses those that contradict each other.
/// Returns the writes that it applied, and the others as the outer scope sees them.
pub(super) fn merge_writes(
    writes: Vec<Write>,
    locals: &mut [Value],
) -> Result<(Vec<Write>, Vec<Write>), Fault> {
    let count = locals.len() as u32;
    let (mut own, mut outer) = (Vec::new(), Vec::new());
    for write in writes {
        match write.var {
            Var::Local(depth) if depth < count => own.push(((count - 1 - depth) as usize, write)),
            Var::Local(depth) => outer.push(Write { var: Var::Local(depth - count), ..write }),
            _ => outer.push(write),
        }
    }
    // Deepest first: replacing a list moves the items that longer paths lead to.
    let mut order: Vec<_> = own.iter().collect();
    order.sort_by_key(|(_, write)| Reverse(write.path.len()));
    let old = if own.is_empty() { Vec::new() } else { locals.to_vec() };
    for (done, (at, write)) in order.iter().enumerate() {
        let (base, ours) = (old[*at].at(&write.path), locals[*at].at(&write.path));
        let value = if ours.is_shared_with(base) {
            write.value.clone()
        } else {
            let (merged, conflicts) = merge(base, ours, &write.value, Side::Ours);
            if let Some(conflict) = conflicts.iter().find(|conflict| !same(&conflict.ours, &conflict.theirs))
            {
                return Err(clash(conflict, write, order[..done].iter().map(|(_, write)| write)));
            }
            merged
        };
        if !locals[*at].set(&write.path, value) {
            return Err(Fault::from("a value of another sort is in the way").at(write.span));
        }
    }
    Ok((own.into_iter().map(|(_, write)| write).collect(), outer))
}

fn clash<'a>(conflict: &Conflict, write: &Write, earlier: impl Iterator<Item = &'a Write>) -> Fault {
    let outcome = |value: &Value| match value {
        Value::Absent => "is deleted".to_owned(),
        _ => format!("becomes {}", value.brief()),
    };
    let path: Vec<Step> = [&write.path[..], &conflict.paths[0].0].concat();
    let overlaps =
        |other: &&Write| other.var == write.var && other.path.iter().zip(&path).all(|(a, b)| a == b);
    let (ours, theirs) = (outcome(&conflict.ours), outcome(&conflict.theirs));
    let mut fault =
        Fault::from(format!("conflicting edits: one copy of a value {ours}, and another {theirs}"));
    fault.labels.extend({ earlier }.find(overlaps).map(|other| (other.span, format!("this copy {ours}"))));
    fault.labels.push((write.span, format!("this copy {theirs}")));
    fault
}
