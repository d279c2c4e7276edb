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
            // As in Git, half of the lines make a rename. An empty file says nothing: each package has an `__init__.py`.
            let is_alike = 2 * shared > all || new[at].hash.is_some() && new[at].hash == old[from].hash;
            if is_alike {
                pairs.push((std::cmp::Reverse((100 * shared / all.max(1), has_same_name)), from, at));
            }
        }
    }
    pairs.sort_unstable();
    for equals in pairs.chunk_by(|a, b| a.0 == b.0) {
        let free = equals.iter().filter(|(_, from, at)| origins[*at].is_none() && !taken.contains(from));
        let free = Vec::from_iter(free.map(|&(_, from, at)| (from, at)));
        let (mut successors, mut forerunners) = (vec![0; old.len()], vec![0; new.len()]);
        for &(from, at) in &free {
            successors[from] += 1;
            forerunners[at] += 1;
        }
        // To choose among files that are equally alike would be a guess.
        for (from, at) in free.into_iter().filter(|&(from, at)| successors[from] == 1 && forerunners[at] == 1)
        {
            taken.insert(from);
            origins[at] = Some(from);
        }
    }
    // A file that its own lines do not place goes where its folder has gone.
    let (moved, by_name) = (moved_folders(old, new, &origins), positions(new, |file| &file.name));
    for from in gone.into_iter().filter(|from| !taken.contains(from)) {
        let at = moved_name(&old[from].name, &moved).and_then(|name| Some(by_name.get(&*name)?[0]));
        if let Some(at) = at {
            origins[at].get_or_insert(from);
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

/// The folders that the template has renamed, each with its new name. Both end in `/`, and inner folders come first.
///
/// The person's files go along, so it takes more than a file that has moved out: the old folder is gone, the new one
/// was not there, and most of the files are in it.
pub fn moved_folders(old: &[Known], new: &[Known], origins: &[Option<usize>]) -> Vec<(String, String)> {
    let folders = |name: &str| Vec::from_iter(name.match_indices('/').map(|(at, _)| name[..=at].to_owned()));
    let staying = HashSet::from_iter(new.iter().flat_map(|file| folders(&file.name)));
    let existing = HashSet::from_iter(old.iter().flat_map(|file| folders(&file.name)));
    let (continued, mut lead) =
        (HashSet::from_iter(origins.iter().flatten()), HashMap::<_, isize>::default());
    for (at, file) in old.iter().enumerate() {
        let is_empty = file.hash.is_none() && lines(file).is_empty();
        let vote = if continued.contains(&at) { 1 } else { -isize::from(!is_empty && !file.dropped) };
        folders(&file.name).into_iter().for_each(|folder| *lead.entry(folder).or_default() += vote);
    }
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
        [Some(target)] if lead[&folder] > 0 && !existing.contains(target) => {
            Some((folder, target.to_owned()))
        }
        _ => None,
    };
    let mut moved = Vec::from_iter(targets.into_iter().filter_map(only));
    moved.sort_by(|a, b| b.cmp(a));
    moved
}

/// The name that a file has once its folder has moved, if it does.
pub fn moved_name(name: &str, moved: &[(String, String)]) -> Option<String> {
    moved.iter().find_map(|(old, new)| Some([new, name.strip_prefix(old)?].concat()))
}
