//! The items of a long loop in the guide, by their text.

use foldhash::{HashMap, HashMapExt};

use super::guide::begins;
use crate::template::ir::Tree;
use crate::value::digest;

pub struct Index<'a> {
    tree: &'a Tree<'a>,
    items: HashMap<u64, u32>,
    /// The sizes that items have: in lines if they are whole lines, else in bytes.
    lines: Vec<usize>,
    lengths: Vec<usize>,
    /// What all items start with.
    opening: &'a [u8],
    longest: usize,
    /// How much of the text is left where fetching ahead has stopped.
    unfetched: usize,
}

impl<'a> Index<'a> {
    pub fn new(tree: &'a Tree<'a>, whole: usize) -> Self {
        const SIZES: usize = 24;
        let (all, mut lines, mut lengths) = (tree.items(whole), Vec::new(), Vec::new());
        let mut longest = 0;
        let mut opening = tree.text_of(all[0]).as_bytes();
        let mut entry = |&item: &usize| {
            let text = tree.text_of(item).as_bytes();
            longest = longest.max(text.len());
            if !text.starts_with(opening) {
                opening = &opening[..opening.iter().zip(text).take_while(|(a, b)| a == b).count()];
            }
            let (sizes, size) = match text.ends_with(b"\n") {
                true => (&mut lines, memchr::memchr_iter(b'\n', text).count()),
                false => (&mut lengths, text.len()),
            };
            if sizes.len() < SIZES && !sizes.contains(&size) {
                sizes.push(size);
            }
            (digest(text), item as u32)
        };
        // Insertions that follow each other closely wait for memory together.
        let mut items = HashMap::with_capacity(all.len());
        all.rchunks(64).for_each(|batch| items.extend(Vec::from_iter(batch.iter().rev().map(&mut entry))));
        lines.sort_by(|a, b| b.cmp(a));
        lengths.sort_by(|a, b| b.cmp(a));
        Index { tree, items, lines, lengths, opening, longest, unfetched: usize::MAX }
    }

    /// The item that the text `ahead` starts with.
    pub fn find(&mut self, ahead: &str) -> Option<u32> {
        let bytes = ahead.as_bytes();
        if bytes.len() <= self.unfetched
            && self.items.len() > 10_000
            && self.lines.len() + self.lengths.len() <= 8
        {
            self.fetch_ahead(bytes);
        }
        let near = &bytes[..bytes.len().min(self.longest)];
        let by_lines =
            self.lines.iter().filter_map(|&lines| Some(memchr::memchr_iter(b'\n', near).nth(lines - 1)? + 1));
        let mut starts =
            by_lines.chain(self.lengths.iter().copied()).filter_map(|length| ahead.get(..length));
        starts.find_map(|start| {
            self.items.get(&digest(start.as_bytes())).copied().filter(|_| begins(ahead, start))
        })
    }

    /// Asks for the entries, events and texts of the items that may come next. In a shuffled
    /// list those are scattered, and fetching each in its turn would mostly wait for memory.
    fn fetch_ahead(&mut self, ahead: &[u8]) {
        let near = &ahead[..ahead.len().min(2048)];
        let starts = Vec::from_iter([0].into_iter().chain(memchr::memchr_iter(b'\n', near).map(|at| at + 1)));
        let lines = starts.windows(self.lines.first().map_or(usize::MAX, |most| most + 1));
        let (mut digests, mut fetched) = (Vec::new(), near.len());
        for lines in lines.filter(|lines| near[lines[0]..].starts_with(self.opening)) {
            digests.extend(self.lines.iter().map(|&count| digest(&near[lines[0]..lines[count]])));
            fetched = lines[1];
        }
        if self.lines.is_empty() && !self.opening.is_empty() {
            for start in memchr::memmem::find_iter(near, self.opening).take(32) {
                let texts = self.lengths.iter().filter_map(|length| ahead.get(start..start + length));
                digests.extend(texts.map(digest));
                fetched = start + 1;
            }
        }
        self.unfetched = ahead.len() - fetched;
        let items = Vec::from_iter(digests.iter().filter_map(|digest| self.items.get(digest).copied()));
        for hops in 0..2 {
            items.iter().for_each(|&item| self.tree.fetch(item as usize, hops));
        }
    }
}
