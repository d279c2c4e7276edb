//! What all evaluations of one operation share, and the allowances that bound them.
//!
//! *Steps* count calls and loop turns. *Work* counts the time between them, in about nanoseconds. A template
//! may rightly search a list for each item of another, so the work allowed grows with the square of the input.

use std::cell::{Cell, RefCell};

use ambit_base::limits::Limits;
use ambit_base::source::Sources;
use ambit_base::stack;
use ambit_base::value::{List, Map, Notation, PLAIN, Str, Value};
use foldhash::HashSet;

use super::index::Indexes;
use super::{Evaluator, Expr, Fault, Function};

/// The work that comes with each step that is allowed.
const WORK_PER_STEP: usize = 100;

pub struct Context<'a> {
    pub functions: &'a [Function],
    pub sources: &'a Sources,
    notation: Cell<&'static Notation>,
    pub limits: &'a Limits,
    /// Whether lists and records may hold lazy values, and what works those out.
    pub is_lazy: bool,
    pub evaluator: Option<&'a Evaluator<'a>>,
    steps_left: Cell<usize>,
    work_left: Cell<usize>,
    /// The bytes of input that have been allowed for.
    size: Cell<usize>,
    /// Bytes that a result may have.
    room: Cell<usize>,
    /// The data, until all its size has been added to the allowances, and how much has been so far.
    /// Weighing it is seldom needed, and then mostly a small part will do.
    input: Cell<(Value, usize)>,
    is_input_known: Cell<bool>,
    depth: Cell<usize>,
    /// The effort of all searches for a reading so far. Those for the text of a macro run inside others.
    pub searched: Cell<usize>,
    attempts: RefCell<HashSet<(usize, u64)>>,
    /// The last long list that was filtered, the address of the test, and the items that passed.
    /// Reading a loop needs its list several times.
    pub(super) filtered: RefCell<Option<(List, usize, Vec<usize>)>>,
    pub(super) indexes: Indexes,
    /// A record that was last built from constant names. The rows of a view share those, which saves most of their memory.
    record: RefCell<Map>,
}

impl<'a> Context<'a> {
    pub fn new(
        functions: &'a [Function],
        sources: &'a Sources,
        notation: &'static Notation,
        limits: &'a Limits,
    ) -> Self {
        let (depth, attempts, input, is_input_known, size) = Default::default();
        let (steps_left, room) = (Cell::new(limits.steps), Cell::new(limits.output));
        let work_left = Cell::new(limits.steps.saturating_mul(WORK_PER_STEP));
        Self {
            functions,
            sources,
            notation: notation.into(),
            limits,
            is_lazy: false,
            evaluator: None,
            steps_left,
            work_left,
            size,
            room,
            input,
            is_input_known,
            depth,
            searched: Cell::new(0),
            attempts,
            filtered: RefCell::default(),
            indexes: Indexes::default(),
            record: RefCell::default(),
        }
    }

    /// Allows steps and output in proportion to `size` more bytes of real input, and work by the square of all.
    pub fn allow(&self, size: usize) {
        let square = |size: usize| size.saturating_mul(size).saturating_mul(4);
        let before = self.size.replace(self.size.get().saturating_add(size));
        self.work_left.set(self.work_left.get().saturating_add(square(self.size.get()) - square(before)));
        self.credit(size.saturating_mul(16));
        self.room.set(self.room.get().saturating_add(size.saturating_mul(16)));
    }

    /// Like [`allow`](Self::allow), for the data of the operation. Only the first call counts.
    pub fn allow_for(&self, data: &Value) {
        if !self.is_input_known.replace(true) {
            self.input.set((data.clone(), 0));
        }
    }

    /// Whether there was an allowance left to claim.
    #[cold]
    fn claim(&self) -> bool {
        const FIRST_PART: usize = 16 << 20;
        let (input, claimed) = self.input.take();
        if input.is_absent() {
            return false;
        }
        let weight = if claimed == 0 { input.weight_up_to(FIRST_PART) } else { input.weight() };
        self.allow(weight.saturating_sub(claimed));
        if claimed == 0 && weight >= FIRST_PART {
            self.input.set((input, weight));
        }
        true
    }

    /// Counts one call or loop turn.
    #[inline]
    pub fn step(&self) -> Result<(), Fault> {
        self.spend(1)
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<(), Fault> {
        self.draw(&self.steps_left, steps)
    }

    #[inline]
    pub fn work(&self, work: usize) -> Result<(), Fault> {
        self.draw(&self.work_left, work)
    }

    /// Like [`work`](Self::work), but leaves it to the next call of that to fail.
    pub fn note_work(&self, work: usize) {
        let _ = self.work(work);
    }

    #[inline]
    fn draw(&self, allowance: &Cell<usize>, amount: usize) -> Result<(), Fault> {
        while allowance.get() < amount {
            if !self.claim() {
                allowance.set(0);
                return Err(Fault::limit("steps", self.limits.steps, "this takes too many steps"));
            }
        }
        allowance.set(allowance.get() - amount);
        Ok(())
    }

    /// Allows further steps, for work that real input or output accounts for.
    #[inline]
    pub fn credit(&self, steps: usize) {
        self.steps_left.set(self.steps_left.get().saturating_add(steps));
        self.work_left.set(self.work_left.get().saturating_add(steps.saturating_mul(WORK_PER_STEP)));
    }

    /// Whether `key` only spells one of `map`, as `'80'` does `80`. Ansible's data has typed keys, so it finds nothing.
    /// Other data may come from a format that cannot tell the two apart.
    pub(super) fn is_of_other_type(&self, map: &Map, key: &Value) -> bool {
        match key {
            _ if !self.is_lazy => false,
            Value::Str(name) => map.has_number_keys() && map.key(name).as_float().is_some(),
            Value::Int(_) | Value::Float(_) => !map.has_number_keys(),
            _ => false,
        }
    }

    #[inline]
    pub fn notation(&self) -> &'static Notation {
        self.notation.get()
    }

    /// Runs the body of one of the spec's functions. Those are in Ambit's own language, whichever calls them.
    pub(super) fn call_function<T>(&self, body: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
        let caller = self.notation.replace(&PLAIN);
        let result = self.call(body);
        self.notation.set(caller);
        result
    }

    /// Runs the body of a call.
    pub fn call<T>(&self, body: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
        self.step()?;
        if self.depth.get() >= self.limits.recursion {
            return Err(Fault::limit("recursion", self.limits.recursion, "this recursion does not end"));
        }
        self.depth.set(self.depth.get() + 1);
        let result = stack::grow(body);
        self.depth.set(self.depth.get() - 1);
        result
    }

    /// Runs `attempt`, unless one with the same `key` is under way, which it would only repeat.
    pub(super) fn once<T>(
        &self,
        key: (usize, u64),
        attempt: impl FnOnce() -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if !self.attempts.borrow_mut().insert(key) {
            return Err("no data gives this result: the recursion comes no closer to it".into());
        }
        let result = attempt();
        self.attempts.borrow_mut().remove(&key);
        result
    }

    /// A record with just the names of these `fields`, if that is what was last built.
    pub(super) fn last_record(&self, fields: &[(Expr, Expr)]) -> Option<Map> {
        let last = self.record.borrow();
        let is_named = |(name, (key, _)): (&Str, &(Expr, Expr))| matches!(key.as_const(), Some(Value::Str(key)) if key == name);
        let fits = last.len() == fields.len()
            && !last.has_number_keys()
            && last.names().iter().zip(fields).all(is_named);
        fits.then(|| last.clone())
    }

    pub(super) fn note_record(&self, record: &Map) {
        self.record.replace(record.with_values(vec![Value::Null; record.len()]));
    }

    /// Refuses to spell out a value that is too large. Shared parts can make one vast at no cost.
    pub fn reserve_for(&self, value: &Value) -> Result<(), Fault> {
        self.reserve(value.weight())
    }

    /// Whether [`reserve`](Self::reserve) is sure to work.
    #[inline]
    pub fn has_room(&self, bytes: usize) -> bool {
        bytes <= self.room.get()
    }

    /// Refuses to build a string or list of `bytes` bytes.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<(), Fault> {
        while !self.has_room(bytes) {
            if !self.claim() {
                return Err(Fault::limit("output", self.limits.output, "the result is too large"));
            }
        }
        Ok(())
    }
}
