//! Recursion over a list that amounts to `map` or `filter`.
//!
//! Run backward clause by clause, `x : xs` pairs items by position, so deleting the first would
//! hand its hidden fields to the second. Where each item gives its own share of the result, the
//! items can follow the aligner instead.

use ambit_base::value::align::weave;
use ambit_base::value::{ABSENT, Value};

use super::case::{Changed, Changes};
use super::copies::{merge_writes, same};
use super::rows::Regrouped;
use super::update::Mode;
use super::{Case, Fault, Pattern, Policy, Scope, Want};

impl Scope<'_> {
    /// The results for the single items of the subject at `list`, joined; nothing if one is no list.
    pub(super) fn walk(&self, case: &Case, values: &[Value], list: usize) -> Result<Option<Value>, Fault> {
        let (mut single, mut joined) = (values.to_vec(), Vec::new());
        for item in values[list].items() {
            single[list] = vec![item.clone()].into();
            let Value::List(share) = self.case(case, &single)? else { return Ok(None) };
            self.cx.reserve((joined.len() + share.len()) * size_of::<Value>())?;
            joined.extend_from_slice(&share);
        }
        Ok(Some(joined.into()))
    }

    /// The new subjects and the writes to anything else; nothing if the case is not of this kind.
    pub(super) fn change_itemwise(
        &self,
        case: &Case,
        old: &[Value],
        now: &Value,
        want: &Want,
        policy: Policy,
    ) -> Result<Option<Changes>, Fault> {
        let is_walked = |&at: &usize| {
            let takes_one = |pattern: &Pattern| matches!(pattern, Pattern::List(first, Some(rest)) if first.len() == 1 && matches!(**rest, Pattern::Bind));
            case.arms.iter().any(|arm| takes_one(&arm.patterns[at]))
        };
        let Some(list) = (0..old.len()).find(is_walked).filter(|_| now.as_list().is_some()) else {
            return Ok(None);
        };
        let (sources, results) = (old[list].items(), now.items());
        let with_items = |items: &[Value]| {
            let mut values = old.to_vec();
            values[list] = items.to_vec().into();
            values
        };
        let changes = |groups: Vec<(Option<usize>, Value)>| {
            let new = with_items(&Vec::from_iter(groups.into_iter().map(|(_, item)| item)));
            Vec::from_iter(new.into_iter().map(|value| Changed { value, parts: None }))
        };
        if let Some((groups, writes)) = self.change_shares(case, (old, list), want, policy)? {
            return Ok(Some((changes(groups), writes)));
        }
        let Some(shown) = self.shown_items(case, sources, results, with_items)? else { return Ok(None) };
        let Some((wanted, origins)) = want.items(results) else { return Ok(None) };
        if wanted.len() == 1 && sources.len() == results.len() && sources.len() <= 1 {
            return Ok(None);
        }

        let (mut items, mut writes) = (Vec::new(), Vec::new());
        for (wanted, origin) in wanted.iter().zip(origins.iter()) {
            let source = origin.map(|at| (shown[at], &results[at]));
            if let Some((at, _)) = source.filter(|(_, result)| same(result, wanted)) {
                items.push((Some(at), sources[at].clone()));
                continue;
            }
            let (values, now, mode) = match source {
                Some((at, result)) => {
                    (with_items(&sources[at..=at]), vec![result.clone()].into(), policy.mode)
                }
                None => (with_items(&[]), Value::Absent, Mode::Insert),
            };
            let want = Want::Value(vec![wanted.clone()].into());
            let (new, outer) = self.change_subjects(case, &values, &now, &want, Policy { mode, ..policy })?;
            let is_kept = |(at, new): (usize, &Changed)| at == list || same(&new.value, &old[at]);
            match new.get(list).map_or(&values[list], |new| &new.value).items() {
                [item] if new.iter().enumerate().all(is_kept) => {
                    items.push((source.map(|(at, _)| at), item.clone()))
                }
                _ => return Ok(None),
            }
            writes.extend(outer);
        }
        let hidden = (0..sources.len()).filter(|at| shown.binary_search(at).is_err());
        let items = weave(items, hidden.map(|at| (at, sources[at].clone())));
        let new = with_items(&Vec::from_iter(items.into_iter().map(|(_, item)| item)));
        if !self.case(case, &new).is_ok_and(|result| result.items().len() == wanted.len()) {
            return Ok(None);
        }
        Ok(Some((new.into_iter().map(|value| Changed { value, parts: None }).collect(), writes)))
    }

    /// The items of the subject at `list`, if each is a group whose rows are its share of the result.
    fn change_shares(
        &self,
        case: &Case,
        (old, list): (&[Value], usize),
        want: &Want,
        policy: Policy,
    ) -> Result<Option<Regrouped>, Fault> {
        let Some((arm, share)) = case.share() else { return Ok(None) };
        let alone = |group: &Value| {
            let mut subjects = old.to_vec();
            subjects[list] = vec![group.clone()].into();
            subjects
        };
        let put = |group: &mut Value, want: &Want| {
            let policy = if group.is_absent() { Policy { mode: Mode::Insert, ..policy } } else { policy };
            let subjects = alone(group);
            let mut locals = arm.bind(&subjects);
            let writes = self.with(&locals, |scope| scope.revise(share, &ABSENT, want, policy))?;
            let (_, outer) = merge_writes(writes, &mut locals)?;
            let mut locals = locals.into_iter();
            for (at, (pattern, subject)) in arm.patterns.iter().zip(&subjects).enumerate() {
                let new = pattern.rebuild(subject, &mut locals);
                if at == list {
                    *group = new.items().first().cloned().unwrap_or_default();
                } else if !same(&new, subject) {
                    return Err("this edit would change what all groups are given".into());
                }
            }
            Ok(outer)
        };
        let groups = old[list].items();
        let shares =
            groups.iter().map(|group| self.case(case, &alone(group))).collect::<Result<Vec<_>, _>>()?;
        self.regroup(groups, &shares, want, &put)
    }

    /// The positions of the items that give the `results`, if each alone gives one of them or none.
    fn shown_items(
        &self,
        case: &Case,
        sources: &[Value],
        results: &[Value],
        with_items: impl Fn(&[Value]) -> Vec<Value>,
    ) -> Result<Option<Vec<usize>>, Fault> {
        let mut shown = Vec::new();
        for at in 0..sources.len() {
            match self.case(case, &with_items(&sources[at..=at])) {
                Ok(Value::List(share)) if share.is_empty() => {}
                Ok(Value::List(share)) if results.get(shown.len()..=shown.len()) == Some(&share[..]) => {
                    shown.push(at)
                }
                Err(fault) if fault.is_fatal() => return Err(fault),
                _ => return Ok(None),
            }
        }
        Ok((shown.len() == results.len()).then_some(shown))
    }
}
