//! `random` and `shuffle` with a seed. These must choose as Python's `random.Random` does.

use ambit_base::value::Value;
use rand_mt::Mt;
use sha2::{Digest, Sha512};

use super::{Table, entry};
use crate::Fault;
use crate::builtins::{Args, Builtin, Outcome, expected, work};

pub static FILTERS: Table = &[
    entry!("random", random, signature "start=, step=, seed=", work work::slow),
    entry!("shuffle", shuffle, signature "seed=", work work::slow),
];

struct Random(Mt);

impl Random {
    /// A string stands for the number that its bytes spell, followed by their hash.
    fn new(seed: &Value) -> Result<Random, Fault> {
        let bytes = match (seed.as_str(), seed.as_int()) {
            (Some(text), _) => [text.as_bytes(), &Sha512::digest(text)].concat(),
            (_, Some(number)) => number.unsigned_abs().to_be_bytes().to_vec(),
            _ => return Err(expected("a string or an integer as the seed", seed)),
        };
        let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
        let mut key = Vec::from_iter(bytes.rchunks(4).map(word));
        key.truncate(key.iter().rposition(|&word| word != 0).unwrap_or(0) + 1);
        Ok(Random(Mt::new_with_key(key)))
    }

    /// A number from 0 up to `count`, which is not 0.
    fn below(&mut self, count: u64) -> u64 {
        let bits = u64::BITS - count.leading_zeros();
        loop {
            let mut draw = |bits: u32| u64::from(self.0.next_u32() >> (32 - bits));
            let drawn = if bits <= 32 { draw(bits) } else { draw(32) | draw(bits - 32) << 32 };
            if drawn < count {
                return drawn;
            }
        }
    }
}

fn random(args: Args) -> Outcome {
    let mut random = Random::new(args.get(3))?;
    let Some(end) = args.get(0).as_int() else {
        if args.flag(1) || args.flag(2) {
            return Err("only an integer can have a `start` or a `step`".into());
        }
        let items =
            Some(args.list(0)?).filter(|items| !items.is_empty()).ok_or("there is nothing to choose from")?;
        return Ok(items[random.below(items.len() as u64) as usize].clone());
    };
    let (start, step) = (
        i128::from(args.int_or(1, 0)?),
        i128::from(Some(args.int_or(2, 1)?).filter(|&step| step != 0).unwrap_or(1)),
    );
    let count = u64::try_from((i128::from(end) - start + step - step.signum()) / step)
        .ok()
        .filter(|&count| count > 0);
    Ok(Value::Int((start + step * i128::from(random.below(count.ok_or("the range is empty")?))) as i64))
}

fn shuffle(args: Args) -> Outcome {
    if !args.flag(1) {
        return Err("`shuffle` takes a seed of 0 or an empty one for none, and needs one".into());
    }
    let (mut items, mut random) = (args.list(0)?.to_vec(), Random::new(args.get(1))?);
    for last in (1..items.len()).rev() {
        items.swap(last, random.below(last as u64 + 1) as usize);
    }
    Ok(items.into())
}
