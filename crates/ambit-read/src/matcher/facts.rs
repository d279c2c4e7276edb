//! What a reading has already said about values that are printed more than once.
//!
//! A *term* is a hash of an expression with its variables replaced by what they stand for. Equal
//! terms have equal values, so text that gives one term two values is cut off at once, without
//! evaluating anything.

use std::hash::Hash;

use ambit_base::value::{Value, digest};
use ambit_expr::builtins::DEFAULT;
use ambit_expr::{Expr, ExprKind, Var, builtins};
use ambit_template::ir::{Call, Event, Node, NodeId, NodeKind, Rule, Sort, Spelling};
use foldhash::HashMap;

use super::guide::NONE;
use super::machine::{Machine, State};
use super::program::Pc;
use super::reliance::Used;

/// `None` where nothing can be known.
pub type Term = Option<u64>;

/// The low bits of a term are no hash, but number the table that has its facts. Neighbouring items share
/// one, which stays in the processor's cache as one table for a long list would not.
const TABLE: u64 = (1 << 12) - 1;

fn term_in(table: u64, identity: &impl Hash) -> u64 {
    digest(identity) & !TABLE | table & TABLE
}

/// The term of the item with this `number` in a list.
pub fn item_term(list: u64, number: u32) -> u64 {
    term_in(list.wrapping_add(u64::from(number) / 256), &(list, number))
}

/// The term of an item that only its place in the text tells from others.
pub fn placed_term(pc: Pc, pos: u32, context: u64) -> u64 {
    term_in(u64::from(pos) / (16 << 10), &(pc, pos, context))
}

#[derive(Default)]
pub struct Facts {
    pub enabled: bool,
    /// By table and term, the value and its place on the trail.
    known: Vec<HashMap<u64, (u64, u32)>>,
    /// The terms in the order they were learned, each with a number that is never used again.
    trail: Vec<(u64, u64)>,
    serial: u64,
    /// The terms of the arguments of calls.
    pub arguments: Vec<Term>,
    /// Since the ways on were last listed. A choice depends on these, but not on those that only led to it.
    pub used: Used,
    pub used_before: Used,
    pub ever_refuted: bool,
}

impl Facts {
    pub fn new(enabled: bool) -> Self {
        Self { enabled, ..Self::default() }
    }

    pub fn len(&self) -> u32 {
        self.trail.len() as u32
    }

    pub fn undo(&mut self, length: u32) {
        for (term, _) in self.trail.drain(length as usize..) {
            self.known[(term & TABLE) as usize].remove(&term);
        }
    }

    /// The ways on from an instruction are about to be listed.
    #[inline]
    pub fn start_listing(&mut self) {
        if !self.used.consulted.is_empty() {
            self.used_before.add(&std::mem::take(&mut self.used));
        }
    }

    /// Stays the same for as long as the facts up to this `place` on the trail stay known.
    pub fn serial_at(&self, place: u32) -> Option<u64> {
        self.trail.get(place as usize).map(|&(_, serial)| serial)
    }

    pub fn term_at(&self, place: u32) -> u64 {
        self.trail[place as usize].0
    }

    /// The value of `term`, and its place on the trail.
    pub fn peek(&self, term: u64) -> Option<(u64, u32)> {
        self.known.get((term & TABLE) as usize)?.get(&term).copied()
    }

    fn get(&mut self, term: u64) -> Option<u64> {
        let (value, at) = self.peek(term)?;
        self.used.consulted.insert(at);
        Some(value)
    }

    /// Whether what is known of `term` passes `test`; `None` if nothing is.
    fn allows(&mut self, term: u64, test: impl FnOnce(u64) -> bool) -> Option<bool> {
        let (value, at) = self.peek(term)?;
        let allowed = test(value);
        self.used.consulted.insert(at);
        if !allowed {
            self.used.refuting.insert(at);
            self.ever_refuted = true;
        }
        Some(allowed)
    }

    /// Whether the same was shown before; `None` if nothing was.
    fn agrees_with(&mut self, shown: &Shown) -> Option<bool> {
        let Some((name, _)) = shown.name.and_then(|name| self.peek(name)) else {
            return self.allows(shown.term, |known| known == shown.text);
        };
        self.ever_refuted |= name != shown.text;
        Some(name == shown.text)
    }

    fn learn_constant(&mut self, term: Term, constant: u64) -> bool {
        self.learn(about(term, Aspect::Constant), constant)
            && self.learn(about(term, Aspect::Equals(constant)), 1)
            && self.learn(about(term, Aspect::Defined), 1)
    }

    fn learn(&mut self, term: Term, value: u64) -> bool {
        let Some(term) = term else { return true };
        self.allows(term, |known| known == value).unwrap_or_else(|| {
            self.serial += 1;
            let (table, at) = ((term & TABLE) as usize, self.len());
            self.known.resize_with(self.known.len().max(table + 1), HashMap::default);
            self.known[table].insert(term, (value, at));
            self.trail.push((term, self.serial));
            true
        })
    }
}

/// The text of a hole, as a fact.
struct Shown {
    term: u64,
    text: u64,
    /// The term of its value, if that is printed as it is stored.
    path: Term,
    /// The term of the name that it is, if any.
    name: Term,
}

/// What is asked about a term.
#[derive(Hash)]
enum Aspect {
    Text {
        is_number: bool,
        escaped: bool,
    },
    Truth,
    Defined,
    /// Which constant it is, and whether it is this one.
    Constant,
    Equals(u64),
    Length,
    /// The text of an item's [name](super::names) in this loop. Another loop over the list may name it by another field.
    Name(NodeId),
}

fn about(term: Term, aspect: Aspect) -> Term {
    term.map(|term| term_in(term, &(term, aspect)))
}

/// The value of which `test` asks whether it is defined.
pub fn defined(test: &Expr) -> Option<&Expr> {
    test.applies(&builtins::DEFINED)?.first()
}

/// The path that `test` compares with a string or a boolean, and the digest of that.
pub fn comparison(test: &Expr) -> Option<(&Expr, u64)> {
    let [subject, constant] = test.applies(&builtins::EQUAL)? else { return None };
    let constant = constant.as_const().filter(|value| matches!(value, Value::Str(_) | Value::Bool(_)))?;
    subject.path_root().map(|_| (subject, constant.digest()))
}

/// Whether only a string prints as `text`, and only this one.
pub fn is_surely_string(text: &str) -> bool {
    text.starts_with(char::is_alphabetic)
        && !text.ends_with(' ')
        && !["true", "false", "none", "inf", "nan"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl Machine<'_> {
    fn term(&self, state: &State, expr: &Expr) -> Term {
        let own = match &expr.kind {
            ExprKind::Var(var) => return self.variable_term(state, *var),
            ExprKind::Field { base, name, .. } => {
                return self.term(state, base).map(|base| term_in(base, &(base, name)));
            }
            ExprKind::Need(value, _) => return self.term(state, value),
            ExprKind::Render(..) | ExprKind::Fail(_) => return None,
            // The digests of true, false and null differ only in the bits that number a table.
            ExprKind::Const(value) => digest(&value.digest()),
            ExprKind::Apply(builtin, _) => digest(&std::ptr::from_ref(*builtin)),
            ExprKind::Custom(filter, _) => digest(&filter.name),
            ExprKind::Each(each, _) => digest(each),
            ExprKind::Call(function, _) => digest(function),
            other => digest(&std::mem::discriminant(other)),
        };
        expr.operands().into_iter().try_fold(own & !TABLE, |so_far, operand| {
            self.term(state, operand).map(|operand| term_in(so_far.wrapping_add(operand), &(so_far, operand)))
        })
    }

    fn variable_term(&self, state: &State, var: Var) -> Term {
        let Var::Slot(slot) = var else {
            return (var == Var::DATA || matches!(var, Var::Local(_))).then(|| term_in(0, &var));
        };
        let mut found = None;
        for frame in self.open_frames(state) {
            match self.kind_of(frame) {
                NodeKind::Loop(each)
                    if each.item == slot && self.events[frame.event as usize].tag == Event::ITEM =>
                {
                    found = found.or(frame.term);
                }
                NodeKind::Call(call) if let Some(alias) = self.program.assigned[call.template].get(&slot) => {
                    return self.term(state, alias.as_ref()?);
                }
                NodeKind::Call(call) if (slot as usize) < call.args.len() && frame.base != NONE => {
                    return self.facts.arguments[(frame.base + slot) as usize];
                }
                NodeKind::Call(_) => break,
                _ => {}
            }
        }
        found
    }

    /// Returns where the terms of the arguments start.
    pub fn pass_arguments(&mut self, state: &State, call: &Call) -> u32 {
        // A call that is wrapped later turns out to have had other arguments.
        if !self.facts.enabled || self.request.module.templates[call.template].left_recursive {
            return NONE;
        }
        let terms: Vec<_> = call.args.iter().map(|arg| self.term(state, arg)).collect();
        self.facts.arguments.extend(terms);
        (self.facts.arguments.len() - call.args.len()) as u32
    }

    /// The term of the list of the loop that starts here, if its items can be told by position.
    pub fn list_term(&self, state: &State) -> Term {
        let traits = self.request.module.node(self.node_at(state.pc)).traits;
        let each = self
            .loop_at(state.pc)
            .filter(|_| self.facts.enabled && traits.repeated && !traits.hides_items)?;
        self.term(state, &each.list)
    }

    /// Whether a test has said that the list of the loop at hand is there, with no old data to say so.
    pub fn is_known_list(&mut self, state: &State) -> bool {
        let is_asked = self.facts.enabled && self.request.guide.is_none() && self.request.ranks;
        let list = self.loop_at(state.pc).filter(|_| is_asked).map(|each| each.list.unneeded());
        let term = about(list.and_then(|list| self.term(state, list)), Aspect::Defined);
        term.and_then(|term| self.facts.get(term)) == Some(1)
    }

    pub fn may_have_more(&mut self, list: Term, count: u32) -> bool {
        about(list, Aspect::Length)
            .and_then(|term| self.facts.allows(term, |length| length > count.into()))
            .unwrap_or(true)
    }

    pub fn learn_length(&mut self, list: Term, count: u32) -> bool {
        self.facts.learn(about(list, Aspect::Length), count.into())
    }

    pub fn learn_arm(&mut self, state: &State, node: &Node, taken: usize) -> bool {
        let (NodeKind::Branch(arms), true) = (&node.kind, self.facts.enabled && node.traits.repeated) else {
            return true;
        };
        arms.iter().take(taken + 1).enumerate().all(|(index, arm)| {
            arm.test.as_ref().is_none_or(|test| self.learn_test(state, test, index == taken))
        })
    }

    /// Learns that `test` comes out as `truth`, and what follows from that for the values in it.
    fn learn_test(&mut self, state: &State, test: &Expr, truth: bool) -> bool {
        let path = |expr: &Expr| expr.path_root().and_then(|_| self.term(state, expr));
        match (&test.kind, truth) {
            _ if let Some([negated]) = test.applies(&builtins::NOT) => {
                self.learn_test(state, negated, !truth)
            }
            (ExprKind::And(pair), true) | (ExprKind::Or(pair), false) => {
                pair.iter().all(|operand| self.learn_test(state, operand, truth))
            }
            // `x is defined and x == "a"` says no more than its second half.
            (ExprKind::And(pair), false)
                if let Some((subject, _)) = comparison(&pair[1])
                    && defined(&pair[0]).is_some_and(|tested| path(tested) == path(subject)) =>
            {
                self.learn_test(state, &pair[1], false)
            }
            // So `item.get("note")` is the same test as `item.note`.
            _ if let Some([value, fallback]) = test.applies(&DEFAULT)
                && fallback.as_const().is_some_and(|fallback| !fallback.is_truthy()) =>
            {
                self.learn_test(state, value, truth)
            }
            _ if let Some(subject) = defined(test) => {
                self.facts.learn(about(path(subject), Aspect::Defined), truth.into())
            }
            _ if let Some((subject, constant)) = comparison(test) => match (path(subject), truth) {
                (term, true) => self.facts.learn_constant(term, constant),
                (term, false) => self.facts.learn(about(term, Aspect::Equals(constant)), 0),
            },
            _ => {
                let defined = about(path(test).filter(|_| truth), Aspect::Defined);
                self.facts.learn(about(self.term(state, test), Aspect::Truth), truth.into())
                    && self.facts.learn(defined, 1)
            }
        }
    }

    /// The loops and the terms of the items that are open, if facts are kept.
    pub fn open_items(&self, state: &State) -> impl Iterator<Item = (NodeId, Term)> {
        let frames = self.open_frames(state).take_while(|_| self.facts.enabled);
        let events = frames.map(|frame| (self.events[frame.event as usize], frame.term));
        events.filter(|(event, _)| event.tag == Event::ITEM).map(|(item, term)| (item.node, term))
    }

    /// A hash of the names of the open items, as far as they have been shown.
    pub fn open_names(&self, state: &State) -> u64 {
        let names =
            self.open_items(state).map(|(each, item)| self.facts.peek(about(item, Aspect::Name(each))?));
        names.fold(0, |all, name| digest(&(all, name.map(|(text, _)| text))))
    }

    /// What the hole `id` says if it has the text `raw`.
    fn shown(&self, state: &State, id: NodeId, raw: &str, spelling: Spelling) -> Option<Shown> {
        let node = self.request.module.node(id);
        let NodeKind::Hole(hole) = &node.kind else { return None };
        (self.facts.enabled && node.traits.repeated && !raw.contains('\n')).then_some(())?;
        let (is_number, escaped) = (matches!(spelling.sort, Sort::Int | Sort::Float), spelling.escaped);
        let (value, meaning) = (self.term(state, &hole.value), hole.meaning(raw, spelling));
        let is_plain = hole.is_stored && matches!(hole.rule, Rule::Auto) && meaning == raw;
        let item = self.program.names.get(&id).filter(|_| !is_number && !escaped);
        Some(Shown {
            term: about(value, Aspect::Text { is_number, escaped })?,
            text: digest(hole.essence(&meaning, self.request.module)),
            path: value.filter(|_| is_plain && hole.value.path_root().is_some()),
            name: item.and_then(|&(each, item)| about(self.variable_term(state, item), Aspect::Name(each))),
        })
    }

    #[inline]
    pub fn agrees_with_copies(&mut self, state: &State, raw: &str, spelling: Spelling) -> bool {
        if !self.facts.enabled {
            return true;
        }
        self.effort.spent += raw.len() / 32;
        let shown = self.shown(state, self.node_at(state.pc), raw, spelling);
        shown.and_then(|shown| self.facts.agrees_with(&shown)).unwrap_or(true)
    }

    /// Learns how the tests of a value come out, now that the hole `id` has its text.
    fn learn_outcomes(&mut self, state: &State, id: NodeId, raw: &str) -> bool {
        /// An evaluation takes about as long as so many steps.
        const EFFORT: usize = 8;
        self.program.conditions.on(id).iter().all(|condition| {
            self.effort.spent += EFFORT;
            condition.outcome(raw, self.request.module).is_none_or(|truth| {
                self.facts.learn(about(self.term(state, &condition.test), Aspect::Truth), truth.into())
            })
        })
    }

    #[inline]
    pub fn learn_text(&mut self, state: &State, id: NodeId, raw: &str, spelling: Spelling) -> bool {
        let Some(shown) = self.shown(state, id, raw, spelling) else { return true };
        // All that follows from a text was learned with its first copy.
        if let Some(agrees) = self.facts.agrees_with(&shown) {
            return agrees;
        }
        let Shown { term, text, path, name } = shown;
        self.facts.learn(Some(term), text)
            && self.facts.learn(name, text)
            && match raw {
                "" => true,
                _ if is_surely_string(raw) => self.facts.learn_constant(path, digest(raw.as_bytes())),
                _ => self.facts.learn(about(path, Aspect::Defined), 1),
            }
            && (path.is_none() || self.learn_outcomes(state, id, raw))
    }
}
