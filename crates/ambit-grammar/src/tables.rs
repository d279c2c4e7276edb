//! Builds the LR(1) tables, and settles or reports their conflicts.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::source::Named;
use cfgrammar::yacc::{YaccGrammar, YaccKind, YaccOriginalActionKind};
use cfgrammar::{PIdx, TIdx};
use lrtable::{Action, Minimiser, StIdx, StateGraph};

use super::rules::{Rules, Symbol};
use super::spec::{Associativity, Priorities};

#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    Shift(u32),
    Reduce(u32),
    Accept,
    Fail,
}

/// Dense copies of lrtable's tables, in this grammar's own numbering.
pub struct Tables {
    pub start: u32,
    /// The terminal that stands for the end of the text.
    pub end: usize,
    moves: Vec<Move>,
    gotos: Vec<u32>,
    nonterminals: usize,
}

/// Two things that the parser could do at once. The numbers are productions.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Conflict {
    ShiftReduce { reduce: usize, shift: usize },
    ReduceReduce(usize, usize),
}

/// The time to build the tables grows much faster than the grammar.
const MOST_SYMBOLS: usize = 20_000;
const MOST_CONFLICTS_SHOWN: usize = 10;

impl Tables {
    pub fn new(
        rules: &Rules,
        start: usize,
        levels: &[Associativity],
        priorities: &Priorities,
        source: Named,
    ) -> Result<Tables> {
        if rules.productions.iter().map(|it| it.symbols.len() + 1).sum::<usize>() > MOST_SYMBOLS {
            return Err(Diagnostic::spec(format!("the productions have more than {MOST_SYMBOLS} symbols")));
        }
        let yacc = Yacc::new(rules, start)?;
        let (graph, table) = lrtable::from_yacc(&yacc.grammar, Minimiser::Pager).map_err(|_| {
            let first = &rules.nonterminals[start];
            Diagnostic::spec(format!("conflict: `{}` can stand for just itself", first.name))
                .at(source.at(rules.productions[first.productions[0]].span.range()))
        })?;
        let (end, nonterminals) = (rules.lexer.terminals.len(), rules.nonterminals.len());
        let start = graph.start_state().0;
        let mut tables = Tables { start, end, moves: Vec::new(), gotos: Vec::new(), nonterminals };
        let names = Vec::from_iter((0..nonterminals).map(|at| yacc.grammar.rule_idx(&format!("n{at}"))));
        for state in graph.iter_stidxs() {
            tables.moves.extend(yacc.tokens.iter().map(
                |token| match token.map(|it| table.action(state, it)) {
                    Some(Action::Shift(next)) => Move::Shift(next.0),
                    Some(Action::Reduce(production)) => Move::Reduce(yacc.production(production) as u32),
                    Some(Action::Accept) => Move::Accept,
                    Some(Action::Error) | None => Move::Fail,
                },
            ));
            let goto =
                |name: &Option<_>| name.and_then(|name| table.goto(state, name)).map_or(0, |next| next.0);
            tables.gotos.extend(names.iter().map(goto));
        }

        let mut open: BTreeMap<Conflict, usize> = BTreeMap::new();
        let mut report = |conflict, terminal: usize| {
            open.entry(conflict).and_modify(|first| *first = terminal.min(*first)).or_insert(terminal);
        };
        for &(token, first, second, _) in table.conflicts().iter().flat_map(|all| all.rr_conflicts()) {
            report(
                Conflict::ReduceReduce(yacc.production(first), yacc.production(second)),
                yacc.terminal(token),
            );
        }
        for &(token, production, state) in table.conflicts().iter().flat_map(|all| all.sr_conflicts()) {
            let (terminal, reduce) = (yacc.terminal(token), yacc.production(production));
            let shift = yacc.shifting(&graph, state, token);
            let by_level = rules.productions[reduce].level.zip(rules.lexer.terminals[terminal].level);
            let by_level = by_level.map(|(ours, theirs)| match ours.cmp(&theirs) {
                Ordering::Less => Associativity::Right,
                Ordering::Equal => levels[ours],
                Ordering::Greater => Associativity::Left,
            });
            let entry = &mut tables.moves[state.0 as usize * (end + 1) + terminal];
            match by_level.or_else(|| priorities.between([reduce, shift], &rules.productions)) {
                None => report(Conflict::ShiftReduce { reduce, shift }, terminal),
                Some(Associativity::Left) => *entry = Move::Reduce(reduce as u32),
                Some(Associativity::Right) => {}
                Some(Associativity::Neither) => *entry = Move::Fail,
            }
        }
        let shown = open.iter().take(MOST_CONFLICTS_SHOWN);
        Diagnostic::all(
            shown.map(|(conflict, terminal)| conflict.explain(*terminal, rules, source)).collect(),
        )?;
        Ok(tables)
    }

    #[inline]
    pub fn next(&self, state: u32, terminal: usize) -> Move {
        self.moves[state as usize * (self.end + 1) + terminal]
    }

    #[inline]
    pub fn goto(&self, state: u32, nonterminal: usize) -> u32 {
        self.gotos[state as usize * self.nonterminals + nonterminal]
    }
}

impl Conflict {
    fn explain(&self, terminal: usize, rules: &Rules, source: Named) -> Diagnostic {
        let token = rules.lexer.terminals.get(terminal).map_or("the end".to_owned(), ToString::to_string);
        let (kind, first, second, verb, help) = match *self {
            Conflict::ShiftReduce { reduce, shift } => {
                let help =
                    "give both a precedence with `%left`, `%right` or `%nonassoc`, or split the nonterminal";
                ("shift/reduce", reduce, shift, "go on with", help)
            }
            Conflict::ReduceReduce(first, second) => {
                ("reduce/reduce", first, second, "end", "one token ahead must tell the two apart")
            }
        };
        let place = |at: usize| source.at(rules.productions[at].span.range());
        let error = Diagnostic::spec(format!("{kind} conflict before {token}")).at(place(first));
        let error = if first == second { error } else { error.at(place(second)) };
        error
            .note(format!("the parser could end `{}`", rules.describe(first)))
            .note(format!("or it could {verb} `{}`", rules.describe(second)))
            .help(help)
    }
}

/// The grammar as cfgrammar sees it. It has no precedences, so that every conflict is reported.
struct Yacc {
    grammar: YaccGrammar<u32>,
    /// By terminal, the end included. A `%token` that no production uses has none.
    tokens: Vec<Option<TIdx<u32>>>,
    /// By cfgrammar's numbers.
    productions: Vec<usize>,
}

impl Yacc {
    fn new(rules: &Rules, start: usize) -> Result<Yacc> {
        let mut text = format!("%start n{start}\n%%\n");
        for (at, nonterminal) in rules.nonterminals.iter().enumerate() {
            let name = |symbol: &Symbol| match symbol {
                Symbol::Terminal(at) => format!(" 't{at}'"),
                Symbol::Nonterminal(at) => format!(" n{at}"),
            };
            let body = |&at: &usize| rules.productions[at].symbols.iter().map(name).collect::<String>();
            let bodies: Vec<_> = nonterminal.productions.iter().map(body).collect();
            text.push_str(&format!("n{at}:{} ;\n", bodies.join(" |")));
        }
        let grammar = YaccGrammar::new(YaccKind::Original(YaccOriginalActionKind::NoAction), &text)
            .map_err(|errors| Diagnostic::spec(format!("the parser cannot be built: {errors:?}")))?;
        let tokens = (0..rules.lexer.terminals.len()).map(|at| grammar.token_idx(&format!("t{at}")));
        let tokens = tokens.chain([Some(grammar.eof_token_idx())]).collect();
        let mut productions = vec![0; usize::from(grammar.prods_len())];
        for (at, nonterminal) in rules.nonterminals.iter().enumerate() {
            let theirs =
                grammar.rule_idx(&format!("n{at}")).map_or(&[][..], |rule| grammar.rule_to_prods(rule));
            for (theirs, ours) in theirs.iter().zip(&nonterminal.productions) {
                productions[usize::from(*theirs)] = *ours;
            }
        }
        Ok(Yacc { grammar, tokens, productions })
    }

    fn production(&self, theirs: PIdx<u32>) -> usize {
        self.productions[usize::from(theirs)]
    }

    fn terminal(&self, token: TIdx<u32>) -> usize {
        self.tokens.iter().position(|known| *known == Some(token)).unwrap_or_default()
    }

    /// The first production that can take `token` in `state`.
    fn shifting(&self, graph: &StateGraph<u32>, state: StIdx<u32>, token: TIdx<u32>) -> usize {
        let items = graph.closed_state(state).items.keys().filter(|(production, dot)| {
            self.grammar.prod(*production).get(usize::from(*dot)) == Some(&cfgrammar::Symbol::Token(token))
        });
        items.map(|(production, _)| self.production(*production)).min().unwrap_or_default()
    }
}
