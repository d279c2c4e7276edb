//! Searches in short texts, eight bytes at a time. A call of `memchr` or `memcmp` costs more than these.

/// Eight bytes. A test of all of them sets the top bit of the first that passes, and of none before it.
#[derive(Clone, Copy)]
pub struct Eight(u64);

const ONES: u64 = u64::MAX / 255;

impl Eight {
    /// `limit` is at most 128.
    #[inline(always)]
    pub fn below(self, limit: u8) -> u64 {
        self.0.wrapping_sub(ONES * u64::from(limit)) & !self.0 & (ONES << 7)
    }

    #[inline(always)]
    pub fn equal(self, byte: u8) -> u64 {
        Eight(self.0 ^ (ONES * u64::from(byte))).below(1)
    }
}

/// How many bytes come before the first that passes `test`.
#[inline(always)]
pub fn length_before(bytes: &[u8], test: impl Fn(Eight) -> u64) -> usize {
    let first = |word: u64| test(Eight(word)).trailing_zeros() as usize / 8;
    let Some(last) = bytes.last_chunk() else {
        let word = bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
        return first(word).min(bytes.len());
    };
    for (at, word) in bytes.as_chunks().0.iter().enumerate() {
        if let found @ ..8 = first(u64::from_le_bytes(*word)) {
            return 8 * at + found;
        }
    }
    bytes.len() - 8 + first(u64::from_le_bytes(*last))
}

/// How many bytes come before the first white space.
#[inline(always)]
pub fn word_length(bytes: &[u8]) -> usize {
    let length = length_before(bytes, |eight| eight.below(b' ' + 1));
    length + bytes[length..].iter().take_while(|byte| !byte.is_ascii_whitespace()).count()
}

#[inline(always)]
pub fn line_length(bytes: &[u8]) -> usize {
    length_before(bytes, |eight| eight.equal(b'\n'))
}

#[inline(always)]
pub fn same(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> Option<(&[u8; N], &[u8; N])> {
        bytes.first_chunk().zip(bytes.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            0 | 1 => a.first() == b.first(),
            2..4 => ends::<2>(a) == ends(b),
            4..8 => ends::<4>(a) == ends(b),
            8..=16 => ends::<8>(a) == ends(b),
            _ => a == b,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_agree_with_plain_loops() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut byte =
                || if random.u8(..8) == 0 { b" \n\t\0\x0b!\x8a\xff"[random.usize(..8)] } else { b'a' };
            let [a, b] = [(); 2].map(|()| Vec::from_iter((0..24).map(|_| byte())));
            let length = random.usize(..=24);
            let (a, b) = (&a[..length], &b[..length]);
            assert_eq!(line_length(a), a.iter().take_while(|&&byte| byte != b'\n').count());
            assert_eq!(word_length(a), a.iter().take_while(|byte| !byte.is_ascii_whitespace()).count());
            assert_eq!(same(a, b), a == b);
        }
    }
}
