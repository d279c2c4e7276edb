//! The order of an element's children. The data has them by name, so it does not say how different names stand
//! among each other. Where they alternate, as `<key>` and `<string>` do, that order says which belong together.

use std::collections::VecDeque;

use ambit_base::value::Value;
use ambit_base::value::align::align;
use ambit_base::value::types::Type;
use foldhash::HashSet;
use roxmltree::Node;

use super::tag;
use super::write::XmlWriter;

/// The elements of one name in their parent, with their old values and their new ones.
pub struct Run<'v, 'a> {
    pub name: &'v str,
    pub ty: &'a Type,
    pub elements: Vec<Node<'a, 'a>>,
    pub old: &'v [Value],
    pub new: &'v [Value],
}

/// An element as it will be.
#[derive(Clone, Copy)]
pub struct Child<'v, 'a> {
    pub run: &'v Run<'v, 'a>,
    pub value: &'v Value,
    pub origin: Option<usize>,
}

impl<'v, 'a> Run<'v, 'a> {
    fn children(&'v self) -> VecDeque<Child<'v, 'a>> {
        let child = |(value, origin)| Child { run: self, value, origin };
        self.new.iter().zip(align(self.old, self.new)).map(child).collect()
    }
}

/// What a file shows of the order of names, for each name of a parent.
#[derive(Default)]
pub struct Successions<'a> {
    /// A name that follows itself directly.
    repeated: HashSet<[&'a str; 2]>,
    /// A name that follows another directly, more than once in one parent.
    alternating: HashSet<[&'a str; 3]>,
}

pub fn successions<'a>(root: Node<'a, 'a>) -> Successions<'a> {
    let mut found = Successions::default();
    for parent in root.descendants().filter(Node::is_element) {
        let (names, mut seen) = (parent.children().filter(Node::is_element).map(tag), HashSet::default());
        for (a, b) in names.clone().zip(names.skip(1)) {
            if a == b {
                found.repeated.insert([tag(parent), a]);
            } else if !seen.insert([a, b]) {
                found.alternating.insert([tag(parent), a, b]);
            }
        }
    }
    found
}

impl Successions<'_> {
    pub fn alternate(&self, parent: &str, a: &str, b: &str) -> bool {
        self.alternating.contains(&[parent, a, b]) && !self.repeats(parent, a) && !self.repeats(parent, b)
    }

    fn repeats(&self, parent: &str, name: &str) -> bool {
        self.repeated.contains(&[parent, name])
    }
}

/// Children that stand in groups of one size, each led by an element of one name.
struct Groups {
    /// The run of the leaders.
    leaders: usize,
    /// The position of the first leader among all children.
    start: usize,
    size: usize,
    count: usize,
}

/// An element's old children and its new ones.
struct Family<'v, 'a, 'e> {
    runs: &'v [Run<'v, 'a>],
    elements: &'e [Node<'a, 'a>],
    /// For each of the `elements`, its run, unless that is gone.
    owners: Vec<Option<usize>>,
}

/// The new children in their order. `None` if it is in doubt which of them belong together.
pub fn order<'v, 'a>(
    runs: &'v [Run<'v, 'a>],
    elements: &[Node<'a, 'a>],
    writer: &XmlWriter,
) -> Option<Vec<Child<'v, 'a>>> {
    let mut family = Family { runs, elements, owners: vec![None; elements.len()] };
    for (at, run) in runs.iter().enumerate() {
        for element in &run.elements {
            let position = family.position(element);
            family.owners[position] = Some(at);
        }
    }
    let groups = family.groups(&writer.successions);
    let mut queues = Vec::from_iter(runs.iter().map(Run::children));
    // Each child gets the position of the old one that it stands at, or else after.
    let mut placed = Vec::new();
    for groups in &groups {
        placed.extend(family.regrouped(groups, &mut queues)?.into_iter().map(|child| (groups.start, child)));
    }
    let mut place = 0;
    for (at, (run, children)) in runs.iter().zip(queues).enumerate() {
        // A new leader must not come between an old one and its followers.
        let followers = groups.iter().find(|groups| groups.leaders == at).map_or(0, |groups| groups.size - 1);
        let mut places = Vec::from_iter(children.iter().filter_map(|child| family.old_position(child)));
        places.sort_unstable_by(|a, b| b.cmp(a));
        let first = run.elements.first().map(|element| family.position(element));
        place = places.last().copied().or(first).unwrap_or(place);
        let mut offset = 0;
        for child in children {
            if child.origin.is_some() {
                (place, offset) = (places.pop().unwrap_or(place), followers);
            }
            placed.push((if child.origin.is_some() { place } else { place + offset }, child));
        }
        // A new name comes after all the groups.
        let around = groups.iter().find(|groups| groups.holds(place));
        place = around.map_or(place, |groups| groups.end() - 1);
    }
    let has_old_order = runs.iter().filter_map(|run| run.elements.first()).is_sorted();
    if has_old_order || !groups.is_empty() {
        let is_late_leader = |child: &Child| {
            child.origin.is_none()
                && groups.iter().any(|groups| std::ptr::eq(child.run, &runs[groups.leaders]))
        };
        let is_after_group =
            |place: usize| groups.iter().any(|groups| groups.holds(place) && place != groups.start);
        placed.sort_by_key(|(place, child)| (*place, is_late_leader(child) && is_after_group(*place)));
    }
    Some(placed.into_iter().map(|(_, child)| child).collect())
}

impl Groups {
    fn end(&self) -> usize {
        self.start + self.size * self.count
    }

    fn holds(&self, position: usize) -> bool {
        (self.start..self.end()).contains(&position)
    }
}

impl<'v, 'a> Family<'v, 'a, '_> {
    fn position(&self, element: &Node<'a, 'a>) -> usize {
        self.elements.partition_point(|other| other < element)
    }

    fn old_position(&self, child: &Child<'v, 'a>) -> Option<usize> {
        Some(self.position(&child.run.elements[child.origin?]))
    }

    fn groups(&self, successions: &Successions) -> Vec<Groups> {
        let (mut found, mut start) = (Vec::new(), 0);
        while start < self.elements.len() {
            let groups = self.groups_at(start, successions);
            start = groups.as_ref().map_or(start + 1, Groups::end);
            found.extend(groups);
        }
        found
    }

    fn groups_at(&self, start: usize, successions: &Successions) -> Option<Groups> {
        let leaders = self.owners[start]?;
        let run = &self.runs[leaders];
        if run.elements[0] != self.elements[start] {
            return None;
        }
        let size = match run.elements.get(1) {
            Some(second) => self.position(second) - start,
            None if run.new.len() < 2 => return None,
            // One group shows no pattern. But neighbours that grow alike are one, unless the file has them in runs.
            None => {
                let parent = self.elements[start].parent().map_or("", tag);
                let grows_alike = |owner: &&Option<usize>| {
                    let Some(other) = owner.map(|at| &self.runs[at]) else { return false };
                    let is_alone =
                        other.elements.len() == 1 && !successions.repeats(parent, tag(other.elements[0]));
                    is_alone && other.new.len() == run.new.len()
                };
                self.owners[start..].iter().take_while(grows_alike).count()
            }
        };
        let groups = Groups { leaders, start, size, count: run.elements.len() };
        let is_regular =
            (0..).zip(&run.elements).all(|(at, leader)| self.position(leader) == start + at * size);
        (size > 1 && is_regular && groups.end() <= self.elements.len()).then_some(groups)
    }

    /// The runs that follow the leaders, each with its place in a group.
    fn followers(&self, groups: &Groups) -> Vec<(usize, usize)> {
        let placed = |at: usize| Some(((at - groups.start) % groups.size, self.owners[at]?));
        let mut found =
            Vec::from_iter((groups.start..groups.end()).filter_map(placed).filter(|(at, _)| *at > 0));
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Takes the members of the new groups from the `queues`. It takes none if they make no whole groups.
    fn regrouped(
        &self,
        groups: &Groups,
        queues: &mut [VecDeque<Child<'v, 'a>>],
    ) -> Option<Vec<Child<'v, 'a>>> {
        let mut followers = self.followers(groups);
        let wanted = queues[groups.leaders].len() * (groups.size - 1);
        let count = |followers: &[(usize, usize)]| {
            let runs = HashSet::from_iter(followers.iter().map(|&(_, run)| run));
            runs.into_iter().map(|run| queues[run].len()).sum::<usize>()
        };
        // The second of a pair may have a name that is new here, as the first `<integer>` after a `<key>`.
        if groups.size == 2 && count(&followers) < wanted {
            followers.extend(
                (0..self.runs.len()).filter(|&run| self.runs[run].elements.is_empty()).map(|run| (1, run)),
            );
        }
        let is_inside =
            |run: usize| self.runs[run].elements.iter().all(|element| groups.holds(self.position(element)));
        if count(&followers) != wanted || !followers.iter().all(|&(_, run)| is_inside(run)) {
            return Some(Vec::new());
        }
        let group_of = |child: &Child<'v, 'a>| Some((self.old_position(child)? - groups.start) / groups.size);
        let leaders = std::mem::take(&mut queues[groups.leaders]);
        let kept = HashSet::from_iter(leaders.iter().filter_map(group_of));
        let mut children = Vec::new();
        for leader in leaders {
            children.push(leader);
            for place in 1..groups.size {
                let runs = followers.iter().filter(|follower| follower.0 == place).map(|&(_, run)| run);
                let next = Vec::from_iter(runs.filter_map(|run| Some((run, group_of(queues[run].front()?)))));
                let own = next.iter().find(|(_, group)| group.is_some() && *group == group_of(&leader));
                let free = Vec::from_iter(
                    next.iter().filter(|(_, group)| group.is_none_or(|at| !kept.contains(&at))),
                );
                let (run, _) = match (&next[..], own, &free[..]) {
                    ([only], ..) | (_, Some(only), _) | (_, _, &[only]) => *only,
                    _ => return None,
                };
                children.extend(queues[run].pop_front());
            }
        }
        Some(children)
    }
}
