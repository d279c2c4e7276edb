//! Composition in `ambit::lens`, beside five baselines: time and allocation for one put and get.

#[path = "lenses/baselines.rs"]
mod baselines;
#[path = "lenses/clock.rs"]
mod clock;
#[path = "lenses/programs.rs"]
mod programs;

use std::hint::black_box;
use std::time::{Duration, Instant};

use ambit::lens::Lens;

use programs::{Program, Value, pair};

struct Case {
    name: &'static str,
    size: usize,
    program: &'static Program,
    lens: Lens<Value>,
    input: (Value, Value),
    output: (Value, Value),
    /// The baselines that would take too long at this size.
    too_slow: &'static [&'static str],
}

fn chain(name: &'static str, size: usize) -> Case {
    let (is_left, is_head) = (name.starts_with("left"), name.ends_with("head"));
    let (stage, lens) =
        if is_head { (&programs::HEAD, programs::head()) } else { (&programs::REPLACE, Lens::replace()) };
    let compose = |chain, _| -> &'static Program {
        Box::leak(Box::new(if is_left {
            Program::Compose(chain, stage)
        } else {
            Program::Compose(stage, chain)
        }))
    };
    let then =
        |chain: Lens<Value>, _| if is_left { chain.then(lens.clone()) } else { lens.clone().then(chain) };
    let nested =
        |core| (0..if is_head { size } else { 0 }).fold(Value::Int(core), |it, _| pair(it, Value::Unit));
    Case {
        name,
        size,
        program: (1..size).fold(stage, compose),
        lens: (1..size).fold(lens.clone(), then),
        input: (nested(1), Value::Int(100)),
        output: (nested(100), Value::Int(1)),
        too_slow: match size {
            ..=10 => &[],
            11..=1000 if is_left && is_head => &["pg", "cpg"],
            11..=1000 if is_left => &["pg"],
            11..=1000 => &[],
            _ if is_left => &["minBiGUL", "pg", "cpg", "kpg", "xpg"],
            _ => &["cpg", "kpg"],
        },
    }
}

fn reverse(size: usize) -> Case {
    let list =
        |items: &mut dyn Iterator<Item = usize>| items.fold(Value::Unit, |rest, n| pair(Value::Int(n), rest));
    let (rising, falling) = (list(&mut (0..size).rev()), list(&mut (0..size)));
    Case {
        name: "reverse",
        size,
        program: &programs::REVERSE,
        lens: programs::reverse(),
        input: (rising.clone(), rising),
        output: (falling.clone(), falling),
        too_slow: if size > 10 { &["pg"] } else { &[] },
    }
}

/// The least time of many runs, and the bytes that one run allocates.
fn measure(case: &Case, run: impl Fn(Value, Value) -> (Value, Value)) -> (Duration, u64) {
    let once = || run(black_box(case.input.0.clone()), black_box(case.input.1.clone()));
    let begun = Instant::now();
    assert!(once() == case.output, "{} gave a wrong result", case.name);
    let batch = (Duration::from_micros(100).as_nanos() / clock::time(once).as_nanos().max(1)).max(1) as u32;
    let bytes = allocation_counter::measure(|| drop(once())).bytes_total;
    let (mut least, mut rounds) = (Duration::MAX, 0);
    while rounds < 5 || begun.elapsed() < Duration::from_millis(300) {
        let time = clock::time(|| (0..batch).for_each(|_| drop(black_box(once()))));
        (least, rounds) = (least.min(time / batch), rounds + 1);
    }
    (least, bytes)
}

fn report(case: &Case) {
    let cell = |(time, bytes): (Duration, u64)| {
        format!("{:.2} µs, {} kB", time.as_secs_f64() * 1e6, bytes.div_ceil(1000))
    };
    let mut cells = vec![cell(measure(case, |source, view| case.lens.put_get(source, view).unwrap()))];
    for (name, evaluate) in baselines::ALL {
        let run = || cell(measure(case, |source, view| evaluate(case.program, source, view)));
        cells.push(if case.too_slow.contains(&name) { "–".to_owned() } else { run() });
    }
    println!("| {} | {} | {} |", case.name, case.size, cells.join(" | "));
}

fn main() {
    let run = || {
        println!("| Case | Size | Ambit | {} |", baselines::ALL.map(|(name, _)| name).join(" | "));
        println!("|{}", " --- |".repeat(8));
        for name in ["left replace", "right replace", "left head", "right head"] {
            [10, 1000, 10_000, 100_000].into_iter().for_each(|size| report(&chain(name, size)));
        }
        [10, 60].into_iter().for_each(|size| report(&reverse(size)));
    };
    // The baselines recurse on the call stack, with no checks.
    std::thread::Builder::new().stack_size(1 << 30).spawn(run).unwrap().join().unwrap();
}
