//! Which file of the new print continues which of the old one, and which folders have moved.

use foldhash::{HashMap, HashSet};

use super::record::Known;

/// Each of so many files that have gone is compared with each that has come. Git stops at the same number.
const COMPARED: usize = 1000;

/// For each `new` file, the position of the `old` one that it continues.
pub fn origins(old: &[Known], new: &[Known]) -> Vec<Option<usize>> {
    let (mut origins, mut taken) = (vec![None; new.len()], HashSet::default());
    // A changed answer keeps the source, and a template that only renames its own file keeps the name.
    let keys: [fn(&Known) -> &str; 2] = [|file| &file.source, |file| &file.name];
    for key in keys {
        let (before, now) = (positions(old, key), positions(new, key));
        for (key, at) in now {
            let (&[at], Some(&[from])) = (&at[..], before.get(key).map(Vec::as_slice)) else { continue };
            if origins[at].is_none() && taken.insert(from) {
                origins[at] = Some(from);
            }
        }
    }
    // One source may print many files, which are then its items and not each other's successors.
    let gone =
        Vec::from_iter((0..old.len()).filter(|at| !taken.contains(at) && !old[*at].dropped).take(COMPARED));
    let come = (0..new.len()).filter(|&at| origins[at].is_none()).take(COMPARED);
    let (mut pairs, old_lines) = (Vec::new(), Vec::from_iter(gone.iter().map(|&from| lines(&old[from]))));
    for at in come {
        let own = lines(&new[at]);
        for (&from, theirs) in
            gone.iter().zip(&old_lines).filter(|(from, _)| old[**from].source != new[at].source)
        {
            let (shared, all) = (own.intersection(theirs).count(), own.len().max(theirs.len()));
            let has_same_name = old[from].name.rsplit('/').next() == new[at].name.rsplit('/').next();
            // As in Git, half of the lines make a rename. Files with no lines have only their names to go by.
            let is_alike = if all == 0 { has_same_name } else { 2 * shared > all };
            if is_alike {
                pairs.push((std::cmp::Reverse((100 * shared / all.max(1), has_same_name)), from, at));
            }
        }
    }
    pairs.sort_unstable();
    for (_, from, at) in pairs {
        if origins[at].is_none() && taken.insert(from) {
            origins[at] = Some(from);
        }
    }
    origins
}

fn positions(files: &[Known], key: fn(&Known) -> &str) -> HashMap<&str, Vec<usize>> {
    let mut all: HashMap<_, Vec<_>> = HashMap::default();
    for (at, file) in files.iter().enumerate() {
        all.entry(key(file)).or_default().push(at);
    }
    all
}

fn lines(file: &Known) -> HashSet<&str> {
    file.print.iter().flat_map(|print| print.lines()).map(str::trim).filter(|line| !line.is_empty()).collect()
}

/// The folders that the template has left altogether for one other, each with that. Both end in `/`, and inner
/// folders come first.
pub fn moved_folders(old: &[Known], new: &[Known], origins: &[Option<usize>]) -> Vec<(String, String)> {
    let folders = |name: &str| Vec::from_iter(name.match_indices('/').map(|(at, _)| name[..=at].to_owned()));
    let staying = HashSet::from_iter(new.iter().flat_map(|file| folders(&file.name)));
    let mut targets: HashMap<String, HashSet<Option<&str>>> = HashMap::default();
    for (file, origin) in new.iter().zip(origins) {
        let Some(before) = origin.map(|at| old[at].name.as_str()) else { continue };
        for folder in folders(before).into_iter().filter(|folder| !staying.contains(folder)) {
            // The file may have a new name too, so only the depth at which it lies is compared.
            let depth = before[folder.len()..].matches('/').count();
            let end = file.name.rmatch_indices('/').nth(depth).map(|(at, _)| at + 1);
            let inner =
                |name: &str, start: usize| name[start..name.rfind('/').map_or(start, |at| at + 1)].to_owned();
            let is_whole = |end: &usize| inner(&file.name, *end) == inner(before, folder.len());
            let target = end.filter(is_whole).map(|end| &file.name[..end]);
            targets.entry(folder).or_default().insert(target);
        }
    }
    let only = |(folder, targets): (String, HashSet<Option<&str>>)| match Vec::from_iter(targets)[..] {
        [Some(target)] => Some((folder, target.to_owned())),
        _ => None,
    };
    let mut moved = Vec::from_iter(targets.into_iter().filter_map(only));
    moved.sort_by(|a, b| b.cmp(a));
    moved
}
