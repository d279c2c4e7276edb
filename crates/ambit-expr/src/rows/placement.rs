//! Which group each row belongs to, and which of that group's rows it is.
//!
//! Groups are settled first, then the rows within each, and only what is left can have moved. Whole rows will not do for
//! that: once `Order` is renamed, its row `id` is as much like `User.id` as like its old self.

use std::slice::from_ref;

use ambit_base::value::align::{Edited, Feature, Items, MOST_FEATURES, align, dropped, replaced, unmoved};
use ambit_base::value::{Value, digest};
use foldhash::{HashMap, HashSet};

use super::{Probe, Regrouping, Share};
use crate::Fault;
use crate::copies::identical;

/// A wanted row.
struct Row<'v> {
    value: &'v Value,
    /// The old row that it is taken for: its group, and its position there.
    home: Option<(usize, usize)>,
    has_stayed: bool,
    is_edited: bool,
    /// Nothing if it is not edited, or does not tell its group.
    probe: Option<Probe>,
}

/// Groups, or the rows of one, for the aligner: those with equal keys are the same, and the others go by their contents.
#[derive(Default)]
struct Keyed {
    keys: Vec<u64>,
    contents: Vec<Value>,
}

impl Keyed {
    fn push(&mut self, key: u64, content: Value) {
        self.keys.push(key);
        self.contents.push(content);
    }
}

impl Items for Keyed {
    fn count(&self) -> usize {
        self.keys.len()
    }

    fn digests(&self) -> Vec<u64> {
        self.keys.clone()
    }

    fn features(&self, index: usize) -> Vec<Feature<'_>> {
        self.contents.features(index)
    }
}

impl Regrouping<'_> {
    /// The groups that have rows, in the order of these. New ones are numbered after the old.
    pub(super) fn place<'v>(
        &self,
        now: &[Value],
        values: &'v [Value],
        origins: &[Option<usize>],
    ) -> Result<Vec<(usize, Share<'v>)>, Fault> {
        let of_group = |(group, share): (usize, &Value)| (0..share.items().len()).map(move |at| (group, at));
        let homes = Vec::from_iter(self.shares.iter().enumerate().flat_map(of_group));
        let mut rows = Vec::new();
        for ((value, origin), has_stayed) in values.iter().zip(origins).zip(unmoved(origins)) {
            let is_edited = origin.is_none_or(|at| !identical(value, &now[at]));
            let probe = if is_edited { self.probe(value)? } else { None };
            rows.push(Row { value, home: origin.map(|at| homes[at]), has_stayed, is_edited, probe });
        }
        let mut placed = self.gather(rows)?;
        self.pair_rows(&mut placed)?;
        let share = |(group, rows): (usize, Vec<Row<'v>>)| {
            (group, rows.iter().map(|row| (row.home.map(|(_, at)| at), row.value)).collect())
        };
        Ok(placed.into_iter().map(share).collect())
    }

    /// The label of each group. A column may show a name in other letters, so that of a row goes before the stored one.
    fn labels(&self) -> Result<Vec<u64>, Fault> {
        let label = |(group, share): (&Value, &Value)| {
            let probe = share.items().first().map(|row| self.probe(row)).transpose()?.flatten();
            Ok(probe.map_or_else(|| self.label(group), |probe| probe.label))
        };
        self.groups.iter().zip(self.shares).map(label).collect()
    }

    /// The content of each old row of a group, unless one of them cannot be probed.
    fn contents(&self, group: usize) -> Result<Option<Vec<Value>>, Fault> {
        let rows = self.shares.get(group).map_or(&[][..], Value::items);
        rows.iter().map(|row| Ok(self.probe(row)?.map(|probe| probe.content))).collect()
    }

    /// Sorts the rows into groups. One that is taken for a row of another group loses its home.
    fn gather<'v>(&self, rows: Vec<Row<'v>>) -> Result<Vec<(usize, Vec<Row<'v>>)>, Fault> {
        let mut labels = if rows.iter().any(|row| row.probe.is_some()) { self.labels()? } else { Vec::new() };
        let mut by_label = self.groups_by_label(&rows, &labels)?;
        let (mut placed, mut positions) = (Vec::<(usize, Vec<Row>)>::new(), HashMap::default());
        let mut previous = None;
        for mut row in rows {
            let mut near = row.home.map(|(group, _)| group).into_iter().chain(previous);
            let group = match row.probe {
                None => near.next().unwrap_or(0),
                // Several groups may have one label.
                Some(Probe { label, .. }) => {
                    near.find(|&group| labels[group] == label).unwrap_or_else(|| {
                        *by_label.entry(label).or_insert_with(|| {
                            labels.push(label);
                            labels.len() - 1
                        })
                    })
                }
            };
            let position = *positions.entry(group).or_insert(placed.len());
            if position == placed.len() {
                placed.push((group, Vec::new()));
            }
            row.home.take_if(|home| home.0 != group);
            placed[position].1.push(row);
            previous = Some(group);
        }
        Ok(placed)
    }

    /// The old group that each label stands for, whether it is that group's own or a new name for it.
    fn groups_by_label(&self, rows: &[Row], labels: &[u64]) -> Result<HashMap<u64, usize>, Fault> {
        let mut by_label =
            HashMap::from_iter(labels.iter().copied().enumerate().rev().map(|(group, label)| (label, group)));
        if rows.iter().flat_map(|row| &row.probe).all(|probe| by_label.contains_key(&probe.label)) {
            return Ok(by_label);
        }
        for (label, group) in self.renamed_groups(rows, labels)? {
            by_label.entry(label).or_insert(group);
        }
        // A name is also changed by editing just one of its copies, on a row that stands where it stood.
        let unedited = rows.iter().filter(|row| !row.is_edited);
        let confirmed = HashSet::from_iter(unedited.filter_map(|row| Some(row.home?.0)));
        for row in rows.iter().filter(|row| row.has_stayed) {
            let Some((probe, (group, at))) = row.probe.as_ref().zip(row.home) else { continue };
            if by_label.contains_key(&probe.label) {
                continue;
            }
            let old = self.probe(&self.shares[group].items()[at])?;
            if !confirmed.contains(&group) || old.is_some_and(|old| old.content == probe.content) {
                by_label.insert(probe.label, group);
            }
        }
        Ok(by_label)
    }

    /// The groups whose label no row has any more, each after the new label that has its rows.
    fn renamed_groups(&self, rows: &[Row], labels: &[u64]) -> Result<Vec<(u64, usize)>, Fault> {
        // A row is one feature of its group, so that groups are not alike just by the types of their rows.
        let mark = |content: &Value| Value::from(content.digest() as i64);
        let (mut order, mut marks) = (Vec::new(), HashMap::<u64, Vec<Value>>::default());
        for row in rows {
            let own = row.probe.as_ref().map(|probe| probe.label);
            let Some(label) = own.or(row.home.map(|(group, _)| labels[group])) else { continue };
            order.extend((!marks.contains_key(&label)).then_some(label));
            marks.entry(label).or_default().extend(row.probe.iter().map(|probe| mark(&probe.content)));
        }
        let (mut old, mut new) = (Keyed::default(), Keyed::default());
        for (group, label) in labels.iter().enumerate() {
            let gone = if marks.contains_key(label) { None } else { self.contents(group)? };
            old.push(*label, gone.iter().flatten().map(mark).collect());
        }
        for label in order {
            new.push(label, marks[&label].iter().take(MOST_FEATURES).cloned().collect());
        }
        let origins = align(&old, &new);
        let mut renamed = Vec::new();
        for ((label, origin), has_stayed) in new.keys.iter().zip(&origins).zip(unmoved(&origins)) {
            let Some(group) = *origin else { continue };
            let (had, has) =
                (old.contents[group].items(), HashSet::from_iter(marks[label].iter().map(Value::digest)));
            let kept = had.iter().filter(|mark| has.contains(&mark.digest())).count();
            // Where its place does not vouch for a group, one row will not do: many groups have a row `id`.
            let needed = if has_stayed { 1 } else { had.len() / 2 + 1 };
            if kept >= needed {
                renamed.push((*label, group));
            }
        }
        Ok(renamed)
    }

    /// Pairs the edited rows of each group with its old ones, by their contents alone.
    fn pair_rows(&self, placed: &mut [(usize, Vec<Row>)]) -> Result<(), Fault> {
        let (mut renamed, mut left, mut joined) = (Vec::new(), Vec::new(), Vec::new());
        let look = |content: &Value| (0, self.identity(content));
        let mut emptied = HashSet::from_iter(0..self.groups.len());
        for (group, rows) in placed.iter_mut() {
            emptied.remove(group);
            let count = self.shares.get(*group).map_or(0, |share| share.items().len());
            let is_untouched = rows.len() == count && rows.iter().all(|row| !row.is_edited);
            if is_untouched || rows.iter().any(|row| row.is_edited && row.probe.is_none()) {
                continue;
            }
            let Some(contents) = self.contents(*group)? else { continue };
            let mut old = Keyed { keys: contents.digests(), contents };
            let mut new = Keyed::default();
            for row in rows.iter() {
                if let Some(Probe { content, .. }) = &row.probe {
                    new.push(content.digest(), content.clone());
                } else if let Some((_, at)) = row.home {
                    // Of several equal rows, an unedited one is known already.
                    old.keys[at] = digest(&at);
                    new.push(old.keys[at], old.contents[at].clone());
                }
            }
            let origins = align(&old, &new);
            left.extend(dropped(origins.iter().copied(), count).map(|at| look(&old.contents[at])));
            for (index, (content, origin)) in new.contents.iter().zip(origins).enumerate() {
                rows[index].home = origin.map(|at| (*group, at));
                let Some(past) = origin.map(|at| &old.contents[at]) else {
                    joined.push(look(content));
                    continue;
                };
                if from_ref(past).features(0).first() != from_ref(content).features(0).first() {
                    let shown = [past, content].map(|content| self.identity(content));
                    renamed.push(Edited { family: 0, id: digest(&(*group, index)), shown });
                }
            }
        }
        if renamed.is_empty() {
            return Ok(());
        }
        for group in emptied {
            left.extend(self.contents(group)?.iter().flatten().map(look));
        }
        let replaced = replaced(&renamed, left.into_iter(), joined.into_iter());
        for (group, rows) in placed {
            for (index, row) in rows.iter_mut().enumerate() {
                row.home.take_if(|_| replaced.contains(&digest(&(*group, index))));
            }
        }
        Ok(())
    }
}
