//! The regular expression of a rule.
//!
//! It runs on a lazy DFA, because that tells how far it has looked. `/a*b|a/` may read a whole text to
//! match one letter, and the search has to count that.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::limits::how_to_raise;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{NFA, WhichCaptures};
use regex_automata::util::{pool::Pool, syntax};
use regex_automata::{Anchored, Input, MatchKind};

type NewCache = Box<dyn Fn() -> Cache + Send + Sync + UnwindSafe + RefUnwindSafe>;

#[derive(Debug)]
pub struct Pattern {
    pub source: String,
    dfa: DFA,
    caches: Pool<Cache, NewCache>,
    /// For `\b` beside a character outside ASCII, at which the DFA gives up.
    fallback: PikeVM,
}

impl Pattern {
    pub fn new(source: &str, size_limit: usize) -> Result<Pattern> {
        let invalid = |reason: &str| Diagnostic::spec(format!("this pattern is not valid: {reason}"));
        let tree = syntax::parse(source).map_err(|error| {
            invalid(&error.to_string().lines().last().unwrap_or_default().replace("error: ", ""))
        })?;
        let build = || {
            let config =
                NFA::config().nfa_size_limit(Some(size_limit)).which_captures(WhichCaptures::Implicit);
            let nfa = NFA::compiler().configure(config).build_from_hir(&tree).ok()?;
            // `All` makes an anchored search give the longest match, whatever the order of alternatives.
            let config = DFA::config()
                .match_kind(MatchKind::All)
                .unicode_word_boundary(true)
                .skip_cache_capacity_check(true);
            let dfa = DFA::builder().configure(config).build_from_nfa(nfa.clone()).ok()?;
            let config = PikeVM::config().match_kind(MatchKind::All);
            let fallback = PikeVM::builder().configure(config).build_from_nfa(nfa).ok()?;
            let model = dfa.clone();
            let caches = Pool::new(Box::new(move || model.create_cache()) as NewCache);
            Some(Pattern { source: source.to_owned(), dfa, caches, fallback })
        };
        build().ok_or_else(|| {
            invalid(&format!("it is too large (the `regex` limit is {size_limit})"))
                .help(how_to_raise("regex"))
        })
    }

    /// The end of the longest match that starts where `span` does, and about how many bytes that took to find.
    pub fn longest(&self, text: &str, span: Range<usize>) -> (Option<usize>, usize) {
        /// How much slower the fallback is.
        const SLOWER: usize = 16;
        let input = Input::new(text).span(span.clone()).anchored(Anchored::Yes);
        let cache = &mut *self.caches.get();
        let (searched, clearings) = (cache.search_total_len(), cache.clear_count());
        let Ok(found) = self.dfa.try_search_fwd(cache, &input) else {
            let end = self.fallback.find(&mut self.fallback.create_cache(), input).map(|found| found.end());
            return (end, SLOWER * end.map_or(0, |end| end - span.start));
        };
        let rebuilt = (cache.clear_count() - clearings) * self.dfa.get_config().get_cache_capacity();
        (found.map(|found| found.offset()), cache.search_total_len().saturating_sub(searched) + rebuilt)
    }
}
