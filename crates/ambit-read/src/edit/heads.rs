//! Which block each line of a text is in, by its indentation alone.

use std::ops::Range;

use ambit_base::source::lines_in;
use foldhash::HashMap;

use super::script::packed;
use crate::matcher::Shape;

/// By the start of each line of a text, the first line of the block or section that it is in.
pub struct Heads<'t> {
    text: &'t str,
    lines: HashMap<usize, Range<usize>>,
}

impl<'t> Heads<'t> {
    pub fn new(text: &'t str) -> Self {
        let shape = Shape { has_sections: true, ..Shape::default() };
        let (mut lines, mut open) = (HashMap::default(), Vec::<(usize, Range<usize>)>::new());
        for line in lines_in(text, 0..text.len()) {
            let Some(depth) = shape.depth(&text[line.clone()]) else { continue };
            open.truncate(open.partition_point(|(outer, _)| *outer < depth));
            lines.extend(open.last().map(|(_, head)| (line.start, head.clone())));
            open.push((depth, line));
        }
        Heads { text, lines }
    }

    pub fn start_above(&self, line: usize) -> Option<usize> {
        self.lines.get(&line).map(|head| head.start)
    }

    /// Without its layout, and without a comment at its end.
    pub fn above(&self, line: usize) -> Option<String> {
        self.lines.get(&line).and_then(|head| self.text[head.clone()].split(" #").next()).map(packed)
    }
}
