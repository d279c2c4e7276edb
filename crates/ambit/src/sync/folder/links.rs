//! Which file of the new print continues which of the old one.

use std::cmp::Reverse;

use ambit_base::value::align::Origins;
use ambit_read::spellings;
use foldhash::{HashMap, HashSet};

use super::moves::Moves;
use super::patterns::Patterns;
use super::record::Known;

/// Each of so many old files is compared with each of so many new ones. Git stops at the same number.
const COMPARED: usize = 1000;

pub struct Linker<'a> {
    pub old: &'a [Known],
    pub new: &'a [Known],
    /// The old and the new text of each answer that has changed.
    pub changed_answers: Vec<&'a str>,
    /// These files become the project's own, so what the template has in them says nothing of them.
    pub created_only: &'a Patterns,
}

/// What files are compared by.
struct Contents<'a> {
    lines: HashSet<&'a str>,
    hash: Option<&'a str>,
}

impl Contents<'_> {
    /// The percentage of lines that both have, if they are alike. As in Git, that takes half of the lines.
    /// An empty file is like no other: each package has an `__init__.py`.
    fn likeness(&self, other: &Contents) -> Option<usize> {
        if self.hash.is_some() {
            return (self.hash == other.hash).then_some(100);
        }
        let shared = self.lines.intersection(&other.lines).count();
        let all = self.lines.len().max(other.lines.len());
        (2 * shared > all).then(|| 100 * shared / all)
    }

    /// Whether `part` has lines of this file that its likeliest successor, the `heir`, lacks.
    fn is_split(&self, heir: &Contents, part: &Contents) -> bool {
        // A closing bracket is in any file.
        let mut left = self.lines.difference(&heir.lines).filter(|line| line.contains(char::is_alphanumeric));
        left.any(|line| part.lines.contains(line))
    }

    /// Whether most lines of this file come from the `whole`.
    fn is_part_of(&self, whole: &Contents) -> bool {
        2 * self.lines.intersection(&whole.lines).count() > self.lines.len()
    }
}

impl Linker<'_> {
    /// For each new file, the position of the old one that it continues.
    pub fn origins(&self) -> Origins {
        let (old, new) = (self.old, self.new);
        let namesakes = self.namesakes();
        // A name may have passed to another file. To compare all with all is slow, so those are left out that
        // `is_renaming` would leave under their names anyway.
        let has_same_names = old.len() == new.len() && !namesakes.contains(&None);
        let is_settled = |from: usize, at: usize| {
            (&old[from].print, &old[from].hash) == (&new[at].print, &new[at].hash)
                || self.created_only.has(&old[from].name)
                || self.likeness(from, at).is_some_and(|likeness| likeness == 100 || has_same_names)
        };
        let settled = (0..new.len()).map(|at| namesakes[at].filter(|&from| is_settled(from, at)));
        let alike = self.with_alike(settled.collect(), &namesakes);
        let mut origins = namesakes.clone();
        for chain in chains(&namesakes, &alike) {
            if self.is_renaming(&chain, &namesakes, &alike) {
                chain.iter().for_each(|&at| origins[at] = alike[at]);
            }
        }
        // A file whose best match has stayed under its name may have a second best.
        let mut origins = self.with_alike(origins, &namesakes);
        self.unlink_split_files(&mut origins, &namesakes);
        // A file that its own lines do not place goes where its folder has gone.
        let (moves, by_name) = (Moves::find(old, new, &origins), positions(new, |file| &file.name));
        for from in self.gone(&origins) {
            let at = moves.new_name(&old[from].name).and_then(|name| Some(by_name.get(&*name)?[0]));
            if let Some(at) = at {
                origins[at].get_or_insert(from);
            }
        }
        origins
    }

    /// A changed answer keeps the source, and a template that only renames its own file keeps the name.
    fn namesakes(&self) -> Origins {
        let (mut origins, mut taken) = (vec![None; self.new.len()], HashSet::default());
        let keys: [fn(&Known) -> &str; 2] = [|file| &file.source, |file| &file.name];
        for key in keys {
            let (before, now) = (positions(self.old, key), positions(self.new, key));
            for (key, at) in now {
                let (&[at], Some(&[from])) = (&at[..], before.get(key).map(Vec::as_slice)) else { continue };
                if origins[at].is_none() && taken.insert(from) {
                    origins[at] = Some(from);
                }
            }
        }
        origins
    }

    /// The old files that no new one continues.
    fn gone(&self, origins: &Origins) -> Vec<usize> {
        let taken = HashSet::from_iter(origins.iter().flatten());
        (0..self.old.len()).filter(|from| !taken.contains(from) && !self.old[*from].dropped).collect()
    }

    fn contents<'k>(&self, file: &'k Known) -> Contents<'k> {
        // Or two files would seem to change places when two answers do.
        let is_steady =
            |line: &&str| self.changed_answers.iter().all(|answer| spellings(line, answer).is_empty());
        Contents { lines: file.lines().filter(is_steady).collect(), hash: file.hash.as_deref() }
    }

    fn likeness(&self, from: usize, at: usize) -> Option<usize> {
        self.contents(&self.old[from]).likeness(&self.contents(&self.new[at]))
    }

    /// The `origins`, with the files that are left over paired by their contents, the most alike first.
    fn with_alike(&self, mut origins: Origins, namesakes: &Origins) -> Origins {
        let (old, new) = (self.old, self.new);
        let gone = self.gone(&origins).into_iter().take(COMPARED);
        let gone = Vec::from_iter(gone.map(|from| (from, self.contents(&old[from]))));
        let mut pairs = Vec::new();
        for at in (0..new.len()).filter(|&at| origins[at].is_none()).take(COMPARED) {
            let own = self.contents(&new[at]);
            for &(from, ref theirs) in &gone {
                let is_namesake = namesakes[at] == Some(from);
                // One source may print many files, which are then its items and not each other's successors.
                if old[from].source == new[at].source && !is_namesake {
                    continue;
                }
                let ends_alike = old[from].name.rsplit('/').next() == new[at].name.rsplit('/').next();
                if let Some(likeness) = own.likeness(theirs) {
                    pairs.push((Reverse((likeness, is_namesake, ends_alike)), from, at));
                }
            }
        }
        pairs.sort_unstable();
        let mut taken = HashSet::default();
        for equals in pairs.chunk_by(|a, b| a.0 == b.0) {
            let free = equals.iter().filter(|(_, from, at)| origins[*at].is_none() && !taken.contains(from));
            let free = Vec::from_iter(free.map(|&(_, from, at)| (from, at)));
            let (mut successors, mut forerunners) = (vec![0; old.len()], vec![0; new.len()]);
            for &(from, at) in &free {
                successors[from] += 1;
                forerunners[at] += 1;
            }
            // To choose among files that are equally alike would be a guess.
            for (from, at) in
                free.into_iter().filter(|&(from, at)| successors[from] == 1 && forerunners[at] == 1)
            {
                taken.insert(from);
                origins[at] = Some(from);
            }
        }

        origins
    }

    /// A file that is divided among new ones has no successor: nothing tells which part the person's lines are for.
    fn unlink_split_files(&self, origins: &mut Origins, namesakes: &Origins) {
        let fresh = (0..origins.len()).filter(|&at| origins[at].is_none()).take(COMPARED);
        let fresh = Vec::from_iter(fresh.map(|at| self.contents(&self.new[at])));
        for (at, origin) in origins.iter_mut().enumerate().filter(|(at, origin)| **origin != namesakes[*at]) {
            origin.take_if(|from| {
                let (whole, heir) = (self.contents(&self.old[*from]), self.contents(&self.new[at]));
                fresh.iter().any(|part| whole.is_split(&heir, part) && part.is_part_of(&whole))
            });
        }
    }

    /// Whether the contents of the files in a `chain` outweigh their names.
    fn is_renaming(&self, chain: &[usize], namesakes: &Origins, alike: &Origins) -> bool {
        let fits_its_name = |&at: &usize| {
            let Some(from) = namesakes[at] else { return false };
            let (before, now) = (self.contents(&self.old[from]), self.contents(&self.new[at]));
            // A file that has given most of its lines to another, and keeps the rest, is still that file.
            let heir = chain.iter().find(|&&other| alike[other] == Some(from));
            let keeps_rest = |&heir: &usize| before.is_split(&self.contents(&self.new[heir]), &now);
            before.likeness(&now).is_some() || alike[at].is_none() && heir.is_some_and(keeps_rest)
        };
        if !chain.iter().any(fits_its_name) {
            return true;
        }
        // Files with much in common may come to be like each other by a small change, and one alone may have been
        // copied. Renumbering moves several, and adds a name or gives one up.
        let moved = Vec::from_iter(chain.iter().filter_map(|&at| alike[at]));
        let adds_name = chain.iter().any(|&at| namesakes[at].is_none());
        moved.len() > 1 && (adds_name || moved.iter().any(|&from| !namesakes.contains(&Some(from))))
    }
}

/// The new files in groups, in which each is like what the next one's name stood for. To follow only a part of a
/// group would give one old file two successors.
fn chains(namesakes: &Origins, alike: &Origins) -> Vec<Vec<usize>> {
    let heirs = HashMap::from_iter(namesakes.iter().zip(0..).filter_map(|(from, at)| Some(((*from)?, at))));
    let next = |at: usize| heirs.get(&alike[at]?).copied();
    let followers = HashSet::from_iter((0..alike.len()).filter_map(next));
    // What no first file leads to is a ring, which may start anywhere.
    let starts = (0..alike.len()).filter(|at| !followers.contains(at)).chain(0..alike.len());
    let mut seen = HashSet::default();
    let chain = |start| {
        Vec::from_iter(std::iter::successors(Some(start), |&at| next(at)).take_while(|&at| seen.insert(at)))
    };
    // A file that is rewritten, and like no other, keeps its name.
    let has_moved = |&at: &usize| alike[at].is_some() && alike[at] != namesakes[at];
    starts.map(chain).filter(|chain| chain.iter().any(has_moved)).collect()
}

fn positions(files: &[Known], key: fn(&Known) -> &str) -> HashMap<&str, Vec<usize>> {
    let mut all: HashMap<_, Vec<_>> = HashMap::default();
    for (at, file) in files.iter().enumerate() {
        all.entry(key(file)).or_default().push(at);
    }
    all
}
