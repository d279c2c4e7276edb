//! Parsing and printing 1 MB to 10 MB of Tiger.

#[path = "lenses/clock.rs"]
mod clock;

use std::time::Duration;

use ambit::{Spec, Text};

fn program(bytes: usize, limit: &str) -> Text {
    let mut text = String::from("let\n");
    for n in 0.. {
        let bound = if n % 100 == 0 { limit } else { "limit" };
        text.push_str(&format!(
            "  /* Sums the cells of table {n}. */
  function total{n}(table: grid, {bound}: int): int =
    let var sum := 0
        var best := cell{{row = -1, weight = {n}}}
    in  for i := 0 to {bound} - 1 do (
          sum := sum + table[i].weight * (i + 2);
          if sum > best.weight & i <> 7 then best := table[i]
          else report(\"skipped\\n\", i)   /* rare */
        );
        sum
    end\n\n"
        ));
        if text.len() >= bytes {
            break;
        }
    }
    Text::new("big.tig", text + "in total0(cells, 10)\nend\n")
}

fn least_of_three<T>(run: impl Fn() -> T) -> Duration {
    (0..3).map(|_| clock::time(&run)).min().unwrap()
}

fn main() {
    let spec = Spec::new("tiger.biy", include_str!("../../../examples/tiger/tiger.biy")).unwrap();
    println!("| Text | Parse | Print | Print an edit onto the text |\n| --- | --- | --- | --- |");
    for megabytes in [1, 3, 10] {
        let [old, new] = ["limit", "count"].map(|name| program(megabytes * 1_000_000, name));
        let edited = spec.parse(&new).unwrap().value;
        assert!(spec.print_onto(&edited, &old).unwrap().value.as_str() == new.as_str());
        let cells = [
            least_of_three(|| spec.parse(&old).unwrap()),
            least_of_three(|| spec.print(&edited).unwrap()),
            least_of_three(|| spec.print_onto(&edited, &old).unwrap()),
        ]
        .map(|time| {
            format!("{:.2} s, {:.1} MB/s", time.as_secs_f64(), megabytes as f64 / time.as_secs_f64())
        });
        println!("| {megabytes} MB | {} |", cells.join(" | "));
    }
}
