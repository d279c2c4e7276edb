//! The instructions that the matcher runs.

use std::sync::OnceLock;

use ambit_base::value::Str;
use ambit_expr::builtins::{IS_FIRST, IS_LAST, NOT};
use ambit_expr::{Expr, Var};
use ambit_template::ir::{NodeId, Syntax};
use foldhash::HashMap;

use super::conditions::Conditions;
use super::fast::first_sets::FirstSets;
use super::landmarks::Landmarks;
use super::literal::{Literal, Zone};
use super::names::Names;
use super::namesakes::Namesakes;
use super::order::Orders;
use super::outline::Outline;
use super::slot::Slot;

pub type Pc = u32;

#[derive(Debug)]
pub enum Instr {
    Literal(Literal),
    /// Always followed by [`Instr::Gap`].
    Newline(Zone),
    /// Where unknown lines may stand.
    Gap,
    /// Indentation of this width, if no line has begun.
    Indent(u32),
    /// Skips the [`Instr::Newline`] after it if no line has begun.
    IfInLine,
    /// A hole, or the text that replaces the body of `DEFAULT`.
    Hole(Box<Slot>),
    Branch {
        arms: Vec<Way>,
    },
    /// Closes the innermost event and goes on at the given place.
    Close(Pc),
    Loop,
    /// Chooses between another item and the end of the loop.
    Next {
        first: Pc,
        later: Pc,
        after: Pc,
        end: Pc,
    },
    Item,
    ItemEnd(Pc),
    LoopEnd,
    Jump(Pc),
    /// The body follows; the other way starts at the given place.
    Default(Pc),
    Final,
    Unord {
        parts: usize,
    },
    /// Chooses the next part of `UNORD`.
    Pick {
        parts: Vec<Part>,
        end: Pc,
    },
    PartEnd(Pc),
    Call {
        entry: Pc,
    },
    Return {
        template: usize,
        entry: Pc,
    },
    End,
}

#[derive(Debug)]
pub struct Way {
    pub pc: Pc,
    /// What taking this arm says about the innermost loop's item.
    pub position: Option<Position>,
    /// It prints nothing but white space.
    pub is_empty: bool,
    /// A test of what sort a value is has a say in whether it is taken.
    pub depends_on_sort: bool,
    /// For a [`hollow`](super::hollow) block, the words that it can start with, if those are known.
    pub first_words: Option<Vec<Str>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    First(bool),
    Last(bool),
}

impl Position {
    /// What it means for `test` to come out as `truth`, if it asks whether the item in the slot `item` is the first
    /// or the last. Left to the data, `a, b` could be cut anywhere into items that each claim to be the last.
    pub fn of(test: &Expr, truth: bool, item: u32) -> Option<Position> {
        if let Some(inner) = test.applies(&NOT) {
            return Self::of(&inner[0], !truth, item);
        }
        let (first, last) = (test.applies(&IS_FIRST), test.applies(&IS_LAST));
        let is_own = first.or(last)?[0].path_root() == Some(Var::Slot(item + 1));
        is_own.then_some(if first.is_some() { Position::First(truth) } else { Position::Last(truth) })
    }
}

#[derive(Debug)]
pub struct Part {
    pub pc: Pc,
    /// The loop whose items interleave, if the part is one.
    pub each: Option<NodeId>,
}

/// The instructions of one node.
#[derive(Clone, Copy, Debug, Default)]
pub struct CodeSpan {
    pub start: Pc,
    /// For a loop, the first inside an item.
    pub body: Pc,
    /// The first after the node's event has closed.
    pub rest: Pc,
}

#[derive(Debug, Default)]
pub struct Program {
    pub code: Vec<Instr>,
    /// The node behind each instruction.
    pub nodes: Vec<NodeId>,
    /// By instruction.
    pub first_sets: Vec<Vec<FirstSets>>,
    /// By the entry of a template, and a node in it that makes events.
    pub spans: HashMap<(Pc, NodeId), CodeSpan>,
    /// Where each template starts.
    pub entries: Vec<Pc>,
    /// The syntax by which `CODE` and `FINAL` skip.
    pub code_syntax: Syntax,
    /// By template, the variables that are assigned. Facts are kept only about those that are another name
    /// for a part of one that is not, as the two in `for key, value in …` are.
    pub assigned: Vec<HashMap<u32, Option<Expr>>>,
    /// Whether facts could ever help.
    pub repeats: bool,
    /// Whether the order of events can differ from the template's.
    pub reorders: bool,
    /// Whether `DEFAULT` text shows data.
    pub reads_defaults: bool,
    pub prints_comments: bool,
    pub(super) namesakes: Namesakes,
    pub(super) conditions: Conditions,
    pub(super) names: Names,
    pub(super) orders: Orders,
    /// Few matches need these.
    pub(super) landmarks: OnceLock<Landmarks>,
    pub(super) outline: OnceLock<Outline>,
}

impl Program {
    /// Where the entry template returns to.
    pub const EXIT: Pc = 1;

    /// Where control can go from `pc`, other than back to a caller.
    pub fn successors(&self, pc: Pc) -> Vec<Pc> {
        match &self.code[pc as usize] {
            Instr::Branch { arms } => arms.iter().map(|arm| arm.pc).collect(),
            Instr::Close(to)
            | Instr::ItemEnd(to)
            | Instr::Jump(to)
            | Instr::PartEnd(to)
            | Instr::Call { entry: to } => vec![*to],
            Instr::Next { first, later, after, end } => vec![*first, *later, *after, *end],
            Instr::Default(other) => vec![pc + 1, *other],
            Instr::IfInLine => vec![pc + 1, pc + 3],
            Instr::Pick { parts, end } => parts.iter().map(|part| part.pc).chain([*end]).collect(),
            Instr::Return { .. } | Instr::End => Vec::new(),
            _ => vec![pc + 1],
        }
    }
}
