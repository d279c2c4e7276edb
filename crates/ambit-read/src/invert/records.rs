//! Records that a loop has shown whole, in sorted order, and lookups in those.

use ambit_base::value::{Map, Value};
use ambit_expr::builtins::PAIRS;
use ambit_expr::{Each, Expr, ExprKind, Want};

use super::Stop;
use super::solve::Solver;
use super::store::Id;
use super::walk::as_place;

/// The record whose fields `list` gives in sorted order, as `dictsort` does.
pub fn sorted_record(list: &Expr) -> Option<Id> {
    let ExprKind::Each(Each::SortBy { .. }, parts) = &list.kind else { return None };
    as_place(parts[0].applies(&PAIRS)?.first()?)
}

impl Solver<'_> {
    /// Learns that `record` has just the fields that a loop over `list` has shown as `pairs`.
    pub fn close_record(&mut self, record: Id, list: &Expr, pairs: &Value) -> Result<(), Stop> {
        let name =
            |pair: &Value| pair.items().first().map(|key| self.cx.notation().show(key).as_ref().into());
        let fields = pairs.items().iter().map(|pair| Some((name(pair)?, pair.items().get(1)?.clone())));
        let fields = fields.collect::<Option<_>>().and_then(|fields| Map::from_unique(fields).ok());
        let fields = fields.ok_or(Stop::Contradiction)?;
        // Keys that look like numbers may be strings. Only their order tells: 9 comes before 10, and "10" before "9".
        let has_numbers = pairs.items().iter().any(|pair| pair.items()[0].as_int().is_some());
        self.store.close(record, &fields, has_numbers)?;
        let sorted = match self.evaluated(list) {
            Err(Stop::Contradiction) => None,
            sorted => sorted?,
        };
        if has_numbers && !sorted.is_some_and(|sorted| sorted.equivalent(pairs)) {
            self.store.close(record, &fields, false)?;
        }
        Ok(())
    }

    /// Solves `record[key]` for its `key`, if the record is known and just one of its fields is what is wanted.
    pub fn look_up_backward(&mut self, lookup: &Expr, key: Id, want: &Want) -> Result<bool, Stop> {
        let ExprKind::Index { base, index, .. } = &lookup.unneeded().kind else { return Ok(false) };
        // Any key that the record lacks would do for that.
        if as_place(index) != Some(key) || want.holds(&Value::Absent, self.cx.notation()) {
            return Ok(false);
        }
        let Some(Value::Map(fields)) = as_place(base).map(|record| self.store.value(record)) else {
            return Ok(false);
        };
        let mut names = fields.iter().filter(|(_, value)| want.holds(value, self.cx.notation()));
        match (names.next(), names.next()) {
            (None, _) => Err(Stop::Contradiction),
            (Some((name, _)), None) => self.store.learn(key, &fields.key(name)).map(|()| true),
            _ => Ok(false),
        }
    }
}
