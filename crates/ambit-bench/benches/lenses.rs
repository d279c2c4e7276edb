//! Composition in `ambit::lens`, beside five baselines: the time for one put and get.

#[path = "lenses/baselines.rs"]
mod baselines;
#[path = "lenses/clock.rs"]
mod clock;
#[path = "lenses/programs.rs"]
mod programs;

use std::hint::black_box;
use std::process::{Command, exit};
use std::time::{Duration, Instant};

use ambit::lens::Lens;

use programs::{Program, Value, pair};

/// A cell whose five runs take longer is a dash.
const LIMIT: Duration = Duration::from_secs(10);

const ROWS: [(&str, usize); 6] = [
    ("left replace", 1000),
    ("right replace", 1000),
    ("left head", 1000),
    ("right head", 1000),
    ("left head", 100_000),
    ("reverse", 60),
];

struct Case {
    program: &'static Program,
    /// Building is timed too, as `then` flattens a chain.
    build: Box<dyn Fn() -> Lens<Value>>,
    input: (Value, Value),
    output: (Value, Value),
}

fn chain(name: &str, size: usize) -> Case {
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
    let build = move || {
        let then =
            |chain: Lens<Value>, _| if is_left { chain.then(lens.clone()) } else { lens.clone().then(chain) };
        (1..size).fold(lens.clone(), then)
    };
    let nested =
        |core| (0..if is_head { size } else { 0 }).fold(Value::Int(core), |it, _| pair(it, Value::Unit));
    Case {
        program: (1..size).fold(stage, compose),
        build: Box::new(build),
        input: (nested(1), Value::Int(100)),
        output: (nested(100), Value::Int(1)),
    }
}

fn reverse(size: usize) -> Case {
    let list =
        |items: &mut dyn Iterator<Item = usize>| items.fold(Value::Unit, |rest, n| pair(Value::Int(n), rest));
    let (rising, falling) = (list(&mut (0..size).rev()), list(&mut (0..size)));
    Case {
        program: &programs::REVERSE,
        build: Box::new(programs::reverse),
        input: (rising.clone(), rising),
        output: (falling.clone(), falling),
    }
}

/// The least time of many runs. The column after the baselines' is Ambit's.
fn measure((name, size): (&str, usize), column: usize) -> Duration {
    let case = if name == "reverse" { reverse(size) } else { chain(name, size) };
    let once = || {
        let (source, view) = black_box(case.input.clone());
        match baselines::ALL.get(column) {
            Some((_, evaluate)) => evaluate(case.program, source, view),
            None => (case.build)().put_get(source, view).expect("the lens fits its input"),
        }
    };
    assert!(once() == case.output, "{name} gave a wrong result");
    let (mut least, mut rounds, begun) = (Duration::MAX, 0, Instant::now());
    while rounds < 5 || begun.elapsed() < Duration::from_millis(300) {
        (least, rounds) = (least.min(clock::time(once)), rounds + 1);
    }
    least
}

/// Each cell has a process of its own, since a run that is too slow cannot be stopped otherwise.
fn cell(row: usize, column: usize) -> String {
    let own = std::env::current_exe().expect("the benchmark has a path");
    let run =
        Command::new(own).args([row, column].map(|at| at.to_string())).output().expect("it can run itself");
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    String::from_utf8_lossy(&run.stdout).into_owned()
}

fn main() {
    if let [row, column] = Vec::from_iter(std::env::args().filter_map(|word| word.parse::<usize>().ok()))[..]
    {
        let (sender, receiver) = std::sync::mpsc::channel();
        // The baselines recurse on the call stack, with no checks.
        let runner = std::thread::Builder::new()
            .stack_size(1 << 30)
            .spawn(move || sender.send(measure(ROWS[row], column)));
        match receiver.recv_timeout(LIMIT) {
            Ok(time) => print!("{:.3}", time.as_secs_f64() * 1e3),
            Err(_) if runner.is_ok_and(|runner| !runner.is_finished()) => print!("–"),
            Err(_) => exit(1),
        }
        return;
    }
    println!("| Milliseconds | Size | {} | Ambit |", baselines::ALL.map(|(name, _)| name).join(" | "));
    println!("|{}", " --- |".repeat(8));
    for (row, (name, size)) in ROWS.into_iter().enumerate() {
        let cells = Vec::from_iter((0..=baselines::ALL.len()).map(|column| cell(row, column)));
        println!("| {name} | {size} | {} |", cells.join(" | "));
    }
}
