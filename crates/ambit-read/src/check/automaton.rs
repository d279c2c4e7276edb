//! The texts that a template prints, as an automaton with one path for each reading.
//!
//! It accepts more than the template can print: tests are ignored, and a recursive call may return
//! to any of its callers. So where it has one path for a text, the template has one reading at most.

use ambit_template::ir::{Hole, Module, NodeId, NodeKind, Rule, Sort, Spacing};
use foldhash::HashMap;
use regex_automata::dfa::{Automaton as _, StartKind, dense};
use regex_automata::{Anchored, MatchKind, util::start};

use crate::matcher::{Instr, Pc, Program, Zone};

/// A set of bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Bytes([u64; 4]);

impl Bytes {
    fn of(bytes: impl IntoIterator<Item = u8>) -> Bytes {
        let mut set = Bytes::default();
        bytes.into_iter().for_each(|byte| set.0[byte as usize / 64] |= 1 << (byte % 64));
        set
    }

    /// A byte that both have, and one that reads well if there is a choice.
    pub fn common(self, other: Bytes) -> Option<u8> {
        let both = [0, 1, 2, 3].map(|word| self.0[word] & other.0[word]);
        let has = |byte: &u8| both[*byte as usize / 64] >> (byte % 64) & 1 == 1;
        (both != [0; 4])
            .then(|| (b'a'..=b'z').chain(b'1'..=b'9').chain(b' '..=b'~').chain(0..=u8::MAX).find(has))?
    }
}

#[derive(Default)]
pub struct State {
    pub moves: Vec<(Bytes, usize)>,
    /// Where it can go without reading.
    pub skips: Vec<usize>,
    pub node: NodeId,
    /// It opens or closes an item. No item may be empty.
    pub item: Option<bool>,
}

pub struct Automaton {
    /// The first is the start, and the second the end.
    pub states: Vec<State>,
}

struct Builder<'a> {
    module: &'a Module,
    program: &'a Program,
    states: Vec<State>,
    /// The states of the instructions of each copy of a template.
    ids: HashMap<(Pc, usize), usize>,
    pending: Vec<(Pc, usize)>,
    /// Each copy's entry, caller, and the state that it returns through.
    copies: Vec<(Pc, usize, usize)>,
    patterns: HashMap<String, Option<Pattern>>,
}

/// A rule's states: their moves, and whether each accepts.
type Pattern = Vec<(Vec<(Bytes, usize)>, bool)>;

const MOST_STATES: usize = 300_000;

impl Automaton {
    /// `None` if it would be too large.
    pub fn new(module: &Module, program: &Program) -> Option<Automaton> {
        let (ids, pending, patterns) = Default::default();
        let mut builder = Builder {
            module,
            program,
            states: vec![State::default(), State::default()],
            ids,
            pending,
            copies: Vec::new(),
            patterns,
        };
        let exit = builder.add(0);
        builder.states[exit].skips.push(1);
        if module.syntax.spacing != Spacing::Exact {
            builder.states[exit].moves.push((Bytes::of(*b"\n"), 1));
        }
        builder.copies.push((program.entries[0], 0, exit));
        builder.states[0].skips = vec![builder.id(program.entries[0], 0)];
        while let Some((pc, copy)) = builder.pending.pop() {
            builder.instruction(pc, copy).filter(|()| builder.states.len() < MOST_STATES)?;
        }
        Some(Automaton { states: builder.states })
    }
}

impl Builder<'_> {
    fn add(&mut self, node: NodeId) -> usize {
        self.states.push(State { node, ..State::default() });
        self.states.len() - 1
    }

    fn id(&mut self, pc: Pc, copy: usize) -> usize {
        if !self.ids.contains_key(&(pc, copy)) {
            let id = self.add(self.program.nodes[pc as usize]);
            self.ids.insert((pc, copy), id);
            self.pending.push((pc, copy));
        }
        self.ids[&(pc, copy)]
    }

    fn instruction(&mut self, pc: Pc, copy: usize) -> Option<()> {
        let (program, from, node) = (self.program, self.id(pc, copy), self.program.nodes[pc as usize]);
        let instr = &program.code[pc as usize];
        let targets = match instr {
            Instr::Literal(literal) => {
                self.text(from, literal.text.as_bytes(), pc + 1, copy);
                Vec::new()
            }
            Instr::Newline(_) => {
                self.text(from, b"\n", pc + 1, copy);
                Vec::new()
            }
            Instr::Hole(slot) => {
                let NodeKind::Hole(hole) = &self.module.node(node).kind else { return Some(()) };
                return self.pattern(from, self.hole_pattern(hole, slot.zone), pc + 1, copy);
            }
            Instr::Final => {
                let first = if let Instr::Literal(body) = &program.code[pc as usize + 1] {
                    body.text.chars().next()
                } else {
                    None
                };
                let stop = first.map(|c| format!("\\x{{{:x}}}", c as u32)).unwrap_or_default();
                let is_after_lazy_hole = matches!(&self.module.node(program.nodes[pc as usize - 1]).kind, NodeKind::Hole(hole) if hole.rule.is_lazy());
                return self.pattern(
                    from,
                    if is_after_lazy_hole { format!(r"([^\w{stop}][^\x00{stop}]*)?") } else { String::new() },
                    pc + 1,
                    copy,
                );
            }
            Instr::Call { entry } => {
                let callers = std::iter::successors(Some(copy), |&at| (at > 0).then(|| self.copies[at].1));
                let open = callers.into_iter().find(|&at| self.copies[at].0 == *entry);
                let callee = open.unwrap_or_else(|| {
                    let exit = self.add(node);
                    self.copies.push((*entry, copy, exit));
                    self.copies.len() - 1
                });
                let (after, start) = (self.id(pc + 1, copy), self.id(*entry, callee));
                self.states[self.copies[callee].2].skips.push(after);
                self.states[from].skips.push(start);
                Vec::new()
            }
            Instr::Return { .. } => {
                self.states[from].skips.push(self.copies[copy].2);
                Vec::new()
            }
            Instr::Default(_) => vec![pc + 1],
            // Whether a line has begun is no choice. Most calls on a line of their own end it themselves.
            Instr::IfInLine => vec![if self.ends_line(pc - 1) { pc + 3 } else { pc + 1 }],
            Instr::Next { later, after, .. } => vec![*later, *after],
            Instr::Loop if let Instr::Next { first, end, .. } = program.code[pc as usize + 1] => {
                vec![first, end]
            }
            Instr::Pick { parts, end } => {
                for part in parts.iter().filter(|part| part.each.is_none()) {
                    let (gate, start) = (self.add(node), self.id(part.pc, copy));
                    (self.states[gate].item, self.states[gate].skips) = (Some(true), vec![start]);
                    self.states[from].skips.push(gate);
                }
                parts.iter().filter(|part| part.each.is_some()).map(|part| part.pc).chain([*end]).collect()
            }
            _ => program.successors(pc),
        };
        let may_be_empty =
            matches!(&self.module.node(node).kind, NodeKind::Loop(each) if each.is_decorated());
        self.states[from].item = match instr {
            Instr::Item if !may_be_empty => Some(true),
            Instr::ItemEnd(_) | Instr::PartEnd(_) if !may_be_empty => Some(false),
            _ => None,
        };
        let targets: Vec<_> = targets.into_iter().map(|pc| self.id(pc, copy)).collect();
        self.states[from].skips.extend(targets);
        Some(())
    }

    /// Whether the template that is called at `pc` is written to end with a line break.
    fn ends_line(&self, pc: Pc) -> bool {
        let Instr::Call { entry } = self.program.code[pc as usize] else { return true };
        let body = self.program.code[entry as usize..]
            .iter()
            .take_while(|instr| !matches!(instr, Instr::Return { .. }));
        let prints = |instr: &&Instr| matches!(instr, Instr::Literal(_) | Instr::Hole(_) | Instr::Newline(_));
        body.filter(prints).last().is_none_or(|last| matches!(last, Instr::Newline(_)))
    }

    fn text(&mut self, mut from: usize, text: &[u8], next: Pc, copy: usize) {
        for &byte in text {
            let to = self.add(self.states[from].node);
            self.states[from].moves.push((Bytes::of([byte]), to));
            from = to;
        }
        self.states[from].skips = vec![self.id(next, copy)];
    }

    fn hole_pattern(&self, hole: &Hole, zone: Zone) -> String {
        let syntax = &self.module.syntax;
        let mut fences = String::from(if hole.escape { "<" } else { "" });
        let quote = if let Zone::Quoted(quote) = zone { syntax.strings[quote].chars().next() } else { None };
        fences.extend(quote.map(|quote| format!("\\x{{{:x}}}", quote as u32)));
        let lazy = |lines: bool, balanced: bool| {
            let fences = format!(
                "{fences}\\x00{}{}",
                if lines { "" } else { "\\n" },
                if balanced { r"()\[\]{}" } else { "" }
            );
            let group = |inside: &str| format!(r"\((?:{inside})*\)|\[(?:{inside})*\]|\{{(?:{inside})*\}}");
            let groups = if balanced {
                format!("|{}", group(&format!("[^{fences}]|{}", group(&format!("[^{fences}]")))))
            } else {
                String::new()
            };
            let (unit, edge) =
                (format!("(?:[^{fences}]{groups})"), format!("(?:[^{fences} \\t\\n]{groups})"));
            if syntax.spacing == Spacing::Exact || quote.is_some() {
                format!("(?-u){unit}*")
            } else {
                format!("(?-u)(?:{edge}(?:{unit}*{edge})?)?")
            }
        };
        match (&hole.rule, hole.sort) {
            (Rule::Regex(regex), _) => regex.source.clone(),
            (Rule::Id, _) => "[A-Za-z_][A-Za-z_0-9]*".to_owned(),
            (Rule::Int, _) | (Rule::Auto, Sort::Int) => "-?[0-9]+".to_owned(),
            (Rule::Float | Rule::Bounded(..), _) | (Rule::Auto, Sort::Float) => {
                r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?".to_owned()
            }
            (Rule::Bool, _) | (Rule::Auto, Sort::Bool) => "[Tt]rue|[Ff]alse".to_owned(),
            (Rule::Word, _) => r"(?-u)[^ \t\n\r\f]+".to_owned(),
            (Rule::Quoted, _) => r#"(?-u)"([^"\\\n]|\\.)*""#.to_owned(),
            (Rule::Auto | Rule::Line, _) => lazy(false, zone == Zone::Code && !syntax.brackets.is_empty()),
            (Rule::Text, _) => lazy(true, false),
            (Rule::Json, _) => lazy(false, true),
            (Rule::Code, _) => lazy(true, zone == Zone::Code),
        }
    }

    fn pattern(&mut self, from: usize, pattern: String, next: Pc, copy: usize) -> Option<()> {
        let (node, next, first) = (self.states[from].node, self.id(next, copy), self.states.len());
        let compiled =
            self.patterns.entry(pattern).or_insert_with_key(|pattern| compile(pattern)).as_ref()?;
        let state = |(moves, accepts): &(Vec<(Bytes, usize)>, bool)| State {
            moves: moves.iter().map(|&(bytes, to)| (bytes, first + to)).collect(),
            skips: Vec::from_iter(accepts.then_some(next)),
            node,
            item: None,
        };
        self.states.extend(compiled.iter().map(state));
        self.states[from].skips.push(first);
        Some(())
    }
}

fn compile(pattern: &str) -> Option<Pattern> {
    let config = dense::Config::new()
        .match_kind(MatchKind::All)
        .start_kind(StartKind::Anchored)
        .minimize(true)
        .unicode_word_boundary(true);
    let config = config.dfa_size_limit(Some(1 << 20)).determinize_size_limit(Some(1 << 22));
    let syntax = regex_automata::util::syntax::Config::new().utf8(false);
    let dfa = dense::Builder::new().configure(config).syntax(syntax).build(pattern).ok()?;
    let (mut ids, mut compiled) =
        (vec![dfa.start_state(&start::Config::new().anchored(Anchored::Yes)).ok()?], Pattern::new());
    while let Some(&id) = ids.get(compiled.len()) {
        let mut moves: Vec<(Bytes, usize)> = Vec::new();
        for (byte, next) in (0..=u8::MAX)
            .map(|byte| (byte, dfa.next_state(id, byte)))
            .filter(|&(_, next)| !dfa.is_dead_state(next) && !dfa.is_quit_state(next))
        {
            let to = ids.iter().position(|&known| known == next).unwrap_or(ids.len());
            ids.extend((to == ids.len()).then_some(next));
            match moves.iter_mut().find(|(_, known)| *known == to) {
                Some((bytes, _)) => bytes.0[byte as usize / 64] |= 1 << (byte % 64),
                None => moves.push((Bytes::of([byte]), to)),
            }
        }
        compiled.push((moves, dfa.is_match_state(dfa.next_eoi_state(id))));
    }
    // A match is announced one byte late, which leaves states that lead nowhere.
    let is_live: Vec<_> = compiled.iter().map(|(moves, accepts)| *accepts || !moves.is_empty()).collect();
    compiled.iter_mut().for_each(|(moves, _)| moves.retain(|(_, to)| is_live[*to]));
    Some(compiled)
}
