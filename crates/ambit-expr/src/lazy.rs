//! Working out [lazy values](Thunk) where an expression uses them.

use ambit_base::value::{Failure, Thunk, Value};

use super::{Builtin, Context, Fault, Property};

/// Works out a thunk, or recalls how that went.
pub type Evaluator<'a> = dyn Fn(&Thunk) -> Result<Value, Failure> + 'a;

impl Context<'_> {
    fn outcome(&self, thunk: &Thunk) -> Result<Value, Failure> {
        let unknown = || Err(Failure::Error(format!("`{}` cannot be worked out here", thunk.variable)));
        thunk.outcome.get().cloned().or_else(|| Some(self.evaluator?(thunk))).unwrap_or_else(unknown)
    }

    pub(super) fn force(&self, thunk: &Thunk) -> Result<Value, Fault> {
        match self.outcome(thunk) {
            Err(Failure::Undefined(_)) => Ok(Value::Absent),
            outcome => outcome.map_err(|failure| Fault::failed(thunk, failure)),
        }
    }

    /// `value` with the thunks in it worked out. With `keeps_failed`, those that fail stay as they are.
    pub fn settled(&self, value: &Value, keeps_failed: bool) -> Result<Value, Fault> {
        let settled = value.map_leaves(&mut |leaf| {
            self.work(4)?;
            let Value::Lazy(thunk) = leaf else { return Ok(None) };
            match self.outcome(thunk) {
                Ok(value) => self.call(|| self.settled(&value, keeps_failed)).map(Some),
                Err(_) if keeps_failed => Ok(None),
                Err(failure) => Err(Fault::failed(thunk, failure)),
            }
        })?;
        Ok(settled.unwrap_or_else(|| value.clone()))
    }

    /// The arguments as `builtin`, or else a function of the user's, needs them.
    pub(super) fn arguments(&self, builtin: Option<&Builtin>, values: &[Value]) -> Result<Vec<Value>, Fault> {
        let keeps_failed = builtin.is_some_and(|builtin| builtin.has(Property::Shallow));
        values.iter().map(|value| self.settled(value, keeps_failed)).collect()
    }
}

impl Fault {
    fn failed(thunk: &Thunk, failure: Failure) -> Fault {
        let mut fault = Fault::from(match &failure {
            Failure::Secret(_) => format!("`{}` is encrypted", thunk.variable),
            Failure::Undefined(message) | Failure::Error(message) => message.clone(),
        });
        fault.failure = Some(failure);
        fault
    }
}
