//! The shortcuts must not change what is found.

#[allow(dead_code, reason = "the tests of the library use the rest")]
#[path = "../../../../ambit/tests/api/support/generate.rs"]
mod generate;

use ambit_base::source::{Load, Named};
use ambit_base::value::Value;
use ambit_base::value::json::{self, Flavor};
use ambit_template::front::{Settings, bit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Compiled;
use crate::matcher::Request;

fn value(model: &serde_json::Value) -> Value {
    json::read_literal(&model.to_string(), Flavor::Json).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_fast_search_finds_what_the_plain_one_does(seed: u64, syntax in prop::sample::select(&generate::SYNTAXES[..]), is_guided: bool, has_slip: bool) {
        let (rng, no_files) = (&mut fastrand::Rng::with_seed(seed), Vec::<Load>::new());
        let source = generate::Templates::new(rng).template(syntax);
        let module = bit::compile(Named { name: "t.bit", text: &source }, &Settings::new(&no_files), &|_, _| Ok(Vec::new()));
        let template = Compiled::new(module.unwrap_or_else(|error| panic!("{error}\n{source}")));
        let mut model = generate::model(rng);
        let old = template.trace(&template.module.context(), &value(&model)).unwrap();
        generate::edit(rng, &mut model);
        let text = generate::relayout(rng, &template.print(&value(&model)).unwrap(), syntax);
        let text = if has_slip { generate::garble(rng, &text) } else { text };
        let request = Request { guide: is_guided.then_some(&old), ..Request::new(&template.module, template.program(), &text) };
        let [fast, plain] = [true, false].map(|fast| Request { fast, ..request }.best(0).ok().map(|best| (best.taken.cost, best.taken.events)));
        prop_assert_eq!(fast, plain, "{}---\n{}", source, text);
    }
}
