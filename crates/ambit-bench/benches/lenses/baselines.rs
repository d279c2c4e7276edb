//! The five evaluators of "An efficient composition of bidirectional programs by tupling and lazy
//! updates", for comparison only. Each returns the updated source and the old view.
//!
//! A source serves as its own dummy view, which the benchmark's programs allow.

use std::rc::Rc;

use super::programs::{Program, Value, fst, pair, snd};

pub type Evaluator = fn(&Program, Value, Value) -> (Value, Value);

pub const ALL: [(&str, Evaluator); 5] = [
    ("minBiGUL", |program, s, v| (put(program, s.clone(), v), get(program, s))),
    ("pg", |program, s, v| tupled(program, s, v, false)),
    ("cpg", |program, s, v| {
        let result = cpg(program, Eager { ks: constant(&s), kv: identity(), s, v });
        (result.s, result.v)
    }),
    ("kpg", |program, s, v| {
        let result = kpg(program, Lazy { ks: constant(&s), kv: identity(), s: now(s), v: now(v) });
        (result.s.force(), result.v.force())
    }),
    ("xpg", |program, s, v| tupled(program, s, v, true)),
];

fn get(program: &Program, s: Value) -> Value {
    match program {
        Program::Skip(view) => view(s),
        Program::Replace => s,
        Program::Product(a, b) => {
            let (s1, s2) = s.halves();
            pair(get(a, s1), get(b, s2))
        }
        Program::Source(inward, _, inner) => get(inner, inward(s)),
        Program::View(_, outward, inner) => outward(get(inner, s)),
        Program::Case(entry, exit, a, b) => {
            let is_first = exit(&s);
            let v = get(if is_first { a } else { b }, s.clone());
            assert_eq!(entry(&s, &v), is_first);
            v
        }
        Program::Compose(a, b) => get(b, get(a, s)),
    }
}

fn put(program: &Program, s: Value, v: Value) -> Value {
    match program {
        Program::Skip(view) => {
            assert!(view(s.clone()) == v);
            s
        }
        Program::Replace => v,
        Program::Product(a, b) => {
            let ((s1, s2), (v1, v2)) = (s.halves(), v.halves());
            pair(put(a, s1, v1), put(b, s2, v2))
        }
        Program::Source(inward, outward, inner) => outward(put(inner, inward(s), v)),
        Program::View(inward, _, inner) => put(inner, s, inward(v)),
        Program::Case(entry, exit, a, b) => {
            let is_first = entry(&s, &v);
            let s = put(if is_first { a } else { b }, s, v);
            assert_eq!(exit(&s), is_first);
            s
        }
        Program::Compose(a, b) => put(a, s.clone(), put(b, get(a, s), v)),
    }
}

/// pg, or xpg, which differs only in composition.
fn tupled(program: &Program, s: Value, v: Value, is_xpg: bool) -> (Value, Value) {
    match program {
        Program::Skip(view) => {
            assert!(view(s.clone()) == v);
            (s, v)
        }
        Program::Replace => (v, s),
        Program::Product(a, b) => {
            let ((s1, s2), (v1, v2)) = (s.halves(), v.halves());
            let ((s1, v1), (s2, v2)) = (tupled(a, s1, v1, is_xpg), tupled(b, s2, v2, is_xpg));
            (pair(s1, s2), pair(v1, v2))
        }
        Program::Source(inward, outward, inner) => {
            let (s, v) = tupled(inner, inward(s), v, is_xpg);
            (outward(s), v)
        }
        Program::View(inward, outward, inner) => {
            let (s, v) = tupled(inner, s, inward(v), is_xpg);
            (s, outward(v))
        }
        Program::Case(entry, exit, a, b) => {
            let is_first = entry(&s, &v) && exit(&s);
            let (new, old) = tupled(if is_first { a } else { b }, s.clone(), v, is_xpg);
            assert_eq!(exit(&new) && entry(&s, &old), is_first);
            (new, old)
        }
        Program::Compose(a, b) if is_xpg => {
            let first = kpg(a, Lazy { ks: constant(&s), kv: identity(), s: now(s.clone()), v: now(s) });
            let (middle, old) = tupled(b, first.v.force(), v, true);
            ((first.ks)(middle), old)
        }
        Program::Compose(a, b) => {
            let (complement, middle) = tupled(a, s.clone(), s, false);
            let (middle, old) = tupled(b, middle, v, false);
            (tupled(a, complement, middle, false).0, old)
        }
    }
}

type Continuation = Rc<dyn Fn(Value) -> Value>;

fn identity() -> Continuation {
    thread_local!(static IDENTITY: Continuation = Rc::new(|x| x));
    IDENTITY.with(Rc::clone)
}

fn constant(value: &Value) -> Continuation {
    let value = value.clone();
    Rc::new(move |_| value.clone())
}

fn after(outer: impl Fn(Value) -> Value + 'static, inner: &Continuation) -> Continuation {
    let inner = inner.clone();
    Rc::new(move |x| outer(inner(x)))
}

fn both(first: Continuation, second: Continuation) -> Continuation {
    Rc::new(move |x| pair(first(x.clone()), second(x)))
}

struct Eager {
    ks: Continuation,
    kv: Continuation,
    s: Value,
    v: Value,
}

fn cpg(program: &Program, Eager { ks, kv, s, v }: Eager) -> Eager {
    match program {
        Program::Skip(view) => {
            assert!(view(s.clone()) == v);
            Eager { ks, kv, s, v }
        }
        Program::Replace => Eager { ks: kv, kv: ks, s: v, v: s },
        Program::Product(a, b) => {
            let ((s1, s2), (v1, v2)) = (s.halves(), v.halves());
            let a = cpg(a, Eager { ks: after(fst, &ks), kv: after(fst, &kv), s: s1, v: v1 });
            let b = cpg(b, Eager { ks: after(snd, &ks), kv: after(snd, &kv), s: s2, v: v2 });
            Eager { ks: both(a.ks, b.ks), kv: both(a.kv, b.kv), s: pair(a.s, b.s), v: pair(a.v, b.v) }
        }
        Program::Source(inward, outward, inner) => {
            let result = cpg(inner, Eager { ks: after(*inward, &ks), kv, s: inward(s), v });
            Eager { ks: after(*outward, &result.ks), s: outward(result.s), ..result }
        }
        Program::View(inward, outward, inner) => {
            let result = cpg(inner, Eager { ks, kv: after(*inward, &kv), s, v: inward(v) });
            Eager { kv: after(*outward, &result.kv), v: outward(result.v), ..result }
        }
        Program::Case(entry, exit, a, b) => {
            let is_first = entry(&s, &v) && exit(&s);
            let result = cpg(if is_first { a } else { b }, Eager { ks, kv, s: s.clone(), v });
            assert_eq!(exit(&result.s) && entry(&s, &result.v), is_first);
            result
        }
        Program::Compose(a, b) => {
            let a = cpg(a, Eager { ks, kv: identity(), s: s.clone(), v: s });
            let b = cpg(b, Eager { ks: a.kv, kv, s: a.v, v });
            Eager { s: (a.ks)(b.s), ks: after(move |x| (a.ks)(x), &b.ks), kv: b.kv, v: b.v }
        }
    }
}

/// A value, and what is yet to be applied to it.
#[derive(Clone)]
struct Delayed(Continuation, Value);

fn now(value: Value) -> Delayed {
    Delayed(identity(), value)
}

impl Delayed {
    fn force(self) -> Value {
        (self.0)(self.1)
    }

    fn map(self, f: impl Fn(Value) -> Value + 'static) -> Delayed {
        Delayed(after(f, &self.0), self.1)
    }

    fn beside(self, Delayed(second, value): Delayed) -> Delayed {
        let first = self.0;
        Delayed(Rc::new(move |x| pair(first(fst(x.clone())), second(snd(x)))), pair(self.1, value))
    }
}

struct Lazy {
    ks: Continuation,
    kv: Continuation,
    s: Delayed,
    v: Delayed,
}

fn kpg(program: &Program, Lazy { ks, kv, s, v }: Lazy) -> Lazy {
    match program {
        Program::Skip(view) => {
            let (s, v) = (s.force(), v.force());
            assert!(view(s.clone()) == v);
            Lazy { ks, kv, s: now(s), v: now(v) }
        }
        Program::Replace => Lazy { ks: kv, kv: ks, s: v, v: s },
        Program::Product(a, b) => {
            let ((s1, s2), (v1, v2)) = (s.force().halves(), v.force().halves());
            let a = kpg(a, Lazy { ks: after(fst, &ks), kv: after(fst, &kv), s: now(s1), v: now(v1) });
            let b = kpg(b, Lazy { ks: after(snd, &ks), kv: after(snd, &kv), s: now(s2), v: now(v2) });
            Lazy { ks: both(a.ks, b.ks), kv: both(a.kv, b.kv), s: a.s.beside(b.s), v: a.v.beside(b.v) }
        }
        Program::Source(inward, outward, inner) => {
            let result = kpg(inner, Lazy { ks: after(*inward, &ks), kv, s: s.map(*inward), v });
            Lazy { ks: after(*outward, &result.ks), s: result.s.map(*outward), ..result }
        }
        Program::View(inward, outward, inner) => {
            let result = kpg(inner, Lazy { ks, kv: after(*inward, &kv), s, v: v.map(*inward) });
            Lazy { kv: after(*outward, &result.kv), v: result.v.map(*outward), ..result }
        }
        Program::Case(entry, exit, a, b) => {
            let (s, v) = (s.force(), v.force());
            let is_first = entry(&s, &v) && exit(&s);
            let result = kpg(if is_first { a } else { b }, Lazy { ks, kv, s: now(s.clone()), v: now(v) });
            let (new, old) = (result.s.force(), result.v.force());
            assert_eq!(exit(&new) && entry(&s, &old), is_first);
            Lazy { s: now(new), v: now(old), ..result }
        }
        Program::Compose(a, b) => {
            let a = kpg(a, Lazy { ks, kv: identity(), s: s.clone(), v: s });
            let b = kpg(b, Lazy { ks: a.kv, kv, s: a.v, v });
            let rebuild = move |x| (a.ks)(x);
            Lazy { ks: after(rebuild.clone(), &b.ks), kv: b.kv, s: b.s.map(rebuild), v: b.v }
        }
    }
}
