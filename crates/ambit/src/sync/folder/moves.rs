//! Which folders the template or the answers have renamed.

use foldhash::{HashMap, HashSet};

use super::record::Known;

/// Folders, each with its new name. Both end in `/`, and inner folders come first.
pub struct Moves {
    /// The person's files go along.
    pub renamed: Vec<(String, String)>,
    /// The template's files have moved, but one of the two names serves other files too.
    pub unsure: Vec<(String, String)>,
}

impl Moves {
    /// A rename takes more than a file that has moved out: most of the files are in the new folder, that was not
    /// there, and the old one is gone. A name may pass from one renamed folder to another, though.
    pub fn find(old: &[Known], new: &[Known], origins: &[Option<usize>]) -> Moves {
        let folders =
            |name: &str| Vec::from_iter(name.match_indices('/').map(|(at, _)| name[..=at].to_owned()));
        let present = HashSet::from_iter(new.iter().flat_map(|file| folders(&file.name)));
        let existing = HashSet::from_iter(old.iter().flat_map(|file| folders(&file.name)));
        let (continued, mut lead) =
            (HashSet::from_iter(origins.iter().flatten()), HashMap::<_, isize>::default());
        for (at, file) in old.iter().enumerate() {
            let is_empty = file.hash.is_none() && file.lines().next().is_none();
            let vote = if continued.contains(&at) { 1 } else { -isize::from(!is_empty && !file.dropped) };
            folders(&file.name).into_iter().for_each(|folder| *lead.entry(folder).or_default() += vote);
        }
        let mut targets: HashMap<String, HashSet<Option<&str>>> = HashMap::default();
        for (file, origin) in new.iter().zip(origins) {
            let Some(before) = origin.map(|at| old[at].name.as_str()) else { continue };
            for folder in folders(before) {
                // The file may have a new name too, so only the depth at which it lies is compared.
                let depth = before[folder.len()..].matches('/').count();
                let end = file.name.rmatch_indices('/').nth(depth).map(|(at, _)| at + 1);
                let inner = |name: &str, start: usize| {
                    name[start..name.rfind('/').map_or(start, |at| at + 1)].to_owned()
                };
                let is_whole = |end: &usize| inner(&file.name, *end) == inner(before, folder.len());
                let target = end.filter(is_whole).map(|end| &file.name[..end]);
                targets.entry(folder).or_default().insert(target);
            }
        }

        let only = |(folder, targets): (String, HashSet<Option<&str>>)| match Vec::from_iter(targets)[..] {
            [Some(target)] if lead[&folder] > 0 && target != folder => Some((folder, target.to_owned())),
            _ => None,
        };
        let (mut renamed, mut unsure) = (Vec::from_iter(targets.into_iter().filter_map(only)), Vec::new());
        renamed.sort_by(|a, b| b.cmp(a));
        // A folder that is not renamed after all keeps its name from the next one.
        while let Some(at) = renamed.iter().position(|(folder, target)| {
            let is_kept = present.contains(folder) && renamed.iter().all(|(_, other)| other != folder);
            let is_taken = existing.contains(target) && renamed.iter().all(|(other, _)| other != target);
            is_kept || is_taken
        }) {
            unsure.push(renamed.remove(at));
        }
        Moves { renamed, unsure }
    }

    /// The name that a file has once its folder is renamed, if it is.
    pub fn new_name(&self, name: &str) -> Option<String> {
        self.renamed.iter().find_map(|(old, new)| Some([new, name.strip_prefix(old)?].concat()))
    }

    /// The names of the files that would come to be called `name`.
    pub fn old_names(&self, name: &str) -> impl Iterator<Item = String> {
        let all =
            self.renamed.iter().filter_map(move |(old, new)| Some([old, name.strip_prefix(new)?].concat()));
        all.filter(move |old| self.new_name(old).as_deref() == Some(name))
    }
}
