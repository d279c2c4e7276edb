//! The benchmark's programs, for the baselines and as lenses, on one type of value.

use std::rc::Rc;

use ambit::lens::{Branch, Lens, Term};

/// A list is `Unit`, or a pair of an item and the rest.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Unit,
    Int(usize),
    Pair(Rc<(Value, Value)>),
}

impl Term for Value {
    fn pair(first: Value, second: Value) -> Value {
        pair(first, second)
    }

    fn unpair(self) -> Option<(Value, Value)> {
        match self {
            Value::Pair(pair) => Some(Rc::unwrap_or_clone(pair)),
            _ => None,
        }
    }
}

impl Value {
    pub fn halves(self) -> (Value, Value) {
        self.unpair().expect("a pair")
    }
}

pub fn pair(first: Value, second: Value) -> Value {
    Value::Pair(Rc::new((first, second)))
}

pub fn fst(value: Value) -> Value {
    value.halves().0
}

pub fn snd(value: Value) -> Value {
    value.halves().1
}

type Convert = fn(Value) -> Value;

pub enum Program {
    Skip(Convert),
    Replace,
    Product(&'static Program, &'static Program),
    Source(Convert, Convert, &'static Program),
    View(Convert, Convert, &'static Program),
    Case(fn(&Value, &Value) -> bool, fn(&Value) -> bool, &'static Program, &'static Program),
    Compose(&'static Program, &'static Program),
}

fn pad(view: Value) -> Value {
    pair(view, Value::Unit)
}

fn is_empty(list: &Value) -> bool {
    matches!(list, Value::Unit)
}

fn is_single(list: &Value) -> bool {
    matches!(list, Value::Pair(cell) if is_empty(&cell.1))
}

fn swap_first_two(list: Value) -> Value {
    let (first, rest) = list.halves();
    let (second, rest) = rest.halves();
    pair(second, pair(first, rest))
}

pub static REPLACE: Program = Program::Replace;

/// The first item of a list.
pub static HEAD: Program = Program::Source(
    |list| list,
    |cell| cell,
    &Program::View(pad, fst, &Program::Product(&REPLACE, &Program::Skip(|_| Value::Unit))),
);

/// A list with its first item moved to the end.
static ROTATE: Program = Program::Case(
    |source, _| is_single(source),
    is_single,
    &REPLACE,
    &Program::Source(swap_first_two, swap_first_two, &Program::Product(&REPLACE, &ROTATE)),
);

pub static REVERSE: Program = Program::Case(
    |source, _| is_empty(source),
    is_empty,
    &REPLACE,
    &Program::Compose(&Program::Product(&REPLACE, &REVERSE), &ROTATE),
);

pub fn head() -> Lens<Value> {
    Lens::product(Lens::replace(), Lens::skip(|_| Some(Value::Unit)))
        .rearrange_view(|view| Some(pad(view)), |both| Some(fst(both)))
        .rearrange_source(Some, Some)
}

pub fn reverse() -> Lens<Value> {
    let unless = |is_done: fn(&Value) -> bool, step| {
        let done = Branch::normal(move |source, _| is_done(source), is_done, Lens::replace());
        Lens::case([done, Branch::normal(|_, _| true, |_| true, step)])
    };
    let swap = |list| Some(swap_first_two(list));
    let rotate = Lens::recursive(|rest| {
        unless(is_single, Lens::product(Lens::replace(), rest).rearrange_source(swap, swap))
    });
    Lens::recursive(|rest| unless(is_empty, Lens::product(Lens::replace(), rest).then(rotate)))
}
