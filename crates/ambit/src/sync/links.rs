//! Which file belongs to which item, when either may have been added, removed or renamed.

use ambit_base::value::{Value, align};
use foldhash::{HashMap, HashSet};

use super::found::Found;
use super::read::Reader;
use crate::{Result, Warned};

/// A file to read, with its item's positions in the record and in the data.
pub struct Link {
    pub name: String,
    pub recorded: Option<usize>,
    pub current: Option<usize>,
}

impl<'a> Reader<'a, '_> {
    /// The recorded files, then those of items that are new in the data, then those that have no item.
    pub(super) fn links(&self, items: &[Value]) -> Result<Vec<Link>> {
        let files = &self.pair.files;
        let known: Vec<_> =
            self.record.iter().flat_map(|record| &record.files).map(|file| file.name.as_str()).collect();
        let base = self.record.map_or(Ok(&[][..]), |record| files.items(&record.base))?;
        let deepest = known
            .iter()
            .copied()
            .chain(self.names.iter().map(String::as_str))
            .map(|name| name.split('/').count())
            .max();
        let (origins, candidates) = rayon::join(
            || files.origins((base, &known), (items, self.names)),
            || files.candidates(self.root, deepest.unwrap_or(0)),
        );
        let recorded = align::successors(&origins, known.len()).into_iter().enumerate();
        let mut links: Vec<_> = recorded
            .map(|(at, current)| Link { name: known[at].to_owned(), recorded: Some(at), current })
            .collect();
        let mut seen: HashSet<&str> = known.iter().copied().collect();
        let added =
            self.names.iter().enumerate().filter(|&(at, name)| origins[at].is_none() && seen.insert(name));
        links.extend(added.map(|(at, name)| Link { name: name.clone(), recorded: None, current: Some(at) }));

        // A file at the new name of a renamed item is its file, if the old one has gone.
        for link in links.iter_mut().filter(|link| link.recorded.is_some()) {
            let Some(name) =
                link.current.map(|at| &self.names[at]).filter(|name| !seen.contains(name.as_str()))
            else {
                continue;
            };
            if self.root.exists(name) && !self.root.exists(&link.name) {
                link.name.clone_from(name);
            }
        }
        let is_stray =
            |name: &String| !self.claimed.contains(name.as_str()) && files.item_named(name, None).is_some();
        let strays = candidates.into_iter().filter(is_stray);
        links.extend(strays.map(|name| Link { name, recorded: None, current: None }));
        Ok(links)
    }

    /// Gives a new file the item of one that has gone, if it shows mostly the same values.
    pub(super) fn follow_renames(
        &self,
        links: &mut Vec<Link>,
        texts: &mut Vec<Option<Warned<Found<'a>>>>,
        items: &[Value],
        shared: &Value,
    ) -> Result<()> {
        let files = &self.pair.files;
        let gone = links.iter().zip(&*texts).enumerate().filter(|(_, (_, text))| text.is_none());
        let mut gone: Vec<_> = gone
            .filter_map(|(at, (link, _))| {
                Some((at, link.recorded?, scalars(&self.recorded_item(link.recorded?))))
            })
            .collect();
        for at in (0..links.len()).rev().take_while(|_| files.each().is_some()) {
            let (Link { recorded: None, current: None, name }, Some(text)) = (&links[at], &texts[at]) else {
                break;
            };
            let mut shown = scalars(&files.split(&text.value.shows).1);
            files
                .item_named(name, None)
                .iter()
                .flat_map(scalars)
                .for_each(|(scalar, _)| _ = shown.remove(&scalar));
            let score = |known: &HashMap<u64, usize>| {
                shown
                    .iter()
                    .filter(|(scalar, _)| known.contains_key(*scalar))
                    .map(|(_, size)| size)
                    .sum::<usize>()
            };
            let best = (0..gone.len()).max_by_key(|&at| score(&gone[at].2));
            let Some(best) =
                best.filter(|&at| 4 * score(&gone[at].2) >= 3 * shown.values().sum::<usize>().max(1))
            else {
                continue;
            };
            let (old, _, _) = gone.swap_remove(best);
            links[old].name = links.remove(at).name;
            texts.remove(at);
            texts[old] = self.text(&links[old], items, shared)?;
        }
        Ok(())
    }
}

/// The digest of each string and number in `value`, with how much it says about which item this is.
fn scalars(value: &Value) -> HashMap<u64, usize> {
    let (mut found, mut pending) = (HashMap::default(), vec![value]);
    while let Some(value) = pending.pop() {
        let size = value.as_str().map(str::len).or(value.as_float().map(|_| 1));
        found.extend(size.map(|size| (value.digest(), size)));
        pending.extend(
            value
                .items()
                .iter()
                .chain(value.as_map().into_iter().flat_map(|map| map.iter().map(|(_, field)| field))),
        );
    }
    found
}
