//! Lenses, against their defining equations.

use ambit::Data;
use ambit::lens::{Branch, Lens, Reason, Term};
use fastrand::Rng;

use crate::support::seeds;

#[derive(Clone, Debug, PartialEq)]
enum Tree {
    Leaf(u8),
    Pair(Box<(Tree, Tree)>),
}

impl Term for Tree {
    fn pair(first: Tree, second: Tree) -> Tree {
        Tree::Pair(Box::new((first, second)))
    }

    fn unpair(self) -> Option<(Tree, Tree)> {
        match self {
            Tree::Pair(pair) => Some(*pair),
            Tree::Leaf(_) => None,
        }
    }
}

fn is_pair(tree: &Tree) -> bool {
    matches!(tree, Tree::Pair(_))
}

fn is_even(tree: &Tree) -> bool {
    match tree {
        Tree::Leaf(n) => n % 2 == 0,
        Tree::Pair(pair) => is_even(&pair.0),
    }
}

type Convert = fn(Tree) -> Option<Tree>;
type Test = fn(&Tree) -> bool;

const SWAP: Convert = |tree| tree.unpair().map(|(a, b)| Tree::pair(b, a));
const PAD: Convert = |tree| Some(Tree::pair(tree, Tree::Leaf(0)));
const UNPAD: Convert = |tree| tree.unpair().filter(|(_, pad)| *pad == Tree::Leaf(0)).map(|(tree, _)| tree);
const REARRANGEMENTS: [(Convert, Convert); 3] = [(SWAP, SWAP), (PAD, UNPAD), (UNPAD, PAD)];

#[derive(Clone, Debug)]
enum Program {
    Skip(Convert),
    Replace,
    Product(Box<[Program; 2]>),
    Source((Convert, Convert), Box<Program>),
    View((Convert, Convert), Box<Program>),
    /// The first branch is for sources that pass the test. It is entered by the source or by the view.
    Case(Test, Entry, Box<[Program; 2]>),
    Compose(Box<[Program; 2]>),
    /// The program on each item of a list that is made of pairs.
    Each(Box<Program>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Entry {
    BySource,
    ByView,
    /// By the view, after a source that disagrees with it was replaced by it.
    Adapting,
}

impl Entry {
    fn holds(self, test: Test, source: &Tree, view: &Tree) -> bool {
        test(if self == Entry::BySource { source } else { view })
    }

    fn adapts(self, test: Test, source: &Tree, view: &Tree) -> bool {
        self == Entry::Adapting && test(source) != test(view)
    }
}

impl Program {
    fn random(rng: &mut Rng, depth: usize) -> Program {
        let one = |rng: &mut Rng| Box::new(Program::random(rng, depth - 1));
        let two = |rng: &mut Rng| Box::new([*one(rng), *one(rng)]);
        match rng.usize(if depth == 0 { 0..4 } else { 2..13 }) {
            0 => Program::Skip(|_| Some(Tree::Leaf(0))),
            1 => Program::Skip(|tree| Some(Tree::Leaf(is_even(&tree).into()))),
            2 | 3 => Program::Replace,
            4 | 5 => Program::Product(two(rng)),
            6 => Program::Source(REARRANGEMENTS[rng.usize(..2)], one(rng)),
            7 => Program::View(REARRANGEMENTS[rng.usize(..3)], one(rng)),
            8 | 9 => {
                let entry = [Entry::BySource, Entry::ByView, Entry::Adapting][rng.usize(..3)];
                Program::Case([is_pair, is_even][rng.usize(..2)], entry, two(rng))
            }
            10 => Program::Each(one(rng)),
            _ => Program::Compose(two(rng)),
        }
    }

    fn unrolled(&self, item: &Program) -> Program {
        let cell = Program::Product(Box::new([item.clone(), self.clone()]));
        Program::Case(is_pair, Entry::Adapting, Box::new([cell, Program::Replace]))
    }

    fn get(&self, s: Tree) -> Option<Tree> {
        match self {
            Program::Skip(view) => view(s),
            Program::Replace => Some(s),
            Program::Product(both) => {
                s.unpair().and_then(|(a, b)| Some(Tree::pair(both[0].get(a)?, both[1].get(b)?)))
            }
            Program::Source((inward, _), inner) => inner.get(inward(s)?),
            Program::View((_, outward), inner) => outward(inner.get(s)?),
            Program::Case(test, entry, branches) => branches[usize::from(!test(&s))]
                .get(s.clone())
                .filter(|v| entry.holds(*test, &s, v) == test(&s)),
            Program::Compose(stages) => stages[1].get(stages[0].get(s)?),
            Program::Each(item) => self.unrolled(item).get(s),
        }
    }

    fn put(&self, s: Tree, v: Tree) -> Option<Tree> {
        match self {
            Program::Skip(view) => (view(s.clone())? == v).then_some(s),
            Program::Replace => Some(v),
            Program::Product(both) => {
                let (s, v) = (s.unpair()?, v.unpair()?);
                Some(Tree::pair(both[0].put(s.0, v.0)?, both[1].put(s.1, v.1)?))
            }
            Program::Source((inward, outward), inner) => outward(inner.put(inward(s)?, v)?),
            Program::View((inward, _), inner) => inner.put(s, inward(v)?),
            Program::Case(test, entry, _) if entry.adapts(*test, &s, &v) => self.put(v.clone(), v),
            Program::Case(test, entry, branches) => {
                let is_first = entry.holds(*test, &s, &v);
                branches[usize::from(!is_first)].put(s, v).filter(|s| test(s) == is_first)
            }
            Program::Compose(stages) => stages[0].put(s.clone(), stages[1].put(stages[0].get(s)?, v)?),
            Program::Each(item) => self.unrolled(item).put(s, v),
        }
    }

    fn lens(&self) -> Lens<Tree> {
        match self {
            &Program::Skip(view) => Lens::skip(move |source: &Tree| view(source.clone())),
            Program::Replace => Lens::replace(),
            Program::Product(both) => Lens::product(both[0].lens(), both[1].lens()),
            Program::Source((inward, outward), inner) => inner.lens().rearrange_source(*inward, *outward),
            Program::View((inward, outward), inner) => inner.lens().rearrange_view(*inward, *outward),
            Program::Case(test, entry, branches) => {
                case(*test, *entry, branches[0].lens(), branches[1].lens())
            }
            Program::Compose(stages) => stages[0].lens().then(stages[1].lens()),
            Program::Each(item) => Lens::recursive(|rest| {
                case(is_pair, Entry::Adapting, Lens::product(item.lens(), rest), Lens::replace())
            }),
        }
    }
}

fn case(test: Test, entry: Entry, first: Lens<Tree>, second: Lens<Tree>) -> Lens<Tree> {
    Lens::case([
        Branch::adaptive(move |s, v| entry.adapts(test, s, v), |_, v: &Tree| Some(v.clone())),
        Branch::normal(move |s, v| entry.holds(test, s, v), test, first),
        Branch::normal(|_, _| true, |_| true, second),
    ])
}

fn random_tree(rng: &mut Rng, depth: usize) -> Tree {
    if depth == 0 || rng.u8(..5) == 0 {
        return Tree::Leaf(rng.u8(..3));
    }
    Tree::pair(random_tree(rng, depth - 1), random_tree(rng, depth - 1))
}

#[test]
fn evaluation_agrees_with_the_equations_and_keeps_both_laws() {
    let (mut tries, mut changes) = (0, 0);
    for seed in seeds(5000) {
        let rng = &mut Rng::with_seed(seed);
        let program = Program::random(rng, 4);
        let (lens, source) = (program.lens(), random_tree(rng, 4));
        let view = program.get(random_tree(rng, 4)).unwrap_or_else(|| random_tree(rng, 3));
        let (got, put) = (program.get(source.clone()), program.put(source.clone(), view.clone()));
        assert_eq!(lens.get(source.clone()).ok(), got, "seed {seed}");
        assert_eq!(lens.put(source.clone(), view.clone()).ok(), put, "seed {seed}");
        assert_eq!(
            lens.put_get(source.clone(), view.clone()).ok(),
            put.clone().zip(got.clone()),
            "seed {seed}"
        );
        if let Some(got) = got {
            assert_eq!(lens.put(source.clone(), got).ok().as_ref(), Some(&source), "seed {seed}");
        }
        tries += 1;
        changes += usize::from(put.as_ref().is_some_and(|put| *put != source));
        if let Some(again) = put.and_then(|put| lens.get(put).ok()) {
            assert_eq!(again, view, "seed {seed}");
        }
    }
    assert!(changes >= tries / 4, "only {changes} of {tries} puts changed their source");
}

const STAGES: usize = 100_000;

fn head() -> Lens<Data> {
    let zero: Data = "0".parse().unwrap();
    let hidden = zero.clone();
    Lens::product(Lens::replace(), Lens::skip(move |_| Some(hidden.clone())))
        .rearrange_view(move |view| Some(Data::pair(view, zero.clone())), |pair| Some(pair.unpair()?.0))
}

#[test]
fn long_chains_fit_the_stack_however_they_nest() {
    let [one, two] = ["1", "2"].map(|text| text.parse::<Data>().unwrap());
    let nested = |core: &Data| (0..STAGES).fold(core.clone(), |inner, _| Data::pair(inner, one.clone()));
    let head = head();
    let left = (1..STAGES).fold(head.clone(), |chain, _| chain.then(head.clone()));
    let right = (1..STAGES).fold(head.clone(), |chain, _| head.clone().then(chain));
    // A chain that is still in use elsewhere cannot be flattened.
    let shared = (1..STAGES).fold(head.clone(), |chain, _| chain.clone().then(head.clone()));
    for chain in [left, right, shared] {
        assert!(
            chain.put_get(nested(&one), two.clone()).is_ok_and(|both| both == (nested(&two), one.clone()))
        );
    }
}

#[test]
fn each_stage_runs_once() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static READS: AtomicUsize = AtomicUsize::new(0);
    let count = |tree| {
        READS.fetch_add(1, Relaxed);
        Some(tree)
    };
    let stage = Lens::replace().rearrange_source(count, Some);
    let hide = |chain: Lens<Tree>| case(is_even, Entry::BySource, chain.clone(), chain);
    let chain = (1..50).fold(stage.clone(), |chain, _| hide(chain).then(stage.clone()));
    assert_eq!(chain.put(Tree::Leaf(0), Tree::Leaf(2)).unwrap(), Tree::Leaf(2));
    assert_eq!(READS.load(Relaxed), 50);
}

#[test]
fn endless_recursion_is_an_error() {
    let endless = Lens::recursive(|itself| itself);
    assert_eq!(endless.get(Tree::Leaf(0)).unwrap_err().reason(), Reason::Recursion);
}

#[test]
fn a_function_of_a_recursive_lens_may_run_it() {
    let leftmost = Lens::recursive(|itself| {
        Lens::skip(move |tree: &Tree| {
            tree.clone().unpair().map_or(Some(tree.clone()), |(left, _)| itself.get(left).ok())
        })
    });
    let tree = Tree::pair(Tree::pair(Tree::Leaf(1), Tree::Leaf(2)), Tree::Leaf(3));
    assert_eq!(leftmost.get(tree).unwrap(), Tree::Leaf(1));
}

#[test]
fn adapting_twice_is_an_error() {
    let restless = Lens::case([Branch::adaptive(|_, _| true, |source: &Tree, _| Some(source.clone()))]);
    assert_eq!(restless.put(Tree::Leaf(0), Tree::Leaf(1)).unwrap_err().reason(), Reason::NoBranch);
}
