//! Working out [lazy values](Thunk) where an expression uses them.

use ambit_base::value::ansible::is_placeholder;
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

    /// Calls `builtin` where values may be lazy, or stand in for secrets.
    pub(super) fn apply_to_lazy(&self, builtin: &Builtin, values: &[Value]) -> Result<Value, Fault> {
        let values = self.arguments(Some(builtin), values)?;
        let result = builtin.apply(self, &values)?;
        // A print has to go on with a guess. Whoever works out variables can do without one.
        if self.evaluator.is_some()
            && let Some(secret) = guessed_from(builtin, &values, &result)
        {
            let mut fault = Fault::from("this depends on a value that is encrypted");
            fault.failure = Some(Failure::Secret(secret.into()));
            return Err(fault);
        }
        Ok(result)
    }

    /// The arguments as `builtin`, or else a function of the user's, needs them.
    pub(super) fn arguments(&self, builtin: Option<&Builtin>, values: &[Value]) -> Result<Vec<Value>, Fault> {
        let keeps_failed = builtin.is_some_and(|builtin| builtin.has(Property::Shallow));
        values.iter().map(|value| self.settled(value, keeps_failed)).collect()
    }
}

/// The placeholder among `values`, if `result` is a flag or a number that the real secret could have made another.
fn guessed_from<'v>(builtin: &Builtin, values: &'v [Value], result: &Value) -> Option<&'v str> {
    let is_fact = matches!(result, Value::Bool(_) | Value::Int(_) | Value::Float(_));
    let sees_no_letters =
        [Property::Shallow, Property::SeesOutline, Property::PassesTest].iter().any(|&one| builtin.has(one));
    // `password != ''` asks only whether there is one.
    let is_presence_test = values.iter().any(|value| value.is_nothing() || value.as_str() == Some(""));
    if !is_fact || sees_no_letters || values.len() == 2 && is_presence_test {
        return None;
    }
    values.iter().find(|value| is_placeholder(value))?.as_str()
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
