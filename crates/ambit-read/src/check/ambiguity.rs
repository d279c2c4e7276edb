//! Finds the places where two readings of one text can part and then meet again.

use std::collections::VecDeque;

use ambit_base::diagnostic::{Diagnostic, Words, quote};
use ambit_template::ir::{Hole, Module, NodeId, NodeKind};
use foldhash::{HashMap, HashSet};

use super::automaton::{Automaton, Bytes};
use crate::matcher::Program;

/// A way to read one byte from a state: the states passed on the way, and where it leads.
/// The way to the end reads none.
struct Way {
    route: Vec<usize>,
    bytes: Option<Bytes>,
    to: usize,
}

const END: usize = 1;

struct Finder<'a> {
    automaton: &'a Automaton,
    ways: HashMap<usize, std::rc::Rc<[Way]>>,
    /// Pairs of states from which no common text leads to one state.
    apart: HashSet<(usize, usize)>,
    fuel: usize,
}

pub fn warnings(module: &Module, program: &Program) -> Vec<Diagnostic> {
    let too_large =
        || Diagnostic::warning("this template may be ambiguous: it is too large or intricate to be sure");
    let Some(automaton) = Automaton::new(module, program) else { return vec![too_large()] };
    let mut finder = Finder {
        automaton: &automaton,
        ways: HashMap::default(),
        apart: HashSet::default(),
        fuel: 30_000_000,
    };
    let (mut warnings, mut blamed) = (Vec::new(), HashSet::default());
    // Each state with the shortest line that leads to it.
    let (mut pending, mut seen) = (VecDeque::from([(0, Vec::new())]), HashSet::from_iter([0]));
    while let Some((state, line)) = pending.pop_front().filter(|_| finder.fuel > 0) {
        let ways = finder.ways(state);
        for (at, one) in ways.iter().enumerate() {
            if let Some(byte) =
                one.bytes.and_then(|bytes| bytes.common(bytes)).filter(|_| seen.insert(one.to))
            {
                let kept = if line.last() == Some(&b'\n') {
                    &[][..]
                } else {
                    &line[line.len().saturating_sub(40)..]
                };
                pending.push_back((one.to, [kept, &[byte]].concat()));
            }
            for other in &ways[..at] {
                let fork = one
                    .route
                    .iter()
                    .zip(&other.route)
                    .take_while(|(a, b)| a == b)
                    .last()
                    .map_or(state, |(fork, _)| *fork);
                let node = automaton.states[fork].node;
                if let Some(text) = (!blamed.contains(&node)).then(|| finder.meeting(one, other)).flatten() {
                    blamed.insert(node);
                    let start = if line.last() == Some(&b'\n') { &[][..] } else { &line[..] };
                    warnings.push(warning(
                        module,
                        node,
                        String::from_utf8_lossy(&[start, &text].concat()).trim_end_matches('\n'),
                    ));
                }
            }
        }
    }
    warnings.extend((finder.fuel == 0).then(too_large));
    warnings
}

impl Finder<'_> {
    fn ways(&mut self, state: usize) -> std::rc::Rc<[Way]> {
        if !self.ways.contains_key(&state) {
            let mut found = Vec::new();
            self.explore(&mut vec![state], 0, &mut HashMap::default(), &mut found);
            self.ways.insert(state, found.into());
        }
        self.ways[&state].clone()
    }

    /// Two routes to one state are enough to show that there are several.
    fn explore(
        &mut self,
        route: &mut Vec<usize>,
        mut open_items: usize,
        visits: &mut HashMap<(usize, bool), u8>,
        found: &mut Vec<Way>,
    ) {
        let at = route[route.len() - 1];
        let (state, visited) = (&self.automaton.states[at], visits.entry((at, open_items > 0)).or_default());
        *visited += 1;
        self.fuel = self.fuel.saturating_sub(1 + route.len() / 8);
        if *visited > 2 || self.fuel == 0 || (state.item == Some(false) && open_items > 0) {
            return;
        }
        open_items += usize::from(state.item == Some(true));
        found.extend(state.moves.iter().map(|&(bytes, to)| Way {
            route: route.clone(),
            bytes: Some(bytes),
            to,
        }));
        found.extend((at == END).then(|| Way { route: route.clone(), bytes: None, to: END }));
        for &next in &state.skips {
            route.push(next);
            ambit_base::stack::grow(|| self.explore(route, open_items, visits, found));
            route.pop();
        }
    }

    /// A text that starts with both ways and brings them to one state, with the rest of its line.
    fn meeting(&mut self, one: &Way, other: &Way) -> Option<Vec<u8>> {
        let step = |one: &Way, other: &Way| match (one.bytes, other.bytes) {
            (Some(a), Some(b)) => Some(((one.to.min(other.to), one.to.max(other.to)), Some(a.common(b)?))),
            (None, None) => Some(((END, END), None)),
            _ => None,
        };
        self.fuel = self.fuel.saturating_sub(1);
        let (first, byte) = step(one, other).filter(|(pair, _)| !self.apart.contains(pair))?;
        let mut came_from = HashMap::from_iter([(first, (None, byte))]);
        let mut pending = VecDeque::from([first]);
        while let Some(pair) = pending.pop_front().filter(|_| self.fuel > 0) {
            if pair.0 == pair.1 {
                let trail = std::iter::successors(Some(came_from[&pair]), |(before, _)| {
                    before.map(|before| came_from[&before])
                });
                let mut text: Vec<u8> = trail.filter_map(|(_, byte)| byte).collect();
                text.reverse();
                return Some(self.finish_line(pair.0, text));
            }
            let (ours, theirs) = (self.ways(pair.0), self.ways(pair.1));
            self.fuel = self.fuel.saturating_sub(ours.len() * theirs.len());
            for (next, byte) in ours.iter().flat_map(|one| theirs.iter().filter_map(|other| step(one, other)))
            {
                if !self.apart.contains(&next) && !came_from.contains_key(&next) {
                    came_from.insert(next, (Some(pair), byte));
                    pending.push_back(next);
                }
            }
        }
        self.apart.extend(came_from.into_keys());
        None
    }

    fn finish_line(&mut self, state: usize, text: Vec<u8>) -> Vec<u8> {
        let (mut pending, mut seen) = (VecDeque::from([(state, text.clone())]), HashSet::from_iter([state]));
        while let Some((state, text)) = pending.pop_front() {
            let ways = self.ways(state);
            if text.last() == Some(&b'\n') || seen.len() > 500 || ways.iter().any(|way| way.bytes.is_none()) {
                return text;
            }
            let onward = ways
                .iter()
                .filter(|way| seen.insert(way.to))
                .filter_map(|way| Some((way.to, way.bytes?.common(way.bytes?)?)));
            pending.extend(onward.map(|(to, byte)| (to, [&text[..], &[byte]].concat())));
        }
        text
    }
}

fn warning(module: &Module, id: NodeId, example: &str) -> Diagnostic {
    let node = module.node(id);
    let narrowed = |hole: &Hole| {
        (module.surface.narrowed)(module.sources.snippet(hole.value.span), hole.written.is_none())
    };
    let (message, help) = match &node.kind {
        NodeKind::Hole(hole) if let Some(narrowed) = narrowed(hole) => {
            let help = format!(
                "give it a narrower rule, such as {narrowed}, or put text after it that it cannot hold"
            );
            ("this hole is ambiguous: it can swallow what follows it", help.into())
        }
        NodeKind::Hole(_) | NodeKind::Final(_) => (
            "this hole is ambiguous: it can swallow what follows it",
            Words::apart(
                "end the line after it, or parse the text onto its data",
                "end the line after it, or read the text `--onto` its data",
            ),
        ),
        NodeKind::Branch(_) => (
            "these branches are ambiguous: they overlap",
            "make each branch print something that no other can".into(),
        ),
        NodeKind::Loop(_) => (
            "this loop is ambiguous: an item can also be read as what follows it",
            "start or end the items with text that nothing else there prints".into(),
        ),
        _ => (
            "this is ambiguous: it can be read in two ways",
            "print something that tells the two apart".into(),
        ),
    };
    let example = if example.is_empty() { "no text at all".to_owned() } else { quote(example) };
    Diagnostic::warning(message)
        .at(module.sources.at(node.span))
        .note(format!("for example, {example} has two readings"))
        .help(help)
}
