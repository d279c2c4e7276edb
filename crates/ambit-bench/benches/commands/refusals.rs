//! How long it takes to refuse input that is past a limit, under a cap on memory.

use crate::lab::{Lab, medians};

const BOMB: &str =
    "{% macro m(n) %}{% if n %}{{ m(n - 1) }}{{ m(n - 1) }}{% else %}x{% endif %}{% endmacro %}{{ m(60) }}";

const RUNAWAYS: [(&str, &str); 6] = [
    ("a huge range", "{% for n in range(10 ** 12) %}{{ n }}{% endfor %}"),
    ("ranges in ranges", "{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}"),
    ("a macro bomb", BOMB),
    ("endless recursion", "{% include 'runaway.j2' %}"),
    (
        "a loop around a long string",
        "{% set s = 'ab ' * 300000 %}{% for n in range(99999) %}{{ s | upper | length }}{% endfor %}",
    ),
    ("a huge regex", "{{ 'a' is match('(((a{99}){99}){99}){99}') }}"),
];

/// Loop bodies, each with a piece of text that it can read in many ways.
const AMBIGUOUS: [(&str, &str); 4] = [
    ("{{ x.a }}{{ x.b }}", "a "),
    ("{% for y in x %}{{ y }}{% endfor %}", "ab"),
    ("{{ x.a }} {{ x.b }} {{ x.c }}\n", "a b c d e f g h\n"),
    ("{% if x.p %}{{ x.a }} {% endif %}{{ x.b }} {{ x.c }}\n", "a b c\n"),
];

pub fn refusals() {
    let lab = Lab::new("refusals");
    let row = |label: &str, job: &str| {
        let code = [2, 1].into_iter().find(|&code| lab.capped(code, job).is_some()).expect("it is refused");
        let [run] = medians(5, [&|| lab.capped(code, job).expect("it ends the same way each time")]);
        println!("  {label:76} exit {code} {:5.2} s {:5.0} MiB", run.seconds, run.mib);
    };
    lab.write("empty.json", "{}");
    for (name, source) in RUNAWAYS {
        lab.write("runaway.j2", source);
        row(name, "print runaway.j2 empty.json");
    }
    for (body, piece) in AMBIGUOUS {
        lab.write("loop.j2", &format!("{{% for x in xs %}}{body}{{% endfor %}}\nend."));
        for megabytes in [1, 40] {
            // Its last sign is right, so only the search can tell that it does not fit.
            lab.write("long.txt", &(piece.repeat(megabytes * 1_000_000 / piece.len()) + "\nfin."));
            for command in ["parse", "invert"] {
                row(&format!("{command} {megabytes} MB by {body:?}"), &format!("{command} loop.j2 long.txt"));
            }
        }
    }
}
