//! Where a reading and a trace differ in more than layout.

use ambit_base::stack;
use ambit_base::value::align::dropped;
use ambit_template::ir::{Event, NodeKind, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Hole,
    Arm,
    /// An item of the text that the trace lacks.
    Extra,
    /// The text lacks an item of this loop.
    Missing,
    Order,
}

#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub sort: Sort,
    /// The event in the text, and the nearest one in the trace.
    pub at: usize,
    pub printed: usize,
}

pub fn differences(text: &Tree, printed: &Tree) -> Vec<Difference> {
    let mut found = Vec::new();
    compare(text, 0, printed, 0, &mut found);
    found
}

fn compare(text: &Tree, at: usize, trace: &Tree, printed: usize, found: &mut Vec<Difference>) {
    let tag = text.events[at].tag;
    let mut report = |sort: Sort, at: usize, printed: usize| found.push(Difference { sort, at, printed });
    match &text.node(at).kind {
        NodeKind::Hole(hole) if !text.agrees(at, trace, printed, hole) => report(Sort::Hole, at, printed),
        NodeKind::Hole(_) => {}
        NodeKind::Branch(_) if text.is_passed_by(at) && trace.text_of(printed).is_empty() => {}
        NodeKind::Branch(_) if tag != trace.events[printed].tag => report(Sort::Arm, at, printed),
        NodeKind::Default { .. } if tag == Event::REPLACED => {}
        NodeKind::Loop(_) if text.is_loop(at) => {
            let (shown, items) = (text.items(at), trace.items(printed));
            let origins = trace.align(&items, text, &shown);
            dropped(origins.iter().copied(), items.len())
                .for_each(|item| report(Sort::Missing, at, items[item]));
            if !origins.iter().flatten().is_sorted() {
                report(Sort::Order, at, printed);
            }
            for (&item, origin) in shown.iter().zip(origins) {
                match origin {
                    Some(origin) if is_untouched((text, item), (trace, items[origin])) => {}
                    Some(origin) => compare(text, item, trace, items[origin], found),
                    None => found.push(Difference { sort: Sort::Extra, at: item, printed }),
                }
            }
        }
        _ => stack::grow(|| {
            text.children(at)
                .zip(trace.children(printed))
                .for_each(|(at, printed)| compare(text, at, trace, printed, found));
        }),
    }
}

/// Most items of a long list are, and this spares going through their holes.
fn is_untouched((text, at): (&Tree, usize), (trace, printed): (&Tree, usize)) -> bool {
    text.text_of(at) == trace.text_of(printed) && text.digest(at) == trace.digest(printed)
}

/// For each event of `text`, the one of `trace` that stands for it. New items, and all inside other arms, have none.
pub fn counterparts(text: &Tree, trace: &Tree) -> Vec<Option<usize>> {
    let (mut found, mut pending) = (vec![None; text.events.len()], vec![(0, 0)]);
    while let Some((at, printed)) = pending.pop() {
        found[at] = Some(printed);
        match text.node(at).kind {
            NodeKind::Loop(_) if text.is_loop(at) => {
                let (items, printed) = (text.items(at), trace.items(printed));
                let pairs = items.iter().zip(trace.align(&printed, text, &items));
                pending.extend(pairs.filter_map(|(&item, origin)| Some((item, printed[origin?]))));
            }
            NodeKind::Branch(_) | NodeKind::Default { .. }
                if text.events[at].tag != trace.events[printed].tag => {}
            _ => pending.extend(text.children(at).zip(trace.children(printed))),
        }
    }
    found
}
