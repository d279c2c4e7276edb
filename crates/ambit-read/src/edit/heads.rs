//! Which block each line of a text is in, by its indentation alone.

use ambit_base::source::lines_in;
use foldhash::HashMap;

use super::script::packed;
use crate::matcher::Shape;

/// By the start of each line of a text, the first line of the block or section that it is in.
pub struct Heads<'t>(HashMap<usize, &'t str>);

impl<'t> Heads<'t> {
    pub fn new(text: &'t str) -> Self {
        let shape = Shape { has_sections: true, ..Shape::default() };
        let (mut heads, mut open) = (HashMap::default(), Vec::<(usize, &str)>::new());
        for line in lines_in(text, 0..text.len()) {
            let Some(depth) = shape.depth(&text[line.clone()]) else { continue };
            open.truncate(open.partition_point(|&(outer, _)| outer < depth));
            heads.extend(open.last().map(|&(_, head)| (line.start, head)));
            open.push((depth, &text[line]));
        }
        Heads(heads)
    }

    /// Without its layout, and without a comment at its end.
    pub fn above(&self, line: usize) -> Option<String> {
        self.0.get(&line).and_then(|head| head.split(" #").next()).map(packed)
    }
}
