//! The two laws, over generated templates, data and edits.

use ambit::{Data, Spec, Text};
use fastrand::Rng;

use crate::support::generate::{self, SYNTAXES, Templates};
use crate::support::{Tally, data, seeds};

struct Case {
    spec: Spec,
    old: Data,
    new: Data,
    /// The texts of the old and the new data, as a person might have laid them out.
    texts: [String; 2],
    context: String,
}

fn case(seed: u64, rng: &mut Rng) -> Case {
    let syntax = SYNTAXES[seed as usize % SYNTAXES.len()];
    let source = Templates::new(rng).template(syntax);
    let spec = Spec::new("t.bit", &source).unwrap();
    let mut model = generate::model(rng);
    let old = data(&model);
    (0..rng.u8(1..4)).for_each(|_| generate::edit(rng, &mut model));
    let new = data(&model);
    let texts = [&old, &new].map(|data| generate::relayout(rng, spec.print(data).unwrap().as_str(), syntax));
    let context = format!(
        "seed {seed}\n{source}\nold {old}\nnew {new}\n--- old text\n{}--- new text\n{}",
        texts[0], texts[1]
    );
    Case { spec, old, new, texts, context }
}

#[test]
fn what_is_parsed_prints_the_text_again() {
    let [mut edited, mut fresh, mut garbled] = [(); 3].map(|()| Tally::default());
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let Case { spec, old, texts: [_, text], context, .. } = case(seed, rng);
        let (slip, text) = (Text::from(generate::garble(rng, &text)), Text::from(text));
        let tries = [
            (edited.count(&context, spec.parse_onto(&text, &old)), &text),
            (fresh.count(&context, spec.parse(&text)), &text),
            (garbled.count("a slip", spec.parse_onto(&slip, &old)), &slip),
        ];
        for (parsed, text) in tries.into_iter().filter_map(|(parsed, text)| Some((parsed?.value, text))) {
            let printed = spec
                .print_onto(&parsed, text)
                .unwrap_or_else(|error| panic!("{context}--- read\n{text}{parsed}\n{error}"));
            assert_eq!(printed.value.as_str(), text.as_str(), "{context}\n{parsed}");
        }
    }
    edited.require("parse onto", 95);
    fresh.require("parse", 95);
    garbled.require("parse of a garbled text", 10);
}

#[test]
fn what_is_printed_parses_to_the_data_again() {
    let mut tally = Tally::default();
    for seed in seeds(400) {
        let Case { spec, new, texts: [text, _], context, .. } = case(seed, &mut Rng::with_seed(seed));
        let Some(printed) = tally.count(&context, spec.print_onto(&new, &text.into())) else { continue };
        for text in [printed.value, spec.print(&new).unwrap()] {
            let parsed = spec
                .parse_onto(&text, &new)
                .unwrap_or_else(|error| panic!("{context}--- printed\n{text}\n{error}"));
            assert_eq!(parsed.value, new, "{context}--- printed\n{text}");
        }
    }
    tally.require("print onto", 95);
}

#[test]
fn printing_onto_an_untouched_text_gives_the_plain_print() {
    let mut tally = Tally::default();
    for seed in seeds(300) {
        let Case { spec, old, new, context, .. } = case(seed, &mut Rng::with_seed(seed));
        let Some(printed) = tally.count(&context, spec.print_onto(&new, &spec.print(&old).unwrap())) else {
            continue;
        };
        // `UNORD` keeps the order that the text has.
        if !context.contains("UNORD") {
            assert_eq!(printed.value.as_str(), spec.print(&new).unwrap().as_str(), "{context}");
        }
    }
    tally.require("print onto a plain print", 98);
}
