//! The items of a long loop in the guide, by their text.

use ambit_base::value::digest;
use ambit_template::ir::Tree;
use foldhash::HashMap;

use super::guide::begins;

#[derive(Default)]
pub struct Index {
    items: HashMap<u64, u32>,
    /// The sizes that items have: in lines if they are whole lines, else in bytes. The largest come first.
    lines: Vec<usize>,
    lengths: Vec<usize>,
    longest: usize,
}

impl Index {
    pub fn new(tree: &Tree, items: impl Iterator<Item = u32>) -> Self {
        /// Each size costs a look-up for every item of the text. Items of rarer sizes go unrecognised.
        const SIZES: usize = 24;
        let mut index = Index::default();
        for item in items {
            let text = tree.text_of(item as usize).as_bytes();
            let (sizes, size) = match text.ends_with(b"\n") {
                true => (&mut index.lines, memchr::memchr_iter(b'\n', text).count()),
                false => (&mut index.lengths, text.len()),
            };
            if sizes.len() < SIZES && !sizes.contains(&size) {
                sizes.push(size);
            }
            index.longest = index.longest.max(text.len());
            index.items.entry(digest(text)).or_insert(item);
        }
        index.lines.sort_by(|a, b| b.cmp(a));
        index.lengths.sort_by(|a, b| b.cmp(a));
        index
    }

    /// The item that the text `ahead` starts with.
    pub fn find(&self, ahead: &str) -> Option<u32> {
        let near = &ahead.as_bytes()[..ahead.len().min(self.longest)];
        let by_lines =
            self.lines.iter().filter_map(|&lines| Some(memchr::memchr_iter(b'\n', near).nth(lines - 1)? + 1));
        let mut starts =
            by_lines.chain(self.lengths.iter().copied()).filter_map(|length| ahead.get(..length));
        starts.find_map(|start| {
            self.items.get(&digest(start.as_bytes())).copied().filter(|_| begins(ahead, start))
        })
    }
}
