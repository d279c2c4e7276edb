//! Where the old text breaks its lines, so that new text can do as its like does.

use ambit_base::source::indentation;
use foldhash::HashMap;

use crate::cst::Cst;

#[derive(Clone, Copy, PartialEq)]
pub enum Habit {
    SameLine,
    /// A new line, indented like the one on which the node starts, or more.
    NewLine {
        is_deeper: bool,
    },
}

const ALL: [Habit; 3] =
    [Habit::SameLine, Habit::NewLine { is_deeper: false }, Habit::NewLine { is_deeper: true }];

/// By a production and the position of a child, how often each habit stands before that.
pub struct Habits(HashMap<(usize, usize), [u32; 3]>);

impl Habits {
    pub fn new(cst: &Cst) -> Habits {
        let mut counts = HashMap::<_, [u32; 3]>::default();
        let indent =
            |token: u32| indentation(cst.old.text.text, cst.old.ranges[token as usize].start as usize).len();
        for node in cst.parsed_nodes() {
            let start = cst[node].old.start;
            for at in 1..cst.parts(node).len() {
                let slot = cst.child(node, at).slot;
                if slot.is_empty() || slot.start == start {
                    continue;
                }
                let habit = match cst.old.gap(slot.start as usize).contains('\n') {
                    true => 1 + usize::from(indent(slot.start) > indent(start)),
                    false => 0,
                };
                counts.entry((cst[node].production(), at)).or_default()[habit] += 1;
            }
        }
        Habits(counts)
    }

    /// What most nodes of `production` have before their child `at`.
    pub fn before(&self, production: usize, at: usize) -> Option<Habit> {
        let counts = self.0.get(&(production, at))?;
        let total: u32 = counts.iter().sum();
        ALL.into_iter().zip(counts).find(|(_, count)| 2 * **count > total).map(|(habit, _)| habit)
    }
}
