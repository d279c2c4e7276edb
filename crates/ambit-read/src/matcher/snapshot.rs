//! What the machine has open at one place, kept apart from its stacks so that it can go on from there in any order.

use ambit_template::ir::{Event, NodeKind};

use super::machine::{Frame, Machine, Marks, Progress, State};

pub struct Snapshot {
    /// From the root on, each with its event.
    frames: Vec<(Frame, Event)>,
    parts: Vec<Progress>,
}

impl Machine<'_> {
    pub fn snapshot(&self, state: &State) -> Snapshot {
        let (mut frames, mut parts) = (Vec::new(), Vec::new());
        for frame in self.open_frames(state) {
            let (mut frame, event) = (*frame, self.events[frame.event as usize]);
            if let (NodeKind::Unord(all), 0) = (self.kind_of(&frame), event.tag) {
                let own = &self.parts[frame.base as usize..][..all.len()];
                frame.base = parts.len() as u32;
                parts.extend_from_slice(own);
            }
            frames.push((frame, event));
        }
        frames.reverse();
        Snapshot { frames, parts }
    }

    /// Forgets all else, and returns `state` as it stands in the machine's new stacks.
    pub fn resume(&mut self, snapshot: &Snapshot, state: State) -> State {
        self.restore(Marks::default());
        self.frames.push(Frame::default());
        for (at, &(frame, event)) in (0..).zip(&snapshot.frames) {
            self.frames.push(Frame { parent: at, event: at, ..frame });
            self.events.push(event);
        }
        self.parts.extend_from_slice(&snapshot.parts);
        State { frame: snapshot.frames.len() as u32, ..state }
    }
}
