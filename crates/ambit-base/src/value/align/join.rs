//! Looks many digests up among many others.
//!
//! One table for a long list would outgrow the processor's cache, and each lookup would wait for memory.
//! So the digests are dealt into shares, and each share has a small table in its turn.

use foldhash::HashMap;

/// A digest that needs no padding beside a position.
type Unaligned = [u8; 8];

/// For each of the digests `asked`, whether it is one of the `known`.
pub fn are_among(known: &[u64], asked: &[u64]) -> impl Iterator<Item = bool> {
    join(known.iter().copied().zip(0..), known.len(), asked, |_, _| ()).map(|found| found.is_some())
}

/// For each of the digests `asked`, what `note` has made of the `known` ones that equal it. It gets
/// their positions in the order given, each with what it made of those before. There are about `size` of them.
pub fn join<T: Copy>(
    known: impl Iterator<Item = (u64, u32)>,
    size: usize,
    asked: &[u64],
    mut note: impl FnMut(Option<T>, u32) -> T,
) -> impl Iterator<Item = Option<T>> {
    let count = (size >> 15).next_power_of_two();
    let share = move |digest: u64| (digest >> 8) as usize & (count - 1);
    let room = |total: usize| total / count * 33 / 32;
    let empty = |_| (Vec::with_capacity(room(size)), Vec::with_capacity(room(asked.len())));
    let mut shares = Vec::from_iter((0..count).map(empty));
    known.for_each(|(digest, at)| shares[share(digest)].0.push((digest.to_ne_bytes(), at)));
    asked.iter().for_each(|&digest| shares[share(digest)].1.push(digest));

    let mut table = HashMap::<u64, T>::default();
    let answer = |(known, asked): (Vec<(Unaligned, u32)>, Vec<u64>)| {
        table.clear();
        for (digest, at) in known {
            table
                .entry(u64::from_ne_bytes(digest))
                .and_modify(|noted| *noted = note(Some(*noted), at))
                .or_insert_with(|| note(None, at));
        }
        Vec::from_iter(asked.into_iter().map(|digest| table.get(&digest).copied())).into_iter()
    };
    let mut answers = Vec::from_iter(shares.into_iter().map(answer));
    asked.iter().map(move |&digest| answers[share(digest)].next().flatten())
}
