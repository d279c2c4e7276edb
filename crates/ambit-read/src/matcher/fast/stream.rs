//! Runs the machine over a text that leaves it no choice, and hands over the items of long loops on the way.

use ambit_template::ir::Event;

use crate::matcher::machine::{Machine, Stop};
use crate::matcher::rank::Cost;
use crate::matcher::{Drain, Request};

pub fn run(request: Request, drain: Drain) -> Option<Vec<Event>> {
    /// So many events stay in the processor's cache.
    const BATCH: usize = 1024;
    // A search follows if this fails, so it gets little more effort than its pace earns.
    let request = Request { spent: request.module.limits.search, ..request };
    let mut machine = Machine { most_events: BATCH, ..Machine::new(request) };
    let mut state = machine.start();
    loop {
        match machine.run(&mut state) {
            _ if machine.gave_up => return None,
            // Once layout is needed, the readings that counting has passed over are as good.
            Stop::Matched if !request.ranks && machine.has_counted_signs && state.cost > Cost::ZERO => {
                return None;
            }
            Stop::Matched => return Some(machine.events),
            Stop::Full => {
                let whole = machine.frame(&state).event as usize;
                drain(&machine.events, whole)?;
                machine.events.truncate(whole + 1);
                machine.effort.note_drained();
            }
            Stop::Failed | Stop::Outbid | Stop::Choice | Stop::LineEnd => return None,
        }
    }
}
