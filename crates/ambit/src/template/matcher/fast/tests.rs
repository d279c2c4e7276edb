//! The shortcuts must not change what is found.

#[allow(dead_code, reason = "the tests of the library use the rest")]
#[path = "../../../../tests/api/support/generate.rs"]
mod generate;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::api::engine::Engine;
use crate::base::files::Folders;
use crate::base::source::Named;
use crate::template::matcher::Request;
use crate::{Data, Options};

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_fast_search_finds_what_the_plain_one_does(seed: u64, syntax in prop::sample::select(&generate::SYNTAXES[..]), is_guided: bool, has_slip: bool) {
        let (rng, options) = (&mut fastrand::Rng::with_seed(seed), Options::default());
        let source = generate::Templates::new(rng).template(syntax);
        let engine = Engine::compile(Named { name: "t.bit", text: &source }, &Folders { home: None, options: &options }, &options);
        let Ok(Engine::Template(template)) = engine else { panic!("{source}") };
        let mut model = generate::model(rng);
        let old = template.trace(&template.module.context(), &Data::from_serde(&model).unwrap().value).unwrap();
        generate::edit(rng, &mut model);
        let text = generate::relayout(rng, &template.print(&Data::from_serde(&model).unwrap().value).unwrap(), syntax);
        let text = if has_slip { generate::garble(rng, &text) } else { text };
        let request = Request { guide: is_guided.then_some(&old), ..Request::new(&template.module, template.program(), &text) };
        let [fast, plain] = [true, false].map(|fast| Request { fast, ..request }.best(0).ok().map(|best| (best.cost, best.taken.events)));
        prop_assert_eq!(fast, plain, "{}---\n{}", source, text);
    }
}
