//! Where the parts of an old text stand in the one that is made from it.

use std::ops::Range;

/// A stretch that was copied, or a value that was replaced.
pub struct Piece {
    pub old: Range<usize>,
    pub new: Range<usize>,
    /// The innermost item around it that has changed its place, or the root.
    pub moved: usize,
}

/// In the order of the old text, once [`sorted`](Self::sorted).
#[derive(Default)]
pub struct Copies(Vec<Piece>);

impl Copies {
    pub fn add(&mut self, piece: Piece) {
        let is_copy = |piece: &Piece| piece.old.len() == piece.new.len();
        match self.0.last_mut() {
            _ if piece.old.is_empty() => {}
            Some(last)
                if (last.old.end, last.new.end, last.moved)
                    == (piece.old.start, piece.new.start, piece.moved)
                    && is_copy(last)
                    && is_copy(&piece) =>
            {
                (last.old.end, last.new.end) = (piece.old.end, piece.new.end);
            }
            _ => self.0.push(piece),
        }
    }

    pub fn sorted(mut self) -> Copies {
        self.0.sort_by_key(|piece| piece.old.start);
        self
    }

    /// The parts of the new text that come from the old one, in order.
    pub fn new_ranges(&self) -> Vec<Range<usize>> {
        let mut ranges = Vec::from_iter(self.0.iter().map(|piece| piece.new.clone()));
        ranges.sort_by_key(|range| (range.start, range.end));
        ranges
    }

    fn within(&self, range: Range<usize>) -> impl Iterator<Item = &Piece> {
        let from = self.0.partition_point(|piece| piece.old.end <= range.start);
        self.0[from..].iter().take_while(move |piece| piece.old.start < range.end && !range.is_empty())
    }

    /// Where the text starts that started at `pos`.
    pub fn start(&self, pos: usize) -> Option<usize> {
        self.within(pos..pos + 1)
            .next()
            .map(|piece| (piece.new.start + pos - piece.old.start).min(piece.new.end))
    }

    /// Where the text ends that ended at `pos`.
    pub fn end(&self, pos: usize) -> Option<usize> {
        let piece = self.within(pos.checked_sub(1)?..pos).next()?;
        Some(piece.new.end.saturating_sub(piece.old.end - pos).max(piece.new.start))
    }

    /// Where the byte at `pos` is, unless it was in a value that has changed its length.
    pub fn byte(&self, pos: usize) -> Option<usize> {
        let piece = self.within(pos..pos + 1).next().filter(|piece| piece.old.len() == piece.new.len())?;
        Some(piece.new.start + pos - piece.old.start)
    }

    /// Where the first of what is left of `range` starts.
    pub fn first_in(&self, range: Range<usize>) -> Option<usize> {
        self.first_unmoved_in(range, usize::MAX)
    }

    /// Like [`first_in`](Self::first_in), without the items inside the event `owner` that have moved.
    pub fn first_unmoved_in(&self, range: Range<usize>, owner: usize) -> Option<usize> {
        let piece = self.within(range.clone()).find(|piece| piece.moved <= owner)?;
        self.start(piece.old.start.max(range.start))
    }

    /// The last byte of the new text that is left of `range`.
    pub fn last_in(&self, range: Range<usize>) -> Option<usize> {
        self.within(range.clone())
            .filter_map(|piece| self.end(piece.old.end.min(range.end)))
            .max()
            .map(|end| end.saturating_sub(1))
    }
}
